"""Shortcuts to the optimum of a model. Nothing in this folder is part of the models.

The pruning and the searches read no Pyomo constraint. They know what it says as shipped, so
`solve` is for that model alone, and checks them against it. For any other model the search only
suggests a first plan, which HiGHS is free to reject.
"""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from bessmm.errors import BessmmError
from bessmm.markets import QUARTERS
from bessmm.optimize import hourly, managed
from bessmm.optimize.accelerators import diving, pruning, search, small_store
from bessmm.optimize.footprints import footprint
from bessmm.optimize.highs import Infeasible
from bessmm.optimize.ladders import BidPrices, ladders
from bessmm.optimize.objective import Model
from bessmm.optimize.plan import Plan, bids_table, graded
from bessmm.scenarios import Scenarios
from bessmm.scenarios.margins import Margins
from bessmm.settings import Settings

TOLERANCE = 1e-5  # of the profit, or in EUR if that is more
# Building the model only to confirm the search's bids takes longer than the search. So whole days
# are spot checks: the first of each kind in a process, and every 50th after it.
CONFIRM_EVERY, WHOLE_DAY_HOURS = 50, 23
OPEN_HOURS = 5  # at the end of a first plan for a fixed end of day
_solved: Counter[tuple[Settings, int]] = Counter()


def solve(scenarios: Scenarios, settings: Settings, bid_prices: BidPrices) -> Plan:
    bid_prices = pruning.pruned(scenarios, settings, bid_prices)
    markets = list(filter(scenarios.offers, settings.wanted_markets))
    if not markets or not search.applies(settings):
        m = hourly.build(scenarios, settings, bid_prices)
        warm_start(m)
        return hourly.solve(m)

    footprints = {market: footprint(market, scenarios, settings) for market in markets}
    options = ladders(markets, scenarios, settings, bid_prices)
    found = search.search(options, footprints, scenarios, settings)
    # The search knows nothing of risk. Its bound still holds, as no CVaR exceeds the mean.
    if settings.risk_weight or not (found.within_gap or settings.gap is None):
        return _checked(hourly.build(scenarios, settings, bid_prices), found, final=False)

    kind = settings, len(scenarios)
    if _solved[kind] % CONFIRM_EVERY == 0 or len(scenarios.hours) < WHOLE_DAY_HOURS:
        _checked(hourly.build(scenarios, settings, bid_prices), found, final=True)
    _solved[kind] += 1
    chosen = [(options[i], k) for i, k in found.rungs]
    rows = [(one.hour, one.market, one.lot_mw, one.prices_eur[k]) for one, k in chosen]
    bids, profit_eur = bids_table(scenarios.hours, rows), found.scenario_profit_eur
    return graded(bids, profit_eur, found.profit_eur, found.bound_eur, scenarios, settings)


def solve_managed(
    scenarios: Scenarios, settings: Settings, bid_prices: BidPrices, margins: Margins
) -> Plan:
    if scenarios.period_h < 1 and not (
        settings.by_quarter and scenarios.varies_within_hour("spot")
    ):
        # No bid can change within an hour, so the model of whole hours has the same optimum.
        plan = solve_managed(
            scenarios.in_hours(),
            settings,
            {market: eur[:, ::QUARTERS] for market, eur in bid_prices.items()},
            {
                k: eur.reshape(len(eur), -1, QUARTERS).mean(2) if np.ndim(eur) else eur
                for k, eur in margins.items()
            },
        )
        return replace(plan, scenarios=scenarios)

    m = managed.build(scenarios, settings, bid_prices, margins)
    profit_eur = start_managed(m)
    if profit_eur is None:
        return managed.solve(m, shortcut=partial(diving.dive, m) if diving.suits(m) else None)
    if settings.risk_weight:
        return managed.solve(m)
    # A small store's best plan is found already, and the model only prices it.
    for variable in m.lots.values():  # `fix` would have Pyomo judge the rows, with no tolerance
        variable.bounds = variable.value, variable.value
    try:
        plan = managed.solve(m, profit_eur)
    except Infeasible:
        raise _disagreement("the model forbids the search's bids") from None
    if abs(plan.expected_profit_eur - profit_eur) > TOLERANCE * max(abs(profit_eur), 1):
        raise _disagreement(f"it values the bids at {plan.expected_profit_eur:g} EUR")
    return plan


def start_managed(m: Model) -> float | None:
    """If the store is small, give the variables its best plan as shipped, and return the profit."""
    if not small_store.suits(m):
        return None
    lots, profit_eur = small_store.best_lots(m)
    for (h, market), count in lots.items():
        for variable, value in ((m.lots, count), (m.is_bid, int(count > 0))):
            if (h, market) in variable and not variable[h, market].fixed:
                variable[h, market].set_value(value, skip_validation=True)
    return profit_eur


def _checked(m: Model, found: search.Found, final: bool) -> Plan:
    """Solve the model from the search's bids or, if they are final, only price them."""
    _start_from(found, m)
    if final:
        m.reach.fix()
    try:
        plan = hourly.solve(m, found.bound_eur)
    except Infeasible:
        raise _disagreement("the model forbids the search's bids") from None
    model_eur, margin_eur = pyo.value(m.objective), TOLERANCE * max(abs(found.profit_eur), 1)
    apart_eur = abs(plan.scenario_profit_eur - found.scenario_profit_eur).max()
    if final and max(abs(model_eur - found.profit_eur), apart_eur) > margin_eur:
        raise _disagreement(f"it values the bids at {model_eur:g} EUR, not {found.profit_eur:g}")
    if model_eur > found.bound_eur + margin_eur:
        raise _disagreement(f"it earns {model_eur:g} EUR, above the bound of {found.bound_eur:g}")
    return plan


def warm_start(m: Model) -> None:
    """Give the model's variables the search's bids as their first values."""
    settings = m.settings
    open_end = settings.delivery == "slack" and settings.end_soc == "fixed" and len(m.S) == 1
    if settings.delivery == "slack":  # HiGHS is slow to find a good plan, and the firm one is near
        end_soc = "valued" if open_end else settings.end_soc
        settings = replace(settings, delivery="firm", end_soc=end_soc, gap=None)
    if search.applies(settings):
        _start_from(search.search(m.ladders, m.footprints, m.scenarios, settings), m)
    if search.applies(settings) and open_end:  # HiGHS fills these in, to reach the fixed end
        late = [m.reach[i, k] for i, k in m.rungs if m.ladders[i].hour >= len(m.H) - OPEN_HOURS]
        for variable in (v for v in [*late, *m.failed.values()] if not v.fixed):
            variable.set_value(None)


def _start_from(found: search.Found, m: Model) -> None:
    values = [(m.reach[i, rung], 1) for i, k in found.rungs for rung in range(k + 1)]
    if m.settings.delivery == "slack":
        values += [(failed, 0) for failed in m.failed.values()]
    for variable, value in values:
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def _disagreement(how: str) -> BessmmError:
    return BessmmError(
        f"The search and the Pyomo model disagree: {how}. If you have changed either, solve with "
        "extend=lambda model: None, which relies on the model alone. If not, please report this."
    )
