"""What one accepted MW in a market does over an hour, worked out before the solver starts."""

from dataclasses import dataclass

import numpy as np

from bessmm.markets import FCR, energy_blocks_mwh, price_column
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings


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


def footprint(market: str, scenarios: Scenarios, settings: Settings) -> Footprint:
    battery = settings.battery
    asked = energy_blocks_mwh(market, 1.0, scenarios.frequency_hz)
    out, into = asked.clip(min=0), -asked.clip(max=0)
    path = np.cumsum(into * battery.efficiency - out / battery.efficiency, axis=2)
    discharged, charged = out.sum(axis=2), into.sum(axis=2)

    price = scenarios.prices[price_column(market)]
    regulation = discharged * scenarios.regulating_eur("up")
    regulation = regulation - charged * scenarios.regulating_eur("down")
    if market in FCR:
        income = np.zeros_like(price) if settings.rules.pay_as_bid(market) else price
        income = income + regulation if market == "fcr_n" else income
        undelivered = np.zeros_like(price)
    else:
        income = -price if market == "spot_buy" else price
        undelivered = income - regulation
    profit = income - battery.wear_eur_per_mwh * (discharged + charged)
    return Footprint(price, asked, path, discharged, charged, profit, undelivered)


def extremes(
    footprints: dict[str, Footprint], scenario: int, hour: int, sign: int, stacking: bool
) -> list[dict[str, float]]:
    """The SOC changes per MW, by market, at which the hour may peak (sign 1) or dip (sign -1).

    With one bid an hour, each market's own extreme is enough. Stacked products share the store
    minute by minute, so every minute counts that no other minute outdoes in all of them. Spot
    is left out there: it only shares an hour with products that move SOC its own way.
    """
    markets = [market for market in footprints if market in FCR or not stacking]
    if not markets:
        return []
    reach = sign * np.array([footprints[market].path_mwh[scenario, hour] for market in markets]).T
    if stacking:
        reach = np.unique(reach, axis=0)
        matched_by = (reach[None] >= reach[:, None]).all(axis=2).sum(axis=1)
        rows = reach[matched_by == 1].tolist()
    else:
        rows = [reach.max(axis=0).clip(min=0).tolist()]
    return [
        {market: sign * mwh for market, mwh in zip(markets, row, strict=True) if mwh}
        for row in rows
        if max(row) > 0
    ]


def oppose(first: Footprint, second: Footprint, hour: int) -> bool:
    """Whether one charges while the other discharges, in any minute of any scenario."""
    return bool((first.asked_mwh[:, hour] * second.asked_mwh[:, hour] < 0).any())
