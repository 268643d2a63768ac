"""The plan under energy management: by hand, against HiGHS alone, and against the replay."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Rules,
    Scenarios,
    Settings,
    bid,
    optimize_bids,
    read_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.clock import hours_of
from bessmm.current.model import milp
from bessmm.current.model.margins import recent_effects, scenario_effects
from bessmm.current.model.offers import make_offers
from bessmm.current.solver import solving
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.seasonal_baseline import baseline_price_eur
from bessmm.markets import TABLE, reserve_markets
from bessmm.planning.plan import bids_table
from bessmm.planning.request import Problem
from bessmm.trading import STRATEGIES, replay

LARGE = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
DAY = date(2021, 6, 10)


def today(battery=LARGE, **options):
    return Settings(rules="current", battery=battery, **{"gap": 0} | options)


def by_highs_alone(case, settings):
    limits = Problem(case, settings).limits
    on_offer = make_offers(case, limits, {}, scenario_effects(case, settings))
    return solving.solve_with_highs(milp.build(case, limits, on_offer))


def rows(plan):
    return plan.bids[["market", "size_mw", "price_eur"]].values.tolist()


def assert_as_planned(ledger, planned_eur, case, battery):
    """All is delivered, and the plan's profit is the ledger's with a wary price for the rest."""
    assert not ledger[["failed", "shortfall_mwh"]].any(axis=None)
    assert not ledger.filter(["mfrr_unbacked_mw"])[:-1].any(axis=None)
    earned_eur = ledger.filter([f"{k}_eur" for k in TABLE]).sum().sum()
    traded_mwh = ledger.eval("spot_sell_mw + spot_buy_mw").sum()
    left_mwh = ledger["spot_buy_mw"].sum() * battery.efficiency
    left_mwh -= ledger["spot_sell_mw"].sum() / battery.efficiency
    last_eur = case.regulating_eur("down" if left_mwh > 0 else "up")[0, -1]
    price_eur = (min if left_mwh > 0 else max)(last_eur, case.mean_spot_eur()[0])
    given_mwh = left_mwh * battery.efficiency ** np.sign(left_mwh)
    worn_eur = battery.wear_eur_per_mwh * (traded_mwh + abs(given_mwh))
    assert abs(left_mwh) <= 0.05 + 1e-9
    assert planned_eur == pytest.approx(earned_eur + given_mwh * price_eur - worn_eur, abs=1e-6)


def test_the_rule_brings_four_others_and_is_part_of_current():
    four = {"marginal_pricing", "stacking", "headroom", "endurance"}
    on = {name for name, value in vars(Rules.named("energy-management")).items() if value}
    assert on == four | {"energy_management"} and all(vars(Rules.named("current")).values())


@pytest.mark.parametrize(
    ("battery", "size_mw"),
    [(LARGE, 7.4), (Battery(), 0.4), (replace(LARGE, start_soc_mwh=3), 2.8)],
)
def test_power_or_energy_limits_what_is_sold(battery, size_mw):
    plan = optimize_bids(Scenarios.from_prices(spot=[0], fcr_n=[30]), today(battery))
    assert rows(plan) == [["fcr_n", size_mw, 0]]


def test_trades_are_bid_at_the_limits_and_lead_back_to_the_start():
    battery = Battery(power_mw=1, energy_mwh=2, inverter_loss=0)
    plan = optimize_bids(Scenarios.from_prices(spot=[10, 90]), today(battery))
    assert rows(plan) == [["spot_buy", 1, 4000], ["spot_sell", 1, -500]]
    assert plan.expected_profit_eur == pytest.approx(80)


def test_a_reservation_holds_at_both_ends_of_its_hour():
    # Selling the 1 MWh first would leave no energy behind FCR-D up at that hour's end.
    day = Scenarios.from_prices(spot=[40, 0], fcr_d_up=[30, 0])
    plan = optimize_bids(day, today(Battery(power_mw=10, energy_mwh=2, inverter_loss=0)))
    assert rows(plan)[0] == ["fcr_d_up", 3, 0] and plan.expected_profit_eur == pytest.approx(90)


def test_a_reserve_is_bid_at_its_cost_and_counted_only_where_it_wins():
    day = Scenarios.from_prices(spot=[[0], [0]], fcr_n=[[2], [13]])
    plan = optimize_bids(day, today(), margins={"fcr_n": -3})
    assert rows(plan) == [["fcr_n", 7.4, 3]]
    assert plan.scenario_profit_eur == pytest.approx([0, 74])
    with pytest.raises(BessmmError, match="no reserve 'spot'"):
        optimize_bids(day, today(), margins={"spot": 1})


@pytest.mark.parametrize(
    ("power_mw", "market", "sizes_mw"),
    [
        (13.4, "fcr_n", [5, 5]),
        (10, "fcr_n", [2.4, 5]),
        (10.5, "fcr_d_up", [1, 9.5]),
        (0.9, "fcr_d_up", []),
    ],
)
def test_finnish_offers_are_split_and_settle_whole(made_up, tmp_path, power_mw, market, sizes_mw):
    data = replace(made_up, zone="FI")
    settings = today(Battery(power_mw=power_mw, energy_mwh=40), markets=market)
    bids = bid(data, DAY, "hindsight", settings).bids
    assert bids["size_mw"].tolist() == sizes_mw * 24
    write_csv(bids, tmp_path / "bids.csv")
    ledger = settle_bids(read_bids(tmp_path / "bids.csv"), data, settings)
    assert ledger[f"{market}_mw"].sum() == pytest.approx(24 * sum(sizes_mw))


def test_a_repeated_bid_of_finlands_largest_size_counts_once_elsewhere(made_up):
    twice = bids_table(hours_of(DAY), [(0, "fcr_n", 5, 0)] * 2)
    assert settle_bids(twice, made_up, today())["fcr_n_mw"].sum() == 5


@pytest.mark.parametrize("seed", range(12))
def test_the_small_store_search_agrees_with_highs_and_the_plan_with_the_replay(random_case, seed):
    case = random_case(900 + seed, scenarios=1 + seed % 2, hours=5, fcr_d_down=True)
    case = replace(
        case, frequency_hz=np.full_like(case.frequency_hz, 50), zone=["DK2", "FI"][seed % 3 == 0]
    )
    battery = Battery(
        power_mw=1.3,
        energy_mwh=1.5,
        min_soc_mwh=0.1,
        start_soc_mwh=0.2 + seed / 10,
        wear_eur_per_mwh=seed % 4,
    )
    settings = today(battery, markets=[None, "spot", "fcr_n", None][seed % 4])
    plan = optimize_bids(case, settings)
    plain = by_highs_alone(case, settings)
    assert plan.status == "optimal"
    assert plan.expected_profit_eur == pytest.approx(plain.expected_profit_eur, abs=1e-5)
    for s in range(len(case)):  # at 50 Hz a plan that keeps its reservations needs no management
        ledger = replay(plan.bids, case.only(s), replace(settings, end_soc="free"))
        assert not ledger[:-1][["nem_charged_mwh", "nem_discharged_mwh"]].any(axis=None)
        assert_as_planned(ledger, plan.scenario_profit_eur[s], case.only(s), battery)


@pytest.mark.parametrize("seed", range(10))
def test_the_rounding_shortcut_is_deliverable_and_as_near_the_optimum_as_it_says(seed):
    rng, step = np.random.default_rng(seed), [60, 15][seed % 2]
    hours = {k: rng.choice([0, 5, 15, 30], 3).repeat(60 // step) for k in reserve_markets()}
    spot_eur = rng.choice([-40, 0, 60, 200], 3 * 60 // step)
    zone = ["SE3", "DK2", "FI"][seed % 3]
    case = Scenarios.from_prices(step_minutes=step, zone=zone, spot=spot_eur, **hours)
    settings = today(markets=tuple(TABLE), step_minutes=step, end_soc="free", gap=1e-4)
    optimum = by_highs_alone(case, settings)
    plan = optimize_bids(case, replace(settings, gap=None))
    bound_eur = plan.expected_profit_eur * (1 + plan.gap)
    assert plan.gap <= 0.01 and optimum.expected_profit_eur <= bound_eur + 1e-6

    ledger = replay(plan.bids, case, settings)
    assert_as_planned(ledger, plan.expected_profit_eur, case, LARGE)


@pytest.mark.parametrize("battery", [Battery(), LARGE])
def test_a_constraint_of_the_users_is_honoured(battery):
    def cap(model):
        model.cap = pyo.Constraint(expr=sum(model.bid_mw[h, "fcr_n"] for h in model.H) <= 0.5)
        model.floor = pyo.Constraint(expr=model.soc[0, 1] >= model.soc[0, 0])

    plan = optimize_bids(
        Scenarios.from_prices(spot=[0, 0], fcr_n=[30, 20]), today(battery), extend=cap
    )
    assert plan.expected_profit_eur == pytest.approx(14 if battery == Battery() else 15)


def test_an_edit_to_the_model_is_honoured(edited_package):
    run = edited_package(
        "current/model/milp.py", "power_mw[h][direction]", "power_mw[h][direction] / 2"
    )
    plan = "optimize_bids(Scenarios.from_prices(fcr_d_up=[10]), Settings(rules='current'))"
    assert float(run(f"print({plan}.expected_profit_eur)")) == pytest.approx(5)


def test_a_risk_weight_prefers_the_steady_reserve():
    day = Scenarios.from_prices(spot=[[0], [0]], fcr_n=[[0], [60]], fcr_d_up=[[10], [10]])
    small = Battery(power_mw=1.34, energy_mwh=2, inverter_loss=0)
    assert rows(optimize_bids(day, today(small))) == [["fcr_n", 1, 0]]
    assert rows(optimize_bids(day, today(small, risk_weight=1))) == [["fcr_d_up", 1.3, 0]]


def test_the_margin_is_near_what_the_replay_finds(made_up):
    prices = made_up.prices.assign(regulating_up=made_up.prices["spot"] + 60, imbalance=70.0)
    data, battery = replace(made_up, prices=prices), replace(LARGE, wear_eur_per_mwh=5)
    hours = hours_of(date(2021, 5, 12), 28)
    held = pd.DataFrame({"time": hours, "market": "fcr_n", "size_mw": 7.4, "price_eur": 0})
    ledger = settle_bids(held, data, today(battery))
    replayed_eur = (ledger["profit_eur"] - ledger["fcr_n_eur"]).mean() / 7.4
    assert replayed_eur > 5
    assert recent_effects(data, DAY, Settings(battery=battery)).margins["fcr_n"] == pytest.approx(
        replayed_eur, rel=0.1
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    "options",
    [
        {"delivery": "slack", "end_soc": "fixed", "menu": "multi", "time_limit_s": 60},
        {"end_soc": "free", "risk_weight": 0.5, "markets": ("fcr_n", "fcr_d_down")},
    ],
)
def test_every_strategy_and_option_runs_and_sells_only_what_the_store_backs(
    made_up, noticed, strategy, options
):
    settings = today(Battery(power_mw=3, energy_mwh=3), gap=0.05, **options)
    bids = bid(made_up, "2021-10-31", strategy, settings, scenarios=3).bids
    assert len(settle_bids(bids, made_up, settings)) == 25 and not noticed("rule_broken")


def test_no_trade_pays_by_leaving_a_remainder():
    day = Scenarios.from_prices(step_minutes=15, spot=[100] + [20] * 95)
    settings = today(Battery(wear_eur_per_mwh=50), step_minutes=15, gap=None)
    assert optimize_bids(day, settings).bids.empty
    assert optimize_bids(day.in_hours(), replace(settings, step_minutes=60)).bids.empty


@pytest.mark.parametrize("battery", [Battery(), Battery(power_mw=0.1, energy_mwh=0.2)])
def test_remainders_do_not_pile_up(made_up, battery):
    swinging = replace(made_up, prices=made_up.prices[["spot"]] ** 3 / 1000)
    result = run_backtest(
        swinging, "2021-06-01", "2021-06-10", "hindsight", today(battery), workers=1
    )
    ledger = result.ledgers["hindsight"]
    assert ledger["spot_sell_mw"].sum() > 5 * battery.power_mw and ledger["imbalance_eur"].any()
    assert not ledger["shortfall_mwh"].any()
    assert ledger["soc_mwh"].iloc[23::24].to_numpy() == pytest.approx(battery.start_mwh)


def test_a_remainder_is_an_imbalance_of_the_last_hour_with_free_power():
    day = Scenarios.from_prices(spot=[0, 0, 0], imbalance=[10, 20, 30], fcr_d_down=[5, 5, 5])
    rows = [(0, "spot_buy", 0.1, 1), (1, "spot_sell", 0.1, -1)]  # 0.09 in, and 0.111 out
    bought_mwh = (0.1 / 0.9 - 0.09) / 0.9
    for more, expected in [([], [0, 0, -30]), ([(2, "fcr_d_down", 1, 0)], [0, -20 * 0.81, 0])]:
        ledger = replay(bids_table(day.hours, rows + more), day, today(Battery()))
        assert ledger["imbalance_eur"].tolist() == pytest.approx(bought_mwh * np.array(expected))
        assert ledger["soc_mwh"].iloc[-1] == pytest.approx(0.5)


def test_a_day_is_planned_alike_whatever_was_planned_before(by_quarter):
    settings = today(markets=tuple(TABLE), step_minutes=15, gap=None)
    fresh = bid(by_quarter, DAY, "hindsight", settings, extend=lambda model: None)
    bid(by_quarter, "2021-06-20", "hindsight", settings)
    again = bid(by_quarter, DAY, "hindsight", settings)
    assert again.expected_profit_eur == pytest.approx(fresh.expected_profit_eur)
    pd.testing.assert_frame_equal(again.bids, fresh.bids)


@pytest.mark.parametrize("zone", ["SE3", "DK2"])
def test_the_bound_knows_that_mfrr_comes_in_whole_mw(zone):
    day = Scenarios.from_prices(zone=zone, spot=[0], mfrr_up=[40], mfrr_down=[30])
    plan = optimize_bids(day, today(replace(LARGE, energy_mwh=40), markets=tuple(TABLE), gap=0.5))
    assert (plan.expected_profit_eur, plan.status) == ({"SE3": 560, "DK2": 400}[zone], "optimal")


def test_a_small_battery_by_the_quarter_says_how_far_off_it_may_be(by_quarter, noticed):
    settings = today(Battery(), step_minutes=15, gap=None)
    plan = bid(by_quarter, DAY, "hindsight", settings)
    assert plan.status == "stopped early" and noticed("stopped_early", f"{plan.gap:.2%}")
    closer = bid(by_quarter, DAY, "hindsight", replace(settings, gap=0.8 * plan.gap))
    assert closer.gap < plan.gap
    assert 1 - 1e-9 <= closer.expected_profit_eur / plan.expected_profit_eur <= 1 + plan.gap


def test_the_time_limit_holds_for_the_rounding_too(by_quarter):
    with pytest.raises(BessmmError, match="Allow more time"):
        bid(by_quarter, DAY, "hindsight", today(step_minutes=15, gap=None, time_limit_s=1e-9))


def test_extreme_numbers_are_named():
    day = Scenarios.from_prices(spot=[0, 50], fcr_n=[30, 20], fcr_d_up=[9, 9], fcr_d_down=[9, 9])
    assert optimize_bids(day, today(Battery(power_mw=10, energy_mwh=0.018))).bids.empty
    with pytest.raises(BessmmError, match="too large to plan with"):
        Battery(power_mw=1e12, energy_mwh=1e12)

    def huge(model):
        model.huge = pyo.Constraint(expr=1e16 * model.soc[0, 1] + model.soc[0, 2] <= 1e17)

    with pytest.raises(BessmmError, match="extremely large or small"):
        optimize_bids(day, today(), extend=huge)


def test_comments_and_layout_are_no_edit(edited_package):
    edited_package("current/model/milp.py", "The day's plan", "My plan")
    run = edited_package("current/model/milp.py", "add_bids(m)\n", "add_bids(\n m,\n)  # first\n")
    assert (
        run(
            "from bessmm.current.solver.solving import MODEL_FINGERPRINT as F\n"
            "print(F.model_is_as_shipped())"
        )
        == "True\n"
    )


def test_an_edit_is_announced_once(monkeypatch, noticed):
    monkeypatch.setattr(milp, "DRIFT_H", 0.25)
    for _ in range(2):
        optimize_bids(Scenarios.from_prices(spot=[0]), today())
    assert len(noticed("model_edited")) == 1


def test_the_margin_of_a_reserve_that_only_charges_pays_for_selling_its_energy():
    hz = np.where(np.arange(60) < 3, 50.5, 50.0)[None, None]
    day = Scenarios.from_prices(hz, spot=[100], fcr_d_down=[0])
    margin_eur = scenario_effects(day, today(Battery(wear_eur_per_mwh=20))).margins["fcr_d_down"]
    assert margin_eur.item() == pytest.approx(0.0405 * 100 - 20 * (0.05 + 0.0405))


def test_a_risk_weight_shifts_the_forecast_and_keeps_its_spread(made_up):
    neutral, wary = (
        bid(made_up, DAY, "best", today(gap=0.05, risk_weight=weight)).scenarios.prices["fcr_n"]
        for weight in (0, 0.5)
    )
    outcomes_eur = forecast_day(made_up.prices["fcr_n"], DAY).scenarios(30)
    assert wary.mean(axis=0) == pytest.approx(neutral[0], abs=0.01)
    assert wary.std(axis=0) == pytest.approx(outcomes_eur.std(axis=0), abs=0.01)


def test_in_the_usual_price_a_days_weight_halves_with_its_age():
    hours = hours_of(date(2021, 6, 8), 2)
    usual = baseline_price_eur(pd.Series([10.0] * 24 + [40.0] * 24, hours), DAY, memory_days=1)
    assert usual == pytest.approx((0.5 * 10 + 40) / 1.5)


def test_the_pay_for_capacity_is_told_apart():
    day = Scenarios.from_prices(spot=[[0], [0]], fcr_n=[[2], [13]])
    plan = optimize_bids(day, today(), margins={"fcr_n": -3})
    assert plan.expected_capacity_eur == pytest.approx(7.4 * 13 / 2)
    assert optimize_bids(Scenarios.from_prices(spot=[10, 90]), today()).expected_capacity_eur == 0
    as_bid = optimize_bids(Scenarios.from_prices(fcr_d_up=[[10], [12]]))
    assert as_bid.expected_capacity_eur == pytest.approx(0.9 * 10)


@pytest.mark.parametrize(("day", "floor_eur"), [("2026-05-28", -500), ("2026-05-29", -600)])
@pytest.mark.parametrize("rules", ["paper", "current"])
def test_the_exchanges_floor_fell_in_may_2026(day, floor_eur, rules):
    hours = hours_of(date.fromisoformat(day))
    data = MarketData(pd.DataFrame({"spot": [-550.0] + [90] * 23}, hours), None, "DK1")
    ledger = settle_bids(
        bids_table(hours, [(0, "spot_sell", 0.4, floor_eur)]), data, Settings(rules=rules)
    )
    assert ledger["spot_sell_eur"].sum() == pytest.approx(-220 * (floor_eur < -550))
    with pytest.raises(BessmmError, match=f"limit of {floor_eur} EUR"):
        settle_bids(bids_table(hours, [(0, "spot_sell", 0.4, floor_eur - 1)]), data)
    assert (
        bid(data, day, "hindsight", Settings(rules="current")).bids["price_eur"].min() == floor_eur
    )


def test_a_trade_is_planned_only_if_it_wins_in_every_scenario():
    day = Scenarios.from_prices(spot=[[10, 90], [10, 40]])
    for ask_eur, trades in [(40, True), (41, False)]:
        bids = optimize_bids(day, today(), bid_prices={"spot_sell": ask_eur}).bids
        assert ("spot_sell" in set(bids["market"])) == trades
