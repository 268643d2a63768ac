"""Run the book's chapters during a build, as the `execute` section of `_config.yml` says.

The book's Sphinx extension calls `run_book` before any page is read. Each chapter is a notebook. If
it runs on the study data (the real market data) and not on the synthetic sample, its outputs are
compared with the published ones.

This replaces Jupyter Book's own runner, which would take one chapter at a time, use whichever
kernel is called "python3", and render the outputs before their captions could be attached.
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
    """Raise `BessmmError` if the downloaded data is not enough for the run that is asked for.

    To `save` the outputs as the published ones takes all of the study data. The `whole_book` runs
    on the synthetic sample, or on the study data if no required file is missing. Single chapters
    may run on any data.
    """
    if save and not has_study_data():
        raise BessmmError(
            "Only outputs from the study data are stored, never synthetic ones. Run `bessmm "
            "download` first."
        )
    # A file is optional if an earlier release of the book was built without it.
    if lacking := [file for file in lacking_files() if save or (whole_book and not file.optional)]:
        raise BessmmError(
            f"The whole book, and any output to be stored, needs all its data. "
            f"{describe_missing_files(lacking)} "
            "Until then, run single chapters with --chapter, or render them with --no-execute."
        )


def run(chapter: Chapter, config: Config) -> Result:
    """Run one chapter with the reader's edits, and return its `Result`.

    The result holds the executed notebook and, on the study data, its comparison with the published
    one. Under `bessmm book --save`, the chapter's published files are then replaced, and for the
    introduction the README's findings too.
    """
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
    """Raise `BessmmError` if two chapters show a table or figure under the same name.

    A reference to that name could lead to either of them.
    """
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
    """Run the chapters that Sphinx's `config` selects, and return a `Report` on all chapters.

    `root` is the book's folder. A chapter that is not run keeps its stored outputs. If any chapter
    runs, the differences from the published outputs are written to the file `csv`.
    """
    book = chapters.of_book(root, config.external_toc_path)
    excluded = config.nb_execution_excludepatterns if config.nb_execution_mode != "off" else ["*"]
    to_run = [c for c in book if not any(map(c.notebook_file.match, excluded))]
    synthetic = bool(to_run) and not has_study_data()
    if to_run:
        check_data(whole_book=to_run == book, save=config.bessmm_save)
        csv.unlink(missing_ok=True)  # a failed build must not leave an earlier report behind
    if to_run and config.nb_execution_mode != "force":
        warn("Chapters run on every build. Set execute_notebooks to `force` or `off`.", Kind.BOOK)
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
