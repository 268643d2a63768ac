"""The hourly model against the paper's minute model, brute force and the replay."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bessmm import optimize_bids
from bessmm.battery import Battery
from bessmm.markets import price_column
from bessmm.paper import model as hourly
from bessmm.paper import printed_model as minute
from bessmm.planning.plan import bids_table
from bessmm.rules import Rules
from bessmm.settings import Settings
from bessmm.trading import replay

END_RULES = ["valued", "fixed", "free"]


def battery_for(seed):
    return Battery(
        start_soc_mwh=[0.5, 0.15, 0.9][seed % 3],
        min_soc_mwh=[0, 0.1][seed % 2],
        wear_eur_per_mwh=[0, 0, 0, 6][seed % 4],
    )


def replayed(bids, scenarios, settings):
    return [replay(bids, scenarios.only(s), settings) for s in range(len(scenarios))]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("end_soc", END_RULES)
@pytest.mark.parametrize("delivery", ["firm", "slack"])
def test_hourly_model_equals_the_corrected_minute_model(random_case, seed, end_soc, delivery):
    count = 1 + seed % 3
    # With slack, the minute model needs minutes for more than four scenario-hours.
    hours = 3 if delivery == "firm" else 4 - count
    scenarios = random_case(seed, scenarios=count, hours=hours)
    menu = "multi" if seed == 0 or (seed == 4 and delivery == "firm") else "single"
    settings = Settings(
        battery=battery_for(seed), delivery=delivery, end_soc=end_soc, menu=menu, gap=0
    )
    reference = minute.solve(minute.build(scenarios, settings))
    for plan in (
        hourly.solve(hourly.build(scenarios, settings)),
        optimize_bids(scenarios, settings),
    ):
        assert plan.status == reference.status == "optimal"
        assert plan.expected_profit_eur == pytest.approx(reference.expected_profit_eur, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_and_the_pruning_find_the_milp_optimum(random_case, seed):
    scenarios = random_case(700 + seed, scenarios=4, hours=6, fcr_d_down=True)
    rules = Rules.named(*[["paper"], ["marginal_pricing", "fcr_d_down"], ["endurance"]][seed // 4])
    settings = Settings(battery=battery_for(seed), rules=rules, menu="multi", gap=0)
    optimum_eur = hourly.solve(hourly.build(scenarios, settings)).expected_profit_eur
    assert optimize_bids(scenarios, settings).expected_profit_eur == pytest.approx(optimum_eur)


@pytest.mark.parametrize("seed", range(6))
def test_a_search_cut_short_reports_a_true_gap(random_case, seed, monkeypatch):
    scenarios = random_case(800 + seed, scenarios=6, hours=8)
    optimum_eur = optimize_bids(scenarios, Settings(gap=0)).expected_profit_eur
    monkeypatch.setattr("bessmm.paper.search.ROUNDS", [(1, 1)])
    plan = optimize_bids(scenarios)
    assert plan.status == "stopped early"
    assert (
        plan.expected_profit_eur - 1e-6 <= optimum_eur <= plan.expected_profit_eur * (1 + plan.gap)
    )
    # Asked for a gap, HiGHS takes over from the search.
    monkeypatch.setattr("bessmm.paper.search.LAST_ROUNDS", [])
    if seed == 0:
        finished = optimize_bids(scenarios, Settings(gap=0))
        assert finished.expected_profit_eur == pytest.approx(optimum_eur)


def brute_force(scenarios, settings, choices_by_hour):
    """The best expected replay over every way to bid that is delivered in full."""
    best = -np.inf
    for choice in product(*choices_by_hour):
        bids = bids_table(scenarios.hours, [bid for of_hour in choice for bid in of_hour])
        ledgers = replayed(bids, scenarios, settings)
        if any(one["shortfall_mwh"].sum() > 1e-9 or one["failed"].any() for one in ledgers):
            continue
        ends = [one["soc_mwh"].iloc[-1] for one in ledgers]
        if settings.end_soc == "fixed" and not np.allclose(ends, settings.battery.start_mwh):
            continue
        best = max(best, scenarios.probability @ [one["profit_eur"].sum() for one in ledgers])
    return best


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("end_soc", END_RULES)
def test_hourly_model_equals_brute_force(random_case, seed, end_soc):
    scenarios = random_case(100 + seed, scenarios=2, hours=2)
    settings = Settings(battery=battery_for(seed), end_soc=end_soc, gap=0)
    choices = [
        [[]]
        + [
            [(hour, market, settings.sizes_mw(market)[0], price)]
            for market in settings.rules.markets
            for price in set(scenarios.prices[price_column(market)][:, hour])
        ]
        for hour in range(2)
    ]
    expected = brute_force(scenarios, settings, choices)
    assert optimize_bids(scenarios, settings).expected_profit_eur == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("extra", [[], ["headroom", "endurance"]])
def test_stacked_reserves_equal_brute_force(random_case, seed, extra):
    case = random_case(200 + seed, scenarios=1, hours=1, fcr_d_down=True)
    case = replace(case, prices={k: v for k, v in case.prices.items() if k != "spot"})
    case = replace(case, frequency_hz=50 + 3 * (case.frequency_hz - 50))
    rules = Rules.named("stacking", "fcr_d_down", *extra)
    settings = Settings(battery=Battery(power_mw=0.4, energy_mwh=0.3), rules=rules, gap=0)
    n_share, other_way = (1.34, 0.2) if extra else (1, 0)
    choices = [
        [
            (0, market, lots / 10, case.prices[market][0, 0])
            for market, lots in {"fcr_n": n, "fcr_d_up": up, "fcr_d_down": down}.items()
            if lots
        ]
        for n, up, down in product(range(5), repeat=3)
        if n_share * n + max(up + other_way * down, down + other_way * up) <= 4
    ]
    expected = brute_force(case, settings, [choices])
    assert optimize_bids(case, settings).expected_profit_eur == pytest.approx(expected)


SIX = [name for name in vars(Rules()) if name != "energy_management"]
RULE_SETS = [["paper"], SIX, *([name] for name in SIX)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rules", RULE_SETS)
def test_a_firm_plan_replays_to_its_objective(random_case, seed, rules):
    scenarios = random_case(300 + seed, scenarios=3, hours=5, fcr_d_down=True)
    settings = Settings(
        battery=battery_for(seed),
        rules=Rules.named(*rules),
        menu="multi",
        end_soc=END_RULES[seed // 2],
        gap=0.2,  # any plan must replay to its objective, not just the best one
    )
    plan = optimize_bids(scenarios, settings)
    ledgers = replayed(plan.bids, scenarios, settings)
    assert [one["profit_eur"].sum() for one in ledgers] == pytest.approx(
        plan.scenario_profit_eur, abs=1e-5
    )
    assert sum(one["failed"].sum() for one in ledgers) == 0
    assert max(one["shortfall_mwh"].max() for one in ledgers) < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_a_larger_menu_and_slack_never_earn_less(random_case, seed):
    scenarios = random_case(400 + seed, scenarios=2, hours=5)
    single, multi, slack = (
        optimize_bids(scenarios, Settings(gap=0, **change)).expected_profit_eur
        for change in ({}, {"menu": "multi"}, {"delivery": "slack"})
    )
    assert min(multi, slack) >= single - 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_wait_and_see_beats_stochastic_beats_the_mean_value_plan(random_case, seed):
    scenarios = random_case(500 + seed, scenarios=3, hours=4)
    # One frequency for all and a large store, so that the mean-value plan is deliverable.
    scenarios = replace(scenarios, frequency_hz=scenarios.frequency_hz[[0, 0, 0]])
    settings = Settings(battery=Battery(energy_mwh=10), gap=0)
    foresight = [optimize_bids(scenarios.only(s), settings).expected_profit_eur for s in range(3)]
    stochastic = optimize_bids(scenarios, settings).expected_profit_eur
    on_the_mean = optimize_bids(scenarios.mean(), settings).bids
    mean_value = [one["profit_eur"].sum() for one in replayed(on_the_mean, scenarios, settings)]
    assert scenarios.probability @ foresight >= stochastic - 1e-6
    assert stochastic >= scenarios.probability @ mean_value - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_risk_weight_trades_the_mean_for_the_worst_case(random_case, seed):
    scenarios = random_case(600 + seed, scenarios=4, hours=4)
    plans = [
        optimize_bids(scenarios, Settings(gap=0, risk_weight=weight, risk_tail=0.05))
        for weight in (0, 0.3, 0.6, 0.99)
    ]
    # Every scenario is likelier than the tail, so the CVaR is the worst scenario's profit.
    assert (np.diff([plan.expected_profit_eur for plan in plans]) <= 1e-6).all()
    assert (np.diff([plan.scenario_profit_eur.min() for plan in plans]) >= -1e-6).all()


def test_slack_cut_short_still_earns_what_firm_does(random_case, monkeypatch):
    monkeypatch.setattr("bessmm.planning.plan.NODES_WITHOUT_A_GAP", 0)
    scenarios = random_case(900, scenarios=6, hours=12)
    slack = optimize_bids(scenarios, Settings(delivery="slack"))
    firm = optimize_bids(scenarios)
    assert slack.expected_profit_eur >= 0.99 * firm.expected_profit_eur
