"""Which markets are bid; and a period need not be an hour."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    Rules,
    Scenarios,
    Settings,
    bid,
    load,
    optimize_bids,
    run_backtest,
    settle_bids,
)
from bessmm.clock import midnight
from bessmm.planning.plan import bids_table
from bessmm.trading import replay

DAY = "2021-03-17"


@pytest.mark.parametrize("strategy", ["best", "recent", "hindsight"])
@pytest.mark.parametrize(
    "named, expected",
    [
        ("fcr_d_up", {"fcr_d_up"}),
        (["spot"], {"spot_sell", "spot_buy"}),
        ("spot_sell", {"spot_sell"}),
    ],
)
def test_only_the_named_markets_are_bid(made_up, strategy, named, expected):
    settings = Settings(markets=named, battery=Battery(inverter_loss=0.01))
    assert set(bid(made_up, DAY, strategy, settings, scenarios=3).bids["market"]) == expected


def test_a_market_that_is_not_bid_still_values_the_store(made_up):
    settings = Settings(markets="fcr_n")
    plan = bid(made_up, DAY, "hindsight", settings)
    ledger = settle_bids(plan.bids, made_up, settings)
    assert ledger["end_value_eur"].sum() != 0
    assert ledger["profit_eur"].sum() == pytest.approx(plan.expected_profit_eur)
    with pytest.raises(BessmmError, match="Add --market fcr_n"):
        settle_bids(plan.bids, made_up, Settings(markets="spot"))


def test_a_named_market_must_be_there(made_up):
    with pytest.raises(BessmmError, match="no market 'fcr'. Choose from spot"):
        Settings(markets="fcr")
    with pytest.raises(BessmmError, match="Add --rules fcr-d-down"):
        Settings(markets="fcr_d_down")
    settings = Settings(markets=["spot", "fcr_n"])
    with pytest.raises(BessmmError, match="no fcr_n"):
        bid(replace(made_up, prices=made_up.prices[["spot"]]), DAY, settings=settings)


@pytest.mark.parametrize("zone, day", [("NO1", DAY), ("DK1", DAY), ("FI", "2019-03-10")])
def test_the_markets_that_have_prices_are_bid(caplog, zone, day):
    settings = Settings(battery=Battery(inverter_loss=0))
    result = run_backtest(load(zone), day, day, ["best", "gam"], settings, scenarios=3)
    assert set(result.bids["best"]["market"]) == {"spot_sell", "spot_buy"}
    assert "no recent price" in caplog.text.lower()


def test_a_markets_first_day_is_not_held_against_a_strategy(made_up):
    prices = made_up.prices.copy()
    prices.loc[prices.index < midnight(pd.Timestamp(DAY).date()), "fcr_d_up"] = np.nan
    result = run_backtest(replace(made_up, prices=prices), "2021-03-16", DAY, "gam", workers=1)
    assert list(map(str, result.skipped)) == [DAY]


def test_west_denmark_has_no_nordic_reserves(made_up, noticed):
    west = replace(made_up, zone="DK1")
    assert bid(west, DAY, "hindsight").bids["market"].str.startswith("spot").all()
    assert noticed("market_not_bid", "Nordic grid")
    with pytest.raises(BessmmError, match="outside the Nordic grid"):
        settle_bids(bid(made_up, DAY, "yesterday").bids, west)
    with pytest.raises(BessmmError, match="outside the Nordic grid"):
        Scenarios.from_prices(fcr_d_up=[10], zone="DK1")
    assert load("DK1").frequency.empty


def in_quarters(case):
    starts = pd.date_range(case.hours[0], periods=4 * len(case.hours), freq="15min")
    prices = {column: values.repeat(4, axis=1) for column, values in case.prices.items()}
    hz = case.frequency_hz.reshape(len(case), -1, 15)
    return Scenarios(starts, prices, hz, case.probability)


@pytest.mark.parametrize("rules", ["paper", "marginal_pricing"])
def test_four_flat_quarters_are_an_hour(random_case, rules):
    hours, settings = random_case(5, scenarios=1, hours=3), Settings(rules=Rules.named(rules))
    quarters, plan = in_quarters(hours), optimize_bids(hours, settings)
    rows = [
        (4 * hours.hours.get_loc(time) + quarter, *offer)
        for time, *offer in plan.bids.to_numpy()
        for quarter in range(4)
    ]
    settled_eur = replay(bids_table(quarters.hours, rows), quarters, settings)["profit_eur"].sum()
    assert settled_eur == pytest.approx(plan.expected_profit_eur)

    finer = optimize_bids(quarters, settings)
    assert finer.expected_profit_eur >= settled_eur - 1e-6
    assert replay(finer.bids, quarters, settings)["profit_eur"].sum() == pytest.approx(
        finer.expected_profit_eur
    )
