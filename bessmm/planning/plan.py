"""The `Plan`, which holds a day's bids and what they are expected to earn, and ways to make one.

Every strategy ends in a plan, under either market design. `solve_model` makes one by solving a
Pyomo model with the solver HiGHS, `make_plan` from bids that were optimised in another way, and
`rule_based_plan` from the bids of a fixed rule. The other functions build the table of bids.

A scenario is one way that the day's prices and frequency may turn out. A period is an hour or a
quarter-hour. A bound is a value that the objective is proved not to exceed, and the gap is the
distance from the objective up to the bound, as a share of the objective. A reserve's capacity
payment is what it is paid for standing ready, apart from any energy that it delivers.
"""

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

GAP_WHEN_EASY = 1e-6  # for one scenario, with one bid an hour that must be delivered in full
GAP_OTHERWISE = 0.01
ROUNDING = 2e-6  # a gap this small counts as none
# Unless the user names a gap, HiGHS stops after this many nodes of its branch and bound. A limit on
# work, unlike one on time, gives repeatable results.
NODES_WITHOUT_A_GAP = 500


@dataclass(frozen=True)
class Plan:
    """A day's bids, with what the strategy expects them to earn.

    `bid` and `optimize_bids` return a plan. Its figures are expectations over the scenarios that it
    was made for. To find what the bids earn on the real day, pass them to `settle_bids`.

    Parameters
    ----------
    bids : pandas.DataFrame
        One row for each bid, with the columns `time` (the start of delivery, in UTC), `market`,
        `size_mw` and `price_eur`. The price is per MW and hour for a reserve, and per MWh for a
        spot trade. With quarter-hour bidding, the column `minutes` gives each bid's length.
    expected_profit_eur : float
        The expected profit, in EUR. With two gates, the morning's plan gives that of the whole day,
        and the later plan gives that of its own bids.
    scenario_profit_eur : numpy.ndarray
        The profit in each scenario, in EUR. `simple` and `yesterday` give one value. If your own
        strategy returns a table of bids, this is empty, and all that is expected is NaN.
    expected_wins : float
        The expected number of accepted bids. `simple` and `yesterday` count all their bids.
    gap : float
        The share by which other bids could still beat this plan's objective, so 0.01 means 1 %. It
        is NaN if the bids were not optimised.
    status : str
        "optimal" if no better bids exist, "within gap" if the target gap was proved, "stopped
        early" if the solver reached a limit before that, or "not optimised" for a fixed rule.
    scenarios : Scenarios or None, default None
        The scenarios that the bids were optimised for, if any.
    expected_capacity_eur : float, default NaN
        The part of the expected profit that reserves are paid for standing ready, in EUR.
    expected_cycles : float, default NaN
        The battery's expected number of full cycles. It is given only under energy management.
    counts_on : pandas.DataFrame or None, default None
        With two gates, the other bids that this plan depends on, in the form of `bids`. For the
        morning's mFRR offers, they are the spot trades that would make all the offers deliverable.
        For the later bids, they are the mFRR offers that were won. Otherwise it is None.

    Examples
    --------
    FCR-D up pays 10 or 30 EUR per MW, with equal chances. Under the paper's rules a winner is paid
    its own bid, so it is best to ask 30 EUR and win half of the time.

    >>> import bessmm
    >>> scenarios = bessmm.Scenarios.from_prices(fcr_d_up=[[10], [30]])
    >>> plan = bessmm.optimize_bids(scenarios)
    >>> plan.bids[["market", "size_mw", "price_eur"]]
         market  size_mw  price_eur
    0  fcr_d_up      0.9       30.0
    >>> plan.scenario_profit_eur.tolist()
    [0.0, 27.0]
    >>> plan.expected_profit_eur, plan.expected_wins, plan.status
    (13.5, 0.5, 'optimal')
    """

    bids: pd.DataFrame
    expected_profit_eur: float
    scenario_profit_eur: np.ndarray
    expected_wins: float
    gap: float
    status: str
    scenarios: Scenarios | None = field(default=None, repr=False)
    expected_capacity_eur: float = np.nan
    expected_cycles: float = np.nan
    counts_on: pd.DataFrame | None = field(default=None, repr=False)


def target_gap(scenarios: Scenarios, settings: Settings) -> float:
    """Return the relative gap at which the solver may stop: the user's, or else our default."""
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
    """Solve the Pyomo model `m` with HiGHS, and return its bids and their profit as a `Plan`.

    `read_bids` and `read_profit_eur` take the solved model, and return its table of bids and its
    profit in each scenario. `options` are passed to HiGHS, and override those set here.

    `known_bound_eur` is a bound on the objective that was proved elsewhere, and HiGHS stops once it
    is within the gap of that. If `bids_are_fixed`, it is the only bound reported, because HiGHS's
    own then says nothing about other bids. `shortcut` is a quicker method to try before HiGHS, and
    `matrix` is the model if it has already been compiled.
    """
    options = {
        "mip_rel_gap": target_gap(m.scenarios, m.settings),
        # Tighter than settlement's tolerance, so that rounding never fails a planned delivery.
        "mip_feasibility_tolerance": 1e-7,
        "time_limit": float(m.settings.time_limit_s or np.inf),
        **(options or {}),
    }
    if known_bound_eur < np.inf and not bids_are_fixed:
        options["objective_target"] = known_bound_eur / (1 + options["mip_rel_gap"])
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
    """Return the `Plan` for optimised bids, working out its expectations, gap and status.

    `profit_eur` is by scenario. The gap is measured from `objective_eur` up to `bound_eur`.
    """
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
    """Return the `Plan` for bids that a fixed rule made, without the optimiser.

    `rows` are as for `bids_table`, and each counts as an expected win. `profit_eur` is the rule's
    own estimate of the day's profit, and `capacity_eur` is the part that is paid for standing
    ready.
    """
    bids = in_bid_periods(bids_table(hours, rows), settings)
    expectations = profit_eur, np.array([profit_eur]), float(len(rows))
    return Plan(bids, *expectations, np.nan, "not optimised", None, capacity_eur)


def expected_awards(
    bids: pd.DataFrame, scenarios: Scenarios, settings: Settings
) -> tuple[float, float]:
    """Return the expected number of accepted bids, and the expected capacity payment in EUR."""
    periods = scenarios.hours.searchsorted(bids["time"], "right") - 1
    names, size_mw, bid_eur = (bids[name].to_numpy() for name in BID_COLUMNS[1:])
    # Under energy management a reserve's bid lasts an hour, even if the periods are quarters.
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
    """Return a table of bids with the columns time, market, size_mw and price_eur.

    Each of the `rows` is (period, market, MW, price), where the period is a position in `hours`. If
    the rows have a fifth item, it becomes the column `minutes`, the bid's length. The table is
    sorted by time, market and price.
    """
    rows = sorted(rows, key=lambda row: (*row[:2], row[3], row))  # by period, market and price
    table = np.array(rows, dtype=object).reshape(-1, len(rows[0]) if rows else 4)
    period, market, size_mw, price_eur, *minutes = table.T
    times, markets = hours[period.astype(int)], pd.array(market, dtype="str")
    columns = times, markets, size_mw.astype(float), price_eur.astype(float)
    bids = pd.DataFrame(dict(zip(BID_COLUMNS, columns, strict=True)), copy=False)
    return bids.assign(minutes=minutes[0].astype(int)) if minutes else bids


def in_bid_periods(bids: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the table of bids with each bid cut into the periods that its market trades in.

    With quarter-hour bidding, an hour's spot trade becomes four bids, and the column `minutes`
    gives each bid's length. With hourly bidding, the bids are unchanged and have no such column.
    """
    if not settings.by_quarter:
        return bids[BID_COLUMNS]
    shortest = {k: settings.bid_minutes(k) for k in TABLE}
    minutes = np.array([shortest[k] for k in bids["market"].tolist()], int)
    row = np.arange(len(bids)).repeat(bid_minutes(bids).astype(int) // minutes)
    if len(row) == len(bids):
        return bids.assign(minutes=minutes)
    steps = bids.assign(minutes=minutes).iloc[row].reset_index(drop=True)
    before = np.arange(len(row)) - row.searchsorted(row)  # earlier pieces of the same bid
    steps["time"] += before * steps["minutes"].to_numpy().astype("timedelta64[m]")
    return steps.sort_values(["time", "market"], kind="stable", ignore_index=True)
