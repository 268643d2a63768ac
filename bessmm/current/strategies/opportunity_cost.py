"""The opportunity cost of selling mFRR: the income from FCR that the battery would give up for it.

mFRR (the manual frequency restoration reserve) is auctioned in the morning, before FCR (the
frequency containment reserves). Both need the battery's power and energy, so each MW of mFRR that
is won leaves less for FCR. `gates.py` uses this file to price the morning's offers at that loss.

The best mix of FCR in one hour is a linear program with a variable for each FCR product. It is so
small that we try every corner of its feasible region. `scipy.optimize.linprog` gives the same bids,
but makes a whole backtest 10 to 20 % slower.

Arrays have the hours of the day on their last axis, unless stated otherwise. mFRR has two
directions, up and down, which are separate markets. In the code, `k` is a market's name, and a
`ByHour` is a dict of such arrays by market.
"""

from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np

from bessmm.bids.day_limits import ByHour, DayLimits
from bessmm.markets import TABLE

MOST_STEPS = 10  # the most steps in one hour's offer in one direction
ROUNDING = 1e-9


class FcrAlternative:
    """What the best mix of FCR can earn in each hour, beside a given amount of mFRR.

    The mix may have any fractional sizes, and the battery may be at whatever state of charge (SOC)
    suits it. It is limited by the upward power, the downward power, the usable energy and any cap
    on cycles.
    """

    def __init__(self, eur_per_mw: ByHour, cycles: dict[str, float], limits: DayLimits) -> None:
        """Set up the linear program, and list the sets of constraints that can meet in a corner.

        `eur_per_mw` has, by FCR market, what one MW is expected to earn in each hour. `cycles` has
        the full cycles of one MW that is held all day, which matter only under a cap.
        """
        self.limits, self.eur_per_mw = limits, list(eur_per_mw.values())
        # Without a cap, the row for cycles reads 0 <= 0, and so limits nothing.
        has_cap = limits.most_cycles < np.inf
        per_mw = [[*self._needs({k: 1}), cycles[k] if has_cap else 0] for k in eur_per_mw]
        # The program is rows @ sizes <= available. Its rows limit the upward MW, the downward MW,
        # the MWh and the cycles. After those, one row for each size keeps it from falling below 0.
        self.rows = np.vstack([np.reshape(per_mw, (-1, 4)).T, -np.eye(len(per_mw))])
        self.available = np.zeros((len(limits.power_mw()), len(self.rows)))  # by [hour, row]
        self.available[:, :2] = limits.power_mw()
        self.available[:, 2] = limits.settings.battery.usable_mwh
        self.available[:, 3] = limits.most_cycles if has_cap else 0
        corners = map(list, combinations(range(len(self.rows)), len(per_mw)))
        self.corners = [c for c in corners if abs(np.linalg.det(self.rows[c])) > ROUNDING]

    def _needs(self, held_mw: Mapping[str, Any]) -> np.ndarray:
        """Return the upward MW, downward MW and MWh that these reserves take up, on the last axis.

        The MWh are the stored energy plus the free room. With a free choice of SOC, only their sum
        is limited.
        """
        up_mw, down_mw, energy_mwh, room_mwh = self.limits.capacity_needed(held_mw).T
        return np.transpose([up_mw, down_mw, energy_mwh + room_mwh])

    def earns_eur(self, held_mw: ByHour) -> np.ndarray:
        """Return the EUR that the best mix of FCR earns in each hour, beside this mFRR.

        `held_mw` has the MW of mFRR by market, as arrays by [..., hour]. The result has the same
        shape.
        """
        taken = self._needs(held_mw)
        best_eur = np.zeros(taken.shape[:-1])
        left = np.broadcast_to(self.available, (*best_eur.shape, len(self.rows))).copy()
        left[..., :3] = (left[..., :3] - taken).clip(min=0)  # mFRR's own cycles are not counted
        for corner in self.corners if self.eur_per_mw else ():
            mix_mw = left[..., corner] @ np.linalg.inv(self.rows[corner]).T
            fits = (mix_mw @ self.rows.T <= left + ROUNDING * self.available.max()).all(axis=-1)
            eur = (mix_mw * np.transpose(self.eur_per_mw)).sum(axis=-1)
            best_eur = np.maximum(best_eur, fits * eur)
        return best_eur


def offer_steps(
    market: str, offered_mw: ByHour, past_eur: ByHour, alternative: FcrAlternative
) -> tuple[np.ndarray, np.ndarray]:
    """Split one mFRR market's offer into steps, and return their MW and their cost in EUR per MW.

    Both arrays are by [step, hour]. A step's cost is the FCR income that is lost if it wins on top
    of the steps before it. A small offer has some steps of 0 MW. `offered_mw` has the whole offer
    of each mFRR market, by hour.

    The cost depends on whether the offer in the other direction wins too, so it is averaged over
    both cases. Their chances come from `past_eur`, which is what one MW of each market would have
    earned on recent days, by [day, hour]. An offer counts as won on a past day if its earnings
    then were above the mean cost per MW of all the hour's offers.
    """
    lot_mw = TABLE[market].step_mw  # the market takes only multiples of this
    others = [k for k in offered_mw if k != market]
    shares = np.linspace(0, 1, MOST_STEPS + 1)[:, None]
    edges_mw = lot_mw * np.round(shares * offered_mw[market] / lot_mw)
    no_mfrr_mw = {market: np.zeros_like(offered_mw[market])}
    lost_eur = alternative.earns_eur(no_mfrr_mw) - alternative.earns_eur(offered_mw)
    mean_cost_eur = lost_eur / np.maximum(sum(offered_mw.values()), ROUNDING)

    earned_eur = np.zeros(edges_mw.shape)
    for outcome in product([False, True], repeat=len(others)):
        held_mw, happened = {market: edges_mw}, np.ones(past_eur[market].shape, bool)
        for other, has_won in zip(others, outcome, strict=True):
            held_mw[other] = np.broadcast_to(has_won * offered_mw[other], edges_mw.shape)
            happened &= (past_eur[other] > mean_cost_eur) == has_won
        earned_eur += happened.mean(axis=0) * alternative.earns_eur(held_mw)
    sizes_mw = np.diff(edges_mw, axis=0)
    return sizes_mw, -np.diff(earned_eur, axis=0) / np.maximum(sizes_mw, lot_mw)  # never by 0
