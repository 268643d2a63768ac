"""The energy that a MW of each reserve moves through the battery in an hour."""

from typing import NamedTuple

import numpy as np

from bessmm.markets import TABLE, droop
from bessmm.settings import Settings
from bessmm.today.energy import EnergyPrices

# Of an hour's drift in the SOC, NEM trades about this share back, and later drift cancels the
# rest. Measured in the replay of FCR-N held through SE3 2024, with 1.8 hours of store.
MANAGED_SHARE = 0.25


class Flows(NamedTuple):
    """At the grid, for each period: the reserve's own energy, and that which restores the SOC."""

    up_mwh: np.ndarray
    down_mwh: np.ndarray
    sold_mwh: np.ndarray
    bought_mwh: np.ndarray

    @property
    def discharged_mwh(self) -> np.ndarray:
        return self.up_mwh + self.sold_mwh

    @property
    def charged_mwh(self) -> np.ndarray:
        return self.down_mwh + self.bought_mwh


def of_frequency(market: str, hz: np.ndarray, efficiency: float) -> Flows:
    """FCR's, for each hour of `hz`, whose last axis is the minute."""
    share = droop(market, hz)
    up_mwh, down_mwh = share.clip(min=0).mean(axis=-1), -share.clip(max=0).mean(axis=-1)
    # NEM sells a share of each hour's surplus at once. The other surpluses and deficits cancel
    # between the hours, and only their sum is traded in the end: sold if positive, or else bought.
    drift_mwh = down_mwh * efficiency - up_mwh / efficiency
    at_once_mwh = MANAGED_SHARE * drift_mwh.clip(min=0)
    rest_mwh = drift_mwh - at_once_mwh
    is_sold = rest_mwh.sum(axis=-1, keepdims=True) > 0
    sold_mwh = (at_once_mwh + np.where(is_sold, rest_mwh, 0)) * efficiency
    return Flows(up_mwh, down_mwh, sold_mwh, np.where(is_sold, 0, -rest_mwh) / efficiency)


def of_activation(market: str, energy: EnergyPrices, settings: Settings) -> Flows:
    """mFRR's, all of which is traded back."""
    mwh, round_trip = energy.called(market, settings).astype(float), settings.battery.efficiency**2
    if TABLE[market].called_by == "regulating_up":
        return Flows(mwh, 0 * mwh, 0 * mwh, mwh / round_trip)
    return Flows(0 * mwh, mwh, mwh * round_trip, 0 * mwh)
