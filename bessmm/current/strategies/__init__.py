"""The strategies of today's market."""

from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from bessmm.current.model.margins import recent_effects
from bessmm.current.strategies import best, simple
from bessmm.current.strategies.reserve_mix import best_mix_mw, fit_mix_mw, free_capacity
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import yesterday


def prepare(problem: Problem, request: Request) -> Problem:
    """Whatever prices a strategy expects, the margins are those of the last weeks."""
    margins, throughput = recent_effects(request.known, request.day, request.settings)
    return replace(problem, margins=margins, throughput=throughput)


def _largest_mw(request: Request, market: str) -> ArrayLike:
    limits = replace(request.limits, won_mw=None)  # this rule does not yield to awards
    mix_mw = best_mix_mw({market: 1}, limits)
    return fit_mix_mw(mix_mw, free_capacity(limits), limits).get(market, 0)


STRATEGIES = {
    "best": best.best,
    "simple": simple.simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
