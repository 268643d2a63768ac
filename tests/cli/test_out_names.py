"""A table is written as its file's name says, or that name is refused before any work is done."""

from pathlib import Path

import pandas as pd
import pytest

from bessmm import BessmmError, read_bids, write_csv

BID = "bid --rules current --strategy simple --day 2021-03-10 --out"


@pytest.mark.parametrize("name", ["b.csv.gz", "b.CSV.GZ", "b.csv.bz2", "b.csv.xz"])
def test_a_compressed_file_is_compressed_and_can_be_read_back(bessmm, own_files, name):
    assert not bessmm(f"{BID} {name}", *own_files)[0]
    assert not bessmm(f"{BID} plain.csv", *own_files)[0]
    assert pd.read_csv(name).equals(pd.read_csv("plain.csv"))
    assert read_bids(name).equals(read_bids("plain.csv"))


@pytest.mark.parametrize("name", ["b.xlsx", "b.XLS", "b.json", "b.csv.zip", "b.tar.gz"])
@pytest.mark.parametrize(
    "line",
    [
        "import absent.csv --out",
        "forecast --prices absent.csv --series spot --week 2021-03-08 --out",
        "bid --prices absent.csv --day 2021-03-10 --out",
        "settle absent.csv --prices absent.csv --out",
    ],
)
def test_another_format_is_refused_before_any_input_is_read(bessmm, line, name):
    assert "End its name in .csv" in bessmm(line, name)[0]
    assert not list(Path().iterdir())


def test_python_refuses_the_same_names_and_takes_any_other(tmp_path):
    table = pd.DataFrame({"spot": [1]})
    with pytest.raises(BessmmError, match="End its name in .csv"):
        write_csv(table, tmp_path / "b.xlsx")
    for name in ("b", "b.txt", "b.2021-03-10", "b.xlsx.csv"):
        write_csv(table, tmp_path / name)
        assert (tmp_path / name).read_text() == "spot\n1\n"


@pytest.mark.parametrize("name", ["old.xlsx", "old.csv.gz"])
def test_plain_bids_that_a_release_wrote_under_such_a_name_still_settle(bessmm, own_files, name):
    Path(name).write_text("time,market,size_mw,price_eur\n2021-03-10T00:00:00Z,fcr_n,0.5,0.0\n")
    assert "Bids accepted: 1 of 1" in bessmm(f"settle {name}", *own_files)[1]


@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_text_is_no_formula_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path, dtype):
    notes = pd.Series(["=1+1", "@home", "-5", "-1e-05", None], dtype=dtype)
    write_csv(pd.DataFrame({"+note": notes, "eur": -1.5}), tmp_path / "t.csv")
    cells = ["'=1+1", "'@home", "-5", "-1e-05", ""]
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'+note,eur", *(f"{cell},-1.5" for cell in cells)]
