"""Tell the user what they may not expect about a plan, a settlement or a backtest.

Nothing here changes a bid or a profit. The functions find things such as a setting that has no
effect, or a bid so large that it would move the price. There are three families:

- `describe_...` returns a sentence, for the command line or a backtest's result.
- `warn_...` logs a notice at once.
- `note_...` adds to a `Notices` list. The caller announces that later, so that a backtest of many
  days gives each notice only once, with a count.

A `Request` holds one delivery day's settings, known data and `Notices`. The *site* is the battery's
grid connection, fees, outages and cap on cycles. SOC is the state of charge, in MWh. FCR and mFRR
are the automatic and the manual reserves. With *two gates*, mFRR is offered in the morning and the
other markets are bid once its result is known. *Energy management* is today's rule under which a
controller keeps the battery charged for its reserves. The variable `k` is a market's name.
"""

from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from bessmm.battery import full_cycles, reserved_mwh
from bessmm.bids.checks import check_bids
from bessmm.bids.day_limits import day_limits
from bessmm.bids.table import is_early_bid, oversold_hours, without_lost_offers
from bessmm.clock import hours_of, quarters_of, values_on_grid
from bessmm.data import MarketData
from bessmm.errors import BessmmError
from bessmm.forecast.day_ahead import STALEST_DAYS
from bessmm.ledger import daily, unpaid_mfrr_hours
from bessmm.markets import (
    MINUTES_PER_HOUR,
    TABLE,
    TRADES,
    early_markets,
    manual_reserves,
    reserve_markets,
)
from bessmm.notices import Kind, Notices, inform, warn
from bessmm.outages import describe_outage, overlaps_outage
from bessmm.planning.plan import Plan
from bessmm.planning.request import Request
from bessmm.rules import LAST_PAY_AS_BID_DAY
from bessmm.scenarios import Scenarios, columns_for
from bessmm.scenarios.columns import markets_lacking_data
from bessmm.scenarios.real import quarter_deviations_eur
from bessmm.settings import LIMITS, MFRR_SETTINGS, Settings, as_flag

# A short form of `describe_ended_rules`, for the command line's summary and for figures.
RULES_HAD_ENDED = "The real market had left these rules by then."
LARGE_SHARE = 0.1  # a bid is large above this share of all that the operator buys
LARGE_MW = 10.0  # or above this size, which is over half of the FCR-N that DK2 bought in 2021


def describe_case(zone: str, settings: Settings) -> str:
    """Return one line of text that names the zone, the rules, and the battery's size and losses."""
    battery = settings.battery
    losses = f"{100 * battery.inverter_loss:g} % loss each way"
    if battery.round_trip_efficiency:
        losses = f"{100 * battery.round_trip_efficiency:g} % round trip"
    return (
        f"{zone}, rules: {settings.rules.name}. {battery.power_mw:g} MW, SOC from "
        f"{battery.min_soc_mwh:g} to {battery.energy_mwh:g} MWh, "
        f"starting at {battery.start_mwh:g}, {losses}."
    )


def describe_site(settings: Settings) -> str:
    """Return a sentence that lists the site's limits, fees and outages, or "" if none is set."""
    templates = {
        "export_limit_mw": "export up to {:g} MW",
        "import_limit_mw": "import up to {:g} MW",
        "export_fee_eur_per_mwh": "{:g} EUR/MWh to export",
        "import_fee_eur_per_mwh": "{:g} EUR/MWh to import",
        "cycles_per_day": "cycles up to {:g} per day",
    }
    parts = [
        text.format(value)
        for name, text in templates.items()
        if (value := getattr(settings, name)) != getattr(Settings, name)
    ]
    parts += [f"limits by time from {Path(settings.limits).name}"] if settings.limits else []
    parts += [f"ending at {settings.end_mwh:g} MWh"] if settings.changes_soc else []
    parts += [f"unavailable {describe_outage(outage)}" for outage in settings.unavailable or ()]
    parts += ["mFRR offered at its own gate"] if settings.has_two_gates else []
    return f"Site: {', '.join(parts)}." if parts else ""


def describe_markets_left_out(data: MarketData, days: Collection[date], settings: Settings) -> str:
    """Return a sentence that lists the markets that lacked data on these days, or else ""."""
    lacking_days = Counter(k for day in days for k in markets_lacking_data(data, day, settings))
    parts = [
        TABLE[k].label + (f" (on {count} of {len(days)} days)" if count < len(days) else "")
        for k in TABLE
        if (count := lacking_days[k])
    ]
    return f"Left out for lack of data: {', '.join(parts)}." if parts else ""


def describe_ended_rules(data: MarketData, day: date, settings: Settings) -> str:
    """Return a warning sentence if the real market did not pay as bid on `day`, or else "".

    Under the paper's rules, a winning reserve bid is paid its own price. The real market has paid
    all winners the marginal price since `LAST_PAY_AS_BID_DAY`, and Finland does so on all days. The
    result is also "" if the settings use marginal pricing, or if no wanted reserve has prices.
    """
    reserves = [k for k in reserve_markets(settings.wanted_markets) if k in columns_for(data, [k])]
    if settings.rules.marginal_pricing or not reserves:
        return ""
    if data.zone == "FI":
        return (
            "Finland pays FCR the marginal price, unlike these rules. Add --rules current, or for "
            "that change alone the rule marginal-pricing."
        )
    if day <= LAST_PAY_AS_BID_DAY:
        return ""
    return (
        f"The paper's pay-as-bid rules ceased to hold after {LAST_PAY_AS_BID_DAY}. "
        "For today's market, add --rules current."
    )


def describe_soc_resets(days: Collection[date], settings: Settings) -> str:
    """Return a sentence on where the SOC is reset between these days, or "" if it never is.

    Under energy management, the SOC carries over only to a day that directly follows.
    """
    resets = [day for before, day in pairwise(sorted(days)) if day - before > timedelta(1)]
    if not resets or not settings.rules.energy_management:
        return ""
    return (
        f"The SOC is reset to {settings.battery.start_mwh:g} MWh after a day that is not settled "
        f"(resets: {len(resets)}, the first on {resets[0]})."
    )


def is_out_all_day(day: date, settings: Settings) -> bool:
    """Return whether the site's outages and limits leave no period of the day in which to bid."""
    limits = day_limits(settings, "", hours_of(day))  # the power is the same in any zone
    return not limits.power_mw(settings.step_minutes / MINUTES_PER_HOUR).any()


def note_times_without_limit(settings: Settings, hours: pd.DatetimeIndex, notices: Notices) -> None:
    """Add a notice that counts the quarter-hours of these hours that the limits file leaves out."""
    if not settings.limits:
        return
    action = "not in the limits file, so without an extra limit"
    for name, count in settings.varying_limits_mw(quarters_of(hours)).isna().sum().items():
        notices.add(str(name), action, count, "quarter-hours", Kind.LIMIT_NOT_APPLIED)


def note_unused_settings(settings: Settings, notices: Notices) -> None:
    """Add a notice for each setting that differs from its default, but that has no effect."""
    is_managed = settings.rules.energy_management
    no_mfrr = not manual_reserves(settings.wanted_markets)
    # For each setting: why it has no effect, or False if it has one.
    reasons = {
        "menu": settings.rules.stacking and "stacking offers every step of 0.1 MW",
        "delivery": is_managed and "under energy management the controller delivers",
        "end_soc": is_managed and settings.end_soc == "fixed" and "every plan's end is set already",
        "risk_tail": not settings.risk_weight and "there is no --risk-weight",
        **dict.fromkeys((*MFRR_SETTINGS, "gates"), no_mfrr and "mFRR is not among the markets"),
        **{
            name: mw > settings.battery.power_mw and "the battery's power is lower"
            for name, mw in zip(LIMITS, settings.connection_mw, strict=True)
        },
    }
    for name, why in reasons.items():
        if why and (value := getattr(settings, name)) != getattr(Settings, name):
            typed = as_flag(name) if value is True else f"{as_flag(name)} {value}"
            notices.add_sentence(f"{typed} has no effect, as {why}.", Kind.NO_EFFECT)


def warn_of_site_settings(
    settings: Settings, strategies: Collection[object], first: date, last: date
) -> None:
    """Log a notice for each site setting that these strategies or days will not honour.

    That covers a forecast that no strategy reads, limits that the strategy `yesterday` ignores, and
    an outage that lies outside the days from `first` to `last`. If the day is to end at another SOC
    than it starts at, a notice says that the real SOC will differ from the plan.
    """
    if settings.forecast and "best" not in strategies:
        warn("--forecast has no effect, as only the strategy best reads it.", Kind.NO_EFFECT)
    if (settings.cycles_per_day is not None or settings.changes_soc) and "yesterday" in strategies:
        warn(
            "The strategy yesterday heeds neither --cycles-per-day nor --end-soc-mwh.",
            Kind.LIMIT_NOT_APPLIED,
        )
    elif settings.changes_soc:
        valuation = " The expected profit counts the change at the day's mean spot price."
        inform(
            f"The trades must lead to {settings.end_mwh:g} MWh, but any reserve will move the real "
            f"SOC off that.{'' if settings.end_soc == 'free' else valuation}",
            Kind.END_SOC,
        )
    hours = hours_of(first, (last - first).days + 1)
    if (
        settings.unavailable
        and not overlaps_outage(settings.unavailable, hours, MINUTES_PER_HOUR).any()
    ):
        days = f"on {first}" if first == last else f"from {first} to {last}"
        warn(f"--unavailable has no effect, as it names no time {days}.", Kind.NO_EFFECT)


def warn_of_excess_cycles(
    ledger: pd.DataFrame, settings: Settings, whose: str = "The bids"
) -> None:
    """Log a warning if the hourly ledger's mean full cycles per day exceed the settings' cap.

    This can happen because a plan can limit only the cycles that it expects. `whose` is the subject
    of the warning's sentence.
    """
    if (cap := settings.cycles_per_day) is None:
        return
    cycles = full_cycles(settings.battery, daily(ledger["discharged_mwh"])).round(9)
    if round(cycles.mean(), 9) > cap:
        warn(
            f"{whose} settled at {cycles.mean():.3f} cycles per day, which exceeds the cap of "
            f"{cap:g} (days above it: {(cycles > cap).sum()} of {len(cycles)}). The cap holds for "
            "the expected cycles, so lower it to leave a margin.",
            Kind.CYCLES_EXCEEDED,
        )


def inform_of_unpaid_mfrr(ledger: pd.DataFrame) -> None:
    """Give a notice if the ledger has hours in which some accepted mFRR went unpaid."""
    if hours := unpaid_mfrr_hours(ledger):
        inform(
            "Some mFRR went unpaid, as the battery lacked the energy or the room to deliver it "
            f"(hours: {hours}). The ledger's column mfrr_unbacked_mw says when.",
            Kind.MFRR_UNPAID,
        )


def warn_of_early_stop(plan: Plan) -> None:
    """Log a warning if the solver stopped before it had proved the plan good enough."""
    if plan.status == "stopped early":
        warn(
            f"The solver stopped early, so a better plan may earn up to {plan.gap:.2%} more. To go "
            "on, ask for a --gap and allow it the time.",
            Kind.STOPPED_EARLY,
        )


def note_request_limits(request: Request, scenarios: Scenarios | None) -> None:
    """Add notices to the request about what its settings cannot achieve on its day.

    They cover settings without effect, two gates without mFRR prices, an outage of the whole day,
    markets that the battery is too small for, and bids whose length differs from that of the spot
    prices. `scenarios` are those that the day was planned on, if it was optimised.
    """
    note_unused_settings(request.settings, request.notices)
    if request.settings.has_two_gates and not early_markets(request.markets):
        request.notices.add(
            "all bids", "placed at once, as mFRR has no prices", 1, "days", Kind.MARKET_NOT_BID
        )
    if is_out_all_day(request.day, request.settings):
        why = "not bid, as the site is unavailable all day"
        request.notices.add("all markets", why, 1, "days", Kind.MARKET_NOT_BID)
    _note_markets_out_of_reach(request)
    _note_time_step_mismatch(request, scenarios)


def _note_markets_out_of_reach(request: Request) -> None:
    """Add a notice for each market whose smallest bid needs more power or energy than there is."""
    settings, battery = request.settings, request.settings.battery
    for market in request.markets:
        local = request.limits.markets[market]
        if not local.lots:  # the market accepts no size that this battery can bid
            why = "no size of the menu fits the rules"
            step_mw = TABLE[market].step_mw if settings.rules.stacking else 0.0
            smallest_mw = max(local.minimum_bid_mw, step_mw)
            if local.largest_offer_mw < smallest_mw:
                power_mw = min(settings.power_mw)
                limit = "battery" if power_mw == battery.power_mw else "connection"
                why = f"the {limit} is below the smallest bid of {smallest_mw:g} MW"
                why += ", with its headroom" if power_mw >= smallest_mw else ""
            request.notices.add(market, f"not bid, as {why}", 1, "days", Kind.MARKET_NOT_BID)
        elif settings.rules.endurance:
            # A bid is a whole number of lots, so the smallest is the fewest lots allowed.
            lot_mw, fewest_lots, _ = local.lots[0]
            if sum(reserved_mwh(battery, {market: lot_mw * fewest_lots})) > battery.usable_mwh:
                minutes = MINUTES_PER_HOUR * max(TABLE[market].endurance_h)
                why = f"the battery cannot back {lot_mw * fewest_lots:g} MW for {minutes:g} minutes"
                request.notices.add(market, f"not bid, as {why}", 1, "days", Kind.MARKET_NOT_BID)


def _note_time_step_mismatch(request: Request, scenarios: Scenarios | None) -> None:
    """Add a notice if spot is bid by the hour but priced by the quarter-hour, or the reverse."""
    settings, day = request.settings, request.day
    if not (set(TRADES) & set(settings.wanted_markets) and "spot" in request.columns):
        return
    hours = hours_of(day - timedelta(STALEST_DAYS), STALEST_DAYS + 1)
    has_quarters = (
        _spot_has_quarters(request.known, hours)
        or _spot_has_quarters(request.forecast, hours_of(day))
        or (scenarios is not None and scenarios.varies_within_hour("spot"))
    )
    if has_quarters and not settings.by_quarter:
        rules = "" if settings.rules.energy_management else " and --rules current"
        request.notices.add_sentence(
            "The spot prices are by the quarter-hour, but the bids are by the hour, at the mean "
            f"price. To bid quarter-hours, add --step-minutes 15{rules}.",
            Kind.HOURLY_BIDS,
        )
    elif settings.by_quarter and not has_quarters:
        action = "priced by the hour, so bid alike in all four quarters"
        request.notices.add("spot", action, 1, "days", Kind.HOURLY_PRICES)


def _spot_has_quarters(data: MarketData | None, hours: pd.DatetimeIndex) -> bool:
    """Return whether the data's spot price differs between the quarters of any of these hours."""
    return data is not None and bool(np.any(quarter_deviations_eur(data, hours).get("spot")))


def note_bid_caveats(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notices: Notices
) -> None:
    """Add notices about why the real market might have treated one day's bids differently.

    Its rules may have changed by that day, a bid may be large enough to move the price, or the
    reserves may need more energy than the battery has. The limits file may also lack some times.
    """
    note_times_without_limit(settings, hours_of(day), notices)
    if sentence := describe_ended_rules(data, day, settings):
        notices.add_sentence(sentence, Kind.RULES_ENDED)
    if bids.empty:
        return
    _note_large_bids(bids, data, day, notices)
    if settings.rules.energy_management:
        why = "more energy is reserved than the battery has. That is replayed, but the operators "
        why += "would not let so much be sold"
        bids_by_round = [bids]
        if settings.gates:  # an offer that lost in the morning frees its energy for the later bids
            bids_by_round = [bids[is_early_bid(bids)], without_lost_offers(bids, data.prices)]
        hours = max(oversold_hours(round_bids, settings.battery) for round_bids in bids_by_round)
        notices.add("reserves", why, hours, kind=Kind.RULE_BROKEN)


def note_broken_rules(bids: pd.DataFrame, request: Request) -> None:
    """Add a notice to the request if the bids from a model that the user changed break a rule.

    The user may have loosened the rule on purpose, so the bids are not refused.
    """
    try:
        check_bids(bids, request.settings, request.known.zone, request.columns)
    except BessmmError:
        why = "replayed, though the bids break the market's rules on headroom or on sizes"
        request.notices.add("the changed model", why, 1, "days", Kind.RULE_BROKEN)


def _note_large_bids(bids: pd.DataFrame, data: MarketData, day: date, notices: Notices) -> None:
    """Add a notice if any bid is large enough to move the market's price.

    Every result takes the prices as given, so it probably overstates the profit of such a bid. A
    bid is large if it exceeds `LARGE_MW`, or `LARGE_SHARE` of what the operator buys in that
    market.
    """
    size_mw, names = bids["size_mw"].to_numpy(float, copy=True), bids["market"].to_numpy()
    for market in early_markets(set(names)):  # the steps of an offer count as one bid
        in_market = names == market
        hour = pd.factorize(bids["time"].array.asi8[in_market])[0]
        size_mw[in_market] = np.bincount(hour, size_mw[in_market])[hour]
    how_large = f"over {LARGE_MW:g} MW" if size_mw.max() > LARGE_MW else ""
    bought_mw = {
        k: row.bought_mw[data.zone] for k, row in TABLE.items() if data.zone in row.bought_mw
    }
    if "fcr_n_volume" in data.prices:  # the past week's real volume is better than a typical one
        week_mw = values_on_grid(data.prices["fcr_n_volume"], hours_of(day - timedelta(7), 8), 60)
        bought_mw |= {"fcr_n": np.nanmean(week_mw)} if np.isfinite(week_mw).any() else {}
    for market, mw in bought_mw.items():
        if (size_mw[names == market] > LARGE_SHARE * mw).any():
            how_large = f"over {LARGE_SHARE:.0%} of all the {TABLE[market].label} that is bought"
    if how_large:
        notices.add_sentence(
            f"A bid is {how_large}. We assume no effect on the price, so the profit is probably "
            "overstated.",
            Kind.LARGE_BID,
        )
