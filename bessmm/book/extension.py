"""The Sphinx extension through which Jupyter Book builds this book. `_config.yml` names it.

It runs the chapters, which are notebooks, and hands each to Jupyter Book as a page. It also adds
what is known only during a build:

- the reproduction report, which says whether the numbers of this run match the published ones;
- a footer on each page, with how to run it and its provenance (data, versions and commit);
- the files to download, which are each chapter's notebook and the numbers of its tables and figures
  as CSV.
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
    """The handlers of Sphinx's events, and the state that they share during one build.

    Sphinx calls the methods in the order in which they are written here.
    """

    def start(self, app: Sphinx, config: Config) -> None:
        """Run the chapters before Sphinx reads any page, and keep the results for later.

        Jupyter Book's own execution is then switched off. If a chapter fails, the process exits
        with the error's message.
        """
        root = Path(app.srcdir)
        self.csv = Path(app.outdir).parent / "reproduction.csv"
        try:
            self.report = run_book(root, config, self.csv)
        except BessmmError as error:
            sys.exit(f"Error: {error}")  # Sphinx would bury the message in a traceback
        config.nb_execution_mode = "off"
        shutil.rmtree(Path(app.outdir, "_downloads"), ignore_errors=True)  # from an earlier build
        if self.report.synthetic:
            config.html_theme_options["announcement"] = SYNTHETIC.replace("`", "")
        self.results = {result.chapter.page: result for result in self.report.results}
        self.repository = repository.find(root) or repository.find(files.PROJECT)
        self.citation_keys = page.literature(root / config.bibtex_bibfiles[0])
        self.commit = repository.describe_commit(root)

        if any(result.has_run for result in self.report.results):
            hint = f" {self.csv} lists each difference." if self.report.total.differences else ""
            atexit.register(print, self.report.line() + hint)  # so that this is printed last

    def read_page(self, app: Sphinx, name: str, source: list[str]) -> None:
        """Replace `source[0]`, the text of the page `name`, before Sphinx parses it.

        A chapter becomes the notebook that `start` prepared, and the numbers of its tables and
        figures are written as CSV files and linked. On any other page, the placeholder for the
        reproduction report is filled in, if there is one.
        """

        def link(text: str, path: Path) -> str:
            """Return MyST Markdown for a link that downloads the file at `path`."""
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
        """Add the footers and the repository's buttons to one page's template `context`."""
        # Thebe runs code in the browser. We do not use it, and its script fails on every page.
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
        """After a successful HTML build, write each chapter's notebook for readers to download."""
        if error or app.builder.format != "html":
            return
        # Sphinx has copied each page's source here. Replace it with the notebook that was run.
        for name, result in self.results.items():
            path = Path(app.outdir, "_sources", f"{name}.ipynb")
            notebooks.write(page_links.for_download(result.notebook, self.repository), path)
            arguments = json.dumps([path.name, path.read_text(encoding="utf-8")])
            files.write(f"saveNotebook(...{arguments});", f"{path}.js")  # see docs/_static/book.js


def setup(app: Sphinx) -> dict:
    """Register the extension's handlers with Sphinx, and return the extension's metadata."""
    if not logger.hasHandlers():  # `bessmm book` adds its own handler, but `jupyter-book` does not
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
