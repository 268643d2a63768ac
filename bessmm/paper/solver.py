"""Find the optimum of the paper's hourly bidding model, by the quickest route that is valid.

`solve` is what the rest of the package calls to optimise bids when the rules have no energy
management. The model itself is in `model.py`, and nothing here changes its optimum. It could always
be handed straight to the general solver HiGHS, but two shortcuts are usually far quicker:

- Pruning drops a bid price if another has the same effect on the battery and is better paid.
- The search in `search.py` finds the bids, and a bound on the optimum, without HiGHS.

The shortcuts read no Pyomo constraint, so they would miss a change to the model. They are trusted
only while its code matches `MODEL_FINGERPRINT` and no `extend=` is given, and even then the model
checks them. For a changed model, the search only suggests a first plan to HiGHS.

`m` is the Pyomo model. A ladder `i` lists the prices that may be bid for one market, hour and size,
and a rung `k` is one of those prices. `m.reach[i, k]` is 1 if the bid is at that rung or a later
one. Delivery is "firm" if the battery must deliver in every scenario, and "slack" if it may fail.
The gap is the share by which better bids could still beat those found. SOC is the state of charge.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from bessmm.errors import BessmmError
from bessmm.markets import TABLE
from bessmm.paper import end_of_day, model, offers, search
from bessmm.paper.offers import Footprint, footprint, ladders, rungs
from bessmm.planning import objective
from bessmm.planning.highs import Infeasible
from bessmm.planning.model_fingerprint import TOLERANCE, ModelFingerprint, disagreement_error
from bessmm.planning.objective import Model
from bessmm.planning.plan import Plan, bids_table, make_plan
from bessmm.planning.request import BidPrices, Problem, markets_to_bid
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

MODEL_FINGERPRINT = ModelFingerprint("b5d2cb0ce759cf40", model, offers, end_of_day, objective)
# With firm delivery, building the model to confirm the search's bids takes longer than the search.
# So of the whole days, only the first of each kind in a process is confirmed, and then every 50th.
CONFIRM_EVERY, WHOLE_DAY_HOURS = 50, 23
OPEN_HOURS = 5  # the last hours, which a first plan leaves to HiGHS if the last SOC is fixed
_solved: Counter[tuple[Settings, int]] = Counter()  # days, by settings and number of scenarios


def solve(problem: Problem) -> Plan:
    """Return the `Plan` with the best bids for the problem's scenarios and settings.

    Raises `BessmmError` if the problem has `margins` or `build`, which need energy management.
    """
    scenarios, settings, bid_prices = problem.scenarios, problem.settings, problem.bid_prices
    if problem.margins or problem.build:
        option = "margins" if problem.margins else "build"
        raise BessmmError(f"{option}= needs the rule energy-management. Add it, or drop {option}=.")
    is_unchanged = MODEL_FINGERPRINT.model_is_as_shipped() and problem.extend is None
    if is_unchanged:
        bid_prices = prune_bid_prices(scenarios, settings, bid_prices)
    # The search ignores a risk weight and a fixed last SOC, so HiGHS has to finish such a plan.
    needs_highs = settings.risk_weight or settings.end_soc == "fixed" or not is_unchanged
    if search.can_search(settings) and not needs_highs:
        return _solve_by_search(scenarios, settings, bid_prices)
    m = model.build(scenarios, settings, bid_prices)
    if search.can_search(settings):
        found = search.search(m.ladders, m.footprints, scenarios, settings)
        if is_unchanged:
            return _checked(m, found, final=False)
        _set_start_values(found, m)
    if problem.extend is not None:
        if settings.delivery == "firm":  # so that `extend` can use `m.failed` in either mode
            m.failed = pyo.Var(m.S, m.H, bounds=(0, 0), initialize=0)
        problem.extend(m)
    return model.solve(m)


def _solve_by_search(scenarios: Scenarios, settings: Settings, bid_prices: BidPrices) -> Plan:
    """Return the `Plan` that the search finds for the unchanged model.

    HiGHS continues from the search's bids if they do not prove a gap that the user asked for.
    """
    markets = markets_to_bid(scenarios, settings)
    footprints = {market: footprint(market, scenarios, settings) for market in markets}
    all_ladders = ladders(markets, scenarios, settings, bid_prices)
    found = search.search(all_ladders, footprints, scenarios, settings)
    if settings.gap is not None and not found.within_gap:
        return _checked(model.build(scenarios, settings, bid_prices), found, final=False)

    chosen = [(all_ladders[i], all_ladders[i].prices_eur[k]) for i, k in found.rungs]
    rows = [(ladder.hour, ladder.market, ladder.lot_mw, price_eur) for ladder, price_eur in chosen]
    profit_eur, expected_eur = found.scenario_profit_eur, found.profit_eur
    if settings.delivery == "slack":
        cases = map(scenarios.only, range(len(scenarios)))
        profit_eur = np.array([_slack_profit_eur(rows, case, settings) for case in cases])
        expected_eur = float(profit_eur @ scenarios.probability)
        _check_profit(expected_eur, found, expected_eur < found.profit_eur - _margin_eur(found))
    else:
        kind = settings, len(scenarios)
        if _solved[kind] % CONFIRM_EVERY == 0 or len(scenarios.hours) < WHOLE_DAY_HOURS:
            _checked(model.build(scenarios, settings, bid_prices), found, final=True)
        _solved[kind] += 1
    bids = bids_table(scenarios.hours, rows)
    return make_plan(bids, profit_eur, expected_eur, found.bound_eur, scenarios, settings)


def _slack_profit_eur(bids: list[tuple], scenario: Scenarios, settings: Settings) -> float:
    """Return the most that these bids earn in one scenario, according to the Pyomo model.

    Each bid is (hour, market, MW, price). What is left to decide is where to fall short, and by how
    much. The scenarios decide that independently, so solving them apart is exact, and far quicker.
    """
    if not bids:
        return 0.0
    markets = tuple(dict.fromkeys(market for _, market, _, _ in bids))
    prices_eur = {market: np.full((1, len(scenario.hours)), np.nan) for market in markets}
    for hour, market, _, price_eur in bids:
        prices_eur[market][0, hour] = price_eur
    exactly = replace(settings, markets=markets, gap=0, time_limit_s=None)
    m = model.build(scenario, exactly, prices_eur)
    placed = {bid[:3] for bid in bids}
    for i, ladder in enumerate(m.ladders):  # each has one rung, but there is one for every size
        m.reach[i, 0].fix(int((ladder.hour, ladder.market, ladder.lot_mw) in placed))
    return model.solve(m).expected_profit_eur


def _checked(m: Model, found: search.SearchResult, final: bool) -> Plan:
    """Return the `Plan` that the Pyomo model gives from the search's bids, if the two agree.

    If `final` is true, the bids are fixed and the model only computes their profit. Otherwise HiGHS
    may improve on them. Raises `BessmmError` if the model forbids the bids, gives final bids
    another profit, or beats the search's bound.
    """
    _set_start_values(found, m)
    if final:
        m.reach.fix()
    try:
        plan = model.solve(m, found.bound_eur)
    except Infeasible:
        raise disagreement_error("the model forbids the search's bids") from None
    model_eur = pyo.value(m.objective)
    difference_eur = abs(plan.scenario_profit_eur - found.scenario_profit_eur).max()
    is_other = max(abs(model_eur - found.profit_eur), difference_eur) > _margin_eur(found)
    _check_profit(model_eur, found, is_wrong=final and is_other)
    return plan


def _margin_eur(found: search.SearchResult) -> float:
    """Return the difference in EUR from the search's figures that counts as a rounding error."""
    return TOLERANCE * max(abs(found.profit_eur), 1)


def _check_profit(model_eur: float, found: search.SearchResult, is_wrong: bool) -> None:
    """Raise `BessmmError` if the search's profit `is_wrong`, or the model's beats its bound."""
    if is_wrong:
        raise disagreement_error(
            f"it values the bids at {model_eur:g} EUR, not {found.profit_eur:g}"
        )
    if model_eur > found.bound_eur + _margin_eur(found):
        raise disagreement_error(
            f"it earns {model_eur:g} EUR, above the bound of {found.bound_eur:g}"
        )


def _set_start_values(found: search.SearchResult, m: Model) -> None:
    """Write the search's bids into the model as HiGHS's first plan, except where it is fixed.

    If the last SOC is fixed, the last hours are left open, for HiGHS to reach that SOC in them.
    """
    chosen_rung = dict(found.rungs)
    first_open_hour = len(m.H) - (OPEN_HOURS if m.settings.end_soc == "fixed" else 0)
    for (i, k), lots in m.reach.items():
        if not lots.fixed:
            is_open = m.ladders[i].hour >= first_open_hour
            lots.set_value(None if is_open else int(k <= chosen_rung.get(i, -1)))


def prune_bid_prices(scenarios: Scenarios, settings: Settings, bid_prices: BidPrices) -> BidPrices:
    """Return the bid prices to try, without those that cannot be part of a better plan.

    A price is dropped if another has the same effect on the SOC in every scenario, and at least the
    same expected profit. The result maps a market to its prices by [candidate, hour], padded with
    NaN. A market that `bid_prices` does not name starts from the scenarios' own prices.

    With slack delivery, a risk weight or the endurance rule, `bid_prices` is returned unchanged.
    """
    if settings.delivery == "slack" or settings.risk_weight or settings.rules.endurance:
        return bid_prices  # under these, a win matters even if it moves no energy
    result = dict(bid_prices)
    for market in filter(scenarios.offers, settings.wanted_markets):
        if len(bid_prices.get(market, scenarios)) > 1:  # a single price leaves nothing to prune
            per_mw = footprint(market, scenarios, settings)
            candidates = bid_prices.get(market, per_mw.price_eur)
            result[market] = np.full(candidates.shape, np.nan)
            for hour in range(len(scenarios.hours)):
                kept = _undominated_eur(market, candidates[:, hour], per_mw, hour, scenarios)
                result[market][: len(kept), hour] = kept
    return result


def _undominated_eur(
    market: str, candidates_eur: np.ndarray, per_mw: Footprint, hour: int, scenarios: Scenarios
) -> np.ndarray:
    """Return one hour's bid prices, keeping the most profitable for each effect on the SOC."""
    limits_eur = TABLE[market].limits_eur(scenarios.hours[0])
    prices_eur, won = rungs(market, candidates_eur, per_mw.price_eur[:, hour], limits_eur)
    per_mw_eur = prices_eur[:, None] * per_mw.paid_for_bid + per_mw.profit_eur[:, hour]
    expected_eur = (won * per_mw_eur) @ scenarios.probability
    moves_energy = per_mw.asked_mwh[:, hour].any(axis=1)
    # Each rung wins wherever the one before does, so equal counts mean the same scenarios.
    effect = won[:, moves_energy].sum(axis=1)
    best = {effect[rung]: rung for rung in np.argsort(expected_eur, kind="stable")}
    return prices_eur[list(best.values())]
