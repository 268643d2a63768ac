"""What becomes of a table, figure or sentence: it is compared, and it can be taken away."""

import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_notebook, new_output

from bessmm import BessmmError
from bessmm.book import show
from bessmm.book.chapters import Chapter
from bessmm.book.report import Report, Result
from bessmm.book.reproduction import ABSENT, compare

PRICES = pd.DataFrame({"Spot": [1 / 3, 2000.0], "FCR-N": [3.0, 4.0]}, pd.Index(["2019", "2021"]))


@pytest.fixture
def shown(monkeypatch):
    """A function that calls one of `show`'s, and returns the outputs that a notebook would get."""
    outputs = []

    def display(bundle, raw, metadata=None):
        outputs.append(new_output("display_data", bundle, metadata=metadata or {}))

    fresh = {"_shown": {"Figure": [], "Table": []}, "_exports": {}, "_synthetic": False}
    for name, value in (fresh | {"_prefix": "1.", "display": display}).items():
        monkeypatch.setattr(show, name, value)

    def call(function, *arguments, **options):
        outputs.clear()
        function(*arguments, **options)
        return list(outputs)

    return call


def drawn():
    fig = Figure()
    fig.subplots().set_xlabel("Hour")
    return fig


def places(published, rerun):
    return [one[1:] for one in compare("a", published, rerun).differences]


def test_a_difference_is_named_by_table_row_and_column(shown):
    published = shown(show.table, PRICES, "tab-a", "Prices")
    hidden_by_rounding = shown(show.table, PRICES + 0.001, "tab-a", "Prices")
    assert str(compare("a", published, hidden_by_rounding)).startswith(
        "The only table or figure matches"
    )
    rerun = shown(show.table, PRICES.replace(2000.0, 2001.0), "tab-a", "Other prices")
    assert places(published, rerun) == [
        ("Table 1.1", "caption", "", "Prices", "Other prices"),
        ("Table 1.1", "2021", "Spot", "2,000.0", "2,001.0"),
    ]


def test_a_row_or_table_that_one_side_lacks_is_a_difference(shown):
    published = shown(show.table, PRICES[["FCR-N"]], "tab-a", "Prices")
    rerun = shown(show.table, PRICES[["FCR-N"]][1:], "tab-a", "Prices")
    assert places(published, rerun) == [("Table 1.1", "2019", "FCR-N", "3.0", ABSENT)]
    assert places(published, []) == [("Table 1.1", "", "", "(present)", ABSENT)]
    assert places([], rerun) == [("tab-a (new)", "", "", ABSENT, "(present)")]


@pytest.mark.parametrize(
    "index, row",
    [
        (pd.RangeIndex(2), "number 2"),
        (pd.Index(["DK2", "DK2"]), "DK2 (2)"),
        (pd.MultiIndex.from_product([["DK2"], [2019, 2021]]), "DK2, 2021"),
    ],
)
def test_every_row_has_a_name_of_its_own(shown, index, row):
    table = PRICES.set_axis(index)
    both = (shown(show.table, one, "tab-a", "") for one in (table, table.replace(4.0, 5.0)))
    assert places(*both) == [("Table 1.1", row, "FCR-N", "4.0", "5.0")]


def test_a_long_figure_is_compared_in_slices(shown):
    soc = pd.Series(np.zeros(120), name="soc")
    both = (shown(show.figure, drawn(), "fig-a", "", s) for s in (soc, soc.mask(soc.index == 9, 1)))
    assert places(*both) == [("Figure 1.1", "mean of the rows from 8", "soc", "0.0", "0.5")]


def test_an_added_sentence_does_not_make_the_later_ones_differ(shown):
    one, two, three, other = (shown(show.say, text) for text in ("One", "Two", "Three", "Four"))
    assert places(one + two + three, other + one + two + other) == [
        ('Sentence "Four"', "", "", ABSENT, "Four"),
        ('Sentence "Three"', "", "", "Three", "Four"),
    ]


def test_a_readers_text_stays_text_in_the_report(shown, tmp_path):
    found = compare("a", shown(show.say, "-1.5"), shown(show.say, "=1+1 <script>"))
    report = Report([Result(Chapter(tmp_path, "a"), new_notebook(), True, found)], synthetic=False)
    report.write_csv(tmp_path / "report.csv")
    assert (tmp_path / "report.csv").read_text().endswith(",-1.5,'=1+1 <script>\n")
    assert "&lt;script&gt;" in report.as_markdown("") and "<script>" not in report.as_markdown("")


def test_a_table_is_exported_as_latex_and_at_full_precision(shown, tmp_path):
    by_day = pd.Series(np.sqrt(np.arange(200)), pd.date_range("2021-01-01", periods=200).date)
    table = PRICES.assign(**{"R&D (%)": [show.mean(by_day), "`a_b`"]}).rename_axis("Year")
    shown(show.table, table, "tab-a", "The **best** 5 %")
    tex, csv = show.export("tab-a", tmp_path / "thesis")
    numbers = pd.read_csv(csv, index_col="Year")
    assert numbers.at[2019, "Spot"] == 1 / 3 and float(numbers.at[2019, "R&D (%)"]) == by_day.mean()
    assert numbers.at[2021, "R&D (%)"] == "a_b"
    low, high = numbers.filter(like="interval").loc[2019]
    assert show.mean(by_day) == f"9 ({low:.0f} to {high:.0f})" and low != round(low, 6)
    assert r"\caption{The \textbf{best} 5~\%}" in tex.read_text("utf-8")
    assert r"Year & Spot & FCR-N & R\&D (\%) \\" in tex.read_text("utf-8")
    assert r"2021 & 2,000.0 & 4.0 & a\_b \\" in tex.read_text("utf-8")


def test_a_figure_is_exported_with_its_fonts_and_its_market_data(shown, tmp_path):
    output, _ = shown(show.figure, drawn(), "fig-a", "", PRICES, market_data=["Spot"])
    shown(show.figure, Figure(), "fig-later", "", PRICES)
    pdf, csv = show.export("fig-a", tmp_path)
    assert b"/FontFile2" in pdf.read_bytes() and b"/Type3" not in pdf.read_bytes()
    assert matplotlib.rcParams["pdf.fonttype"] == 3
    assert list(pd.read_csv(csv)) == ["row", "Spot", "FCR-N"]
    assert list(pd.read_csv(io.StringIO(output.metadata.csv))) == ["row", "FCR-N"]


def test_an_export_from_synthetic_data_says_so(shown, tmp_path, monkeypatch):
    shown(show.figure, drawn(), "fig-real", "", PRICES)
    monkeypatch.setattr(show, "_synthetic", True)
    shown(show.figure, drawn(), "fig-a", "", PRICES)
    shown(show.table, PRICES, "tab-a", "Prices.")
    tex, csv = show.export("tab-a", tmp_path)
    assert "synthetic data" in tex.read_text() and pd.read_csv(csv)["synthetic"].all()
    real, labelled = (
        show.export(name, tmp_path)[0].stat().st_size for name in ("fig-real", "fig-a")
    )
    assert labelled > real + 500  # the label's letters


def test_export_names_what_can_be_exported(shown, tmp_path):
    with pytest.raises(BessmmError, match="Run the cell that shows 'tab-a'"):
        show.export("tab-a", tmp_path)
    shown(show.table, PRICES, "tab-a", "")
    with pytest.raises(BessmmError, match="Choose from tab-a"):
        show.export("tab-b", tmp_path)
    assert list(tmp_path.iterdir()) == []
