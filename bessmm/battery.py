"""The battery, and the accounting of its energy.

`Battery` holds the battery's size, losses and cost of wear. The functions below it convert between
energy in the battery and energy at the grid, and work out how much energy the reserves tie up. The
optimisation models and the settlement all use them, so that they count energy in the same way.

The state of charge (SOC) is the energy in the battery, in MWh, and the *room* is the energy that
could still be added. Energy "at the grid" is measured outside the inverter, and is positive when
the battery discharges. A *reserve* is a promise to discharge or charge when the grid needs it. Its
*endurance* is the time for which the battery must be able to keep that promise.

The amounts that the functions take may be numbers or NumPy arrays.
"""

import math
from collections.abc import Mapping
from dataclasses import InitVar, asdict, dataclass
from typing import Any

import numpy as np

from bessmm.defaults import NotGiven
from bessmm.errors import BessmmError, check_number
from bessmm.markets import TABLE

LARGEST_VALUE = 1e6  # the most that any field of a Battery may be
# The error message for a battery whose losses are given in both ways.
BOTH_LOSSES = "The inverter_loss and the round_trip_efficiency say the same thing. Give only one."


@dataclass(frozen=True, kw_only=True)
class Battery:
    """A battery's power, energy, losses and cost of wear.

    The state of charge (SOC) is the energy in the battery. It must stay between `min_soc_mwh` and
    `energy_mwh`, and the difference between the two is the usable energy. All arguments are
    keywords. A battery cannot be changed once it is made, so use `dataclasses.replace` to get a
    changed copy. The copy may be given either measure of the losses, whichever the original had.

    Parameters
    ----------
    power_mw : float, default 1.0
        The most power at which the battery can charge or discharge, in MW.
    energy_mwh : float, default 1.0
        The highest SOC, in MWh.
    min_soc_mwh : float, default 0.0
        The lowest SOC, in MWh.
    start_soc_mwh : float or None, default None
        The SOC from which each day is planned, in MWh. None means midway between the two limits.
    inverter_loss : float, default 0.1
        The share of the energy that is lost in each direction, from 0 to 0.5. With 0.1, taking
        1 MWh from the grid stores 0.9 MWh, and taking 1 MWh out of the battery delivers 0.9 MWh.
    wear_eur_per_mwh : float, default 0.0
        The cost of wear, in EUR for each MWh that is charged or discharged, measured at the grid.
    round_trip_efficiency : float or None, default None
        The share of the energy that is left after charging and then discharging, from 0.25 to 1.
        Give it in place of `inverter_loss`, which is then set to the same loss in each direction.
    _original_losses : tuple or None, default None
        Leave this out. Through it, `dataclasses.replace` tells a copy the `inverter_loss` and the
        `round_trip_efficiency` of its original, which shows which of the two you have changed.

    Raises
    ------
    BessmmError
        If a value is not a number or is out of range, if the start SOC is outside the limits, or
        if `inverter_loss` and `round_trip_efficiency` are both given and disagree.

    Examples
    --------
    >>> from bessmm import Battery
    >>> battery = Battery(power_mw=5, energy_mwh=10, min_soc_mwh=1)
    >>> battery.usable_mwh, battery.start_mwh
    (9, 5.5)

    A round-trip efficiency of 81 % is a loss of 10 % in each direction.

    >>> Battery(round_trip_efficiency=0.81).inverter_loss
    0.1
    """

    power_mw: float = 1.0
    energy_mwh: float = 1.0
    min_soc_mwh: float = 0.0
    start_soc_mwh: float | None = None
    inverter_loss: float = NotGiven(0.10)
    wear_eur_per_mwh: float = 0.0
    round_trip_efficiency: float | None = None
    _original_losses: InitVar[tuple[float, float | None] | None] = None

    def __post_init__(self, _original_losses: tuple[float, float | None] | None) -> None:
        """Check the fields, and make the two measures of the losses agree."""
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
        loss, round_trip = self._resolve_losses(_original_losses)
        vars(self).update(
            inverter_loss=loss,
            round_trip_efficiency=round_trip,
            _original_losses=(loss, round_trip),
        )
        if self.inverter_loss > 0.5:
            raise BessmmError(
                f"The inverter_loss is {self.inverter_loss:g}. It is the share lost each way, not "
                "an efficiency or a percentage: for an efficiency of 90 %, give 0.1."
            )
        self.check_soc("start", self.start_mwh)

    def _resolve_losses(
        self, original: tuple[float, float | None] | None
    ) -> tuple[float, float | None]:
        """Return the `inverter_loss` and the `round_trip_efficiency` that the user's values imply.

        `original` is that pair in the battery that is being copied, if there is one. Raise
        `BessmmError` if the efficiency is out of range, or if the user gave both and they disagree.
        """
        loss, round_trip = self.inverter_loss, self.round_trip_efficiency
        if is_default := isinstance(loss, NotGiven):
            loss = float(loss)  # so that it counts as given if it is passed to another battery
        gave_loss = loss != original[0] if original else not is_default
        gave_round_trip = not original or round_trip != original[1]
        if round_trip is None or (gave_loss and not gave_round_trip):
            return loss, None
        if not 0.25 <= round(round_trip, 12) <= 1:  # a sweep may pass 1 by a rounding error
            raise BessmmError(
                f"The round_trip_efficiency is {round_trip:g}. Give a share from 0.25 to 1: for "
                "88 %, give 0.88."
            )
        implied_loss = round(1 - math.sqrt(round_trip), 12)
        if gave_loss and loss != implied_loss:
            raise BessmmError(BOTH_LOSSES)
        return implied_loss, round_trip

    def check_soc(self, which: str, soc_mwh: float) -> None:
        """Raise an error if a state of charge (SOC) is outside the battery's limits.

        Parameters
        ----------
        which : str
            "start" or "end". The message uses it to name the setting that is wrong.
        soc_mwh : float
            The SOC to check, in MWh.

        Raises
        ------
        BessmmError
            If the SOC is below `min_soc_mwh` or above `energy_mwh`.
        """
        if not self.min_soc_mwh <= soc_mwh <= self.energy_mwh:
            raise BessmmError(
                f"The {which} SOC ({which}_soc_mwh) of {soc_mwh:g} MWh is outside the limits. "
                f"Choose one from {self.min_soc_mwh:g} to {self.energy_mwh:g} MWh."
            )

    @property
    def start_mwh(self) -> float:
        """The SOC that each day is planned from: `start_soc_mwh`, or midway between the limits."""
        middle = (self.min_soc_mwh + self.energy_mwh) / 2
        return middle if self.start_soc_mwh is None else self.start_soc_mwh

    @property
    def usable_mwh(self) -> float:
        """The energy between the lowest and the highest SOC, in MWh."""
        return self.energy_mwh - self.min_soc_mwh

    @property
    def efficiency(self) -> float:
        """The share of the energy that gets through the inverter in one direction."""
        return 1 - self.inverter_loss


def soc_change_mwh(battery: Battery, at_grid_mwh: Any) -> Any:
    """Return the change in SOC, in MWh, when the battery delivers this energy to the grid.

    A positive `at_grid_mwh` is a discharge, and lowers the SOC by more than itself. A negative one
    is a charge, and raises the SOC by less than its size. The difference is the inverter's loss.
    """
    return -np.maximum(at_grid_mwh / battery.efficiency, at_grid_mwh * battery.efficiency)


def surplus_at_grid_mwh(battery: Battery, surplus_mwh: Any) -> Any:
    """Return the MWh delivered to the grid when a surplus of stored energy is sold.

    A negative surplus is a deficit. The result is then negative too, and is the energy that must be
    bought to fill it. Both include the inverter's loss.
    """
    return np.minimum(surplus_mwh * battery.efficiency, surplus_mwh / battery.efficiency)


def full_cycles(battery: Battery, discharged_mwh: Any) -> Any:
    """Return the number of full cycles that it takes to deliver `discharged_mwh` to the grid.

    One full cycle takes the battery's usable energy out of it once.
    """
    return discharged_mwh / battery.efficiency / battery.usable_mwh


def end_value_eur(battery: Battery, surplus_mwh: Any, price_eur: Any) -> Any:
    """Return the EUR earned by trading the SOC back to where it was at the start of the day.

    `surplus_mwh` is the end SOC less the start SOC, and `price_eur` is in EUR/MWh. A surplus is
    sold and a deficit is bought back. The trade pays for losses and wear like any other.
    """
    at_grid_mwh = surplus_at_grid_mwh(battery, surplus_mwh)
    return at_grid_mwh * price_eur - battery.wear_eur_per_mwh * np.abs(at_grid_mwh)


def reserved_mwh(battery: Battery, held_mw: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the stored energy and the room, both in MWh, that holding these reserves requires.

    `held_mw` maps each market's name to the MW held in it, which may also be a Pyomo expression.
    The stored energy is enough to discharge at that power for each market's upward endurance, and
    the room is enough to charge for its downward endurance. Both allow for the inverter's loss.
    """
    energy_mwh, room_mwh = (
        sum(hours * mw for k, mw in held_mw.items() if (hours := TABLE[k].endurance_h[direction]))
        for direction in (0, 1)
    )
    return energy_mwh / battery.efficiency, room_mwh * battery.efficiency


def spare_mwh(battery: Battery, held_mw: Mapping[str, Any], soc_mwh: Any) -> tuple[Any, Any]:
    """Return the stored energy and the room, in MWh, that the reserves leave spare at this SOC.

    `held_mw` maps each market's name to the MW held in it. A negative result means that the battery
    could not deliver the reserves for their full endurance, so the endurance rule requires both to
    be at least 0.
    """
    energy_mwh, room_mwh = reserved_mwh(battery, held_mw)
    return soc_mwh - battery.min_soc_mwh - energy_mwh, battery.energy_mwh - soc_mwh - room_mwh
