"""Today's market: every winner gets the market's price, and a controller looks after the SOC.

Begin above, with `markets` and `battery`. Then read `energy`, `margins`, `offers` and `model` for
the plan; `controller`, `recovery` and `replay` for what then happens; `strategies`, and `simple`
with its `mix` and `end_trades`; and `gates` and `opportunity` for bidding in two rounds.
`own_model` and `own_forecast` take in a user's. `solver`, `rounding`, `cuts` and `small_store` only
add speed.
"""

from bessmm.today import replay, solver, strategies

__all__ = ["replay", "solver", "strategies"]
