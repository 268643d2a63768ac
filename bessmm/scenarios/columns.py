"""Which markets can be bid in on a day, and which price columns that takes."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import compress

import pandas as pd

from bessmm.clock import midnight
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.day_ahead import STALEST_DAYS
from bessmm.markets import MFRR, REGULATING, TABLE, TRADES, auction_columns, default_markets
from bessmm.notices import Kind, Notices
from bessmm.settings import Settings

REGULATING_DAYS = 29  # these prices are published late, and forecast from four weeks


def columns_for(data: MarketData, markets: Sequence[str]) -> list[str]:
    """The price columns that bidding in, or settling, these markets reads."""
    markets = [name for name in markets if data.zone not in TABLE[name].closed_in]
    wanted = {TABLE[name].column for name in markets} | {"spot"}
    if any(map(needs_regulating, markets)):
        wanted |= set(REGULATING)
    return [column for column in data.prices if column in wanted]


def needs_regulating(market: str) -> bool:
    """Whether its energy, or a shortfall in it, is settled at the regulating prices."""
    return TABLE[market].settles_energy or market in TRADES


def recently_priced_columns(data: MarketData, day: date) -> set[str]:
    """The columns with a price on `day` or just before it. In these, a hole is a gap.

    Any other series has not begun or has ended, and counts as absent.
    """
    priced, end = set(), midnight(day, 1)
    for names, days_back in ((auction_columns(), STALEST_DAYS), (REGULATING, REGULATING_DAYS)):
        first, last = map(data.prices.index.searchsorted, (midnight(day, -days_back), end))
        is_known = pd.notna(data.prices.iloc[first:last].to_numpy()).any(axis=0)
        priced |= set(names) & set(compress(data.prices, is_known))
    return priced


def columns_on_offer(
    data: MarketData, day: date, settings: Settings, notices: Notices | None = None
) -> list[str]:
    """Return the price columns of the wanted markets that have prices around `day`.

    Each market that is left out gets a line in `notes`, or without them a notice at once.
    """
    if notices is None:
        columns = columns_on_offer(data, day, settings, notices := Notices())
        notices.announce()
        return columns
    priced, offered, reasons = recently_priced_columns(data, day), [], {}
    for name in settings.wanted_markets:
        row = TABLE[name]
        if row.column not in data.prices:
            if row.column in settings.needed_columns:
                raise BessmmError(f"The prices have no {row.column}. Add it, or drop the --market.")
        elif data.zone in row.closed_in:
            reasons[row.column] = f"{data.zone} lies outside the Nordic grid"
        elif row.column not in priced:
            reasons[row.column] = "it has no recent price"
        elif lacking := row.lacking_price(priced):
            reasons[row.column] = f"its energy has no {lacking}"
        else:
            offered.append(name)
    if not offered and not reasons:
        usual = ", ".join(column for column in auction_columns() if column not in MFRR)
        raise BessmmError(
            f"The prices hold no market to bid in. Give {usual}, or name mFRR with --market."
        )
    if reasons and (settings.needed_columns & set(reasons) or not offered):
        listing = "; ".join(f"not {column}, as {why}" for column, why in reasons.items())
        if not priced & set(auction_columns()):
            raise MissingData(
                f"Too little history for {day}: {data.zone} has no price from "
                f"{day - timedelta(STALEST_DAYS)} to that day. Choose another day, or give "
                "--prices that fill the gap."
            )
        raise MissingData(
            f"Cannot bid in {data.zone} on {day}: {listing}. Choose another day or market, or "
            "give --prices that reach up to it."
        )

    for column, why in reasons.items():
        notices.add(column, f"not bid, as {why}", 1, "days", Kind.MARKET_NOT_BID)
    if settings.markets in (None, ("all",)):
        _note_closed_markets(priced, data.zone, settings, notices)
    return priced_columns(data, offered, priced, notices)


def _note_closed_markets(priced: set[str], zone: str, settings: Settings, notices: Notices) -> None:
    """Note each reserve that has prices, but is no market under the chosen rules."""
    for row in (TABLE[name] for name in default_markets() if not settings.rules.opens(name)):
        if row.column in priced and zone not in row.closed_in:
            rule = str(row.rule).replace("_", "-")
            notices.add_sentence(
                f"{row.label} has prices on these days, but it is left out, as it is no market "
                f"under the chosen rules. To bid in it, add the rule {rule}.",
                Kind.MARKET_CLOSED,
            )


def priced_columns(
    data: MarketData, markets: Sequence[str], priced: set[str], notices: Notices
) -> list[str]:
    """`columns_for`, without the spot and regulating prices if they are absent just then."""
    bid_columns, columns = {TABLE[name].column for name in markets}, columns_for(data, markets)
    absent = [column for column in columns if column not in bid_columns | priced]
    for column in absent:
        if column == "spot":
            what, kind = "the energy left over is not valued", Kind.PRICE_ABSENT
        else:
            what, kind = "spot stands in", Kind.GAP_HANDLED
        notices.add(column, f"no recent price, so {what}", 1, "days", kind)
    return [column for column in columns if column not in absent]


def auctions_on_offer(known: MarketData, day: date, settings: Settings) -> list[str]:
    """Return the price columns that a strategy must forecast to bid in every market on `day`."""
    columns = columns_on_offer(known, day, settings, Notices())
    return [column for column in columns if column not in REGULATING]
