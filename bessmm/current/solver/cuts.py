"""Cutting planes that bring the fractional solution of the bidding model nearer to whole bid sizes.

A cut is a constraint that every whole-number solution meets anyway, but that some fractional ones
break. The rounding heuristic (`dive_heuristic.py`) adds cuts before it solves the model with
fractions allowed. They are for the markets with coarse sizes, such as the reserve mFRR, which is
sold in whole MW.

For example, 10 MW of power can hold 8.3 MW of mFRR in both directions, but only 8 can be sold.
Saying so makes the fractional solution a far closer bound on the profit, and leaves less to round.

The code works on the matrix that the solver HiGHS is given, in which a column is a variable and a
row is a constraint. The columns of interest count *lots*, the steps in a bid's size.
"""

from functools import lru_cache
from itertools import product

import highspy
import numpy as np
from scipy.sparse import csc_array
from scipy.spatial import ConvexHull, QhullError

MOST_MIXES = 5000  # with more combinations than this, a lot is so small that cuts gain little
ROUNDING = 1e-9


def add_cuts(
    solver: highspy.Highs, lp: highspy.HighsLp, columns: list[int], periods: np.ndarray
) -> None:
    """Add rows to `solver` that keep each period's columns within the hull of their whole values.

    `lp` is the model that `solver` holds. `columns` lists the integer columns to tighten, and
    `periods` gives the period of the day that each belongs to. The cuts are faces of the convex
    hull of the whole-number combinations that the rows of `lp` allow. A period is skipped if it has
    only one free column, or more than `MOST_MIXES` combinations.
    """
    if not columns:
        return
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = csc_array(entries, shape=(lp.num_row_, lp.num_col_))
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    # A row's slack is what is left of its upper limit when every variable uses as little as it can.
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
    """Return the new constraints that bound the convex hull of the whole points that `rows` allow.

    Each variable runs from 0 to its value in `upper`. A row, given or returned, is a weight for
    each variable, followed by the most that the weighted sum may be. Faces that pass through the
    origin or repeat a given row are left out. The list is empty if the points have no hull of full
    dimension.
    """
    mixes = np.array(list(product(*(range(int(most + ROUNDING) + 1) for most in upper))))
    for *weights, most in rows:
        mixes = mixes[mixes @ weights <= most + ROUNDING]
    try:
        faces = np.unique(ConvexHull(mixes).equations.round(12), axis=0)
    except (QhullError, ValueError):  # the points lie in a plane, or there are none
        return []
    faces = faces[faces[:, -1] < 0]
    known = {tuple(np.round(np.divide(row[:-1], row[-1]), 6)) for row in rows if row[-1] > 0}
    scaled = (faces[:, :-1] / -faces[:, -1:]).tolist()
    return [[*weights, 1] for weights in scaled if tuple(np.round(weights, 6)) not in known]
