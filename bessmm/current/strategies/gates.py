"""Bid in two rounds: offer mFRR in the morning, and then plan the other bids around what was won.

A *gate* is an auction's deadline. The gate for mFRR, the reserve that the grid operator activates,
closes in the morning of the day before delivery. Its result, the *awards*, is known before the
gates for spot (day-ahead energy) and FCR (the reserves that follow the frequency).

`bessmm.trading.rounds` calls this file for strategies that use the optimiser. `morning_offers`
prices mFRR at its opportunity cost, which is the FCR income that winning would displace. In the
later round, `problem_with_awards` prepares the optimiser's problem, and `later_plan` tidies its
solution.

A reserve's *margin* is what it gains or loses on the energy that it moves. SOC is the battery's
state of charge, and `k` is a market's name. The constants here were chosen on days before 15 April
2025, with benchmarks/choose_gates.py.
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
from bessmm.current.solver.solving import complete_problem, is_model_changed, offers_of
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

PAST_DAYS = 28  # the days of history that tell how often an offer in the other direction wins
# FCR bids below this share of the site's power are dropped. With so little FCR, a plan can take the
# SOC almost to a limit, and any drift then makes the whole hour fail and lose its pay.
SMALLEST_FCR_SHARE = 0.03


def morning_offers(problem: Problem, plan: Plan, request: Request) -> pd.DataFrame:
    """Return the morning's offers of mFRR, as a table of bids. It is empty if mFRR is not bid.

    `plan` is the solution of `problem` as if all bids were placed at once, and it sets the sizes.
    Each hour's offer is split into steps, each priced at its opportunity cost less mFRR's margin.
    All the offers fit beside that plan's spot trades, so the later round can deliver any awards by
    making those trades.
    """
    problem, hours = complete_problem(problem), hours_of(request.day)
    offers, scenarios = offers_of(problem), problem.scenarios
    if not (markets := early_markets(offers)):
        return plan.bids[:0]

    def hourly(by_period: np.ndarray) -> np.ndarray:
        """Return the expected value in each hour, of a value by [scenario, period]."""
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

    bid_mw = Counter[tuple]()  # steps that have the same price are merged into one bid
    for market in markets:
        sizes_mw, cost_eur = offer_steps(market, offered_mw, past_eur, alternative)
        price_eur = break_even_price_eur(market, margin_eur[market] - cost_eur)
        for step, hour in zip(*sizes_mw.nonzero(), strict=True):
            bid_mw[hour, market, price_eur[step, hour]] += sizes_mw[step, hour]
    bids = bids_table(hours, [(hour, k, mw, eur) for (hour, k, eur), mw in bid_mw.items()])
    return in_bid_periods(bids, request.settings)


def _past_earnings_eur(market: str, request: Request, margin_eur: np.ndarray) -> np.ndarray:
    """Return what one MW of a reserve, bid at 0, would have earned on recent days, by [day, hour].

    It is the price plus the margin, in EUR, or 0 where nothing was bought. The hours are those of
    the requested day, matched to each past day by the clock.
    """
    price_eur = day_by_hour_array(
        request.known.prices[price_column(market)], request.day, PAST_DAYS
    )
    price_eur = price_eur[:, clock_hours(request.day)]
    return np.where(wins(market, 0, price_eur), price_eur + margin_eur, 0)


def _offer_sizes_mw(
    problem: Problem, plan: Plan, offers: dict[str, Offer], hours: pd.DatetimeIndex
) -> ByHour:
    """Return, by mFRR market, the MW to offer in each hour.

    This is the plan's mFRR, plus any more that would fit in place of its FCR, in case the price
    spikes. The extra is left out if it could break the cap on cycles, or if the user has changed
    the model.
    """
    limits, scenarios, battery = problem.limits, problem.scenarios, problem.settings.battery
    bid_mw = by_quarter_mw(plan.bids, quarters_of(hours))
    planned_mw = {k: bid_mw[k][::QUARTERS] for k in early_markets(offers)}
    if is_model_changed(problem):  # only the user's model knows what else is allowed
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
    """Return the later round's problem, in which the mFRR that was won must be held.

    `won_mw` has the awards by market and hour. A market with awards is added even if the settings
    did not name it, with a price of 0 if the scenarios have none.
    """
    scenarios, settings = problem.scenarios, problem.settings
    held = [k for k, mw in won_mw.items() if mw.any()]
    if set(held) - set(settings.wanted_markets):
        settings = replace(settings, markets=(*settings.wanted_markets, *held))
    unpriced = {price_column(k): np.zeros(scenarios.frequency_hz.shape[:2]) for k in held}
    scenarios = replace(scenarios, prices=unpriced | scenarios.prices)
    return replace(problem, scenarios=scenarios, settings=settings, won_mw=won_mw)


def later_plan(problem: Problem, plan: Plan) -> Plan:
    """Return the later round's solved plan, without its tiny FCR bids and the awards' profit.

    An hour's FCR in one market is dropped if it is below `SMALLEST_FCR_SHARE` of the site's power.
    Nothing is dropped if the user has changed the model, which may demand such a bid. The expected
    profit is that of the remaining bids alone, while the expected cycles still include the awards.
    """
    problem, bids = complete_problem(problem), plan.bids
    offers, scenarios = offers_of(problem), problem.scenarios
    smallest_mw = (
        0 if is_model_changed(problem) else SMALLEST_FCR_SHARE * min(problem.settings.power_mw)
    )
    total_mw = bids.groupby(["time", "market"])["size_mw"].transform("sum")  # a bid may be split
    is_small_fcr = (total_mw < smallest_mw - ROUNDING_MW) & bids["market"].isin(
        frequency_reserves()
    )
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
