"""An upper bound on what the rest of a day can earn, from any state of charge in each scenario.

`search.py` builds a battery's bids hour by hour, and uses this bound to drop partial plans that
cannot become the best. A scenario is one way that the day may turn out, and each has its own state
of charge (SOC). Here the SOC is a share of the usable energy, from 0 to 1, on a grid of cells.

In each hour the battery chooses an option, which is one bid or none. In each scenario the option
leads to an outcome, which is the market and size that were won, or nothing.

Scenarios are tied together only by sharing their bids. Untie them: let each scenario choose its
own outcome in each hour, and pay it a credit for that, which the hour's bid is charged. A scenario
alone has one state, its SOC, so dynamic programming solves it. For any real plan the credits and
the charges cancel, so any credits give a valid bound (this is a Lagrangian relaxation).
`tune_credits` only makes the bound tighter, and `bounds_eur` computes it.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from bessmm.battery import Battery, end_value_eur

IMPOSSIBLE_EUR = -1e12  # the value of a move that would break the battery's limits
TUNING_CELLS, BOUND_CELLS = 100, 2000  # cells of the SOC grid, for the credits and for the bound


@dataclass(frozen=True)
class Hour:
    """One hour's options, with what each earns and does to the SOC in every scenario.

    Option 0 is to place no bid, and outcome 0 is to win nothing.
    """

    change: np.ndarray  # [scenario, outcome]: the SOC change
    lowest: np.ndarray  # [scenario, outcome]: the least SOC to start from
    highest: np.ndarray  # [scenario, outcome]: the greatest SOC to start from
    outcome: np.ndarray  # [option, scenario]: the number of the outcome
    earned_eur: np.ndarray  # [option, scenario]: the hour's profit
    profit_eur: np.ndarray  # [option]: the hour's expected profit

    def total(self, flat: np.ndarray) -> np.ndarray:
        """Return, for each option, the sum over the scenarios of the value of its outcome there.

        The last axis of `flat` holds a value for each [scenario, outcome], flattened. In the
        result, that axis is by option.
        """
        return flat @ self.leads_to.reshape(self.change.size, -1).astype(float)

    @cached_property
    def leads_to(self) -> np.ndarray:
        """Return whether an option has an outcome in a scenario, by [scenario, outcome, option]."""
        return self.outcome.T[:, None, :] == np.arange(self.change.shape[1])[:, None]


@dataclass(frozen=True)
class Day:
    """A day's bidding problem as arrays: its hours, and the value of the energy left at its end."""

    hours: list[Hour]
    battery: Battery
    end_price_eur: np.ndarray  # [scenario]: the price per MWh of the energy that is left
    end_weight: np.ndarray  # [scenario]: the probability, or 0 if that energy has no value

    @property
    def start(self) -> float:
        """Return the SOC at the start of the day, as a share of the usable energy."""
        return (self.battery.start_mwh - self.battery.min_soc_mwh) / self.battery.usable_mwh

    def end_value_eur(self, soc: np.ndarray) -> np.ndarray:
        """Return the value of ending the day at each SOC, times the scenario's probability, in EUR.

        `soc` and the result are both by [scenario, any second axis]. Summing the result over the
        scenarios gives the expected value.
        """
        surplus_mwh = (soc - self.start) * self.battery.usable_mwh
        value_eur = end_value_eur(self.battery, surplus_mwh, self.end_price_eur[:, None])
        return self.end_weight[:, None] * value_eur


def tune_credits(day: Day, sweeps: int) -> np.ndarray:
    """Return credits that make the upper bound tight, in EUR by [hour, scenario, outcome].

    The method is max-product linear programming. Each of the `sweeps` goes backward through the day
    to find what a scenario can still earn from each SOC. It then goes forward, and sets each hour's
    credits so that all the scenarios agree on what the outcomes are worth.
    """
    count, cells = len(day.end_price_eur), TUNING_CELLS
    grid, scenario = np.linspace(0, 1, cells + 1), np.arange(count)
    change, lowest, highest = (
        np.array([getattr(hour, name) for hour in day.hours])[..., None]
        for name in ("change", "lowest", "highest")
    )
    # [hour, scenario, outcome, cell]: the next cell, as a place in a flat [scenario, cell] table.
    next_cell = (np.arange(cells + 1) + np.rint(change * cells).astype(int)).clip(0, cells)
    next_cell += scenario[:, None, None] * (cells + 1)
    allowed = (lowest - 0.5 / cells <= grid) & (grid <= highest + 0.5 / cells)
    nowhere = count * (cells + 1)  # one more place, for the moves that are not allowed
    next_cell[~allowed] = nowhere
    worst_eur = -2 * max(np.abs(hour.profit_eur).max() for hour in day.hours) - 1

    credit = np.zeros(change.shape[:3])
    ahead = np.empty(next_cell.shape)  # the most that the later hours earn after each move
    for _ in range(sweeps):
        value = day.end_value_eur(grid[None])
        for h in reversed(range(len(day.hours))):
            np.append(value, IMPOSSIBLE_EUR).take(next_cell[h], out=ahead[h], mode="clip")
            value = (ahead[h] + credit[h, ..., None]).max(axis=1)
        # By [scenario, cell]: the most that the earlier hours earn on the way to that SOC.
        behind = np.full((count, cells + 1), IMPOSSIBLE_EUR)
        behind[:, round(day.start * cells)] = 0
        for h, hour in enumerate(day.hours):
            # The best day that a scenario can have with each outcome, relative to winning nothing.
            worth = (behind[:, None] + ahead[h]).max(axis=2)
            worth = np.maximum(worth - worth[:, :1], worst_eur * count)
            jointly = hour.profit_eur + worth[scenario, hour.outcome].sum(axis=1)
            # How far the best option with each outcome falls short of the best of all.
            regret = np.where(hour.leads_to, jointly - jointly.max(), worst_eur * count).max(axis=2)
            credit[h] = regret / count - worth
            arriving = behind[:, None] + credit[h, ..., None]
            places = np.full(nowhere + 1, IMPOSSIBLE_EUR)
            np.maximum.at(places, next_cell[h].ravel(), arriving.ravel())
            behind = places[:nowhere].reshape(count, cells + 1)
    # Rounded, so that last-bit differences between machines do not steer the search.
    return credit.round(6)


def bounds_eur(day: Day, credit: np.ndarray) -> list[np.ndarray]:
    """Return, for each hour, a table that bounds the expected profit still to come after it.

    A table is in EUR by [scenario, SOC cell]. Look up each scenario's SOC at the end of the hour
    and add the entries: no bids for the later hours can beat that sum, the value of the last SOC
    included. Every rounding to the grid is optimistic, so the bound stays valid. `credit` is by
    [hour, scenario, outcome], as from `tune_credits`.
    """
    cells, count = BOUND_CELLS, len(day.end_price_eur)
    low_edge = np.arange(cells) / cells
    high_edge = low_edge + 1 / cells
    # The last SOC's value has a kink at the start SOC, so it may peak inside that cell.
    corners = low_edge, high_edge, np.clip(day.start, low_edge, high_edge)
    tables = [reduce(np.maximum, (day.end_value_eur(soc[None]) for soc in corners))]
    for hour, hour_credit in zip(day.hours[:0:-1], credit[:0:-1], strict=True):
        # A cell that moves by a fraction of its width overlaps two cells, so take the better.
        # The table is padded with two cells at each end, which is why `whole + 2` is used below.
        one_cell = np.hstack([tables[-1][:, [0, 0]], tables[-1], tables[-1][:, [-1, -1]]])
        two_cells = np.maximum(one_cell[:, :-1], one_cell[:, 1:])
        shift = hour.change * cells
        whole = np.floor(shift).astype(int)
        # Each outcome may start from the cells `first` up to `end`.
        firsts = high_edge.searchsorted(hour.lowest)
        ends = low_edge.searchsorted(hour.highest, "right")
        moves = [table.tolist() for table in (firsts, ends, whole + 2, shift == whole, hour_credit)]
        value = np.full((count, cells), IMPOSSIBLE_EUR)
        for s, of_scenario in enumerate(zip(*moves, strict=True)):
            for first, end, step, is_whole, credit_eur in zip(*of_scenario, strict=True):
                if first < end:
                    later_eur = (one_cell if is_whole else two_cells)[s, first + step : end + step]
                    best_eur = value[s, first:end]
                    np.maximum(best_eur, later_eur + credit_eur, out=best_eur)
        # Add the best option's profit, less the credits charged to it, shared among the scenarios.
        value += (hour.profit_eur - hour.total(hour_credit.ravel())).max() / count
        tables.append(value)
    return tables[::-1]
