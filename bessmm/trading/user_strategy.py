"""A user's own strategy: a function of (known, day, settings), whose answer is checked here."""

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
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        count = "three arguments" if len(arguments) == 3 else "one argument"
        raise BessmmError(f"{what} takes {count}: def mine({', '.join(arguments)}).") from None


def ask_user_strategy(strategy: UserStrategy, request: Request) -> Problem | Plan:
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
    if settings.cycles_per_day or settings.changes_soc:
        request.notices.add_sentence(
            "Bids that a strategy makes itself are not held to --cycles-per-day or --end-soc-mwh.",
            Kind.LIMIT_NOT_APPLIED,
        )
    if answer.bids.empty:
        return replace(answer, bids=in_bid_periods(bids_table(hours, []), settings))
    check_bids(answer.bids, settings, known.zone, list(known.prices))
    starts = quarters_of(hours)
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
    """Give a forecast of prices alone the frequency and regulating prices of recent days."""
    hourly, has_quarters = forecast.in_hours(), forecast.period_h < 1
    deviation_eur = None
    if has_quarters and "spot" in forecast.prices:
        deviation_eur = forecast.prices["spot"] - hourly.prices["spot"].repeat(QUARTERS, axis=1)
    try:
        completed = request.completed(hourly.prices, apart_eur=deviation_eur)
    except MissingData:
        action = "no recent record, so planned on a flat 50 Hz"
        request.notices.add("frequency", action, 1, "days", Kind.FREQUENCY_BORROWED)
        return forecast
    if has_quarters:
        completed = completed.in_quarters()
        completed = replace(completed, prices=completed.prices | forecast.prices)
    return replace(completed, probability=forecast.probability)
