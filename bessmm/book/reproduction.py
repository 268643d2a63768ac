"""Compare the outputs of a chapter's run with the published ones, and say which numbers differ.

In the tests, the pytest plugin nbval decides whether a chapter's notebook passes. This module gives
the explanation that a person can read, both there and in the book's reproduction report. Both look
at the numbers as they are printed, so a difference that rounding hides does not count.

An *item* is a table or figure that `bessmm.book.show` has displayed. Its output carries a label in
its metadata, and its rounded numbers as CSV text. Any other output, such as a paragraph with
computed numbers, counts as a *sentence*.
"""

import csv
import difflib
import io
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from nbformat import NotebookNode

ABSENT = "(absent)"
LONGEST_LIST = 10  # differences in one table or figure; a longer list is folded or cut short
NOT_CHECKED = "This ran on the synthetic sample, so no published number was checked."


class Difference(NamedTuple):
    """One value or sentence that differs between the published chapter and a new run.

    `published` and `rerun` are the two texts. For a sentence, `row` and `column` are empty.
    """

    chapter: str
    item: str  # such as "Table 1.2", or the first words of a sentence
    row: str
    column: str
    published: str
    rerun: str

    @property
    def is_sentence(self) -> bool:
        """Return whether the difference is in a sentence, and not in a table or figure."""
        return self.item.startswith("Sentence")

    def __str__(self) -> str:
        """Return a description of where the difference is, with both versions."""
        if self.is_sentence:
            return f"{self.item}\n  published: {self.published}\n  rerun:     {self.rerun}"
        place = [
            f"{axis} '{getattr(self, axis)}'" for axis in ("row", "column") if getattr(self, axis)
        ]
        return f"{', '.join([self.item, *place])}: published {self.published}, rerun {self.rerun}"


@dataclass
class Comparison:
    """How many outputs were compared, and what differed. Comparisons can be added up."""

    items: int = 0  # tables and figures
    sentences: int = 0
    differing_items: int = 0
    differing_sentences: int = 0
    differences: list[Difference] = field(default_factory=list)

    def __add__(self, other: "Comparison") -> "Comparison":
        """Return a comparison with the counts of both added, and their differences joined."""
        return Comparison(**{name: n + getattr(other, name) for name, n in vars(self).items()})

    def __str__(self) -> str:
        """Return a sentence that says how many outputs match or differ."""
        if self.differences:
            return (
                f"{self.differing_items} of {self.items} tables and figures, and "
                f"{self.differing_sentences} of {self.sentences} computed sentences, differ from "
                "the published ones (study data)."
            )
        if not self.items + self.sentences:
            return "No published number was checked, because the code that ran is your own."
        items = f"All {self.items} tables and figures match the published ones"
        if self.items == 1:
            items = "The only table or figure matches the published one"
        sentences = f", and so does every computed sentence ({self.sentences})"
        return f"{items} (study data){sentences if self.sentences else ''}."


def compare(chapter: str, published: list[NotebookNode], rerun: list[NotebookNode]) -> Comparison:
    """Return the `Comparison` of a chapter's published outputs with those of a new run.

    The lists hold the outputs of the whole chapter, or of one cell. Tables and figures are paired
    by name, and sentences by aligning the two lists as a diff does.
    """
    result = Comparison()
    old_items, new_items = _tables_and_figures(published), _tables_and_figures(rerun)
    for name, output in (new_items | old_items).items():
        found = _changed_values(old_items.get(name), new_items.get(name))
        label = output.metadata["label"][1] if name in old_items else f"{name} (new)"
        differences = [Difference(chapter, label, *change) for change in found]
        result += Comparison(items=1, differing_items=bool(differences), differences=differences)

    old, new = _sentences(published), _sentences(rerun)
    for kind, old_start, old_end, start, end in difflib.SequenceMatcher(
        None, old, new
    ).get_opcodes():
        for before, after in zip_longest(old[old_start:old_end], new[start:end]):
            result.sentences += 1
            if kind != "equal":
                item = f'Sentence "{textwrap.shorten(before or after, 40, placeholder="…")}"'
                result.differing_sentences += 1
                result.differences.append(
                    Difference(chapter, item, "", "", before or ABSENT, after or ABSENT)
                )
    return result


def _tables_and_figures(outputs: list[NotebookNode]) -> dict[str, NotebookNode]:
    """Return the outputs that are tables or figures, in a dict by name, such as "tab-prices"."""
    return {o.metadata["label"][0]: o for o in outputs if "label" in o.get("metadata", {})}


def _sentences(outputs: list[NotebookNode]) -> list[str]:
    """Return the text of each output that is not a table or figure, then each printed line."""
    texts, printed = [], ""
    for output in outputs:
        if output.output_type == "stream":  # it arrives in pieces of any length
            printed += output.text
        elif "data" in output and "label" not in output.metadata:
            texts.append(output.data.get("text/markdown", output.data.get("text/plain", "")))
    return [" ".join(text.split()) for text in [*texts, *printed.splitlines()] if text.strip()]


def _changed_values(
    old: NotebookNode | None, new: NotebookNode | None
) -> Iterable[tuple[str, ...]]:
    """Yield `(row, column, old value, new value)` wherever two versions of an item differ.

    If one version is None, a single tuple says which one is absent.
    """
    if old is None or new is None:
        yield "", "", *(ABSENT if output is None else "(present)" for output in (old, new))
        return
    before, after = _printed_values(old), _printed_values(new)
    for place in before | after:
        if before.get(place) != after.get(place):
            yield *place, before.get(place, ABSENT), after.get(place, ABSENT)


def _printed_values(output: NotebookNode) -> dict[tuple[str, str], str]:
    """Return the printed values of a table or figure, in a dict by `(row label, column label)`.

    The caption is included under the key `("caption", "")`.
    """
    _, header, *rows = csv.reader(io.StringIO(output.data["text/plain"].replace("<br>", " ")))
    width = output.metadata.get("label_columns", 1)  # the columns that say which row it is
    labels = [", ".join(row[:width]) or f"number {n}" for n, row in enumerate(rows, start=1)]
    values = {("caption", ""): output.metadata.get("caption", "")}
    for label, row in zip(_unique_labels(labels), rows, strict=True):
        for column, value in zip(_unique_labels(header[width:]), row[width:], strict=True):
            values[label, column] = value
    return values


def _unique_labels(labels: list[str]) -> Iterable[str]:
    """Yield the labels, with a count added to each repeat: "a", "a (2)", "a (3)"."""
    seen: Counter[str] = Counter()
    for label in labels:
        seen[label] += 1
        yield label if seen[label] == 1 else f"{label} ({seen[label]})"
