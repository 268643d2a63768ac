"""Re-execute the chapters.

nbval compares every output with the published one or, on the synthetic sample, with
`sample_outputs/`. `python tests/book/test_chapters.py` renews those.
"""

import json
import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from chapter_outputs import (
    CHAPTERS,
    ROOT,
    SAMPLE_OUTPUTS,
    each_chapter,
    published,
    run,
    texts,
    with_outputs_for_this_data,
)
from nbformat.v4 import new_code_cell, new_notebook

from bessmm import BessmmError
from bessmm.book import notebooks, page, readme, show
from bessmm.data import has_study_data
from bessmm.experiments import build_cache

pytestmark = pytest.mark.book
REPLICATION = ("markets", "forecasting", "optimisation", "results", "conclusions", "tables")


@pytest.fixture(scope="module", autouse=True)
def shared_results(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    of_this_run = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with pytest.MonkeyPatch.context() as patch:
        if not os.environ.get(build_cache.BUILD_FOLDER):
            patch.setenv(build_cache.BUILD_FOLDER, str(of_this_run / "results"))
        yield


def nbval(notebook, path):
    """Validate a notebook against the outputs that it holds."""
    notebooks.write(notebook, path)
    shutil.copy(ROOT / "conftest.py", path.parent)
    options = ["--nbval", "--as-chapter", "--nbval-cell-timeout=4800", "-q", "-rN", "--color=no"]
    shared = {build_cache.BUILD_FOLDER: os.environ[build_cache.BUILD_FOLDER]}
    return run(path.parent, sys.executable, "-m", "pytest", *options, path.name, **shared)


@pytest.mark.skipif(not os.environ.get("CI"), reason="a reader may run and edit the chapters")
@each_chapter
def test_the_chapters_files_are_the_published_one(name, tmp_path):
    for path in (CHAPTERS[name].script_file, CHAPTERS[name].notebook_file):
        notebooks.write(published(name), tmp_path / path.name)
        assert path.read_bytes() == (tmp_path / path.name).read_bytes(), "make notebooks"


@each_chapter
def test_stored_outputs_are_from_the_study_data_and_tidy(name):
    stored = published(name)
    assert all(cell.execution_count for cell in notebooks.code_cells(stored))
    assert stored.metadata.provenance.data == "the study data"
    assert not any("ran on synthetic data" in text for text in texts(stored))
    for output in notebooks.outputs(stored):
        assert output.output_type == "display_data" or output.get("name") == "stdout"
        if "image/png" in output.get("data", {}):
            assert output.data["text/plain"].startswith("fig-"), "no compared form"
        if "<table" in output.get("data", {}).get("text/html", ""):
            assert output.data["text/plain"].startswith("tab-"), "no compared form"
        if "data" in output and "caption_of" not in output.metadata:
            assert "text/plain" in output.data, "no compared form"


@each_chapter
def test_each_csv_names_its_columns_and_passes_on_no_recorded_frequency(name):
    for item, csv in page.numbers(published(name)).items():
        header = csv.splitlines()[0].split(",")
        assert not {"0", "frequency_hz", "Actual"} & set(header), item


@each_chapter
def test_the_published_cells_agree_with_the_package(name):
    assert not any(show.DIFFERS in text for text in texts(with_outputs_for_this_data(name)))


@each_chapter
def test_the_published_page_has_no_notice(name):
    assert [text for text in texts(with_outputs_for_this_data(name)) if show.NOTICE in text] == []


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.paper] * (n in REPLICATION)) for n in CHAPTERS]
)
def test_execution_gives_the_stored_numbers(name, tmp_path, request, record_property):
    notebook = with_outputs_for_this_data(name)
    if request.config.option.with_edits:
        try:
            CHAPTERS[name].check_one_version()
        except BessmmError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        notebook = notebooks.with_outputs_of(CHAPTERS[name].as_edited(), notebook)
    result = nbval(notebook, tmp_path / f"{name}.ipynb")
    *explanation, verdict, _ = result.stdout.splitlines()
    record_property("verdict", f"{name}: {verdict}")
    if result.returncode:
        pytest.fail("\n".join([*explanation, verdict]), pytrace=False)


def test_nbval_notices_another_inverter_loss_and_says_where(tmp_path):
    notebook = with_outputs_for_this_data("markets")
    for cell in notebook.cells:
        cell.source = cell.source.replace("loss=0.10", "loss=0.11")
    result = nbval(notebook, tmp_path / "markets.ipynb")
    assert result.returncode == 1 and "-vv" not in result.stdout
    place = r"Figure 1.2, row 'mean of the rows from \d+', column 'fcr_n_soc_mwh'"
    assert len(re.findall(place + r": published -?[\d.]+, rerun -?[\d.]+", result.stdout)) == 10
    assert re.search(r"Figure 1.2 has \d+ more differences", result.stdout)


def test_a_cell_that_fails_is_not_called_a_match(tmp_path):
    notebook = new_notebook(cells=[new_code_cell("yearly.head()", execution_count=1)])
    result = nbval(notebook, tmp_path / "mine.ipynb")
    assert "NameError" in result.stdout and "Not reproduced" in result.stdout.splitlines()[-2]


def test_the_first_page_opens_in_words_and_gives_no_verdict_on_the_sample():
    first_page = texts(published("introduction"))
    opening = re.sub(r"\(https:\S+\)", "", " ".join(first_page)).split()[:150]
    numbers = [w for w in opening if re.search(r"\d|^(none|one|two|three|four|five|six|seven)$", w)]
    assert len(numbers) <= 6 and {"**FCR-N**", "**FCR-D**"} <= set(opening)

    on_sample = (SAMPLE_OUTPUTS / "introduction.json").read_text("utf-8").lower()
    assert "gives no verdict" in on_sample
    assert "confirm" not in on_sample and "confirm" in " ".join(first_page)


def test_the_readme_has_the_first_pages_findings(tmp_path):
    first_page = published("introduction")
    text, image = readme.findings(first_page)
    stored = (ROOT / "README.md").read_text(encoding="utf-8")
    assert readme.BLOCK.search(stored)[0] == text and "EUR" in text, "make notebooks"
    assert (ROOT / readme.FIGURE).read_bytes() == image

    (tmp_path / "README.md").write_text(stored.replace(text, "Stale.\n"), encoding="utf-8")
    readme.update(tmp_path, first_page)
    assert (tmp_path / "README.md").read_text(encoding="utf-8") == stored


def renew(name):
    executed = notebooks.execute(published(name), CHAPTERS[name].notebook_file)
    for output in notebooks.outputs(executed):  # neither of these is compared
        output.get("data", {}).pop("image/png", None)
        output.get("metadata", {}).pop("csv", None)
    cells = [cell.outputs for cell in notebooks.code_cells(executed)]
    lines = ",\n".join(json.dumps(of_cell, ensure_ascii=False) for of_cell in cells)
    (SAMPLE_OUTPUTS / f"{name}.json").write_text(f"[{lines}]\n", encoding="utf-8")


if __name__ == "__main__":
    if has_study_data():
        sys.exit("These outputs are the synthetic sample's. Put the study data out of reach first.")
    with build_cache.shared_results(), ThreadPoolExecutor(2) as pool:
        list(pool.map(renew, CHAPTERS))
