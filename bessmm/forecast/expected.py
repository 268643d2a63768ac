"""Tomorrow's expected prices. Under marginal pricing, the mean is all that a plan needs."""

from datetime import date

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of
from bessmm.forecast.day_ahead import by_day_and_hour

PROFILE_DAYS = 56


def usual_eur(series: pd.Series, day: date, memory_days: float) -> np.ndarray:
    """By hour: the mean price at that time of day, in which a day's weight halves so often."""
    past = by_day_and_hour(series, day, PROFILE_DAYS).to_numpy()
    weight = 0.5 ** (np.arange(PROFILE_DAYS)[::-1] / memory_days)
    usual = weight @ np.nan_to_num(past) / (weight @ np.isfinite(past))
    return usual[hours_of(day).tz_convert(MARKET_TIME).hour]
