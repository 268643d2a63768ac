"""Each market's bid price, what a MW bid at that price earns, and what the day's end is worth."""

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

NO_LOTS = (0, 1, 0)  # where the battery is below the smallest bid


@dataclass(frozen=True)
class Offer:
    price_eur: np.ndarray  # of the bid, by period
    profit_eur: np.ndarray  # for each MW that is bid, by [scenario, period]
    discharged_mwh: np.ndarray  # expected for each MW that is bid, by period
    is_open: np.ndarray  # by period: whether to bid at all
    min_lots: int
    max_lots: int
    periods: int  # for so many in a row, the size stays the same
    won_lots: np.ndarray  # by period: what is held where no bid is made, from an earlier gate


def make_offers(
    scenarios: Scenarios, limits: DayLimits, bid_prices: BidPrices, effects: Effects
) -> dict[str, Offer]:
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
        else:  # at the exchange's limit, which wins at any price
            cost_eur = settings.battery.wear_eur_per_mwh + settings.fees_eur(*row.power_mw)
            margin_eur = np.full(price_eur.shape, -cost_eur)
            per_mw_mwh = np.full(price_eur.shape, row.power_mw[0])
            bid_eur = np.full(price_eur.shape[1], row.winning_eur(scenarios.hours[0]))
        if market in bid_prices:  # of those given, the one that wins most easily
            easiest = np.fmax if row.buys else np.fmin
            bid_eur = easiest.reduce(bid_prices[market]).clip(*limits_eur)
            bid_eur = bid_eur[::periods].repeat(periods)

        won = wins(market, bid_eur, price_eur)
        # The planned SOC counts on a trade, so that has to win in every scenario.
        is_open = np.asarray(won.any(axis=0) if row.is_reserve else won.all(axis=0))
        is_blocked = has_no_power @ limits.markets[market].headroom_mw
        is_open &= _mean_over_bid(is_blocked[None], periods)[0] == 0
        won_lots = np.zeros(len(is_open), int)
        if won_mw is not None and row.has_early_gate:  # its gate has closed, and the awards stand
            won[:], is_open[:] = True, False
            won_lots += np.repeat(np.round(won_mw[market] / row.step_mw), periods).astype(int)
        profit_eur = won * (price_eur * (-1 if row.buys else 1) + margin_eur) * scenarios.period_h
        [(_, fewest, most)] = limits.markets[market].lots or [NO_LOTS]
        mwh = scenarios.probability @ (won * per_mw_mwh) * scenarios.period_h
        result[market] = Offer(bid_eur, profit_eur, mwh, is_open, fewest, most, periods, won_lots)
    return result


def expected_cycles(offers: dict[str, Offer], bid_mw: Any, battery: Battery) -> Any:
    """Of the sizes `bid_mw[period, market]`, which may be Pyomo's."""
    discharged_mwh = sum(
        mwh * bid_mw[h, k]
        for k, offer in offers.items()
        for h, mwh in enumerate(offer.discharged_mwh.tolist())
    )
    return full_cycles(battery, discharged_mwh)


def _periods_per_bid(market: str, scenarios: Scenarios, settings: Settings) -> int:
    """A price that is the same in all quarters comes from an hourly auction, and is bid as such."""
    is_hourly = settings.bid_minutes(market) == MINUTES_PER_HOUR
    if is_hourly or not scenarios.varies_within_hour(TABLE[market].column):
        return round(1 / scenarios.period_h)
    return 1


def _mean_over_bid(eur: np.ndarray, periods: int) -> np.ndarray:
    """By [scenario, period]: the mean over the bid that the period belongs to."""
    return eur.reshape(len(eur), -1, periods).mean(axis=2).repeat(periods, axis=1)


def break_even_price_eur(market: str, margin_eur: np.ndarray) -> np.ndarray:
    """The price at which holding a reserve just pays."""
    return np.round(-margin_eur, 2).clip(*TABLE[market].price_limits_eur) + 0  # never -0.0


def soc_change_value_eur(scenarios: Scenarios, limits: DayLimits) -> np.ndarray:
    """By scenario: what it is worth that the plan ends at another SOC than it starts at."""
    settings = limits.settings
    change_mwh = (limits.end_mwh - limits.start_mwh) * (settings.end_soc != "free")
    return end_value_eur(settings.battery, change_mwh, scenarios.mean_spot_eur())


def remainder_value_eur(
    scenarios: Scenarios, settings: Settings, remainder_mwh: np.ndarray
) -> np.ndarray:
    """By [scenario, amount]: what the plan counts on for a remainder at the day's end.

    It is made good as an imbalance just before midnight. No plan should seek that, so it counts
    for no more than at the day's mean price.
    """
    energy = EnergyPrices.of(scenarios.prices, scenarios.frequency_hz.shape[:2])
    mean_eur = scenarios.mean_spot_eur()[:, None]
    surplus_eur = np.minimum(energy.surplus_eur[:, -1:], mean_eur)
    deficit_eur = np.maximum(energy.deficit_eur[:, -1:], mean_eur)
    price_eur, battery = np.where(remainder_mwh > 0, surplus_eur, deficit_eur), settings.battery
    sold_mwh = surplus_at_grid_mwh(battery, remainder_mwh)
    fees_eur = settings.fees_eur(sold_mwh.clip(min=0), -sold_mwh.clip(max=0))
    return end_value_eur(battery, remainder_mwh, price_eur) - fees_eur
