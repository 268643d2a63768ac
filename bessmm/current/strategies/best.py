"""`best` for today's market."""

from dataclasses import dataclass

from bessmm.clock import midnight
from bessmm.current.strategies import custom_forecast
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.seasonal_baseline import baseline_price_eur
from bessmm.markets import manual_reserves, price_column
from bessmm.planning.request import Problem, Request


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
    """The plan for tomorrow's expected prices."""
    prices, custom_eur = {}, custom_forecast.hourly_eur(request)
    for column in request.auctions:
        if column in custom_eur and not request.settings.risk_weight:
            prices[column] = custom_eur[column]
            continue
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in map(price_column, manual_reserves()) and design.mfrr_cap_days:
            cap_eur = series.loc[midnight(request.day, -design.mfrr_cap_days) :].max()
            outcomes_eur = outcomes_eur.clip(max=cap_eur)
        weight = design.forecast_weight
        usual_eur = baseline_price_eur(series, request.day, design.memory_days)
        mean_eur = outcomes_eur.mean(axis=0, keepdims=True)
        prices[column] = custom_eur.get(column, weight * mean_eur + (1 - weight) * usual_eur)
        if request.settings.risk_weight:  # only the CVaR needs their spread around the mean
            prices[column] = prices[column] + outcomes_eur - mean_eur
    quarter_deviation_eur = custom_forecast.spot_within_hour_eur(request)
    return Problem(request.completed(prices, apart_eur=quarter_deviation_eur), request.settings)
