"""What a table of bids holds and reserves."""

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


def bid_minutes(bids: pd.DataFrame) -> np.ndarray:
    """How long each bid lasts: an hour, unless it says otherwise."""
    if "minutes" not in bids:
        return np.full(len(bids), MINUTES_PER_HOUR)
    return bids["minutes"].to_numpy(float, na_value=MINUTES_PER_HOUR)


def quarters_covered(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> np.ndarray:
    """By [bid, quarter]: whether the bid holds then."""
    since = np.arange(len(quarters)) - quarters.get_indexer(bids["time"])[:, None]
    return (since >= 0) & (since < bid_minutes(bids)[:, None] // QUARTER_MIN)


def by_quarter_mw(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """For every market, the MW that these bids add up to."""
    covered, names = quarters_covered(bids, quarters), bids["market"].to_numpy()
    return {k: (bids["size_mw"].to_numpy(float) * (names == k)) @ covered for k in TABLE}


def is_early_bid(bids: pd.DataFrame) -> np.ndarray:
    """Which bids belong to the morning's gate."""
    return np.isin(bids["market"].to_numpy(), early_markets())


def without_lost_offers(bids: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Without the morning's offers that lost at these hourly prices."""
    keep, names = ~is_early_bid(bids), bids["market"].to_numpy()
    for market in early_markets(set(names)):
        in_market = names == market
        price_eur = prices[price_column(market)].reindex(bids["time"].array[in_market]).to_numpy()
        bid_eur = bids["price_eur"].to_numpy(float)[in_market]
        keep[in_market] = wins(market, bid_eur.round(6), price_eur.round(6))
    return bids[keep]


def without_repeats(
    bids: pd.DataFrame, settings: Settings | None, zone: str | None
) -> pd.DataFrame:
    """Identical rows count once, unless they are the parts of an offer that had to be split.

    Without the settings, any rows that could be such parts are kept.
    """
    repeat = bids[BID_COLUMNS].assign(minutes=bid_minutes(bids)).duplicated()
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
