"""Read the book's table of contents, and make `contents.ipynb` from it.

That notebook is the page on which JupyterLab opens after `make lab`. It links to every page of the
book in reading order. `make contents` runs this module as a script to write it again, after a
change to `_toc.yml` or to a page's title.
"""

import re
from pathlib import Path

import nbformat
import yaml

from bessmm.book import notebooks

FILE = "contents.ipynb"
ADVICE = (
    "Each chapter opens with its stored results, and runs by itself: choose *Run*, then *Run All "
    "Cells*. It runs on a synthetic sample until you get the real data with `bessmm download`. "
    "The notebooks are yours to edit, since the published results are kept apart, in `published/`. "
    "To get a chapter's original back, delete or rename its notebook and run `make lab` again."
)


def parts(root: Path) -> tuple[str, list[dict]]:
    """Return the name of the book's first page and the list of its parts, from `root/_toc.yml`.

    Each part is a dict as in that file, with its pages under "chapters". A table of contents
    without parts counts as one part.
    """
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    return toc["root"], toc.get("parts", [toc])


def as_notebook(root: Path) -> nbformat.NotebookNode:
    """Return a notebook whose one Markdown cell lists and links the pages of the book at `root`."""
    first_page, book = parts(root)
    lines, number = ["# Contents", "", f"Start with {_page_link(root, first_page)}", "", ADVICE], 0
    for part in book:
        lines += ["", f"**{part['caption']}**", ""]
        for chapter in part["chapters"]:
            number += bool(part.get("numbered"))
            mark = f"{number}." if part.get("numbered") else "-"
            lines.append(f"{mark} {_page_link(root, chapter['file'])}")
    return nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_markdown_cell("\n".join(lines), id="contents")],
        metadata={"kernelspec": notebooks.KERNEL},
    )


def _page_link(root: Path, page: str) -> str:
    """Return a Markdown link to a page's notebook or Markdown file, with its title as the text."""
    if (script := root / f"{page}.py").exists():
        file, text = f"{page}.ipynb", notebooks.read(script).cells[0].source
    else:
        file, text = f"{page}.md", (root / f"{page}.md").read_text(encoding="utf-8")
    return f"[{re.findall(r'(?m)^# (.+)', text)[0]}]({file})"


if __name__ == "__main__":
    notebooks.write(as_notebook(Path.cwd()), Path(FILE))
