"""The sizes that a market takes, and what a table of bids holds and reserves."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bessmm.battery import Battery, reserved_mwh
from bessmm.markets import (
    BID_COLUMNS,
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    TABLE,
    early_markets,
    price_column,
    wins,
)
from bessmm.notices import Kind, warn
from bessmm.settings import ROUNDING_MW, Settings


@dataclass(frozen=True)
class LocalMarket:
    """A market as it applies to one battery in one zone. Pairs are (upward, downward)."""

    headroom_mw: tuple[float, float]  # of the battery's power, taken up by each MW that is bid
    reserved_mwh: tuple[float, float]  # the stored energy and the room that each MW needs
    minimum_bid_mw: float
    maximum_bid_mw: float  # a larger offer is made as several bids
    largest_offer_mw: float  # that the site's power allows, when nothing else is bid
    lots: list[tuple[float, int, int]]  # the sizes allowed, as (MW in a lot, fewest, most lots)

    def split(self, size_mw: float) -> list[float]:
        """Return the sizes of the bids that make up an offer, each within the zone's limits."""
        sizes_mw = []
        while size_mw > self.maximum_bid_mw + ROUNDING_MW:
            sizes_mw.append(min(self.maximum_bid_mw, size_mw - self.minimum_bid_mw))
            size_mw -= sizes_mw[-1]
        return [round(mw, 9) for mw in [*sizes_mw, size_mw]]


def local_market(market: str, zone: str, settings: Settings) -> LocalMarket:
    """Return what the chosen rules ask of this battery's bids in one market and zone."""
    rules, row = settings.rules, TABLE[market]
    headroom_mw = row.headroom_in(zone) if rules.headroom else row.power_mw
    minimum_mw, maximum_mw = rules.minimum_bid_mw(market, zone), rules.maximum_bid_mw(market, zone)
    directions = zip(settings.power_mw, headroom_mw, strict=True)
    largest_mw = min(power_mw / per_mw for power_mw, per_mw in directions if per_mw)
    low_mw, high_mw = minimum_mw - 1e-9, largest_mw + 1e-9
    if rules.stacking:
        fewest, most = max(1, math.ceil(low_mw / row.step_mw)), int(high_mw / row.step_mw)
        lots = [(row.step_mw, fewest, most)] if fewest <= most else []
    else:  # each size of the menu is one lot
        lots = [(mw, 1, 1) for mw in settings.sizes_mw(market) if low_mw <= mw <= high_mw]
    needed_mwh = reserved_mwh(settings.battery, {market: 1})
    return LocalMarket(headroom_mw, needed_mwh, minimum_mw, maximum_mw, largest_mw, lots)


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
    return np.isin(bids["market"].to_numpy(), early_markets())


def standing(bids: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Without the morning's offers that lost at these hourly prices."""
    stands, names = ~is_early(bids), bids["market"].to_numpy()
    for market in early_markets(set(names)):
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
