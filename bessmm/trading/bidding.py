"""Make a battery's bids for one delivery day: the public function `bid`.

`bid` is what the command `bessmm bid` runs. It hides from the strategy whatever was not yet known
at the *gate*, which is the auction's deadline on the day before delivery. It then asks the
strategy, optimises if the strategy gave a forecast, and logs notices about the result.

The markets are spot (day-ahead energy), FCR (frequency containment reserves, which respond to the
grid's frequency) and mFRR (manual frequency restoration reserve, which the grid operator
activates). mFRR has an earlier gate than the others, so a day can be bid in two rounds.
"""

from datetime import date
from pathlib import Path

import pandas as pd

from bessmm.clock import as_day
from bessmm.data import MarketData
from bessmm.data.limits import load_limits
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
    warn_of_unused_scenarios,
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
    """Return a battery's bids for one delivery day, with the profit that they are expected to earn.

    The strategy sees only what was known at the gate, the auction's deadline on the day before. The
    exception is `"hindsight"`, which is a benchmark.

    By default all of the day's bids are made at once. With `gates` in the settings, the result is
    only the morning's offers of mFRR. Once their result is known, pass it as `won` to get the later
    bids.

    Parameters
    ----------
    data : MarketData
        The zone's prices and the grid's frequency, as `load` returns them.
    day : datetime.date or str
        The delivery day in Central European time, such as `"2021-03-01"`.
    strategy : str or callable, default "best"
        One of `"best"`, `"simple"`, `"persistence"`, `"gam"`, `"ai"`, `"recent"`, `"yesterday"` and
        `"hindsight"`, or a function of `(known, day, settings)`. There, `known` is the `MarketData`
        of the last 180 days, as it stood at the gate. If the function returns `Scenarios`, the bids
        are optimised for them. If it returns a `Plan` or a table of bids, those bids are checked
        against the rules and used as they are.
    settings : Settings, optional
        The battery, the market's rules and the optimiser's options. The default is `Settings()`.
    scenarios : int, optional
        How many scenarios to plan on, from 1 to 500. The default is 30 for `"best"`, 10 for
        `"recent"` and 5 for `"ai"`. The other strategies make no use of scenarios by number.
    extend : callable, optional
        A function that changes the Pyomo model before it is solved, as in `optimize_bids`.
    build : callable, optional
        A function that builds a model in place of the package's, as in `optimize_bids`.
    won : pandas.DataFrame or path, optional
        The mFRR that was won in the morning, as a table or a file with the columns `time`, `market`
        and `size_mw`. The result is then the bids for the other markets, whether or not the
        settings have `gates`. This needs rules with energy management, such as `"current"`.

    Returns
    -------
    Plan
        The bids, and what is expected of them. `plan.bids` has a row for each bid, with the columns
        `time` (the start, in UTC), `market`, `size_mw` and `price_eur`. The price is in EUR/MWh for
        spot, and in EUR per MW and hour for a reserve. With quarter-hour bids, the column `minutes`
        gives each bid's length.

    Raises
    ------
    BessmmError
        If an argument is invalid, if the data has too little history or a gap where it is needed,
        or if the awards cannot be delivered. It is also raised if `extend` or `build` is given for
        a strategy that makes its bids without the optimiser.

    See Also
    --------
    optimize_bids : Find the best bids for scenarios of your own.
    settle_bids : Find what the bids really earned.

    Examples
    --------
    Four days of steady prices, in which the reserve FCR-D up pays 20 EUR per MW and hour:

    >>> import pandas as pd
    >>> import bessmm
    >>> minutes = pd.date_range("2021-03-01", periods=4 * 24 * 60, freq="min", tz="CET")
    >>> prices = pd.DataFrame({"spot": 50.0, "fcr_d_up": 20.0}, index=minutes[::60])
    >>> data = bessmm.MarketData(prices, frequency=pd.Series(50.0, index=minutes))

    The strategy `"persistence"` expects yesterday's prices again. It offers 0.9 MW of the default 1
    MW battery in each of the 24 hours:

    >>> plan = bessmm.bid(data, "2021-03-03", "persistence")
    >>> plan.bids.head(2)
                           time    market  size_mw  price_eur
    0 2021-03-02 23:00:00+00:00  fcr_d_up      0.9       20.0
    1 2021-03-03 00:00:00+00:00  fcr_d_up      0.9       20.0
    >>> round(plan.expected_profit_eur, 2)
    432.0
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    check_strategy(strategy, scenarios)
    settings = load_limits(settings_or_default(settings))
    request = make_request(data, as_day(day), strategy, settings, scenarios)
    diagnostics.warn_of_site_settings(request.settings, [strategy], request.day, request.day)
    warn_of_unused_scenarios([strategy], scenarios)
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
