"""`best` and `simple` for the paper's market."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from bessmm.battery import end_value_eur, spare_mwh
from bessmm.bids.local_market import local_market
from bessmm.custom_markets import added_markets
from bessmm.forecast.day_ahead import PriceDistribution, forecast_day
from bessmm.markets import TABLE, TRADES, droop, price_column, reserve_markets, wins
from bessmm.paper.offers import footprint
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import all_day_plan, yesterday
from bessmm.scenarios import Scenarios, recent_days
from bessmm.settings import ROUNDING_MW, Settings

BID_SHARE = 0.85  # `simple` asks so much of yesterday's price, under pay-as-bid; chosen on DK2 2019
TRIAL_DAYS = 28
DELIVERED_SHARE = 0.95  # of those days, in full: one disturbance does not rule a mix out
MOST_SIZES, MOST_MIXES = 100, 2_000_000  # tried for each reserve, and for all together


@dataclass(frozen=True)
class Design:
    """The settings of `best`: chosen on DK2 2019 alone (benchmarks/choose_best.py), then frozen."""

    price_points: int = 1  # tried for each pay-as-bid market and hour
    soc_margin: float = 0.05  # of the usable energy, kept clear at either limit


FROZEN_DESIGN = Design()


def prepare(problem: Problem, request: Request) -> Problem:
    """On a forecast, a reserve whose bid sets no payment is bid at its cost."""
    scenarios, settings = problem.scenarios, problem.settings
    at_cost = {
        market: wear_eur(market, scenarios, settings)[None].round(2)
        for market in filter(scenarios.offers, reserve_markets(settings.wanted_markets))
        if not (settings.rules.pay_as_bid(market) or problem.is_certain)
    }
    return replace(problem, bid_prices=at_cost | problem.bid_prices)


def wear_eur(market: str, scenarios: Scenarios, settings: Settings) -> np.ndarray:
    """By hour: the expected cost of holding one MW."""
    moved_mwh = scenarios.probability @ np.abs(droop(market, scenarios.frequency_hz)).mean(axis=2)
    return settings.battery.wear_eur_per_mwh * moved_mwh


def best(request: Request, design: Design = FROZEN_DESIGN) -> Problem:
    """Calibrated scenarios, a few well-chosen bid prices, and a margin on the SOC."""
    settings, count = request.settings, request.count
    forecasts = {c: forecast_day(request.known.prices[c], request.day) for c in request.auctions}
    scenarios = request.completed({c: forecasts[c].scenarios(count) for c in forecasts})
    bid_prices = {}
    for market in request.markets:
        forecast = forecasts[price_column(market)]
        if market in TRADES:
            # The SOC plan counts on a trade, so it should lose only to a freak price.
            tail = min(0.005, 0.5 / count)
            prices_eur = forecast.quantiles([1 - tail if TABLE[market].buys else tail]).round(2)
            bid_prices[market] = prices_eur.clip(*TABLE[market].limits_eur(scenarios.hours[0]))
        elif settings.rules.pay_as_bid(market):
            bid_prices[market] = _best_prices_eur(market, forecast, scenarios, settings, design)
    return Problem(scenarios, _with_soc_margin(settings, design.soc_margin), bid_prices)


def _best_prices_eur(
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


def _with_soc_margin(settings: Settings, margin: float) -> Settings:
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


def simple(request: Request) -> Plan:
    """The deliverable mix of reserves that would have earned most over the last four weeks."""
    settings, battery = request.settings, request.settings.battery
    if not (markets := reserve_markets(request.markets)):
        raise request.lacking("simple", "a reserve", reserve_markets())
    # Newest first. The oldest day only gives the next one its bids.
    past = recent_days(request.known, request.day, request.columns, TRIAL_DAYS + 1, fewest=2)
    bids_eur, earned_eur, paths_mwh, pay_eur = {}, [], [], {}
    for market in markets:
        per_mw = footprint(market, past, settings)
        prior_eur = np.vstack([request.yesterday_eur(price_column(market)), per_mw.price_eur])
        bid_eur = BID_SHARE * prior_eur if per_mw.paid_for_bid else wear_eur(market, past, settings)
        bid_eur = np.broadcast_to(bid_eur, prior_eur.shape).round(2)
        bid_eur = bid_eur.clip(*TABLE[market].price_limits_eur)
        won = wins(market, bid_eur[2:], per_mw.price_eur[:-1])
        moved_mwh = won * per_mw.path_mwh[:-1, :, -1]
        before_mwh = moved_mwh.cumsum(axis=1) - moved_mwh
        bids_eur[market] = bid_eur[0]
        hourly_eur = won * (per_mw.profit_eur[:-1] + per_mw.paid_for_bid * bid_eur[2:])
        earned_eur.append(hourly_eur.sum(1))
        paid_eur = bid_eur[2:] if per_mw.paid_for_bid else per_mw.price_eur[:-1]
        pay_eur[market] = (won * paid_eur).sum(axis=1).mean()
        paths_mwh.append(before_mwh[..., None] + won[..., None] * per_mw.path_mwh[:-1])

    per_mw_eur, best_eur, best_mw = np.array(earned_eur), 0.0, dict.fromkeys(markets, 0.0)
    for mix_mw in _promising_mixes(markets, per_mw_eur.mean(axis=1), past.zone, settings):
        held_mw = dict(zip(markets, mix_mw.tolist(), strict=True))
        soc_mwh = battery.start_mwh + np.tensordot(mix_mw, paths_mwh, 1)
        if _is_delivered(held_mw, soc_mwh, settings).mean() >= DELIVERED_SHARE:
            surplus_mwh = (soc_mwh[:, -1, -1] - battery.start_mwh) * (settings.end_soc != "free")
            end_eur = end_value_eur(battery, surplus_mwh, past.mean_spot_eur()[:-1])
            if (mean_eur := float((mix_mw @ per_mw_eur + end_eur).mean())) > best_eur + 1e-9:
                best_eur, best_mw = mean_eur, held_mw
    capacity_eur = float(sum(pay_eur[market] * mw for market, mw in best_mw.items()))
    return all_day_plan(request, best_mw, bids_eur, best_eur, capacity_eur)


def _promising_mixes(
    markets: list[str], per_mw_eur: np.ndarray, zone: str, settings: Settings
) -> np.ndarray:
    """MW by [mix, market]: for each size of each reserve, the best paid mix that holds it."""
    mixes = _holdable_mixes(tuple(markets), zone, settings, repr(added_markets()))
    mixes = mixes[np.argsort(-(mixes @ per_mw_eur).round(9), kind="stable")]
    firsts = [np.flatnonzero(~pd.Index(column).duplicated()) for column in mixes.T]
    return mixes[np.unique(np.concatenate(firsts))]


@lru_cache(maxsize=8)  # every day asks for the same, until an added market changes
def _holdable_mixes(
    markets: tuple[str, ...], zone: str, settings: Settings, added: str
) -> np.ndarray:
    """MW by [mix, market]: all that the power and the start SOC allow, the empty one first."""
    sizes_mw, battery = [], settings.battery
    count = min(MOST_SIZES, int(MOST_MIXES ** (1 / len(markets))))
    for market in markets:
        lots = local_market(market, zone, settings).lots
        multiples_mw = [lot_mw * np.arange(fewest, most + 1) for lot_mw, fewest, most in lots]
        alone_mw = np.concatenate([[], *multiples_mw])
        fits = _has_endurance({market: alone_mw}, battery.start_mwh + 0 * alone_mw, settings)
        alone_mw = alone_mw[fits]
        spaced = np.linspace(0, len(alone_mw) - 1, min(count, len(alone_mw))).round().astype(int)
        sizes_mw.append(np.append(0, alone_mw[spaced]))
    mixes = np.stack(np.meshgrid(*sizes_mw, indexing="ij"), axis=-1).reshape(-1, len(markets))
    shares = [
        [direction.get(k, 0) for direction in settings.rules.power_shares_in(zone)] for k in markets
    ]
    allowed = (mixes @ shares <= battery.power_mw + ROUNDING_MW).all(axis=1)
    if not settings.rules.stacking:
        allowed &= (mixes > 0).sum(axis=1) <= 1
    held_mw = dict(zip(markets, mixes.T, strict=True))
    return mixes[allowed & _has_endurance(held_mw, battery.start_mwh, settings)]


def _is_delivered(held_mw: dict[str, float], soc_mwh: np.ndarray, settings: Settings) -> np.ndarray:
    """For each day, whether the SOC by [day, hour, minute] stays where the rules want it."""
    inside = np.all(_has_endurance({}, soc_mwh, settings), axis=(1, 2))
    return inside & np.all(_has_endurance(held_mw, soc_mwh[:, :-1, -1], settings), axis=1)


def _has_endurance(held_mw: dict, soc_mwh: np.ndarray | float, settings: Settings) -> np.ndarray:
    """Whether an hour of these MW may start at this SOC."""
    spare = spare_mwh(settings.battery, held_mw if settings.rules.endurance else {}, soc_mwh)
    return np.minimum(*spare) >= -1e-9


def _largest_mw(request: Request, market: str) -> float:
    lot_mw, _, most = request.limits.markets[market].lots[-1]
    return lot_mw * most


STRATEGIES = {
    "best": best,
    "simple": simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
