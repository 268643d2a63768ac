"""Drawing: one look, profit by market, and a day's plan."""

# ruff: noqa: F401

from bessmm.plots.plan import plan_figure
from bessmm.plots.profit import backtest_summary, hours_by_market_pct, market_bars, profit_by_market
from bessmm.plots.style import (
    BLACK,
    BLUE,
    BROWN,
    COLOURS,
    GREEN,
    GREY,
    LABELS,
    ORANGE,
    PINK,
    RED,
    SKY,
    STYLE,
    legend_above,
)
