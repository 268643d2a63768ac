"""Under energy management days are planned apart, but settled in turn, with one SOC."""

from dataclasses import replace
from datetime import date

import pandas as pd

from bessmm.backtest.results import BENCHMARK, DayResult
from bessmm.custom_markets import with_added_markets
from bessmm.data import MarketData
from bessmm.notices import Notices
from bessmm.settings import Settings
from bessmm.trading.settling import settle_days
from bessmm.util.parallel import as_finished


def settle_in_sequence(
    days: list[DayResult],
    data: MarketData,
    settings: Settings,
    workers: int | None,
    dask_address: str | None,
) -> list[DayResult]:
    """The same days with their ledgers. Each strategy is a task of its own."""
    finished = {result.day: result for result in days if not result.skipped}
    if not finished:
        return days
    bids: dict[str, dict[date, pd.DataFrame]] = {}
    for day, result in finished.items():
        for name, run in result.runs.items():  # a reference run may be absent on some days
            bids.setdefault(name, {})[day] = run.bids
    # Hindsight is mostly the yardstick itself, and is then settled once.
    benchmark = bids.get(BENCHMARK)
    duplicates = [
        name
        for name in bids
        if benchmark
        and name != BENCHMARK
        and all(benchmark[d].equals(bids[name].get(d)) for d in finished)
    ]
    tasks = [(data, name, bids[name], settings) for name in bids if name not in duplicates]
    ledgers = dict(as_finished(with_added_markets(_settle_strategy), tasks, workers, dask_address))
    for name in duplicates:
        ledgers[name] = ledgers[BENCHMARK]
    for day, result in finished.items():
        runs = {name: replace(run, ledger=ledgers[name][day]) for name, run in result.runs.items()}
        finished[day] = replace(result, runs=runs).with_benchmark()
    return [finished.get(result.day, result) for result in days]


def _settle_strategy(
    data: MarketData, name: str, bids: dict[date, pd.DataFrame], settings: Settings
) -> tuple[str, dict[date, pd.DataFrame]]:
    return name, settle_days(bids, data, settings, Notices())  # the days' notes are taken already
