"""Estimate what one MW of each reserve earns on the energy that it moves, and what it discharges.

A reserve is paid for standing ready, which is its capacity pay. When it is activated it also moves
energy, on which it gains or loses money. That second part is its *margin*: the pay for the energy,
less wear, grid fees and the cost of restoring the battery's state of charge (SOC). Its *throughput*
is the energy that it makes the battery discharge. Both are for one MW held for one hour.

Under today's rules the optimiser does not simulate activation. It uses the margins to price and
value its bids (see `offers.py`), and the throughputs to count the battery's cycles.

FCR, the frequency containment reserve, follows the grid's frequency. While it is held, a controller
restores the SOC, which is called normal state energy management (NEM). mFRR, the manual frequency
restoration reserve, is activated by the grid operator for a quarter-hour at a time. In the code,
`k` is a market's name.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, clock_hours, hours_of, values_on_grid
from bessmm.current.settlement.energy_prices import EnergyPrices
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
from bessmm.scenarios.real import quarter_prices
from bessmm.settings import Settings

MARGIN_DAYS = 28  # the days of history that the estimates are means over
FEWEST_HOURS = 20  # the hours of data that an estimate needs
# NEM trades back about this share of an hour's drift in the SOC, and later drift cancels the rest.
# It was measured by replaying FCR-N through 2024 in the zone SE3, with a battery of 1.8 hours.
MANAGED_SHARE = 0.25
# This many average days are blended into the history of each clock hour. Without them, a plan would
# favour the hours that were calm by chance. The value was chosen on days before 15 April 2025.
AVERAGE_DAYS = 14


class Effect(NamedTuple):
    """The margin in EUR, and the discharge in MWh, of holding one MW of a reserve for an hour."""

    margin_eur: np.ndarray
    discharged_mwh: np.ndarray


class Effects(NamedTuple):
    """The margins (EUR) and throughputs (MWh discharged) of one MW held for an hour, by reserve.

    Both fields are dicts by market. Each value is one number, or an array by [scenario, period].
    """

    margins: Margins
    throughput: Margins

    @classmethod
    def of(cls, effects: dict[str, Effect]) -> "Effects":
        """Return the margins and the throughputs of these effects, as two dicts by market."""
        return cls(*({k: effect[n] for k, effect in effects.items()} for n in (0, 1)))


def recent_effects(known: MarketData, day: date, settings: Settings) -> Effects:
    """Estimate each reserve's margin and throughput from the last four weeks of data.

    A reserve's margin is what it earns besides its pay for standing ready. It is the pay for the
    energy that it moves, less wear, grid fees and the cost of restoring the state of charge. Its
    throughput is the energy that it makes the battery discharge. Both are means over the 28 days
    that end two days before `day`, which is the latest whole day that a bidder knows.

    Parameters
    ----------
    known : MarketData
        The prices and the frequency that are known when the bids are due.
    day : datetime.date
        The delivery day that is being planned.
    settings : Settings
        The battery, the grid fees, the markets that are wanted, and the assumptions about mFRR.

    Returns
    -------
    Effects
        A named tuple of two dicts by market, `margins` and `throughput`. A margin is one number, in
        EUR for one MW held for an hour. A throughput is in MWh for one MW held for an hour. It is
        one number for mFRR, and for FCR an array of shape (1, periods of `day`), because it depends
        on the time of day. A reserve with fewer than 20 hours of data is left out, and so is mFRR
        unless `settings` asks for it.
    """
    hours = hours_of(day - timedelta(MARGIN_DAYS + 1), MARGIN_DAYS)
    effects = _recent_fcr_effects(known, hours, day, settings)
    energy = EnergyPrices.of(quarter_prices(known, hours), (QUARTERS * len(hours),))
    for market in (
        k for k in manual_reserves(settings.wanted_markets) if price_column(k) in known.prices
    ):
        price_eur = values_on_grid(known.prices[price_column(market)], hours, MINUTES_PER_HOUR)
        usable = np.isfinite(price_eur.repeat(QUARTERS) + energy.spot_eur)
        is_procured = usable & wins(market, 0, price_eur).repeat(QUARTERS)
        # A margin is earned only in hours when the operator buys mFRR. If those are few, use all.
        hours_to_use = is_procured if is_procured.sum() >= QUARTERS * FEWEST_HOURS else usable
        if hours_to_use.sum() >= QUARTERS * FEWEST_HOURS:
            effect = _mfrr_effect(market, energy, settings)
            effects[market] = Effect(*(part[hours_to_use].mean() for part in effect))
    return Effects.of(effects)


def scenario_effects(scenarios: Scenarios, settings: Settings) -> Effects:
    """Return each reserve's margin and throughput in the scenarios' own frequency and prices.

    Each is an array by [scenario, period]. This is used where there is no history to estimate them
    from, as in a case written by hand.
    """
    hourly = scenarios.in_hours()  # drift cancels within an hour, even with quarter-hour bids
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
    """Return, by FCR market, its mean margin and throughput over the past `hours`.

    The margin is one number. The throughput is by [1, period of `day`], as it depends on the time
    of day. The dict is empty if fewer than `FEWEST_HOURS` of the hours have data.
    """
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
    """Return the energy that a reserve moves in each of the 24 clock hours, relative to its mean.

    `hz` is the past frequency by [hour, minute], and `clock` is the time of day of each of those
    hours. The profile matters under a cap on cycles: a plan then keeps only the best paid hours,
    and these do not move an average amount of energy.
    """
    moved_mwh = np.abs(droop(market, hz)).mean(axis=1)
    if not moved_mwh.any():
        return np.ones(24)
    totals = np.bincount(clock, moved_mwh / moved_mwh.mean(), minlength=24)
    return (totals + AVERAGE_DAYS) / (np.bincount(clock, minlength=24) + AVERAGE_DAYS)


def _mfrr_effect(market: str, energy: EnergyPrices, settings: Settings) -> Effect:
    """Return the margin and discharge of one MW of a reserve like mFRR, by period of `energy`.

    Both are 0 where it is not activated. Where it is, they are in proportion to the activated
    share, and we assume that the SOC is traded back at that same period's price.
    """
    round_trip, wear_eur = settings.battery.efficiency**2, settings.battery.wear_eur_per_mwh
    sold_eur, bought_eur = energy.recovery_eur(settings)
    price_eur, share = energy.activation_eur[market], energy.activated_share(market, settings)
    if is_up := TABLE[market].is_activated_upward:
        earned_eur = price_eur - wear_eur - (bought_eur + wear_eur) / round_trip
    else:
        earned_eur = (sold_eur - wear_eur) * round_trip - price_eur - wear_eur
    discharged_mwh = share * (1.0 if is_up else round_trip)
    return _net_of_fees(np.where(share > 0, share * earned_eur, 0), discharged_mwh, settings)


def _fcr_effect(market: str, hz: np.ndarray, energy: EnergyPrices, settings: Settings) -> Effect:
    """Return the margin and discharge of one MW of an FCR market, in each hour of a frequency.

    `hz` is by [..., hour, minute], and both results are by [..., hour].
    """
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

    # At the meter, NEM's power mostly cancels against the reserve's. So the battery discharges what
    # the reserve asks for or, if the reserve charges on balance, that charge less the losses.
    is_surplus = drift_mwh.sum(axis=-1, keepdims=True) > 0
    discharged_mwh = np.where(is_surplus, down_mwh * efficiency**2, up_mwh)
    return _net_of_fees(margin_eur, discharged_mwh, settings)


def _net_of_fees(margin_eur: np.ndarray, discharged_mwh: np.ndarray, settings: Settings) -> Effect:
    """Return the effect with the grid fees on its discharge, and on recharging that, deducted."""
    charged_mwh = discharged_mwh / settings.battery.efficiency**2
    return Effect(margin_eur - settings.fees_eur(discharged_mwh, charged_mwh), discharged_mwh)
