"""The prices that energy is settled at, with a stand-in for each absent price."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bessmm.clock import values_on_grid
from bessmm.data import MarketData
from bessmm.markets import ENERGY_PRICES, MINUTES_PER_HOUR, QUARTERS, REGULATING, TABLE
from bessmm.notices import Kind, Notices
from bessmm.scenarios.real import quarter_deviations_eur
from bessmm.settings import Settings


@dataclass(frozen=True)
class EnergyPrices:
    up_eur: np.ndarray  # paid for a reserve's discharge
    down_eur: np.ndarray  # paid by a reserve's charge
    surplus_eur: np.ndarray  # paid for any other energy that the grid gets unsold
    deficit_eur: np.ndarray  # paid by any other energy that the grid gives unbought
    # These have no stand-in, and are NaN where a price is absent.
    spot_eur: np.ndarray
    up_premium_eur: np.ndarray  # the regulating price above spot
    down_premium_eur: np.ndarray  # and below it

    @classmethod
    def of(cls, prices: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> "EnergyPrices":
        """A price may be absent or NaN. The single imbalance price serves both ways."""

        def first_of(*columns: str) -> np.ndarray:
            eur = np.full(shape, np.nan)
            for column in (name for name in columns if name in prices):
                eur = np.where(np.isnan(eur), prices[column], eur)
            return eur

        up, down = ((price, "spot", *REGULATING, "imbalance") for price in REGULATING)
        orders = up, down, ("imbalance", *down), ("imbalance", *up)
        up_eur, down_eur, surplus_eur, deficit_eur = (np.nan_to_num(first_of(*o)) for o in orders)
        spot_eur = first_of("spot")
        premiums_eur = first_of("regulating_up") - spot_eur, spot_eur - first_of("regulating_down")
        return cls(up_eur, down_eur, surplus_eur, deficit_eur, spot_eur, *premiums_eur)

    def is_activated(self, market: str, settings: Settings) -> np.ndarray:
        """Where mFRR is activated. No record says so, but a price far from spot suggests it."""
        is_up = TABLE[market].activation_price == "regulating_up"
        premium_eur = self.up_premium_eur if is_up else self.down_premium_eur
        return premium_eur.round(6) >= settings.activation_markup_eur

    def recovery_eur(self, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
        """What recovery after mFRR is paid for a MWh that it sells, and pays for one it buys."""
        if settings.recover_at == "imbalance":
            return self.surplus_eur, self.deficit_eur
        spread_eur, is_known = settings.intraday_spread_eur, np.isfinite(self.spot_eur)
        return (
            np.where(is_known, self.spot_eur - spread_eur, self.surplus_eur),
            np.where(is_known, self.spot_eur + spread_eur, self.deficit_eur),
        )


def quarter_prices(data: MarketData, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """The energy prices in each quarter of these hours, which is the finest that they are given."""
    quarter_deviation_eur = quarter_deviations_eur(data, hours)
    return {
        column: values_on_grid(data.prices[column], hours, MINUTES_PER_HOUR).repeat(QUARTERS)
        + quarter_deviation_eur.get(column, 0)
        for column in ENERGY_PRICES
        if column in data.prices
    }


def real_energy_prices(data: MarketData, hours: pd.DatetimeIndex, notices: Notices) -> EnergyPrices:
    prices = quarter_prices(data, hours)
    if not prices:
        what = "no energy price, so restoring the charge is free"
        notices.add("imbalance", what, 1, "days", Kind.PRICE_ABSENT)
    elif "imbalance" not in prices or np.isnan(prices["imbalance"]).any():
        what = "no price in some hours, so the regulating prices or spot stand in"
        notices.add("imbalance", what, 1, "days", Kind.GAP_HANDLED)
    return EnergyPrices.of(prices, (QUARTERS * len(hours),))
