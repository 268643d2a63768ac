"""Backtests on a zone's data, run once however many chapters show them."""

from dataclasses import replace
from datetime import date
from typing import TypeVar

import pandas as pd

from bessmm.backtest import Backtest, run_backtest
from bessmm.backtest.runner import data_for_days
from bessmm.clock import days_from
from bessmm.custom_markets import with_added_markets
from bessmm.data import MarketData, has_study_data, load
from bessmm.experiments.build_cache import once_per_build
from bessmm.experiments.progress import progress, watched
from bessmm.notices import Notices
from bessmm.rules import Rules
from bessmm.scenarios import Scenarios, columns_for, real_day
from bessmm.scenarios.columns import REGULATING_DAYS
from bessmm.settings import Settings
from bessmm.trading.optimising import optimize_bids
from bessmm.trading.rounds import plan_whole_day
from bessmm.trading.settling import by_day, replay, settle_days
from bessmm.trading.strategy_dispatch import history_days, make_request
from bessmm.util.parallel import as_finished

START, END = "2020-01-01", "2021-12-31"  # of the headline. Every choice was made on 2019
HEADLINE_STRATEGIES = ("hindsight", "best", "simple", "yesterday", "persistence", "gam")
SAMPLE_EVERY = 73  # synthetic days say nothing about real markets, so a few will do
QUICK_EVERY = 36  # leaves two years just enough days for an interval

BidsByDay = dict[date, pd.DataFrame]
Key = TypeVar("Key")


@once_per_build
def backtest(
    zone: str,
    start: date | str,
    end: date | str,
    strategies: tuple[str, ...],
    settings: Settings,
    every: int = 1,
) -> Backtest:
    data = load(zone)
    return run_backtest(data, start, end, strategies, settings, every=every, progress=watched())


@once_per_build
def profits(
    zone: str,
    start: date | str,
    end: date | str,
    strategies: tuple[str, ...],
    settings: Settings,
    every: int = 1,
) -> Backtest:
    """As `backtest`, but without capture, which saves planning hindsight beside the strategies."""
    data = load(zone)
    return run_backtest(
        data, start, end, strategies, settings, every=every, hindsight=False, progress=watched()
    )


@once_per_build
def bids(
    zone: str,
    start: date,
    end: date,
    strategy: str,
    settings: Settings,
    every: int = 1,
    rules_of: str | None = None,
) -> BidsByDay:
    """A backtest's bids alone, for `ledgers` to settle. No day may lack data.

    `rules_of` names another zone, whose rules then apply to this zone's prices.
    """
    data = replace(load(zone), zone=rules_of) if rules_of else load(zone)
    data, days = data_for_days(data, start, end, history_days(1)), days_from(start, end, every)
    tasks = ((data, day, strategy, settings) for day in progress(days, "Planning"))
    return dict(sorted(as_finished(with_added_markets(_plan_day), tasks)))


def _plan_day(data: MarketData, day: date, strategy: str, settings: Settings) -> tuple:
    request = make_request(data, day, strategy, settings, None)
    return day, plan_whole_day(request, strategy, data).bids


@once_per_build
def foreseeing_bids(zone: str, days: tuple[date, ...], settings: Settings) -> BidsByDay:
    """The bids of a hindsight that also knows each day's frequency and activations."""
    data = load(zone)
    columns = columns_for(data, settings.wanted_markets)
    tasks = (
        (real_day(data, day, columns, settings.step_minutes), day, settings)
        for day in progress(days, "Planning")
    )
    return dict(sorted(as_finished(with_added_markets(_plan_known_day), tasks)))


def _plan_known_day(real: Scenarios, day: date, settings: Settings) -> tuple:
    return day, optimize_bids(real, settings).bids


def ledgers(cases: dict[Key, tuple[BidsByDay, MarketData, Settings]]) -> dict[Key, pd.DataFrame]:
    """Settle each case's days in turn, with a case on each core."""
    tasks = (
        (key, days, data_for_days(data, min(days), max(days), REGULATING_DAYS), settings)
        for key, (days, data, settings) in progress(cases.items(), "Settling")
    )
    settled = dict(as_finished(with_added_markets(_settle_case), tasks))
    return {key: settled[key] for key in cases}


def _settle_case(key: Key, bids: BidsByDay, data: MarketData, settings: Settings) -> tuple:
    return key, pd.concat(settle_days(bids, data, settings, Notices()).values())


def step(every: int, quick: bool = False) -> int:
    """The step between an experiment's days: as asked, but longer if quick or on the sample."""
    return max(every, SAMPLE_EVERY if not has_study_data() else QUICK_EVERY if quick else 1)


def headline(quick: bool = False) -> Backtest:
    """The default battery in DK2, on every day."""
    return backtest("DK2", START, END, HEADLINE_STRATEGIES, Settings(), step(1, quick))


def finland(quick: bool = False) -> Backtest:
    """The same battery under Finland's marginal pricing, on every thirteenth day."""
    marginal = Settings(rules=Rules(marginal_pricing=True))
    return backtest("FI", START, END, HEADLINE_STRATEGIES, marginal, step(13, quick))


def resettle(
    bids: dict, data: MarketData, days: pd.Index, settings: Settings, column: str = "profit_eur"
) -> pd.DataFrame:
    """Replay each table of `bids` on these days. One column of the ledger, by day and key."""
    split = {key: by_day(table) for key, table in bids.items()}
    data = data_for_days(data, min(days), max(days))
    tasks = (
        (data, day, [split[key].get(day, bids[key][:0]) for key in bids], settings, column)
        for day in progress(days, "Settling")
    )
    totals = dict(as_finished(with_added_markets(_replay_totals), tasks))
    return pd.DataFrame([totals[day] for day in days], days, pd.Index(list(bids)))


def _replay_totals(
    data: MarketData, day: date, tables: list[pd.DataFrame], settings: Settings, column: str
) -> tuple[date, list[float]]:
    real = real_day(data, day, columns_for(data, settings.rules.markets))
    return day, [replay(table, real, settings)[column].sum() for table in tables]
