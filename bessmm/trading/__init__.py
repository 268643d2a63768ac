"""Bid and settle under any rules. `wings` chooses between the paper's market and today's."""

from bessmm.trading.bidding import bid
from bessmm.trading.market_designs import STRATEGIES
from bessmm.trading.optimising import optimize_bids
from bessmm.trading.settling import by_day, replay, settle_bids

__all__ = ["STRATEGIES", "bid", "by_day", "optimize_bids", "replay", "settle_bids"]
