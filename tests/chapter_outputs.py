"""The chapters' stored outputs, for the tests that run or read the book."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest

from bessmm.book import notebooks
from bessmm.book.pdf import BROWSERS
from bessmm.data import has_study_data

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(ROOT.glob("chapters/*.py"))
SAMPLE_OUTPUTS = ROOT / "tests" / "sample_outputs"  # results on synthetic data
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
each_chapter = pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def texts(notebook):
    return [output.get("data", {}).get("text/plain", "") for output in outputs(notebook)]


def with_outputs_for_this_data(script):
    if has_study_data():
        return notebooks.read(script.with_suffix(".ipynb"))
    notebook = notebooks.latest(script)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stored = json.loads((SAMPLE_OUTPUTS / f"{script.stem}.json").read_text(encoding="utf-8"))
    for count, (cell, of_cell) in enumerate(zip(cells, stored, strict=True), start=1):
        cell.update(outputs=nbformat.from_dict(of_cell), execution_count=count)
    assert any("ran on synthetic data" in text for text in texts(notebook))
    return notebook
