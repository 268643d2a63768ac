"""Tomorrow's prices as a distribution, from the latest known prices.

The median is yesterday's price plus a change, which a median regression learns from the past
half year. The spread is that of the past errors, scaled by how large errors have lately been.
Nothing is stored: each day is fitted afresh from what was known at its gate.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of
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
        steps = np.nanquantile(self.errors, levels)[:, None]
        return keep_sign(expand(self.centre + self.spread * steps), self.history)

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
    prices = by_day_and_hour(series, day, history_days)
    whole = prices.notna().sum(axis=1) >= 23
    if whole.sum() < FEWEST_DAYS or not whole.iloc[-STALEST_DAYS:].any():
        raise MissingData(
            f"Too little history to forecast {series.name} for {day}: it needs {FEWEST_DAYS} whole "
            f"days, the latest on or after {day - timedelta(STALEST_DAYS)}, and has {whole.sum()}"
            + (f", the latest on {whole[whole].index[-1]}" if whole.any() else "")
            + ". Give prices that reach up to the day before."
        )
    # A last, empty row stands for the day to forecast.
    actual = compress(prices.loc[whole.idxmax() :].reindex([*whole[whole.idxmax() :].index, day]))
    yesterday, features = _features(actual)
    change = (actual - yesterday).to_numpy()
    seen = np.isfinite(change)
    predicted = features @ _median_regression(features[seen], change[seen])
    error = pd.DataFrame(change - predicted)

    # Half from this hour's own errors and half from all hours', known by the evening before.
    size = error.abs().ewm(halflife=memory_days).mean().shift(1)
    spread = size.add(size.mean(axis=1), axis=0).div(2).clip(lower=SMALLEST_SPREAD)
    scaled = (error / spread).dropna(how="all").to_numpy()

    clock = hours_of(day).tz_convert(MARKET_TIME).hour
    centre = yesterday.to_numpy()[-1] + predicted[-1]
    return PriceDistribution(
        prices.to_numpy(), centre[clock], spread.to_numpy()[-1, clock], scaled[:, clock]
    )


def by_day_and_hour(series: pd.Series, day: date, days: int) -> pd.DataFrame:
    """The `days` days before `day`, one row each, by CET/CEST clock hour."""
    first = day - timedelta(days)
    hours = hours_of(first, days)
    local = hours.tz_convert(MARKET_TIME).tz_localize(None)
    row = (local.normalize() - pd.Timestamp(first)).days
    table = np.full((days, 24), np.nan)
    table[row, local.hour] = series.reindex(hours).to_numpy()
    return pd.DataFrame(table, index=[first + timedelta(i) for i in range(days)])


def _features(actual: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Yesterday's prices, and the predictors of the change from them by [day, hour, predictor]."""
    yesterday = actual.ffill().shift(1)
    two_days_ago, a_week_ago = yesterday.shift(1), yesterday.shift(6)
    weekly_step = a_week_ago - yesterday.shift(7)
    by_hour = [
        two_days_ago - yesterday,
        a_week_ago - yesterday,
        yesterday.rolling(7, min_periods=1).mean() - yesterday,
        pd.concat([weekly_step.shift(7 * back) for back in range(4)]).groupby(level=0).mean(),
    ]
    # Each counts twice: as it is in that hour, and as its mean over the day.
    columns = [table.to_numpy() for table in by_hour]
    columns += [table.mean(axis=1).to_numpy()[:, None] for table in by_hour]
    # Where last evening stood against the usual says most about the hours just after it.
    evening = -columns[2][:, -1:]
    columns += [evening, evening * np.exp(-np.arange(24) / 4)]
    return yesterday, np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=2))


def _median_regression(features: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least absolute errors by reweighted least squares, a hundred times quicker than by an LP."""
    weight, ridge = np.ones(len(target)), np.eye(features.shape[1])
    for _ in range(15):
        weighted = features.T * weight
        coefficients = np.linalg.solve(weighted @ features + ridge, weighted @ target)
        weight = 1 / np.maximum(np.abs(target - features @ coefficients), SMALLEST_SPREAD)
    return coefficients
