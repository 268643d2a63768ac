"""`best` and `simple` for today's market."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from bessmm.battery import reserved_mwh, spare_mwh
from bessmm.bid_rules import lots
from bessmm.clock import hours_of, midnight
from bessmm.errors import MissingData
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.usual import usual_eur
from bessmm.markets import TABLE, called, price_column, reserves, wins
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import all_day, yesterday
from bessmm.settings import ROUNDING_MW, Settings
from bessmm.today.margins import recent_margins
from bessmm.today.offers import at_cost_eur

TRIAL_DAYS = 28  # of `simple`
MOST_SIZES, MOST_MFRR_SIZES = 100, 12  # tried for each reserve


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
    return replace(problem, margins=recent_margins(request.known, request.day, request.settings))


def best(request: Request, design: Design = FROZEN) -> Problem:
    """The plan for tomorrow's expected prices."""
    prices = {}
    for column in request.auctions:
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in map(price_column, called()) and design.mfrr_cap_days:
            cap_eur = series.loc[midnight(request.day, -design.mfrr_cap_days) :].max()
            outcomes_eur = outcomes_eur.clip(max=cap_eur)
        if not request.settings.risk_weight:  # only the CVaR needs more than their mean
            outcomes_eur = outcomes_eur.mean(axis=0, keepdims=True)
        weight, usual = design.forecast_weight, usual_eur(series, request.day, design.memory_days)
        prices[column] = weight * outcomes_eur + (1 - weight) * usual
    return Problem(request.completed(prices), request.settings)


def simple(request: Request) -> Plan:
    """The mix of reserves that would have earned most over the last four weeks.

    The controller makes any mix deliverable whose reservations the start SOC can hold.
    """
    if not (markets := reserves(request.markets)):
        raise request.lacking("simple", "a reserve", reserves())
    margins = recent_margins(request.known, request.day, request.settings)
    if not set(markets) <= set(margins):
        raise MissingData(
            f"Too little history for {request.day}: 'simple' needs a whole day of prices and "
            "frequency, two days before or earlier. Give more history."
        )
    lately = request.known.prices.loc[midnight(request.day, -TRIAL_DAYS) :]
    bid_eur, per_mw_eur = {k: at_cost_eur(k, margins[k]) for k in markets}, []
    for k in markets:
        price_eur = lately[price_column(k)].dropna()
        per_mw_eur.append((wins(k, bid_eur[k], price_eur) * (price_eur + margins[k])).mean())
    mixes = _fullest_mixes(tuple(markets), request.known.zone, request.settings)
    earned_eur = len(hours_of(request.day)) * (mixes @ per_mw_eur).round(9)
    mix_mw = dict(zip(markets, mixes[earned_eur.argmax()].tolist(), strict=True))
    return all_day(request, mix_mw, bid_eur, float(earned_eur.max()))


def _holdable_mixes(markets: tuple[str, ...], zone: str, settings: Settings) -> np.ndarray:
    """MW by [mix, market]: all that the power and the start SOC allow, the empty one first."""
    sizes_mw, battery = [], settings.battery
    for market in markets:
        count = MOST_MFRR_SIZES if TABLE[market].called_by else MOST_SIZES
        own = [
            lot_mw * np.linspace(fewest, most, min(count, most - fewest + 1)).round()
            for lot_mw, fewest, most in lots(market, zone, settings)
        ]
        sizes_mw.append(np.concatenate([[0], *own]))
    mixes = np.stack(np.meshgrid(*sizes_mw, indexing="ij"), axis=-1).reshape(-1, len(markets))
    needed_mw = mixes @ [TABLE[k].headroom_in(zone) for k in markets]
    spare = spare_mwh(battery, dict(zip(markets, mixes.T, strict=True)), battery.start_mwh)
    return mixes[
        (needed_mw <= battery.power_mw + ROUNDING_MW).all(axis=1) & (np.minimum(*spare) >= -1e-9)
    ]


@lru_cache(maxsize=8)
def _fullest_mixes(markets: tuple[str, ...], zone: str, settings: Settings) -> np.ndarray:
    """With mFRR there are millions. But the best has none of the first market, or all that fits."""
    if len(markets) < 4 or not (sizes := lots(markets[0], zone, settings)):
        return _holdable_mixes(markets, zone, settings)
    [(lot_mw, fewest, _)], battery = sizes, settings.battery
    needs = np.array(
        [[*TABLE[k].headroom_in(zone), *reserved_mwh(battery, {k: 1})] for k in markets]
    )
    in_hand = [battery.start_mwh - battery.min_soc_mwh, battery.energy_mwh - battery.start_mwh]
    others_mw = _holdable_mixes(markets[1:], zone, settings)
    left = [battery.power_mw, battery.power_mw, *in_hand] - others_mw @ needs[1:] + 1e-9
    count = (left[:, needs[0] > 0] / needs[0, needs[0] > 0]).min(axis=1) // lot_mw
    first_mw = np.concatenate([0 * count, lot_mw * count * (count >= fewest)])
    return np.column_stack([first_mw, np.vstack([others_mw, others_mw])])


def _largest_mw(request: Request, market: str) -> float:
    return float(_holdable_mixes((market,), request.known.zone, request.settings).max())


STRATEGIES = {
    "best": best,
    "simple": simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
