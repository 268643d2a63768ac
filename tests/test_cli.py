import json
import logging
import sys

import pandas as pd
import pytest

from bessmm.cli import main
from bessmm.errors import notices


@pytest.fixture
def bessmm(monkeypatch, capsys, tmp_path):
    """Run a command line in this process; gives its exit value, output and notices."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(notices, "propagate", True)

    def run(line, *more):
        monkeypatch.setattr(notices, "handlers", [])
        monkeypatch.setattr(sys, "argv", ["bessmm", *line.split(), *more])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    yield run
    notices.setLevel(logging.NOTSET)


@pytest.mark.parametrize("options", ["", "--rules current --energy-mwh 2 --wear-eur-per-mwh 3"])
def test_hindsight_bids_settle_to_their_plan(bessmm, own_files, options):
    line = f"bid --day 2021-03-10 --strategy hindsight --out b.csv --json {options}"
    planned = json.loads(bessmm(line, *own_files)[1])
    settled = json.loads(bessmm(f"settle b.csv --out l.csv --json {options}", *own_files)[1])
    assert settled["profit_eur"] == pytest.approx(planned["expected_profit_eur"])
    assert settled["failed_hours"] == 0
    assert settled["end_soc_mwh"] == pytest.approx(
        pd.read_csv("l.csv")["soc_mwh"].iloc[-1], abs=1e-6
    )
    assert list(pd.read_csv("b.csv")) == ["time", "market", "size_mw", "price_eur"]


def test_no_bids_settle_to_nothing(bessmm, own_files, tmp_path):
    (tmp_path / "b.csv").write_text("time,market,size_mw,price_eur\n")
    settled = json.loads(bessmm("settle b.csv --json --out l.csv", *own_files)[1])
    assert (settled["profit_eur"], settled["end_soc_mwh"]) == (0, 0.5)


@pytest.mark.parametrize("model, quantiles", [("gam", 0), ("ai", 5)])
def test_forecast(bessmm, own_files, model, quantiles):
    bessmm(f"forecast --series fcr_n --week 2021-03-22 --model {model} --out f.csv", *own_files)
    table = pd.read_csv("f.csv")
    assert table.shape == (167, 2 + quantiles)
    assert table["time"][0] == "2021-03-21T23:00:00Z"
    assert table["forecast"].between(8, 60).all()


def test_the_sample_is_called_synthetic(bessmm, monkeypatch):
    monkeypatch.setattr("bessmm.data.loading.has_study_data", lambda: False)
    code, out, err = bessmm("bid --day 2021-03-10 --strategy gam --out b.csv")
    assert code == 0
    assert "synthetic" in out and "synthetic" in err and "bessmm download" in err


def test_old_rules_on_a_new_day_get_a_notice(bessmm, own_files, tmp_path):
    hours = pd.date_range("2024-01-30 23:00", periods=48, freq="h", tz="UTC", name="time")
    pd.DataFrame({"fcr_d_up": 5.0}, hours).to_csv("p.csv")
    for day, noticed in (("2024-01-31", False), ("2024-02-01", True)):
        err = bessmm(f"bid --day {day} --strategy hindsight --prices p.csv --out b.csv")[2]
        assert ("--rules current" in err) == noticed


@pytest.mark.parametrize(
    "line, words",
    [
        ("bid --day 10/03/2021", "YYYY-MM-DD"),
        ("bid --day 2021-03-10 --strategy magic", "Choose from best"),
        ("bid --day 2021-03-10 --scenarios 0", "from 1 to"),
        ("bid --day 2021-03-10 --start-soc-mwh 3", "start SOC"),
        ("bid --day 2021-03-10 --fcr-size-mw 3", "battery's power"),
        ("bid --day 2022-03-10", "Too little history"),
        ("forecast --series wind --week 2021-03-22", "Choose from spot"),
        ("forecast --series spot --week 2021-03-23", "Monday"),
        ("bid --day 9999-12-31", "out of range"),
        ("backtest --start 2019-03-01 --end 2019-03-01", "No day could be run"),
        ("settle absent.csv", "absent.csv"),
        ("backtest --start 2021-03-10 --end 2021-03-01", "before the start"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(bessmm, own_files, tmp_path, line, words):
    message, out, _ = bessmm(f"{line} --out result", *own_files)
    assert words in message
    assert out == ""
    assert list(tmp_path.iterdir()) == []


def test_an_input_is_never_overwritten(bessmm, own_files):
    assert "also an input" in bessmm("bid --day 2021-03-10 --out", own_files[1], *own_files)[0]
