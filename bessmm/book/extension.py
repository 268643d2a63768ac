"""The Sphinx extension that `_config.yml` names, through which Jupyter Book builds this book.

It has the chapters run, hands each to Jupyter Book as a page, and adds what only a build knows: the
reproduction report, each page's provenance, and the files to download.
"""

import atexit
import json
import logging
import os
import shutil
import sys
from pathlib import Path

import nbformat
from markdown_it import MarkdownIt
from sphinx.application import Sphinx
from sphinx.config import Config

from bessmm.book import notebooks, page, page_links, repository
from bessmm.book.report import REPORT_PLACEHOLDER
from bessmm.book.runner import SYNTHETIC, run_book
from bessmm.errors import BessmmError
from bessmm.notices import logger
from bessmm.util import files


class Build:
    """One build of the book. Sphinx calls these methods in the order in which they stand."""

    def start(self, app: Sphinx, config: Config) -> None:
        root = Path(app.srcdir)
        self.csv = Path(app.outdir).parent / "reproduction.csv"
        try:
            self.report = run_book(root, config, self.csv)
        except BessmmError as error:
            sys.exit(f"Error: {error}")  # Sphinx would bury the message in a traceback
        config.nb_execution_mode = "off"
        shutil.rmtree(Path(app.outdir, "_downloads"), ignore_errors=True)  # of an earlier build
        if self.report.synthetic:
            config.html_theme_options["announcement"] = SYNTHETIC.replace("`", "")
        self.results = {result.chapter.page: result for result in self.report.results}
        self.repository = repository.find(root) or repository.find(files.PROJECT)
        self.citation_keys = page.literature(root / config.bibtex_bibfiles[0])
        self.commit = repository.describe_commit(root)

        if any(result.has_run for result in self.report.results):
            hint = f" {self.csv} lists each difference." if self.report.total.differences else ""
            atexit.register(print, self.report.line() + hint)  # after Jupyter Book's last words

    def read_page(self, app: Sphinx, name: str, source: list[str]) -> None:
        def link(text: str, path: Path) -> str:
            return f"{{download}}`{text} </{Path(os.path.relpath(path, app.srcdir)).as_posix()}>`"

        if name not in self.results:
            if REPORT_PLACEHOLDER in source[0]:
                report = self.report.as_markdown(link("as a CSV file", self.csv))
                source[0] = source[0].replace(REPORT_PLACEHOLDER, report)
            return
        notebook, links = self.results[name].notebook, {}
        for item, csv in page.numbers(notebook).items():
            path = self.csv.parent / "numbers" / name / f"{item}.csv"
            files.write(csv, path)
            links[item] = link("CSV", path)
        source[0] = nbformat.writes(page.as_page(notebook, self.citation_keys, links))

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
        footers = {
            "to-code": page_links.page_footer(self.repository, file, how_to_cite, source),
            "provenance": f"**Provenance.** {origin} {self.commit}",
        }
        for kind, text in footers.items():
            context["body"] += f'<aside class="{kind}">{MarkdownIt().render(text)}</aside>'
        if self.repository:
            context["header_buttons"][:0] = page_links.buttons(self.repository, file)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error or app.builder.format != "html":
            return
        for name, result in self.results.items():  # a reader downloads the notebook, not its page
            path = Path(app.outdir, "_sources", f"{name}.ipynb")
            notebooks.write(page_links.for_download(result.notebook, self.repository), path)
            arguments = json.dumps([path.name, path.read_text(encoding="utf-8")])
            files.write(f"saveNotebook(...{arguments});", f"{path}.js")  # see docs/_static/book.js


def setup(app: Sphinx) -> dict:
    if not logger.hasHandlers():  # `bessmm book` has its own
        logger.addHandler(logging.StreamHandler(sys.stdout))
        logger.setLevel(logging.INFO)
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
