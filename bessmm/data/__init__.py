"""Market data: the only part of the package that reads market files or uses the network."""

from bessmm.data.market_data import MarketData

__all__ = ["MarketData"]
