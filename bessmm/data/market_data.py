"""`MarketData`, the container for one bidding zone's prices and the grid frequency.

`bessmm.load` returns one, and forecasting, bidding, settlement and backtests all read from it. Its
method `known_at_gate` hides the future from a bidding strategy. The gate is the deadline for bids,
which falls on the day before delivery. A delivery day is a calendar day in Central European time,
though all the tables are indexed in UTC.

Prices are stored by the hour. Where energy prices are known by the quarter-hour, a second table
stores how far each quarter is from its hour's mean.

The study data is the real data behind the book. A user may have only some of its files, so a
`MarketData` also remembers which were missing, in order to name them in an error.
"""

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
from bessmm.markets import (
    ENERGY_PRICES,
    PRICE_COLUMNS,
    QUARTERS,
    activation_columns,
    auction_columns,
    check_shares,
    share_columns,
)
from bessmm.notices import Notices
from bessmm.zones import warn_if_unknown, zone_named


def hour_differences(quarters: pd.DataFrame | None) -> pd.DataFrame:
    """Return how far each quarter-hour's energy price is from its hour's mean, in EUR/MWh.

    The table has a column for each spot, regulating or imbalance price in `quarters`, and only the
    rows in which some price differs from its mean. It is empty if `quarters` is None. We store
    these differences, and not the prices, because they stay valid if a user edits the hourly
    prices.

    The series on the activation of an added reserve are stored in the same way. They often have
    values for only some quarters of an hour, and the difference is NaN in the other quarters.
    """
    if quarters is None:
        return pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC", name="time").as_unit("us"))
    prices = quarters.filter([*ENERGY_PRICES, *activation_columns()])
    prices = prices.reindex(quarters_of(prices.index.floor("h").unique()))
    hourly_mean_eur = prices.groupby(prices.index.floor("h")).transform("mean")
    is_gap = prices.isna() & hourly_mean_eur.notna() & prices.columns.isin(activation_columns())
    deviation_eur = (prices - hourly_mean_eur).round(9).fillna(0).mask(is_gap)
    return deviation_eur[deviation_eur.ne(0).any(axis="columns")]


def _row_range(index: pd.DatetimeIndex, start: pd.Timestamp, end: pd.Timestamp) -> slice:
    """Return the slice of a sorted index that runs from `start` up to, but not including, `end`."""
    return slice(index.searchsorted(start), index.searchsorted(end))


def _hide_unpublished(table: pd.DataFrame, since: pd.Timestamp, unknown: float) -> pd.DataFrame:
    """Return a copy of a price table, with the late-published columns blanked from `since` on.

    The results of the day-ahead auctions are known before delivery, so they are kept. The values of
    all other columns, such as the regulating prices, are replaced by `unknown`.
    """
    is_known = np.arange(len(table)) < table.index.searchsorted(since)
    published_early = (*auction_columns(), "fcr_n_volume")
    columns = {
        name: values.array if name in published_early else np.where(is_known, values.array, unknown)
        for name, values in table.items()
    }
    return pd.DataFrame(columns, table.index, table.columns)


@dataclass(frozen=True)
class MarketData:
    """One bidding zone's prices and the grid frequency.

    You usually get one from `load`, but you can also build one from tables of your own. These need
    a time index with a time zone, and are checked and resampled in the same way as files.
    Afterwards both tables have a sorted UTC index named `time`. A missing value is NaN, or has no
    row.

    Parameters
    ----------
    prices : pandas.DataFrame
        One row for each hour. Shorter rows are averaged, and fill `within_hour`. The columns are
        any of `spot`, `regulating_up`, `regulating_down` and `imbalance` in EUR/MWh; the reserve
        prices `fcr_n`, `fcr_d_up`, `fcr_d_down`, `mfrr_up` and `mfrr_down` in EUR/MW for an hour;
        `consumption` and `fcr_n_volume` in MW; and the columns of a market added with `add_market`.
    frequency : pandas.Series or None
        The grid frequency in Hz, with one row for each minute. None becomes an empty series, which
        is enough if no frequency containment reserve (FCR) is bid.
    zone : str, default "DK2"
        The bidding zone. Spellings such as "dk-2" work too, and an unknown zone gets a notice.
    synthetic : bool, default False
        Whether either table comes from the synthetic sample.
    not_downloaded_from : date, optional
        Set by `load` if the prices end early because later study files are missing. It is the first
        day of those files.
    within_hour : pandas.DataFrame, default empty
        How far each quarter-hour's energy price is from its hour's mean, in EUR/MWh. A quarter-hour
        that has no row has the price of its hour.

    Attributes
    ----------
    origin : str
        "study" or "sample" if `load` took all its data from there, and otherwise "own".
    lacking : tuple of Source
        The study files that `load` looked for and did not find.
    recorded_days : tuple of date, or None
        If the frequency comes from the study data, the days on which it was really recorded. Every
        other day borrows the frequency of one of these. For any other frequency this is None.

    Raises
    ------
    BessmmError
        If a table has no time index with a time zone, or holds values that cannot be right, such as
        text or an activated share above 1. A price far outside its market's limits only gets a
        notice.

    Examples
    --------
    Four quarter-hour prices are stored as their hourly mean, but are not lost:

    >>> import pandas as pd
    >>> from bessmm import MarketData
    >>> times = pd.date_range("2025-10-01 12:00", periods=4, freq="15min", tz="UTC")
    >>> prices = pd.DataFrame({"spot": [40, 50, 60, 70]}, index=times)
    >>> data = MarketData(prices, frequency=None, zone="SE3")
    >>> data.prices["spot"].tolist()
    [55.0]
    >>> data.quarter_hour_prices()["spot"].tolist()
    [40.0, 50.0, 60.0, 70.0]
    """

    prices: pd.DataFrame
    frequency: pd.Series
    zone: str = "DK2"
    synthetic: bool = False
    not_downloaded_from: date | None = None
    within_hour: pd.DataFrame = field(default_factory=lambda: hour_differences(None))
    # Only `load` sets these three, so data made by `dataclasses.replace` counts as the user's own.
    origin: str = field(default="own", init=False)
    lacking: tuple[Source, ...] = field(default=(), init=False, repr=False)
    recorded_days: tuple[date, ...] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        """Check both tables, and resample them to hours and minutes in UTC."""
        notices = Notices()
        prices, quarters = checked_prices(self.prices, notices)
        if quarters is not None:
            vars(self)["within_hour"] = hour_differences(quarters)
        vars(self).update(
            prices=prices,
            frequency=checked_frequency(self.frequency, notices),
            zone=zone_named(self.zone),
        )
        if prices.columns.isin(share_columns()).any():
            check_shares(self.quarter_hour_prices())
        warn_if_unknown(self.zone)
        with_quarters_kept(notices).announce()

    def lacking_for(self, series: Collection[str], day: date, back: int = 0) -> list[Source]:
        """Return the missing study files that hold any of these series on or just before a day.

        Parameters
        ----------
        series : collection of str
            Names of price columns, or "frequency". A frequency file counts for every day, since any
            day may borrow from it.
        day : date
            The last delivery day that is needed.
        back : int, default 0
            How many days before `day` are needed too.

        Returns
        -------
        list of Source
            The files, optional ones included. The list is empty if none is missing.
        """
        return [s for s in self.lacking if s.holds(series, day - timedelta(back), day)]

    def check_downloaded(
        self, day: date, series: Collection[str] = (*PRICE_COLUMNS, "frequency"), back: int = 0
    ) -> None:
        """Raise an error if a day needs a study file that has not been downloaded.

        Parameters
        ----------
        day : date
            The last delivery day that is needed.
        series : collection of str, default all the built-in price columns and "frequency"
            The series that are needed.
        back : int, default 0
            How many days before `day` are needed too.

        Raises
        ------
        MissingData
            If such a file is missing and is not optional, or if `day` is on or after
            `not_downloaded_from`.
        """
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
        """Return the data for a period.

        Parameters
        ----------
        start : pandas.Timestamp
            The start of the period, with a time zone. It is included.
        end : pandas.Timestamp
            The end of the period, with a time zone. It is not included.

        Returns
        -------
        MarketData
            The same data, with only the rows of that period.
        """
        tables = self.prices, self.frequency, self.within_hour
        return self._copy_with(*(t.iloc[_row_range(t.index, start, end)] for t in tables))

    def known_at_gate(self, day: date, history_days: int) -> "MarketData":
        """Return only the data that was known when the bids for a day were due.

        Bids are due on the day before delivery. By then the auctions for that earlier day have been
        held, so their prices and the volume of FCR-N are known to its end. Everything else, such as
        the regulating prices and the frequency, is taken as known only to the end of the day before
        that.

        Parameters
        ----------
        day : date or str
            The delivery day.
        history_days : int
            How many days before `day` to keep.

        Returns
        -------
        MarketData
            The data up to the start of `day`. Prices that were not yet known are NaN, and the
            frequency ends a day earlier.
        """
        day = as_day(day)
        past = self.between(midnight(day, -history_days), midnight(day))
        yesterday = midnight(day, -1)
        prices = _hide_unpublished(past.prices, yesterday, np.nan)
        within_hour = _hide_unpublished(past.within_hour, yesterday, 0.0)
        hz = past.frequency.iloc[: past.frequency.index.searchsorted(yesterday)]
        # Drop the rows that were blanked: even a row of zeros would reveal that a price moved then.
        return self._copy_with(prices, hz, within_hour[within_hour.to_numpy().any(axis=1)])

    def with_prices(self, later: pd.DataFrame) -> "MarketData":
        """Return a copy of the data with more hours of prices added at the end.

        Parameters
        ----------
        later : pandas.DataFrame
            Hourly prices with a sorted UTC index, all later than the present ones. They are not
            checked.

        Returns
        -------
        MarketData
            The longer prices, with the same frequency.
        """
        return self._copy_with(pd.concat([self.prices, later]), self.frequency, self.within_hour)

    def quarter_hour_prices(self) -> pd.DataFrame:
        """Return the prices with one row for each quarter-hour.

        Returns
        -------
        pandas.DataFrame
            The columns and units of `prices`, indexed by the UTC start of each quarter-hour. A
            price that is known only by the hour is repeated four times.
        """
        if self.prices.empty:
            return self.prices
        hourly = self.prices.asfreq("h")
        prices = hourly.loc[hourly.index.repeat(QUARTERS)].set_axis(quarters_of(hourly.index))
        for column in self.within_hour.columns.intersection(prices.columns):
            deviation_eur = self.within_hour[column].reindex(prices.index, fill_value=0.0)
            prices[column] = (prices[column] + deviation_eur).round(7)
        return prices

    def _copy_with(self, prices: pd.DataFrame, hz: pd.Series, within: pd.DataFrame) -> "MarketData":
        """Return a copy with these as its `prices`, `frequency` and `within_hour`, unchecked."""
        part = copy(self)  # skips __post_init__, as the tables have been checked already
        vars(part).update(prices=prices, frequency=hz, within_hour=within)
        return part
