"""Two gates: offer mFRR at its opportunity cost, and then plan the rest around what was won.

Both rounds use the day's model. The settings here were chosen on days before 15 April 2025
(benchmarks/choose_gates.py).
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bessmm.battery import full_cycles
from bessmm.bids.day_limits import ByHour, times_that_fit
from bessmm.bids.table import by_quarter_mw
from bessmm.clock import clock_hours, hours_of, quarters_of
from bessmm.current.model.offers import Offer, break_even_price_eur
from bessmm.current.settlement.recovery import planned_soc_mwh
from bessmm.current.solver.solving import complete_problem, offers_of
from bessmm.current.strategies.opportunity_cost import FcrAlternative, offer_steps
from bessmm.forecast.day_ahead import day_by_hour_array
from bessmm.markets import (
    QUARTERS,
    REMAINDER_MWH,
    TABLE,
    TRADES,
    early_markets,
    frequency_reserves,
    price_column,
    wins,
)
from bessmm.planning.plan import Plan, bids_table, expected_awards, in_bid_periods
from bessmm.planning.request import Problem, Request
from bessmm.settings import ROUNDING_MW

PAST_DAYS = 28  # that tell how often the other direction wins
# A sliver of FCR lets the plan take the SOC almost to a limit. Any drift then fails the whole hour.
SMALLEST_FCR_SHARE = 0.03  # of the power


def morning_offers(problem: Problem, plan: Plan, request: Request) -> pd.DataFrame:
    """The offers of mFRR. `plan` is that of all bids at once, and sets their sizes.

    They all fit beside its trades, so the later round can back any awards by making those.
    """
    problem, hours = complete_problem(problem), hours_of(request.day)
    offers, scenarios = offers_of(problem), problem.scenarios
    if not (markets := early_markets(offers)):
        return plan.bids[:0]

    def hourly(by_period: np.ndarray) -> np.ndarray:
        expected = scenarios.probability @ np.broadcast_to(
            by_period, scenarios.frequency_hz.shape[:2]
        )
        return expected.reshape(len(hours), -1).mean(axis=1)

    offered_mw = _offer_sizes_mw(problem, plan, offers, hours)
    fcr = {k: offers[k] for k in frequency_reserves(offers) if offers[k].max_lots}
    alternative = FcrAlternative(
        {k: hourly(offer.profit_eur) / scenarios.period_h for k, offer in fcr.items()},
        {k: full_cycles(request.settings.battery, o.discharged_mwh.sum()) for k, o in fcr.items()},
        problem.limits,
    )
    margin_eur = {k: hourly(problem.margins[k]) for k in markets}
    past_eur = {k: _past_earnings_eur(k, request, margin_eur[k]) for k in markets}

    bid_mw = Counter[tuple]()  # steps of one price are one bid
    for market in markets:
        sizes_mw, cost_eur = offer_steps(market, offered_mw, past_eur, alternative)
        price_eur = break_even_price_eur(market, margin_eur[market] - cost_eur)
        for step, hour in zip(*sizes_mw.nonzero(), strict=True):
            bid_mw[hour, market, price_eur[step, hour]] += sizes_mw[step, hour]
    bids = bids_table(hours, [(hour, k, mw, eur) for (hour, k, eur), mw in bid_mw.items()])
    return in_bid_periods(bids, request.settings)


def _past_earnings_eur(market: str, request: Request, margin_eur: np.ndarray) -> np.ndarray:
    """By [day, hour]: what a MW would have earned at that time of day."""
    price_eur = day_by_hour_array(
        request.known.prices[price_column(market)], request.day, PAST_DAYS
    )
    price_eur = price_eur[:, clock_hours(request.day)]
    return np.where(wins(market, 0, price_eur), price_eur + margin_eur, 0)


def _offer_sizes_mw(
    problem: Problem, plan: Plan, offers: dict[str, Offer], hours: pd.DatetimeIndex
) -> ByHour:
    """The plan's mFRR, and whatever more fits in place of its FCR, for the chance of a peak."""
    limits, scenarios, battery = problem.limits, problem.scenarios, problem.settings.battery
    bid_mw = by_quarter_mw(plan.bids, quarters_of(hours))
    planned_mw = {k: bid_mw[k][::QUARTERS] for k in early_markets(offers)}
    if problem.extend or problem.build:  # only their model knows what else may be offered
        return planned_mw

    soc_mwh = planned_soc_mwh(bid_mw, limits)
    free_mw = limits.power_mw(1 / QUARTERS) - np.transpose([bid_mw[k] for k in TRADES])
    free = np.minimum(limits.capacity(free_mw, soc_mwh[:-1]), limits.capacity(free_mw, soc_mwh[1:]))
    free = free.reshape(len(hours), QUARTERS, -1).min(axis=1)
    sizes_mw, mean_eur = dict(planned_mw), scenarios.mean().prices
    for market in sorted(sizes_mw, key=lambda k: -mean_eur[price_column(k)].mean()):
        step_mw = TABLE[market].step_mw
        per_lot = limits.capacity_needed({market: step_mw})
        left = free - limits.capacity_needed(sizes_mw)
        sizes_mw[market] = sizes_mw[market] + step_mw * np.floor(times_that_fit(per_lot, left))

    discharged_mwh = bid_mw["spot_sell"].sum() / QUARTERS + REMAINDER_MWH
    discharged_mwh += sum(np.max(problem.throughput[k]) * mw.sum() for k, mw in sizes_mw.items())
    is_within_cap = full_cycles(battery, discharged_mwh) <= limits.most_cycles
    return sizes_mw if is_within_cap else planned_mw


def problem_with_awards(problem: Problem, won_mw: ByHour) -> Problem:
    """The later round's problem. What was won is held, even in a market that was not named."""
    scenarios, settings = problem.scenarios, problem.settings
    held = [k for k, mw in won_mw.items() if mw.any()]
    if set(held) - set(settings.wanted_markets):
        settings = replace(settings, markets=(*settings.wanted_markets, *held))
    unpriced = {price_column(k): np.zeros(scenarios.frequency_hz.shape[:2]) for k in held}
    scenarios = replace(scenarios, prices=unpriced | scenarios.prices)
    return replace(problem, scenarios=scenarios, settings=settings, won_mw=won_mw)


def later_plan(problem: Problem, plan: Plan) -> Plan:
    """The solved plan without its slivers, and with the profit of its own bids alone."""
    problem, bids = complete_problem(problem), plan.bids
    offers, scenarios = offers_of(problem), problem.scenarios
    is_small = bids["size_mw"] < SMALLEST_FCR_SHARE * min(problem.settings.power_mw) - ROUNDING_MW
    is_small_fcr = is_small & bids["market"].isin(frequency_reserves())
    dropped_mw = by_quarter_mw(bids[is_small_fcr], scenarios.in_quarters().hours)
    profit_eur, cycles = plan.scenario_profit_eur, plan.expected_cycles
    for k, offer in offers.items():
        mw = dropped_mw[k][:: round(QUARTERS * scenarios.period_h)]
        profit_eur = profit_eur - offer.profit_eur @ (mw + TABLE[k].step_mw * offer.won_lots)
        cycles -= full_cycles(problem.settings.battery, offer.discharged_mwh @ mw)
    bids = bids[~is_small_fcr].reset_index(drop=True)
    expected_wins, capacity_eur = expected_awards(bids, scenarios, problem.settings)
    return replace(
        plan,
        bids=bids,
        expected_profit_eur=float(profit_eur @ scenarios.probability),
        scenario_profit_eur=profit_eur,
        expected_wins=expected_wins,
        expected_capacity_eur=capacity_eur,
        expected_cycles=float(cycles),
    )
