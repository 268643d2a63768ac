"""Keep the findings and the figure in the project's README equal to those in the book.

Both are outputs of the cells tagged `readme` in the notebook of the book's first page. When `bessmm
book --save` runs that page, it calls `update`, which writes them between the comments `<!--
findings -->` and `<!-- end of findings -->` in README.md.
"""

import base64
import re
import textwrap
from pathlib import Path

from nbformat import NotebookNode

from bessmm.util import files

FIGURE = "docs/_static/method.png"
BLOCK = re.compile(r"(?<=<!-- findings -->\n).*?(?=<!-- end of findings -->)", re.DOTALL)


def findings(first_page: NotebookNode) -> tuple[str, bytes]:
    """Return the README's findings as Markdown, and their figure as the bytes of a PNG file.

    `first_page` is the executed notebook. The bytes are empty if no tagged cell shows a figure.
    """
    paragraphs, image = [], b""
    tagged = [cell for cell in first_page.cells if "readme" in cell.metadata.get("tags", [])]
    for output in (output for cell in tagged for output in cell.outputs):
        if "image/png" in output.data:
            image = base64.b64decode(output.data["image/png"])
            paragraphs.append(f"![{output.metadata['figure']['caption']}]({FIGURE})")
        elif "text/markdown" in output.data:
            paragraphs.append("\n".join(map(_wrap_line, output.data["text/markdown"].split("\n"))))
    return "\n" + "\n\n".join(paragraphs) + "\n\n", image


def _wrap_line(line: str) -> str:
    """Return a line of Markdown wrapped at 100 characters, with a hanging indent for a bullet."""
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(line, 100, subsequent_indent=indent, break_on_hyphens=False)


def update(root: Path, first_page: NotebookNode) -> None:
    """Write the findings of the notebook `first_page` into `root/README.md`, and save their figure.

    Nothing is written if there is no README, or if it lacks the comments that mark their place.
    """
    path = root / "README.md"
    if path.is_file() and BLOCK.search(before := path.read_text(encoding="utf-8")):
        text, image = findings(first_page)
        files.write(BLOCK.sub(lambda _: text, before), path)
        files.write(image, root / FIGURE)
