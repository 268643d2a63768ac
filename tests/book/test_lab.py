"""Edit and run the chapters in a real JupyterLab, as a student would."""

import os
import re
import secrets
import socket
import subprocess
import sys
import time
from urllib.error import URLError
from urllib.request import ProxyHandler, build_opener

import pytest
from chapter_outputs import BROWSER, ROOT, fresh_copy, texts, with_outputs_for_this_data

from bessmm.book import chapters, notebooks, show

pytestmark = [pytest.mark.book, pytest.mark.skipif(not BROWSER, reason="needs Chromium")]
PANEL = "jupyterapp?.shell.currentWidget"
CELLS = f"{PANEL}.content.widgets"
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A copy of the project, and a function that opens a chapter, or else the start page."""
    from playwright.sync_api import sync_playwright

    folder, home = tmp_path_factory.mktemp("lab"), tmp_path_factory.mktemp("jupyter")
    fresh_copy(folder)
    (home / "labconfig").mkdir()
    # Otherwise only the cells in view are drawn, and the server looks for news on the internet.
    (home / "labconfig" / "default_setting_overrides.json").write_text(
        """{"@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
        "@jupyterlab/apputils-extension:notification": {"fetchNews": "false"}}"""
    )
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port, token = free.getsockname()[1], secrets.token_hex()
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", "--expose-app-in-browser"]
    command += ["--LabApp.extension_manager=readonly", "--log-level=ERROR"]
    command += re.findall(r"--\w+App\.\S+", (ROOT / "Makefile").read_text())  # as `make lab` does
    own = {f"JUPYTER_{name}_DIR": str(home) for name in ("CONFIG", "DATA", "RUNTIME")}
    own |= {"JUPYTER_TOKEN": token, "IPYTHONDIR": str(home)}
    with subprocess.Popen(command, cwd=folder, env=os.environ | own) as server:
        try:
            wait_for(f"http://127.0.0.1:{port}/api", server)
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=BROWSER)

                def open_chapter(name=None):
                    tab = browser.new_page(viewport={"width": 1280, "height": 900})
                    tab.set_default_timeout(PATIENCE_MS)
                    path = f"lab/workspaces/{name}/tree/chapters/{name}.ipynb" if name else ""
                    tab.goto(f"http://127.0.0.1:{port}/{path}?token={token}")
                    tab.wait_for_function(
                        f"window.{PANEL}?.sessionContext?.session?.kernel?.status == 'idle'"
                    )
                    return tab

                yield folder, open_chapter
        finally:
            server.terminate()


def wait_for(url, server):
    while server.poll() is None:
        try:
            return build_opener(ProxyHandler({})).open(url).close()
        except URLError:
            time.sleep(0.2)
    pytest.fail("JupyterLab did not start")


def edit(tab, old, new):
    """Type into the one code cell that holds `old`."""
    sources = tab.evaluate(
        f"{CELLS}.map(c => c.model.type == 'code' ? c.model.toJSON().source : '')"
    )
    (index,) = [i for i, source in enumerate(sources) if old in source]
    tab.locator(".jp-Notebook .jp-Cell").nth(index).locator(".cm-content").click()
    tab.keyboard.press("ControlOrMeta+a")
    tab.keyboard.insert_text(sources[index].replace(old, new))


def run_and_save(tab, folder, name):
    tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    tab.evaluate("jupyterapp.commands.execute('docmanager:save')")
    notebook = notebooks.read(folder / "chapters" / f"{name}.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [o for o in outputs if o.output_type == "error" or "Warning" in o.get("text", "")] == []
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    chapter = chapters.Chapter(folder, f"chapters/{name}")
    assert chapter.edited_files() == [chapter.notebook_file]
    assert chapter.published_file.read_bytes() == (ROOT / "published" / f"{name}.json").read_bytes()
    check_reading(tab)
    return texts(with_outputs_for_this_data(name)), texts(notebook)


def check_reading(tab):
    tab.wait_for_function(
        "![...document.querySelectorAll('.jp-RenderedMarkdown')].some(n => /\\$/.test(n.innerText))"
    )
    prose = "\n".join(tab.locator(".jp-RenderedHTMLCommon:visible").all_inner_texts())
    assert not re.search(r"\{(numref|cite|term|table)|~~~|\|:--|\]\(", prose)
    assert tab.locator("mjx-merror").count() == 0
    for label in set(re.findall(r"(?:Figure|Table) \d\.\d+", prose)):
        assert tab.locator(f".jp-OutputArea b:text-is('{label}')").count() == 1
    assert tab.locator(".jp-OutputArea table").count() > 0
    assert tab.locator(".jp-OutputArea details:not([open])").count() > 1
    solutions = f"{CELLS}.filter(c => c.model.toJSON().source.startsWith('# Solution'))"
    assert set(tab.evaluate(f"{solutions}.map(c => c.inputHidden)")) == {True}


def starting(texts, prefix):
    found = [text for text in texts if text.startswith(prefix)]
    assert found, prefix
    return found


def test_lab_opens_on_the_contents_and_lists_each_chapter_once(lab):
    folder, open_chapter = lab
    with open_chapter() as tab:
        assert tab.evaluate(f"{PANEL}.context.path") == "contents.ipynb"
        tab.evaluate("jupyterapp.commands.execute('docmanager:save')")
        assert not (folder / "contents.py").exists()
        for link, path in (("The markets", "markets.ipynb"), ("Bibliography", "bibliography.md")):
            tab.evaluate("jupyterapp.commands.execute('docmanager:open', {path: 'contents.ipynb'})")
            tab.locator(f".jp-Notebook a:text-is('{link}')").click()
            tab.wait_for_function(f"{PANEL}?.context?.path == 'chapters/{path}'")
        listing = tab.evaluate("jupyterapp.serviceManager.contents.get('chapters')")["content"]
    listed = {file["name"] for file in listing}
    assert "markets.ipynb" in listed and not any(name.endswith(".py") for name in listed)


def test_running_a_chapter_is_no_edit_and_a_copy_leaves_nothing_behind(lab):
    folder, open_chapter = lab
    before, book = set(folder.glob("chapters/*.*")), chapters.of_book(folder)
    files = "jupyterapp.serviceManager.contents"
    with open_chapter("markets") as tab:
        tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        tab.evaluate("jupyterapp.commands.execute('docmanager:save')")
        copy = tab.evaluate(f"{files}.copy('chapters/markets.ipynb', 'chapters')")["path"]
        tab.evaluate(f"{files}.get('{copy}').then(copy => {files}.save(copy.path, copy))")
    assert set(folder.glob("chapters/*.*")) - before - {folder / "chapters/.ipynb_checkpoints"} == {
        folder / copy
    }
    assert chapters.of_book(folder) == book
    markets = chapters.Chapter(folder, "chapters/markets")
    assert markets.notebook_file.read_bytes() != markets.published_file.read_bytes()
    assert markets.edited_files() == []
    assert markets.with_stored_outputs() == markets.published()


def test_a_constraint_changes_the_plan_its_figure_and_its_replay(lab):
    folder, open_chapter = lab
    with open_chapter("optimisation") as tab:
        check_reading(tab)  # the stored outputs, before anything is run
        ban = "lambda model, h, m, p: model.x_bid[h, m, p] <= int(m != 'fcr_n')"
        line = f"model.ban = pyo.Constraint(H, model.MP, rule={ban})"
        edit(tab, "model.objective = ", f"{line}\n    model.objective = ")
        before, after = run_and_save(tab, folder, "optimisation")

    assert all("FCR-N" in text for text in starting(before, "The plan has"))
    for text in starting(after, "The plan has"):
        expected_eur, replayed_eur = map(float, re.findall(r"([\d.]+) EUR", text.replace(",", "")))
        assert "FCR-N" not in text and replayed_eur == pytest.approx(expected_eur, abs=0.011)
    for figure in ("fig-known-day", "fig-plan"):
        assert starting(after, figure) != starting(before, figure)
    assert any(show.DIFFERS in text for text in after)


def test_other_terms_move_the_rolling_study(lab):
    folder, open_chapter = lab
    with open_chapter("forecasting") as tab:
        edit(tab, "    + ti(cr(HOUR, k=24), ps(WEEKDAY, k=7))  # the interaction\n", "")
        edit(tab, "cr(HOUR, k=24)  # the shape", "cr(HOUR, k=6)  # the shape")
        before, after = run_and_save(tab, folder, "forecasting")
        assert "Series: 100%" in tab.locator(".jp-Notebook").inner_text()

    assert starting(after, "The model has 12 coefficients")  # 1 + 5 + 6
    assert starting(after, "tab-gam-coverage") == starting(before, "tab-gam-coverage")
    for output in ("fig-gam-week", "fig-gam-spot-smoothers", "tab-gam-summary", "tab-gam-naive"):
        assert starting(after, output) != starting(before, output)


def test_a_strategy_of_ones_own_is_backtested(lab):
    folder, open_chapter = lab
    with open_chapter("strategy") as tab:
        edit(tab, "QUICK = False", "QUICK = True")
        edit(tab, "candidates_eur[best, range(len(best))].round(2)", "3000.0")  # it never wins
        _, after = run_and_save(tab, folder, "strategy")
        assert re.search(r"100%.*day", tab.locator(".jp-Notebook").inner_text())

    (table,) = starting(after, "tab-mine")
    capture = {row.split(",")[0]: row.split(",")[1].split()[0] for row in table.splitlines()[2:]}
    assert capture["mine"] == "0" != capture["simple"]
