"""The strategies that are the same under any rules."""

from collections.abc import Callable, Container, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bessmm.clock import hours_of, monday_of
from bessmm.forecast.boosted import forecast_week_quantiles
from bessmm.forecast.gam import forecast_week
from bessmm.markets import TABLE, frequency_reserves, price_column
from bessmm.notices import Kind
from bessmm.planning.plan import Plan, rule_based_plan
from bessmm.planning.request import Problem, Request
from bessmm.scenarios import recent_days
from bessmm.scenarios.real import observe_day, quarter_deviations_eur

YESTERDAY_SHARE = 0.9


def hindsight(request: Request) -> Problem:
    """The real day, with no bid in an hour that could not be settled."""
    real = observe_day(request.known, request.day, request.columns, request.notices)
    day, bid_prices = real.scenarios, {}
    if request.settings.by_quarter:
        day = day.in_quarters(quarter_deviations_eur(request.known, day.hours))
    for market in request.markets:
        if (blocked := real.blocked(market)).all():
            real.require(real.needs(market))
        if blocked.any():
            price_eur = day.prices[price_column(market)]
            bid_prices[market] = np.where(
                blocked.repeat(round(1 / day.period_h)), np.nan, price_eur
            )
            request.notices.add(
                market,
                "not bid by hindsight, for a gap in the data",
                blocked.sum(),
                kind=Kind.GAP_HANDLED,
            )
    return Problem(day, request.settings, bid_prices, is_certain=True)


def gam(request: Request) -> Problem:
    """The paper's one price point: this week's GAM forecast of each price."""
    monday, hours = monday_of(request.day), hours_of(request.day)
    prices = {
        column: forecast_week(request.known.prices[column], monday)[hours].to_numpy()[None]
        for column in request.auctions
    }
    return Problem(request.completed(prices), request.settings)


def ai(request: Request) -> Problem:
    """The paper's multiple price points: a scenario for each of this week's boosted quantiles."""
    monday, hours = monday_of(request.day), hours_of(request.day)
    levels = ((np.arange(request.count) + 0.5) / request.count).tolist()
    weeks = {
        column: forecast_week_quantiles(request.known.prices[column], monday, levels)
        for column in request.auctions
    }
    prices = {column: week.loc[hours].to_numpy().T for column, week in weeks.items()}
    return Problem(request.completed(prices), request.settings)


def recent(request: Request) -> Problem:
    """The latest whole days, as they were."""
    known, step = request.known, request.settings.step_minutes
    days = recent_days(known, request.day, request.columns, request.count, step_minutes=step)
    return Problem(days, request.settings)


def persistence(request: Request) -> Problem:
    """Yesterday's prices as the only scenario."""
    prices = {column: request.yesterday_eur(column)[None] for column in request.auctions}
    return Problem(request.completed(prices, memory_days=0), request.settings)


def yesterday(request: Request, largest_mw: Callable[[Request, str], ArrayLike]) -> Plan:
    """No optimiser: each hour, as much as may be sold at 90 % of yesterday's higher FCR price."""
    hours, local = hours_of(request.day), request.limits.markets
    offered = [k for k in frequency_reserves() if price_column(k) in request.columns]
    if not (markets := [k for k in offered if local[k].lots]):
        raise request.lacking("yesterday", "an FCR market", [] if offered else frequency_reserves())
    sizes_mw = [np.broadcast_to(largest_mw(request, k), len(hours)).tolist() for k in markets]
    prices = np.array([request.yesterday_eur(price_column(market)) for market in markets])
    rows = []
    for hour, i in enumerate(prices.argmax(axis=0)):
        bid_eur = np.clip(YESTERDAY_SHARE * prices[i, hour], *TABLE[markets[i]].price_limits_eur)
        parts_mw = local[markets[i]].split(sizes_mw[i][hour])
        rows += [(hour, markets[i], mw, round(bid_eur, 2)) for mw in parts_mw if mw]
    hoped_eur = float(sum(size * price for _, _, size, price in rows))
    return rule_based_plan(hours, rows, hoped_eur, hoped_eur, request.settings)


def all_day_plan(
    request: Request,
    mix_mw: Mapping[str, float | np.ndarray],
    bid_eur: dict[str, np.ndarray],
    profit_eur: float,
    capacity_eur: float,
    skipped: Container[int] = (),
    trades: Iterable[tuple] = (),
) -> Plan:
    """The plan of `simple`: a mix in each hour not skipped. Sizes and prices may be by hour."""
    is_only_round = request.awards is None and not request.is_morning
    if is_only_round and not any(map(np.any, mix_mw.values())):
        request.notices.add(
            "simple",
            "no bid, as no reserve could be held all day at a profit",
            1,
            "days",
            Kind.SIMPLE_IDLE,
        )
    hours = hours_of(request.day)
    rows = [
        (hour, market, size_mw, float(eur))
        for market in mix_mw
        for hour, mw, eur in np.broadcast(range(len(hours)), mix_mw[market], bid_eur[market])
        for size_mw in filter(None, request.limits.markets[market].split(float(mw)))
        if hour not in skipped
    ]
    return rule_based_plan(hours, [*rows, *trades], profit_eur, capacity_eur, request.settings)
