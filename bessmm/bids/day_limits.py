"""What the battery may do on one day, worked out once from the settings.

Today's model, its shortcuts, the strategy `simple`, the two gates, the checks of bids and the
replay all read this one description, so they cannot disagree about a limit. None of them knows why
a limit is what it is. To them, an outage is just a period with a power limit of 0.

Pairs, and the last axis of a power limit, are (upward, downward): discharging, then charging.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bessmm.bids.local_market import LocalMarket, local_market
from bessmm.clock import quarters_of
from bessmm.markets import QUARTERS, TABLE
from bessmm.settings import ROUNDING_MW, Settings

ByHour = dict[str, np.ndarray]  # by market: a value for each hour of the day


@dataclass(frozen=True)
class DayLimits:
    """The limits on a battery's bids and flows on one day. Make one with `day_limits`."""

    settings: Settings
    start_mwh: float  # the state of charge (SOC) at which the day's plan starts
    end_mwh: float  # and at which it must end
    connection_mw: np.ndarray  # by [quarter-hour, direction]: the most that may pass to the grid
    most_cycles: float  # the cap on the day's expected full cycles, or infinity
    markets: dict[str, LocalMarket]  # every market, with the rules of the site's zone filled in
    won_mw: ByHour | None  # what was won at the morning's gate, or None if that has not closed

    def power_mw(self, period_h: float = 1) -> np.ndarray:
        """Return the power that may be used throughout each period, by [period, direction].

        It is the lower of the battery's and the connection's. A period is an hour, or with a
        `period_h` of 0.25 a quarter-hour.
        """
        by_period = self.connection_mw.reshape(-1, round(QUARTERS * period_h), 2)
        return by_period.min(axis=1).clip(max=self.settings.battery.power_mw)

    def is_available(self) -> np.ndarray:
        """Return, for each hour, whether the site can move any power throughout it."""
        return self.power_mw().max(axis=1) > 0

    def capacity_needed(self, held_mw: Mapping[str, Any]) -> np.ndarray:
        """Return the capacity that holding these MW, by market, takes up.

        A capacity is four numbers on an array's last axis: upward MW, downward MW, the MWh that
        must be stored, and the MWh of room that must be left. The MW may be arrays.
        """
        per_mw = {k: [*self.markets[k].headroom_mw, *self.markets[k].reserved_mwh] for k in held_mw}
        return sum((np.multiply.outer(mw, per_mw[k]) for k, mw in held_mw.items()), np.zeros(4))

    def capacity(self, power_mw: Any, soc_mwh: Any) -> np.ndarray:
        """Return the capacity (see `capacity_needed`) that these power limits and this SOC give."""
        battery = self.settings.battery
        energy_mwh, room_mwh = soc_mwh - battery.min_soc_mwh, battery.energy_mwh - soc_mwh
        return np.stack(np.broadcast_arrays(*np.transpose(power_mw), energy_mwh, room_mwh), axis=-1)


def day_limits(
    settings: Settings, zone: str, hours: pd.DatetimeIndex, won_mw: ByHour | None = None
) -> DayLimits:
    """Return the limits for the hours that start at these times, for a site in this zone."""
    return DayLimits(
        settings=settings,
        start_mwh=settings.battery.start_mwh,
        end_mwh=settings.end_mwh,
        connection_mw=settings.grid_mw(quarters_of(hours)),
        most_cycles=settings.cycles_per_day or np.inf,
        markets={market: local_market(market, zone, settings) for market in TABLE},
        won_mw=won_mw,
    )


def times_that_fit(needed: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return how many times one capacity goes into another, fractions included."""
    return ((free + ROUNDING_MW)[..., needed > 0] / needed[needed > 0]).min(axis=-1).clip(min=0)
