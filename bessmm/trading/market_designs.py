"""Choose between the two market designs: the paper's market and today's.

Each design has its own strategies, solver and *replay*, which settles bids on the real day.
`bessmm.paper` holds those for the market of the paper that bessmm reproduces, and `bessmm.current`
those for today's Nordic market. Today's design applies when the rules include *energy management*,
under which a controller restores the battery's state of charge (SOC). The rest of `bessmm.trading`
and the backtest ask this module which design to use, so that the choice is made in one place.

`STRATEGIES` lists the built-in strategies by name. A strategy is a function of a `Request`, which
holds a delivery day, the settings and the data known by then. It returns either a `Problem` for the
optimiser to solve, or a `Plan` with finished bids. Three strategies differ between the designs, and
the others are shared. `bessmm.bid` says what each of them does.
"""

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
    """The three modules that implement one market design, and whether its days share an SOC.

    The modules of both designs offer the same names, which the comments below list.
    """

    strategies: ModuleType  # STRATEGIES, and prepare(problem, request)
    solver: ModuleType  # solve(problem), and MODEL_FINGERPRINT, which detects an edited model
    replay: ModuleType  # prepare_day(day, data, notices), and replay(days, settings)
    carries_soc: bool  # whether a day starts at the SOC that the day before ended with


def current_market() -> ModuleType:
    """Return the package `bessmm.current`, which is loaded on first use.

    Whoever works on the paper's market alone therefore needs none of its code.
    """
    return import_module("bessmm.current")


def market_design(settings: Settings) -> MarketDesign:
    """Return today's market design if the rules have energy management, and else the paper's."""
    if not settings.rules.energy_management:
        return MarketDesign(paper.strategies, paper.solver, paper.replay, carries_soc=False)
    current = current_market()
    return MarketDesign(current.strategies, current.solving, current.replay, carries_soc=True)


def _design_strategy(name: str) -> Callable[[Request], Problem | Plan]:
    """Return a strategy function that runs `name` as the request's market design defines it."""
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
