"""Run a backtest over a period of days: the public function `run_backtest`.

A backtest finds what a battery's bidding strategies would have earned in the past. It is what the
command `bessmm backtest` runs, and the source of the book's results.

This module checks the arguments, spreads the days over worker processes, and joins their results.
`day.py` plans and settles a single day. If the user names a folder, `checkpoint.py` stores each
finished day there so that the run can resume, and `report.py` adds a web page of the results.
"""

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
from bessmm.backtest.results import Backtest, DayResult
from bessmm.backtest.sequential_settlement import settle_in_sequence
from bessmm.clock import MARKET_TIME, as_day, days_from, midnight
from bessmm.custom_markets import added_markets, with_added_markets
from bessmm.data import MarketData
from bessmm.data.limits import load_limits
from bessmm.data.loading import origin_of, read_forecast
from bessmm.data.study.sources import Source, describe_missing_files
from bessmm.errors import BessmmError, check_type
from bessmm.markets import PRICE_COLUMNS, auction_columns
from bessmm.notices import Kind, warn
from bessmm.planning.request import Build, Extension
from bessmm.scenarios.columns import REGULATING_DAYS
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import data_requirements, diagnostics
from bessmm.trading.market_designs import STRATEGIES, market_design
from bessmm.trading.strategy_dispatch import (
    SCENARIO_COUNTS,
    Strategy,
    check_strategy,
    history_days,
    warn_of_unused_scenarios,
)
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
    """Return what one or more strategies would have earned over a past period.

    For each day, every strategy bids on what was known at the auction's deadline, and its bids are
    settled on what then happened. If any strategy lacks the data for a day, that day is left out
    for all of them, so that they stay comparable.

    Parameters
    ----------
    data : MarketData
        The zone's prices and the grid's frequency, as `load` returns them. They must include the
        history that the strategies need before `start`.
    start : datetime.date or str
        The first delivery day, such as `"2021-03-01"`.
    end : datetime.date or str
        The last delivery day, which is included. Days beyond the data are left out, with a notice.
    strategies : str, callable, sequence or dict, default ("best",)
        One strategy or several, each a name or a function as in `bid`. In the result, a function
        goes by its own name, and a lambda by `"own"`. To choose the names, pass a dict such as
        `{"mine": function, "best": "best"}`.
    settings : Settings, optional
        The battery, the market's rules and the optimiser's options. The default is `Settings()`.
    every : int, default 1
        The step between the days that are run, so that 7 runs one day a week. With a step above 1,
        each day begins at the battery's start state of charge.
    scenarios : int, optional
        How many scenarios `"best"`, `"recent"` and `"ai"` plan on, as in `bid`.
    extend : callable, optional
        A function that changes the Pyomo model before it is solved, as in `optimize_bids`. It
        applies to every strategy, but not to the benchmark.
    build : callable, optional
        A function that builds a model in place of the package's, as in `optimize_bids`. It too
        applies to every strategy, but not to the benchmark.
    hindsight : bool, default True
        Whether to plan each day with hindsight as well. That is the benchmark for *capture*, a
        strategy's profit as a share of the benchmark's. `False` saves that time. The bids and
        ledgers stay the same, and capture is NaN.
    out : pathlib.Path or str, optional
        A folder in which to store each finished day. A later call with the same arguments, data and
        code resumes from those days. At the end, the folder also gets `report.html`, `summary.csv`,
        `daily.csv`, `skipped.csv`, and each strategy's `bids.csv` and `ledger.csv`. By default
        nothing is stored.
    workers : int, optional
        How many processes run the days. The default is one for each core, and 1 runs them all in
        the calling process.
    dask_address : str, optional
        The address of a Dask scheduler, such as `"tcp://HOST:8786"`, whose cluster runs the days
        instead.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    Backtest
        Each strategy's bids, hourly ledger and daily results. Its method `summary` gives the
        totals.

    Raises
    ------
    BessmmError
        If an argument is invalid, if no day has enough data, or if a day's model has no solution.
        It is also raised if `out` is in use, or holds a backtest with other settings or other data
        of your own.

    See Also
    --------
    bid : Make one day's bids.
    settle_bids : Settle bids, and read what a ledger's columns mean.

    Examples
    --------
    Four days of steady prices, in which the reserve FCR-D up pays 20 EUR per MW and hour:

    >>> import pandas as pd
    >>> import bessmm
    >>> minutes = pd.date_range("2021-03-01", periods=4 * 24 * 60, freq="min", tz="CET")
    >>> prices = pd.DataFrame({"spot": 50.0, "fcr_d_up": 20.0}, index=minutes[::60])
    >>> data = bessmm.MarketData(prices, frequency=pd.Series(50.0, index=minutes))

    The strategy `"persistence"` expects yesterday's prices, which here is exactly right. The
    strategy `"yesterday"` asks 90 % of yesterday's price, and so captures 90 % of the benchmark's
    profit:

    >>> result = bessmm.run_backtest(
    ...     data, "2021-03-03", "2021-03-04", ["persistence", "yesterday"], workers=1
    ... )
    >>> result.summary()[["days", "profit_eur", "capture"]]
                 days  profit_eur  capture
    strategy
    persistence     2       864.0      1.0
    yesterday       2       777.6      0.9
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    start, end, settings = as_day(start), as_day(end), load_limits(settings_or_default(settings))
    named = _strategies_by_name(strategies, scenarios)
    if end < start:
        raise BessmmError(f"The end, {end}, is before the start, {start}. Swap them.")
    if not isinstance(every, Integral) or every < 1:
        raise BessmmError(f"--every is {every!r}. Give 1 for every day, or a larger step.")
    settings.check_days_can_follow()
    diagnostics.warn_of_site_settings(settings, list(named.values()), start, end)
    warn_of_unused_scenarios(named.values(), scenarios)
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
    lacking = data.lacking_for([*PRICE_COLUMNS, "frequency"], end, (end - start).days + back)
    beyond_data = _skip_days_beyond_data(data, days, lacking)
    days = [day for day in days if day not in beyond_data]

    context: AbstractContextManager[Path | None] = nullcontext()
    if out:
        record = {"start": start, "end": end, "every": every, "strategies": sorted(named)}
        record |= {"scenarios": scenarios, **asdict(settings), "extended": bool(extend or build)}
        record |= {"hindsight": bool(hindsight), "zone": data.zone}
        record["data"] = provenance.data_digest(period_data)
        record["forecast"] = forecast and provenance.data_digest(forecast)
        record["limits"] = settings.limits and provenance.limits_digest(settings, start, end)
        code = provenance.user_code_digest(named, extend, build, replaced, added_markets())
        digests = provenance.format_1_data_digests(period_data)
        context = checkpoint.open_folder(Path(out), record, code, digests, origin_of(data), lacking)
    with context as folder:
        done = checkpoint.finished_days(folder, days, named) if folder else {}
        if done:
            warn(f"Resuming: {len(done)} of {len(days)} days are done.", Kind.RESUMING)
        if done and any(map(callable, [*named.values(), extend, build])):
            warn(provenance.UNSEEN_EDITS_NOTICE, Kind.RESUMING)
        with_simple = bool(folder) and "simple" not in named  # for the report to compare with
        job = Job(named, settings, scenarios, extend, build, forecast, with_simple, hindsight)
        tasks = [(period_data, day, job) for day in days if day not in done]
        # A single day is not worth starting worker processes for.
        parallelism = 1 if len(tasks) <= 1 and workers is None else workers, dask_address
        results = as_finished(with_added_markets(run_day), tasks, *parallelism)
        with tqdm(total=len(days), initial=len(done), unit="day", disable=not progress) as bar:
            for day_result in results:
                done[day_result.day] = day_result
                if folder:
                    checkpoint.save_day(folder, day_result)
                bar.update()
        ordered = [day_result for _, day_result in sorted((done | beyond_data).items())]
        if design.carries_soc:  # each day starts at the state of charge that the last one left
            ordered = settle_in_sequence(ordered, period_data, settings, *parallelism)
        result = Backtest.of(ordered, list(named), settings.battery, data.synthetic)
        if every == 1 and (
            resets := diagnostics.describe_soc_resets(result.by_day().index, settings)
        ):
            warn(resets, Kind.DAYS_SKIPPED)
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
    """Return the part of the data from `back` days before `first` to the end of the day `last`."""
    return data.between(midnight(first, -back), midnight(last, 1))


def _skip_days_beyond_data(
    data: MarketData, days: list[date], lacking: list[Source]
) -> dict[date, DayResult]:
    """Return a skipped result for each day before the first price or after the last, by day.

    The user is told at once, as a mistyped year can add thousands of days. `lacking` lists the
    missing study files that the period depends on.
    """
    hours = data.prices.filter(auction_columns()).dropna(how="all").index.tz_convert(MARKET_TIME)
    if hours.empty:  # each day's own error says more
        return {}
    first, last = hours[0].date(), hours[-1].date()
    cure = describe_missing_files(lacking) if lacking else "Check --start and --end."
    reason = f"The prices for {data.zone} run only from {first} to {last}. {cure}"
    skipped = {day: DayResult(day, {}, 0.0, reason) for day in days if not first <= day <= last}
    if 0 < len(skipped) < len(days):
        warn(f"{len(skipped):,} of {len(days):,} days cannot be run. {reason}", Kind.DAYS_SKIPPED)
    return skipped


def _strategies_by_name(strategies: Strategies, scenarios: int | None) -> dict[str, Strategy]:
    """Return the strategies as a dict by the name that each has in the results.

    Raises `BessmmError` if there is none, if one is invalid, or if a name is taken or would not do
    as the name of a folder.
    """
    if isinstance(strategies, Mapping):
        pairs = list(strategies.items())
    else:
        listed = [strategies] if isinstance(strategies, str) or callable(strategies) else strategies
        pairs = [(s if isinstance(s, str) else _function_name(s), s) for s in listed]
    named: dict[str, Strategy] = {}
    for name, strategy in pairs or [("", "")]:  # an empty list is refused as an unknown strategy
        check_strategy(strategy, scenarios)
        # A name must be safe as a folder, on any file system, and as a cell in a spreadsheet.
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
    """Return a function's name, or "own" if it is a lambda or has no name."""
    return getattr(function, "__name__", "<lambda>").replace("<lambda>", "own")
