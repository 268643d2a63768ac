"""The options that several commands share."""

import inspect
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

AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
ScenarioCount = Annotated[int | None, Option(help="How many scenarios best, ai or recent use.")]
SOURCES = ("COMMANDLINE", "DEFAULT_MAP", "DEFAULT")  # of an option's value, as Click names them
STRATEGY_HELP = "best, simple, persistence, gam, ai, recent, yesterday or hindsight."


def _load_site_defaults(context: Context, path: Path | None) -> Path | None:
    """Its values become the options' defaults, so that a flag overrides them."""
    if path:
        from bessmm import site_file

        context.default_map = site = site_file.read_options(path)
        if context.command.name == "bid" and "strategy" in site:
            site["strategy"] = ", ".join(site["strategy"])  # only a backtest takes several
    return path


def market_data(
    site: Annotated[
        Path | None,
        Option(
            help="A TOML file of these options, named with underscores. A flag overrides it.",
            callback=_load_site_defaults,
            is_eager=True,
        ),
    ] = None,
    zone: Annotated[
        str | None,
        Option(
            help="DK1, DK2, FI, NO1-NO5, SE3; any with --prices.  [default: the file's, or DK2]"
        ),
    ] = None,
    prices: Annotated[Path | None, Option(help="Your prices, in place of the study's.")] = None,
    frequency: Annotated[Path | None, Option(help="Your frequency, likewise.")] = None,
) -> "MarketData":
    from bessmm.data import load

    return load(zone, prices, frequency)


def settings(
    context: Context,
    power_mw: Annotated[float, Option(help="The battery's power.")] = 1.0,
    energy_mwh: Annotated[float, Option(help="Its energy: the highest SOC.")] = 1.0,
    min_soc_mwh: Annotated[float, Option(help="Its lowest SOC.")] = 0.0,
    start_soc_mwh: Annotated[
        float | None, Option(help="The SOC each day starts at.  [default: midway]")
    ] = None,
    inverter_loss: Annotated[float, Option(help="The share lost each way.")] = 0.1,
    round_trip_efficiency: Annotated[
        float | None, Option(help="In place of --inverter-loss, such as 0.88.")
    ] = None,
    wear_eur_per_mwh: Annotated[float, Option(help="Cost of a MWh charged or discharged.")] = 0.0,
    rules: Annotated[
        list[str] | None,
        Option(
            help="paper, current, or single rules: marginal-pricing, fcr-d-down, stacking, "
            "headroom, endurance, minimum-bids, energy-management. May be repeated.  "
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
    export_limit_mw: Annotated[float | None, Option(help="The connection, to the grid.")] = None,
    import_limit_mw: Annotated[float | None, Option(help="The connection, from the grid.")] = None,
    export_fee_eur_per_mwh: Annotated[float, Option(help="On all that is discharged.")] = 0.0,
    import_fee_eur_per_mwh: Annotated[float, Option(help="On all that is charged.")] = 0.0,
    cycles_per_day: Annotated[
        float | None, Option(help="A cap on each day's expected full cycles.")
    ] = None,
    unavailable: Annotated[
        list[str] | None,
        Option(
            metavar="START/END",
            help="Bid and move nothing then: 2026-03-10T10:00/2026-03-10T14:00 in CET/CEST, or "
            "10:00/14:00 for every day. May be repeated.",
        ),
    ] = None,
    end_soc_mwh: Annotated[
        float | None, Option(help="Where one day's plan ends.  [default: where it starts]")
    ] = None,
    forecast: Annotated[
        Path | None, Option(help="A prices file, whose columns replace the forecast of best.")
    ] = None,
    step_minutes: Annotated[int, Option(help="15 bids spot by the quarter-hour.")] = 60,
    activation_markup_eur: Annotated[
        float, Option(help="mFRR is activated when its price is this far from spot.")
    ] = 500.0,
    intraday_spread_eur: Annotated[
        float, Option(help="A recovery trade after mFRR is this much worse than spot.")
    ] = 10.0,
    recover_at: Annotated[str, Option(help="Its price: intraday or imbalance.")] = "intraday",
    gates: Annotated[
        bool, Option(help="Offer mFRR in the morning, and bid the rest once its result is known.")
    ] = False,
    end_soc: Annotated[str, Option(help="valued, fixed or free.")] = "valued",
    menu: Annotated[str, Option(help="The bid sizes: single or multi.")] = "single",
    fcr_size_mw: Annotated[
        list[float] | None, Option(help="An FCR size, in place of the menu's. May be repeated.")
    ] = None,
    spot_size_mwh: Annotated[list[float] | None, Option(help="A spot size, likewise.")] = None,
    delivery: Annotated[str, Option(help="What a plan assumes: firm or slack.")] = "firm",
    risk_weight: Annotated[float, Option(help="The weight on CVaR, from 0 to 1.")] = 0.0,
    risk_tail: Annotated[float, Option(help="The worst share that CVaR averages.")] = 0.1,
    gap: Annotated[float | None, Option(help="Solve until this relative gap is proved.")] = None,
    time_limit_s: Annotated[
        float | None, Option(help="Stop each stage of a solve after this.")
    ] = None,
) -> "Settings":
    options = dict(locals())
    from bessmm.site_file import settings_from_options

    site_outages = (context.default_map or {}).get("unavailable", [])
    if dropped := [outage for outage in site_outages if outage not in (unavailable or [])]:
        warn(
            f"--unavailable replaces the site file's {' and '.join(dropped)}. To keep both, give "
            "both as flags, or both in the file.",
            Kind.INPUT_IGNORED,
        )
    # Of the two ways to give the losses, a flag beats the site file, and that beats the default.
    ranks = {
        name: SOURCES.index(getattr(context.get_parameter_source(name), "name", "DEFAULT"))
        for name in ("inverter_loss", "round_trip_efficiency")
    }
    return settings_from_options(
        options | {name: None for name in ranks if ranks[name] > min(ranks.values())}
    )


def with_options(**groups: Callable) -> Callable[[Callable], Callable]:
    """Give a command each group's options, and hand it the group's result under the given name."""
    options = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(command: Callable) -> Callable:
        @wraps(command)
        def run(**given: Any) -> None:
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
    paths = {name: path.resolve() for name, path in given.items() if isinstance(path, Path)}
    for name in ("plot", "out"):
        if paths.pop(name, None) in paths.values():
            role = "an input file" if name == "out" else "another of the command's files"
            raise BessmmError(f"--{name} {given[name]} is also {role}. Give another name.")
