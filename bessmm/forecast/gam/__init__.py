"""Forecast a week of hourly values with the paper's generalised additive model (GAM).

The paper is the one that bessmm replicates (Hameed and Træholt). Its model, eq. 7, is a sum of
smooth curves over the hour of the day and the weekday:

    y = mean + f(hour) + f(weekday) + f(hour, weekday) + noise

It is fitted to the last two weeks, and the fitted weekly profile is the forecast for the next week.
The bidding strategy `gam` forecasts prices in this way, and the forecasting study in
`bessmm.experiments.revenue_study` forecasts revenues. Hours and weekdays are in CET/CEST.

Each curve has a smoothing parameter, lambda, which penalises its roughness. The lambdas are chosen
by generalised cross-validation (GCV), an estimate of the error on new data. This module fits the
model with our own quick solver, in `design` and `gcv`. `pygam_terms` builds the same model in the
library pygam, and `pygam_fit` fits models that have further regressors.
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

WINDOW_DAYS = 14  # the paper fits each week's forecast to the two weeks before it
FEWEST_HOURS = 252  # three quarters of the window. A longer window needs the same share


@dataclass(frozen=True)
class WeeklyFit:
    """A fitted GAM: its value in each hour of the week, and the statistics of the fit."""

    profile: np.ndarray  # the fitted value by [hour, weekday]
    lambdas: np.ndarray  # one for each curve and two for an interaction, in the terms' order
    edf: float  # effective degrees of freedom
    gcv: float  # the generalised cross-validation score, which the lambdas minimise
    adjusted_r2: float  # NaN if there was no variation to explain

    def predict(self, times: pd.DatetimeIndex, features: pd.DataFrame | None = None) -> pd.Series:
        """Return the fitted weekly profile at `times`, as a Series named "forecast".

        This model uses only the hour and the weekday, so it refuses `features` that have any
        columns.
        """
        if features is not None and len(features.columns):
            raise BessmmError("This model was fitted without features. Pass them to fit() too.")
        hour, weekday = hour_and_weekday(times).T
        return pd.Series(self.profile[hour, weekday], index=times, name="forecast")


def forecast_week(series: pd.Series, monday: date | str) -> pd.Series:
    """Forecast every hour of a week with the paper's GAM, fitted to the two weeks before it.

    The model is fitted to the logarithm of the values. If any of them is zero or negative, it is
    fitted to the values themselves, with a notice. The forecast can be negative only if one of
    those values was.

    Parameters
    ----------
    series : Series
        Hourly values, such as prices, indexed by UTC time. Nothing from `monday` on is used.
    monday : date or str
        The first day of the week to forecast. Text is read as YYYY-MM-DD.

    Returns
    -------
    Series
        The forecast in the unit of `series`, indexed by the UTC start of each hour of the week.

    Raises
    ------
    BessmmError
        If the day is not a Monday, or if the series' index has no time zone.
    MissingData
        If more than a quarter of the hours in the two weeks lack a value, or if some weekday or
        some hour of the day has none at all.

    Examples
    --------
    For two weeks, the price was 50 EUR from 08:00 to 20:00, and 20 EUR at night. The forecast
    repeats that pattern.

    >>> import pandas as pd
    >>> from bessmm import forecast_week
    >>> hours = pd.date_range("2021-01-04", periods=14 * 24, freq="h", tz="Europe/Copenhagen")
    >>> prices = [50.0 if 8 <= hour < 20 else 20.0 for hour in hours.hour]
    >>> forecast = forecast_week(pd.Series(prices, hours.tz_convert("UTC")), "2021-01-18")
    >>> len(forecast)
    168
    >>> forecast.iloc[6:10].round().tolist()  # Monday, from 06:00 to 10:00 local time
    [20.0, 20.0, 50.0, 50.0]
    """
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
    """Return the part of an hourly series that the GAM is fitted to, to forecast one week.

    Parameters
    ----------
    series : Series
        Hourly values, indexed by times with a time zone.
    monday : date
        The first day of the week to forecast. The window ends as this day starts, in CET/CEST.
    window_days : int, default 14
        The length of the window in days, from 14 to 366.

    Returns
    -------
    Series
        The values in the window, without the hours that have no finite value.

    Raises
    ------
    BessmmError
        If the day is not a Monday, the length is out of range, or the index has no time zone.
    MissingData
        If more than a quarter of the hours lack a value, or if some weekday or some hour of the day
        has none at all.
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
        The fitted model, whose `predict(times, features=None)` gives a forecast. It also has the
        fitted `profile` by [hour, weekday], the smoothing parameters `lambdas`, the effective
        degrees of freedom `edf`, the `gcv` score and `adjusted_r2`.

    Raises
    ------
    BessmmError
        If the terms are not of an allowed kind, if no term uses one of the columns, or if a term
        uses a feature that does not exist.
    MissingData
        If the features cover less than half of the hours of `y`.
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
    """Fit terms of only the hour and the weekday, and return a copy that the caller may change."""
    # The model sees only which of the week's 168 hours a value falls in.
    hour_of_week = hour_and_weekday(y.index) @ [WEEKDAYS, 1]
    fitted = _fit_cached(tuple(y.tolist()), tuple(hour_of_week.tolist()), terms)
    return replace(fitted, profile=fitted.profile.copy(), lambdas=fitted.lambdas.copy())


@lru_cache(maxsize=16)  # the seven days of a week share one fit
def _fit_cached(y: tuple[float, ...], hour_of_week: tuple[int, ...], terms: Terms) -> WeeklyFit:
    """Return the GAM fitted to the values `y`, by penalised least squares.

    `hour_of_week` is `7 * hour + weekday` for each value. Both are tuples so that the result can be
    cached. A constant series gives a flat profile.
    """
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
    """Return the series' name in quotes, or "The series" if it has none, to start a message."""
    return "The series" if series.name is None else f"'{series.name}'"
