"""Check the mFRR capacity that a user has won, and explain why a battery cannot deliver it.

mFRR (manual frequency restoration reserve) is power that the battery keeps ready for the grid
operator to activate. Its auction closes in the morning, before the other markets' auctions. The
offers that won there are the *awards*. The user passes them to `bid(won=...)`, or to `--won` on the
command line, so that the rest of the day's bids can be planned around them. `settle_bids` takes
them too, so that the offers are paid for what they really won.

`bid` and `settle_bids` use this module to read the awards. `rounds.py` uses it to check the later
bids against them, and to word the error when no plan can deliver them. A `Request` holds the
delivery day, the settings and the data known so far. SOC is the state of charge: the stored energy,
in MWh.
"""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from bessmm.battery import reserved_mwh
from bessmm.bids.checks import check_form, first_fault, name_lines
from bessmm.bids.table import AWARDED, FILE_LINE, bid_minutes, is_early_bid, without_lost_offers
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data.importer.bids import read_awards
from bessmm.errors import BessmmError, check_type
from bessmm.markets import BID_COLUMNS, MINUTES_PER_HOUR, TABLE, TRADES, early_markets, price_column
from bessmm.notices import Kind, Notices, inform
from bessmm.planning.plan import bids_table
from bessmm.planning.request import Request
from bessmm.settings import ROUNDING_MW, Settings


def checked_awards(won: pd.DataFrame | Path | str, request: Request) -> pd.DataFrame:
    """Return the user's awards as a table of bids at the price 0, after checking them.

    `won` is a table or a file with the columns time, market and size_mw. Rows for the same hour and
    market are all kept, and count as their sum. Rows of 0 MW are dropped, so the result may be
    empty.

    Raises `BessmmError` if the rules have no energy management, if an award is malformed, or if the
    awards exceed what the battery or its site allows.
    """
    awards = _awards_as_bids(won, request.settings, request.day)
    awards = awards[awards["size_mw"] > 0]
    if awards.empty:
        inform("There are no awards, so the whole battery is free.", Kind.INPUT_READ)
        return bids_table(hours_of(request.day), [])
    if misfit := first_misfit(awards, request):
        when, cause, _ = misfit
        raise BessmmError(
            f"The awards for {when}: {cause}. Check them, and the site's limits and outages."
        )
    return awards.drop(columns=FILE_LINE, errors="ignore")


def with_awards(
    bids: pd.DataFrame,
    won: pd.DataFrame | Path | str,
    prices: pd.DataFrame,
    settings: Settings,
    notices: Notices,
) -> pd.DataFrame:
    """Return the bids of any number of days, with each mFRR offer's award in the column `AWARDED`.

    An hour's award goes to its cheapest offers first, and an offer without an award has lost.
    `prices` holds the real hourly prices, and an award that they contradict gets a notice.
    Raises `BessmmError` if an award is malformed, or is more than was offered.
    """
    awards, is_offer = _awards_as_bids(won, settings), is_early_bid(bids)
    size_mw, awarded_mw = bids["size_mw"].to_numpy(float), np.where(is_offer, 0.0, np.nan)
    for (time, market), rows in awards.groupby(["time", "market"]):
        steps = np.flatnonzero((bids["time"] == time) & (bids["market"] == market))
        steps = steps[bids["price_eur"].to_numpy()[steps].argsort(kind="stable")]
        won_mw, offered_mw = rows["size_mw"].sum(), size_mw[steps].sum()
        if won_mw > offered_mw + ROUNDING_MW:
            raise BessmmError(
                f"The award for {_time_and_lines(list(rows.itertuples()))} is {won_mw:g} MW of "
                f"{market}, but the bids offer only {offered_mw:g} MW then. Check the award, and "
                "that the bids include the morning's offers."
            )
        awarded_mw[steps] = np.diff(size_mw[steps].cumsum().clip(max=won_mw), prepend=0).round(9)
    awarded = bids[(awarded_mw > 0) & bids["market"].map(price_column).isin(prices.columns)]
    if too_dear := len(awarded) - len(without_lost_offers(awarded, prices)):
        notices.add_sentence(
            f"Some awards are for offers that asked more than the published price (offers: "
            f"{too_dear}). They are paid the published price, but check their hours.",
            Kind.INPUT_DOUBTFUL,
        )
    if not is_offer.any():
        notices.add_sentence("--won has no effect, as the bids offer no mFRR.", Kind.NO_EFFECT)
    elif unlisted := _delivery_days(bids[is_offer]) - _delivery_days(awards):
        notices.add_sentence(
            f"On a day that the awards do not mention, all the offers count as lost (days: "
            f"{len(unlisted)}, the first {min(unlisted)}). To confirm it, add a row of 0 MW.",
            Kind.INPUT_DOUBTFUL,
        )
    return bids.assign(**{AWARDED: awarded_mw})


def _delivery_days(bids: pd.DataFrame) -> set[date]:
    """Return the days that these bids or awards are for, in Central European time."""
    return set(bids["time"].dt.tz_convert(MARKET_TIME).dt.date)


def _awards_as_bids(
    won: pd.DataFrame | Path | str, settings: Settings, day: date | None = None
) -> pd.DataFrame:
    """Return a table or a file of awards as bids, with UTC times, the price 0 and `minutes`.

    Raises `BessmmError` unless the rules have energy management, and each award is for mFRR, for a
    whole hour, and of a size that the market allows. If `day` is given, each must be for that day.
    """
    if not settings.rules.energy_management:
        raise BessmmError("These rules cannot use --won. Add --rules current.")
    awards = read_awards(won) if isinstance(won, Path | str) else won
    check_type("won", awards, pd.DataFrame, "a table or a file with time, market and size_mw")
    if awards.empty:
        return bids_table(pd.DatetimeIndex([], tz="UTC"), [])
    try:
        check_form(awards := awards.assign(price_eur=0.0))
    except BessmmError:
        raise BessmmError(
            "The awards need the columns time, market and size_mw, with a time zone on the times."
        ) from None
    awards = awards.filter([*BID_COLUMNS, FILE_LINE]).assign(minutes=bid_minutes(awards))
    for award in awards.itertuples():
        time, market, size_mw = award.time, award.market, award.size_mw
        if market not in early_markets():
            fault = f"is in {market}. Keep only {' and '.join(early_markets())}, which clear first"
        elif day and time.tz_convert(MARKET_TIME).date() != day:
            fault = f"is not on {day}. Check --day, and the award's date and time zone"
        elif time.timestamp() % 3600 or award.minutes != MINUTES_PER_HOUR:
            fault = "is not for a whole hour. Give one row for each hour"
        elif not (size_mw >= 0 and round(size_mw / TABLE[market].step_mw, 6) % 1 == 0):
            fault = f"is {size_mw:g} MW. Give 0 or more, in steps of {TABLE[market].step_mw:g} MW"
        else:
            continue
        raise BessmmError(f"The award for {_time_and_lines([award])} {fault}.")
    is_repeat = awards.drop(columns=FILE_LINE, errors="ignore").duplicated()
    if repeats := (is_repeat & (awards["size_mw"] > 0)).sum():
        inform(
            f"Identical awards were added up, as steps of an offer (rows: {repeats}).",
            Kind.INPUT_READ,
        )
    return awards.assign(time=awards["time"].dt.tz_convert("UTC"))


def first_misfit(bids: pd.DataFrame, request: Request) -> tuple[str, str, str] | None:
    """Return (when, cause, cure) as texts for the first bid that breaks a limit, or None.

    `bids` holds the awards, and perhaps also the later bids that must fit beside them. They are
    checked against the market's rules and the site's power. Every market counts as allowed and
    priced, since an award stands even in a market that the settings leave out.
    """
    settings = replace(request.settings, markets=("all",), gates=True)
    misfit = first_fault(bids, settings, request.known.zone, list(map(price_column, TABLE)))
    return (_time_and_lines(misfit[0]), *misfit[1]) if misfit else None


def _time_and_lines(rows: list) -> str:
    """Return text that identifies these rows, such as "2026-02-10 17:00 CET in won.csv, line 2"."""
    time = max(row.time for row in rows).tz_convert(MARKET_TIME)
    return f"{time:%Y-%m-%d %H:%M %Z}{name_lines(rows)}"


def explain_undeliverable(request: Request, model_is_changed: bool) -> str:
    """Return the error message for awards that no plan can deliver, with the cause and the cure.

    Upward mFRR needs stored energy, and downward mFRR needs room to charge. The message names the
    first of these causes that applies:

    1. One hour's awards need more energy and room than the battery has at any SOC.
    2. The SOC at the start or the end of the day lies outside the range that the awards for
       the first or the last hour need.
    3. No trades can keep the SOC in range all day.

    `model_is_changed` says that the user has altered the optimisation model, which may be the
    cause.
    """
    settings, battery, limits = request.settings, request.settings.battery, request.limits
    hours = hours_of(request.day).tz_convert(MARKET_TIME)
    energy_mwh, room_mwh = reserved_mwh(battery, limits.won_mw or {})
    # The range of SOC, by hour, in which the awards can be delivered.
    low_mwh, high_mwh = battery.min_soc_mwh + energy_mwh, battery.energy_mwh - room_mwh
    if (is_oversold := low_mwh > high_mwh).any():
        h = int(is_oversold.argmax())
        return (
            f"The mFRR won for {hours[h]:%H:%M %Z} reserves {energy_mwh[h] + room_mwh[h]:.2f} MWh, "
            f"but the battery can use {battery.usable_mwh:g}. Check the awards, and --energy-mwh."
        )
    for h, which, soc_mwh in [(0, "start", limits.start_mwh), (-1, "end", limits.end_mwh)]:
        if not low_mwh[h] <= soc_mwh <= high_mwh[h]:
            # Round inward, so that either end can be typed in as it is shown.
            low, high = np.ceil(100 * low_mwh[h]) / 100, np.floor(100 * high_mwh[h]) / 100
            cure = "Trade the battery there before midnight, and give" if h == 0 else "Give"
            return (
                f"The mFRR won for {hours[h]:%H:%M %Z} needs an SOC from {low:g} to {high:g} MWh, "
                f"and the day is to {which} at {soc_mwh:g}. {cure} --{which}-soc-mwh to suit."
            )
    cures = ["give the --start-soc-mwh and --end-soc-mwh that the offers were made for"]
    cures += [] if set(TRADES) & set(request.markets) else ["add spot to the markets"]
    cures += ["raise --cycles-per-day"] if settings.cycles_per_day is not None else []
    cures += ["loosen your own constraints"] if model_is_changed else []
    return (
        f"No trades from {battery.start_mwh:g} MWh keep an hour of energy behind all the mFRR that "
        f"was won. Check the awards, or {', or '.join(cures)}."
    )
