"""The package's layers, and its public names."""

import ast
import subprocess
import sys

import bessmm
from bessmm.files import PACKAGE

# A module may import only from those before it.
LAYERS = [
    "errors", "clock", "files", "parallel", "markets", "battery", "rules", "settings", "bid_rules",
    "data", "forecast", "scenarios", "settle", "optimize", "strategies", "backtest", "plots",
    "book", "cli", "__main__", "__init__",
]  # fmt: skip


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bessmm"):
                for used in node.module.split(".")[1:2] or [name.name for name in node.names]:
                    assert LAYERS.index(used) <= LAYERS.index(layer), f"{path} imports {used}"


def test_every_public_name_exists_and_is_documented():
    page = (PACKAGE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    for name in bessmm.__all__:
        assert callable(getattr(bessmm, name))
        assert f"`{name}" in page


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, bessmm.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
