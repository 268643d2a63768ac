"""Make `pytest --nbval chapters/NAME.ipynb` check a chapter against its published outputs.

nbval alone would compare the chapter with whatever outputs were last saved in its notebook, and
would show only the first text that differs. Any other notebook is left to nbval as it is.
"""

from importlib import import_module
from itertools import groupby
from pathlib import Path
from unittest import mock

import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from bessmm.book import chapters, notebooks
from bessmm.book.reproduction import LONGEST_LIST, NOT_CHECKED, Comparison, compare
from bessmm.data.study import sources
from bessmm.errors import BessmmError

IS_CHECKED = pytest.StashKey[bool]()  # on a notebook whose expected outputs are the book's own


def pytest_addoption(parser):
    parser.addoption(
        "--with-edits",
        action="store_true",
        help="Validate the chapters as they are edited, and not as they were published.",
    )
    parser.addoption(
        "--as-chapter",
        action="store_true",
        help="With --nbval, take the outputs in any notebook to be those that the book expects.",
    )


def pytest_configure(config):
    if config.option.nbval or config.option.nbval_lax:
        import_module("matplotlib.font_manager")  # a kernel that built the font cache would say so
        # Run this Python, and not a user's own kernel of the name "python3".
        config.option.nbval_current_env = not config.option.nbval_kernel_name


def published_chapter(path):
    """Return the chapter whose notebook this is, or None for a reader's own notebook."""
    book = chapters.of_book(Path(__file__).parent)
    return next((c for c in book if c.notebook_file == path and c.published_file.exists()), None)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    if not isinstance(collector, IPyNbFile):
        return (yield)
    if collector.config.option.as_chapter:
        collector.stash[IS_CHECKED] = True
        return (yield)
    if not (chapter := published_chapter(collector.path)):
        return (yield)
    try:
        if not sources.has_study_data():
            raise BessmmError(
                "The study data is missing, so no published number can be checked. "
                "Run `bessmm download` to get it."
            )
        chapter.check_one_version()
        expected = notebooks.with_outputs_of(chapter.as_edited(), chapter.published())
    except BessmmError as error:
        raise pytest.UsageError(error) from None
    collector.stash[IS_CHECKED] = True
    with mock.patch("nbval.plugin.nbformat.read", return_value=expected):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if isinstance(item, IPyNbCell) and IS_CHECKED in item.parent.stash and call.when == "call":
        rerun = item.test_outputs or []
        found = compare(item.path.stem, item.cell.outputs, rerun)
        lines = list(explained(found.differences, item.path.stem))
        has_raised = any(output.output_type == "error" for output in rerun)
        if report.failed and lines and not has_raised:
            report.longrepr = "\n".join(lines)
        elif report.failed:
            report.is_broken = True
        report.comparison = vars(found) | {"differences": lines}  # as pytest-xdist can send it
    return report


def explained(differences, chapter):
    """Yield a line for each difference, up to a limit for each table or figure."""
    for item, group in groupby(differences, lambda one: one.item):
        lines = list(map(str, group))
        yield from lines[:LONGEST_LIST]
        if more := len(lines[LONGEST_LIST:]):
            yield f"{item} has {more} more differences. `make book CHAPTER={chapter}` lists them."


def pytest_terminal_summary(terminalreporter):
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    compared = [Comparison(**r.comparison) for r in reports if hasattr(r, "comparison")]
    if any(hasattr(report, "is_broken") for report in reports):
        terminalreporter.write_line("Not reproduced: a cell failed, for the reason shown above.")
    elif compared:
        total = sum(compared, Comparison())
        terminalreporter.write_line(str(total) if sources.has_study_data() else NOT_CHECKED)
