"""Find the book's chapters, and keep track of the three files that each of them has.

- `published/NAME.json` is the notebook as it was published, with its outputs on the study data (the
  real market data). Only `bessmm book --save` writes it.
- `chapters/NAME.ipynb` starts as a copy of that, and is the reader's to run and edit.
- `chapters/NAME.py` has the same cells as a script, for text editors and for diffs.

Comparing the last two with the first shows which of them has been edited. The book's build and
`make lab` use this to pick the version of a chapter to run or show, without losing a reader's
edits.
"""

from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from sphinx_external_toc.parsing import MalformedError, parse_toc_yaml
from yaml import YAMLError

from bessmm.book import notebooks
from bessmm.errors import BessmmError
from bessmm.notices import Kind, inform, warn


@dataclass(frozen=True)
class Chapter:
    """One page of the book that has code, with access to its notebook, script and published copy.

    `root` is the book's folder. `page` is the page's path in it without a suffix, as `_toc.yml`
    gives it, such as "chapters/markets".
    """

    root: Path
    page: str

    @property
    def name(self) -> str:
        """Return the chapter's name without its folder, such as "markets"."""
        return Path(self.page).name

    @property
    def notebook_file(self) -> Path:
        """Return the path of the chapter's editable notebook, `chapters/NAME.ipynb`."""
        return self.root / f"{self.page}.ipynb"

    @property
    def script_file(self) -> Path:
        """Return the path of the chapter's editable script, `chapters/NAME.py`."""
        return self.root / f"{self.page}.py"

    @property
    def published_file(self) -> Path:
        """Return the path of the chapter's published notebook, `published/NAME.json`."""
        return self.root / "published" / f"{self.name}.json"

    def published(self) -> NotebookNode | None:
        """Return the published notebook, or None for a chapter that a reader has added."""
        return notebooks.read(self.published_file) if self.published_file.exists() else None

    def edited_files(self) -> list[Path]:
        """Return the paths of the script and the notebook if they have been edited, the newer last.

        A file counts as edited if its cells, outputs aside, differ from the published ones. If both
        files hold the same edits, only the notebook is returned.
        """
        published = self.published()
        versions = [notebooks.inputs(published)] if published else []
        edited = []
        for path in (self.notebook_file, self.script_file):
            if path.exists() and (cells := notebooks.inputs(notebooks.read(path))) not in versions:
                versions.append(cells)
                edited.append(path)
        return sorted(edited, key=lambda path: path.stat().st_mtime)

    def as_edited(self) -> NotebookNode:
        """Return the chapter as a notebook with the reader's edits, and without outputs.

        This is the published version if nothing has been edited. If the script and the notebook
        hold different edits, the newer file is used, with a notice.
        """
        *older, newest = self.edited_files() or [self.published_file]
        if older:
            warn(
                f"{older[0].name} and {newest.name} differ. This build uses {newest.name}, because "
                f"it is the newer file, and leaves out any edit that only {older[0].name} has.",
                Kind.BOOK,
            )
        return notebooks.without_outputs(notebooks.read(newest))

    def with_stored_outputs(self) -> NotebookNode:
        """Return the chapter as a notebook with its stored outputs, for a build without a run.

        Edits to the text are included. If the code has been edited, the stored version is returned
        with a notice, because its outputs would otherwise look like results of the new code.
        """
        stored, edited = self.published() or notebooks.read(self.notebook_file), self.as_edited()
        if notebooks.code(edited) == notebooks.code(stored):
            return notebooks.with_outputs_of(edited, stored)
        warn(
            f"You have edited the code of {self.name}, but this build does not run it, so its page "
            f"is without your edits. To see them, run `make book CHAPTER={self.name}`.",
            Kind.BOOK,
        )
        return stored

    def restore_files(self) -> None:
        """Write the notebook or the script again from the published copy, if it has been deleted.

        For a chapter that a reader has added as a script alone, make the notebook from that script.
        """
        for path in (self.notebook_file, self.script_file):
            if not path.exists() and (published := self.published()):
                notebooks.write(published, path)
                inform(
                    f"{path.name} was missing, and has been restored as it was published.",
                    Kind.BOOK,
                )
        if not self.notebook_file.exists():  # Jupyter Book needs a notebook for the page
            notebooks.write(self.as_edited(), self.notebook_file)
            inform(
                f"{self.notebook_file.name} has been made from {self.script_file.name}.", Kind.BOOK
            )

    def check_one_version(self) -> None:
        """Raise `BessmmError` if the script and the notebook hold different edits."""
        if len(self.edited_files()) > 1:
            raise BessmmError(
                f"{self.script_file} and {self.notebook_file.name} may hold different edits, and "
                "using either would lose the other's. Put all the edits that you want in one of "
                "them, and rename or delete the other."
            )

    def publish(self, executed: NotebookNode, source: NotebookNode) -> None:
        """Overwrite the chapter's three files with `executed`, the result of running `source`.

        Raises `BessmmError` if that would lose an edit, such as one that was made during the run.
        """
        self.check_one_version()
        if notebooks.inputs(self.as_edited()) != notebooks.inputs(source):
            raise BessmmError(
                f"{self.name} was edited while it ran, so it is not stored. Try again."
            )
        for path in (self.script_file, self.notebook_file, self.published_file):
            notebooks.write(executed, path)


def of_book(root: Path, toc: str = "_toc.yml") -> list[Chapter]:
    """Return a `Chapter` for each page of the book at `root` that has code, in reading order.

    `toc` is the file of the table of contents. Raises `BessmmError` if it cannot be read.
    """
    try:
        site = parse_toc_yaml(root / toc)
    except (OSError, MalformedError, YAMLError) as error:
        raise BessmmError(
            f"Cannot read the table of contents, {root / toc}: {error}. Build the book from its "
            "top folder. To run a single chapter, use `make book CHAPTER=NAME`."
        ) from error
    pages = [site.root.docname, *(page for entry in site.values() for page in entry.child_files())]
    chapters = [Chapter(root, page.removesuffix(".ipynb")) for page in pages]
    return [
        chapter
        for chapter in chapters
        if any(
            p.exists() for p in (chapter.published_file, chapter.notebook_file, chapter.script_file)
        )
    ]
