"""The markets: what each asks of the battery, and when a bid wins."""

import numpy as np
from numpy.typing import ArrayLike

FCR = ("fcr_n", "fcr_d_up", "fcr_d_down")
SPOT = ("spot_sell", "spot_buy")
MARKETS = FCR + SPOT
BID_COLUMNS = ["time", "market", "size_mw", "price_eur"]
MINUTES = 60


def price_column(market: str) -> str:
    return "spot" if market in SPOT else market


def droop(market: str, frequency_hz: ArrayLike) -> np.ndarray:
    """The share of a bid's size that is asked for at a frequency. Discharge is positive."""
    hz = np.asarray(frequency_hz, dtype=float)
    if market == "fcr_n":
        return np.clip((50.0 - hz) / 0.1, -1, 1)
    if market == "fcr_d_up":
        return np.clip((49.9 - hz) / 0.4, 0, 1)
    if market == "fcr_d_down":
        return np.clip((50.1 - hz) / 0.4, -1, 0)
    return np.full(hz.shape, {"spot_sell": 1.0, "spot_buy": -1.0}[market])


def energy_blocks_mwh(market: str, size_mw: float, frequency_hz: ArrayLike) -> np.ndarray:
    """Eq. 9: the energy asked for in each minute, at the grid. Discharge is positive."""
    return size_mw / MINUTES * droop(market, frequency_hz)


def wins(market: str, bid_eur: ArrayLike, price_eur: ArrayLike) -> np.ndarray:
    """A purchase wins at or above the price, any other bid at or below it."""
    compare = np.greater_equal if market == "spot_buy" else np.less_equal
    return compare(bid_eur, price_eur)
