"""The limits on what the battery may bid and do on one day, worked out once from the settings.

The optimiser for today's market rules, the bidding strategies, the checks of bids and the
settlement all read the same `DayLimits`, so they cannot disagree about a limit. None of them knows
why a limit is what it is. To them, an outage is just a period with a power limit of 0.

Upward means discharging and downward means charging. Pairs, and the last axis of an array of power
limits, are in that order. SOC is the state of charge, which is the energy in the battery.

A *capacity* is four numbers on an array's last axis: upward MW, downward MW, stored MWh, and MWh of
room to charge. It describes either what the battery has, or what the bids that it holds take up.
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

ByHour = dict[str, np.ndarray]  # maps a market's name to an array with a value for each hour


@dataclass(frozen=True)
class DayLimits:
    """The limits on a battery's bids and power on one day. Make one with `day_limits`.

    Attributes
    ----------
    settings : Settings
        The settings that the limits come from, which include the battery.
    start_mwh, end_mwh : float
        The SOC at which the day's plan starts, and at which it must end.
    connection_mw : numpy.ndarray
        The most power that may pass the grid connection, by [quarter-hour, direction]. It is the
        lower of the constant limit and the limits file's, 0 in an outage, and otherwise infinite.
    most_cycles : float
        The cap on the full cycles that the plan may expect, or infinity.
    markets : dict of LocalMarket
        The bid sizes and requirements of every market in the battery's zone, by the market's name.
    won_mw : dict or None
        The MW already won in the morning auction for the reserve mFRR, by market and then by hour.
        It is None if no result of that auction is known.
    """

    settings: Settings
    start_mwh: float
    end_mwh: float
    connection_mw: np.ndarray
    most_cycles: float
    markets: dict[str, LocalMarket]
    won_mw: ByHour | None

    def power_mw(self, period_h: float = 1) -> np.ndarray:
        """Return the MW that may be used throughout each period, by [period, direction].

        It is the lower of the battery's power and the connection's limit. A period is an hour, or a
        quarter-hour if `period_h` is 0.25.
        """
        by_period = self.connection_mw.reshape(-1, round(QUARTERS * period_h), 2)
        return by_period.min(axis=1).clip(max=self.settings.battery.power_mw)

    def is_available(self) -> np.ndarray:
        """Return a boolean for each hour: whether the site can move some power all through it."""
        return self.power_mw().max(axis=1) > 0

    def capacity_needed(self, held_mw: Mapping[str, Any]) -> np.ndarray:
        """Return the capacity that holding these bids takes up, as an array by [..., 4].

        `held_mw` maps each market's name to its MW, as a number or an array. The four values are
        upward MW, downward MW, the MWh that must be stored, and the MWh of room that must be left.
        """
        per_mw = {k: [*self.markets[k].headroom_mw, *self.markets[k].reserved_mwh] for k in held_mw}
        return sum((np.multiply.outer(mw, per_mw[k]) for k, mw in held_mw.items()), np.zeros(4))

    def capacity(self, power_mw: Any, soc_mwh: Any) -> np.ndarray:
        """Return the capacity that the battery has at these power limits and this SOC, by [..., 4].

        The four values are upward MW, downward MW, the MWh stored above the lowest SOC, and the MWh
        of room below the highest. `power_mw` is one (upward, downward) pair, or an array by
        [period, direction].
        """
        battery = self.settings.battery
        energy_mwh, room_mwh = soc_mwh - battery.min_soc_mwh, battery.energy_mwh - soc_mwh
        return np.stack(np.broadcast_arrays(*np.transpose(power_mw), energy_mwh, room_mwh), axis=-1)


def day_limits(
    settings: Settings, zone: str, hours: pd.DatetimeIndex, won_mw: ByHour | None = None
) -> DayLimits:
    """Return the `DayLimits` of a battery in `zone`, for the hours that start at the times `hours`.

    `won_mw` is the mFRR that has already been won for those hours, if its auction is over.
    """
    return DayLimits(
        settings=settings,
        start_mwh=settings.battery.start_mwh,
        end_mwh=settings.end_mwh,
        connection_mw=settings.grid_mw(quarters_of(hours)),
        most_cycles=np.inf if settings.cycles_per_day is None else settings.cycles_per_day,
        markets={market: local_market(market, zone, settings) for market in TABLE},
        won_mw=won_mw,
    )


def times_that_fit(needed: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return how many times the capacity `needed` fits into the capacity `free`, unrounded.

    `needed` is one capacity of four numbers, and `free` is one or more, by [..., 4]. The result has
    a value for each of those, which is set by the scarcest of the four parts and is never negative.
    """
    return ((free + ROUNDING_MW)[..., needed > 0] / needed[needed > 0]).min(axis=-1).clip(min=0)
