"""One zone's prices and the grid frequency, and what was known of them at a day's gate."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import as_day, midnight, quarters_of
from bessmm.data.importer.dataframes import checked_frequency, checked_prices
from bessmm.data.importer.resampling import with_quarters_kept
from bessmm.data.study.sources import Source, describe_missing_files
from bessmm.errors import MissingData
from bessmm.markets import ENERGY_PRICES, PRICE_COLUMNS, QUARTERS, auction_columns
from bessmm.notices import Notices


def hour_differences(quarters: pd.DataFrame | None) -> pd.DataFrame:
    """Quarter-hours are kept so, since they then still hold if the hourly prices are changed."""
    if quarters is None:
        return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC", name="time").as_unit("us"))
    prices = quarters.filter(ENERGY_PRICES)
    hourly_mean_eur = prices.groupby(prices.index.floor("h")).transform("mean")
    deviation_eur = (prices - hourly_mean_eur).round(9).fillna(0)
    return deviation_eur[deviation_eur.any(axis="columns")]


def _row_range(index: pd.DatetimeIndex, start: pd.Timestamp, end: pd.Timestamp) -> slice:
    return slice(index.searchsorted(start), index.searchsorted(end))


def _hide_unpublished(table: pd.DataFrame, since: pd.Timestamp, unknown: float) -> pd.DataFrame:
    """A copy in which only the auctions' results are known from this time on."""
    is_known = np.arange(len(table)) < table.index.searchsorted(since)
    published_early = (*auction_columns(), "fcr_n_volume")
    columns = {
        name: values.array if name in published_early else np.where(is_known, values.array, unknown)
        for name, values in table.items()
    }
    return pd.DataFrame(columns, table.index, table.columns)


@dataclass(frozen=True)
class MarketData:
    """A zone's `prices` by the hour, and its `frequency` in Hz by the minute.

    Both have a sorted UTC index named `time`. A missing value is NaN or has no row. Tables built by
    hand need a time zone, and are checked and resampled as files are. `within_hour` holds each
    quarter-hour's distance from its hour's mean. `origin` is "study", "sample" or "own", and
    `lacking` lists the absent study files. Where the frequency is the study data's, it is borrowed
    on all but the `recorded_days`.
    """

    prices: pd.DataFrame  # one row an hour; any of `price_columns()`
    frequency: pd.Series  # Hz, one row a minute
    zone: str = "DK2"
    synthetic: bool = False  # true if either table comes from the sample
    not_downloaded_from: date | None = None  # the study folder lacks the files from this day on
    # By quarter-hour: how far each energy price is from its hour's mean, where it is known to be.
    within_hour: pd.DataFrame = field(default_factory=lambda: hour_differences(None))
    # Only `load` sets these three, so a copy with other tables counts as the user's own.
    origin: str = field(default="own", init=False)  # "study" or "sample" if both tables are
    lacking: tuple[Source, ...] = field(default=(), init=False, repr=False)  # study files
    recorded_days: tuple[date, ...] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        notices = Notices()
        prices, quarters = checked_prices(self.prices, notices)
        if quarters is not None:
            vars(self)["within_hour"] = hour_differences(quarters)
        vars(self).update(
            prices=prices,
            frequency=checked_frequency(self.frequency, notices),
            zone=str(self.zone).strip().upper(),
        )
        with_quarters_kept(notices).announce()

    def lacking_for(self, series: Collection[str], day: date, back: int = 0) -> list[Source]:
        """The absent study files that have these series on `day`, or in the `back` days before."""
        return [s for s in self.lacking if s.holds(series, day - timedelta(back), day)]

    def check_downloaded(
        self, day: date, series: Collection[str] = (*PRICE_COLUMNS, "frequency"), back: int = 0
    ) -> None:
        """Refuse a day that rests on an absent study file, unless that file is optional."""
        lacking = self.lacking_for(series, day, back)
        if not all(source.optional for source in lacking):
            raise MissingData(
                f"Too little data for {self.zone} on {day}. {describe_missing_files(lacking)}"
            )
        if self.not_downloaded_from and day >= self.not_downloaded_from:
            raise MissingData(
                f"The study folder lacks the files for {self.zone} from "
                f"{self.not_downloaded_from} on. Run `bessmm download` to get them."
            )

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "MarketData":
        """The rows from `start` up to, but without, `end`."""
        tables = self.prices, self.frequency, self.within_hour
        return self._copy_with(*(t.iloc[_row_range(t.index, start, end)] for t in tables))

    def known_at_gate(self, day: date, history_days: int) -> "MarketData":
        """Auction results through the day before `day`; everything else through two days before."""
        day = as_day(day)
        past = self.between(midnight(day, -history_days), midnight(day))
        yesterday = midnight(day, -1)
        prices = _hide_unpublished(past.prices, yesterday, np.nan)
        within_hour = _hide_unpublished(past.within_hour, yesterday, 0.0)
        hz = past.frequency.iloc[: past.frequency.index.searchsorted(yesterday)]
        # Even an empty row would tell that something happened in that quarter-hour.
        return self._copy_with(prices, hz, within_hour[within_hour.to_numpy().any(axis=1)])

    def with_prices(self, later: pd.DataFrame) -> "MarketData":
        """With these hourly rows added at the end."""
        return self._copy_with(pd.concat([self.prices, later]), self.frequency, self.within_hour)

    def quarter_hour_prices(self) -> pd.DataFrame:
        """One row a quarter-hour. A price that is known only by the hour is repeated."""
        if self.prices.empty:
            return self.prices
        hourly = self.prices.asfreq("h")
        prices = hourly.loc[hourly.index.repeat(QUARTERS)].set_axis(quarters_of(hourly.index))
        for column in self.within_hour.columns.intersection(prices.columns):
            deviation_eur = self.within_hour[column].reindex(prices.index, fill_value=0.0)
            prices[column] = (prices[column] + deviation_eur).round(7)
        return prices

    def _copy_with(self, prices: pd.DataFrame, hz: pd.Series, within: pd.DataFrame) -> "MarketData":
        part = copy(self)  # a part of checked tables needs no second check
        vars(part).update(prices=prices, frequency=hz, within_hour=within)
        return part
