"""`bessmm book`: write the book's files to a folder if they are not there, and build it.

The build is the one that `jupyter-book build` makes, except that a warning is an error.
"""

from pathlib import Path

from jupyter_book.config import get_final_config
from jupyter_book.sphinx import build_sphinx
from sphinx.util import console

from bessmm.book import chapters, extension, runner
from bessmm.errors import BessmmError, check_choice
from bessmm.notices import Kind, warn
from bessmm.util import files

PAGES = ["_config.yml", "_toc.yml", "chapters/*.md", "chapters/*.bib", "docs/**/*.*"]
PAGES += ["examples/*.toml"]  # which the recipes show


def build(folder: Path | None, execute: bool, only: list[str], save: bool) -> Path:
    """Build the book, and return its first page. If `only` names chapters, no others run."""
    if save and not execute:
        raise BessmmError("Only the outputs of a run are stored, so leave out --no-execute.")
    if only and not execute:
        warn("With --no-execute no chapter runs, so --chapter has no effect.", Kind.BOOK)
    if execute:  # before anything is written
        runner.check_data(whole_book=not only, save=save)
    root = _prepare_book_folder(folder)
    book = {chapter.name: chapter for chapter in chapters.of_book(root)}
    for name in only:
        check_choice("chapter", name, book)

    settings = {"latex_individualpages": False, "bessmm_save": save, **_legacy_config(root)}
    if not execute:
        settings["nb_execution_mode"] = "off"
    elif only:
        others = [f"{chapter.page}.ipynb" for name, chapter in book.items() if name not in only]
        settings |= {"nb_execution_mode": "force", "nb_execution_excludepatterns": others}
    html = root / "_build" / "html"
    if not console.color_terminal():
        console.nocolor()
    strict = {"warningiserror": True, "keep_going": True, "freshenv": True, "quiet": True}
    config = {"noconfig": True, "path_config": root / "_config.yml", "confoverrides": settings}
    if build_sphinx(root, html, **config, **strict):
        raise BessmmError("The book did not render cleanly. Mend what the lines above describe.")
    return html / "index.html"


def _legacy_config(root: Path) -> dict:
    """If the folder has the `_config.yml` of bessmm 0.1, return the settings that it lacks."""
    config, _ = get_final_config(
        user_yaml=root / "_config.yml", cli_config={"latex_individualpages": False}
    )
    if extension.__name__ in config["extensions"]:
        return {}
    extensions = [*config["extensions"], extension.__name__]
    return {"extensions": extensions, "nb_execution_mode": "force", "nb_execution_timeout": -1}


def _prepare_book_folder(folder: Path | None) -> Path:
    if folder is None:
        if Path("_toc.yml").exists() and Path("chapters").is_dir():
            return Path.cwd()
        folder = files.PROJECT if files.IN_CHECKOUT else Path("bessmm-book")
    paths = files.matching(files.PROJECT, PAGES)
    for chapter in chapters.of_book(files.PROJECT):
        # A chapter's files come together. Beside another version's, they would look like edits.
        if not (folder / f"{chapter.page}.py").exists():
            paths |= {*files.PROJECT.glob(f"{chapter.page}.*"), chapter.published_file}
    for path in paths:
        copy = folder / path.relative_to(files.PROJECT)
        if path.is_file() and not copy.exists() and ".ipynb_checkpoints" not in path.parts:
            files.write(path.read_bytes(), copy)
    return folder.resolve()
