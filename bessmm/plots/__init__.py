"""The Matplotlib figures that the command line and the book's chapters draw.

`style` has the shared colours, labels and look. `plan` draws one day's bids for a battery, and
`profit` draws profit by market and the summary of a backtest. This file only re-exports their
names.
"""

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
