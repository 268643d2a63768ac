"""Run the days of a backtest."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from datetime import date, timedelta
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from bessmm import files
from bessmm.backtest import provenance, report, store
from bessmm.backtest.carrying import settled_in_turn
from bessmm.backtest.results import SIMPLE, YARDSTICK, Backtest, DayResult, Run
from bessmm.clock import as_day, hours_of, midnight
from bessmm.data import MarketData
from bessmm.data.loading import origin_of, read_forecast
from bessmm.data.notes import Notes
from bessmm.errors import BessmmError, MissingData, check_type, notices
from bessmm.markets import PRICE_COLUMNS
from bessmm.own_markets import added
from bessmm.parallel import as_finished
from bessmm.planning.highs import Infeasible
from bessmm.planning.request import Build, Extension
from bessmm.scenarios.columns import REGULATING_DAYS
from bessmm.settings import Settings, checked_settings
from bessmm.trading import coverage, remarks
from bessmm.trading.asking import (
    SCENARIO_COUNTS,
    Strategy,
    check_strategy,
    history_days,
    request_for,
)
from bessmm.trading.rounds import whole_day
from bessmm.trading.settling import day_to_settle, settle_days
from bessmm.trading.wings import STRATEGIES, wing_of

Strategies = Strategy | Sequence[Strategy] | Mapping[str, Strategy]


def run_backtest(
    data: MarketData,
    start: date | str,
    end: date | str,
    strategies: Strategies = ("best",),
    settings: Settings | None = None,
    *,
    every: int = 1,
    scenarios: int | None = None,
    extend: Extension | None = None,
    build: Build | None = None,
    out: Path | str | None = None,
    workers: int | None = None,
    dask_address: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Every `every`-th day from `start` to `end`, both included.

    Strategies, `extend` and `build` are as in `bid`. A function goes by its name, or by its key.
    A day that any strategy lacks data for is left out for all. With `out`, each finished day is
    stored there, and a later call with the same arguments and code goes on from them. The folder
    also gets the tables, and `report.html`.
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    start, end, settings = as_day(start), as_day(end), checked_settings(settings)
    named = _by_name(strategies, scenarios)
    if end < start:
        raise BessmmError(f"The end, {end}, is before the start, {start}. Swap them.")
    if not isinstance(every, Integral) or every < 1:
        raise BessmmError(f"--every is {every!r}. Give 1 for every day, or a larger step.")
    settings.check_days_can_follow()
    remarks.on_site(settings, list(named.values()), start, end)
    forecast = read_forecast(settings.forecast if "best" in named.values() else None, data.zone)
    provenance.check_running(files.code_digest(*provenance.CORE))
    wing = wing_of(settings)
    if replaced := wing.solver.FENCE.replaced_parts():  # workers would import it afresh
        notices.warning(f"{min(replaced)} was replaced in this process, so it runs all the days.")
        workers, dask_address = 1, None
    days = [start + timedelta(n) for n in range(0, (end - start).days + 1, every)]

    back = history_days(scenarios or max(SCENARIO_COUNTS.values()))

    def needed(first: date, last: date, back: int = back) -> MarketData:
        return data.between(midnight(first, -back), midnight(last, 1))

    def foreseen(first: date, last: date) -> MarketData | None:
        return forecast and forecast.between(midnight(first), midnight(last, 1))

    held: AbstractContextManager[Path | None] = nullcontext()
    if out:
        asked = {"start": start, "end": end, "every": every, "strategies": sorted(named)}
        asked |= {"scenarios": scenarios, **asdict(settings), "extended": bool(extend or build)}
        asked |= {"zone": data.zone, "data": provenance.of_data(needed(start, end))}
        asked["forecast"] = (own := foreseen(start, end)) and provenance.of_data(own)
        code = provenance.of_code(named, extend, build, replaced, added())
        same_data = provenance.of_data_in_format_1(needed(start, end))
        lacking = data.lacking_for([*PRICE_COLUMNS, "frequency"], end, (end - start).days + back)
        held = store.opened(Path(out), asked, code, same_data, origin_of(data), lacking)
    with held as folder:
        done = store.finished_days(folder, days) if folder else {}
        if done:
            notices.warning(f"Resuming: {len(done)} of {len(days)} days are done.")
        if done and any(map(callable, [*named.values(), extend, build])):
            notices.warning(provenance.UNSEEN)
        with_simple = bool(folder) and "simple" not in named  # for the report to compare with
        shared = named, settings, scenarios, extend, build, provenance.LOADED, with_simple
        # Sending half a year of frequency to a worker takes longer than hindsight's solve.
        used = REGULATING_DAYS if list(named.values()) == ["hindsight"] else back
        sent = back if with_simple else used
        whole = needed(start, end) if dask_address else None  # a cluster keeps one copy
        tasks = (
            (whole or needed(d, d, sent), d, *shared, foreseen(d, d)) for d in days if d not in done
        )
        alone = len(days) - len(done) <= 1 and workers is None
        where = 1 if alone else workers, dask_address
        results = as_finished(run_day, tasks, *where)
        with tqdm(total=len(days), initial=len(done), unit="day", disable=not progress) as bar:
            for one in results:
                done[one.day] = one
                if folder:
                    store.save_day(folder, one)
                bar.update()
        ordered = [done[day] for day in days]
        if wing.carries_soc:
            ordered = settled_in_turn(
                ordered, needed(start, end, REGULATING_DAYS), settings, *where
            )
        result = Backtest.of(ordered, list(named), settings.battery, data.synthetic)
        coverage.on_changed_series(data, settings.wanted_markets, start, end, used)
        for name, ledger in result.ledgers.items():
            remarks.on_cycles(ledger, settings, f"The strategy {name}")
        has_ended = bool(remarks.ended_rules(data, result.daily["day"].max(), settings))
        result = replace(
            result, case=remarks.describe(data.zone, settings), rules_had_ended=has_ended
        )
        if folder:
            store.save_tables(folder, result)
            page = report.page(result, data, settings, every, bool(extend or build))
            with files.replacing(folder / store.REPORT) as scratch:
                scratch.write_text(page, "utf-8")
    return result


def _by_name(strategies: Strategies, scenarios: int | None) -> dict[str, Strategy]:
    if isinstance(strategies, Mapping):
        pairs = list(strategies.items())
    else:
        listed = [strategies] if isinstance(strategies, str) or callable(strategies) else strategies
        pairs = [(s if isinstance(s, str) else _name_of(s), s) for s in listed]
    named: dict[str, Strategy] = {}
    for name, strategy in pairs or [("", "")]:
        check_strategy(strategy, scenarios)
        # A name becomes a folder, and a cell in a spreadsheet.
        taken = {other.casefold() for other in (*named, *STRATEGIES, *store.FOLDERS)}
        clashes = name != strategy and str(name).casefold() in taken
        if clashes or not re.fullmatch(r"\w([\w -]*\w)?", str(name)):
            raise BessmmError(
                f"A strategy cannot be named '{name}' here. Give it a name of its own, of letters "
                "and digits, as in strategies={'mine': function, 'best': 'best'}."
            )
        named[str(name)] = strategy
    return named


def _name_of(function: object) -> str:
    return getattr(function, "__name__", "<lambda>").replace("<lambda>", "own")


def run_day(
    data: MarketData,
    day: date,
    strategies: dict[str, Strategy],
    settings: Settings,
    scenarios: int | None,
    extend: Extension | None,
    build: Build | None,
    code: str,
    with_simple: bool = False,
    forecast: MarketData | None = None,
) -> DayResult:
    provenance.check_running(code)
    notes, offered, carries_soc = Notes(), [], wing_of(settings).carries_soc

    def run(strategy: Strategy, settings: Settings, *changes: Any, notes: Notes = notes) -> Run:
        request = request_for(data, day, strategy, settings, scenarios, forecast)
        offered.append(set(request.auctions))
        if new := offered[0] - offered[-1]:  # hindsight alone would bid in it
            raise MissingData(f"Too little history for {day}: {min(new)} has its first price then.")
        plan, of_settling = whole_day(request, strategy, data, *changes), Notes()
        if carries_soc:  # its SOC depends on the days before, so only check
            day_to_settle(plan.bids, data, day, settings, of_settling)
            ledger = pd.DataFrame({"profit_eur": np.nan}, hours_of(day))
        else:
            ledger = settle_days({day: plan.bids}, data, settings, of_settling)[day]
        notes.extend(request.notes + of_settling)
        planned = plan.expected_profit_eur, plan.expected_wins
        return Run(plan.bids, ledger, *planned, plan.gap, plan.status)

    try:
        ideal = run("hindsight", yardstick(settings))
        is_plain = settings == yardstick(settings) and not (extend or build)
        runs = {
            name: ideal if is_plain and one == "hindsight" else run(one, settings, extend, build)
            for name, one in strategies.items()
        }
    except MissingData as reason:
        return DayResult(day, {}, 0.0, skipped=str(reason))
    except Infeasible as error:
        raise BessmmError(f"On {day}: {error}") from error
    runs[YARDSTICK], no_simple = ideal, ""
    if with_simple:
        try:  # nobody asked for it, so it may neither stop the day nor give notices
            runs[SIMPLE] = run("simple", settings, notes=Notes())
        except BessmmError as reason:
            no_simple = str(reason)
    ideal_eur = float(ideal.ledger["profit_eur"].sum())
    distinct = list(dict.fromkeys(notes))
    return DayResult(day, runs, ideal_eur, "", ideal.gap, ideal.status, distinct, no_simple)


def yardstick(settings: Settings) -> Settings:
    """What capture is measured against: the battery and the market, but no choice of method."""
    end_soc = "free" if settings.end_soc == "free" else "valued"  # `fixed` is settled as `valued`
    return replace(
        settings, delivery="firm", end_soc=end_soc, risk_weight=0.0, gap=None, time_limit_s=None
    )
