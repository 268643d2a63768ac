"""Make a battery's bids for a day and settle them, under either market design.

The two designs are the market of the paper that bessmm reproduces (`bessmm.paper`) and today's
Nordic market (`bessmm.current`). This package holds what they share: it checks the input, asks a
strategy for its bids, passes the work to the right design, and gives the user notices.

It exports these names:

- `bid` makes one day's bids with a strategy, from market data.
- `optimize_bids` finds the best bids for price scenarios that the caller supplies.
- `settle_bids` finds what bids really earned, and `replay` does so for a day written by hand.
- `by_day` splits a table of bids by delivery day.
- `STRATEGIES` holds the built-in strategies, by name.
"""

from bessmm.trading.bidding import bid
from bessmm.trading.market_designs import STRATEGIES
from bessmm.trading.optimising import optimize_bids
from bessmm.trading.settling import by_day, replay, settle_bids

__all__ = ["STRATEGIES", "bid", "by_day", "optimize_bids", "replay", "settle_bids"]
