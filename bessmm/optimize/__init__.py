"""The stochastic MILP: `hourly` is the model in use, `minute` the paper's own."""

from bessmm.optimize import hourly
from bessmm.optimize.plan import Plan
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings


def optimize_bids(scenarios: Scenarios, settings: Settings | None = None) -> Plan:
    """The bids that do best over these scenarios."""
    return hourly.solve(hourly.build(scenarios, settings or Settings()))
