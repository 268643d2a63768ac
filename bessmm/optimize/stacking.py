"""The hourly model's constraints for holding several products in one hour."""

from collections import defaultdict
from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from bessmm.optimize.footprints import oppose
from bessmm.optimize.ladders import lots_at
from bessmm.optimize.objective import SKIP, Model


def add_stacking(m: Model) -> None:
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
        shares = m.settings.rules.power_shares[direction]
        needed = [shares[k] * m.bid_mw[h, k] for k in shares if (h, k) in offered]
        return sum(needed) <= m.settings.battery.power_mw if needed else SKIP

    # Opposite flows would cancel before the inverter, and the loss would no longer be linear.
    @m.Constraint(m.H, list(combinations(m.M, 2)))
    def no_opposite_flows(m: Model, h: int, a: str, b: str) -> Any:
        if {(h, a), (h, b)} <= offered and oppose(m.footprints[a], m.footprints[b], h):
            return bid_in[h, a] + bid_in[h, b] <= 1
        return SKIP
