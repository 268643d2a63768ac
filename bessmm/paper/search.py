"""Firm bids and a bound on the best ones: branch and bound through the hours in order.

The MILP's linear relaxation is weak, because a fraction of a bid can cancel any drift in SOC.
This search keeps every scenario's exact SOC instead. It drops a partial plan once the bound of
`relaxation` shows that it cannot beat the best plan by more than the gap.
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

Rung = tuple[int, int]  # a ladder, and a place on it
# Each round is (sweeps to tune the credits, partial plans kept for each hour).
ROUNDS = [(8, 300), (40, 3_000), (40, 30_000)]
LAST_ROUNDS = [(40, 100_000), (40, 400_000)]  # only for a gap that was asked for
BATCH = 256  # partial plans extended at a time, so that they fit the processor's cache
ROUNDING = 1e-9


@dataclass(frozen=True)
class SearchResult:
    rungs: list[Rung]
    profit_eur: float
    scenario_profit_eur: np.ndarray
    bound_eur: float
    within_gap: bool


def can_search(settings: Settings) -> bool:
    one_firm_bid = settings.delivery == "firm" and not settings.rules.stacking
    return one_firm_bid and settings.end_soc != "fixed"


def search(
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
) -> SearchResult:
    gap = target_gap(scenarios, settings)
    day, rungs = _tabulate(ladders, footprints, scenarios, settings)
    deadline = time.monotonic() + (settings.time_limit_s or np.inf)
    best, best_eur, bound_eur = [0] * len(day.hours), 0.0, np.inf  # no bids at all
    tables: dict[int, list[np.ndarray]] = {}
    for sweeps, width in ROUNDS if settings.gap is None else ROUNDS + LAST_ROUNDS:
        sweeps = 1 if len(scenarios) == 1 else sweeps  # there is nobody to disagree with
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
    """What a plan earns in each scenario."""
    scenario, plan = np.arange(len(probability)), list(zip(day.hours, options, strict=True))
    soc = day.start + sum(hour.change[scenario, hour.outcome[option]] for hour, option in plan)
    end_eur = day.end_value_eur(np.reshape(soc, (-1, 1)))[:, 0] / probability
    return sum(hour.earned_eur[option] for hour, option in plan) + end_eur


def _beam_search(
    day: Day, tables: list[np.ndarray], width: int, cutoff_eur: float
) -> tuple[list[int], float, float]:
    """The best plan's options, its profit, and the highest bound of any plan that was dropped."""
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
    plan, options = int(profit_eur.argmax()), []
    for parent, option in reversed(steps):
        options.append(int(option[plan]))
        plan = parent[plan]
    return options[::-1], float(profit_eur.max()), float(dropped_eur)


def _bound_eur(hour: Hour, table: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """[plan, option]: a bound on this hour and the rest, from SOC by [plan, scenario]."""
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
    """The day as arrays, and for each hour the rung behind each option after the empty one."""
    battery, count, hours = settings.battery, len(scenarios), range(len(scenarios.hours))
    outcomes = sorted({(ladder.market, ladder.lot_mw) for ladder in ladders})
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
