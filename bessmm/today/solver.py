"""From a problem to a plan: build the model, and solve it the quickest way that is safe."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.bid_rules import split
from bessmm.errors import BessmmError
from bessmm.markets import MINUTES_PER_HOUR, QUARTERS
from bessmm.planning import objective
from bessmm.planning.fence import Fence
from bessmm.planning.highs import Infeasible, Shortcut
from bessmm.planning.objective import Model
from bessmm.planning.plan import Plan, bids_table, in_steps, solved
from bessmm.planning.request import Build, Problem
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings
from bessmm.today import model, offers, rounding, small_store
from bessmm.today.margins import own_margins

FENCE = Fence("9bdd787a58d96062", model, offers, objective)
TOLERANCE = 1e-5  # of the profit, or in EUR if that is more


def solve(problem: Problem) -> Plan:
    scenarios, settings = problem.scenarios, problem.settings
    if scenarios.period_h < 1:
        scenarios = scenarios.in_quarters()  # which refuses a part of an hour
    margins = own_margins(scenarios, settings) | problem.margins
    problem = replace(problem, scenarios=scenarios, margins=margins)
    as_shipped = FENCE.model_is_as_shipped() and not (problem.extend or problem.build)
    has_quarters = settings.by_quarter and scenarios.varies_within_hour("spot")
    if as_shipped and scenarios.period_h < 1 and not has_quarters:
        return replace(_solve(_in_hours(problem), as_shipped), scenarios=scenarios)
    return _solve(problem, as_shipped)


def _solve(problem: Problem, as_shipped: bool) -> Plan:
    scenarios, settings = problem.scenarios, problem.settings
    on_offer = offers.offers(scenarios, settings, problem.bid_prices, problem.margins)
    if problem.build:
        m = _own_model(problem.build, scenarios, settings, on_offer)
    else:
        m = model.build(scenarios, settings, on_offer)
    if problem.extend:
        problem.extend(m)
    profit_eur = None if problem.build else _start(m)
    if not as_shipped or (profit_eur is not None and settings.risk_weight):
        return by_highs(m)
    if profit_eur is None:
        return by_highs(m, shortcut=partial(rounding.dive, m) if rounding.suits(m) else None)
    return _priced(m, profit_eur)


def _in_hours(problem: Problem) -> Problem:
    """Where no bid can change within an hour, the model of whole hours has the same optimum."""
    return replace(
        problem,
        scenarios=problem.scenarios.in_hours(),
        bid_prices={market: eur[:, ::QUARTERS] for market, eur in problem.bid_prices.items()},
        margins={
            k: eur.reshape(len(eur), -1, QUARTERS).mean(2) if np.ndim(eur) else eur
            for k, eur in problem.margins.items()
        },
    )


def _own_model(
    build: Build, scenarios: Scenarios, settings: Settings, on_offer: dict[str, offers.Offer]
) -> Model:
    """A user's model, held to the periods in which each market is open."""
    eur_per_mw = {k: scenarios.probability @ one.profit_eur for k, one in on_offer.items()}
    m = build(eur_per_mw, scenarios, settings)
    m.scenarios, m.settings, m.offers = scenarios, settings, on_offer
    closed = [(h, k) for k, one in on_offer.items() for h, n in enumerate(one.max_lots) if not n]
    m.market_is_closed = pyo.Constraint(closed, rule=lambda m, h, k: m.bid_mw[h, k] <= 0)
    return m


def _start(m: Model) -> float | None:
    """If the store is small, give the variables its best plan as shipped, and return the profit."""
    if not small_store.suits(m):
        return None
    lots, profit_eur = small_store.best_lots(m)
    for (h, market), count in lots.items():
        for variable, value in ((m.lots, count), (m.is_bid, int(count > 0))):
            if (h, market) in variable and not variable[h, market].fixed:
                variable[h, market].set_value(value, skip_validation=True)
    return profit_eur


def _priced(m: Model, profit_eur: float) -> Plan:
    """A small store's best plan is found already, and the model only prices it."""
    for variable in m.lots.values():  # `fix` would have Pyomo judge the rows, with no tolerance
        variable.bounds = variable.value, variable.value
    with suppress(Infeasible):
        plan = by_highs(m, profit_eur)
        if abs(plan.expected_profit_eur - profit_eur) <= TOLERANCE * max(abs(profit_eur), 1):
            return plan
    raise BessmmError(
        "The search and the Pyomo model disagree. If you have changed either, solve with "
        "extend=lambda model: None, which relies on the model alone. If not, please report this."
    )


def by_highs(m: Model, known_bound_eur: float = math.inf, shortcut: Shortcut | None = None) -> Plan:
    """With a bound that was proved elsewhere, the bids come fixed."""
    are_fixed = known_bound_eur < math.inf
    return solved(m, _read_bids, rounding.QUICK_START, known_bound_eur, are_fixed, shortcut)


def _read_bids(m: Model) -> pd.DataFrame:
    rows = []
    for k, one in m.offers.items():
        minutes = MINUTES_PER_HOUR * m.scenarios.period_h * one.periods
        for h in range(0, len(m.scenarios.hours), one.periods):
            sizes_mw = split(k, pyo.value(m.bid_mw[h, k]), m.scenarios.zone, m.settings)
            rows += [(h, k, mw, float(one.price_eur[h]), minutes) for mw in sizes_mw if mw]
    return in_steps(bids_table(m.scenarios.hours, rows), m.settings)
