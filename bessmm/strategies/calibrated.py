"""`best`: calibrated day-ahead scenarios, a few well-chosen bid prices, and a margin on the SOC."""

from dataclasses import dataclass, replace

import numpy as np

from bessmm.forecast.day_ahead import PriceDistribution, forecast_day
from bessmm.markets import TABLE, TRADES, price_column, wins
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings
from bessmm.strategies import expecting
from bessmm.strategies.request import Problem, Request, on_forecast, wear_eur


@dataclass(frozen=True)
class Design:
    """The settings of `best`: chosen on DK2 2019 alone (benchmarks/choose_best.py), then frozen."""

    price_points: int = 1  # tried for each pay-as-bid market and hour
    soc_margin: float = 0.05  # of the usable energy, kept clear at either limit


FROZEN = Design()


def best(request: Request, design: Design = FROZEN) -> Problem:
    if request.settings.rules.energy_management:
        return expecting.best(request)
    settings, count = request.settings, request.count
    forecasts = {c: forecast_day(request.known.prices[c], request.day) for c in request.auctions}
    scenarios = request.completed({c: one.scenarios(count) for c, one in forecasts.items()})
    bid_prices = on_forecast(scenarios, settings).bid_prices
    for market in filter(scenarios.offers, settings.wanted_markets):
        forecast = forecasts[price_column(market)]
        if market in TRADES:
            # The SOC plan counts on a trade, so it should lose only to a freak price.
            tail = min(0.005, 0.5 / count)
            prices_eur = forecast.quantiles([1 - tail if TABLE[market].buys else tail]).round(2)
            bid_prices[market] = prices_eur.clip(*TABLE[market].price_limits_eur)
        elif settings.rules.pay_as_bid(market):
            bid_prices[market] = _best_paid(market, forecast, scenarios, settings, design)
    return Problem(scenarios, _with_margin(settings, design.soc_margin), bid_prices)


def _best_paid(
    market: str,
    forecast: PriceDistribution,
    scenarios: Scenarios,
    settings: Settings,
    design: Design,
) -> np.ndarray:
    """The pay-as-bid prices for the MILP to choose from, by [candidate, hour]."""
    # Between two scenarios' quantiles, so that the share that wins is the true chance.
    levels = np.maximum(np.arange(len(scenarios)), 0.25) / len(scenarios)
    prices = forecast.quantiles(levels).round(2).clip(*TABLE[market].price_limits_eur)
    chance = wins(market, prices[:, None], scenarios.prices[price_column(market)]).mean(axis=1)
    expected_eur = (prices - wear_eur(market, scenarios, settings)) * chance
    ranked = np.argsort(-expected_eur.round(6), axis=0, kind="stable")
    chosen = ranked[: design.price_points]
    if settings.risk_weight:  # add two safer prices
        chosen = np.vstack([chosen, ranked[0] // 2, 0 * ranked[0]])
    return np.take_along_axis(prices, chosen, axis=0)


def _with_margin(settings: Settings, margin: float) -> Settings:
    """The same bid sizes, in a store whose limits are drawn in."""
    battery = settings.battery
    margin_mwh, start_mwh = margin * battery.usable_mwh, battery.start_mwh
    narrow = replace(
        battery,
        min_soc_mwh=min(battery.min_soc_mwh + margin_mwh, start_mwh),
        energy_mwh=max(battery.energy_mwh - margin_mwh, start_mwh),
        start_soc_mwh=start_mwh,
    )
    sizes_mwh = None if settings.rules.stacking else tuple(settings.sizes_mw("spot_sell"))
    return replace(settings, battery=narrow, spot_sizes_mwh=sizes_mwh)
