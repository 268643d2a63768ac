"""Settlement: replay fixed bids minute by minute, knowing nothing ahead.

This is the independent check on the optimiser, so it shares only definitions with it.
"""

from datetime import date, timedelta

import pandas as pd

from bessmm.bid_rules import check_bids, oversold_hours, without_repeats
from bessmm.clock import MARKET_TIME
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.errors import check_type
from bessmm.markets import price_column, wins
from bessmm.scenarios import Scenarios
from bessmm.scenarios.energy import EnergyPrices, real_energy_prices
from bessmm.scenarios.market_size import note_large_bids
from bessmm.scenarios.offered import priced_columns, priced_lately
from bessmm.scenarios.real import observe
from bessmm.settings import Settings, checked_settings
from bessmm.settle.controller import Controller
from bessmm.settle.daily import replay_daily
from bessmm.settle.ledger import LEDGER_COLUMNS, MONEY_COLUMNS
from bessmm.settle.managed import replay_managed

__all__ = ["LEDGER_COLUMNS", "MONEY_COLUMNS", "replay", "settle_bids"]


def settle_bids(
    bids: pd.DataFrame, data: MarketData, settings: Settings | None = None
) -> pd.DataFrame:
    """The hourly ledger of every delivery day that has a bid.

    Each day starts at the start SOC. But under energy management, a day that follows another
    starts where that one ended.
    """
    check_type("The bids", bids, pd.DataFrame, "a table: plan.bids, or read_bids(path)")
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    settings, notes = checked_settings(settings), Notes()
    if bids.empty:
        no_hours = pd.DatetimeIndex([], tz="UTC", name="time")
        return pd.DataFrame(index=no_hours, columns=LEDGER_COLUMNS, dtype=float)
    bids = without_repeats(bids, settings, data.zone)
    check_bids(bids, settings, data.zone, list(data.prices))
    if settings.rules.energy_management and (hours := oversold_hours(bids, settings.battery)):
        notes.remark(
            f"In {hours:,} hours the reserves need more energy than the battery has. They are "
            "replayed, but the operators would not let so much be sold."
        )
    days = dict(list(bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date)))
    ledger = pd.concat(settle_days(days, data, settings, notes).values())
    notes.announce()
    return ledger


def settle_days(
    bids: dict[date, pd.DataFrame], data: MarketData, settings: Settings, notes: Notes
) -> dict[date, pd.DataFrame]:
    """The ledger of each of these days."""
    ledgers, controller = {}, Controller(settings.battery)
    for day, of_day in sorted(bids.items()):
        real = day_to_settle(of_day, data, day, settings, notes)
        if not settings.rules.energy_management:
            ledgers[day] = replay_daily(of_day, real, settings)
            continue
        is_last, energy = day + timedelta(1) not in bids, real_energy_prices(data, day, notes)
        ledgers[day] = replay_managed(of_day, real, settings, controller, energy, is_last)
        if is_last:
            controller = Controller(settings.battery)
    return ledgers


def replay(bids: pd.DataFrame, day: Scenarios, settings: Settings) -> pd.DataFrame:
    """The hourly ledger of these bids in the first scenario of `day`, from the start SOC."""
    if not settings.rules.energy_management:
        return replay_daily(bids, day, settings)
    energy = EnergyPrices.of(day.only(0).prices, (1, len(day.hours)))
    return replay_managed(bids, day, settings, Controller(settings.battery), energy, True)


def day_to_settle(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notes: Notes
) -> Scenarios:
    """The day as it happened. A gap in the data matters only where these bids need it."""
    data.check_downloaded(day)
    note_large_bids(bids, data, day, notes)
    columns = priced_columns(data, list(set(bids["market"])), priced_lately(data, day), notes)
    real = observe(data, day, columns, notes)
    if any(gap.any() for gap in real.gaps.values()):
        hours = real.scenarios.hours.get_indexer(bids["time"])
        for hour, market, bid_eur in zip(hours, bids["market"], bids["price_eur"], strict=True):
            won = wins(market, bid_eur, real.scenarios.prices[price_column(market)][0, hour])
            if real.blocked(market)[hour]:
                real.require(real.needs(market) if won else [price_column(market)], hour)
    if "spot" in columns and settings.end_soc != "free" and len(bids):
        if real.gaps["spot"].all():
            real.require(["spot"])
        notes.add("spot", "missing, so left out of the day's mean", real.gaps["spot"].sum())
    return real.scenarios
