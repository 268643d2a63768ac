"""The hourly form before any tuning, as the baseline of the optimiser's benchmark.

One binary for each (hour, market, size, scenario price), `firm`, `valued`, the paper's rules,
and Pyomo's own HiGHS interface with default options.
"""

import pyomo.environ as pyo

from bessmm.markets import FCR, wins
from bessmm.paper.end_of_day import add_end_of_day
from bessmm.paper.offers import footprint
from bessmm.planning.objective import Model, add_objective
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings


def build(scenarios: Scenarios, settings: Settings) -> Model:
    battery = settings.battery
    markets = [market for market in settings.rules.markets if scenarios.offers(market)]
    per_mw = {market: footprint(market, scenarios, settings) for market in markets}
    m = pyo.ConcreteModel()
    m.scenarios, m.settings = scenarios, settings
    m.S, m.H = pyo.RangeSet(0, len(scenarios) - 1), pyo.RangeSet(0, len(scenarios.hours) - 1)
    options = {
        h: [
            (market, size_mw, price_eur)
            for market in markets
            for size_mw in settings.sizes_mw(market)
            for price_eur in sorted(set(per_mw[market].price_eur[:, h].tolist()))
        ]
        for h in m.H
    }
    m.x = pyo.Var([(h, *option) for h in m.H for option in options[h]], domain=pyo.Binary)
    m.soc = pyo.Var(m.S, range(len(m.H) + 1), bounds=(battery.min_soc_mwh, battery.energy_mwh))
    m.soc[:, 0].fix(battery.start_mwh)
    m.one_bid = pyo.Constraint(m.H, rule=lambda m, h: sum(m.x[h, o] for o in options[h]) <= 1)
    m.store = pyo.ConstraintList()
    earnings = dict.fromkeys(m.S, 0)
    for s in m.S:
        for h in m.H:
            net = low = high = 0
            for market, size_mw, price_eur in options[h]:
                one = per_mw[market]
                if wins(market, price_eur, one.price_eur[s, h]):
                    won_mw, path = size_mw * m.x[h, market, size_mw, price_eur], one.path_mwh[s, h]
                    net += float(path[-1]) * won_mw
                    low += min(0.0, float(path.min())) * won_mw
                    high += max(0.0, float(path.max())) * won_mw
                    earnings[s] += (
                        float(one.profit_eur[s, h] + price_eur * (market in FCR)) * won_mw
                    )
            m.store.add(m.soc[s, h + 1] == m.soc[s, h] + net)
            m.store.add(m.soc[s, h] + low >= battery.min_soc_mwh)
            m.store.add(m.soc[s, h] + high <= battery.energy_mwh)
    add_end_of_day(m, {s: m.soc[s, len(m.H)] for s in m.S})
    add_objective(m, {s: earnings[s] + m.end_value_eur[s] for s in m.S})
    return m


def solve(m: Model) -> float:
    options = {"mip_rel_gap": m.settings.gap, "time_limit": m.settings.time_limit_s, "threads": 1}
    pyo.SolverFactory("highs").solve(m, options=options)
    return pyo.value(m.objective)
