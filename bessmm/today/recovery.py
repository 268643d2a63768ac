"""After mFRR has been activated, the operator trades the store back to its plan.

A trade is made an hour before it is delivered, on what is known then: the SOC, the trades that
are on their way, and the power that the accepted bids leave free.
"""

from collections import deque

import numpy as np

from bessmm.battery import Battery, stored_mwh
from bessmm.markets import QUARTERS, TABLE, TRADES, droop

LEAD_QUARTERS = 4
ROUNDING_MWH = 1e-9


class Recovery:
    """It keeps its orders from one day to the next. Pairs are (upward, downward)."""

    def __init__(self, battery: Battery) -> None:
        self.battery = battery
        # At the start of each quarter of the last hour: how far below its plan the store was, and
        # whether mFRR had just been activated. And what the trades since then have put in store.
        self.seen = deque([(0.0, False)] * LEAD_QUARTERS, LEAD_QUARTERS + 1)
        self.stored_mwh = deque([0.0] * LEAD_QUARTERS, LEAD_QUARTERS)
        self.was_called = self.is_recovering = False

    def begin_day(self, held_mw: dict[str, np.ndarray], called: np.ndarray, zone: str) -> None:
        """Both are by quarter: the accepted MW of each market, and whether mFRR is activated."""
        self.planned_mwh = planned_soc_mwh(held_mw, len(called), self.battery).tolist()
        taken_mw = np.zeros((len(called), 2))
        for market, mw in held_mw.items():
            # What mFRR keeps the other way is there for recovery, while FCR's belongs to NEM.
            row = TABLE[market]
            taken_mw += np.outer(mw, row.power_mw if row.called_by else row.headroom_in(zone))
        self.free_mw = (self.battery.power_mw - taken_mw).clip(min=0).tolist()
        self.called = called.tolist()

    def trade_mw(self, quarter: int, soc_mwh: float) -> float:
        """Note the SOC as a quarter begins, and give its trade. A sale is positive."""
        self.seen.append((self.planned_mwh[quarter] - soc_mwh, self.was_called))
        self.was_called = self.called[quarter]

        lacking_mwh, had_been_called = self.seen[0]  # an hour ago
        wanted_mwh = lacking_mwh - sum(self.stored_mwh)
        if not (self.is_recovering or had_been_called) or abs(wanted_mwh) < ROUNDING_MWH:
            wanted_mwh = 0.0
        buys, efficiency = wanted_mwh > 0, self.battery.efficiency
        stored_h = (-efficiency if buys else -1 / efficiency) / QUARTERS
        wanted_mw, (up_mw, down_mw) = wanted_mwh / stored_h, self.free_mw[quarter]
        mw = min(max(wanted_mw, -down_mw), up_mw)
        self.is_recovering = mw != wanted_mw
        self.stored_mwh.append(mw * stored_h)
        return mw


def planned_soc_mwh(held_mw: dict[str, np.ndarray], quarters: int, battery: Battery) -> np.ndarray:
    """At the start of each quarter and at the day's end: where the spot trades alone would lead."""
    net_mw = sum((held_mw[k] * droop(k, 50) for k in TRADES if k in held_mw), np.zeros(quarters))
    soc_mwh = battery.start_mwh + np.append(0, stored_mwh(battery, net_mw).cumsum()) / QUARTERS
    return soc_mwh.clip(battery.min_soc_mwh, battery.energy_mwh)
