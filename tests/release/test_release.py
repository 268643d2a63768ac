"""Programs, notebooks and files from every release keep working. See `record.py`."""

import json
import shutil
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import record

from bessmm import (
    Battery,
    BessmmError,
    Settings,
    bid,
    load,
    load_site,
    read_bids,
    run_backtest,
    settle_bids,
)
from bessmm.compat import NEW_PATHS
from bessmm.current.model import milp
from bessmm.current.settlement import recovery, replay

ROOT = Path(__file__).parents[2]
BACKTEST = "2021-03-26", "2021-03-29", ["best", "yesterday"]
TODAY = Settings(
    battery=Battery(power_mw=4, energy_mwh=8),
    rules="current",
    markets=("spot", "fcr_n", "fcr_d_up", "mfrr_up"),
    step_minutes=15,
)


def released_in(*commits):
    folders = [Path(__file__).parent / commit for commit in commits]
    return pytest.mark.parametrize("release", folders, ids=commits)


format_1, format_2 = released_in("653699b"), released_in("3d62418", "51c1311")


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/promised.json")), ids=lambda p: p.parent.name
)
def release(request):
    return request.param.parent


@pytest.fixture
def promised(release):
    found = json.loads((release / "promised.json").read_text())
    # An unnamed zone is now the file's own. Wherever DK2 was taken before, it still is.
    for path in {"bessmm.load", "bessmm.data.load"} & set(found["names"]):
        found["names"][path][0][2] = "None"
    for command in ("forecast", "bid", "settle", "backtest"):
        found["flags"][command]["--zone"] = "None"
    return found


@pytest.fixture
def data(release):
    return load("DK2", release / "prices.csv", release / "frequency.csv")


def test_every_name_takes_the_arguments_that_it_took(promised):
    for path, before in promised["names"].items():
        now = record.parameters(record.find(path))
        if before is None:
            continue
        positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, path
        assert all(p in now for p in before), path
        assert all(p in before for p in now if p[2] == "required"), path


def test_an_old_path_gives_the_very_module_that_moved():
    for old, new in NEW_PATHS.items():
        assert import_module(old) is import_module(new)


def test_the_modules_of_today_are_found_by_any_kind_of_import():
    names = {}
    exec("from bessmm.today import model; from bessmm.today.model import build", names)
    assert names["model"] is milp and names["build"] is milp.build
    assert import_module("bessmm.current.model").milp is milp


def test_every_flag_is_there_with_its_default(promised):
    now = record.flags()
    for command, before in promised["flags"].items():
        assert before.items() <= now[command].items(), command
        assert all(flag in before for flag, value in now[command].items() if value == "required")


def test_every_make_target_is_there(promised):
    assert set(promised["make"]) <= set(record.make_targets(ROOT))


def test_a_downloaded_study_folder_still_matches(promised):
    assert promised["study_files"].items() <= record.study_files(ROOT).items()


def test_stored_prices_and_frequency_open_whole(release, data):
    for name, table in {"prices": data.prices, "frequency": data.frequency.to_frame()}.items():
        stored = pd.read_csv(release / f"{name}.csv", index_col="time", parse_dates=True)
        pd.testing.assert_frame_equal(table.loc[stored.index], stored, check_freq=False)


@pytest.mark.parametrize("folder", [".", "finished/best", "finished/yesterday"])
def test_stored_bids_settle_to_the_stored_ledger(release, data, folder):
    stored = pd.read_csv(release / folder / "ledger.csv", index_col="time", parse_dates=True)
    ledger = settle_bids(read_bids(release / folder / "bids.csv"), data)
    assert list(ledger.index) == list(stored.index)
    assert ledger[list(stored)].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-6)


@released_in("3d62418")
@pytest.mark.parametrize("folder", ["today", "today/finished/best"])
def test_stored_quarter_hours_and_mfrr_settle_as_then_but_for_corrections(
    release, folder, monkeypatch
):
    data = load("SE3", release / "quarters.csv", release / "frequency.csv")
    stored = pd.read_csv(release / folder / "ledger.csv", index_col="time", parse_dates=True)
    # Two corrections since then: a day's remainder is cleared, and mFRR must have its energy.
    monkeypatch.setattr(recovery, "REMAINDER_MWH", -1)
    monkeypatch.setattr(recovery, "_leeway_mwh", lambda *run: np.full((len(run[2]), 2), np.inf))
    monkeypatch.setattr(replay, "_deliverable_shares", lambda *run: {})
    ledger = settle_bids(read_bids(release / folder / "bids.csv"), data, TODAY)
    assert list(ledger.index) == list(stored.index)
    assert ledger[list(stored)].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-6)


@released_in("51c1311")
@pytest.mark.parametrize("folder", ["today", "today/finished/best", "gates/finished/best"])
def test_stored_bids_of_todays_market_settle_to_the_stored_ledger(release, folder):
    data, of_site = load_site(release / "site.toml", gates=True)
    stored = pd.read_csv(release / folder / "ledger.csv", index_col="time", parse_dates=True)
    settings = of_site if folder.startswith("gates") else TODAY
    ledger = settle_bids(read_bids(release / folder / "bids.csv"), data, settings)
    assert list(ledger.index) == list(stored.index)
    assert ledger[list(stored)].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-6)


@released_in("51c1311")
def test_a_stored_site_file_and_awards_give_the_stored_bids_of_both_rounds(release):
    data, settings = load_site(release / "site.toml", gates=True)
    for name, won in {"offers.csv": None, "later.csv": release / "awards.csv"}.items():
        bids = bid(data, "2021-03-28", "best", settings, won=won).bids
        stored = read_bids(release / "gates" / name)
        pd.testing.assert_frame_equal(bids, stored, check_dtype=False)


@format_2
@pytest.mark.parametrize("state", ["half-finished", "finished", "today/finished"])
def test_a_stored_backtest_of_other_code_is_kept_whole_and_run_again(
    release, data, tmp_path, state
):
    folder, arguments = shutil.copytree(release / state, tmp_path / "run"), BACKTEST
    if state == "today/finished":
        data = load("SE3", release / "quarters.csv", release / "frequency.csv")
        arguments = "2021-03-27", "2021-03-28", "best", TODAY
    run_backtest(data, *arguments, scenarios=3 if arguments is BACKTEST else None, out=folder)
    for path in (release / state).rglob("*.*"):
        name = path.relative_to(release / state)
        kept = [copy for copy in (folder / "superseded/1" / name, folder / name) if copy.exists()]
        assert kept[0].read_bytes() == path.read_bytes()
    for name in ("best/bids.csv", "best/ledger.csv", "summary.csv") * (arguments is BACKTEST):
        stored = pd.read_csv(release / "finished" / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[list(stored)], stored, atol=1e-5)


@format_1
@pytest.mark.parametrize("state", ["half-finished", "finished"])
def test_a_stored_backtest_goes_on_from_its_days(release, data, tmp_path, noticed, state):
    folder = shutil.copytree(release / state, tmp_path / "run")
    days = {path: path.read_bytes() for path in folder.glob("days/*.json")}
    result = run_backtest(data, *BACKTEST, scenarios=3, workers=1, out=folder)
    assert len(result.by_day()) == 4
    assert noticed("resuming", f"{len(days)} days in {folder}")
    assert all(path.read_bytes() == content for path, content in days.items())
    for name in ("best/bids.csv", "best/ledger.csv", "daily.csv", "summary.csv"):
        stored = pd.read_csv(release / "finished" / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[list(stored)], stored, atol=1e-5)


@format_1
def test_a_stored_backtest_goes_on_though_more_series_are_now_read(release, data, tmp_path):
    folder = shutil.copytree(release / "half-finished", tmp_path / "run")
    more = replace(data, prices=data.prices.assign(imbalance=40.0, mfrr_up=5.0))
    run_backtest(more, *BACKTEST, scenarios=3, workers=1, out=folder)
    assert len(json.loads((folder / "settings.json").read_text())["days_of_format_1"]) == 2


@format_1
def test_stored_days_that_a_correction_touches_are_run_again_and_kept(release, data, tmp_path):
    folder = shutil.copytree(release / "half-finished", tmp_path / "run")
    stored = (folder / "settings.json").read_text().replace('"gap": null', '"gap": 0.5')
    (folder / "settings.json").write_text(stored)
    with pytest.raises(BessmmError, match="gap was 0.5, now None"):
        run_backtest(data, *BACKTEST, scenarios=3, workers=1, out=folder)
    run_backtest(data, *BACKTEST, Settings(gap=0.5), scenarios=3, workers=1, out=folder)
    assert (folder / "superseded/1/settings.json").read_text() == stored
    for path in (release / "half-finished").glob("days/*.json"):
        assert (folder / "superseded/1/days" / path.name).read_bytes() == path.read_bytes()
        assert (folder / "days" / path.name).read_bytes() != path.read_bytes()


@format_1
def test_a_stored_backtest_under_the_current_rules_is_corrected_and_kept(release, data, tmp_path):
    folder = shutil.copytree(release / "half-finished", tmp_path / "run")
    stored = json.loads((folder / "settings.json").read_text())
    stored["rules"] = dict.fromkeys(stored["rules"], True)
    (folder / "settings.json").write_text(json.dumps(stored))
    result = run_backtest(
        data, *BACKTEST, Settings(rules="current"), scenarios=3, workers=1, out=folder
    )
    assert "aem_minutes" in result.ledgers["best"]
    assert len(list(folder.glob("superseded/1/days/*.json"))) == 2


@format_1
def test_a_stored_backtest_of_west_denmark_opens_without_its_frequency(release, tmp_path):
    folder = shutil.copytree(release / "half-finished", tmp_path / "run")
    stored = json.loads((folder / "settings.json").read_text())
    (folder / "settings.json").write_text(
        json.dumps(stored | {"zone": "DK1", "strategies": ["best"]})
    )
    west = load("DK1", release / "prices.csv", release / "frequency.csv")
    result = run_backtest(west, *BACKTEST[:2], "best", scenarios=3, workers=1, out=folder)
    assert result.bids["best"]["market"].str.startswith("spot").all()
    assert len(list(folder.glob("superseded/1/days/*.json"))) == 2
