"""Prepare JupyterLab for reading the book's chapters. `make lab` uses both parts of this module.

It calls `prepare` before JupyterLab starts, and gives JupyterLab `Files` as its contents manager.
Each chapter exists both as a notebook and as a `.py` script with the same cells, and `Files` hides
the script so that the chapter is listed only once.
"""

from pathlib import Path
from typing import Any

from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager

from bessmm import data
from bessmm.book import chapters
from bessmm.notices import Kind, warn


def prepare() -> None:
    """Restore deleted chapters from their published copies, and fill the cache of market data.

    It also gives a notice for each script with edits that the chapter's notebook does not have.
    """
    for chapter in chapters.of_book(Path.cwd()):
        chapter.restore_files()
        if chapter.script_file in chapter.edited_files():
            warn(
                f"{chapter.script_file.name} has edits that its notebook does not show.", Kind.BOOK
            )
    # These results are not needed. Making them parses every data file, so that no chapter waits.
    data.cleaning_report()
    data.load("DK2")  # East Denmark, which most chapters use


class Files(AsyncLargeFileManager):
    """A Jupyter contents manager that hides `NAME.py` wherever `NAME.ipynb` is in the same folder.

    Jupyter's own `hide_globs` goes by the file's name alone. In hiding the chapter `markets.py`, it
    would also hide `bessmm/markets.py`.
    """

    async def get(self, *arguments: Any, **options: Any) -> dict:
        """Return Jupyter's dict for a file or folder, without the paired scripts in a listing."""
        model = await super().get(*arguments, **options)
        if model["type"] == "directory" and model["content"]:
            names = [file["name"] for file in model["content"]]
            paired = {n.removesuffix("ipynb") + "py" for n in names if n.endswith(".ipynb")}
            model["content"] = [file for file in model["content"] if file["name"] not in paired]
        return model
