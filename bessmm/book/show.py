"""Display the tables, figures and computed sentences of the book's chapters.

A chapter is a notebook. It calls `begin` once, and then `table`, `figure` and `say` to display its
results. Functions such as `percent`, `count` and `ratio` display nothing, and return a piece of
text for use in a sentence or a table. `export` writes a displayed result to files.

Each output is sent in several forms at once, so that it looks right both in JupyterLab and in the
built book. One form is plain text with the rounded numbers, even for a figure. Readers never see
it. The notebook tests (nbval) and the book's reproduction report compare it with the published
text, because they cannot compare images.

A *notice* is one of the package's warnings. The *study data* is the real market data. Until that is
downloaded, the chapters run on a synthetic sample.
"""

import base64
import inspect
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from bessmm import plots
from bessmm.backtest.intervals import as_text, mean_interval, ratio_interval
from bessmm.book import formats
from bessmm.data import MarketData
from bessmm.data.loading import lacking_files
from bessmm.data.study.sources import describe_missing_files, missing, paper_files
from bessmm.errors import BessmmError, check_choice
from bessmm.experiments.progress import progress as progress
from bessmm.experiments.progress import watched as watched
from bessmm.notices import ROUTINE, Kind, logger
from bessmm.util import files

LONGEST_LISTING = 60  # rows; a longer table is compared through the means of this many slices
CSV_DECIMALS = 6  # on the pages; any further digits could differ between two machines
MARKDOWN = MarkdownIt("js-default")  # with tables, and with any HTML in the text kept as text
ANSWER = '<details><summary style="cursor: pointer">Show the answer</summary>{}</details>'
NOTICE = "> **Notice.**"
DIFFERS = "The result of these cells differs from the package's."

_prefix = ""  # the chapter's number
_numbers_before = {"Figure": 0, "Table": 0}  # those that earlier pages have used
_synthetic = False
_explained_kinds: list[str] = []  # the kinds of notice that this chapter's own text explains
_shown: dict[str, list[str]] = {"Figure": [], "Table": []}  # names, in the order of first showing
_exports: dict[str, dict[str, Callable[[], str | bytes]]] = {}  # by name, then by file suffix


class _NoticesInPage(logging.Handler):
    """A logging handler that shows each notice below the cell that caused it, once per cell."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.shown: set[tuple[int, str]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Display a notice, unless it is routine, explained by the chapter or already shown."""
        cell_and_text = getattr(get_ipython(), "execution_count", 0), record.getMessage()
        is_explained = getattr(record, "kind", None) in {*ROUTINE, *_explained_kinds}
        if not (is_explained or cell_and_text in self.shown):
            self.shown.add(cell_and_text)
            say(f"{NOTICE} {record.getMessage()}")


if get_ipython():  # outside a notebook, the calling program handles the notices
    logger.addHandler(_NoticesInPage())


def begin(
    data: MarketData,
    chapter: int | None = None,
    replication: bool = False,
    explains: Iterable[str] = (),
    figures_before: int = 0,
) -> None:
    """Set up a chapter's figure style and numbering, and say so if its data is not all real.

    A note is displayed if the data is synthetic, or if some of the study data is missing.

    Parameters
    ----------
    data : MarketData
        The market data that the chapter has loaded.
    chapter : int, optional
        The chapter's number, which is the 3 in "Figure 3.1". Without it, the label is "Figure 1".
    replication : bool, default False
        Whether the chapter needs only the data files for replicating the paper, so that other
        missing files are not mentioned.
    explains : iterable of str, default ()
        The kinds of notice (see `bessmm.notices.Kind`) that the chapter causes on purpose and
        explains in its own text. These are hidden, as routine notices are. Any other notice appears
        below the cell that causes it.
    figures_before : int, default 0
        For a page without a chapter's number: how many figures the earlier such pages have. The
        book numbers all their figures in one series.

    Raises
    ------
    BessmmError
        If `explains` names an unknown kind of notice.
    """
    global _prefix, _synthetic
    _numbers_before["Figure"] = figures_before
    _synthetic = data.synthetic
    _explained_kinds[:] = explains
    for kind in _explained_kinds:
        check_choice("kind of notice", kind, list(Kind))
    _prefix = f"{chapter}." if chapter else ""
    plt.rcParams.update(plots.STYLE)
    if data.synthetic:
        say(
            "> **This page ran on synthetic data.** Its numbers say nothing about the real "
            "markets, and its text may not fit them. Get the real data with `bessmm download`, "
            "then run it again."
        )
    elif lacking := missing(paper_files()) if replication else lacking_files():
        say(
            f"> **This page ran on a part of the study data.** "
            f"{describe_missing_files(lacking)} Until then, a "
            "cell may fail, or differ from the book."
        )


def say(text: str) -> None:
    """Display a paragraph, typically one with numbers that the cell has computed.

    Parameters
    ----------
    text : str
        Markdown. Its line breaks and indentation are collapsed into single spaces.
    """
    display(_text_bundle(text), raw=True)


def answer(text: str) -> None:
    """Display the answer to an exercise, as a paragraph that is folded until it is clicked.

    JupyterLab opens the output of every cell that it runs, so the output has a fold of its own.

    Parameters
    ----------
    text : str
        Markdown. Its line breaks and indentation are collapsed into single spaces.
    """
    bundle = _text_bundle(text)
    inside = MARKDOWN.render(bundle["text/markdown"])
    display(bundle | {"text/html": ANSWER.format(inside)}, raw=True)


@contextmanager
def unless_edited() -> Iterator[None]:
    """Return a context manager that displays a note in place of a failed `assert`, and goes on.

    Chapters use it to check that their own code gives the package's result. A reader's edit is
    meant to change that result, so it must not stop the notebook. In the unedited chapter, the note
    is an unexpected output, which still fails the notebook tests.

    Yields
    ------
    None
        The `with` block gets no value.
    """
    try:
        yield
    except AssertionError:
        say(f"> **{DIFFERS}** If you have edited this chapter, that is what to expect.")


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "no hours", "1 hour" or "1,200 hours".

    Parameters
    ----------
    number : int
        How many there are.
    noun : str
        The singular of a noun whose plural adds an "s".

    Returns
    -------
    str
        The phrase.
    """
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}" if number else f"no {noun}s"


def more_or_less(change: float, form: str) -> str:
    """Return a signed change in words, such as "3.9 points more" or "1.7 points less".

    Parameters
    ----------
    change : float
        The change. Zero counts as "more".
    form : str
        A format string for the size of the change, such as "{:.1f} points".

    Returns
    -------
    str
        The formatted size, followed by "more" or "less".
    """
    return f"{form.format(abs(change))} {'less' if change < 0 else 'more'}"


def lead(points: float, interval: tuple[float, float]) -> tuple[str, str]:
    """Return a difference in percentage points, and its confidence interval, as two phrases.

    Parameters
    ----------
    points : float
        The difference, in percentage points.
    interval : tuple of float
        The lower and upper ends of its interval, as shares, so that 0.01 is one point.

    Returns
    -------
    difference : str
        Such as "3.9 points more".
    ends : str
        Such as "1.2 to 6.5 more" or "0.4 less to 6.5 more". It is "too few days" if an end of the
        interval is not finite.
    """
    low, high = (more_or_less(100 * end, "{:.1f}") for end in interval)
    if interval[0] * interval[1] > 0:  # "more" or "less" is then said once
        low = low.split()[0]
    ends = f"{low} to {high}" if np.isfinite(interval).all() else "too few days"
    return more_or_less(points, "{:.1f} points"), ends


def listed(words: Iterable[str], otherwise: str = "none") -> str:
    """Return words joined as in a sentence, such as "a, b and c".

    Parameters
    ----------
    words : iterable of str
        The words, in order.
    otherwise : str, default "none"
        The text to return if there are no words.

    Returns
    -------
    str
        The joined words.
    """
    *first, last = list(words) or [otherwise]
    return f"{', '.join(first)} and {last}" if first else last


def bullets(items: list[str]) -> None:
    """Display a bulleted list, typically one with numbers that the cell has computed.

    Parameters
    ----------
    items : list of str
        The Markdown of each bullet.
    """
    text = "\n".join(f"- {item}" for item in items).replace(" %", "\u00a0%")
    display({"text/markdown": text, "text/plain": text}, raw=True)


def ratio(top: pd.Series, bottom: pd.Series, decimals: int = 0) -> str:
    """Return one total as a percentage of another, with its 95 % interval, as "46 (39 to 52)".

    Parameters
    ----------
    top : pandas.Series
        The daily values that add up to the numerator, indexed by day in order.
    bottom : pandas.Series
        The daily values that add up to the denominator, for the same days.
    decimals : int, default 0
        The number of decimals to show.

    Returns
    -------
    str
        The text, without a percent sign. The brackets say "no interval" if there are too few days,
        or if the denominator is not positive. In a table, its CSV file gets the three numbers.
    """
    low, high = ratio_interval(top, bottom)
    return _format_estimate(100 * top.sum() / bottom.sum(), (100 * low, 100 * high), decimals)


def mean(values: pd.Series, decimals: int = 0) -> str:
    """Return the mean of daily values with its 95 % interval, as text such as "46 (39 to 52)".

    Parameters
    ----------
    values : pandas.Series
        The values, indexed by day in order.
    decimals : int, default 0
        The number of decimals to show.

    Returns
    -------
    str
        The text, in the unit of the values. The brackets say "no interval" if there are too few
        days. In a table, its CSV file gets the three numbers.
    """
    return _format_estimate(values.mean(), mean_interval(values), decimals)


def source(function: Callable) -> None:
    """Display the source code of a function as a block of Python."""
    code = inspect.getsource(function)
    display({"text/markdown": f"```python\n{code}```", "text/plain": function.__name__}, raw=True)


def percent(share: float, sign: str = "-") -> str:
    """Return a share as a whole percentage, such as "46 %" for 0.46.

    Parameters
    ----------
    share : float
        The share, where 1 is 100 %.
    sign : str, default "-"
        The sign option of Python's format strings. Give "+" for a change, to get "+46 %".

    Returns
    -------
    str
        The rounded percentage, with its percent sign.
    """
    return f"{100 * share:{sign}z.0f} %"


def table(frame: pd.DataFrame, name: str, caption: str, decimals: int | dict[str, int] = 1) -> None:
    """Display a numbered table, which the chapter's text can cite as `[Table](#name)`.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Its index is shown too, unless that is a `RangeIndex`. Text may be Markdown.
    name : str
        A name that starts with "tab-", and that no other chapter uses.
    caption : str
        The caption, as Markdown.
    decimals : int or dict of str to int, default 1
        The number of decimals, for all columns or by column. A column that the dict omits gets 1.
    """
    cells, caption = _format_cells(frame, decimals), _text_bundle(caption)["text/plain"]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    label_columns = 0 if isinstance(frame.index, pd.RangeIndex) else frame.index.nlevels
    if label_columns:
        numeric = [False] * label_columns + numeric
        names = [name or " " for name in frame.index.names]
        cells = cells.reset_index(names=names, allow_duplicates=True)
    rows = [cells.columns, ["--:" if right else ":--" for right in numeric], *cells.to_numpy()]
    grid = "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
    label = _assign_label("Table", name)
    page = _caption(name, label, caption) + MARKDOWN.render(grid).replace("&lt;br&gt;", "<br>")
    bundle = {
        "text/markdown": f"~~~{{table}} {caption}\n:name: {name}\n\n{grid}\n~~~",  # the book
        "text/html": page,  # JupyterLab
        "text/plain": f"{name}\n{cells.to_csv(index=False, lineterminator=chr(10))}",  # nbval
    }
    numbers = formats.as_numbers(frame, _synthetic)
    display(bundle, raw=True, metadata=_metadata(name, label, caption, label_columns, numbers))
    caption = f"{caption} {formats.SYNTHETIC}" if _synthetic else caption
    _exports[name] = {
        "tex": partial(formats.as_latex, cells, numeric, name, caption),
        "csv": partial(formats.as_csv, numbers),
    }


def figure(
    fig: Figure,
    name: str,
    caption: str,
    numbers: pd.DataFrame | pd.Series,
    decimals: int = 1,
    market_data: Iterable[str] = (),
) -> None:
    """Display and close a numbered figure, which the text can cite as `[Figure](#name)`.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure.
    name : str
        A name that starts with "fig-", and that no other chapter uses.
    caption : str
        The caption, as Markdown.
    numbers : pandas.DataFrame or pandas.Series
        The numbers that the figure draws. Readers can download them as CSV, and the tests compare
        them in place of the image.
    decimals : int, default 1
        The number of decimals to which the numbers are compared with the published ones.
    market_data : iterable of str, default ()
        The columns of `numbers` that hold a data publisher's own series. We may not redistribute
        those, so the page's CSV file leaves them out, and only `export` writes them.
    """
    image = io.BytesIO()
    fig.savefig(image, format="png", dpi=160, facecolor="white", metadata={"Software": None})
    plt.close(fig)
    frame = pd.DataFrame(numbers)
    listing = _format_cells(_shorten_table(frame), decimals)
    bundle = {
        "image/png": base64.b64encode(image.getvalue()).decode(),
        "text/plain": f"{name}\n{listing.to_csv(lineterminator=chr(10))}",
    }
    label, caption = _assign_label("Figure", name), _text_bundle(caption)["text/plain"]
    every_number = formats.as_numbers(frame, _synthetic)
    shareable = every_number.drop(columns=list(market_data))
    metadata = _metadata(name, label, caption, listing.index.nlevels, shareable)
    metadata |= {"figure": {"name": name, "caption": caption}, "image/png": {"width": 600}}
    display(bundle, raw=True, metadata=metadata)
    display({"text/html": _caption(name, label, caption)}, raw=True, metadata={"caption_of": name})
    _exports[name] = {
        "pdf": partial(formats.as_pdf, fig, _synthetic),
        "csv": partial(formats.as_csv, every_number),
    }


def export(name: str, folder: Path | str) -> list[Path]:
    """Write a figure or table that this kernel has shown, in the forms that a thesis needs.

    Parameters
    ----------
    name : str
        The name that it was shown under, such as "fig-prices" or "tab-prices".
    folder : Path or str
        Where to write. It is made if need be, and files of the same names are replaced.

    Returns
    -------
    list of Path
        For a figure, NAME.pdf, with its fonts embedded as TrueType. For a table, NAME.tex, rounded
        as on the page. For both, NAME.csv, with every number at full precision. If the data was
        synthetic, each file says so.

    Raises
    ------
    BessmmError
        If nothing has been shown under that name, or the folder cannot be written.
    """
    if not _exports:
        raise BessmmError(f"Nothing has been shown yet. Run the cell that shows '{name}' first.")
    check_choice("shown table or figure", name, _exports)
    contents = {
        Path(folder, f"{name}.{kind}").expanduser(): make() for kind, make in _exports[name].items()
    }
    for path, content in contents.items():
        files.write(content, path)
    return list(contents)


def _metadata(
    name: str, label: str, caption: str, label_columns: int, numbers: pd.DataFrame
) -> dict:
    """Return the metadata of a table's or figure's output, which the build and its report read."""
    csv = formats.as_csv(numbers, CSV_DECIMALS)
    return {"label": [name, label], "caption": caption, "label_columns": label_columns, "csv": csv}


def _shorten_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table as it is if it is short, or else the means of `LONGEST_LISTING` slices of it.

    Each slice is named after its first row, and only numeric columns are kept.
    """
    if len(frame) <= LONGEST_LISTING:
        return frame
    slices = np.arange(len(frame)) * LONGEST_LISTING // len(frame)
    first_rows = frame.index.to_frame().astype(str).groupby(slices).first().to_numpy()
    means = frame.select_dtypes("number").groupby(slices).mean()
    return means.set_axis([f"mean of the rows from {', '.join(labels)}" for labels in first_rows])


def _format_estimate(value: float, interval: tuple[float, float], decimals: int) -> str:
    """Return text such as "46 (39 to 52)", as a string that also keeps the unrounded numbers."""
    text = formats.Estimate(f"{value:z,.{decimals}f} ({as_text(interval, decimals)})")
    text.numbers = value, *interval
    return text


def _text_bundle(text: str) -> dict[str, str]:
    """Return a paragraph as Jupyter display data, with the keys "text/markdown" and "text/plain".

    Whitespace is collapsed, and the space before a percent sign is made non-breaking.
    """
    text = re.sub(r"[ \n]+", " ", text).strip().replace(" %", "\u00a0%")
    return {"text/markdown": text, "text/plain": text}


def _assign_label(kind: str, name: str) -> str:
    """Return a label such as "Figure 3.1", and give `name` the next number if it is new."""
    if name not in _shown[kind]:  # a cell that is run again keeps its number
        _shown[kind].append(name)
    return f"{kind} {_prefix}{_numbers_before[kind] + _shown[kind].index(name) + 1}"


def _caption(name: str, label: str, caption: str) -> str:
    """Return the HTML of a numbered caption for JupyterLab, with `name` as its anchor."""
    return f'<p id="{name}"><b>{label}</b> {MARKDOWN.renderInline(caption)}</p>'


def _format_cells(frame: pd.DataFrame, decimals: int | dict[str, int]) -> pd.DataFrame:
    """Return a copy of a table with each value as rounded text, and a dash for a missing one."""

    def text(value: object, places: int) -> str:
        if pd.isna(value):
            return "–"
        if isinstance(value, float):
            # Rounding twice keeps last-bit noise from deciding a tie; "z" drops the sign of -0.
            return f"{round(value, places + 5):z,.{places}f}"
        return f"{value:,}" if type(value) is int else str(value)

    places = decimals if isinstance(decimals, dict) else dict.fromkeys(frame.columns, decimals)
    columns = {c: [text(v, places.get(c, 1)) for v in frame[c].tolist()] for c in frame}
    return pd.DataFrame(columns, index=frame.index)
