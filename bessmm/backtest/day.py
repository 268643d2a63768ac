"""One day of a backtest: each strategy's bids, and those that they are compared with."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bessmm.backtest import provenance
from bessmm.backtest.results import BENCHMARK, SIMPLE, DayResult, Run
from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.notices import Notices
from bessmm.planning.highs import Infeasible
from bessmm.planning.request import Build, Extension, Request
from bessmm.settings import Settings
from bessmm.trading import diagnostics
from bessmm.trading.market_designs import market_design
from bessmm.trading.rounds import plan_whole_day
from bessmm.trading.settling import day_to_settle, settle_days
from bessmm.trading.strategy_dispatch import Strategy, ask_strategy, make_request


@dataclass(frozen=True)
class Job:
    """What is the same on every day."""

    strategies: dict[str, Strategy]
    settings: Settings
    scenarios: int | None = None
    extend: Extension | None = None
    build: Build | None = None
    forecast: MarketData | None = None
    with_simple: bool = False
    with_benchmark: bool = True
    code: str = provenance.LOADED  # of the process that made the job


def run_day(data: MarketData, day: date, job: Job) -> DayResult:
    provenance.check_running(job.code)
    settings, notices, changes = job.settings, Notices(), (job.extend, job.build)

    def request(strategy: Strategy, settings: Settings) -> Request:
        return make_request(data, day, strategy, settings, job.scenarios, job.forecast)

    def run(strategy: Strategy, *changes: Any, notices: Notices = notices) -> Run:
        own = request(strategy, settings)
        if new := set(ideal.auctions) - set(own.auctions):  # hindsight alone would bid in it
            raise MissingData(f"Too little history for {day}: {min(new)} has its first price then.")
        return _run(own, strategy, data, notices, *changes)

    runs, references, no_simple = {}, {}, ""
    try:
        ideal = request("hindsight", benchmark_settings(settings))
        if job.with_benchmark:
            references[BENCHMARK] = _run(ideal, "hindsight", data, notices)
        else:  # the days that it cannot plan are left out all the same
            ask_strategy(ideal, "hindsight", None, None)
        is_twin = job.with_benchmark and settings == ideal.settings and not any(changes)
        for name, one in job.strategies.items():
            is_known = is_twin and one == "hindsight"
            runs[name] = references[BENCHMARK] if is_known else run(one, *changes)
    except MissingData as reason:
        return DayResult(day, {}, 0.0, skipped=str(reason))
    except Infeasible as error:
        raise BessmmError(f"On {day}: {error}") from error
    if job.with_simple:
        try:  # nobody asked for it, so it may neither stop the day nor give notices
            references[SIMPLE] = run("simple", notices=Notices())
        except BessmmError as reason:
            no_simple = str(reason)
    distinct = list(dict.fromkeys(notices))
    result = DayResult(day, runs | references, np.nan, notes=distinct, no_simple=no_simple)
    return result.with_benchmark()


def _run(
    request: Request, strategy: Strategy, data: MarketData, notices: Notices, *changes: Any
) -> Run:
    day, settings, of_settling = request.day, request.settings, Notices()
    plan = plan_whole_day(request, strategy, data, *changes)
    diagnostics.note_bid_caveats(plan.bids, data, day, settings, of_settling)
    if market_design(settings).carries_soc:  # its SOC depends on the days before, so only check
        day_to_settle(plan.bids, data, day, settings, of_settling)
        ledger = pd.DataFrame({"profit_eur": np.nan}, hours_of(day))
    else:
        ledger = settle_days({day: plan.bids}, data, settings, of_settling)[day]
    notices.extend(request.notices + of_settling)
    planned = plan.expected_profit_eur, plan.expected_wins
    return Run(plan.bids, ledger, *planned, plan.gap, plan.status)


def benchmark_settings(settings: Settings) -> Settings:
    """What capture is measured against: the battery and the market, but no choice of method."""
    end_soc = "free" if settings.end_soc == "free" else "valued"  # `fixed` is settled as `valued`
    return replace(
        settings, delivery="firm", end_soc=end_soc, risk_weight=0.0, gap=None, time_limit_s=None
    )
