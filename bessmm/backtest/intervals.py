"""Confidence intervals for results that are summed over days, such as a backtest's profit.

Electricity prices stay high or low for weeks, so neighbouring days are not independent, and an
ordinary interval would be too narrow. The functions here group the days into blocks of about four
weeks or more, and treat only the blocks as independent.

`Backtest` uses them for the interval of *capture*, which is a strategy's profit as a share of what
the benchmark "hindsight" earned by knowing each day in advance. The book's chapters use them too.
"""

from datetime import date

import numpy as np
import pandas as pd
from scipy.special import stdtrit

BLOCK_DAYS = 28  # prices stay high or low for weeks, so only blocks of days count as independent
FEWEST_BLOCKS, FEWEST_DAYS = 3, 20  # with less, no interval is given
RESAMPLES = 2000
NO_INTERVAL = (
    f"Capture has no interval. Prices stay high or low for weeks, so that takes {FEWEST_DAYS} days "
    f"spread over {FEWEST_BLOCKS * BLOCK_DAYS} or more, on which hindsight earns something."
)


def ratio_interval(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """Return the 95 % confidence interval of `top.sum() / bottom.sum()`, for two daily series.

    The days are split into consecutive blocks, one for each whole 28 days that they span. The
    result is Student's t interval over those blocks. Unlike a bootstrap, it widens as it should
    when they are few.

    Parameters
    ----------
    top : pandas.Series
        The numerator on each day, indexed by date in ascending order. Days may be left out.
    bottom : pandas.Series
        The denominator on the same days.

    Returns
    -------
    tuple of float
        The lower and the upper end. Both are NaN if there are fewer than 20 days, if they span
        fewer than 84 days, or if the sum of `bottom` is not positive.
    """
    days = len(top)
    count = min(days, ((top.index[-1] - top.index[0]).days + 1) // BLOCK_DAYS)
    if count < FEWEST_BLOCKS or days < FEWEST_DAYS or bottom.sum() <= 0:
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    # By block: how far its numerator is from what the overall ratio would give it.
    excess = np.bincount(np.arange(days) * count // days, top - ratio * bottom)
    # stdtrit gives the quantile of Student's t distribution.
    margin = stdtrit(count - 1, 0.975) * np.sqrt(count) * excess.std(ddof=1) / bottom.sum()
    return float(ratio - margin), float(ratio + margin)


def mean_interval(values: pd.Series) -> tuple[float, float]:
    """Return the 95 % confidence interval of the mean of a daily series.

    It is computed over blocks of days, as in `ratio_interval`, and kept within the range of the
    values.

    Parameters
    ----------
    values : pandas.Series
        A value for each day, indexed by date in ascending order. Days may be left out.

    Returns
    -------
    tuple of float
        The lower and the upper end, in the unit of `values`. Both are NaN if there are fewer than
        20 days, or if they span fewer than 84 days.
    """
    interval = ratio_interval(values, pd.Series(1.0, values.index))
    low, high = np.clip(interval, values.min(), values.max())
    return float(low), float(high)


def as_text(interval: tuple[float, float], decimals: int = 0, scale: float = 1) -> str:
    """Return an interval as text, such as "1,200 to 1,500".

    Parameters
    ----------
    interval : tuple of float
        The lower and the upper end.
    decimals : int, default 0
        How many decimals to show.
    scale : float, default 1
        A factor for both ends, such as 100 to show shares in per cent.

    Returns
    -------
    str
        The two ends, or "no interval" if the lower one is NaN.
    """
    low, high = scale * np.array(interval)
    return "no interval" if np.isnan(low) else f"{low:z,.{decimals}f} to {high:z,.{decimals}f}"


def block_resamples(days: list[date]) -> np.ndarray:
    """Return positions in `days` for a circular block bootstrap, with the axes [resample, day].

    Each of the 2,000 resamples joins random blocks of about four weeks, which wrap from the last
    day to the first. The seed is fixed. If the days make fewer than three blocks, the array has no
    rows.

    The package does not use this function. It stays because a released chapter imports it.
    """
    count = len(days)
    block = max(1, round(BLOCK_DAYS * count / ((days[-1] - days[0]).days + 1)))
    if count < FEWEST_BLOCKS * block:
        return np.empty((0, count), int)
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, -(-count // block), 1))
    return (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :count] % count
