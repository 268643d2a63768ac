"""Settlement under today's market rules: what a day's bids really earn, found minute by minute.

Nothing here imports the optimisation model, so settlement is an independent check on it. Read the
files in this order:

- `energy_prices` gives the prices at which energy is settled, with a proxy for any that is absent.
- `controller` simulates the battery as it delivers its reserves and manages its state of charge.
- `recovery` makes the trades during the day that bring the state of charge back to its plan.
- `replay` clears the auctions, runs the other three, and writes the hourly ledger.
"""
