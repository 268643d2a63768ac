"""Run the days of a backtest."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from datetime import date, timedelta
from pathlib import Path

from tqdm import tqdm

from bessmm.backtest import store
from bessmm.backtest.results import Backtest, DayResult, Run
from bessmm.clock import as_day, midnight
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData, notices
from bessmm.parallel import as_finished
from bessmm.scenarios import columns_for, real_day
from bessmm.settings import Settings
from bessmm.settle import replay
from bessmm.strategies import SCENARIO_COUNTS, bid, check_strategy, history_days


def run_backtest(
    data: MarketData,
    start: date | str,
    end: date | str,
    strategies: Sequence[str] = ("best",),
    settings: Settings | None = None,
    *,
    every: int = 1,
    scenarios: int | None = None,
    out: Path | str | None = None,
    workers: int | None = None,
    dask_address: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Every `every`-th day from `start` to `end`, both included.

    A day that any strategy lacks data for is left out for all. With `out`, each finished day is
    stored there, and a later call with the same arguments goes on from them.
    """
    start, end, settings = as_day(start), as_day(end), settings or Settings()
    names = list(dict.fromkeys([strategies] if isinstance(strategies, str) else strategies))
    for name in names or [""]:
        check_strategy(name, scenarios)
    if end < start:
        raise BessmmError(f"The end, {end}, is before the start, {start}. Swap them.")
    if every < 1:
        raise BessmmError(f"--every is {every}. Give 1 for every day, or a larger step.")
    days = [start + timedelta(n) for n in range(0, (end - start).days + 1, every)]

    back = history_days(scenarios or max(SCENARIO_COUNTS.values()))

    def needed(first: date, last: date) -> MarketData:
        return data.between(midnight(first, -back), midnight(last, 1))

    asked = {"start": start, "end": end, "every": every, "strategies": sorted(names)}
    asked |= {"scenarios": scenarios, **asdict(settings)}
    with store.opened(Path(out), asked, needed(start, end)) if out else nullcontext() as folder:
        done = store.finished_days(folder, days) if folder else {}
        if done:
            notices.warning(f"Resuming: {len(done)} of {len(days)} days are done.")
        tasks = ((needed(d, d), d, names, settings, scenarios) for d in days if d not in done)
        results = as_finished(run_day, tasks, 1 if len(days) == 1 else workers, dask_address)
        for one in tqdm(
            results, total=len(days), initial=len(done), unit="day", disable=not progress
        ):
            done[one.day] = one
            if folder:
                store.save_day(folder, one)
        result = Backtest.of([done[day] for day in days], names, settings.battery, data.synthetic)
        if folder:
            store.save_tables(folder, result)
    return result


def run_day(
    data: MarketData, day: date, names: list[str], settings: Settings, scenarios: int | None
) -> DayResult:
    def run(name: str, settings: Settings) -> Run:
        plan = bid(data, day, name, settings, scenarios=scenarios)
        real = real_day(data, day, columns_for(data, list(plan.bids["market"])))
        ledger = replay(plan.bids, real, settings)
        planned = plan.expected_profit_eur, plan.expected_wins
        return Run(plan.bids, ledger, *planned, plan.gap, plan.status)

    yardstick = replace(settings, delivery="firm", risk_weight=0.0)
    try:
        hindsight = run("hindsight", yardstick)
        runs = {
            name: hindsight if (name, settings) == ("hindsight", yardstick) else run(name, settings)
            for name in names
        }
    except MissingData as reason:
        return DayResult(day, {}, 0.0, skipped=str(reason))
    return DayResult(day, runs, float(hindsight.ledger["profit_eur"].sum()))
