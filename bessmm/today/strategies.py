"""`best` for today's market, and the list of its strategies."""

from dataclasses import dataclass, replace
from functools import partial

from numpy.typing import ArrayLike

from bessmm.clock import midnight
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.usual import usual_eur
from bessmm.markets import called, price_column
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import yesterday
from bessmm.today import own_forecast
from bessmm.today.margins import recent_effects
from bessmm.today.mix import best_mix_mw, free_capacity, shrunk_mw
from bessmm.today.simple import simple


@dataclass(frozen=True)
class Design:
    """Chosen on days before those that we report (benchmarks/choose_best_today.py), then frozen."""

    forecast_weight: float = 0.5  # on the day-ahead distribution; the rest is on the usual price
    memory_days: float = 7.0  # of the usual price
    # mFRR's spikes give its distribution a mean that is far too high. So no outcome may exceed the
    # highest price of so many days.
    mfrr_cap_days: int | None = 28


FROZEN = Design()


def prepare(problem: Problem, request: Request) -> Problem:
    """Whatever prices a strategy expects, the margins are those of the last weeks."""
    margins, throughput = recent_effects(request.known, request.day, request.settings)
    return replace(problem, margins=margins, throughput=throughput)


def best(request: Request, design: Design = FROZEN) -> Problem:
    """The plan for tomorrow's expected prices."""
    prices, own_eur = {}, own_forecast.hourly_eur(request)
    for column in request.auctions:
        if column in own_eur and not request.settings.risk_weight:
            prices[column] = own_eur[column]
            continue
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in map(price_column, called()) and design.mfrr_cap_days:
            cap_eur = series.loc[midnight(request.day, -design.mfrr_cap_days) :].max()
            outcomes_eur = outcomes_eur.clip(max=cap_eur)
        weight, usual = design.forecast_weight, usual_eur(series, request.day, design.memory_days)
        mean_eur = outcomes_eur.mean(axis=0, keepdims=True)
        prices[column] = own_eur.get(column, weight * mean_eur + (1 - weight) * usual)
        if request.settings.risk_weight:  # only the CVaR needs their spread around the mean
            prices[column] = prices[column] + outcomes_eur - mean_eur
    apart_eur = own_forecast.spot_within_hour_eur(request)
    return Problem(request.completed(prices, apart_eur=apart_eur), request.settings)


def _largest_mw(request: Request, market: str) -> ArrayLike:
    limits = replace(request.limits, won_mw=None)  # this rule does not yield to awards
    return shrunk_mw(best_mix_mw({market: 1}, limits), free_capacity(limits), limits).get(market, 0)


STRATEGIES = {
    "best": best,
    "simple": simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
