"""The spline terms `cr`, `ps` and `ti` of R's package mgcv, for use with the library pygam.

Hameed and Træholt's paper on battery bidding, which bessmm replicates, writes its generalised
additive model (eq. 7) in mgcv's notation. With these terms, a notebook can write it the same way.
Feature 0 is the hour of the day, and feature 1 is the weekday:

    LinearGAM(cr(0, k=24) + ps(1, k=7) + ti(cr(0, k=24), ps(1, k=7)))

The same sum of terms can be passed to `bessmm.forecast.gam.fit`, which fits it more quickly.
"""

from collections.abc import Callable

import numpy as np
from pygam.terms import SplineTerm, TensorTerm
from scipy import sparse

from bessmm.forecast.gam.splines import Spline, cubic_regression_spline, p_spline


class CentredTerm(SplineTerm):
    """A pygam spline term whose curve sums to zero over the data, as those of mgcv do.

    A subclass sets `make_spline`, which supplies a basis that is already centred, and is rotated so
    that its roughness penalty is diagonal. The methods override those that pygam calls in a fit.
    """

    make_spline: Callable[[np.ndarray, int], Spline]

    def __init__(self, feature: int, k: int, lam: float = 1.0) -> None:
        """Set the feature that the curve depends on, its basis size and its smoothing parameter."""
        super().__init__(feature, n_splines=k, lam=lam)
        self._name = self._minimal_name = type(self).__name__  # what pygam prints

    @property
    def n_coefs(self) -> int:
        """Return the number of coefficients, which centring makes one less than the basis size."""
        return self.n_splines - 1

    def compile(self, X: np.ndarray, verbose: bool = False) -> "CentredTerm":
        """Build the spline for the training data `X`, by [row, feature], and return this term."""
        super().compile(X, verbose)
        self.spline_ = self.make_spline(X[:, self.feature], self.n_splines)
        return self

    def build_columns(self, X: np.ndarray, verbose: bool = False) -> sparse.csc_array:
        """Return this term's columns of the design matrix for `X`, by [row, coefficient]."""
        return sparse.csc_array(self.spline_.columns(X[:, self.feature]))

    def build_penalties(self, verbose: bool = False) -> sparse.dia_array:
        """Return the diagonal matrix of roughness penalties, times the smoothing parameter."""
        return sparse.diags_array(self.lam[0] * self.spline_.roughness)  # pygam keeps lam in a list


class cr(CentredTerm):
    """A smooth curve made of a cubic regression spline, like `s(x, bs="cr", k=k)` in mgcv.

    Parameters
    ----------
    feature : int
        The column of the data that the curve is a function of. In `bessmm.forecast.gam.fit`, 0 is
        the hour and 1 is the weekday.
    k : int
        The number of basis functions. The term has k - 1 coefficients, as its mean is fixed at
        zero.
    lam : float, default 1.0
        The smoothing parameter: a larger one gives a smoother curve. `bessmm.forecast.gam.fit`
        ignores it, and chooses its own.
    """

    make_spline = staticmethod(cubic_regression_spline)


class ps(CentredTerm):
    """A smooth curve made of a P-spline (penalised B-splines), like `s(x, bs="ps", k=k)` in mgcv.

    Parameters
    ----------
    feature : int
        The column of the data that the curve is a function of. In `bessmm.forecast.gam.fit`, 0 is
        the hour and 1 is the weekday.
    k : int
        The number of basis functions. The term has k - 1 coefficients, as its mean is fixed at
        zero.
    lam : float, default 1.0
        The smoothing parameter: a larger one gives a smoother curve. `bessmm.forecast.gam.fit`
        ignores it, and chooses its own.
    """

    make_spline = staticmethod(p_spline)


def ti(first: CentredTerm, second: CentredTerm) -> TensorTerm:
    """Return the interaction of two smooth curves, like `ti` in mgcv.

    Its columns are the products of the two splines' columns. Both splines are centred, so
    the interaction does not repeat the effect that either feature has alone.

    Parameters
    ----------
    first, second : cr or ps
        The splines over the two features.

    Returns
    -------
    pygam.terms.TensorTerm
        A term that can be added to other terms.
    """
    return TensorTerm(first, second)
