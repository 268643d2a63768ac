"""Print a part of the built HTML book as one PDF, for `bessmm book --pdf`.

The PDF holds the book's first page, its first part (which replicates the research paper that the
project is based on) and its appendix. These pages are joined into one HTML document, which Chromium
then prints under the control of Playwright. Throughout, `html` is the folder of the built pages,
`_build/html`.
"""

import posixpath
import shutil
import tempfile
from html import escape
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag

from bessmm.book import contents
from bessmm.errors import BessmmError
from bessmm.util import files

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
GET_BROWSER = "Install Chromium with your package manager, or run `playwright install chromium`."
ONLY_ON_SCREEN = (
    ".to-code, .headerlink, .toctree-wrapper, .tag_hide-cell, details.hide, a.download, script"
)
NOTE = (
    "By the bessmm developers. This is the part of the book that concerns the paper, with the "
    "appendix. The book itself has the chapters behind the figures of today's income, the "
    "folded code and the exercises' solutions."
)
WIDTH_PX = 642  # A4 less the margins in print.css
# JavaScript that shrinks wide formulas and tables. It returns whether every formula rendered.
FIT_TO_PAGE = """async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (const box of document.querySelectorAll("div.math, table")) {
        const room = box.parentElement.clientWidth;
        if (box.scrollWidth > room) box.style.zoom = room / box.scrollWidth;
    }
    return !document.querySelector("mjx-merror, .math:not(:has(mjx-container))");
}"""


def find_browser() -> str:
    """Return the path of a Chromium or Chrome program, preferring the system's to Playwright's.

    Raises `BessmmError` if there is none, or if Playwright is not installed.
    """
    if not find_spec("playwright"):
        raise BessmmError("A PDF needs Playwright. Install it with `pip install playwright`.")
    if installed := next(filter(None, map(shutil.which, BROWSERS)), None):
        return installed
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if Path(playwright.chromium.executable_path).exists():
            return playwright.chromium.executable_path
    raise BessmmError(f"A PDF needs Chromium, and none was found. {GET_BROWSER}")


def write(html: Path, browser: str) -> Path:
    """Print the PDF with the program `browser`, and return its path, `_build/paper.pdf`.

    Raises `BessmmError` if the browser fails, or if a formula does not render.
    """
    from playwright.sync_api import Error, sync_playwright

    target = html.parent / "paper.pdf"
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (joined := Path(folder) / "paper.html").write_text(join_pages(html), encoding="utf-8")
        try:
            chromium = playwright.chromium.launch(executable_path=browser)
            tab = chromium.new_page(viewport={"width": WIDTH_PX, "height": 900}, offline=True)
            tab.goto(joined.as_uri(), timeout=300_000)
            if not tab.evaluate(FIT_TO_PAGE):
                raise BessmmError(f"A formula did not render. Look for it in the pages of {html}.")
            document = tab.pdf(prefer_css_page_size=True, outline=True, tagged=True)
        except Error as error:
            cause = error.message.splitlines()[0]
            raise BessmmError(f"{browser} could not print: {cause}. {GET_BROWSER}") from error
    files.write(document, target)
    return target


def printed_pages(html: Path) -> list[str]:
    """Return the names of the pages to print, such as "chapters/markets", in reading order."""
    first_page, parts = contents.parts(html.parents[1])
    printed = [parts[0], *(part for part in parts[1:] if part.get("caption") == "Appendix")]
    return [first_page, *(chapter["file"] for part in printed for chapter in part["chapters"])]


def join_pages(html: Path) -> str:
    """Return one HTML document with the content of all pages to print, without the site's theme."""
    pages = printed_pages(html)
    articles = [_printable_article(html, page, pages) for page in pages]
    (title,) = articles[0].select("h1", limit=1)
    titles = (article.select("h1")[0].get_text() for article in articles[1:])
    links = " · ".join(f'<a href="#{n}-">{escape(text)}</a>' for n, text in enumerate(titles, 1))
    title.insert_after(BeautifulSoup(f'<p class="about">{NOTE}<br>{links}</p>', "html.parser"))
    static, style = (html / "_static").as_uri(), Path(__file__).with_name("print.css").as_uri()
    return f"""<!doctype html><html lang="en" data-theme="light"><meta charset="utf-8">
        <title>{title.get_text()}</title>
        <link rel="stylesheet" href="{static}/pygments.css"><link rel="stylesheet" href="{style}">
        <script>MathJax = {{options: {{processHtmlClass: "math"}}}}</script>
        <script defer src="{static}/mathjax/tex-chtml.js"></script>
        {"".join(map(str, articles))}</html>"""


def _printable_article(html: Path, page: str, pages: list[str]) -> Tag:
    """Return the `<article>` element of one built page, adapted for the joined document.

    Parts that are useful only on a screen are removed. A link to any of the printed `pages` becomes
    a link within the document, and a link to another page of the book becomes plain text.
    """
    path = html / f"{page}.html"
    (article,) = BeautifulSoup(path.read_text("utf-8"), "html.parser").select("article.bd-article")
    for node in article.select(ONLY_ON_SCREEN):
        node.extract()
    for fold in article.select("details.printed"):  # a reader cannot open a fold in print
        fold["open"] = ""
    for image in article.select("img[src]"):
        if not urlsplit(source := str(image["src"])).scheme:
            image["src"] = (path.parent / unquote(source)).resolve().as_uri()
    # Pages share ids such as "exercises", so each id gets its page's number.
    for node in article.select("[id]"):
        node["id"] = f"{pages.index(page)}-{node['id']}"
    article["id"] = f"{pages.index(page)}-"
    for link in article.select("a[href]"):
        url = urlsplit(str(link["href"]))
        target = posixpath.join(posixpath.dirname(page), url.path) if url.path else page
        target = posixpath.normpath(target).removesuffix(".html")
        if not url.scheme and target in pages:
            link["href"] = f"#{pages.index(target)}-{url.fragment}"
        elif not url.scheme:  # it leads to a page that is not printed
            link.unwrap()
    return article
