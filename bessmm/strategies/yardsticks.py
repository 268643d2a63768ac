"""Strategies without a forecast model, which the others are measured against."""

import numpy as np

from bessmm.clock import hours_of
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import FCR, TABLE, price_column
from bessmm.optimize.ladders import lots
from bessmm.optimize.offers import split
from bessmm.optimize.plan import Plan, bids_table, in_steps
from bessmm.scenarios import recent_days
from bessmm.scenarios.real import observe, within_hour
from bessmm.strategies.mixes import holdable_mixes
from bessmm.strategies.request import Problem, Request, on_forecast

YESTERDAY_SHARE = 0.9


def hindsight(request: Request) -> Problem:
    """The real day, with no bid in an hour that could not be settled."""
    real = observe(request.known, request.day, request.columns, request.notes)
    day, bid_prices = real.scenarios, {}
    if request.settings.by_quarter:
        day = day.in_quarters(within_hour(request.known, day.hours))
    for market in filter(day.offers, request.settings.wanted_markets):
        if (blocked := real.blocked(market)).all():
            real.require(real.needs(market))
        if blocked.any():
            price_eur = day.prices[price_column(market)]
            bid_prices[market] = np.where(
                blocked.repeat(round(1 / day.period_h)), np.nan, price_eur
            )
            request.notes.add(market, "not bid by hindsight, for a gap in the data", blocked.sum())
    return Problem(day, request.settings, bid_prices)


def recent(request: Request) -> Problem:
    """The latest whole days, as they were."""
    known, step = request.known, request.settings.step_minutes
    days = recent_days(known, request.day, request.columns, request.count, step_minutes=step)
    return on_forecast(days, request.settings)


def persistence(request: Request) -> Problem:
    """Yesterday's prices as the only scenario."""
    prices = {column: request.yesterday_eur(column)[None] for column in request.auctions}
    return on_forecast(request.completed(prices, memory_days=0), request.settings)


def yesterday(request: Request) -> Plan:
    """No optimiser: each hour, 90 % of yesterday's higher FCR price."""
    known, day, settings = request.known, request.day, request.settings
    offered = list(filter(request.offers, FCR))
    allowed = {market: lots(market, known.zone, settings) for market in offered}
    size_mw = {market: round(s[-1][0] * s[-1][2], 9) for market, s in allowed.items() if s}
    if settings.rules.energy_management:  # it may sell only what the store can back
        size_mw = {k: float(holdable_mixes([k], known.zone, settings).max()) for k in size_mw}
    if not size_mw:
        lately = not offered and any(price_column(market) in known.prices for market in FCR)
        raise (MissingData if lately else BessmmError)(
            f"The strategy 'yesterday' needs an FCR market, with prices just before {day}. "
            "Choose another strategy."
        )
    hours, markets = hours_of(day), list(size_mw)
    prices = np.array([request.yesterday_eur(price_column(market)) for market in markets])
    rows = []
    for hour, i in enumerate(prices.argmax(axis=0)):
        bid_eur = np.clip(YESTERDAY_SHARE * prices[i, hour], *TABLE[markets[i]].price_limits_eur)
        sizes_mw = split(markets[i], size_mw[markets[i]], known.zone, settings)
        rows += [(hour, markets[i], mw, round(bid_eur, 2)) for mw in sizes_mw if mw]
    hoped_eur = float(sum(size * price for _, _, size, price in rows))
    bids = in_steps(bids_table(hours, rows), settings)
    return Plan(bids, hoped_eur, np.array([hoped_eur]), float(len(rows)), np.nan, "not optimised")
