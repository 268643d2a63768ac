"""Convert prices to and from the log-like scale on which the forecasts are fitted.

On a logarithmic scale, price spikes do not dominate a fit. But electricity prices can be zero or
negative, so the forecasts in `day_ahead` and `boosted` use the inverse hyperbolic sine instead. It
is nearly linear around zero, and like a logarithm for large prices of either sign.
"""

from typing import Any

import numpy as np

KNEE_EUR = 10.0  # linear below about this price, logarithmic above it


def compress(price_eur: Any) -> Any:
    """Return prices in EUR on the compressed scale, which is `arcsinh(price / 10 EUR)`."""
    return np.arcsinh(price_eur / KNEE_EUR)


def expand(compressed: np.ndarray) -> np.ndarray:
    """Return the prices in EUR for values on the compressed scale. This undoes `compress`."""
    return np.sinh(compressed) * KNEE_EUR


def keep_sign(forecast_eur: np.ndarray, history_eur: np.ndarray) -> np.ndarray:
    """Return the forecast with negative prices raised to 0, unless the history has one too."""
    return forecast_eur if np.nanmin(history_eur) < 0 else forecast_eur.clip(min=0)
