"""Re-execute the chapters.

nbval compares every output with the stored notebook or, on the synthetic sample, with
`sample_outputs/`. `python tests/test_chapters.py` renews those.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jupytext
import nbformat
import pytest
from chapter_outputs import (
    ROOT,
    SAMPLE_OUTPUTS,
    SCRIPTS,
    each_chapter,
    outputs,
    texts,
    with_outputs_for_this_data,
)

from bessmm import cache
from bessmm.book import notebooks, readme, show
from bessmm.data import has_study_data

pytestmark = pytest.mark.book
REPLICATION = ("markets", "forecasting", "optimisation", "results", "conclusions", "tables")


@pytest.fixture(scope="module", autouse=True)
def shared_results(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    of_this_run = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with pytest.MonkeyPatch.context() as patch:
        if not os.environ.get(cache.BUILD_FOLDER):
            patch.setenv(cache.BUILD_FOLDER, str(of_this_run / "results"))
        yield


def nbval(notebook):
    options = ["--nbval", "--nbval-current-env", "--nbval-cell-timeout=4800", "-q"]
    command = [sys.executable, "-m", "pytest", *options, "-p", "no:cacheprovider", notebook.name]
    return subprocess.run(command, cwd=notebook.parent, capture_output=True, text=True)


@each_chapter
def test_the_pair_is_in_step(script):
    stored = notebooks.read(script.with_suffix(".ipynb"))
    assert notebooks.inputs(stored) == notebooks.inputs(notebooks.read(script)), "make notebooks"
    stored.metadata["jupytext"] = {
        "notebook_metadata_filter": "-all",
        "cell_metadata_filter": "tags,-all",
    }
    assert jupytext.writes(stored, "py:percent") == script.read_text("utf-8")


@each_chapter
def test_stored_outputs_are_from_the_study_data_and_tidy(script):
    stored = notebooks.read(script.with_suffix(".ipynb"))
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert not any("ran on synthetic data" in text for text in texts(stored))
    for output in outputs(stored):
        assert output.output_type == "display_data" or output.get("name") == "stdout"
        if "image/png" in output.get("data", {}):
            assert output.data["text/plain"].startswith("fig-"), "no compared form"
        if "<table" in output.get("data", {}).get("text/html", ""):
            assert output.data["text/plain"].startswith("tab-"), "no compared form"
        if "data" in output and "caption_of" not in output.metadata:
            assert "text/plain" in output.data, "no compared form"


@each_chapter
def test_the_published_cells_agree_with_the_package(script):
    assert not any(show.DIFFERS in text for text in texts(with_outputs_for_this_data(script)))


@each_chapter
def test_the_published_page_has_no_notice(script):
    assert [text for text in texts(with_outputs_for_this_data(script)) if show.NOTICE in text] == []


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.paper] * (path.stem in REPLICATION))
        for path in SCRIPTS
    ],
)
def test_execution_gives_the_stored_numbers(script, tmp_path):
    nbformat.write(with_outputs_for_this_data(script), tmp_path / "chapter.ipynb")
    result = nbval(tmp_path / "chapter.ipynb")
    assert result.returncode == 0, result.stdout


def test_nbval_notices_another_inverter_loss(tmp_path):
    text = nbformat.writes(with_outputs_for_this_data(ROOT / "chapters" / "markets.py"))
    (tmp_path / "copy.ipynb").write_text(text.replace("loss=0.10", "loss=0.11"), "utf-8")
    result = nbval(tmp_path / "copy.ipynb")
    assert result.returncode == 1
    assert "mismatch 'text/plain'" in result.stdout


def test_the_first_page_opens_in_words_and_gives_no_verdict_on_the_sample():
    first_page = texts(notebooks.read(ROOT / "chapters" / "introduction.ipynb"))
    opening = re.sub(r"\(https:\S+\)", "", " ".join(first_page)).split()[:150]
    numbers = [w for w in opening if re.search(r"\d|^(none|one|two|three|four|five|six|seven)$", w)]
    assert len(numbers) <= 6 and {"**FCR-N**", "**FCR-D**"} <= set(opening)

    on_sample = (SAMPLE_OUTPUTS / "introduction.json").read_text("utf-8").lower()
    assert "gives no verdict" in on_sample
    assert "confirm" not in on_sample and "confirm" in " ".join(first_page)


def test_the_readme_has_the_first_pages_findings(tmp_path):
    first_page = notebooks.read(ROOT / "chapters" / "introduction.ipynb")
    text, image = readme.findings(first_page)
    stored = (ROOT / "README.md").read_text(encoding="utf-8")
    assert readme.BLOCK.search(stored)[0] == text and "EUR" in text, "make notebooks"
    assert (ROOT / readme.FIGURE).read_bytes() == image

    (tmp_path / "README.md").write_text(stored.replace(text, "Stale.\n"), encoding="utf-8")
    readme.update(tmp_path, first_page)
    assert (tmp_path / "README.md").read_text(encoding="utf-8") == stored


def renew(script):
    cells = [cell.outputs for cell in notebooks.execute(script).cells if cell.cell_type == "code"]
    for output in (output for of_cell in cells for output in of_cell):
        output.get("data", {}).pop("image/png", None)
    lines = ",\n".join(json.dumps(of_cell, ensure_ascii=False) for of_cell in cells)
    (SAMPLE_OUTPUTS / f"{script.stem}.json").write_text(f"[{lines}]\n", encoding="utf-8")


if __name__ == "__main__":
    if has_study_data():
        sys.exit("These outputs are the synthetic sample's. Put the study data out of reach first.")
    with cache.shared_results(), ThreadPoolExecutor(2) as pool:
        list(pool.map(renew, SCRIPTS))
