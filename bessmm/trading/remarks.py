"""What the reader of a result should know, and may not expect."""

from datetime import date

import pandas as pd

from bessmm.battery import reserved_mwh
from bessmm.bid_rules import lots
from bessmm.clock import midnight
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.forecast.day_ahead import STALEST_DAYS
from bessmm.markets import TABLE, TRADES
from bessmm.planning.request import Request

LARGE_SHARE = 0.1  # of the FCR-N volume of the week before
LARGE_MW = 10.0  # of any bid: over half of the FCR-N that DK2 bought in 2021


def on_request(request: Request) -> None:
    _note_small_battery(request)
    _note_step(request)


def _note_small_battery(request: Request) -> None:
    settings, battery, zone = request.settings, request.settings.battery, request.known.zone
    for market in request.markets:
        if not lots(market, zone, settings):
            why = "no size of the menu fits the rules"
            step_mw = TABLE[market].step_mw * settings.rules.stacking
            smallest_mw = max(settings.rules.minimum_bid_mw(market, zone), step_mw)
            share = max(shares.get(market, 0) for shares in settings.rules.power_shares_in(zone))
            if battery.power_mw < share * smallest_mw:
                why = f"the battery is below the smallest bid of {smallest_mw:g} MW"
                why += ", with its headroom" * (battery.power_mw >= smallest_mw)
            request.notes.add(market, f"not bid, as {why}", 1, "days")
        elif (
            TABLE[market].called_by and sum(reserved_mwh(battery, {market: 1})) > battery.usable_mwh
        ):
            request.notes.add(
                market, "not bid, as the store cannot back 1 MW for an hour", 1, "days"
            )


def _note_step(request: Request) -> None:
    settings, day = request.settings, request.day
    if not (set(TRADES) & set(settings.wanted_markets) and "spot" in request.columns):
        return
    lately = request.known.between(midnight(day, -STALEST_DAYS), midnight(day, 1)).within_hour
    has_quarters = "spot" in lately and lately["spot"].any()
    if has_quarters and not settings.by_quarter:
        rules = "" if settings.rules.energy_management else " and --rules current"
        request.notes.remark(
            "The spot prices are by the quarter-hour, but the bids are by the hour, at the mean "
            f"price. To bid quarter-hours, add --step-minutes 15{rules}."
        )
    elif settings.by_quarter and not has_quarters:
        request.notes.add(
            "spot", "priced by the hour, so bid alike in all four quarters", 1, "days"
        )


def on_size(bids: pd.DataFrame, data: MarketData, day: date, notes: Notes) -> None:
    """Every result takes prices as given, which is doubtful for a bid that is large."""
    if bids.empty:
        return
    size = f"over {LARGE_MW:g} MW" if bids["size_mw"].max() > LARGE_MW else ""
    if "fcr_n_volume" in data.prices:
        volume_mw = data.prices["fcr_n_volume"].loc[midnight(day, -7) : midnight(day, 1)].mean()
        if bids["size_mw"][bids["market"] == "fcr_n"].max() > LARGE_SHARE * volume_mw:
            size = f"over {LARGE_SHARE:.0%} of all the FCR-N that is bought"
    if size:
        notes.remark(
            f"A bid is {size}. We assume no effect on the price, so the profit is probably "
            "overstated."
        )
