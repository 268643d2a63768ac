import logging
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.gam import forecast_week
from bessmm.forecast.gam.gcv import Problem
from bessmm.forecast.gam.splines import cubic_regression_spline
from bessmm.notices import logger

MONDAY = date(2021, 2, 15)


def pattern(times):
    local = times.tz_convert(MARKET_TIME)
    return pd.Series(
        30.0 + 20 * (local.hour == 8) + 5 * (local.day_of_week < 5), times, name="spot"
    )


def noisy(monday=MONDAY):
    """Four weeks before `monday`, and one after."""
    series = pattern(hours_of(monday - timedelta(28), 35))
    return series * np.random.default_rng(0).lognormal(0, 0.1, len(series))


@pytest.mark.parametrize(
    ("monday", "hours"),
    [(MONDAY, 168), (date(2021, 3, 22), 167), (date(2021, 10, 25), 169), (date(2021, 3, 29), 168)],
)
def test_periodic_series_is_repeated_by_the_local_clock(monday, hours):
    forecast = forecast_week(pattern(hours_of(monday - timedelta(14), 14)), monday)
    assert len(forecast) == hours
    pd.testing.assert_series_equal(
        forecast, pattern(hours_of(monday, 7)), rtol=1e-3, check_names=False
    )


@pytest.mark.parametrize("level", [12.3, 0.0, -4.0])
def test_constant_series_stays_constant(level):
    np.testing.assert_allclose(forecast_week(noisy() * 0 + level, MONDAY), level)


def test_reads_the_fourteen_days_and_nothing_else():
    series = noisy()
    window = hours_of(MONDAY - timedelta(14), 14)
    expected = forecast_week(series, MONDAY)
    assert forecast_week(series.where(series.index.isin(window), -1e6), MONDAY).equals(expected)
    for edge in window[[0, -1]]:
        assert not forecast_week(series.drop(edge), MONDAY).equals(expected)


def test_nan_is_the_same_as_an_absent_row():
    series = noisy()
    series.iloc[400:430] = np.nan
    assert forecast_week(series, MONDAY).equals(forecast_week(series.dropna(), MONDAY))


@pytest.mark.parametrize("shift", [0, -35])
def test_forecast_follows_the_unit(shift):
    series = noisy() + shift
    np.testing.assert_allclose(
        forecast_week(series * 1000, MONDAY), forecast_week(series, MONDAY) * 1000, rtol=1e-4
    )


def test_level_fit_goes_below_zero_only_if_the_window_did(caplog, noticed, monkeypatch):
    monkeypatch.setattr(logger, "propagate", True)
    series = (noisy() - 40).clip(lower=0)
    with caplog.at_level(logging.INFO, logger=logger.name):
        assert forecast_week(series, MONDAY).min() == 0
    assert noticed("level_fitted")
    series[midnight(MONDAY, -1)] = -0.01
    assert forecast_week(series, MONDAY).min() < 0


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (lambda local: local >= midnight(MONDAY, -7), "'spot' has 168 hours .* at least 252"),
        (lambda local: local.year < 2000, "has 0 hours"),
        (lambda local: local.day_of_week != 6, "6 of the weekdays .* all 7"),
        (lambda local: local.hour != 3, "23 hours of the day .* all 24"),
    ],
)
def test_too_little_history_is_named(keep, message):
    series = noisy()
    with pytest.raises(MissingData, match=message):
        forecast_week(series[keep(series.index.tz_convert(MARKET_TIME))], MONDAY)


def test_another_weekday_is_refused_with_its_monday():
    with pytest.raises(BessmmError, match="Wednesday. Use 2021-02-15"):
        forecast_week(noisy(), date(2021, 2, 17))


def test_forecasting_does_not_import_pygam():
    code = "import sys, bessmm.forecast.gam; sys.exit('pygam' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_cr_penalty_is_the_integrated_squared_curvature():
    spline = cubic_regression_spline(np.array([0.0, 1, 3, 4, 8, 9]), k=5)
    coefs = np.array([1.0, -2, 0.5, 1])
    x, step = np.linspace(0, 9, 9001, retstep=True)
    curvature = np.diff(spline.columns(x) @ coefs, 2) / step**2
    assert spline.roughness @ coefs**2 == pytest.approx((curvature**2).sum() * step, rel=1e-4)


def test_gcv_and_its_gradient_match_the_definition():
    rng = np.random.default_rng(1)
    x, y, roughness = rng.normal(size=(40, 6)), rng.normal(size=40), rng.random((2, 6))

    def log_gcv(log_lambdas):
        hat = x @ np.linalg.solve(x.T @ x + np.diag(np.exp(log_lambdas) @ roughness), x.T)
        return np.log(40 * ((y - hat @ y) ** 2).sum() / (40 - hat.trace()) ** 2)

    at = np.array([1.0, 3.0])
    solution = Problem((x.T @ x)[None], x.T @ y, y @ y, 40, roughness).solve(at)
    slopes = [(log_gcv(at + step) - log_gcv(at - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert solution.log_gcv == pytest.approx(log_gcv(at))
    np.testing.assert_allclose(solution.gradient, slopes, rtol=1e-5)
