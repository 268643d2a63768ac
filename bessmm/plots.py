"""One look for every figure, and the summary figure of a backtest."""

from itertools import cycle

import matplotlib as mpl
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bessmm.backtest import Backtest
from bessmm.markets import MARKETS, RESERVES, TABLE, TRADES

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#999999", "#222222"
BROWN = "#7A5230"

# A colour has one meaning. Black is what really happened, and grey is background.
COLOURS = {
    **{market: row.colour for market, row in TABLE.items()},
    "spot": TABLE["spot_sell"].colour,
    "idle": GREY,
    "store": BROWN,
    "other": BROWN,  # the store's value and its wear
    # Strategies take no market's colour.
    "hindsight": BLACK,
    "best": "#332288",
    "simple": "#88CCEE",
    "persistence": "#DDCC77",
    "gam": "#882255",
    "ai": "#999933",
    "recent": "#44AA99",
    "yesterday": "#BBBBBB",
}
OWN_COLOURS = ("#AA4499", "#117733", "#CC6677", "#6699CC")  # for users' own strategies
LABELS = {
    **{market: row.label for market, row in TABLE.items()},
    "spot": "Spot",
    "idle": "Idle",
    "other": "Store and wear",
}
STYLE = {
    **sns.axes_style("whitegrid"),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (5.6, 3.2),
    "font.family": "DejaVu Sans",
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "grid.color": "#e6e6e6",
    "axes.prop_cycle": cycler(color=[BLACK, *OWN_COLOURS]),
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.5,
}


def profit_by_market(money: pd.DataFrame) -> pd.DataFrame:
    """The money columns of a ledger or a summary, grouped for a figure."""
    groups = {market: [f"{market}_eur", f"{market}_energy_eur"] for market in RESERVES}
    groups["spot"] = [f"{market}_eur" for market in TRADES]
    groups["other"] = ["wear_eur", "end_value_eur"]
    # Under energy management, the imbalance is mostly the energy that restores the store.
    groups["other" if "aem_minutes" in money else "spot"].append("imbalance_eur")
    return pd.DataFrame({name: money.filter(parts).sum(axis=1) for name, parts in groups.items()})


def hours_by_market_pct(ledger: pd.DataFrame) -> pd.Series:
    """The share of hours with an accepted bid in each market, and with none."""
    shares = {market: (ledger[f"{market}_mw"] > 0).mean() for market in MARKETS}
    return 100 * pd.Series(shares | {"idle": (ledger["accepted"] == 0).mean()})


def market_bars(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    """One stacked bar for each row of a table whose columns are markets."""
    table = table.loc[:, (table != 0).any()]
    if not table.empty:
        colours = [COLOURS[market] for market in table]
        table.rename(columns=LABELS).plot.barh(
            ax=ax, stacked=True, color=colours, width=0.7, legend=False, linewidth=0
        )
    ax.invert_yaxis()
    ax.set(xlabel=unit, ylabel="")
    ax.grid(axis="y", visible=False)


def legend_above(fig: Figure) -> None:
    """One legend for all of a figure's panels."""
    entries = {
        label: handle
        for ax in fig.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    columns = len(entries) if sum(len(label) + 5 for label in entries) < 62 else 3
    fig.legend(entries.values(), entries, loc="outside upper center", ncols=columns or 1)


def backtest_summary(result: Backtest) -> Figure:
    summary = result.summary()
    panels = {
        "Capture (% of hindsight)": 100 * summary["capture"],
        "Acceptance (% of bids)": 100 * summary["acceptance"],
        "Failed hours": summary["failed_hours"],
        "Full cycles": summary["cycles"],
    }
    spare = cycle(OWN_COLOURS)
    colours = {name: COLOURS.get(name) or next(spare) for name in summary.index}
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
        fig.suptitle(f"Backtest of {len(days)} days, {days[0]} to {days[-1]}{source}")
    return fig
