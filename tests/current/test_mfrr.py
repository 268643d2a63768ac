"""mFRR: its capacity, its activation and the recovery after it, mostly by hand."""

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
    bid,
    optimize_bids,
    run_backtest,
    settle_bids,
)
from bessmm.clock import as_day, hours_of
from bessmm.current.model.margins import recent_effects, scenario_effects
from bessmm.current.strategies.best import Design, best
from bessmm.data import has_study_data
from bessmm.data.study.volumes import bought_mw
from bessmm.experiments import runs
from bessmm.ledger import MANAGEMENT_COLUMNS, ledger_columns
from bessmm.markets import MFRR, TABLE
from bessmm.planning.plan import bids_table
from bessmm.plots import profit_by_market
from bessmm.trading import replay
from bessmm.trading.strategy_dispatch import make_request

SMALL = Battery(power_mw=1, energy_mwh=2, inverter_loss=0)
LARGE = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)


def today(battery=SMALL, **options):
    return Settings(rules="current", battery=battery, **{"markets": tuple(TABLE)} | options)


def held(market, called, hours=6, held_hours=None, premium_eur=950, settings=None, more=()):
    """The ledger of 1 MW at 20 EUR, with spot at 50 EUR and a spike in the `called` quarters."""
    spike = premium_eur * np.isin(np.arange(4 * hours), called) * (1 if "up" in market else -1)
    prices = {market: 20 + 0 * spike, "spot": 50 + 0 * spike, "imbalance": 50 + spike}
    prices |= {"regulating_up": 50 + spike.clip(min=0), "regulating_down": 50 + spike.clip(max=0)}
    day = Scenarios.from_prices(step_minutes=15, zone="SE3", fcr_d_down=10 + 0 * spike, **prices)
    rows = [(4 * hour, market, 1, 0) for hour in range(held_hours or hours)]
    return replay(bids_table(day.hours, [*rows, *more]), day, settings or today())


def test_a_long_activation_empties_the_store():
    """1 MW is called for 90 minutes from a store of 1 MWh, which is empty after 60.

    The first quarter's gap is known at 00:15, so its recovery is delivered from 01:15. That
    purchase covers the sixth quarter's activation, but the fifth is not delivered. Recovery then
    follows each quarter of activation, five quarters later, up to what the store really lost.
    """
    ledger = held("mfrr_up", called=range(6), hours=4)
    expected = {
        "mfrr_up_activated_mwh": [1, 0.5, 0, 0],
        "recovery_bought_mwh": [0, 0.75, 0.5, 0],
        "shortfall_mwh": [0, 0.25, 0, 0],
        "soc_mwh": [0, 0.5, 1, 1],
        "failed": [0, 1, 0, 0],
        "mfrr_up_eur": [20, 0, 20, 20],
        "mfrr_up_energy_eur": [1000, 500, 0, 0],
        "recovery_eur": [0, -0.75 * 60, -0.5 * 60, 0],
        "imbalance_eur": [0, -0.25 * 1000, 0, 0],
        "profit_eur": [1020, 205, -10, 20],
    }
    for column, values in expected.items():
        assert ledger[column].tolist() == pytest.approx(values, abs=1e-9), column


def test_a_downward_activation_is_paid_to_charge_and_sold_back_less_the_losses():
    battery = replace(SMALL, energy_mwh=4, inverter_loss=0.1, wear_eur_per_mwh=2)
    total = held("mfrr_down", [0], settings=today(battery, intraday_spread_eur=15)).sum()
    assert total["mfrr_down_energy_eur"] == pytest.approx(0.25 * 900)
    assert total["recovery_sold_mwh"] == pytest.approx(0.25 * 0.81)
    assert total["recovery_eur"] == pytest.approx(0.25 * 0.81 * 35)
    assert total["wear_eur"] == pytest.approx(-2 * 0.25 * 1.81)
    assert total[["failed", "end_value_eur"]].tolist() == pytest.approx([0, 0])


@pytest.mark.parametrize("market", MFRR)
@pytest.mark.parametrize(("premium_eur", "activated_mwh"), [(499.99, 0), (500, 0.25)])
def test_activation_begins_at_the_markup(market, premium_eur, activated_mwh):
    ledger = held(market, [2], premium_eur=premium_eur)
    assert ledger[f"{market}_activated_mwh"].sum() == activated_mwh
    lower = held(market, [2], premium_eur=premium_eur, settings=today(activation_markup_eur=200))
    assert lower[f"{market}_activated_mwh"].sum() == 0.25


def test_recovery_at_the_imbalance_price_pays_for_a_spike_that_it_meets():
    options = {"called": [0, 5], "held_hours": 1}  # the second spike falls on the purchase
    assert held("mfrr_up", **options)["recovery_eur"].sum() == pytest.approx(-0.25 * 60)
    ledger = held("mfrr_up", **options, settings=today(recover_at="imbalance"))
    assert ledger["recovery_eur"].sum() == pytest.approx(-0.25 * 1000)


def test_recovery_leaves_the_power_of_other_reserves_alone():
    settings = today(Battery(power_mw=1.2, energy_mwh=4, inverter_loss=0))
    fcr = [(4 * hour, "fcr_d_down", 1, 0) for hour in range(6)]
    ledger = held("mfrr_up", range(2), settings=settings, more=fcr)
    assert ledger["recovery_bought_mwh"].tolist() == pytest.approx([0, 0.15, 0.2, 0.15, 0, 0])


@pytest.mark.parametrize("seed", range(8))
def test_recovery_knows_nothing_of_the_last_hour(seed):
    """Whatever happens from the start of an hour on, that hour's trades stay as they were."""
    rng, settings = np.random.default_rng(seed), today(replace(SMALL, energy_mwh=6))
    called = np.flatnonzero(rng.random(24) < 0.4)
    trades = [
        held("mfrr_up", quarters, settings=settings)["recovery_bought_mwh"].to_numpy()
        for quarters in (called, called[called < 12], [*called[called < 12], *range(12, 24)])
    ]
    assert trades[0][:4].any() and trades[1][4] < trades[2][4]
    assert trades[0][:4].tolist() == trades[1][:4].tolist() == trades[2][:4].tolist()


def test_recovery_goes_on_after_midnight():
    hours = hours_of(as_day("2025-06-01"), 2)
    prices = pd.DataFrame({"spot": 50.0, "mfrr_up": 20.0, "regulating_up": 50.0}, hours)
    prices.loc[hours[23], "regulating_up"] = 1000
    bids = bids_table(hours, [(23, "mfrr_up", 1, 0), (47, "mfrr_up", 1, 0)])
    ledger = settle_bids(bids, MarketData(prices, None, "DK1"), today(markets=None))
    assert ledger["soc_mwh"].iloc[22:27].tolist() == pytest.approx([1, 0, 0.75, 1, 1])


def test_a_price_of_zero_means_that_nothing_was_bought():
    day = Scenarios.from_prices(spot=[50, 50], mfrr_up=[0, 0.01], regulating_up=[999, 50])
    ledger = replay(bids_table(day.hours, [(h, "mfrr_up", 1, 0) for h in (0, 1)]), day, today())
    assert ledger["accepted"].tolist() == [0, 1] and not ledger["mfrr_up_activated_mwh"].any()
    assert optimize_bids(day, today()).bids["time"].tolist() == [day.hours[1]]


@pytest.mark.parametrize(
    ("zone", "energy_mwh", "up_mw", "down_mw"),
    [
        ("SE3", 40, 9, 5),  # 9 + 0.2 * 5 = 10 MW
        ("DK2", 40, 10, 0),  # each MW takes up a MW both ways
        ("SE3", 18, 8, 8),  # 9 MWh less the loss are 8.55 MW for an hour, but bids are whole
    ],
)
def test_power_and_energy_limit_what_is_sold(zone, energy_mwh, up_mw, down_mw):
    day = Scenarios.from_prices(zone=zone, spot=[0], mfrr_up=[40], mfrr_down=[10])
    bids = optimize_bids(day, today(replace(LARGE, energy_mwh=energy_mwh), gap=0)).bids
    sizes_mw = bids.set_index("market")["size_mw"].reindex(MFRR, fill_value=0)
    assert sizes_mw.tolist() == [up_mw, down_mw]


def test_mfrr_is_bid_only_when_named(by_quarter):
    settings = today(LARGE, markets=None)
    bids = bid(by_quarter, "2021-06-10", "hindsight", settings).bids
    assert list(bids) == ["time", "market", "size_mw", "price_eur"]
    assert not bids["market"].isin(MFRR).any()
    assert list(settle_bids(bids, by_quarter, settings)) == ledger_columns() + MANAGEMENT_COLUMNS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rules": "paper"}, "Add --rules energy-management"),
        ({"activation_markup_eur": -1}, "0 or more"),
        ({"intraday_spread_eur": float("inf")}, "0 or more"),
        ({"recover_at": "spot"}, "intraday, imbalance"),
    ],
)
def test_bad_settings(options, cause):
    with pytest.raises(BessmmError, match=cause):
        replace(today(markets=MFRR), **options)


def test_a_bid_is_whole_mw_and_a_small_battery_is_told(by_quarter, noticed):
    bids = bids_table(hours_of(as_day("2021-06-10")), [(0, "mfrr_up", 1.5, 0)])
    with pytest.raises(BessmmError, match="steps of 1 MW"):
        settle_bids(bids, by_quarter, today(LARGE))
    bid(by_quarter, "2021-06-10", "persistence", today(Battery()))
    assert noticed("market_not_bid", "1 MW", "60 minutes")


def test_the_ledger_adds_up_and_its_energy_balances(by_quarter):
    settings = today(replace(LARGE, wear_eur_per_mwh=3), step_minutes=15)
    strategies = ["simple", "persistence"]
    result = run_backtest(by_quarter, "2021-10-28", "2021-11-03", strategies, settings, workers=1)
    for ledger in result.ledgers.values():
        parts_eur = ledger.filter(like="_eur").drop(columns="profit_eur")
        assert parts_eur.sum(axis=1).to_numpy() == pytest.approx(ledger["profit_eur"])
        assert np.allclose(profit_by_market(ledger).sum(axis=1), ledger["profit_eur"])
        stored_mwh = 0.95 * ledger["charged_mwh"] - ledger["discharged_mwh"] / 0.95
        assert ledger["soc_mwh"].to_numpy() == pytest.approx(9 + stored_mwh.cumsum())
        assert ledger[["mfrr_up_eur", "mfrr_up_energy_eur", "recovery_bought_mwh"]].sum().all()
    summary = result.summary()
    assert profit_by_market(summary).sum(axis=1).to_numpy() == pytest.approx(summary["profit_eur"])


@pytest.mark.parametrize("every", [1, 2])
def test_the_chapters_shortcut_gives_a_backtests_ledger(by_quarter, monkeypatch, every):
    monkeypatch.delenv("BESSMM_BUILD_CACHE", raising=False)
    monkeypatch.setattr(runs, "load", lambda zone: by_quarter)
    settings, days = today(LARGE), (as_day("2021-03-27"), as_day("2021-03-29"))
    bids = runs.bids("made up", *days, "best", settings, every)
    ledger = runs.ledgers({"case": (bids, by_quarter, settings)})["case"]
    whole = run_backtest(by_quarter, *days, ["best"], settings, every=every, workers=1)
    assert ledger["mfrr_up_activated_mwh"].any()
    pd.testing.assert_frame_equal(ledger, whole.ledgers["best"], check_freq=False)


def drifting(mfrr_hours, power_mw=3, **more):
    """FCR-N drains 0.4 MWh from a store of 1 MWh in the first hour, before 1 MW of mFRR up."""
    prices = {"spot": 50, "fcr_n": 0.01, "mfrr_up": 20, "regulating_up": 50} | more
    day = Scenarios.from_prices(
        [49.92] + [50] * 5, zone="SE3", **{k: np.full(6, v) for k, v in prices.items()}
    )
    rows = [(0, "fcr_n", 0.5, 0), *((hour, "mfrr_up", 1, 0) for hour in mfrr_hours)]
    return replay(bids_table(day.hours, rows), day, today(replace(SMALL, power_mw=power_mw)))


def test_only_the_mw_whose_energy_is_in_the_store_are_paid():
    ledger = drifting([1])  # too soon for any trade to know of the drift
    assert ledger["mfrr_unbacked_mw"].tolist() == pytest.approx([0, 0.4, 0, 0, 0, 0])
    assert ledger["mfrr_up_eur"].sum() == pytest.approx(0.6 * 20) and not ledger["failed"].any()


def test_drift_is_traded_back_ahead_of_an_mfrr_hour_and_only_then():
    ledger = drifting([5])
    assert ledger["recovery_bought_mwh"].tolist() == pytest.approx([0, 0, 0, 0.4, 0, 0])
    assert ledger["mfrr_up_eur"].sum() == pytest.approx(20) and not ledger["mfrr_unbacked_mw"].any()
    assert not drifting([])["recovery_bought_mwh"].any()


def test_an_activation_excuses_only_what_it_took():
    ledger = drifting([1, 2], power_mw=1, regulating_up=[50, 1000, 50, 50, 50, 50])
    # The first of the two begins 0.4 MWh short, and then its activation empties the store.
    assert ledger["mfrr_unbacked_mw"].tolist()[1:3] == pytest.approx([0.4, 0.0])
    assert not held("mfrr_up", called=range(4))["mfrr_unbacked_mw"].any()
    assert not held("mfrr_down", called=range(4))["mfrr_unbacked_mw"].any()


def test_mfrr_down_needs_its_room_after_losses():
    day = Scenarios.from_prices(zone="SE3", spot=[50], mfrr_down=[20])
    settings = today(Battery(power_mw=2, energy_mwh=2, start_soc_mwh=0.65))
    hour = replay(bids_table(day.hours, [(0, "mfrr_down", 2, 0)]), day, settings).iloc[0]
    assert hour[["mfrr_unbacked_mw", "mfrr_down_eur"]].tolist() == pytest.approx([0.5, 30])


@pytest.mark.parametrize("battery", [LARGE, Battery(power_mw=1, energy_mwh=2.2, inverter_loss=0)])
def test_after_fcr_n_the_plan_keeps_more_in_hand_for_mfrr(battery):
    day = Scenarios.from_prices(zone="SE3", spot=[0, 0], fcr_n=[30, 0], mfrr_up=[0, 40])
    bids = optimize_bids(day, today(battery, markets=("fcr_n", "mfrr_up"), gap=0)).bids
    fcr_mw, mfrr_mw = bids["size_mw"]
    assert 0 <= battery.start_mwh - mfrr_mw / battery.efficiency - 0.5 * fcr_mw + 1e-9 < 0.05


def test_a_recovery_that_the_store_cannot_take_is_an_imbalance():
    spike = np.array([950] + [-950] * 4 + [0] * 3)  # up once, and then down until the store is full
    prices = {"regulating_up": 50 + spike.clip(min=0), "regulating_down": 50 + spike.clip(max=0)}
    day = Scenarios.from_prices(
        step_minutes=15, zone="SE3", spot=[50], mfrr_up=[1], mfrr_down=[1], **prices
    )
    rows = [(4 * hour, market, 1, 0) for hour in (0, 1) for market in MFRR]
    settings = today(Battery(power_mw=3, energy_mwh=1.75, start_soc_mwh=1, inverter_loss=0))
    hour = replay(bids_table(day.hours, rows), day, settings).iloc[1]
    assert hour[["shortfall_mwh", "imbalance_eur"]].tolist() == pytest.approx([0.25, 0.25 * 50])


def test_recovery_aims_at_the_planned_soc_with_its_losses():
    settings = today(Battery(power_mw=3, energy_mwh=8))
    trades = [(0, "spot_sell", 1, 0), (4, "spot_buy", 0.5, 4000)]
    ledger = held("mfrr_up", [12], held_hours=4, settings=settings, more=trades)
    assert ledger["recovery_bought_mwh"].sum() == pytest.approx(0.25 / 0.81)
    assert ledger["soc_mwh"].iloc[-1] == pytest.approx(4 - 1 / 0.9 + 0.5 * 0.9)


def test_an_activations_margin_pays_for_the_round_trip():
    day = Scenarios.from_prices(spot=[100], regulating_up=[700], regulating_down=[-500])
    margins = scenario_effects(day, today(Battery(wear_eur_per_mwh=2))).margins
    assert margins["mfrr_up"].item() == pytest.approx(700 - 2 - (110 + 2) / 0.81)
    assert margins["mfrr_down"].item() == pytest.approx(500 - 2 + (90 - 2) * 0.81)


def test_without_a_regulating_price_nothing_is_activated(noticed):
    hours = hours_of(as_day("2025-06-01"))
    data = MarketData(pd.DataFrame({"spot": 50.0, "mfrr_up": 20.0}, hours), None, "DK1")
    bids = bids_table(hours, [(0, "mfrr_up", 1, 0)])
    ledger = settle_bids(bids, data, today(activation_markup_eur=0))
    assert noticed("never_activated") and not ledger["mfrr_up_activated_mwh"].any()


def test_best_caps_mfrr_at_the_highest_recent_price(by_quarter):
    def expected_eur(**design):
        request = make_request(by_quarter, as_day("2021-06-10"), "best", today(LARGE), None)
        return best(request, Design(**design)).scenarios.prices["mfrr_up"].mean()

    assert expected_eur() == pytest.approx(expected_eur(mfrr_cap_days=None), rel=0.01)
    assert expected_eur(mfrr_cap_days=1) < expected_eur(mfrr_cap_days=None)


@pytest.mark.parametrize(
    ("zone", "market", "is_noticed"), [("DK2", "mfrr_down", True), ("SE3", "mfrr_down", False)]
)
def test_a_bid_that_is_large_for_its_mfrr_market_is_noticed(
    by_quarter, noticed, zone, market, is_noticed
):
    bids = bids_table(hours_of(as_day("2021-06-10")), [(0, market, 5, 0)])
    settle_bids(bids, replace(by_quarter, zone=zone), today(LARGE))
    assert bool(noticed("large_bid", "mFRR down")) == is_noticed


@pytest.mark.skipif(not has_study_data(), reason="needs the study data")
@pytest.mark.parametrize("zone", ["SE3", "DK2"])
def test_the_tables_mfrr_volumes_are_the_study_datas(zone):
    real_mw = bought_mw(zone, as_day("2025-04-15"), as_day("2026-04-14"))
    assert [TABLE[k].bought_mw[zone] for k in MFRR] == real_mw[list(MFRR)].round().tolist()


def test_the_margin_is_that_of_the_hours_bought_up_to_two_days_before():
    hours = hours_of(as_day("2025-06-01"), 30)
    is_night, is_yesterday = hours.hour < 6, np.arange(len(hours)) >= 29 * 24
    prices = {"spot": 0.0, "mfrr_up": 20.0 * is_night, "regulating_up": 600.0 * is_night}
    prices["regulating_up"] += 9000 * is_yesterday
    data = MarketData(pd.DataFrame(prices, hours), None, "DK1")
    margins = recent_effects(data, as_day("2025-07-01"), today(markets="mfrr_up")).margins
    assert margins["mfrr_up"] == pytest.approx(600 - 10)


def test_recovery_leaves_nem_its_power():
    settings = today(Battery(power_mw=1.2, energy_mwh=8, inverter_loss=0))
    fcr = [(4 * hour, "fcr_d_down", 1, 0) for hour in range(6)]  # keeps 0.2 MW upward
    ledger = held("mfrr_down", range(4), held_hours=1, settings=settings, more=fcr[1:])
    assert ledger["recovery_sold_mwh"].tolist()[1:3] == pytest.approx([0.75, 0.25])
    settings = today(Battery(power_mw=1, energy_mwh=8, inverter_loss=0))
    ledger = held("mfrr_down", range(4), held_hours=1, settings=settings, more=fcr[1:])
    assert ledger["recovery_sold_mwh"].tolist()[1:3] == pytest.approx([0.6, 0.4])
