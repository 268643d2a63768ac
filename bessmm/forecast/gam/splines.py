"""The two kinds of spline in eq. 7, as R's mgcv defines them (Wood 2017, chapter 5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import null_space

Basis = Callable[[np.ndarray], np.ndarray]  # n points in, one column for each function out


@dataclass(frozen=True)
class Spline:
    """A curve is `columns(x) @ coefs`, and its penalty is `roughness @ coefs**2`.

    Every column sums to zero over the data, which leaves the mean to the model's intercept.
    So a spline of size k has k - 1 columns. They run from the straight line to the roughest.
    """

    basis: Basis
    mixing: np.ndarray  # turns the k textbook functions into the k - 1 columns
    roughness: np.ndarray

    def columns(self, x: np.ndarray) -> np.ndarray:
        return self.basis(x) @ self.mixing


def cubic_regression_spline(x: np.ndarray, k: int) -> Spline:
    """`bs="cr"`: a natural cubic spline through k knots, penalised by the integral of f''²."""
    knots = np.quantile(np.unique(x), np.linspace(0, 1, k))
    basis = CubicSpline(knots, np.eye(k), bc_type="natural")

    # f'' is straight between knots, so two Gauss points an interval integrate its square exactly.
    nodes, _ = np.polynomial.legendre.leggauss(2)
    half_width = np.diff(knots)[:, None] / 2
    points = knots[:-1, None] + half_width * (1 + nodes)
    curvature = basis(points.ravel(), 2) * np.sqrt(half_width.repeat(2, axis=0))
    return _diagonalise_penalty(basis, _centring_matrix(basis, x), curvature)


def p_spline(x: np.ndarray, k: int) -> Spline:
    """`bs="ps"`: k cubic B-splines, penalised by the second differences of their weights."""
    low, high = x.min(), x.max()
    margin = (high - low) / 1000  # mgcv's, which keeps the data inside the outer knots
    step = (high - low + 2 * margin) / (k - 3)
    basis = BSpline(low - margin + step * np.arange(-3, k + 1), np.eye(k), 3)

    # An interaction's penalty depends on what the coefficients of its margins mean. Make them
    # the curve's heights at evenly spaced points, as those of a "cr" spline already are.
    centring = _centring_matrix(basis, x)
    heights = basis(np.linspace(low, high, k - 1)) @ centring
    # With an even k on symmetric data the heights do not fix the curve. mgcv then skips this too.
    mixing = centring @ np.linalg.inv(heights) if np.linalg.cond(heights) < 1e10 else centring
    return _diagonalise_penalty(basis, mixing, np.diff(np.eye(k), 2, axis=0))


def _centring_matrix(basis: Basis, x: np.ndarray) -> np.ndarray:
    """The combinations of the basis functions that sum to zero over `x`."""
    return null_space(basis(x).sum(axis=0, keepdims=True))


def _diagonalise_penalty(basis: Basis, mixing: np.ndarray, bends: np.ndarray) -> Spline:
    """Rotate the columns so that the penalty, the sum of `(bends @ weights)**2`, is diagonal."""
    root = bends @ mixing
    roughness, rotation = np.linalg.eigh(root.T @ root)
    roughness[0] = 0.0  # the straight line; rounding would let a large lambda shrink it
    return Spline(basis, mixing @ rotation, roughness)
