"""Refuse bids that the market would not have taken."""

import math
from collections.abc import Collection

import pandas as pd

from bessmm.errors import BessmmError
from bessmm.markets import BID_COLUMNS, MARKETS, price_column
from bessmm.rules import STEP_MW
from bessmm.settings import Settings

ROUNDING_MW = 1e-6


def check_bids(bids: pd.DataFrame, settings: Settings, zone: str, columns: Collection[str]) -> None:
    """`columns` are the price columns there are to settle against."""
    if set(BID_COLUMNS) - set(bids) or not isinstance(bids["time"].dtype, pd.DatetimeTZDtype):
        raise BessmmError(
            f"Bids need the columns {', '.join(BID_COLUMNS)}, with a time zone on the times. "
            "bessmm.read_bids reads a file into that form."
        )
    by_hour: dict[pd.Timestamp, list] = {}
    for bid in bids.itertuples():
        by_hour.setdefault(bid.time.tz_convert("UTC"), []).append(bid)
    for time, of_hour in by_hour.items():
        faults = [_fault_of_bid(bid, settings, zone, columns) for bid in of_hour]
        for fault in filter(None, [*faults, _fault_of_hour(of_hour, settings)]):
            raise BessmmError(f"Bids for {time:%Y-%m-%d %H:%M} UTC: {fault}")


def _fault_of_bid(bid: pd.Series, settings: Settings, zone: str, columns: Collection[str]) -> str:
    rules, market, size_mw = settings.rules, bid.market, bid.size_mw
    if bid.time.timestamp() % 3600:
        return "a bid covers a whole hour. Put its time on the hour."
    if market not in MARKETS:
        return f"there is no market '{market}'. Choose from {', '.join(MARKETS)}."
    if market not in rules.markets:
        return f"{market} is no market under these rules. Settle with --rules current."
    if price_column(market) not in columns:
        return f"the prices have no {price_column(market)} column. Add it, or drop the bid."
    if not math.isfinite(bid.price_eur):
        return f"the {market} bid has no price. Give it one."
    if not 0 < size_mw <= settings.battery.power_mw + ROUNDING_MW:
        return (
            f"the {market} size of {size_mw:g} MW must be above 0 and at most the battery's power "
            f"of {settings.battery.power_mw:g} MW. Change the size, or give --power-mw."
        )
    if size_mw < (minimum_mw := rules.minimum_bid_mw(market, zone)) - ROUNDING_MW:
        return f"{size_mw:g} MW is under the minimum {market} bid in {zone}. Bid {minimum_mw:g} MW."
    if rules.stacking and abs(math.remainder(size_mw, STEP_MW)) > ROUNDING_MW:
        return f"the {market} size is {size_mw:g} MW. Bid in steps of {STEP_MW} MW."
    return ""


def _fault_of_hour(bids: list, settings: Settings) -> str:
    if len({bid.market for bid in bids}) < len(bids):
        return "there are two bids in one market. Keep one."
    if len(bids) > 1 and not settings.rules.stacking:
        return "these rules allow one bid an hour. Keep one, or settle with --rules current."
    for direction, shares in zip(("upward", "downward"), settings.rules.power_shares, strict=True):
        needed_mw = sum(shares.get(bid.market, 0) * bid.size_mw for bid in bids)
        if needed_mw > settings.battery.power_mw + ROUNDING_MW:
            return (
                f"they need {needed_mw:g} MW of {direction} power headroom, and the battery has "
                f"{settings.battery.power_mw:g} MW. Make them smaller."
            )
    return ""
