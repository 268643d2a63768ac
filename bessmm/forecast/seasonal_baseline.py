"""The usual price at a time of day, in which recent days weigh most.

Prices rise through the hours of a morning and fall through those of a night, much the same way
each day. So a quarter is forecast as its hour, plus how far from its hour it usually is.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, clock_hours, hours_of, quarters_of, values_on_grid
from bessmm.data import MarketData
from bessmm.forecast.day_ahead import day_by_hour_array
from bessmm.markets import QUARTER_MIN, QUARTERS

PROFILE_DAYS = 56
MEMORY_DAYS = 7.0  # as for the usual hourly price. There were no earlier quarters to choose it on


def baseline_price_eur(series: pd.Series, day: date, memory_days: float) -> np.ndarray:
    """By hour: the mean price at that time of day, in which a day's weight halves so often."""
    past = day_by_hour_array(series, day, PROFILE_DAYS)
    weight = 0.5 ** (np.arange(PROFILE_DAYS)[::-1] / memory_days)
    usual = weight @ np.nan_to_num(past) / (weight @ np.isfinite(past))
    return usual[clock_hours(day)]


def baseline_quarter_deviation_eur(
    data: MarketData, column: str, day: date, days: int = 1, memory_days: float = MEMORY_DAYS
) -> np.ndarray:
    """For each quarter of `days` days from `day` on. It reads only the days before them.

    A day's weight halves every `memory_days`. With 0, only the latest day counts.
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
    """Forecasts of whole days of hours, with a row for each quarter-hour instead."""
    days = forecast.index.tz_convert(MARKET_TIME).date
    deviation_eur = baseline_quarter_deviation_eur(data, column, days[0], len(set(days)))
    repeated = forecast.loc[forecast.index.repeat(QUARTERS)].set_axis(quarters_of(forecast.index))
    return repeated.add(deviation_eur, axis="index")


def _clock_quarter(starts: pd.DatetimeIndex) -> np.ndarray:
    local = starts.tz_convert(MARKET_TIME).tz_localize(None).to_numpy()
    return (local - local.astype("datetime64[D]")) // np.timedelta64(QUARTER_MIN, "m")
