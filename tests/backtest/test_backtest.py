import json
import operator
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, BessmmError, Settings, bid, read_bids, run_backtest, settle_bids
from bessmm.clock import days_from, hours_of
from bessmm.util.parallel import as_finished

PERIOD = ("2021-03-26", "2021-03-29")
NAMES = ["best", "yesterday", "hindsight"]


@pytest.fixture(scope="module")
def serial(made_up):
    return run_backtest(made_up, *PERIOD, NAMES, scenarios=4, workers=1)


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.daily, expected.daily, check_exact=True)
    for name in NAMES:
        assert result.bids[name].equals(expected.bids[name])
        assert result.ledgers[name].equals(expected.ledgers[name])


def test_local_cores_give_the_same_result(made_up, serial):
    assert_same(run_backtest(made_up, *PERIOD, NAMES, scenarios=4, workers=2), serial)


def test_a_dask_cluster_of_one_thread_runs_every_day_and_gets_the_data_once(made_up, serial):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        address = cluster.scheduler_address
        assert_same(
            run_backtest(made_up, *PERIOD, NAMES, scenarios=4, dask_address=address), serial
        )
        [(tasks, log)] = client.run(
            lambda dask_worker: (dask_worker.state.executed_count, list(dask_worker.state.log))
        ).values()
    assert tasks == 4 and sum("receive-from-scatter" in entry for entry in log) == 1


def test_under_energy_management_any_way_of_running_gives_one_result(made_up, tmp_path):
    from distributed import LocalCluster

    settings = Settings(rules="current", battery=Battery(power_mw=2, energy_mwh=4))

    def run(**options):
        return run_backtest(made_up, *PERIOD, NAMES, settings, scenarios=4, **options)

    expected = run(workers=1, out=tmp_path)
    (tmp_path / "days" / "2021-03-27.json").unlink()  # the days after it depend on its SOC
    assert_same(run(workers=2, out=tmp_path), expected)
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert_same(run(dask_address=cluster.scheduler_address), expected)

    ledger = expected.ledgers["best"]
    assert settle_bids(read_bids(tmp_path / "best" / "bids.csv"), made_up, settings).equals(ledger)
    assert ledger["end_value_eur"].ne(0).tolist() == [False] * 94 + [True]
    assert expected.summary().at["hindsight", "capture"] == pytest.approx(1)


def test_the_stored_bids_settle_to_the_stored_ledger(made_up, serial, tmp_path):
    for _ in ("run", "read back"):
        assert_same(
            run_backtest(made_up, *PERIOD, NAMES, scenarios=4, out=tmp_path, workers=1), serial
        )
    ledger = pd.read_csv(tmp_path / "best" / "ledger.csv")
    again = settle_bids(read_bids(tmp_path / "best" / "bids.csv"), made_up)
    assert len(ledger) == 4 * 24 - 1
    assert ledger["profit_eur"].tolist() == pytest.approx(again["profit_eur"].tolist(), abs=1e-6)
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="strategy")
    assert summary.at["hindsight", "capture"] == 1
    assert summary.at["best", "capture"] == pytest.approx(
        ledger["profit_eur"].sum() / summary.at["hindsight", "profit_eur"], abs=1e-6
    )


def test_it_refuses_to_resume_under_other_settings_or_data(made_up, tmp_path):
    def run(data=made_up, **settings):
        run_backtest(data, *PERIOD, ["yesterday"], Settings(**settings), out=tmp_path, workers=1)

    run()
    stored = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.name != ".lock"}
    with pytest.raises(BessmmError, match="power_mw was 1.0, now 2"):
        run(battery=Battery(power_mw=2))
    with pytest.raises(BessmmError, match="other prices"):
        run(replace(made_up, prices=made_up.prices + 1))
    with pytest.raises(BessmmError, match="or frequency"):
        run(replace(made_up, frequency=made_up.frequency + 0.001))
    assert all(path.read_bytes() == content for path, content in stored.items())


def test_it_overwrites_no_file_of_the_users(made_up, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(BessmmError, match="in the way"):
        run_backtest(made_up, *PERIOD, out=tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_days_without_data_are_left_out_for_every_strategy(made_up, tmp_path):
    with pytest.raises(BessmmError, match="No day could be run"):
        run_backtest(made_up, "2020-01-01", "2020-01-02", out=tmp_path, workers=1)
    names = ["yesterday", "hindsight"]
    result = run_backtest(
        made_up, "2021-02-01", "2021-02-05", names, every=2, out=tmp_path, workers=1
    )
    assert list(map(str, result.skipped)) == ["2021-02-01"]
    assert result.summary()["days"].tolist() == [2, 2]


def test_the_interval_surrounds_the_capture(made_up):
    result = run_backtest(made_up, "2021-02-10", "2021-10-30", ["yesterday"], every=9, workers=1)
    row = result.summary().loc["yesterday"]
    assert 0 < row["capture_low"] < row["capture"] < row["capture_high"] < 1
    assert result.capture_interval("yesterday", minus="yesterday") == (0, 0)


def test_a_killed_run_resumes_without_losing_or_repeating_a_day(own_files, tmp_path):
    def command(folder):
        period = ["--start", "2021-03-01", "--end", "2021-03-10", "--scenarios", "3", "--json"]
        return [sys.executable, "-m", "bessmm", "backtest", *period, *own_files, "--out", folder]

    killed, whole = tmp_path / "killed", tmp_path / "whole"
    process = subprocess.Popen(command(killed), stderr=subprocess.PIPE)
    while len(list(killed.glob("days/*.json"))) < 3 and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.communicate(timeout=60)  # returns only once the workers are gone too
    finished = {path: os.stat(path).st_mtime_ns for path in killed.glob("days/*.json")}
    assert 3 <= len(finished) < 10

    resumed, fresh = (
        subprocess.run([*command(folder), "--workers", "1"], capture_output=True, check=True)
        for folder in (killed, whole)
    )
    assert json.loads(resumed.stdout)["best"]["days"] == 10
    assert resumed.stdout == fresh.stdout
    assert finished == {path: os.stat(path).st_mtime_ns for path in finished}
    for name in ("best/bids.csv", "best/ledger.csv", "summary.csv", "summary.png"):
        assert (killed / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_without_the_yardstick_the_days_and_ledgers_are_the_same(made_up, rules):
    prices, days = made_up.prices.copy(), days_from(date(2021, 3, 17), date(2021, 3, 20))
    prices.loc[hours_of(days[1]), "spot"] = np.nan  # only hindsight needs it for its bids
    data, settings = replace(made_up, prices=prices), Settings(rules=rules, end_soc="free")
    whole = run_backtest(data, days[0], days[-1], "simple", settings, workers=1)
    quick = run_backtest(data, days[0], days[-1], "simple", settings, workers=1, hindsight=False)
    assert quick.skipped == whole.skipped and list(quick.skipped) == [days[1]]
    assert quick.ledgers["simple"].equals(whole.ledgers["simple"])
    assert quick.summary()["capture"].isna().all() and whole.summary()["capture"].notna().all()


def test_a_folder_without_hindsight_has_its_report_and_is_not_mixed_with_another(made_up, tmp_path):
    arguments = made_up, "2021-03-17", "2021-03-17", "yesterday"
    for _ in ("run", "read back"):
        result = run_backtest(*arguments, hindsight=False, out=tmp_path)
        assert result.summary()["capture"].isna().all() and "hindsight" not in result.references
    assert "earlier version" not in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(BessmmError, match="hindsight was False, now True"):
        run_backtest(*arguments, out=tmp_path)


def test_workers_are_sent_shared_data_once_and_leave_no_file(tmp_path, monkeypatch):
    class Counted(list):
        def __reduce__(self):
            sent.append(len(self))
            return list, (list(self),)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sent, short, long = [], Counted("ab"), Counted("cde")
    tasks = [(short, 0), (long, 0), (short, 1), (long, 2)]
    assert sorted(as_finished(operator.getitem, tasks, workers=2)) == ["a", "b", "c", "e"]
    assert sent == [2, 3] and not list(tmp_path.glob("bessmm-*"))


def test_a_strategy_that_is_hindsight_on_one_day_is_still_settled_itself(made_up):
    settings = Settings(rules="current")

    def once_lucky(known, day, settings):
        bids = bid(made_up, day, "hindsight", settings).bids
        return bids if day.day == 17 else bids[:0]

    result = run_backtest(made_up, "2021-03-17", "2021-03-18", once_lucky, settings, workers=1)
    assert result.summary().at["once_lucky", "capture"] < 0.7


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_a_period_without_any_data_is_refused(made_up, rules):
    with pytest.raises(BessmmError, match="No day could be run"):
        run_backtest(made_up, "2027-01-03", "2027-01-04", "best", Settings(rules=rules), workers=1)
