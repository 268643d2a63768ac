"""Today's market: every winner gets the market's price, and a controller looks after the SOC."""

# The solver records the model as it is when first imported, so that it can tell a later edit.
from bessmm.current import strategies
from bessmm.current.model.margins import recent_effects
from bessmm.current.settlement import recovery, replay
from bessmm.current.solver import solving
from bessmm.current.strategies import gates

__all__ = ["gates", "recent_effects", "recovery", "replay", "solving", "strategies"]
