"""The trades and adjustments that bring a battery's state of charge (SOC) back to its plan.

The planned SOC is where the day's accepted spot (day-ahead) trades alone would lead. Settlement
(`replay.py`) uses this file for two corrections, which come on top of the controller's own normal
state energy management (NEM):

- *Recovery.* mFRR is a reserve that the grid operator activates by the quarter-hour, and an
  activation moves the SOC far. The battery's owner then trades it back to plan, and does the same
  ahead of an hour of mFRR that the SOC has drifted too far to deliver. A trade is ordered an hour
  before its delivery, on what is known then: the SOC, the trades already ordered, and the bids that
  were accepted.
- *The remainder.* Spot is traded in lots of 0.1 MW, which seldom lead exactly to the day's end SOC.
  The small difference is charged or discharged, without a trade, just before midnight.

Arrays are by quarter-hour. Discharge is positive, and pairs are (upward, downward): discharging,
then charging. In the code, `k` is a market's name.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bessmm.battery import Battery, reserved_mwh, soc_change_mwh, spare_mwh, surplus_at_grid_mwh
from bessmm.bids.day_limits import DayLimits
from bessmm.bids.local_market import LocalMarket
from bessmm.markets import QUARTERS, REMAINDER_MWH, TABLE, TRADES, manual_reserves

Held = dict[str, np.ndarray]  # by market: the accepted MW in each quarter

LEAD_QUARTERS = 4  # from ordering a trade to its delivery
LOOK_AHEAD_QUARTERS = 8  # from a trade's delivery to the last mFRR hour that it prepares for
ROUNDING_MWH = 1e-6


class Recovery:
    """Decides the recovery trades, one quarter-hour at a time, while the days are replayed.

    The controller calls `extra_mw` once at the start of every quarter, in order.
    """

    def __init__(
        self,
        battery: Battery,
        markets: dict[str, LocalMarket],
        held_mw: Held,
        is_activated: np.ndarray,
        planned_mwh: np.ndarray,
        remainder_mw: np.ndarray,
        grid_mw: np.ndarray,
    ) -> None:
        """Work out the power that is free for recovery, and how far the SOC may drift from plan.

        `held_mw` has the accepted MW by market, and `is_activated` says whether any mFRR is
        activated. `planned_mwh` is the planned SOC at each quarter's start, and `remainder_mw` the
        power that clears each day's remainder. `grid_mw` is the limit of the grid connection, by
        [quarter, direction].
        """
        self.efficiency, self.planned_mwh = battery.efficiency, planned_mwh.tolist()
        self.is_activated, self.is_recovering = is_activated.tolist(), False
        # Recovery may use the power that mFRR sets aside in its opposite direction. It may not use
        # the headroom of the frequency reserves (FCR), which belongs to NEM.
        shares = {
            k: r.power_mw if r.activation_price else markets[k].headroom_mw
            for k, r in TABLE.items()
        }
        free_mw = _free_mw(battery, held_mw, shares, grid_mw)
        self.free_mw = (free_mw - np.outer(remainder_mw, [1, -1]).clip(min=0)).clip(min=0).tolist()
        self.remainder_mw = remainder_mw.tolist()
        self.leeway_mwh = _leeway_mwh(battery, held_mw, planned_mwh).tolist()
        self.below_plan_mwh: list[float] = []  # the SOC's shortfall at the start of each quarter
        # What the trades that are ordered, but do not yet show in the SOC, will add to it.
        self.pending_mwh = deque([0.0] * LEAD_QUARTERS, LEAD_QUARTERS)

    def extra_mw(self, quarter: int, soc_mwh: float) -> float:
        """Record the SOC at a quarter's start, and return the extra MW to deliver in that quarter.

        This is the recovery trade plus the power that clears the remainder. Discharge is positive.
        """
        self.below_plan_mwh.append(self.planned_mwh[quarter] - soc_mwh)
        return self._trade_mw(quarter) + self.remainder_mw[quarter]

    def _trade_mw(self, quarter: int) -> float:
        """Return the recovery trade in MW for this quarter, as it was ordered an hour earlier.

        A sale is positive. The trade is 0 unless mFRR has been activated and the SOC is not yet
        recovered, or a coming hour of mFRR could not be delivered. It is limited to the free power,
        and is recorded as pending.
        """
        if (ordered := quarter - LEAD_QUARTERS) < 0:
            return 0.0
        wanted_mwh = self.below_plan_mwh[ordered] - sum(self.pending_mwh)
        buys, was_activated = wanted_mwh > 0, ordered > 0 and self.is_activated[ordered - 1]
        below_mwh, above_mwh = self.leeway_mwh[quarter]
        would_be_short = abs(wanted_mwh) > (below_mwh if buys else above_mwh) + ROUNDING_MWH
        if (
            not (self.is_recovering or was_activated or would_be_short)
            or abs(wanted_mwh) < ROUNDING_MWH
        ):
            wanted_mwh = 0.0
        soc_mwh_per_mw = (-self.efficiency if buys else -1 / self.efficiency) / QUARTERS
        wanted_mw, (up_mw, down_mw) = wanted_mwh / soc_mwh_per_mw, self.free_mw[quarter]
        mw = min(max(wanted_mw, -down_mw), up_mw)
        self.is_recovering = (self.is_recovering or was_activated) and mw != wanted_mw
        self.pending_mwh.append(mw * soc_mwh_per_mw)
        return mw


def _leeway_mwh(battery: Battery, held_mw: Held, planned_mwh: np.ndarray) -> np.ndarray:
    """Return how many MWh the SOC may be off its plan, and still deliver the coming hours of mFRR.

    The array is by [quarter, direction], with the leeway below the plan first and that above it
    second. It is infinite where no such hour begins in the next `LOOK_AHEAD_QUARTERS`.
    """
    mfrr_mw = {k: held_mw[k] for k in manual_reserves(held_mw)}
    begins_hour, leeway_mwh = np.arange(len(planned_mwh)) % QUARTERS == 0, []
    for needed, spare in zip(
        reserved_mwh(battery, mfrr_mw), spare_mwh(battery, mfrr_mw, planned_mwh), strict=True
    ):
        spare = np.where(begins_hour & (needed > 0), spare, np.inf)
        later = np.append(spare[1:], [np.inf] * LOOK_AHEAD_QUARTERS)
        leeway_mwh.append(sliding_window_view(later, LOOK_AHEAD_QUARTERS).min(axis=1))
    return np.transpose(leeway_mwh)


def planned_soc_mwh(
    held_mw: Held, limits: DayLimits, clearing_mw: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return the planned SOC in MWh at the start of each quarter of a day, and at the day's end.

    It follows only the spot trades in `held_mw`, and any `clearing_mw` that clears the remainder.
    It is kept within the battery's limits.
    """
    battery, quarters = limits.settings.battery, len(limits.connection_mw)
    moved_mwh = soc_change_mwh(battery, (_traded_mw(held_mw, quarters) + clearing_mw) / QUARTERS)
    soc_mwh = limits.start_mwh + np.append(0, moved_mwh.cumsum())
    return soc_mwh.clip(battery.min_soc_mwh, battery.energy_mwh)


def remainder_mw(held_mw: Held, limits: DayLimits) -> np.ndarray:
    """Return, by quarter, the MW that close the small gap between the day's trades and its end SOC.

    The power is placed as late in the day as the reserves leave room for, and discharge is
    positive. It is all 0 if the gap exceeds `REMAINDER_MWH`, since such bids were meant to end
    elsewhere.
    """
    battery, quarters = limits.settings.battery, len(limits.connection_mw)
    traded_mw, result_mw = _traded_mw(held_mw, quarters), np.zeros(quarters)
    left_mwh = planned_soc_mwh(held_mw, limits)[-1] - limits.end_mwh
    shares = {k: row.power_mw for k, row in TABLE.items() if row.is_reserve}
    up_mw, down_mw = _free_mw(battery, held_mw, shares, limits.connection_mw).T
    for quarter in reversed(range(quarters)):
        if not 1e-9 < abs(left_mwh) <= REMAINDER_MWH + ROUNDING_MWH:
            break
        # This power and the quarter's spot trade are netted before the inverter's losses apply.
        moved_mwh = soc_change_mwh(battery, traded_mw[quarter] / QUARTERS)
        net_mw = QUARTERS * surplus_at_grid_mwh(battery, left_mwh - moved_mwh)
        net_mw = np.clip(net_mw, -down_mw[quarter], up_mw[quarter])
        result_mw[quarter] = net_mw - traded_mw[quarter]
        left_mwh += soc_change_mwh(battery, net_mw / QUARTERS) - moved_mwh
    return result_mw


def _traded_mw(held_mw: Held, quarters: int) -> np.ndarray:
    """Return the net MW sold in the spot market in each quarter. A purchase is negative."""
    return sum(
        (held_mw[k] * (-1 if TABLE[k].buys else 1) for k in TRADES if k in held_mw),
        np.zeros(quarters),
    )


def _free_mw(battery: Battery, held_mw: Held, shares: dict, grid_mw: np.ndarray) -> np.ndarray:
    """Return the site's power in MW that the held bids leave unused, by [quarter, direction].

    `shares[market]` is the upward and downward MW that one MW of that market takes up. A market
    that is not in `shares` takes up none.
    """
    taken_mw = (np.outer(mw, shares[k]) for k, mw in held_mw.items() if k in shares)
    return (grid_mw.clip(max=battery.power_mw) - sum(taken_mw, np.zeros(grid_mw.shape))).clip(min=0)
