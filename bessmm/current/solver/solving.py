"""Solve a day's bidding problem under today's rules, by the quickest method that is safe for it.

`bessmm.trading` calls `solve` with a `Problem`, which holds the price scenarios and the settings,
and gets a `Plan`, which holds the bids and their expected profit. This file builds the Pyomo model
(`bessmm.current.model.milp`, or a user's own), and solves it with HiGHS and these shortcuts:

- A small battery is planned exactly by `dynamic_program`, and the model only checks the result.
- Other plans are found by rounding (`dive_heuristic`), and HiGHS goes on from there if needed.
- A model that has been built is reused for other days, with new prices.
- A problem in quarter-hours is solved in hours, if no bid could gain from changing within an hour.

All but rounding assume that the model is *as shipped*: that the user has neither edited its code,
which `MODEL_FINGERPRINT` detects, nor passed `extend=` or `build=`.

In the code, `m` is the model, `h` a period (an hour or a quarter-hour), and `k` a market. A *lot*
is the step in a bid's size, and SOC is the battery's state of charge.
"""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.battery import full_cycles
from bessmm.bids.day_limits import DayLimits
from bessmm.current.model import custom_model, milp, offers
from bessmm.current.model.margins import Effects, scenario_effects
from bessmm.current.solver import dive_heuristic, dynamic_program
from bessmm.current.solver.end_soc import unreachable_end_error
from bessmm.markets import MINUTES_PER_HOUR, QUARTERS, TABLE, reserve_markets
from bessmm.planning import objective
from bessmm.planning.highs import Infeasible, Matrix, compile_model, refresh_matrix
from bessmm.planning.model_fingerprint import TOLERANCE, ModelFingerprint, disagreement_error
from bessmm.planning.objective import Model
from bessmm.planning.plan import Plan, bids_table, in_bid_periods, solve_model
from bessmm.planning.request import Margins, Problem, markets_to_bid
from bessmm.scenarios import Scenarios
from bessmm.settings import ROUNDING_MW

MODEL_FINGERPRINT = ModelFingerprint("ca7a3b7a70e460be", milp, offers, objective)
QUICK_START = {  # on so small a model, these features of HiGHS cost more time than they save
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}
MOST_CACHED_MODELS = 8
_model_cache: dict[str, tuple[Model, Matrix]] = {}


def solve(problem: Problem) -> Plan:
    """Return the plan with the best bids that the solver finds for one day's problem.

    Raises `Infeasible` if no bids meet the constraints, as when the end SOC cannot be reached.
    """
    problem = complete_problem(problem)
    scenarios, settings = problem.scenarios, problem.settings
    as_shipped = not is_model_changed(problem)
    has_quarters = settings.by_quarter and scenarios.varies_within_hour("spot")
    if as_shipped and scenarios.period_h < 1 and not has_quarters:
        problem = _hourly_problem(problem)
    try:
        return replace(_solve(problem, offers_of(problem), as_shipped), scenarios=scenarios)
    except Infeasible:
        if as_shipped and settings.changes_soc:  # otherwise bidding nothing would be feasible
            raise unreachable_end_error(problem.limits) from None
        raise


def is_model_changed(problem: Problem) -> bool:
    """Return whether the user has changed the model, by an edit or with `extend=` or `build=`."""
    return not MODEL_FINGERPRINT.model_is_as_shipped() or bool(problem.extend or problem.build)


def complete_problem(problem: Problem) -> Problem:
    """Return the problem with a margin and a throughput for every reserve that is bid.

    A reserve's margin is what it earns on the energy that it moves, and its throughput is what it
    discharges. Any that are missing are estimated from the scenarios. Hourly scenarios are split
    into quarter-hours if the settings bid by the quarter-hour.
    """
    scenarios, settings = problem.scenarios, problem.settings
    if scenarios.period_h < 1 or settings.by_quarter:
        scenarios = scenarios.in_quarters()  # this also refuses scenarios with a partial hour
    margins, throughput = problem.margins, problem.throughput
    reserves = reserve_markets(markets_to_bid(scenarios, settings))
    if not set(reserves) <= set(margins) & set(throughput):
        estimated = scenario_effects(scenarios, settings)
        margins, throughput = estimated.margins | margins, estimated.throughput | throughput
    return replace(problem, scenarios=scenarios, margins=margins, throughput=throughput)


def offers_of(problem: Problem) -> dict[str, offers.Offer]:
    """Return a completed problem's `Offer` for each market: bid prices, profits and sizes."""
    effects = Effects(problem.margins, problem.throughput)
    return offers.make_offers(problem.scenarios, problem.limits, problem.bid_prices, effects)


def _solve(problem: Problem, on_offer: dict[str, offers.Offer], as_shipped: bool) -> Plan:
    """Build or reuse the model, solve it with a suitable shortcut, and return the plan."""
    scenarios, limits = problem.scenarios, problem.limits
    if as_shipped and not problem.settings.risk_weight:
        m, matrix = _cached_model(scenarios, limits, on_offer)
        if dynamic_program.is_small_enough(m) and (plan := _price_lots(m, matrix, _load_lots(m))):
            return plan
    else:
        if problem.build:
            m = custom_model.build_custom_model(
                problem.build, scenarios, limits, on_offer, problem.notices
            )
        else:
            m = milp.build(scenarios, limits, on_offer)
        if problem.extend:
            problem.extend(m)
        if not problem.build and dynamic_program.is_small_enough(m):
            _load_lots(m)
            return solve_with_highs(m)
        matrix = compile_model(m)
    shortcut = partial(dive_heuristic.solve_by_rounding, m) if hasattr(m, "lots") else None
    return solve_with_highs(m, shortcut=shortcut, matrix=matrix)


def _cached_model(
    scenarios: Scenarios, limits: DayLimits, on_offer: dict[str, offers.Offer]
) -> tuple[Model, Matrix]:
    """Return this day's model and its compiled matrix, reusing an earlier day's if possible.

    The constraints are the same on every day with the same settings and shape, so only the
    objective and the bounds on the bids have to be renewed.
    """
    if limits.most_cycles < np.inf:  # the constraint on cycles differs from day to day
        m = milp.build(scenarios, limits, on_offer)
        return m, compile_model(m)
    markets = [(k, TABLE[k], offer.periods) for k, offer in on_offer.items()]
    shape = scenarios.zone, scenarios.frequency_hz.shape, limits.connection_mw.tobytes()
    key = repr((limits.settings, markets, shape, threading.get_ident()))
    if not (cached := _model_cache.get(key)):
        if len(_model_cache) >= MOST_CACHED_MODELS:
            _model_cache.clear()
        m = milp.build(scenarios, limits, on_offer)
        cached = _model_cache[key] = m, compile_model(m)
    m, matrix = cached
    m.scenarios, m.limits, m.offers = scenarios, limits, on_offer
    m.del_component(m.profit)
    m.del_component(m.objective)
    milp.add_prices(m)
    refresh_matrix(matrix, m.objective)
    for variable in matrix.variables:  # so that no day is warm-started from another's plan
        variable.set_value(None)
    return m, matrix


def _hourly_problem(problem: Problem) -> Problem:
    """Return a problem in quarter-hours as one in hours, with the mean prices of each hour.

    It has the same optimum, provided that no bid can change within an hour.
    """

    def hourly(effect: Margins) -> Margins:
        """Return each reserve's hourly means. A value that is one number stays as it is."""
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


def _load_lots(m: Model) -> float:
    """Set `m.lots` to the dynamic program's best plan, and return that plan's profit in EUR.

    The plan is the best for the model as shipped. For any other, it is only a start for HiGHS.
    """
    lots, profit_eur = dynamic_program.best_lots(m)
    for key, count in lots.items():
        if key in m.lots and not m.lots[key].fixed:
            m.lots[key].set_value(count, skip_validation=True)
    return profit_eur


def _price_lots(m: Model, matrix: Matrix, profit_eur: float) -> Plan | None:
    """Return the plan with the sizes that are loaded in `m.lots`, as the model itself values it.

    `profit_eur` is what the dynamic program found for those sizes. The result is None if they break
    a constraint that it ignores, or if it found no plan, and the caller must then solve the model.
    Any other disagreement between the two raises `BessmmError`.
    """
    lp, variables = matrix
    free = np.array(lp.col_lower_), np.array(lp.col_upper_)
    lots = np.array([v.value if v.parent_component() is m.lots else None for v in variables], float)
    lp.col_lower_, lp.col_upper_ = np.fmax(free[0], lots), np.fmin(free[1], lots)
    try:
        plan = solve_with_highs(m, known_bound_eur=profit_eur, bids_are_fixed=True, matrix=matrix)
    except Infeasible:
        # The dynamic program ignores these two constraints, and may have found no plan at all.
        if len(m.mfrr_after_drift) or m.limits.most_cycles < np.inf or profit_eur == -np.inf:
            lp.col_lower_, lp.col_upper_ = free
            return None
        raise disagreement_error("the model forbids the search's bids") from None
    if abs(plan.expected_profit_eur - profit_eur) > TOLERANCE * max(abs(profit_eur), 1):
        raise disagreement_error(
            f"it values the bids at {plan.expected_profit_eur:g}, not {profit_eur:g}"
        )
    return plan


def solve_with_highs(m: Model, **options: Any) -> Plan:
    """Solve a built model, and return its plan with the expected cycles. See `solve_model`."""
    plan = solve_model(m, _read_bids, _read_profit_eur, QUICK_START, **options)
    return replace(plan, expected_cycles=_read_cycles(m))


def _read_cycles(m: Model) -> float:
    """Return the full cycles expected of a solved model's bids, and of what was already won.

    Each size is read once for all the periods that it lasts.
    """
    discharged_mwh = sum(
        pyo.value(m.bid_mw[first * offer.periods, k]) * mwh
        for k, offer in m.offers.items()
        for first, mwh in enumerate(offer.discharged_mwh.reshape(-1, offer.periods).sum(1).tolist())
        if mwh
    )
    return full_cycles(m.settings.battery, discharged_mwh)


def _read_profit_eur(m: Model) -> np.ndarray:
    """Return a solved model's profit in EUR in each scenario.

    A user's model may have only one profit, or nothing but its objective. That value is then
    repeated for every scenario. An objective that is minimised is taken to be the loss.
    """
    profits = list(getattr(m, "profit", {}).values())
    if len(profits) not in (1, len(m.scenarios)):
        [goal] = m.component_data_objects(pyo.Objective, active=True)
        profits = [-goal if goal.is_minimizing() else goal]
    profit_eur = np.array([pyo.value(eur) for eur in profits], float).round(9)
    return profit_eur + np.zeros(len(m.scenarios))


def _read_bids(m: Model) -> pd.DataFrame:
    """Return a solved model's bids, as a table with their time, market, size and price.

    What was won in an earlier auction is left out. A size above the market's largest bid is split
    into several bids.
    """
    rows = []
    for k, offer in m.offers.items():
        minutes = MINUTES_PER_HOUR * m.scenarios.period_h * offer.periods
        for h in range(0, len(m.scenarios.hours), offer.periods):
            if (size_mw := pyo.value(m.bid_mw[h, k])) > ROUNDING_MW and not offer.won_lots[h]:
                sizes_mw = m.limits.markets[k].split(size_mw)
                rows += [(h, k, mw, float(offer.price_eur[h]), minutes) for mw in sizes_mw]
    return in_bid_periods(bids_table(m.scenarios.hours, rows), m.settings)
