"""What people pass in from Python: taken as they mean it, or refused with a cure."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Rules,
    Scenarios,
    Settings,
    bid,
    forecast_week,
    load,
    optimize_bids,
    read_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.clock import as_day

DAY = "2021-03-17"
CASE = Scenarios.from_prices(fcr_d_up=[[10, 10], [30, 30]])


def test_plain_values_serve_for_richer_ones(made_up):
    assert Settings(rules="current") == Settings(rules=Rules.named("current"))
    assert (
        Settings(fcr_sizes_mw=0.5) == Settings(fcr_sizes_mw=[0.5]) == Settings(fcr_sizes_mw=(0.5,))
    )
    spot = made_up.prices["spot"]
    assert forecast_week(spot, "2021-03-08").equals(forecast_week(spot, date(2021, 3, 8)))
    for prices in (9, [9, 9], [[9], [12]], [[9, 9], [12, 12]]):
        plan = optimize_bids(CASE, bid_prices={"fcr_d_up": prices})
        assert plan.bids["price_eur"].tolist() == [9, 9]


def test_tomorrow_is_the_markets():
    before = datetime.now(ZoneInfo("CET")).date()
    tomorrow = as_day("Tomorrow")
    assert tomorrow - timedelta(1) in (before, datetime.now(ZoneInfo("CET")).date())


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda d: optimize_bids(CASE, bid_prices={"spot": [[1, 1]]}), "spot_sell, spot_buy"),
        (lambda d: optimize_bids(CASE, bid_prices={"fcr_d_up": [1, 2, 3]}), "for 2 hours"),
        (lambda d: optimize_bids(CASE, Battery()), r"Settings\(battery="),
        (lambda d: Scenarios.from_prices(spot=[1], fcr_d=[1]), "no price 'fcr_d'.*fcr_d_up"),
        (lambda d: Scenarios.from_prices(49.9, fcr_n=[1]), "FCR-N has no spot or regulating price"),
        (lambda d: Scenarios.from_prices(mfrr_up=[1], regulating_up=[1]), "up has no spot price"),
        (lambda d: Scenarios.from_prices(spot=[1, 2], fcr_n=[1, 2, 3]), "same scenarios and hours"),
        (lambda d: Scenarios.from_prices(), "same scenarios and hours"),
        (lambda d: Scenarios.from_prices(spot=[1], start="2021-01-04"), "Write the start"),
        (lambda d: Battery(inverter_loss=0.9), "not an efficiency"),
        (lambda d: Battery(power_mw="2"), "power_mw is '2'. Give a number"),
        (lambda d: Settings(battery={"power_mw": 2}), "Give a Battery"),
        (lambda d: Settings(gap="1 %"), "Give a number"),
        (lambda d: forecast_week(d.prices, "2021-03-08"), "one series"),
        (lambda d: forecast_week(d.prices["spot"].tz_localize(None), "2021-03-08"), "time zone"),
        (lambda d: bid(d.prices, DAY), "MarketData"),
        (lambda d: bid(d, 17.3), "YYYY-MM-DD"),
        (lambda d: bid(d, DAY, scenarios=2.5), "from 1 to"),
        (lambda d: settle_bids(optimize_bids(CASE), d), "plan.bids"),
        (lambda d: MarketData(d.prices.tz_localize(None), d.frequency), "no time zone"),
        (lambda d: MarketData(d.prices, d.frequency.tz_localize(None)), "no time zone"),
        (lambda d: MarketData(d.prices.reset_index(), d.frequency), "must be a time"),
        (lambda d: MarketData(d.prices.assign(spot="n/e?"), d.frequency), "Give a number"),
        (lambda d: MarketData(d.prices.assign(spot=np.inf), d.frequency), "Give a number"),
        (lambda d: MarketData(pd.concat([d.prices, d.prices[:1] + 1]), None), "two values"),
        (lambda d: MarketData(d.prices, d.frequency - 50), "not its deviation"),
        (lambda d: MarketData(d.prices, d.frequency[::15]), "every 15 minutes"),
    ],
)
def test_a_mistake_is_named(made_up, call, words):
    with pytest.raises(BessmmError, match=words):
        call(made_up)


def test_what_is_not_used_is_noticed(made_up, noticed):
    optimize_bids(CASE, bid_prices={"fcr_n": [[1, 1]]})
    replace(made_up, prices=made_up.prices.rename(columns={"fcr_d_up": "fcr_d"}))
    assert noticed("no_effect", "fcr_n") and noticed("input_ignored", "fcr_d.")


def test_tables_built_by_hand_are_read_as_their_files_are(tmp_path):
    rng, start = np.random.default_rng(0), pd.Timestamp("2021-10-31", tz="Europe/Copenhagen")
    quarters = pd.date_range(start, periods=100, freq="15min")
    prices = pd.DataFrame({"spot": rng.integers(0, 99, 100), "fcr_n": 20}, quarters)
    prices = prices.drop(quarters[50])[::-1]
    for step in ("3min", "10s"):
        times = pd.date_range(start, periods=500, freq=step)
        hz = pd.Series(rng.normal(50, 0.03, 500).round(3), times, name="frequency")
        write_csv(prices, tmp_path / "prices.csv")
        write_csv(hz, tmp_path / "hz.csv")
        from_files = load("DK2", tmp_path / "prices.csv", tmp_path / "hz.csv")
        by_hand = MarketData(prices, hz)
        assert by_hand.prices.equals(from_files.prices)
        assert by_hand.frequency.equals(from_files.frequency)
    assert by_hand.prices["spot"].iloc[0] == prices["spot"].iloc[-4:].mean()


def test_times_are_written_in_utc(made_up, tmp_path):
    bids = bid(made_up, DAY, "yesterday").bids
    write_csv(bids.assign(time=bids["time"].dt.tz_convert("Europe/Copenhagen")), tmp_path / "b.csv")
    assert read_bids(tmp_path / "b.csv")["time"].tolist() == bids["time"].tolist()
    write_csv(made_up.prices[:1].tz_convert("Europe/Helsinki"), tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_text().splitlines()[1].startswith("2021-01-31T23:00:00Z,")


def test_an_index_is_written_unless_it_numbers_the_rows(made_up, tmp_path):
    result = run_backtest(made_up, DAY, DAY, "yesterday")
    tables = {
        "strategy,days,": result.summary(),
        f"day,yesterday\n{DAY},": result.by_day(),
        "time,market,": result.bids["yesterday"][3:],
    }
    for start, table in tables.items():
        write_csv(table, tmp_path / "t.csv")
        assert (tmp_path / "t.csv").read_text().startswith(start)


@pytest.mark.parametrize(
    "zones, expected", [(["SE3"], ("SE3", 0)), (["DK1", "DK2"], ("DK2", 1)), ([""], ("DK2", 0))]
)
def test_a_file_of_one_zone_needs_no_zone(tmp_path, zones, expected):
    rows = [f"2021-03-01T00:00Z,{zone},{n}\n" for n, zone in enumerate(zones)]
    (tmp_path / "p.csv").write_text("time,zone,spot\n" + "".join(rows))
    (tmp_path / "f.csv").write_text("time,frequency\n2021-03-01T00:00Z,50\n")
    data = load(prices=tmp_path / "p.csv", frequency=tmp_path / "f.csv")
    assert (data.zone, data.prices["spot"].item()) == expected
