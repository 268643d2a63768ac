"""From a strategy's answer to its bids: all at once, or in the two rounds of two gates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bessmm.bids.table import is_early_bid, without_lost_offers
from bessmm.clock import hours_of, values_on_grid
from bessmm.data import MarketData
from bessmm.errors import BessmmError
from bessmm.markets import MINUTES_PER_HOUR, TRADES, early_markets, price_column
from bessmm.planning.highs import Infeasible
from bessmm.planning.plan import Plan
from bessmm.planning.request import Build, Extension, Problem, Request
from bessmm.trading import awards, diagnostics
from bessmm.trading.market_designs import current_market
from bessmm.trading.optimising import solve_problem
from bessmm.trading.strategy_dispatch import Strategy, ask_strategy

STATUSES_BEST_FIRST = ["optimal", "within gap", "stopped early", "not optimised"]


def plan_whole_day(
    request: Request,
    strategy: Strategy,
    data: MarketData,
    extend: Extension | None = None,
    build: Build | None = None,
) -> Plan:
    """All of a day's bids. With two gates, `data` gives the morning's result between the rounds."""
    if request.is_morning and strategy == "hindsight":  # which has no result to wait for
        request = replace(request, settings=replace(request.settings, gates=False))
    answer = ask_strategy(request, strategy, extend, build)
    first = plan_due_bids(answer, request)
    if not request.is_morning:
        return first
    request = later_request(request, without_lost_offers(first.bids, data.prices), strategy, data)
    if callable(strategy) or isinstance(answer, Plan):  # ours would only repeat their forecast
        answer = ask_strategy(request, strategy, extend, build)
    return _join_rounds(first, answer, request, data)


def plan_due_bids(answer: Problem | Plan, request: Request) -> Plan:
    """The bids that are due now: all of them, or those of one of two rounds."""
    if request.limits.won_mw is not None:
        plan = _plan_later_round(answer, request)
    elif request.is_morning:
        plan = _plan_morning_round(answer, request)
    else:
        plan = solve_problem(answer) if isinstance(answer, Problem) else answer
    if isinstance(answer, Problem) and (answer.extend or answer.build):
        diagnostics.note_broken_rules(plan.bids, request)
    diagnostics.note_request_limits(request)
    return plan


def later_request(
    request: Request, won: pd.DataFrame, strategy: Strategy, data: MarketData
) -> Request:
    """The later round's request. Ours need only the awards, but a user's may want the prices."""
    known, columns = request.known, list(map(price_column, early_markets()))
    if callable(strategy):
        cleared_prices = data.prices.filter(columns).reindex(hours_of(request.day))
        known = known.with_prices(cleared_prices.dropna(how="all"))
    return replace(request, known=known, awards=won)


def _plan_morning_round(answer: Problem | Plan, request: Request) -> Plan:
    """Of bids that a strategy makes itself, those for mFRR are its offers."""
    plan = solve_problem(answer) if isinstance(answer, Problem) else answer
    plan = replace(plan, counts_on=plan.bids[plan.bids["market"].isin(TRADES)])
    if isinstance(answer, Problem) and not answer.is_certain:
        return replace(plan, bids=current_market().gates.morning_offers(answer, plan, request))
    return replace(plan, bids=plan.bids[is_early_bid(plan.bids)].reset_index(drop=True))


def _plan_later_round(answer: Problem | Plan, request: Request) -> Plan:
    assert request.awards is not None and request.limits.won_mw is not None
    if isinstance(answer, Plan):
        bids = answer.bids[~is_early_bid(answer.bids)].reset_index(drop=True)
        if misfit := awards.first_misfit(pd.concat([request.awards, bids]), request):
            when, cause, cure = misfit
            raise BessmmError(
                f"The strategy's bids for {when} do not fit beside the mFRR that was won: "
                f"{cause}. {cure}."
            )
        return replace(answer, bids=bids, counts_on=request.awards)
    problem = current_market().gates.problem_with_awards(answer, request.limits.won_mw)
    try:
        return replace(
            current_market().gates.later_plan(problem, solve_problem(problem)),
            counts_on=request.awards,
        )
    except Infeasible as error:
        if request.awards.empty:
            raise
        raise Infeasible(
            awards.explain_undeliverable(request, bool(answer.extend or answer.build))
        ) from error


def _join_rounds(morning: Plan, answer: Problem | Plan, request: Request, data: MarketData) -> Plan:
    """Both rounds as one plan, which expects what the later round did, and the awards' pay."""
    assert request.awards is not None and request.limits.won_mw is not None
    later, hours = plan_due_bids(answer, request), hours_of(request.day)
    won_mw = {k: mw for k, mw in request.limits.won_mw.items() if mw.any()}
    price_eur = {
        k: values_on_grid(data.prices[price_column(k)], hours, MINUTES_PER_HOUR) for k in won_mw
    }
    pay_eur = sum(np.nansum(price_eur[k] * mw) for k, mw in won_mw.items())
    margins = answer.margins if isinstance(answer, Problem) else {}
    if won_mw and not margins:
        margins = (
            current_market().recent_effects(request.known, request.day, request.settings).margins
        )
    profit_eur = pay_eur + sum(margins.get(k, 0) * mw.sum() for k, mw in won_mw.items())
    bids = pd.concat([morning.bids, later.bids])
    return replace(
        later,
        bids=bids.sort_values(["time", "market"], kind="stable", ignore_index=True),
        expected_profit_eur=float(later.expected_profit_eur + profit_eur),
        scenario_profit_eur=later.scenario_profit_eur + profit_eur,
        expected_capacity_eur=float(later.expected_capacity_eur + pay_eur),
        expected_wins=later.expected_wins + len(request.awards),
        gap=float(np.fmax(morning.gap, later.gap)),
        status=max(morning.status, later.status, key=STATUSES_BEST_FIRST.index),
        counts_on=None,
    )
