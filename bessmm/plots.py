"""One look for every figure, and the summary figure of a backtest."""

import seaborn as sns

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#999999", "#222222"

COLOURS = {
    "fcr_n": BLUE,
    "fcr_d_up": ORANGE,
    "fcr_d_down": PINK,
    "spot": GREEN,
    "spot_sell": GREEN,
    "spot_buy": RED,
    "idle": GREY,
}
LABELS = {
    "fcr_n": "FCR-N",
    "fcr_d_up": "FCR-D up",
    "fcr_d_down": "FCR-D down",
    "spot": "Spot",
    "spot_sell": "Spot sell",
    "spot_buy": "Spot buy",
    "idle": "Idle",
}
STYLE = {
    **sns.axes_style("whitegrid"),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.5, 3.6),
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "axes.titlesize": 10.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
