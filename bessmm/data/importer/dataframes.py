"""Check and resample prices and grid frequency that a user has built in pandas.

`MarketData` passes its tables through `checked_prices` and `checked_frequency` when it is created.
They then get the same checks and the same resampling as an imported file, and end up in UTC, with
one price an hour and one frequency a minute. A table that is already at that step is not resampled.

`notices` collects what was changed on the way, for the caller to tell the user.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bessmm.data.importer import resampling
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.data.importer.price_limits import TOLERANCE, note_outside_limits
from bessmm.errors import BessmmError
from bessmm.markets import price_columns
from bessmm.notices import Kind, Notices, warn


def checked_prices(prices: Any, notices: Notices) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return a table of prices as (hourly prices, quarter-hour prices), both indexed in UTC.

    If the rows already start on whole hours and are in order, the second part is None. Otherwise
    rows shorter than an hour are averaged for the first part, and the second holds the
    quarter-hours that those rows cover. An unknown column or an impossible price gets a notice. A
    BessmmError is raised if the index is not of times with a time zone, or if a price is no number.
    """
    if not isinstance(prices, pd.DataFrame) or not prices.columns.is_unique:
        raise BessmmError("The prices must be a DataFrame, with one column for each series.")
    prices = _with_utc_index(prices, "prices")
    known = [name for name in prices if name in price_columns()]
    if unknown := [str(name) for name in prices if name not in known]:
        warn(
            f"These columns of the prices are not used: {', '.join(unknown)}. "
            f"The known ones are {', '.join(price_columns())}.",
            Kind.INPUT_IGNORED,
        )
    prices = prices.assign(**{name: _as_floats(prices[name], name) for name in known})
    for name in known:  # within the tolerance, `load` has already given a notice for the file
        note_outside_limits(name, prices[name], notices, TOLERANCE)
    if _on_grid(prices.index, HOUR):
        return prices, None
    rows = {
        name: resampling.distinct_periods(partial(_fault, "prices"), name, _rows(values), notices)
        for name, values in prices.select_dtypes("number").items()
        if values.notna().any()
    }
    hourly = pd.DataFrame(
        {name: resampling.hourly_means(name, part, notices) for name, part in rows.items()}
    )
    quarters = pd.DataFrame(
        {k: resampling.quarter_means(k, part, Notices()) for k, part in rows.items()}
    )
    hourly, quarters = (t.tz_localize("UTC").rename_axis("time") for t in (hourly, quarters))
    return hourly.sort_index().asfreq("h"), quarters.sort_index()


def checked_frequency(hz: Any, notices: Notices) -> pd.Series:
    """Return the grid frequency in Hz as a Series with one value a minute, indexed in UTC.

    `hz` is a Series, a table with the one column `frequency`, or None, which gives an empty Series.
    Finer readings are averaged, and readings up to three minutes apart are held until the next. A
    BessmmError is raised if they are sparser than that, or if one is outside 47 to 53 Hz.
    """
    if isinstance(hz, pd.DataFrame) and list(hz) == ["frequency"]:  # as `import_files` gives it
        hz = hz["frequency"]
    if hz is None or (isinstance(hz, pd.Series) and hz.empty):
        return pd.Series([], pd.DatetimeIndex([], tz="UTC", name="time"), float, "frequency")
    if not isinstance(hz, pd.Series):
        raise BessmmError("The frequency must be a Series of Hz, or None if only spot is bid.")
    hz = _as_floats(_with_utc_index(hz, "frequency"), "frequency")
    low_hz, high_hz = resampling.PLAUSIBLE_HZ
    by_minute = len(hz) < 2 or (hz.index[1:] - hz.index[:-1] == MINUTE).mean() >= 0.5
    if by_minute and _on_grid(hz.index, MINUTE) and not (hz.min() < low_hz or hz.max() > high_hz):
        return hz
    samples = resampling.frequency_samples(partial(_fault, "frequency"), _rows(hz), notices)
    return (
        resampling.frequency_by_minute(samples, "The MarketData", notices)
        .tz_localize("UTC")
        .rename_axis("time")
    )


def _with_utc_index(table: Any, what: str) -> Any:
    """Return a Series or DataFrame with its index converted to UTC and named "time".

    The index must be of times with a time zone. `what` names the table in the error if it is not.
    """
    index = table.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise BessmmError(
            f"The index of the {what} must be a time in every row. "
            "Make one with pd.to_datetime(..., utc=True)."
        )
    if index.tz is None:
        raise BessmmError(
            f"The index of the {what} has no time zone. Say which it is, with "
            ".tz_localize('UTC') or .tz_localize('Europe/Copenhagen')."
        )
    return table.tz_convert("UTC").rename_axis("time")


def _as_floats(values: pd.Series, name: str) -> pd.Series:
    """Return the values as floats, or raise a BessmmError if one is infinite or not a number."""
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    wrong = np.isinf(numbers) | (numbers.isna() & values.notna())
    if wrong.any():
        raise BessmmError(
            f"{name} is {values[wrong].iloc[0]!r} at {wrong.idxmax():%Y-%m-%d %H:%M} UTC. "
            "Give a number, or NaN for a missing value."
        )
    return numbers


def _on_grid(index: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Return whether the times strictly increase, and are all whole multiples of `step`."""
    ticks, ticks_per_step = index.asi8, step // pd.Timedelta(1, index.unit)
    return bool((np.diff(ticks) > 0).all() and not (ticks % ticks_per_step).any())


def _rows(values: pd.Series) -> pd.DataFrame:
    """Return a Series as the table that `resampling` takes, without its missing values.

    The columns are `time` (in UTC, but with no time zone attached) and `value`.
    """
    rows = {"time": values.index.tz_localize(None).as_unit("us"), "value": values.to_numpy()}
    return pd.DataFrame(rows).dropna()


def _fault(what: str, row: int, problem: str) -> BessmmError:
    """Return the error for a problem in a numbered row of the "prices" or the "frequency"."""
    return BessmmError(f"The {what}, row {row}: {problem}")
