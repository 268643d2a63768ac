"""`best` under energy management: the plan for tomorrow's expected prices."""

from dataclasses import dataclass

import numpy as np

from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.expected import usual_eur
from bessmm.markets import MFRR
from bessmm.strategies.request import Problem, Request


@dataclass(frozen=True)
class Design:
    """Chosen on days before those that we report (benchmarks/choose_best_today.py), then frozen."""

    forecast_weight: float = 0.5  # on the day-ahead distribution; the rest is on the usual price
    memory_days: float = 7.0  # of the usual price
    mfrr_weight: float = 0.5  # as `forecast_weight`
    mfrr_by_median: bool = True  # its spikes give the distribution a mean that is far too high


FROZEN = Design()


def best(request: Request, design: Design = FROZEN) -> Problem:
    prices = {}
    for column in request.auctions:
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in MFRR and design.mfrr_by_median:
            outcomes_eur *= np.median(outcomes_eur, axis=0) / outcomes_eur.mean(axis=0).clip(1e-9)
        if not request.settings.risk_weight:  # only the CVaR needs more than their mean
            outcomes_eur = outcomes_eur.mean(axis=0, keepdims=True)
        weight = design.mfrr_weight if column in MFRR else design.forecast_weight
        usual = usual_eur(series, request.day, design.memory_days)
        prices[column] = weight * outcomes_eur + (1 - weight) * usual
    return Problem(request.completed(prices), request.settings, {})
