"""A day as it happened. Short gaps are bridged, and the others stop only what needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bessmm.clock import hours_of, values_on_grid
from bessmm.data import MarketData
from bessmm.data.frequency_proxy import SHORT_FREQUENCY_GAP_MIN
from bessmm.errors import MissingData
from bessmm.markets import (
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    REGULATING,
    TABLE,
    frequency_reserves,
    price_column,
)
from bessmm.notices import Kind, Notices
from bessmm.scenarios.columns import needs_regulating
from bessmm.scenarios.outcomes import Scenarios


@dataclass(frozen=True)
class RealDay:
    day: date
    scenarios: Scenarios  # one. Its gaps hold placeholders, which nothing may be settled on
    gaps: dict[str, np.ndarray]  # by price column, and for "frequency": the hours that lack it

    def needs(self, market: str) -> list[str]:
        """The series that an accepted bid is settled on."""
        row = TABLE[market]
        frequency = ["frequency"] if row.droop_hz else []
        spot = ["spot"] if row.activation_price else []
        regulating = REGULATING if needs_regulating(market) else ()
        return [row.column, *frequency, *spot, *regulating]

    def blocked(self, market: str) -> np.ndarray:
        """The hours in which an accepted bid could not be settled."""
        return np.any([self.gaps[name] for name in self.needs(market) if name in self.gaps], axis=0)

    def require(self, names: Sequence[str], hours: int | slice = slice(None)) -> None:
        """Refuse a gap in these series, in one hour or in any."""
        is_needed = np.zeros(len(self.scenarios.hours), bool)
        is_needed[hours] = True
        for name in names:
            if name in self.gaps and (lacking := self.gaps[name] & is_needed).any():
                what, option = (name, name) if name == "frequency" else (f"{name} price", "prices")
                raise MissingData(
                    f"The {what} for {self.scenarios.zone} has a gap on {self.day}: "
                    f"{self.gaps[name].sum()} of {len(is_needed)} hours lack it, and "
                    f"{self.scenarios.hours[lacking][0]:%Y-%m-%d %H:%M} UTC is needed. Choose "
                    f"another day, or give a --{option} file that covers it."
                )


def real_day(
    data: MarketData, day: date, columns: Sequence[str], step_minutes: int = MINUTES_PER_HOUR
) -> Scenarios:
    """The whole day as the only scenario, by the hour or by the quarter-hour."""
    real = observe_day(data, day, columns, Notices())
    real.require(list(real.gaps))
    if step_minutes == QUARTER_MIN:
        return real.scenarios.in_quarters(quarter_deviations_eur(data, real.scenarios.hours))
    return real.scenarios


def quarter_deviations_eur(data: MarketData, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """By column and quarter of these hours: how far the price was from its hour's mean."""
    return {
        k: np.nan_to_num(values_on_grid(eur, hours, QUARTER_MIN))
        for k, eur in data.within_hour.items()
    }


def observe_day(data: MarketData, day: date, columns: Sequence[str], notices: Notices) -> RealDay:
    hours = hours_of(day)
    prices = {
        column: values_on_grid(data.prices[column], hours, MINUTES_PER_HOUR)
        if column in data.prices
        else np.full(len(hours), np.nan)
        for column in columns
    }
    for column in (name for name in REGULATING if name in prices and "spot" in prices):
        filled = np.isnan(prices[column]) & np.isfinite(prices["spot"])
        prices[column] = np.where(filled, prices["spot"], prices[column])
        notices.add(column, "gaps filled with spot", filled.sum(), kind=Kind.GAP_HANDLED)
    hz = frequency_hz(data, day, columns, notices)
    gaps = {column: np.isnan(values) for column, values in prices.items()}
    gaps["frequency"] = np.isnan(hz).any(axis=1)

    # The mean of the known hours leaves the day's mean as it is, and with it the end value.
    for column, values in prices.items():
        if gaps[column].any():
            values[gaps[column]] = 0.0 if gaps[column].all() else np.nanmean(values)
        prices[column] = values[None]
    hz = np.where(np.isnan(hz), 50.0, hz)
    return RealDay(day, Scenarios(hours, prices, hz[None], np.ones(1), data.zone), gaps)


def frequency_hz(
    data: MarketData, day: date, columns: Sequence[str], notices: Notices
) -> np.ndarray:
    """By [hour, minute], with NaN for a gap that is too long to bridge."""
    hours = hours_of(day)
    if not any(price_column(market) in columns for market in frequency_reserves()):
        return np.full((len(hours), MINUTES_PER_HOUR), 50.0)  # nothing else responds to it
    hz = values_on_grid(data.frequency, hours, 1)
    if np.isnan(hz).any():
        series, missing = pd.Series(hz), pd.Series(np.isnan(hz))
        gap_minutes = missing.groupby((~missing).cumsum()).transform("sum")
        short = missing & (gap_minutes <= SHORT_FREQUENCY_GAP_MIN)
        hz = series.mask(short, series.ffill().bfill()).to_numpy()
        notices.add("frequency", "short gaps bridged", short.sum(), "minutes", Kind.GAP_HANDLED)
    return hz.reshape(-1, MINUTES_PER_HOUR)
