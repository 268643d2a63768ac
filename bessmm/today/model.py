"""The day's plan: how many MW to offer in each market and period.

The controller looks after what the reserves do to the SOC, so the planned SOC follows the spot
trades alone. Every bid is priced to win, so only its size is left to choose.

A period h is an hour, or with quarter-hour bids a quarter. A reserve is then the same in all four.
As in the paper's model, constraints of your own can use `model.bid_mw[h, market]`,
`model.soc[s, h]` and `model.profit[s]`. Write them here, or pass them as `extend=`.
"""

from typing import Any

import pyomo.environ as pyo

from bessmm.battery import reserved_mwh, stored_mwh
from bessmm.markets import TABLE, TRADES, droop
from bessmm.planning.objective import SKIP, Model, add_objective
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings
from bessmm.today.offers import Offer


def build(scenarios: Scenarios, settings: Settings, offers: dict[str, Offer]) -> Model:
    m = pyo.ConcreteModel()
    m.scenarios, m.settings, m.offers = scenarios, settings, offers
    m.S = pyo.Set(initialize=range(len(scenarios)))
    m.H = pyo.Set(initialize=range(len(scenarios.hours)))
    m.M = pyo.Set(initialize=list(m.offers))

    add_bids(m)
    add_store(m)
    add_reservations(m)
    add_objective(m, {s: earned_eur(m, s) for s in m.S})
    return m


def earned_eur(m: Model, s: int) -> Any:
    per_mw_eur = {k: (one.periods * one.profit_eur[s]).tolist() for k, one in m.offers.items()}
    return sum(per_mw_eur[k][h] * m.bid_mw[h, k] for h, k in m.lots)


def add_bids(m: Model) -> None:
    starts = [(h, k) for h in m.H for k in m.M if h % m.offers[k].periods == 0]
    m.lots = pyo.Var(
        starts, domain=pyo.Integers, bounds=lambda m, h, k: (0, m.offers[k].max_lots[h])
    )

    @m.Expression(m.H, m.M)
    def bid_mw(m: Model, h: int, k: str) -> Any:
        return TABLE[k].step_mw * m.lots[h - h % m.offers[k].periods, k]

    # A switch is needed where the smallest bid is several lots, and for trades: at a negative
    # price it would pay to buy and sell at once, and burn energy that the inverter never sees.
    switched = [(h, k) for h, k in starts if k in TRADES or m.offers[k].min_lots > 1]
    m.is_bid = pyo.Var(switched, domain=pyo.Binary)

    @m.Constraint(switched)
    def largest_bid(m: Model, h: int, k: str) -> Any:
        return m.lots[h, k] <= m.offers[k].max_lots[h] * m.is_bid[h, k]

    @m.Constraint(switched)
    def smallest_bid(m: Model, h: int, k: str) -> Any:
        fewest = m.offers[k].min_lots
        return m.lots[h, k] >= fewest * m.is_bid[h, k] if fewest > 1 else SKIP

    @m.Constraint(m.H)
    def buy_or_sell(m: Model, h: int) -> Any:
        both = all((h, k) in m.is_bid for k in TRADES)
        return sum(m.is_bid[h, k] for k in TRADES) <= 1 if both else SKIP


def add_store(m: Model) -> None:
    battery, end = m.settings.battery, len(m.H)
    m.planned_soc = pyo.Var(range(end + 1), bounds=(battery.min_soc_mwh, battery.energy_mwh))
    m.planned_soc[0].fix(battery.start_mwh)
    m.soc = pyo.Expression(m.S, range(end + 1), rule=lambda m, s, h: m.planned_soc[h])
    stored = {k: float(stored_mwh(battery, droop(k, 50))) for k in TRADES}

    @m.Constraint(m.H)
    def soc_balance(m: Model, h: int) -> Any:
        traded_mw = sum(stored[k] * m.bid_mw[h, k] for k in TRADES if k in m.M)
        return m.planned_soc[h + 1] == m.planned_soc[h] + m.scenarios.period_h * traded_mw

    # With losses, whole lots seldom lead back to the very start. So the day ends within half of
    # what a lot moves in an hour.
    half_lot_mwh = TABLE[TRADES[0]].step_mw / 2
    left_mwh = m.planned_soc[end] - battery.start_mwh
    m.end_where_it_began = pyo.Constraint(expr=(-half_lot_mwh, left_mwh, half_lot_mwh))
    m.end_value_eur = [eur * left_mwh for eur in m.scenarios.mean_spot_eur().tolist()]


def add_reservations(m: Model) -> None:
    battery = m.settings.battery

    @m.Constraint(m.H, [0, 1])
    def power_headroom(m: Model, h: int, way: int) -> Any:
        needed = [TABLE[k].headroom_in(m.scenarios.zone)[way] * m.bid_mw[h, k] for k in m.M]
        return sum(needed) <= battery.power_mw

    needed_mwh = [reserved_mwh(battery, {k: m.bid_mw[h, k] for k in m.M}) for h in m.H]

    @m.Constraint(m.H, [0, 1])
    def endurance_up(m: Model, h: int, at_end: int) -> Any:
        return m.planned_soc[h + at_end] - needed_mwh[h][0] >= battery.min_soc_mwh

    @m.Constraint(m.H, [0, 1])
    def endurance_down(m: Model, h: int, at_end: int) -> Any:
        return m.planned_soc[h + at_end] + needed_mwh[h][1] <= battery.energy_mwh
