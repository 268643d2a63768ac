"""The stochastic MILP in its exact hourly form. This is the model to read and to edit.

`reach[l, k]` counts the lots of ladder l that are bid at rung k or at one that wins more
easily. A scenario therefore accepts `reach[l, k]` lots, where k is its first winning rung, and
acceptance needs no variable of its own and no big-M.

Constraints of your own can use `model.bid_mw[h, market]`, `model.soc[s, h]` and
`model.profit[s]`. Write them here, or pass them as `extend=`: either way they are honoured.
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

# For one scenario with a good first plan, these refinements cost more time than they save.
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
    """`bid_prices` replaces, for the markets it names, the scenarios' prices as the bids to try."""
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
    rungs = [(i, k) for i, ladder in enumerate(m.ladders) for k in range(len(ladder.prices_eur))]
    m.rungs = pyo.Set(dimen=2, initialize=rungs)
    m.reach = pyo.Var(
        m.rungs,
        domain=pyo.Integers,
        bounds=lambda m, i, k: (0, m.ladders[i].max_lots),
        initialize=0,
    )
    by_hour = defaultdict(list)  # by hour: each ladder with the lots bid on it at any rung
    for i, ladder in enumerate(m.ladders):
        by_hour[ladder.hour].append((ladder, m.reach[i, 0]))

    @m.Expression(m.H, m.M)
    def bid_mw(m: Model, h: int, market: str) -> Any:
        return sum(ladder.lot_mw * lots for ladder, lots in by_hour[h] if ladder.market == market)

    @m.Constraint(m.rungs)
    def ladder_order(m: Model, i: int, k: int) -> Any:
        return m.reach[i, k] <= m.reach[i, k - 1] if k else SKIP

    @m.Constraint(m.H)
    def one_bid_an_hour(m: Model, h: int) -> Any:
        if m.settings.rules.stacking or not by_hour[h]:
            return SKIP
        return sum(lots for _, lots in by_hour[h]) <= 1


def lots_at(m: Model, i: int, k: int) -> Any:
    """The lots of ladder i that are bid at exactly rung k."""
    return m.reach[i, k] - m.reach[i, k + 1] if (i, k + 1) in m.reach else m.reach[i, k]


def add_acceptance(m: Model) -> None:
    """Name, for each scenario, the MW won and the pay-as-bid payment. No constraint is needed."""
    m.won_mw, m.payment_eur = defaultdict(int), defaultdict(int)  # by (s, h, market)
    for i, ladder in enumerate(m.ladders):
        for s, first in enumerate(ladder.first_win):
            if first is None:
                continue
            key = s, ladder.hour, ladder.market
            m.won_mw[key] += ladder.lot_mw * m.reach[i, first]
            if paid := ladder.lot_mw * m.footprints[ladder.market].paid_for_bid:
                # The price of the rung that was bid, written as a sum of steps down the ladder.
                steps_eur = np.diff(ladder.prices_eur[first:], prepend=0).tolist()
                m.payment_eur[key] += sum(
                    paid * step * m.reach[i, k] for k, step in enumerate(steps_eur, first)
                )
    m.full_mw = dict(m.won_mw)  # delivered in full; slack lowers it
    m.drift_mwh = defaultdict(int)  # by (s, h): the SOC change of a failed FCR hour
    m.earnings = {s: [] for s in m.S}
    for (s, h, market), won_mw in m.won_mw.items():
        profit_eur = float(m.footprints[market].profit_eur[s, h])
        m.earnings[s] += [profit_eur * won_mw, m.payment_eur[s, h, market]]


def soc_change(m: Model, s: int, h: int, per_mw: dict[str, float]) -> Any:
    """The sum over markets of `per_mw` times the MW delivered in full."""
    return sum(x * m.full_mw[s, h, k] for k, x in per_mw.items() if x and (s, h, k) in m.full_mw)


def add_store(m: Model) -> None:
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
        net_mwh = {market: float(m.footprints[market].path_mwh[s, h, -1]) for market in m.M}
        return m.soc[s, h + 1] == m.soc[s, h] + soc_change(m, s, h, net_mwh) + m.drift_mwh[s, h]

    @m.Constraint(list(dips))
    def never_too_empty(m: Model, s: int, h: int, n: int) -> Any:
        return m.soc[s, h] + soc_change(m, s, h, dips[s, h, n]) >= battery.min_soc_mwh

    @m.Constraint(list(peaks))
    def never_too_full(m: Model, s: int, h: int, n: int) -> Any:
        return m.soc[s, h] + soc_change(m, s, h, peaks[s, h, n]) <= battery.energy_mwh


def add_endurance(m: Model) -> None:
    battery = m.settings.battery

    def needed_mwh(s: int, h: int) -> tuple:
        return reserved_mwh(battery, {k: m.full_mw.get((s, h, k), 0) for k in m.M})

    @m.Constraint(m.S, m.H)
    def endurance_up(m: Model, s: int, h: int) -> Any:
        return m.soc[s, h] - needed_mwh(s, h)[0] >= battery.min_soc_mwh

    @m.Constraint(m.S, m.H)
    def endurance_down(m: Model, s: int, h: int) -> Any:
        return m.soc[s, h] + needed_mwh(s, h)[1] <= battery.energy_mwh


def add_stacking(m: Model) -> None:
    """Let an hour hold several products."""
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
        shares = m.settings.rules.power_shares_in(m.scenarios.zone)[direction]
        needed = [shares[k] * m.bid_mw[h, k] for k in shares if (h, k) in offered]
        return sum(needed) <= m.settings.battery.power_mw if needed else SKIP

    # Opposite flows would cancel before the inverter, and the loss would no longer be linear.
    @m.Constraint(m.H, list(combinations(m.M, 2)))
    def no_opposite_flows(m: Model, h: int, a: str, b: str) -> Any:
        if {(h, a), (h, b)} <= offered and flows_oppose(m.footprints[a], m.footprints[b], h):
            return bid_in[h, a] + bid_in[h, b] <= 1
        return SKIP


def add_slack(m: Model) -> None:
    """Let energy go undelivered: any part of a trade, or a reserve's hour as a whole."""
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
            # A failed hour may still deliver any part of what was asked.
            out_mwh, in_mwh = m.out_mwh[key], m.in_mwh[key]
            m.drift_mwh[s, h] += in_mwh * battery.efficiency - out_mwh / battery.efficiency
            m.earnings[s] += [-m.forfeit_eur[key], -battery.wear_eur_per_mwh * (out_mwh + in_mwh)]
        if TABLE[market].settles_energy:
            # It earns nothing for that energy, but pays what settlement would charge for it.
            m.earnings[s] += [min(up_eur[s][h], 0) * out_mwh, -max(down_eur[s][h], 0) * in_mwh]

    @m.Constraint(m.wins)
    def short_of_what_was_won(m: Model, *key: Any) -> Any:
        return m.short_mw[key] <= m.won_mw[key]

    @m.Constraint(m.wins)
    def shortfall_fails_the_hour(m: Model, s: int, h: int, market: str) -> Any:
        if not TABLE[market].is_reserve and not m.settings.rules.stacking:
            return SKIP  # no reserve shares this hour
        return m.short_mw[s, h, market] <= most_mw[market] * m.failed[s, h]

    @m.Constraint(m.fcr_wins)
    def fcr_fails_as_a_whole(m: Model, s: int, h: int, market: str) -> Any:
        return m.full_mw[s, h, market] <= most_mw[market] * (1 - m.failed[s, h])

    @m.Constraint(m.fcr_wins)
    def failure_forfeits_the_payment(m: Model, s: int, h: int, market: str) -> Any:
        key, per_mw = (s, h, market), m.footprints[market]
        most_eur = per_mw.paid_for_bid * float(per_mw.price_eur[s, h])  # no winning bid is higher
        return m.payment_eur[key] - m.forfeit_eur[key] <= most_eur * m.full_mw[key]

    @m.Constraint(m.fcr_wins)
    def failed_discharge(m: Model, s: int, h: int, market: str) -> Any:
        asked_mwh = float(m.footprints[market].discharged_mwh[s, h])
        return m.out_mwh[s, h, market] <= asked_mwh * m.short_mw[s, h, market]

    @m.Constraint(m.fcr_wins)
    def failed_charge(m: Model, s: int, h: int, market: str) -> Any:
        asked_mwh = float(m.footprints[market].charged_mwh[s, h])
        return m.in_mwh[s, h, market] <= asked_mwh * m.short_mw[s, h, market]


def solve(m: Model, known_bound_eur: float = np.inf) -> Plan:
    """Solve with HiGHS. `known_bound_eur` is a bound on the objective that was proved elsewhere."""
    bids_fixed = known_bound_eur < np.inf and all(lots.fixed for lots in m.reach.values())
    return solve_model(m, _read_bids, read_profit_eur, options_for(m), known_bound_eur, bids_fixed)


def options_for(m: Model) -> dict[str, Any]:
    is_small = m.settings.delivery == "slack" and len(m.S) == 1 and not m.settings.rules.stacking
    return QUICK_HIGHS_OPTIONS if is_small else {}


def _read_bids(m: Model) -> pd.DataFrame:
    rows = []
    for i, k in m.rungs:
        if lots := pyo.value(lots_at(m, i, k)):
            ladder = m.ladders[i]
            size_mw = round(lots * ladder.lot_mw, 9)
            rows.append((ladder.hour, ladder.market, size_mw, ladder.prices_eur[k]))
    return bids_table(m.scenarios.hours, rows)
