"""Run the chapters of a build, as the `execute` section of `_config.yml` says.

Jupyter Book's own runner would take one chapter at a time, on whichever kernel is called "python3",
and would render the outputs before their captions could be attached. So this one takes its place.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from sphinx.config import Config

from bessmm.book import chapters, notebooks, page, provenance, readme
from bessmm.book.chapters import Chapter
from bessmm.book.report import Report, Result
from bessmm.book.reproduction import compare
from bessmm.data import has_study_data
from bessmm.data.loading import lacking_files
from bessmm.data.study.sources import describe_missing_files
from bessmm.errors import BessmmError
from bessmm.experiments import build_cache
from bessmm.notices import Kind, inform, warn

SYNTHETIC = (
    "This build ran on synthetic data, so its results say nothing about the real markets. "
    "Get the real data with `bessmm download` (or `make book DOWNLOAD=1`) and build again."
)


def check_data(whole_book: bool, save: bool) -> None:
    """Refuse to run the chapters if the data at hand would not do."""
    if save and not has_study_data():
        raise BessmmError(
            "Only outputs from the study data are stored, never synthetic ones. Run `bessmm "
            "download` first."
        )
    # An optional file is one that a released book was built without.
    if lacking := [file for file in lacking_files() if save or (whole_book and not file.optional)]:
        raise BessmmError(
            f"The whole book, and any output to be stored, needs all its data. "
            f"{describe_missing_files(lacking)} "
            "Until then, run single chapters with --chapter, or render them with --no-execute."
        )


def run(chapter: Chapter, config: Config) -> Result:
    """Run a chapter, compare it with the published one, and publish it if that was asked for."""
    source, published = chapter.as_edited(), chapter.published()
    options = {
        "timeout": config.nb_execution_timeout,
        "allow_errors": config.nb_execution_allow_errors,
    }
    result = Result(chapter, notebooks.execute(source, chapter.notebook_file, **options), True)
    provenance.record(result.notebook)
    if published and has_study_data():
        outputs = map(notebooks.outputs, (published, result.notebook))
        result.comparison = compare(chapter.name, *outputs)
    if config.bessmm_save:
        chapter.publish(result.notebook, source)
        if chapter.page == "chapters/introduction":
            readme.update(chapter.root, result.notebook)
    inform(f"Ran {chapter.name}.", Kind.BOOK)
    return result


def check_names(results: list[Result]) -> None:
    """Refuse two tables or figures of one name, since a reference could then lead to either."""
    owners: dict[str, str] = {}
    for result in results:
        for name in page.numbers(result.notebook):
            if (owner := owners.setdefault(name, result.chapter.name)) != result.chapter.name:
                raise BessmmError(
                    f"Both {owner} and {result.chapter.name} show something named '{name}'. In "
                    "your own chapter, give each `show.table` and `show.figure` a name that no "
                    "other chapter uses, and change the links to it."
                )


def run_book(root: Path, config: Config, csv: Path) -> Report:
    """Run the chapters that the configuration asks for, and take the others as they are stored.

    If any chapter runs, the differences from the published outputs are written to `csv`.
    """
    book = chapters.of_book(root, config.external_toc_path)
    excluded = config.nb_execution_excludepatterns if config.nb_execution_mode != "off" else ["*"]
    to_run = [c for c in book if not any(map(c.notebook_file.match, excluded))]
    synthetic = bool(to_run) and not has_study_data()
    if to_run:
        check_data(whole_book=to_run == book, save=config.bessmm_save)
        csv.unlink(missing_ok=True)  # if a cell fails, no earlier report may pass for this one
    if to_run and config.nb_execution_mode != "force":
        warn("This book knows only `force` and `off` for execute_notebooks, so all run.", Kind.BOOK)
    if synthetic:
        warn(SYNTHETIC, Kind.BOOK)
    for chapter in book:
        chapter.restore_files()
        if config.bessmm_save and chapter in to_run:
            chapter.check_one_version()

    results = {c: Result(c, c.with_stored_outputs()) for c in book if c not in to_run}
    # Two at a time, so that one chapter's serial stretches do not leave cores idle.
    with build_cache.shared_results(), ThreadPoolExecutor(2) as pool:
        results |= zip(to_run, pool.map(partial(run, config=config), to_run), strict=True)
    report = Report([results[chapter] for chapter in book], synthetic)
    if to_run:
        report.write_csv(csv)
    check_names(report.results)
    return report
