"""Find the best bids for a set of price scenarios: the public function `optimize_bids`.

A *scenario* is one way that a day's prices and grid frequency may turn out. This module checks the
arguments, and passes the problem to the solver of the market design that the rules select: the
paper's market or today's. The optimisation models themselves are in `bessmm.paper` and
`bessmm.current`. `bid` and the backtest reach the solver through `solve_problem`.

A *period* is an hour, or a quarter-hour if the bids are by the quarter-hour. A *reserve* is a
market that pays the battery for keeping power ready. *Energy management* is the rule of today's
market under which a controller keeps the battery charged for its reserves.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from bessmm.data.limits import load_limits
from bessmm.errors import BessmmError, check_choice, check_number, check_type
from bessmm.markets import TABLE, reserve_markets
from bessmm.notices import Kind, warn
from bessmm.planning.plan import Plan
from bessmm.planning.request import BidPrices, Build, Extension, Margins, Problem
from bessmm.scenarios import Scenarios
from bessmm.scenarios.columns import check_activation_columns, note_unnamed_markets
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import diagnostics, user_strategy
from bessmm.trading.market_designs import market_design

THREAD_POOLS = ThreadpoolController()
# The arguments that a user's function must accept, by the keyword that it is passed as.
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
    """Return the bids that earn most, on average, over the given scenarios.

    The bids are chosen before it is known which scenario comes true, so they are the same in all of
    them. With a `risk_weight` in the settings, the worst scenarios count for more. All bids are
    placed at once, so the setting `gates` has no effect.

    Parameters
    ----------
    scenarios : Scenarios
        The ways that the prices and the frequency may turn out, each with its probability.
        `Scenarios.from_prices` builds them from lists.
    settings : Settings, optional
        The battery, the market's rules and the optimiser's options. The default is `Settings()`.
    bid_prices : dict of str to array_like, optional
        For each market that it names, the only bid prices to try, with the axes [candidate,
        period]. They are in EUR/MWh for spot, and in EUR per MW and hour for a reserve. A single
        column serves for every period, so `{"fcr_n": [[10], [20]]}` tries 10 and 20 throughout.
        Under energy management, the candidate that wins most easily is used. By default the
        optimiser chooses the prices itself.
    extend : callable, optional
        A function that is given the Pyomo model just before it is solved. It may change anything in
        the model, as long as that stays linear.
    margins : dict of str to float, optional
        For each reserve that it names, what holding it earns besides its price, in EUR per MW and
        hour. A cost is negative. By default this is worked out from the scenarios. It needs rules
        with energy management.
    build : callable, optional
        A function of `(eur_per_mw, scenarios, settings)` that returns a Pyomo model to solve in
        place of the package's. `eur_per_mw[market][h]` is what one MW is expected to earn in period
        `h`. The model needs one objective, and the sizes `bid_mw[h, market]`. It needs rules with
        energy management.

    Returns
    -------
    Plan
        The bids, with their expected profit, their profit in each scenario, and the solver's
        status. `plan.bids` has a row for each bid, with the columns `time` (the start, in UTC),
        `market`, `size_mw` and `price_eur`. With quarter-hour bids, the column `minutes` gives each
        bid's length.

    Raises
    ------
    BessmmError
        If an argument is invalid, if the scenarios have no price for any wanted market, or if no
        bids satisfy the model's constraints.

    See Also
    --------
    bid : Make a day's bids from market data, with a strategy that supplies the scenarios.

    Examples
    --------
    A battery without losses buys 0.4 MWh in a cheap hour, and sells it in the next:

    >>> import bessmm
    >>> settings = bessmm.Settings(battery=bessmm.Battery(inverter_loss=0))
    >>> plan = bessmm.optimize_bids(bessmm.Scenarios.from_prices(spot=[10, 100]), settings)
    >>> plan.bids[["market", "size_mw"]]
          market  size_mw
    0   spot_buy      0.4
    1  spot_sell      0.4
    >>> round(plan.expected_profit_eur, 2)
    36.0

    Under the default rules, a reserve is paid the price that it asked. If an hour's price is
    equally likely to be 10 or 30 EUR, it is best to ask 30 and win half of the time:

    >>> plan = bessmm.optimize_bids(bessmm.Scenarios.from_prices(fcr_d_up=[[10], [30]]))
    >>> plan.bids[["market", "size_mw", "price_eur"]]
         market  size_mw  price_eur
    0  fcr_d_up      0.9       30.0
    >>> plan.scenario_profit_eur.round(2).tolist()
    [0.0, 27.0]
    """
    check_type("The scenarios", scenarios, Scenarios, "Scenarios, such as Scenarios.from_prices")
    check_type("margins", margins or {}, dict, "a dict by reserve, such as {'fcr_n': 4.5}")
    for market, eur in (margins or {}).items():
        check_choice("reserve", market, reserve_markets())
        check_number(f"The margin of {market}", eur)
    settings = load_limits(settings_or_default(settings))
    check_activation_columns(
        [k for k in settings.wanted_markets if scenarios.offers(k) and k not in (margins or {})],
        scenarios.prices,
    )
    problem = Problem(scenarios, settings, bid_prices or {}, margins or {}, extend, build)
    plan = solve_problem(problem)
    diagnostics.note_unused_settings(settings, problem.notices)
    hours = scenarios.hours[:: round(1 / scenarios.period_h)]
    diagnostics.note_times_without_limit(settings, hours, problem.notices)
    note_unnamed_markets(scenarios.prices, settings, problem.notices)
    if settings.gates:
        problem.notices.add_sentence(
            "gates has no effect on optimize_bids, which places all bids at once.", Kind.NO_EFFECT
        )
    problem.notices.announce()
    diagnostics.warn_of_early_stop(plan)
    return plan


def solve_problem(problem: Problem) -> Plan:
    """Return the plan that the market design's solver finds for a problem.

    A `Problem` holds the arguments of `optimize_bids`. Its functions and bid prices are checked
    first, and hourly scenarios are split into quarter-hours if the settings bid by the
    quarter-hour.
    """
    for name, function in {"extend": problem.extend, "build": problem.build}.items():
        if function is not None and not callable(function):
            raise BessmmError(f"{name}= must be a function. Give its name, without calling it.")
        if function:
            user_strategy.check_signature(function, f"The function for {name}=", *ARGUMENTS[name])
    settings = problem.settings
    scenarios = problem.scenarios.in_quarters() if settings.by_quarter else problem.scenarios
    bid_prices = _bid_prices_as_arrays(problem.bid_prices, scenarios, settings)
    # Both save time. A model is many small objects that all stay in use, so garbage collection
    # finds nothing, and its matrices are too small to gain from several threads.
    with PauseGC(), THREAD_POOLS.limit(limits=1):
        problem = replace(problem, scenarios=scenarios, bid_prices=bid_prices)
        return market_design(settings).solver.solve(problem)


def _bid_prices_as_arrays(given: Any, scenarios: Scenarios, settings: Settings) -> BidPrices:
    """Return a user's bid prices as a dict by market, of arrays with the axes [candidate, period].

    A single number, or one number for each candidate, is repeated in every period. A warning is
    logged if a market is not on offer, or if a price lies outside its limits. The solver does the
    clipping.
    """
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
                f"Some bid_prices of {market} were clipped to the market's price limits.",
                Kind.INPUT_READ,
            )
    return result
