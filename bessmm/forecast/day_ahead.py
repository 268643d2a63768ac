"""Forecast a probability distribution of tomorrow's hourly prices, from the latest known ones.

The default bidding strategy, `best`, draws its price scenarios from this forecast. Each market's
price is forecast separately. The median is yesterday's price plus a change, which a median
regression learns from the past half year. The spread around it follows the model's past errors,
scaled by how large they have been lately. No model is stored: each day is fitted afresh, from the
prices of the days before it.

The model works on the log-like "compressed" scale of `bessmm.forecast.scale`. A delivery day is a
calendar day in market time (CET/CEST), and has 23 to 25 hours. History is arranged by [day, clock
hour], always with 24 columns, and with NaN where a price is missing.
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

# These were tuned only on East Denmark's prices of 2019 (benchmarks/choose_best.py), so that later
# years are a fair test.
HISTORY_DAYS = 180
MEMORY_DAYS = 7.0  # half-life of the errors that set the spread
FEWEST_DAYS = 7  # complete days of history that a forecast needs
STALEST_DAYS = 3  # the latest complete day may be at most this many days before the forecast day
SMALLEST_SPREAD = 0.002  # on the compressed scale. It prevents a division by zero


@dataclass(frozen=True)
class PriceDistribution:
    """The forecast distribution of one market's price in each hour of a delivery day.

    A possible price is `centre + spread * error` on the compressed scale, where the error is drawn
    from the model's past `errors`. The axis `hour` has the 23 to 25 hours of the delivery day.
    """

    history: np.ndarray  # the prices that were fitted, in EUR, by [past day, clock hour]
    centre: np.ndarray  # the predicted price by [hour], on the compressed scale
    spread: np.ndarray  # the size of recent errors by [hour], on the same scale
    errors: np.ndarray  # [past day, hour], each divided by that day's spread; NaN for gaps

    def quantiles(self, levels: np.ndarray | list[float]) -> np.ndarray:
        """Return the price quantiles in EUR, by [level, hour], for `levels` between 0 and 1."""
        error_quantiles = np.quantile(self.errors[np.isfinite(self.errors)], levels)[:, None]
        return keep_sign(expand(self.centre + self.spread * error_quantiles), self.history)

    def scenarios(self, count: int) -> np.ndarray:
        """Return `count` equally likely price scenarios in EUR, by [scenario, hour].

        Each hour gets `count` evenly spaced quantiles. They are assigned to the scenarios in the
        rank order of the errors on the last `count` days, which is called a Schaake shuffle. Prices
        in different hours and markets therefore move together as much as they really have.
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
    """Forecast the distribution of one market's hourly prices on a delivery day.

    Parameters
    ----------
    series : Series
        Hourly prices in EUR, indexed by UTC time. Nothing from `day` on is read.
    day : date
        The delivery day to forecast.
    history_days : int, default 180
        How many days before `day` the model is fitted to.
    memory_days : float, default 7.0
        The half-life, in days, of the weight that a past error has in the spread.

    Returns
    -------
    PriceDistribution
        Its `quantiles(levels)` and `scenarios(count)` give prices in the unit of `series`.

    Raises
    ------
    MissingData
        If the history has fewer than 7 complete days, or none among its last 3. A day is complete
        if it has at least 23 prices.
    """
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

    # An hour's spread averages its own recent error and that of all hours, from earlier days only.
    mean_error = _shift_days(_exponential_mean(np.abs(error), memory_days), 1)
    spread = np.maximum((mean_error + _nanmean(mean_error, axis=1)[:, None]) / 2, SMALLEST_SPREAD)
    scaled = (error / spread)[np.isfinite(error / spread).any(axis=1)]

    clock = clock_hours(day)
    centre = yesterday[-1] + predicted[-1]
    return PriceDistribution(prices, centre[clock], spread[-1, clock], scaled[:, clock])


def by_day_and_hour(series: pd.Series, day: date, days: int) -> pd.DataFrame:
    """Arrange the recent values of an hourly series as a table of days by clock hours.

    Parameters
    ----------
    series : Series
        Hourly values, indexed by UTC time.
    day : date
        The table ends on the day before this one.
    days : int
        The number of days in the table.

    Returns
    -------
    DataFrame
        Indexed by date, oldest first, with columns 0 to 23 for the hour in CET/CEST. A missing
        value is NaN, as is the hour that the clock skips in spring. The hour that it repeats in
        autumn has the later of its two values.
    """
    dates = [day - timedelta(back) for back in range(days, 0, -1)]
    return pd.DataFrame(day_by_hour_array(series, day, days), index=dates)


def day_by_hour_array(series: pd.Series, day: date, days: int) -> np.ndarray:
    """Return an hourly series' values on the `days` days before `day`, by [day, clock hour].

    This is the table of `by_day_and_hour` as a plain array, with NaN for missing values.
    """
    table = np.full(days * 24, np.nan)
    table[_clock_positions(day, days)] = values_on_grid(
        series, hours_of(day - timedelta(days), days), 60
    )
    return table.reshape(days, 24)


@lru_cache(maxsize=8)  # every market's forecast for a day needs the same positions
def _clock_positions(day: date, days: int) -> np.ndarray:
    """Return each hour's position in a flattened [day, clock hour] table of `days` days.

    The table ends on the day before `day`. A change of the clocks skips or repeats a position.
    """
    local = (
        hours_of(day - timedelta(days), days).tz_convert(MARKET_TIME).tz_localize(None).to_numpy()
    )
    return (local - local[0]) // np.timedelta64(1, "h")


def _features(actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's previous prices, and the predictors of the change from those prices.

    `actual` and the first result are compressed prices by [day, hour]. A missing previous price is
    replaced by the latest known one for that hour. The second result is by [day, hour, predictor],
    and is 0 where a predictor is unknown.
    """
    yesterday = _shift_days(pd.DataFrame(actual).ffill().to_numpy(), 1)
    weekly_step = _shift_days(yesterday, 6) - _shift_days(yesterday, 7)
    # How the day before yesterday, the day a week ago and the last week's mean differ from
    # yesterday, and the mean change into this weekday over the last four weeks.
    by_hour = [
        _shift_days(yesterday, 1) - yesterday,
        _shift_days(yesterday, 6) - yesterday,
        _nanmean([_shift_days(yesterday, back) for back in range(7)], axis=0) - yesterday,
        _nanmean([_shift_days(weekly_step, 7 * back) for back in range(4)], axis=0),
    ]
    # Each of these gives two predictors: its value in the hour, and its mean over the day.
    columns = by_hour + [_nanmean(table, axis=1)[:, None] for table in by_hour]
    # How far yesterday's last hour was above its weekly mean says most about the early hours, so
    # it also enters with a weight that fades through the day.
    evening = -columns[2][:, -1:]
    columns += [evening, evening * np.exp(-np.arange(24) / 4)]
    return yesterday, np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=2))


def _shift_days(table: np.ndarray, days: int) -> np.ndarray:
    """Return a [day, hour] table with each row replaced by the one `days` earlier, or by NaN."""
    return np.vstack([np.full((days, 24), np.nan), table])[: len(table)]


def _nanmean(values: ArrayLike, axis: int) -> np.ndarray:
    """Return the mean of the known values along `axis`. With none, it is NaN, without a warning."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis) / np.isfinite(values).sum(axis)


def _exponential_mean(table: np.ndarray, memory_days: float) -> np.ndarray:
    """Return, for each row of a [day, hour] table, the weighted mean of the rows up to and with it.

    A row's weight halves for every `memory_days` of its age. Missing values are left out.
    """
    weight = np.tril(toeplitz(0.5 ** (np.arange(len(table)) / memory_days)))
    is_known = np.isfinite(table)
    with np.errstate(invalid="ignore"):
        return weight @ np.where(is_known, table, 0) / (weight @ is_known.astype(float))


def _median_regression(features: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the linear coefficients that about minimise the absolute errors in `target`.

    `features` is by [observation, predictor]. We use iteratively reweighted least squares with a
    small ridge penalty, which is a hundred times quicker than solving a linear programme.
    """
    weight, ridge = np.ones(len(target)), np.eye(features.shape[1])
    rows = np.ascontiguousarray(features.T)
    for _ in range(15):
        weighted = rows * weight
        coefficients = np.linalg.solve(weighted @ features + ridge, weighted @ target)
        weight = 1 / np.maximum(np.abs(target - features @ coefficients), SMALLEST_SPREAD)
    return coefficients
