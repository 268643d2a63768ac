"""Build the book. Chapters run into `_build/`, so a build leaves the sources as they are."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

from bessmm import cache, files
from bessmm.book import notebooks, page, readme, repository, to_code
from bessmm.data import has_study_data
from bessmm.data.loading import lacking_files
from bessmm.data.study.sources import lack_of
from bessmm.errors import BessmmError, notices

PAGES = ["_config.yml", "_toc.yml", "chapters/*.md", "chapters/*.bib", "docs/**/*.*"]
PAGES += ["examples/*.toml"]  # which the recipes show
EXTENSIONS = ["bessmm.book.glossary", "bessmm.book.to_code"]
SYNTHETIC = (
    "The chapters of this build ran on synthetic data and say nothing about the real markets. "
    "Get the real data with `bessmm download` (or `make book DOWNLOAD=1`) and build again."
)


def build(folder: Path | None, execute: bool, only: list[str], save: bool) -> Path:
    """Returns the first page."""
    synthetic = execute and not has_study_data()
    if save and (synthetic or not execute):
        raise BessmmError(
            "Only outputs from the study data are stored, never synthetic ones. Run `bessmm "
            "download`, and do not combine --save with --no-execute."
        )
    lacking = [s for s in lacking_files() if save or not (only or s.optional)] if execute else []
    if lacking:  # an optional file is one that a released book was built without
        raise BessmmError(
            f"The whole book, and any output to be stored, needs all its data. {lack_of(lacking)} "
            "Until then, run single chapters with --chapter, or render them with --no-execute."
        )
    root = _book_folder(folder)
    scripts = {script.stem: script for script in sorted((root / "chapters").glob("*.py"))}
    if unknown := set(only) - set(scripts):
        raise BessmmError(f"There is no chapter {unknown.pop()}. Choose from {', '.join(scripts)}.")
    if synthetic:
        notices.warning(SYNTHETIC)

    stage = root / "_build" / "source"
    shutil.rmtree(stage, ignore_errors=True)
    _copy_missing(root, stage, PAGES)

    def prepare(script: Path) -> NotebookNode:
        if not execute or (only and script.stem not in only):
            return notebooks.read(script.with_suffix(".ipynb"))
        notebook = notebooks.execute(script)
        notices.info(f"Ran {script.stem}.")
        if save:
            _store(notebook, script)
        return notebook

    # Two at a time, so that one chapter's serial stretches do not leave cores idle.
    with cache.shared_results(), ThreadPoolExecutor(2) as pool:
        done = dict(zip(scripts, pool.map(prepare, scripts.values()), strict=True))
    if save and "introduction" in done:
        readme.update(root, done["introduction"])
    origin = repository.find(root) or repository.find(files.PROJECT)
    _configure(stage / "_config.yml", origin, synthetic)

    keys = page.literature(stage / "chapters" / "references.bib")
    for name, notebook in done.items():
        _write(page.as_page(notebook, keys), stage / "chapters" / f"{name}.ipynb")
    html = _render(stage, root)
    for name, notebook in done.items():  # a reader downloads the notebook, not its page
        download = to_code.for_download(notebook, origin)
        _write(download, html / "_sources" / "chapters" / f"{name}.ipynb")
    return html / "index.html"


def _write(notebook: NotebookNode, path: Path) -> None:
    with files.replacing(path) as scratch:
        nbformat.write(notebook, scratch)


def _store(notebook: NotebookNode, script: Path) -> None:
    text = script.read_text(encoding="utf-8")
    if (renumbered := page.renumbered(text, notebook)) != text:
        with files.replacing(script) as scratch:
            scratch.write_text(renumbered, encoding="utf-8")
    _write(notebook, script.with_suffix(".ipynb"))


def _book_folder(folder: Path | None) -> Path:
    if folder is None:
        if Path("_toc.yml").exists() and Path("chapters").is_dir():
            return Path.cwd()
        folder = files.PROJECT if files.IN_CHECKOUT else Path("bessmm-book")
    # A stored notebook comes only with its script, so it can never pass for a user's later edit.
    scripts = [p.relative_to(files.PROJECT) for p in files.PROJECT.glob("chapters/*.py")]
    pairs = [str(p.with_suffix(".*")) for p in scripts if not (folder / p).exists()]
    _copy_missing(files.PROJECT, folder, PAGES + pairs)
    return folder.resolve()


def _copy_missing(source: Path, target: Path, patterns: list[str]) -> None:
    for path in (path for pattern in patterns for path in source.glob(pattern)):
        copy = target / path.relative_to(source)
        if path.is_file() and not copy.exists() and ".ipynb_checkpoints" not in path.parts:
            with files.replacing(copy) as scratch:
                shutil.copyfile(path, scratch)


def _configure(config_file: Path, origin: repository.Repository | None, synthetic: bool) -> None:
    """Add what only the build knows, to its own copy of the configuration."""
    config = yaml.safe_load(config_file.read_text(encoding="utf-8"))
    sphinx = config.setdefault("sphinx", {})
    sphinx["extra_extensions"] = [*(sphinx.get("extra_extensions") or []), *EXTENSIONS]
    options = sphinx.setdefault("config", {})
    options["repository"] = asdict(origin) if origin else {}
    if synthetic:
        options.setdefault("html_theme_options", {})["announcement"] = SYNTHETIC.replace("`", "")
    config_file.write_text(yaml.safe_dump(config), encoding="utf-8")


def _render(stage: Path, root: Path) -> Path:
    for stale in ("html", ".doctrees"):
        shutil.rmtree(root / "_build" / stale, ignore_errors=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(stage), "--path-output", str(root), "--warningiserror", "--keep-going", "-q"]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"NO_COLOR": "1"}
    )
    if result.returncode:
        warnings = result.stderr.split("Traceback")[0].strip() or result.stderr
        raise BessmmError(f"The book did not render cleanly. Mend these:\n{warnings}")
    return root / "_build" / "html"
