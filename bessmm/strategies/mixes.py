"""The mixes of reserves that a battery may hold from its start SOC."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bessmm.markets import MFRR, TABLE
from bessmm.optimize.ladders import lots
from bessmm.settings import ROUNDING_MW, Settings

MOST_SIZES, MOST_MFRR_SIZES = 100, 12  # tried for each reserve


def holdable_mixes(markets: Sequence[str], zone: str, settings: Settings) -> np.ndarray:
    """MW by [mix, market]: all that the power and the start SOC allow, the empty one first."""
    return _holdable_mixes(tuple(markets), zone, settings)


@lru_cache(maxsize=8)  # every day of a backtest asks for the same
def _holdable_mixes(markets: tuple[str, ...], zone: str, settings: Settings) -> np.ndarray:
    sizes_mw = []
    for market in markets:
        count = MOST_MFRR_SIZES if market in MFRR else MOST_SIZES
        own = [
            lot_mw * np.linspace(fewest, most, min(count, most - fewest + 1)).round()
            for lot_mw, fewest, most in lots(market, zone, settings)
        ]
        sizes_mw.append(np.concatenate([[0], *own]))
    mixes = np.stack(np.meshgrid(*sizes_mw, indexing="ij"), axis=-1).reshape(-1, len(markets))
    shares = [
        [way.get(market, 0) for way in settings.rules.power_shares_in(zone)] for market in markets
    ]
    allowed = (mixes @ shares <= settings.battery.power_mw + ROUNDING_MW).all(axis=1)
    if not settings.rules.stacking:
        allowed &= (mixes > 0).sum(axis=1) <= 1
    lowest_mwh, highest_mwh = start_limits_mwh(mixes, list(markets), settings)
    start_mwh = settings.battery.start_mwh
    return mixes[allowed & (lowest_mwh <= start_mwh) & (start_mwh <= highest_mwh)]


@lru_cache(maxsize=8)
def fullest_mixes(markets: tuple[str, ...], zone: str, settings: Settings) -> np.ndarray:
    """With mFRR there are millions. But the best has none of the first market, or all that fits."""
    if len(markets) < 4 or not (sizes := lots(markets[0], zone, settings)):
        return holdable_mixes(markets, zone, settings)
    [(lot_mw, fewest, _)], battery = sizes, settings.battery
    needs = np.array(
        [[*TABLE[k].headroom_in(zone), *TABLE[k].store_h(battery.efficiency)] for k in markets]
    )
    in_hand = [battery.start_mwh - battery.min_soc_mwh, battery.energy_mwh - battery.start_mwh]
    others_mw = holdable_mixes(markets[1:], zone, settings)
    left = [battery.power_mw, battery.power_mw, *in_hand] - others_mw @ needs[1:] + 1e-9
    count = (left[:, needs[0] > 0] / needs[0, needs[0] > 0]).min(axis=1) // lot_mw
    first_mw = np.concatenate([0 * count, lot_mw * count * (count >= fewest)])
    return np.column_stack([first_mw, np.vstack([others_mw, others_mw])])


def start_limits_mwh(
    mix_mw: np.ndarray, markets: list[str], settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest SOC at which an hour of this mix may start."""
    battery = settings.battery
    held_h = settings.rules.endurance * np.array([TABLE[k].endurance_h for k in markets])
    up_mwh, down_mwh = (mix_mw @ held_h).T
    lowest_mwh = battery.min_soc_mwh + up_mwh / battery.efficiency
    return lowest_mwh - 1e-9, battery.energy_mwh - down_mwh * battery.efficiency + 1e-9
