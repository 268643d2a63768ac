"""Keep `bessmm.optimize` importable for code that was written for an earlier release.

That package held the bid optimiser. Importing it gives this module, which defines nothing and only
re-exports the old names from their present places. `hourly` is the hourly model of the paper's
market, and `minute` is the minute-by-minute model as the paper prints it.
"""

from bessmm.paper import model as hourly
from bessmm.paper import printed_model as minute
from bessmm.planning import plan
from bessmm.planning.plan import Plan
from bessmm.planning.request import Extension
from bessmm.trading import optimize_bids

__all__ = ["Extension", "Plan", "hourly", "minute", "optimize_bids", "plan"]
__path__: list[str] = []  # marks this as a package, so that old submodule paths can be imported
