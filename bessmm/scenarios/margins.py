"""What a MW of each reserve is expected to earn besides its capacity pay, under energy management.

That is FCR-N's energy, less the cost of keeping the store in balance, less the wear of both.
"""

from datetime import date, timedelta

import numpy as np

from bessmm.battery import Battery
from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.markets import ENERGY_PRICES, MINUTES_PER_HOUR, RESERVES, TABLE, droop
from bessmm.scenarios.energy import EnergyPrices
from bessmm.scenarios.outcomes import Scenarios
from bessmm.scenarios.real import on_grid

MARGIN_DAYS = 28
FEWEST_HOURS = 20
# Of an hour's drift in the SOC, NEM trades about this share back, and later drift cancels the
# rest. Measured in the replay of FCR-N held through SE3 2024, with 1.8 hours of store.
MANAGED_SHARE = 0.25

Margins = dict[str, np.ndarray]  # by reserve: EUR a MW and hour, by [scenario, hour] or as one


def recent_margins(known: MarketData, day: date, battery: Battery) -> Margins | None:
    """The mean of the four weeks up to two days before `day`; None without a day of frequency."""
    hours = hours_of(day - timedelta(MARGIN_DAYS + 1), MARGIN_DAYS)
    hz = on_grid(known.frequency, hours, 1).reshape(-1, MINUTES_PER_HOUR)
    prices = {
        column: on_grid(known.prices[column], hours, MINUTES_PER_HOUR)
        for column in ENERGY_PRICES
        if column in known.prices
    }
    seen = np.isfinite(hz).all(axis=1)
    priced = np.isfinite(list(prices.values())).any(axis=0)
    seen &= priced if priced.any() else True
    if seen.sum() < FEWEST_HOURS:
        return None
    energy = EnergyPrices.of({column: eur[seen] for column, eur in prices.items()}, (seen.sum(),))
    return {market: _margin_eur(market, hz[seen], energy, battery).mean() for market in RESERVES}


def own_margins(scenarios: Scenarios, battery: Battery) -> Margins:
    """From the scenarios' own frequency and prices, where no history is at hand."""
    hz = scenarios.frequency_hz
    energy = EnergyPrices.of(scenarios.prices, hz.shape[:2])
    return {market: _margin_eur(market, hz, energy, battery) for market in RESERVES}


def _margin_eur(market: str, hz: np.ndarray, energy: EnergyPrices, battery: Battery) -> np.ndarray:
    """For each hour of `hz`, whose last axis is the minute."""
    share, efficiency = droop(market, hz), battery.efficiency
    up_mwh, down_mwh = share.clip(min=0).mean(axis=-1), -share.clip(max=0).mean(axis=-1)
    earned_eur = TABLE[market].settles_energy * (
        up_mwh * energy.up_eur - down_mwh * energy.down_eur
    )

    # What is not traded back at once still has to be made good in the end, by a purchase.
    drift_mwh = down_mwh * efficiency - up_mwh / efficiency
    surplus_mwh = MANAGED_SHARE * drift_mwh.clip(min=0)
    sold_mwh, bought_mwh = surplus_mwh * efficiency, (surplus_mwh - drift_mwh) / efficiency
    managing_eur = bought_mwh * energy.deficit_eur - sold_mwh * energy.surplus_eur
    worn_mwh = up_mwh + down_mwh + sold_mwh + bought_mwh
    return earned_eur - managing_eur - battery.wear_eur_per_mwh * worn_mwh
