"""The paper's bidding model, written by the hour. This is the model to read and to edit.

A battery must bid today for each hour of tomorrow. It can sell frequency containment reserve
(FCR), which pays it to stand ready to respond to the grid's frequency, or buy and sell energy in
the spot market. Tomorrow's prices and frequency are unknown, so we describe them by scenarios. The
model is a mixed-integer linear program that chooses one set of bids, for all the scenarios, with
the highest expected profit. `solver.py` builds and solves it.

It has the same optimum as the paper's equations 9 to 34 with our corrections (`printed_model.py`),
but two ideas make it far smaller.

The first is the footprint. The frequency in a scenario is given, so we can work out beforehand
what one MW in each market does to the state of charge (SOC) in an hour: the net change, the
deepest dip and the highest peak. The model then needs no variables for the minutes.

The second is the price ladder. For one market, hour and bid size, a ladder lists the prices worth
bidding. Its rungs run from the hardest to win to the easiest. Sizes are counted in lots, and under
the paper's rules a whole bid is one lot. The decision `reach[i, k]` counts the lots of ladder `i`
that are bid at rung `k` or at an easier one. A scenario whose first winning rung is `k` therefore
accepts exactly `reach[i, k]` lots, so acceptance needs no variables and no big-M constraints.

For example, if three scenarios clear at 30, 20 and 10 EUR, those prices are the rungs. An offer at
20 EUR has `reach` = (1, 1, 0): the first two scenarios accept it, and the third does not.

Throughout, `m` is the Pyomo model, `s` a scenario in `m.S`, `h` an hour in `m.H`, and `m.M` holds
the markets. Constraints of your own can use `m.bid_mw[h, market]`, `m.soc[s, h]` and
`m.profit[s]`. Write them in this file, or pass them to the optimiser as `extend=`.
"""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.battery import reserved_mwh
from bessmm.markets import TABLE
from bessmm.paper.end_of_day import add_end_of_day, read_profit_eur
from bessmm.paper.offers import flows_oppose, footprint, ladders, soc_extremes
from bessmm.planning.objective import SKIP, Model, add_objective
from bessmm.planning.plan import Plan, bids_table, solve_model
from bessmm.planning.request import BidPrices, markets_to_bid
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

# These switch off refinements of HiGHS that cost more time than they save when there is only one
# scenario and a good first plan.
QUICK_HIGHS_OPTIONS = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def build(scenarios: Scenarios, settings: Settings, bid_prices: BidPrices | None = None) -> Model:
    """Return the unsolved Pyomo model that chooses a day's bids over these scenarios.

    By default the model tries each scenario's price as a bid price. For the markets that it names,
    `bid_prices` gives the prices to try instead, as an array by [candidate, hour].
    """
    markets = markets_to_bid(scenarios, settings)
    m = pyo.ConcreteModel()
    m.scenarios, m.settings = scenarios, settings
    m.footprints = {market: footprint(market, scenarios, settings) for market in markets}
    m.ladders = ladders(markets, scenarios, settings, bid_prices or {})
    m.S = pyo.Set(initialize=range(len(scenarios)))
    m.H = pyo.Set(initialize=range(len(scenarios.hours)))
    m.M = pyo.Set(initialize=markets)

    add_bids(m)
    add_acceptance(m)
    if settings.rules.stacking:
        add_stacking(m)
    if settings.delivery == "slack":
        add_slack(m)
    add_store(m)
    if settings.rules.endurance:
        add_endurance(m)
    add_end_of_day(m, {s: m.soc[s, len(m.H)] for s in m.S})
    add_objective(m, {s: sum(m.earnings[s]) + m.end_value_eur[s] for s in m.S})
    return m


def add_bids(m: Model) -> None:
    """Add the decisions `m.reach`, and the size `m.bid_mw[h, market]` that they imply.

    Unless the rules allow several products at once, an hour holds at most one bid (equation 15).
    """
    rungs = [(i, k) for i, ladder in enumerate(m.ladders) for k in range(len(ladder.prices_eur))]
    m.rungs = pyo.Set(dimen=2, initialize=rungs)
    m.reach = pyo.Var(
        m.rungs,
        domain=pyo.Integers,
        bounds=lambda m, i, k: (0, m.ladders[i].max_lots),
        initialize=0,
    )
    by_hour = defaultdict(list)  # pairs of a ladder and the lots bid on it at any rung
    for i, ladder in enumerate(m.ladders):
        by_hour[ladder.hour].append((ladder, m.reach[i, 0]))

    @m.Expression(m.H, m.M)
    def bid_mw(m: Model, h: int, market: str) -> Any:
        """Return the MW bid in this hour and market, at any price."""
        return sum(ladder.lot_mw * lots for ladder, lots in by_hour[h] if ladder.market == market)

    @m.Constraint(m.rungs)
    def ladder_order(m: Model, i: int, k: int) -> Any:
        """Keep the count from rising along the ladder, as each rung counts those after it."""
        return m.reach[i, k] <= m.reach[i, k - 1] if k else SKIP

    @m.Constraint(m.H)
    def one_bid_an_hour(m: Model, h: int) -> Any:
        if m.settings.rules.stacking or not by_hour[h]:
            return SKIP
        return sum(lots for _, lots in by_hour[h]) <= 1


def lots_at(m: Model, i: int, k: int) -> Any:
    """Return the expression for the lots of ladder `i` that are bid at exactly rung `k`."""
    return m.reach[i, k] - m.reach[i, k + 1] if (i, k + 1) in m.reach else m.reach[i, k]


def add_acceptance(m: Model) -> None:
    """Define what each scenario accepts and pays, as expressions in the bids.

    These take the place of the paper's constraints for acceptance (equations 16 to 18) and for
    payment (27 to 34). `m.won_mw` is the accepted size, and `m.payment_eur` is the payment for a
    reserve that is paid its own bid price. Both are keyed by (scenario, hour, market).
    `m.earnings[s]` is the list of the terms that add up to a scenario's earnings, in EUR.
    """
    m.won_mw, m.payment_eur = defaultdict(int), defaultdict(int)  # by (s, h, market)
    for i, ladder in enumerate(m.ladders):
        for s, first in enumerate(ladder.first_win):
            if first is None:
                continue
            key = s, ladder.hour, ladder.market
            m.won_mw[key] += ladder.lot_mw * m.reach[i, first]
            if paid := ladder.lot_mw * m.footprints[ladder.market].paid_for_bid:
                # Write the price that was bid as the first winning price plus the steps down to it.
                # An offer at 20 EUR in a scenario that clears at 30 is paid 30 - 10.
                steps_eur = np.diff(ladder.prices_eur[first:], prepend=0).tolist()
                m.payment_eur[key] += sum(
                    paid * step * m.reach[i, k] for k, step in enumerate(steps_eur, first)
                )
    m.full_mw = dict(m.won_mw)  # the MW delivered in full, which `add_slack` may lower
    m.drift_mwh = defaultdict(int)  # by (s, h): the change in SOC that a failed reserve causes
    m.earnings = {s: [] for s in m.S}
    for (s, h, market), won_mw in m.won_mw.items():
        profit_eur = float(m.footprints[market].profit_eur[s, h])
        m.earnings[s] += [profit_eur * won_mw, m.payment_eur[s, h, market]]


def soc_change(m: Model, s: int, h: int, per_mw: dict[str, float]) -> Any:
    """Return the expression for a change in SOC during hour `h` of scenario `s`, in MWh.

    `per_mw` gives the change that one MW of each market causes. It is multiplied by the MW that are
    delivered in full, and summed over the markets.
    """
    return sum(x * m.full_mw[s, h, k] for k, x in per_mw.items() if x and (s, h, k) in m.full_mw)


def add_store(m: Model) -> None:
    """Add the state of charge `m.soc[s, h]`, and keep it within the battery's limits.

    `m.soc[s, h]` is the stored energy at the start of hour `h`, in MWh, and its last index is the
    end of the day. The constraints do the work of equations 10, 11 and 20 to 25. The limits hold in
    every minute, because they are imposed at each hour's dips and peaks as well as at its ends.
    """
    battery, stacking = m.settings.battery, m.settings.rules.stacking
    m.soc = pyo.Var(m.S, range(len(m.H) + 1), bounds=(battery.min_soc_mwh, battery.energy_mwh))
    m.soc[:, 0].fix(battery.start_mwh)
    dips, peaks = (
        {
            (s, h, n): per_mw
            for s in m.S
            for h in m.H
            for n, per_mw in enumerate(soc_extremes(m.footprints, s, h, sign, stacking))
        }
        for sign in (-1, 1)
    )

    @m.Constraint(m.S, m.H)
    def soc_balance(m: Model, s: int, h: int) -> Any:
        """Carry the SOC from one hour to the next (equation 25, summed over the hour)."""
        net_mwh = {market: float(m.footprints[market].path_mwh[s, h, -1]) for market in m.M}
        return m.soc[s, h + 1] == m.soc[s, h] + soc_change(m, s, h, net_mwh) + m.drift_mwh[s, h]

    @m.Constraint(list(dips))
    def never_too_empty(m: Model, s: int, h: int, n: int) -> Any:
        """Keep the SOC above its lower limit at the hour's dip number `n`."""
        return m.soc[s, h] + soc_change(m, s, h, dips[s, h, n]) >= battery.min_soc_mwh

    @m.Constraint(list(peaks))
    def never_too_full(m: Model, s: int, h: int, n: int) -> Any:
        """Keep the SOC below its upper limit at the hour's peak number `n`."""
        return m.soc[s, h] + soc_change(m, s, h, peaks[s, h, n]) <= battery.energy_mwh


def add_endurance(m: Model) -> None:
    """Require each hour to start with enough energy and room to sustain its reserves.

    This is the operators' endurance rule, which the paper does not have. A reserve must be able to
    run at full activation for a set time, such as an hour for FCR-N.
    """
    battery = m.settings.battery

    def needed_mwh(s: int, h: int) -> tuple:
        """Return the stored energy and the room that the hour's reserves need, in MWh."""
        return reserved_mwh(battery, {k: m.full_mw.get((s, h, k), 0) for k in m.M})

    @m.Constraint(m.S, m.H)
    def endurance_up(m: Model, s: int, h: int) -> Any:
        return m.soc[s, h] - needed_mwh(s, h)[0] >= battery.min_soc_mwh

    @m.Constraint(m.S, m.H)
    def endurance_down(m: Model, s: int, h: int) -> Any:
        return m.soc[s, h] + needed_mwh(s, h)[1] <= battery.energy_mwh


def add_stacking(m: Model) -> None:
    """Add the constraints that apply when an hour may hold several products at once.

    This is the rule `stacking`, which the paper does not have. A bid is then any number of small
    lots, and the binary `m.chosen[i, k]` is 1 if ladder `i` has a bid at rung `k`.
    """
    m.chosen = pyo.Var(m.rungs, domain=pyo.Binary)
    bid_in: dict[tuple[int, str], Any] = defaultdict(int)  # by (h, market): 1 if there is a bid
    for i, k in m.rungs:
        bid_in[m.ladders[i].hour, m.ladders[i].market] += m.chosen[i, k]
    offered = set(bid_in)

    @m.Constraint(m.rungs)
    def smallest_bid(m: Model, i: int, k: int) -> Any:
        return lots_at(m, i, k) >= m.ladders[i].min_lots * m.chosen[i, k]

    @m.Constraint(m.rungs)
    def largest_bid(m: Model, i: int, k: int) -> Any:
        return lots_at(m, i, k) <= m.ladders[i].max_lots * m.chosen[i, k]

    @m.Constraint(m.H, m.M)
    def one_price_a_product(m: Model, h: int, market: str) -> Any:
        return bid_in[h, market] <= 1 if (h, market) in offered else SKIP

    @m.Constraint(m.H, [0, 1])
    def power_headroom(m: Model, h: int, direction: int) -> Any:
        """Fit the hour's bids within the battery's power, upward (0) and downward (1)."""
        shares = m.settings.rules.power_shares_in(m.scenarios.zone)[direction]
        needed = [shares[k] * m.bid_mw[h, k] for k in shares if (h, k) in offered]
        return sum(needed) <= m.settings.battery.power_mw if needed else SKIP

    # If one product charged while another discharged, the flows would cancel before they reached
    # the inverter, and its loss would not be linear in the bids. So such pairs are ruled out.
    @m.Constraint(m.H, list(combinations(m.M, 2)))
    def no_opposite_flows(m: Model, h: int, a: str, b: str) -> Any:
        if {(h, a), (h, b)} <= offered and flows_oppose(m.footprints[a], m.footprints[b], h):
            return bid_in[h, a] + bid_in[h, b] <= 1
        return SKIP


def add_slack(m: Model) -> None:
    """Let the battery fail to deliver, at a cost. This is the paper's slack (equations 20, 21, 26).

    Any part of a spot trade may go undelivered, and that part is settled at the regulating price,
    at which the operator balances the grid. A reserve fails for the hour as a whole, and loses its
    payment.

    `m.failed[s, h]` is 1 in such an hour, so it is the opposite of the paper's `w_ok`. The other
    variables are by (scenario, hour, market). `short_mw` is the size that was won but not delivered
    in full, and `forfeit_eur` is the payment lost. `out_mwh` and `in_mwh` are what a failed reserve
    still discharges and charges, measured at the grid.
    """
    battery = m.settings.battery
    up_eur, down_eur = (
        m.scenarios.regulating_eur(direction).tolist() for direction in ("up", "down")
    )
    most_mw: dict[str, float] = defaultdict(float)
    for ladder in m.ladders:
        most_mw[ladder.market] = max(most_mw[ladder.market], ladder.lot_mw * ladder.max_lots)
    m.wins = pyo.Set(dimen=3, initialize=list(m.won_mw))
    m.fcr_wins = pyo.Set(dimen=3, initialize=[key for key in m.wins if TABLE[key[2]].is_reserve])
    m.failed = pyo.Var(m.S, m.H, domain=pyo.Binary)
    m.short_mw = pyo.Var(m.wins, domain=pyo.NonNegativeReals)
    m.forfeit_eur = pyo.Var(m.fcr_wins, domain=pyo.NonNegativeReals)
    m.out_mwh = pyo.Var(m.fcr_wins, domain=pyo.NonNegativeReals)
    m.in_mwh = pyo.Var(m.fcr_wins, domain=pyo.NonNegativeReals)

    for key in m.wins:
        s, h, market = key
        per_mw = m.footprints[market]
        m.full_mw[key] = m.won_mw[key] - m.short_mw[key]
        lost_eur = float(per_mw.profit_eur[s, h] - per_mw.undelivered_eur[s, h])
        m.earnings[s].append(-lost_eur * m.short_mw[key])
        if TABLE[market].is_reserve:
            # In a failed hour, the battery may still deliver any part of the energy asked for.
            out_mwh, in_mwh = m.out_mwh[key], m.in_mwh[key]
            m.drift_mwh[s, h] += in_mwh * battery.efficiency - out_mwh / battery.efficiency
            m.earnings[s] += [-m.forfeit_eur[key], -battery.wear_eur_per_mwh * (out_mwh + in_mwh)]
        if TABLE[market].settles_energy:
            # A failed hour earns nothing for its energy, but pays what settlement would charge.
            m.earnings[s] += [min(up_eur[s][h], 0) * out_mwh, -max(down_eur[s][h], 0) * in_mwh]

    @m.Constraint(m.wins)
    def short_of_what_was_won(m: Model, *key: Any) -> Any:
        return m.short_mw[key] <= m.won_mw[key]

    @m.Constraint(m.wins)
    def shortfall_fails_the_hour(m: Model, s: int, h: int, market: str) -> Any:
        """Allow a shortfall only in an hour that is marked as failed."""
        if not TABLE[market].is_reserve and not m.settings.rules.stacking:
            return SKIP  # no reserve shares this hour
        return m.short_mw[s, h, market] <= most_mw[market] * m.failed[s, h]

    @m.Constraint(m.fcr_wins)
    def fcr_fails_as_a_whole(m: Model, s: int, h: int, market: str) -> Any:
        """Count none of a reserve as delivered in full if its hour has failed."""
        return m.full_mw[s, h, market] <= most_mw[market] * (1 - m.failed[s, h])

    @m.Constraint(m.fcr_wins)
    def failure_forfeits_the_payment(m: Model, s: int, h: int, market: str) -> Any:
        """Forfeit the whole pay-as-bid payment if no MW is delivered in full."""
        key, per_mw = (s, h, market), m.footprints[market]
        most_eur = per_mw.paid_for_bid * float(per_mw.price_eur[s, h])  # no winning bid is higher
        return m.payment_eur[key] - m.forfeit_eur[key] <= most_eur * m.full_mw[key]

    @m.Constraint(m.fcr_wins)
    def failed_discharge(m: Model, s: int, h: int, market: str) -> Any:
        """Let a failed reserve discharge at most what the frequency asked of it."""
        asked_mwh = float(m.footprints[market].discharged_mwh[s, h])
        return m.out_mwh[s, h, market] <= asked_mwh * m.short_mw[s, h, market]

    @m.Constraint(m.fcr_wins)
    def failed_charge(m: Model, s: int, h: int, market: str) -> Any:
        """Let a failed reserve charge at most what the frequency asked of it."""
        asked_mwh = float(m.footprints[market].charged_mwh[s, h])
        return m.in_mwh[s, h, market] <= asked_mwh * m.short_mw[s, h, market]


def solve(m: Model, known_bound_eur: float = np.inf) -> Plan:
    """Solve a built model with the solver HiGHS, and return its bids and their profit as a `Plan`.

    `known_bound_eur` is an upper bound on the objective that was proved elsewhere. It can tighten
    the gap to the optimum that the plan reports.
    """
    bids_fixed = known_bound_eur < np.inf and all(lots.fixed for lots in m.reach.values())
    return solve_model(m, _read_bids, read_profit_eur, options_for(m), known_bound_eur, bids_fixed)


def options_for(m: Model) -> dict[str, Any]:
    """Return the HiGHS options that speed up this model, or an empty dict if there are none."""
    is_small = m.settings.delivery == "slack" and len(m.S) == 1 and not m.settings.rules.stacking
    return QUICK_HIGHS_OPTIONS if is_small else {}


def _read_bids(m: Model) -> pd.DataFrame:
    """Return a solved model's bids, as a table of time, market, size_mw and price_eur."""
    rows = []
    for i, k in m.rungs:
        if lots := pyo.value(lots_at(m, i, k)):
            ladder = m.ladders[i]
            size_mw = round(lots * ladder.lot_mw, 9)
            rows.append((ladder.hour, ladder.market, size_mw, ladder.prices_eur[k]))
    return bids_table(m.scenarios.hours, rows)
