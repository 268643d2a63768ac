"""The prices at which energy is settled under today's rules, with a proxy for any that is absent.

Settlement (`replay.py`) pays for energy at these prices, and the planner uses them to estimate what
a reserve's energy will earn. They come from four columns of the market data, all in EUR/MWh:

- `spot` is the price of the day-ahead auction.
- `regulating_up` and `regulating_down` are the prices at which the grid operator buys and sells
  energy to balance the grid. They apply to the energy of a reserve.
- `imbalance` applies to energy that goes to or from the grid without a trade.

mFRR is the manual frequency restoration reserve, which the operator activates by the quarter-hour.
*Recovery* is the trading that restores the battery's state of charge afterwards. A reserve that a
user adds like mFRR may have two more columns: the price of its energy, and the share of it that was
activated. mFRR itself has a regulating price, and a share of 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bessmm.data import MarketData
from bessmm.markets import QUARTERS, REGULATING, TABLE, check_shares, manual_reserves
from bessmm.notices import Kind, Notices
from bessmm.scenarios.real import quarter_prices
from bessmm.settings import Settings


@dataclass(frozen=True)
class EnergyPrices:
    """The price in EUR/MWh of each kind of energy, as arrays of one shape with a value a period."""

    up_eur: np.ndarray  # the battery gets this for a reserve's discharge
    down_eur: np.ndarray  # the battery pays this for a reserve's charge
    surplus_eur: np.ndarray  # the battery gets this for other energy that it delivers unsold
    deficit_eur: np.ndarray  # the battery pays this for other energy that it takes unbought
    # The last three have no proxy, and are NaN where a value is absent.
    spot_eur: np.ndarray
    # These two have an array for each reserve that the operator activates.
    activation_eur: dict[str, np.ndarray]  # the price of its energy
    activation_share: dict[str, np.ndarray]  # how much of it is delivered, if that price calls it

    @classmethod
    def of(cls, prices: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> "EnergyPrices":
        """Return the settlement prices, as arrays of this `shape`, from a dict of price columns.

        A column may be absent, or NaN in places. Spot then replaces a regulating price, and the
        regulating prices replace the imbalance price, which serves for both a surplus and a
        deficit. Failing those, any other known price is used, and failing that, 0.
        """
        check_shares(prices)

        def first_of(*columns: str | None) -> np.ndarray:
            """Return, in each period, the first of these prices that is known, or else NaN."""
            eur = np.full(shape, np.nan)
            for column in (name for name in columns if name and name in prices):
                eur = np.where(np.isnan(eur), prices[column], eur)
            return eur

        up, down = ((price, "spot", *REGULATING, "imbalance") for price in REGULATING)
        orders = up, down, ("imbalance", *down), ("imbalance", *up)
        up_eur, down_eur, surplus_eur, deficit_eur = (np.nan_to_num(first_of(*o)) for o in orders)
        activation_eur, shares = {}, {}
        for market in manual_reserves():
            row = TABLE[market]
            activation_eur[market] = first_of(row.activation_price)
            shares[market] = (
                first_of(row.activation_share) if row.activation_share else np.ones(shape)
            )
        spot_eur = first_of("spot")
        return cls(up_eur, down_eur, surplus_eur, deficit_eur, spot_eur, activation_eur, shares)

    def activated_share(self, market: str, settings: Settings) -> np.ndarray:
        """Return, for each period, the share of a reserve like mFRR that we take to be activated.

        The data does not say whose bids were activated. We assume that the battery's are wherever
        the price of the reserve's energy is at least `settings.activation_markup_eur` beyond the
        spot price, in the reserve's direction. Elsewhere, and in a gap, the share is 0.
        """
        sign = 1 if TABLE[market].is_activated_upward else -1
        premium_eur = sign * (self.activation_eur[market] - self.spot_eur)
        is_activated = premium_eur.round(6) >= settings.activation_markup_eur
        return is_activated * np.nan_to_num(self.activation_share[market]).round(7)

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
