"""The two rounds of a day with two gates, for any strategy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bessmm.bid_rules import is_early
from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError
from bessmm.markets import TRADES, called, price_column
from bessmm.planning.highs import Infeasible
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.today import gates
from bessmm.today.margins import recent_effects
from bessmm.trading import awards

Solve = Callable[[Problem], Plan]
STATUSES = ["optimal", "within gap", "stopped early", "not optimised"]


def morning(made: Problem | Plan, request: Request, solve: Solve) -> Plan:
    """Of bids that a strategy makes itself, those for mFRR are its offers."""
    plan = solve(made) if isinstance(made, Problem) else made
    plan = replace(plan, counts_on=plan.bids[plan.bids["market"].isin(TRADES)])
    if isinstance(made, Problem) and not made.is_certain:
        return replace(plan, bids=gates.morning_offers(made, plan, request))
    return replace(plan, bids=plan.bids[is_early(plan.bids)].reset_index(drop=True))


def after(request: Request, won: pd.DataFrame, strategy: object, data: MarketData) -> Request:
    """The later round's request. Ours need only the awards, but a user's may want the prices."""
    known, columns = request.known, list(map(price_column, called()))
    if callable(strategy):
        cleared = data.prices.filter(columns).reindex(hours_of(request.day))
        known = known.with_prices(cleared.dropna(how="all"))
    return replace(request, known=known, awards=won)


def later(made: Problem | Plan, request: Request, solve: Solve) -> Plan:
    assert request.awards is not None and request.won_mw is not None
    if isinstance(made, Plan):
        bids = made.bids[~is_early(made.bids)].reset_index(drop=True)
        try:
            awards.check_fit(pd.concat([request.awards, bids]), request)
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
        raise Infeasible(awards.why_unbacked(request, bool(made.extend or made.build))) from error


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
