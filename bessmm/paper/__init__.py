"""The paper's market: a battery chooses the price of each bid, and nothing manages its SOC.

Read `offers`, `model`, `replay` and `strategies`, in that order. `printed_model` is the same model
in the paper's own equations. `solver`, `search` and `relaxation` only make the model quick.
"""

from bessmm.paper import replay, solver, strategies

__all__ = ["replay", "solver", "strategies"]
