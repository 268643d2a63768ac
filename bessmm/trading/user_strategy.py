"""Run a bidding strategy that the user wrote, and check what it returns.

Such a strategy is a function of `(known, day, settings)`, passed to `bid` or `run_backtest`.
`known` is the market data as it stood when the bids for the delivery day `day` were due. The
function may return a price forecast as `Scenarios`, or its own bids as a `Plan` or a table.

`strategy_dispatch.py` calls this module to bring that answer into the form that the built-in
strategies give: a `Problem` for the optimiser, or a `Plan` with finished bids. A `Request` holds
the function's three arguments, the markets on offer, and the day's notices for the user.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm.bids.checks import check_bids
from bessmm.bids.table import bid_minutes
from bessmm.clock import hours_of, quarters_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import BID_COLUMNS, QUARTERS, auction_columns, price_column
from bessmm.notices import Kind
from bessmm.planning.plan import Plan, bids_table, in_bid_periods
from bessmm.planning.request import Problem, Request
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

UserStrategy = Callable[[MarketData, date, Settings], Scenarios | Plan | pd.DataFrame]


def check_signature(function: Callable, what: str, *arguments: str) -> None:
    """Raise `BessmmError` unless `function` can be called with this many positional arguments.

    `arguments` are their names, of which there are one or three. `what` is how the message refers
    to the function.
    """
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        count = "three arguments" if len(arguments) == 3 else "one argument"
        raise BessmmError(f"{what} takes {count}: def mine({', '.join(arguments)}).") from None


def ask_user_strategy(strategy: UserStrategy, request: Request) -> Problem | Plan:
    """Call a user's strategy, and return a `Problem` for its forecast or a `Plan` for its bids.

    A forecast must cover the whole day, by the hour or by the quarter-hour. Its times and zone are
    replaced by the request's, and its prices for auctions that are not on offer are dropped. Bids
    must be for the requested day, and obey the market's rules. Any other answer raises
    `BessmmError`.
    """
    known, day, settings = request.known, request.day, request.settings
    answer, hours = strategy(known, day, settings), hours_of(day)
    if isinstance(answer, Scenarios):
        starts = hours if answer.period_h == 1 else quarters_of(hours)
        if len(answer.hours) != len(starts):
            periods = "hours" if answer.period_h == 1 else "quarter-hours"
            raise BessmmError(
                f"The strategy's scenarios have {len(answer.hours)} {periods}, and {day} has "
                f"{len(starts)}. Make prices for all of bessmm.clock.hours_of(day)."
            )
        not_offered = set(auction_columns()) - set(request.columns)
        prices = {name: eur for name, eur in answer.prices.items() if name not in not_offered}
        for column in dict.fromkeys(map(price_column, request.markets)):
            if column not in prices:
                action = "not bid, as the strategy gives no price for it"
                request.notices.add(column, action, 1, "days", Kind.MARKET_NOT_BID)
        scenarios = replace(answer, hours=starts, prices=prices, zone=known.zone)
        if prices and scenarios.lacks_frequency:
            scenarios = _add_recent_grid_conditions(scenarios, request)
        return Problem(scenarios if settings.by_quarter else scenarios.in_hours(), settings)

    if isinstance(answer, pd.DataFrame):
        answer = Plan(answer, np.nan, np.array([]), np.nan, np.nan, "not optimised")
    if not isinstance(answer, Plan):
        raise BessmmError(
            f"The strategy returned a {type(answer).__name__} for {day}. Return Scenarios, a Plan, "
            f"or a DataFrame of bids with the columns {', '.join(BID_COLUMNS)}."
        )
    if settings.cycles_per_day is not None or settings.changes_soc:
        request.notices.add_sentence(
            "Bids that a strategy makes itself are not held to --cycles-per-day or --end-soc-mwh.",
            Kind.LIMIT_NOT_APPLIED,
        )
    if answer.bids.empty:
        return replace(answer, bids=in_bid_periods(bids_table(hours, []), settings))
    check_bids(answer.bids, settings, known.zone, list(known.prices))
    starts = quarters_of(hours)
    # Each time becomes the number of its quarter-hour in the day, or -1 if it is not in the day.
    rows = answer.bids[BID_COLUMNS].assign(time=starts.get_indexer(answer.bids["time"]))
    if (rows["time"] < 0).any():
        raise BessmmError(
            f"The strategy was asked for {day}, and bid for "
            f"{answer.bids['time'][rows['time'] < 0].iloc[0]}. Take the times from "
            "bessmm.clock.hours_of(day)."
        )
    rows = rows.assign(minutes=bid_minutes(answer.bids))
    bids = bids_table(starts, list(rows.itertuples(index=False, name=None)))
    return replace(answer, bids=bids if settings.by_quarter else bids[BID_COLUMNS])


def _add_recent_grid_conditions(forecast: Scenarios, request: Request) -> Scenarios:
    """Return the forecast with recent days' grid frequency, and any regulating prices it lacks.

    A forecast of prices alone has a flat 50 Hz, at which the frequency reserves would move no
    energy. The regulating prices are those at which such energy is settled. If there is no recent
    record of the frequency, the forecast is returned as it is, with a notice.
    """
    hourly, has_quarters = forecast.in_hours(), forecast.period_h < 1
    deviation_eur = None  # of each quarter-hour's spot price from its hour's mean
    if has_quarters and "spot" in forecast.prices:
        deviation_eur = forecast.prices["spot"] - hourly.prices["spot"].repeat(QUARTERS, axis=1)
    try:
        completed = request.make_scenarios(hourly.prices, quarter_deviation_eur=deviation_eur)
    except MissingData:
        action = "no recent record, so planned on a flat 50 Hz"
        request.notices.add("frequency", action, 1, "days", Kind.FREQUENCY_BORROWED)
        return forecast
    if has_quarters:
        completed = completed.in_quarters()
        completed = replace(completed, prices=completed.prices | forecast.prices)
    return replace(completed, probability=forecast.probability)
