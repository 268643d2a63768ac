"""Check a table of bids, and refuse any that a real market would not take.

Settlement calls these checks before it replays the bids, which may come from a user's own file or
strategy. A bid must be for an open market, with a valid time, price and size. Bids for the same
time must also be allowed together, and must fit within the battery's power.

A table of bids has a row for each bid, with the columns `time` (the start of its period), `market`,
`size_mw`, `price_eur` and optionally `minutes`. A *zone* is the price area that the battery is in.
*Headroom* is the battery power that a bid takes up, upward (discharging) and downward (charging).

With `settings.gates`, the bids are made in two rounds. The reserve mFRR is offered at a deadline,
or *gate*, in the morning. The other markets are bid later, once it is known which offers won.

The `check_` functions raise `BessmmError`. The `_fault` functions return a `Fault` that describes
the problem, or None if there is none.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from bessmm.bids.day_limits import DayLimits, day_limits
from bessmm.bids.table import AWARDED, FILE_LINE, bid_minutes, is_early_bid, without_lost_offers
from bessmm.clock import MARKET_TIME
from bessmm.errors import BessmmError
from bessmm.markets import (
    BID_COLUMNS,
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    QUARTERS,
    TABLE,
    early_markets,
)
from bessmm.outages import describe_outage, overlaps_outage
from bessmm.settings import LIMITS, ROUNDING_MW, Settings

# Added to the advice when mFRR bids may have been refused only for lack of --gates or --won.
GATES_HINT = ", or give --gates if mFRR was offered at its own gate, or --won FILE with what it won"


class Fault(NamedTuple):
    """Why bids are refused (`cause`) and what the user can do (`cure`), as parts of a message."""

    cause: str
    cure: str


def check_bids(bids: pd.DataFrame, settings: Settings, zone: str, columns: Collection[str]) -> None:
    """Raise `BessmmError` for the first bid that the market would refuse.

    `columns` names the price columns that the data has, since a bid cannot be settled without its
    market's price. With two gates each round is checked alone, so also call `check_later_bids`.
    """
    check_form(bids)
    rounds = [bids[is_early_bid(bids)], bids[~is_early_bid(bids)]] if settings.gates else [bids]
    for round_bids in rounds:
        if found := first_fault(round_bids, settings, zone, columns):
            raise _refusal_error(*found)


def check_later_bids(
    bids: pd.DataFrame, settings: Settings, zone: str, prices: pd.DataFrame
) -> None:
    """Raise `BessmmError` if the later round's bids do not fit beside the mFRR offers that won.

    `prices` is the table of real hourly prices, which decides which of the morning's offers won,
    unless the bids have their awards in the column `AWARDED`.
    """
    if found := first_fault(without_lost_offers(bids, prices), settings, zone, list(prices)):
        refused, fault = found
        cure = "Make the later bids again, with every offer that won in the --won file"
        if AWARDED not in bids:
            cure += ". If less was won than the prices imply, settle with --won FILE"
        raise _refusal_error(refused, Fault(f"with the mFRR that won, {fault.cause}", cure))


def _refusal_error(bids: list, fault: Fault) -> BessmmError:
    """Return the error for a fault in these bids, with their time in UTC and CET/CEST."""
    time = max(bid.time for bid in bids)
    when = f"{time.tz_convert('UTC'):%Y-%m-%d %H:%M} UTC ({time.tz_convert(MARKET_TIME):%H:%M %Z})"
    return BessmmError(f"Bids for {when}{name_lines(bids)}: {fault.cause}. {fault.cure}.")


def name_lines(bids: Iterable) -> str:
    """Return where these rows were read, such as " in bids.csv, lines 2, 5", or else ""."""
    lines = defaultdict(list)
    for bid in bids:
        if isinstance(place := getattr(bid, FILE_LINE, None), str):
            file, _, line = place.rpartition(" ")  # `file` ends in a word such as "line" or "row"
            lines[file].append(line)
    return " and".join(
        f" in {file}{'s' if len(numbers) > 1 else ''} {', '.join(numbers)}"
        for file, numbers in lines.items()
    )


def check_form(bids: pd.DataFrame) -> None:
    """Raise `BessmmError` unless the table has the columns of bids, each with the right type."""
    numbers = bids.filter(["size_mw", "price_eur", "minutes"]).infer_objects()
    if not (
        set(BID_COLUMNS) <= set(bids)
        and isinstance(bids["time"].dtype, pd.DatetimeTZDtype)
        and bids["time"].notna().all()
        and all(t.kind in "fiu" for t in numbers.dtypes)
    ):
        raise BessmmError(
            f"Bids need the columns {', '.join(BID_COLUMNS)}, with a time zone on the times and "
            "numbers for the size, the price and any minutes. bessmm.read_bids reads a file into "
            "that form."
        )


def first_fault(
    bids: pd.DataFrame, settings: Settings, zone: str, columns: Collection[str]
) -> tuple[list, Fault] | None:
    """Return (rows, fault) for the first bids that would be refused, or None if all are valid.

    Each bid is checked alone, and then the bids that cover the same quarter-hour are checked
    together. They must fit the power limits even if all of them win. `columns` names the data's
    price columns.
    """
    # Number the quarter-hours of just those hours that have bids, which need not be consecutive.
    seconds = bids["time"].dt.as_unit("s").astype("int64")
    hour, hour_numbers = pd.factorize(seconds // 3600)
    hours = pd.to_datetime(3600 * hour_numbers, unit="s", utc=True)
    limits, by_quarter = day_limits(settings, zone, hours), defaultdict(list)
    first_quarter = QUARTERS * hour + seconds % 3600 // (60 * QUARTER_MIN)
    for bid in bids.assign(minutes=bid_minutes(bids), quarter=first_quarter).itertuples():
        if fault := _bid_fault(bid, limits, zone, columns):
            return [bid], fault
        for later in range(int(bid.minutes) // QUARTER_MIN):
            by_quarter[bid.quarter + later].append(bid)
    power_mw = limits.power_mw(1 / QUARTERS).tolist()
    for quarter, together in by_quarter.items():
        fault = _stacking_fault(together, limits)
        if fault := fault or _power_fault(together, limits, power_mw[quarter]):
            return together, fault
    return None


def _bid_fault(
    bid: pd.Series, limits: DayLimits, zone: str, columns: Collection[str]
) -> Fault | None:
    """Return the first fault in one bid's market, time, price or size, or None if it has none."""
    if bid.market not in TABLE:
        return Fault(f"there is no market '{bid.market}'", f"Choose from {', '.join(TABLE)}")
    return (
        _time_fault(bid, limits.settings)
        or _market_fault(bid.market, limits.settings, zone, columns)
        or _price_fault(bid)
        or _size_fault(bid.market, bid.size_mw, limits, zone)
    )


def _time_fault(bid: pd.Series, settings: Settings) -> Fault | None:
    """Return a fault if a bid has the wrong length or starts in mid-period, or else None."""
    shortest = TABLE[bid.market].shortest_minutes
    if bid.minutes not in (shortest, MINUTES_PER_HOUR):
        lengths = " or ".join(map(str, sorted({shortest, MINUTES_PER_HOUR})))
        cause = f"a {bid.market} bid lasts {lengths} minutes, not {bid.minutes:g}"
        return Fault(cause, "Correct `minutes`")
    if bid.time.timestamp() % (60 * bid.minutes):
        cure = "Give the start of its period"
        if shortest == QUARTER_MIN and bid.minutes != QUARTER_MIN:
            cure += ", or 15 in a column `minutes` if it is for a quarter-hour"
        return Fault(f"this {bid.market} bid lasts {bid.minutes:g} minutes", cure)
    if bid.minutes < settings.step_minutes:
        cause = "a bid for a quarter-hour needs --rules current and --step-minutes 15"
        return Fault(cause, "Add them")
    return None


def _market_fault(
    market: str, settings: Settings, zone: str, columns: Collection[str]
) -> Fault | None:
    """Return a fault if a market cannot be bid in, or else None.

    The market must exist in the zone and under the rules, be among those that the settings select,
    and have its price among `columns`.
    """
    row = TABLE[market]
    if zone in row.closed_in:
        return Fault(f"{zone} lies outside the Nordic grid and has no {market}", "Check --zone")
    if not settings.rules.opens(market):
        return Fault(f"{market} is no market under these rules", "Settle with --rules current")
    if market not in settings.wanted_markets:
        cure = f"Add --market {market}, or drop the bid"
        return Fault(f"{market} is not among the markets named", cure)
    if row.column not in columns:
        return Fault(f"the prices have no {row.column} column", "Add it, or drop the bid")
    return None


def _price_fault(bid: pd.Series) -> Fault | None:
    """Return a fault if a bid's price is missing or beyond the market's limits, or else None."""
    if not math.isfinite(bid.price_eur):
        return Fault(f"the {bid.market} bid has no price", "Give it one")
    lowest_eur, highest_eur = TABLE[bid.market].limits_eur(bid.time)
    if lowest_eur <= bid.price_eur <= highest_eur:
        return None
    limit_eur = lowest_eur if bid.price_eur < lowest_eur else highest_eur
    return Fault(
        f"the {bid.market} bid of {bid.price_eur:g} EUR is beyond the market's limit of "
        f"{limit_eur:g} EUR",
        "Bid within the limit",
    )


def _size_fault(market: str, size_mw: float, limits: DayLimits, zone: str) -> Fault | None:
    """Return a fault if a bid's size is not allowed, or else None.

    The size must be above 0, within the battery's power, and at least the market's minimum. Under
    the rule `stacking`, it must also be a whole number of the market's steps.
    """
    settings = limits.settings
    if not 0 < size_mw <= settings.battery.power_mw + ROUNDING_MW:
        return Fault(
            f"the {market} size of {size_mw:g} MW must be above 0 and at most the battery's power "
            f"of {settings.battery.power_mw:g} MW",
            "Change the size, or give --power-mw" if size_mw > 0 else "Drop the row",
        )
    if size_mw < (minimum_mw := limits.markets[market].minimum_bid_mw) - ROUNDING_MW:
        cause = f"{size_mw:g} MW is under the minimum {market} bid in {zone}"
        return Fault(cause, f"Bid {minimum_mw:g} MW")
    step_mw = TABLE[market].step_mw
    if settings.rules.stacking and abs(math.remainder(size_mw, step_mw)) > ROUNDING_MW:
        return Fault(f"the {market} size is {size_mw:g} MW", f"Bid in steps of {step_mw:g} MW")
    return None


def _stacking_fault(bids: list, limits: DayLimits) -> Fault | None:
    """Return a fault if these simultaneous bids may not be made together, or else None.

    A market normally takes one bid at a time. Bidding in several markets at once is called
    stacking, and needs the rule of that name.
    """
    settings = limits.settings
    for market in {bid.market for bid in bids}:
        sizes_mw = [bid.size_mw for bid in bids if bid.market == market]
        # One market may have several bids in two cases: the parts of an offer that is too large for
        # one bid, and the price steps of an offer at the morning gate.
        is_split = sum(sizes_mw) > limits.markets[market].maximum_bid_mw
        has_steps = TABLE[market].has_early_gate
        if len(sizes_mw) > 1 and not is_split and not (has_steps and settings.gates):
            cure = "Keep one" + (GATES_HINT if has_steps else "")
            return Fault(f"there are two bids in one market ({market})", cure)
    if len(bids) > 1 and not settings.rules.stacking:
        cure = "Keep one, or settle with --rules current"
        return Fault("these rules allow one bid an hour", cure)
    return None


def _power_fault(bids: list, limits: DayLimits, power_mw: list[float]) -> Fault | None:
    """Return a fault if these simultaneous bids need more power than the site has, or else None.

    `power_mw` is the [upward, downward] power that is available in their quarter-hour.
    """
    settings = limits.settings
    needed_mw = [
        sum(limits.markets[bid.market].headroom_mw[direction] * bid.size_mw for bid in bids)
        for direction in (0, 1)
    ]
    exceeded = [d for d in (0, 1) if needed_mw[d] > power_mw[d] + ROUNDING_MW]
    if not exceeded:
        return None
    # No power at all means an outage. Find which one, so that the message can name it.
    for outage in settings.unavailable or ():
        if not any(power_mw) and any(
            overlaps_outage([outage], pd.DatetimeIndex([bid.time]), bid.minutes) for bid in bids
        ):
            cause = f"the site is unavailable {describe_outage(outage)} CET/CEST"
            return Fault(cause, "Drop them, or the outage")
    # Report the direction in which the limit is exceeded most.
    direction = min(exceeded, key=lambda d: power_mw[d] / needed_mw[d])
    is_battery_limit = power_mw[direction] == settings.battery.power_mw
    limit = "battery has" if is_battery_limit else f"{LIMITS[direction]} is"
    may_need_gates = not settings.gates and bool(early_markets(bid.market for bid in bids))
    return Fault(
        f"they need {needed_mw[direction]:g} MW of {('upward', 'downward')[direction]} power "
        f"headroom, and the {limit} {power_mw[direction]:g} MW",
        "Make them smaller" + (GATES_HINT if may_need_gates else ""),
    )
