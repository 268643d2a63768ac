"""A table or figure in the forms that a reader takes away: CSV, LaTeX and PDF."""

import io
import re

import matplotlib
import numpy as np
import pandas as pd
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

SYNTHETIC = "Computed on synthetic data."
# A spreadsheet takes text that starts like this for a formula, unless it is just a number.
FORMULA = re.compile(r"(?![-+]?[\d,.]+$)[-+=@\t\r]")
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
    """Text such as "46 (39 to 52)", which remembers its three numbers unrounded."""

    numbers: tuple[float, float, float]


def as_numbers(frame: pd.DataFrame, synthetic: bool) -> pd.DataFrame:
    """Return a table with its index as columns, and each interval in two columns of its own."""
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
    """Return a table as CSV, at full precision unless `decimals` is given."""

    def cell(value: object) -> object:
        if isinstance(value, str) and FORMULA.match(value):
            return f"'{value}"
        if isinstance(value, float) and decimals is not None:
            return round(value, decimals) + 0.0  # which drops the sign of -0
        return value

    return table.map(cell).rename(columns=cell).to_csv(index=False, lineterminator="\n")


def as_latex(cells: pd.DataFrame, right: list[bool], name: str, caption: str) -> str:
    """Return a table of Markdown texts as LaTeX. `right` says which columns hold numbers."""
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
    """Return a figure as a PDF with embedded TrueType fonts, since journals refuse Type 3."""
    pdf = io.BytesIO()
    label = fig.text(0.5, 0, SYNTHETIC, ha="center", va="top", visible=synthetic)
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        fig.savefig(pdf, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    label.remove()
    return pdf.getvalue()


def _without_markup(value: object) -> object:
    return re.sub(r"\*\*|`", "", value.replace("<br>", " ")) if isinstance(value, str) else value


def _latex(markdown: object) -> str:
    """Return a cell or caption as LaTeX. Of its Markdown, bold type and line breaks are kept."""
    if len(lines := str(markdown).split("<br>")) > 1:
        return r"\begin{tabular}[t]{@{}l@{}}" + r" \\ ".join(map(_latex, lines)) + r"\end{tabular}"
    (line,) = MarkdownIt("js-default").parseInline(lines[0])
    bold, escapes = {"strong_open": r"\textbf{", "strong_close": "}"}, str.maketrans(LATEX_ESCAPES)
    return "".join(bold.get(t.type, t.content.translate(escapes)) for t in line.children or [])
