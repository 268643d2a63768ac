"""The bids that are due for one day, with what their reader should know."""

from datetime import date
from pathlib import Path

import pandas as pd

from bessmm.clock import as_day
from bessmm.data import MarketData
from bessmm.errors import check_type
from bessmm.planning.plan import Plan
from bessmm.planning.request import Build, Extension
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import awards, data_requirements, diagnostics, rounds
from bessmm.trading.strategy_dispatch import (
    Strategy,
    ask_strategy,
    check_strategy,
    days_back,
    make_request,
)


def bid(
    data: MarketData,
    day: date | str,
    strategy: Strategy = "best",
    settings: Settings | None = None,
    *,
    scenarios: int | None = None,
    extend: Extension | None = None,
    build: Build | None = None,
    won: pd.DataFrame | Path | str | None = None,
) -> Plan:
    """One delivery day's bids, as a `Plan`.

    `strategy` is a name, or a function of (known, day, settings), where `known` is the `MarketData`
    of the last 180 days as it stood at the gate. If it returns `Scenarios`, they are optimised. A
    `Plan` or a table of bids is checked against the rules and used as it is.

    `scenarios` is how many `best`, `ai` or `recent` use. `extend` and `build` are as in
    `optimize_bids`; a strategy that does not use the optimiser refuses them.

    With `gates` in the settings, these are the morning's offers of mFRR. With `won`, a table or a
    file of the awards (time, market, size_mw), they are the later bids, with or without `gates`.
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    check_strategy(strategy, scenarios)
    request = make_request(data, as_day(day), strategy, settings_or_default(settings), scenarios)
    diagnostics.warn_of_site_settings(request.settings, [strategy], request.day, request.day)
    if won is not None:
        request = rounds.later_request(request, awards.checked_awards(won, request), strategy, data)
    plan = rounds.plan_due_bids(ask_strategy(request, strategy, extend, build), request)
    diagnostics.note_bid_caveats(
        plan.bids, request.known, request.day, request.settings, request.notices
    )
    request.notices.announce()
    back = days_back(strategy, request.count)
    data_requirements.warn_of_source_change(data, request.columns, request.day, request.day, back)
    diagnostics.warn_of_early_stop(plan)
    return plan
