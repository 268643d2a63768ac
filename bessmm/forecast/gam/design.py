"""From a GAM's terms to its design matrix, which has a row for each hour of the week."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.errors import BessmmError
from bessmm.forecast.gam.splines import Spline, cubic_regression_spline, p_spline

HOUR, WEEKDAY = 0, 1  # the features
HOURS, WEEKDAYS = LEVELS = 24, 7
# GCV often has several minima. The search starts near where hourly market series tend to end.
FIRST_LOG_LAMBDAS = {1: (2.0, -5.0), 2: (4.0, -5.0)}  # by a term's number of margins, and feature


class Margin(NamedTuple):
    """One spline. A curve has one margin, and an interaction has two."""

    make_spline: Callable[[np.ndarray, int], Spline]
    feature: int
    k: int


Terms = tuple[tuple[Margin, ...], ...]
BY_HOUR, BY_WEEKDAY = Margin(cubic_regression_spline, HOUR, 24), Margin(p_spline, WEEKDAY, 7)
PAPER_TERMS: Terms = ((BY_HOUR,), (BY_WEEKDAY,), (BY_HOUR, BY_WEEKDAY))  # eq. 7


@dataclass(frozen=True)
class Design:
    x: np.ndarray
    xtx: np.ndarray  # as a stack of its diagonal blocks
    roughness: np.ndarray  # a row for each margin, in the order of the terms
    first_log_lambdas: np.ndarray


def hour_and_weekday(times: pd.DatetimeIndex) -> np.ndarray:
    """The model's two features, in CET/CEST: hour 0 to 23, and weekday 0 (Monday) to 6."""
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
    """Whether a pygam term is a `cr`, `ps` or `ti` of only the hour and the weekday."""
    margins = term if term.istensor else [term]
    is_paper = all(hasattr(m, "make_spline") and m.feature in (HOUR, WEEKDAY) for m in margins)
    return is_paper and term.by is None


def parse_terms(pygam_terms: Any) -> Terms:
    """The margins of a sum of `pygam_terms`, checked."""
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
    """`counts` are the values in each hour of the week, so all complete windows share a design."""
    data_features = np.divmod(np.repeat(np.arange(len(counts)), counts), WEEKDAYS)
    week_features = np.divmod(np.arange(len(counts)), WEEKDAYS)
    margins = [(i, margin) for i, term in enumerate(terms) for margin in term]
    splines = [margin.make_spline(data_features[margin.feature], margin.k) for _, margin in margins]

    # A column is the product of one column of each of its term's splines. Its key says which, by
    # feature, with 0 for none: so (0, 0) is the intercept.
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
    # With equal counts eq. 7's hour columns are orthogonal, and X'X falls into 24 blocks of 7 x 7.
    size = WEEKDAYS if terms == PAPER_TERMS and len(set(counts)) == 1 else len(xtx)
    blocks = np.array([xtx[i : i + size, i : i + size] for i in range(0, len(xtx), size)])
    start = [FIRST_LOG_LAMBDAS[len(terms[i])][margin.feature] for i, margin in margins]
    return Design(x, blocks, roughness, np.array(start))
