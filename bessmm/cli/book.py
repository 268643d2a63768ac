"""The command `bessmm book`, which builds the project's Jupyter Book as HTML and perhaps as a PDF.

This file declares the options and checks that the book's optional tools are installed.
`bessmm.book.build` does the work. Typer shows the function's docstring as the command's `--help`.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bessmm.errors import BessmmError


def book(
    folder: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="The book's folder. Your edits in it are kept."),
    ] = None,
    execute: Annotated[bool, Option(help="Run the chapters, or show their stored outputs.")] = True,
    chapter: Annotated[
        list[str] | None, Option(help="Run only this chapter, such as results. May be repeated.")
    ] = None,
    save: Annotated[
        bool, Option("--save", help="Replace the published outputs. Needs the real data.")
    ] = False,
    pdf: Annotated[
        bool, Option("--pdf", help="Also make a PDF of the part that replicates the paper.")
    ] = False,
) -> None:
    """Build the book as HTML, and print the path of its first page.

    The chapters run on the real market data if you have got it with `bessmm download`, and
    otherwise on a synthetic sample. Missing source files of the book are written to DIR first.
    """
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
