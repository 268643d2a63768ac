"""`Scenarios`, the form in which prices and grid frequency reach the optimiser and the settlement.

A scenario is one way in which a delivery day may turn out: a price for each market in each period,
and a frequency for each minute. A bidding strategy makes several, each with a probability, and the
optimiser finds the bids that do best over them. The real day is a set with just one scenario.

A period is an hour or a quarter-hour. Price arrays have the axes [scenario, period], and the
frequency has [scenario, period, minute].

Spot is the day-ahead energy market. FCR (frequency containment reserve) is a reserve that charges
or discharges the battery as the frequency departs from 50 Hz. The regulating prices are those at
which the grid operator buys (up) and sells (down) balancing energy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bessmm.clock import check_step, quarters_of
from bessmm.defaults import NotGiven
from bessmm.errors import BessmmError, check_choice
from bessmm.markets import (
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    QUARTERS,
    REGULATING,
    TABLE,
    price_column,
    price_columns,
)
from bessmm.zones import warn_if_unknown, zone_named

NOMINAL_HZ = NotGiven(50.0)  # a float that can be told apart from a 50.0 that the user gives


@dataclass(frozen=True)
class Scenarios:
    """The possible outcomes of a day's prices and frequency, each with its probability.

    `Scenarios.from_prices` is the easiest way to build one by hand. `len()` gives the number of
    scenarios.

    Parameters
    ----------
    hours : pandas.DatetimeIndex
        The UTC start of each period. Despite the name, the periods may be quarter-hours.
    prices : dict of str to numpy.ndarray
        An array [scenario, period] for each price column, such as "spot" or "fcr_n". Energy prices
        are in EUR/MWh, and reserve prices in EUR/MW for an hour.
    frequency_hz : numpy.ndarray
        The grid frequency in Hz, with the axes [scenario, period, minute].
    probability : numpy.ndarray
        The probability of each scenario. All must be above 0, and they must sum to 1.
    zone : str, default "DK2"
        The bidding zone.
    frequency_is_given : bool, default True
        False if `from_prices` was called without a frequency, and filled in a flat 50 Hz.

    Raises
    ------
    BessmmError
        If the probabilities are not valid, or an array has the wrong shape or a missing value. Also
        if a price column is unknown, if its market does not exist in the zone, or if there is no
        price at which to settle a reserve's energy.

    Examples
    --------
    Two scenarios of three hours, which differ only in their spot prices:

    >>> from bessmm import Scenarios
    >>> scenarios = Scenarios.from_prices(
    ...     spot=[[20, 60, 40], [40, 100, 80]], fcr_n=[30, 30, 30], probability=[0.75, 0.25]
    ... )
    >>> len(scenarios)
    2
    >>> scenarios.frequency_hz.shape
    (2, 3, 60)
    >>> scenarios.mean().prices["spot"].tolist()
    [[25.0, 70.0, 50.0]]
    """

    hours: pd.DatetimeIndex
    prices: dict[str, np.ndarray]
    frequency_hz: np.ndarray
    probability: np.ndarray
    zone: str = "DK2"
    frequency_is_given: bool = field(default=True, repr=False)

    def __post_init__(self) -> None:
        """Convert the values to arrays of floats, and check that they fit together."""
        vars(self).update(
            prices={name: np.asarray(values, float) for name, values in self.prices.items()},
            frequency_hz=np.asarray(self.frequency_hz, float),
            probability=np.atleast_1d(np.asarray(self.probability, float)),
            zone=zone_named(self.zone),
        )
        total = self.probability.sum()
        if not abs(total - 1) <= 1e-6:
            raise BessmmError(f"The scenario probabilities sum to {total:g}. Make them sum to one.")
        if (self.probability <= 0).any():
            raise BessmmError(
                f"A scenario has the probability {self.probability.min():g}. Each must be above 0, "
                "so leave out a scenario that cannot happen."
            )
        shape: tuple[int, ...] = (len(self), len(self.hours))
        minutes = MINUTES_PER_HOUR
        if len(self.hours) > 1:
            minutes = min(minutes, (self.hours[1] - self.hours[0]) // pd.Timedelta(minutes=1))
        wanted = {name: (values, shape) for name, values in self.prices.items()}
        wanted["frequency_hz"] = (self.frequency_hz, (*shape, minutes))
        for name, (values, expected) in wanted.items():
            if values.shape != expected or not np.isfinite(values).all():
                raise BessmmError(f"The scenarios' {name} needs the shape {expected} and no gaps.")
        for name in self.prices:
            check_choice("price", name, price_columns())
        for row in (row for row in TABLE.values() if row.column in self.prices):
            if self.zone in row.closed_in:
                raise BessmmError(
                    f"{self.zone} lies outside the Nordic grid and has no {row.label}. "
                    f"Leave out {row.column}, or choose another zone."
                )
            # At a flat 50 Hz, FCR moves no energy, and so needs no price for it.
            is_idle = row.droop_hz and self.lacks_frequency
            if not is_idle and (lacking := row.lacking_price(self.prices)):
                raise BessmmError(f"The energy of {row.label} has no {lacking}. Add that column.")

    @classmethod
    def from_prices(
        cls,
        frequency_hz: float | Sequence | np.ndarray = NOMINAL_HZ,
        probability: Sequence[float] | None = None,
        start: str = "2021-01-04T00:00+01:00",
        zone: str = "DK2",
        step_minutes: int = MINUTES_PER_HOUR,
        **prices: Sequence | np.ndarray,
    ) -> "Scenarios":
        """Build scenarios from lists or arrays of prices.

        Without a frequency, the scenarios have a flat 50 Hz, at which FCR moves no energy. If a
        strategy function returns such scenarios, `bid` and `run_backtest` give them the frequency
        of recent days instead, and any regulating prices that they lack, as they do for the
        strategy `gam`.

        Parameters
        ----------
        frequency_hz : float or array_like, default 50.0
            The grid frequency in Hz. Give one value, or an array with the axes [period],
            [scenario, period] or [scenario, period, minute].
        probability : sequence of float, optional
            The probability of each scenario. By default they are equally likely.
        start : str, default "2021-01-04T00:00+01:00"
            The start of the first period, with its offset from UTC.
        zone : str, default "DK2"
            The bidding zone. Spellings such as "dk-2" work too, and an unknown zone gets a notice.
        step_minutes : {60, 15}, default 60
            The length of a period, in minutes.
        **prices : array_like
            The prices, each under the name of its column, as in `spot=[10, 50]`. Give an array
            [scenario, period], or a single row that holds in every scenario. Energy prices are in
            EUR/MWh, and reserve prices in EUR/MW for an hour.

        Returns
        -------
        Scenarios
            One scenario for each row of prices.

        Raises
        ------
        BessmmError
            If the values are not numbers or their shapes do not agree, if `start` or `step_minutes`
            is not valid, or if the result fails the checks of `Scenarios`.
        """
        check_step(step_minutes)
        warn_if_unknown(zone_named(zone))
        try:
            rows = np.broadcast_arrays(*(np.array(p, float, ndmin=2) for p in prices.values()))
            count, hours = rows[0].shape
            hz = np.asarray(frequency_hz, float)
            shape = (count, hours, step_minutes)
            hz = np.broadcast_to(hz if hz.ndim == 3 else hz[..., None], shape)
        except (ValueError, TypeError, IndexError):
            raise BessmmError(
                "The prices and the frequency must be numbers, for the same scenarios and hours, "
                "as in from_prices(spot=[[10, 50], [20, 40]], fcr_n=[30, 30])."
            ) from None
        try:
            times = pd.date_range(start, periods=hours, freq=f"{step_minutes}min", name="time")
            times = times.tz_convert("UTC")
        except (ValueError, TypeError):
            raise BessmmError(f"Write the start '{start}' like 2021-01-04T00:00+01:00.") from None
        weights = equally_likely(count) if probability is None else np.asarray(probability, float)
        by_column = dict(zip(prices, rows, strict=True))
        return cls(times, by_column, hz, weights, zone, not isinstance(frequency_hz, NotGiven))

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def lacks_frequency(self) -> bool:
        """Whether no frequency was given, so that it is still the default of a flat 50 Hz."""
        return not self.frequency_is_given and bool((self.frequency_hz == NOMINAL_HZ).all())

    @property
    def period_h(self) -> float:
        """The length of a period in hours, by which a price per hour is multiplied: 1 or 0.25."""
        return self.frequency_hz.shape[2] / MINUTES_PER_HOUR

    def in_quarters(self, within_hour: Mapping[str, np.ndarray] | None = None) -> "Scenarios":
        """Return the same scenarios with quarter-hours as their periods.

        Parameters
        ----------
        within_hour : mapping of str to numpy.ndarray, optional
            By price column, how far each quarter-hour's price is from its hour's mean, in EUR/MWh.
            The axes are [quarter-hour] or [scenario, quarter-hour]. Any other price is repeated
            four times.

        Returns
        -------
        Scenarios
            Four periods for each hour. Scenarios that already have quarter-hours are returned as
            they are, and `within_hour` is then ignored.

        Raises
        ------
        BessmmError
            If the periods are already quarter-hours, but do not make up whole hours.
        """
        if self.period_h < 1:
            self._check_whole_hours()
            return self
        prices = {column: eur.repeat(QUARTERS, axis=1) for column, eur in self.prices.items()}
        for column, deviation_eur in (within_hour or {}).items():
            if column in prices and deviation_eur.any():
                prices[column] = (prices[column] + deviation_eur).round(7)
        hz = self.frequency_hz.reshape(len(self), -1, QUARTER_MIN)
        return replace(self, hours=quarters_of(self.hours), prices=prices, frequency_hz=hz)

    def in_hours(self) -> "Scenarios":
        """Return the same scenarios with hours as their periods.

        Returns
        -------
        Scenarios
            Each hour has the mean of its quarters' prices. Hourly scenarios are returned as they
            are.

        Raises
        ------
        BessmmError
            If the periods are quarter-hours that do not make up whole hours.
        """
        if self.period_h == 1:
            return self
        self._check_whole_hours()
        prices = {k: eur.reshape(len(self), -1, QUARTERS).mean(2) for k, eur in self.prices.items()}
        hz = self.frequency_hz.reshape(len(self), -1, MINUTES_PER_HOUR)
        return replace(self, hours=self.hours[::QUARTERS], prices=prices, frequency_hz=hz)

    def _check_whole_hours(self) -> None:
        """Raise `BessmmError` unless the periods are quarter-hours that make up whole hours."""
        if self.period_h * QUARTERS != 1 or len(self.hours) % QUARTERS or self.hours[0].minute:
            raise BessmmError("Reserves are held by the hour. Give all four quarters of each hour.")

    def varies_within_hour(self, column: str) -> bool:
        """Return whether a price differs between the quarters of any hour, in any scenario.

        Parameters
        ----------
        column : str
            The price column, such as "spot".

        Returns
        -------
        bool
            Always false if the periods are hours, or if the scenarios do not have that column.
        """
        if self.period_h == 1 or column not in self.prices:
            return False
        return bool(np.ptp(self.prices[column].reshape(-1, QUARTERS), axis=1).any())

    def offers(self, market: str) -> bool:
        """Return whether the scenarios have prices for a market, so that it can be bid in.

        Parameters
        ----------
        market : str
            The name of the market, such as "fcr_n" or "spot_sell".

        Returns
        -------
        bool
            True if `prices` has the market's column.
        """
        return price_column(market) in self.prices

    def regulating_eur(self, direction: str) -> np.ndarray:
        """Return the price at which balancing energy in one direction is settled.

        Parameters
        ----------
        direction : {"up", "down"}
            Up is for energy that the battery delivers, and down for energy that it absorbs.

        Returns
        -------
        numpy.ndarray
            EUR/MWh, with the axes [scenario, period]. If the scenarios lack that regulating price,
            this is the spot price, or else the other regulating price, or else 0.
        """
        for column in (f"regulating_{direction}", "spot", *REGULATING):
            if column in self.prices:
                return self.prices[column]
        return np.zeros(self.frequency_hz.shape[:2])  # only FCR-D is bid, and its energy is unpaid

    def mean_spot_eur(self) -> np.ndarray:
        """Return each scenario's mean spot price, at which the day's change in energy is valued.

        Returns
        -------
        numpy.ndarray
            EUR/MWh, with one value for each scenario. All are 0 if there are no spot prices.
        """
        return self.prices["spot"].mean(axis=1) if "spot" in self.prices else np.zeros(len(self))

    def only(self, index: int) -> "Scenarios":
        """Return one of the scenarios, as if it were certain.

        Parameters
        ----------
        index : int
            The position of the scenario, counted from 0.

        Returns
        -------
        Scenarios
            That scenario alone, with a probability of 1.
        """
        prices = {column: values[[index]] for column, values in self.prices.items()}
        hz = self.frequency_hz[[index]]
        return replace(self, prices=prices, frequency_hz=hz, probability=np.ones(1))

    def mean(self) -> "Scenarios":
        """Return the average of the scenarios, as if it were certain.

        Returns
        -------
        Scenarios
            A single scenario, whose prices and frequency are the means weighted by probability.
        """

        def average(values: np.ndarray) -> np.ndarray:
            return np.average(values, axis=0, weights=self.probability, keepdims=True)

        prices = {column: average(values) for column, values in self.prices.items()}
        hz = average(self.frequency_hz)
        return replace(self, prices=prices, frequency_hz=hz, probability=np.ones(1))


def equally_likely(count: int) -> np.ndarray:
    """Return an array of `count` equal probabilities that sum to 1."""
    return np.full(count, 1 / count)
