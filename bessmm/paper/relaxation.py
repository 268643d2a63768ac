"""An upper bound on what the rest of a day can earn, from any SOC in every scenario.

Scenarios are tied together only by sharing their bids. Untie them: let each scenario choose for
itself what it wins in each hour, and pay it a credit for that, which the hour's bid is charged.
A scenario alone has one state, its SOC, so dynamic programming solves it. Any credits give a
valid bound (this is a Lagrangian relaxation); tuning them only makes it tighter.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from bessmm.battery import Battery, end_value_eur

IMPOSSIBLE_EUR = -1e12
TUNING_CELLS, BOUND_CELLS = 100, 2000  # grids over the SOC range


@dataclass(frozen=True)
class Hour:
    """An outcome is a (market, size) won, or nothing (outcome 0). An option is a bid, or none.

    SOC is measured here as a share of the usable energy, from 0 to 1.
    """

    change: np.ndarray  # [scenario, outcome]: the SOC change
    lowest: np.ndarray  # [scenario, outcome]: the least SOC to start from
    highest: np.ndarray  # [scenario, outcome]: the most
    outcome: np.ndarray  # [option, scenario]
    earned_eur: np.ndarray  # [option, scenario]
    profit_eur: np.ndarray  # [option]: expected

    def total(self, flat: np.ndarray) -> np.ndarray:
        """For each option, the sum over scenarios of `flat[..., scenario and outcome]`."""
        return flat @ self.leads_to.reshape(self.change.size, -1).astype(float)

    @cached_property
    def leads_to(self) -> np.ndarray:
        """[scenario, outcome, option]: whether the option has that outcome there."""
        return self.outcome.T[:, None, :] == np.arange(self.change.shape[1])[:, None]


@dataclass(frozen=True)
class Day:
    hours: list[Hour]
    battery: Battery
    end_price_eur: np.ndarray  # [scenario]: of the energy that is left
    end_weight: np.ndarray  # [scenario]: the probability, or 0 if that energy has no value

    @property
    def start(self) -> float:
        return (self.battery.start_mwh - self.battery.min_soc_mwh) / self.battery.usable_mwh

    def end_value_eur(self, soc: np.ndarray) -> np.ndarray:
        """For SOC by [scenario, anything]."""
        surplus_mwh = (soc - self.start) * self.battery.usable_mwh
        value_eur = end_value_eur(self.battery, surplus_mwh, self.end_price_eur[:, None])
        return self.end_weight[:, None] * value_eur


def tune_credits(day: Day, sweeps: int) -> np.ndarray:
    """Credits by [hour, scenario, outcome], by max-product linear programming.

    Hour by hour, they are set so that all scenarios agree on what each outcome is worth.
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
    ahead = np.empty(next_cell.shape)
    for _ in range(sweeps):
        value = day.end_value_eur(grid[None])
        for h in reversed(range(len(day.hours))):
            np.append(value, IMPOSSIBLE_EUR).take(next_cell[h], out=ahead[h], mode="clip")
            value = (ahead[h] + credit[h, ..., None]).max(axis=1)
        behind = np.full((count, cells + 1), IMPOSSIBLE_EUR)
        behind[:, round(day.start * cells)] = 0
        for h, hour in enumerate(day.hours):
            worth = (behind[:, None] + ahead[h]).max(axis=2)
            worth = np.maximum(worth - worth[:, :1], worst_eur * count)
            jointly = hour.profit_eur + worth[scenario, hour.outcome].sum(axis=1)
            regret = np.where(hour.leads_to, jointly - jointly.max(), worst_eur * count).max(axis=2)
            credit[h] = regret / count - worth
            arriving = behind[:, None] + credit[h, ..., None]
            places = np.full(nowhere + 1, IMPOSSIBLE_EUR)
            np.maximum.at(places, next_cell[h].ravel(), arriving.ravel())
            behind = places[:nowhere].reshape(count, cells + 1)
    # Rounded, so that last-bit differences between machines do not steer the search.
    return credit.round(6)


def bounds_eur(day: Day, credit: np.ndarray) -> list[np.ndarray]:
    """For the end of each hour, a table by [scenario, SOC cell].

    Summed over scenarios it bounds the rest of the day. Every rounding is in the plan's favour.
    """
    cells, count = BOUND_CELLS, len(day.end_price_eur)
    low_edge = np.arange(cells) / cells
    high_edge = low_edge + 1 / cells
    # The end value bends at the start SOC, so in that cell it may peak between the edges.
    corners = low_edge, high_edge, np.clip(day.start, low_edge, high_edge)
    tables = [reduce(np.maximum, (day.end_value_eur(soc[None]) for soc in corners))]
    for hour, hour_credit in zip(day.hours[:0:-1], credit[:0:-1], strict=True):
        # A cell moved by a fraction of its width overlaps two cells.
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
        value += (hour.profit_eur - hour.total(hour_credit.ravel())).max() / count
        tables.append(value)
    return tables[::-1]
