"""The command that builds the book."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bessmm.errors import BessmmError


def book(
    folder: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="Where the book is, or is to be written. Edits are kept."),
    ] = None,
    execute: Annotated[bool, Option(help="Run the chapters, or use their stored outputs.")] = True,
    chapter: Annotated[
        list[str] | None, Option(help="Run only this chapter, such as results. May be repeated.")
    ] = None,
    save: Annotated[
        bool, Option("--save", help="Replace the published outputs. Needs the study data.")
    ] = False,
    pdf: Annotated[
        bool, Option("--pdf", help="Also print the first page and the paper's part as one PDF.")
    ] = False,
) -> None:
    """Build the book as HTML."""
    if not all(map(find_spec, ["jupyter_book", "jupytext"])):
        raise BessmmError(
            "The book's tools are not installed. Install bessmm with its `book` extra: "
            'in a clone, pip install ".[book]".'
        )
    from bessmm.book.build import build
    from bessmm.book.pdf import find_browser, write

    browser = find_browser() if pdf else None  # before the build, which may take long
    first_page = build(folder, execute, chapter or [], save)
    print(f"The book is at {first_page}")
    if browser:
        print(f"The PDF is at {write(first_page.parent, browser)}")
