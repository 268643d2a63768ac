"""The inputs of the hourly bidding model: the bids worth considering, and the effect of each.

`model.py` and the search in `search.py` both choose among the bids that this file prepares. A
scenario is one way that the day's prices and grid frequency may turn out.

A `Ladder` holds the prices worth bidding in one market and hour. Suppose that three scenarios
clear at 30, 20 and 10 EUR. An offer at 15 EUR wins in the same scenarios as one at 20 EUR, and is
paid no more. So only the scenarios' own prices need to be tried. We sort them from the hardest to
win to the easiest, and call them rungs. Each rung wins wherever the rung before it does.

A `Footprint` says what one accepted MW earns, and what it does to the battery's state of charge
(SOC). It works out the paper's energy blocks (equation 9) and inverter loss (equation 22) in
advance, so that the model needs no variables for the minutes.

A market is either a reserve, which is paid for standing ready, or a spot trade of energy. Under
pay-as-bid, an accepted reserve is paid its own bid price instead of the market's. Under the rule
`stacking`, an hour may hold bids in several markets instead of one.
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
    """The prices at which one size of lot may be bid in one market and hour."""

    hour: int  # of the day, counted from 0
    market: str
    lot_mw: float  # a whole bid's size, or under stacking the step between sizes
    min_lots: int  # in one bid
    max_lots: int
    prices_eur: list[float]  # the rungs, hardest to win first
    first_win: list[int | None]  # by scenario: the first rung that wins there, if any


def ladders(
    markets: list[str], scenarios: Scenarios, settings: Settings, bid_prices: BidPrices
) -> list[Ladder]:
    """Return a `Ladder` for each market, hour and lot size in which some bid could win.

    The prices are the scenarios' own, except in the markets for which `bid_prices` gives
    candidates.
    """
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
    """Return one hour's bid prices, hardest to win first, and a mask of where each one wins.

    The mask is by [rung, scenario], and `price_eur` is the market's price in each scenario. The
    candidates are first clipped to `limits_eur`, the lowest and highest bid that the market takes.
    Those that win in no scenario are left out.
    """
    prices_eur = np.unique(candidates_eur.clip(*limits_eur))[:: 1 if TABLE[market].buys else -1]
    won = wins(market, prices_eur[:, None], price_eur)
    return prices_eur[won.any(axis=1)], won[won.any(axis=1)]


@dataclass(frozen=True)
class Footprint:
    """The energy that one accepted MW of a market moves, and the money that it earns.

    The arrays are by [scenario, hour] unless noted, and assume that the MW is delivered in full.
    """

    price_eur: np.ndarray  # the market's price
    asked_mwh: np.ndarray  # [scenario, hour, minute]: energy at the grid; discharge is positive
    path_mwh: np.ndarray  # [scenario, hour, minute]: SOC change since the hour began
    discharged_mwh: np.ndarray  # the hour's total, at the grid
    charged_mwh: np.ndarray  # likewise
    profit_eur: np.ndarray  # after wear, but without a pay-as-bid payment, which the bid sets
    undelivered_eur: np.ndarray  # the profit of one MW won but not delivered
    paid_for_bid: float  # times the bid's price gives that payment; 0 unless pay-as-bid


def footprint(market: str, scenarios: Scenarios, settings: Settings) -> Footprint:
    """Return the `Footprint` of a market: the energy that one MW moves, and what it earns."""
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
    # An undelivered trade is still paid, but its energy is settled at the regulating price, at
    # which the operator balances the grid. An undelivered reserve earns nothing.
    undelivered = income - regulation if row.kind == "trade" else np.zeros_like(price)
    profit = income + regulation * row.settles_energy
    profit = profit - battery.wear_eur_per_mwh * (discharged + charged)
    paid_for_bid = scenarios.period_h * as_bid
    return Footprint(price, asked, path, discharged, charged, profit, undelivered, paid_for_bid)


def soc_extremes(
    footprints: dict[str, Footprint], scenario: int, hour: int, sign: int, stacking: bool
) -> list[dict[str, float]]:
    """Return the points in an hour at which the SOC may be highest (`sign` 1) or lowest (-1).

    Each point is a dict by market of the change in SOC since the hour began, in MWh for each MW. If
    the SOC is within its limit at these points and at the hour's ends, it is so in every minute.

    With one bid an hour, a single point with each market's own extreme is enough. Stacked products
    move the SOC together, so every minute is kept unless another goes at least as far in all
    markets. Spot trades are then left out. They share an hour only with products that move the SOC
    in the same direction, so the extreme of such an hour is at its end.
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
    """Return whether, in this hour of any scenario, one market charges as the other discharges."""
    return bool((first.asked_mwh[:, hour] * second.asked_mwh[:, hour] < 0).any())
