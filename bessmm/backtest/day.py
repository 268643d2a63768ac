"""Run one day of a backtest: plan each strategy's bids, and settle them on what happened.

`run_backtest` calls `run_day` once for each day, often in a worker process. Besides the user's
strategies, a day may have two *reference* runs to compare them with. The *benchmark* is the
strategy "hindsight", which knows the day in advance. A strategy's profit as a share of the
benchmark's is its
*capture*. The other reference is the fixed rule "simple", which the report shows.

A *ledger* is the table of what the bids earned in each hour. Under today's rules the battery's
state of charge (SOC) carries over from one day to the next, so a day cannot be settled alone. Its
ledger is then a placeholder, which `sequential_settlement.py` replaces once all the days are
planned.
"""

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
    """The arguments of a backtest that are the same on every day, as they are sent to a worker."""

    strategies: dict[str, Strategy]
    settings: Settings
    scenarios: int | None = None  # how many to plan on, or None for each strategy's default
    extend: Extension | None = None  # the user's function that changes the model
    build: Build | None = None  # the user's function that replaces the model
    forecast: MarketData | None = None  # the user's own price forecast
    with_simple: bool = False  # whether to add the reference run of "simple"
    with_benchmark: bool = True  # whether to add the reference run of "hindsight"
    code: str = provenance.LOADED  # a digest of the package's code, which a worker's must match


def run_day(data: MarketData, day: date, job: Job) -> DayResult:
    """Return one day's `DayResult`, with the bids and ledger of each strategy and reference.

    If the data does not suffice for the benchmark or for any one strategy, the result has no runs
    and gives the reason in `skipped`. All strategies are thus compared on the same days. A model
    that has no solution raises `BessmmError`.
    """
    provenance.check_running(job.code)
    settings, notices, model_changes = job.settings, Notices(), (job.extend, job.build)

    def request(strategy: Strategy, settings: Settings) -> Request:
        """Return the day's request, with the data that this strategy may see."""
        return make_request(data, day, strategy, settings, job.scenarios, job.forecast)

    def run(strategy: Strategy, *model_changes: Any, notices: Notices = notices) -> Run:
        """Return a strategy's `Run`, or raise `MissingData` if an auction has no history yet."""
        strategy_request = request(strategy, settings)
        # Only hindsight could bid in such an auction, which would distort capture.
        if new := set(benchmark_request.auctions) - set(strategy_request.auctions):
            raise MissingData(f"Too little history for {day}: {min(new)} has its first price then.")
        return _plan_and_settle(strategy_request, strategy, data, notices, *model_changes)

    runs, references, no_simple = {}, {}, ""
    try:
        benchmark_request = request("hindsight", benchmark_settings(settings))
        if job.with_benchmark:
            references[BENCHMARK] = _plan_and_settle(benchmark_request, "hindsight", data, notices)
        else:  # check its data anyway, so that the same days are skipped with and without it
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
        try:  # the user did not ask for this run, so it must not stop the day or give notices
            references[SIMPLE] = run("simple", notices=Notices())
        except BessmmError as reason:
            no_simple = str(reason)
    distinct_notices = list(dict.fromkeys(notices))
    result = DayResult(day, runs | references, np.nan, notes=distinct_notices, no_simple=no_simple)
    return result.with_benchmark()


def _plan_and_settle(
    request: Request, strategy: Strategy, data: MarketData, notices: Notices, *model_changes: Any
) -> Run:
    """Return one strategy's `Run` for the day: its bids, their ledger and the planned figures.

    `model_changes` is empty, or the user's `extend` and `build`. The day's notices are added to
    `notices`. If the SOC carries over between days, the ledger has only a `profit_eur` of NaN.
    """
    day, settings, settlement_notices = request.day, request.settings, Notices()
    plan = plan_whole_day(request, strategy, data, *model_changes)
    diagnostics.note_bid_caveats(plan.bids, data, day, settings, settlement_notices)
    if market_design(settings).carries_soc:
        # The SOC depends on the days before, so only check that the day can be settled later.
        day_to_settle(plan.bids, data, day, settings, settlement_notices)
        ledger = pd.DataFrame({"profit_eur": np.nan}, hours_of(day))
    else:
        ledger = settle_days({day: plan.bids}, data, settings, settlement_notices)[day]
    notices.extend(request.notices + settlement_notices)
    planned = plan.expected_profit_eur, plan.expected_wins
    return Run(plan.bids, ledger, *planned, plan.gap, plan.status)


def benchmark_settings(settings: Settings) -> Settings:
    """Return the settings for the benchmark: the same battery and market, with the default method.

    The options that only choose how to plan are reset, so that they cannot move the benchmark.
    These are the delivery rule, a fixed end SOC, the weight on risk, and the solver's gap and time
    limit.
    """
    end_soc = "free" if settings.end_soc == "free" else "valued"  # `fixed` is settled as `valued`
    return replace(
        settings, delivery="firm", end_soc=end_soc, risk_weight=0.0, gap=None, time_limit_s=None
    )
