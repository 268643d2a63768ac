"""`download` against a loopback server, on small made-up study files."""

import doctest
import hashlib
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from bessmm.data import download
from bessmm.data.study import downloading, sources
from bessmm.errors import BessmmError

CONTENT = {name: f"file {name} ".encode() * 1000 for name in "abcdefg"}
LISTED = [
    sources.Source(
        name,
        f"x/{name}",
        hashlib.sha256(body).hexdigest(),
        len(body),
        "",
        {},
        publisher=f"Operator {name}",
        offered_at=f"portal {name}",
    )
    for name, body in CONTENT.items()
]
ROUTES = {f"/x/{s.file}": f"pinned {s.file}" for s in LISTED} | {
    f"/api/1/content/sha256:{s.sha256}/raw/": f"archive {s.file}" for s in LISTED
}
GONE = [(404, {}, b"")]
BUSY = [(503, {}, b"")] * 5


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "study_files", lambda: LISTED)
    monkeypatch.setenv("BESSMM_DATA", str(tmp_path / "raw"))
    return tmp_path / "raw"


@pytest.fixture
def server(serve, waits):
    """`faults` holds the replies to give first, by a key such as "pinned a" or "archive a"."""
    state = SimpleNamespace(asked=[], faults={}, slow=[])

    def answer(request):
        state.asked.append(key := ROUTES[request.path])
        if key in state.slow:
            time.sleep(2 * downloading.TIMEOUT_S)
        replies = state.faults.get(key, [])
        state.faults[key] = replies[1:]
        return replies[0] if replies else (200, {}, CONTENT[key[-1]])

    serve(answer)
    return state


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ([(200, {}, b"corrupt")], "wrong SHA-256"),
        ([(200, {"Content-Length": 7000}, b"file b")] * 5, "broke off"),
        (GONE, "answered 404"),
        (BUSY, "answered 503"),
        ([(429, {"Retry-After": 3600}, b"")], "asked to wait 3,600 s"),
    ],
)
def test_a_failure_stops_no_other_file_and_leaves_no_part(folder, server, capsys, fault, message):
    server.faults = {"pinned b": fault, "archive b": fault, "pinned d": GONE, "archive d": GONE}
    with pytest.raises(BessmmError, match="lacks 2 of 7 files") as error:
        download()
    _, name, pinned, archive, offer, *rest = str(error.value).splitlines()
    assert name == "  b" and message in pinned and message in archive
    assert "Operator b, offers the data at portal b" in offer and "portal d" in rest[3]
    assert held(folder) == {name: CONTENT[name] for name in "acefg"}

    server.asked.clear()
    assert download(progress=True) == folder and held(folder) == CONTENT
    assert server.asked == ["pinned b", "pinned d"]
    assert "2/2" in capsys.readouterr().err


def test_the_example_in_the_docstring_runs(folder, server):
    (example,) = doctest.DocTestFinder().find(download, globs={})
    assert not doctest.DocTestRunner().run(example).failed
    assert held(folder) == CONTENT and len(server.asked) == len(CONTENT)


def test_the_archive_is_asked_last_and_only_for_what_is_missing(folder, server):
    server.faults = {"pinned a": GONE}
    download()
    assert server.asked == [f"pinned {name}" for name in CONTENT] + ["archive a"]
    assert held(folder) == CONTENT


def test_a_copied_folder_is_checked_without_the_network(folder, server):
    folder.mkdir()
    for name, body in CONTENT.items():
        (folder / name).write_bytes(body)
    assert download() == folder and not server.asked

    (folder / "c").write_bytes(CONTENT["c"].upper())
    server.faults = {"pinned c": GONE, "archive c": GONE}
    with pytest.raises(BessmmError, match=r"c \(the copy in the folder is damaged"):
        download()


@pytest.mark.parametrize(
    ("slow", "tried"),
    [("abcdefg", "abc"), ("abdefg", "abcdef")],  # an answer starts the count anew
)
def test_a_silent_host_is_given_up(folder, server, monkeypatch, slow, tried):
    monkeypatch.setattr(downloading, "TIMEOUT_S", 0.3)
    server.slow = [f"pinned {name}" for name in slow]
    download()
    assert [key for key in server.asked if "pinned" in key] == [f"pinned {name}" for name in tried]
    assert held(folder) == CONTENT


def test_passing_faults_are_waited_out(folder, server, waits):
    cut_short = (200, {"Content-Length": 7000}, b"file b")
    server.faults = {"pinned b": [(429, {"Retry-After": 45}, b""), cut_short, BUSY[0]]}
    download()
    assert waits == [45, 4, 8] and held(folder) == CONTENT and "archive b" not in server.asked


def test_a_busy_host_is_given_up(folder, server):
    server.faults = {f"pinned {name}": BUSY for name in CONTENT}
    download()
    assert "pinned d" not in server.asked and held(folder) == CONTENT


def test_a_write_error_stops_at_once(folder, server, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shutil.move", full)
    with pytest.raises(BessmmError, match="No space left on device. Set BESSMM_DATA"):
        download()
    assert server.asked == ["pinned a"] and not held(folder)


@pytest.mark.parametrize(
    ("pinned", "archive", "roots"),
    [
        ("", "", ["https://raw.githubusercontent.com", "https://archive.softwareheritage.org"]),
        ("http://127.0.0.1:1/", "", ["http://127.0.0.1:1"]),
        ("", "http://127.0.0.1:2", ["http://127.0.0.1:2"]),
    ],
)
def test_naming_either_host_rules_out_both_defaults(monkeypatch, pinned, archive, roots):
    """The addresses are only compared, never called."""
    monkeypatch.setenv("BESSMM_DOWNLOAD_URL", pinned)
    monkeypatch.setenv("BESSMM_ARCHIVE_URL", archive)
    urls = [host.url(LISTED[0]) for host in downloading.hosts()]
    assert all(url.removeprefix(root) in ROUTES for url, root in zip(urls, roots, strict=True))


def test_the_replication_gets_only_its_own_files(folder, server, bessmm, monkeypatch):
    listed = [replace(source, paper=source.file in "ac") for source in LISTED]
    monkeypatch.setattr(sources, "study_files", lambda: listed)
    code, printed, _ = bessmm("download --paper")
    assert not code and "2 files" in printed
    assert server.asked == ["pinned a", "pinned c"] and set(held(folder)) == {"a", "c"}
