"""`best` under energy management: the plan for tomorrow's expected prices."""

from dataclasses import dataclass

from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.expected import usual_eur
from bessmm.strategies.request import Problem, Request


@dataclass(frozen=True)
class Design:
    """Chosen on SE3 2024 alone (benchmarks/choose_best_today.py), then frozen."""

    forecast_weight: float = 0.5  # on the day-ahead distribution; the rest is on the usual price
    memory_days: float = 7.0  # of the usual price


FROZEN = Design()


def best(request: Request, design: Design = FROZEN) -> Problem:
    prices, weight = {}, design.forecast_weight
    for column in request.auctions:
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if not request.settings.risk_weight:  # only the CVaR needs more than their mean
            outcomes_eur = outcomes_eur.mean(axis=0, keepdims=True)
        prices[column] = weight * outcomes_eur + (1 - weight) * usual_eur(
            series, request.day, design.memory_days
        )
    return Problem(request.completed(prices), request.settings, {})
