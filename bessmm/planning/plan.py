"""A solved model's bids, with what the solver can promise about them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.bid_rules import minutes_of
from bessmm.markets import BID_COLUMNS, TABLE, price_column, wins
from bessmm.planning import highs
from bessmm.planning.objective import Model, net_end_of_day
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

GAP_WHEN_EASY = 1e-6  # one scenario, one firm bid an hour
GAP_OTHERWISE = 0.01
ROUNDING = 2e-6
NODES_WITHOUT_A_GAP = 500  # a limit on work, not on time, so that results are repeatable


@dataclass(frozen=True)
class Plan:
    bids: pd.DataFrame  # time, market, size_mw, price_eur; with quarter-hour bids also minutes
    expected_profit_eur: float  # the optimiser's own estimate; settlement may differ
    scenario_profit_eur: np.ndarray
    expected_wins: float  # how many of the bids the optimiser expects to be accepted
    gap: float  # no bids beat the objective by more than this share
    status: str  # "optimal", "within gap", "stopped early" or "not optimised"
    scenarios: Scenarios | None = field(default=None, repr=False)  # that it was optimised for


def target_gap(scenarios: Scenarios, settings: Settings) -> float:
    if settings.gap is not None:
        return settings.gap
    easy = len(scenarios) == 1 and settings.delivery == "firm" and not settings.rules.stacking
    return GAP_WHEN_EASY if easy else GAP_OTHERWISE


def solved(
    m: Model,
    read_bids: Callable[[Model], pd.DataFrame],
    options: dict[str, Any] | None = None,
    known_bound_eur: float = np.inf,
    bids_are_fixed: bool = False,
    shortcut: highs.Shortcut | None = None,
) -> Plan:
    """`options` go to HiGHS. With the bids fixed, the bound that it finds proves nothing."""
    options = {
        "mip_rel_gap": target_gap(m.scenarios, m.settings),
        "mip_feasibility_tolerance": 1e-7,  # tighter than the replay's, so firm plans never fail
        "time_limit": float(m.settings.time_limit_s or np.inf),
        **(options or {}),
    }
    if m.settings.gap is None:
        options["mip_max_nodes"] = NODES_WITHOUT_A_GAP
    objective_eur, bound_eur = highs.run(m, options, shortcut)
    bound_eur = known_bound_eur if bids_are_fixed else min(bound_eur, known_bound_eur)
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
    expected_wins = _expected_wins(bids, scenarios)
    return Plan(bids, expected_eur, profit_eur, expected_wins, gap, status, scenarios)


def unoptimised(
    hours: pd.DatetimeIndex, rows: list[tuple], profit_eur: float, settings: Settings
) -> Plan:
    """The plan of a rule, which hopes that all its bids win. `rows` are as for `bids_table`."""
    bids = in_steps(bids_table(hours, rows), settings)
    return Plan(bids, profit_eur, np.array([profit_eur]), float(len(rows)), np.nan, "not optimised")


def _expected_wins(bids: pd.DataFrame, scenarios: Scenarios) -> float:
    hours = scenarios.hours.searchsorted(bids["time"], "right") - 1
    names, bid_eur, total = bids["market"].to_numpy(), bids["price_eur"].to_numpy(), 0.0
    for market in dict.fromkeys(names):
        own = names == market
        won = wins(market, bid_eur[own], scenarios.prices[price_column(market)][:, hours[own]])
        total += float(won.sum(axis=1) @ scenarios.probability)
    return total


def bids_table(hours: pd.DatetimeIndex, rows: list[tuple]) -> pd.DataFrame:
    """Rows of (period of the day, market, size, price and perhaps minutes) as in a bids file."""
    table = np.array(sorted(rows), dtype=object).reshape(-1, len(rows[0]) if rows else 4)
    period, market, size_mw, price_eur, *minutes = table.T
    times, markets = hours[period.astype(int)], pd.array(market, dtype="str")
    columns = times, markets, size_mw.astype(float), price_eur.astype(float)
    bids = pd.DataFrame(dict(zip(BID_COLUMNS, columns, strict=True)), copy=False)
    return bids.assign(minutes=minutes[0].astype(int)) if minutes else bids


def in_steps(bids: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The bids as they go to the market: with quarter-hour bids, an hour's trade becomes four."""
    if not settings.by_quarter:
        return bids[BID_COLUMNS]
    minutes = bids["market"].map({k: settings.bid_minutes(k) for k in TABLE}).to_numpy(int)
    row = np.arange(len(bids)).repeat(minutes_of(bids).astype(int) // minutes)
    steps = bids.assign(minutes=minutes).iloc[row].reset_index(drop=True)
    before = np.arange(len(row)) - row.searchsorted(row)
    steps["time"] += before * steps["minutes"].to_numpy().astype("timedelta64[m]")
    return steps.sort_values(["time", "market"], kind="stable", ignore_index=True)
