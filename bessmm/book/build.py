"""Build the project's Jupyter Book as HTML, for the command `bessmm book`.

The book's source files are first copied into the chosen folder if they are not there, so that
someone who has only installed the package can build and edit the book too. The build is the one
that `jupyter-book build` makes, except that a warning counts as an error. The chapters, which are
notebooks, are run from inside that build by the Sphinx extension `bessmm.book.extension`.
"""

from pathlib import Path

from jupyter_book.config import get_final_config
from jupyter_book.sphinx import build_sphinx
from sphinx.util import console

from bessmm.book import chapters, extension, runner
from bessmm.errors import BessmmError, check_choice
from bessmm.notices import Kind, warn
from bessmm.util import files

# The source files to copy into a book's folder, besides the chapters that have code.
PAGES = ["_config.yml", "_toc.yml", "chapters/*.md", "chapters/*.bib", "docs/**/*.*"]
PAGES += ["examples/*.toml"]  # the manual's recipes include these files


def build(folder: Path | None, execute: bool, only: list[str], save: bool) -> Path:
    """Build the book, and return the path of its first page, `_build/html/index.html`.

    `folder` is where the book is, or is to be written; None chooses a default. With `execute`, the
    chapters are run, and otherwise their stored outputs are shown. If `only` names chapters, no
    others run. With `save`, the outputs of this run replace the published ones.

    Raises `BessmmError` if the options conflict, if data is missing, or if Sphinx gives a warning.
    """
    if save and not execute:
        raise BessmmError("--save stores the outputs of a run, so leave out --no-execute.")
    if only and not execute:
        warn("With --no-execute no chapter runs, so --chapter has no effect.", Kind.BOOK)
    if execute:  # fail before anything is written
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
        raise BessmmError("The book did not render cleanly. Fix the warnings printed above.")
    return html / "index.html"


def _legacy_config(root: Path) -> dict:
    """Return the Sphinx settings that a `_config.yml` written by bessmm 0.1 lacks, by name.

    That file does not name our Sphinx extension. For a file that does, the dict is empty.
    """
    config, _ = get_final_config(
        user_yaml=root / "_config.yml", cli_config={"latex_individualpages": False}
    )
    if extension.__name__ in config["extensions"]:
        return {}
    extensions = [*config["extensions"], extension.__name__]
    return {"extensions": extensions, "nb_execution_mode": "force", "nb_execution_timeout": -1}


def _prepare_book_folder(folder: Path | None) -> Path:
    """Copy any missing source files of the book into its folder, and return the absolute path.

    Existing files are never overwritten. If `folder` is None and the working directory holds a
    book, that directory is returned as it is. Otherwise None means the project's own checkout, or
    `./bessmm-book` for an installed package.
    """
    if folder is None:
        if Path("_toc.yml").exists() and Path("chapters").is_dir():
            return Path.cwd()
        folder = files.PROJECT if files.IN_CHECKOUT else Path("bessmm-book")
    paths = files.matching(files.PROJECT, PAGES)
    for chapter in chapters.of_book(files.PROJECT):
        # Copy all of a chapter's files or none. A mix of two versions would look like edits.
        if not (folder / f"{chapter.page}.py").exists():
            paths |= {*files.PROJECT.glob(f"{chapter.page}.*"), chapter.published_file}
    for path in paths:
        copy = folder / path.relative_to(files.PROJECT)
        if path.is_file() and not copy.exists() and ".ipynb_checkpoints" not in path.parts:
            files.write(path.read_bytes(), copy)
    return folder.resolve()
