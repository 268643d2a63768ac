"""A Sphinx extension that links each chapter's first use of a term to the glossary.

An entry may have several names, one on each line, and is linked once. A name that is an everyday
word too has its field in brackets, as in "Gap (of a solver)", and is linked only where a chapter
sets it in bold or italics.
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
    pattern: str
    everyday: bool
    entry: str  # the anchor of the entry's first name


def term(name: str, entry: str) -> Term:
    word, bracket, _ = name.partition(" (")
    pattern = r"\s+".join(map(re.escape, word.split()))
    pattern = re.sub(r"(?<=[^aeiou])y$", "(?:y|ies)", pattern) + "(?:e?s)?"
    if word[1:2].islower():  # an abbreviation keeps its case
        pattern = f"(?i:{pattern})"
    return Term(pattern, bool(bracket), entry)


def first_uses(tree: nodes.Element, terms: list[Term]) -> Iterator[tuple[nodes.Element, str]]:
    """Wrap the first use of each entry in a node of its own, and give that node and the entry."""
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
    """The running text in reading order, without that of folded solutions."""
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
    app.connect("doctree-resolved", _link_terms)  # by then, computed sentences are part of the page
    return {"parallel_read_safe": True}
