"""Run the backtests that the book's chapters show, each only once per build of the book.

A backtest plans a battery's bids for each past day, and then *settles* them: it replays them
against that day's real prices and grid frequency. The result is a *ledger*, a table of energy and
money by hour. A strategy's *capture* is its profit as a share of that of the strategy `hindsight`,
which knows the day's prices in advance.

The functions marked `once_per_build` load a bidding zone's data themselves and cache their results,
so their arguments must be hashable. `bids`, `ledgers` and `resettle` separate planning from
settling, so that a chapter can settle the same bids under other prices or settings. The work is
spread over the processor's cores.
"""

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

# The days of the main backtest. The strategies were tuned on 2019, so these years are a fair test.
START, END = "2020-01-01", "2021-12-31"
HEADLINE_STRATEGIES = ("hindsight", "best", "simple", "yesterday", "persistence", "gam")
SAMPLE_EVERY = 73  # days. Synthetic days say nothing about real markets, so a few will do
QUICK_EVERY = 36  # days. Two years then have just enough days for a confidence interval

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
    """Backtest bidding strategies on a zone's data, with `hindsight` as the benchmark.

    Parameters
    ----------
    zone : str
        The bidding zone, such as "DK2".
    start, end : date or str
        The first and the last delivery day, both included.
    strategies : tuple of str
        The names of the bidding strategies to compare.
    settings : Settings
        The battery, the market rules and the planning options.
    every : int, default 1
        The step between the days that are run, in days.

    Returns
    -------
    Backtest
        Each strategy's bids, ledger, daily profit and capture, as from `run_backtest`.

    Raises
    ------
    MissingData
        If none of the days has the data that it needs.
    """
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
    """Backtest bidding strategies without a benchmark, which saves planning with `hindsight`.

    Parameters
    ----------
    zone : str
        The bidding zone, such as "DK2".
    start, end : date or str
        The first and the last delivery day, both included.
    strategies : tuple of str
        The names of the bidding strategies to compare.
    settings : Settings
        The battery, the market rules and the planning options.
    every : int, default 1
        The step between the days that are run, in days.

    Returns
    -------
    Backtest
        The same bids, ledgers and profits as from `backtest`, but the capture is NaN.

    Raises
    ------
    MissingData
        If none of the days has the data that it needs.
    """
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
    """Plan one strategy's bids for each day, without settling them. `ledgers` can settle them.

    Parameters
    ----------
    zone : str
        The bidding zone, such as "DK2".
    start, end : date
        The first and the last delivery day, both included.
    strategy : str
        The name of the bidding strategy.
    settings : Settings
        The battery, the market rules and the planning options.
    every : int, default 1
        The step between the days that are run, in days.
    rules_of : str, optional
        Another zone, whose rules are then applied to the prices of `zone`.

    Returns
    -------
    dict of date to DataFrame
        Each day's table of bids, in date order.

    Raises
    ------
    MissingData
        If any day lacks the data to plan it. Unlike a backtest, this skips no days.
    """
    data = replace(load(zone), zone=rules_of) if rules_of else load(zone)
    data, days = data_for_days(data, start, end, history_days(1)), days_from(start, end, every)
    tasks = ((data, day, strategy, settings) for day in progress(days, "Planning"))
    return dict(sorted(as_finished(with_added_markets(_plan_day), tasks)))


def _plan_day(data: MarketData, day: date, strategy: str, settings: Settings) -> tuple:
    """Return the day, and the table of bids that the strategy places for it."""
    request = make_request(data, day, strategy, settings, None)
    return day, plan_whole_day(request, strategy, data).bids


@once_per_build
def foreseeing_bids(zone: str, days: tuple[date, ...], settings: Settings) -> BidsByDay:
    """Plan each day's bids with full knowledge of its prices, frequency and activations.

    Under today's rules, the strategy `hindsight` knows the prices, but not when the reserves will
    be activated. These bids show what knowing that too would be worth.

    Parameters
    ----------
    zone : str
        The bidding zone, such as "DK2".
    days : tuple of date
        The delivery days to plan.
    settings : Settings
        The battery, the market rules and the planning options.

    Returns
    -------
    dict of date to DataFrame
        Each day's table of bids, in date order.
    """
    data = load(zone)
    columns = columns_for(data, settings.wanted_markets)
    tasks = (
        (real_day(data, day, columns, settings.step_minutes), day, settings)
        for day in progress(days, "Planning")
    )
    return dict(sorted(as_finished(with_added_markets(_plan_known_day), tasks)))


def _plan_known_day(real: Scenarios, day: date, settings: Settings) -> tuple:
    """Return the day, and the table of bids that is optimal for `real`, the day as it happened."""
    return day, optimize_bids(real, settings).bids


def ledgers(cases: dict[Key, tuple[BidsByDay, MarketData, Settings]]) -> dict[Key, pd.DataFrame]:
    """Settle several sets of bids in parallel, each with its own market data and settings.

    Consecutive days are settled together, so that the state of charge can carry over between them
    where the rules call for that.

    Parameters
    ----------
    cases : dict
        For each key of your choice, a tuple of the bids by day, the `MarketData` to settle them on,
        and the `Settings`.

    Returns
    -------
    dict of DataFrame
        For each key, the hourly ledger of all its days.
    """
    tasks = (
        (key, days, data_for_days(data, min(days), max(days), REGULATING_DAYS), settings)
        for key, (days, data, settings) in progress(cases.items(), "Settling")
    )
    settled = dict(as_finished(with_added_markets(_settle_case), tasks))
    return {key: settled[key] for key in cases}


def _settle_case(key: Key, bids: BidsByDay, data: MarketData, settings: Settings) -> tuple:
    """Return the case's key, and the hourly ledger from settling its days in order."""
    return key, pd.concat(settle_days(bids, data, settings, Notices()).values())


def step(every: int, quick: bool = False) -> int:
    """Return the step between the days of an experiment, made longer where a few days will do.

    Parameters
    ----------
    every : int
        The step that the full experiment uses, in days.
    quick : bool, default False
        Whether the reader has asked for a quick run.

    Returns
    -------
    int
        `every`, but at least 36 in a quick run. It is at least 73 if the real market data has not
        been downloaded, so that the synthetic sample is in use.
    """
    return max(every, SAMPLE_EVERY if not has_study_data() else QUICK_EVERY if quick else 1)


def headline(quick: bool = False) -> Backtest:
    """Run the book's main backtest: the default battery in East Denmark, in 2020 and 2021.

    It covers every day, under the market rules of the paper that bessmm replicates.

    Parameters
    ----------
    quick : bool, default False
        Run only every 36th day.

    Returns
    -------
    Backtest
        The results of the six `HEADLINE_STRATEGIES`.
    """
    return backtest("DK2", START, END, HEADLINE_STRATEGIES, Settings(), step(1, quick))


def finland(quick: bool = False) -> Backtest:
    """Backtest the default battery in Finland, on every thirteenth day of 2020 and 2021.

    Finland has marginal pricing: an accepted reserve bid is paid the market's price, not its own.

    Parameters
    ----------
    quick : bool, default False
        Run only every 36th day.

    Returns
    -------
    Backtest
        The results of the six `HEADLINE_STRATEGIES`.
    """
    marginal = Settings(rules=Rules(marginal_pricing=True))
    return backtest("FI", START, END, HEADLINE_STRATEGIES, marginal, step(13, quick))


def resettle(
    bids: dict, data: MarketData, days: pd.Index, settings: Settings, column: str = "profit_eur"
) -> pd.DataFrame:
    """Settle several tables of bids on the same days, and return each one's daily total.

    Each day is replayed on its own, so no state of charge carries over.

    Parameters
    ----------
    bids : dict of DataFrame
        For each key of your choice, one table with the bids of all days.
    data : MarketData
        The prices and the frequency to settle them on.
    days : Index of date
        The delivery days to settle. A table may have no bids on some of them.
    settings : Settings
        The battery and the market rules.
    column : str, default "profit_eur"
        The column of the ledger to add up.

    Returns
    -------
    DataFrame
        The sum of that column, with a row for each day and a column for each key of `bids`.
    """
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
    """Return the day, and the sum of one ledger column for each table of bids replayed on it."""
    real = real_day(data, day, columns_for(data, settings.rules.markets))
    return day, [replay(table, real, settings)[column].sum() for table in tables]
