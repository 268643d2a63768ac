"""The operators' energy management, minute by minute.

Normal state energy management (NEM) shifts the set point, to restore a store that runs low or
high. Alert state energy management (AEM) fades the response out when it is nearly spent.
Beside FCR-D, FCR-N enters AEM early, since it must leave FCR-D all the energy that that reserved.

Pairs are (upward, downward): the energy left to discharge, and the room left to charge.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bessmm.battery import Battery, soc_change_mwh
from bessmm.markets import MINUTES_PER_HOUR, NORMAL_BAND_HZ, TABLE, droop, frequency_reserves

MEMORY_MIN = 5  # both NEM's signal and AEM's reference are means over this long
ROUNDING_MWH = 1e-9


@dataclass(frozen=True)
class Trace:
    """Each array has a value for each minute. Discharge is positive."""

    asked_mw: dict[str, np.ndarray]  # by market, less what AEM faded out
    nem_mw: np.ndarray
    extra_mw: np.ndarray
    delivered_mw: np.ndarray  # all together, at the grid
    soc_mwh: np.ndarray  # at the minute's end
    nem_signal: np.ndarray  # -1, 0 or +1, before it is averaged
    in_aem: np.ndarray


class Thresholds(NamedTuple):
    """For one direction. A state has two: the MWh left at which it goes on, and off again."""

    nem_mwh: Any
    aem_mwh: Any
    early_aem_mwh: Any
    nem_mw: Any


class Controller:
    """It keeps the SOC, and its own state, from one call of `run` to the next."""

    def __init__(self, battery: Battery) -> None:
        self.battery = battery
        # Plain floats, since NumPy's are slow one at a time.
        self.lowest_mwh, self.highest_mwh = float(battery.min_soc_mwh), float(battery.energy_mwh)
        self.soc_mwh, self.efficiency = float(battery.start_mwh), float(battery.efficiency)
        self.products = frequency_reserves()
        self.nem = self.aem = self.early_aem = (False, False)
        self.signals = deque([0] * MEMORY_MIN, MEMORY_MIN)
        # For each recent minute: by product, the response that AEM took as the new normal.
        self.references: deque[dict[str, float]] = deque([{}] * MEMORY_MIN, MEMORY_MIN)

    def run(
        self,
        held_mw: dict[str, np.ndarray],
        frequency_hz: np.ndarray,
        extra: Callable[[int, float], float] = lambda period, soc_mwh: 0.0,
        grid_mw: ArrayLike = np.inf,
    ) -> Trace:
        """Hold these MW, by market and period, through a frequency by [period, minute].

        Of mFRR, give only what is activated. `extra` gives any further MW, as a period begins.
        `grid_mw` is the most that may pass the connection, by [period, way].
        """
        hz = np.asarray(frequency_hz, float)
        held = {
            k: np.broadcast_to(held_mw.get(k, 0.0), len(hz)) for k in {*held_mw, *self.products}
        }
        shares = {k: droop(k, hz) for k in TABLE if k in held}
        asked = {k: held[k][:, None] * share for k, share in shares.items()}
        is_normal = (NORMAL_BAND_HZ[0] < hz) & (hz < NORMAL_BAND_HZ[1])
        net_mw = np.sum(list(asked.values()), axis=0)
        up, down = (_thresholds(held, direction) for direction in (0, 1))

        path_mwh = soc_change_mwh(self.battery, net_mw / MINUTES_PER_HOUR).cumsum(axis=1)
        idle_from_mwh, idle_to_mwh = self._idle_soc_range_mwh(path_mwh, up, down)

        out_mw, in_mw = np.broadcast_to(grid_mw, (len(hz), 2)).T
        fits_grid = (-in_mw <= net_mw.min(axis=1)) & (net_mw.max(axis=1) <= out_mw)

        rows, extras_mw = np.zeros((*hz.shape, 5)), np.zeros(len(hz))
        for period in range(len(hz)):
            extras_mw[period] = extra_mw = extra(period, self.soc_mwh)
            stays_idle = idle_from_mwh[period] <= self.soc_mwh <= idle_to_mwh[period]
            # Most periods are so, and can be skipped.
            if stays_idle and fits_grid[period] and not extra_mw and self._is_at_rest():
                rows[period, :, 1] = net_mw[period]
                rows[period, :, 2] = self.soc_mwh + path_mwh[period]
                self.soc_mwh = float(rows[period, -1, 2])
                continue
            now_up, now_down = (
                Thresholds(*(a[period].tolist() for a in side)) for side in (up, down)
            )
            minutes, least_mw, most_mw = [], -float(in_mw[period]), float(out_mw[period])
            for minute, asked_mw in enumerate(net_mw[period].tolist()):
                signal, nem_mw = self._step_states(now_up, now_down, is_normal[period, minute])
                if (in_aem := any(self.aem + self.early_aem)) or any(self.references):
                    now = {k: float(shares[k][period, minute]) for k in self.products}
                    for k, share in self._faded_shares(now).items():
                        asked_mw += float(held[k][period]) * (share - now[k])
                        asked[k][period, minute] = held[k][period] * share
                delivered_mw = self._deliver(
                    min(max(asked_mw + nem_mw + extra_mw, least_mw), most_mw)
                )
                minutes.append((nem_mw, delivered_mw, self.soc_mwh, signal, in_aem))
            rows[period] = minutes
        nem, delivered, soc, signals, alert = rows.reshape(-1, 5).T
        by_market = {k: mw.ravel() for k, mw in asked.items()}
        return Trace(
            by_market, nem, extras_mw.repeat(hz.shape[1]), delivered, soc, signals, alert > 0
        )

    def _idle_soc_range_mwh(self, path_mwh: np.ndarray, up: Thresholds, down: Thresholds) -> tuple:
        """By period: the lowest and highest SOC from which its path would switch nothing on."""
        energy_mwh, room_mwh = (
            np.max([side.nem_mwh, side.aem_mwh, side.early_aem_mwh], axis=0)[:, 0]
            for side in (up, down)
        )
        return (
            self.lowest_mwh + energy_mwh / self.efficiency - path_mwh.min(axis=1, initial=0),
            self.highest_mwh - room_mwh * self.efficiency - path_mwh.max(axis=1, initial=0),
        )

    def _is_at_rest(self) -> bool:
        return not any((*self.nem, *self.aem, *self.early_aem, *self.signals, *self.references))

    def _step_states(self, up: Thresholds, down: Thresholds, is_normal: bool) -> tuple[int, float]:
        """Switch NEM and AEM on or off, and give NEM's signal and its power."""
        energy_mwh = (self.soc_mwh - self.lowest_mwh) * self.efficiency + ROUNDING_MWH
        room_mwh = (self.highest_mwh - self.soc_mwh) / self.efficiency + ROUNDING_MWH

        def next_state(state: tuple[bool, bool], up_mwh: list, down_mwh: list) -> tuple[bool, bool]:
            """A state that is on has the second of its two limits, and so stays on for longer."""
            return energy_mwh < up_mwh[state[0]], room_mwh < down_mwh[state[1]]

        low, high = self.nem = next_state(self.nem, up.nem_mwh, down.nem_mwh)
        self.aem = next_state(self.aem, up.aem_mwh, down.aem_mwh)
        self.early_aem = next_state(self.early_aem, up.early_aem_mwh, down.early_aem_mwh)
        self.signals.append(signal := high - low if is_normal else 0)
        mean = sum(self.signals) / MEMORY_MIN
        return signal, mean * (down if mean > 0 else up).nem_mw

    def _faded_shares(self, shares: dict[str, float]) -> dict[str, float]:
        """Each product's response, measured from a reference that follows the frequency in AEM."""
        states = {k: self.aem if TABLE[k].keeps_energy else self.early_aem for k in shares}
        alert = [k for k, state in states.items() if np.dot(state, TABLE[k].endurance_h)]
        self.references.append({k: shares[k] for k in alert})
        faded = {}
        for k, share in shares.items():
            reference = sum(past.get(k, 0) for past in self.references) / MEMORY_MIN
            least, most = TABLE[k].activation
            faded[k] = min(max(share - reference, least), most)
        return faded

    def _deliver(self, asked_mw: float) -> float:
        """Give or take for a minute as much as the store allows."""
        mwh_per_mw = (1 / self.efficiency if asked_mw > 0 else self.efficiency) / MINUTES_PER_HOUR
        wanted_mwh = self.soc_mwh - asked_mw * mwh_per_mw
        if self.lowest_mwh <= wanted_mwh <= self.highest_mwh:
            self.soc_mwh = wanted_mwh
            return asked_mw
        before_mwh = self.soc_mwh
        self.soc_mwh = self.lowest_mwh if asked_mw > 0 else self.highest_mwh
        return (before_mwh - self.soc_mwh) / mwh_per_mw


def _thresholds(held_mw: dict[str, np.ndarray], direction: int) -> Thresholds:
    """By period, added over the products that reserve energy in this direction."""
    periods = len(held_mw[frequency_reserves()[0]])
    nem_mwh, aem_mwh, early_mwh = np.zeros((3, periods, 2))
    nem_mw, must_yield = np.zeros(periods), np.zeros(periods, bool)
    for market in (k for k in frequency_reserves() if TABLE[k].endurance_h[direction]):
        row, mw = TABLE[market], held_mw[market]
        nem_h, aem_h = np.array([row.nem_minutes, row.aem_minutes]) / MINUTES_PER_HOUR
        nem_mwh += np.outer(mw, nem_h)
        aem_mwh += np.outer(mw, aem_h)
        early_mwh += np.outer(mw, [row.endurance_h[direction]] * 2 if row.keeps_energy else aem_h)
        nem_mw += mw * row.nem_mw
        must_yield |= (mw > 0) & (not row.keeps_energy)
    return Thresholds(nem_mwh, aem_mwh, early_mwh * must_yield[:, None], nem_mw)
