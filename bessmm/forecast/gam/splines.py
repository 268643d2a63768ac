"""Build the two kinds of spline that the forecast's generalised additive model (GAM) uses.

A spline is a smooth curve, written as a weighted sum of k fixed basis functions. A fit chooses the
weights, and pays a penalty for the curve's roughness. Eq. 7 of the paper that bessmm replicates
uses a cubic regression spline for the hour of the day, and a P-spline for the weekday.

Both follow the definitions in R's package mgcv (Wood 2017, Generalized Additive Models, chapter 5).
The modules `design` and `pygam_terms` build the model's terms from them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import null_space

Basis = Callable[[np.ndarray], np.ndarray]  # takes points, and returns [point, basis function]


@dataclass(frozen=True)
class Spline:
    """A spline's regression columns, and the roughness penalty on each of them.

    With coefficients `coefs`, the curve is `columns(x) @ coefs` and its penalty is `roughness @
    coefs**2`. Every column sums to zero over the data, which leaves the mean to the model's
    intercept. A spline with k basis functions therefore has k - 1 columns. They are ordered from
    the straight line to the roughest.
    """

    basis: Basis
    mixing: np.ndarray  # turns the k basis functions into the k - 1 columns
    roughness: np.ndarray

    def columns(self, x: np.ndarray) -> np.ndarray:
        """Return the spline's centred columns at the points `x`, by [point, column]."""
        return self.basis(x) @ self.mixing


def cubic_regression_spline(x: np.ndarray, k: int) -> Spline:
    """Build a natural cubic spline with k knots, which is `bs="cr"` in mgcv.

    Its penalty is the integral of the curve's squared second derivative.

    Parameters
    ----------
    x : ndarray
        The feature's value in each observation, such as the hour of the day. The knots lie at
        evenly spaced quantiles of its distinct values.
    k : int
        The number of basis functions, which is also the number of knots.

    Returns
    -------
    Spline
        Its `basis(x)` gives the k basis functions at any points, and `columns(x)` the k - 1 centred
        columns for a regression. `roughness` is the penalty on each of those columns.
    """
    knots = np.quantile(np.unique(x), np.linspace(0, 1, k))
    basis = CubicSpline(knots, np.eye(k), bc_type="natural")

    # The second derivative is linear between knots, so Gaussian quadrature with two points in each
    # interval integrates its square exactly.
    nodes, _ = np.polynomial.legendre.leggauss(2)
    half_width = np.diff(knots)[:, None] / 2
    points = knots[:-1, None] + half_width * (1 + nodes)
    curvature = basis(points.ravel(), 2) * np.sqrt(half_width.repeat(2, axis=0))
    return _diagonalise_penalty(basis, _centring_matrix(basis, x), curvature)


def p_spline(x: np.ndarray, k: int) -> Spline:
    """Build a P-spline of k cubic B-splines, which is `bs="ps"` in mgcv.

    Its penalty is the sum of the squared second differences of neighbouring weights.

    Parameters
    ----------
    x : ndarray
        The feature's value in each observation, such as the hour of the day. The knots are spread
        evenly over its range.
    k : int
        The number of basis functions, at least 4.

    Returns
    -------
    Spline
        Its `basis(x)` gives the k basis functions at any points, and `columns(x)` the k - 1 centred
        columns for a regression. `roughness` is the penalty on each of those columns.
    """
    low, high = x.min(), x.max()
    margin = (high - low) / 1000  # as in mgcv, to keep the data inside the outer knots
    step = (high - low + 2 * margin) / (k - 3)
    basis = BSpline(low - margin + step * np.arange(-3, k + 1), np.eye(k), 3)

    # An interaction's penalty depends on what the coefficients of its margins mean. Make them
    # the curve's heights at evenly spaced points, as those of a "cr" spline already are.
    centring = _centring_matrix(basis, x)
    heights = basis(np.linspace(low, high, k - 1)) @ centring
    # With an even k on symmetric data, the heights do not determine the curve. We then keep the
    # coefficients as they are, as mgcv does.
    mixing = centring @ np.linalg.inv(heights) if np.linalg.cond(heights) < 1e10 else centring
    return _diagonalise_penalty(basis, mixing, np.diff(np.eye(k), 2, axis=0))


def _centring_matrix(basis: Basis, x: np.ndarray) -> np.ndarray:
    """Return a k by k - 1 matrix that combines the basis into columns that sum to zero over `x`."""
    return null_space(basis(x).sum(axis=0, keepdims=True))


def _diagonalise_penalty(basis: Basis, mixing: np.ndarray, bends: np.ndarray) -> Spline:
    """Return the `Spline` whose columns are rotated so that each has a penalty of its own.

    `mixing` turns the basis functions into centred columns. The penalty on the basis functions'
    weights is the sum of `(bends @ weights)**2`.
    """
    root = bends @ mixing
    roughness, rotation = np.linalg.eigh(root.T @ root)
    roughness[0] = (
        0.0  # the straight line. A rounding error here would let heavy smoothing shrink it
    )
    return Spline(basis, mixing @ rotation, roughness)
