"""Today's market: every winner gets the market's price, and a controller looks after the SOC.

Read `offers` and `model` for the plan; `controller`, `recovery` and `replay` for what then happens;
and `strategies`. `energy` and `margins` price the energy that is moved on the way. `solver`,
`rounding`, `cuts` and `small_store` only make the model quick.
"""

from bessmm.today import replay, solver, strategies

__all__ = ["replay", "solver", "strategies"]
