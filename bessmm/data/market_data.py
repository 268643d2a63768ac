"""One zone's prices and the grid frequency, and what was known of them at a day's gate."""

from copy import copy
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bessmm.clock import as_day, midnight
from bessmm.data.importer.by_hand import checked_frequency, checked_prices
from bessmm.data.notes import Notes
from bessmm.errors import MissingData
from bessmm.markets import AUCTIONS, MFRR

KNOWN_A_DAY_AHEAD = (*AUCTIONS, *MFRR, "fcr_n_volume")


@dataclass(frozen=True)
class MarketData:
    """Both tables have a sorted UTC index named `time`. A missing value is NaN or has no row.

    Tables in another time zone, order or step are brought to this form, as files are.
    """

    prices: pd.DataFrame  # one row an hour; any of PRICE_COLUMNS
    frequency: pd.Series  # Hz, one row a minute
    zone: str = "DK2"
    synthetic: bool = False  # true if either table comes from the sample
    not_downloaded_from: date | None = None  # the study folder lacks the files from this day on

    def __post_init__(self) -> None:
        notes = Notes()
        vars(self).update(
            prices=checked_prices(self.prices, notes),
            frequency=checked_frequency(self.frequency, notes),
            zone=str(self.zone).strip().upper(),
        )
        notes.announce()

    def check_downloaded(self, day: date) -> None:
        if self.not_downloaded_from and day >= self.not_downloaded_from:
            raise MissingData(
                f"The study folder lacks the files for {self.zone} from "
                f"{self.not_downloaded_from} on. Run `bessmm download` to get them."
            )

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "MarketData":
        """The rows from `start` up to, but without, `end`."""
        last = end - pd.Timedelta(seconds=1)
        return self._part(self.prices.loc[start:last], self.frequency.loc[start:last])

    def known_at_gate(self, day: date, history_days: int) -> "MarketData":
        """Auction results through the day before `day`; everything else through two days before."""
        day = as_day(day)
        start, yesterday = midnight(day, -history_days), midnight(day, -1)
        prices = self.between(start, midnight(day)).prices.copy()
        for column in prices.columns.difference(KNOWN_A_DAY_AHEAD):
            prices[column] = prices[column].where(prices.index < yesterday)
        return self._part(prices, self.between(start, yesterday).frequency)

    def _part(self, prices: pd.DataFrame, frequency: pd.Series) -> "MarketData":
        part = copy(self)  # a part of checked tables needs no second check
        vars(part).update(prices=prices, frequency=frequency)
        return part
