"""Take one delivery day's real prices and grid frequency out of the market data, as a scenario.

Settlement pays bids on this scenario, the strategy `hindsight` optimises on it, and other
strategies use past days as their scenarios for a coming day.

Real data has gaps. A short gap in the frequency is bridged by the last reading. A gap in a
regulating price, which is the price of balancing energy, is filled with the day-ahead price, spot.
For any gap that remains, `real_day` refuses the whole day. `observe_day` instead records where the
gaps are, so that its caller can refuse only the bids that depend on them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bessmm.clock import hours_of, quarters_of, values_on_grid
from bessmm.data import MarketData
from bessmm.data.frequency_proxy import SHORT_FREQUENCY_GAP_MIN
from bessmm.errors import MissingData
from bessmm.markets import (
    ENERGY_PRICES,
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    QUARTERS,
    REGULATING,
    TABLE,
    activation_columns,
    frequency_reserves,
    price_column,
)
from bessmm.notices import Kind, Notices
from bessmm.scenarios.columns import needs_regulating
from bessmm.scenarios.outcomes import Scenarios


@dataclass(frozen=True)
class RealDay:
    """A day as it happened, with a record of the hours in which each series is missing.

    `scenarios` holds the day as a single hourly scenario. Its gaps are filled with placeholders, on
    which no bid may be settled. `gaps` has a boolean array by hour for each price column and for
    "frequency", which is true where the value is missing.
    """

    day: date
    scenarios: Scenarios
    gaps: dict[str, np.ndarray]

    def needs(self, market: str) -> list[str]:
        """Return the series needed to settle a bid in `market`: price columns or "frequency"."""
        row = TABLE[market]
        frequency = ["frequency"] if row.droop_hz else []
        spot = ["spot"] if row.activation_price else []
        regulating = REGULATING if needs_regulating(market) else ()
        return [row.column, *frequency, *spot, *regulating]

    def blocked(self, market: str) -> np.ndarray:
        """Return a boolean array by hour: true where a gap prevents settling a bid in `market`."""
        return np.any([self.gaps[name] for name in self.needs(market) if name in self.gaps], axis=0)

    def require(self, names: Sequence[str], hours: int | slice = slice(None)) -> None:
        """Raise `MissingData` if any of the named series has a gap in `hours`.

        `hours` is the position of one hour in the day, or a slice. By default it is the whole day.
        """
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
    """Return a day's real prices and frequency as a single, certain scenario.

    Gaps of up to 10 minutes in the frequency are bridged. A gap in a regulating price is filled
    with the spot price, if `columns` includes that.

    Parameters
    ----------
    data : MarketData
        The zone's prices and frequency.
    day : date
        The delivery day, which is a calendar day in Central European time.
    columns : sequence of str
        The price columns to include, such as those from `columns_for`. If none belongs to a reserve
        that follows the frequency, the scenario has a flat 50 Hz.
    step_minutes : {60, 15}, default 60
        The length of a period in the scenario, in minutes.

    Returns
    -------
    Scenarios
        One scenario, with a probability of 1.

    Raises
    ------
    MissingData
        If a price or the frequency has a gap on that day that cannot be filled.
    """
    real = observe_day(data, day, columns, Notices())
    real.require(list(real.gaps))
    if step_minutes == QUARTER_MIN:
        return real.scenarios.in_quarters(quarter_deviations_eur(data, real.scenarios.hours))
    return real.scenarios


def quarter_deviations_eur(data: MarketData, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Return how far each quarter-hour's price was from its hour's mean, in EUR/MWh.

    The dict has a key for each energy price that the data has by the quarter-hour. Each value is a
    flat array of four numbers for each of the consecutive `hours`, with 0 where no deviation is
    known. Only a series on the activation of an added reserve can have NaN, which marks a gap.
    """
    table = data.within_hour.reindex(quarters_of(hours), fill_value=0.0)
    return {
        column: eur.to_numpy() if column in activation_columns() else np.nan_to_num(eur)
        for column, eur in table.items()
    }


def quarter_prices(data: MarketData, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Return, by column, the energy prices that the data has for each quarter of these hours.

    They are in EUR/MWh, and NaN in a gap. An hourly price is repeated for its four quarters. The
    series on the activation of any added reserve are included.
    """
    prices = {
        column: values_on_grid(data.prices[column], hours, MINUTES_PER_HOUR).repeat(QUARTERS)
        for column in (*ENERGY_PRICES, *activation_columns())
        if column in data.prices
    }
    deviation_eur = quarter_deviations_eur(data, hours)
    return {column: eur + deviation_eur.get(column, 0) for column, eur in prices.items()}


def observe_day(data: MarketData, day: date, columns: Sequence[str], notices: Notices) -> RealDay:
    """Return a day's real prices in `columns` and its frequency as a `RealDay`, gaps and all.

    A gap is no error here. Those that can be filled are counted in `notices`, and the others are
    marked in the result's `gaps`.
    """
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

    # The placeholder is the mean of the known hours. That leaves the day's mean price unchanged,
    # which matters because the energy left in the battery is valued at the mean spot price.
    for column, values in prices.items():
        if gaps[column].any():
            values[gaps[column]] = 0.0 if gaps[column].all() else np.nanmean(values)
        prices[column] = values[None]
    hz = np.where(np.isnan(hz), 50.0, hz)
    return RealDay(day, Scenarios(hours, prices, hz[None], np.ones(1), data.zone), gaps)


def frequency_hz(
    data: MarketData, day: date, columns: Sequence[str], notices: Notices
) -> np.ndarray:
    """Return a day's frequency in Hz as an array [hour, minute], with its short gaps bridged.

    A longer gap stays NaN. If none of the price `columns` belongs to a reserve that follows the
    frequency, the data is not read, and the result is a flat 50 Hz.
    """
    hours = hours_of(day)
    if not any(price_column(market) in columns for market in frequency_reserves()):
        return np.full((len(hours), MINUTES_PER_HOUR), 50.0)  # the frequency has no effect
    hz = values_on_grid(data.frequency, hours, 1)
    if np.isnan(hz).any():
        series, missing = pd.Series(hz), pd.Series(np.isnan(hz))
        gap_minutes = missing.groupby((~missing).cumsum()).transform("sum")
        short = missing & (gap_minutes <= SHORT_FREQUENCY_GAP_MIN)
        hz = series.mask(short, series.ffill().bfill()).to_numpy()
        notices.add("frequency", "short gaps bridged", short.sum(), "minutes", Kind.GAP_HANDLED)
    return hz.reshape(-1, MINUTES_PER_HOUR)
