"""An upper bound on what the rest of a day can earn, from any state of charge in each scenario.

`search.py` builds a battery's bids hour by hour, and uses this bound to drop partial plans that
cannot become the best. A scenario is one way that the day may turn out, and each has its own state
of charge (SOC). Here the SOC is a share of the usable energy, from 0 to 1, on a grid of cells.

In each hour the battery chooses an option, which is one bid or none. In each scenario the option
leads to an outcome, which is the market and size that were won, or nothing. With slack, the outcome
is either delivered in full or falls short, and then the SOC may move anywhere within a window.
`search_tables.py` holds all this as arrays.

Scenarios are tied together only by sharing their bids. Untie them: let each scenario choose its
own outcome and delivery in each hour, and pay it a credit for that, which the hour's bid is
charged. A scenario alone has one state, its SOC, so dynamic programming solves it. For any real
plan the credits and the charges cancel, so any credits give a valid bound (this is a Lagrangian
relaxation). `tune_credits` only makes the bound tighter, and `bounds_eur` computes it.
"""

from functools import reduce

import numpy as np
from scipy.ndimage import maximum_filter1d

from bessmm.paper.search_tables import DOWN, IN_FULL, SHORT, UP, Day, Hour, Windows

IMPOSSIBLE_EUR = -1e12  # the value of a move that would break the battery's limits
BOUND_CELLS = 2000  # of the SOC grid on which the bound is computed
# The credits are tuned on a coarser grid. Slack needs the tighter bound, as no search improves it.
TUNING_CELLS = {"firm": 100, "slack": 400}


def tune_credits(day: Day, sweeps: int, earlier_eur: np.ndarray | float = 0.0) -> np.ndarray:
    """Return credits that make the bound tight, in EUR by [hour, delivery, scenario, outcome].

    The method is max-product linear programming. Each of the `sweeps` goes backward through the day
    to find what a scenario can still earn from each SOC. It then goes forward, and sets each hour's
    credits so that all the scenarios agree on what the outcomes are worth. The tuning goes on from
    the credits `earlier_eur`.
    """
    count, cells = len(day.scenarios), TUNING_CELLS[day.settings.delivery]
    largest_eur = max(np.abs(hour.earned_eur[IN_FULL].sum(axis=1)).max() for hour in day.hours)
    worst_eur = -2 * largest_eur - 1  # more than any choice of one hour's bid can lose
    if count == 1:  # there is no other scenario to agree with, so credit what is earned
        return np.array([_most_by_outcome(hour, hour.earned_eur, worst_eur) for hour in day.hours])

    grid = np.linspace(0, 1, cells + 1)
    change, lowest, highest = (
        np.array([getattr(hour, name) for hour in day.hours])[..., None]
        for name in ("change", "lowest", "highest")
    )
    # [hour, scenario, outcome, cell]: the next cell, as a place in a flat [scenario, cell] table.
    next_cell = (np.arange(cells + 1) + np.rint(change * cells).astype(int)).clip(0, cells)
    next_cell += np.arange(count)[:, None, None] * (cells + 1)
    allowed = (lowest - 0.5 / cells <= grid) & (grid <= highest + 0.5 / cells)
    nowhere = count * (cells + 1)  # one more place, for the moves that are not allowed
    next_cell[~allowed] = nowhere

    credit = np.zeros((len(day.hours), len(day.hours[0].earned_eur), *change.shape[1:3]))
    credit += earlier_eur
    ahead = np.empty((*credit.shape, cells + 1))  # the most that later hours earn after each move
    for _ in range(sweeps):
        value = day.end_value_eur(grid[None])
        for h, hour in reversed(list(enumerate(day.hours))):
            ahead[h, IN_FULL] = np.append(value, IMPOSSIBLE_EUR).take(next_cell[h])
            if hour.windows:
                ahead[h, SHORT] = _best_in_window(value[:, None], hour.windows, cells)
            value = (ahead[h] + credit[h, ..., None]).max(axis=(0, 2))
        # By [scenario, cell]: the most that the earlier hours earn on the way to that SOC.
        behind = np.full((count, cells + 1), IMPOSSIBLE_EUR)
        behind[:, round(day.start * cells)] = 0
        for h, hour in enumerate(day.hours):
            best_day_eur = (behind[:, None] + ahead[h]).max(axis=3)
            credit[h] = _agreed_credits(hour, best_day_eur, worst_eur * count)
            arriving = behind[:, None] + credit[h, ..., None]
            places = np.full(nowhere + 1, IMPOSSIBLE_EUR)
            np.maximum.at(places, next_cell[h].ravel(), arriving[IN_FULL].ravel())
            behind = places[:nowhere].reshape(count, cells + 1)
            if hour.windows:  # seen from where a move ends, its window is mirrored
                mirrored = Windows(-hour.windows.furthest[::-1], -hour.windows.slope_eur[::-1])
                short_eur = _best_in_window(arriving[SHORT], mirrored, cells)
                behind = np.maximum(behind, short_eur.max(axis=1))
    return credit


def _agreed_credits(hour: Hour, best_day_eur: np.ndarray, floor_eur: float) -> np.ndarray:
    """Return one hour's credits, which give every scenario the same ranking of the options.

    `best_day_eur` is the most that a scenario can earn in all the other hours, if this one has a
    given delivery and outcome. It and the result are by [delivery, scenario, outcome]. No outcome
    counts as worse than `floor_eur`, which keeps the credits of impossible ones moderate.
    """
    count = len(hour.change)
    worth = np.maximum(best_day_eur - best_day_eur[IN_FULL, :, :1], floor_eur)  # beyond no win
    by_delivery = hour.earned_eur + hour.by_option(worth)
    by_scenario = by_delivery.max(axis=0)
    jointly = by_scenario.sum(axis=1, keepdims=True)
    # The scenarios share what an option lacks to the best, but each pays for its own delivery.
    regret = (jointly - jointly.max()) / count + (by_delivery - by_scenario)
    return _most_by_outcome(hour, regret, floor_eur / count) - worth


def _most_by_outcome(hour: Hour, value_eur: np.ndarray, floor_eur: float) -> np.ndarray:
    """Return the highest value among the options that lead to each outcome, or else `floor_eur`.

    `value_eur` is by [delivery, option, scenario], and the result by [delivery, scenario, outcome].
    """
    return np.where(hour.leads_to, value_eur.swapaxes(1, 2)[:, :, None], floor_eur).max(axis=3)


def _best_in_window(value_eur: np.ndarray, windows: Windows, cells: int) -> np.ndarray:
    """Return the best value that each cell can reach in its window, with the profit of the move.

    The result is by [scenario, outcome, cell], and so is `value_eur`, unless it is the same for all
    outcomes. A cell is `1 / cells` wide, and each window is widened to a whole number of them.
    """
    shape = *windows.furthest.shape[1:], value_eur.shape[-1]
    best_eur = np.broadcast_to(value_eur, shape).copy()  # as if the SOC stayed where it is
    direction, s, j = np.nonzero(windows.furthest)  # each open window gets one row below
    sizes = np.ceil(np.abs(windows.furthest[direction, s, j]) * cells).astype(int) + 1
    origins = np.where(direction == UP, -(sizes // 2), (sizes - 1) // 2)  # look to one side only
    # A move's profit is linear, so adding it to the values leaves a plain sliding maximum.
    tilt_eur = windows.slope_eur[direction, s, j, None] * (np.arange(shape[-1]) / cells)
    rows_eur = best_eur[s, j] + tilt_eur
    for row, size, origin in zip(rows_eur, sizes.tolist(), origins.tolist(), strict=True):
        maximum_filter1d(row, size, output=row, mode="nearest", origin=origin)
    rows_eur -= tilt_eur
    for rows in (direction == DOWN, direction == UP):
        best_eur[s[rows], j[rows]] = np.maximum(best_eur[s[rows], j[rows]], rows_eur[rows])
    return best_eur


def bounds_eur(day: Day, credit: np.ndarray) -> list[np.ndarray]:
    """Return tables that bound the expected profit still to come, before each hour and at the end.

    A table is in EUR by [scenario, SOC cell]. Look up each scenario's SOC at that time and add the
    entries: no bids for the rest of the day can beat that sum, the value of the last SOC included.
    Every rounding to the grid is optimistic, so the bound stays valid. `credit` is as from
    `tune_credits`.
    """
    # Rounded, so that last-bit differences between machines do not steer the search.
    cells, credit = BOUND_CELLS, credit.round(6)
    low_edge = np.arange(cells) / cells
    high_edge = low_edge + 1 / cells
    # The last SOC's value has a kink at the start SOC, so it may peak inside that cell.
    corners = low_edge, high_edge, np.clip(day.start, low_edge, high_edge)
    tables = [reduce(np.maximum, (day.end_value_eur(soc[None]) for soc in corners))]
    for hour, hour_credit in zip(day.hours[::-1], credit[::-1], strict=True):
        firsts = high_edge.searchsorted(hour.lowest)
        ends = low_edge.searchsorted(hour.highest, "right")
        value = _best_in_full(tables[-1], hour.change, firsts, ends, hour_credit[IN_FULL])
        if windows := hour.windows:
            # A move may be up to one cell longer or shorter than the distance between its cells.
            rounding_eur = np.abs(windows.slope_eur * (windows.furthest != 0)).max(axis=0) / cells
            short_eur = _best_in_window(tables[-1][:, None], windows, cells)
            short_eur += (hour_credit[SHORT] + rounding_eur)[..., None]
            value = np.maximum(value, short_eur.max(axis=1))
        # Add the best option's profit, less the credits charged to it, shared among the scenarios.
        net_eur = (hour.earned_eur - hour.by_option(hour_credit)).max(axis=0)
        tables.append(value + net_eur.sum(axis=1).max() / len(day.scenarios))
    return tables[::-1]


def _best_in_full(
    table: np.ndarray, change: np.ndarray, firsts: np.ndarray, ends: np.ndarray, credit: np.ndarray
) -> np.ndarray:
    """Return the most that each cell earns through an outcome delivered in full, and after it.

    `table` holds the bound after the hour. It and the result are in EUR by [scenario, cell]. The
    other arrays are by [scenario, outcome]. An outcome earns its `credit`, moves the SOC by
    `change`, and may start from the cells `firsts` up to `ends`.
    """
    # A cell that moves by a fraction of its width overlaps two cells, so take the better.
    # The table is padded with two cells at each end, which is why `whole + 2` is used below.
    one_cell = np.hstack([table[:, [0, 0]], table, table[:, [-1, -1]]])
    two_cells = np.maximum(one_cell[:, :-1], one_cell[:, 1:])
    shift = change * table.shape[1]
    whole = np.floor(shift).astype(int)
    moves = [array.tolist() for array in (firsts, ends, whole + 2, shift == whole, credit)]
    value = np.full(table.shape, IMPOSSIBLE_EUR)
    for s, of_scenario in enumerate(zip(*moves, strict=True)):
        for first, end, step, is_whole, credit_eur in zip(*of_scenario, strict=True):
            if first < end:
                later_eur = (one_cell if is_whole else two_cells)[s, first + step : end + step]
                best_eur = value[s, first:end]
                np.maximum(best_eur, later_eur + credit_eur, out=best_eur)
    return value
