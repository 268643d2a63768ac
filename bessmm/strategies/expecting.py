"""`best` under energy management: the plan for tomorrow's expected prices."""

from dataclasses import dataclass

from bessmm.clock import midnight
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.expected import usual_eur
from bessmm.markets import MFRR
from bessmm.strategies.request import Problem, Request


@dataclass(frozen=True)
class Design:
    """Chosen on days before those that we report (benchmarks/choose_best_today.py), then frozen."""

    forecast_weight: float = 0.5  # on the day-ahead distribution; the rest is on the usual price
    memory_days: float = 7.0  # of the usual price
    # mFRR's spikes give its distribution a mean that is far too high. So no outcome may exceed the
    # highest price of so many days.
    mfrr_cap_days: int | None = 28


FROZEN = Design()


def best(request: Request, design: Design = FROZEN) -> Problem:
    prices = {}
    for column in request.auctions:
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in MFRR and design.mfrr_cap_days:
            cap_eur = series.loc[midnight(request.day, -design.mfrr_cap_days) :].max()
            outcomes_eur = outcomes_eur.clip(max=cap_eur)
        if not request.settings.risk_weight:  # only the CVaR needs more than their mean
            outcomes_eur = outcomes_eur.mean(axis=0, keepdims=True)
        weight, usual = design.forecast_weight, usual_eur(series, request.day, design.memory_days)
        prices[column] = weight * outcomes_eur + (1 - weight) * usual
    return Problem(request.completed(prices), request.settings, {})
