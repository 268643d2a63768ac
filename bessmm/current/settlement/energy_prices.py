"""The prices at which energy is settled under today's rules, with a proxy for any that is absent.

Settlement (`replay.py`) pays for energy at these prices, and the planner uses them to estimate what
a reserve's energy will earn. They come from four columns of the market data, all in EUR/MWh:

- `spot` is the price of the day-ahead auction.
- `regulating_up` and `regulating_down` are the prices at which the grid operator buys and sells
  energy to balance the grid. They apply to the energy of a reserve.
- `imbalance` applies to energy that goes to or from the grid without a trade.

mFRR is the manual frequency restoration reserve, which the operator activates by the quarter-hour.
*Recovery* is the trading that restores the battery's state of charge afterwards.
"""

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
    """The price in EUR/MWh of each kind of energy, as arrays of one shape with a value a period."""

    up_eur: np.ndarray  # the battery gets this for a reserve's discharge
    down_eur: np.ndarray  # the battery pays this for a reserve's charge
    surplus_eur: np.ndarray  # the battery gets this for other energy that it delivers unsold
    deficit_eur: np.ndarray  # the battery pays this for other energy that it takes unbought
    # The last three have no proxy, and are NaN where a price is absent.
    spot_eur: np.ndarray
    up_premium_eur: np.ndarray  # how far the up-regulating price is above spot
    down_premium_eur: np.ndarray  # how far the down-regulating price is below spot

    @classmethod
    def of(cls, prices: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> "EnergyPrices":
        """Return the settlement prices, as arrays of this `shape`, from a dict of price columns.

        A column may be absent, or NaN in places. Spot then replaces a regulating price, and the
        regulating prices replace the imbalance price, which serves for both a surplus and a
        deficit. Failing those, any other known price is used, and failing that, 0.
        """

        def first_of(*columns: str) -> np.ndarray:
            """Return, in each period, the first of these prices that is known, or else NaN."""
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
        """Return, for each period, whether we take this mFRR market to be activated.

        The data does not record activations. We assume one wherever the regulating price in the
        market's direction is at least `settings.activation_markup_eur` beyond the spot price.
        """
        is_up = TABLE[market].activation_price == "regulating_up"
        premium_eur = self.up_premium_eur if is_up else self.down_premium_eur
        return premium_eur.round(6) >= settings.activation_markup_eur

    def recovery_eur(self, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
        """Return the prices in EUR/MWh at which recovery trades sell and buy, as a pair of arrays.

        They are the spot price, made worse by the intraday spread. The imbalance prices are used
        instead where spot is unknown, or if `settings.recover_at` asks for them.
        """
        if settings.recover_at == "imbalance":
            return self.surplus_eur, self.deficit_eur
        spread_eur, is_known = settings.intraday_spread_eur, np.isfinite(self.spot_eur)
        return (
            np.where(is_known, self.spot_eur - spread_eur, self.surplus_eur),
            np.where(is_known, self.spot_eur + spread_eur, self.deficit_eur),
        )


def quarter_prices(data: MarketData, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Return, by column, the energy prices that the data has for each quarter of these hours.

    They are in EUR/MWh, and NaN in a gap. An hourly price is repeated for its four quarters.
    """
    quarter_deviation_eur = quarter_deviations_eur(data, hours)
    return {
        column: values_on_grid(data.prices[column], hours, MINUTES_PER_HOUR).repeat(QUARTERS)
        + quarter_deviation_eur.get(column, 0)
        for column in ENERGY_PRICES
        if column in data.prices
    }


def real_energy_prices(data: MarketData, hours: pd.DatetimeIndex, notices: Notices) -> EnergyPrices:
    """Return the settlement prices that really applied in each quarter of these hours.

    A notice is added if the imbalance price needed a proxy, or if there is no energy price at all.
    """
    prices = quarter_prices(data, hours)
    if not prices:
        what = "no energy price, so restoring the charge is free"
        notices.add("imbalance", what, 1, "days", Kind.PRICE_ABSENT)
    elif "imbalance" not in prices or np.isnan(prices["imbalance"]).any():
        what = "no price in some hours, so the regulating prices or spot stand in"
        notices.add("imbalance", what, 1, "days", Kind.GAP_HANDLED)
    return EnergyPrices.of(prices, (QUARTERS * len(hours),))
