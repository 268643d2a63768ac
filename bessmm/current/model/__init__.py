"""The optimisation model that chooses a day's bids under today's market rules.

These files only build the model, and `bessmm.current.solver` solves it. Read them in this order:

- `margins` estimates what a reserve gains or loses on the energy that it moves.
- `offers` sets each market's bid price, and works out what one MW bid at that price earns.
- `milp` builds the mixed-integer linear program, in Pyomo, that chooses the size of each bid.
- `custom_model` completes a user's own Pyomo model, so that it can take the place of `milp`.
"""
