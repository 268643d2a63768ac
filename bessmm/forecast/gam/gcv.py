"""Solve a penalised regression, and choose its smoothing by generalised cross-validation (GCV).

This is the numerical core of the generalised additive model in `bessmm.forecast.gam`. The
regression minimises the squared errors, plus penalties on the roughness of the fitted curves. Each
penalty is weighted by a smoothing parameter, lambda.

GCV chooses the lambdas that minimise `n * rss / (n - edf)**2`, an estimate of the error on new
data. Here `n` is the number of observations, `rss` the residual sum of squares, and `edf` the
effective degrees of freedom: the number of parameters that the penalised fit really uses.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

LOG_LAMBDA_RANGE = (-20.0, 20.0)  # in effect, from no smoothing at all to straight lines
SMALLEST_RSS = 1e-9  # as a share of y'y. It keeps the log finite when the fit is exact


@dataclass(frozen=True)
class Solution:
    """The coefficients and fit statistics of a penalised regression, for one choice of lambdas."""

    lambdas: np.ndarray  # the smoothing parameters
    coefs: np.ndarray  # one for each column of X
    rss: float  # residual sum of squares
    edf: float  # effective degrees of freedom
    log_gcv: float
    gradient: np.ndarray  # of log_gcv, with respect to each log lambda


@dataclass(frozen=True)
class Problem:
    """A penalised regression: minimise `|y - X coefs|² + lambdas @ roughness @ coefs²`.

    The data enters only through the sums X'X, X'y and y'y. X'X comes as a stack of its diagonal
    blocks, because many small blocks are far quicker to invert than one large matrix. A matrix
    without that structure is passed as a stack of one block.
    """

    xtx: np.ndarray  # (blocks, size, size)
    xty: np.ndarray
    yty: float
    n: int  # the number of observations
    roughness: np.ndarray  # one row for each lambda, one column for each coefficient

    def solve(self, log_lambdas: np.ndarray) -> Solution:
        """Return the fit for the given log lambdas, with its log GCV score and gradient."""
        blocks, size, _ = self.xtx.shape

        def multiply(stack: np.ndarray, vector: np.ndarray) -> np.ndarray:
            """Return a block-diagonal matrix, given as a stack of blocks, times a vector."""
            return (stack @ vector.reshape(blocks, size, 1)).ravel()

        lambdas = np.exp(log_lambdas)
        penalty = lambdas @ self.roughness
        inverse = np.linalg.inv(self.xtx + penalty.reshape(blocks, size, 1) * np.eye(size))
        diagonal = inverse.diagonal(axis1=1, axis2=2).ravel()
        coefs = multiply(inverse, self.xty)

        rss = self.yty * (1 + SMALLEST_RSS) - coefs @ self.xty - penalty @ coefs**2
        edf = len(coefs) - penalty @ diagonal
        log_gcv = np.log(self.n * rss / (self.n - edf) ** 2)

        # Differentiate rss and edf by each coefficient's penalty, and then apply the chain rule.
        rss_slope = 2 * coefs * multiply(inverse, penalty * coefs)
        edf_slope = multiply(inverse**2, penalty) - diagonal
        slope = rss_slope / rss + 2 * edf_slope / (self.n - edf)
        return Solution(lambdas, coefs, rss, edf, log_gcv, lambdas * (self.roughness @ slope))

    def solve_by_gcv(self, start: np.ndarray) -> Solution:
        """Return the fit with the lowest GCV score found, searching from the log lambdas `start`.

        The search follows the gradient, so the minimum may be a local one, as in R's package mgcv.
        """

        def score(log_lambdas: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the log GCV score and its gradient, for the minimiser."""
            solution = self.solve(log_lambdas)
            return solution.log_gcv, solution.gradient

        best = minimize(
            score,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[LOG_LAMBDA_RANGE] * len(start),
            options={"ftol": 1e-12, "gtol": 1e-7},
        )
        # On data without noise the search can stall before the exact fit, so try that fit too.
        unsmoothed = np.full(len(start), LOG_LAMBDA_RANGE[0])
        return min(self.solve(best.x), self.solve(unsmoothed), key=lambda s: s.log_gcv)
