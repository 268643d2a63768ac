"""The strategy `simple`, against cases worked by hand and against the replay."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, BessmmError, Settings, bid, settle_bids
from bessmm.clock import hours_of, midnight

DAY = date(2021, 3, 17)


def steady(made_up, hz, **prices):
    table = pd.DataFrame({"spot": 40.0, **prices}, made_up.prices.index)
    return replace(made_up, prices=table, frequency=made_up.frequency * 0 + hz)


def mix(data, **settings):
    bids = bid(data, DAY, "simple", Settings(**settings)).bids
    assert set(bids["market"].value_counts()) <= {24}
    return set(bids[["market", "size_mw"]].itertuples(index=False, name=None))


def test_it_bids_85_percent_of_yesterdays_price(made_up):
    bids = bid(made_up, DAY, "simple").bids
    yesterday = made_up.prices["fcr_d_up"][hours_of(DAY - timedelta(1))]
    assert set(bids["market"]) == {"fcr_d_up"}
    assert bids["price_eur"].tolist() == pytest.approx(0.85 * yesterday.to_numpy(), abs=0.006)


def test_it_holds_the_best_paid_reserve_that_it_can_deliver(made_up):
    prices = {"fcr_n": 100, "fcr_d_up": 10}
    assert mix(steady(made_up, 50.0, **prices)) == {("fcr_n", 0.9)}
    # At 4 mHz low, a MW of FCR-N takes 1.07 MWh a day from a store that holds 0.5.
    assert mix(steady(made_up, 49.996, **prices)) == {("fcr_d_up", 0.9)}
    assert mix(steady(made_up, 49.996, **prices), menu="multi") == {("fcr_n", 0.3)}


def test_it_stands_idle_if_nothing_can_be_delivered(made_up, noticed):
    assert mix(steady(made_up, 49.99, fcr_n=100)) == set()
    assert noticed("simple_idle")
    with pytest.raises(BessmmError, match="needs a reserve"):
        mix(steady(made_up, 50.0))


def test_it_stacks_as_far_as_headroom_and_endurance_allow(made_up):
    data = steady(made_up, 50.0, fcr_n=10, fcr_d_up=10, fcr_d_down=10)
    assert mix(data, rules="current") == {("fcr_d_up", 0.8), ("fcr_d_down", 0.8)}
    large = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
    data = steady(made_up, 50.0, fcr_n=30, fcr_d_up=1, fcr_d_down=0)
    assert mix(data, rules="current", battery=large) == {("fcr_n", 7.4)}  # 10 / 1.34
    assert mix(data, rules="current") >= {("fcr_n", 0.4)}  # 0.5 MWh x 0.9 for an hour


def test_only_the_last_four_weeks_count(made_up):
    def dear_until(days_back):
        fcr_n = np.where(made_up.prices.index < midnight(DAY, -days_back), 1000, 5)
        return steady(made_up, 50.0, fcr_n=fcr_n, fcr_d_up=10)

    assert mix(dear_until(29)) == {("fcr_d_up", 0.9)}
    assert mix(dear_until(28)) == {("fcr_n", 0.9)}


def test_it_expects_what_its_mix_settled_at_on_those_weeks(made_up):
    settings = Settings(battery=Battery(energy_mwh=20, wear_eur_per_mwh=2), markets="fcr_n")
    plan, price = bid(made_up, DAY, "simple", settings), made_up.prices["fcr_n"]
    hours = hours_of(DAY - timedelta(29), 28)
    offers = {
        "market": "fcr_n",
        "size_mw": 0.9,
        "price_eur": (0.85 * price.shift(24)[hours]).round(2),
    }
    ledger = settle_bids(pd.DataFrame(offers).reset_index(), made_up, settings)
    assert plan.expected_profit_eur == pytest.approx(ledger["profit_eur"].sum() / 28)


def test_it_finds_the_largest_size_of_a_large_battery(made_up):
    huge = Battery(power_mw=50, energy_mwh=50)  # 25 MWh give the grid 22.5
    data = steady(made_up, 50.0, mfrr_up=20, fcr_n=20)
    assert mix(data, rules="current", battery=huge, markets="mfrr_up") == {("mfrr_up", 22)}
    for rules in ("current", ["stacking", "endurance"]):
        assert mix(data, rules=rules, battery=huge, markets="fcr_n") == {("fcr_n", 22.5)}


@pytest.mark.parametrize("rules", ["current", ["stacking", "endurance", "fcr_d_down"]])
def test_upward_reserves_need_the_energy_and_downward_ones_the_room(made_up, rules):
    battery = Battery(power_mw=9, energy_mwh=2, start_soc_mwh=0.5, inverter_loss=0)
    data = steady(made_up, 50.0, fcr_d_up=10, fcr_d_down=10)
    assert mix(data, rules=rules, battery=battery) == {("fcr_d_up", 1.5), ("fcr_d_down", 4.5)}


def test_in_finland_it_bids_a_whole_mw_of_fcr_d_or_none(made_up):
    data = replace(steady(made_up, 50.0, fcr_d_up=10, fcr_d_down=9), zone="FI")
    assert mix(data, rules="current", battery=Battery(power_mw=1.1)) == {("fcr_d_up", 1.1)}
