"""Scenarios: the ways one delivery day may turn out, written by hand or taken from real days."""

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
