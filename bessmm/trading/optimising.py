"""Check a problem, and have a wing solve it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from bessmm.errors import BessmmError, check_choice, check_number, check_type
from bessmm.markets import TABLE, reserve_markets
from bessmm.notices import Kind, warn
from bessmm.planning.plan import Plan
from bessmm.planning.request import BidPrices, Build, Extension, Margins, Problem
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import diagnostics, user_strategy
from bessmm.trading.market_designs import market_design

THREAD_POOLS = ThreadpoolController()
ARGUMENTS = {"extend": ["model"], "build": ["eur_per_mw", "scenarios", "settings"]}


def optimize_bids(
    scenarios: Scenarios,
    settings: Settings | None = None,
    *,
    bid_prices: BidPrices | None = None,
    extend: Extension | None = None,
    margins: Margins | None = None,
    build: Build | None = None,
) -> Plan:
    """The bids that do best over these scenarios.

    `bid_prices` gives, for the markets it names, the only prices to try, by [candidate, period].
    `extend` is given the Pyomo model before it is solved, and may change anything in it.

    The last two are for energy management. `margins` is what a MW of each reserve earns in an hour
    besides its price; by default it is worked out from the scenarios. `build` is a function of
    (eur_per_mw, scenarios, settings), whose Pyomo model takes the place of ours.
    """
    check_type("The scenarios", scenarios, Scenarios, "Scenarios, such as Scenarios.from_prices")
    check_type("margins", margins or {}, dict, "a dict by reserve, such as {'fcr_n': 4.5}")
    for market, eur in (margins or {}).items():
        check_choice("reserve", market, reserve_markets())
        check_number(f"The margin of {market}", eur)
    settings = settings_or_default(settings)
    problem = Problem(scenarios, settings, bid_prices or {}, margins or {}, extend, build)
    plan = solve_problem(problem)
    diagnostics.note_unused_settings(settings, problem.notices)
    if settings.gates:
        problem.notices.add_sentence(
            "gates has no effect on optimize_bids, which places all bids at once.", Kind.NO_EFFECT
        )
    problem.notices.announce()
    diagnostics.warn_of_early_stop(plan)
    return plan


def solve_problem(problem: Problem) -> Plan:
    for name, function in {"extend": problem.extend, "build": problem.build}.items():
        if function is not None and not callable(function):
            raise BessmmError(f"{name}= must be a function. Give its name, without calling it.")
        if function:
            user_strategy.check_signature(function, f"The function for {name}=", *ARGUMENTS[name])
    settings = problem.settings
    scenarios = problem.scenarios.in_quarters() if settings.by_quarter else problem.scenarios
    bid_prices = _bid_prices_as_arrays(problem.bid_prices, scenarios, settings)
    # A model is many small objects, none of them garbage, and its matrices are too small to
    # share out among threads.
    with PauseGC(), THREAD_POOLS.limit(limits=1):
        problem = replace(problem, scenarios=scenarios, bid_prices=bid_prices)
        return market_design(settings).solver.solve(problem)


def _bid_prices_as_arrays(given: Any, scenarios: Scenarios, settings: Settings) -> BidPrices:
    """A user's prices to try, as arrays. One number, or one a candidate, serves for every hour."""
    check_type("bid_prices", given, Mapping, "a dict by market, such as {'fcr_n': [[10], [20]]}")
    result, hours = {}, len(scenarios.hours)
    for market, prices in given.items():
        check_choice("market", market, TABLE)
        try:
            prices = np.array(prices, float, ndmin=2)
            result[market] = np.broadcast_to(prices, (len(prices), hours))
        except (ValueError, TypeError):
            raise BessmmError(
                f"The bid_prices of {market} must be numbers by [candidate, hour], for {hours} "
                "hours. To try 10 and 20 in every hour, write [[10], [20]]."
            ) from None
        low_eur, high_eur = TABLE[market].limits_eur(scenarios.hours[0])
        if market not in settings.wanted_markets or not scenarios.offers(market):
            warn(f"{market} is not on offer, so its bid_prices are not used.", Kind.NO_EFFECT)
        elif ((prices < low_eur) | (prices > high_eur)).any():
            warn(
                f"Some bid_prices of {market} were drawn inside the market's limits.",
                Kind.INPUT_READ,
            )
    return result
