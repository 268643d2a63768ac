"""How good a forecast is, alone and against another. Hours that lack a value are left out."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from bessmm.errors import BessmmError


class Comparison(NamedTuple):
    statistic: float  # below zero if the first forecast has the smaller loss
    p_value: float  # two-sided


def mape_percent(actual: pd.Series, forecast: pd.Series) -> float:
    """The mean absolute percentage error (eq. 8). An actual value of zero has none."""
    return float(100 * ((actual - forecast) / actual.where(actual != 0)).abs().mean())


def relative_mae(actual: pd.Series, forecast: pd.Series, naive: pd.Series) -> float:
    """The forecast's mean absolute error over the naive one's, on the same hours. Under 1 wins."""
    errors = pd.DataFrame({"ours": actual - forecast, "naive": actual - naive}).dropna().abs()
    with np.errstate(divide="ignore", invalid="ignore"):  # the naive forecast may be perfect
        return float(np.divide(errors["ours"].sum(), errors["naive"].sum()))


def diebold_mariano(loss_a: ArrayLike, loss_b: ArrayLike, lags: int | None = None) -> Comparison:
    """Test whether two forecasts have the same mean loss.

    Two Series are paired by their index, and only the periods that both have count. Other losses
    are paired by position, and must be equally many and in time order.

    Neighbouring losses are correlated, so the variance is Newey and West's, over `lags` periods
    (by default the cube root of their number). Under two pairs give NaN.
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
