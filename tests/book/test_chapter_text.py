"""What the chapters promise a student, as far as their text can show it."""

import ast
import inspect
import re
from pkgutil import resolve_name

from chapter_outputs import CHAPTERS, ROOT, each_chapter, published

from bessmm.book import notebooks, page

REFERENCE = "".join((ROOT / "docs" / n).read_text("utf-8") for n in ("notebooks.md", "python.md"))


def prose(name):
    return "\n".join(c.source for c in published(name).cells if c.cell_type == "markdown")


def code_of(name):
    return "\n".join(notebooks.code(published(name)))


def test_every_equation_of_the_paper_appears_once():
    tags = re.findall(r"\\tag\{(\d+)(c?)\}", "\n".join(map(prose, CHAPTERS)))
    printed = [int(number) for number, corrected in tags if not corrected]
    assert sorted(printed) == list(range(1, 35))


def test_the_guide_leads_to_every_figure_and_equation_of_the_paper():
    guide = (ROOT / "chapters" / "paper_guide.md").read_text("utf-8")
    code = " ".join(" ".join(map(code_of, CHAPTERS)).split())
    figures = re.findall(r"\| Figure (\d): .*`([\w-]+)`", guide)
    assert [int(number) for number, _ in figures] == list(range(1, 7))
    assert all(f'"{name}"' in code and f"paper's figure {n}" in code for n, name in figures)

    found = []
    for row in re.findall(r"^\| (\(\d.*?):.*\]\((\w+)\.ipynb#([\w-]+)\)", guide, re.MULTILINE):
        numbers = list(map(int, re.findall(r"\d+", row[0])))
        numbers = range(numbers[0], numbers[1] + 1) if " to " in row[0] else numbers
        sections = re.split(r"(?m)^#+ (.*)$", prose(row[1]))
        anchors = [title.lower().replace("'", "").replace(" ", "-") for title in sections[1::2]]
        section = sections[2::2][anchors.index(row[2])]
        assert all(f"\\tag{{{number}}}" in section for number in numbers), row
        found += numbers
    assert sorted(found) == list(range(1, 35))


@each_chapter
def test_the_prose_is_plain_markdown_and_cites_known_works(name):
    text = prose(name)
    assert not re.search(r"\{[\w:]+\}`|^(```|:::)\{", text, re.MULTILINE)
    known = page.literature(ROOT / "chapters" / "references.bib")
    staged = page.as_page(published(name), known, {})
    assert not any("doi.org" in cell.source for cell in staged.cells)


@each_chapter
def test_a_folded_cell_says_what_it_holds(name):
    for cell in published(name).cells:
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            assert cell.source.startswith("# "), cell.source


def used_names(chapter):
    """Each (module, name) of the package that a chapter imports, or reads from a module."""
    nodes = list(ast.walk(ast.parse(code_of(chapter))))
    paths = {"bessmm": "bessmm"} | {
        name.asname or name.name: f"{node.module}.{name.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bessmm")
        for name in node.names
    }
    modules = {alias: path for alias, path in paths.items() if inspect.ismodule(resolve_name(path))}
    read = {
        f"{modules[node.value.id]}.{node.attr}"
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in modules
    }
    return {tuple(path.rsplit(".", 1)) for path in {*paths.values(), *read} - {"bessmm"}}


def is_explained(module, name):
    thing = resolve_name(f"{module}.{name}")
    if re.search(rf"(`|:: )([\w.]+\.)?{name}\b", REFERENCE):
        return True
    if module.startswith("bessmm.experiments.") and not callable(thing):
        return True  # an experiment's constants are read in its source
    # A dataclass without a docstring is given its signature as one.
    has_own = callable(thing) or inspect.ismodule(thing)
    return has_own and bool(thing.__doc__) and not thing.__doc__.startswith(f"{name}(")


@each_chapter
def test_what_a_chapter_imports_has_a_docstring_or_is_in_the_reference(name):
    used = used_names(name)
    assert used and [one for one in sorted(used) if not is_explained(*one)] == []
