"""`Settings`, which holds every choice that a plan or a settlement depends on.

A user makes one in Python, or the command line makes one from its options. It is then passed, with
the market data, to everything that makes bids, settles them or runs a backtest. It checks its
fields when it is made, and its properties and methods give values that follow from them.

Spot is the day-ahead market for energy. FCR and mFRR are reserves, which pay the battery for
standing ready: FCR follows the grid's frequency, and mFRR is activated by the grid operator. SOC is
the battery's state of charge, in MWh. Upward means discharging to the grid, and downward means
charging from it. A gate is the deadline of an auction.
"""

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

# The bid sizes that the optimiser may choose from when the rules have no stacking. A reserve's are
# shares of the battery's power, and a trade's are shares of its usable energy.
MENUS: dict[str, dict[str, tuple[float, ...]]] = {
    "single": {"reserve": (0.9,), "trade": (0.4,)},
    "multi": {"reserve": (0.9, 0.6, 0.3), "trade": (0.8, 0.6, 0.4)},
}
# Groups of the fields of `Settings`, by name. These first ones matter only when mFRR is bid.
MFRR_SETTINGS = ("activation_markup_eur", "intraday_spread_eur", "recover_at")
LIMITS = ("export_limit_mw", "import_limit_mw")  # the grid connection: upward, then downward
FEES = ("export_fee_eur_per_mwh", "import_fee_eur_per_mwh")
FILES = ("forecast", "limits")
SITE_SETTINGS = (*LIMITS, *FEES, "cycles_per_day", "unavailable", "end_soc_mwh", *FILES)
ROUNDING_MW = 1e-6  # a smaller difference between two powers is only a rounding error


class LoadedLimits(str):
    """The path of a limits file, together with the rows that `data.limits` has read from it."""

    table: pd.DataFrame  # MW by quarter-hour in UTC, with one or both of the columns `LIMITS`


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The battery, the market's rules, and all other choices that bids and settlement depend on.

    All arguments are keywords, and each matches an option of `bessmm bid`. Settings cannot be
    changed once they are made, so use `dataclasses.replace` to get a changed copy.

    Some fields need the rule of energy management, which is part of `rules="current"`. They are
    `step_minutes=15`, `gates`, and the fields from `export_limit_mw` on, which describe a real
    site. Below, SOC is the battery's state of charge, and a scenario is one way that the day may
    turn out.

    Parameters
    ----------
    battery : Battery, default Battery()
        The battery. The default has 1 MW and 1 MWh.
    rules : Rules, str or list of str, default Rules()
        The market's rules, or their names as `Rules.named` takes them, such as "current". The
        default is the paper's rules.
    markets : str, list of str or None, default None
        The markets to bid in: "spot", "fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up" or "mfrr_down".
        "spot" stands for both "spot_sell" and "spot_buy", and "all" for every market that has
        prices. None means all that the rules allow, except mFRR.
    menu : {"single", "multi"}, default "single"
        The bid sizes that the optimiser chooses from. "single" offers 0.9 of the battery's power to
        a reserve, and 0.4 of its usable energy to spot. "multi" offers 0.9, 0.6 or 0.3, and 0.8,
        0.6 or 0.4. It has no effect under the rule `stacking`, which allows every step of 0.1 MW.
    fcr_sizes_mw : list of float or None, default None
        The sizes of a reserve's bid in MW, in place of the menu's. Not allowed with `stacking`.
    spot_sizes_mwh : list of float or None, default None
        The sizes of an hour's spot bid in MWh, in place of the menu's. Not allowed with `stacking`.
    delivery : {"firm", "slack"}, default "firm"
        With "firm", the plan must deliver every accepted bid in every scenario. With "slack", it
        may fall short in a scenario, and the hour then earns nothing. It has no effect under energy
        management.
    end_soc : {"valued", "fixed", "free"}, default "valued"
        How to account for the change in SOC over the day. "valued" prices it at the day's mean spot
        price, less losses and wear. "free" ignores it. "fixed" makes the plan end where it began,
        and is settled like "valued". Under energy management, "fixed" is the same as "valued".
    risk_weight : float, default 0.0
        The weight, from 0 to 1, that the optimiser puts on the conditional value at risk (CVaR),
        which is the mean profit of the worst outcomes. The rest is on the expected profit.
    risk_tail : float, default 0.1
        The share of the outcomes that count as the worst for the CVaR, above 0 and up to 1.
    gap : float or None, default None
        The solver goes on until it has proved that no plan is better by more than this share, such
        as 0.01. With None it aims for 1 %, or for the exact optimum in the simplest cases, but
        gives a notice and stops early if that takes too many steps.
    time_limit_s : float or None, default None
        The most seconds for each stage of a solve. With a limit, the results depend on the speed of
        the machine.
    step_minutes : {60, 15}, default 60
        The length of a spot bid, in minutes. Reserves are always bid by the hour.
    activation_markup_eur : float, default 500.0
        mFRR is taken to be activated in each quarter-hour in which the regulating price is at least
        this many EUR/MWh above the spot price, or for mFRR down, below it.
    intraday_spread_eur : float, default 10.0
        How many EUR/MWh worse than the spot price a recovery trade is. Such trades restore the SOC
        before and after an activation of mFRR.
    recover_at : {"intraday", "imbalance"}, default "intraday"
        The price of recovery trades: the spot price with that spread, or the imbalance price.
    gates : bool, default False
        Whether to bid in two rounds: to offer mFRR in the morning, and to bid spot and FCR once its
        result is known. Otherwise all bids are placed at once.
    export_limit_mw : float or None, default None
        The most power that the site may send to the grid, in MW. None or infinity means no limit.
    import_limit_mw : float or None, default None
        The most power that the site may draw from the grid, in MW. None or infinity means no limit.
    export_fee_eur_per_mwh : float, default 0.0
        The grid fee on every MWh that the battery discharges, in EUR. A credit is negative.
    import_fee_eur_per_mwh : float, default 0.0
        The grid fee on every MWh that the battery charges, in EUR. A credit is negative.
    cycles_per_day : float or None, default None
        The most full cycles that a day's plan may expect, from trades and reserves together. One
        cycle takes the usable energy out of the battery once. None or infinity means no cap.
    unavailable : str, list of str or None, default None
        The times at which the battery is out of service, each as START/END in Central European
        time. Write "2026-03-10T10:00/2026-03-10T14:00" for one occasion, or "10:00/14:00" for every
        day. A time may have an offset from UTC, as in "17:00Z/18:00Z".
    end_soc_mwh : float or None, default None
        The SOC that the day's spot trades must lead to, in MWh. None means the start SOC. Any other
        SOC suits only a single day, so a backtest refuses it.
    forecast : str, path or None, default None
        A prices file with your own forecast. The strategy "best" uses each of its columns in place
        of our forecast of that price.
    limits : str, path or None, default None
        A file of limits that vary with time. It has the column `time`, by the hour or quarter-hour,
        and `export_limit_mw`, `import_limit_mw` or both. The lowest of this limit, the constant
        limit and the battery's power applies. A time without a row has no extra limit.

    Raises
    ------
    BessmmError
        If a value is unknown or out of range, or if the rules do not allow it.

    Examples
    --------
    >>> from bessmm import Battery, Settings
    >>> settings = Settings(
    ...     battery=Battery(power_mw=5, energy_mwh=10),
    ...     rules="current",
    ...     markets=["spot", "fcr_n"],
    ...     export_limit_mw=4,
    ... )
    >>> settings.wanted_markets
    ['fcr_n', 'spot_sell', 'spot_buy']

    The grid connection limits discharging to 4 MW, while the battery can still charge at 5 MW.

    >>> settings.power_mw
    (4, 5)
    """

    battery: Battery = Battery()
    rules: Rules = Rules()
    markets: tuple[str, ...] | None = None
    menu: str = "single"
    fcr_sizes_mw: tuple[float, ...] | None = None
    spot_sizes_mwh: tuple[float, ...] | None = None
    delivery: str = "firm"
    end_soc: str = "valued"
    risk_weight: float = 0.0
    risk_tail: float = 0.1
    gap: float | None = None
    time_limit_s: float | None = None
    step_minutes: int = 60
    activation_markup_eur: float = 500.0
    intraday_spread_eur: float = 10.0
    recover_at: str = "intraday"
    gates: bool = False
    # The remaining fields describe a real site, and need the rule of energy management.
    export_limit_mw: float | None = None
    import_limit_mw: float | None = None
    export_fee_eur_per_mwh: float = 0.0
    import_fee_eur_per_mwh: float = 0.0
    cycles_per_day: float | None = None
    unavailable: tuple[str, ...] | None = None
    end_soc_mwh: float | None = None
    forecast: str | None = None
    limits: str | None = None

    def __post_init__(self) -> None:
        """Convert each field to its standard form, such as a list to a tuple, and check it."""
        for name in ("markets", "fcr_sizes_mw", "spot_sizes_mwh"):
            if getattr(self, name) is not None:
                vars(self)[name] = _as_tuple(getattr(self, name))
        if not isinstance(self.rules, Rules):
            vars(self)["rules"] = Rules.named(*_as_tuple(self.rules))
        check_type("The battery", self.battery, Battery, "a Battery, such as Battery(power_mw=2)")
        self._check_choices()
        if not isinstance(self.unavailable, outages.Outages | None):
            times = outages.Outages(map(outages.normalise_outage, _as_tuple(self.unavailable)))
            vars(self)["unavailable"] = times or None
        for name in FILES:
            if isinstance(path := getattr(self, name), PathLike):
                vars(self)[name] = fspath(path)
        self._check_numbers()
        self._check_site()

    def _check_choices(self) -> None:
        """Raise `BessmmError` if a choice or a market is unknown, or the rules do not allow it."""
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
        """Raise `BessmmError` if a price, a bid size or an option of the solver is out of range."""
        check_number("The risk_weight", self.risk_weight)
        check_number("The risk_tail", self.risk_tail)
        check_number("The gap", self.gap or 0)
        check_number("The time limit", self.time_limit_s or 0)
        for name in ("activation_markup_eur", "intraday_spread_eur"):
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
        """Raise `BessmmError` if a setting of the site is invalid, or lacks energy management.

        An infinite limit is replaced by None, which also means no limit.
        """
        for name in FEES:
            check_number(f"The {name}", eur := getattr(self, name))
            if math.isinf(eur):
                raise BessmmError(f"The {name} is {eur}. Give a number, negative for a credit.")
        for name in (*LIMITS, "cycles_per_day"):
            if (value := getattr(self, name)) is not None:
                check_number(f"The {name}", value)
                if value < 0:
                    raise BessmmError(f"The {name} is {value:g}. Give a number, 0 or more.")
                if value == math.inf:  # so that `inf` on the command line lifts a site file's limit
                    vars(self)[name] = None
        if self.end_soc_mwh is not None:
            check_number("The end_soc_mwh", self.end_soc_mwh)
            self.battery.check_soc("end", self.end_soc_mwh)
        if self.forecast is not None:
            check_type("The forecast", self.forecast, str, "the path of a prices file")
        if self.limits is not None:
            check_type("The limits", self.limits, str, "the path of a limits file")
        current_only = (*SITE_SETTINGS, "gates")
        given = [name for name in current_only if getattr(self, name) != getattr(Settings, name)]
        if given and not self.rules.energy_management:
            raise BessmmError(
                f"These rules cannot use {', '.join(map(as_flag, given))}. Add --rules current."
            )

    @property
    def needed_columns(self) -> set[str]:
        """The price columns that the data must have, because `markets` names their markets."""
        return {price_column(k) if k in TABLE else k for k in self.markets or ()} - {"all"}

    @property
    def wanted_markets(self) -> list[str]:
        """The names of the markets that the field `markets` selects and that the rules allow."""
        named = set(TABLE if "all" in (self.markets or ()) else self.markets or default_markets())
        return [k for k in TABLE if self.rules.opens(k) and named & {k, price_column(k)}]

    @property
    def has_two_gates(self) -> bool:
        """Whether bids are made in two rounds: `gates` is on, and mFRR is among the markets."""
        return self.gates and bool(early_markets(self.wanted_markets))

    @property
    def connection_mw(self) -> tuple[float, float]:
        """The grid connection's (export, import) limits in MW, with infinity for no limit."""
        export_mw, import_mw = self.export_limit_mw, self.import_limit_mw
        return (
            math.inf if export_mw is None else export_mw,
            math.inf if import_mw is None else import_mw,
        )

    @property
    def power_mw(self) -> tuple[float, ...]:
        """The most MW that both the battery and its connection allow, as (upward, downward)."""
        return tuple(min(self.battery.power_mw, mw) for mw in self.connection_mw)

    def grid_mw(self, quarters: pd.DatetimeIndex) -> np.ndarray:
        """Return the most power that may pass the grid connection in each quarter-hour.

        Parameters
        ----------
        quarters : pandas.DatetimeIndex
            The start of each quarter-hour, with a time zone.

        Returns
        -------
        numpy.ndarray
            The limit in MW, with a row for each quarter-hour and the two columns export and import.
            It is the lower of the constant limit and that of the limits file. It is 0 during an
            outage, and infinite where there is no limit. The battery's own power is not taken into
            account.

        Raises
        ------
        BessmmError
            If the settings name a limits file that has not been read yet.
        """
        limits_mw = np.array(self.connection_mw)
        if self.limits:
            file_mw = self.varying_limits_mw(quarters).reindex(columns=LIMITS).to_numpy()
            limits_mw = np.fmin(limits_mw, file_mw)
        is_out = outages.overlaps_outage(self.unavailable, quarters, QUARTER_MIN)
        return np.where(is_out[:, None], 0.0, limits_mw)

    def varying_limits_mw(self, quarters: pd.DatetimeIndex) -> pd.DataFrame:
        """Return what the limits file gives for each quarter-hour.

        Parameters
        ----------
        quarters : pandas.DatetimeIndex
            The start of each quarter-hour, with a time zone.

        Returns
        -------
        pandas.DataFrame
            The limits in MW, indexed by `quarters`, with NaN where the file gives none. The columns
            are those that the file has, so there are none without a file.

        Raises
        ------
        BessmmError
            If the file has not been read yet, which `bessmm.data.limits.load_limits` does.
        """
        if self.limits is None:
            return pd.DataFrame(index=quarters)
        if not isinstance(self.limits, LoadedLimits):
            raise BessmmError(
                f"The limits in {self.limits} have not been read yet. Pass the settings through "
                "bessmm.data.limits.load_limits first."
            )
        return self.limits.table.reindex(quarters)

    @property
    def has_fees(self) -> bool:
        """Whether the site pays a grid fee in either direction."""
        return any(getattr(self, name) for name in FEES)

    def fees_eur(self, discharged_mwh: Any, charged_mwh: Any) -> Any:
        """Return the grid fees for discharging and charging these amounts of energy.

        Parameters
        ----------
        discharged_mwh : float or array
            The energy sent to the grid, in MWh.
        charged_mwh : float or array
            The energy drawn from the grid, in MWh, as a positive amount.

        Returns
        -------
        float or array
            The sum of both fees in EUR, as a positive amount.
        """
        export_eur = self.export_fee_eur_per_mwh * discharged_mwh
        return export_eur + self.import_fee_eur_per_mwh * charged_mwh

    @property
    def end_mwh(self) -> float:
        """The SOC at which a day's plan ends, in MWh: `end_soc_mwh`, or else the start SOC."""
        return self.battery.start_mwh if self.end_soc_mwh is None else self.end_soc_mwh

    @property
    def changes_soc(self) -> bool:
        """Whether a day's plan ends at another SOC than it starts at."""
        return not math.isclose(self.end_mwh, self.battery.start_mwh)

    def check_days_can_follow(self) -> None:
        """Raise an error if these settings cannot be used for consecutive days.

        Every day is planned from the same state of charge, so the day before must end there too.

        Raises
        ------
        BessmmError
            If `end_soc_mwh` differs from the battery's state of charge at the start.
        """
        if self.changes_soc:
            raise BessmmError(
                f"Each day is planned from {self.battery.start_mwh:g} MWh, so it cannot follow one "
                f"that ends at the end_soc_mwh of {self.end_mwh:g}. For several days, leave out "
                f"end_soc_mwh, or give --end-soc-mwh {self.battery.start_mwh:g}."
            )

    @property
    def by_quarter(self) -> bool:
        """Whether spot is bid by the quarter-hour, and not by the hour."""
        return self.step_minutes == QUARTER_MIN

    def bid_minutes(self, market: str) -> int:
        """Return how long each bid in a market lasts.

        Parameters
        ----------
        market : str
            The market's name, such as "spot_sell".

        Returns
        -------
        int
            The length in minutes: `step_minutes` for spot, and 60 for a reserve.
        """
        return max(int(self.step_minutes), TABLE[market].shortest_minutes)

    def sizes_mw(self, market: str) -> list[float]:
        """Return the bid sizes that the optimiser may choose from when the rules have no stacking.

        They are `fcr_sizes_mw` or `spot_sizes_mwh` if that is given, and otherwise come from
        `menu`.

        Parameters
        ----------
        market : str
            The market's name, such as "fcr_n".

        Returns
        -------
        list of float
            The sizes in MW, in ascending order. None exceeds the battery's power. For spot, the
            size is also the MWh that the bid trades in an hour.
        """
        kind, battery = TABLE[market].kind, self.battery
        chosen, full_size = {
            "reserve": (self.fcr_sizes_mw, battery.power_mw),
            "trade": (self.spot_sizes_mwh, battery.usable_mwh),
        }[kind]
        menu = [min(share * full_size, battery.power_mw) for share in MENUS[self.menu][kind]]
        return sorted({round(size, 9) for size in (menu if chosen is None else chosen)})


def settings_or_default(settings: Settings | None) -> Settings:
    """Return `settings` after checking its type, or the default settings if it is None."""
    settings = Settings() if settings is None else settings
    check_type("The settings", settings, Settings, "Settings, such as Settings(battery=...)")
    return settings


def as_flag(name: str) -> str:
    """Return the command-line option for a setting, such as "--power-mw" for "power_mw"."""
    return f"--{name.replace('_', '-')}"


def _as_tuple(value: Any) -> tuple:
    """Return a collection's items as a tuple, or a single value or string as a tuple of one."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
