"""What a MW of each reserve is expected to earn besides its capacity pay, and to discharge.

Its margin is its energy, less the cost of keeping the store in balance, less wear and fees.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, clock_hours, hours_of, values_on_grid
from bessmm.current.settlement.energy_prices import EnergyPrices, quarter_prices
from bessmm.data import MarketData
from bessmm.markets import (
    ENERGY_PRICES,
    MINUTES_PER_HOUR,
    QUARTERS,
    TABLE,
    droop,
    frequency_reserves,
    manual_reserves,
    price_column,
    wins,
)
from bessmm.planning.request import Margins
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

MARGIN_DAYS = 28
FEWEST_HOURS = 20
# Of an hour's drift in the SOC, NEM trades about this share back, and later drift cancels the
# rest. Measured in the replay of FCR-N held through SE3 2024, with 1.8 hours of store.
MANAGED_SHARE = 0.25
# Added to each hour's record, or a plan would seek the hours that were calm by chance. Chosen on
# days before 15 April 2025.
AVERAGE_DAYS = 14


class Effect(NamedTuple):
    """Of holding a MW of a reserve for an hour."""

    margin_eur: np.ndarray
    discharged_mwh: np.ndarray


class Effects(NamedTuple):
    """The same, by reserve."""

    margins: Margins
    throughput: Margins

    @classmethod
    def of(cls, effects: dict[str, Effect]) -> "Effects":
        return cls(*({k: effect[n] for k, effect in effects.items()} for n in (0, 1)))


def recent_effects(known: MarketData, day: date, settings: Settings) -> Effects:
    """The mean of the four weeks up to two days before `day`, where there is a day of data."""
    hours = hours_of(day - timedelta(MARGIN_DAYS + 1), MARGIN_DAYS)
    effects = _recent_fcr_effects(known, hours, day, settings)
    energy = EnergyPrices.of(quarter_prices(known, hours), (QUARTERS * len(hours),))
    for market in (
        k for k in manual_reserves(settings.wanted_markets) if price_column(k) in known.prices
    ):
        price_eur = values_on_grid(known.prices[price_column(market)], hours, MINUTES_PER_HOUR)
        usable = np.isfinite(price_eur.repeat(QUARTERS) + energy.spot_eur)
        is_procured = usable & wins(market, 0, price_eur).repeat(QUARTERS)
        # A margin is earned in an hour that is bought. If few were, the others have to tell of it.
        hours_to_use = is_procured if is_procured.sum() >= QUARTERS * FEWEST_HOURS else usable
        if hours_to_use.sum() >= QUARTERS * FEWEST_HOURS:
            effect = _mfrr_effect(market, energy, settings)
            effects[market] = Effect(*(part[hours_to_use].mean() for part in effect))
    return Effects.of(effects)


def scenario_effects(scenarios: Scenarios, settings: Settings) -> Effects:
    """From the scenarios' own frequency and prices, where no history is at hand."""
    hourly = scenarios.in_hours()  # drift within an hour cancels, whatever the step of the bids
    hz, per_hour = hourly.frequency_hz, round(1 / scenarios.period_h)
    energy = EnergyPrices.of(hourly.prices, hz.shape[:2])
    effects = {
        k: Effect(*(part.repeat(per_hour, 1) for part in _fcr_effect(k, hz, energy, settings)))
        for k in frequency_reserves()
    }
    energy = EnergyPrices.of(scenarios.prices, scenarios.frequency_hz.shape[:2])
    return Effects.of(effects | {k: _mfrr_effect(k, energy, settings) for k in manual_reserves()})


def _recent_fcr_effects(
    known: MarketData, hours: pd.DatetimeIndex, day: date, settings: Settings
) -> dict[str, Effect]:
    hz = values_on_grid(known.frequency, hours, 1).reshape(-1, MINUTES_PER_HOUR)
    prices = {
        column: values_on_grid(known.prices[column], hours, MINUTES_PER_HOUR)
        for column in ENERGY_PRICES
        if column in known.prices
    }
    usable = np.isfinite(hz).all(axis=1)
    has_price = np.isfinite(list(prices.values())).any(axis=0)
    usable &= has_price if has_price.any() else True
    if usable.sum() < FEWEST_HOURS:
        return {}
    energy = EnergyPrices.of({k: eur[usable] for k, eur in prices.items()}, (usable.sum(),))
    hz, clock, effects = hz[usable], hours[usable].tz_convert(MARKET_TIME).hour.to_numpy(), {}
    periods = np.repeat(clock_hours(day), MINUTES_PER_HOUR // int(settings.step_minutes))
    for market in frequency_reserves():
        margin_eur, discharged_mwh = _fcr_effect(market, hz, energy, settings)
        by_period = _hourly_activation_profile(market, hz, clock)[None, periods]
        effects[market] = Effect(margin_eur.mean(), discharged_mwh.mean() * by_period)
    return effects


def _hourly_activation_profile(market: str, hz: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """For each hour by the clock, the energy that the reserve moved, as a multiple of its mean.

    A cap on cycles keeps only the best paid hours, which are no average ones.
    """
    moved_mwh = np.abs(droop(market, hz)).mean(axis=1)
    if not moved_mwh.any():
        return np.ones(24)
    totals = np.bincount(clock, moved_mwh / moved_mwh.mean(), minlength=24)
    return (totals + AVERAGE_DAYS) / (np.bincount(clock, minlength=24) + AVERAGE_DAYS)


def _mfrr_effect(market: str, energy: EnergyPrices, settings: Settings) -> Effect:
    """mFRR's in each period, if its energy is recovered at that period's price."""
    round_trip, wear_eur = settings.battery.efficiency**2, settings.battery.wear_eur_per_mwh
    sold_eur, bought_eur = energy.recovery_eur(settings)
    if is_up := TABLE[market].activation_price == "regulating_up":
        earned_eur = energy.up_eur - wear_eur - (bought_eur + wear_eur) / round_trip
    else:
        earned_eur = (sold_eur - wear_eur) * round_trip - energy.down_eur - wear_eur
    is_activated = energy.is_activated(market, settings)
    discharged_mwh = is_activated * (1.0 if is_up else round_trip)
    return _net_of_fees(np.where(is_activated, earned_eur, 0), discharged_mwh, settings)


def _fcr_effect(market: str, hz: np.ndarray, energy: EnergyPrices, settings: Settings) -> Effect:
    """FCR's in each hour of `hz`, whose last axis is the minute."""
    share, efficiency = droop(market, hz), settings.battery.efficiency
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
    restoring_eur = bought_mwh * energy.deficit_eur - sold_mwh * energy.surplus_eur
    worn_mwh = up_mwh + down_mwh + sold_mwh + bought_mwh
    margin_eur = earned_eur - restoring_eur - settings.battery.wear_eur_per_mwh * worn_mwh

    # At the meter NEM mostly nets with the response, so the discharge is the reserve's own, or else
    # what is left of its charge.
    is_surplus = drift_mwh.sum(axis=-1, keepdims=True) > 0
    discharged_mwh = np.where(is_surplus, down_mwh * efficiency**2, up_mwh)
    return _net_of_fees(margin_eur, discharged_mwh, settings)


def _net_of_fees(margin_eur: np.ndarray, discharged_mwh: np.ndarray, settings: Settings) -> Effect:
    charged_mwh = discharged_mwh / settings.battery.efficiency**2
    return Effect(margin_eur - settings.fees_eur(discharged_mwh, charged_mwh), discharged_mwh)
