"""Fit a generalised additive model (GAM) that has further regressors, with the library pygam.

The GAM of the paper that bessmm replicates knows only the hour and the weekday, and has a quicker
solver of its own. `bessmm.forecast.gam.fit` calls this module when a user adds regressors, such as
yesterday's price, or uses other kinds of term than the paper's.

Terms refer to regressors, or *features*, by number: 0 is the hour, 1 is the weekday, and the
columns of the user's table follow from 2. Each smooth curve has a smoothing parameter, lambda. The
lambdas are chosen for the lowest generalised cross-validation (GCV) score, which estimates the
error on new data.
"""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.gam.design import HOURS, WEEKDAYS, hour_and_weekday, is_paper_term

NEW_TERM_LAMBDAS = (0.01, 1.0, 100.0, 10_000.0)  # tried for the terms that are not the paper's
# A new regressor can change how much smoothing the paper's terms need, so we try these multiples.
PAPER_TERM_FACTORS = (0.1, 10.0)


@dataclass(frozen=True)
class FitWithFeatures:
    """A GAM with further regressors, fitted by pygam, with the statistics of its fit.

    `model` is the pygam model, and `columns` names the further regressors. `profile` is the fitted
    value by [hour, weekday], with each further regressor at the value that it last had in that hour
    of the week. `edf` is the effective degrees of freedom. Apart from `model` and `columns`, the
    attributes are those of `WeeklyFit`, the fit of the paper's own model.
    """

    model: Any
    columns: list[str]
    profile: np.ndarray
    lambdas: np.ndarray
    edf: float
    gcv: float
    adjusted_r2: float

    def predict(self, times: pd.DatetimeIndex, features: pd.DataFrame | None = None) -> pd.Series:
        """Return the forecast for `times`, which is NaN wherever a regressor has no value."""
        if self.columns and not set(self.columns) <= set(getattr(features, "columns", ())):
            raise BessmmError(
                f"This model was fitted with the features {self.columns}, so its forecast needs "
                "them too. Pass the same table again, as features=."
            )
        matrix = feature_matrix(times, pd.DataFrame(features).filter(self.columns))
        complete = np.isfinite(matrix).all(axis=1)
        forecast = pd.Series(np.nan, times, name="forecast")
        if complete.any():
            forecast[complete] = self.model.predict(matrix[complete])
        return forecast


def check_features(features: Any, terms: list) -> None:
    """Raise `BessmmError` unless `features` is a numeric table by time that matches the terms.

    Every column must be used by a term, and every feature that a term uses must exist.
    """
    if not isinstance(features, pd.DataFrame) or getattr(features.index, "tz", None) is None:
        raise BessmmError("The features must be a DataFrame, indexed by times with a time zone.")
    if features.index.has_duplicates:
        raise BessmmError("The features have a time twice. Give one row for each hour.")
    if non_numeric := list(features.select_dtypes(exclude=["number", "bool"])):
        raise BessmmError(f"The feature '{non_numeric[0]}' is not numeric. Code it as numbers.")
    used = {int(n) for term in terms for n in np.ravel(term.feature)}
    used |= {term.by for term in terms if getattr(term, "by", None) is not None}
    if max(used) >= 2 + len(features.columns):
        raise BessmmError(
            f"A term uses feature {max(used)}, which does not exist. Features 0 and 1 are the hour "
            "and the weekday, and the columns of features= follow. Add a column for it."
        )
    for number, column in enumerate(features, start=2):
        if number not in used:
            raise BessmmError(
                f"No term uses '{column}', which is feature {number}, so it would have no effect. "
                f"Add a term such as l({number}) or s({number}), or drop the column."
            )


def feature_matrix(times: pd.DatetimeIndex, features: pd.DataFrame) -> np.ndarray:
    """Return a row for each time: its hour, its weekday, and then the columns of `features`."""
    further = features.reindex(times).to_numpy(float, na_value=np.nan)
    return np.column_stack([hour_and_weekday(times), further])


def fit_with_pygam(
    y: pd.Series, terms: list, features: pd.DataFrame, paper_lambdas: np.ndarray
) -> FitWithFeatures:
    """Return the GAM with these `terms`, fitted to the hours of `y` that have every feature.

    The terms of the paper's kind start from `paper_lambdas`, which were best for those terms alone.
    We first choose one lambda for all other terms by GCV, and then try scaling the paper's lambdas.
    A comparison with the paper's model therefore shows the effect of the new terms, and not that of
    a different search.

    Raises `MissingData` if the features cover less than half of the hours.
    """
    matrix = feature_matrix(y.index, features)
    complete = np.isfinite(matrix).all(axis=1)
    if complete.mean() < 0.5:
        raise MissingData(
            f"The features cover only {complete.sum()} of the {len(y)} hours up to "
            f"{y.index[-1]:%Y-%m-%d}. Give them for the whole training window."
        )
    matrix, values = matrix[complete], y.to_numpy()[complete]
    is_paper = np.array([is_paper_term(t) for t in terms for _ in np.ravel(t.feature)])

    def fit_with(lambdas: np.ndarray) -> FitWithFeatures:
        return _fit_once(matrix, values, terms, lambdas, list(features))

    start = np.zeros(len(is_paper))
    start[is_paper] = paper_lambdas
    tried = [fit_with(np.where(is_paper, start, lam)) for lam in NEW_TERM_LAMBDAS]
    best = min(tried, key=lambda fit: fit.gcv)
    tried = [fit_with(best.lambdas * np.where(is_paper, k, 1)) for k in PAPER_TERM_FACTORS]
    return min([best, *tried], key=lambda fit: fit.gcv)


def _fit_once(
    matrix: np.ndarray, values: np.ndarray, terms: list, lambdas: np.ndarray, columns: list[str]
) -> FitWithFeatures:
    """Return the pygam fit of `values` to the feature `matrix`, with the lambdas held fixed."""
    from pygam import LinearGAM  # slow to import, and the paper's own model does not need it
    from pygam.terms import TermList

    model = LinearGAM(TermList(*deepcopy(terms)), lam=lambdas).fit(matrix, values)
    edf, count = float(model.statistics_["edof"]), len(values)
    rss = float(np.sum((values - model.predict(matrix)) ** 2))

    week = pd.MultiIndex.from_product([range(HOURS), range(WEEKDAYS)], names=[0, 1])
    last_seen = pd.DataFrame(matrix).groupby([0, 1]).last().reindex(week).ffill().bfill()
    profile = model.predict(last_seen.reset_index().to_numpy(float)).reshape(HOURS, WEEKDAYS)
    gcv = count * rss / (count - edf) ** 2
    adjusted_r2 = 1 - rss / (count - edf) / values.var(ddof=1)
    return FitWithFeatures(model, columns, profile, lambdas, edf, gcv, adjusted_r2)
