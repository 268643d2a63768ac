"""mgcv's `cr`, `ps` and `ti` as pygam terms, so that eq. 7 can be written as it is in R.

LinearGAM(cr(0, k=24) + ps(1, k=7) + ti(cr(0, k=24), ps(1, k=7)))
"""

from collections.abc import Callable

import numpy as np
from pygam.terms import SplineTerm, TensorTerm
from scipy import sparse

from bessmm.forecast.gam.splines import Spline, cubic_regression_spline, p_spline


class CentredTerm(SplineTerm):
    """A pygam spline term whose columns and penalty come from `splines`."""

    make_spline: Callable[[np.ndarray, int], Spline]

    def __init__(self, feature: int, k: int, lam: float = 1.0) -> None:
        super().__init__(feature, n_splines=k, lam=lam)
        self._name = self._minimal_name = type(self).__name__

    @property
    def n_coefs(self) -> int:
        return self.n_splines - 1

    def compile(self, X: np.ndarray, verbose: bool = False) -> "CentredTerm":
        super().compile(X, verbose)
        self.spline_ = self.make_spline(X[:, self.feature], self.n_splines)
        return self

    def build_columns(self, X: np.ndarray, verbose: bool = False) -> sparse.csc_array:
        return sparse.csc_array(self.spline_.columns(X[:, self.feature]))

    def build_penalties(self, verbose: bool = False) -> sparse.dia_array:
        return sparse.diags_array(self.lam[0] * self.spline_.roughness)


class cr(CentredTerm):
    """`s(x, bs="cr", k=k)` of column `feature`, with smoothing parameter `lam`."""

    make_spline = staticmethod(cubic_regression_spline)


class ps(CentredTerm):
    """`s(x, bs="ps", k=k)` of column `feature`, with smoothing parameter `lam`."""

    make_spline = staticmethod(p_spline)


def ti(first: CentredTerm, second: CentredTerm) -> TensorTerm:
    """A pure interaction: neither margin holds a constant, so no product is a main effect."""
    return TensorTerm(first, second)
