"""The markets that a battery can bid in, and how each of them works.

Each market is a `Market` in the dictionary `TABLE`, where the code calls it a row. The optimisers,
the settlement, the checks of bids and the plots all read that table. A user can add a row with
`bessmm.add_market`. The functions below the table select markets, give the power that a market asks
of the battery, and decide whether a bid wins.

A *trade* buys or sells energy in the day-ahead auction, which is called the spot market. A
*reserve* is paid for standing ready, and is *activated* when the grid needs its power:

- FCR, the frequency containment reserve, follows the grid's frequency. FCR-N acts in normal
  operation, between 49.9 and 50.1 Hz. FCR-D up acts below that range, and FCR-D down above it.
- mFRR, the manual frequency restoration reserve, is activated by the grid operator.

Upward means that the battery discharges, which counts as positive, and downward that it charges. A
*zone*, such as DK2 or FI, is an area with one price. A *gate* is the deadline of an auction.

Under today's rules a controller looks after the battery's state of charge. Its normal state energy
management (NEM) uses spare power to restore the charge. Its alert state energy management (AEM)
fades a reserve out when the battery is nearly empty or full.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bessmm.clock import midnight
from bessmm.errors import BessmmError

# The minutes in an hour, the minutes in a quarter-hour, and the quarter-hours in an hour.
MINUTES_PER_HOUR, QUARTER_MIN, QUARTERS = 60, 15, 4


@dataclass(frozen=True, kw_only=True)
class Market:
    """How one market activates and pays a bid, and what it requires of the battery.

    Some fields apply only when a switch of `Rules` is on, which is called a rule below.

    Attributes
    ----------
    label : str
        The market's name in tables and figures.
    colour : str
        Its colour in figures. Ours are from Okabe and Ito's palette, which colour-blind readers can
        tell apart.
    column : str
        The column of the prices table that holds its price.
    kind : {"reserve", "trade"}
        A reserve is paid for standing ready, in EUR per MW for an hour. A trade is paid for energy,
        in EUR/MWh.
    activation : (float, float)
        The lowest and the highest share of a bid's size that the battery can be asked for. So
        (-1, 1) is anything from charging to discharging in full, and (1, 1) is a steady discharge.
    droop_hz : (float, float) or None
        For a reserve that follows the frequency: the frequency at which the response is 0, and how
        many Hz away from that it is full. It is None for any other market.
    activation_price : str or None
        For a reserve that the operator activates: the column with the price of its energy. That
        price shows, by being far from the spot price, in which quarter-hours the reserve is
        activated. For mFRR it is a regulating price, and for any other market this is None.
    activation_share : str or None
        For such a reserve: the column with the share of its capacity that is then activated, from
        0 to 1. It is None if the reserve is always activated in full, as mFRR is.
    has_early_gate : bool
        Whether its gate closes in the morning, before those of spot and FCR. This matters when the
        battery bids in two rounds.
    must_be_named : bool
        Whether it is bid only when `Settings.markets` asks for it.
    buys : bool
        Whether the battery pays the price. Its bid then wins at or above the price, and not at or
        below it.
    settles_energy : bool
        For a reserve: whether its energy is paid for too, at its `activation_price` if it has one,
        and otherwise at the regulating prices.
    headroom_mw : (float, float)
        The battery power that each MW of a bid takes up under the rule `headroom`, upward and
        downward. It includes the spare power that the operator requires.
    headroom_by_zone : dict
        The pair that replaces `headroom_mw`, for each zone in which it differs.
    endurance_h : (float, float)
        The hours for which the battery must be able to deliver the whole bid under the rule
        `endurance`, upward and downward.
    nem_minutes : (float, float)
        When NEM switches on, and off again, under the rule `energy_management`. Each is the number
        of minutes for which the battery could still deliver the whole bid.
    aem_minutes : (float, float)
        The same for AEM.
    nem_mw : float
        The power with which NEM restores the state of charge, for each MW of the reserve.
    keeps_energy : bool
        Whether the other reserves must enter AEM before they use the energy kept for this one.
    shortest_minutes : int
        The shortest time that a bid may last: 15 or 60 minutes.
    zero_is_unbought : bool
        Whether a price of 0 means that the operator bought nothing, so that no bid wins.
    step_mw : float
        The step in which bid sizes rise under the rule `stacking`.
    minimum_mw : dict
        The smallest bid by zone, under the rule `minimum_bids`. In any other zone it is one step.
    maximum_mw : dict
        The largest bid by zone, under the rule `energy_management`. A larger offer is split into
        several bids. Any other zone has no limit.
    price_limits_eur : (float, float)
        The lowest and the highest price that a bid may have.
    later_limits_eur : dict
        Pairs that replace `price_limits_eur`, by the first delivery day on which they apply.
    rule : str or None
        The rule that must be on for the market to exist, or None if it always exists.
    closed_in : tuple of str
        The zones that do not have the market.
    bought_mw : dict
        The mean MW that the operator bought in a recent year, by zone. It is used to warn of
        a bid that is large enough to move the price.
    """

    label: str
    colour: str
    column: str
    kind: Literal["reserve", "trade"]
    activation: tuple[float, float]
    droop_hz: tuple[float, float] | None = None
    activation_price: str | None = None
    activation_share: str | None = None
    has_early_gate: bool = False
    must_be_named: bool = False
    buys: bool = False
    settles_energy: bool = False
    headroom_mw: tuple[float, float]
    headroom_by_zone: dict[str, tuple[float, float]] = field(default_factory=dict)
    endurance_h: tuple[float, float] = (0, 0)
    nem_minutes: tuple[float, float] = (0, 0)
    aem_minutes: tuple[float, float] = (0, 0)
    nem_mw: float = 0.0
    keeps_energy: bool = False
    shortest_minutes: int = MINUTES_PER_HOUR
    zero_is_unbought: bool = False
    step_mw: float = 0.1
    minimum_mw: dict[str, float] = field(default_factory=dict)
    maximum_mw: dict[str, float] = field(default_factory=dict)
    price_limits_eur: tuple[float, float] = (0, np.inf)
    later_limits_eur: dict[date, tuple[float, float]] = field(default_factory=dict)
    rule: str | None = None
    closed_in: tuple[str, ...] = ()
    bought_mw: dict[str, float] = field(default_factory=dict)

    @property
    def is_reserve(self) -> bool:
        """Whether the market pays for standing ready, and is not a trade in energy."""
        return self.kind == "reserve"

    @property
    def power_mw(self) -> tuple[float, float]:
        """The MW that each MW of a bid uses at full activation, as (upward, downward)."""
        return max(self.activation[1], 0), max(-self.activation[0], 0)

    @property
    def is_activated_upward(self) -> bool:
        """For a reserve that the operator activates: whether it is a high price that calls it."""
        return self.activation[1] > 0 and self.activation_price != "regulating_down"

    @property
    def activation_columns(self) -> list[str]:
        """The columns on the reserve's activation that are its own, and not built-in prices."""
        named = self.activation_price, self.activation_share
        return [column for column in named if column and column not in ENERGY_PRICES]

    def headroom_in(self, zone: str) -> tuple[float, float]:
        """Return the battery power that each MW of a bid takes up in a zone, as (up, down)."""
        return self.headroom_by_zone.get(zone, self.headroom_mw)

    def lacking_price(self, columns: Collection[str]) -> str:
        """Return the name of a price that the market needs and `columns` lacks, or "" if none is.

        This concerns the prices that activate the market and pay for its energy, and not its own
        price. The name is for use in a message, as in "spot price".
        """
        if self.activation_price and "spot" not in columns:  # activation is judged against spot
            return "spot price"
        if self.settles_energy and not {"spot", *REGULATING} & set(columns):
            return "spot or regulating price"
        return ""

    def limits_eur(self, time: datetime) -> tuple[float, float]:
        """Return the lowest and the highest price allowed in a bid for delivery at `time`."""
        begun = [day for day in self.later_limits_eur if time >= midnight(day)]
        return self.later_limits_eur[max(begun)] if begun else self.price_limits_eur

    def winning_eur(self, time: datetime) -> float:
        """Return the bid price that is surest to win for delivery at `time`.

        That is the highest price allowed for a purchase, and the lowest for any other bid.
        """
        return float((max if self.buys else min)(self.limits_eur(time)))


# The zones outside the Nordic grid, which have other reserves and another frequency.
CONTINENTAL = ("DK1",)
DENMARK = ("DK1", "DK2")  # the zones of West and East Denmark
# The normal range of the frequency. NEM restores the state of charge only inside this range.
NORMAL_BAND_HZ = (49.9, 50.1)
# How far a plan may miss the state of charge at which the day should end. Spot is traded in steps
# of 0.1 MW, so the target can seldom be met exactly. This is half a step for an hour.
REMAINDER_MWH = 0.05
# The lowest and highest bid in the day-ahead auction, in EUR/MWh, as of 2022.
EXCHANGE_LIMITS_EUR = (-500, 4000)
# Later changes to those limits, by the first delivery day on which they apply.
LATER_EXCHANGE_LIMITS_EUR: dict[date, tuple[float, float]] = {date(2026, 5, 29): (-600, 4000)}

# Every market, by the name that bids, settings and ledger columns use for it.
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
    # A trade frees no power in the opposite direction, because its bid may be rejected.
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
    # mFRR also takes up power in the opposite direction, to restore the state of charge after an
    # activation. Outside Denmark, the amount is our assumption.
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
        bought_mw={"SE3": 553, "DK2": 326, "NO1": 89},
        zero_is_unbought=True,
        step_mw=1.0,
        price_limits_eur=(0, 9999),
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
        bought_mw={"SE3": 186, "DK2": 17, "NO1": 246},
        zero_is_unbought=True,
        step_mw=1.0,
        price_limits_eur=(0, 9999),
        rule="energy_management",
    ),
}

# The price columns for the energy that the operator buys (up) and sells (down) to balance the grid.
REGULATING = ("regulating_up", "regulating_down")
# All the price columns in EUR/MWh. Energy that was not traded is settled at the imbalance price.
ENERGY_PRICES = ("spot", *REGULATING, "imbalance")
# The columns of a table of bids. It also has "minutes" if any bid is for a quarter-hour.
BID_COLUMNS = ["time", "market", "size_mw", "price_eur"]


def reserve_markets(names: Iterable[str] = TABLE) -> list[str]:
    """Return those of the market names that are reserves. By default all markets are searched."""
    return [name for name in names if TABLE[name].is_reserve]


def frequency_reserves(names: Iterable[str] = TABLE) -> list[str]:
    """Return those of the market names whose reserve follows the frequency, as FCR does."""
    return [name for name in names if TABLE[name].droop_hz]


def manual_reserves(names: Iterable[str] = TABLE) -> list[str]:
    """Return those of the market names whose reserve the operator activates, as it does mFRR."""
    return [name for name in names if TABLE[name].activation_price]


def early_markets(names: Iterable[str] = TABLE) -> list[str]:
    """Return those of the market names whose gate closes in the morning, before the others'."""
    return [name for name in names if TABLE[name].has_early_gate]


def default_markets() -> list[str]:
    """Return the names of the markets that are bid without being asked for: all except mFRR."""
    return [name for name, row in TABLE.items() if not row.must_be_named]


def auction_columns() -> list[str]:
    """Return the names of the price columns that decide whether bids win, with "spot" first."""
    return list(dict.fromkeys(["spot", *map(price_column, TABLE)]))


def activation_columns() -> list[str]:
    """Return the columns with the energy prices and the activated shares of added reserves."""
    return list(dict.fromkeys(name for row in TABLE.values() for name in row.activation_columns))


def share_columns() -> list[str]:
    """Return those of the `activation_columns` that hold a share, and not a price."""
    return [row.activation_share for row in TABLE.values() if row.activation_share]


def price_columns() -> list[str]:
    """Return the name of every column that a table of prices may have.

    Two of them are not prices but MW: the zone's consumption, and the volume of FCR-N that is
    bought. An added reserve may also have a column for the share of it that was activated.
    """
    others = (*REGULATING, "imbalance", "consumption", "fcr_n_volume")
    return [*auction_columns(), *others, *activation_columns()]


def check_shares(prices: Mapping[str, ArrayLike]) -> None:
    """Raise `BessmmError` if a column of activated shares in `prices` goes outside 0 to 1."""
    for column in (name for name in share_columns() if name in prices):
        share = np.round(np.asarray(prices[column]), 6)
        if len(wrong := share[(share < 0) | (share > 1)]):
            raise BessmmError(
                f"{column} has the value {wrong[0]:g}, but it is the share of a reserve that was "
                "activated. Give it from 0 to 1 in either direction, and not in per cent or MW."
            )


def price_column(market: str) -> str:
    """Return the name of the column that holds a market's price in `MarketData.prices`.

    Parameters
    ----------
    market : str
        The market's name, such as "fcr_n" or "spot_sell".

    Returns
    -------
    str
        "spot" for either side of the spot market, and the market's own name for a reserve.
    """
    return TABLE[market].column


def droop(market: str, frequency_hz: ArrayLike) -> np.ndarray:
    """Return the share of a bid's size that the battery must deliver at each grid frequency.

    Parameters
    ----------
    market : str
        The market's name, such as "fcr_n".
    frequency_hz : array_like
        The grid's frequency, in Hz.

    Returns
    -------
    numpy.ndarray
        The share, in the shape of `frequency_hz`: 1 is a full discharge, and -1 a full charge. Spot
        and mFRR do not follow the frequency. For them it is 1 or -1 throughout, which is what they
        ask for whenever they are active.
    """
    row, hz = TABLE[market], np.asarray(frequency_hz, dtype=float)
    if row.droop_hz is None:
        return np.full(hz.shape, float(max(row.activation, key=abs)))
    idle_hz, width_hz = row.droop_hz
    return np.clip((idle_hz - hz) / width_hz, *row.activation)


def energy_blocks_mwh(market: str, size_mw: float, frequency_hz: ArrayLike) -> np.ndarray:
    """Return the energy that an accepted bid asks for in each minute (the paper's equation 9).

    Parameters
    ----------
    market : str
        The market's name, such as "fcr_n".
    size_mw : float
        The size of the bid, in MW.
    frequency_hz : array_like
        The grid's frequency in each minute, in Hz.

    Returns
    -------
    numpy.ndarray
        The energy in MWh, in the shape of `frequency_hz`. It is measured at the grid, so it does
        not include the battery's losses. Discharge is positive.
    """
    return size_mw / MINUTES_PER_HOUR * droop(market, frequency_hz)


def wins(market: str, bid_eur: ArrayLike, price_eur: ArrayLike) -> np.ndarray:
    """Return a boolean array that says whether each bid price wins against the market's price.

    A purchase wins if it bids at least the price, and any other bid if it asks at most the price.
    No bid wins at a price of 0 in a market where that means that nothing was bought.
    """
    row = TABLE[market]
    won = (np.greater_equal if row.buys else np.less_equal)(bid_eur, price_eur)
    return won & np.not_equal(price_eur, 0) if row.zero_is_unbought else won


# The names of the package's own markets. Unlike the functions above, these leave out any market
# that a user adds. FCR is the three frequency reserves, MARKETS is those and the two spot trades,
# and MFRR is the two directions of mFRR.
MARKETS, FCR, MFRR = tuple(default_markets()), tuple(frequency_reserves()), tuple(manual_reserves())
TRADES = ("spot_sell", "spot_buy")  # the two sides of the spot market
PRICE_COLUMNS = tuple(price_columns())  # every column that a table of prices may have
# The price columns that most bids can do without. Backtests stored in format 1 did not read them.
OPTIONAL_SERIES = (*MFRR, "imbalance")
