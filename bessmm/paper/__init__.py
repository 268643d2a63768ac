"""The market design that the paper studies, with its model, strategies and settlement.

In this design a battery chooses the size and the price of each bid on the day before delivery,
in the frequency reserves and the spot market. Nothing restores its state of charge during the
day, so the bids themselves must keep it from running empty or full.

`bessmm.trading.market_designs` uses this package whenever the rules do not include energy
management. It calls the three modules exported here: `strategies` to decide what to optimise,
`solver` to find the best bids, and `replay` to work out what they earn on the real day.

To study the method, read the modules in this order:

1. `printed_model` is the optimisation model as the paper prints it, equation by equation.
2. `offers` lists the bids worth considering, and what each does to the battery.
3. `model` is the same model written by the hour, which is the one that we solve. The two models
   share the rule for the day's last state of charge, in `end_of_day`.
4. `replay` settles the bids minute by minute.
5. `strategies` holds this design's own bidding strategies.

You can skip `solver`, `search`, `search_tables` and `relaxation`, which only find the optimum more
quickly.
"""

from bessmm.paper import replay, solver, strategies

__all__ = ["replay", "solver", "strategies"]
