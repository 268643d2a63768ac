"""The two rounds of a day with two gates, for any strategy, and the awards that lie between."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bessmm.bid_rules import check_form, check_together, is_early, minutes_of
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import MarketData
from bessmm.data.importer.bids import read_awards
from bessmm.errors import BessmmError, check_type, notices
from bessmm.markets import BID_COLUMNS, TABLE, TRADES, called, price_column
from bessmm.planning.highs import Infeasible
from bessmm.planning.plan import Plan, bids_table
from bessmm.planning.request import Problem, Request
from bessmm.today import gates
from bessmm.today.margins import recent_effects

Solve = Callable[[Problem], Plan]
STATUSES = ["optimal", "within gap", "stopped early", "not optimised"]


def morning(made: Problem | Plan, request: Request, solve: Solve) -> Plan:
    """Of bids that a strategy makes itself, those for mFRR are its offers."""
    plan = solve(made) if isinstance(made, Problem) else made
    plan = replace(plan, counts_on=plan.bids[plan.bids["market"].isin(TRADES)])
    if isinstance(made, Problem) and not made.is_certain:
        return replace(plan, bids=gates.morning_offers(made, plan, request))
    return replace(plan, bids=plan.bids[is_early(plan.bids)].reset_index(drop=True))


def after(request: Request, awards: pd.DataFrame, strategy: object, data: MarketData) -> Request:
    """The later round's request. Ours need only the awards, but a user's may want the prices."""
    known, columns = request.known, list(map(price_column, called()))
    if callable(strategy):
        cleared = data.prices.filter(columns).reindex(hours_of(request.day))
        known = known.with_prices(cleared.dropna(how="all"))
    return replace(request, known=known, awards=awards)


def later(made: Problem | Plan, request: Request, solve: Solve) -> Plan:
    assert request.awards is not None and request.won_mw is not None
    if isinstance(made, Plan):
        bids = made.bids[~is_early(made.bids)].reset_index(drop=True)
        try:
            _check_fit(pd.concat([request.awards, bids]), request)
        except BessmmError as error:
            raise BessmmError(
                f"The strategy's bids do not fit beside the mFRR that was won. {error}"
            ) from None
        return replace(made, bids=bids, counts_on=request.awards)
    problem = gates.around(made, request.won_mw)
    try:
        return replace(gates.later_plan(problem, solve(problem)), counts_on=request.awards)
    except Infeasible as error:
        if request.awards.empty:
            raise
        settings = request.settings
        limits = ["--start-soc-mwh", "--energy-mwh", *["--end-soc-mwh"] * settings.changes_soc]
        limits += ["--cycles-per-day"] * bool(settings.cycles_per_day)
        limits += ["that spot is among the markets"] * (not set(TRADES) & set(request.markets))
        limits += ["your own constraints"] * bool(made.extend or made.build)
        raise Infeasible(
            f"No plan from {settings.battery.start_mwh:g} MWh keeps an hour of energy behind all "
            f"the mFRR that was won. Check the awards, and {', '.join(limits)}."
        ) from error


def joined(offers: Plan, rest: Plan, request: Request, data: MarketData) -> Plan:
    """Both rounds as one plan, which expects what the later round did, and the awards' pay."""
    assert request.awards is not None and request.won_mw is not None
    won_mw = {k: mw for k, mw in request.won_mw.items() if mw.any()}
    prices = data.prices.reindex(hours_of(request.day))
    pay_eur = sum(np.nansum(prices[price_column(k)] * mw) for k, mw in won_mw.items())
    margins = recent_effects(request.known, request.day, request.settings).margins if won_mw else {}
    profit_eur = pay_eur + sum(margins.get(k, 0) * mw.sum() for k, mw in won_mw.items())
    bids = pd.concat([offers.bids, rest.bids])
    return replace(
        rest,
        bids=bids.sort_values(["time", "market"], kind="stable", ignore_index=True),
        expected_profit_eur=float(rest.expected_profit_eur + profit_eur),
        scenario_profit_eur=rest.scenario_profit_eur + profit_eur,
        expected_capacity_eur=float(rest.expected_capacity_eur + pay_eur),
        expected_wins=rest.expected_wins + len(request.awards),
        gap=float(np.fmax(offers.gap, rest.gap)),
        status=max(offers.status, rest.status, key=STATUSES.index),
        counts_on=None,
    )


def checked_awards(won: pd.DataFrame | Path | str, request: Request) -> pd.DataFrame:
    """A user's awards, as bids at the price 0. Rows for the same hour and market add up."""
    if not request.settings.rules.energy_management:
        raise BessmmError("Only today's market knows --won. Add --rules current.")
    awards = read_awards(won) if isinstance(won, Path | str) else won
    check_type("won", awards, pd.DataFrame, "a table or a file with time, market and size_mw")
    hours = hours_of(request.day)
    if awards.empty:
        notices.info("There are no awards, so the whole battery is free.")
        return bids_table(hours, [])
    try:
        check_form(awards := awards.assign(price_eur=0.0))
    except BessmmError:
        raise BessmmError(
            "The awards need the columns time, market and size_mw, with a time zone on the times."
        ) from None
    awards = awards[BID_COLUMNS].assign(minutes=minutes_of(awards))[awards["size_mw"] != 0]
    for market in set(awards["market"]) - set(called()):
        raise BessmmError(
            f"The awards name {market}, which is bid in the later round. Keep only "
            f"{' and '.join(called())}."
        )
    awards["time"] = awards["time"].dt.tz_convert("UTC")
    for time in awards["time"][awards["time"].dt.tz_convert(MARKET_TIME).dt.date != request.day]:
        raise BessmmError(
            f"An award is for {time.tz_convert(MARKET_TIME):%Y-%m-%d %H:%M %Z}, which is not on "
            f"{request.day}. Give that day's awards alone, and check their time zone."
        )
    if repeats := awards.duplicated().sum():
        notices.warning(f"Identical awards were added up, as steps of an offer (rows: {repeats}).")
    try:
        _check_fit(awards, request)
    except BessmmError as error:
        fault = str(error).removeprefix("Bids").rsplit(". ", 1)[0]
        raise BessmmError(f"The awards{fault}. Check them, and the battery's figures.") from None
    return awards


def _check_fit(bids: pd.DataFrame, request: Request) -> None:
    settings = replace(request.settings, markets=("all",), gates=True)
    check_together(bids, settings, request.known.zone, list(map(price_column, TABLE)))
