"""The bids worth considering, and what an accepted MW does to the SOC and earns.

Between two scenarios' prices a bid wins in the same scenarios, so only those prices need be
tried. In order of how easily they win, they form a ladder: each rung wins wherever the rung
before it does, and in some scenarios more.
"""

from dataclasses import dataclass

import numpy as np

from bessmm.battery import soc_change_mwh
from bessmm.bids.local_market import local_market
from bessmm.markets import TABLE, energy_blocks_mwh, reserve_markets, wins
from bessmm.planning.request import BidPrices
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings


@dataclass(frozen=True)
class Ladder:
    hour: int
    market: str
    lot_mw: float  # a size from the menu, or one step when stacking
    min_lots: int
    max_lots: int
    prices_eur: list[float]  # the rungs, hardest to win first
    first_win: list[int | None]  # by scenario: the first rung that wins there, if any


def ladders(
    markets: list[str], scenarios: Scenarios, settings: Settings, bid_prices: BidPrices
) -> list[Ladder]:
    result = []
    for market in markets:
        price_eur = scenarios.prices[TABLE[market].column]
        candidates_eur = bid_prices.get(market, price_eur)
        limits_eur = TABLE[market].limits_eur(scenarios.hours[0])
        sizes = local_market(market, scenarios.zone, settings).lots
        for hour in range(len(scenarios.hours)):
            prices_eur, won = rungs(market, candidates_eur[:, hour], price_eur[:, hour], limits_eur)
            if len(prices_eur):
                first = [row.index(True) if row[-1] else None for row in won.T.tolist()]
                result += [Ladder(hour, market, *lot, prices_eur.tolist(), first) for lot in sizes]
    return result


def rungs(
    market: str, candidates_eur: np.ndarray, price_eur: np.ndarray, limits_eur: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """One hour's bid prices, hardest to win first, and whether they win by [rung, scenario].

    They are drawn inside the market's limits. One that wins in no scenario is no bid.
    """
    prices_eur = np.unique(candidates_eur.clip(*limits_eur))[:: 1 if TABLE[market].buys else -1]
    won = wins(market, prices_eur[:, None], price_eur)
    return prices_eur[won.any(axis=1)], won[won.any(axis=1)]


@dataclass(frozen=True)
class Footprint:
    """Arrays by [scenario, hour], for one MW delivered in full."""

    price_eur: np.ndarray  # the market's price
    asked_mwh: np.ndarray  # [scenario, hour, minute]: at the grid, discharge positive
    path_mwh: np.ndarray  # [scenario, hour, minute]: SOC change since the hour began
    discharged_mwh: np.ndarray
    charged_mwh: np.ndarray
    profit_eur: np.ndarray  # all but a pay-as-bid payment, which depends on the bid
    undelivered_eur: np.ndarray  # the profit of one MW won but not delivered
    paid_for_bid: float  # EUR for each EUR of the bid's price; 0 unless it is pay-as-bid


def footprint(market: str, scenarios: Scenarios, settings: Settings) -> Footprint:
    battery, row = settings.battery, TABLE[market]
    asked = energy_blocks_mwh(market, 1.0, scenarios.frequency_hz)
    out, into = asked.clip(min=0), -asked.clip(max=0)
    path = np.cumsum(soc_change_mwh(battery, asked), axis=2)
    discharged, charged = out.sum(axis=2), into.sum(axis=2)

    price = scenarios.prices[row.column]
    as_bid = settings.rules.pay_as_bid(market)
    income = (-price if row.buys else price) * scenarios.period_h * (not as_bid)
    regulation = discharged * scenarios.regulating_eur("up")
    regulation = regulation - charged * scenarios.regulating_eur("down")
    # A trade is paid whatever happens, and a shortfall is made good. A reserve earns nothing then.
    undelivered = income - regulation if row.kind == "trade" else np.zeros_like(price)
    profit = income + regulation * row.settles_energy
    profit = profit - battery.wear_eur_per_mwh * (discharged + charged)
    paid_for_bid = scenarios.period_h * as_bid
    return Footprint(price, asked, path, discharged, charged, profit, undelivered, paid_for_bid)


def soc_extremes(
    footprints: dict[str, Footprint], scenario: int, hour: int, sign: int, stacking: bool
) -> list[dict[str, float]]:
    """The SOC changes per MW, by market, at which the hour may peak (sign 1) or dip (sign -1).

    With one bid an hour, each market's own extreme is enough. Stacked products share the store
    minute by minute, so every minute counts that no other minute outdoes in all of them. A trade
    is left out there: it only shares an hour with products that move SOC its own way.
    """
    markets = reserve_markets(footprints) if stacking else list(footprints)
    if not markets:
        return []
    swing = sign * np.array([footprints[market].path_mwh[scenario, hour] for market in markets]).T
    if stacking:
        swing = np.unique(swing, axis=0)
        matched_by = (swing[None] >= swing[:, None]).all(axis=2).sum(axis=1)
        rows = swing[matched_by == 1].tolist()
    else:
        rows = [swing.max(axis=0).clip(min=0).tolist()]
    return [
        {market: sign * mwh for market, mwh in zip(markets, row, strict=True) if mwh}
        for row in rows
        if max(row) > 0
    ]


def flows_oppose(first: Footprint, second: Footprint, hour: int) -> bool:
    """Whether one charges while the other discharges, in any minute of any scenario."""
    return bool((first.asked_mwh[:, hour] * second.asked_mwh[:, hour] < 0).any())
