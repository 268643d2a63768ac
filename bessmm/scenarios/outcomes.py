"""The ways one delivery day may turn out, each with its probability."""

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

NOMINAL_HZ = NotGiven(50.0)


@dataclass(frozen=True)
class Scenarios:
    """A day's possible outcomes, over a row of periods named `hours` after their usual length.

    `prices[column]` is by scenario and period, and `frequency_hz` by minute too.
    `frequency_is_given` is false if `from_prices` was called without a frequency.
    """

    hours: pd.DatetimeIndex  # the start of each period
    prices: dict[str, np.ndarray]  # by price column: EUR, [scenario, period]
    frequency_hz: np.ndarray  # [scenario, period, minute]
    probability: np.ndarray  # [scenario]
    zone: str = "DK2"
    frequency_is_given: bool = field(default=True, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(
            prices={name: np.asarray(values, float) for name, values in self.prices.items()},
            frequency_hz=np.asarray(self.frequency_hz, float),
            probability=np.atleast_1d(np.asarray(self.probability, float)),
            zone=str(self.zone).strip().upper(),
        )
        total = self.probability.sum()
        if not (abs(total - 1) <= 1e-6 and (self.probability > 0).all()):
            raise BessmmError(
                f"The scenario probabilities sum to {total:g}. "
                "Each must be above 0, and together they must sum to one."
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
            is_idle = row.droop_hz and self.lacks_frequency  # and so it has no energy to price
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
        """A case written by hand. Each price is a row of hours, or one such row a scenario.

        The frequency is one value, one an hour, one a scenario and hour, or one a minute too.
        With `step_minutes=15`, quarter-hours take the place of the hours.

        Without a frequency, the case has a flat 50 Hz, at which FCR moves no energy. If a strategy
        function returns such a case, `bid` and `run_backtest` give it the frequency of recent
        days instead, and any regulating prices that it lacks, as they do for the strategy `gam`.
        """
        check_step(step_minutes)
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
        """Whether the frequency is still the flat 50 Hz that `from_prices` filled in."""
        return not self.frequency_is_given and bool((self.frequency_hz == NOMINAL_HZ).all())

    @property
    def period_h(self) -> float:
        """How long a period lasts. Prices are for an hour, so payments scale with this."""
        return self.frequency_hz.shape[2] / MINUTES_PER_HOUR

    def in_quarters(self, within_hour: Mapping[str, np.ndarray] | None = None) -> "Scenarios":
        """By quarter-hour. `within_hour` says how far a price then is from its hour's mean."""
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
        """By the hour, each with the mean of its quarters' prices."""
        if self.period_h == 1:
            return self
        self._check_whole_hours()
        prices = {k: eur.reshape(len(self), -1, QUARTERS).mean(2) for k, eur in self.prices.items()}
        hz = self.frequency_hz.reshape(len(self), -1, MINUTES_PER_HOUR)
        return replace(self, hours=self.hours[::QUARTERS], prices=prices, frequency_hz=hz)

    def _check_whole_hours(self) -> None:
        if self.period_h * QUARTERS != 1 or len(self.hours) % QUARTERS or self.hours[0].minute:
            raise BessmmError("Reserves are held by the hour. Give all four quarters of each hour.")

    def varies_within_hour(self, column: str) -> bool:
        if self.period_h == 1 or column not in self.prices:
            return False
        return bool(np.ptp(self.prices[column].reshape(-1, QUARTERS), axis=1).any())

    def offers(self, market: str) -> bool:
        return price_column(market) in self.prices

    def regulating_eur(self, direction: str) -> np.ndarray:
        """The `up` or `down` price. Spot stands in for an absent column."""
        for column in (f"regulating_{direction}", "spot", *REGULATING):
            if column in self.prices:
                return self.prices[column]
        return np.zeros(self.frequency_hz.shape[:2])  # FCR-D only, whose energy is not settled

    def mean_spot_eur(self) -> np.ndarray:
        """What the end-of-day rule values energy at; nothing where there is no spot market."""
        return self.prices["spot"].mean(axis=1) if "spot" in self.prices else np.zeros(len(self))

    def only(self, index: int) -> "Scenarios":
        """One scenario, as a certainty."""
        prices = {column: values[[index]] for column, values in self.prices.items()}
        hz = self.frequency_hz[[index]]
        return replace(self, prices=prices, frequency_hz=hz, probability=np.ones(1))

    def mean(self) -> "Scenarios":
        """The mean prices and the mean frequency, as a certainty."""

        def average(values: np.ndarray) -> np.ndarray:
            return np.average(values, axis=0, weights=self.probability, keepdims=True)

        prices = {column: average(values) for column, values in self.prices.items()}
        hz = average(self.frequency_hz)
        return replace(self, prices=prices, frequency_hz=hz, probability=np.ones(1))


def equally_likely(count: int) -> np.ndarray:
    return np.full(count, 1 / count)
