"""Penalised least squares, with the smoothing chosen by generalised cross-validation (GCV)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

LOG_LAMBDA_RANGE = (-20.0, 20.0)  # from no smoothing to straight lines, for all that one can see
SMALLEST_RSS = 1e-9  # of the total sum of squares; keeps the log finite when the fit is exact


@dataclass(frozen=True)
class Solution:
    lambdas: np.ndarray
    coefs: np.ndarray
    rss: float  # residual sum of squares
    edf: float  # effective degrees of freedom
    log_gcv: float
    gradient: np.ndarray  # of log_gcv, by each log lambda


@dataclass(frozen=True)
class Problem:
    """Minimise |y - X coefs|² + lambdas @ roughness @ coefs², given only sums over the data.

    X'X comes as a stack of its diagonal blocks, because many small blocks are far quicker to
    invert than one large matrix. Any X'X is a stack of one.
    """

    xtx: np.ndarray  # (blocks, size, size)
    xty: np.ndarray
    yty: float
    n: int
    roughness: np.ndarray  # one row for each lambda, one column for each coefficient

    def solve(self, log_lambdas: np.ndarray) -> Solution:
        blocks, size, _ = self.xtx.shape

        def multiply(stack: np.ndarray, vector: np.ndarray) -> np.ndarray:
            return (stack @ vector.reshape(blocks, size, 1)).ravel()

        lambdas = np.exp(log_lambdas)
        penalty = lambdas @ self.roughness
        inverse = np.linalg.inv(self.xtx + penalty.reshape(blocks, size, 1) * np.eye(size))
        diagonal = inverse.diagonal(axis1=1, axis2=2).ravel()
        coefs = multiply(inverse, self.xty)

        rss = self.yty * (1 + SMALLEST_RSS) - coefs @ self.xty - penalty @ coefs**2
        edf = len(coefs) - penalty @ diagonal
        log_gcv = np.log(self.n * rss / (self.n - edf) ** 2)

        # How rss and edf move with the penalty on each coefficient; then the chain rule.
        rss_slope = 2 * coefs * multiply(inverse, penalty * coefs)
        edf_slope = multiply(inverse**2, penalty) - diagonal
        slope = rss_slope / rss + 2 * edf_slope / (self.n - edf)
        return Solution(lambdas, coefs, rss, edf, log_gcv, lambdas * (self.roughness @ slope))

    def solve_by_gcv(self, start: np.ndarray) -> Solution:
        """Walk downhill from the log lambdas `start`. As in mgcv, the minimum may be local."""

        def score(log_lambdas: np.ndarray) -> tuple[float, np.ndarray]:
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
        # On data without noise the walk can stall before it reaches the exact fit.
        unsmoothed = np.full(len(start), LOG_LAMBDA_RANGE[0])
        return min(self.solve(best.x), self.solve(unsmoothed), key=lambda s: s.log_gcv)
