"""Tables that were built in Python get the checks and the resampling that files get."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bessmm.data.importer import resampling
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.errors import BessmmError
from bessmm.markets import price_columns
from bessmm.notices import Kind, Notices, warn


def checked_prices(prices: Any, notices: Notices) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """By the hour, and also by the quarter-hour if they were given finer."""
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
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    wrong = np.isinf(numbers) | (numbers.isna() & values.notna())
    if wrong.any():
        raise BessmmError(
            f"{name} is {values[wrong].iloc[0]!r} at {wrong.idxmax():%Y-%m-%d %H:%M} UTC. "
            "Give a number, or NaN for a missing value."
        )
    return numbers


def _on_grid(index: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    ticks, ticks_per_step = index.asi8, step // pd.Timedelta(1, index.unit)
    return bool((np.diff(ticks) > 0).all() and not (ticks % ticks_per_step).any())


def _rows(values: pd.Series) -> pd.DataFrame:
    rows = {"time": values.index.tz_localize(None).as_unit("us"), "value": values.to_numpy()}
    return pd.DataFrame(rows).dropna()


def _fault(what: str, row: int, problem: str) -> BessmmError:
    return BessmmError(f"The {what}, row {row}: {problem}")
