"""Constraints that whole MW meet anyway, but that fractions of them would not.

With 10 MW of power, 8.3 MW of mFRR fit in both directions, but only 8 can be sold. Saying so makes
the solution with fractions a far closer bound, and leaves less to round.
"""

from functools import lru_cache
from itertools import product

import highspy
import numpy as np
from scipy.sparse import csc_array
from scipy.spatial import ConvexHull, QhullError

MOST_MIXES = 5000  # with more, a lot is too small to matter
ROUNDING = 1e-9


def add_cuts(
    solver: highspy.Highs, lp: highspy.HighsLp, columns: list[int], periods: np.ndarray
) -> None:
    """Hold each period's columns inside the hull of the whole numbers that the rows allow them."""
    if not columns:
        return
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = csc_array(entries, shape=(lp.num_row_, lp.num_col_))
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    # How much of each row is left when every variable takes the least of it that it can.
    column = np.arange(lp.num_col_).repeat(np.diff(matrix.indptr))
    least = matrix.data * np.where(matrix.data > 0, lower[column], upper[column])
    slack = lp.row_upper_ - np.bincount(matrix.indices, least, lp.num_row_)
    chosen = np.array(columns, int)
    needs, is_free = matrix[:, chosen].toarray(), (lower[chosen] == 0) & (upper[chosen] > 0)
    is_limit = np.isfinite(slack) & needs.any(axis=1) & (needs >= 0).all(axis=1)
    needs, slack = needs[is_limit], slack[is_limit]
    for period in np.unique(periods):
        now = (periods == period) & is_free
        if now.sum() > 1 and np.prod(upper[chosen[now]] + 1) <= MOST_MIXES:
            rows = np.column_stack([needs[:, now], slack])[needs[:, now].any(axis=1)].tolist()
            for *weights, most in _hull_rows(
                frozenset(map(tuple, rows)), tuple(upper[chosen[now]])
            ):
                solver.addRow(-np.inf, most + ROUNDING, now.sum(), chosen[now], np.array(weights))


@lru_cache(maxsize=64)
def _hull_rows(rows: frozenset[tuple], upper: tuple[float, ...]) -> list[list[float]]:
    """A row, given or returned, is the columns' weights and then the most that they may sum to."""
    mixes = np.array(list(product(*(range(int(most + ROUNDING) + 1) for most in upper))))
    for *weights, most in rows:
        mixes = mixes[mixes @ weights <= most + ROUNDING]
    try:
        faces = np.unique(ConvexHull(mixes).equations.round(12), axis=0)
    except (QhullError, ValueError):  # they lie in a plane, or there are none
        return []
    faces = faces[faces[:, -1] < 0]
    known = {tuple(np.round(np.divide(row[:-1], row[-1]), 6)) for row in rows if row[-1] > 0}
    scaled = (faces[:, :-1] / -faces[:, -1:]).tolist()
    return [[*weights, 1] for weights in scaled if tuple(np.round(weights, 6)) not in known]
