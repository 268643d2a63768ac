"""Everything besides the data that a plan or a settlement depends on."""

from collections.abc import Collection
from dataclasses import dataclass

from bessmm.battery import Battery
from bessmm.errors import BessmmError
from bessmm.markets import FCR
from bessmm.rules import Rules

# FCR sizes as shares of the battery's power, spot sizes as shares of its usable energy.
MENUS = {"single": ((0.9,), (0.4,)), "multi": ((0.9, 0.6, 0.3), (0.8, 0.6, 0.4))}


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise BessmmError(f"There is no {name} '{value}'. Choose from {', '.join(choices)}.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    battery: Battery = Battery()
    rules: Rules = Rules()
    menu: str = "single"  # or "multi"; stacking offers every step of 0.1 MW instead
    fcr_sizes_mw: tuple[float, ...] | None = None  # in place of the menu's
    spot_sizes_mwh: tuple[float, ...] | None = None  # in place of the menu's
    delivery: str = "firm"  # or "slack"
    end_soc: str = "valued"  # or "fixed" or "free"
    risk_weight: float = 0.0  # on the CVaR; the rest is on the expected profit
    risk_tail: float = 0.1  # the CVaR is the mean of this worst share of outcomes
    gap: float | None = None  # relative; None leaves it to the solver's defaults
    time_limit_s: float | None = (
        None  # for each stage of a solve; makes results depend on the machine
    )

    def __post_init__(self) -> None:
        check_choice("menu", self.menu, MENUS)
        check_choice("delivery", self.delivery, ("firm", "slack"))
        check_choice("end-of-day rule", self.end_soc, ("valued", "fixed", "free"))
        if not 0 <= self.risk_weight <= 1:
            raise BessmmError(f"The risk_weight is {self.risk_weight}. Give one from 0 to 1.")
        if not 0 < self.risk_tail <= 1:
            raise BessmmError(f"The risk_tail is {self.risk_tail}. Give a share above 0, up to 1.")
        if self.gap is not None and not 0 <= self.gap < 1:
            raise BessmmError(f"The gap is {self.gap}. Give a share below 1, such as 0.01.")
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise BessmmError(f"The time limit is {self.time_limit_s} s. Give one above 0.")
        sizes = [*(self.fcr_sizes_mw or ()), *(self.spot_sizes_mwh or ())]
        if sizes and self.rules.stacking:
            raise BessmmError("Stacking offers every step of 0.1 MW. Leave out the bid sizes.")
        for size in sizes:
            if not 0 < size <= self.battery.power_mw:
                raise BessmmError(
                    f"The bid size {size:g} must be above 0 and at most the battery's power of "
                    f"{self.battery.power_mw:g} MW. Change the size or the power."
                )

    def sizes_mw(self, market: str) -> list[float]:
        """The menu for one market. A spot bid lasts an hour, so its MWh are also its MW."""
        power_mw, usable_mwh = self.battery.power_mw, self.battery.usable_mwh
        fcr_shares, spot_shares = MENUS[self.menu]
        if market in FCR:
            own, scaled = self.fcr_sizes_mw, [share * power_mw for share in fcr_shares]
        else:
            own, scaled = self.spot_sizes_mwh, [min(s * usable_mwh, power_mw) for s in spot_shares]
        return sorted({round(size, 9) for size in (scaled if own is None else own)})
