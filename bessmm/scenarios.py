"""Scenarios: the ways one delivery day may turn out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import FCR, MINUTES, price_column

REGULATING = ("regulating_up", "regulating_down")
LOOK_BACK_DAYS = 120  # how far back whole past days are sought


@dataclass(frozen=True)
class Scenarios:
    hours: pd.DatetimeIndex
    prices: dict[str, np.ndarray]  # by price column: EUR, [scenario, hour]
    frequency_hz: np.ndarray  # [scenario, hour, minute]
    probability: np.ndarray  # [scenario]
    zone: str = "DK2"

    def __post_init__(self) -> None:
        total = self.probability.sum()
        if not (np.isclose(total, 1, rtol=0, atol=1e-6) and (self.probability > 0).all()):
            raise BessmmError(
                f"The scenario probabilities sum to {total:g}. "
                "Each must be above 0, and together they must sum to one."
            )
        shape: tuple[int, ...] = (len(self), len(self.hours))
        wanted = {name: (values, shape) for name, values in self.prices.items()}
        wanted["frequency_hz"] = (self.frequency_hz, (*shape, MINUTES))
        for name, (values, expected) in wanted.items():
            if values.shape != expected or not np.isfinite(values).all():
                raise BessmmError(f"The scenarios' {name} needs the shape {expected} and no gaps.")
        if "fcr_n" in self.prices and not {"spot", *REGULATING} & set(self.prices):
            raise BessmmError(
                "FCR-N energy has no price. Add a spot column, or regulating_up and "
                "regulating_down, to the prices."
            )

    @classmethod
    def from_prices(
        cls,
        frequency_hz: float | Sequence | np.ndarray = 50.0,
        probability: Sequence[float] | None = None,
        start: str = "2021-01-04T00:00+01:00",
        zone: str = "DK2",
        **prices: Sequence | np.ndarray,
    ) -> "Scenarios":
        """A case written by hand. Each price is a row of hours, or one such row a scenario.

        The frequency is one value, one an hour, one a scenario and hour, or one a minute too.
        """
        rows = np.broadcast_arrays(*(np.atleast_2d(np.asarray(p, float)) for p in prices.values()))
        count, hours = rows[0].shape
        hz = np.asarray(frequency_hz, float)
        return cls(
            pd.date_range(start, periods=hours, freq="h", name="time").tz_convert("UTC"),
            dict(zip(prices, rows, strict=True)),
            np.broadcast_to(hz if hz.ndim == 3 else hz[..., None], (count, hours, MINUTES)),
            equally_likely(count) if probability is None else np.asarray(probability, float),
            zone,
        )

    def __len__(self) -> int:
        return len(self.probability)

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


def columns_for(data: MarketData, markets: Sequence[str]) -> list[str]:
    """The price columns that bidding in, or settling, these markets reads."""
    wanted = {price_column(market) for market in markets} | {"spot"}
    if set(markets) - {"fcr_d_up", "fcr_d_down"}:
        wanted |= set(REGULATING)
    return [column for column in data.prices if column in wanted]


def real_day(data: MarketData, day: date, columns: Sequence[str]) -> Scenarios:
    """The day as it happened, as the only scenario."""
    hours = hours_of(day)
    table = data.prices.reindex(index=hours, columns=list(columns))
    for column in columns:
        _refuse_gaps(table[column], f"{column} price", "--prices", data.zone, day)
    prices = {column: table[column].to_numpy(float)[None] for column in columns}
    hz = _frequency(data, day, columns)
    return Scenarios(hours, prices, hz[None], np.ones(1), data.zone)


def recent_days(data: MarketData, day: date, columns: Sequence[str], count: int) -> Scenarios:
    """The latest `count` whole days from two days before `day`, each as it was."""
    prices: dict[str, list[np.ndarray]] = {column: [] for column in columns}
    hz: list[np.ndarray] = []
    for past in _days_back(day, count):
        try:
            seen = real_day(data, past, columns)
        except MissingData:
            continue
        same_hours = _same_clock_hours(past, day)
        hz.append(seen.frequency_hz[0, same_hours])
        for column in columns:
            prices[column].append(seen.prices[column][0, same_hours])
        if len(hz) == count:
            stacked = {column: np.array(rows) for column, rows in prices.items()}
            return Scenarios(hours_of(day), stacked, np.array(hz), equally_likely(count), data.zone)
    raise MissingData(
        f"Too little history for {day}: {count} whole days of prices and frequency are needed up "
        f"to {day - timedelta(2)}, and there are {len(hz)}. Give more history or fewer --scenarios."
    )


def with_recent_frequency(data: MarketData, day: date, prices: dict[str, np.ndarray]) -> Scenarios:
    """Equally likely price scenarios, each with the frequency of another recent whole day."""
    count = len(next(iter(prices.values())))
    hz = []
    for past in _days_back(day, count):
        try:
            hz.append(_frequency(data, past, list(prices))[_same_clock_hours(past, day)])
        except MissingData:
            continue
        if len(hz) == count:
            break
    if not hz:
        raise MissingData(
            f"There is no whole day of frequency in the {LOOK_BACK_DAYS} days up to "
            f"{day - timedelta(2)}. Give a --frequency file that has one."
        )
    repeated = np.array(hz)[np.arange(count) % len(hz)]
    # Bids are made in cents, and rounding keeps floating-point noise out of the solver's path.
    in_cents = {column: values.round(2) for column, values in prices.items()}
    return Scenarios(hours_of(day), in_cents, repeated, equally_likely(count), data.zone)


def _days_back(day: date, count: int) -> list[date]:
    return [day - timedelta(back) for back in range(2, count + LOOK_BACK_DAYS)]


def _frequency(data: MarketData, day: date, columns: Sequence[str]) -> np.ndarray:
    hours = hours_of(day)
    if not set(columns) & set(FCR):
        return np.full((len(hours), MINUTES), 50.0)  # spot bids do not respond to it
    minutes = pd.date_range(hours[0], periods=len(hours) * MINUTES, freq="min")
    first, end = data.frequency.index.searchsorted(minutes[[0, -1]])
    hz = data.frequency.iloc[first : end + 1].reindex(minutes)
    _refuse_gaps(hz, "frequency", "--frequency", data.zone, day)
    return hz.to_numpy(float).reshape(-1, MINUTES)


def _refuse_gaps(values: pd.Series, what: str, option: str, zone: str, day: date) -> None:
    gaps = values.index[values.isna()]
    if len(gaps):
        raise MissingData(
            f"The {what} for {zone} has a gap on {day}: {len(gaps)} of {len(values)} values are "
            f"missing, the first at {gaps[0]:%Y-%m-%d %H:%M} UTC. Choose another day, or give a "
            f"{option} file that covers it."
        )


def _same_clock_hours(past: date, day: date) -> np.ndarray:
    """For each hour of `day`, the position of that clock hour in `past` (or of the next one)."""
    past_clock, clock = (hours_of(d).tz_convert(MARKET_TIME).hour for d in (past, day))
    return np.searchsorted(past_clock, clock)
