"""The colours, labels and Matplotlib settings that all of the package's figures share.

A market or a bidding strategy has the same colour in every figure of the book and the command line.
Look it up by name in `COLOURS`, and look up a market's display name in `LABELS`. `STYLE` is a dict
of Matplotlib's rcParams. SOC stands for the battery's state of charge.
"""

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
    """A dict from a market's name to one of its attributes, such as its colour or its label.

    `field` names the attribute in the table of markets, and `others` adds entries that are not
    markets. Indexing also finds a market that a user adds later, but `get` and `in` do not.
    """

    def __init__(self, field: str, others: dict[str, str]) -> None:
        super().__init__({name: getattr(TABLE[name], field) for name in SHIPPED} | others)
        self.field = field

    def __missing__(self, market: str) -> str:
        """Return the attribute of a market that a user has added, or raise `KeyError`."""
        return getattr(TABLE[market], self.field)


# The colour of each market, strategy or other series, by name. A colour has one meaning
# throughout. Black is what really happened, and grey is background.
COLOURS = MarketLookup(
    "colour",
    {
        "spot": TABLE["spot_sell"].colour,
        "idle": GREY,
        "soc": BROWN,
        "store": BROWN,  # the name for "soc" in the notebooks of earlier releases
        "other": BROWN,  # profit from restoring the SOC, the energy left over, wear and fees
        # The bidding strategies, in colours that no market has.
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
# The name to show for each market, such as "FCR-N" for "fcr_n".
LABELS = MarketLookup("label", {"spot": "Spot", "idle": "Idle", "other": "Other"})
# Matplotlib's rcParams for every figure.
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
    """Add one legend above a figure, with each label that occurs in any of its panels.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure, which must use constrained layout, as `STYLE` sets.
    """
    entries = {
        label: handle
        for ax in fig.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    # Use one row if the labels fit across the figure, counting five characters for each handle.
    columns = len(entries) if sum(len(label) + 5 for label in entries) < 62 else 3
    fig.legend(entries.values(), entries, loc="outside upper center", ncols=columns or 1)
