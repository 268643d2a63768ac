"""A study folder as release 653699b downloaded it serves on, beside today's."""

import json
from pathlib import Path

import pandas as pd
import pytest

from bessmm import BessmmError, bid, load, run_backtest
from bessmm.data import cleaning_report
from bessmm.data.study import cache, sources

pytestmark = pytest.mark.skipif(
    bool(sources.missing(sources.study_files())), reason="needs all the study data"
)
RELEASED = json.loads((Path(__file__).parent / "653699b/promised.json").read_text())["study_files"]


def test_it_serves_all_that_it_did_and_asks_for_the_rest(tmp_path, monkeypatch):
    today, folder = load("DK2"), tmp_path / "raw"
    folder.mkdir()
    for name in [*RELEASED, "se3_spot_2024.csv"]:  # as after an interrupted download
        (folder / name).symlink_to(sources.study_folder().resolve() / name)
    monkeypatch.setenv("BESSMM_DATA", str(folder))
    monkeypatch.setattr(sources, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(cache, "_in_memory", {})

    old = load("DK2")
    assert not old.synthetic and "SE3" not in set(cleaning_report()["zone"])
    pd.testing.assert_frame_equal(old.prices, today.prices.loc[old.prices.index, list(old.prices)])
    assert old.frequency.equals(today.frequency[old.frequency.index])
    for attempt in (lambda: load("SE3"), lambda: bid(old, "2025-06-01")):
        with pytest.raises(BessmmError, match="Run `bessmm download`"):
            attempt()

    # A backtest begun before the download goes on after it.
    for data in (old, today):
        run_backtest(data, "2021-03-01", "2021-03-01", "yesterday", out=tmp_path / "run")
    assert not (tmp_path / "run" / "superseded").exists()
