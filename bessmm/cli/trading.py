"""The commands `bessmm forecast`, `bessmm bid`, `bessmm settle` and `bessmm backtest`.

Each is a thin layer over the Python API, which writes files, prints a summary and returns nothing.
Typer shows its docstring as `--help`. The parameters `data` (prices and grid frequency) and
`settings` (the battery and the market rules) are built by `with_options` from the shared options in
`bessmm.cli.options`.

A battery bids on the day before delivery, in the spot market for energy and in reserve markets that
pay it to stand ready. To *settle* bids is to replay them against what really happened, which gives
a *ledger* with one row for each hour. SOC is the battery's state of charge.
"""

import math
from collections.abc import Collection
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bessmm.cli import options
from bessmm.cli.options import STRATEGY_HELP, AsJson, ScenarioCount, check_csv_out, with_options
from bessmm.cli.output import (
    elapsed_clock,
    next_round_advice,
    plan_table,
    print_case,
    print_result,
    split_by_market,
)
from bessmm.errors import BessmmError, check_choice
from bessmm.notices import Kind, warn

if TYPE_CHECKING:
    from bessmm.data import MarketData
    from bessmm.settings import Settings

QUANTILES = [0.1, 0.3, 0.5, 0.7, 0.9]
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
TABLE_HEADER = b"strategy,period,days,"  # how a report.csv that we wrote begins
AwardsFile = Annotated[
    Path | None, Option(help="A file of the mFRR that you won: time, market and size_mw.")
]


@with_options(data=options.market_data)
def forecast(
    data: "MarketData",
    series: Annotated[str, Option(help="The series to forecast, such as spot or fcr_n.")],
    week: Annotated[str, Option(metavar="MONDAY", help="The week's Monday, as YYYY-MM-DD.")],
    out: Annotated[
        Path, Option(help="The CSV file to write the forecast to.", callback=check_csv_out)
    ],
    model: Annotated[str, Option(help="gam (additive model) or ai (gradient boosting).")] = "gam",
    step_minutes: Annotated[int, Option(help="The forecast's time step: 60 or 15 minutes.")] = 60,
    as_json: AsJson = False,
) -> None:
    """Forecast one price series for a week, from the weeks before it.

    The forecast is written as a CSV file. With --model ai, it also has quantiles from 10 % to 90 %.
    """
    from bessmm.clock import as_day, check_step
    from bessmm.forecast.boosted import HISTORY_WEEKS, forecast_week_quantiles
    from bessmm.forecast.gam import forecast_week
    from bessmm.forecast.seasonal_baseline import in_quarters
    from bessmm.notices import Notices
    from bessmm.trading import data_requirements
    from bessmm.util.files import write_csv

    check_step(step_minutes)
    check_choice("model", model, ("gam", "ai"))
    monday, notices = as_day(week), Notices()
    history_days = 7 * (2 if model == "gam" else HISTORY_WEEKS)
    with data_requirements.requiring_data(data, [series], monday, history_days, notices):
        check_choice("series", series, list(data.prices))
        if model == "gam":
            table = forecast_week(data.prices[series], monday).to_frame("forecast")
        else:
            table = forecast_week_quantiles(data.prices[series], monday, QUANTILES)
            table = table.rename(columns=lambda level: f"q{100 * level:.0f}")
            table.insert(0, "forecast", table["q50"])
    notices.announce()
    data_requirements.warn_of_source_change(data, [series], monday, monday, history_days)
    hours, periods = len(table), "hours"
    if step_minutes == 15:
        table, periods = in_quarters(table, data, series), "quarter-hours"
    write_csv(table.round(6), out)
    print_result(
        f"Wrote {len(table)} {periods} for {data.zone} to {out}.",
        {"hours": hours, "zone": data.zone},
        data.synthetic,
        as_json,
    )


@with_options(settings=options.settings, data=options.market_data)
def bid(
    data: "MarketData",
    settings: "Settings",
    day: Annotated[str, Option(metavar="DATE", help="The delivery day: YYYY-MM-DD or tomorrow.")],
    out: Annotated[Path, Option(help="The CSV file to write the bids to.", callback=check_csv_out)],
    strategy: Annotated[str, Option(help=STRATEGY_HELP)] = "best",
    scenarios: ScenarioCount = None,
    won: AwardsFile = None,
    plot: Annotated[Path | None, Option(help="Draw the plan to a .png, .svg or .pdf file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make a battery's bids for one day, and write them to a CSV file.

    The plan and its expected profit are printed. The battery can bid in the spot market (day-ahead
    energy), in FCR (the reserves that follow the grid's frequency) and in mFRR (the reserve that
    the grid operator activates).

    With --gates, this makes only the morning's offers of mFRR. Once you know their result, run it
    again with --won to bid in the other markets.
    """
    from bessmm import trading
    from bessmm.clock import as_day
    from bessmm.util.files import atomic_path, write_csv

    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise BessmmError(f"Cannot draw to {plot}. End its name in {', '.join(PLOT_SUFFIXES)}.")
    if "," in strategy:  # a site file's list of strategies arrives as one text
        raise BessmmError(
            f"Only a backtest takes several strategies ({strategy}). Choose one for these bids, "
            f"as in --strategy {strategy.split(',')[0]}."
        )
    with elapsed_clock("Planning"):
        plan = trading.bid(data, day, strategy, settings, scenarios=scenarios, won=won)
    with ExitStack() as stack:  # both files are written, or neither
        if plot:
            from bessmm.plots import plan_figure

            is_forecast = strategy != "hindsight"
            fig = plan_figure(
                plan, day, settings, data.synthetic, data=data, is_forecast=is_forecast
            )
            fig.savefig(stack.enter_context(atomic_path(plot)), format=plot.suffix[1:], dpi=160)
        write_csv(plan.bids, out)
    case = _report_case(data, settings, as_day(day), as_json, [as_day(day)])
    is_morning = plan.counts_on is not None and not won
    scope = " of these bids, without the mFRR" if won else " of the whole day" if is_morning else ""
    if not as_json:
        awards = plan.counts_on if won else None
        print(f"\n{plan_table(plan.bids, as_day(day), data.zone, is_morning, awards)}\n")
    solver = plan.status if math.isnan(plan.gap) else f"{plan.status}, gap {plan.gap:.2%}"
    cycles = plan.expected_cycles  # NaN without energy management
    cycles_text = f" Expected full cycles: {cycles:.2f}." if cycles >= 0 else ""
    profit_eur, capacity_eur = plan.expected_profit_eur, plan.expected_capacity_eur
    print_result(
        f"Wrote {len(plan.bids)} bids to {out}. "
        f"Expected profit{scope}: {profit_eur:,.2f} EUR ({solver}).\n"
        f"Of that, {capacity_eur:,.2f} EUR is pay for capacity, and "
        f"{profit_eur - capacity_eur:z,.2f} EUR is energy less its costs.{cycles_text}"
        + (next_round_advice(plan) if is_morning else ""),
        {"expected_profit_eur": profit_eur, "expected_capacity_eur": capacity_eur}
        | {"gap": plan.gap, "status": plan.status, **case},
        data.synthetic,
        as_json,
    )


@with_options(settings=options.settings, data=options.market_data)
def settle(
    data: "MarketData",
    settings: "Settings",
    bids: Annotated[Path, Argument(help="A file of bids, for one day or many.")],
    out: Annotated[
        Path | None,
        Option(help="A CSV file to write each hour's result to.", callback=check_csv_out),
    ] = None,
    won: AwardsFile = None,
    as_json: AsJson = False,
) -> None:
    """Replay bids against what happened, and print what they earn.

    Give the same battery and rules that the bids were made for. With --won, the morning's offers of
    mFRR are paid for what that file says they won, and not for what the price implies.
    """
    from bessmm.battery import full_cycles
    from bessmm.clock import MARKET_TIME
    from bessmm.trading import settle_bids
    from bessmm.util.files import write_csv

    ledger = settle_bids(bids, data, settings, won=won)
    if out:
        write_csv(ledger.round(6), out)
    end_soc_mwh, last_day = settings.battery.start_mwh, date.min
    if len(ledger):
        end_soc_mwh = float(ledger["soc_mwh"].iloc[-1])
        last_day = ledger.index[-1].tz_convert(MARKET_TIME).date()
    case = _report_case(data, settings, last_day, as_json)
    if not as_json:
        print(f"\n{split_by_market(ledger.sum().to_frame('settled').T)}\n")
    cycles = full_cycles(settings.battery, ledger["discharged_mwh"].sum())
    profit_eur, failed = float(ledger["profit_eur"].sum()), int(ledger["failed"].sum())
    print_result(
        f"Profit: {profit_eur:,.2f} EUR. Bids accepted: {ledger['accepted'].sum():.0f} of "
        f"{ledger['bids'].sum():.0f}. Failed hours: {failed}. "
        f"Full cycles: {cycles:.2f}. End SOC: {end_soc_mwh:.3f} MWh.",
        {"profit_eur": profit_eur, "end_soc_mwh": end_soc_mwh, "failed_hours": failed, **case},
        data.synthetic,
        as_json,
    )


@with_options(settings=options.settings, data=options.market_data)
def backtest(
    data: "MarketData",
    settings: "Settings",
    start: Annotated[str, Option(metavar="DATE", help="The first delivery day, as YYYY-MM-DD.")],
    end: Annotated[str, Option(metavar="DATE", help="The last delivery day, included.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")],
    every: Annotated[int, Option(help="Run only every Nth day, to save time.")] = 1,
    strategy: Annotated[
        list[str] | None, Option(help=f"{STRATEGY_HELP} May be repeated.  [default: best]")
    ] = None,
    scenarios: ScenarioCount = None,
    workers: Annotated[int | None, Option(help="How many processes.  [default: all cores]")] = None,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to use.")] = None,
    as_json: AsJson = False,
) -> None:
    """Bid and settle day after day, to compare strategies.

    The bids, the hourly results, a summary figure, and a report with a table of its figures are
    written to the folder that --out names. After an interruption, run the same command again to
    continue.
    """
    from bessmm.backtest import run_backtest
    from bessmm.backtest.comparison import comparison_table
    from bessmm.cli.output import print_backtest
    from bessmm.plots import backtest_summary
    from bessmm.util.files import atomic_path, write_csv

    if dask and workers:
        raise BessmmError("--workers counts local processes. Leave it out with --dask.")
    table = out / "report.csv"  # earlier releases wrote none, so it may be the user's own file
    if table.exists() and not (table.is_file() and table.read_bytes().startswith(TABLE_HEADER)):
        raise BessmmError(
            f"{table} is in the way and is no backtest's. Rename it, or choose another --out."
        )
    try:
        result = run_backtest(
            data,
            start,
            end,
            strategy or ["best"],
            settings,
            every=every,
            scenarios=scenarios,
            out=out,
            workers=workers,
            dask_address=dask,
            progress=True,
        )
    except KeyboardInterrupt:
        warn("Stopped. Finished days are kept. Run the same command to continue.", Kind.RESUMING)
        raise
    write_csv(comparison_table(result), table)
    with atomic_path(out / "summary.png") as scratch:
        backtest_summary(result).savefig(scratch, format="png", dpi=130)
    days = result.by_day().index
    _report_case(data, settings, days[-1], as_json, days)
    print_backtest(result.summary(), out, as_json)


def _report_case(
    data: "MarketData",
    settings: "Settings",
    last_day: date,
    as_json: bool,
    planned_days: Collection[date] = (),
) -> dict:
    """Print the zone, rules, battery and site that a result is for, and return fields for its JSON.

    It also prints which markets lacked data on the `planned_days`, and gives a notice if prices
    that settlement needs are absent. The dict has the keys `zone`, `rules`, `rules_had_ended`
    (whether the real market no longer used these rules on `last_day`) and `lacking` (the data files
    that have not been downloaded).
    """
    from bessmm.markets import REGULATING
    from bessmm.trading.diagnostics import (
        RULES_HAD_ENDED,
        describe_case,
        describe_ended_rules,
        describe_markets_left_out,
        describe_site,
    )

    columns, ended = set(data.prices), bool(describe_ended_rules(data, last_day, settings))
    if "spot" not in columns and settings.end_soc != "free":
        warn(
            "The prices have no spot column, so the energy left over is not valued.",
            Kind.PRICE_ABSENT,
        )
    if absent := sorted(set(REGULATING) - columns):
        warn(
            f"The prices lack {' and '.join(absent)}. Spot stands in where needed.",
            Kind.PRICE_ABSENT,
        )
    caveat = f" {RULES_HAD_ENDED}" if ended else ""
    print_case(describe_case(data.zone, settings) + caveat, as_json)
    if left_out := describe_markets_left_out(data, planned_days, settings):
        print_case(left_out, as_json)
    if site := describe_site(settings):
        print_case(site, as_json)
    case = {"zone": data.zone, "rules": settings.rules.name, "rules_had_ended": ended}
    return case | {"lacking": [source.file for source in data.lacking]}
