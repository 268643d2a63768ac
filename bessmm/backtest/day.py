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
    settings, notices, model_changes = job.settings, Notices(), (job.extend, job.build)

    def request(strategy: Strategy, settings: Settings) -> Request:
        return make_request(data, day, strategy, settings, job.scenarios, job.forecast)

    def run(strategy: Strategy, *model_changes: Any, notices: Notices = notices) -> Run:
        strategy_request = request(strategy, settings)
        # Only hindsight could bid in an auction that has no history, which would distort capture.
        if new := set(benchmark_request.auctions) - set(strategy_request.auctions):
            raise MissingData(f"Too little history for {day}: {min(new)} has its first price then.")
        return _plan_and_settle(strategy_request, strategy, data, notices, *model_changes)

    runs, references, no_simple = {}, {}, ""
    try:
        benchmark_request = request("hindsight", benchmark_settings(settings))
        if job.with_benchmark:
            references[BENCHMARK] = _plan_and_settle(benchmark_request, "hindsight", data, notices)
        else:  # the days that it cannot plan are left out all the same
            ask_strategy(benchmark_request, "hindsight", None, None)
        is_same_problem = settings == benchmark_request.settings and not any(model_changes)
        for name, strategy in job.strategies.items():
            is_benchmark = job.with_benchmark and is_same_problem and strategy == "hindsight"
            runs[name] = references[BENCHMARK] if is_benchmark else run(strategy, *model_changes)
    except MissingData as reason:
        return DayResult(day, {}, 0.0, skipped=str(reason))
    except Infeasible as error:
        raise BessmmError(f"On {day}: {error}") from error
    if job.with_simple:
        try:  # nobody asked for it, so it may neither stop the day nor give notices
            references[SIMPLE] = run("simple", notices=Notices())
        except BessmmError as reason:
            no_simple = str(reason)
    distinct_notices = list(dict.fromkeys(notices))
    result = DayResult(day, runs | references, np.nan, notes=distinct_notices, no_simple=no_simple)
    return result.with_benchmark()


def _plan_and_settle(
    request: Request, strategy: Strategy, data: MarketData, notices: Notices, *model_changes: Any
) -> Run:
    day, settings, settlement_notices = request.day, request.settings, Notices()
    plan = plan_whole_day(request, strategy, data, *model_changes)
    diagnostics.note_bid_caveats(plan.bids, data, day, settings, settlement_notices)
    if market_design(settings).carries_soc:  # its SOC depends on the days before, so only check
        day_to_settle(plan.bids, data, day, settings, settlement_notices)
        ledger = pd.DataFrame({"profit_eur": np.nan}, hours_of(day))
    else:
        ledger = settle_days({day: plan.bids}, data, settings, settlement_notices)[day]
    notices.extend(request.notices + settlement_notices)
    planned = plan.expected_profit_eur, plan.expected_wins
    return Run(plan.bids, ledger, *planned, plan.gap, plan.status)


def benchmark_settings(settings: Settings) -> Settings:
    """What capture is measured against: the battery and the market, but no choice of method."""
    end_soc = "free" if settings.end_soc == "free" else "valued"  # `fixed` is settled as `valued`
    return replace(
        settings, delivery="firm", end_soc=end_soc, risk_weight=0.0, gap=None, time_limit_s=None
    )
