"""From a problem to a plan: build the model, and solve it the quickest way that is safe."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.battery import full_cycles
from bessmm.day_limits import DayLimits
from bessmm.markets import MINUTES_PER_HOUR, QUARTERS, TABLE, reserves
from bessmm.planning import objective
from bessmm.planning.fence import TOLERANCE, Fence, disagreement
from bessmm.planning.highs import Infeasible, Matrix, compiled, refresh
from bessmm.planning.objective import Model
from bessmm.planning.plan import Plan, bids_table, in_steps, solved
from bessmm.planning.request import Margins, Problem, markets_of
from bessmm.scenarios import Scenarios
from bessmm.settings import ROUNDING_MW
from bessmm.today import model, offers, own_model, rounding, small_store
from bessmm.today.end_trades import out_of_reach
from bessmm.today.margins import Effects, own_effects

FENCE = Fence("6f3aa61dc26c6d81", model, offers, objective)
QUICK_START = {  # for so small a model, these refinements cost more time than they save
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}
MOST_KEPT = 8
_kept: dict[str, tuple[Model, Matrix]] = {}


def solve(problem: Problem) -> Plan:
    problem = completed(problem)
    scenarios, settings = problem.scenarios, problem.settings
    as_shipped = FENCE.model_is_as_shipped() and not (problem.extend or problem.build)
    has_quarters = settings.by_quarter and scenarios.varies_within_hour("spot")
    if as_shipped and scenarios.period_h < 1 and not has_quarters:
        problem = _in_hours(problem)
    try:
        return replace(_solve(problem, offers_of(problem), as_shipped), scenarios=scenarios)
    except Infeasible:
        if as_shipped and settings.changes_soc:  # or else no bids at all would do
            raise out_of_reach(settings) from None
        raise


def completed(problem: Problem) -> Problem:
    """With the periods of its bids, and with a margin and a throughput for every reserve."""
    scenarios, settings = problem.scenarios, problem.settings
    if scenarios.period_h < 1 or settings.by_quarter:
        scenarios = scenarios.in_quarters()  # which refuses a part of an hour
    margins, throughput = problem.margins, problem.throughput
    if not set(reserves(markets_of(scenarios, settings))) <= set(margins) & set(throughput):
        own = own_effects(scenarios, settings)
        margins, throughput = own.margins | margins, own.throughput | throughput
    return replace(problem, scenarios=scenarios, margins=margins, throughput=throughput)


def offers_of(problem: Problem) -> dict[str, offers.Offer]:
    effects = Effects(problem.margins, problem.throughput)
    return offers.offers(problem.scenarios, problem.limits, problem.bid_prices, effects)


def _solve(problem: Problem, on_offer: dict[str, offers.Offer], as_shipped: bool) -> Plan:
    scenarios, limits = problem.scenarios, problem.limits
    if as_shipped and not problem.settings.risk_weight:
        m, matrix = _reused(scenarios, limits, on_offer)
        if small_store.suits(m) and (plan := _priced(m, matrix, _start(m))):
            return plan
    else:
        if problem.build:
            m = own_model.built(problem.build, scenarios, limits, on_offer, problem.notes)
        else:
            m = model.build(scenarios, limits, on_offer)
        if problem.extend:
            problem.extend(m)
        if not problem.build and small_store.suits(m):
            _start(m)
            return by_highs(m)
        matrix = compiled(m)
    shortcut = partial(rounding.rounded, m) if hasattr(m, "lots") else None
    return by_highs(m, shortcut=shortcut, matrix=matrix)


def _reused(
    scenarios: Scenarios, limits: DayLimits, on_offer: dict[str, offers.Offer]
) -> tuple[Model, Matrix]:
    """The model as shipped has the same constraints every day, and only needs new prices."""
    if limits.most_cycles < np.inf:  # but for this one
        m = model.build(scenarios, limits, on_offer)
        return m, compiled(m)
    markets = [(k, TABLE[k], one.periods) for k, one in on_offer.items()]
    shape = scenarios.zone, scenarios.frequency_hz.shape, limits.connection_mw.tobytes()
    key = repr((limits.settings, markets, shape, threading.get_ident()))
    if not (kept := _kept.get(key)):
        if len(_kept) >= MOST_KEPT:
            _kept.clear()
        m = model.build(scenarios, limits, on_offer)
        kept = _kept[key] = m, compiled(m)
    m, matrix = kept
    m.scenarios, m.limits, m.offers = scenarios, limits, on_offer
    m.del_component(m.profit)
    m.del_component(m.objective)
    model.add_prices(m)
    refresh(matrix, m.objective)
    for variable in matrix.variables:  # no day starts from another's plan
        variable.set_value(None)
    return m, matrix


def _in_hours(problem: Problem) -> Problem:
    """Where no bid can change within an hour, the model of whole hours has the same optimum."""

    def hourly(effect: Margins) -> Margins:
        return {
            k: part.reshape(len(part), -1, QUARTERS).mean(2) if np.ndim(part) else part
            for k, part in effect.items()
        }

    return replace(
        problem,
        scenarios=problem.scenarios.in_hours(),
        bid_prices={market: eur[:, ::QUARTERS] for market, eur in problem.bid_prices.items()},
        margins=hourly(problem.margins),
        throughput=hourly(problem.throughput),
    )


def _start(m: Model) -> float:
    """Give the variables the small store's best plan as shipped, and return its profit."""
    lots, profit_eur = small_store.best_lots(m)
    for key, count in lots.items():
        if key in m.lots and not m.lots[key].fixed:
            m.lots[key].set_value(count, skip_validation=True)
    return profit_eur


def _priced(m: Model, matrix: Matrix, profit_eur: float) -> Plan | None:
    """A small store's best plan is found already, and the model only prices it."""
    lp, variables = matrix
    free = np.array(lp.col_lower_), np.array(lp.col_upper_)
    lots = np.array([v.value if v.parent_component() is m.lots else None for v in variables], float)
    lp.col_lower_, lp.col_upper_ = np.fmax(free[0], lots), np.fmin(free[1], lots)
    try:
        plan = by_highs(m, known_bound_eur=profit_eur, bids_are_fixed=True, matrix=matrix)
    except Infeasible:
        # The search does not know these two constraints, and may have found no plan at all.
        if len(m.mfrr_after_drift) or m.limits.most_cycles < np.inf or profit_eur == -np.inf:
            lp.col_lower_, lp.col_upper_ = free
            return None
        raise disagreement("the model forbids the search's bids") from None
    if abs(plan.expected_profit_eur - profit_eur) > TOLERANCE * max(abs(profit_eur), 1):
        raise disagreement(
            f"it values the bids at {plan.expected_profit_eur:g}, not {profit_eur:g}"
        )
    return plan


def by_highs(m: Model, **how: Any) -> Plan:
    plan = solved(m, _read_bids, _read_profit_eur, QUICK_START, **how)
    return replace(plan, expected_cycles=_read_cycles(m))


def _read_cycles(m: Model) -> float:
    """Of the bids and the awards. A size is read once for all the periods that it lasts."""
    discharged_mwh = sum(
        pyo.value(m.bid_mw[first * one.periods, k]) * mwh
        for k, one in m.offers.items()
        for first, mwh in enumerate(one.discharged_mwh.reshape(-1, one.periods).sum(1).tolist())
        if mwh
    )
    return full_cycles(m.settings.battery, discharged_mwh)


def _read_profit_eur(m: Model) -> np.ndarray:
    """By scenario. A user's model may have only one profit, or nothing but its objective."""
    profits = list(getattr(m, "profit", {}).values())
    if len(profits) not in (1, len(m.scenarios)):
        profits = list(m.component_data_objects(pyo.Objective, active=True))
    return np.array([pyo.value(eur) for eur in profits], float).round(9) + np.zeros(
        len(m.scenarios)
    )


def _read_bids(m: Model) -> pd.DataFrame:
    rows = []
    for k, one in m.offers.items():
        minutes = MINUTES_PER_HOUR * m.scenarios.period_h * one.periods
        for h in range(0, len(m.scenarios.hours), one.periods):
            if (size_mw := pyo.value(m.bid_mw[h, k])) > ROUNDING_MW and not one.won_lots[h]:
                sizes_mw = m.limits.markets[k].split(size_mw)
                rows += [(h, k, mw, float(one.price_eur[h]), minutes) for mw in sizes_mw]
    return in_steps(bids_table(m.scenarios.hours, rows), m.settings)
