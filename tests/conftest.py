import numpy as np
import pytest

from bessmm.scenarios import Scenarios


@pytest.fixture(scope="session")
def random_case():
    """A maker of small synthetic cases, rich in ties, zeros and negative prices."""

    def make(seed, scenarios, hours, fcr_d_down=False):
        rng = np.random.default_rng(seed)
        shape = (scenarios, hours)
        spot = rng.choice([-40, -5, 0, 20, 20, 55, 90], shape) - rng.choice([0, 0, 50])
        prices = {
            "spot": spot,
            "fcr_n": rng.choice([-3, 0, 15, 30, 30, 48], shape),
            "fcr_d_up": rng.choice([0, 8, 15, 15, 27], shape),
            "regulating_up": spot + rng.choice([0, 0, 12], shape),
            "regulating_down": spot - rng.choice([0, 0, 9], shape),
        }
        if fcr_d_down:
            prices["fcr_d_down"] = rng.choice([0, 10, 10, 35], shape)
        swings = rng.normal(0, 0.05, (*shape, 6)).repeat(10, axis=2)
        frequency_hz = 50 + rng.normal(0, 0.05, (*shape, 1)) + swings
        weights = rng.integers(1, 5, scenarios)
        return Scenarios.from_prices(frequency_hz, weights / weights.sum(), **prices)

    return make
