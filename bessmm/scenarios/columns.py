"""Decide which markets can be bid in on a day, and which price columns that needs.

A zone's data does not have every price for every year, and the rules or the user may exclude a
market. Before a day is bid or settled, these functions work out which columns of
`MarketData.prices` its scenarios must hold. They tell the user about any market that is left out.

A market is a row of `markets.TABLE`, such as "fcr_n" or "spot_sell", and has one price column.
Those columns are the auction prices. The regulating prices, `regulating_up` and `regulating_down`,
are not bid against. They are the prices of balancing energy, at which some markets' energy is
settled. Spot is the day-ahead energy market, and FCR and mFRR are reserves. A `Notices` list
collects messages to the user, so that a run over many days gives each only once.
"""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from itertools import compress

import pandas as pd

from bessmm.clock import midnight
from bessmm.custom_markets import added_markets
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.day_ahead import STALEST_DAYS
from bessmm.markets import MFRR, REGULATING, TABLE, TRADES, auction_columns, default_markets
from bessmm.notices import Kind, Notices
from bessmm.settings import Settings

# Regulating prices are forecast from four weeks of history, and are known a day later than spot.
REGULATING_DAYS = 29


def columns_for(data: MarketData, markets: Sequence[str]) -> list[str]:
    """Return the price columns that are needed to bid in these markets, or to settle them.

    These are each market's own price, the spot price, and the regulating prices if any of the
    markets has energy that is settled at them.

    Parameters
    ----------
    data : MarketData
        The zone's data. A column that it does not have is left out, and so is a market that does
        not exist in the zone.
    markets : sequence of str
        The names of the markets, such as "fcr_n" or "spot_sell".

    Returns
    -------
    list of str
        The names of the columns, in the order of `data.prices`.
    """
    markets = [name for name in markets if data.zone not in TABLE[name].closed_in]
    wanted = {TABLE[name].column for name in markets} | {"spot"}
    if any(map(needs_regulating, markets)):
        wanted |= set(REGULATING)
    return [column for column in data.prices if column in wanted]


def needs_regulating(market: str) -> bool:
    """Return whether a market's energy, or a shortfall in it, is settled at regulating prices."""
    return TABLE[market].settles_energy or market in TRADES


def check_activation_columns(markets: Collection[str], columns: Collection[str]) -> None:
    """Raise `BessmmError` if any of the markets reads its activation from a column not given."""
    for market in markets:
        if absent := [name for name in TABLE[market].activation_columns if name not in columns]:
            raise BessmmError(
                f"The prices have no {' or '.join(absent)}, from which {market} reads its "
                "activation. Add that to the prices, and call add_market before you load them."
            )


def recently_priced_columns(data: MarketData, day: date) -> set[str]:
    """Return the set of auction and regulating columns with a price on `day` or shortly before.

    That means within `STALEST_DAYS` for an auction, and `REGULATING_DAYS` for a regulating price.
    In these columns, a missing value is a gap. Any other series has not begun or has ended, and
    counts as absent.
    """
    priced, end = set(), midnight(day, 1)
    for names, days_back in ((auction_columns(), STALEST_DAYS), (REGULATING, REGULATING_DAYS)):
        first, last = map(data.prices.index.searchsorted, (midnight(day, -days_back), end))
        is_known = pd.notna(data.prices.iloc[first:last].to_numpy()).any(axis=0)
        priced |= set(names) & set(compress(data.prices, is_known))
    return priced


def markets_lacking_data(data: MarketData, day: date, settings: Settings) -> list[str]:
    """Return the wanted markets that exist in the zone, but lack a price they need on a day."""
    priced = recently_priced_columns(data, day)
    return [
        name
        for name in settings.wanted_markets
        if data.zone not in TABLE[name].closed_in
        and (TABLE[name].column not in priced or TABLE[name].lacking_price(priced))
    ]


def columns_on_offer(
    data: MarketData, day: date, settings: Settings, notices: Notices | None = None
) -> list[str]:
    """Return the price columns that are needed to bid in every market that is open on a day.

    A market that the settings ask for is left out if it does not exist in the zone, if it has no
    recent price, or if its energy has none.

    Parameters
    ----------
    data : MarketData
        The zone's data. It need not include `day` itself.
    day : date
        The delivery day.
    settings : Settings
        Its `markets` and `rules` say which markets are wanted.
    notices : Notices, optional
        A list in which to record what was left out, and why. By default the user is told at once.

    Returns
    -------
    list of str
        The columns of the markets that can be bid in, and the spot and regulating columns that they
        need and that have recent prices. They are in the order of `data.prices`.

    Raises
    ------
    MissingData
        If no market can be bid in on that day, or one that the settings name explicitly cannot.
    BessmmError
        If the prices have no column for a market that is named explicitly, or none for any market.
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
    note_unnamed_markets(priced, settings, notices)
    return priced_columns(data, offered, priced, notices)


def note_unnamed_markets(priced: Collection[str], settings: Settings, notices: Notices) -> None:
    """Add a notice for each added market that has prices, but is bid only if the settings name it.

    `priced` holds the columns that have prices. The package's own mFRR gets no notice, because most
    data has its prices whether the user wants it or not.
    """
    for name, row in added_markets().items():
        if settings.markets is None and row.must_be_named and row.column in priced:
            notices.add_sentence(
                f"The market {name} has prices, but like mFRR it is bid only if it is named. Give "
                f"the settings markets=['all'], or a list with '{name}' in it.",
                Kind.MARKET_NOT_BID,
            )


def _note_closed_markets(priced: set[str], zone: str, settings: Settings, notices: Notices) -> None:
    """Add a notice for each reserve that has prices, but that the chosen rules do not include."""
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
    """Return the price columns that these markets need, less supporting ones that are absent.

    `priced` is the set of columns that have recent prices. A market's own column is kept even if it
    is not in that set. A spot or regulating column that only serves to value energy is then
    dropped, and `notices` records the consequence. `BessmmError` is raised if the data lacks a
    column from which an added reserve reads its activation.
    """
    check_activation_columns(markets, data.prices)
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
    """Return the price columns that a strategy must forecast to bid in every market on a day.

    Parameters
    ----------
    known : MarketData
        The data that the strategy is given, which is what was known when the bids were due.
    day : date
        The delivery day.
    settings : Settings
        Its `markets` and `rules` say which markets are wanted.

    Returns
    -------
    list of str
        The auction prices of the wanted markets that have recent prices, such as
        `["spot", "fcr_n", "fcr_d_up"]`. Spot is included whenever it has recent prices, because it
        values the battery's energy. The regulating prices are not included.

    Raises
    ------
    BessmmError
        If no market can be bid in on that day, or one that the settings name explicitly cannot.
    """
    columns = columns_on_offer(known, day, settings, Notices())
    return [column for column in columns if column not in REGULATING]
