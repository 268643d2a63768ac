"""The sizes that a market takes, and what a table of bids holds and reserves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bessmm.battery import Battery, reserved_mwh
from bessmm.markets import (
    BID_COLUMNS,
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    TABLE,
    called,
    price_column,
    wins,
)
from bessmm.notices import Kind, warn
from bessmm.settings import ROUNDING_MW, Settings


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


def times_that_fit(each: np.ndarray, left: np.ndarray) -> np.ndarray:
    """How many times these `needs` go into what is left of them, fractions included."""
    return ((left + ROUNDING_MW)[..., each > 0] / each[each > 0]).min(axis=-1).clip(min=0)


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
        own = names == market
        price_eur = prices[price_column(market)].reindex(bids["time"].array[own]).to_numpy()
        bid_eur = bids["price_eur"].to_numpy(float)[own]
        stands[own] = wins(market, bid_eur.round(6), price_eur.round(6))
    return bids[stands]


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
        warn(
            f"Identical repeats of a bid were dropped (rows: {repeat.sum()}). If they were meant "
            "to add up, give one row with their sum.",
            Kind.INPUT_IGNORED,
        )
    return bids[~repeat]


def oversold_hours(bids: pd.DataFrame, battery: Battery) -> int:
    """How many hours reserve more energy and room than the battery has at any SOC."""
    per_mw_mwh = {k: sum(reserved_mwh(battery, {k: 1})) for k in TABLE}
    needed_mwh = bids["size_mw"].to_numpy(float) * [per_mw_mwh[k] for k in bids["market"].tolist()]
    by_hour_mwh = np.bincount(pd.factorize(bids["time"].array.asi8)[0], needed_mwh)
    return int((by_hour_mwh > battery.usable_mwh + ROUNDING_MW).sum())
