"""One day of a backtest: each strategy's bids, and those that they are compared with."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bessmm.backtest import provenance
from bessmm.backtest.results import SIMPLE, YARDSTICK, DayResult, Run
from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.notices import Notes
from bessmm.planning.highs import Infeasible
from bessmm.planning.request import Build, Extension, Request
from bessmm.settings import Settings
from bessmm.trading import remarks
from bessmm.trading.asking import Strategy, asked, request_for
from bessmm.trading.rounds import whole_day
from bessmm.trading.settling import day_to_settle, settle_days
from bessmm.trading.wings import wing_of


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
    with_yardstick: bool = True
    code: str = provenance.LOADED  # of the process that made the job


def run_day(data: MarketData, day: date, job: Job) -> DayResult:
    provenance.check_running(job.code)
    settings, notes, changes = job.settings, Notes(), (job.extend, job.build)

    def request(strategy: Strategy, settings: Settings) -> Request:
        return request_for(data, day, strategy, settings, job.scenarios, job.forecast)

    def run(strategy: Strategy, *changes: Any, notes: Notes = notes) -> Run:
        own = request(strategy, settings)
        if new := set(ideal.auctions) - set(own.auctions):  # hindsight alone would bid in it
            raise MissingData(f"Too little history for {day}: {min(new)} has its first price then.")
        return _run(own, strategy, data, notes, *changes)

    runs, references, no_simple = {}, {}, ""
    try:
        ideal = request("hindsight", yardstick(settings))
        if job.with_yardstick:
            references[YARDSTICK] = _run(ideal, "hindsight", data, notes)
        else:  # the days that it cannot plan are left out all the same
            asked(ideal, "hindsight", None, None)
        is_twin = job.with_yardstick and settings == ideal.settings and not any(changes)
        for name, one in job.strategies.items():
            is_known = is_twin and one == "hindsight"
            runs[name] = references[YARDSTICK] if is_known else run(one, *changes)
    except MissingData as reason:
        return DayResult(day, {}, 0.0, skipped=str(reason))
    except Infeasible as error:
        raise BessmmError(f"On {day}: {error}") from error
    if job.with_simple:
        try:  # nobody asked for it, so it may neither stop the day nor give notices
            references[SIMPLE] = run("simple", notes=Notes())
        except BessmmError as reason:
            no_simple = str(reason)
    distinct = list(dict.fromkeys(notes))
    result = DayResult(day, runs | references, np.nan, notes=distinct, no_simple=no_simple)
    return result.with_yardstick()


def _run(
    request: Request, strategy: Strategy, data: MarketData, notes: Notes, *changes: Any
) -> Run:
    day, settings, of_settling = request.day, request.settings, Notes()
    plan = whole_day(request, strategy, data, *changes)
    remarks.on_bids(plan.bids, data, day, settings, of_settling)
    if wing_of(settings).carries_soc:  # its SOC depends on the days before, so only check
        day_to_settle(plan.bids, data, day, settings, of_settling)
        ledger = pd.DataFrame({"profit_eur": np.nan}, hours_of(day))
    else:
        ledger = settle_days({day: plan.bids}, data, settings, of_settling)[day]
    notes.extend(request.notes + of_settling)
    planned = plan.expected_profit_eur, plan.expected_wins
    return Run(plan.bids, ledger, *planned, plan.gap, plan.status)


def yardstick(settings: Settings) -> Settings:
    """What capture is measured against: the battery and the market, but no choice of method."""
    end_soc = "free" if settings.end_soc == "free" else "valued"  # `fixed` is settled as `valued`
    return replace(
        settings, delivery="firm", end_soc=end_soc, risk_weight=0.0, gap=None, time_limit_s=None
    )
