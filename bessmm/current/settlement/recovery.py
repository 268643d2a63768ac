"""What keeps the SOC on its plan besides NEM: recovery trades, and clearing each day's remainder.

The operator trades the SOC back to plan after mFRR has been activated, and ahead of an mFRR hour
that drift would leave short. A trade is made an hour before it is delivered, on what is known then:
the SOC, the trades that are on their way, and the bids that were accepted.

Arrays are by quarter-hour, and pairs are (upward, downward).
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bessmm.battery import Battery, reserved_mwh, soc_change_mwh, spare_mwh, surplus_at_grid_mwh
from bessmm.bids.day_limits import DayLimits
from bessmm.bids.local_market import LocalMarket
from bessmm.markets import QUARTERS, REMAINDER_MWH, TABLE, TRADES, manual_reserves

Held = dict[str, np.ndarray]  # MW by market

LEAD_QUARTERS = 4
LOOK_AHEAD_QUARTERS = 8  # from a trade's delivery, to the last mFRR hour that it provides for
ROUNDING_MWH = 1e-6


class Recovery:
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
        """`planned_mwh` is the SOC at the start of each quarter."""
        self.efficiency, self.planned_mwh = battery.efficiency, planned_mwh.tolist()
        self.is_activated, self.is_recovering = is_activated.tolist(), False
        # What mFRR keeps the other way is there for recovery, while FCR's belongs to NEM.
        shares = {
            k: r.power_mw if r.activation_price else markets[k].headroom_mw
            for k, r in TABLE.items()
        }
        free_mw = _free_mw(battery, held_mw, shares, grid_mw)
        self.free_mw = (free_mw - np.outer(remainder_mw, [1, -1]).clip(min=0)).clip(min=0).tolist()
        self.remainder_mw = remainder_mw.tolist()
        self.leeway_mwh = _leeway_mwh(battery, held_mw, planned_mwh).tolist()
        self.below_plan_mwh: list[float] = []  # how far below its plan each quarter has begun
        self.pending_mwh = deque([0.0] * LEAD_QUARTERS, LEAD_QUARTERS)  # ordered, and not yet seen

    def extra_mw(self, quarter: int, soc_mwh: float) -> float:
        """Note the SOC as a quarter begins. Give its trade and remainder; a sale is positive."""
        self.below_plan_mwh.append(self.planned_mwh[quarter] - soc_mwh)
        return self._trade_mw(quarter) + self.remainder_mw[quarter]

    def _trade_mw(self, quarter: int) -> float:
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
    """By [quarter, way]: how far the SOC may be off its plan, and still back the coming mFRR."""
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
    """At the start of each quarter of a day and at its end: where the spot trades alone lead."""
    battery, quarters = limits.settings.battery, len(limits.connection_mw)
    moved_mwh = soc_change_mwh(battery, (_traded_mw(held_mw, quarters) + clearing_mw) / QUARTERS)
    soc_mwh = limits.start_mwh + np.append(0, moved_mwh.cumsum())
    return soc_mwh.clip(battery.min_soc_mwh, battery.energy_mwh)


def remainder_mw(held_mw: Held, limits: DayLimits) -> np.ndarray:
    """The imbalance that clears what a day's whole lots leave, as late as the power allows.

    A day that ends further from the settings' end was meant to, and is left alone.
    """
    battery, quarters = limits.settings.battery, len(limits.connection_mw)
    traded_mw, result_mw = _traded_mw(held_mw, quarters), np.zeros(quarters)
    left_mwh = planned_soc_mwh(held_mw, limits)[-1] - limits.end_mwh
    shares = {k: row.power_mw for k, row in TABLE.items() if row.is_reserve}
    up_mw, down_mw = _free_mw(battery, held_mw, shares, limits.connection_mw).T
    for quarter in reversed(range(quarters)):
        if not 1e-9 < abs(left_mwh) <= REMAINDER_MWH + ROUNDING_MWH:
            break
        # It nets with the quarter's trade before the inverter's losses.
        moved_mwh = soc_change_mwh(battery, traded_mw[quarter] / QUARTERS)
        net_mw = QUARTERS * surplus_at_grid_mwh(battery, left_mwh - moved_mwh)
        net_mw = np.clip(net_mw, -down_mw[quarter], up_mw[quarter])
        result_mw[quarter] = net_mw - traded_mw[quarter]
        left_mwh += soc_change_mwh(battery, net_mw / QUARTERS) - moved_mwh
    return result_mw


def _traded_mw(held_mw: Held, quarters: int) -> np.ndarray:
    return sum(
        (held_mw[k] * (-1 if TABLE[k].buys else 1) for k in TRADES if k in held_mw),
        np.zeros(quarters),
    )


def _free_mw(battery: Battery, held_mw: Held, shares: dict, grid_mw: np.ndarray) -> np.ndarray:
    """By [quarter, way]: the power that is left, if each MW held takes up its market's shares."""
    taken_mw = (np.outer(mw, shares[k]) for k, mw in held_mw.items() if k in shares)
    return (grid_mw.clip(max=battery.power_mw) - sum(taken_mw, np.zeros(grid_mw.shape))).clip(min=0)
