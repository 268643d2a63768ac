"""Planning and settlement under today's rules for the Nordic reserve markets.

This is one of the package's two market designs, and `bessmm.paper` is the other.
`bessmm.trading.market_designs` chooses this one when the rule `energy_management` is on, as it is
with `--rules current`. Every winning bid is then paid the market's price, and a controller looks
after the battery's state of charge (SOC) while it delivers its reserves.

There are four folders. Each imports only from those above it in this list.

- `settlement` replays a day's bids minute by minute, to find what they really earn.
- `model` holds the optimisation model, which chooses how many MW to bid in each market.
- `solver` solves that model, with shortcuts that make it quick.
- `strategies` turns what is known on the day before delivery into a problem to solve, or into bids.

The names that are imported here are those that the rest of the package uses.
"""

# Importing the solver here makes it record the model at once, so that it can detect a later edit.
from bessmm.current import strategies
from bessmm.current.model.margins import recent_effects
from bessmm.current.settlement import recovery, replay
from bessmm.current.solver import solving
from bessmm.current.strategies import gates

__all__ = ["gates", "recent_effects", "recovery", "replay", "solving", "strategies"]
