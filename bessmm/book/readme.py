"""The README's findings and figure, which are outputs of the first page's cells tagged `readme`."""

import base64
import re
import textwrap
from pathlib import Path

from nbformat import NotebookNode

from bessmm.util import files

FIGURE = "docs/_static/method.png"
BLOCK = re.compile(r"(?<=<!-- findings -->\n).*?(?=<!-- end of findings -->)", re.DOTALL)


def findings(first_page: NotebookNode) -> tuple[str, bytes]:
    """The Markdown, and the figure that it shows."""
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
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(line, 100, subsequent_indent=indent, break_on_hyphens=False)


def update(root: Path, first_page: NotebookNode) -> None:
    """Does nothing to a folder whose README has no place for findings."""
    path = root / "README.md"
    if path.is_file() and BLOCK.search(before := path.read_text(encoding="utf-8")):
        text, image = findings(first_page)
        files.write(BLOCK.sub(lambda _: text, before), path)
        files.write(image, root / FIGURE)
