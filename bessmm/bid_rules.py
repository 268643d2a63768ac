"""Which bids a market takes: their sizes, and the refusal of any that it would not."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bessmm.battery import Battery, reserved_mwh
from bessmm.errors import BessmmError, notices
from bessmm.markets import (
    BID_COLUMNS,
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    TABLE,
    called,
    price_column,
    wins,
)
from bessmm.outages import in_words, touched
from bessmm.settings import LIMITS, ROUNDING_MW, Settings

TWO_ROUNDS = ", or give --gates if mFRR was offered at its own gate."


def lots(market: str, zone: str, settings: Settings) -> list[tuple[float, int, int]]:
    """The sizes that the rules allow for a bid on its own, as (lot, fewest, most)."""
    rules, step_mw = settings.rules, TABLE[market].step_mw
    smallest_mw = rules.minimum_bid_mw(market, zone) - 1e-9
    largest_mw = room_for_mw(market, zone, settings) + 1e-9
    if not rules.stacking:
        return [(mw, 1, 1) for mw in settings.sizes_mw(market) if smallest_mw <= mw <= largest_mw]
    fewest, most = max(1, math.ceil(smallest_mw / step_mw)), int(largest_mw / step_mw)
    return [(step_mw, fewest, most)] if fewest <= most else []


def room_for_mw(market: str, zone: str, settings: Settings) -> float:
    """The largest bid whose headroom fits the battery and its connection."""
    ways = zip(settings.power_mw, settings.rules.power_shares_in(zone), strict=True)
    return min(mw / shares[market] for mw, shares in ways if market in shares)


def needs(held_mw: Mapping[str, Any], zone: str, battery: Battery) -> np.ndarray:
    """What these MW reserve, on a last axis: MW upward, MW downward, MWh of energy, MWh of room."""
    per_mw = {k: [*TABLE[k].headroom_in(zone), *reserved_mwh(battery, {k: 1})] for k in held_mw}
    return sum((np.multiply.outer(mw, per_mw[k]) for k, mw in held_mw.items()), np.zeros(4))


def split(market: str, size_mw: float, zone: str, settings: Settings) -> list[float]:
    """An offer as the bids that the zone takes: the largest allowed, and a rest that is allowed."""
    largest_mw = settings.rules.maximum_bid_mw(market, zone)
    smallest_mw, sizes_mw = settings.rules.minimum_bid_mw(market, zone), []
    while size_mw > largest_mw + ROUNDING_MW:
        sizes_mw.append(min(largest_mw, size_mw - smallest_mw))
        size_mw -= sizes_mw[-1]
    return [round(mw, 9) for mw in [*sizes_mw, size_mw]]


def minutes_of(bids: pd.DataFrame) -> np.ndarray:
    """How long each bid lasts: an hour, unless it says otherwise."""
    if "minutes" not in bids:
        return np.full(len(bids), MINUTES_PER_HOUR)
    return bids["minutes"].to_numpy(float, na_value=MINUTES_PER_HOUR)


def quarters_covered(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> np.ndarray:
    """By [bid, quarter]: whether the bid holds then."""
    since = np.arange(len(quarters)) - quarters.get_indexer(bids["time"])[:, None]
    return (since >= 0) & (since < minutes_of(bids)[:, None] // QUARTER_MIN)


def by_quarter_mw(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """For every market, the MW that these bids add up to."""
    covered, names = quarters_covered(bids, quarters), bids["market"].to_numpy()
    return {k: (bids["size_mw"].to_numpy(float) * (names == k)) @ covered for k in TABLE}


def is_early(bids: pd.DataFrame) -> np.ndarray:
    """Which bids belong to the morning's gate."""
    return np.isin(bids["market"].to_numpy(), called())


def standing(bids: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Without the morning's offers that lost at these hourly prices."""
    stands, names = ~is_early(bids), bids["market"].to_numpy()
    for market in called(set(names)):
        own = bids[names == market]
        price_eur = prices[price_column(market)].reindex(own["time"]).to_numpy().round(6)
        stands[names == market] = wins(market, own["price_eur"].to_numpy(float).round(6), price_eur)
    return bids[stands]


def check_bids(bids: pd.DataFrame, settings: Settings, zone: str, columns: Collection[str]) -> None:
    """`columns` are the price columns there are to settle against.

    With two gates each round is checked alone, which leaves the `standing` bids to be checked.
    """
    check_form(bids)
    for of_round in (bids[is_early(bids)], bids[~is_early(bids)]) if settings.gates else (bids,):
        check_together(of_round, settings, zone, columns)


def check_together(
    bids: pd.DataFrame, settings: Settings, zone: str, columns: Collection[str]
) -> None:
    """The bids must fit the battery's power if all of them win."""
    by_hour: dict[int, list] = {}
    seconds = bids["time"].dt.as_unit("s").astype("int64")
    for bid in bids.assign(minutes=minutes_of(bids), second=seconds).itertuples():
        _refuse(bid.time, _fault_of_bid(bid, settings, zone, columns))
        by_hour.setdefault(bid.second // 3600, []).append(bid)
    shares = settings.rules.power_shares_in(zone)
    for of_hour in by_hour.values():
        for second, time in {bid.second: bid.time for bid in of_hour}.items():
            at_once = [bid for bid in of_hour if 0 <= second - bid.second < 60 * bid.minutes]
            _refuse(time, _fault_of_period(at_once, settings, zone, shares))
    for outage in settings.unavailable or ():
        for time in bids["time"][
            touched([outage], pd.DatetimeIndex(bids["time"]), minutes_of(bids))
        ]:
            _refuse(time, f"the site is unavailable {in_words(outage)}. Drop them, or the outage.")


def check_form(bids: pd.DataFrame) -> None:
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


def _refuse(time: pd.Timestamp, fault: str) -> None:
    if fault:
        raise BessmmError(f"Bids for {time.tz_convert('UTC'):%Y-%m-%d %H:%M} UTC: {fault}")


def without_repeats(
    bids: pd.DataFrame, settings: Settings | None, zone: str | None
) -> pd.DataFrame:
    """Identical rows count once, unless they are the parts of an offer that had to be split.

    Without the settings, any rows that could be such parts are kept.
    """
    repeat = bids[BID_COLUMNS].assign(minutes=minutes_of(bids)).duplicated()
    for market, row in TABLE.items():
        limits_mw = (
            [settings.rules.maximum_bid_mw(market, str(zone))]
            if settings
            else row.maximum_mw.values()
        )
        repeat &= ~((bids["market"] == market) & bids["size_mw"].isin(limits_mw))
    if repeat.any():
        notices.warning(f"Identical repeats of a bid were dropped (rows: {repeat.sum()}).")
    return bids[~repeat]


def oversold_hours(bids: pd.DataFrame, battery: Battery) -> int:
    """How many hours reserve more energy and room than the battery has at any SOC."""
    per_mw_mwh = {k: sum(reserved_mwh(battery, {k: 1})) for k in TABLE}
    needed_mwh = bids["size_mw"].to_numpy(float) * [per_mw_mwh[k] for k in bids["market"].tolist()]
    by_hour_mwh = np.bincount(pd.factorize(bids["time"])[0], needed_mwh)
    return int((by_hour_mwh > battery.usable_mwh + ROUNDING_MW).sum())


def _fault_of_bid(bid: pd.Series, settings: Settings, zone: str, columns: Collection[str]) -> str:
    rules, market, size_mw = settings.rules, bid.market, bid.size_mw
    if market not in TABLE:
        return f"there is no market '{market}'. Choose from {', '.join(TABLE)}."
    row = TABLE[market]
    if fault := _fault_of_time(bid, settings):
        return fault
    if zone in row.closed_in:
        return f"{zone} lies outside the Nordic grid and has no {market}. Check --zone."
    if not rules.opens(market):
        return f"{market} is no market under these rules. Settle with --rules current."
    if market not in settings.wanted_markets:
        return f"{market} is not among the markets named. Add --market {market}, or drop the bid."
    if row.column not in columns:
        return f"the prices have no {row.column} column. Add it, or drop the bid."
    if not math.isfinite(bid.price_eur):
        return f"the {market} bid has no price. Give it one."
    lowest_eur, highest_eur = row.limits_eur(bid.time)
    if not lowest_eur <= bid.price_eur <= highest_eur:
        limit_eur = lowest_eur if bid.price_eur < lowest_eur else highest_eur
        return (
            f"the {market} bid of {bid.price_eur:g} EUR is beyond the market's limit of "
            f"{limit_eur:g} EUR. Bid within the limit."
        )
    if not 0 < size_mw <= settings.battery.power_mw + ROUNDING_MW:
        return (
            f"the {market} size of {size_mw:g} MW must be above 0 and at most the battery's power "
            f"of {settings.battery.power_mw:g} MW. Change the size, or give --power-mw."
        )
    if size_mw < (minimum_mw := rules.minimum_bid_mw(market, zone)) - ROUNDING_MW:
        return f"{size_mw:g} MW is under the minimum {market} bid in {zone}. Bid {minimum_mw:g} MW."
    if rules.stacking and abs(math.remainder(size_mw, row.step_mw)) > ROUNDING_MW:
        return f"the {market} size is {size_mw:g} MW. Bid in steps of {row.step_mw:g} MW."
    return ""


def _fault_of_time(bid: pd.Series, settings: Settings) -> str:
    shortest = TABLE[bid.market].shortest_minutes
    if bid.minutes not in (shortest, MINUTES_PER_HOUR):
        lengths = " or ".join(map(str, sorted({shortest, MINUTES_PER_HOUR})))
        return (
            f"a {bid.market} bid lasts {lengths} minutes, not {bid.minutes:g}. Correct `minutes`."
        )
    if bid.time.timestamp() % (60 * bid.minutes):
        could_be_quarter = shortest == QUARTER_MIN != bid.minutes
        cure = "Give the start of its period"
        cure += ", or 15 in a column `minutes` if it is for a quarter-hour" * could_be_quarter
        return f"this {bid.market} bid lasts {bid.minutes:g} minutes. {cure}."
    if bid.minutes < settings.step_minutes:
        return "a bid for a quarter-hour needs --rules current and --step-minutes 15. Add them."
    return ""


def _fault_of_period(bids: list, settings: Settings, zone: str, power_shares: tuple) -> str:
    """Of bids that hold at the same time."""
    for market in {bid.market for bid in bids}:
        sizes_mw = [bid.size_mw for bid in bids if bid.market == market]
        if len(sizes_mw) > 1 and sum(sizes_mw) <= settings.rules.maximum_bid_mw(market, zone):
            if not called([market]):
                return "there are two bids in one market. Keep one."
            if not settings.gates:
                return f"there are two bids in one market. Keep one{TWO_ROUNDS}"
    if len(bids) > 1 and not settings.rules.stacking:
        return "these rules allow one bid an hour. Keep one, or settle with --rules current."
    for way, direction in enumerate(("upward", "downward")):
        needed_mw = sum(power_shares[way].get(bid.market, 0) * bid.size_mw for bid in bids)
        if needed_mw > (has_mw := settings.power_mw[way]) + ROUNDING_MW:
            limit = "battery has" if has_mw == settings.battery.power_mw else f"{LIMITS[way]} is"
            may_be_rounds = not settings.gates and called(bid.market for bid in bids)
            return (
                f"they need {needed_mw:g} MW of {direction} power headroom, and the {limit} "
                f"{has_mw:g} MW. Make them smaller{TWO_ROUNDS if may_be_rounds else '.'}"
            )
    return ""
