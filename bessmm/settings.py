"""Everything besides the data that a plan or a settlement depends on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from bessmm import outages
from bessmm.battery import Battery
from bessmm.clock import check_step
from bessmm.errors import BessmmError, check_choice, check_number, check_type
from bessmm.markets import (
    QUARTER_MIN,
    TABLE,
    auction_columns,
    default_markets,
    early_markets,
    price_column,
)
from bessmm.rules import Rules

# A reserve's sizes are shares of the battery's power, a trade's are shares of its usable energy.
MENUS: dict[str, dict[str, tuple[float, ...]]] = {
    "single": {"reserve": (0.9,), "trade": (0.4,)},
    "multi": {"reserve": (0.9, 0.6, 0.3), "trade": (0.8, 0.6, 0.4)},
}
MFRR_SETTINGS = ("activation_markup_eur", "intraday_spread_eur", "recover_at")
LIMITS = ("export_limit_mw", "import_limit_mw")  # as all pairs: upward, then downward
FEES = ("export_fee_eur_per_mwh", "import_fee_eur_per_mwh")
SITE_SETTINGS = (*LIMITS, *FEES, "cycles_per_day", "unavailable", "end_soc_mwh", "forecast")
ROUNDING_MW = 1e-6


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that a plan or a settlement depends on, besides the data.

    Each field means what the option of that name does in `bessmm bid --help`. `rules` takes a
    `Rules` or their names, such as "current".
    """

    battery: Battery = Battery()
    rules: Rules = Rules()  # or their names, such as "current"
    markets: tuple[str, ...] | None = None  # bid only in these; "spot" is both ways; or "all"
    menu: str = "single"  # or "multi"; stacking offers every step of 0.1 MW instead
    fcr_sizes_mw: tuple[float, ...] | None = None  # in place of the menu's
    spot_sizes_mwh: tuple[float, ...] | None = None  # in place of the menu's
    delivery: str = "firm"  # or "slack"
    end_soc: str = "valued"  # or "fixed" or "free"
    risk_weight: float = 0.0  # on the CVaR; the rest is on the expected profit
    risk_tail: float = 0.1  # the CVaR is the mean of this worst share of outcomes
    gap: float | None = None  # relative; None leaves it to the solver's defaults
    time_limit_s: float | None = None  # for each stage; makes results depend on the machine
    step_minutes: int = 60  # or 15, to bid spot by the quarter-hour
    activation_markup_eur: float = 500.0  # mFRR is called when its price is this far from spot
    intraday_spread_eur: float = 10.0  # a recovery trade is this much worse than spot
    recover_at: str = "intraday"  # or "imbalance": the price of recovery after mFRR
    gates: bool = False  # offer mFRR first, and bid the rest once its result is known
    # A real site, under energy management
    export_limit_mw: float | None = None  # of the grid connection
    import_limit_mw: float | None = None
    export_fee_eur_per_mwh: float = 0.0  # on all that is discharged
    import_fee_eur_per_mwh: float = 0.0  # on all that is charged
    cycles_per_day: float | None = None  # a cap on the expected full cycles, from all causes
    unavailable: tuple[str, ...] | None = None  # each as "START/END"
    end_soc_mwh: float | None = None  # where one day's plan ends; None: where it starts
    forecast: str | None = None  # a prices file, whose columns replace the forecast of `best`

    def __post_init__(self) -> None:
        for name in ("markets", "fcr_sizes_mw", "spot_sizes_mwh"):
            if getattr(self, name) is not None:
                vars(self)[name] = _as_tuple(getattr(self, name))
        if not isinstance(self.rules, Rules):
            vars(self)["rules"] = Rules.named(*_as_tuple(self.rules))
        check_type("The battery", self.battery, Battery, "a Battery, such as Battery(power_mw=2)")
        self._check_choices()
        if self.unavailable is not None:
            times = tuple(map(outages.normalise_outage, _as_tuple(self.unavailable)))
            vars(self)["unavailable"] = times or None
        if isinstance(self.forecast, PathLike):
            vars(self)["forecast"] = fspath(self.forecast)
        self._check_numbers()
        self._check_site()

    def _check_choices(self) -> None:
        check_choice("menu", self.menu, MENUS)
        check_choice("delivery", self.delivery, ("firm", "slack"))
        check_choice("end-of-day rule", self.end_soc, ("valued", "fixed", "free"))
        check_choice("price to recover at", self.recover_at, ("intraday", "imbalance"))
        check_step(self.step_minutes)
        if self.by_quarter and not self.rules.energy_management:
            raise BessmmError(
                "Quarter-hours are bid only under energy management. Add --rules current."
            )
        check_type("gates", self.gates, bool, "True or False")
        if self.markets == ():
            raise BessmmError("No market is named. Name one, or leave `markets` out for all.")
        for name in self.markets or ():
            check_choice("market", name, dict.fromkeys([*auction_columns(), *TABLE, "all"]))
            if name in TABLE and not self.rules.opens(name):
                rule = str(TABLE[name].rule).replace("_", "-")
                raise BessmmError(
                    f"{name} is no market under these rules. Add --rules {rule}, or current."
                )

    def _check_numbers(self) -> None:
        check_number("The risk_weight", self.risk_weight)
        check_number("The risk_tail", self.risk_tail)
        check_number("The gap", self.gap or 0)
        check_number("The time limit", self.time_limit_s or 0)
        for name in ("activation_markup_eur", "intraday_spread_eur", *FEES):
            check_number(f"The {name}", eur := getattr(self, name))
            if not 0 <= eur < math.inf:
                raise BessmmError(f"The {name} is {eur}. Give a number, 0 or more.")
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
            check_number("A bid size", size)
            if not 0 < size <= self.battery.power_mw + ROUNDING_MW:
                raise BessmmError(
                    f"The bid size {size:g} must be above 0 and at most the battery's power of "
                    f"{self.battery.power_mw:g} MW. Change the size or the power."
                )

    def _check_site(self) -> None:
        for name in (*LIMITS, "cycles_per_day"):
            if (value := getattr(self, name)) is not None:
                check_number(f"The {name}", value)
                if value <= 0:
                    raise BessmmError(
                        f"The {name} is {value:g}. Give one above 0, or leave it out."
                    )
                if value == math.inf:  # which lets a flag lift a site file's limit
                    vars(self)[name] = None
        if self.end_soc_mwh is not None:
            check_number("The end_soc_mwh", self.end_soc_mwh)
            self.battery.check_soc("end", self.end_soc_mwh)
        if self.forecast is not None:
            check_type("The forecast", self.forecast, str, "the path of a prices file")
        current_only = (*SITE_SETTINGS, "gates")
        given = [name for name in current_only if getattr(self, name) != getattr(Settings, name)]
        if given and not self.rules.energy_management:
            raise BessmmError(
                f"Only today's market knows {', '.join(map(as_flag, given))}. Add --rules current."
            )

    @property
    def needed_columns(self) -> set[str]:
        """Of the markets that were named one by one, and so must have prices."""
        return {price_column(k) if k in TABLE else k for k in self.markets or ()} - {"all"}

    @property
    def wanted_markets(self) -> list[str]:
        """The markets to bid in, wherever they have prices."""
        named = set(TABLE if "all" in (self.markets or ()) else self.markets or default_markets())
        return [k for k in TABLE if self.rules.opens(k) and named & {k, price_column(k)}]

    @property
    def has_two_gates(self) -> bool:
        """Only mFRR has a gate of its own, so without it `gates` changes nothing."""
        return self.gates and bool(early_markets(self.wanted_markets))

    @property
    def connection_mw(self) -> tuple[float, float]:
        return self.export_limit_mw or math.inf, self.import_limit_mw or math.inf

    @property
    def power_mw(self) -> tuple[float, ...]:
        """Upward and downward: what both the battery and its connection allow."""
        return tuple(min(self.battery.power_mw, mw) for mw in self.connection_mw)

    def grid_mw(self, quarters: pd.DatetimeIndex) -> np.ndarray:
        """By [quarter, way]: the most that may pass the connection, which in an outage is 0."""
        is_out = outages.overlaps_outage(self.unavailable, quarters, QUARTER_MIN)
        return np.where(is_out[:, None], 0.0, self.connection_mw)

    @property
    def has_fees(self) -> bool:
        return any(getattr(self, name) for name in FEES)

    def fees_eur(self, discharged_mwh: Any, charged_mwh: Any) -> Any:
        export_eur = self.export_fee_eur_per_mwh * discharged_mwh
        return export_eur + self.import_fee_eur_per_mwh * charged_mwh

    @property
    def end_mwh(self) -> float:
        """The SOC at which a day's plan ends."""
        return self.battery.start_mwh if self.end_soc_mwh is None else self.end_soc_mwh

    @property
    def changes_soc(self) -> bool:
        return not math.isclose(self.end_mwh, self.battery.start_mwh)

    def check_days_can_follow(self) -> None:
        if self.changes_soc:
            raise BessmmError(
                f"Each day is planned from {self.battery.start_mwh:g} MWh, so it cannot follow one "
                f"that ends at the end_soc_mwh of {self.end_mwh:g}. For several days, leave out "
                f"end_soc_mwh, or give --end-soc-mwh {self.battery.start_mwh:g}."
            )

    @property
    def by_quarter(self) -> bool:
        return self.step_minutes == QUARTER_MIN

    def bid_minutes(self, market: str) -> int:
        return max(int(self.step_minutes), TABLE[market].shortest_minutes)

    def sizes_mw(self, market: str) -> list[float]:
        """The menu for one market. A trade's size is the MWh that it would move in an hour."""
        kind, battery = TABLE[market].kind, self.battery
        chosen, full_size = {
            "reserve": (self.fcr_sizes_mw, battery.power_mw),
            "trade": (self.spot_sizes_mwh, battery.usable_mwh),
        }[kind]
        menu = [min(share * full_size, battery.power_mw) for share in MENUS[self.menu][kind]]
        return sorted({round(size, 9) for size in (menu if chosen is None else chosen)})


def settings_or_default(settings: Settings | None) -> Settings:
    settings = Settings() if settings is None else settings
    check_type("The settings", settings, Settings, "Settings, such as Settings(battery=...)")
    return settings


def as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _as_tuple(value: Any) -> tuple:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
