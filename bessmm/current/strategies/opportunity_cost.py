"""The opportunity cost of mFRR: what the best mix of FCR would lose by it, hour by hour.

Arrays are by hour, on their last axis.
"""

from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np

from bessmm.bids.day_limits import ByHour, DayLimits
from bessmm.markets import TABLE

MOST_STEPS = 10  # of an hour's offer in one direction
ROUNDING = 1e-9


class FcrAlternative:
    """The best mix of FCR beside some mFRR, with fractions of lots, and at whatever SOC suits it.

    That is a linear program so small that we can try all its corners, for all hours at once.
    """

    def __init__(self, eur_per_mw: ByHour, cycles: dict[str, float], limits: DayLimits) -> None:
        """`cycles` are those of a MW that is held all day, which matter only under a cap."""
        self.limits, self.eur_per_mw = limits, list(eur_per_mw.values())
        most_cycles = np.nan_to_num(limits.most_cycles, posinf=0)
        others = limits.settings.battery.usable_mwh, most_cycles, *np.zeros(len(eur_per_mw))
        self.available = np.array([[*power_mw, *others] for power_mw in limits.power_mw()])
        per_mw = [[*self._needs({k: 1}), cycles[k] * bool(most_cycles)] for k in eur_per_mw]
        # A row for each limit, and then one that keeps each size from falling below 0.
        self.rows = np.vstack([np.reshape(per_mw, (-1, 4)).T, -np.eye(len(per_mw))])
        corners = map(list, combinations(range(len(self.rows)), len(per_mw)))
        self.corners = [c for c in corners if abs(np.linalg.det(self.rows[c])) > ROUNDING]

    def _needs(self, held_mw: Mapping[str, Any]) -> np.ndarray:
        """MW upward, MW downward and MWh of store: with a free SOC, energy and room are one."""
        return np.add.reduceat(self.limits.capacity_needed(held_mw), [0, 1, 2], axis=-1)

    def earns_eur(self, held_mw: ByHour) -> np.ndarray:
        taken = self._needs(held_mw)
        best_eur = np.zeros(taken.shape[:-1])
        left = self.available + best_eur[..., None]
        left[..., :3] = (left[..., :3] - taken).clip(min=0)
        for corner in self.corners if self.eur_per_mw else ():
            mix_mw = left[..., corner] @ np.linalg.inv(self.rows[corner]).T
            fits = (mix_mw @ self.rows.T <= left + ROUNDING * self.available.max()).all(axis=-1)
            eur = (mix_mw * np.transpose(self.eur_per_mw)).sum(axis=-1)
            best_eur = np.maximum(best_eur, fits * eur)
        return best_eur


def offer_steps(
    market: str, offered_mw: ByHour, past_eur: ByHour, alternative: FcrAlternative
) -> tuple[np.ndarray, np.ndarray]:
    """By [step, hour]: the MW of each step of this market's offer, and what each MW of it costs.

    The cost depends on whether the other direction wins, so it is averaged over that. `past_eur` is
    what a MW of each market would have earned on recent days, by [day, hour]. An offer counts as
    won on those on which that beat the mean cost of all the hour's offers.
    """
    step_mw, others = TABLE[market].step_mw, [k for k in offered_mw if k != market]
    shares = np.linspace(0, 1, MOST_STEPS + 1)[:, None]
    edges_mw = step_mw * np.round(shares * offered_mw[market] / step_mw)
    lost_eur = alternative.earns_eur({market: edges_mw[0]}) - alternative.earns_eur(offered_mw)
    mean_cost_eur = lost_eur / np.maximum(sum(offered_mw.values()), ROUNDING)

    earned_eur = np.zeros(edges_mw.shape)
    for outcome in product([False, True], repeat=len(others)):
        held_mw, happened = {market: edges_mw}, np.ones(past_eur[market].shape, bool)
        for other, has_won in zip(others, outcome, strict=True):
            held_mw[other] = np.broadcast_to(has_won * offered_mw[other], edges_mw.shape)
            happened &= (past_eur[other] > mean_cost_eur) == has_won
        earned_eur += happened.mean(axis=0) * alternative.earns_eur(held_mw)
    sizes_mw = np.diff(edges_mw, axis=0)
    return sizes_mw, -np.diff(earned_eur, axis=0) / np.maximum(sizes_mw, step_mw)
