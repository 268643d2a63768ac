"""What a build has run, as one line, as a CSV file and as a page of the book."""

from dataclasses import dataclass
from html import escape
from itertools import groupby
from pathlib import Path

import pandas as pd
from nbformat import NotebookNode

from bessmm.book import formats, provenance
from bessmm.book.chapters import Chapter
from bessmm.book.reproduction import LONGEST_LIST, NOT_CHECKED, Comparison, Difference
from bessmm.util import files

REPORT_PLACEHOLDER = "<!-- The build writes its report here. -->"


@dataclass
class Result:
    """A chapter as a build shows it."""

    chapter: Chapter
    notebook: NotebookNode
    has_run: bool = False
    comparison: Comparison | None = None  # with the published outputs, if that was possible

    def outcome(self) -> str:
        """Return a few words on whether the chapter was reproduced."""
        if not self.has_run:
            return "not run"
        if not self.comparison:
            return "run, but not compared"
        return "differs" if self.comparison.differences else "matches"

    def provenance(self) -> str:
        """Return the sentences that say where the outputs on the chapter's page come from."""
        if self.has_run:
            origin = "The outputs on this page are this build's."
        elif self.chapter.published_file.exists():
            origin = (
                "The outputs on this page are the published ones, which this build did not run."
            )
        else:
            origin = "The outputs on this page are those that were saved in its notebook."
        return f"{origin} {provenance.describe_outputs(self.notebook)} {self.comparison or ''}"


@dataclass
class Report:
    results: list[Result]
    synthetic: bool

    @property
    def total(self) -> Comparison:
        return sum((result.comparison or Comparison() for result in self.results), Comparison())

    def line(self) -> str:
        """Return the verdict on the whole build."""
        run = [result.chapter.name for result in self.results if result.has_run]
        if not run:
            return "This build ran no chapter, so no published number was checked."
        if self.synthetic:
            return NOT_CHECKED
        only = f" This build ran only: {', '.join(run)}." if len(run) < len(self.results) else ""
        return f"{self.total}{only}"

    def differences(self) -> pd.DataFrame:
        return pd.DataFrame(self.total.differences, columns=Difference._fields)

    def write_csv(self, path: Path) -> None:
        files.write(formats.as_csv(self.differences()), path)

    def as_markdown(self, csv_link: str) -> str:
        """Return the report's part of its page. `csv_link` leads to the file of differences."""
        rows = [f"| {{doc}}`/{r.chapter.page}` | {r.outcome()} |" for r in self.results]
        text = f"**{self.line()}**\n\n| Chapter | In this build |\n|:--|:--|\n" + "\n".join(rows)
        if self.total.differences:
            text += f"\n\n## What differs\n\nYou can also download this list {csv_link}.\n"
        for (chapter, item), found in groupby(self.total.differences, lambda row: row[:2]):
            # As HTML, so that nothing in a reader's own text is taken for Markdown.
            text += (
                f"\n```{{raw}} html\n{_differences_html(f'{chapter}: {item}', list(found))}\n```\n"
            )
        return text


def _differences_html(title: str, differences: list[Difference]) -> str:
    """Return the differences of one table, figure or sentence. A long list starts folded."""
    first = differences[0]
    if first.is_sentence:
        body = f"<p>Published: {_mark_changes(first.published, first.rerun)}</p>"
        body += f"<p>Rerun: {_mark_changes(first.rerun, first.published)}</p>"
    else:
        table = pd.DataFrame(differences).drop(columns=["chapter", "item"])
        body = table.to_html(index=False, border=0, classes="table", justify="left")
        title += f" ({len(table)} {'differences' if len(table) > 1 else 'difference'})"
    state = " open" if len(differences) <= LONGEST_LIST else ""
    return f'<details class="differences"{state}><summary>{escape(title)}</summary>{body}</details>'


def _mark_changes(text: str, other: str) -> str:
    """Return the text as HTML, with a mark on each word that the other text lacks."""
    words = other.split()
    return " ".join(escape(w) if w in words else f"<mark>{escape(w)}</mark>" for w in text.split())
