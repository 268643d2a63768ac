"""Turn a strategy's answer into a day's bids, either all at once or in two rounds.

A *gate* is an auction's deadline. The gate of mFRR (the reserve that the grid operator activates
manually) is in the morning of the day before delivery, and its result is known before the other
markets close. With the setting `gates`, a day is therefore bid in two rounds. The *morning round*
offers mFRR. The *later round* bids in the other markets around the *awards*, the offers that won.

The public function `bid` makes one round at a time, with `plan_due_bids`. A backtest makes both,
with `plan_whole_day`. The markets of the morning round are also called the *early* ones.

A `Request` holds the delivery day, the settings, the data known at the gate and any awards. A
strategy's *answer* to it is either a `Problem`, which the optimiser still has to solve, or a `Plan`
with finished bids. A plan's `counts_on` holds what its bids assume besides themselves: the spot
trades that make the morning's offers deliverable, or later the awards. `k` is a market's name.
"""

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
    """Return a plan with all of a strategy's bids for the day, from both rounds if there are two.

    `data` holds the real prices, which decide between the rounds which of the morning's offers won.
    `extend` and `build` are the user's changes to the model, as in `optimize_bids`.
    """
    if request.is_morning and strategy == "hindsight":  # it knows the morning's result already
        request = replace(request, settings=replace(request.settings, gates=False))
    answer = ask_strategy(request, strategy, extend, build)
    first = plan_due_bids(answer, request)
    if not request.is_morning:
        return first
    request = later_request(request, without_lost_offers(first.bids, data.prices), strategy, data)
    # Ask again, unless a built-in strategy gave a Problem: its forecast would be the same.
    if callable(strategy) or isinstance(answer, Plan):
        answer = ask_strategy(request, strategy, extend, build)
    return _finish_day(first, answer, request, data)


def plan_due_bids(answer: Problem | Plan, request: Request) -> Plan:
    """Return a plan with the bids that are due at the request's gate.

    These are the later round's bids if the request has awards, and the mFRR offers if it is for the
    morning. Otherwise they are all of the day's bids. Warnings for the user are added to
    `request.notices`.
    """
    if request.awards is not None:
        plan = _plan_later_round(answer, request)
    elif request.is_morning:
        plan = _plan_morning_round(answer, request)
    else:
        plan = solve_problem(answer) if isinstance(answer, Problem) else answer
    if isinstance(answer, Problem) and (answer.extend or answer.build):
        diagnostics.note_broken_rules(plan.bids, request)
    diagnostics.note_request_limits(request, plan.scenarios)
    return plan


def later_request(
    request: Request, won: pd.DataFrame, strategy: Strategy, data: MarketData
) -> Request:
    """Return a copy of the request for the later round, with the awards `won` added.

    A user's strategy function also gets to see the day's mFRR prices, which are public by then. The
    built-in strategies need only the awards.
    """
    known, columns = request.known, list(map(price_column, early_markets()))
    if callable(strategy):
        cleared_prices = data.prices.filter(columns).reindex(hours_of(request.day))
        known = known.with_prices(cleared_prices.dropna(how="all"))
    return replace(request, known=known, awards=won)


def _plan_morning_round(answer: Problem | Plan, request: Request) -> Plan:
    """Return a plan whose bids are only the morning's offers of mFRR.

    The whole day is planned first. The result keeps that plan's expected profit, and holds its spot
    trades in `counts_on`. If the day was optimised on a forecast, the offers are priced at their
    opportunity cost. Otherwise they are simply that plan's mFRR bids.
    """
    plan = solve_problem(answer) if isinstance(answer, Problem) else answer
    plan = replace(plan, counts_on=plan.bids[plan.bids["market"].isin(TRADES)])
    if isinstance(answer, Problem) and not answer.is_certain:  # only hindsight is certain
        return replace(plan, bids=current_market().gates.morning_offers(answer, plan, request))
    return replace(plan, bids=plan.bids[is_early_bid(plan.bids)].reset_index(drop=True))


def _plan_later_round(answer: Problem | Plan, request: Request) -> Plan:
    """Return a plan with the later round's bids, which fit beside the awards in its `counts_on`.

    Raises `BessmmError` if a strategy's finished bids do not fit, and `Infeasible` if the optimiser
    finds no way to deliver the awards.
    """
    assert request.awards is not None and request.limits.won_mw is not None
    if isinstance(answer, Plan):
        bids = answer.bids[~is_early_bid(answer.bids)].reset_index(drop=True)
        if misfit := awards.first_misfit(pd.concat([request.awards, bids]), request):
            when, cause, cure = misfit
            raise BessmmError(
                f"The strategy's bids for {when} do not fit beside the mFRR that was won: "
                f"{cause}. {cure}."
            )
        if len(bids) < len(answer.bids):  # its expected profit included the bids that we dropped
            answer = replace(answer, expected_profit_eur=np.nan)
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


def _finish_day(morning: Plan, answer: Problem | Plan, request: Request, data: MarketData) -> Plan:
    """Plan the later round, and return one plan with both its bids and the morning's offers.

    The expected profit is that of the later bids plus that of the awards. An award earns the real
    mFRR price and its *margin*, which is the expected pay for its activated energy, less the costs.
    The solver's gap and status are the worse of the two rounds'.
    """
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
