"""The Sphinx extension that `_config.yml` names, through which Jupyter Book builds this book.

It runs the chapters, compares them with the published ones, and hands each to Jupyter Book as a
page. Jupyter Book's own runner would take one chapter at a time, on whichever kernel is called
"python3", and would render the outputs before their captions could be attached. So the extension
takes its place, and follows the `execute` section of `_config.yml`.
"""

import atexit
import json
import logging
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from markdown_it import MarkdownIt
from sphinx.application import Sphinx
from sphinx.config import Config

from bessmm import cache, files
from bessmm.book import chapters, notebooks, page, provenance, readme, repository, to_code
from bessmm.book.chapters import Chapter
from bessmm.book.report import PLACE, Report, Result
from bessmm.book.reproduction import compare
from bessmm.data import has_study_data
from bessmm.data.loading import lacking_files
from bessmm.data.study.sources import lack_of
from bessmm.errors import BessmmError, notices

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
            f"The whole book, and any output to be stored, needs all its data. {lack_of(lacking)} "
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
    notices.info(f"Ran {chapter.name}.")
    return result


def run_book(root: Path, config: Config) -> Report:
    """Run the chapters that the configuration asks for, and take the others as they are stored."""
    book = chapters.of_book(root, config.external_toc_path)
    excluded = config.nb_execution_excludepatterns if config.nb_execution_mode != "off" else ["*"]
    to_run = [c for c in book if not any(map(c.notebook_file.match, excluded))]
    synthetic = bool(to_run) and not has_study_data()
    if to_run:
        check_data(whole_book=to_run == book, save=config.bessmm_save)
    if to_run and config.nb_execution_mode != "force":
        notices.warning("This book knows only `force` and `off` for execute_notebooks, so all run.")
    if synthetic:
        notices.warning(SYNTHETIC)
    for chapter in book:
        chapter.restore_notebook()
        if config.bessmm_save and chapter in to_run:
            chapter.check_one_version()

    results = {c: Result(c, c.with_stored_outputs()) for c in book if c not in to_run}
    # Two at a time, so that one chapter's serial stretches do not leave cores idle.
    with cache.shared_results(), ThreadPoolExecutor(2) as pool:
        results |= zip(to_run, pool.map(partial(run, config=config), to_run), strict=True)
    return Report([results[chapter] for chapter in book], synthetic)


class Build:
    """One build of the book. Sphinx calls these methods in the order in which they stand."""

    def start(self, app: Sphinx, config: Config) -> None:
        root = Path(app.srcdir)
        try:
            self.report = run_book(root, config)
        except BessmmError as error:
            sys.exit(f"Error: {error}")  # Sphinx would bury the message in a traceback
        config.nb_execution_mode = "off"
        if self.report.synthetic:
            config.html_theme_options["announcement"] = SYNTHETIC.replace("`", "")
        self.results = {result.chapter.page: result for result in self.report.results}
        self.repository = repository.find(root) or repository.find(files.PROJECT)
        self.commit = repository.describe_commit(root)

        self.csv = Path(app.outdir).parent / "reproduction.csv"
        if any(result.has_run for result in self.report.results):
            self.report.write_csv(self.csv)
            listed = f" {self.csv} lists each difference." if self.report.total.differences else ""
            atexit.register(print, self.report.line() + listed)  # after Jupyter Book's last words

    def read_page(self, app: Sphinx, name: str, source: list[str]) -> None:
        def link(text: str, path: Path) -> str:
            return f"{{download}}`{text} </{Path(os.path.relpath(path, app.srcdir)).as_posix()}>`"

        if name not in self.results:
            report = self.report.as_markdown(link("a CSV file", self.csv))
            source[0] = source[0].replace(PLACE, report)
            return
        notebook, links = self.results[name].notebook, {}
        for item, csv in page.numbers(notebook).items():
            path = self.csv.parent / "numbers" / name / f"{item}.csv"
            files.write(csv, path)
            links[item] = link("CSV", path)
        works = page.literature(Path(app.srcdir, app.config.bibtex_bibfiles[0]))
        source[0] = nbformat.writes(page.as_page(notebook, works, links))

    def finish_page(
        self, app: Sphinx, name: str, template: str, context: dict, tree: object
    ) -> None:
        # The book has no live code, and Thebe's script for that throws an error on every page.
        scripts = context["script_files"]
        scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}"]
        if tree is None:  # the search page and the index
            return
        result, file = self.results.get(name), name + context["page_source_suffix"]
        origin = result.provenance() if result else "This page has no computed outputs."
        how_to_cite = context["pathto"](app.config.root_doc).rstrip("#") + "#how-to-cite"
        source = context["pathto"](f"_sources/{file}", resource=True)
        feet = {
            "to-code": to_code.foot(self.repository, file, how_to_cite, source),
            "provenance": f"**Provenance.** {origin} {self.commit}",
        }
        for kind, text in feet.items():
            context["body"] += f'<aside class="{kind}">{MarkdownIt().render(text)}</aside>'
        if self.repository:
            context["header_buttons"][:0] = to_code.buttons(self.repository, file)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error or app.builder.format != "html":
            return
        for name, result in self.results.items():  # a reader downloads the notebook, not its page
            path = Path(app.outdir, "_sources", f"{name}.ipynb")
            notebooks.write(to_code.for_download(result.notebook, self.repository), path)
            arguments = json.dumps([path.name, path.read_text(encoding="utf-8")])
            files.write(f"saveNotebook(...{arguments});", f"{path}.js")  # see docs/_static/book.js


def setup(app: Sphinx) -> dict:
    if not notices.hasHandlers():  # `bessmm book` has its own
        notices.addHandler(logging.StreamHandler(sys.stdout))
        notices.setLevel(logging.INFO)
    build = Build()
    app.setup_extension("bessmm.book.glossary")
    app.add_config_value("bessmm_save", False, "")
    app.connect("config-inited", build.start)
    # Outputs can change although no source file has, so no page is kept from an earlier build.
    app.connect("env-get-outdated", lambda app, env, *changes: env.found_docs)
    app.connect("source-read", build.read_page)
    app.connect("html-page-context", build.finish_page, priority=600)  # after the theme's buttons
    app.connect("build-finished", build.finish)
    return {"parallel_read_safe": True}
