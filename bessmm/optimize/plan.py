"""A solved model's bids, with what the solver can promise about them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.errors import notices
from bessmm.markets import BID_COLUMNS
from bessmm.optimize import highs
from bessmm.optimize.objective import Model

GAP_WHEN_EASY = 1e-6  # one scenario, one firm bid an hour
GAP_OTHERWISE = 0.01


@dataclass(frozen=True)
class Plan:
    bids: pd.DataFrame  # time, market, size_mw, price_eur
    expected_profit_eur: float  # the optimiser's own estimate; settlement may differ
    scenario_profit_eur: np.ndarray
    gap: float  # no bids beat the objective by more than this share
    status: str  # "optimal", "within gap" or "stopped early"


def solved(m: Model, read_bids: Callable[[Model], pd.DataFrame], tuning: dict[str, Any]) -> Plan:
    settings = m.settings
    easy = len(m.scenarios) == 1 and settings.delivery == "firm" and not settings.rules.stacking
    default_gap = GAP_WHEN_EASY if easy else GAP_OTHERWISE
    options = {
        "mip_rel_gap": default_gap if settings.gap is None else settings.gap,
        "mip_feasibility_tolerance": 1e-7,  # tighter than the replay's, so firm plans never fail
        "time_limit": float(settings.time_limit_s or np.inf),
    }
    outcome = highs.run(m, options | tuning)
    status = "optimal" if outcome.gap < 1e-6 else "within gap"
    if outcome.stopped_early:
        status = "stopped early"
        notices.warning(f"The solver stopped early, at a gap of {outcome.gap:.2%}.")
    profit_eur = np.array([pyo.value(m.profit[s]) for s in m.S], dtype=float)
    expected_eur = float(profit_eur @ m.scenarios.probability)
    return Plan(read_bids(m), expected_eur, profit_eur, outcome.gap, status)


def bids_table(hours: pd.DatetimeIndex, rows: list[tuple[int, str, float, float]]) -> pd.DataFrame:
    """Rows of (hour of the day, market, size, price) in the form of a bids file."""
    table = pd.DataFrame(sorted(rows), columns=BID_COLUMNS)
    table = table.astype({"time": int, "market": "str", "size_mw": float, "price_eur": float})
    return table.assign(time=hours[table["time"].to_numpy()])
