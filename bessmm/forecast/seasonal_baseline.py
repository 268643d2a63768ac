"""Estimate the usual price at each time of day, as a mean in which recent days weigh most.

Under today's market rules, the default bidding strategy averages this hourly baseline with its
forecast. The module also turns hourly forecasts into quarter-hourly ones. Prices rise within the
hours of a morning and fall within those of a night, in much the same way each day. So we forecast a
quarter-hour's price as its hour's price, plus the usual deviation of that quarter from its hour.

Both estimates read the last 56 days. Days and times of day are in market time (CET/CEST), so a
delivery day has 23 to 25 hours.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, clock_hours, hours_of, quarters_of, values_on_grid
from bessmm.data import MarketData
from bessmm.forecast.day_ahead import day_by_hour_array
from bessmm.markets import QUARTER_MIN, QUARTERS

PROFILE_DAYS = 56  # days of history
# The half-life of a day's weight. It is the same as for the hourly baseline, because there were no
# earlier quarter-hourly prices to tune it on.
MEMORY_DAYS = 7.0


def baseline_price_eur(series: pd.Series, day: date, memory_days: float) -> np.ndarray:
    """Return the usual price in EUR for each hour of `day`, from the hourly `series` before it.

    This is the weighted mean of the prices at the same clock hour on earlier days. A day's weight
    halves for every `memory_days` of its age.
    """
    past = day_by_hour_array(series, day, PROFILE_DAYS)
    weight = 0.5 ** (np.arange(PROFILE_DAYS)[::-1] / memory_days)
    usual = weight @ np.nan_to_num(past) / (weight @ np.isfinite(past))
    return usual[clock_hours(day)]


def baseline_quarter_deviation_eur(
    data: MarketData, column: str, day: date, days: int = 1, memory_days: float = MEMORY_DAYS
) -> np.ndarray:
    """Return how far each quarter-hour's price usually lies above its hour's mean, in EUR.

    The result has a value for each quarter-hour of the `days` days from `day` on. It is a weighted
    mean over earlier days only, for the price named by `column`. A day's weight halves for every
    `memory_days` of its age, and with 0 only the latest day counts. If the data has no
    quarter-hourly values for this price, the result is all zeros.
    """
    wanted = _clock_quarter(quarters_of(hours_of(day, days)))
    if column not in data.within_hour:
        return np.zeros(len(wanted))
    hours = hours_of(day - timedelta(PROFILE_DAYS), PROFILE_DAYS)
    past = quarters_of(hours)
    deviation_eur = np.nan_to_num(values_on_grid(data.within_hour[column], hours, QUARTER_MIN))
    is_known = np.isfinite(values_on_grid(data.prices[column], hours, 60)).repeat(QUARTERS)
    clock = _clock_quarter(past)
    age_days = PROFILE_DAYS - np.cumsum(clock == 0)
    weight = is_known * 0.5 ** (age_days / max(memory_days, 0.02))
    total = np.maximum(np.bincount(clock, weight), np.finfo(float).tiny)
    return (np.bincount(clock, weight * deviation_eur) / total)[wanted].round(6)


def in_quarters(forecast: pd.DataFrame, data: MarketData, column: str) -> pd.DataFrame:
    """Return an hourly forecast table with a row for each quarter-hour instead.

    `forecast` must cover whole, consecutive delivery days. Each quarter-hour gets its hour's
    values, plus the usual deviation in that quarter of the price `column` in `data`.
    """
    days = forecast.index.tz_convert(MARKET_TIME).date
    deviation_eur = baseline_quarter_deviation_eur(data, column, days[0], len(set(days)))
    repeated = forecast.loc[forecast.index.repeat(QUARTERS)].set_axis(quarters_of(forecast.index))
    return repeated.add(deviation_eur, axis="index")


def _clock_quarter(starts: pd.DatetimeIndex) -> np.ndarray:
    """Return the quarter-hour of the day, from 0 to 95 in CET/CEST, at which each time lies."""
    local = starts.tz_convert(MARKET_TIME).tz_localize(None).to_numpy()
    return (local - local.astype("datetime64[D]")) // np.timedelta64(QUARTER_MIN, "m")
