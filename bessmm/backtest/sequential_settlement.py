"""Settle a backtest's days in order, so that the state of charge carries over between them.

Under the rule of energy management, the battery begins each day with the charge that the day before
left. The days can still be planned in parallel, as every plan starts from `start_soc_mwh`. But to
*settle* them, which is to simulate what the bids really earned, they must be taken in order.

`run_backtest` calls this module once all the days are planned. It fills in each run's *ledger*, the
table of energy and money by the hour. The *benchmark* is the run of the strategy "hindsight" that
every backtest adds, to compare the others with. The user may ask for "hindsight" as well.
"""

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
    """Return the same days in the same order, with every run's ledger and the benchmark's profit.

    Skipped days are returned as they are, and the day after one begins at the start state of
    charge. The strategies are settled in parallel, on `workers` processes or on the Dask cluster at
    `dask_address`.
    """
    finished = {result.day: result for result in days if not result.skipped}
    if not finished:
        return days
    bids: dict[str, dict[date, pd.DataFrame]] = {}
    for day, result in finished.items():
        for name, run in result.runs.items():  # the report's run of `simple` may lack some days
            bids.setdefault(name, {})[day] = run.bids
    # A strategy with exactly the benchmark's bids, as a user's hindsight has, shares its ledgers.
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
    """Return (`name`, its hourly ledgers as a dict by day), for one strategy's bids by day."""
    # The notices are discarded, because the same ones were collected when the days were planned.
    return name, settle_days(bids, data, settings, Notices())
