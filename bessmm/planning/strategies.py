"""The bidding strategies that work under any market rules, including the paper's two forecasts.

A strategy takes a `Request`, which holds the delivery day, the settings and the data known when
bids are due. Most return a `Problem` for the optimiser. Its core is a set of scenarios, the ways
that the day's prices and grid frequency may turn out, so these strategies differ mainly in how they
forecast. A strategy that follows a fixed rule returns its bids at once, as a `Plan`.

`bessmm.trading.market_designs` offers the strategies to users under the names of these functions.
`best` and `simple` depend on the rules, so they are in `bessmm.paper` and `bessmm.current`. The
last function here is a helper that both versions of `simple` use.

FCR is frequency containment reserve, which pays a battery to stand ready. A column is the name of a
price series, and `request.auctions` lists those that are bid against. `request.make_scenarios`
turns forecast prices, by [scenario, hour], into scenarios by adding the frequency of recent days.
"""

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

YESTERDAY_SHARE = 0.9  # the strategy `yesterday` asks this share of yesterday's price


def hindsight(request: Request) -> Problem:
    """Return a `Problem` whose only scenario is the day as it really turned out.

    No real bidder knows this, so it is the benchmark for the other strategies. A market is not bid
    in the hours that a gap in the data would make impossible to settle. If that is every hour,
    `MissingData` is raised.
    """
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
    """Return a `Problem` with one scenario, the week's forecast of each price by the paper's GAM.

    The GAM (generalised additive model, equations 6 and 7) fits smooth curves to the hour of the
    day and the day of the week. It is fitted once a week, to the prices before Monday.
    """
    monday, hours = monday_of(request.day), hours_of(request.day)
    prices = {
        column: forecast_week(request.known.prices[column], monday)[hours].to_numpy()[None]
        for column in request.auctions
    }
    return Problem(request.make_scenarios(prices), request.settings)


def ai(request: Request) -> Problem:
    """Return a `Problem` with a scenario for each quantile of a gradient-boosted price forecast.

    This is our version of the paper's "AI" forecast, which gives several prices for each hour.
    There are `request.count` evenly spaced quantiles, and they are forecast once a week.
    """
    monday, hours = monday_of(request.day), hours_of(request.day)
    levels = ((np.arange(request.count) + 0.5) / request.count).tolist()
    weeks = {
        column: forecast_week_quantiles(request.known.prices[column], monday, levels)
        for column in request.auctions
    }
    prices = {column: week.loc[hours].to_numpy().T for column, week in weeks.items()}
    return Problem(request.make_scenarios(prices), request.settings)


def recent(request: Request) -> Problem:
    """Return a `Problem` whose scenarios are the latest `request.count` complete days."""
    known, step = request.known, request.settings.step_minutes
    days = recent_days(known, request.day, request.columns, request.count, step_minutes=step)
    return Problem(days, request.settings)


def persistence(request: Request) -> Problem:
    """Return a `Problem` with one scenario, in which yesterday's prices repeat."""
    prices = {column: request.yesterday_eur(column)[None] for column in request.auctions}
    return Problem(request.make_scenarios(prices, memory_days=0), request.settings)


def yesterday(request: Request, largest_mw: Callable[[Request, str], ArrayLike]) -> Plan:
    """Return a `Plan` that bids, in each hour, in the FCR market that paid most yesterday.

    It uses no optimiser. It asks 90 % of yesterday's price, for as much as may be sold. The market
    design supplies `largest_mw(request, market)`, which gives that size as one number or by hour.
    """
    hours, local = hours_of(request.day), request.limits.markets
    offered = [k for k in frequency_reserves() if price_column(k) in request.columns]
    if not (markets := [k for k in offered if local[k].lots]):
        raise request.no_market_error(
            "yesterday", "an FCR market", [] if offered else frequency_reserves()
        )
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
    """Return a `Plan` that bids a given mix of reserves in every hour, for the strategy `simple`.

    `mix_mw` and `bid_eur` give each market's size and price, as one number or by hour. No reserve
    is bid in the hours whose numbers are in `skipped`. `trades` are further bids, each as (hour,
    market, MW, price). `profit_eur` is the profit that the plan reports, and `capacity_eur` is the
    part of it that is paid for standing ready.

    If the mix is empty and the day has only one round of bids, the user gets a notice.
    """
    is_only_round = request.awards is None and not request.is_morning
    if (
        is_only_round
        and request.limits.is_available().any()
        and not any(map(np.any, mix_mw.values()))
    ):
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
