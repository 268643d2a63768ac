"""Give a strategy the data that was known when the bids were due, and get its answer.

A *strategy* decides a battery's bids for one delivery day. It is the name of a built-in one, or a
user's function. `bid` and the backtest run it in two steps:

1. `make_request` builds a `Request`, which holds the day, the settings and the data as it stood at
   the *gate*, the auction's deadline on the day before. This keeps the future from the strategy.
   Only the benchmark strategy "hindsight" gets all the data.
2. `ask_strategy` runs the strategy on that request. The answer is either a `Problem`, whose price
   scenarios the optimiser has yet to solve, or a `Plan` with finished bids.

In this module, `scenarios` and `count` are both the number of scenarios to plan on.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from functools import partial
from numbers import Integral

from bessmm.data import MarketData
from bessmm.data.loading import read_forecast
from bessmm.errors import BessmmError, check_choice
from bessmm.forecast.day_ahead import HISTORY_DAYS
from bessmm.notices import Kind, Notices, warn
from bessmm.planning.plan import Plan
from bessmm.planning.request import Build, Extension, Problem, Request
from bessmm.scenarios.columns import columns_on_offer
from bessmm.scenarios.past import LOOK_BACK_DAYS
from bessmm.settings import Settings
from bessmm.trading import data_requirements, user_strategy
from bessmm.trading.market_designs import STRATEGIES, market_design

Strategy = str | user_strategy.UserStrategy

# How many scenarios each strategy plans on by default. The others use one.
SCENARIO_COUNTS = {"ai": 5, "recent": 10, "best": 30}


def make_request(
    data: MarketData,
    day: date,
    strategy: Strategy,
    settings: Settings,
    scenarios: int | None,
    forecast: MarketData | None = None,
) -> Request:
    """Return the `Request` for one day: what the strategy may know, and which markets are open.

    If `scenarios` is None, the strategy's default number is used. `forecast` is the content of the
    settings' forecast file, if the caller has read it already. Raises `MissingData` if a data file
    that the day needs is missing.
    """
    if strategy == "best" and forecast is None:
        forecast = read_forecast(settings.forecast, data.zone)
    count, notices = scenarios or SCENARIO_COUNTS.get(str(strategy), 1), Notices()
    # Only hindsight may see anything from after the gate.
    known = data if strategy == "hindsight" else data.known_at_gate(day, history_days(count))
    request = Request(known, day, [], settings, count, notices, forecast)
    with _requiring_history(request, strategy):
        return replace(request, columns=columns_on_offer(known, day, settings, notices))


def ask_strategy(
    request: Request, strategy: Strategy, extend: Extension | None, build: Build | None
) -> Problem | Plan:
    """Run a strategy, and return either a `Problem` to optimise or a `Plan` with finished bids.

    A `Problem` comes with what its market design adds to every forecast, and with the user's
    `extend` and `build`, the functions that change or replace the model. If either is given and the
    strategy makes finished bids, this raises `BessmmError`.
    """
    ask = (
        STRATEGIES[strategy]
        if isinstance(strategy, str)
        else partial(user_strategy.ask_user_strategy, strategy)
    )
    with _requiring_history(request, strategy):
        answer = ask(request)
    if isinstance(answer, Problem):
        problem = market_design(request.settings).strategies.prepare(answer, request)
        return replace(problem, extend=extend, build=build, notices=request.notices)
    if extend or build:
        raise BessmmError(
            f"The strategy '{getattr(strategy, '__name__', strategy)}' makes its bids itself, so "
            f"there is no model to change. Run it without {'build' if build else 'extend'}=, or "
            "have it return Scenarios."
        )
    return answer


def check_strategy(strategy: Strategy, scenarios: int | None) -> None:
    """Raise `BessmmError` if the strategy or the number of scenarios is invalid.

    A strategy is a known name, or a function of three arguments. The number is None, or from 1 to
    500.
    """
    if callable(strategy):
        user_strategy.check_signature(
            strategy, "A strategy of your own", "known", "day", "settings"
        )
    else:
        check_choice("strategy", strategy, STRATEGIES)
    if scenarios is not None and not (isinstance(scenarios, Integral) and 1 <= scenarios <= 500):
        raise BessmmError(f"{scenarios!r} scenarios were asked for. Choose from 1 to 500.")


def warn_of_unused_scenarios(strategies: Iterable[Strategy], scenarios: int | None) -> None:
    """Log a notice if a number of scenarios was given, but none of these strategies reads it.

    There is no notice for a user's own strategy, because a large number of scenarios gives it more
    days of history to read.
    """
    if scenarios and not any(callable(one) or one in SCENARIO_COUNTS for one in strategies):
        warn(
            "--scenarios has no effect, as only the strategies best, ai and recent read it.",
            Kind.NO_EFFECT,
        )


def history_days(scenarios: int) -> int:
    """Return the most days of history that any strategy reads, for this number of scenarios."""
    return max(HISTORY_DAYS, scenarios + LOOK_BACK_DAYS)


def days_back(strategy: Strategy, count: int) -> int:
    """Return how many days of history this strategy may read, which is 0 for hindsight."""
    return 0 if strategy == "hindsight" else history_days(count)


def _requiring_history(request: Request, strategy: Strategy) -> AbstractContextManager[None]:
    """Return a context manager that checks for the data files of the day and of its history."""
    series = data_requirements.series_needed(request.settings.wanted_markets)
    back = days_back(strategy, request.count)
    return data_requirements.requiring_data(
        request.known, series, request.day, back, request.notices
    )
