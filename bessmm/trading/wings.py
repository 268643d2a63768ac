"""The one place that chooses between the paper's market and today's."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

from bessmm import paper, today
from bessmm.planning import strategies
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.settings import Settings


class Wing(NamedTuple):
    """Each module has these names in both wings."""

    strategies: ModuleType  # STRATEGIES, and prepare(problem, request)
    solver: ModuleType  # solve(problem), and the FENCE around its model
    replay: ModuleType  # as_it_was(day, data, notes), and replay(days, settings)
    carries_soc: bool  # from one day to the next, so that the days are settled in turn


PAPER = Wing(paper.strategies, paper.solver, paper.replay, carries_soc=False)
TODAY = Wing(today.strategies, today.solver, today.replay, carries_soc=True)


def wing_of(settings: Settings) -> Wing:
    return TODAY if settings.rules.energy_management else PAPER


def _of_the_wing(name: str) -> Callable[[Request], Problem | Plan]:
    return lambda request: wing_of(request.settings).strategies.STRATEGIES[name](request)


STRATEGIES: Mapping[str, Callable[[Request], Problem | Plan]] = {
    "best": _of_the_wing("best"),
    "gam": strategies.gam,
    "ai": strategies.ai,
    "recent": strategies.recent,
    "simple": _of_the_wing("simple"),
    "persistence": strategies.persistence,
    "yesterday": _of_the_wing("yesterday"),
    "hindsight": strategies.hindsight,
}
