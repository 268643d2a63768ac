"""A reserve whose activation is a series of prices and shares, on small synthetic cases."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Scenarios,
    Settings,
    add_market,
    bid,
    run_backtest,
    settle_bids,
)
from bessmm.clock import as_day, hours_of, midnight, quarters_of
from bessmm.current.model.margins import recent_effects
from bessmm.custom_markets import set_added_markets
from bessmm.data import dk1_afrr, has_study_data
from bessmm.errors import MissingData
from bessmm.markets import TABLE
from bessmm.planning.plan import bids_table
from bessmm.trading import replay

DAY = as_day("2025-06-10")
HOURS = hours_of(DAY)
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0, wear_eur_per_mwh=0)
SETTINGS = Settings(
    rules="current",
    battery=BATTERY,
    markets="all",
    activation_markup_eur=100,
    intraday_spread_eur=10,
)


@pytest.fixture(autouse=True)
def afrr():
    for k in ("up", "down"):
        columns = {"activation_price": f"afrr_{k}_price", "activation_share": f"afrr_{k}_share"}
        add_market(f"afrr_{k}", like=f"mfrr_{k}", **columns)
    yield
    set_added_markets({})


def daily_pattern(market="afrr_up", sign=1):
    """Nine days at a spot price of 50, whose first hour has two activations and a near miss."""
    times = quarters_of(hours_of(as_day("2025-06-02"), 9))
    premium_eur, share = np.zeros((2, 96))
    premium_eur[:4], share[:4] = [550, 99, 100, 900], [0.25, 1, 0.5, 0]
    series = {"price": 50 + sign * premium_eur, "share": share}
    series = {f"{market}_{part}": np.tile(values, 9) for part, values in series.items()}
    return pd.DataFrame({"spot": 50.0, market: 20.0, **series}, times)


def settle(prices, market="afrr_up"):
    bids = bids_table(HOURS, [(0, market, 4, 0)])
    return settle_bids(bids, MarketData(prices, None, "DK1"), SETTINGS).sum()


@pytest.mark.parametrize(
    ("market", "sign", "energy_eur", "recovery_eur"),
    [
        ("afrr_up", 1, 0.25 * 600 + 0.5 * 150, -0.75 * 60),
        ("afrr_down", -1, 0.25 * 500 + 0.5 * 50, 0.75 * 40),
    ],
)
def test_a_case_by_hand(market, sign, energy_eur, recovery_eur):
    """4 MW deliver 0.25 MWh in the first quarter-hour, and 0.5 MWh in the third."""
    prices = daily_pattern(market, sign)
    total = settle(prices, market)
    assert total[f"{market}_activated_mwh"] == pytest.approx(0.75)
    assert total[f"{market}_energy_eur"] == pytest.approx(energy_eur)
    assert total["profit_eur"] == pytest.approx(4 * 20 + energy_eur + recovery_eur)

    known = MarketData(prices, None, "DK1").known_at_gate(DAY, 30)
    known = known.between(midnight(DAY, -30), midnight(DAY, -1))
    margin_eur = recent_effects(known, DAY, SETTINGS).margins[market]
    assert margin_eur == pytest.approx((energy_eur + recovery_eur) / 4 / 24)


def test_hourly_series_hold_for_the_whole_hour():
    prices = daily_pattern().iloc[::4]
    assert settle(prices)["afrr_up_energy_eur"] == pytest.approx(4 * 0.25 * 600)


@pytest.mark.parametrize("column", ["afrr_up_price", "afrr_up_share"])
def test_a_gap_means_no_activation(column, noticed):
    prices = daily_pattern().iloc[::4].copy()
    prices.loc[HOURS[0], column] = np.nan
    assert settle(prices)["profit_eur"] == pytest.approx(80)
    assert noticed("gap_handled", column)


def test_the_series_are_known_as_late_as_the_regulating_prices():
    prices = daily_pattern().assign(regulating_up=lambda table: table["afrr_up_price"])
    known = MarketData(prices, None, "DK1").known_at_gate(DAY, 30)
    last = known.quarter_hour_prices().apply(pd.Series.last_valid_index)
    assert last["afrr_up_price"] == last["afrr_up_share"] == last["regulating_up"] < last["afrr_up"]
    assert known.within_hour.index.max() < midnight(DAY, -1)


def random_prices():
    """Synthetic prices, in which aFRR is a copy of mFRR with a share of 1."""
    times, rng = quarters_of(hours_of(as_day("2025-05-01"), 42)), np.random.default_rng(1)
    prices = pd.DataFrame({"spot": rng.uniform(20, 90, len(times) // 4).repeat(4)}, times)
    for k, sign in (("up", 1), ("down", -1)):
        prices[f"mfrr_{k}"] = rng.uniform(5, 40, len(times) // 4).repeat(4)
        prices[f"regulating_{k}"] = prices["spot"] + sign * rng.exponential(40, len(times))
        prices[f"afrr_{k}"], prices[f"afrr_{k}_share"] = prices[f"mfrr_{k}"], 1.0
        prices[f"afrr_{k}_price"] = prices[f"regulating_{k}"]
    return prices.round(2)


@pytest.mark.parametrize("strategy", ["best", "simple"])
def test_a_copy_of_mfrr_with_a_share_of_1_equals_mfrr(strategy):
    data, ledgers = MarketData(random_prices(), None, "DK1"), {}
    for k in ("mfrr", "afrr"):
        settings = replace(SETTINGS, markets=("spot", f"{k}_up", f"{k}_down"), gates=True)
        ledger = run_backtest(data, DAY, DAY, [strategy], settings, hindsight=False).ledgers[
            strategy
        ]
        columns = ["profit_eur", "soc_mwh", f"{k}_up_energy_eur", f"{k}_down_activated_mwh"]
        ledgers[k] = ledger[columns].to_numpy()
    assert ledgers["afrr"].any(axis=0).all()
    assert ledgers["afrr"] == pytest.approx(ledgers["mfrr"], abs=1e-4)


def test_beside_mfrr_the_battery_is_not_oversold_in_worker_processes():
    prices = random_prices()
    prices.loc[prices.index.hour < 12, ["afrr_up", "afrr_down"]] *= 3
    data = MarketData(prices.assign(afrr_up_share=0.2, afrr_down_share=0.2), None, "DK1")
    settings = replace(SETTINGS, gates=True)
    result = run_backtest(data, DAY, "2025-06-11", ["best"], settings, hindsight=False, workers=2)
    held_mw = result.ledgers["best"].filter(regex="frr_(up|down)_mw$")
    assert held_mw.filter(like="afrr").any(axis=None) and held_mw.filter(like="mfrr").any(axis=None)
    assert held_mw.sum(axis=1).max() <= 10  # in Denmark, each MW takes up 1 MW in both directions
    with pytest.raises(BessmmError, match="MW"):
        settle_bids(bids_table(HOURS, [(0, "afrr_up", 6, 0), (0, "mfrr_up", 6, 0)]), data, SETTINGS)


@pytest.mark.parametrize("share", [-0.1, 1.2])
def test_a_share_outside_0_to_1_is_refused(share):
    prices = daily_pattern()
    prices.loc[HOURS[0], "afrr_up_share"] = share  # the hour's mean is still in the range
    with pytest.raises(BessmmError, match=f"afrr_up_share has the value {share}"):
        MarketData(prices, None, "DK1")


@pytest.mark.parametrize("column", ["afrr_up_price", "afrr_up_share"])
def test_a_missing_column_is_refused(column):
    prices = daily_pattern().drop(columns=column)
    day = Scenarios.from_prices(zone="DK1", **prices[:1].to_dict("list"))
    for action in (
        lambda: settle(prices),
        lambda: bid(MarketData(prices, None, "DK1"), DAY, "simple", SETTINGS),
        lambda: replay(bids_table(day.hours, [(0, "afrr_up", 1, 0)]), day, SETTINGS),
    ):
        with pytest.raises(BessmmError, match=f"no {column}"):
            action()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"activation_price": "spot"}, "not in use"),
        ({"activation_price": "x"}, "not in use"),
        ({"activation_price": "afrr_up_share"}, "not in use"),
        ({"activation_share": "regulating_down"}, "not in use"),
        ({"activation_share": 0.5}, "name of a column"),
        ({"activation_price": "p", "called_by": "regulating_up"}, "only one"),
        ({"like": "fcr_d_up", "activation_share": "s"}, "Copy mfrr_up"),
        ({"called_by": "afrr_up_price"}, "regulating_up"),
    ],
)
def test_fields_that_cannot_work_are_refused(fields, words):
    with pytest.raises(BessmmError, match=words):
        add_market("x", **{"like": "mfrr_up"} | fields)


def test_called_by_activates_in_full_at_the_regulating_price():
    add_market("x", like="afrr_up", called_by="regulating_up")
    assert (TABLE["x"].activation_price, TABLE["x"].activation_share) == ("regulating_up", None)


def test_the_study_data_has_afrr_and_the_sample_has_none():
    if not has_study_data():
        with pytest.raises(MissingData):
            dk1_afrr()
        return
    table = dk1_afrr()
    assert table.loc["2025", "afrr_up"].mean() == pytest.approx(36.2, abs=0.1)
    assert table["afrr_up_share"].mean() == pytest.approx(0.035, abs=0.002)
    assert table["afrr_down_share"].mean() == pytest.approx(0.11, abs=0.005)
