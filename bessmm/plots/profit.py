"""Draw a battery's profit by market, and the figure that summarises a backtest.

A backtest bids and settles day after day with one or more strategies. `bessmm backtest` saves
`backtest_summary` as `summary.png`, and the book's chapters use `market_bars`. A *ledger* is the
result of settling bids: a table with one row for each hour, which has the number of `accepted` bids
and the MW held in each market (`<market>_mw`).
"""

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
    """Return the percentage of a ledger's hours with an accepted bid, as a Series by market.

    The extra entry "idle" is the percentage of hours in which no bid was accepted.
    """
    shares = {k: (ledger[f"{k}_mw"] > 0).mean() for k in TABLE if f"{k}_mw" in ledger}
    return 100 * pd.Series(shares | {"idle": (ledger["accepted"] == 0).mean()})


def market_bars(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    """Draw one horizontal bar for each row of a table, stacked by market in the markets' colours.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes to draw on. No legend is added.
    table : pandas.DataFrame
        One row for each bar, from the top down. Each column is named after a market, such as
        "fcr_n", or is "spot", "idle" or "other". A column of zeros is left out.
    unit : str
        The label of the x-axis, such as "Profit (kEUR)".
    """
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
    """Return a figure of six panels that compares the strategies of a backtest.

    The panels show profit by market, cumulative profit, capture, the share of bids accepted, the
    hours of failed delivery, and the battery's full cycles. Capture is the profit as a percentage
    of what the benchmark strategy `hindsight` earns by knowing the prices in advance.
    """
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
