"""The markets. Each is one row of `TABLE`, which optimisers, settlement, checks and plots read.

`own_markets` adds rows at run time.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bessmm.clock import midnight

MINUTES_PER_HOUR, QUARTER_MIN, QUARTERS = 60, 15, 4


@dataclass(frozen=True, kw_only=True)
class Market:
    """Pairs of reservations are (upward, downward), for each MW that is bid."""

    label: str
    colour: str  # from Okabe and Ito's palette, which colour-blind readers can tell apart
    column: str  # of the prices
    kind: Literal["reserve", "trade"]  # paid for standing ready, or for energy
    activation: tuple[float, float]  # the least and most share asked for; discharge is positive
    droop_hz: tuple[float, float] | None = None  # where that share is 0, and how far off it is 1
    activation_price: str | None = None  # or the price that activates it, by the quarter-hour
    has_early_gate: bool = False  # with two gates, it is offered in the morning
    must_be_named: bool = False  # it is bid only if the settings' `markets` ask for it
    buys: bool = False  # the battery pays the price, and so wins at or above it
    settles_energy: bool = False  # a reserve whose energy is paid for at the regulating prices
    headroom_mw: tuple[float, float]  # power reserved, under the rule `headroom`
    headroom_by_zone: dict[str, tuple[float, float]] = field(default_factory=dict)  # if it differs
    endurance_h: tuple[float, float] = (0, 0)  # energy and room reserved, under `endurance`
    # Under `energy-management`: the minutes left at which a state goes on, and off again.
    nem_minutes: tuple[float, float] = (0, 0)
    aem_minutes: tuple[float, float] = (0, 0)
    nem_mw: float = 0.0  # how far NEM shifts the set point
    keeps_energy: bool = False  # the other products enter AEM before they use what it reserved
    shortest_minutes: int = MINUTES_PER_HOUR  # that a bid may last
    zero_is_unbought: bool = False  # a price of 0 means that nothing was bought
    step_mw: float = 0.1  # of a bid's size, under `stacking`
    minimum_mw: dict[str, float] = field(default_factory=dict)  # by zone; elsewhere one step
    maximum_mw: dict[str, float] = field(default_factory=dict)  # by zone; larger offers are split
    price_limits_eur: tuple[float, float] = (0, np.inf)  # of a bid
    later_limits_eur: dict[date, tuple[float, float]] = field(default_factory=dict)  # by first day
    rule: str | None = None  # the switch of `Rules` that opens it, if it needs one
    closed_in: tuple[str, ...] = ()  # zones
    bought_mw: dict[str, float] = field(default_factory=dict)  # by zone, in the book's test year

    @property
    def is_reserve(self) -> bool:
        return self.kind == "reserve"

    @property
    def power_mw(self) -> tuple[float, float]:
        """The power taken up at full activation."""
        return max(self.activation[1], 0), max(-self.activation[0], 0)

    def headroom_in(self, zone: str) -> tuple[float, float]:
        return self.headroom_by_zone.get(zone, self.headroom_mw)

    def lacking_price(self, columns: Collection[str]) -> str:
        """In words, the price that its energy needs and that these columns lack, if any."""
        if self.activation_price and "spot" not in columns:  # which it is activated against
            return "spot price"
        if self.settles_energy and not {"spot", *REGULATING} & set(columns):
            return "spot or regulating price"
        return ""

    def limits_eur(self, time: datetime) -> tuple[float, float]:
        """The lowest and the highest price of a bid for delivery at this time."""
        begun = [day for day in self.later_limits_eur if time >= midnight(day)]
        return self.later_limits_eur[max(begun)] if begun else self.price_limits_eur

    def winning_eur(self, time: datetime) -> float:
        """The limit at which a bid wins at any price."""
        return float((max if self.buys else min)(self.limits_eur(time)))


CONTINENTAL = ("DK1",)  # outside the Nordic grid, so with other reserves and another frequency
DENMARK = ("DK1", "DK2")
NORMAL_BAND_HZ = (49.9, 50.1)  # NEM acts only inside it
REMAINDER_MWH = 0.05  # half a lot of spot: how far from its start SOC a planned day may end
EXCHANGE_LIMITS_EUR = (-500, 4000)  # of the day-ahead auction, as of 2022
LATER_EXCHANGE_LIMITS_EUR: dict[date, tuple[float, float]] = {date(2026, 5, 29): (-600, 4000)}

TABLE = {
    "fcr_n": Market(
        label="FCR-N",
        colour="#0072B2",
        column="fcr_n",
        kind="reserve",
        activation=(-1, 1),
        droop_hz=(50.0, 0.1),
        settles_energy=True,
        headroom_mw=(1.34, 1.34),
        endurance_h=(1, 1),
        nem_minutes=(30, 57.5),
        aem_minutes=(5, 10),
        nem_mw=0.34,
        maximum_mw={"FI": 5.0},
        closed_in=CONTINENTAL,
    ),
    "fcr_d_up": Market(
        label="FCR-D up",
        colour="#E69F00",
        column="fcr_d_up",
        kind="reserve",
        activation=(0, 1),
        droop_hz=(49.9, 0.4),
        headroom_mw=(1, 0.2),
        endurance_h=(1 / 3, 0),
        nem_minutes=(20, 20),
        aem_minutes=(5, 10),
        nem_mw=0.2,
        keeps_energy=True,
        minimum_mw={"FI": 1.0},
        maximum_mw={"FI": 10.0},
        closed_in=CONTINENTAL,
    ),
    "fcr_d_down": Market(
        label="FCR-D down",
        colour="#CC79A7",
        column="fcr_d_down",
        kind="reserve",
        activation=(-1, 0),
        droop_hz=(50.1, 0.4),
        headroom_mw=(0.2, 1),
        endurance_h=(0, 1 / 3),
        nem_minutes=(20, 20),
        aem_minutes=(5, 10),
        nem_mw=0.2,
        keeps_energy=True,
        minimum_mw={"FI": 1.0},
        maximum_mw={"FI": 10.0},
        rule="fcr_d_down",
        closed_in=CONTINENTAL,
    ),
    # A trade frees no power the other way, because it may be rejected.
    "spot_sell": Market(
        label="Spot sell",
        colour="#009E73",
        column="spot",
        kind="trade",
        activation=(1, 1),
        headroom_mw=(1, 0),
        shortest_minutes=QUARTER_MIN,
        price_limits_eur=EXCHANGE_LIMITS_EUR,
        later_limits_eur=LATER_EXCHANGE_LIMITS_EUR,
    ),
    "spot_buy": Market(
        label="Spot buy",
        colour="#D55E00",
        column="spot",
        kind="trade",
        activation=(-1, -1),
        buys=True,
        headroom_mw=(0, 1),
        shortest_minutes=QUARTER_MIN,
        price_limits_eur=EXCHANGE_LIMITS_EUR,
        later_limits_eur=LATER_EXCHANGE_LIMITS_EUR,
    ),
    # The power that mFRR keeps the other way is for recovery. Outside Denmark it is our assumption.
    "mfrr_up": Market(
        label="mFRR up",
        colour="#56B4E9",
        column="mfrr_up",
        kind="reserve",
        activation=(0, 1),
        activation_price="regulating_up",
        has_early_gate=True,
        must_be_named=True,
        settles_energy=True,
        headroom_mw=(1, 0.2),
        headroom_by_zone=dict.fromkeys(DENMARK, (1, 1)),
        endurance_h=(1, 0),
        bought_mw={"SE3": 553, "DK2": 326},
        zero_is_unbought=True,
        step_mw=1.0,
        rule="energy_management",
    ),
    "mfrr_down": Market(
        label="mFRR down",
        colour="#F0E442",
        column="mfrr_down",
        kind="reserve",
        activation=(-1, 0),
        activation_price="regulating_down",
        has_early_gate=True,
        must_be_named=True,
        settles_energy=True,
        headroom_mw=(0.2, 1),
        headroom_by_zone=dict.fromkeys(DENMARK, (1, 1)),
        endurance_h=(0, 1),
        bought_mw={"SE3": 186, "DK2": 17},
        zero_is_unbought=True,
        step_mw=1.0,
        rule="energy_management",
    ),
}

REGULATING = ("regulating_up", "regulating_down")
ENERGY_PRICES = ("spot", *REGULATING, "imbalance")
BID_COLUMNS = ["time", "market", "size_mw", "price_eur"]  # and "minutes", if any are quarter-hours


def reserve_markets(names: Iterable[str] = TABLE) -> list[str]:
    return [name for name in names if TABLE[name].is_reserve]


def frequency_reserves(names: Iterable[str] = TABLE) -> list[str]:
    """The reserves that follow the frequency, as FCR does."""
    return [name for name in names if TABLE[name].droop_hz]


def manual_reserves(names: Iterable[str] = TABLE) -> list[str]:
    """The reserves that the operator calls up, as mFRR is."""
    return [name for name in names if TABLE[name].activation_price]


def early_markets(names: Iterable[str] = TABLE) -> list[str]:
    """Return those of the markets whose gate closes in the morning, before the others'."""
    return [name for name in names if TABLE[name].has_early_gate]


def default_markets() -> list[str]:
    return [name for name, row in TABLE.items() if not row.must_be_named]


def auction_columns() -> list[str]:
    """The columns of the prices that are bid against."""
    return list(dict.fromkeys(["spot", *map(price_column, TABLE)]))


def price_columns() -> list[str]:
    return [*auction_columns(), *REGULATING, "imbalance", "consumption", "fcr_n_volume"]


def price_column(market: str) -> str:
    """The market's column in `data.prices`."""
    return TABLE[market].column


def droop(market: str, frequency_hz: ArrayLike) -> np.ndarray:
    """The share of a bid's size that is asked for at a frequency. Discharge is positive.

    A market that does not follow the frequency asks for all, whenever it asks.
    """
    row, hz = TABLE[market], np.asarray(frequency_hz, dtype=float)
    if row.droop_hz is None:
        return np.full(hz.shape, float(max(row.activation, key=abs)))
    idle_hz, width_hz = row.droop_hz
    return np.clip((idle_hz - hz) / width_hz, *row.activation)


def energy_blocks_mwh(market: str, size_mw: float, frequency_hz: ArrayLike) -> np.ndarray:
    """Eq. 9: the energy asked for in each minute, at the grid. Discharge is positive."""
    return size_mw / MINUTES_PER_HOUR * droop(market, frequency_hz)


def wins(market: str, bid_eur: ArrayLike, price_eur: ArrayLike) -> np.ndarray:
    """A purchase wins at or above the price, any other bid at or below it."""
    row = TABLE[market]
    won = (np.greater_equal if row.buys else np.less_equal)(bid_eur, price_eur)
    return won & np.not_equal(price_eur, 0) if row.zero_is_unbought else won


# The book's own markets. Unlike the functions above, these know nothing of a row that is added.
MARKETS, FCR, MFRR = tuple(default_markets()), tuple(frequency_reserves()), tuple(manual_reserves())
TRADES = ("spot_sell", "spot_buy")
PRICE_COLUMNS = tuple(price_columns())
OPTIONAL_SERIES = (*MFRR, "imbalance")  # format 1 did not read them
