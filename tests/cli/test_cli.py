import json

import numpy as np
import pandas as pd
import pytest

from bessmm import Plan, write_csv

SIX = "marginal-pricing,fcr-d-down,stacking,headroom,endurance,minimum-bids"


@pytest.mark.parametrize("options", ["", f"--rules {SIX} --energy-mwh 2 --wear-eur-per-mwh 3"])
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
    assert "Profit: 0.00 EUR" in bessmm("settle b.csv", *own_files)[1]


@pytest.mark.parametrize("model, quantiles", [("gam", 0), ("ai", 5)])
def test_forecast(bessmm, own_files, model, quantiles):
    bessmm(f"forecast --series fcr_n --week 2021-03-22 --model {model} --out f.csv", *own_files)
    table = pd.read_csv("f.csv")
    assert table.shape == (167, 2 + quantiles)
    assert table["time"][0] == "2021-03-21T23:00:00Z"
    assert table["forecast"].between(8, 60).all()


@pytest.fixture(scope="module")
def quarter_files(by_quarter, own_files, tmp_path_factory):
    path = tmp_path_factory.mktemp("quarters") / "prices.csv"
    write_csv(by_quarter.quarter_hour_prices()[:"2021-04-05"], path)
    return ["--prices", str(path), *own_files[2:]]


def test_a_forecast_by_the_quarter_hour_keeps_its_hours_means(bessmm, quarter_files):
    line = "forecast --series spot --week 2021-03-22"
    bessmm(f"{line} --out h.csv", *quarter_files)
    bessmm(f"{line} --out q.csv --step-minutes 15", *quarter_files)
    quarters_eur = pd.read_csv("q.csv")["forecast"].to_numpy().reshape(167, 4)
    assert quarters_eur.mean(axis=1) == pytest.approx(pd.read_csv("h.csv")["forecast"], abs=1e-4)
    assert np.ptp(quarters_eur, axis=1).max() == pytest.approx(48, abs=1)


def test_quarter_hours_and_mfrr_are_bid_drawn_and_settled(bessmm, quarter_files, tmp_path):
    battery = "--rules current --power-mw 10.5 --energy-mwh 30 --inverter-loss 0.02"
    line = f"bid --day 2021-03-28 {battery} --market spot,mfrr_up --step-minutes 15 --out b.csv"
    assert bessmm(f"{line} --plot plan.svg", *quarter_files)[0] == 0
    assert set(pd.read_csv("b.csv")["minutes"]) == {15, 60}
    assert "mFRR up" in (tmp_path / "plan.svg").read_text("utf-8")
    for markup_eur, activated in ((1, True), (5000, False)):
        line = f"settle b.csv {battery} --activation-markup-eur {markup_eur} --out l.csv"
        bessmm(line, *quarter_files)
        assert pd.read_csv("l.csv")["mfrr_up_activated_mwh"].any() == activated


@pytest.mark.parametrize(
    ("plot", "out", "words"),
    [
        ("plan.doc", "b.csv", "End its name in .png"),
        ("b.png", "b.png", "End its name in .csv"),
        ("file/plan.png", "b.csv", "Cannot write"),
        ("plan.png", "file/b.csv", "Cannot write"),
    ],
)
def test_bids_and_their_picture_are_written_together_or_not_at_all(
    bessmm, own_files, tmp_path, plot, out, words
):
    (tmp_path / "file").touch()
    line = f"bid --day 2021-03-10 --strategy persistence --out {out} --plot {plot}"
    assert words in bessmm(line, *own_files)[0]
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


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
        ("forecast --series spot --week 2021-03-22 --step-minutes 30", "15 or 60"),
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


def test_markets_are_named_and_the_zone_is_the_files(bessmm, tmp_path):
    hours = pd.date_range("2021-03-09 23:00", periods=24, freq="h", tz="UTC", name="time")
    pd.DataFrame({"zone": "SE3", "spot": 9.0, "fcr_n": 50.0, "fcr_d_up": 5.0}, hours).to_csv(
        "p.csv"
    )
    line = "bid --day 2021-03-10 --strategy hindsight --prices p.csv --out b.csv"
    assert "The zone is SE3" in bessmm(f"{line} --market FCR-D-up --market spot")[2]
    assert set(pd.read_csv("b.csv")["market"]) == {"fcr_d_up"}


def test_json_holds_no_infinity(bessmm, own_files, monkeypatch):
    bids = pd.DataFrame(columns=["time", "market", "size_mw", "price_eur"])
    unproved = Plan(bids, 1.0, np.ones(1), 0.0, np.inf, "stopped early")
    monkeypatch.setattr("bessmm.trading.bid", lambda *_, **__: unproved)
    assert (
        json.loads(bessmm("bid --day 2021-03-10 --out b.csv --json", *own_files)[1])["gap"] is None
    )


def test_a_long_bid_shows_that_it_is_working(bessmm, own_files, monkeypatch):
    line = "bid --day 2021-03-10 --scenarios 3 --out b.csv"
    for patience_s, shown in ((600, False), (0, True)):
        monkeypatch.setattr("bessmm.cli.output.PATIENCE_S", patience_s, raising=False)
        assert ("Planning" in bessmm(line, *own_files)[2]) == shown


def test_a_notice_never_runs_into_the_progress_bar(bessmm, made_up, own_files):
    write_csv(made_up.prices[:"2021-03-12"][["spot"]] - 45, "p.csv")  # the GAM notices negatives
    period = "--start 2021-03-09 --end 2021-03-10 --strategy gam --workers 1"
    err = bessmm(f"backtest {period} --out run --prices p.csv", *own_files[2:])[2]
    said = [line for line in err.splitlines() if "instead of its log" in line]
    assert said and all(line.startswith("Notice: ") for line in said)


@pytest.mark.parametrize(
    "line",
    ["bid --day 2021-03-10 --strategy simple --out b.csv", "settle b.csv",
     "backtest --start 2021-03-10 --end 2021-03-10 --strategy simple --out run"],
)  # fmt: skip
def test_a_result_states_its_zone_rules_and_battery(bessmm, own_files, tmp_path, line):
    (tmp_path / "b.csv").write_text("time,market,size_mw,price_eur\n2021-03-10T10:00Z,fcr_n,1,0\n")
    line += " --rules current --power-mw 5 --energy-mwh 10"
    _, printed, told = bessmm(line, *own_files)
    assert printed.startswith("DK2, rules: current. 5 MW, SOC from 0 to 10 MWh")
    assert told.count("DK2 is assumed") == 1
    _, printed, told = bessmm(f"{line}2 --zone SE3 --json".replace("run", "other"), *own_files)
    assert json.loads(printed) and "SE3, rules: current" in told and "assumed" not in told


def test_the_terminal_shows_the_plan_and_the_split_by_market(bessmm, own_files):
    rule = "--strategy simple --market fcr_d_up"
    printed = bessmm(f"bid --day 2021-03-10 {rule} --out b.csv", *own_files)[1]
    assert "Local time (CET) FCR-D up 00:00-24:00 0.9" in " ".join(printed.split())
    settled = bessmm("settle b.csv --out l.csv", *own_files)[1]
    tested = bessmm(f"backtest --start 2021-03-10 --end 2021-03-10 {rule} --out run", *own_files)[1]
    eur = pd.read_csv("l.csv")["fcr_d_up_eur"].sum()
    assert all(f"FCR-D up {eur:,.2f}" in " ".join(text.split()) for text in (settled, tested))
    assert "report.html" in tested
