import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from bessmm.forecast.scores import diebold_mariano, mape_percent, relative_mae


def test_mape_skips_zero_and_missing_hours():
    actual = pd.Series([100, -50, 0, np.nan])
    assert mape_percent(actual, pd.Series([110, -35, 5, 5])) == pytest.approx(20)


def test_relative_mae_scores_both_on_the_same_hours():
    actual, forecast = pd.Series([10, 20, 30]), pd.Series([11, 18, 90])
    assert relative_mae(actual, forecast, pd.Series([14, 22, np.nan])) == pytest.approx(0.5)
    assert relative_mae(actual, forecast, actual) == np.inf


def test_diebold_mariano_by_hand():
    # Differences 1, 2, 3, 6: mean 3, variance 14/4, first autocovariance 2/4 at weight 1/2.
    result = diebold_mariano([2, 3, np.nan, 4, 7], [1, 1, 1, 1, 1], lags=1)
    assert result.statistic == pytest.approx(3)
    assert result.p_value == pytest.approx(2 * stats.t.sf(3, df=3))
    assert diebold_mariano([1, 1, 1, 1], [2, 3, 4, 7], lags=1).statistic == pytest.approx(-3)


def test_diebold_mariano_allows_for_correlated_losses():
    noise = np.random.default_rng(0).normal(size=(400, 300))
    differences = signal.lfilter([1], [1, -0.5], noise)

    def false_alarms(lags):
        return np.mean([diebold_mariano(d, 0 * d, lags).p_value < 0.05 for d in differences])

    assert false_alarms(lags=None) < 0.11
    assert false_alarms(lags=0) > 0.2


def test_diebold_mariano_without_variation():
    assert diebold_mariano([1, 2, 3], [1, 2, 3]) == (0, 1)
    assert diebold_mariano([1, 2, 3], [2, 3, 4]) == (-np.inf, 0)
    assert np.isnan(diebold_mariano([1], [2]).p_value)


def test_diebold_mariano_pairs_two_series_by_their_index():
    ours, theirs = pd.Series([9, 2, 3, 4, 7], range(5)), pd.Series([1, 1, 1, 1, 9], range(1, 6))
    assert diebold_mariano(ours, theirs, lags=1).statistic == pytest.approx(3)
    with pytest.raises(ValueError, match="cannot be paired"):
        diebold_mariano([1, 2, 3], [1])
