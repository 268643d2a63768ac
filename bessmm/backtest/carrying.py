"""Under energy management days are planned apart, but settled in turn, with one SOC."""

from dataclasses import replace
from datetime import date

import pandas as pd

from bessmm.backtest.results import YARDSTICK, DayResult
from bessmm.data import MarketData
from bessmm.notices import Notes
from bessmm.parallel import as_finished
from bessmm.settings import Settings
from bessmm.trading.settling import settle_days


def settled_in_turn(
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
    ideal = bids.get(YARDSTICK)
    twins = [
        name
        for name in bids
        if ideal and name != YARDSTICK and all(ideal[d].equals(bids[name].get(d)) for d in ran)
    ]
    tasks = [(data, name, bids[name], settings) for name in bids if name not in twins]
    ledgers = dict(as_finished(_settle, tasks, workers, dask_address))
    for name in twins:
        ledgers[name] = ledgers[YARDSTICK]
    for day, one in ran.items():
        runs = {name: replace(run, ledger=ledgers[name][day]) for name, run in one.runs.items()}
        ran[day] = replace(one, runs=runs).with_yardstick()
    return [ran.get(one.day, one) for one in days]


def _settle(
    data: MarketData, name: str, bids: dict[date, pd.DataFrame], settings: Settings
) -> tuple[str, dict[date, pd.DataFrame]]:
    return name, settle_days(bids, data, settings, Notes())  # the days' notes are taken already
