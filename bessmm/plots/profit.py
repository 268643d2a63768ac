"""Profit by market, and the summary figure of a backtest."""

from itertools import cycle

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bessmm.backtest import Backtest
from bessmm.ledger import profit_by_market
from bessmm.markets import TABLE
from bessmm.plots.style import COLOURS, LABELS, OWN_COLOURS, STYLE
from bessmm.trading.diagnostics import RULES_HAD_ENDED


def hours_by_market_pct(ledger: pd.DataFrame) -> pd.Series:
    """The share of hours with an accepted bid in each market, and with none."""
    shares = {k: (ledger[f"{k}_mw"] > 0).mean() for k in TABLE if f"{k}_mw" in ledger}
    return 100 * pd.Series(shares | {"idle": (ledger["accepted"] == 0).mean()})


def market_bars(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    """One stacked bar for each row of a table whose columns are markets."""
    table = table.loc[:, (table != 0).any()]
    if not table.empty:
        colours = [COLOURS[market] for market in table]
        table.rename(columns=lambda market: LABELS[market]).plot.barh(
            ax=ax, stacked=True, color=colours, width=0.7, legend=False, linewidth=0
        )
    ax.invert_yaxis()
    ax.set(xlabel=unit, ylabel="")
    ax.grid(axis="y", visible=False)


def backtest_summary(result: Backtest) -> Figure:
    summary = result.summary()
    panels = {
        "Capture (% of hindsight)": 100 * summary["capture"],
        "Acceptance (% of bids)": 100 * summary["acceptance"],
        "Failed hours": summary["failed_hours"],
        "Full cycles": summary["cycles"],
    }
    unused_colours = cycle(OWN_COLOURS)
    colours = {name: COLOURS.get(name) or next(unused_colours) for name in summary.index}
    with mpl.rc_context(STYLE):
        fig = Figure(figsize=(10, 6 + 0.6 * len(summary)))
        (markets, growth), *rows = fig.subplots(3, 2, height_ratios=[5, len(summary), len(summary)])
        market_bars(markets, profit_by_market(summary) / 1000, "Profit by market (kEUR)")
        if markets.containers:
            markets.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        for name, total_eur in result.by_day().cumsum().items():
            growth.plot(total_eur / 1000, color=colours[name], label=name, marker="o", markersize=2)
        growth.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        growth.set_ylabel("Profit so far (kEUR)")
        growth.tick_params(axis="x", rotation=30)
        for ax, (label, values) in zip([*rows[0], *rows[1]], panels.items(), strict=True):
            bars = ax.barh(values.index, values, color=list(colours.values()))
            ax.bar_label(bars, fmt="{:,.0f}", padding=3)
            ax.set(xlabel=label, xmargin=0.12)
            ax.invert_yaxis()
            ax.grid(axis="y", visible=False)
        days = result.by_day().index
        source = " (synthetic data)" if result.synthetic else ""
        case = f"{result.case}\n{RULES_HAD_ENDED}" if result.rules_had_ended else result.case
        fig.suptitle(f"Backtest of {len(days)} days, {days[0]} to {days[-1]}{source}\n{case}")
    return fig
