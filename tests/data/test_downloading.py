"""`download` against loopback servers, on small made-up study files."""

import hashlib

import pytest

from bessmm.data import download, has_study_data, load
from bessmm.data.study import cache, sources
from bessmm.errors import BessmmError

CONTENT = {"a.csv": b"first file " * 1000, "b.csv": b"second file " * 1000}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    listed = [
        sources.Source(name, f"x/{name}", hashlib.sha256(body).hexdigest(), len(body), "", {})
        for name, body in CONTENT.items()
    ]
    monkeypatch.setattr(sources, "study_files", lambda: listed)
    monkeypatch.setattr(sources, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cache, "_in_memory", {})
    monkeypatch.setenv("BESSMM_DATA", str(tmp_path / "raw"))
    return tmp_path / "raw"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((200, {}, b"corrupt"), "wrong SHA-256"),
        ((200, {"Content-Length": 12000}, b"second"), "broke off"),
        ((404, {}, b""), "answered 404"),
    ],
)
def test_a_failed_download_leaves_no_part_and_resumes(folder, serve, capsys, fault, message):
    asked, faults = [], {"b.csv": fault}

    def answer(request):
        asked.append(name := request.path.removeprefix("/x/"))
        return faults.pop(name, (200, {}, CONTENT[name]))

    serve(answer)
    with pytest.raises(BessmmError, match=f"b.csv.*{message}"):
        download()
    assert [path.name for path in folder.iterdir()] == ["a.csv"]
    with pytest.raises(BessmmError, match="incomplete: it lacks b.csv"):
        load()
    assert download(progress=True) == folder and has_study_data()
    assert asked == ["a.csv", "b.csv", "b.csv"]
    assert "b.csv: 100%" in capsys.readouterr().err
