"""One look for every figure."""

import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bessmm.custom_markets import SHIPPED
from bessmm.markets import TABLE

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#999999", "#222222"
BROWN = "#7A5230"


class MarketLookup(dict[str, str]):
    """One field of every market's row, those added later included, and some other names."""

    def __init__(self, field: str, others: dict[str, str]) -> None:
        super().__init__({name: getattr(TABLE[name], field) for name in SHIPPED} | others)
        self.field = field

    def __missing__(self, market: str) -> str:
        return getattr(TABLE[market], self.field)


# A colour has one meaning. Black is what really happened, and grey is background.
COLOURS = MarketLookup(
    "colour",
    {
        "spot": TABLE["spot_sell"].colour,
        "idle": GREY,
        "soc": BROWN,
        "store": BROWN,  # as released notebooks name it
        "other": BROWN,  # restoring the SOC, its end value, wear and fees
        # Strategies take no market's colour.
        "hindsight": BLACK,
        "best": "#332288",
        "simple": "#88CCEE",
        "persistence": "#DDCC77",
        "gam": "#882255",
        "ai": "#999933",
        "recent": "#44AA99",
        "yesterday": "#BBBBBB",
    },
)
OWN_COLOURS = ("#AA4499", "#117733", "#CC6677", "#6699CC")  # for users' own strategies
LABELS = MarketLookup("label", {"spot": "Spot", "idle": "Idle", "other": "Other"})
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


def legend_above(fig: Figure) -> None:
    """One legend for all of a figure's panels."""
    entries = {
        label: handle
        for ax in fig.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    columns = len(entries) if sum(len(label) + 5 for label in entries) < 62 else 3
    fig.legend(entries.values(), entries, loc="outside upper center", ncols=columns or 1)
