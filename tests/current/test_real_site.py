"""A real site: cases solved by hand, the replay as the check, and the cap over real months."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from bessmm import (
    Battery,
    BessmmError,
    Scenarios,
    Settings,
    bid,
    load,
    optimize_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.bids.checks import check_bids
from bessmm.bids.day_limits import day_limits
from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.current.settlement.controller import Controller
from bessmm.current.strategies.reserve_mix import best_mix_mw
from bessmm.data import has_study_data
from bessmm.ledger import money_columns
from bessmm.outages import normalise_outage, overlaps_outage
from bessmm.trading import replay

LOSSLESS = Battery(power_mw=10, energy_mwh=20, inverter_loss=0)
LARGE = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
SMALL = Battery(power_mw=1, energy_mwh=2, inverter_loss=0.05)
DAY = date(2021, 6, 10)
STRATEGIES = ["best", "simple", "hindsight"]


def today(battery=LOSSLESS, **options):
    return Settings(rules="current", battery=battery, **options)


def sizes(plan):
    return plan.bids[["market", "size_mw"]].values.tolist()


def cycles(ledger, battery):
    return ledger["discharged_mwh"].sum() / battery.efficiency / battery.usable_mwh


def test_a_round_trip_is_split_evenly_and_can_be_changed_in_a_copy():
    battery = Battery(power_mw=10, energy_mwh=100, round_trip_efficiency=0.81)
    plan = optimize_bids(Scenarios.from_prices(spot=[0, 100]), today(battery, gap=0))
    assert sizes(plan) == [["spot_buy", 10], ["spot_sell", 8.1]]
    assert replace(battery, round_trip_efficiency=0.64).inverter_loss == pytest.approx(0.2)
    with pytest.raises(BessmmError, match="Give only one"):
        Battery(inverter_loss=0.05, round_trip_efficiency=0.81)


def test_each_way_of_the_connection_bounds_its_own_reservations():
    day = Scenarios.from_prices(fcr_d_up=[10], fcr_d_down=[10])
    plan = optimize_bids(day, today(export_limit_mw=6, import_limit_mw=3.6, gap=0))
    # 5.5 + 0.2 * 2.5 = 6 upward, and 2.5 + 0.2 * 5.5 = 3.6 downward.
    assert sizes(plan) == [["fcr_d_down", 2.5], ["fcr_d_up", 5.5]]
    with pytest.raises(BessmmError, match="6 MW of upward .* export_limit_mw is 5 MW"):
        check_bids(plan.bids, today(export_limit_mw=5), "DK2", list(day.prices))


def test_no_more_than_the_connection_is_delivered():
    trace = Controller(LOSSLESS).run({"fcr_n": 3.0}, [[49.9, 50.0, 50.1]], grid_mw=[2, 1])
    assert trace.delivered_mw == pytest.approx([2, 0, -1])


@pytest.mark.parametrize(("import_eur", "profit_eur"), [(5, 10 * (20 - 5 - 3)), (18, 0)])
def test_fees_come_off_a_trade_and_stop_one_that_cannot_pay_them(import_eur, profit_eur):
    day = Scenarios.from_prices(spot=[30, 50])
    settings = today(import_fee_eur_per_mwh=import_eur, export_fee_eur_per_mwh=3, gap=0)
    plan = optimize_bids(day, settings)
    assert plan.expected_profit_eur == pytest.approx(profit_eur)
    assert replay(plan.bids, day, settings)["profit_eur"].sum() == pytest.approx(profit_eur)


def test_a_reserve_is_bid_at_the_fees_on_its_energy():
    # FCR-D up gives a quarter of its size for the hour, and as much is bought back for nothing.
    day = Scenarios.from_prices(49.8, fcr_d_up=[10])
    plan = optimize_bids(day, today(import_fee_eur_per_mwh=8, export_fee_eur_per_mwh=4))
    assert plan.bids["price_eur"].tolist() == [3.0]


def test_fees_are_paid_on_the_controllers_energy_too_and_change_nothing_else(by_quarter):
    free = today(LARGE, markets="all", step_minutes=15)
    bids = bid(by_quarter, DAY, "simple", free).bids
    before = settle_bids(bids, by_quarter, free)
    after = settle_bids(
        bids, by_quarter, replace(free, import_fee_eur_per_mwh=15, export_fee_eur_per_mwh=1)
    )
    assert "fees_eur" not in before and before["charged_mwh"].sum() > 1
    assert np.allclose(after["fees_eur"], before.eval("-15 * charged_mwh - discharged_mwh"))
    assert np.allclose(after["profit_eur"], before["profit_eur"] + after["fees_eur"])
    assert np.allclose(after["profit_eur"], after[money_columns(after)].sum(axis=1))


def test_a_cap_keeps_the_best_paid_cycle():
    day = Scenarios.from_prices(spot=[10, 50, 10, 90])
    plan = optimize_bids(day, today(cycles_per_day=0.25, gap=0))
    assert plan.expected_profit_eur == pytest.approx(5 * (90 - 10))
    assert plan.expected_cycles == pytest.approx(0.25)


def test_the_models_cycles_count_a_reserve_and_a_limit_on_them_is_the_cap():
    # FCR-N gives half its size for half of each hour, and takes it back: 0.25 MWh for each MW.
    hz = np.broadcast_to([49.95] * 30 + [50.05] * 30, (1, 2, 60))
    day = Scenarios.from_prices(hz, fcr_n=[10, 30], spot=[0, 0])
    settings = today(markets="fcr_n", gap=0)

    def limit(model):
        model.limit = pyo.Constraint(expr=model.cycles <= 0.05)

    capped = optimize_bids(day, replace(settings, cycles_per_day=0.05))
    assert sizes(capped) == sizes(optimize_bids(day, settings, extend=limit)) == [["fcr_n", 4]]
    assert cycles(replay(capped.bids, day, settings), LOSSLESS) == pytest.approx(0.05)


@pytest.mark.skipif(not has_study_data(), reason="needs the study data")
@pytest.mark.parametrize("market", ["fcr_n", "spot"])
@pytest.mark.parametrize("cap", [0.25, 0.5, 1.0])
def test_a_months_settled_cycles_come_within_a_tenth_of_the_cap(market, cap, noticed):
    settings = today(LARGE, markets=market, cycles_per_day=cap)
    result = run_backtest(load("SE3"), "2026-02-01", "2026-02-28", "best", settings, workers=1)
    per_day = cycles(result.ledgers["best"], LARGE) / 28
    assert per_day == pytest.approx(cap, rel=0.1)
    assert bool(noticed("cycles_exceeded")) == (per_day > cap + 1e-9)


def test_simple_holds_the_best_of_all_mixes_within_the_cap():
    eur = {"fcr_n": 511.7497, "fcr_d_up": 103.3749, "fcr_d_down": 77.1492}
    per_mw = {"fcr_n": 0.1823001, "fcr_d_up": 1.339207e-4, "fcr_d_down": 3.370709e-4}
    n, up, down = mw = np.indices((75, 101, 101)).reshape(3, -1) / 10
    fits = 1.34 * n + np.maximum(up + 0.2 * down, down + 0.2 * up) <= 10 + 1e-9
    fits &= ((n + up / 3) / 0.95 <= 9) & (list(per_mw.values()) @ mw <= 1)
    best = mw[:, (list(eur.values()) @ mw * fits).argmax()]
    limits = day_limits(today(LARGE, cycles_per_day=1), "SE3", hours_of(DAY))
    assert list(best_mix_mw(eur, limits, per_mw).values()) == pytest.approx(best)


def test_settling_tells_only_of_cycles_above_the_cap(made_up, noticed):
    bids = bid(made_up, DAY, "simple", today(LARGE, markets="fcr_n")).bids
    settled = cycles(settle_bids(bids, made_up, today(LARGE)), LARGE)
    settle_bids(bids, made_up, today(LARGE, cycles_per_day=1.01 * settled))
    assert not noticed("cycles_exceeded")
    settle_bids(bids, made_up, today(LARGE, cycles_per_day=0.99 * settled))
    assert noticed("cycles_exceeded", f"{settled:.3f}")


@pytest.mark.parametrize(
    ("outage", "day", "hours"),
    [
        ("10:00/14:00", DAY, [10, 11, 12, 13]),
        ("23:30/00:15", DAY, [0, 23]),
        ("2021-06-10T22:00/24:00", DAY, [22, 23]),
        ("2021-06-10T08:00Z/2021-06-10T08:10Z", DAY, [10]),
        ("2021-06-09/2021-06-10 02:00", DAY, [0, 1]),
        ("02:00/03:00", date(2021, 10, 31), [2, 3]),  # the hour that comes twice
    ],
)
def test_an_outage_takes_every_hour_that_it_touches(outage, day, hours):
    assert (
        np.flatnonzero(overlaps_outage([normalise_outage(outage)], hours_of(day), 60)).tolist()
        == hours
    )


@pytest.mark.parametrize("step_minutes", [15, 60])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_honours_a_whole_site_in_the_replay(by_quarter, strategy, step_minutes):
    settings = today(
        replace(LARGE, start_soc_mwh=3.6),
        markets="all",
        step_minutes=step_minutes,
        export_limit_mw=6,
        import_limit_mw=4,
        cycles_per_day=0.03,
        unavailable=["10:00/14:00", "23:00/24:00"],
        end_soc_mwh=9,
    )
    plan = bid(by_quarter, DAY, strategy, settings)
    ledger = settle_bids(plan.bids, by_quarter, settings).tz_convert(MARKET_TIME)
    out = ledger[ledger.index.hour.isin([10, 11, 12, 13, 23])]
    assert not out[["bids", "charged_mwh", "discharged_mwh"]].any(axis=None)
    assert ledger["discharged_mwh"].max() <= 6 and ledger["charged_mwh"].max() <= 4 + 1e-9
    stored_mwh = 0.95 * ledger["spot_buy_mw"].sum() - ledger["spot_sell_mw"].sum() / 0.95
    assert stored_mwh == pytest.approx(9 - 3.6, abs=0.05 + 1e-6)
    assert 0.02 < plan.expected_cycles <= 0.03 + 1e-6


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_site_whose_limits_do_not_bind_changes_nothing(made_up, strategy):
    plain = today(LARGE, gap=0, markets=["fcr_n", "fcr_d_up"])
    wide = replace(plain, export_limit_mw=10, cycles_per_day=50, end_soc_mwh=9)
    plans = [bid(made_up, DAY, strategy, settings) for settings in (plain, wide)]
    assert plans[1].expected_profit_eur == pytest.approx(plans[0].expected_profit_eur)


def test_bids_in_an_outage_are_refused(made_up):
    bids = bid(made_up, DAY, "yesterday", today(unavailable="10:00/14:00")).bids
    assert len(bids) == 20
    with pytest.raises(
        BessmmError, match="13:00 UTC .15:00 CEST.: .* unavailable every day from 15"
    ):
        settle_bids(bids, made_up, today(unavailable="15:30/15:45"))


@pytest.mark.parametrize(("end_soc", "profit_eur"), [("valued", 4 * (30 - 20)), ("free", -80)])
def test_the_end_soc_is_bought_in_the_cheap_hour_and_valued_at_the_mean(end_soc, profit_eur):
    day = Scenarios.from_prices(spot=[40, 20])
    settings = today(end_soc_mwh=14, import_limit_mw=4, end_soc=end_soc, gap=0)
    plan = optimize_bids(day, settings)
    ledger = replay(plan.bids, day, settings)
    assert ledger["soc_mwh"].tolist() == pytest.approx([10, 14])
    assert plan.expected_profit_eur == pytest.approx(profit_eur)
    assert ledger["profit_eur"].sum() == pytest.approx(profit_eur)


@pytest.mark.parametrize(("start_mwh", "end_mwh"), [(18, 9), (9, 0), (0, 9), (np.float64(2), 9)])
def test_simple_trades_to_the_end_and_holds_reserves_at_the_better_soc(made_up, start_mwh, end_mwh):
    settings = today(replace(LARGE, start_soc_mwh=start_mwh), end_soc_mwh=end_mwh)
    plan = bid(made_up, DAY, "simple", settings)
    trades = plan.bids[plan.bids["market"].str.startswith("spot")]
    mwh = trades["size_mw"] @ trades["market"].map({"spot_buy": 0.95, "spot_sell": -1 / 0.95})
    assert start_mwh + mwh == pytest.approx(end_mwh, abs=0.05)
    assert (trades["time"].min() == midnight(DAY)) == (end_mwh == 9)
    assert len(plan.bids) > 20


@pytest.mark.parametrize("seed", range(8))
def test_the_small_stores_search_agrees_with_highs_at_a_site(random_case, seed):
    settings = today(
        SMALL,
        gap=0,
        export_limit_mw=0.7,
        import_fee_eur_per_mwh=4,
        unavailable="01:00/02:00",
        end_soc_mwh=[0.6, 1.5][seed % 2],
        cycles_per_day=[None, 0.3][seed // 4],
    )
    case = random_case(seed, 2, 5, fcr_d_down=True)
    by_highs = optimize_bids(case, settings, extend=lambda model: None)
    plan = optimize_bids(case, settings)
    assert plan.expected_profit_eur == pytest.approx(by_highs.expected_profit_eur, abs=1e-4)


@pytest.mark.parametrize("battery", [SMALL, LARGE])
@pytest.mark.parametrize("strategy", ["best", "simple"])
def test_an_end_that_cannot_be_reached_is_named(made_up, battery, strategy):
    for limit in ({"unavailable": "00:00/24:00"}, {"cycles_per_day": 0.1}, {"markets": "fcr_n"}):
        with pytest.raises(BessmmError, match="No spot trades lead .* end_soc_mwh of 0 "):
            bid(made_up, DAY, strategy, today(battery, end_soc_mwh=0, **limit))


def test_days_cannot_follow_one_that_ends_elsewhere(made_up, tmp_path):
    settings = today(end_soc_mwh=5)
    with pytest.raises(BessmmError, match="leave out end_soc_mwh"):
        run_backtest(made_up, DAY, DAY, "simple", settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    bids = pd.DataFrame({"time": hours_of(DAY, 2), "market": "fcr_n", "size_mw": 1, "price_eur": 0})
    with pytest.raises(BessmmError, match="leave out end_soc_mwh"):
        settle_bids(bids, made_up, settings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"export_limit_mw": -1}, "export_limit_mw is -1"),
        ({"cycles_per_day": -1}, "cycles_per_day is -1"),
        ({"import_fee_eur_per_mwh": -np.inf}, "import_fee_eur_per_mwh is -inf"),
        ({"end_soc_mwh": 50}, r"end_soc_mwh\) of 50 MWh is outside"),
        ({"unavailable": "noon"}, "'noon' is not START/END"),
        ({"unavailable": "2021-06-10T14:00/10:00"}, "must end after it starts"),
        ({"unavailable": "2021-10-31T02:30/04:00"}, "clocks change"),
        ({"rules": "paper", "cycles_per_day": 1}, "--cycles-per-day. Add --rules current"),
    ],
)
def test_an_impossible_site_is_named(options, words):
    with pytest.raises(BessmmError, match=words):
        Settings(**{"rules": "current", "battery": LARGE} | options)


@pytest.mark.parametrize(
    ("strategy", "options", "notice"),
    [
        ("simple", {"import_limit_mw": 50}, ("no_effect", "--import-limit-mw 50")),
        ("simple", {"unavailable": "2020-01-01/2020-01-02"}, ("no_effect", "--unavailable")),
        ("simple", {"forecast": "absent.csv"}, ("no_effect", "--forecast")),
        ("yesterday", {"cycles_per_day": 1}, ("limit_not_applied", "--cycles-per-day")),
    ],
)
def test_a_setting_without_effect_gets_a_notice(made_up, noticed, strategy, options, notice):
    bid(made_up, DAY, strategy, today(**options))
    assert noticed(*notice)


def test_all_is_every_market_that_has_prices(made_up, by_quarter):
    named = ["spot", "fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down"]
    for data, markets in ((made_up, named[:4]), (by_quarter, named)):
        plans = [bid(data, DAY, "best", today(markets=one)) for one in ("all", markets)]
        pd.testing.assert_frame_equal(plans[0].bids, plans[1].bids)
    with pytest.raises(BessmmError, match="no mfrr_up"):
        bid(made_up, DAY, "best", today(markets=["all", "mfrr_up"]))


def test_a_forecast_replaces_its_columns_and_no_others(by_quarter, tmp_path):
    spot = by_quarter.quarter_hour_prices().loc[midnight(DAY) :, ["spot"]].head(96)
    write_csv(spot, tmp_path / "own.csv")
    settings = today(step_minutes=15)
    ours = bid(by_quarter, DAY, "best", settings).scenarios.prices
    settings = replace(settings, forecast=tmp_path / "own.csv")
    prices = bid(by_quarter, DAY, "best", settings).scenarios.prices
    assert prices["spot"][0] == pytest.approx(spot["spot"].to_numpy(), abs=0.01)
    assert (prices["fcr_n"] == ours["fcr_n"]).all()

    write_csv(spot[:-8], tmp_path / "own.csv")
    with pytest.raises(BessmmError, match="own.csv lacks spot for 2 of the 24 hours.*22:00 CEST"):
        bid(by_quarter, DAY, "best", settings)


def test_a_backtest_on_the_real_prices_as_forecast_is_hindsight_and_sees_an_edit(made_up, tmp_path):
    write_csv(made_up.prices.loc["2021-06", ["spot"]], tmp_path / "own.csv")
    settings = today(markets="spot", forecast=tmp_path / "own.csv", import_fee_eur_per_mwh=3)
    arguments = made_up, DAY, "2021-06-11", "best", settings
    result = run_backtest(*arguments, out=tmp_path / "out", workers=1)
    assert result.summary().loc["best", "capture"] == pytest.approx(1)

    write_csv(made_up.prices.loc["2021-06", ["spot"]] + 1, tmp_path / "own.csv")
    with pytest.raises(BessmmError, match="another forecast"):
        run_backtest(*arguments, out=tmp_path / "out", workers=1)
