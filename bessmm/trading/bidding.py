"""From what is known at the gate, or from scenarios of one's own, to a day's bids."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from bessmm.bid_rules import standing
from bessmm.clock import as_day
from bessmm.data import MarketData
from bessmm.data.loading import read_forecast
from bessmm.data.notes import Notes
from bessmm.errors import BessmmError, check_choice, check_number, check_type, notices
from bessmm.forecast.day_ahead import HISTORY_DAYS
from bessmm.markets import TABLE, reserves
from bessmm.planning.plan import Plan
from bessmm.planning.request import BidPrices, Build, Extension, Margins, Problem, Request
from bessmm.scenarios import Scenarios
from bessmm.scenarios.columns import columns_on_offer
from bessmm.scenarios.past import LOOK_BACK_DAYS
from bessmm.settings import Settings, checked_settings
from bessmm.trading import awards, coverage, own, remarks, rounds
from bessmm.trading.wings import STRATEGIES, wing_of

Strategy = str | own.OwnStrategy

THREADS = ThreadpoolController()
ARGUMENTS = {"extend": ["model"], "build": ["eur_per_mw", "scenarios", "settings"]}
SCENARIO_COUNTS = {"ai": 5, "recent": 10, "best": 30}


def bid(
    data: MarketData,
    day: date | str,
    strategy: Strategy = "best",
    settings: Settings | None = None,
    *,
    scenarios: int | None = None,
    extend: Extension | None = None,
    build: Build | None = None,
    won: pd.DataFrame | Path | str | None = None,
) -> Plan:
    """One delivery day's bids, as a `Plan`.

    `strategy` is a name, or a function of (known, day, settings), where `known` is the `MarketData`
    of the last 180 days as it stood at the gate. If it returns `Scenarios`, they are optimised. A
    `Plan` or a table of bids is checked against the rules and used as it is.

    `scenarios` is how many `best`, `ai` or `recent` use. `extend` and `build` are as in
    `optimize_bids`; a strategy that does not use the optimiser refuses them.

    With `gates` in the settings, these are the morning's offers of mFRR. With `won`, a table or a
    file of the awards (time, market, size_mw), they are the later bids, with or without `gates`.
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    check_strategy(strategy, scenarios)
    request = request_for(data, as_day(day), strategy, checked_settings(settings), scenarios)
    remarks.on_site(request.settings, [strategy], request.day, request.day)
    if won is not None:
        request = rounds.after(request, awards.checked(won, request), strategy, data)
    plan = answer(request, strategy, extend, build)
    remarks.on_bids(plan.bids, request.known, request.day, request.settings, request.notes)
    request.notes.announce()
    back = _days_back(strategy, request.count)
    coverage.on_changed_series(data, request.columns, request.day, request.day, back)
    remarks.on_solve(plan)
    return plan


def request_for(
    data: MarketData,
    day: date,
    strategy: Strategy,
    settings: Settings,
    scenarios: int | None,
    forecast: MarketData | None = None,
) -> Request:
    """`forecast` is the settings' file, if the caller has read it already."""
    if strategy == "best" and forecast is None:
        forecast = read_forecast(settings.forecast, data.zone)
    count, notes = scenarios or SCENARIO_COUNTS.get(str(strategy), 1), Notes()
    # No other strategy is handed anything from after the gate.
    known = data if strategy == "hindsight" else data.known_at_gate(day, history_days(count))
    request = Request(known, day, [], settings, count, notes, forecast)
    with _needing(request, strategy):
        return replace(request, columns=columns_on_offer(known, day, settings, notes))


def _needing(request: Request, strategy: Strategy) -> AbstractContextManager[None]:
    series = coverage.series_for(request.settings.wanted_markets)
    back = _days_back(strategy, request.count)
    return coverage.needing(request.known, series, request.day, back, request.notes)


def _days_back(strategy: Strategy, count: int) -> int:
    return 0 if strategy == "hindsight" else history_days(count)


def answer(
    request: Request,
    strategy: Strategy,
    extend: Extension | None = None,
    build: Build | None = None,
) -> Plan:
    """The bids that are due now: all of them, or those of one of two rounds."""
    return _planned(_asked(request, strategy, extend, build), request)


def whole_day(
    request: Request,
    strategy: Strategy,
    data: MarketData,
    extend: Extension | None = None,
    build: Build | None = None,
) -> Plan:
    """All of a day's bids. With two gates, `data` gives the morning's result between the rounds."""
    if request.is_morning and strategy == "hindsight":  # which has no result to wait for
        request = replace(request, settings=replace(request.settings, gates=False))
    if not request.is_morning:
        return answer(request, strategy, extend, build)
    made = _asked(request, strategy, extend, build)
    offers = _planned(made, request)
    request = rounds.after(request, standing(offers.bids, data.prices), strategy, data)
    if callable(strategy) or isinstance(made, Plan):  # ours would only repeat their forecast
        made = _asked(request, strategy, extend, build)
    return rounds.joined(offers, _planned(made, request), request, data)


def _asked(
    request: Request, strategy: Strategy, extend: Extension | None, build: Build | None
) -> Problem | Plan:
    ask = STRATEGIES[strategy] if isinstance(strategy, str) else partial(own.ask, strategy)
    with _needing(request, strategy):
        made = ask(request)
    if isinstance(made, Problem):
        problem = wing_of(request.settings).strategies.prepare(made, request)
        return replace(problem, extend=extend, build=build, notes=request.notes)
    if extend or build:
        raise BessmmError(
            f"The strategy '{getattr(strategy, '__name__', strategy)}' makes its bids itself, so "
            f"there is no model to change. Run it without {'build' if build else 'extend'}=, or "
            "have it return Scenarios."
        )
    return made


def _planned(made: Problem | Plan, request: Request) -> Plan:
    if request.won_mw is not None:
        plan = rounds.later(made, request, _solved)
    elif request.is_morning:
        plan = rounds.morning(made, request, _solved)
    else:
        plan = _solved(made) if isinstance(made, Problem) else made
    if isinstance(made, Problem) and (made.extend or made.build):
        remarks.on_changed_model(plan.bids, request)
    remarks.on_request(request)
    return plan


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
        check_choice("reserve", market, reserves())
        check_number(f"The margin of {market}", eur)
    settings = checked_settings(settings)
    problem = Problem(scenarios, settings, bid_prices or {}, margins or {}, extend, build)
    plan = _solved(problem)
    remarks.on_settings(settings, problem.notes)
    if settings.gates:
        problem.notes.remark("gates has no effect on optimize_bids, which places all bids at once.")
    problem.notes.announce()
    remarks.on_solve(plan)
    return plan


def _solved(problem: Problem) -> Plan:
    for name, function in {"extend": problem.extend, "build": problem.build}.items():
        if function is not None and not callable(function):
            raise BessmmError(f"{name}= must be a function. Give its name, without calling it.")
        if function:
            own.check_signature(function, f"The function for {name}=", *ARGUMENTS[name])
    settings = problem.settings
    scenarios = problem.scenarios.in_quarters() if settings.by_quarter else problem.scenarios
    bid_prices = _checked_bid_prices(problem.bid_prices, scenarios, settings)
    # A model is many small objects, none of them garbage, and its matrices are too small to
    # share out among threads.
    with PauseGC(), THREADS.limit(limits=1):
        problem = replace(problem, scenarios=scenarios, bid_prices=bid_prices)
        return wing_of(settings).solver.solve(problem)


def _checked_bid_prices(given: Any, scenarios: Scenarios, settings: Settings) -> BidPrices:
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
            notices.warning(f"{market} is not on offer, so its bid_prices are not used.")
        elif ((prices < low_eur) | (prices > high_eur)).any():
            notices.warning(f"Some bid_prices of {market} were drawn inside the market's limits.")
    return result


def check_strategy(strategy: Strategy, scenarios: int | None) -> None:
    if callable(strategy):
        own.check_signature(strategy, "A strategy of your own", "known", "day", "settings")
    else:
        check_choice("strategy", strategy, STRATEGIES)
    if scenarios is not None and not (isinstance(scenarios, Integral) and 1 <= scenarios <= 500):
        raise BessmmError(f"{scenarios!r} scenarios were asked for. Choose from 1 to 500.")


def history_days(scenarios: int) -> int:
    """How far back any strategy looks."""
    return max(HISTORY_DAYS, scenarios + LOOK_BACK_DAYS)
