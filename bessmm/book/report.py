"""The reproduction report: which chapters a build ran, and whether their numbers still match.

A build of the book runs the chapters' notebooks, and compares their outputs with the published ones
(see `bessmm.book.reproduction`). This module holds the results and presents them in three forms:
one line for the terminal, a CSV file of the differences, and a section for a page of the book.
Nothing is compared when the build runs on the synthetic sample in place of the real market data.
"""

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
    """The notebook that a build shows for one chapter, and whether it was run and compared."""

    chapter: Chapter
    notebook: NotebookNode
    has_run: bool = False
    comparison: Comparison | None = None  # with the published outputs, if that was possible

    def outcome(self) -> str:
        """Return "matches", "differs", "run, but not compared" or "not run"."""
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
    """The results of all chapters in one build, in reading order.

    `synthetic` is true if chapters were run on the synthetic sample.
    """

    results: list[Result]
    synthetic: bool

    @property
    def total(self) -> Comparison:
        """Return the comparisons of all chapters, added up into one."""
        return sum((result.comparison or Comparison() for result in self.results), Comparison())

    def line(self) -> str:
        """Return a sentence or two on whether this build reproduced the published numbers."""
        run = [result.chapter.name for result in self.results if result.has_run]
        if not run:
            return "This build ran no chapter, so no published number was checked."
        if self.synthetic:
            return NOT_CHECKED
        only = f" This build ran only: {', '.join(run)}." if len(run) < len(self.results) else ""
        return f"{self.total}{only}"

    def differences(self) -> pd.DataFrame:
        """Return a table of the differences: chapter, item, row, column, published and rerun."""
        return pd.DataFrame(self.total.differences, columns=Difference._fields)

    def write_csv(self, path: Path) -> None:
        """Write the table of differences to `path` as CSV."""
        files.write(formats.as_csv(self.differences()), path)

    def as_markdown(self, csv_link: str) -> str:
        """Return the report as Markdown: the verdict, each chapter's outcome, and any differences.

        `csv_link` is a Markdown link to the CSV file of the differences.
        """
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
    """Return HTML that lists the differences of one table, figure or sentence, folded if many."""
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
    """Return `text` as HTML, with each word highlighted that `other` does not contain."""
    words = other.split()
    return " ".join(escape(w) if w in words else f"<mark>{escape(w)}</mark>" for w in text.split())
