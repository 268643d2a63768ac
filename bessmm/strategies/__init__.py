"""Strategies: from what is known at the gate to one day's bids."""

from collections.abc import Callable
from datetime import date
from functools import partial
from numbers import Integral

from bessmm.clock import as_day, midnight
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.errors import BessmmError, check_choice, check_type
from bessmm.forecast.day_ahead import HISTORY_DAYS, STALEST_DAYS
from bessmm.markets import MFRR, TABLE, TRADES
from bessmm.optimize import Extension, Plan, optimize_bids
from bessmm.optimize.ladders import lots
from bessmm.scenarios.market_size import note_large_bids
from bessmm.scenarios.offered import columns_on_offer
from bessmm.scenarios.past import LOOK_BACK_DAYS
from bessmm.settings import Settings, checked_settings
from bessmm.strategies import calibrated, constant, own, paper, yardsticks
from bessmm.strategies.request import Problem, Request

Strategy = str | own.OwnStrategy

STRATEGIES: dict[str, Callable[[Request], Problem | Plan]] = {
    "best": calibrated.best,
    "gam": paper.gam,
    "ai": paper.ai,
    "recent": yardsticks.recent,
    "simple": constant.simple,
    "persistence": yardsticks.persistence,
    "yesterday": yardsticks.yesterday,
    "hindsight": yardsticks.hindsight,
}
SCENARIO_COUNTS = {"ai": 5, "recent": 10, "best": 30}


def bid(
    data: MarketData,
    day: date | str,
    strategy: Strategy = "best",
    settings: Settings | None = None,
    *,
    scenarios: int | None = None,
    extend: Extension | None = None,
) -> Plan:
    """One delivery day's bids.

    `strategy` is a name, or a function of (known, day, settings) that returns Scenarios, a Plan
    or a table of bids. `scenarios` is how many `best`, `ai` or `recent` use. `extend` is given
    the Pyomo model before it is solved.
    """
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    check_strategy(strategy, scenarios)
    request = request_for(data, as_day(day), strategy, checked_settings(settings), scenarios)
    plan = answer(request, strategy, extend)
    request.notes.announce()
    return plan


def request_for(
    data: MarketData, day: date, strategy: Strategy, settings: Settings, scenarios: int | None
) -> Request:
    data.check_downloaded(day)
    count, notes = scenarios or SCENARIO_COUNTS.get(str(strategy), 1), Notes()
    # No other strategy is handed anything from after the gate.
    known = data if strategy == "hindsight" else data.known_at_gate(day, history_days(count))
    columns = columns_on_offer(known, day, settings, notes)
    return Request(known, day, columns, settings, count, notes)


def answer(request: Request, strategy: Strategy, extend: Extension | None) -> Plan:
    ask = STRATEGIES[strategy] if isinstance(strategy, str) else partial(own.ask, strategy)
    made = ask(request)
    if isinstance(made, Problem):
        made = optimize_bids(**vars(made), extend=extend, margins=request.margins)
    elif extend is not None:
        raise BessmmError(
            f"The strategy '{getattr(strategy, '__name__', strategy)}' makes its bids itself, so "
            "there is no model to extend. Run it without extend=, or have it return Scenarios."
        )
    _note_small_battery(request)
    _note_step(request)
    note_large_bids(made.bids, request.known, request.day, request.notes)
    return made


def _note_small_battery(request: Request) -> None:
    settings, battery, zone = request.settings, request.settings.battery, request.known.zone
    for market in filter(request.offers, settings.wanted_markets):
        if not lots(market, zone, settings):
            why = "no size of the menu fits the rules"
            step_mw = TABLE[market].step_mw * settings.rules.stacking
            smallest_mw = max(settings.rules.minimum_bid_mw(market, zone), step_mw)
            share = max(shares.get(market, 0) for shares in settings.rules.power_shares_in(zone))
            if battery.power_mw < share * smallest_mw:
                why = f"the battery is below the smallest bid of {smallest_mw:g} MW"
                why += ", with its headroom" * (battery.power_mw >= smallest_mw)
            request.notes.add(market, f"not bid, as {why}", 1, "days")
        elif market in MFRR and sum(TABLE[market].store_h(battery.efficiency)) > battery.usable_mwh:
            request.notes.add(
                market, "not bid, as the store cannot back 1 MW for an hour", 1, "days"
            )


def _note_step(request: Request) -> None:
    settings, day = request.settings, request.day
    if not (set(TRADES) & set(settings.wanted_markets) and "spot" in request.columns):
        return
    lately = request.known.between(midnight(day, -STALEST_DAYS), midnight(day, 1)).within_hour
    has_quarters = "spot" in lately and lately["spot"].any()
    if has_quarters and not settings.by_quarter:
        rules = "" if settings.rules.energy_management else " and --rules current"
        request.notes.remark(
            "The spot prices are by the quarter-hour, but the bids are by the hour, at the mean "
            f"price. To bid quarter-hours, add --step-minutes 15{rules}."
        )
    elif settings.by_quarter and not has_quarters:
        request.notes.add(
            "spot", "priced by the hour, so bid alike in all four quarters", 1, "days"
        )


def check_strategy(strategy: Strategy, scenarios: int | None) -> None:
    if callable(strategy):
        own.check_signature(strategy)
    else:
        check_choice("strategy", strategy, STRATEGIES)
    if scenarios is not None and not (isinstance(scenarios, Integral) and 1 <= scenarios <= 500):
        raise BessmmError(f"{scenarios!r} scenarios were asked for. Choose from 1 to 500.")


def history_days(scenarios: int) -> int:
    """How far back any strategy looks."""
    return max(HISTORY_DAYS, scenarios + LOOK_BACK_DAYS)
