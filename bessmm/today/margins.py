"""What a MW of each reserve is expected to earn besides its capacity pay.

That is its energy, less the cost of keeping the store in balance, less the wear of both.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.battery import Battery
from bessmm.clock import hours_of, on_grid
from bessmm.data import MarketData
from bessmm.markets import (
    ENERGY_PRICES,
    MINUTES_PER_HOUR,
    QUARTERS,
    TABLE,
    called,
    droop,
    following,
    price_column,
    wins,
)
from bessmm.planning.request import Margins
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings
from bessmm.today.energy import EnergyPrices, quarter_prices

MARGIN_DAYS = 28
FEWEST_HOURS = 20
# Of an hour's drift in the SOC, NEM trades about this share back, and later drift cancels the
# rest. Measured in the replay of FCR-N held through SE3 2024, with 1.8 hours of store.
MANAGED_SHARE = 0.25


def recent_margins(known: MarketData, day: date, settings: Settings) -> Margins:
    """The mean of the four weeks up to two days before `day`, where there is a day of data."""
    hours = hours_of(day - timedelta(MARGIN_DAYS + 1), MARGIN_DAYS)
    margins = _of_frequency(known, hours, settings.battery)
    energy = EnergyPrices.of(quarter_prices(known, hours), (QUARTERS * len(hours),))
    for market in called(settings.wanted_markets):
        price_eur = on_grid(known.prices[price_column(market)], hours, MINUTES_PER_HOUR)
        seen = np.isfinite(price_eur.repeat(QUARTERS) + energy.spot_eur)
        bought = seen & wins(market, 0, price_eur).repeat(QUARTERS)
        # A margin is earned in an hour that is bought. If few were, the others have to tell of it.
        hours_to_use = bought if bought.sum() >= QUARTERS * FEWEST_HOURS else seen
        if hours_to_use.sum() >= QUARTERS * FEWEST_HOURS:
            margins[market] = _activation_eur(market, energy, settings)[hours_to_use].mean()
    return margins


def own_margins(scenarios: Scenarios, settings: Settings) -> Margins:
    """From the scenarios' own frequency and prices, where no history is at hand."""
    hourly = scenarios.in_hours()  # drift within an hour cancels, whatever the step of the bids
    hz, per_hour = hourly.frequency_hz, round(1 / scenarios.period_h)
    energy = EnergyPrices.of(hourly.prices, hz.shape[:2])
    margins = {
        k: _margin_eur(k, hz, energy, settings.battery).repeat(per_hour, 1) for k in following()
    }
    energy = EnergyPrices.of(scenarios.prices, scenarios.frequency_hz.shape[:2])
    return margins | {market: _activation_eur(market, energy, settings) for market in called()}


def _of_frequency(known: MarketData, hours: pd.DatetimeIndex, battery: Battery) -> Margins:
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
        return {}
    energy = EnergyPrices.of({column: eur[seen] for column, eur in prices.items()}, (seen.sum(),))
    return {market: _margin_eur(market, hz[seen], energy, battery).mean() for market in following()}


def _activation_eur(market: str, energy: EnergyPrices, settings: Settings) -> np.ndarray:
    """For each period: what mFRR's energy earns, if it is recovered at that period's price."""
    round_trip, wear_eur = settings.battery.efficiency**2, settings.battery.wear_eur_per_mwh
    sold_eur, bought_eur = energy.recovery_eur(settings)
    if TABLE[market].called_by == "regulating_up":
        earned_eur = energy.up_eur - wear_eur - (bought_eur + wear_eur) / round_trip
    else:
        earned_eur = (sold_eur - wear_eur) * round_trip - energy.down_eur - wear_eur
    return np.where(energy.called(market, settings), earned_eur, 0)


def _margin_eur(market: str, hz: np.ndarray, energy: EnergyPrices, battery: Battery) -> np.ndarray:
    """For each hour of `hz`, whose last axis is the minute."""
    share, efficiency = droop(market, hz), battery.efficiency
    up_mwh, down_mwh = share.clip(min=0).mean(axis=-1), -share.clip(max=0).mean(axis=-1)
    earned_eur = TABLE[market].settles_energy * (
        up_mwh * energy.up_eur - down_mwh * energy.down_eur
    )

    # NEM sells a share of each hour's surplus at once. The other surpluses and deficits cancel
    # between the hours, and only their sum is traded in the end: sold if positive, or else bought.
    drift_mwh = down_mwh * efficiency - up_mwh / efficiency
    at_once_mwh = MANAGED_SHARE * drift_mwh.clip(min=0)
    rest_mwh = drift_mwh - at_once_mwh
    is_sold = rest_mwh.sum(axis=-1, keepdims=True) > 0
    sold_mwh = (at_once_mwh + np.where(is_sold, rest_mwh, 0)) * efficiency
    bought_mwh = np.where(is_sold, 0, -rest_mwh) / efficiency
    managing_eur = bought_mwh * energy.deficit_eur - sold_mwh * energy.surplus_eur
    worn_mwh = up_mwh + down_mwh + sold_mwh + bought_mwh
    return earned_eur - managing_eur - battery.wear_eur_per_mwh * worn_mwh
