"""Scenarios: the ways in which one delivery day's prices and grid frequency may turn out.

The optimiser chooses the bids that do best over a set of scenarios, and settlement takes the real
day as a single scenario. This file only gathers the names from four modules:

- `outcomes` defines the container, `Scenarios`, which can also be written by hand;
- `real` makes one from a day as it happened;
- `past` makes scenarios from recent days;
- `columns` decides which markets can be bid in on a day, and which prices that needs.
"""

from bessmm.scenarios.columns import auctions_on_offer, columns_for, columns_on_offer
from bessmm.scenarios.outcomes import Scenarios
from bessmm.scenarios.past import recent_days, with_recent_frequency
from bessmm.scenarios.real import real_day

__all__ = [
    "Scenarios",
    "auctions_on_offer",
    "columns_for",
    "columns_on_offer",
    "real_day",
    "recent_days",
    "with_recent_frequency",
]
