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
    ran = {one.day: one for one in days if not one.skipped}
    if not ran:
        return days
    bids: dict[str, dict[date, pd.DataFrame]] = {}
    for day, one in ran.items():
        for name, run in one.runs.items():  # a reference run may be absent on some days
            bids.setdefault(name, {})[day] = run.bids
    # Hindsight is mostly the yardstick itself, and is then settled once.
    ideal = bids.get(BENCHMARK)
    twins = [
        name
        for name in bids
        if ideal and name != BENCHMARK and all(ideal[d].equals(bids[name].get(d)) for d in ran)
    ]
    tasks = [(data, name, bids[name], settings) for name in bids if name not in twins]
    ledgers = dict(as_finished(with_added_markets(_settle), tasks, workers, dask_address))
    for name in twins:
        ledgers[name] = ledgers[BENCHMARK]
    for day, one in ran.items():
        runs = {name: replace(run, ledger=ledgers[name][day]) for name, run in one.runs.items()}
        ran[day] = replace(one, runs=runs).with_benchmark()
    return [ran.get(one.day, one) for one in days]


def _settle(
    data: MarketData, name: str, bids: dict[date, pd.DataFrame], settings: Settings
) -> tuple[str, dict[date, pd.DataFrame]]:
    return name, settle_days(bids, data, settings, Notices())  # the days' notes are taken already
