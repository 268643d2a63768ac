"""The stochastic MILP: `hourly` is the model in use, and `minute` the paper's own.

Under energy management, the much smaller `managed` takes their place.
"""

from collections.abc import Callable
from functools import cache

from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from bessmm.errors import BessmmError, check_choice, check_number, check_type, notices
from bessmm.markets import RESERVES
from bessmm.optimize import accelerators, hourly, managed
from bessmm.optimize.accelerators.fence import model_is_as_shipped
from bessmm.optimize.ladders import BidPrices, checked_bid_prices
from bessmm.optimize.objective import Model
from bessmm.optimize.plan import Plan
from bessmm.scenarios import Scenarios
from bessmm.scenarios.margins import Margins, own_margins
from bessmm.settings import Settings, checked_settings

__all__ = ["Extension", "Plan", "optimize_bids"]
Extension = Callable[[Model], object]
THREADS = ThreadpoolController()


def optimize_bids(
    scenarios: Scenarios,
    settings: Settings | None = None,
    *,
    bid_prices: BidPrices | None = None,
    extend: Extension | None = None,
    margins: Margins | None = None,
) -> Plan:
    """The bids that do best over these scenarios.

    `bid_prices` gives, for the markets it names, the only prices to try, by [candidate, period].
    `extend` is given the Pyomo model before it is solved, and may change anything in it.
    `margins` is what a MW of each reserve earns in an hour besides its price, under energy
    management. By default it is worked out from the scenarios.
    """
    check_type("The scenarios", scenarios, Scenarios, "Scenarios, such as Scenarios.from_prices")
    if extend is not None and not callable(extend):
        raise BessmmError("extend= must be a function, which is given the Pyomo model.")
    settings = checked_settings(settings)
    if settings.by_quarter or (settings.rules.energy_management and scenarios.period_h < 1):
        scenarios = scenarios.in_quarters()
    bid_prices = checked_bid_prices(bid_prices or {}, scenarios, settings)
    # A model is many small objects, none of them garbage, and its matrices are too small to
    # share out among threads.
    with PauseGC(), THREADS.limit(limits=1):
        if settings.rules.energy_management:
            return _managed(scenarios, settings, bid_prices, extend, margins)
        if margins:
            raise BessmmError("margins= needs the rule energy-management. Add it, or drop them.")
        if not model_is_as_shipped():
            _tell_of_the_edit()
        elif extend is None:
            return accelerators.solve(scenarios, settings, bid_prices)
        m = hourly.build(scenarios, settings, bid_prices)
        accelerators.warm_start(m)
        if extend is not None:
            extend(m)
        return hourly.solve(m)


def _managed(
    scenarios: Scenarios,
    settings: Settings,
    bid_prices: BidPrices,
    extend: Extension | None,
    margins: Margins | None,
) -> Plan:
    margins = own_margins(scenarios, settings) | _checked(margins)
    if model_is_as_shipped() and extend is None:
        return accelerators.solve_managed(scenarios, settings, bid_prices, margins)
    m = managed.build(scenarios, settings, bid_prices, margins)
    if extend is not None:
        extend(m)
    accelerators.start_managed(m)
    return managed.solve(m)


def _checked(margins: Margins | None) -> Margins:
    check_type("margins", margins or {}, dict, "a dict by reserve, such as {'fcr_n': 4.5}")
    for market, eur in (margins or {}).items():
        check_choice("reserve", market, RESERVES)
        check_number(f"The margin of {market}", eur)
    return margins or {}


@cache
def _tell_of_the_edit() -> None:
    notices.info("The model has been edited, so HiGHS solves it without shortcuts. That is slower.")
