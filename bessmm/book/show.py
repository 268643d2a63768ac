"""Tables, figures and sentences for the chapters.

nbval cannot compare images, so every output here also carries its numbers as rounded text. Readers
never see that form; nbval and the reproduction report compare it.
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
_synthetic = False
_explained_kinds: list[str] = []  # the kinds of notice that this chapter's own text explains
_shown: dict[str, list[str]] = {"Figure": [], "Table": []}  # names, in the order of first showing
_exports: dict[str, dict[str, Callable[[], str | bytes]]] = {}  # by name, what makes each file


class _NoticesInPage(logging.Handler):
    """Shows each of the package's notices below the cell that caused it, once for that cell."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.shown: set[tuple[int, str]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        cell_and_text = getattr(get_ipython(), "execution_count", 0), record.getMessage()
        is_explained = getattr(record, "kind", None) in {*ROUTINE, *_explained_kinds}
        if not (is_explained or cell_and_text in self.shown):
            self.shown.add(cell_and_text)
            say(f"{NOTICE} {record.getMessage()}")


if get_ipython():  # elsewhere, notices go where the program sends them
    logger.addHandler(_NoticesInPage())


def begin(
    data: MarketData,
    chapter: int | None = None,
    replication: bool = False,
    explains: Iterable[str] = (),
) -> None:
    """Set the look of the figures and their numbers, and say so if the data is not all real.

    `replication` says that the page needs only the study files of the paper's replication.
    The package's notices appear below the cell that causes them, apart from routine ones.
    `explains` names the kinds of notice (see `bessmm.notices.Kind`) that the chapter causes on
    purpose and explains in its own text, and those are not shown either.
    """
    global _prefix, _synthetic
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
    """A paragraph of Markdown whose numbers were computed, not typed."""
    display(_text_bundle(text), raw=True)


def answer(text: str) -> None:
    """As `say`, for a solution. JupyterLab opens each output that it runs, so it folds itself."""
    bundle = _text_bundle(text)
    inside = MARKDOWN.render(bundle["text/markdown"])
    display(bundle | {"text/html": ANSWER.format(inside)}, raw=True)


@contextmanager
def unless_edited() -> Iterator[None]:
    """Report a failed assertion and go on, since a reader's edit is meant to change the result.

    For the chapter as published, the report is an output that nbval does not accept.
    """
    try:
        yield
    except AssertionError:
        say(f"> **{DIFFERS}** If you have edited this chapter, that is what to expect.")


def count(number: int, noun: str) -> str:
    """Such as "no hours", "1 hour" or "1,200 hours"."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}" if number else f"no {noun}s"


def more_or_less(change: float, form: str) -> str:
    """Such as "3.9 points more" or "1.7 points less", for the form "{:.1f} points"."""
    return f"{form.format(abs(change))} {'less' if change < 0 else 'more'}"


def lead(points: float, interval: tuple[float, float]) -> tuple[str, str]:
    """For a difference in points, and its interval as shares: both as a person would say them."""
    low, high = (more_or_less(100 * end, "{:.1f}") for end in interval)
    if interval[0] * interval[1] > 0:  # "more" or "less" is then said once
        low = low.split()[0]
    ends = f"{low} to {high}" if np.isfinite(interval).all() else "too few days"
    return more_or_less(points, "{:.1f} points"), ends


def listed(words: Iterable[str], otherwise: str = "none") -> str:
    *first, last = list(words) or [otherwise]
    return f"{', '.join(first)} and {last}" if first else last


def bullets(items: list[str]) -> None:
    """A list whose numbers were computed."""
    text = "\n".join(f"- {item}" for item in items).replace(" %", "\u00a0%")
    display({"text/markdown": text, "text/plain": text}, raw=True)


def ratio(top: pd.Series, bottom: pd.Series, decimals: int = 0) -> str:
    """For two series by day: one total as a percentage of the other, with its 95 % interval."""
    low, high = ratio_interval(top, bottom)
    return _format_estimate(100 * top.sum() / bottom.sum(), (100 * low, 100 * high), decimals)


def mean(values: pd.Series, decimals: int = 0) -> str:
    """For a series by day: its mean, with its 95 % interval."""
    return _format_estimate(values.mean(), mean_interval(values), decimals)


def source(function: Callable) -> None:
    """A function of the package, as it stands today."""
    code = inspect.getsource(function)
    display({"text/markdown": f"```python\n{code}```", "text/plain": function.__name__}, raw=True)


def percent(share: float, sign: str = "-") -> str:
    """A share as whole percent, for a sentence. With `sign="+"`, a change."""
    return f"{100 * share:{sign}z.0f} %"


def table(frame: pd.DataFrame, name: str, caption: str, decimals: int | dict[str, int] = 1) -> None:
    """A numbered table that the text cites as [Table](#name).

    `decimals` is one count for all columns, or a count by column (1 for those not named).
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
    """A numbered figure that the text cites as [Figure](#name). `numbers` are what it draws.

    `market_data` names any columns that hold a publisher's own series. Those are not ours to pass
    on, so the page's CSV file leaves them out, and only `export` writes them.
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
    name
        The name that it was shown under, such as "fig-prices" or "tab-prices".
    folder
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
    """Return what the book and its reproduction report need to know about a table or figure."""
    csv = formats.as_csv(numbers, CSV_DECIMALS)
    return {"label": [name, label], "caption": caption, "label_columns": label_columns, "csv": csv}


def _shorten_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a long table as the means of its slices, each named after its first row."""
    if len(frame) <= LONGEST_LISTING:
        return frame
    slices = np.arange(len(frame)) * LONGEST_LISTING // len(frame)
    first_rows = frame.index.to_frame().astype(str).groupby(slices).first().to_numpy()
    means = frame.select_dtypes("number").groupby(slices).mean()
    return means.set_axis([f"mean of the rows from {', '.join(labels)}" for labels in first_rows])


def _format_estimate(value: float, interval: tuple[float, float], decimals: int) -> str:
    text = formats.Estimate(f"{value:z,.{decimals}f} ({as_text(interval, decimals)})")
    text.numbers = value, *interval
    return text


def _text_bundle(text: str) -> dict[str, str]:
    text = re.sub(r"[ \n]+", " ", text).strip().replace(" %", "\u00a0%")
    return {"text/markdown": text, "text/plain": text}


def _assign_label(kind: str, name: str) -> str:
    if name not in _shown[kind]:  # a cell that is run again keeps its number
        _shown[kind].append(name)
    return f"{kind} {_prefix}{_shown[kind].index(name) + 1}"


def _caption(name: str, label: str, caption: str) -> str:
    return f'<p id="{name}"><b>{label}</b> {MARKDOWN.renderInline(caption)}</p>'


def _format_cells(frame: pd.DataFrame, decimals: int | dict[str, int]) -> pd.DataFrame:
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
