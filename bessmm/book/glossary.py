"""A Sphinx extension that links each chapter's first use of a term to the book's glossary.

`bessmm.book.extension` loads it. It works on the docutils tree of a page, and looks only at running
text, so headings, tables, code and formulas get no links.

A glossary entry may have several names, one on each line, and is linked once in each chapter. A
name that is also an everyday word has its field in brackets, as in "Gap (of a solver)". Such a name
is linked only where a chapter sets it in bold or italics.
"""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

EMPHASIS = (nodes.strong, nodes.emphasis)
NOT_PROSE = (nodes.table, nodes.figure, nodes.citation)


class Term(NamedTuple):
    """One name of a glossary entry, in the form that is needed to find it in a text."""

    pattern: str  # a regular expression
    everyday: bool  # also an everyday word, so it is linked only in bold or italics
    entry: str  # the anchor of the entry's first name


def term(name: str, entry: str) -> Term:
    """Return the `Term` for a name in the glossary, whose entry has the anchor `entry`.

    Its pattern also matches the plural. It ignores case, unless the name is an abbreviation.
    """
    word, bracket, _ = name.partition(" (")
    pattern = r"\s+".join(map(re.escape, word.split()))
    pattern = re.sub(r"(?<=[^aeiou])y$", "(?:y|ies)", pattern) + "(?:e?s)?"
    if word[1:2].islower():  # an abbreviation keeps its case
        pattern = f"(?i:{pattern})"
    return Term(pattern, bool(bracket), entry)


def first_uses(tree: nodes.Element, terms: list[Term]) -> Iterator[tuple[nodes.Element, str]]:
    """Yield `(node, anchor of the entry)` for the first use of each glossary entry in a page.

    This changes `tree`: the words of each first use are wrapped in an inline node of their own, so
    that the caller can replace that node with a link.
    """
    # The longest name comes first, so that no term is found inside another.
    terms = sorted(terms, key=lambda term: -len(term.pattern))
    names = "|".join(f"({term.pattern})" for term in terms)
    any_term, seen = re.compile(rf"(?<![\w-])(?:{names})(?![\w-])"), set()
    for text in list(_prose_nodes(tree)):
        parent, start = text.parent, 0
        pieces: list[nodes.Node] = []
        uses = []
        for match in any_term.finditer(text):
            found = terms[(match.lastindex or 0) - 1]
            is_emphasised = isinstance(parent, EMPHASIS) and match[0] == parent.astext()
            if found.entry not in seen and (is_emphasised or not found.everyday):
                seen.add(found.entry)
                use = nodes.inline("", match[0])
                uses.append((use, found.entry))
                pieces += [nodes.Text(text[start : match.start()]), use]
                start = match.end()
        if uses:
            at = next(i for i, child in enumerate(parent.children) if child is text)
            parent[at : at + 1] = [*pieces, nodes.Text(text[start:])]
            yield from uses


def _prose_nodes(node: nodes.Element) -> Iterator[nodes.Text]:
    """Yield the nodes of running text under `node` in reading order, skipping folded solutions.

    Neighbouring text nodes are merged in the tree on the way.
    """
    if isinstance(node, NOT_PROSE) or "tag_hide-cell" in node["classes"]:
        return
    is_prose = isinstance(node, (nodes.paragraph, *EMPHASIS))
    if isinstance(node, nodes.TextElement) and not is_prose:  # headings, code, maths and links
        return
    if is_prose:  # each line of the source is a node, and a term may span two
        runs = groupby(list(node.children), lambda child: isinstance(child, nodes.Text))
        node[:] = [
            child
            for is_text, run in runs
            for child in ([nodes.Text("".join(map(str, run)))] if is_text else run)
        ]
    for child in node.children:
        if isinstance(child, nodes.Element):
            yield from _prose_nodes(child)
        elif is_prose and isinstance(child, nodes.Text):
            yield child


def _link_terms(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Link the first uses of glossary terms in the `tree` of the page `name`, if a chapter."""
    objects = app.env.domaindata["std"]["objects"]
    glossaries = {page for (kind, _), (page, _) in objects.items() if kind == "term"}
    if not name.startswith("chapters/") or not glossaries or name in glossaries:
        return
    glossary = min(glossaries)
    terms = [
        term(node.astext(), node.parent[0]["ids"][0])
        for node in app.env.get_doctree(glossary).findall(nodes.term)
        if node["ids"]
    ]
    for use, entry in first_uses(tree, terms):
        link = make_refnode(app.builder, name, glossary, entry, nodes.Text(use.astext()))
        link["classes"].append("term")
        use.replace_self(link)


def setup(app: Sphinx) -> dict:
    """Register the extension with Sphinx, and return the extension's metadata."""
    app.connect("doctree-resolved", _link_terms)  # by then, computed sentences are part of the page
    return {"parallel_read_safe": True}
