"""The day's plan as a mixed-integer linear program: how many MW to bid in each market and period.

This is the Pyomo model of today's Nordic market rules. `bessmm.current.solver.solving` builds it
with `build`, and solves it. The price of each bid is already set (see `offers.py`), so only its
size is left to choose. A size is a whole number of *lots*, which are 0.1 MW, or 1 MW for mFRR.

The battery can trade energy in the day-ahead (spot) market, and sell two kinds of reserve. FCR
follows the grid's frequency, and mFRR is activated by the grid operator. A controller makes up for
the energy that the reserves move, so the planned state of charge (SOC) follows the spot trades
alone. If mFRR is bid at an earlier deadline than the rest ("two gates"), the model is solved twice,
the second time with the mFRR that was won held fixed.

In the code, `m` is the model, `s` a scenario, `k` a market and `h` a period. A period is an hour,
or a quarter-hour with quarter-hour bids, and a reserve then has one size for all four quarters.
Direction 0 is upward (discharging), and 1 is downward (charging).

Constraints of your own can use `model.bid_mw[h, market]`, `model.soc[s, h]` and `model.profit[s]`,
as in the paper's model, and here also `model.cycles`. Write them in this file, or pass them as
`extend=`. For a whole model of your own to pass as `build=`, start from the shorter one in the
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

# The extra MWh that mFRR keeps spare, for each MW of FCR-N in the hour before. The value was chosen
# on days before 15 April 2025.
DRIFT_H = 0.5


def build(scenarios: Scenarios, limits: DayLimits, offers: dict[str, Offer]) -> Model:
    """Return the unsolved Pyomo model that chooses one day's bid sizes for the highest profit.

    `limits` says what the battery may do on the day. `offers` says, for each market, which sizes
    may be bid in which periods, and what one MW earns in each scenario.
    """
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
    """Add the variables for the size of each bid, and the rules on which sizes are allowed."""
    starts = [(h, k) for h in m.H for k in m.M if h % m.offers[k].periods == 0]
    m.lots = pyo.Var(starts, domain=pyo.Integers)

    @m.Expression(m.H, m.M)
    def bid_mw(m: Model, h: int, k: str) -> Any:
        """Return the size in MW of the bid that covers this period."""
        return TABLE[k].step_mw * m.lots[h - h % m.offers[k].periods, k]

    # Where the smallest bid is several lots, a binary variable says whether a bid is made at all.
    switched = [(h, k) for h, k in starts if m.offers[k].min_lots > 1]
    m.is_bid = pyo.Var(switched, domain=pyo.Binary)

    @m.Constraint(switched)
    def largest_bid(m: Model, h: int, k: str) -> Any:
        return m.lots[h, k] <= m.offers[k].max_lots * m.is_bid[h, k]

    @m.Constraint(switched)
    def smallest_bid(m: Model, h: int, k: str) -> Any:
        return m.lots[h, k] >= m.offers[k].min_lots * m.is_bid[h, k]

    # Forbid buying and selling at once. At a negative price the model would do so to waste energy
    # in losses, although the two trades would really cancel before they reach the inverter.
    trading_periods = [h for h in m.H if all((h, k) in m.lots for k in TRADES)]
    m.buys = pyo.Var(trading_periods, domain=pyo.Binary)

    @m.Constraint(trading_periods, TRADES)
    def buy_or_sell(m: Model, h: int, k: str) -> Any:
        is_chosen = m.buys[h] if TABLE[k].buys else 1 - m.buys[h]
        return m.lots[h, k] <= m.offers[k].max_lots * is_chosen


def add_store(m: Model) -> None:
    """Add the planned SOC, which follows the spot trades from the day's start to its end."""
    battery, end = m.settings.battery, len(m.H)
    m.planned_soc = pyo.Var(range(end + 1), bounds=(battery.min_soc_mwh, battery.energy_mwh))
    m.planned_soc[0].fix(m.limits.start_mwh)
    m.soc = pyo.Expression(m.S, range(end + 1), rule=lambda m, s, h: m.planned_soc[h])
    soc_per_mwh = {k: float(soc_change_mwh(battery, -1 if TABLE[k].buys else 1)) for k in TRADES}

    @m.Constraint(m.H)
    def soc_balance(m: Model, h: int) -> Any:
        traded_mw = sum(soc_per_mwh[k] * m.bid_mw[h, k] for k in TRADES if k in m.M)
        return m.planned_soc[h + 1] == m.planned_soc[h] + m.scenarios.period_h * traded_mw

    # With losses, whole lots seldom lead exactly to the end SOC, so allow a small remainder.
    m.surplus_mwh = pyo.Var(domain=pyo.NonNegativeReals)
    m.deficit_mwh = pyo.Var(domain=pyo.NonNegativeReals)
    m.has_surplus = pyo.Var(domain=pyo.Binary)
    m.small_surplus = pyo.Constraint(expr=m.surplus_mwh <= REMAINDER_MWH * m.has_surplus)
    m.small_deficit = pyo.Constraint(expr=m.deficit_mwh <= REMAINDER_MWH * (1 - m.has_surplus))
    m.end_where_it_began = pyo.Constraint(  # or at the settings' end SOC, if they give one
        expr=m.planned_soc[end] == m.limits.end_mwh + m.surplus_mwh - m.deficit_mwh
    )


def add_reservations(m: Model) -> None:
    """Add the constraints that set aside enough power, energy and room to deliver every bid."""
    battery, per_hour = m.settings.battery, round(1 / m.scenarios.period_h)
    power_mw = m.limits.power_mw(m.scenarios.period_h).tolist()

    @m.Constraint(m.H, [0, 1])
    def power_headroom(m: Model, h: int, direction: int) -> Any:
        """Keep the power that the bids take up within the site's limit in this direction."""
        needed = [m.limits.markets[k].headroom_mw[direction] * m.bid_mw[h, k] for k in m.M]
        return sum(needed) <= power_mw[h][direction]

    # An hour's reserves need their energy at the start of each of its periods, and at its end.
    hours = range(0, len(m.H), per_hour)
    needed_mwh = {h: reserved_mwh(battery, {k: m.bid_mw[h, k] for k in m.M}) for h in hours}

    @m.Constraint(hours, range(per_hour + 1))
    def endurance_up(m: Model, h: int, offset: int) -> Any:
        """Keep enough energy stored to deliver the hour's upward reserves."""
        return m.planned_soc[h + offset] - needed_mwh[h][0] >= battery.min_soc_mwh

    @m.Constraint(hours, range(per_hour + 1))
    def endurance_down(m: Model, h: int, offset: int) -> Any:
        """Keep enough room free to deliver the hour's downward reserves."""
        return m.planned_soc[h + offset] + needed_mwh[h][1] <= battery.energy_mwh

    # FCR-N makes the SOC drift from its plan, with no time to trade it back before the next hour.
    # So mFRR in that next hour must keep extra energy and room.
    after_fcr_n = hours[1:] if "fcr_n" in m.M and manual_reserves(m.M) else []

    @m.Constraint(after_fcr_n, [0, 1])
    def mfrr_after_drift(m: Model, h: int, direction: int) -> Any:
        held_mw = {k: m.bid_mw[h, k] for k in manual_reserves(m.M)}
        drift_mwh = DRIFT_H * m.bid_mw[h - 1, "fcr_n"]
        return spare_mwh(battery, held_mw, m.planned_soc[h])[direction] >= drift_mwh


def add_cycles(m: Model) -> None:
    """Add the day's expected full cycles, `m.cycles`, and the cap on them if there is one.

    The reserves count too. They cycle the battery, although they do not move the planned SOC.
    """
    battery = m.settings.battery
    bid_cycles = expected_cycles(m.offers, m.bid_mw, battery)
    m.cycles = pyo.Expression(expr=bid_cycles + m.surplus_mwh / battery.usable_mwh)
    if m.limits.most_cycles < np.inf:
        m.warranty = pyo.Constraint(expr=m.cycles <= m.limits.most_cycles)


def add_prices(m: Model) -> None:
    """Add the objective, and bound each bid by whether its market is open or already won.

    This is all that differs from one day to the next, so the solver can reuse a model for another
    day by calling this function again.
    """
    for (h, k), lots in m.lots.items():
        won = int(m.offers[k].won_lots[h])
        lots.bounds = (0, m.offers[k].max_lots) if m.offers[k].is_open[h] else (won, won)

    end_eur = remainder_value_eur(m.scenarios, m.settings, np.array([1, -1])).tolist()
    changed_eur = soc_change_value_eur(m.scenarios, m.limits).tolist()

    def profit_eur(s: int) -> Any:
        """Return the expression for the day's profit in scenario `s`."""
        lot_eur = {
            k: (TABLE[k].step_mw * offer.periods * offer.profit_eur[s]).tolist()
            for k, offer in m.offers.items()
        }
        earned_eur = sum(lot_eur[k][h] * lots for (h, k), lots in m.lots.items())
        earned_eur += changed_eur[s]
        return earned_eur + end_eur[s][0] * m.surplus_mwh + end_eur[s][1] * m.deficit_mwh

    add_objective(m, {s: profit_eur(s) for s in m.S})
