"""Checking and caching, on two small made-up study files."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from bessmm.data import download, load
from bessmm.data.study import cache, sources
from bessmm.errors import BessmmError

CONTENT = {"a.csv": b"first file " * 1000, "b.csv": b"second file " * 1000}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    listed = [
        sources.Source(
            name,
            f"x/{name}",
            hashlib.sha256(body).hexdigest(),
            len(body),
            "",
            {},
            zones=("DK2",),
            series=("spot",),
        )
        for name, body in CONTENT.items()
    ]
    monkeypatch.setattr(sources, "study_files", lambda: listed)
    monkeypatch.setattr(sources, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cache, "_in_memory", {})
    monkeypatch.setenv("BESSMM_DATA", str(tmp_path / "raw"))
    return tmp_path / "raw"


@pytest.fixture
def filled(folder):
    folder.mkdir()
    for name, body in CONTENT.items():
        (folder / name).write_bytes(body)
    return folder


def test_addresses_are_pinned_and_percent_encoded():
    address = {source.file: source.address for source in sources.study_files()}
    assert address["frequency_2021.xlsx"].endswith(
        "/372a61cb9afdfe45df6427b005e543a372c8423d/Data/Frequency%20data%202021%20%283min%29.xlsx"
    )


def test_a_named_folder_without_the_files_is_an_error(folder):
    with pytest.raises(BessmmError, match="BESSMM_DATA names .*raw"):
        load()


def test_damage_is_found_despite_the_cache_and_mended(filled, serve):
    assert cache.cached("DK2", filled, lambda: "table") == "table"
    (filled / "a.csv").write_bytes(b"edited")
    with pytest.raises(BessmmError, match="damaged.*a.csv"):
        load()
    serve(lambda request: (200, {}, CONTENT["a.csv"]))
    download()
    assert (filled / "a.csv").read_bytes() == CONTENT["a.csv"]


def test_a_table_is_built_once_until_the_code_or_the_cache_changes(filled, monkeypatch):
    builds = []

    def get(_=None):
        cache._in_memory.clear()  # as in a new process
        return cache.cached("table", filled, lambda: builds.append(1) or len(builds))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(get, range(4))) == [1] * 4
    monkeypatch.setattr(cache, "_code_version", lambda: "newer")
    assert [get(), get()] == [2, 2]
    (sources.cache_folder() / "tables" / "table.pickle").write_bytes(b"cut short")
    assert get() == 3
    monkeypatch.setattr(sources, "cache_folder", lambda: filled / "a.csv")  # cannot be written
    assert get() == 4
