"""The battery, and the accounting of its energy that every model and replay shares."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bessmm.defaults import NotGiven
from bessmm.errors import BessmmError, check_number
from bessmm.markets import TABLE

LARGEST_VALUE = 1e6  # of any of its figures
BOTH_LOSSES = (
    "The inverter_loss and the round_trip_efficiency say the same thing. Give only one. To change "
    "the loss in a copy of a battery, also pass round_trip_efficiency=None."
)


@dataclass(frozen=True, kw_only=True)
class Battery:
    """A battery, whose state of charge (SOC) runs from `min_soc_mwh` up to `energy_mwh`.

    Each day's plan starts at `start_soc_mwh`, by default midway. `inverter_loss` is the share lost
    each way, at most 0.5. A `round_trip_efficiency` may be given in its place, and is split evenly
    between the two ways. Wear is paid on each MWh charged or discharged, at the grid.
    """

    power_mw: float = 1.0
    energy_mwh: float = 1.0
    min_soc_mwh: float = 0.0
    start_soc_mwh: float | None = None  # None: midway between the limits
    inverter_loss: float = NotGiven(0.10)  # each way
    wear_eur_per_mwh: float = 0.0  # for each MWh charged or discharged, measured at the grid
    round_trip_efficiency: float | None = None  # sets inverter_loss

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name in ("start_soc_mwh", "round_trip_efficiency") and value is None:
                continue
            check_number(f"The battery's {name}", value)
            if not 0 <= value < math.inf:
                raise BessmmError(f"The battery's {name} is {value}. Give a number, 0 or more.")
            if value > LARGEST_VALUE:
                raise BessmmError(
                    f"The battery's {name} is {value:g}, which is too large to plan with. Give "
                    "power in MW and energy in MWh."
                )
        if self.power_mw == 0:
            raise BessmmError("The battery's power_mw is 0. Give a power above 0.")
        if self.energy_mwh <= self.min_soc_mwh:
            raise BessmmError(
                f"The battery's energy_mwh ({self.energy_mwh:g}) must be above its "
                f"min_soc_mwh ({self.min_soc_mwh:g})."
            )
        if self.round_trip_efficiency is not None:
            vars(self)["inverter_loss"] = self._loss_from_round_trip(self.round_trip_efficiency)
        if self.inverter_loss > 0.5:
            raise BessmmError(
                f"The inverter_loss is {self.inverter_loss:g}. It is the share lost each way, not "
                "an efficiency or a percentage: for an efficiency of 90 %, give 0.1."
            )
        self.check_soc("start", self.start_mwh)

    def _loss_from_round_trip(self, round_trip: float) -> float:
        if not 0.25 <= round_trip <= 1:
            raise BessmmError(
                f"The round_trip_efficiency is {round_trip:g}. Give a share from 0.25 to 1: for "
                "88 %, give 0.88."
            )
        loss, given = round(1 - math.sqrt(round_trip), 12), self.inverter_loss
        if given != loss and not isinstance(given, NotGiven):
            raise BessmmError(BOTH_LOSSES)
        return NotGiven(loss)  # so that a copy of the battery may have another round trip

    def check_soc(self, which: str, soc_mwh: float) -> None:
        if not self.min_soc_mwh <= soc_mwh <= self.energy_mwh:
            raise BessmmError(
                f"The {which} SOC ({which}_soc_mwh) of {soc_mwh:g} MWh is outside the limits. "
                f"Choose one from {self.min_soc_mwh:g} to {self.energy_mwh:g} MWh."
            )

    @property
    def start_mwh(self) -> float:
        """The SOC at which every day starts."""
        middle = (self.min_soc_mwh + self.energy_mwh) / 2
        return middle if self.start_soc_mwh is None else self.start_soc_mwh

    @property
    def usable_mwh(self) -> float:
        return self.energy_mwh - self.min_soc_mwh

    @property
    def efficiency(self) -> float:
        return 1 - self.inverter_loss


def soc_change_mwh(battery: Battery, at_grid_mwh: Any) -> Any:
    """The change in SOC that gives the grid this energy. Discharge is positive."""
    return -np.maximum(at_grid_mwh / battery.efficiency, at_grid_mwh * battery.efficiency)


def surplus_at_grid_mwh(battery: Battery, surplus_mwh: Any) -> Any:
    """What the grid is given when a surplus in SOC is sold off, or a deficit bought back."""
    return np.minimum(surplus_mwh * battery.efficiency, surplus_mwh / battery.efficiency)


def full_cycles(battery: Battery, discharged_mwh: Any) -> Any:
    """How many times the usable energy is taken out to give the grid this much."""
    return discharged_mwh / battery.efficiency / battery.usable_mwh


def end_value_eur(battery: Battery, surplus_mwh: Any, price_eur: Any) -> Any:
    """What it earns to bring the SOC back to the start. That trade wears like any other."""
    at_grid_mwh = surplus_at_grid_mwh(battery, surplus_mwh)
    return at_grid_mwh * price_eur - battery.wear_eur_per_mwh * np.abs(at_grid_mwh)


def reserved_mwh(battery: Battery, held_mw: Mapping[str, Any]) -> tuple[Any, Any]:
    """The energy and the room that these MW reserve. They may be numbers, arrays or Pyomo's."""
    energy_mwh, room_mwh = (
        sum(hours * mw for k, mw in held_mw.items() if (hours := TABLE[k].endurance_h[direction]))
        for direction in (0, 1)
    )
    return energy_mwh / battery.efficiency, room_mwh * battery.efficiency


def spare_mwh(battery: Battery, held_mw: Mapping[str, Any], soc_mwh: Any) -> tuple[Any, Any]:
    """The energy and the room that these MW leave at this SOC. Endurance keeps both from 0 up."""
    energy_mwh, room_mwh = reserved_mwh(battery, held_mw)
    return soc_mwh - battery.min_soc_mwh - energy_mwh, battery.energy_mwh - soc_mwh - room_mwh
