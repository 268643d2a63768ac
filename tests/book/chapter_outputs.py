"""The chapters as they were published, for the tests that run or read the book.

The tests leave `chapters/` alone, so they pass whatever a reader has done to the notebooks there.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import nbformat
import pytest

from bessmm.book import chapters, notebooks
from bessmm.book.pdf import BROWSERS
from bessmm.data import has_study_data
from bessmm.experiments import build_cache

ROOT = Path(__file__).parents[2]
CHAPTERS = {c.name: c for c in chapters.of_book(ROOT) if c.published_file.exists()}
SAMPLE_OUTPUTS = ROOT / "tests" / "book" / "sample_outputs"  # results on synthetic data
TOP_FILES = [
    "_config.yml",
    "_toc.yml",
    "contents.ipynb",
    "conftest.py",
    "pyproject.toml",
    "Makefile",
]
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
each_chapter = pytest.mark.parametrize("name", CHAPTERS)


def published(name):
    return CHAPTERS[name].published()


def texts(notebook):
    return [output.get("data", {}).get("text/plain", "") for output in notebooks.outputs(notebook)]


def with_outputs_for_this_data(name):
    if has_study_data():
        return published(name)
    notebook = notebooks.without_outputs(published(name))
    stored = json.loads((SAMPLE_OUTPUTS / f"{name}.json").read_text(encoding="utf-8"))
    cells = zip(notebooks.code_cells(notebook), stored, strict=True)
    for count, (cell, of_cell) in enumerate(cells, start=1):
        cell.update(outputs=nbformat.from_dict(of_cell), execution_count=count)
    assert any("ran on synthetic data" in text for text in texts(notebook))
    return notebook


def fresh_copy(folder):
    """Write the book's files to a folder, with every chapter as it was published."""
    for name in ("published", "docs", "examples"):
        shutil.copytree(ROOT / name, folder / name)
    (folder / "chapters").mkdir()
    for path in [*ROOT.glob("chapters/*.md"), *ROOT.glob("chapters/*.bib")]:
        shutil.copy(path, folder / "chapters")
    for name in TOP_FILES:
        shutil.copy(ROOT / name, folder)
    for chapter in chapters.of_book(folder):
        for path in (chapter.script_file, chapter.notebook_file):
            notebooks.write(chapter.published(), path)
    return folder


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def run(folder, *command, **variables):
    """Run a command as a user would, apart from this test run. Both its streams are in `stdout`."""
    ours = (build_cache.BUILD_FOLDER, "PYTEST_", "MAKE", "MFLAGS", "CONDA_", "GITHUB_")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(ours)} | variables
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, env=environment, **options)
