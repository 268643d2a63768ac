"""The bids that are due for one day, with what their reader should know."""

from datetime import date
from pathlib import Path

import pandas as pd

from bessmm.clock import as_day
from bessmm.data import MarketData
from bessmm.errors import check_type
from bessmm.planning.plan import Plan
from bessmm.planning.request import Build, Extension
from bessmm.settings import Settings, checked_settings
from bessmm.trading import awards, coverage, remarks, rounds
from bessmm.trading.asking import Strategy, asked, check_strategy, days_back, request_for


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
    request = request_for(data, as_day(day), strategy, checked_settings(settings), scenarios)
    remarks.on_site(request.settings, [strategy], request.day, request.day)
    if won is not None:
        request = rounds.after(request, awards.checked(won, request), strategy, data)
    plan = rounds.due(asked(request, strategy, extend, build), request)
    remarks.on_bids(plan.bids, request.known, request.day, request.settings, request.notes)
    request.notes.announce()
    back = days_back(strategy, request.count)
    coverage.on_changed_series(data, request.columns, request.day, request.day, back)
    remarks.on_solve(plan)
    return plan
