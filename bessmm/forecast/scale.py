"""A scale for prices that is like the log, yet takes zero and negative values."""

from typing import Any

import numpy as np

KNEE_EUR = 10.0  # linear below about this price, logarithmic above it


def compress(price_eur: Any) -> Any:
    return np.arcsinh(price_eur / KNEE_EUR)


def expand(compressed: np.ndarray) -> np.ndarray:
    return np.sinh(compressed) * KNEE_EUR


def keep_sign(forecast_eur: np.ndarray, history_eur: np.ndarray) -> np.ndarray:
    """Forecast no negative price for a series that has never had one."""
    return forecast_eur if np.nanmin(history_eur) < 0 else forecast_eur.clip(min=0)
