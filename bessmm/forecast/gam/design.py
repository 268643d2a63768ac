"""Build the design matrix and the roughness penalties of a generalised additive model (GAM).

`bessmm.forecast.gam.fit` uses this module to turn a model's terms into a penalised linear
regression, which `gcv` then solves. The model has two *features*: the hour of the day and the
weekday. A *term* is either a smooth curve over one feature, or an interaction of both. Each spline
in a term is called a *margin*, and has its own smoothing parameter, lambda.

A user writes the terms as `cr` (cubic regression spline), `ps` (P-spline) and `ti` (interaction)
from `pygam_terms`. The default is eq. 7 of the paper that bessmm replicates. The design matrix X
has one row for each of the 168 hours of the week, numbered `7 * hour + weekday`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.errors import BessmmError
from bessmm.forecast.gam.splines import Spline, cubic_regression_spline, p_spline

HOUR, WEEKDAY = 0, 1  # the numbers of the two features
HOURS, WEEKDAYS = LEVELS = 24, 7  # how many values each feature takes
# The search for the lambdas minimises a cross-validation score that often has several minima, so it
# starts near the values that usually suit hourly market series. The key is a term's number of
# margins, and the pair is indexed by feature.
FIRST_LOG_LAMBDAS = {1: (2.0, -5.0), 2: (4.0, -5.0)}


class Margin(NamedTuple):
    """One spline of a term: the function that builds it, its feature, and its basis size `k`.

    A curve has one margin, and an interaction has two.
    """

    make_spline: Callable[[np.ndarray, int], Spline]
    feature: int
    k: int


Terms = tuple[tuple[Margin, ...], ...]
BY_HOUR, BY_WEEKDAY = Margin(cubic_regression_spline, HOUR, 24), Margin(p_spline, WEEKDAY, 7)
PAPER_TERMS: Terms = ((BY_HOUR,), (BY_WEEKDAY,), (BY_HOUR, BY_WEEKDAY))  # eq. 7


@dataclass(frozen=True)
class Design:
    """The matrices of a GAM's regression that do not depend on the values being fitted."""

    x: np.ndarray  # the design matrix, by [hour of week, coefficient]
    xtx: np.ndarray  # X'X over all observations, as a stack of its diagonal blocks
    roughness: np.ndarray  # the penalty by [margin, coefficient], with margins in the terms' order
    first_log_lambdas: np.ndarray  # where the search starts, for each margin


def hour_and_weekday(times: pd.DatetimeIndex) -> np.ndarray:
    """Return the GAM's two features, the hour of the day and the weekday, for each time.

    Parameters
    ----------
    times : DatetimeIndex
        Times with a time zone. They are converted to market time (CET/CEST).

    Returns
    -------
    ndarray
        A row for each time. Column 0 is the hour, from 0 to 23, and column 1 is the weekday, from 0
        (Monday) to 6.
    """
    local = times.tz_convert(MARKET_TIME)
    return np.column_stack([local.hour, local.day_of_week])


def list_terms(pygam_terms: Any) -> list:
    """Return one pygam term, or a sum of them, as a list that leaves out the intercept."""
    try:
        terms = [pygam_terms] if hasattr(pygam_terms, "istensor") else list(pygam_terms)
        return [term for term in terms if not term.isintercept]
    except (AttributeError, TypeError):
        raise BessmmError(
            "The terms must be a sum of cr, ps and ti from bessmm.forecast.gam.pygam_terms, or "
            "with features= of any pygam terms."
        ) from None


def is_paper_term(term: Any) -> bool:
    """Return whether a pygam term is a `cr`, `ps` or `ti` of only the hour and the weekday."""
    margins = term if term.istensor else [term]
    is_paper = all(hasattr(m, "make_spline") and m.feature in (HOUR, WEEKDAY) for m in margins)
    return is_paper and term.by is None


def parse_terms(pygam_terms: Any) -> Terms:
    """Return a sum of `cr`, `ps` and `ti` terms as a tuple of terms, each a tuple of `Margin`.

    Raises `BessmmError` for any other kind of term, for two terms over the same features, and for a
    basis size that does not suit its feature.
    """
    term_list = list_terms(pygam_terms)
    terms: Terms = ()
    if all(map(is_paper_term, term_list)):
        terms = tuple(
            tuple(Margin(m.make_spline, m.feature, m.n_splines) for m in (t if t.istensor else [t]))
            for t in term_list
        )
    features = [sorted(margin.feature for margin in term) for term in terms]
    allowed = [HOUR], [WEEKDAY], [HOUR, WEEKDAY]
    if not terms or any(used not in allowed or features.count(used) > 1 for used in features):
        raise BessmmError(
            "The terms must be a sum of cr, ps and ti from bessmm.forecast.gam.pygam_terms, with "
            "at most one for the hour, one for the weekday, and one for their interaction. "
            "For any other terms, pass a table of regressors as features=."
        )
    for margin in (margin for term in terms for margin in term):
        if not 4 <= margin.k <= (levels := LEVELS[margin.feature]):
            raise BessmmError(
                f"k={margin.k} does not suit a feature with {levels} values. "
                f"Choose a k from 4 to {levels}."
            )
    return terms


@lru_cache(maxsize=16)
def build_design(terms: Terms, counts: tuple[int, ...]) -> Design:
    """Return the design matrix, penalties and starting lambdas for a GAM with these terms.

    `counts` is the number of observations in each of the 168 hours of the week. Nothing else about
    the data matters, so all training windows without gaps share one cached design.
    """
    data_features = np.divmod(np.repeat(np.arange(len(counts)), counts), WEEKDAYS)
    week_features = np.divmod(np.arange(len(counts)), WEEKDAYS)
    margins = [(i, margin) for i, term in enumerate(terms) for margin in term]
    splines = [margin.make_spline(data_features[margin.feature], margin.k) for _, margin in margins]

    # Each column of X is the product of one column from each spline of its term. Its key numbers
    # those columns from 1, as (hour's, weekday's), with 0 for none. So (0, 0) is the intercept.
    columns = {(0, 0): (np.ones(len(counts)), np.zeros(len(margins)))}
    for i, term in enumerate(terms):
        term_margins = [n for n, (term_index, _) in enumerate(margins) if term_index == i]
        values = [splines[n].columns(week_features[margins[n][1].feature]) for n in term_margins]
        for picks in np.ndindex(*(margin.k - 1 for margin in term)):
            key, column, penalty = [0, 0], np.ones(len(counts)), np.zeros(len(margins))
            for n, margin, table, pick in zip(term_margins, term, values, picks, strict=True):
                key[margin.feature], penalty[n] = pick + 1, splines[n].roughness[pick]
                column = column * table[:, pick]
            columns[key[0], key[1]] = column, penalty
    x, roughness = (np.column_stack([columns[k][part] for k in sorted(columns)]) for part in (0, 1))

    xtx = (x.T * counts) @ x
    # If every hour of the week has the same count, the hour columns of eq. 7 are orthogonal. X'X
    # then splits into 24 diagonal blocks of 7 x 7, which are much quicker to invert.
    size = WEEKDAYS if terms == PAPER_TERMS and len(set(counts)) == 1 else len(xtx)
    blocks = np.array([xtx[i : i + size, i : i + size] for i in range(0, len(xtx), size)])
    start = [FIRST_LOG_LAMBDAS[len(terms[i])][margin.feature] for i, margin in margins]
    return Design(x, blocks, roughness, np.array(start))
