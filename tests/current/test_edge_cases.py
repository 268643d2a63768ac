"""Sites and models off the usual path: limits of 0, credits, small bids and awkward end states."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from bessmm import Battery, BessmmError, Scenarios, Settings, bid, optimize_bids, settle_bids
from bessmm.clock import hours_of
from bessmm.current.model import milp
from bessmm.planning import highs
from bessmm.trading import replay

DAY = date(2021, 6, 10)
LOSSLESS = Battery(power_mw=2, energy_mwh=2, start_soc_mwh=0, inverter_loss=0)
LARGE = Battery(power_mw=10, energy_mwh=18)
NO_AWARDS = pd.DataFrame(columns=["time", "market", "size_mw"])


def today(battery, **options):
    return Settings(rules="current", battery=battery, **options)


def test_a_credit_is_earned_in_the_plan_and_in_the_replay():
    day = Scenarios.from_prices(spot=[30, 31])
    settings = today(LOSSLESS, export_fee_eur_per_mwh=-4, import_fee_eur_per_mwh=2)
    plan = optimize_bids(day, settings)
    assert plan.expected_profit_eur == pytest.approx(2 * (1 + 4 - 2))
    assert replay(plan.bids, day, settings)["fees_eur"].sum() == pytest.approx(2 * (4 - 2))


def test_a_site_that_may_not_export_still_buys():
    day = Scenarios.from_prices(spot=[50, 10, 900], fcr_n=[99] * 3)
    plan = optimize_bids(day, today(LOSSLESS, export_limit_mw=0, end_soc_mwh=2))
    assert plan.bids[["market", "size_mw"]].to_numpy().tolist() == [["spot_buy", 2]]


@pytest.mark.parametrize("strategy", ["best", "simple", "hindsight"])
@pytest.mark.parametrize("limit", ["export_limit_mw", "import_limit_mw", "cycles_per_day"])
def test_a_limit_of_0_is_a_limit_for_every_strategy(by_quarter, strategy, limit):
    settings = today(LARGE, markets=("spot", "fcr_n", "mfrr_up"), gates=True, **{limit: 0})
    for won in (None, NO_AWARDS):
        plan = bid(by_quarter, DAY, strategy, settings, won=won)
        assert not plan.bids["market"].isin(["spot_sell", "fcr_n"]).any()
        assert np.isfinite(plan.expected_profit_eur)


def test_the_import_fee_of_a_reserve_counts_the_losses():
    # FCR-D up gives 0.25 MWh for each MW. At 20 % loss each way, 0.25 / 0.64 MWh refill it.
    day = Scenarios.from_prices(49.8, fcr_d_up=[20])
    plan = optimize_bids(day, today(replace(LARGE, inverter_loss=0.2), import_fee_eur_per_mwh=32))
    assert plan.bids["price_eur"].tolist() == [12.5]


def test_the_later_round_keeps_the_small_part_of_a_split_bid(by_quarter):
    finland = replace(by_quarter, zone="FI")
    settings = today(Battery(power_mw=7, energy_mwh=28), markets="fcr_n")
    later = bid(finland, DAY, "best", settings, won=NO_AWARDS)
    assert sorted(set(later.bids["size_mw"])) == [0.2, 5]
    at_once = bid(finland, DAY, "best", settings)
    assert later.expected_profit_eur == pytest.approx(at_once.expected_profit_eur)


def test_the_later_round_drops_a_small_bid_unless_the_model_was_changed(by_quarter):
    def small_bid(m):
        m.small_bid = pyo.Constraint(expr=m.bid_mw[3, "fcr_n"] == 0.1)

    plan = bid(by_quarter, DAY, "best", today(LARGE), extend=small_bid, won=NO_AWARDS)
    assert 0.1 in plan.bids.query("market == 'fcr_n'")["size_mw"].tolist()
    nearly_empty = today(replace(LARGE, start_soc_mwh=0.25), markets="fcr_n")
    assert set(bid(by_quarter, DAY, "best", nearly_empty).bids["size_mw"]) == {0.2}
    assert bid(by_quarter, DAY, "best", nearly_empty, won=NO_AWARDS).bids.empty


def test_the_morning_offers_no_more_than_an_edited_model_allows(by_quarter, monkeypatch):
    def add_cycles(m, as_shipped=milp.add_cycles):
        as_shipped(m)
        m.little_mfrr = pyo.Constraint(m.H, rule=lambda m, h: m.bid_mw[h, "mfrr_up"] <= 1)

    monkeypatch.setattr(milp, "add_cycles", add_cycles)
    offers = bid(by_quarter, DAY, "best", today(LARGE, markets="mfrr_up", gates=True)).bids
    assert offers.groupby("time")["size_mw"].sum().max() == 1


@pytest.mark.parametrize(
    ("round_trip", "start_mwh", "end_mwh"),
    list(product([0.64, 0.8, 0.88, 0.95], [0.3, 1, 2], [0, 0.77, 1.96])),
)
def test_simple_ends_within_the_remainder(made_up, round_trip, start_mwh, end_mwh):
    battery = Battery(
        power_mw=2, energy_mwh=2, start_soc_mwh=start_mwh, round_trip_efficiency=round_trip
    )
    bids = bid(made_up, DAY, "simple", today(battery, end_soc_mwh=end_mwh)).bids
    per_mw_mwh = {"spot_buy": round_trip**0.5, "spot_sell": -(round_trip**-0.5)}
    trades = bids[bids["market"].isin(per_mw_mwh)]
    soc_mwh = pd.Series([start_mwh, *trades["size_mw"] * trades["market"].map(per_mw_mwh)]).cumsum()
    assert abs(soc_mwh.iloc[-1] - end_mwh) <= 0.05 + 1e-9
    assert soc_mwh.between(-1e-9, 2 + 1e-9).all() and trades["time"].is_unique


@pytest.mark.parametrize("strategy", ["simple", "best"])
def test_an_end_between_two_lots_is_refused_for_that_reason(made_up, strategy):
    settings = today(Battery(energy_mwh=0.95, inverter_loss=0), end_soc_mwh=0)
    with pytest.raises(BessmmError, match="lots of 0.1 MW"):
        bid(made_up, DAY, strategy, settings)


def test_simple_needs_only_the_direction_of_spot_that_it_trades_in(made_up):
    settings = today(LOSSLESS, end_soc_mwh=1, markets=("spot_buy", "fcr_n"))
    assert bid(made_up, DAY, "simple", settings).bids["market"].eq("spot_buy").sum() == 1
    with pytest.raises(BessmmError, match="No spot trades lead"):
        bid(made_up, DAY, "simple", replace(settings, markets=("spot_sell", "fcr_n")))


def test_simple_points_to_the_optimiser_where_only_quarters_reach_the_end(by_quarter):
    settings = today(Battery(energy_mwh=0.95, inverter_loss=0), end_soc_mwh=0, step_minutes=15)
    with pytest.raises(BessmmError, match="--strategy best"):
        bid(by_quarter, DAY, "simple", settings)
    assert len(bid(by_quarter, DAY, "best", replace(settings, markets="spot")).bids)


def test_a_sweep_may_end_at_a_round_trip_of_1():
    assert Battery(round_trip_efficiency=np.arange(0.8, 1.01, 0.05)[-1]).efficiency == 1


def test_the_cap_on_cycles_counts_the_surplus_that_is_discharged_at_midnight():
    # One lot bought at a negative price stores 0.025 MWh, which must be discharged again.
    day = Scenarios.from_prices(spot=[-400, 0, 0, 0] + [300] * 4, step_minutes=15)
    settings = today(LOSSLESS, step_minutes=15, gap=0)
    assert optimize_bids(day, replace(settings, cycles_per_day=0)).bids.empty


def test_a_model_that_minimises_its_loss_expects_a_profit():
    def build(eur_per_mw, scenarios, settings):
        m = pyo.ConcreteModel()
        m.bid_mw = pyo.Var([0], ["fcr_n"], bounds=(0, 5))
        m.loss = pyo.Objective(expr=-eur_per_mw["fcr_n"][0] * m.bid_mw[0, "fcr_n"])
        return m

    plan = optimize_bids(Scenarios.from_prices(spot=[0], fcr_n=[30]), today(LARGE), build=build)
    assert plan.expected_profit_eur == pytest.approx(5 * 30)


def test_an_mfrr_bid_has_a_ceiling(by_quarter):
    offer = {"time": hours_of(DAY)[:1], "market": "mfrr_up", "size_mw": 1.0}
    assert len(settle_bids(pd.DataFrame(offer | {"price_eur": 9999}), by_quarter, today(LARGE)))
    with pytest.raises(BessmmError, match="limit of 9999"):
        settle_bids(pd.DataFrame(offer | {"price_eur": 10000}), by_quarter, today(LARGE))


@pytest.mark.parametrize("option", [{"mip_gap": 0.01}, {"time_limit": "long"}])
def test_an_option_that_highs_does_not_take_is_no_silent_loss(option):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.limit = pyo.Constraint(expr=m.x <= 0.5)
    m.objective = pyo.Objective(expr=m.x)
    with pytest.raises(BessmmError, match=next(iter(option))):
        highs.solve_matrix(highs.compile_model(m), option)
