"""The book's links to its code, glossary and contents, without rendering it."""

import subprocess

import nbformat
import pytest
from chapter_outputs import ROOT
from docutils.core import publish_doctree
from myst_parser.parsers.docutils_ import Parser

from bessmm import BessmmError
from bessmm.book import contents, glossary, notebooks, page_links, pdf, repository
from bessmm.book.repository import Repository
from bessmm.cli.book import book


@pytest.mark.parametrize(
    "remote, address",
    [
        ("https://github.com/a/b.git", "https://github.com/a/b.git"),
        ("https://me:secret@github.com/a/b/?token=secret", "https://github.com/a/b"),
        ("https://secret@git.example.org:8443/a/b", "https://git.example.org:8443/a/b"),
        ("git@github.com:a/b.git", "https://github.com/a/b.git"),
        ("ssh://git@ssh.github.com:443/a/b", "https://github.com/a/b"),
        ("git@gitlab.com:a/group/b.git", "https://gitlab.com/a/group/b.git"),
        ("git@git.example.org:a/b.git", "git@git.example.org:a/b.git"),
        ("ssh://git:secret@git.example.org:22/a/b", "ssh://git@git.example.org:22/a/b"),
        ("https://me:sec/ret@github.com/a/b", None),
        ("me@laptop.example.org:b.git", None),
        ("git@github.com-work:a/b.git", None),
        ("http://localhost:3000/a/b", None),
        ("/srv/b.git", None),
        ("../b.git", None),
        ("file:///srv/b.git", None),
        ("C:\\code\\b", None),
        ("", None),
    ],
)
def test_a_remote_gives_an_address_without_credentials_or_none(remote, address):
    assert repository.public_address(remote) == address


@pytest.fixture
def git(tmp_path, monkeypatch):
    """Runs git in a new repository, outside any workflow."""
    for name in ("SERVER_URL", "REPOSITORY", "WORKSPACE", "BASE_REF", "REF_NAME"):
        monkeypatch.delenv(f"GITHUB_{name}", raising=False)

    def run(command):
        subprocess.run(["git", *command.split()], cwd=tmp_path, check=True, capture_output=True)

    run("init --initial-branch local")
    return run


def test_the_branch_is_the_one_that_the_remote_has(git, tmp_path, monkeypatch):
    (tmp_path / "bessmm" / "book").mkdir(parents=True)
    assert repository.find(tmp_path) is None
    git("remote add origin git@github.com:a/b")
    assert repository.find(tmp_path) == Repository("https://github.com/a/b")
    git("remote add fork git@github.com:me/b")
    git("config branch.local.remote fork")
    git("config branch.local.merge refs/heads/new/idea")
    assert repository.find(tmp_path) == Repository("https://github.com/me/b", "new/idea")
    monkeypatch.setenv("PATH", "")  # without git
    assert repository.find(tmp_path) is None


def test_a_book_in_an_unrelated_repository_does_not_get_its_address(git, tmp_path, monkeypatch):
    git("remote add origin https://github.com/someone/thesis")
    (tmp_path / "copy" / "bessmm" / "book").mkdir(parents=True)
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://github.com")
    monkeypatch.setenv("GITHUB_REPOSITORY", "someone/thesis")
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    assert repository.find(tmp_path) is None
    assert repository.find(tmp_path / "copy") is None


@pytest.mark.parametrize(
    "address, links",
    [
        (
            "https://gitlab.com/a/group/b.git",
            [
                "https://gitlab.com/a/group/b",
                "https://gitlab.com/a/group/b/-/issues/new",
                "https://mybinder.org/v2/gl/a%2Fgroup%2Fb/new%2Fidea?urlpath=lab/tree/c.ipynb",
            ],
        ),
        ("https://git.example.org/a/b.git", ["https://git.example.org/a/b"]),
        ("git@git.example.org:a/b.git", []),
    ],
)
def test_a_host_gets_only_the_buttons_that_are_known_to_work(address, links):
    origin = Repository(address, "new/idea")
    assert [button["url"] for button in page_links.buttons(origin, "c.ipynb")] == links
    foot = page_links.page_footer(origin, "c.ipynb", "#cite", "c.ipynb")
    assert f"git clone --branch new/idea {address} " in foot
    assert ("Binder" in foot) == (len(links) == 3)


def test_without_an_address_none_is_invented():
    download = page_links.for_download(nbformat.v4.new_notebook(), None).cells[0].source
    assert "pip install '.[book]'" in download
    for text in (download, page_links.page_footer(None, "c.ipynb", "#cite", "c.ipynb")):
        assert "a copy of the bessmm project" in text
        assert "git" not in text and "http" not in text


@pytest.mark.parametrize(
    "text, linked",
    [
        ("A scenario, and a scenario.\n\nMore scenarios.", ["scenario"]),
        ("Scenarios and recoveries", ["Scenarios", "recoveries"]),
        ("its state of\ncharge (SOC)", ["state of\ncharge"]),
        ("soc, SOCKET and the SOC's limit", ["SOC"]),
        ("FCR-D down, FCR-N and then FCR", ["FCR-D", "FCR"]),
        ("a one-scenario model, a big-M constraint", ["big-M constraint"]),
        ("# Scenario\n\n`SOC` $SOC$ [SOC](https://example.org)\n\n```\nSOC\n```", []),
        ("| SOC |\n|--|\n| SOC |\n\n> - **The SOCs** rise.", ["SOCs"]),
        ("a gap, **the data has a gap**, and the solver's *gaps*", ["gaps"]),
    ],
)
def test_the_first_use_of_a_term_in_prose_is_linked(text, linked):
    names = ["Scenario", "Recovery", "SOC", "FCR", "FCR-D", "Big-M constraint", "Gap (of a solver)"]
    terms = [*(glossary.term(n, n) for n in names), glossary.term("State of charge", "SOC")]
    settings = {"myst_enable_extensions": ["dollarmath"]}
    tree = publish_doctree(text, parser=Parser(), settings_overrides=settings)
    before = tree.astext()
    assert [use.astext() for use, _ in glossary.first_uses(tree, terms)] == linked
    assert tree.astext() == before


def test_the_contents_notebook_has_the_books_order_and_titles():
    (stored,) = notebooks.read(ROOT / contents.FILE).cells
    assert stored.source == contents.as_notebook(ROOT).cells[0].source, "make contents"
    assert "\n1. [The markets](chapters/markets.ipynb)\n2. " in stored.source


def test_a_pdf_without_its_tools_names_the_cure_before_it_builds(tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "BROWSERS", [])
    monkeypatch.setenv("PLAYWRIGHT_BROWSERS_PATH", str(tmp_path))
    with pytest.raises(BessmmError, match="playwright install chromium"):
        book(tmp_path / "book", execute=False, pdf=True)
    monkeypatch.setattr(pdf, "find_spec", lambda _: None)
    with pytest.raises(BessmmError, match="pip install playwright"):
        book(tmp_path / "book", execute=False, pdf=True)
    assert not (tmp_path / "book").exists()
