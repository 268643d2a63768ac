"""Tomorrow's prices as a distribution, from the latest known prices.

The median is yesterday's price plus a change, which a median regression learns from the past
half year. The spread is that of the past errors, scaled by how large errors have lately been.
Nothing is stored: each day is fitted afresh from what was known at its gate.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz

from bessmm.clock import MARKET_TIME, clock_hours, hours_of, values_on_grid
from bessmm.errors import MissingData
from bessmm.forecast.scale import compress, expand, keep_sign

# Chosen on DK2 2019 alone (benchmarks/choose_best.py), then frozen.
HISTORY_DAYS = 180
MEMORY_DAYS = 7.0  # half-life of the errors that set the spread
FEWEST_DAYS = 7
STALEST_DAYS = 3  # a missing day is bridged by the latest known one, for this long
SMALLEST_SPREAD = 0.002


@dataclass(frozen=True)
class PriceDistribution:
    history: np.ndarray  # EUR
    centre: np.ndarray  # [hour], on the compressed scale
    spread: np.ndarray  # [hour]
    errors: np.ndarray  # [past day, hour], each divided by that day's spread; NaN for gaps

    def quantiles(self, levels: np.ndarray | list[float]) -> np.ndarray:
        """EUR, by [level, hour]."""
        error_quantiles = np.quantile(self.errors[np.isfinite(self.errors)], levels)[:, None]
        return keep_sign(expand(self.centre + self.spread * error_quantiles), self.history)

    def scenarios(self, count: int) -> np.ndarray:
        """EUR, by [scenario, hour]. Each hour holds `count` evenly spaced quantiles.

        They are dealt out in the order of the last `count` days' errors (a Schaake shuffle), so
        that hours, and markets, move together as much as they really have.
        """
        past = np.nan_to_num(self.errors[::-1][np.arange(count) % len(self.errors)])
        rank = past.round(6).argsort(axis=0, kind="stable").argsort(axis=0)
        return np.take_along_axis(self.quantiles((np.arange(count) + 0.5) / count), rank, axis=0)


def forecast_day(
    series: pd.Series,
    day: date,
    history_days: int = HISTORY_DAYS,
    memory_days: float = MEMORY_DAYS,
) -> PriceDistribution:
    """Reads `series` up to the end of the day before `day`."""
    prices = day_by_hour_array(series, day, history_days)
    complete = np.flatnonzero(np.isfinite(prices).sum(axis=1) >= 23)
    if len(complete) < FEWEST_DAYS or complete[-1] < history_days - STALEST_DAYS:
        latest = [
            f", the latest on {day - timedelta(history_days - int(i))}" for i in complete[-1:]
        ]
        raise MissingData(
            f"Too little history to forecast {series.name} for {day}: it needs {FEWEST_DAYS} whole "
            f"days, the latest on or after {day - timedelta(STALEST_DAYS)}, and has {len(complete)}"
            f"{''.join(latest)}. Give prices for every hour up to the day before, with 0 where "
            "nothing was bought."
        )
    # A last, empty row stands for the day to forecast.
    actual = compress(np.vstack([prices[complete[0] :], np.full(24, np.nan)]))
    yesterday, features = _features(actual)
    change = actual - yesterday
    is_known = np.isfinite(change)
    predicted = features @ _median_regression(features[is_known], change[is_known])
    error = change - predicted

    # Half from this hour's own errors and half from all hours', known by the evening before.
    mean_error = _shift_days(_exponential_mean(np.abs(error), memory_days), 1)
    spread = np.maximum((mean_error + _nanmean(mean_error, axis=1)[:, None]) / 2, SMALLEST_SPREAD)
    scaled = (error / spread)[np.isfinite(error / spread).any(axis=1)]

    clock = clock_hours(day)
    centre = yesterday[-1] + predicted[-1]
    return PriceDistribution(prices, centre[clock], spread[-1, clock], scaled[:, clock])


def by_day_and_hour(series: pd.Series, day: date, days: int) -> pd.DataFrame:
    """The `days` days before `day`, one row each, by CET/CEST clock hour."""
    dates = [day - timedelta(back) for back in range(days, 0, -1)]
    return pd.DataFrame(day_by_hour_array(series, day, days), index=dates)


def day_by_hour_array(series: pd.Series, day: date, days: int) -> np.ndarray:
    """As `by_day_and_hour`, without the labels."""
    table = np.full(days * 24, np.nan)
    table[_clock_positions(day, days)] = values_on_grid(
        series, hours_of(day - timedelta(days), days), 60
    )
    return table.reshape(days, 24)


@lru_cache(maxsize=8)  # a day's forecasts all ask for the same
def _clock_positions(day: date, days: int) -> np.ndarray:
    local = (
        hours_of(day - timedelta(days), days).tz_convert(MARKET_TIME).tz_localize(None).to_numpy()
    )
    return (local - local[0]) // np.timedelta64(1, "h")


def _features(actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Yesterday's prices, and the predictors of the change from them by [day, hour, predictor]."""
    yesterday = _shift_days(pd.DataFrame(actual).ffill().to_numpy(), 1)
    weekly_step = _shift_days(yesterday, 6) - _shift_days(yesterday, 7)
    by_hour = [
        _shift_days(yesterday, 1) - yesterday,
        _shift_days(yesterday, 6) - yesterday,
        _nanmean([_shift_days(yesterday, back) for back in range(7)], axis=0) - yesterday,
        _nanmean([_shift_days(weekly_step, 7 * back) for back in range(4)], axis=0),
    ]
    # Each counts twice: as it is in that hour, and as its mean over the day.
    columns = by_hour + [_nanmean(table, axis=1)[:, None] for table in by_hour]
    # Where last evening stood against the usual says most about the hours just after it.
    evening = -columns[2][:, -1:]
    columns += [evening, evening * np.exp(-np.arange(24) / 4)]
    return yesterday, np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=2))


def _shift_days(table: np.ndarray, days: int) -> np.ndarray:
    """Each row replaced by the one `days` above it."""
    return np.vstack([np.full((days, 24), np.nan), table])[: len(table)]


def _nanmean(values: ArrayLike, axis: int) -> np.ndarray:
    """Of the known values, or NaN. Unlike np.nanmean, it does not warn where there are none."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.isfinite(values).sum(axis)


def _exponential_mean(table: np.ndarray, memory_days: float) -> np.ndarray:
    """For each row, the mean of the known values up to it, whose weight halves so often."""
    weight = np.tril(toeplitz(0.5 ** (np.arange(len(table)) / memory_days)))
    is_known = np.isfinite(table)
    with np.errstate(invalid="ignore"):
        return weight @ np.where(is_known, table, 0) / (weight @ is_known.astype(float))


def _median_regression(features: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least absolute errors by reweighted least squares, a hundred times quicker than by an LP."""
    weight, ridge = np.ones(len(target)), np.eye(features.shape[1])
    rows = np.ascontiguousarray(features.T)
    for _ in range(15):
        weighted = rows * weight
        coefficients = np.linalg.solve(weighted @ features + ridge, weighted @ target)
        weight = 1 / np.maximum(np.abs(target - features @ coefficients), SMALLEST_SPREAD)
    return coefficients
