"""The day's plan: how many MW to offer in each market and period.

The controller looks after what the reserves do to the SOC, so the planned SOC follows the spot
trades alone. Every bid is priced to win, so only its size is left to choose. With two gates the
model is solved twice, the second time with the mFRR that was won held fixed.

A period h is an hour, or with quarter-hour bids a quarter. A reserve is then the same in all four.
As in the paper's model, constraints of your own can use `model.bid_mw[h, market]`,
`model.soc[s, h]` and `model.profit[s]`, and here also `model.cycles`. Write them here, or pass them
as `extend=`. For a whole model of your own to pass as `build=`, start from the shorter one in the
chapter on today's rules.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bessmm.battery import reserved_mwh, soc_change_mwh, spare_mwh
from bessmm.bids.day_limits import DayLimits
from bessmm.current.model.offers import (
    Offer,
    expected_cycles,
    remainder_value_eur,
    soc_change_value_eur,
)
from bessmm.markets import REMAINDER_MWH, TABLE, TRADES, manual_reserves
from bessmm.planning.objective import Model, add_objective
from bessmm.scenarios import Scenarios

DRIFT_H = 0.5  # MWh for each MW of FCR-N in the hour before. Chosen on days before 15 April 2025


def build(scenarios: Scenarios, limits: DayLimits, offers: dict[str, Offer]) -> Model:
    m = pyo.ConcreteModel()
    m.scenarios, m.settings, m.limits, m.offers = scenarios, limits.settings, limits, offers
    m.S = pyo.Set(initialize=range(len(scenarios)))
    m.H = pyo.Set(initialize=range(len(scenarios.hours)))
    m.M = pyo.Set(initialize=list(m.offers))

    add_bids(m)
    add_store(m)
    add_reservations(m)
    add_cycles(m)
    add_prices(m)
    return m


def add_bids(m: Model) -> None:
    starts = [(h, k) for h in m.H for k in m.M if h % m.offers[k].periods == 0]
    m.lots = pyo.Var(starts, domain=pyo.Integers)

    @m.Expression(m.H, m.M)
    def bid_mw(m: Model, h: int, k: str) -> Any:
        return TABLE[k].step_mw * m.lots[h - h % m.offers[k].periods, k]

    # Where the smallest bid is several lots, a switch says whether there is one.
    switched = [(h, k) for h, k in starts if m.offers[k].min_lots > 1]
    m.is_bid = pyo.Var(switched, domain=pyo.Binary)

    @m.Constraint(switched)
    def largest_bid(m: Model, h: int, k: str) -> Any:
        return m.lots[h, k] <= m.offers[k].max_lots * m.is_bid[h, k]

    @m.Constraint(switched)
    def smallest_bid(m: Model, h: int, k: str) -> Any:
        return m.lots[h, k] >= m.offers[k].min_lots * m.is_bid[h, k]

    # At a negative price it would pay to buy and sell at once, and burn energy that the inverter
    # never sees.
    trading_periods = [h for h in m.H if all((h, k) in m.lots for k in TRADES)]
    m.buys = pyo.Var(trading_periods, domain=pyo.Binary)

    @m.Constraint(trading_periods, TRADES)
    def buy_or_sell(m: Model, h: int, k: str) -> Any:
        is_chosen = m.buys[h] if TABLE[k].buys else 1 - m.buys[h]
        return m.lots[h, k] <= m.offers[k].max_lots * is_chosen


def add_store(m: Model) -> None:
    battery, end = m.settings.battery, len(m.H)
    m.planned_soc = pyo.Var(range(end + 1), bounds=(battery.min_soc_mwh, battery.energy_mwh))
    m.planned_soc[0].fix(m.limits.start_mwh)
    m.soc = pyo.Expression(m.S, range(end + 1), rule=lambda m, s, h: m.planned_soc[h])
    soc_per_mwh = {k: float(soc_change_mwh(battery, -1 if TABLE[k].buys else 1)) for k in TRADES}

    @m.Constraint(m.H)
    def soc_balance(m: Model, h: int) -> Any:
        traded_mw = sum(soc_per_mwh[k] * m.bid_mw[h, k] for k in TRADES if k in m.M)
        return m.planned_soc[h + 1] == m.planned_soc[h] + m.scenarios.period_h * traded_mw

    # With losses, whole lots seldom lead to the very end SOC, so a remainder may be left.
    m.surplus_mwh = pyo.Var(domain=pyo.NonNegativeReals)
    m.deficit_mwh = pyo.Var(domain=pyo.NonNegativeReals)
    m.has_surplus = pyo.Var(domain=pyo.Binary)
    m.small_surplus = pyo.Constraint(expr=m.surplus_mwh <= REMAINDER_MWH * m.has_surplus)
    m.small_deficit = pyo.Constraint(expr=m.deficit_mwh <= REMAINDER_MWH * (1 - m.has_surplus))
    m.end_where_it_began = pyo.Constraint(  # unless the settings give another end
        expr=m.planned_soc[end] == m.limits.end_mwh + m.surplus_mwh - m.deficit_mwh
    )


def add_reservations(m: Model) -> None:
    battery, per_hour = m.settings.battery, round(1 / m.scenarios.period_h)
    power_mw = m.limits.power_mw(m.scenarios.period_h).tolist()

    @m.Constraint(m.H, [0, 1])
    def power_headroom(m: Model, h: int, direction: int) -> Any:
        needed = [m.limits.markets[k].headroom_mw[direction] * m.bid_mw[h, k] for k in m.M]
        return sum(needed) <= power_mw[h][direction]

    # What an hour's reserves need is there as each of its periods begins, and as the last ends.
    hours = range(0, len(m.H), per_hour)
    needed_mwh = {h: reserved_mwh(battery, {k: m.bid_mw[h, k] for k in m.M}) for h in hours}

    @m.Constraint(hours, range(per_hour + 1))
    def endurance_up(m: Model, h: int, offset: int) -> Any:
        return m.planned_soc[h + offset] - needed_mwh[h][0] >= battery.min_soc_mwh

    @m.Constraint(hours, range(per_hour + 1))
    def endurance_down(m: Model, h: int, offset: int) -> Any:
        return m.planned_soc[h + offset] + needed_mwh[h][1] <= battery.energy_mwh

    # FCR-N leaves the SOC off its plan, and no time to trade it back. So mFRR keeps more in hand.
    after_fcr_n = hours[1:] if "fcr_n" in m.M and manual_reserves(m.M) else []

    @m.Constraint(after_fcr_n, [0, 1])
    def mfrr_after_drift(m: Model, h: int, direction: int) -> Any:
        held_mw = {k: m.bid_mw[h, k] for k in manual_reserves(m.M)}
        drift_mwh = DRIFT_H * m.bid_mw[h - 1, "fcr_n"]
        return spare_mwh(battery, held_mw, m.planned_soc[h])[direction] >= drift_mwh


def add_cycles(m: Model) -> None:
    """The reserves wear the battery too, though they do not move the planned SOC."""
    battery = m.settings.battery
    bid_cycles = expected_cycles(m.offers, m.bid_mw, battery)
    m.cycles = pyo.Expression(expr=bid_cycles + m.surplus_mwh / battery.usable_mwh)
    if m.limits.most_cycles < np.inf:
        m.warranty = pyo.Constraint(expr=m.cycles <= m.limits.most_cycles)


def add_prices(m: Model) -> None:
    """All that differs from one day to the next: where bids are made, and what they earn."""
    for (h, k), lots in m.lots.items():
        won = int(m.offers[k].won_lots[h])
        lots.bounds = (0, m.offers[k].max_lots) if m.offers[k].is_open[h] else (won, won)

    end_eur = remainder_value_eur(m.scenarios, m.settings, np.array([1, -1])).tolist()
    changed_eur = soc_change_value_eur(m.scenarios, m.limits).tolist()

    def profit_eur(s: int) -> Any:
        lot_eur = {
            k: (TABLE[k].step_mw * offer.periods * offer.profit_eur[s]).tolist()
            for k, offer in m.offers.items()
        }
        earned_eur = sum(lot_eur[k][h] * lots for (h, k), lots in m.lots.items())
        earned_eur += changed_eur[s]
        return earned_eur + end_eur[s][0] * m.surplus_mwh + end_eur[s][1] * m.deficit_mwh

    add_objective(m, {s: profit_eur(s) for s in m.S})
