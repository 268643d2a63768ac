"""The package's layers, and its public names."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from itertools import chain

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import bessmm
from bessmm.util.files import PACKAGE

# A module may import only from those before it.
LAYERS = [
    "errors", "notices", "defaults", "util", "clock", "zones", "markets", "ledger", "battery",
    "rules", "custom_markets", "outages", "settings", "bids", "data", "site_file", "forecast",
    "scenarios", "planning", "current", "paper", "trading", "backtest", "plots", "experiments",
    "book", "cli", "compat", "__main__", "__init__",
]  # fmt: skip
FOLDERS_OF_CURRENT = ["settlement", "model", "solver", "strategies", "__init__.py"]  # likewise
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


def imported(path, code):
    """The dotted names that a module imports, however it spells the import."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            base = [*above, *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            yield from (arg.value for arg in node.args[:1] if isinstance(arg, ast.Constant))


def upward_imports(path, code):
    layer = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ours = [name for name in imported(path, code) if name.split(".")[0] == "bessmm"]
    # The package itself, and the public names in it, reach every layer.
    return [name for name in ours if (name + ".").split(".")[1] not in LAYERS[: layer + 1]]


def test_imports_run_one_way():
    assert {p: names for p, code in SOURCES.items() if (names := upward_imports(p, code))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "import bessmm.trading",
        "import bessmm",
        "from bessmm import optimize_bids",
        "from bessmm.planning.plan import Plan",
        "from . import trading",
        "from .paper import model",
        "importlib.import_module('bessmm.trading')",
    ],
)
def test_an_upward_import_is_seen_however_it_is_written(line):
    assert upward_imports(PACKAGE / "ledger.py", line)


def reached(name, seen=None):
    """The modules of the package that a module needs, directly or through others."""
    seen = {name} if seen is None else seen
    path = PACKAGE.joinpath(*name.split(".")).with_suffix(".py")
    for dotted in imported(path, SOURCES.get(path, "")):
        parts = dotted.split(".")[1:] if dotted.startswith("bessmm.") else []
        for other in {".".join(parts), ".".join(parts[:-1])} - seen - {""}:
            seen.add(other)
            reached(other, seen)
    return seen


@pytest.mark.parametrize(
    ("design", "other", "model", "offers", "solver", "replay"),
    [
        ("paper", "current", "model", "offers", "solver", "replay"),
        ("current", "paper", "model.milp", "model.offers", "solver.solving", "settlement.replay"),
    ],
)
def test_a_market_design_stands_alone_and_its_replay_is_independent_of_its_model(
    design, other, model, offers, solver, replay
):
    model, offers, solver, replay = (f"{design}.{k}" for k in (model, offers, solver, replay))
    for path in PACKAGE.glob(f"{design}/**/*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        assert other not in {name.split(".")[0] for name in reached(module)}
    assert offers in reached(model) and model in reached(solver) and "ledger" in reached(replay)
    assert not reached(model) & {solver, replay}
    assert not reached(replay) & {model, offers, "planning.objective"}


def test_imports_run_one_way_between_the_folders_of_current():
    for path in PACKAGE.glob("current/**/*.py"):
        own = FOLDERS_OF_CURRENT.index(path.relative_to(PACKAGE).parts[1])
        ours = [name for name in imported(path, SOURCES[path]) if "bessmm.current." in name]
        assert {name.split(".")[2] for name in ours} <= set(FOLDERS_OF_CURRENT[: own + 1]), path


def test_only_one_module_imports_current():
    importers = [
        path.relative_to(PACKAGE).as_posix()
        for path, code in SOURCES.items()
        if PACKAGE / "current" not in path.parents
        and any(name.startswith("bessmm.current") for name in imported(path, code))
    ]
    assert importers == ["trading/market_designs.py"]


def test_the_papers_market_loads_nothing_of_todays():
    code = """import sys, bessmm, bessmm.plots, bessmm.backtest
bessmm.optimize_bids(bessmm.Scenarios.from_prices(fcr_n=[10]))
sys.exit('bessmm.current' in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_no_private_part_of_a_library_is_imported():
    for path, code in SOURCES.items():
        assert not [name for name in imported(path, code) if re.search(r"\.(_|externals)", name)]


def declared_needs():
    """The requirements in pyproject.toml, with those of its extras, that apply to this Python."""
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    lines = chain(project["dependencies"], *project["optional-dependencies"].values())
    return [need for need in map(Requirement, lines) if not need.marker or need.marker.evaluate()]


def test_the_installed_libraries_are_versions_that_the_project_admits():
    # The pins are installed without a resolver, so nothing else would notice a stale one.
    assert [need for need in declared_needs() if version(need.name) not in need.specifier] == []


def test_every_library_that_the_package_imports_is_declared():
    declared = {canonicalize_name(need.name) for need in declared_needs()}
    modules = {name.split(".")[0] for item in SOURCES.items() for name in imported(*item)}
    providers = packages_distributions()
    for module in modules - sys.stdlib_module_names - {"bessmm"}:
        assert declared & set(map(canonicalize_name, providers[module])), module


def test_the_reference_is_generated_for_the_public_names_and_no_others():
    page = (PACKAGE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto(?:function|class|exception):: (\w+)", page, re.MULTILINE)
    assert sorted(listed) == sorted(bessmm.__all__)
    assert all(callable(getattr(bessmm, name)) for name in listed)


@pytest.mark.parametrize("name", bessmm.__all__)
def test_a_public_name_has_a_docstring_of_its_own(name):
    doc = getattr(bessmm, name).__doc__
    assert doc and not doc.startswith(f"{name}(")  # as a dataclass without one is given


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, bessmm.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
