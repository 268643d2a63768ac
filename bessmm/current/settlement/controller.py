"""Simulate a battery minute by minute, under the Nordic operators' rules for energy management.

Settlement (`replay.py`) gives the `Controller` the accepted bids and the grid's frequency, and gets
back the power that the battery delivered and its state of charge (SOC).

The frequency containment reserves (FCR) follow the frequency: FCR-N its everyday deviations, and
FCR-D large disturbances. They can drain or fill a battery, so the controller has two states:

- Normal state energy management (NEM) shifts the set point, to restore an SOC that runs low or
  high. It is triggered only while the frequency is in its normal band.
- Alert state energy management (AEM) fades the response out when the battery is nearly empty or
  full. Beside FCR-D, FCR-N enters AEM early, since it must leave FCR-D all the energy that FCR-D
  reserved.

Discharge is positive. Pairs are (upward, downward): the energy left to discharge, and the room left
to charge. A period is a run of minutes in which the bids stay the same, which in settlement is a
quarter-hour. In the code, `k` is a market's name.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bessmm.battery import Battery, soc_change_mwh
from bessmm.markets import MINUTES_PER_HOUR, NORMAL_BAND_HZ, TABLE, droop, frequency_reserves

MEMORY_MIN = 5  # NEM's signal and AEM's reference are both means over this many minutes
ROUNDING_MWH = 1e-9


@dataclass(frozen=True)
class Trace:
    """The power, SOC and controller states of a run, as arrays with a value for each minute."""

    asked_mw: dict[str, np.ndarray]  # what each market asked for, less what AEM faded out
    nem_mw: np.ndarray  # NEM's shift of the set point
    extra_mw: np.ndarray  # what the caller's `extra` function added
    delivered_mw: np.ndarray  # the net power that really reached the grid
    soc_mwh: np.ndarray  # at the minute's end
    nem_signal: np.ndarray  # -1, 0 or +1, before it is averaged
    in_aem: np.ndarray  # whether any product was in AEM


class Thresholds(NamedTuple):
    """When NEM and AEM switch in one direction, and how much power NEM then uses.

    Each field in MWh is a pair: the energy (or room) left below which the state goes on, and that
    at which it goes off again. The fields hold either one period's values, or arrays with the
    periods on their first axis.
    """

    nem_mwh: Any
    aem_mwh: Any
    early_aem_mwh: Any  # FCR-N's AEM, which also spares the energy that FCR-D reserved
    nem_mw: Any  # how far NEM shifts the set point


class Controller:
    """A battery that delivers its bids under NEM and AEM, starting from the battery's start SOC.

    It keeps its SOC and its states from one call of `run` to the next.
    """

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
        """Deliver the bids through the given frequency, and return the `Trace` of every minute.

        `held_mw` has the accepted MW by market, each as one number or by period. For mFRR, the
        reserve that the operator activates by hand, give only the MW that are activated.
        `frequency_hz` is by [period, minute].

        `extra(period, soc_mwh)` is called as each period begins, and returns any further MW to
        deliver throughout it. `grid_mw` is the most that may pass the grid connection, by [period,
        direction].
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
            # In most periods the controller does nothing, so the loop over minutes can be skipped.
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
        """Return the lowest and the highest SOC from which each period would trigger no NEM or AEM.

        Both are arrays by period. `path_mwh` is the change in SOC since the period's start that the
        bids alone would cause, by [period, minute].
        """
        energy_mwh, room_mwh = (
            np.max([side.nem_mwh, side.aem_mwh, side.early_aem_mwh], axis=0)[:, 0]
            for side in (up, down)
        )
        return (
            self.lowest_mwh + energy_mwh / self.efficiency - path_mwh.min(axis=1, initial=0),
            self.highest_mwh - room_mwh * self.efficiency - path_mwh.max(axis=1, initial=0),
        )

    def _is_at_rest(self) -> bool:
        """Return whether NEM and AEM are off, and nothing is left of their recent action."""
        return not any((*self.nem, *self.aem, *self.early_aem, *self.signals, *self.references))

    def _step_states(self, up: Thresholds, down: Thresholds, is_normal: bool) -> tuple[int, float]:
        """Switch NEM and AEM on or off for one minute, and return NEM's signal and its power in MW.

        The signal is +1 to discharge, -1 to charge, or 0. It is always 0 unless `is_normal`, which
        says that the frequency is in its normal band. The power follows the signal's mean over the
        last `MEMORY_MIN` minutes.
        """
        energy_mwh = (self.soc_mwh - self.lowest_mwh) * self.efficiency + ROUNDING_MWH
        room_mwh = (self.highest_mwh - self.soc_mwh) / self.efficiency + ROUNDING_MWH

        def next_state(state: tuple[bool, bool], up_mwh: list, down_mwh: list) -> tuple[bool, bool]:
            """Return whether a state is on, by direction. Once on, it has its second limit."""
            return energy_mwh < up_mwh[state[0]], room_mwh < down_mwh[state[1]]

        low, high = self.nem = next_state(self.nem, up.nem_mwh, down.nem_mwh)
        self.aem = next_state(self.aem, up.aem_mwh, down.aem_mwh)
        self.early_aem = next_state(self.early_aem, up.early_aem_mwh, down.early_aem_mwh)
        self.signals.append(signal := high - low if is_normal else 0)
        mean = sum(self.signals) / MEMORY_MIN
        return signal, mean * (down if mean > 0 else up).nem_mw

    def _faded_shares(self, shares: dict[str, float]) -> dict[str, float]:
        """Return, by FCR product, the share of its bid to deliver this minute, after AEM's fading.

        `shares` is what the frequency asks for. The response is measured from a reference, which in
        AEM follows the recent mean of those shares, so that a lasting deviation fades out. Each
        call adds one minute to that reference.
        """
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
        """Update the SOC for one minute, and return as much of the asked MW as its limits allow."""
        mwh_per_mw = (1 / self.efficiency if asked_mw > 0 else self.efficiency) / MINUTES_PER_HOUR
        wanted_mwh = self.soc_mwh - asked_mw * mwh_per_mw
        if self.lowest_mwh <= wanted_mwh <= self.highest_mwh:
            self.soc_mwh = wanted_mwh
            return asked_mw
        before_mwh = self.soc_mwh
        self.soc_mwh = self.lowest_mwh if asked_mw > 0 else self.highest_mwh
        return (before_mwh - self.soc_mwh) / mwh_per_mw


def _thresholds(held_mw: dict[str, np.ndarray], direction: int) -> Thresholds:
    """Return the thresholds of NEM and AEM in one direction, for each period of `held_mw`.

    They are sums over the FCR products that reserve energy in that direction, which is 0 for upward
    and 1 for downward.
    """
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
