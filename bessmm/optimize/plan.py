"""A solved model's bids, with what the solver can promise about them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.markets import BID_COLUMNS, price_column, wins
from bessmm.optimize import highs
from bessmm.optimize.objective import Model, net_end_of_day
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

GAP_WHEN_EASY = 1e-6  # one scenario, one firm bid an hour
GAP_OTHERWISE = 0.01
ROUNDING = 2e-6
NODES_WITHOUT_A_GAP = 500  # a limit on work, not on time, so that results are repeatable
# For one scenario with a good first plan, these refinements cost more time than they save.
QUICK_NODES = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
QUICK_START = {  # the same, for the small model of energy management
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True)
class Plan:
    bids: pd.DataFrame  # time, market, size_mw, price_eur
    expected_profit_eur: float  # the optimiser's own estimate; settlement may differ
    scenario_profit_eur: np.ndarray
    expected_wins: float  # how many of the bids the optimiser expects to be accepted
    gap: float  # no bids beat the objective by more than this share
    status: str  # "optimal", "within gap", "stopped early" or "not optimised"


def target_gap(scenarios: Scenarios, settings: Settings) -> float:
    if settings.gap is not None:
        return settings.gap
    easy = len(scenarios) == 1 and settings.delivery == "firm" and not settings.rules.stacking
    return GAP_WHEN_EASY if easy else GAP_OTHERWISE


def solved(
    m: Model,
    read_bids: Callable[[Model], pd.DataFrame],
    known_bound_eur: float = np.inf,
    bids_are_fixed: bool = False,
) -> Plan:
    """With the bids fixed, the solver's own bound says nothing about other bids."""
    options = {
        "mip_rel_gap": target_gap(m.scenarios, m.settings),
        "mip_feasibility_tolerance": 1e-7,  # tighter than the replay's, so firm plans never fail
        "time_limit": float(m.settings.time_limit_s or np.inf),
    }
    if m.settings.delivery == "slack" and len(m.S) == 1 and not m.settings.rules.stacking:
        options |= QUICK_NODES
    if m.settings.rules.energy_management:
        options |= QUICK_START
    if m.settings.gap is None:
        options["mip_max_nodes"] = NODES_WITHOUT_A_GAP
    objective_eur, bound_eur = highs.run(m, options)
    bound_eur = known_bound_eur if bids_are_fixed else min(bound_eur, known_bound_eur)
    if not m.settings.rules.energy_management:
        net_end_of_day(m)
    profit_eur = np.array([pyo.value(m.profit[s]) for s in m.S], dtype=float)
    return graded(read_bids(m), profit_eur, objective_eur, bound_eur, m.scenarios, m.settings)


def graded(
    bids: pd.DataFrame,
    profit_eur: np.ndarray,
    objective_eur: float,
    bound_eur: float,
    scenarios: Scenarios,
    settings: Settings,
) -> Plan:
    """Bids with their profit by scenario, and with how near the best they are proved to be."""
    gap = float(max(0.0, bound_eur - objective_eur) / max(abs(objective_eur), 1.0))
    status = "optimal" if gap <= ROUNDING else "within gap"
    if gap > target_gap(scenarios, settings) + ROUNDING:
        status = "stopped early"
    expected_eur = float(profit_eur @ scenarios.probability)
    return Plan(bids, expected_eur, profit_eur, _expected_wins(bids, scenarios), gap, status)


def _expected_wins(bids: pd.DataFrame, scenarios: Scenarios) -> float:
    hours = scenarios.hours.get_indexer(bids["time"])
    won = (
        wins(market, price_eur, scenarios.prices[price_column(market)][:, hour])
        for hour, market, price_eur in zip(hours, bids["market"], bids["price_eur"], strict=True)
    )
    return float(sum(by_scenario @ scenarios.probability for by_scenario in won))


def bids_table(hours: pd.DatetimeIndex, rows: list[tuple[int, str, float, float]]) -> pd.DataFrame:
    """Rows of (hour of the day, market, size, price) in the form of a bids file."""
    hour, market, size_mw, price_eur = np.array(sorted(rows), dtype=object).reshape(-1, 4).T
    times, markets = hours[hour.astype(int)], pd.array(market, dtype="str")
    columns = times, markets, size_mw.astype(float), price_eur.astype(float)
    return pd.DataFrame(dict(zip(BID_COLUMNS, columns, strict=True)), copy=False)
