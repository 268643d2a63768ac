"""Turn an executed chapter notebook into the page that Jupyter Book renders.

Chapters are written in plain Markdown, so that any notebook viewer can show them. They refer to a
figure or table as `[Figure 1.2](#fig-name)`, and to the literature by ordinary web links. During a
build, this module turns those links into the book's own numbered references and citations, and
moves captions to where Jupyter Book expects them.

`bessmm.book.show` attaches metadata to each table and figure that a chapter displays. Its "label"
is a pair such as `["fig-name", "Figure 1.2"]`, its "csv" holds the numbers, and its "caption" is
the plain caption. A figure also has "figure", with the caption as Jupyter Book takes it. The text
that a notebook shows below a figure is a separate output, marked "caption_of", which a page drops.
"""

import copy
import re
from pathlib import Path
from urllib.parse import unquote

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from pybtex.database import parse_file

REFERENCE = re.compile(r"\[(?:Figure|Table)[\s\d.]*\]\(#((?:fig|tab)-[\w-]+)\)")
WEB_LINK = re.compile(r"\[[^\[\]]+\]\((https://[^\s()]+)\)")


def literature(bibliography: Path) -> dict[str, str]:
    """Return the citation key of each work in a BibTeX file, in a dict by its URL or DOI link."""
    return {
        entry.fields.get("url") or f"https://doi.org/{entry.fields.get('doi')}": key
        for key, entry in parse_file(bibliography, encoding="utf-8").entries.items()
    }


def renumber_links(text: str, notebook: NotebookNode) -> str:
    """Return Markdown `text` with each link to a figure or table numbered as in `notebook`."""
    labels = dict(meta["label"] for meta in _tables_and_figures(notebook))
    return REFERENCE.sub(lambda m: f"[{labels[m[1]]}](#{m[1]})" if m[1] in labels else m[0], text)


def numbers(notebook: NotebookNode) -> dict[str, str]:
    """Return the CSV text of each table and figure, in a dict by its name, such as "fig-prices"."""
    return {m["label"][0]: m["csv"] for m in _tables_and_figures(notebook) if "csv" in m}


def _tables_and_figures(notebook: NotebookNode) -> list[NotebookNode]:
    """Return the metadata that `show` has attached to each table and figure of the notebook."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [output.metadata for output in outputs if "label" in output.get("metadata", {})]


def as_page(notebook: NotebookNode, keys: dict[str, str], links: dict[str, str]) -> NotebookNode:
    """Return a copy of an executed notebook in the form that Jupyter Book renders.

    `keys` maps web addresses to citation keys, as `literature` returns them. `links` maps the name
    of a table or figure to the Markdown link to its CSV file, which is added to its caption.
    """

    def as_citation(link: re.Match) -> str:
        """Return a citation in place of a web link, or the link itself if its work is unknown."""
        key = keys.get(unquote(link[1]))
        return f"{{cite:t}}`{key}`" if key else link[0]

    page = copy.deepcopy(notebook)
    page.cells = [part for cell in page.cells for part in _split_figure_cell(cell)]
    for cell in page.cells:
        if cell.cell_type == "markdown":
            cell.source = WEB_LINK.sub(as_citation, REFERENCE.sub(r"{numref}`\1`", cell.source))
            # Sphinx wraps an equation that has a \\ in an environment that allows no \tag. A \cr
            # breaks the line in the same way, but Sphinx does not look for it.
            cell.source = cell.source.replace("\\\\\n", "\\cr\n")
        elif cell.cell_type == "code":
            for output in cell.outputs:
                if link := links.get(output.get("metadata", {}).get("label", [""])[0]):
                    _add_to_caption(output, link)
            cell.metadata.setdefault("mystnb", {}).update(_render_options(cell))
    return page


def _add_to_caption(output: NotebookNode, text: str) -> None:
    """Append `text` to the caption of a table's or figure's output, in place."""
    if figure := output.metadata.get("figure"):
        figure["caption"] += f" {text}"
    else:  # a table's caption is the first line of its Markdown
        output.data["text/markdown"] = output.data["text/markdown"].replace("\n", f" {text}\n", 1)


def _split_figure_cell(cell: NotebookNode) -> list[NotebookNode]:
    """Return a cell that shows a figure as one cell for each output, and any other as `[cell]`.

    Jupyter Book would otherwise put the figure's caption on every output of the cell. The separate
    caption that is meant for JupyterLab is dropped.
    """
    outputs = [o for o in cell.get("outputs", []) if "caption_of" not in o.get("metadata", {})]
    if not any("figure" in output.get("metadata", {}) for output in outputs):
        return [cell]
    cell.outputs = outputs[:1]
    # The book skips a cell with no source.
    later = (
        new_code_cell("pass", outputs=[output], metadata={"tags": ["remove-input"]})
        for output in outputs[1:]
    )
    return [cell, *later]


def _render_options(cell: NotebookNode) -> dict:
    """Return the MyST-NB options for a code cell: its label while folded, and any caption."""
    options: dict = {}
    # A folded cell opens with a comment that says what it is. JupyterLab shows that line too.
    comment = re.match(r"# (.*?)\.?$", cell.source, re.MULTILINE)
    if "hide-cell" in cell.metadata.get("tags", []):
        options = {"code_prompt_show": "Show solution", "code_prompt_hide": "Hide solution"}
    elif comment:
        options = dict.fromkeys(("code_prompt_show", "code_prompt_hide"), f"Code: {comment[1]}")
    for output in cell.outputs:
        # The book looks for a figure's caption on the cell, not on the output.
        if figure := output.get("metadata", {}).get("figure"):
            options |= {"figure": figure, "image": {"alt": output.metadata.get("caption", "")}}
    return options
