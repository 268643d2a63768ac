"""Ask a strategy, on what is known at the gate, for its bids or for a problem to optimise."""

from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from functools import partial
from numbers import Integral

from bessmm.data import MarketData
from bessmm.data.loading import read_forecast
from bessmm.errors import BessmmError, check_choice
from bessmm.forecast.day_ahead import HISTORY_DAYS
from bessmm.notices import Notices
from bessmm.planning.plan import Plan
from bessmm.planning.request import Build, Extension, Problem, Request
from bessmm.scenarios.columns import columns_on_offer
from bessmm.scenarios.past import LOOK_BACK_DAYS
from bessmm.settings import Settings
from bessmm.trading import data_requirements, user_strategy
from bessmm.trading.market_designs import STRATEGIES, market_design

Strategy = str | user_strategy.UserStrategy

SCENARIO_COUNTS = {"ai": 5, "recent": 10, "best": 30}


def make_request(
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
    count, notices = scenarios or SCENARIO_COUNTS.get(str(strategy), 1), Notices()
    # No other strategy is handed anything from after the gate.
    known = data if strategy == "hindsight" else data.known_at_gate(day, history_days(count))
    request = Request(known, day, [], settings, count, notices, forecast)
    with _requiring_history(request, strategy):
        return replace(request, columns=columns_on_offer(known, day, settings, notices))


def ask_strategy(
    request: Request, strategy: Strategy, extend: Extension | None, build: Build | None
) -> Problem | Plan:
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
    if callable(strategy):
        user_strategy.check_signature(
            strategy, "A strategy of your own", "known", "day", "settings"
        )
    else:
        check_choice("strategy", strategy, STRATEGIES)
    if scenarios is not None and not (isinstance(scenarios, Integral) and 1 <= scenarios <= 500):
        raise BessmmError(f"{scenarios!r} scenarios were asked for. Choose from 1 to 500.")


def history_days(scenarios: int) -> int:
    """How far back any strategy looks."""
    return max(HISTORY_DAYS, scenarios + LOOK_BACK_DAYS)


def days_back(strategy: Strategy, count: int) -> int:
    return 0 if strategy == "hindsight" else history_days(count)


def _requiring_history(request: Request, strategy: Strategy) -> AbstractContextManager[None]:
    series = data_requirements.series_needed(request.settings.wanted_markets)
    back = days_back(strategy, request.count)
    return data_requirements.requiring_data(
        request.known, series, request.day, back, request.notices
    )
