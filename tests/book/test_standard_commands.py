"""The commands that people know from other projects, in a scratch clone and on the sample.

Only chapter 1 is run, which takes seconds. The others go the same way.
"""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from chapter_outputs import CHAPTERS, ROOT, edit, fresh_copy, run, texts

from bessmm.book import notebooks
from bessmm.book.reproduction import NOT_CHECKED
from bessmm.data import has_study_data
from bessmm.data.study.sources import study_folder

pytestmark = pytest.mark.book
BIN = Path(sys.executable).parent
NBVAL = sys.executable, "-m", "pytest", "--nbval", "-q"
HEADER = "chapter,item,row,column,published,rerun\n"
needs_data = pytest.mark.skipif(not has_study_data(), reason="needs the study data")


@pytest.fixture
def clone(tmp_path):
    """A clone that has its own package, and so no study data unless BESSMM_DATA names it."""
    folder = fresh_copy(tmp_path / "clone")
    shutil.copytree(ROOT / "bessmm", folder / "bessmm", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copytree(ROOT / "tests", folder / "tests", ignore=shutil.ignore_patterns("*.pyc"))
    (folder / "data").mkdir()
    for name in ("data/sources.csv", ".gitignore"):
        shutil.copy(ROOT / name, folder / name)
    others = [f"chapters/{name}.ipynb" for name in CHAPTERS if name != "markets"]
    edit(folder / "_config.yml", "exclude_patterns: []", f"exclude_patterns: {others}")
    author = "-c", "user.name=A", "-c", "user.email=a@example.org"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Start"]):
        assert run(folder, "git", *command).returncode == 0
    return folder


def on_sample(clone, *command, **variables):
    return run(clone, *command, BESSMM_DATA="", PYTHONPATH=str(clone), **variables)


def make(target):
    """The command for a target, in the environment that runs these tests."""
    return "make", *target.split(), f"BIN={BIN}", "READY="


def pages(clone):
    html = clone / "_build" / "html"
    paths = [*html.glob("**/*.html"), *html.glob("_downloads/**/*.csv"), *html.glob("**/*.ipynb")]
    return {path.relative_to(html).as_posix(): path.read_text("utf-8") for path in paths}


def text_of(clone, page):
    return BeautifulSoup(pages(clone)[f"{page}.html"], "html.parser").article.text


def test_jupyter_book_runs_the_chapters_and_builds_what_make_does(clone, tmp_path):
    # This user has a "python3" kernel of their own, and matplotlib has no font cache yet.
    kernel = tmp_path / "jupyter" / "kernels" / "python3" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": ["false"], "display_name": "A", "language": "python"}))
    user = {"JUPYTER_PATH": str(tmp_path / "jupyter"), "MPLCONFIGDIR": str(tmp_path / "fonts")}
    shutil.copy(clone / "chapters" / "markets.ipynb", clone / "chapters" / "markets-Copy1.ipynb")
    (clone / "chapters" / "notes.py").write_text("raise ValueError('this is no chapter')")
    commit = run(clone, "git", "rev-parse", "HEAD").stdout[:10]

    plain = on_sample(clone, BIN / "jupyter-book", "build", ".", **user)
    assert plain.returncode == 0 and "build succeeded." in plain.stdout, plain.stdout
    assert "WARNING" not in plain.stdout and plain.stdout.endswith(f"{NOT_CHECKED}\n")
    assert (clone / "_build" / "reproduction.csv").read_text() == HEADER
    chapter, other = text_of(clone, "chapters/markets"), text_of(clone, "chapters/results")
    assert "This page ran on synthetic data" in chapter and f"commit {commit} of " in chapter
    assert "are this build's. They were computed on the synthetic sample" in chapter
    assert "are the published ones" in other and "computed on the study data" in other
    assert "Hameed" in text_of(clone, "chapters/bibliography")
    assert NOT_CHECKED in text_of(clone, "docs/reproduction")
    built = pages(clone)
    assert all("build ran on synthetic data" in built[f"chapters/{name}.html"] for name in CHAPTERS)
    assert not re.search("mybinder|btn-repository|Copy1", built["chapters/markets.html"])

    shutil.rmtree(clone / "_build")
    made = on_sample(clone, *make("book"))
    assert made.returncode == 0 and made.stdout.endswith(f"{NOT_CHECKED}\n"), made.stdout
    assert [name for name, text in pages(clone).items() if text != built.pop(name)] == []
    assert built == {} and run(clone, "git", "diff", "--quiet").returncode == 0


@needs_data
def test_a_reviewer_learns_which_numbers_an_edit_changes_and_can_publish_it(clone):
    notebook, published = clone / "chapters" / "markets.ipynb", clone / "published" / "markets.json"
    data = {"BESSMM_DATA": str(study_folder()), "PYTHONPATH": str(clone)}
    same = run(clone, *NBVAL, notebook, **data)
    assert same.returncode == 0 and "All 5 tables and figures match" in same.stdout, same.stdout

    edit(notebook, "loss=0.10", "loss=0.11")
    other = run(clone, *NBVAL, notebook, **data)
    assert other.returncode == 1 and "1 of 5 tables and figures" in other.stdout, other.stdout
    edit(notebook.with_suffix(".py"), "# The markets", "# My markets")
    for command in ([*NBVAL, notebook], make("test CHAPTER=markets")):  # neither edit is overlooked
        both = run(clone, *command, **data)
        assert both.returncode and "may hold different edits" in both.stdout, both.stdout
    notebook.with_suffix(".py").unlink()
    stored = run(clone, *make("notebooks CHAPTER=markets"), **data)
    assert stored.returncode == 0 and "1 of 5 tables" in stored.stdout.splitlines()[-1]
    differences = (clone / "_build" / "reproduction.csv").read_text()
    assert differences.startswith(f"{HEADER}markets,") and "Figure 1.2,mean of" in differences
    assert "fcr_n_soc_mwh" in text_of(clone, "docs/reproduction")
    assert "loss=0.11" in notebook.with_suffix(".py").read_text("utf-8")
    assert notebook.read_bytes() == published.read_bytes()

    edit(notebook.with_suffix(".py"), "loss=0.11", "loss=0.10")
    assert run(clone, *make("notebooks CHAPTER=markets"), **data).returncode == 0
    restored, original = notebooks.read(published), CHAPTERS["markets"].published()
    assert notebooks.inputs(restored) == notebooks.inputs(original)
    assert texts(restored) == texts(original)


def test_nbval_without_the_study_data_says_so_in_one_line(clone):
    result = on_sample(clone, *NBVAL, "chapters/markets.ipynb")
    (line,) = [line for line in result.stdout.splitlines() if line and "no tests ran" not in line]
    assert result.returncode and "study data is missing" in line and "bessmm download" in line


def test_a_failing_cell_is_named_without_a_traceback(clone):
    edit(clone / "chapters" / "markets.py", 'ZONE = "DK2"', 'ZONE = "DK9"')
    result = on_sample(clone, BIN / "jupyter-book", "build", ".")
    assert result.returncode == 1 and "Traceback" not in result.stdout
    assert re.search("markets.ipynb, the cell that begins `# Load the data.`.*DK9", result.stdout)


def test_a_copy_that_is_made_a_chapter_is_told_to_rename_its_figures(clone):
    shutil.copy(clone / "chapters" / "markets.ipynb", clone / "chapters" / "mine.ipynb")
    with (clone / "_toc.yml").open("a") as toc:
        toc.write("      - file: chapters/mine\n")
    result = on_sample(clone, *make("html"))
    assert result.returncode and "markets and mine show something named 'fig-" in result.stdout


def test_a_book_folder_of_an_earlier_release_still_builds_with_its_edits(clone):
    shutil.rmtree(clone / "published")
    edit(clone / "_config.yml", "    - bessmm.book.extension\n", "")
    edit(clone / "_config.yml", "execute_notebooks: force", 'execute_notebooks: "off"')
    with (clone / "chapters" / "markets.py").open("a") as script:
        script.write("show.say(f'Mine: {6 * 7}')\n")
    result = on_sample(clone, BIN / "bessmm", "book", clone, "--chapter", "markets")
    assert result.returncode == 0, result.stdout
    assert "Mine: 42" in text_of(clone, "chapters/markets")


def python_of_version(folder, name, version):
    """Make a command that passes for another version of Python."""
    folder.mkdir(parents=True, exist_ok=True)
    code = f"import sys; sys.version_info = {version}; exec(sys.argv[-1])"
    (folder / name).write_text(f'#!/bin/sh\nexec {sys.executable} -c "{code}" "$@"\n')
    (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    "name, version, is_used",
    [
        ("python3.13", (3, 13), True),
        ("python3", (3, 14), True),
        ("python", (3, 11), True),
        ("python3", (3, 10), False),
        ("python3", (3, 15), False),
    ],
)
def test_make_finds_a_python_that_works_or_names_the_cure(tmp_path, name, version, is_used):
    for file in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / file, tmp_path)
    python_of_version(tmp_path / "bin", name, version)
    (tmp_path / "bin" / "echo").symlink_to(shutil.which("echo"))
    result = run(tmp_path, shutil.which("make"), "-n", "html", PATH=str(tmp_path / "bin"))
    assert (result.returncode == 0) == is_used == (f"{name} -m venv .venv" in result.stdout)
    assert is_used or re.search("Python 3.11 to 3.14.*PYTHON=.*environment.yml", result.stdout)


def test_make_uses_an_active_conda_environment_only_if_it_has_this_checkout(clone):
    shutil.copy(ROOT / "requirements.txt", clone)
    active = {"CONDA_PREFIX": str(BIN.parent), "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    here = run(ROOT, "make", "-nB", "html", **active).stdout
    assert here.startswith(f"{BIN}/bessmm book") and "pip" not in here
    assert "-m venv .venv" in run(clone, "make", "-n", "html", **active).stdout


def test_the_version_is_the_one_to_cite(bessmm):
    code, printed, _ = bessmm("--version")
    cited = re.search(r"(?m)^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"))[1]
    assert (code, printed) == (0, f"bessmm {cited}\n")
