"""The book's chapters, and the three files that each of them has.

`published/NAME.json` is the notebook as it was published, with its outputs on the study data. Only
`bessmm book --save` writes it. `chapters/NAME.ipynb` starts as a copy of that, and is the reader's
to run and edit. `chapters/NAME.py` has the same cells as a script, for text editors and for diffs.
Comparing the last two with the first shows which of them has been edited.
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
    root: Path  # the book's folder
    page: str  # as _toc.yml names it, such as "chapters/markets"

    @property
    def name(self) -> str:
        return Path(self.page).name

    @property
    def notebook_file(self) -> Path:
        return self.root / f"{self.page}.ipynb"

    @property
    def script_file(self) -> Path:
        return self.root / f"{self.page}.py"

    @property
    def published_file(self) -> Path:
        return self.root / "published" / f"{self.name}.json"

    def published(self) -> NotebookNode | None:
        """Return the published notebook, or None for a chapter that a reader has added."""
        return notebooks.read(self.published_file) if self.published_file.exists() else None

    def edited_files(self) -> list[Path]:
        """Return those of the script and the notebook that have been edited, the newer one last.

        If both hold the same edits, only the notebook is returned.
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
        """Return the chapter with the reader's edits, and without outputs."""
        *older, newest = self.edited_files() or [self.published_file]
        if older:
            warn(
                f"{older[0].name} and {newest.name} differ. This build uses {newest.name}, because "
                f"it is the newer file, and leaves out any edit that only {older[0].name} has.",
                Kind.BOOK,
            )
        return notebooks.without_outputs(notebooks.read(newest))

    def with_stored_outputs(self) -> NotebookNode:
        """Return the chapter for a build that does not run it.

        An edit to the text is shown. An edit to the code is not, since the stored outputs would
        then pass for its results.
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
        """Write the published notebook or script again, if it has been deleted."""
        for path in (self.notebook_file, self.script_file):
            if not path.exists() and (published := self.published()):
                notebooks.write(published, path)
                inform(
                    f"{path.name} was missing, and has been restored as it was published.",
                    Kind.BOOK,
                )
        if not self.notebook_file.exists():  # Jupyter Book looks for it
            notebooks.write(self.as_edited(), self.notebook_file)
            inform(
                f"{self.notebook_file.name} has been made from {self.script_file.name}.", Kind.BOOK
            )

    def check_one_version(self) -> None:
        """Refuse a chapter with two sets of edits, where overlooking one of them would do harm."""
        if len(self.edited_files()) > 1:
            raise BessmmError(
                f"{self.script_file} and {self.notebook_file.name} may hold different edits, and "
                "using either would lose the other's. Put all the edits that you want in one of "
                "them, and rename or delete the other."
            )

    def publish(self, executed: NotebookNode, source: NotebookNode) -> None:
        """Write all three files from `executed`, which is the result of running `source`."""
        self.check_one_version()
        if notebooks.inputs(self.as_edited()) != notebooks.inputs(source):
            raise BessmmError(
                f"{self.name} was edited while it ran, so it is not stored. Try again."
            )
        for path in (self.script_file, self.notebook_file, self.published_file):
            notebooks.write(executed, path)


def of_book(root: Path, toc: str = "_toc.yml") -> list[Chapter]:
    """Return the pages of the table of contents that have code, in reading order."""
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
