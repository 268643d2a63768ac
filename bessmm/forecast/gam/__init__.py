"""The paper's forecast: a smooth weekly profile (eq. 7), fitted to two weeks and repeated.

    y = mean + f(hour) + f(weekday) + f(hour, weekday) + noise

This is the quick way to fit it. `pygam_terms` builds the same model in pygam, and `pygam_fit`
fits a model that has further regressors.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from bessmm.clock import as_day, hours_of, midnight, monday_of
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.gam.design import (
    HOURS,
    PAPER_TERMS,
    WEEKDAYS,
    Terms,
    build_design,
    hour_and_weekday,
    is_paper_term,
    list_terms,
    parse_terms,
)
from bessmm.forecast.gam.gcv import Problem
from bessmm.forecast.gam.pygam_fit import FitWithFeatures, check_features, fit_with_pygam
from bessmm.notices import Kind, inform

WINDOW_DAYS = 14
FEWEST_HOURS = 252  # three quarters of the window. A longer window needs the same share


@dataclass(frozen=True)
class WeeklyFit:
    profile: np.ndarray  # the fitted value by [hour, weekday]
    lambdas: np.ndarray  # one for each curve and two for an interaction, in the terms' order
    edf: float  # effective degrees of freedom
    gcv: float  # the score that the lambdas minimise
    adjusted_r2: float  # NaN if there was no variation to explain

    def predict(self, times: pd.DatetimeIndex, features: pd.DataFrame | None = None) -> pd.Series:
        """Return the forecast for `times`. This model needs no `features`, and refuses any."""
        if features is not None and len(features.columns):
            raise BessmmError("This model was fitted without features. Pass them to fit() too.")
        hour, weekday = hour_and_weekday(times).T
        return pd.Series(self.profile[hour, weekday], index=times, name="forecast")


def forecast_week(series: pd.Series, monday: date | str) -> pd.Series:
    """Forecast every hour of the week from `monday`, in the unit of the hourly UTC `series`."""
    monday = as_day(monday)
    window = training_window(series, monday)
    week = hours_of(monday, WEEKDAYS)
    if (window > 0).all():
        return np.exp(fit(np.log(window)).predict(week))

    inform(
        f"{_series_name(series)} is zero or negative in {(window <= 0).sum()} of the {len(window)} "
        f"hours before {monday}, so the GAM fits its level instead of its log.",
        Kind.LEVEL_FITTED,
    )
    forecast = fit(window).predict(week)
    return forecast if (window < 0).any() else forecast.clip(lower=0)


def training_window(series: pd.Series, monday: date, window_days: int = WINDOW_DAYS) -> pd.Series:
    """Return the hours with a value in the `window_days` delivery days before `monday`.

    Raises `MissingData` if more than a quarter of the hours lack a value.
    """
    if not isinstance(window_days, Integral) or not WINDOW_DAYS <= window_days <= 366:
        raise BessmmError(
            f"The window is {window_days!r} days. Give a whole number from {WINDOW_DAYS} to 366. "
            "The GAM must see each hour of the week twice, to tell its pattern from noise."
        )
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
    inside = (series.index >= midnight(monday, -window_days)) & (series.index < midnight(monday))
    window = series[inside].astype(float)
    window = window[np.isfinite(window.to_numpy())]

    hours, weekdays = (len(np.unique(column)) for column in hour_and_weekday(window.index).T)
    if len(window) < (fewest := FEWEST_HOURS * window_days // WINDOW_DAYS):
        has, needs = f"{len(window)} hours", f"at least {fewest}"
    elif weekdays < WEEKDAYS:
        has, needs = f"values on {weekdays} of the weekdays", f"all {WEEKDAYS}"
    elif hours < HOURS:
        has, needs = f"values at {hours} hours of the day", f"all {HOURS}"
    else:
        return window
    raise MissingData(
        f"{_series_name(series)} has {has} in the {window_days} days before {monday}, and the GAM "
        f"needs {needs}. Supply more history, or choose another week."
    )


@ThreadpoolController().wrap(limits=1)  # on matrices this small, threads only slow each other
def fit(
    y: pd.Series, terms: Any = None, features: pd.DataFrame | None = None
) -> WeeklyFit | FitWithFeatures:
    """Fit a GAM to an hourly series, with the smoothing chosen by generalised cross-validation.

    Parameters
    ----------
    y : Series
        The values to fit, by UTC hour, as `training_window` returns them.
    terms : sum of pygam terms, optional
        By default, the paper's eq. 7. Feature 0 is the hour and feature 1 the weekday. Without
        `features`, the terms must be `cr`, `ps` and `ti` from `pygam_terms`.
    features : DataFrame, optional
        Further regressors, indexed by time. Its columns are features 2, 3 and so on, and `terms`
        may then be any sum of pygam terms, such as eq. 7 plus `l(2) + s(3)`. Hours that lack a
        feature are left out. pygam makes such a fit, which takes about half a second.

    Returns
    -------
    WeeklyFit or FitWithFeatures
        Either has `predict(times, features=None)`, `lambdas`, `edf`, `adjusted_r2` and `profile`.

    Raises
    ------
    BessmmError
        If no term uses one of the columns, or if a term uses a feature that does not exist.
    """
    if features is None:
        return _fit_paper_terms(y, PAPER_TERMS if terms is None else parse_terms(terms))
    if terms is None:
        raise BessmmError("The paper's terms use no further features. Give terms= that do.")
    term_list = list_terms(terms)
    paper_terms = [term for term in term_list if is_paper_term(term)]
    check_features(features, term_list)
    if len(paper_terms) == len(term_list):
        return fit(y, terms)
    return fit_with_pygam(
        y, term_list, features, fit(y, paper_terms).lambdas if paper_terms else np.empty(0)
    )


def _fit_paper_terms(y: pd.Series, terms: Terms) -> WeeklyFit:
    # The model sees only which of the week's 168 hours a value falls in.
    hour_of_week = hour_and_weekday(y.index) @ [WEEKDAYS, 1]
    fitted = _fit_cached(tuple(y.tolist()), tuple(hour_of_week.tolist()), terms)
    return replace(fitted, profile=fitted.profile.copy(), lambdas=fitted.lambdas.copy())


@lru_cache(maxsize=16)  # the seven days of a week share one fit
def _fit_cached(y: tuple[float, ...], hour_of_week: tuple[int, ...], terms: Terms) -> WeeklyFit:
    values = np.array(y)
    if np.ptp(values) == 0:
        lambdas = np.ones(sum(map(len, terms)))
        return WeeklyFit(np.full((HOURS, WEEKDAYS), values[0]), lambdas, 1.0, 0.0, np.nan)

    centred = values - values.mean()
    counts = np.bincount(hour_of_week, minlength=HOURS * WEEKDAYS)
    sums = np.bincount(hour_of_week, centred, minlength=HOURS * WEEKDAYS)

    design = build_design(terms, tuple(counts.tolist()))
    problem = Problem(design.xtx, design.x.T @ sums, centred @ centred, len(y), design.roughness)
    best = problem.solve_by_gcv(design.first_log_lambdas)
    return WeeklyFit(
        profile=values.mean() + (design.x @ best.coefs).reshape(HOURS, WEEKDAYS),
        lambdas=best.lambdas,
        edf=best.edf,
        gcv=np.exp(best.log_gcv),
        adjusted_r2=1 - best.rss / (len(y) - best.edf) / values.var(ddof=1),
    )


def _series_name(series: pd.Series) -> str:
    return "The series" if series.name is None else f"'{series.name}'"
