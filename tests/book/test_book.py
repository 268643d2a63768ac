"""Build the book in a new folder, and read it in a browser."""

import os
import re
import subprocess
import sys
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from chapter_outputs import BROWSER, CHAPTERS, ROOT, fresh_copy, published

from bessmm import BessmmError
from bessmm.book import notebooks, pdf
from bessmm.book.build import build

pytestmark = pytest.mark.book
INSPECT = """async () => {
    if (window.MathJax?.startup) await MathJax.startup.promise;
    await document.fonts.ready;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article").cloneNode(true);
    const notProse = "pre, code, .sig, mjx-container, style, script";
    prose.querySelectorAll(notProse).forEach((node) => node.remove());
    return {
        overflow: document.documentElement.scrollWidth - innerWidth,
        broken_images: all("img").filter((i) => !i.naturalWidth).map((i) => i.src),
        bad_maths: all("mjx-merror, .math:not(:has(mjx-container))").map((n) => n.textContent),
        links: all("a[href]").map((a) => a.href),
        figure_ends: document.querySelector("figure img")?.getBoundingClientRect().bottom,
        ids: all("[id]").map((node) => node.id),
        prose: prose.textContent,
    };
}"""


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    """The book as a workflow builds it. The address is made up, and no test follows it."""
    workflow = {"SERVER_URL": "https://github.com", "REPOSITORY": "a/b", "BASE_REF": "trunk"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (workflow | {"WORKSPACE": str(ROOT)}).items():
            patch.setenv(f"GITHUB_{name}", value)
        return build(fresh_copy(tmp_path_factory.mktemp("book")), False, only=[], save=False).parent


@pytest.fixture(scope="module")
def pages(html):
    return sorted([*html.glob("chapters/*.html"), *html.glob("docs/*.html")])


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
@pytest.mark.parametrize("width, scheme", [(1280, "light"), (375, "dark")])
def test_every_page_reads_well_offline(pages, width, scheme):
    from playwright.sync_api import sync_playwright

    seen, faults = {}, []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        tab = browser.new_page(
            viewport={"width": width, "height": 800}, color_scheme=scheme, offline=True
        )
        tab.on("requestfailed", lambda request: faults.append(f"cannot load {request.url}"))
        tab.on("pageerror", lambda error: faults.append(f"{tab.url} throws {error}"))
        tab.on("console", lambda log: log.type == "error" and faults.append(f"logged {log.text}"))
        for page in pages:
            tab.goto(page.as_uri())  # not until "networkidle", which a busy machine gets wrong
            seen[page] = tab.evaluate(INSPECT)
        if width < 500:
            tab.locator("button.primary-toggle:visible").first.click()
            tab.get_by_role("link", name="Bibliography").first.click(timeout=5000)
        browser.close()

    assert len(seen) > 15
    (first_page,) = [found for page, found in seen.items() if page.stem == "introduction"]
    if width > 500 and first_page["figure_ends"] > 800:
        faults.append("the first screen does not hold the abstract and its figure")
    for page, found in seen.items():
        wrong = found["broken_images"] + found["bad_maths"]
        wrong += re.findall(r"\$|\{(?:numref|cite|term)|\bnan\b|np\.float|Warning:", found["prose"])
        wrong += [f"{found['overflow']} px too wide"] * (found["overflow"] > 0)
        for link in (url for url in map(urlparse, found["links"]) if url.scheme == "file"):
            target, anchor = Path(url2pathname(link.path)), unquote(link.fragment)
            if not target.exists() or (anchor and anchor not in seen[target]["ids"]):
                wrong.append(f"broken link {link.geturl()}")
        if page.stem in CHAPTERS:
            download = f"_sources/chapters/{page.stem}.ipynb"
            wrong += ["no download"] * (not any(url.endswith(download) for url in found["links"]))
        faults += [f"{page.name}: {fault}" for fault in wrong]
    assert faults == []


def test_figures_and_tables_have_the_same_numbers_in_the_book_and_the_notebook(pages):
    compared = 0
    for page in pages:
        if page.stem in CHAPTERS:
            outputs = notebooks.outputs(published(page.stem))
            of_notebook = [output.get("metadata", {}).get("label") for output in outputs]
            in_notebook = [label for _, label in filter(None, of_notebook)]
            in_book = re.findall(r'caption-number">(.*?) *<', page.read_text("utf-8"))
            assert in_book == in_notebook, page.name
            compared += len(in_book)
    assert compared > 40


def test_a_sentence_that_follows_a_figure_reaches_the_page(pages):
    (page,) = [page for page in pages if page.stem == "optimisation"]
    assert len(re.findall(r"<p>The plan has \d+ hours", page.read_text("utf-8"))) == 2


def parsed(page):
    return BeautifulSoup(page.read_text("utf-8"), "html.parser")


def test_every_page_leads_to_its_code_and_the_glossary(pages):
    for page in pages:
        soup, notebook = parsed(page), f"{page.parent.name}/{page.stem}.ipynb"
        runs, foot = page.stem in CHAPTERS, soup.select_one("article > .to-code").text
        assert "git clone --branch trunk https://github.com/a/b " in foot and "make lab" in foot
        assert (notebook if runs else notebook.replace(".ipynb", ".md")) in foot
        buttons = soup.select(".article-header-buttons > a")
        assert [button["href"] for button in buttons] == [
            "https://github.com/a/b",
            "https://github.com/a/b/issues/new",
            "https://mybinder.org/v2/gh/a/b/trunk?urlpath=lab/tree/"
            + (notebook if runs else "contents.ipynb"),
        ]
        terms = [link["href"] for link in soup.select("a.term")]
        assert len(terms) == len(set(terms))
        if page.stem in ("introduction", "markets", "backtest", "worth"):
            assert terms and all(term.startswith("notation.html#term-") for term in terms)
        if page.stem == "introduction":
            assert soup.select(".cell_output a.term"), "computed sentences are prose too"
        if page.stem == "notation" or page.parent.name == "docs":
            assert terms == []


def test_every_table_and_figure_links_to_its_numbers(pages):
    for page in (page for page in pages if page.stem in CHAPTERS):
        for item in parsed(page).select("article figure, article table:has(caption)"):
            (link,) = item.select(":is(caption, figcaption) a[download]")
            assert (page.parent / link["href"]).name == f"{item['id']}.csv"
    (page,) = [page for page in pages if page.stem == "markets"]
    table = parsed(page).select_one("#tab-prices")
    numbers = pd.read_csv(page.parent / table.select_one("a[download]")["href"], index_col="Year")
    printed = [[cell.text for cell in row.select("td")[1:]] for row in table.select("tbody tr")]
    assert numbers.map("{:.1f}".format).to_numpy().tolist() == printed
    assert not numbers.round(2).equals(numbers)


def test_every_page_says_where_its_outputs_come_from(pages):
    for page in pages:
        text = parsed(page).select_one("article > .provenance").text
        assert "The commit that was built is not known" in text
        if page.stem in CHAPTERS:
            assert "the published ones" in text and "the study data" in text and "HiGHS 1." in text
        else:
            assert "no computed outputs" in text
    (report,) = [page for page in pages if page.stem == "reproduction"]
    assert "ran no chapter, so no published number was checked" in parsed(report).text


@pytest.fixture
def address(html):
    """The book, served on loopback."""
    handler = partial(SimpleHTTPRequestHandler, directory=html)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_buttons_download_and_a_search_quotes_the_text(html, address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=BROWSER).new_page()
        for book in (address, html.as_uri()):  # as published, and as opened after a build
            tab.goto(f"{book}/chapters/markets.html")
            tab.locator(".dropdown-download-buttons > button").hover()
            with tab.expect_download() as notebook:
                tab.locator(".btn-download-source-button").click()
            assert notebook.value.suggested_filename == "markets.ipynb"
            saved = Path(notebook.value.path()).read_bytes()
            assert saved == (html / "_sources" / "chapters" / "markets.ipynb").read_bytes()
            with tab.expect_download() as numbers:
                tab.locator("#tab-prices a.download").click()
            assert numbers.value.suggested_filename == "tab-prices.csv"

        tab.goto(f"{address}/search.html?q=FCR-D")
        tab.locator("#search-results p.context").nth(7).wait_for()
        excerpts = tab.locator("#search-results p.context").all_inner_texts()
    assert not [text for text in excerpts if ".pdf" in text]
    assert sum("FCR-D" in text for text in excerpts) > len(excerpts) / 2


def test_a_downloaded_notebook_says_how_to_install_and_is_otherwise_the_chapter(html):
    first, *rest = notebooks.read(html / "_sources" / "chapters" / "markets.ipynb").cells
    assert "pip install 'bessmm[book] @ git+https://github.com/a/b@trunk'" in first.source
    assert rest == published("markets").cells


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_pdf_holds_the_papers_part_and_what_it_refers_to(html):
    names = [page.removeprefix("chapters/") for page in pdf.printed_pages(html)]
    assert " ".join(names[:6]) == (
        "introduction markets forecasting optimisation results conclusions"
    )
    assert {"assumptions", "bibliography"} < set(names) and "backtest" not in names
    joined = BeautifulSoup(pdf.join_pages(html), "html.parser")
    ids = {node["id"] for node in joined.select("[id]")}
    inward = {unquote(link["href"][1:]) for link in joined.select("a[href^='#']")}
    assert len(inward) > 50 and inward <= ids
    assert not joined.select("button, nav, details:not([open]), .to-code")

    document = pdf.write(html, pdf.find_browser()).read_bytes()
    assert 25 < len(re.findall(rb"/Type /Page\b", document)) < 70
    assert len(re.findall(rb"/Subtype /Image", document)) >= len(joined.select("img")) > 10
    assert set(re.findall(rb"/URI \((\w+):", document)) == {b"https"}


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_a_print_that_fails_leaves_the_earlier_pdf_alone(html, monkeypatch):
    monkeypatch.setattr(pdf, "join_pages", lambda _: '<div class="math">x</div>')  # without MathJax
    (earlier := html.parent / "paper.pdf").write_text("earlier")
    with pytest.raises(BessmmError, match="could not print.*Install Chromium"):
        pdf.write(html, str(html / "no-browser"))
    with pytest.raises(BessmmError, match="did not render"):
        pdf.write(html, BROWSER)
    assert earlier.read_text() == "earlier" and not list(html.parent.glob("*.part"))


def test_the_wheel_works_outside_the_checkout(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        needed = {"bessmm/_project/chapters/results.ipynb", "bessmm/book/print.css"}
        needed.add("bessmm/_project/published/results.json")
        assert needed <= set(wheel.namelist())
    own = {"PYTHONPATH": tmp_path / "site", "BESSMM_DATA": "", "XDG_CACHE_HOME": tmp_path}
    command = [sys.executable, "-m", "bessmm", "bid", "--day", "2021-03-10", "--out", "bids.csv"]
    result = subprocess.run(command, cwd=tmp_path, env=os.environ | own, capture_output=True)
    assert result.returncode == 0, result.stderr
    assert b"synthetic" in result.stdout
