"""The one place that chooses between the paper's market and today's."""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from bessmm import paper
from bessmm.planning import strategies
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.settings import Settings


class MarketDesign(NamedTuple):
    """Each module has these names in both wings."""

    strategies: ModuleType  # STRATEGIES, and prepare(problem, request)
    solver: ModuleType  # solve(problem), and the FENCE around its model
    replay: ModuleType  # as_it_was(day, data, notes), and replay(days, settings)
    carries_soc: bool  # from one day to the next, so that the days are settled in turn


def current_market() -> ModuleType:
    """Return the package `bessmm.current`. It is loaded only when its rules are first used."""
    return import_module("bessmm.current")


def market_design(settings: Settings) -> MarketDesign:
    if not settings.rules.energy_management:
        return MarketDesign(paper.strategies, paper.solver, paper.replay, carries_soc=False)
    current = current_market()
    return MarketDesign(current.strategies, current.solving, current.replay, carries_soc=True)


def _design_strategy(name: str) -> Callable[[Request], Problem | Plan]:
    return lambda request: market_design(request.settings).strategies.STRATEGIES[name](request)


STRATEGIES: Mapping[str, Callable[[Request], Problem | Plan]] = {
    "best": _design_strategy("best"),
    "gam": strategies.gam,
    "ai": strategies.ai,
    "recent": strategies.recent,
    "simple": _design_strategy("simple"),
    "persistence": strategies.persistence,
    "yesterday": _design_strategy("yesterday"),
    "hindsight": strategies.hindsight,
}
