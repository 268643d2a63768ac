"""A study folder as each release downloaded it serves on, and so do the backtests made on it."""

import json
import shutil
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from bessmm import BessmmError, Settings, bid, load, run_backtest, settle_bids
from bessmm.book import build
from bessmm.data import bought_mw, cleaning_report
from bessmm.data.study import sources

pytestmark = pytest.mark.skipif(
    bool(sources.missing(sources.study_files())), reason="needs all the study data"
)
RELEASES = ["653699b", "3d62418"]
JANUARY = "2023-01-10", "2023-01-10", "yesterday"  # its history lies in a file that is newer


def files_of(release):
    return json.loads((Path(__file__).parent / release / "promised.json").read_text())[
        "study_files"
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_it_serves_all_that_it_did_and_asks_for_the_rest(release, study_folder_of, caplog, noticed):
    today = load("DK2")
    with study_folder_of(files_of(release)):
        old = load("DK2")
    assert not old.synthetic and noticed("study_incomplete", "se_dk2_fcr_2022.csv")
    shared = today.prices.loc[old.prices.index, list(old.prices)].where(old.prices.notna())
    pd.testing.assert_frame_equal(old.prices, shared)
    assert old.frequency.equals(today.frequency[old.frequency.index])

    lack = "lacks se_dk2_fcr_2022.csv. Run `bessmm download`"
    for day, strategy, has_fcr in [("2022-06-01", "gam", False), ("2023-01-10", "best", True)]:
        caplog.clear()
        markets = bid(old, day, strategy).bids["market"]
        assert len(markets) and markets.str.startswith("fcr").any() == has_fcr
        assert noticed("file_lacking", "se_dk2_fcr_2022.csv", "bessmm download")
    for day, markets in [("2022-06-01", ("fcr_n",)), ("2023-01-10", None)]:
        with pytest.raises(BessmmError, match=lack):
            bid(old, day, "gam", Settings(markets=markets))
    with pytest.raises(BessmmError, match="gap on 2022-06-01.*lacks se_dk2_fcr_2022.csv"):
        settle_bids(bid(today, "2022-06-01", "simple").bids, old)


def test_the_first_releases_folder_names_the_files_from_2024_on(study_folder_of):
    with study_folder_of(files_of("653699b")):
        old = load("DK2")
        assert old.not_downloaded_from == date(2025, 1, 1)
        with pytest.raises(BessmmError, match="lacks se3_spot_2024.csv.*Run `bessmm download`"):
            load("SE3")
        with pytest.raises(BessmmError, match="lacks .*dk2_spot_2025.csv.*Run `bessmm download`"):
            bid(old, "2025-06-01")
        assert "SE3" not in set(cleaning_report()["zone"])


def test_the_second_releases_folder_serves_may_2026_without_fcr(study_folder_of, caplog, noticed):
    with study_folder_of(files_of("3d62418")):
        old = load("DK2")
        assert bought_mw("DK2", date(2026, 4, 1), date(2026, 5, 31)).notna().all()
    caplog.clear()
    assert old.not_downloaded_from is None
    assert set(bid(old, "2026-05-10", "gam").bids["market"]) == {"spot_buy", "spot_sell"}
    assert noticed("file_lacking", "se_dk2_fcr_2026_to_aug.ndjson.gz")


@pytest.mark.parametrize("release", [*RELEASES, "51c1311"])
def test_it_still_bids_on_the_days_that_newer_files_add_to(release, study_folder_of):
    with study_folder_of(files_of(release)):
        for zone, day in [("DK2", "2024-02-15"), ("DK1", "2024-02-15"), ("NO1", "2025-07-03")]:
            assert len(bid(load(zone), day, "persistence").bids)


def test_the_second_releases_folder_builds_the_book_but_stores_none(study_folder_of, monkeypatch):
    monkeypatch.setattr(build, "_prepare_book_folder", lambda _: sys.exit("it has begun"))
    with study_folder_of(files_of("3d62418")):
        with pytest.raises(SystemExit, match="has begun"):
            build.build(None, execute=True, only=[], save=False)
        with pytest.raises(BessmmError, match="lacks .*se_dk2_fcr_2022.csv.*with --chapter"):
            build.build(None, execute=True, only=[], save=True)


def test_a_backtest_goes_on_after_a_download_that_leaves_its_data_alone(study_folder_of, tmp_path):
    with study_folder_of(files_of("653699b")):
        run_backtest(load("DK2"), "2021-03-01", "2021-03-01", "yesterday", out=tmp_path)
    run_backtest(load("DK2"), "2021-03-01", "2021-03-01", "yesterday", out=tmp_path)
    assert not (tmp_path / "superseded").exists()


def test_a_backtest_is_run_again_after_a_download_that_extends_its_data(
    study_folder_of, tmp_path, noticed
):
    with study_folder_of(files_of("3d62418")):
        run_backtest(load("DK2"), *JANUARY, out=tmp_path)
    stored = (tmp_path / "days/2023-01-10.json").read_bytes()
    run_backtest(load("DK2"), *JANUARY, out=tmp_path)
    assert noticed("set_aside", "study data")
    assert (tmp_path / "superseded/1/days/2023-01-10.json").read_bytes() == stored
    assert (renewed := (tmp_path / "days/2023-01-10.json").read_bytes()) != stored

    with study_folder_of(files_of("3d62418")):  # the way back is a loss, and no correction
        less = load("DK2")
        with pytest.raises(BessmmError, match="made on more data.*lacks se_dk2_fcr_2022.csv"):
            run_backtest(less, *JANUARY, out=tmp_path)
    assert (tmp_path / "days/2023-01-10.json").read_bytes() == renewed


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_backtest_opens_on_other_study_data_but_not_on_a_users(release, tmp_path):
    before = Path(__file__).parent / release / "finished"
    folder, data = shutil.copytree(before, tmp_path / "run"), load("DK2")
    arguments = "2021-03-26", "2021-03-29", ["best", "yesterday"]
    with pytest.raises(BessmmError, match="other prices or frequency"):
        run_backtest(replace(data, prices=2 * data.prices), *arguments, scenarios=3, out=folder)
    with pytest.raises(BessmmError, match="scenarios was 3, now 2"):
        run_backtest(data, *arguments, scenarios=2, out=folder)
    assert len(run_backtest(data, *arguments, scenarios=3, workers=1, out=folder).by_day()) == 4
    for path in before.glob("days/*.json"):
        assert (folder / "superseded/1/days" / path.name).read_bytes() == path.read_bytes()
