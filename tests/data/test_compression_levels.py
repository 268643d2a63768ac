"""A compressed file is recognised however hard it was compressed."""

import bz2

import pytest

from bessmm.data import import_files


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_is_read_at_every_level(tmp_path, level):
    path = tmp_path / "prices.csv.bz2"
    path.write_bytes(bz2.compress(b"time,spot\n2024-03-01T00:00Z,60\n", level))
    assert import_files(path)[0]["spot"].tolist() == [60]
