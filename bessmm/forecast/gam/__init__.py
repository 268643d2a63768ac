"""The paper's forecast: a smooth weekly profile (eq. 7), fitted to two weeks and repeated.

    y = mean + f(hour) + f(weekday) + f(hour, weekday) + noise

This is the quick way to fit it. `pygam_terms` builds the same model in pygam.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bessmm.clock import MARKET_TIME, as_day, hours_of, midnight, monday_of
from bessmm.errors import BessmmError, MissingData, notices
from bessmm.forecast.gam.design import HOURS, PAPER_TERMS, WEEKDAYS, Terms, design_of, plain_terms
from bessmm.forecast.gam.gcv import Problem

WINDOW_DAYS = 14
FEWEST_HOURS = 252  # three quarters of the window


@dataclass(frozen=True)
class WeeklyFit:
    profile: np.ndarray  # the fitted value by [hour, weekday]
    lambdas: np.ndarray  # one for each curve and two for an interaction, in the terms' order
    edf: float  # effective degrees of freedom
    gcv: float  # the score that the lambdas minimise
    adjusted_r2: float  # NaN if there was no variation to explain

    def predict(self, times: pd.DatetimeIndex) -> pd.Series:
        hour, weekday = hour_and_weekday(times).T
        return pd.Series(self.profile[hour, weekday], index=times, name="forecast")


def forecast_week(series: pd.Series, monday: date | str) -> pd.Series:
    """Forecast every hour of the week from `monday`, in the unit of the hourly UTC `series`."""
    monday = as_day(monday)
    window = training_window(series, monday)
    week = hours_of(monday, WEEKDAYS)
    if (window > 0).all():
        return np.exp(fit(np.log(window)).predict(week))

    notices.info(
        f"{_name(series)} is zero or negative in {(window <= 0).sum()} of the {len(window)} "
        f"hours before {monday}, so the GAM fits its level instead of its log."
    )
    forecast = fit(window).predict(week)
    return forecast if (window < 0).any() else forecast.clip(lower=0)


def training_window(series: pd.Series, monday: date) -> pd.Series:
    """The hours with a value in the 14 delivery days before `monday`, if they are enough."""
    if not isinstance(series, pd.Series) or getattr(series.index, "tz", None) is None:
        raise BessmmError(
            "A forecast needs one series, indexed by times with a time zone, such as "
            'load().prices["spot"].'
        )
    if monday.weekday() != 0:
        raise BessmmError(
            f"A forecast week starts on a Monday, and {monday} is a {monday:%A}. "
            f"Use {monday_of(monday)}."
        )
    inside = (series.index >= midnight(monday, -WINDOW_DAYS)) & (series.index < midnight(monday))
    window = series[inside].astype(float)
    window = window[np.isfinite(window.to_numpy())]

    hours, weekdays = (len(np.unique(column)) for column in hour_and_weekday(window.index).T)
    if len(window) < FEWEST_HOURS:
        has, needs = f"{len(window)} hours", f"at least {FEWEST_HOURS}"
    elif weekdays < WEEKDAYS:
        has, needs = f"values on {weekdays} of the weekdays", f"all {WEEKDAYS}"
    elif hours < HOURS:
        has, needs = f"values at {hours} hours of the day", f"all {HOURS}"
    else:
        return window
    raise MissingData(
        f"{_name(series)} has {has} in the {WINDOW_DAYS} days before {monday}, and the GAM "
        f"needs {needs}. Supply more history, or choose another week."
    )


def hour_and_weekday(times: pd.DatetimeIndex) -> np.ndarray:
    """The model's two features, in CET/CEST: hour 0 to 23, and weekday 0 (Monday) to 6."""
    local = times.tz_convert(MARKET_TIME)
    return np.column_stack([local.hour, local.day_of_week])


@ThreadpoolController().wrap(limits=1)  # on matrices this small, threads only slow each other
def fit(y: pd.Series, terms: Any = None) -> WeeklyFit:
    """Fit eq. 7, or another sum of `pygam_terms`, with every lambda chosen by GCV.

    `y` holds no NaN, and covers every hour of the day and every weekday.
    """
    terms = PAPER_TERMS if terms is None else plain_terms(terms)
    # The model sees only which of the week's 168 hours a value falls in.
    cell = hour_and_weekday(y.index) @ [WEEKDAYS, 1]
    fitted = _fit(tuple(y.tolist()), tuple(cell.tolist()), terms)
    return replace(fitted, profile=fitted.profile.copy(), lambdas=fitted.lambdas.copy())


@lru_cache(maxsize=16)  # the seven days of a week share one fit
def _fit(y: tuple[float, ...], cell: tuple[int, ...], terms: Terms) -> WeeklyFit:
    values = np.array(y)
    if np.ptp(values) == 0:
        lambdas = np.ones(sum(map(len, terms)))
        return WeeklyFit(np.full((HOURS, WEEKDAYS), values[0]), lambdas, 1.0, 0.0, np.nan)

    centred = values - values.mean()
    counts = np.bincount(cell, minlength=HOURS * WEEKDAYS)
    sums = np.bincount(cell, centred, minlength=HOURS * WEEKDAYS)

    design = design_of(terms, tuple(counts.tolist()))
    problem = Problem(design.xtx, design.x.T @ sums, centred @ centred, len(y), design.roughness)
    best = problem.solve_by_gcv(design.first_log_lambdas)
    return WeeklyFit(
        profile=values.mean() + (design.x @ best.coefs).reshape(HOURS, WEEKDAYS),
        lambdas=best.lambdas,
        edf=best.edf,
        gcv=np.exp(best.log_gcv),
        adjusted_r2=1 - best.rss / (len(y) - best.edf) / values.var(ddof=1),
    )


def _name(series: pd.Series) -> str:
    return "The series" if series.name is None else f"'{series.name}'"
