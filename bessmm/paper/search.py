"""A fast search for the best bids of the hourly model, with a bound on what any bids can earn.

`solver.py` uses this in place of a general solver, or to give that solver a first plan. It handles
one bid an hour, for several scenarios of the day's prices and frequency. A general solver is slow
here, because its bound comes from allowing fractions of bids, and a fraction can cancel any drift
in the state of charge (SOC).

The search is a branch and bound that goes through the hours in order. A partial plan holds the
bids so far, and the exact SOC that they give in every scenario. It is dropped once the bound from
`relaxation.py` shows that it cannot beat the best plan by more than the gap, the share of the
profit that we are willing to miss. Only so many partial plans are kept for each hour (a beam
search), and the search is repeated with a wider beam until the gap is proved or the rounds run out.

With firm delivery, the bids alone decide the SOC. With slack, a scenario may also fall short, and
then chooses its SOC within a window. The search follows only the most promising of those choices.
Its plan can therefore be carried out, but the same bids may earn a little more. For the same
reason, dropping plans proves nothing under slack, and the bound is that of the relaxation alone.

A ladder lists the prices that may be bid for one market, hour and size, and a rung is one of those
prices. A footprint holds the energy and the profit of one MW of a market. An option is one hour's
choice: option 0 is no bid, and each other is a rung. Its outcome in a scenario is what it wins
there. The SOC is a share of the usable energy. `search_tables.py` turns all this into arrays.
"""

import time
from dataclasses import dataclass

import numpy as np

from bessmm.paper import relaxation
from bessmm.paper.offers import Footprint, Ladder
from bessmm.paper.relaxation import IMPOSSIBLE_EUR
from bessmm.paper.search_tables import (
    DOWN,
    IN_FULL,
    ROUNDING,
    SHORT,
    UP,
    Day,
    Hour,
    Rung,
    Windows,
    tabulate,
)
from bessmm.planning.plan import target_gap
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

# Each round is (further sweeps to tune the credits, partial plans kept for each hour).
ROUNDS = [(8, 300), (32, 3_000), (0, 30_000)]
LAST_ROUNDS = [(0, 100_000), (0, 400_000)]  # run only if the settings name a gap
SLACK_ROUNDS = [(3, 60), (12, 300)]  # with slack, a still wider beam finds little more
WINDOW_POINTS = 12  # the evenly spaced changes in SOC that are tried within a window
BATCH = 256  # partial plans extended at a time, so that they fit the processor's cache


@dataclass(frozen=True)
class SearchResult:
    """The best bids that the search found, and how near to the optimum they are proved to be."""

    rungs: list[Rung]  # one for each bid
    profit_eur: float  # expected
    scenario_profit_eur: np.ndarray
    bound_eur: float  # no bids have a higher expected profit
    within_gap: bool  # whether the profit is within the target gap of that bound


def can_search(settings: Settings) -> bool:
    """Return whether the search applies: one bid an hour, and slack if the last SOC is fixed."""
    can_reach_the_end = settings.delivery == "slack" or settings.end_soc != "fixed"
    return can_reach_the_end and not settings.rules.stacking


def search(
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
) -> SearchResult:
    """Return the bids with the highest expected profit found, and an upper bound on the optimum.

    The result may fall short of the target gap, if the rounds or the time limit run out first. Any
    risk weight in the settings is ignored. So is a fixed last SOC, so that the plan may end
    elsewhere. The bound holds all the same, because the risk measure (CVaR, the mean of the worst
    outcomes) never exceeds the expected profit, and a fixed end only rules plans out.
    """
    gap, day = target_gap(scenarios, settings), tabulate(ladders, footprints, scenarios, settings)
    deadline = time.monotonic() + (settings.time_limit_s or np.inf)
    best, best_eur, bound_eur = [0] * len(day.hours), 0.0, np.inf  # start from no bids at all
    by_scenario_eur = np.zeros(len(scenarios))
    credit_eur: np.ndarray | float = 0.0
    for number, (sweeps, width) in enumerate(_rounds(settings)):
        if number == 0 or (sweeps and len(scenarios) > 1):  # one scenario needs no more tuning
            credit_eur = relaxation.tune_credits(day, sweeps, credit_eur)
            at_start, *after_hours = relaxation.bounds_eur(day, credit_eur)
        if settings.delivery == "firm":
            options, parts_eur, rest_eur = _beam_search(
                day, after_hours, width, best_eur * (1 + gap)
            )
        else:
            options, parts_eur, _ = _beam_search(day, after_hours, width, best_eur)
            rest_eur = float(_look_up(at_start, np.full((len(scenarios), 1), day.start)).sum())
        if (profit_eur := float(parts_eur.sum().round(9))) > best_eur:
            best, best_eur, by_scenario_eur = options, profit_eur, parts_eur / scenarios.probability
        bound_eur = min(bound_eur, max(best_eur, rest_eur))
        within_gap = bound_eur <= best_eur * (1 + gap) + ROUNDING
        if within_gap or time.monotonic() > deadline:
            break
    chosen = [hour.rungs[n - 1] for hour, n in zip(day.hours, best, strict=True) if n]
    return SearchResult(chosen, best_eur, by_scenario_eur, bound_eur, within_gap)


def _rounds(settings: Settings) -> list[tuple[int, int]]:
    """Return the rounds to try, each as the further sweeps of tuning and the width of the beam."""
    if settings.delivery == "slack":
        return SLACK_ROUNDS
    return ROUNDS if settings.gap is None else ROUNDS + LAST_ROUNDS


def _beam_search(
    day: Day, tables: list[np.ndarray], width: int, cutoff_eur: float
) -> tuple[list[int], np.ndarray, float]:
    """Go through the day once, and return the best plan found, its profit and a bound on the rest.

    The three values are the option chosen in each hour, each scenario's part of the expected profit
    in EUR, and the highest bound of any partial plan that was dropped. If all were dropped, the
    first two are empty.

    Each hour keeps at most `width` partial plans, and only those whose bound exceeds `cutoff_eur`.
    `tables` holds the bounds from `relaxation.bounds_eur` on what can be earned after each hour.
    """
    soc = np.full((1, len(day.scenarios)), day.start)  # by [plan, scenario], as is `earned_eur`
    earned_eur, dropped_eur, steps = np.zeros(soc.shape), -np.inf, []
    for hour, table in zip(day.hours, tables, strict=True):
        batches = range(0, len(soc), BATCH)
        bounds = np.vstack([_bound_eur(hour, table, soc[i : i + BATCH]) for i in batches])
        bounds += earned_eur.sum(axis=1, keepdims=True)
        bounds = bounds.round(7, out=bounds).ravel()
        kept = np.flatnonzero(bounds > cutoff_eur)
        if len(kept) > width:
            kept = kept[np.argsort(-bounds[kept], kind="stable")[:width]]
        bounds[kept] = -np.inf
        dropped_eur = max(dropped_eur, bounds.max())
        if not len(kept):
            return [], np.empty(0), dropped_eur
        parent, option = np.divmod(kept, len(hour.outcome))
        soc, hour_eur = _deliver(hour, table, soc[parent], option)
        earned_eur = earned_eur[parent] + hour_eur
        steps.append((parent, option))

    earned_eur += day.end_value_eur(soc.T).T
    # Trace the best plan back through its parents.
    best = plan = int(earned_eur.sum(axis=1).round(9).argmax())
    options = []
    for parent, option in reversed(steps):
        options.append(int(option[plan]))
        plan = parent[plan]
    return options[::-1], earned_eur[best], float(dropped_eur)


def _bound_eur(hour: Hour, table: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Return a bound on the expected profit from this hour onward, in EUR by [plan, option].

    `soc` is the SOC at the start of the hour, by [plan, scenario]. With firm delivery, an option
    that would break the battery's limits in any scenario gets a hugely negative value.
    """
    in_full_eur = _after_full_delivery(hour, table, soc)
    if not hour.windows:  # a product of matrices can then add up the scenarios, which is quicker
        leads_to = hour.leads_to.reshape(hour.change.size, -1).astype(float)
        return hour.earned_eur[IN_FULL].sum(axis=1) + in_full_eur.reshape(len(soc), -1) @ leads_to
    *_, short_eur = _best_shortfall(hour.windows, table, soc)
    in_full_eur = hour.earned_eur[IN_FULL] + hour.by_option(in_full_eur)
    short_eur = hour.earned_eur[SHORT] + hour.by_option(short_eur)
    return np.maximum(in_full_eur, short_eur).sum(axis=2)


def _deliver(
    hour: Hour, table: np.ndarray, soc: np.ndarray, option: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the SOC after each plan's chosen option, and the hour's profit, by [plan, scenario].

    With slack, a scenario falls short if that looks better by the `table` of what is still to come.
    """
    scenario, outcome = np.arange(soc.shape[1]), hour.outcome[option]
    change, earned_eur = hour.change[scenario, outcome], hour.earned_eur[IN_FULL, option]
    if not hour.windows:
        return soc + change, earned_eur
    won = np.arange(len(soc))[:, None], scenario, outcome
    in_full_eur = earned_eur + _after_full_delivery(hour, table, soc)[won]
    move, move_eur, onward_eur = (array[won] for array in _best_shortfall(hour.windows, table, soc))
    undelivered_eur = hour.earned_eur[SHORT, option]
    is_short = undelivered_eur + onward_eur > in_full_eur + ROUNDING
    change = np.where(is_short, move, change)
    return soc + change, np.where(is_short, undelivered_eur + move_eur, earned_eur)


def _after_full_delivery(hour: Hour, table: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Return the `table`'s value after each outcome is delivered, by [plan, scenario, outcome].

    It is `IMPOSSIBLE_EUR` where the outcome cannot be delivered in full from this SOC.
    """
    soc = soc[..., None].repeat(hour.change.shape[1], axis=2)  # quicker than broadcasting
    later_eur = _look_up(table, soc + hour.change)
    later_eur[(soc < hour.lowest) | (soc > hour.highest)] = IMPOSSIBLE_EUR
    return later_eur


def _best_shortfall(windows: Windows, table: np.ndarray, soc: np.ndarray) -> list[np.ndarray]:
    """Return the most promising move within each window, by [plan, scenario, outcome].

    The three arrays are the change in SOC, its profit in EUR, and that profit plus the `table`'s
    value after it. The moves that are tried are no change, and points spread across the window.
    """
    soc = soc[..., None]
    down, up = np.maximum(windows.furthest[DOWN], -soc), np.minimum(windows.furthest[UP], 1 - soc)
    move = np.concatenate([[np.zeros_like(down)], np.linspace(down, up, WINDOW_POINTS)])
    move_eur = move * np.where(move < 0, windows.slope_eur[DOWN], windows.slope_eur[UP])
    onward_eur = move_eur + _look_up(table, soc + move)
    # Rounded, so that last-bit differences between machines do not decide a tie.
    best = onward_eur.round(7).argmax(axis=0, keepdims=True)
    return [np.take_along_axis(array, best, axis=0)[0] for array in (move, move_eur, onward_eur)]


def _look_up(table: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Return the entries of a table by [scenario, cell] for an SOC by [..., scenario, any axis]."""
    count, cells = table.shape
    cell = (soc * cells).astype(np.int32).clip(0, cells - 1)
    return table.take(cell + np.arange(count, dtype=np.int32)[:, None] * cells)
