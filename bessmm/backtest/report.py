"""Render a backtest as one self-contained web page, `report.html`.

`run_backtest` writes this page into its results folder, for the user to read or send on. This
module gathers the figures from `comparison.py` and the caveats from `assumptions.py`, and the
template `report.jinja` lays them out.

The page is about one strategy, the *lead*. Its tables have a column for each strategy, including
two references: the fixed rule "simple", and the benchmark "hindsight", which knows each day in
advance. A *ledger* is a strategy's table of energy and money, with a row for each hour. A *part* of
the profit is a reserve market, "spot", "wear", "fees", or "other" for restoring the battery's
charge.
"""

import re
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bessmm import outages
from bessmm.backtest.assumptions import (
    assumptions,
    main_caveat,
    notices_for_a_reader,
    sample_warning,
)
from bessmm.backtest.comparison import (
    ALTERED_HINDSIGHT,
    days_to_compare,
    key_figures,
    ledgers_to_compare,
    month_starts,
    planned_and_settled,
)
from bessmm.backtest.results import Backtest
from bessmm.battery import full_cycles
from bessmm.data import MarketData
from bessmm.ledger import part_label, profit_in_parts, unpaid_mfrr_hours
from bessmm.markets import TABLE, TRADES, early_markets, manual_reserves, reserve_markets
from bessmm.scenarios.columns import markets_lacking_data
from bessmm.settings import Settings
from bessmm.trading.diagnostics import describe_markets_left_out
from bessmm.zones import describe_zone

SIGNATURE = '<meta name="generator" content="bessmm">'  # marks a page as one that we wrote
# The colours of the parts of the profit that are not reserve markets.
COLOURS = {
    "spot": TABLE[TRADES[0]].colour,
    "other": "#7A5230",
    "wear": "#999999",
    "fees": "#444444",
}
# Matches an absolute path, on Unix or Windows, up to the start of its file name.
FOLDERS_OF_A_PATH = re.compile(r"(?<![\w./\\])(?:~?/|[A-Za-z]:\\)(?:[\w.@+-]+[/\\])+")


def is_our_report(path: Path) -> bool:
    """Return whether `path` is a report that bessmm wrote, and so may be overwritten."""
    return path.is_file() and SIGNATURE.encode() in path.read_bytes()


def render_report(
    result: Backtest,
    data: MarketData,
    settings: Settings,
    every: int = 1,
    changed_model: bool = False,
    with_hindsight: bool = True,
) -> str:
    """Return the HTML of a backtest's report.

    `data` and `settings` are those that the backtest ran on, and `every` is the step between its
    days. `changed_model` says that the user changed the optimisation model, and `with_hindsight`
    that the benchmark was asked for.
    """
    ledgers, days = ledgers_to_compare(result), days_to_compare(result)
    # The lead is the first strategy that was named. "simple" and "hindsight" are last resorts.
    first = min(result.ledgers, key=lambda name: (name == "hindsight", name == "simple"))
    lead = ALTERED_HINDSIGHT if first == "hindsight" and ALTERED_HINDSIGHT in ledgers else first
    power_mw = settings.battery.power_mw
    months = {name: df.groupby(month_starts(df)).sum() / power_mw for name, df in days.items()}
    totals = pd.DataFrame({name: df.sum() for name, df in days.items()}).T.fillna(0.0)
    by_market, by_month = profit_in_parts(totals / power_mw), profit_in_parts(months[lead])
    parts = list(dict.fromkeys([*by_market, *by_month]))
    dates = days[lead].index
    markets = [k for k in settings.wanted_markets if _was_on_offer(k, data, dates, settings)]
    skipped = _skipped_periods(result, every)
    return _load_template().render(
        signature=SIGNATURE,
        result=result,
        made_on=date.today(),
        version=version("bessmm"),
        zone=describe_zone(data.zone),
        settings=settings,
        battery=settings.battery,
        markets=[TABLE[k].label for k in markets],
        outages=map(outages.describe_outage, settings.unavailable or ()),
        forecast=settings.forecast and Path(settings.forecast).name,
        every=every,
        lead=lead,
        changed_model=changed_model,
        references=("simple", "hindsight") if with_hindsight else ("simple",),
        days=dates,
        unbacked_hours=unpaid_mfrr_hours(ledgers[lead]),
        figures={name: key_figures(df, result) for name, df in days.items()},
        lead_eur={name: days[lead]["profit_eur"][df.index].sum() for name, df in days.items()},
        daily_cycles=full_cycles(result.battery, days[lead]["discharged_mwh"]).tolist(),
        activated=[TABLE[k].label for k in manual_reserves() if np.any(totals.get(f"{k}_mw"))],
        plans=planned_and_settled(days[lead]),
        has_awards=settings.gates and bool(early_markets(markets)),
        interval=result.summary().loc[first, ["capture_low", "capture_high"]].dropna().tolist(),
        labels={part: part_label(part) for part in parts},
        colours={part: _part_colour(part) for part in parts},
        by_market=by_market,
        by_month=by_month,
        months=pd.DataFrame({name: df["profit_eur"] for name, df in months.items()}),
        month_days=month_starts(days[lead]).value_counts(),
        caveat=main_caveat(result, first),
        sample_warning=sample_warning(days[lead]["profit_eur"] / power_mw, every),
        markets_left_out=describe_markets_left_out(data, dates, settings),
        assumptions=assumptions(result, data, settings, every),
        notices=[_strip_folders(text, settings) for text in notices_for_a_reader(result)],
        skipped=[(period, _error_cause(result.skipped[period[0]], settings)) for period in skipped],
        no_simple=_why_no_simple(result, markets, settings),
    )


def _was_on_offer(market: str, data: MarketData, days: pd.Index, settings: Settings) -> bool:
    """Return whether the market exists in the zone, and had its data on any of the days."""
    return data.zone not in TABLE[market].closed_in and any(
        market not in markets_lacking_data(data, day, settings) for day in days
    )


def _skipped_periods(result: Backtest, every: int) -> list[list[date]]:
    """Return the skipped days, grouped into lists of successive days with the same reason.

    Days are successive if they are `every` days apart. Reasons that differ only in their numbers,
    such as the date, count as the same.
    """
    periods: list[list[date]] = []
    kinds = {day: re.sub(r"\d+", "", reason) for day, reason in result.skipped.items()}
    for day, kind in kinds.items():
        if kinds.get(day - timedelta(int(every))) != kind:
            periods.append([])
        periods[-1].append(day)
    return periods


def _why_no_simple(result: Backtest, markets: list[str], settings: Settings) -> str:
    """Return a sentence on why the reference "simple" lacks some days, or "" if it has all."""
    if not result.no_simple:
        return ""
    if not reserve_markets(markets):
        return "It sells only reserves, and none was on offer."
    return f"The first reason: {_error_cause(next(iter(result.no_simple.values())), settings)}"


def _error_cause(error: str, settings: Settings) -> str:
    """Return an error's first sentence, which names the cause. The rest tells what to type."""
    return re.split(r"(?<=\.) (?=[A-Z])", _strip_folders(error, settings))[0]


def _strip_folders(text: str, settings: Settings) -> str:
    """Return the text with each path cut to its file name, since the page may be sent to others."""
    for path in filter(None, (settings.forecast, settings.limits)):
        text = text.replace(path, Path(path).name)
    return FOLDERS_OF_A_PATH.sub("", text)


def _part_colour(part: str) -> str:
    """Return the colour of a part of the profit in the charts, as "#rrggbb"."""
    from matplotlib.colors import to_hex  # a user's market may have a colour such as "tab:blue"

    return to_hex(TABLE[part].colour if part in TABLE else COLOURS[part])


def _bar_layout(
    table: pd.DataFrame,
) -> tuple[float, dict[Any, list[tuple[str, float, float]]]]:
    """Return the geometry of a chart of stacked horizontal bars, in % of the chart's width.

    `table` has a row for each bar and a column for each part. The result is the position of zero,
    and a dict that gives each row its list of (part, left edge, width). Negative parts go to the
    left of zero.
    """
    gains, losses = table.clip(lower=0), -table.clip(upper=0)
    zero = losses.sum(axis="columns").max()
    scale = 100 / (zero + gains.sum(axis="columns").max() or 1)
    left = (gains.cumsum(axis="columns") - gains).where(table >= 0, -losses.cumsum(axis="columns"))
    return zero * scale, {
        row: [(k, (zero + left.at[row, k]) * scale, abs(eur) * scale) for k, eur in values.items()]
        for row, values in table.iterrows()
    }


def _format_number(value: float | None, decimals: int = 0) -> str:
    """Return a number as text with thousands separators and a true minus, or a dash for NaN."""
    return "–" if pd.isna(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def _load_template() -> Any:
    """Return the Jinja template `report.jinja`, with the filters that it uses."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _format_number,
        "plain": "{:g}".format,
        "day": lambda day: f"{day.day} {day:%B %Y}",
        "month": "{:%b %Y}".format,
        "days": lambda count: "1 day" if count == 1 else f"{count:,} days",
        "stacked": _bar_layout,
    }
    return environment.get_template("report.jinja")
