"""What `make lab` adds to JupyterLab: it prepares the chapters, and lists each only once."""

from pathlib import Path
from typing import Any

from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager

from bessmm import data
from bessmm.book import chapters
from bessmm.notices import Kind, warn


def prepare() -> None:
    """Restore any deleted chapter, and parse the data files so that no chapter waits for that."""
    for chapter in chapters.of_book(Path.cwd()):
        chapter.restore_files()
        if chapter.script_file in chapter.edited_files():
            warn(
                f"{chapter.script_file.name} has edits that its notebook does not show.", Kind.BOOK
            )
    data.cleaning_report()
    data.load("DK2")


class Files(AsyncLargeFileManager):
    """Jupyter's `hide_globs` goes by name alone, so it would hide the package's markets.py too."""

    async def get(self, *arguments: Any, **options: Any) -> dict:
        model = await super().get(*arguments, **options)
        if model["type"] == "directory" and model["content"]:
            names = [file["name"] for file in model["content"]]
            paired = {n.removesuffix("ipynb") + "py" for n in names if n.endswith(".ipynb")}
            model["content"] = [file for file in model["content"] if file["name"] not in paired]
        return model
