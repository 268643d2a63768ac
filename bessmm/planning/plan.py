"""A solved model's bids, with what the solver can promise about them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bessmm.bids.table import bid_minutes
from bessmm.markets import BID_COLUMNS, TABLE, price_column, wins
from bessmm.planning import highs
from bessmm.planning.objective import Model
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

GAP_WHEN_EASY = 1e-6  # one scenario, one firm bid an hour
GAP_OTHERWISE = 0.01
ROUNDING = 2e-6
NODES_WITHOUT_A_GAP = 500  # a limit on work, not on time, so that results are repeatable


@dataclass(frozen=True)
class Plan:
    """A day's `bids`, with what the optimiser expects of them. Settlement may differ.

    `expected_capacity_eur` is the part of the profit that is pay for standing ready, and
    `expected_wins` counts accepted bids. Under energy management there are `expected_cycles` too.
    No bids beat the objective by more than the share `gap`.
    `status` is "optimal", "within gap", "stopped early" or "not optimised".

    With two gates, `counts_on` holds what the bids need or must fit beside: for the morning's
    offers the trades that would back them all, and for the later bids what was won. The morning
    expects the profit of the whole day, and the later round that of its own bids.
    """

    bids: pd.DataFrame  # time, market, size_mw, price_eur; with quarter-hour bids also minutes
    expected_profit_eur: float
    scenario_profit_eur: np.ndarray
    expected_wins: float
    gap: float
    status: str
    scenarios: Scenarios | None = field(default=None, repr=False)  # that it was optimised for
    expected_capacity_eur: float = np.nan
    expected_cycles: float = np.nan
    counts_on: pd.DataFrame | None = field(default=None, repr=False)


def target_gap(scenarios: Scenarios, settings: Settings) -> float:
    if settings.gap is not None:
        return settings.gap
    easy = len(scenarios) == 1 and settings.delivery == "firm" and not settings.rules.stacking
    return GAP_WHEN_EASY if easy else GAP_OTHERWISE


def solve_model(
    m: Model,
    read_bids: Callable[[Model], pd.DataFrame],
    read_profit_eur: Callable[[Model], np.ndarray],
    options: dict[str, Any] | None = None,
    known_bound_eur: float = np.inf,
    bids_are_fixed: bool = False,
    shortcut: highs.Shortcut | None = None,
    matrix: highs.Matrix | None = None,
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
    objective_eur, bound_eur = highs.solve_matrix(
        matrix or highs.compile_model(m), options, shortcut
    )
    bound_eur = known_bound_eur if bids_are_fixed else min(bound_eur, known_bound_eur)
    profit_eur = read_profit_eur(m)
    return make_plan(read_bids(m), profit_eur, objective_eur, bound_eur, m.scenarios, m.settings)


def make_plan(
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
    expected_wins, capacity_eur = expected_awards(bids, scenarios, settings)
    return Plan(bids, expected_eur, profit_eur, expected_wins, gap, status, scenarios, capacity_eur)


def rule_based_plan(
    hours: pd.DatetimeIndex,
    rows: list[tuple],
    profit_eur: float,
    capacity_eur: float,
    settings: Settings,
) -> Plan:
    """The plan of a rule, which hopes that all its bids win. `rows` are as for `bids_table`."""
    bids = in_bid_periods(bids_table(hours, rows), settings)
    expectations = profit_eur, np.array([profit_eur]), float(len(rows))
    return Plan(bids, *expectations, np.nan, "not optimised", None, capacity_eur)


def expected_awards(
    bids: pd.DataFrame, scenarios: Scenarios, settings: Settings
) -> tuple[float, float]:
    """How many of the bids win, and what the reserves among them are paid for capacity."""
    periods = scenarios.hours.searchsorted(bids["time"], "right") - 1
    names, size_mw, bid_eur = (bids[name].to_numpy() for name in BID_COLUMNS[1:])
    held_h = 1 if settings.rules.energy_management else scenarios.period_h
    count = capacity_eur = 0.0
    for market in dict.fromkeys(names):
        rows = names == market
        price_eur = scenarios.prices[price_column(market)][:, periods[rows]]
        won = wins(market, bid_eur[rows], price_eur)
        count += float(won.sum(axis=1) @ scenarios.probability)
        if TABLE[market].is_reserve:
            paid_eur = won * (bid_eur[rows] if settings.rules.pay_as_bid(market) else price_eur)
            capacity_eur += float(held_h * scenarios.probability @ paid_eur @ size_mw[rows])
    return count, capacity_eur


def bids_table(hours: pd.DatetimeIndex, rows: list[tuple]) -> pd.DataFrame:
    """Rows of (period of the day, market, size, price and perhaps minutes) as in a bids file."""
    rows = sorted(rows, key=lambda row: (*row[:2], row[3], row))  # an offer's steps by their price
    table = np.array(rows, dtype=object).reshape(-1, len(rows[0]) if rows else 4)
    period, market, size_mw, price_eur, *minutes = table.T
    times, markets = hours[period.astype(int)], pd.array(market, dtype="str")
    columns = times, markets, size_mw.astype(float), price_eur.astype(float)
    bids = pd.DataFrame(dict(zip(BID_COLUMNS, columns, strict=True)), copy=False)
    return bids.assign(minutes=minutes[0].astype(int)) if minutes else bids


def in_bid_periods(bids: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The bids as they go to the market: with quarter-hour bids, an hour's trade becomes four."""
    if not settings.by_quarter:
        return bids[BID_COLUMNS]
    shortest = {k: settings.bid_minutes(k) for k in TABLE}
    minutes = np.array([shortest[k] for k in bids["market"].tolist()], int)
    row = np.arange(len(bids)).repeat(bid_minutes(bids).astype(int) // minutes)
    if len(row) == len(bids):
        return bids.assign(minutes=minutes)
    steps = bids.assign(minutes=minutes).iloc[row].reset_index(drop=True)
    before = np.arange(len(row)) - row.searchsorted(row)
    steps["time"] += before * steps["minutes"].to_numpy().astype("timedelta64[m]")
    return steps.sort_values(["time", "market"], kind="stable", ignore_index=True)
