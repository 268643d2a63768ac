"""What energy is settled at under energy management, with a stand-in for each absent price."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.markets import ENERGY_PRICES, MINUTES_PER_HOUR, REGULATING
from bessmm.scenarios.real import on_grid

QUARTER_MIN = 15


@dataclass(frozen=True)
class EnergyPrices:
    up_eur: np.ndarray  # paid for FCR-N's discharge
    down_eur: np.ndarray  # paid by FCR-N's charge
    surplus_eur: np.ndarray  # paid for any other energy that the grid gets unsold
    deficit_eur: np.ndarray  # paid by any other energy that the grid gives unbought

    @classmethod
    def of(cls, prices: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> "EnergyPrices":
        """A price may be absent or NaN. The single imbalance price serves both ways."""

        def first_of(*columns: str) -> np.ndarray:
            eur = np.full(shape, np.nan)
            for column in (name for name in columns if name in prices):
                eur = np.where(np.isnan(eur), prices[column], eur)
            return np.nan_to_num(eur)

        up, down = ((way, "spot", *REGULATING, "imbalance") for way in REGULATING)
        return cls(
            first_of(*up), first_of(*down), first_of("imbalance", *down), first_of("imbalance", *up)
        )


def real_energy_prices(data: MarketData, day: date, notes: Notes) -> EnergyPrices:
    """By quarter-hour, which is the finest that prices are given."""
    hours, prices = hours_of(day), {}
    for column in (name for name in ENERGY_PRICES if name in data.prices):
        prices[column] = on_grid(data.prices[column], hours, MINUTES_PER_HOUR).repeat(4)
        if column in data.within_hour:
            prices[column] += np.nan_to_num(on_grid(data.within_hour[column], hours, QUARTER_MIN))
    if "imbalance" not in prices or np.isnan(prices["imbalance"]).any():
        action = "no price in some hours, so the regulating prices or spot stand in"
        notes.add("imbalance", action if prices else "no energy price, so NEM is free", 1, "days")
    return EnergyPrices.of(prices, (4 * len(hours),))
