"""What the reader of a result should know, and may not expect."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bessmm.battery import reserved_mwh
from bessmm.bid_rules import check_bids, lots, oversold_hours
from bessmm.clock import hours_of, on_grid
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.errors import BessmmError, notices
from bessmm.forecast.day_ahead import STALEST_DAYS
from bessmm.markets import MINUTES_PER_HOUR, TABLE, TRADES, reserves
from bessmm.planning.plan import Plan
from bessmm.planning.request import Request
from bessmm.rules import LAST_PAY_AS_BID_DAY
from bessmm.scenarios import columns_for
from bessmm.settings import Settings

LARGE_SHARE = 0.1  # of what the operator buys
LARGE_MW = 10.0  # of any bid: over half of the FCR-N that DK2 bought in 2021


def describe(zone: str, settings: Settings) -> str:
    """What a result is for."""
    battery = settings.battery
    return (
        f"{zone}, rules: {settings.rules.name}. {battery.power_mw:g} MW, SOC from "
        f"{battery.min_soc_mwh:g} to {battery.energy_mwh:g} MWh, "
        f"starting at {battery.start_mwh:g}, {100 * battery.inverter_loss:g} % loss each way."
    )


def ended_rules(data: MarketData, day: date, settings: Settings) -> str:
    """A sentence, if reserves are paid as bid on a day when they really were not."""
    held = [k for k in reserves(settings.wanted_markets) if k in columns_for(data, [k])]
    if settings.rules.marginal_pricing or not held:
        return ""
    if data.zone == "FI":
        return "Finland pays FCR the marginal price, unlike these rules. Add --rules current."
    if day <= LAST_PAY_AS_BID_DAY:
        return ""
    return (
        f"The paper's pay-as-bid rules ceased to hold after {LAST_PAY_AS_BID_DAY}. "
        "For today's market, add --rules current."
    )


def on_settings(settings: Settings, notes: Notes) -> None:
    for sentence in settings.without_effect():
        notes.remark(sentence)


def on_solve(plan: Plan) -> None:
    if plan.status == "stopped early":
        notices.warning(
            f"The solver stopped early, so a better plan may earn up to {plan.gap:.2%} more. To go "
            "on, ask for a --gap and allow it the time."
        )


def on_request(request: Request) -> None:
    on_settings(request.settings, request.notes)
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
        elif settings.rules.endurance:
            lot_mw, fewest, _ = lots(market, zone, settings)[0]
            if sum(reserved_mwh(battery, {market: lot_mw * fewest})) > battery.usable_mwh:
                minutes = MINUTES_PER_HOUR * max(TABLE[market].endurance_h)
                why = f"the store cannot back {lot_mw * fewest:g} MW for {minutes:g} minutes"
                request.notes.add(market, f"not bid, as {why}", 1, "days")


def _note_step(request: Request) -> None:
    settings, day = request.settings, request.day
    if not (set(TRADES) & set(settings.wanted_markets) and "spot" in request.columns):
        return
    apart_eur, lately = (
        request.known.within_hour,
        hours_of(day - timedelta(STALEST_DAYS), STALEST_DAYS + 1),
    )
    has_quarters = (
        "spot" in apart_eur and np.nansum(abs(on_grid(apart_eur["spot"], lately, 15))) > 0
    )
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


def on_bids(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notes: Notes
) -> None:
    if sentence := ended_rules(data, day, settings):
        notes.remark(sentence)
    if bids.empty:
        return
    _note_size(bids, data, day, notes)
    if settings.rules.energy_management:
        why = "more energy is reserved than the battery has. That is replayed, but the operators "
        why += "would not let so much be sold"
        notes.add("reserves", why, oversold_hours(bids, settings.battery))


def on_changed_model(bids: pd.DataFrame, request: Request) -> None:
    """A user's model may have loosened a rule on purpose, so its bids are not refused."""
    try:
        check_bids(bids, request.settings, request.known.zone, request.columns)
    except BessmmError:
        why = "replayed, though the bids break the market's rules on headroom or on sizes"
        request.notes.add("the changed model", why, 1, "days")


def _note_size(bids: pd.DataFrame, data: MarketData, day: date, notes: Notes) -> None:
    """Every result takes prices as given, which is doubtful for a bid that is large."""
    size_mw, names = bids["size_mw"].to_numpy(), bids["market"].to_numpy()
    size = f"over {LARGE_MW:g} MW" if size_mw.max() > LARGE_MW else ""
    bought_mw = {
        k: row.bought_mw[data.zone] for k, row in TABLE.items() if data.zone in row.bought_mw
    }
    if "fcr_n_volume" in data.prices:
        week_mw = on_grid(data.prices["fcr_n_volume"], hours_of(day - timedelta(7), 8), 60)
        bought_mw |= {"fcr_n": np.nanmean(week_mw)} if np.isfinite(week_mw).any() else {}
    for market, mw in bought_mw.items():
        if (size_mw[names == market] > LARGE_SHARE * mw).any():
            size = f"over {LARGE_SHARE:.0%} of all the {TABLE[market].label} that is bought"
    if size:
        notes.remark(
            f"A bid is {size}. We assume no effect on the price, so the profit is probably "
            "overstated."
        )
