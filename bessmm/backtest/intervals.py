"""How uncertain a result over some days is."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.special import stdtrit

BLOCK_DAYS = 28  # prices stay high or low for weeks, so only blocks of days count as independent
FEWEST_BLOCKS, FEWEST_DAYS = 3, 20
RESAMPLES = 2000
NO_INTERVAL = (
    f"Capture has no interval. Prices stay high or low for weeks, so that takes {FEWEST_DAYS} days "
    f"spread over {FEWEST_BLOCKS * BLOCK_DAYS} or more, on which hindsight earns something."
)


def ratio_interval(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """The 95 % interval of top.sum() / bottom.sum(), for two series by day.

    It is Student's interval over consecutive blocks, which widens as it should when they are few.
    A bootstrap does not.
    """
    days = len(top)
    count = min(days, ((top.index[-1] - top.index[0]).days + 1) // BLOCK_DAYS)
    if count < FEWEST_BLOCKS or days < FEWEST_DAYS or bottom.sum() <= 0:
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    excess = np.bincount(np.arange(days) * count // days, top - ratio * bottom)
    margin = stdtrit(count - 1, 0.975) * np.sqrt(count) * excess.std(ddof=1) / bottom.sum()
    return float(ratio - margin), float(ratio + margin)


def mean_interval(values: pd.Series) -> tuple[float, float]:
    """The 95 % interval of the mean of a series by day, kept within the range of its values."""
    interval = ratio_interval(values, pd.Series(1.0, values.index))
    low, high = np.clip(interval, values.min(), values.max())
    return float(low), float(high)


def as_text(interval: tuple[float, float], decimals: int = 0, scale: float = 1) -> str:
    low, high = scale * np.array(interval)
    return "no interval" if np.isnan(low) else f"{low:z,.{decimals}f} to {high:z,.{decimals}f}"


def block_resamples(days: list[date]) -> np.ndarray:
    """Positions by [resample, day], in circular blocks; none if there are under three blocks."""
    count = len(days)
    block = max(1, round(BLOCK_DAYS * count / ((days[-1] - days[0]).days + 1)))
    if count < FEWEST_BLOCKS * block:
        return np.empty((0, count), int)
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, -(-count // block), 1))
    return (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :count] % count
