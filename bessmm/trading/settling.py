"""Find what bids really earned: the public function `settle_bids`, and its parts.

To *settle* bids is to clear them at the real prices, and then to simulate the battery minute by
minute on the real grid frequency. The result is a *ledger*: a table with a row for each hour, which
shows what was accepted, what the battery did and what it earned.

This module checks the bids and the data. The simulation, or *replay*, belongs to the market design
that the rules select: `bessmm.paper` or `bessmm.current`. The command `bessmm settle` calls
`settle_bids`, and a backtest calls `settle_days`.

SOC is the state of charge, in MWh. FCR is the reserves that respond to the frequency, and mFRR the
reserve that the grid operator activates. *Energy management* is the rule of today's market under
which a controller restores the SOC. A delivery day runs from midnight in Central European time.
"""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bessmm.bids.checks import check_bids, check_form, check_later_bids
from bessmm.bids.table import accepted_mw, bid_minutes, is_early_bid, without_repeats
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import MarketData
from bessmm.data.importer.bids import read_bids_with_lines
from bessmm.data.limits import load_limits
from bessmm.errors import BessmmError, MissingData, check_choice, check_type
from bessmm.ledger import ledger_columns
from bessmm.markets import (
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    REGULATING,
    TABLE,
    price_column,
    reserve_markets,
    wins,
)
from bessmm.notices import Kind, Notices, inform
from bessmm.planning.plan import bids_table
from bessmm.scenarios import Scenarios
from bessmm.scenarios.columns import (
    check_activation_columns,
    priced_columns,
    recently_priced_columns,
)
from bessmm.scenarios.real import observe_day, quarter_prices
from bessmm.settings import Settings, settings_or_default
from bessmm.trading import awards, data_requirements, diagnostics
from bessmm.trading.market_designs import market_design

NO_HOURS = pd.DatetimeIndex([], tz="UTC", name="time")


def settle_bids(
    bids: pd.DataFrame | Path | str,
    data: MarketData,
    settings: Settings | None = None,
    *,
    won: pd.DataFrame | Path | str | None = None,
) -> pd.DataFrame:
    """Return an hourly ledger of what the bids would really have earned.

    The bids are cleared at the real prices, and the battery is simulated minute by minute on the
    real frequency. Each day starts at the battery's start state of charge (SOC). Under energy
    management, however, a day that directly follows another starts at the SOC that the other ended
    with. The SOC also carries over an outage of whole days. After any other day without bids it is
    reset, with a notice.

    Parameters
    ----------
    bids : pandas.DataFrame or path
        A row for each bid, with the columns `time` (the start, with a time zone), `market`,
        `size_mw`, `price_eur` and optionally `minutes`. It may cover several days. `Plan.bids` and
        `read_bids` give such a table. If you give a file instead, an error names the bid's line.
    data : MarketData
        The zone's real prices and the grid's frequency, as `load` returns them.
    settings : Settings, optional
        The battery and the market's rules. The default is `Settings()`.
    won : pandas.DataFrame or path, optional
        The mFRR that was really won, as in `bid`, for all the days of `bids`. The offers of mFRR
        are then paid for that, and the bids count as made in two rounds, whether or not the
        settings have `gates`. By default, an offer wins in full if the price reaches it.

    Returns
    -------
    pandas.DataFrame
        The ledger, with a row for every hour of each delivery day that has a bid, and of the days
        of outage between them. Its index, `time`, is the start of the hour in UTC. Without any
        bids, it has no rows.

        Below, `MARKET` stands for each of `fcr_n`, `fcr_d_up`, `fcr_d_down`, `spot_sell` and
        `spot_buy`. Costs are negative. Every ledger has these columns:

        - `bids`, `accepted`: how many bids were made for the hour, and how many of them won.
        - `failed`: 1 if the hour's reserves were not delivered in full and so went unpaid, else 0.
        - `MARKET_mw`: the power that was accepted, as a mean over the hour.
        - `discharged_mwh`, `charged_mwh`: the energy that went to the grid, and that came from it.
        - `shortfall_mwh`: the energy that was asked for and not delivered.
        - `soc_mwh`: the SOC at the end of the hour.
        - `MARKET_eur`: a reserve's pay for standing ready, or the value of a spot trade.
        - `fcr_n_energy_eur`: the pay for FCR-N's energy.
        - `imbalance_eur`: the settlement of energy that was traded and not delivered. Under energy
          management, it includes the energy that restored the SOC without a trade.
        - `wear_eur`: the cost of wear.
        - `end_value_eur`: the value of the energy gained or lost since the start SOC. It is booked
          in the last hour of the day, or under energy management in that of the consecutive days.
        - `profit_eur`: the sum of all the other columns in EUR.

        Under energy management, there are also:

        - `nem_discharged_mwh`, `nem_charged_mwh`: the energy that normal state energy management
          moved to restore the SOC.
        - `aem_minutes`: the minutes spent in alert state energy management, which fail the hour.
        - `fees_eur`: the grid fees, if the settings have any.

        With mFRR, `mfrr_up` and `mfrr_down` get their own `MARKET_mw` and `MARKET_eur`, and there
        are:

        - `mfrr_up_activated_mwh`, `mfrr_down_activated_mwh`: the energy that the operator
          activated.
        - `mfrr_up_energy_eur`, `mfrr_down_energy_eur`: the pay for that energy.
        - `recovery_sold_mwh`, `recovery_bought_mwh`, `recovery_eur`: the energy and the value of
          the trades that kept the battery ready for mFRR.
        - `mfrr_unbacked_mw`: the mFRR that went unpaid, because the battery lacked the energy or
          the room to deliver it.

    Raises
    ------
    BessmmError
        If a bid is malformed or breaks the market's rules, or if the data lacks a price or the
        frequency where a bid needs it. It is also raised if more was won than was offered. Bids
        that reserve more energy than the battery has are not refused. They are replayed, and under
        energy management you get a notice.

    See Also
    --------
    bid : Make a day's bids.
    run_backtest : Make and settle the bids of many days.

    Examples
    --------
    Four days of steady prices, in which the reserve FCR-D up pays 20 EUR per MW and hour:

    >>> import pandas as pd
    >>> import bessmm
    >>> minutes = pd.date_range("2021-03-01", periods=4 * 24 * 60, freq="min", tz="CET")
    >>> prices = pd.DataFrame({"spot": 50.0, "fcr_d_up": 20.0}, index=minutes[::60])
    >>> data = bessmm.MarketData(prices, frequency=pd.Series(50.0, index=minutes))

    A bid that asks 15 EUR wins and is paid its own price. One that asks 25 EUR loses:

    >>> bids = pd.DataFrame(
    ...     {"time": prices.index[:2], "market": "fcr_d_up", "size_mw": 0.9, "price_eur": [15, 25]}
    ... )
    >>> ledger = bessmm.settle_bids(bids, data)
    >>> len(ledger)
    24
    >>> ledger[["accepted", "fcr_d_up_mw", "profit_eur"]].head(2)
                               accepted  fcr_d_up_mw  profit_eur
    time
    2021-02-28 23:00:00+00:00         1          0.9        13.5
    2021-03-01 00:00:00+00:00         0          0.0         0.0
    """
    bids = read_bids_with_lines(bids) if isinstance(bids, Path | str) else bids
    check_type("The bids", bids, pd.DataFrame, "a table: plan.bids, or read_bids(path)")
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    settings, notices = load_limits(settings_or_default(settings)), Notices()
    bids = bids_table(NO_HOURS, []) if bids.empty else bids
    check_form(bids)
    bids = without_repeats(bids, settings, data.zone)
    settings = _widen_settings_for_bids(bids, settings)
    has_offers = bool(is_early_bid(bids).any())
    if won is not None:
        bids = awards.with_awards(bids, won, data.prices, settings, notices)
        settings = replace(settings, gates=settings.gates or has_offers)
    if bids.empty:
        return pd.DataFrame(index=NO_HOURS, columns=ledger_columns(), dtype=float)
    check_bids(bids, settings, data.zone, list(data.prices))
    if settings.gates:
        check_later_bids(bids, settings, data.zone, data.prices)
    diagnostics.note_unused_settings(settings, notices)
    days = by_day(bids)
    for day, day_bids in days.items():
        diagnostics.note_bid_caveats(day_bids, data, day, settings, notices)
    days |= dict.fromkeys(_outage_days_between(list(days), settings), bids[:0])
    if resets := diagnostics.describe_soc_resets(days, settings):
        cure = "If an outage is why that day has no bids, give it with --unavailable."
        notices.add_sentence(f"{resets} {cure}", Kind.DAYS_SKIPPED)
    ledger = pd.concat(settle_days(days, data, settings, notices).values())
    notices.announce()
    if has_offers and won is None:
        inform(
            "Each mFRR offer counts as won in full if the price reached it. To be paid for what it "
            "really won, give --won FILE.",
            Kind.INPUT_READ,
        )
    diagnostics.warn_of_excess_cycles(ledger, settings)
    diagnostics.inform_of_unpaid_mfrr(ledger)
    data_requirements.warn_of_source_change(data, set(bids["market"]), min(days), max(days))
    return ledger


def by_day(bids: pd.DataFrame) -> dict[date, pd.DataFrame]:
    """Split a table of bids by delivery day.

    Parameters
    ----------
    bids : pandas.DataFrame
        Bids with a column `time` that has a time zone.

    Returns
    -------
    dict of datetime.date to pandas.DataFrame
        The rows of each day that has any, in order of date. Days are in Central European time.
    """
    return dict(list(bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date)))


def _outage_days_between(days: list[date], settings: Settings) -> list[date]:
    """Return the days between these ones through which an outage keeps the battery's SOC as it is.

    There are none if a day is to end at another SOC than it starts at, as no day can then follow.
    """
    outage_days = []
    for before, after in pairwise(days):
        between = [before + timedelta(n) for n in range(1, (after - before).days)]
        if all(diagnostics.is_out_all_day(day, settings) for day in between):
            outage_days += between
    return [] if settings.changes_soc else outage_days


def _widen_settings_for_bids(bids: pd.DataFrame, settings: Settings) -> Settings:
    """Return the settings, with mFRR and quarter-hours switched on if the bids use them.

    A user must ask for these two to have them planned, but need not ask again to settle the bids.
    Both exist only under energy management, and a list of markets that the user gave is left as it
    is.
    """
    if not settings.rules.energy_management:
        return settings
    opt_in_markets = [name for name, row in TABLE.items() if row.must_be_named]
    if settings.markets is None and bids["market"].isin(opt_in_markets).any():
        settings = replace(settings, markets=(*settings.rules.markets, *opt_in_markets))
    by_quarter = (bid_minutes(bids) < MINUTES_PER_HOUR).any()
    return replace(settings, step_minutes=QUARTER_MIN) if by_quarter else settings


def settle_days(
    bids: dict[date, pd.DataFrame], data: MarketData, settings: Settings, notices: Notices
) -> dict[date, pd.DataFrame]:
    """Return the hourly ledger of each day in `bids`, as a dict by day.

    The bids must have been checked already. Consecutive days are replayed together, so that under
    energy management the SOC carries over from one to the next.
    """
    ledgers: dict[date, pd.DataFrame] = {}
    consecutive = {}
    for day, day_bids in sorted(bids.items()):
        consecutive[day] = day_bids, day_to_settle(day_bids, data, day, settings, notices)
        if day + timedelta(1) not in bids:
            replayed = market_design(settings).replay.replay(list(consecutive.values()), settings)
            ledgers |= dict(zip(consecutive, replayed, strict=True))
            consecutive = {}
    return ledgers


def replay(bids: pd.DataFrame, day: Scenarios, settings: Settings) -> pd.DataFrame:
    """Return the hourly ledger of bids on a day that is given as scenarios, not as market data.

    This settles a case written by hand, or a plan on one of its own scenarios. The battery begins
    at its start state of charge. Unlike `settle_bids`, it does not check the bids against the
    rules.

    Parameters
    ----------
    bids : pandas.DataFrame
        A row for each bid, with the columns `time`, `market`, `size_mw` and `price_eur`.
    day : Scenarios
        The prices and the frequency. Only the first scenario is used, so pass `scenarios.only(i)`
        for another.
    settings : Settings
        The battery and the market's rules.

    Returns
    -------
    pandas.DataFrame
        A row for each hour of `day`, indexed by its start in UTC, with the columns that
        `settle_bids` describes.

    Raises
    ------
    BessmmError
        If a bid is for an unknown market, for one that `day` has no price for, or for a time that
        is not in `day`.
    """
    design, settings = market_design(settings), _widen_settings_for_bids(bids, settings)
    for market in bids["market"].unique():
        check_choice("market", market, TABLE)
        if not day.offers(market):
            raise BessmmError(
                f"The day has no {price_column(market)} price. Add it, or drop the bid."
            )
    check_activation_columns(bids["market"].unique(), day.prices)
    starts = day.in_quarters().hours if settings.rules.energy_management else day.hours
    if len(others := bids["time"][~bids["time"].isin(starts)]):
        raise BessmmError(
            f"A bid is for {others.iloc[0]}, and no period of the day starts then. Give bids for "
            f"the day's own periods, which start from {starts[0]} to {starts[-1]}."
        )
    real_day = design.replay.prepare_day(day, None, Notices())
    return design.replay.replay([(bids, real_day)], settings)[0]


def day_to_settle(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notices: Notices
) -> Any:
    """Return the day's real prices and frequency, in the form that the market design replays.

    That form is a `Scenarios` with one scenario in the paper's design, and a `Day` in today's.
    Raises `MissingData` if a data file is missing, or if there is a gap where these bids need a
    value. Other gaps do no harm.
    """
    series = data_requirements.series_needed(set(bids["market"]))
    with data_requirements.requiring_data(data, series, day, 0, notices):
        return _prepare_real_day(bids, data, day, settings, notices)


def _prepare_real_day(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notices: Notices
) -> Any:
    """Return the real day ready for replay, or raise `MissingData` if the bids need what it lacks.

    Every bid needs its market's price in its hour. A bid that wins also needs whatever its delivery
    is settled on, such as the frequency.
    """
    columns = priced_columns(
        data, list(set(bids["market"])), recently_priced_columns(data, day), notices
    )
    for market in (k for k in reserve_markets() if k in set(bids["market"])):
        _check_energy_prices(market, columns, day, notices)
        _note_activation_gaps(market, data, day, notices)
    real = observe_day(data, day, columns, notices)
    if any(gap.any() for gap in real.gaps.values()):
        hours = real.scenarios.hours.searchsorted(bids["time"], "right") - 1
        wins_on_price = [
            wins(market, bid_eur, real.scenarios.prices[price_column(market)][0, hour])
            for hour, market, bid_eur in zip(hours, bids["market"], bids["price_eur"], strict=True)
        ]
        is_won = accepted_mw(bids, np.array(wins_on_price)) > 0
        for hour, market, won in zip(hours, bids["market"], is_won, strict=True):
            if real.blocked(market)[hour]:  # the hour has a gap in a series that this market reads
                real.require(real.needs(market) if won else [price_column(market)], hour)
    # The energy left at the end of the day is valued at the mean spot price.
    if "spot" in columns and settings.end_soc != "free" and len(bids):
        if real.gaps["spot"].all():
            real.require(["spot"])
        action = "missing, so left out of the day's mean"
        notices.add("spot", action, real.gaps["spot"].sum(), kind=Kind.GAP_HANDLED)
    return market_design(settings).replay.prepare_day(real.scenarios, data, notices)


def _check_energy_prices(market: str, columns: list[str], day: date, notices: Notices) -> None:
    """Raise `MissingData` if none of the price `columns` can value this reserve's energy.

    If only the price that triggers its activation is absent, add a notice that it is never
    activated.
    """
    row = TABLE[market]
    if lacking := row.lacking_price(columns):
        raise MissingData(
            f"The energy of {market} needs a {lacking}, and there is none for {day}. Check the "
            "day, or give --prices that have it."
        )
    if row.activation_price in REGULATING and row.activation_price not in columns:
        action = "never activated, for lack of its regulating price"
        notices.add(market, action, 1, "days", Kind.NEVER_ACTIVATED)


def _note_activation_gaps(market: str, data: MarketData, day: date, notices: Notices) -> None:
    """Add a notice that counts the day's gaps in an added reserve's own series on activation.

    A quarter-hour with a share of 0 needs no price, and so has no gap.
    """
    row = TABLE[market]
    if row.activation_columns:
        series = quarter_prices(data, hours_of(day))
        is_idle = series[row.activation_share].round(7) == 0 if row.activation_share else False
        for column in row.activation_columns:
            gaps = np.where(is_idle, False, np.isnan(series[column])).sum()
            action = f"missing, so {market} is not activated"
            notices.add(column, action, gaps, "quarter-hours", Kind.GAP_HANDLED)
