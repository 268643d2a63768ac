"""The options that the commands `forecast`, `bid`, `settle` and `backtest` share.

Typer makes a command's options from the parameters of its function. To avoid repeating them, two
groups are declared once here, as the parameters of `market_data` and `settings`. The decorator
`with_options` adds a group's options to a command, and passes the command the object that the
group's function builds from them.

A *site file* is a TOML file with values for these options, which `--site` names. The *study data*
is the real market data that `bessmm download` gets. SOC is the battery's state of charge. Spot is
the day-ahead auction for energy. FCR (frequency containment reserve) and mFRR (manual frequency
restoration reserve) are markets that pay the battery to stand ready.
"""

import inspect
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

if TYPE_CHECKING:
    from bessmm.data import MarketData
    from bessmm.settings import Settings

AsJson = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
ScenarioCount = Annotated[
    int | None, Option(help="How many scenarios the strategy best, ai or recent plans for.")
]
# Click's names for where a value comes from, strongest first: a flag, the site file, the default.
SOURCES = ("COMMANDLINE", "DEFAULT_MAP", "DEFAULT")
STRATEGY_HELP = "How to bid: best, simple, persistence, gam, ai, recent, yesterday or hindsight."


def _load_site_defaults(context: Context, path: Path | None) -> Path | None:
    """Make a site file's values the defaults of the other options, and return `path` unchanged.

    This is the callback of `--site`. Because the values are only defaults, a flag overrides them.
    """
    if path:
        from bessmm import site_file

        context.default_map = site = site_file.read_options(path)
        if context.command.name == "bid" and "strategy" in site:
            site["strategy"] = ", ".join(site["strategy"])  # only a backtest takes several
    return path


def check_csv_out(path: Path | None) -> Path | None:
    """Return `path` unchanged, or raise `BessmmError` if it is no name for a CSV file.

    This is the callback of `--out`, so that a wrong name is refused before any work is done.
    """
    if path:
        from bessmm.util.files import check_csv_name

        check_csv_name(path)
    return path


def market_data(
    site: Annotated[
        Path | None,
        Option(
            help="A TOML file of options, such as power_mw = 5. A flag overrides the file.",
            callback=_load_site_defaults,
            is_eager=True,
        ),
    ] = None,
    zone: Annotated[
        str | None,
        Option(
            help="The bidding zone: DK1, DK2, FI, NO1-NO5 or SE3, or any zone with --prices.  "
            "[default: the zone in the prices file, or DK2]"
        ),
    ] = None,
    prices: Annotated[
        Path | None, Option(help="Your own prices file, in place of the study data.")
    ] = None,
    frequency: Annotated[
        Path | None, Option(help="Your own file of the grid's frequency in Hz.")
    ] = None,
) -> "MarketData":
    """Return the `MarketData` (prices and grid frequency) that these options select.

    `site` is not used here, because its callback has already applied the file.
    """
    from bessmm.data import load

    return load(zone, prices, frequency)


def settings(
    context: Context,
    power_mw: Annotated[float, Option(help="The battery's power, in MW.")] = 1.0,
    energy_mwh: Annotated[float, Option(help="The highest state of charge, in MWh.")] = 1.0,
    min_soc_mwh: Annotated[float, Option(help="The lowest state of charge, in MWh.")] = 0.0,
    start_soc_mwh: Annotated[
        float | None, Option(help="The initial state of charge, in MWh.  [default: midway]")
    ] = None,
    inverter_loss: Annotated[
        float, Option(help="The share of energy lost in charging, and again in discharging.")
    ] = 0.1,
    round_trip_efficiency: Annotated[
        float | None, Option(help="The efficiency, such as 0.88, in place of --inverter-loss.")
    ] = None,
    wear_eur_per_mwh: Annotated[
        float, Option(help="The cost of wear, in EUR per MWh charged or discharged.")
    ] = 0.0,
    rules: Annotated[
        list[str] | None,
        Option(
            help="The market rules: paper, current, or any of marginal-pricing, fcr-d-down, "
            "stacking, headroom, endurance, minimum-bids and energy-management. May be repeated.  "
            "[default: paper]"
        ),
    ] = None,
    market: Annotated[
        list[str] | None,
        Option(
            help="Bid only in this market: spot, fcr_n, fcr_d_up, fcr_d_down, mfrr_up or "
            "mfrr_down. May be repeated. `all` is every one that has prices.  "
            "[default: all, except mFRR]"
        ),
    ] = None,
    export_limit_mw: Annotated[
        float | None, Option(help="The most power that the site may send to the grid, in MW.")
    ] = None,
    import_limit_mw: Annotated[
        float | None, Option(help="The most power that the site may draw from the grid, in MW.")
    ] = None,
    limits: Annotated[
        Path | None, Option(help="A file of export and import limits that vary with time, in MW.")
    ] = None,
    export_fee_eur_per_mwh: Annotated[float, Option(help="A fee in EUR per MWh discharged.")] = 0.0,
    import_fee_eur_per_mwh: Annotated[float, Option(help="A fee in EUR per MWh charged.")] = 0.0,
    cycles_per_day: Annotated[
        float | None, Option(help="The most full cycles that a day's plan may expect to use.")
    ] = None,
    unavailable: Annotated[
        list[str] | None,
        Option(
            metavar="START/END",
            help="A time when the battery is out of service, in CET/CEST: 10:00/14:00 for every "
            "day, or 2026-03-10T10:00/2026-03-10T14:00 for once. May be repeated.",
        ),
    ] = None,
    end_soc_mwh: Annotated[
        float | None, Option(help="The state of charge to end at, in MWh.  [default: the start]")
    ] = None,
    forecast: Annotated[
        Path | None, Option(help="A file of your own price forecasts, for the strategy best.")
    ] = None,
    step_minutes: Annotated[int, Option(help="The length of a spot bid: 60 or 15 minutes.")] = 60,
    activation_markup_eur: Annotated[
        float, Option(help="mFRR is activated if its price is this many EUR/MWh beyond spot.")
    ] = 500.0,
    intraday_spread_eur: Annotated[
        float, Option(help="A trade to recover from mFRR is this many EUR/MWh worse than spot.")
    ] = 10.0,
    recover_at: Annotated[
        str, Option(help="The price of restoring the charge after mFRR: intraday or imbalance.")
    ] = "intraday",
    gates: Annotated[
        bool, Option(help="Bid in two rounds: mFRR first, and the rest once its result is known.")
    ] = False,
    end_soc: Annotated[
        str,
        Option(
            help="How the day's change in stored energy counts: valued (at the mean spot price), "
            "free (not at all) or fixed (the plan must end where it began)."
        ),
    ] = "valued",
    menu: Annotated[
        str, Option(help="One bid size for each market (single), or a choice of three (multi).")
    ] = "single",
    fcr_size_mw: Annotated[
        list[float] | None, Option(help="An FCR bid size in MW, replacing --menu. Repeatable.")
    ] = None,
    spot_size_mwh: Annotated[
        list[float] | None, Option(help="A spot bid size in MWh, replacing --menu. Repeatable.")
    ] = None,
    delivery: Annotated[
        str, Option(help="The plan must deliver in every scenario (firm) or may fail (slack).")
    ] = "firm",
    risk_weight: Annotated[
        float, Option(help="The weight, 0 to 1, on the mean profit of the worst outcomes (CVaR).")
    ] = 0.0,
    risk_tail: Annotated[
        float, Option(help="The share of outcomes that --risk-weight treats as the worst.")
    ] = 0.1,
    gap: Annotated[
        float | None, Option(help="Solve until no plan can be better by more than this share.")
    ] = None,
    time_limit_s: Annotated[
        float | None, Option(help="The time limit for each stage of the solver, in seconds.")
    ] = None,
) -> "Settings":
    """Return the `Settings` (battery, market rules, site and solver) that these options describe.

    It gives a notice if `--unavailable` drops an outage that the site file lists.
    """
    options = dict(locals())
    from bessmm.site_file import settings_from_options

    site_outages = (context.default_map or {}).get("unavailable", [])
    if dropped := [outage for outage in site_outages if outage not in (unavailable or [])]:
        warn(
            f"--unavailable replaces the site file's {' and '.join(dropped)}. To keep both, give "
            "both as flags, or both in the file.",
            Kind.INPUT_IGNORED,
        )
    # Two options can give the battery's losses. Keep the one that comes from the stronger source.
    ranks = {
        name: SOURCES.index(getattr(context.get_parameter_source(name), "name", "DEFAULT"))
        for name in ("inverter_loss", "round_trip_efficiency")
    }
    return settings_from_options(
        options | {name: None for name in ranks if ranks[name] > min(ranks.values())}
    )


def with_options(**groups: Callable) -> Callable[[Callable], Callable]:
    """Return a decorator that adds groups of shared options to a Typer command.

    Each keyword names a parameter of the command, and gives a function whose own parameters are
    options. With `data=market_data`, the command gets the options of `market_data`, and receives
    that function's result as `data`.
    """
    options = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(command: Callable) -> Callable:
        """Return the command wrapped, with a signature that lists all options for Typer."""

        @wraps(command)
        def run(**given: Any) -> None:
            """Replace each group's options with the object built from them, and run the command."""
            _refuse_overwriting_inputs(given)
            for name, group in groups.items():
                given[name] = group(**{option: given.pop(option) for option in options[name]})
            command(**given)

        direct = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        parameters = direct + [p for group in options.values() for p in group.values()]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def _refuse_overwriting_inputs(given: dict[str, Any]) -> None:
    """Raise `BessmmError` if `--out` or `--plot` names the same file as another `given` option."""
    paths = {name: os.path.realpath(path) for name, path in given.items() if isinstance(path, Path)}
    for name in ("plot", "out"):
        if paths.pop(name, None) in paths.values():
            role = "an input file" if name == "out" else "another of the command's files"
            raise BessmmError(f"--{name} {given[name]} is also {role}. Give another name.")
