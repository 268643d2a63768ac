"""Check bids, and have a wing replay them against what happened."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import pandas as pd

from bessmm.bids.checks import check_bids, check_form, check_later_bids
from bessmm.bids.table import bid_minutes, without_repeats
from bessmm.clock import MARKET_TIME
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData, check_choice, check_type
from bessmm.ledger import ledger_columns
from bessmm.markets import MINUTES_PER_HOUR, QUARTER_MIN, TABLE, price_column, reserve_markets, wins
from bessmm.notices import Kind, Notices
from bessmm.scenarios import Scenarios
from bessmm.scenarios.columns import priced_columns, recently_priced_columns
from bessmm.scenarios.real import observe_day
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import data_requirements, diagnostics
from bessmm.trading.market_designs import market_design


def settle_bids(
    bids: pd.DataFrame, data: MarketData, settings: Settings | None = None
) -> pd.DataFrame:
    """The hourly ledger of every delivery day that has a bid.

    Each day starts at the start SOC. But under energy management, a day that follows another
    starts where that one ended.
    """
    check_type("The bids", bids, pd.DataFrame, "a table: plan.bids, or read_bids(path)")
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    settings, notices = settings_or_default(settings), Notices()
    if bids.empty:
        no_hours = pd.DatetimeIndex([], tz="UTC", name="time")
        return pd.DataFrame(index=no_hours, columns=ledger_columns(), dtype=float)
    check_form(bids)
    bids = without_repeats(bids, settings, data.zone)
    settings = _widen_settings_for_bids(bids, settings)
    check_bids(bids, settings, data.zone, list(data.prices))
    if settings.gates:
        check_later_bids(bids, settings, data.zone, data.prices)
    diagnostics.note_unused_settings(settings, notices)
    days = by_day(bids)
    for day, day_bids in days.items():
        diagnostics.note_bid_caveats(day_bids, data, day, settings, notices)
    ledger = pd.concat(settle_days(days, data, settings, notices).values())
    notices.announce()
    diagnostics.warn_of_excess_cycles(ledger, settings)
    data_requirements.warn_of_source_change(data, set(bids["market"]), min(days), max(days))
    return ledger


def by_day(bids: pd.DataFrame) -> dict[date, pd.DataFrame]:
    """A table of bids, split by delivery day."""
    return dict(list(bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date)))


def _widen_settings_for_bids(bids: pd.DataFrame, settings: Settings) -> Settings:
    """Quarter-hours and mFRR must be asked for to be planned. To settle them, the bids suffice."""
    if not settings.rules.energy_management:
        return settings
    opt_in_markets = [name for name, row in TABLE.items() if row.must_be_named]
    if settings.markets is None and bids["market"].isin(opt_in_markets).any():
        settings = replace(settings, markets=(*settings.rules.markets, *opt_in_markets))
    by_quarter = (bid_minutes(bids) < MINUTES_PER_HOUR).any()
    return replace(settings, step_minutes=QUARTER_MIN) if by_quarter else settings


def settle_days(
    bids: dict[date, pd.DataFrame], data: MarketData, settings: Settings, notices: Notices
) -> dict[date, pd.DataFrame]:
    """The ledger of each of these days."""
    ledgers: dict[date, pd.DataFrame] = {}
    consecutive = {}
    for day, day_bids in sorted(bids.items()):
        consecutive[day] = day_bids, day_to_settle(day_bids, data, day, settings, notices)
        if day + timedelta(1) not in bids:
            replayed = market_design(settings).replay.replay(list(consecutive.values()), settings)
            ledgers |= dict(zip(consecutive, replayed, strict=True))
            consecutive = {}
    return ledgers


def replay(bids: pd.DataFrame, day: Scenarios, settings: Settings) -> pd.DataFrame:
    """The hourly ledger of these bids in the first scenario of `day`, from the start SOC."""
    design, settings = market_design(settings), _widen_settings_for_bids(bids, settings)
    for market in bids["market"].unique():
        check_choice("market", market, TABLE)
        if not day.offers(market):
            raise BessmmError(
                f"The day has no {price_column(market)} price. Add it, or drop the bid."
            )
    real_day = design.replay.prepare_day(day, None, Notices())
    return design.replay.replay([(bids, real_day)], settings)[0]


def day_to_settle(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notices: Notices
) -> Any:
    """The day as the wing's replay takes it. A gap matters only where these bids need it."""
    series = data_requirements.series_needed(set(bids["market"]))
    with data_requirements.requiring_data(data, series, day, 0, notices):
        return _prepare_real_day(bids, data, day, settings, notices)


def _prepare_real_day(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notices: Notices
) -> Any:
    columns = priced_columns(
        data, list(set(bids["market"])), recently_priced_columns(data, day), notices
    )
    for market in (k for k in reserve_markets() if k in set(bids["market"])):
        _check_energy_prices(market, columns, day, notices)
    real = observe_day(data, day, columns, notices)
    if any(gap.any() for gap in real.gaps.values()):
        hours = real.scenarios.hours.searchsorted(bids["time"], "right") - 1
        for hour, market, bid_eur in zip(hours, bids["market"], bids["price_eur"], strict=True):
            won = wins(market, bid_eur, real.scenarios.prices[price_column(market)][0, hour])
            if real.blocked(market)[hour]:
                real.require(real.needs(market) if won else [price_column(market)], hour)
    if "spot" in columns and settings.end_soc != "free" and len(bids):
        if real.gaps["spot"].all():
            real.require(["spot"])
        action = "missing, so left out of the day's mean"
        notices.add("spot", action, real.gaps["spot"].sum(), kind=Kind.GAP_HANDLED)
    return market_design(settings).replay.prepare_day(real.scenarios, data, notices)


def _check_energy_prices(market: str, columns: list[str], day: date, notices: Notices) -> None:
    row = TABLE[market]
    if lacking := row.lacking_price(columns):
        raise MissingData(
            f"The energy of {market} needs a {lacking}, and there is none for {day}. Check the "
            "day, or give --prices that have it."
        )
    if row.activation_price and row.activation_price not in columns:
        action = "never activated, for lack of its regulating price"
        notices.add(market, action, 1, "days", Kind.NEVER_ACTIVATED)
