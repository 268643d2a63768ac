"""The default strategy, `best`, under today's market rules: forecast the prices for the optimiser.

`bessmm.trading` calls `best` once for a delivery day, and solves the problem that it returns. Each
hour's expected price is a blend of two estimates. One is the mean of a forecast of tomorrow's
distribution of prices. The other is the *usual price*, a weighted mean of recent days at that time
of day. A user's own forecast replaces the blend, for the prices that it covers.

mFRR is the manual frequency restoration reserve, whose price has rare and large spikes.
"""

from dataclasses import dataclass

from bessmm.clock import midnight
from bessmm.current.strategies import custom_forecast
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.seasonal_baseline import baseline_price_eur
from bessmm.markets import manual_reserves, price_column
from bessmm.planning.request import Problem, Request


@dataclass(frozen=True)
class Design:
    """The tuning parameters of the strategy `best`.

    The defaults were chosen by benchmarks/choose_best_today.py, on days before those whose results
    we report, and then frozen.
    """

    forecast_weight: float = 0.5  # the weight of the forecast's mean. The usual price has the rest
    memory_days: float = 7.0  # in the usual price, a day's weight halves with this many days of age
    # mFRR's spikes would give its forecast a mean that is far too high. So no outcome may exceed
    # the highest price of this many past days. None sets no cap.
    mfrr_cap_days: int | None = 28


FROZEN = Design()


def best(request: Request, design: Design = FROZEN) -> Problem:
    """Return the optimiser's problem for the requested day, built on the forecast prices.

    There is normally one scenario, with the expected prices. With a risk weight in the settings
    there are `request.count`, which keep the forecast's spread around those prices.
    """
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
        if request.settings.risk_weight:  # only a risk-averse plan needs the outcomes' spread
            prices[column] = prices[column] + outcomes_eur - mean_eur
    quarter_deviation_eur = custom_forecast.spot_within_hour_eur(request)
    return Problem(
        request.make_scenarios(prices, quarter_deviation_eur=quarter_deviation_eur),
        request.settings,
    )
