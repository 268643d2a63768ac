"""Convert the book's tables and figures to files that a reader can reuse: CSV, LaTeX and PDF.

`bessmm.book.show` calls these functions for the CSV link beside each caption, and for
`show.export`. They return the content, and write no files. Where `synthetic` is true, the result
was computed on the synthetic sample and not on real market data, and is marked as such.
"""

import io
import re

import matplotlib
import numpy as np
import pandas as pd
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from bessmm.util.files import escape_formula

SYNTHETIC = "Computed on synthetic data."
LATEX_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "\u00a0": "~",
}


class Estimate(str):
    """A string such as "46 (39 to 52)" that also keeps its three numbers unrounded.

    `numbers` holds the value, and the lower and upper ends of its 95 % interval.
    """

    numbers: tuple[float, float, float]


def as_numbers(frame: pd.DataFrame, synthetic: bool) -> pd.DataFrame:
    """Return a copy of a displayed table as plain data, ready to be written as CSV.

    The index becomes columns, unless it only counts the rows. A column of `Estimate` strings
    becomes three columns of numbers: the value and both ends of its interval. Markdown is removed
    from text. If `synthetic` is true, a column `synthetic` is added.
    """
    columns = []
    for name, values in frame.items():
        if any(isinstance(value, Estimate) for value in values):
            triples = [getattr(value, "numbers", (value, np.nan, np.nan)) for value in values]
            names = [name, f"{name}, 95 % interval from", f"{name}, 95 % interval to"]
            columns.append(pd.DataFrame(triples, frame.index, names))
        else:
            columns.append(values.to_frame(name))
    table = pd.concat(columns, axis="columns", sort=False) if columns else frame
    if frame.index.names != [None] or not isinstance(frame.index, pd.RangeIndex):
        names = [name or "row" for name in frame.index.names]
        table = table.reset_index(names=names, allow_duplicates=True)
    table = table.map(_without_markup).rename(columns=lambda name: _without_markup(str(name)))
    return table.assign(synthetic=True) if synthetic else table


def as_csv(table: pd.DataFrame, decimals: int | None = None) -> str:
    """Return a table as CSV text without its index, rounded only if `decimals` is given.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """

    def cell(value: object) -> object:
        if isinstance(value, float) and decimals is not None:
            return round(value, decimals) + 0.0  # adding 0.0 turns -0.0 into 0.0
        return escape_formula(value)

    return table.map(cell).rename(columns=cell).to_csv(index=False, lineterminator="\n")


def as_latex(cells: pd.DataFrame, right: list[bool], name: str, caption: str) -> str:
    """Return the LaTeX source of a table whose `cells` are Markdown strings.

    `right` says for each column whether to align it to the right, as for numbers. `name` becomes
    the table's LaTeX label.
    """
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [cells, *cells.to_numpy()])
    alignment = "".join("r" if is_number else "l" for is_number in right)
    lines = [
        r"% Needs \usepackage{booktabs} and \usepackage{graphicx}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(caption)}}}",
        rf"\label{{{name}}}",
        "% These two lines shrink a table that is too large for the page.",
        r"\resizebox*{!}{\ifdim\totalheight>.85\textheight .85\textheight\else\totalheight\fi}{%",
        r"\resizebox{\ifdim\width>\linewidth \linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        *[r"\toprule", header, r"\midrule", *rows, r"\bottomrule"],
        r"\end{tabular}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_pdf(fig: Figure, synthetic: bool) -> bytes:
    """Return the bytes of a figure as a PDF. Its fonts are TrueType, as journals refuse Type 3."""
    pdf = io.BytesIO()
    label = fig.text(0.5, 0, SYNTHETIC, ha="center", va="top", visible=synthetic)
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        fig.savefig(pdf, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    label.remove()
    return pdf.getvalue()


def _without_markup(value: object) -> object:
    """Return a string without bold marks, backticks and `<br>`. Any other value is unchanged."""
    return re.sub(r"\*\*|`", "", value.replace("<br>", " ")) if isinstance(value, str) else value


def _latex(markdown: object) -> str:
    """Return a Markdown cell or caption as LaTeX, keeping only its bold type and line breaks."""
    if len(lines := str(markdown).split("<br>")) > 1:
        return r"\begin{tabular}[t]{@{}l@{}}" + r" \\ ".join(map(_latex, lines)) + r"\end{tabular}"
    (line,) = MarkdownIt("js-default").parseInline(lines[0])
    bold, escapes = {"strong_open": r"\textbf{", "strong_close": "}"}, str.maketrans(LATEX_ESCAPES)
    return "".join(bold.get(t.type, t.content.translate(escapes)) for t in line.children or [])
