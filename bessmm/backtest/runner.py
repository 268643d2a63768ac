"""Run the days of a backtest."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from datetime import date
from numbers import Integral
from pathlib import Path

from tqdm import tqdm

from bessmm.backtest import checkpoint, provenance, report
from bessmm.backtest.day import Job, run_day
from bessmm.backtest.results import Backtest
from bessmm.backtest.sequential_settlement import settle_in_sequence
from bessmm.clock import as_day, days_from, midnight
from bessmm.custom_markets import added_markets, with_added_markets
from bessmm.data import MarketData
from bessmm.data.loading import origin_of, read_forecast
from bessmm.errors import BessmmError, check_type
from bessmm.markets import PRICE_COLUMNS
from bessmm.notices import Kind, warn
from bessmm.planning.request import Build, Extension
from bessmm.scenarios.columns import REGULATING_DAYS
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import data_requirements, diagnostics
from bessmm.trading.market_designs import STRATEGIES, market_design
from bessmm.trading.strategy_dispatch import SCENARIO_COUNTS, Strategy, check_strategy, history_days
from bessmm.util import files
from bessmm.util.parallel import as_finished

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
    hindsight: bool = True,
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

    Each day is also planned with hindsight, as the benchmark for capture. `hindsight=False` saves
    that time. The bids and ledgers stay the same, and the capture is then NaN.
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    start, end, settings = as_day(start), as_day(end), settings_or_default(settings)
    named = _strategies_by_name(strategies, scenarios)
    if end < start:
        raise BessmmError(f"The end, {end}, is before the start, {start}. Swap them.")
    if not isinstance(every, Integral) or every < 1:
        raise BessmmError(f"--every is {every!r}. Give 1 for every day, or a larger step.")
    settings.check_days_can_follow()
    diagnostics.warn_of_site_settings(settings, list(named.values()), start, end)
    forecast = read_forecast(settings.forecast if "best" in named.values() else None, data.zone)
    provenance.check_running(provenance.package_digest())
    design = market_design(settings)
    # A worker would import the model afresh, and so miss a part that was replaced in memory.
    if replaced := design.solver.MODEL_FINGERPRINT.replaced_parts():
        warn(
            f"{min(replaced)} was replaced in this process, so it runs all the days.",
            Kind.MODEL_EDITED,
        )
        workers, dask_address = 1, None
    days = days_from(start, end, every)

    back = history_days(scenarios or max(SCENARIO_COUNTS.values()))
    period_data = data_for_days(data, start, end, back)
    forecast = forecast and data_for_days(forecast, start, end)

    context: AbstractContextManager[Path | None] = nullcontext()
    if out:
        record = {"start": start, "end": end, "every": every, "strategies": sorted(named)}
        record |= {"scenarios": scenarios, **asdict(settings), "extended": bool(extend or build)}
        record |= {"hindsight": bool(hindsight), "zone": data.zone}
        record["data"] = provenance.data_digest(period_data)
        record["forecast"] = forecast and provenance.data_digest(forecast)
        code = provenance.user_code_digest(named, extend, build, replaced, added_markets())
        digests = provenance.format_1_data_digests(period_data)
        lacking = data.lacking_for([*PRICE_COLUMNS, "frequency"], end, (end - start).days + back)
        context = checkpoint.open_folder(Path(out), record, code, digests, origin_of(data), lacking)
    with context as folder:
        done = checkpoint.finished_days(folder, days) if folder else {}
        if done:
            warn(f"Resuming: {len(done)} of {len(days)} days are done.", Kind.RESUMING)
        if done and any(map(callable, [*named.values(), extend, build])):
            warn(provenance.UNSEEN_EDITS_NOTICE, Kind.RESUMING)
        with_simple = bool(folder) and "simple" not in named  # for the report to compare with
        job = Job(named, settings, scenarios, extend, build, forecast, with_simple, hindsight)
        tasks = [(period_data, day, job) for day in days if day not in done]
        parallelism = 1 if len(tasks) <= 1 and workers is None else workers, dask_address
        results = as_finished(with_added_markets(run_day), tasks, *parallelism)
        with tqdm(total=len(days), initial=len(done), unit="day", disable=not progress) as bar:
            for day_result in results:
                done[day_result.day] = day_result
                if folder:
                    checkpoint.save_day(folder, day_result)
                bar.update()
        ordered = [done[day] for day in days]
        if design.carries_soc:
            ordered = settle_in_sequence(ordered, period_data, settings, *parallelism)
        result = Backtest.of(ordered, list(named), settings.battery, data.synthetic)
        history = REGULATING_DAYS if list(named.values()) == ["hindsight"] else back
        data_requirements.warn_of_source_change(data, settings.wanted_markets, start, end, history)
        for name, ledger in result.ledgers.items():
            diagnostics.warn_of_excess_cycles(ledger, settings, f"The strategy {name}")
        ended_rules = diagnostics.describe_ended_rules(data, result.daily["day"].max(), settings)
        case = diagnostics.describe_case(data.zone, settings)
        result = replace(result, case=case, rules_had_ended=bool(ended_rules))
        if folder:
            checkpoint.save_tables(folder, result)
            page = report.render_report(
                result, data, settings, every, bool(extend or build), hindsight
            )
            files.write(page, folder / checkpoint.REPORT)
    return result


def data_for_days(data: MarketData, first: date, last: date, back: int = 0) -> MarketData:
    """These days, and so many `back` before them."""
    return data.between(midnight(first, -back), midnight(last, 1))


def _strategies_by_name(strategies: Strategies, scenarios: int | None) -> dict[str, Strategy]:
    if isinstance(strategies, Mapping):
        pairs = list(strategies.items())
    else:
        listed = [strategies] if isinstance(strategies, str) or callable(strategies) else strategies
        pairs = [(s if isinstance(s, str) else _function_name(s), s) for s in listed]
    named: dict[str, Strategy] = {}
    for name, strategy in pairs or [("", "")]:
        check_strategy(strategy, scenarios)
        # A name becomes a folder, and a cell in a spreadsheet.
        taken = {other.casefold() for other in (*named, *STRATEGIES, *checkpoint.FOLDERS)}
        clashes = name != strategy and str(name).casefold() in taken
        if clashes or not re.fullmatch(r"\w([\w -]*\w)?", str(name)):
            raise BessmmError(
                f"A strategy cannot be named '{name}' here. Give it a name of its own, of letters "
                "and digits, as in strategies={'mine': function, 'best': 'best'}."
            )
        named[str(name)] = strategy
    return named


def _function_name(function: object) -> str:
    return getattr(function, "__name__", "<lambda>").replace("<lambda>", "own")
