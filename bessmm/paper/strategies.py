"""The bidding strategies `best` and `simple`, for the paper's market design.

A strategy takes a `Request`, which holds the delivery day, the settings and the data known when
bids are due. `best` forecasts the prices and returns a `Problem` for the optimiser. `simple` needs
no forecast or optimiser: it tries mixes of reserves on recent days, and returns its bids as a
`Plan`. `bessmm.trading.market_designs` looks them up in `STRATEGIES` when the rules have no energy
management. The paper's own forecasting strategies are in `bessmm.planning.strategies`.

A reserve pays the battery to stand ready, and a trade buys or sells energy in the spot market.
Under pay-as-bid, an accepted reserve is paid its own bid price. Under marginal pricing it is paid
the market's price. A mix gives the MW of each reserve to bid in every hour of the day. SOC is the
state of charge, in MWh. The endurance rule, if it is on, requires each hour to start with enough
energy and room to sustain its reserves.
"""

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

# Under pay-as-bid, `simple` asks this share of yesterday's price. It was chosen on DK2 in 2019.
BID_SHARE = 0.85
TRIAL_DAYS = 28  # the past days on which `simple` tries each mix
DELIVERED_SHARE = 0.95  # of those days; below 1, so that one disturbance rules no mix out
MOST_SIZES, MOST_MIXES = 100, 2_000_000  # limits on the sizes of one reserve, and on all mixes


@dataclass(frozen=True)
class Design:
    """The tuning parameters of the strategy `best`.

    The defaults were chosen on East Denmark (DK2) in 2019 alone, by benchmarks/choose_best.py, and
    then frozen.
    """

    price_points: int = 1  # the number of prices to try in each pay-as-bid market and hour
    soc_margin: float = 0.05  # the share of the usable energy kept clear at each SOC limit


FROZEN_DESIGN = Design()


def prepare(problem: Problem, request: Request) -> Problem:
    """Return the problem with each marginally priced reserve bid at its expected cost of wear.

    Such a bid decides only whether the battery wins, and not what it is paid, so its cost is the
    right price to ask. This is applied to every strategy's problem before it is solved. It leaves
    alone the prices that the strategy set itself, and a problem whose scenario is the real day.
    """
    scenarios, settings = problem.scenarios, problem.settings
    at_cost = {
        market: wear_eur(market, scenarios, settings)[None].round(2)
        for market in filter(scenarios.offers, reserve_markets(settings.wanted_markets))
        if not (settings.rules.pay_as_bid(market) or problem.is_certain)
    }
    return replace(problem, bid_prices=at_cost | problem.bid_prices)


def wear_eur(market: str, scenarios: Scenarios, settings: Settings) -> np.ndarray:
    """Return the expected cost of wear from holding one MW of a reserve, in EUR for each hour."""
    moved_mwh = scenarios.probability @ np.abs(droop(market, scenarios.frequency_hz)).mean(axis=2)
    return settings.battery.wear_eur_per_mwh * moved_mwh


def best(request: Request, design: Design = FROZEN_DESIGN) -> Problem:
    """Return the `Problem` of the strategy `best`: forecast scenarios and a few prices to bid.

    The scenarios come from a calibrated forecast of each price's distribution. A trade is priced so
    that it almost always wins, and a pay-as-bid reserve so that it earns most on average. The
    problem's battery has narrower SOC limits than the real one, which leaves a margin for
    surprises.
    """
    settings, count = request.settings, request.count
    forecasts = {c: forecast_day(request.known.prices[c], request.day) for c in request.auctions}
    scenarios = request.make_scenarios({c: forecasts[c].scenarios(count) for c in forecasts})
    bid_prices = {}
    for market in request.markets:
        forecast = forecasts[price_column(market)]
        if market in TRADES:
            # The planned SOC depends on each trade, so only an extreme price should reject it.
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
    """Return the pay-as-bid prices for the optimiser to choose from, in EUR by [candidate, hour].

    A higher price pays more but wins less often. The prices chosen are those for which the payment
    less wear, times the chance of winning, is highest.
    """
    # The candidates lie between the scenarios' quantiles, so that the share of scenarios in which
    # one wins equals its forecast chance of winning.
    levels = np.maximum(np.arange(len(scenarios)), 0.25) / len(scenarios)
    prices = forecast.quantiles(levels).round(2).clip(*TABLE[market].price_limits_eur)
    chance = wins(market, prices[:, None], scenarios.prices[price_column(market)]).mean(axis=1)
    expected_eur = (prices - wear_eur(market, scenarios, settings)) * chance
    ranked = np.argsort(-expected_eur.round(6), axis=0, kind="stable")
    chosen = ranked[: design.price_points]
    if settings.risk_weight:  # add two lower prices, which win more often
        chosen = np.vstack([chosen, ranked[0] // 2, 0 * ranked[0]])
    return np.take_along_axis(prices, chosen, axis=0)


def _with_soc_margin(settings: Settings, margin: float) -> Settings:
    """Return the settings with both SOC limits moved inward, and the bid sizes unchanged.

    `margin` is a share of the usable energy. A limit never moves past the start SOC.
    """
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
    """Return a `Plan` that bids, all day, the mix of reserves that earned most in four weeks.

    Each promising mix is tried on the recent days, and counts only if the battery could have
    delivered it in full on at least 95 % of them. If no such mix made a profit, the plan has no
    bids. A pay-as-bid reserve asks 85 % of the previous day's price, and any other asks its cost of
    wear.
    """
    settings, battery = request.settings, request.settings.battery
    if not (markets := reserve_markets(request.markets)):
        raise request.no_market_error("simple", "a reserve", reserve_markets())
    # The days come newest first. The oldest is not tried, and only sets the next day's bid prices.
    past = recent_days(request.known, request.day, request.columns, TRIAL_DAYS + 1, fewest=2)
    bids_eur, earned_eur, paths_mwh, pay_eur = {}, [], [], {}
    for market in markets:
        per_mw = footprint(market, past, settings)
        prior_eur = np.vstack([request.yesterday_eur(price_column(market)), per_mw.price_eur])
        bid_eur = BID_SHARE * prior_eur if per_mw.paid_for_bid else wear_eur(market, past, settings)
        bid_eur = np.broadcast_to(bid_eur, prior_eur.shape).round(2)
        bid_eur = bid_eur.clip(*TABLE[market].price_limits_eur)
        # Row 0 is the bid for the delivery day. The rows from 2 on are those for the days tried.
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
    """Return the mixes of reserves that are worth trying on past days, in MW by [mix, market].

    For each size of each reserve, this keeps the most profitable mix that includes it. `per_mw_eur`
    is the mean daily profit of one MW of each reserve. The most profitable mixes come first.
    """
    mixes = _holdable_mixes(tuple(markets), zone, settings, repr(added_markets()))
    mixes = mixes[np.argsort(-(mixes @ per_mw_eur).round(9), kind="stable")]
    firsts = [np.flatnonzero(~pd.Index(column).duplicated()) for column in mixes.T]
    return mixes[np.unique(np.concatenate(firsts))]


@lru_cache(maxsize=8)  # every day of a backtest needs the same mixes
def _holdable_mixes(
    markets: tuple[str, ...], zone: str, settings: Settings, added: str
) -> np.ndarray:
    """Return the mixes of reserves that the power and the start SOC allow, in MW by [mix, market].

    The empty mix comes first. If a reserve has very many sizes, an evenly spaced selection is used.
    `added` describes the user's own markets, and serves only to renew the cache when they change.
    """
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
    """Return, for each day, whether the battery could have delivered these reserves in full.

    `soc_mwh` is the SOC that they would cause, by [day, hour, minute]. It must stay within the
    battery's limits in every minute, and meet any endurance rule between one hour and the next.
    """
    inside = np.all(_has_endurance({}, soc_mwh, settings), axis=(1, 2))
    return inside & np.all(_has_endurance(held_mw, soc_mwh[:, :-1, -1], settings), axis=1)


def _has_endurance(held_mw: dict, soc_mwh: np.ndarray | float, settings: Settings) -> np.ndarray:
    """Return whether an hour that holds these reserves may start at this SOC, element by element.

    `held_mw` is by market. Without the endurance rule, the SOC need only be within its limits.
    """
    spare = spare_mwh(settings.battery, held_mw if settings.rules.endurance else {}, soc_mwh)
    return np.minimum(*spare) >= -1e-9


def _largest_mw(request: Request, market: str) -> float:
    """Return the largest size that the battery may bid in a market, in MW."""
    lot_mw, _, most = request.limits.markets[market].lots[-1]
    return lot_mw * most


STRATEGIES = {
    "best": best,
    "simple": simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
