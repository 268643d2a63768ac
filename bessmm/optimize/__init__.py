"""The stochastic MILP: `hourly` is the model in use, `minute` the paper's own."""

from dataclasses import replace

from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from bessmm.optimize import hourly, search
from bessmm.optimize.ladders import BidPrices
from bessmm.optimize.objective import Model
from bessmm.optimize.plan import Plan, target_gap
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

__all__ = ["Plan", "optimize_bids"]
THREADS = ThreadpoolController()


def optimize_bids(
    scenarios: Scenarios, settings: Settings | None = None, *, bid_prices: BidPrices | None = None
) -> Plan:
    """The bids that do best over these scenarios.

    `bid_prices` gives, for the markets it names, the only prices to try, by [candidate, hour].
    """
    settings = settings or Settings()
    # A model is many small objects, none of them garbage, and its matrices are too small to
    # share out among threads.
    with PauseGC(), THREADS.limit(limits=1):
        m = hourly.build(scenarios, settings, bid_prices)
        if search.applies(settings):
            found = _warm_start(m, settings)
            # The search knows nothing of risk. Its bound still holds, as no CVaR exceeds the mean.
            if not settings.risk_weight and (found.within_gap or settings.gap is None):
                m.reach.fix()  # HiGHS has only to confirm these bids and to price them
            return hourly.solve(m, found.bound_eur)

        # With slack and several scenarios, HiGHS is slow to find a good plan. The firm one helps.
        firm = replace(settings, delivery="firm", gap=None)
        if len(scenarios) > 1 and search.applies(firm):
            _warm_start(m, firm)
            m.failed.set_values(dict.fromkeys(m.failed, 0))
        return hourly.solve(m)


def _warm_start(m: Model, settings: Settings) -> search.Found:
    found = search.search(m.ladders, m.footprints, m.scenarios, settings, target_gap(m))
    for i, k in found.rungs:
        for rung in range(k + 1):
            m.reach[i, rung].set_value(1)
    return found
