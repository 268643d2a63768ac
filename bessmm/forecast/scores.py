"""Measure how accurate a forecast is, and test whether one forecast is better than another.

The forecasting study in `bessmm.experiments.revenue_study` and the book's forecasting chapter use
these scores. All of them leave out the periods in which a value is missing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from bessmm.errors import BessmmError


class Comparison(NamedTuple):
    """The result of a Diebold-Mariano test of two forecasts: its statistic and its p-value."""

    statistic: float  # below zero if the first forecast has the smaller loss
    p_value: float  # two-sided


def mape_percent(actual: pd.Series, forecast: pd.Series) -> float:
    """Return a forecast's mean absolute percentage error (MAPE), which is the paper's eq. 8.

    Parameters
    ----------
    actual : Series
        The real values. Periods in which they are zero are left out, as they have no percentage
        error.
    forecast : Series
        The forecast, with the same index and unit.

    Returns
    -------
    float
        The MAPE in percent, or NaN if no period can be scored.
    """
    return float(100 * ((actual - forecast) / actual.where(actual != 0)).abs().mean())


def relative_mae(actual: pd.Series, forecast: pd.Series, naive: pd.Series) -> float:
    """Return the forecast's mean absolute error (MAE), divided by that of a naive forecast.

    Only the periods that all three series have are counted. Below 1, the forecast is the better
    one.
    """
    errors = pd.DataFrame({"ours": actual - forecast, "naive": actual - naive}).dropna().abs()
    with np.errstate(divide="ignore", invalid="ignore"):  # the naive forecast may be perfect
        return float(np.divide(errors["ours"].sum(), errors["naive"].sum()))


def diebold_mariano(loss_a: ArrayLike, loss_b: ArrayLike, lags: int | None = None) -> Comparison:
    """Test whether two forecasts have the same mean loss, by the Diebold-Mariano test.

    Losses in neighbouring periods are correlated, so the variance of their mean difference is
    estimated by the method of Newey and West.

    Parameters
    ----------
    loss_a, loss_b : Series or array-like
        Each forecast's loss in each period, such as its absolute error, in time order. Two Series
        are paired by their index, and only the periods that both have count. Anything else is
        paired by position.
    lags : int, optional
        The number of periods over which losses may be correlated. By default it is the cube root of
        the number of pairs.

    Returns
    -------
    Comparison
        The `statistic`, which is negative if the first forecast has the smaller loss, and the
        two-sided `p_value`. Both are NaN if there are fewer than two pairs.

    Raises
    ------
    BessmmError
        If the losses are paired by position and are not equally many.
    """
    if isinstance(loss_a, pd.Series) and isinstance(loss_b, pd.Series):
        loss_a, loss_b = loss_a.align(loss_b, join="inner")
    if np.shape(loss_a) != np.shape(loss_b):
        raise BessmmError(
            "The two forecasts have different numbers of losses, so they cannot be paired. Give "
            "each as a Series that is indexed by its periods."
        )
    difference = np.asarray(loss_a, dtype=float) - np.asarray(loss_b, dtype=float)
    difference = difference[~np.isnan(difference)]
    n = len(difference)
    if n < 2:
        return Comparison(np.nan, np.nan)
    if not difference.any():
        return Comparison(0.0, 1.0)

    lags = min(round(n ** (1 / 3)) if lags is None else lags, n - 1)
    centred = difference - difference.mean()
    variance = centred @ centred / n
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) / n
    with np.errstate(divide="ignore"):  # a constant difference is infinitely significant
        statistic = difference.mean() / np.sqrt(variance / n)
    return Comparison(float(statistic), float(2 * stats.t.sf(abs(statistic), df=n - 1)))
