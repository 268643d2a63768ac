"""Functions on a table of bids: when the bids apply, what they add up to, and which to drop.

The code that makes, checks and settles bids uses them. A table of bids is a DataFrame with a row
for each bid. Its columns are `time` (the start of the bid's period), `market`, `size_mw` and
`price_eur`. An optional column `minutes` gives the period's length, which is otherwise 60. Only
spot bids can be shorter, so a reserve's bid always starts on the hour. `TABLE` is something else:
the definitions of the markets, by name.

An *early* bid is an offer of the reserve mFRR, whose auction has its deadline, or *gate*, in the
morning. Its result is known before the other markets close.
"""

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

# An optional column that says where a bid was read, such as "bids.csv, line 3", for use in errors.
FILE_LINE = "file_line"
# An optional column with the MW that the user says a bid won. It is NaN where the price decides.
AWARDED = "(awarded_mw)"  # in brackets, so that no column of a user's is taken for it


def bid_minutes(bids: pd.DataFrame) -> np.ndarray:
    """Return an array with each bid's length in minutes, which is 60 where the table gives none."""
    if "minutes" not in bids:
        return np.full(len(bids), MINUTES_PER_HOUR)
    return bids["minutes"].to_numpy(float, na_value=MINUTES_PER_HOUR)


def accepted_mw(bids: pd.DataFrame, wins_on_price: np.ndarray) -> np.ndarray:
    """Return each bid's accepted MW: its award if that is known, and else all of it or nothing."""
    size_mw = bids["size_mw"].to_numpy(float) * wins_on_price
    return np.where(bids[AWARDED].isna(), size_mw, bids[AWARDED]) if AWARDED in bids else size_mw


def quarters_covered(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> np.ndarray:
    """Return a boolean array by [bid, quarter-hour] that says whether the bid applies at that time.

    `quarters` holds the starts of consecutive quarter-hours, and must include every bid's start.
    """
    since = np.arange(len(quarters)) - quarters.get_indexer(bids["time"])[:, None]
    return (since >= 0) & (since < bid_minutes(bids)[:, None] // QUARTER_MIN)


def by_quarter_mw(bids: pd.DataFrame, quarters: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Return a dict from each market's name to the total MW that is bid in it in each quarter-hour.

    Every known market is a key. One without bids has an array of zeros.
    """
    covered, names = quarters_covered(bids, quarters), bids["market"].to_numpy()
    return {k: (bids["size_mw"].to_numpy(float) * (names == k)) @ covered for k in TABLE}


def is_early_bid(bids: pd.DataFrame) -> np.ndarray:
    """Return a boolean array that says which bids are for a market with a morning gate (mFRR)."""
    return np.isin(bids["market"].to_numpy(), early_markets())


def without_lost_offers(bids: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Return the bids without those early (mFRR) offers that lost at these hourly prices.

    An offer with a known award has that as its size, whatever the price. The bids in all other
    markets are kept, whether they would win or not.
    """
    keep, names = ~is_early_bid(bids), bids["market"].to_numpy()
    for market in early_markets(set(names)):
        in_market = names == market
        price_eur = prices[price_column(market)].reindex(bids["time"].array[in_market]).to_numpy()
        bid_eur = bids["price_eur"].to_numpy(float)[in_market]
        keep[in_market] = wins(market, bid_eur.round(6), price_eur.round(6))
    if AWARDED in bids:
        return bids.assign(size_mw=accepted_mw(bids, keep)).query("size_mw > 0")
    return bids[keep]


def without_repeats(
    bids: pd.DataFrame, settings: Settings | None, zone: str | None
) -> pd.DataFrame:
    """Return the bids without the rows that repeat an earlier row, and give a notice if any do.

    A repeat is kept if its size is the largest that its market allows in the zone, because an offer
    above that limit is split into such equal bids. If `settings` is None, the limit of any zone
    counts, and `zone` is not used.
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
    """Return the number of hours whose reserves the battery cannot hold at any state of charge.

    A reserve needs stored energy to discharge, and room to charge. An hour counts if, with all its
    bids accepted, the two together exceed the battery's usable energy.
    """
    per_mw_mwh = {k: sum(reserved_mwh(battery, {k: 1})) for k in TABLE}
    needed_mwh = bids["size_mw"].to_numpy(float) * [per_mw_mwh[k] for k in bids["market"].tolist()]
    by_hour_mwh = np.bincount(pd.factorize(bids["time"].array.asi8)[0], needed_mwh)
    return int((by_hour_mwh > battery.usable_mwh + ROUNDING_MW).sum())  # a tolerance, here in MWh
