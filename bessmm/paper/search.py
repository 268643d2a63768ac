"""A fast search for the best bids of the hourly model, with a bound on what any bids can earn.

`solver.py` uses this in place of a general solver, or to give that solver a first plan. It handles
one bid an hour with firm delivery, which means that the battery must be able to deliver in every
scenario of the day's prices and frequency. A general solver is slow here, because its bound comes
from allowing fractions of bids, and a fraction can cancel any drift in the state of charge (SOC).

The search is a branch and bound that goes through the hours in order. A partial plan holds the
bids so far, and the exact SOC that they give in every scenario. It is dropped once the bound from
`relaxation.py` shows that it cannot beat the best plan by more than the gap, the share of the
profit that we are willing to miss. Only so many partial plans are kept for each hour (a beam
search), and the search is repeated with a wider beam until the gap is proved or the rounds run out.

A ladder lists the prices that may be bid for one market, hour and size, and a rung is one of those
prices. A footprint holds the energy and the profit of one MW of a market. An option is one hour's
choice: option 0 is no bid, and each other is a rung. The SOC is a share of the usable energy.
"""

import time
from dataclasses import dataclass

import numpy as np

from bessmm.battery import reserved_mwh
from bessmm.paper import relaxation
from bessmm.paper.offers import Footprint, Ladder
from bessmm.paper.relaxation import IMPOSSIBLE_EUR, Day, Hour
from bessmm.planning.plan import target_gap
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

Rung = tuple[int, int]  # the index of a ladder, and of a price on it
# Each round is (sweeps to tune the credits, partial plans kept for each hour).
ROUNDS = [(8, 300), (40, 3_000), (40, 30_000)]
LAST_ROUNDS = [(40, 100_000), (40, 400_000)]  # run only if the settings name a gap
BATCH = 256  # partial plans extended at a time, so that they fit the processor's cache
ROUNDING = 1e-9


@dataclass(frozen=True)
class SearchResult:
    """The best bids that the search found, and how near to the optimum they are proved to be."""

    rungs: list[Rung]  # one for each bid
    profit_eur: float  # expected
    scenario_profit_eur: np.ndarray
    bound_eur: float  # no bids have a higher expected profit
    within_gap: bool  # whether the profit is within the target gap of that bound


def can_search(settings: Settings) -> bool:
    """Return whether the search applies: firm delivery, one bid an hour, and no fixed last SOC."""
    one_firm_bid = settings.delivery == "firm" and not settings.rules.stacking
    return one_firm_bid and settings.end_soc != "fixed"


def search(
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
) -> SearchResult:
    """Return the bids with the highest expected profit found, and an upper bound on the optimum.

    The result may fall short of the target gap, if the rounds or the time limit run out first. Any
    risk weight in the settings is ignored.
    """
    gap = target_gap(scenarios, settings)
    day, rungs = _tabulate(ladders, footprints, scenarios, settings)
    deadline = time.monotonic() + (settings.time_limit_s or np.inf)
    best, best_eur, bound_eur = [0] * len(day.hours), 0.0, np.inf  # start from no bids at all
    tables: dict[int, list[np.ndarray]] = {}
    for sweeps, width in ROUNDS if settings.gap is None else ROUNDS + LAST_ROUNDS:
        sweeps = 1 if len(scenarios) == 1 else sweeps  # one scenario needs no more tuning
        if sweeps not in tables:
            tables[sweeps] = relaxation.bounds_eur(day, relaxation.tune_credits(day, sweeps))
        cutoff_eur = best_eur * (1 + gap)
        options, profit_eur, dropped_eur = _beam_search(day, tables[sweeps], width, cutoff_eur)
        if profit_eur > best_eur:
            best, best_eur = options, profit_eur
        bound_eur = min(bound_eur, max(best_eur, dropped_eur))
        within_gap = bound_eur <= best_eur * (1 + gap) + ROUNDING
        if within_gap or time.monotonic() > deadline:
            break
    chosen = [rungs[hour][option - 1] for hour, option in enumerate(best) if option]
    by_scenario_eur = _scenario_profit_eur(day, best, scenarios.probability)
    return SearchResult(chosen, best_eur, by_scenario_eur, bound_eur, within_gap)


def _scenario_profit_eur(day: Day, options: list[int], probability: np.ndarray) -> np.ndarray:
    """Return a plan's profit in each scenario, in EUR, given the option chosen in each hour."""
    scenario, plan = np.arange(len(probability)), list(zip(day.hours, options, strict=True))
    soc = day.start + sum(hour.change[scenario, hour.outcome[option]] for hour, option in plan)
    end_eur = day.end_value_eur(np.reshape(soc, (-1, 1)))[:, 0] / probability
    return sum(hour.earned_eur[option] for hour, option in plan) + end_eur


def _beam_search(
    day: Day, tables: list[np.ndarray], width: int, cutoff_eur: float
) -> tuple[list[int], float, float]:
    """Go through the day once, and return the best plan found, its profit and a bound on the rest.

    The three values are the option chosen in each hour, the expected profit in EUR, and the highest
    bound of any partial plan that was dropped. If all were dropped, the first two are [] and -inf.

    Each hour keeps at most `width` partial plans, and only those whose bound exceeds `cutoff_eur`.
    `tables` holds the bounds from `relaxation.bounds_eur`.
    """
    scenario = np.arange(len(day.end_price_eur))
    soc, earned_eur = np.full((1, len(scenario)), day.start), np.zeros(1)
    dropped_eur, steps = -np.inf, []
    for hour, table in zip(day.hours, tables, strict=True):
        batches = range(0, len(soc), BATCH)
        bounds = np.vstack([_bound_eur(hour, table, soc[i : i + BATCH]) for i in batches])
        bounds += earned_eur[:, None]
        bounds = bounds.round(7, out=bounds).ravel()
        kept = np.flatnonzero(bounds > cutoff_eur)
        if len(kept) > width:
            kept = kept[np.argsort(-bounds[kept], kind="stable")[:width]]
        bounds[kept] = -np.inf
        dropped_eur = max(dropped_eur, bounds.max())
        if not len(kept):
            return [], -np.inf, dropped_eur
        parent, option = np.divmod(kept, len(hour.profit_eur))
        soc = soc[parent] + hour.change[scenario, hour.outcome][option]
        earned_eur = earned_eur[parent] + hour.profit_eur[option]
        steps.append((parent, option))

    profit_eur = (earned_eur + day.end_value_eur(soc.T).sum(axis=0)).round(9)
    # Trace the best plan back through its parents.
    plan, options = int(profit_eur.argmax()), []
    for parent, option in reversed(steps):
        options.append(int(option[plan]))
        plan = parent[plan]
    return options[::-1], float(profit_eur.max()), float(dropped_eur)


def _bound_eur(hour: Hour, table: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Return a bound on the expected profit from this hour onward, in EUR by [plan, option].

    `soc` is the SOC at the start of the hour, by [plan, scenario]. An option that would break the
    battery's limits in any scenario gets a hugely negative value.
    """
    count, cells = table.shape
    outcomes = hour.change.shape[1]
    soc = soc.repeat(outcomes, axis=1)  # [plan, scenario and outcome]: long rows are quicker
    cell = ((soc + hour.change.ravel()) * cells).astype(np.int32).clip(0, cells - 1)
    cell += np.arange(count, dtype=np.int32).repeat(outcomes) * cells
    later_eur = table.take(cell)
    later_eur[(soc < hour.lowest.ravel()) | (soc > hour.highest.ravel())] = IMPOSSIBLE_EUR
    return hour.profit_eur + hour.total(later_eur)


def _tabulate(
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
) -> tuple[Day, list[list[Rung]]]:
    """Return the day's problem as arrays, and for each hour the list of the rungs that may be bid.

    Option `n` of hour `h` is the rung `rungs[h][n - 1]`, because option 0 is no bid.
    """
    battery, count, hours = settings.battery, len(scenarios), range(len(scenarios.hours))
    outcomes = sorted({(ladder.market, ladder.lot_mw) for ladder in ladders})
    # By [hour, scenario, outcome]: the change in SOC, and the energy and room needed at the start.
    # An outcome is a market and size that is won, and outcome 0 is to win nothing.
    change, energy, room = np.zeros((3, len(hours), count, len(outcomes) + 1))
    for j, (market, size_mw) in enumerate(outcomes, start=1):
        path_mwh = size_mw * footprints[market].path_mwh.transpose(1, 0, 2)
        up_mwh, down_mwh = reserved_mwh(battery, {market: size_mw * settings.rules.endurance})
        change[..., j] = path_mwh[..., -1] / battery.usable_mwh
        energy[..., j] = np.maximum(-path_mwh.min(axis=2), up_mwh) / battery.usable_mwh
        room[..., j] = np.maximum(path_mwh.max(axis=2), down_mwh) / battery.usable_mwh

    rungs: list[list[Rung]] = [[] for _ in hours]
    outcome, earned_eur = ([[np.zeros(count, kind)] for _ in hours] for kind in (int, float))
    for i, ladder in enumerate(ladders):
        h, market = ladder.hour, ladder.market
        first = np.array([np.inf if rung is None else rung for rung in ladder.first_win])
        for k, price_eur in enumerate(ladder.prices_eur):
            won = first <= k
            per_mw = footprints[market].profit_eur[:, h]
            per_mw = per_mw + price_eur * footprints[market].paid_for_bid
            rungs[h].append((i, k))
            outcome[h].append(won * (outcomes.index((market, ladder.lot_mw)) + 1))
            earned_eur[h].append(ladder.lot_mw * (won * per_mw))

    lowest, highest = energy - ROUNDING, 1 - room + ROUNDING
    tables = []
    for h in hours:
        money = np.array(earned_eur[h]), np.array(earned_eur[h]) @ scenarios.probability
        tables.append(Hour(change[h], lowest[h], highest[h], np.array(outcome[h]), *money))
    weight = (settings.end_soc == "valued") * scenarios.probability
    return Day(tables, battery, scenarios.mean_spot_eur(), weight), rungs
