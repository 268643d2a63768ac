"""Prepare the inputs of today's optimisation model: each market's bid price, and what a bid earns.

The model in `milp.py` chooses only the sizes of the bids. This file decides their prices
beforehand. Every winner is paid the market's price, whatever it asked, so a reserve is bid at its
cost, and a spot (day-ahead energy) trade at the exchange's price limit, where it is sure to win.
The file also values the state of charge (SOC) at which a plan ends the day. The solver calls
`make_offers` once for each solve.

A *period* is an hour, or a quarter-hour with quarter-hour bids. A *scenario* is one way that the
day may turn out. A *lot* is the step in a bid's size. A reserve's *margin* is what it gains or
loses on the energy that it moves (see `margins.py`). A *gate* is an auction's deadline: the reserve
mFRR may be bid at an earlier one than the other markets.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bessmm.battery import Battery, end_value_eur, full_cycles, surplus_at_grid_mwh
from bessmm.bids.day_limits import DayLimits
from bessmm.current.model.margins import Effects
from bessmm.current.settlement.energy_prices import EnergyPrices
from bessmm.markets import MINUTES_PER_HOUR, TABLE, wins
from bessmm.planning.request import BidPrices, markets_to_bid
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

NO_LOTS = (0, 1, 0)  # (MW in a lot, fewest, most lots) for a battery too small to make any bid


@dataclass(frozen=True)
class Offer:
    """The terms on which the battery can bid in one market on one day: all but the bids' sizes."""

    price_eur: np.ndarray  # the price that is bid, by period
    profit_eur: np.ndarray  # what each MW that is bid earns, by [scenario, period]
    discharged_mwh: np.ndarray  # what each MW that is bid is expected to discharge, by period
    is_open: np.ndarray  # whether a bid may be made, by period
    min_lots: int  # the smallest size of a bid, other than 0
    max_lots: int  # the largest size that the site's power allows
    periods: int  # how many periods in a row one bid lasts
    won_lots: np.ndarray  # what was won at an earlier gate and must be held, by period


def make_offers(
    scenarios: Scenarios, limits: DayLimits, bid_prices: BidPrices, effects: Effects
) -> dict[str, Offer]:
    """Return an `Offer` for each market that the settings want and the scenarios have prices for.

    `effects` holds each reserve's margin, and the energy that it discharges. `bid_prices` may give
    candidate prices for some markets, by [candidate, period]. The candidate that wins most easily
    then replaces the default price.
    """
    result, settings, won_mw = {}, limits.settings, limits.won_mw
    has_no_power = limits.power_mw(scenarios.period_h) == 0
    for market in markets_to_bid(scenarios, settings):
        row, periods = TABLE[market], _periods_per_bid(market, scenarios, settings)
        limits_eur = row.limits_eur(scenarios.hours[0])
        price_eur = _mean_over_bid(scenarios.prices[row.column], periods)
        if row.is_reserve:
            margin_eur, per_mw_mwh = (
                _mean_over_bid(np.broadcast_to(effect[market], price_eur.shape), periods)
                for effect in effects
            )
            bid_eur = break_even_price_eur(market, scenarios.probability @ margin_eur)
        else:  # a spot trade is bid at the exchange's limit, so that it wins at any price
            cost_eur = settings.battery.wear_eur_per_mwh + settings.fees_eur(*row.power_mw)
            margin_eur = np.full(price_eur.shape, -cost_eur)
            per_mw_mwh = np.full(price_eur.shape, row.power_mw[0])
            bid_eur = np.full(price_eur.shape[1], row.winning_eur(scenarios.hours[0]))
        if market in bid_prices:  # take the candidate that wins most easily
            easiest = np.fmax if row.buys else np.fmin
            bid_eur = easiest.reduce(bid_prices[market]).clip(*limits_eur)
            bid_eur = bid_eur[::periods].repeat(periods)

        won = wins(market, bid_eur, price_eur)
        # The planned SOC relies on each trade, so a trade has to win in every scenario.
        is_open = np.asarray(won.any(axis=0) if row.is_reserve else won.all(axis=0))
        is_blocked = has_no_power @ limits.markets[market].headroom_mw
        is_open &= _mean_over_bid(is_blocked[None], periods)[0] == 0
        won_lots = np.zeros(len(is_open), int)
        if won_mw is not None and row.has_early_gate:  # its gate has closed, so hold what was won
            won[:], is_open[:] = True, False
            won_lots += np.repeat(np.round(won_mw[market] / row.step_mw), periods).astype(int)
        profit_eur = won * (price_eur * (-1 if row.buys else 1) + margin_eur) * scenarios.period_h
        [(_, fewest, most)] = limits.markets[market].lots or [NO_LOTS]
        mwh = scenarios.probability @ (won * per_mw_mwh) * scenarios.period_h
        result[market] = Offer(bid_eur, profit_eur, mwh, is_open, fewest, most, periods, won_lots)
    return result


def expected_cycles(offers: dict[str, Offer], bid_mw: Any, battery: Battery) -> Any:
    """Return the full cycles that bids of the sizes `bid_mw[period, market]` are expected to cause.

    The result is a number, or a Pyomo expression if the sizes are Pyomo's.
    """
    discharged_mwh = sum(
        mwh * bid_mw[h, k]
        for k, offer in offers.items()
        for h, mwh in enumerate(offer.discharged_mwh.tolist())
    )
    return full_cycles(battery, discharged_mwh)


def _periods_per_bid(market: str, scenarios: Scenarios, settings: Settings) -> int:
    """Return how many periods one bid in this market lasts: 4 for an hour of quarters, or else 1.

    A price that is the same in all quarters of each hour comes from an hourly auction, so such a
    market is bid by the hour.
    """
    is_hourly = settings.bid_minutes(market) == MINUTES_PER_HOUR
    if is_hourly or not scenarios.varies_within_hour(TABLE[market].column):
        return round(1 / scenarios.period_h)
    return 1


def _mean_over_bid(eur: np.ndarray, periods: int) -> np.ndarray:
    """Return the array by [scenario, period], with each block of `periods` set to its mean."""
    return eur.reshape(len(eur), -1, periods).mean(axis=2).repeat(periods, axis=1)


def break_even_price_eur(market: str, margin_eur: np.ndarray) -> np.ndarray:
    """Return the price, in EUR per MW and hour, at which a reserve with this margin breaks even.

    It is minus the margin, rounded to cents and kept within the market's limits, so it is 0 where
    the margin is positive.
    """
    return np.round(-margin_eur, 2).clip(*TABLE[market].price_limits_eur) + 0  # + 0 avoids -0.0


def soc_change_value_eur(scenarios: Scenarios, limits: DayLimits) -> np.ndarray:
    """Return, by scenario, the value in EUR of the planned change in SOC over the day.

    The change is valued at the day's mean spot price, less losses and wear. The value is 0 if the
    day ends at its start SOC, or if the setting `end_soc` is "free".
    """
    settings = limits.settings
    change_mwh = (limits.end_mwh - limits.start_mwh) * (settings.end_soc != "free")
    return end_value_eur(settings.battery, change_mwh, scenarios.mean_spot_eur())


def remainder_value_eur(
    scenarios: Scenarios, settings: Settings, remainder_mwh: np.ndarray
) -> np.ndarray:
    """Return the value in EUR of missing the end SOC by each amount, by [scenario, amount].

    Whole lots seldom lead exactly to the end SOC. `remainder_mwh` lists amounts by which it may be
    missed, with a surplus positive. Such a remainder is charged or discharged just before midnight,
    at the imbalance price. A plan should not aim to profit from that, so we use the day's mean spot
    price where that is worse. Losses, wear and grid fees are deducted.
    """
    energy = EnergyPrices.of(scenarios.prices, scenarios.frequency_hz.shape[:2])
    mean_eur = scenarios.mean_spot_eur()[:, None]
    surplus_eur = np.minimum(energy.surplus_eur[:, -1:], mean_eur)
    deficit_eur = np.maximum(energy.deficit_eur[:, -1:], mean_eur)
    price_eur, battery = np.where(remainder_mwh > 0, surplus_eur, deficit_eur), settings.battery
    sold_mwh = surplus_at_grid_mwh(battery, remainder_mwh)
    fees_eur = settings.fees_eur(sold_mwh.clip(min=0), -sold_mwh.clip(max=0))
    return end_value_eur(battery, remainder_mwh, price_eur) - fees_eur
