"""One zone's prices and the grid frequency, and what was known of them at a day's gate."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from bessmm.clock import midnight

AUCTION_COLUMNS = ("spot", "fcr_n", "fcr_d_up", "fcr_d_down", "fcr_n_volume")
PRICE_COLUMNS = (
    "spot",
    "fcr_n",
    "fcr_d_up",
    "fcr_d_down",
    "regulating_up",
    "regulating_down",
    "consumption",
    "fcr_n_volume",
)


@dataclass(frozen=True)
class MarketData:
    """Both tables have a sorted UTC index named `time`. A missing value is NaN or has no row."""

    prices: pd.DataFrame  # one row an hour; any of PRICE_COLUMNS
    frequency: pd.Series  # Hz, one row a minute
    zone: str = "DK2"
    synthetic: bool = False  # true if either table comes from the sample

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "MarketData":
        """The rows from `start` up to, but without, `end`."""
        last = end - pd.Timedelta(seconds=1)
        return replace(
            self, prices=self.prices.loc[start:last], frequency=self.frequency.loc[start:last]
        )

    def known_at_gate(self, day: date, history_days: int) -> "MarketData":
        """Auction results through the day before `day`; everything else through two days before."""
        start, yesterday = midnight(day, -history_days), midnight(day, -1)
        prices = self.between(start, midnight(day)).prices.copy()
        measured = [column for column in prices if column not in AUCTION_COLUMNS]
        prices.loc[prices.index >= yesterday, measured] = float("nan")
        return replace(self.between(start, yesterday), prices=prices)
