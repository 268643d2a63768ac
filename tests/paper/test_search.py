"""The search and the pruning: that they are in use, that they are right, and that it would show."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bessmm import Battery, BessmmError, Rules, Scenarios, Settings, optimize_bids
from bessmm.paper import model, relaxation, search, solver
from bessmm.trading import replay
from bessmm.trading.market_designs import market_design


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_the_shortcuts_are_for_this_model(rules):
    design = market_design(Settings(rules=rules))
    assert design.solver.MODEL_FINGERPRINT.model_is_as_shipped(), (
        "The model has changed, so its shortcuts are off. Once they know of the change, put "
        f"{design.solver.MODEL_FINGERPRINT.digest!r} in its fingerprint, and run these tests again."
    )


def best_rest_eur(day, first_hour, soc):
    """By trying everything: the most that the hours from `first_hour` on can earn."""
    best_eur, scenario = -np.inf, np.arange(len(soc))
    hours = day.hours[first_hour:]
    for options in product(*(range(len(hour.profit_eur)) for hour in hours)):
        now, earned_eur = soc, 0
        for hour, option in zip(hours, options, strict=True):
            won = scenario, hour.outcome[option]
            if (now < hour.lowest[won]).any() or (now > hour.highest[won]).any():
                break
            now, earned_eur = now + hour.change[won], earned_eur + hour.profit_eur[option]
        else:
            best_eur = max(best_eur, earned_eur + day.end_value_eur(now[:, None]).sum())
    return best_eur


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_never_below_the_best_rest_of_the_day(random_case, monkeypatch, seed):
    monkeypatch.setattr(relaxation, "BOUND_CELLS", 15)  # coarse, so that every rounding shows
    case = random_case(1000 + seed, scenarios=1 + seed % 2, hours=3)
    settings = Settings(battery=Battery(wear_eur_per_mwh=[0, 0, 150][seed % 3]))
    m = model.build(case, settings)
    day = search._tabulate(m.ladders, m.footprints, case, settings)[0]
    tables = relaxation.bounds_eur(day, relaxation.tune_credits(day, 3))
    for hour, level in product(range(3), np.linspace(0.001, 0.999, 41)):
        bound_eur = tables[hour][:, int(level * 15)].sum()
        assert bound_eur >= best_rest_eur(day, hour + 1, np.full(len(case), level)) - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_day_is_priced_as_the_model_prices_it(random_case, seed, monkeypatch):
    case = random_case(1100 + seed, scenarios=3, hours=24)
    settings = Settings(
        battery=Battery(wear_eur_per_mwh=seed), end_soc=["valued", "free"][seed % 2]
    )
    built = []
    monkeypatch.setattr(solver, "_solved", Counter())
    monkeypatch.setattr(solver, "_checked", lambda m, *_, **__: built.append(m))
    plans = [optimize_bids(case, settings) for _ in range(2)]
    assert len(built) == 1  # the first is a spot check, and the second needs no model
    for plan in plans:
        ledgers = [replay(plan.bids, case.only(s), settings) for s in range(3)]
        assert plan.scenario_profit_eur == pytest.approx([x["profit_eur"].sum() for x in ledgers])


def test_pruning_keeps_the_best_paid_of_the_prices_that_move_no_energy():
    case = Scenarios.from_prices(fcr_d_up=[[10], [24], [26]])
    kept = solver.prune_bid_prices(case, Settings(), {})["fcr_d_up"]
    assert kept[np.isfinite(kept)].tolist() == [24]
    for settings in (
        Settings(risk_weight=0.5),
        Settings(delivery="slack"),
        Settings(rules=Rules(endurance=True)),
    ):
        assert solver.prune_bid_prices(case, settings, {}) == {}


@pytest.mark.parametrize(
    "fault, settings, words",
    [
        (lambda found: {"profit_eur": found.profit_eur + 0.1}, {}, "values the bids at"),
        (lambda found: {"rungs": [(i, 0) for i in range(4)]}, {}, "forbids the search's bids"),
        (lambda found: {"bound_eur": found.profit_eur - 1}, {"risk_weight": 0.5}, "the bound"),
    ],
)
def test_a_search_that_disagrees_with_the_model_is_an_error(monkeypatch, fault, settings, words):
    def faulty(*arguments, real=search.search):
        found = real(*arguments)
        return replace(found, **fault(found))

    monkeypatch.setattr(search, "search", faulty)
    case = Scenarios.from_prices(spot=[0, 0], fcr_n=[20, 20], fcr_d_up=[15, 15])
    with pytest.raises(BessmmError, match=f"disagree.*{words}"):
        optimize_bids(case, Settings(**settings))
    # The cure that the message gives.
    plan = optimize_bids(case, Settings(**settings), extend=lambda model: None)
    assert plan.expected_profit_eur == pytest.approx(36)
