"""`bessmm.optimize`."""

from bessmm.paper import model as hourly
from bessmm.paper import printed_model as minute
from bessmm.planning import plan
from bessmm.planning.plan import Plan
from bessmm.planning.request import Extension
from bessmm.trading import optimize_bids

__all__ = ["Extension", "Plan", "hourly", "minute", "optimize_bids", "plan"]
__path__: list[str] = []  # it was a package
