"""The strategies that are particular to today's market rules, and the bidding in two rounds.

A strategy takes a `Request`, which holds what is known on the day before delivery. It returns
either a `Problem` for the optimiser, or a finished `Plan` of bids. `bessmm.trading` looks up
`best`, `simple` and `yesterday` in `STRATEGIES`, and passes every strategy's problem through
`prepare`.

FCR is the reserve that follows the frequency, and mFRR the one that the operator activates. Read
the files in this order:

- `best` is the default strategy, which forecasts tomorrow's prices for the optimiser.
- `custom_forecast` reads the prices that `best` takes from a user's own forecast.
- `reserve_mix` finds the best paid mix of reserves that the battery can hold without trading.
- `simple` is the strategy that holds one such mix all day, with no forecast.
- `end_trades` makes the trades by which `simple` reaches another state of charge by the day's end.
- `gates` offers mFRR in the morning, and later plans the other bids around what was won.
- `opportunity_cost` prices those offers, by the FCR income that they would displace.
"""

from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from bessmm.current.model.margins import recent_effects
from bessmm.current.strategies import best, simple
from bessmm.current.strategies.reserve_mix import best_mix_mw, fit_mix_mw, free_capacity
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import yesterday


def prepare(problem: Problem, request: Request) -> Problem:
    """Return a strategy's problem with each reserve's margin and throughput filled in.

    These are what one MW earns on the energy that it moves, and what it discharges. They come from
    the last four weeks, whatever prices the strategy expects.
    """
    margins, throughput = recent_effects(request.known, request.day, request.settings)
    return replace(problem, margins=margins, throughput=throughput)


def _largest_mw(request: Request, market: str) -> ArrayLike:
    """Return, for each hour, the most MW of one reserve that the battery can hold with no trades.

    The result is a single 0 if the battery cannot make even the smallest bid.
    """
    limits = replace(request.limits, won_mw=None)  # `yesterday` ignores any mFRR that was won
    mix_mw = best_mix_mw({market: 1}, limits)
    return fit_mix_mw(mix_mw, free_capacity(limits), limits).get(market, 0)


STRATEGIES = {
    "best": best.best,
    "simple": simple.simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
