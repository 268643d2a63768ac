"""The docstrings are complete, and their examples run."""

import ast
import doctest
import inspect
import re
from importlib import import_module
from pkgutil import resolve_name

import pytest
from chapter_outputs import CHAPTERS, published

import bessmm
from bessmm.book import notebooks
from bessmm.custom_markets import set_added_markets
from bessmm.util.files import PACKAGE

SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        path.read_text(encoding="utf-8")
    )
    for path in sorted(PACKAGE.rglob("*.py"))
}
WITH_EXAMPLES = {name for name, code in SOURCES.items() if ">>> " in code}
WITH_EXAMPLES |= {getattr(bessmm, name).__module__ for name in bessmm.__all__}
# Their examples run in tests/data, against a mock server.
USE_THE_NETWORK = ("download", "fetch")


def used_by_the_chapters():
    """What the chapters import from the package, and what they read off an imported module."""
    for name in CHAPTERS:
        nodes = list(ast.walk(ast.parse("\n".join(notebooks.code(published(name))))))
        paths = {"bessmm": "bessmm"} | {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bessmm")
            for alias in node.names
        }
        yield from paths.values()
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in paths:
                yield f"{paths[node.value.id]}.{node.attr}"


def documented_in_full():
    """Those functions and classes, the public ones, and the public classes' methods."""
    public = [getattr(bessmm, name) for name in bessmm.__all__]
    methods = [
        getattr(one, name)
        for one in filter(inspect.isclass, public)
        for name in vars(one)
        if not name.startswith("_")
    ]
    things = [*public, *methods, *map(resolve_name, set(used_by_the_chapters()))]
    found = {
        f"{one.__module__}.{one.__qualname__}": one
        for one in things
        if callable(one) and hasattr(one, "__qualname__")
    }
    return {path: one for path, one in sorted(found.items()) if path.startswith("bessmm.")}


IN_FULL = documented_in_full()


def section(docstring, *titles):
    """The text under these headings of a NumPy docstring."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring)
    return "".join(
        text for title, text in zip(parts[1::2], parts[2::2], strict=True) if title in titles
    )


@pytest.mark.parametrize("path", IN_FULL)
def test_every_parameter_and_result_is_described(path):
    thing = IN_FULL[path]
    docstring = inspect.cleandoc(thing.__doc__ or "")
    assert docstring
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    signature = inspect.signature(thing)
    entries = re.findall(r"(?m)^(\S.*?) :.*\n +\S", section(docstring, "Parameters", "Attributes"))
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(signature.parameters) - {"self"} <= described
    if not inspect.isclass(thing):
        assert described <= set(signature.parameters)
        assert signature.return_annotation is None or section(docstring, "Returns", "Yields")


@pytest.mark.parametrize("name", bessmm.__all__)
def test_a_public_name_has_an_example(name):
    examples = section(inspect.getdoc(getattr(bessmm, name)), "Examples")
    assert ">>>" in examples and "+SKIP" not in examples


@pytest.mark.parametrize("module", sorted(WITH_EXAMPLES))
def test_the_examples_run(module, tmp_path, monkeypatch):
    """Each runs in an empty folder, and must import all that it uses."""
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    try:
        for test in doctest.DocTestFinder().find(import_module(module), globs={}):
            if test.name.rpartition(".")[2] not in USE_THE_NETWORK:
                assert not runner.run(test).failed
    finally:
        set_added_markets({})


@pytest.mark.parametrize("module", [name for name in SOURCES if name != "bessmm.__main__"])
def test_every_module_class_and_function_has_a_docstring(module):
    tree = ast.parse(SOURCES[module])
    parts = [node for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    parts += [
        method
        for node in parts
        if isinstance(node, ast.ClassDef)
        for method in node.body
        if isinstance(method, ast.FunctionDef) and not method.name.startswith("__")
    ]
    assert ast.get_docstring(tree)
    assert [node.name for node in parts if not ast.get_docstring(node)] == []
