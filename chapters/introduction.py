# %% [markdown]
# # What can a battery earn in the Nordic markets?

# %% tags=["parameters", "remove-input"]
QUICK = False  # True cuts the next cell from ten minutes to about one, but proves little

# %% tags=["remove-input"]
# Run the experiments behind this page. The chapters show how each of them works.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import load, plots
from bessmm.book import show
from bessmm.book.show import percent
from bessmm.experiments import income, runs, verdicts
from bessmm.experiments.income import LATEST_DAYS, ZONES
from bessmm.experiments.trading_weeks import Experiments

show.begin(load("DK2"))
history = income.history(quick=QUICK)
sentences = verdicts.conclusions(Experiments(quick=QUICK), verdicts.Rule())
denmark, finland = runs.headline(QUICK), runs.finland(QUICK)

# %% tags=["remove-input", "readme"]
# Write the abstract.
battery = income.TODAY.battery
capture, finnish = (one.summary()["capture"] for one in (denmark, finland))
now, before = ([income.latest(days, n) for days in history.values()] for n in (0, 1))


def eur(parts):
    return [f"{1000 * np.round(part['income'].mean()):,.0f}" for part in parts]


ends = [f"{part.index[-1]:%B %Y}" for part in now]
holding = sum(sentence.verdict in (verdicts.HOLDS, verdicts.IN_PART) for sentence in sentences)
less = [
    show.more_or_less(p["simple"].sum() / p["income"].sum() * 100 - 100, "{:.0f} %") for p in now
]
show.say(
    f"""**In the last {LATEST_DAYS} days of our data, a battery earned at a rate of {eur(now)[0]}
    EUR per MW per year in East Denmark (to {ends[0]}), and {eur(now)[1]} in Stockholm (to
    {ends[1]}).** A year before, it earned {show.listed(eur(before))}, mostly as a reserve whose
    price has since fallen. We simulate {battery.power_mw:g} MW and {battery.energy_mwh:g} MWh, and
    settle its bids, made in two rounds, on real prices. A simple rule with no forecast earned
    {show.listed(less)}. We leave out fees and wear, infer when the reserves were used, and assume
    that we move no price and that a reserve's late auction pays as much as its early one."""
)
show.say(
    f"""We start from [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837), who forecast
    these markets and let an optimiser bid. Of their {len(sentences)} conclusions, {holding} hold at
    least in part. On the published prices of 2020 and 2021, our version of their method earned a
    small Danish battery {percent(capture["gam"])} of what hindsight did, and the simple rule
    {percent(capture["simple"])}. In Finland, the figures were {percent(finnish["gam"])} and
    {percent(finnish["simple"])}."""
)

# %% tags=["remove-input", "readme"]
# Draw the income of each quarter.
quarters = {zone: days.resample("QS") for zone, days in history.items()}
means = {zone: part[income.PARTS].mean() for zone, part in quarters.items()}
widths = [len(mean) + 1 for mean in means.values()]
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.2), sharey=True, width_ratios=widths)
for ax, (zone, mean), last in zip(axes, means.items(), now, strict=True):
    at, above, below = mean.index.year + (mean.index.quarter - 0.5) / 4, 0, 0
    for k, keur in mean.fillna(0).items():
        start = np.where(keur > 0, above, below)
        ax.bar(at, keur, 0.21, start, color=plots.COLOURS[k], label=plots.LABELS[k], linewidth=0)
        above, below = above + keur.clip(lower=0), below + keur.clip(upper=0)
    latest_keur = last["income"].mean()
    span = last.index.year + last.index.day_of_year / 365
    ax.hlines(latest_keur, span[0], span[-1], plots.BLACK, linewidth=2)
    arrow = {"arrowstyle": "-|>", "color": plots.BLACK, "relpos": (0.9, 0)}
    words = f"Last {LATEST_DAYS}\ndays: {latest_keur:,.0f}"
    where = {"xytext": (at[-1] + 0.2, 0.82), "textcoords": ax.get_xaxis_transform(), "ha": "right"}
    ax.annotate(words, (span[-1], latest_keur), arrowprops=arrow, weight="bold", size=9, **where)
    if (empty := at[mean.isna().all(axis=1)]).size:
        ax.text(np.mean(empty), 40, "no data", ha="center", rotation=90, color="#666666", size=9)
    years = range(mean.index[0].year, mean.index[-1].year + 1)
    ax.set(title=f"{ZONES[zone]} ({zone})", xticks=years, xlim=(years[0] - 0.1, at[-1] + 0.3))
    ax.tick_params(labelsize=9)
axes[0].set(ylabel="kEUR per MW per year")
axes[0].axvline(2022, color=plots.GREY, linestyle=":")
handles, labels = axes[0].get_legend_handles_labels()
close = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.8, "fontsize": 8.5}
fig.legend(handles, labels, loc="outside upper center", ncols=len(labels), **close)
caption = f"""Income in each quarter as a yearly rate, from {sum(map(len, history.values())):,} days
under the rules of their time. FCR and mFRR are reserves. The bids are the simple rule's until
January 2024, and then our own strategy's. At the dotted line, the FCR prices change publisher.
Stockholm's last bar has only {show.count(quarters["SE3"].size().iloc[-1], "day")}."""
show.figure(fig, "fig-headline", caption, pd.concat(m.sum(axis=1) for m in means.values()), 0)

# %% [markdown]
# A battery can buy and sell energy on the spot market, or be paid to stand ready as a *reserve*
# that steadies the grid. In [Figure 1](#fig-headline) nearly all the income is from reserves, and
# it came in booms that did not last. [Chapter 10](worth.ipynb) tests these figures, and has [a
# calculator](worth.ipynb#the-calculator) for what an owner could pay.
#
# ## The verdict on the paper
#
# The paper forecasts revenue with a generalised additive model (GAM), which is a regression on
# smooth curves, and hands the forecast to an optimiser that bids for a small battery. We tested
# each sentence of its Conclusions on all the weeks of its years.

# %% tags=["remove-input"]
# Tabulate the verdicts.
rows = [(sentence.gist, sentence.in_words) for sentence in sentences]
table = pd.DataFrame(rows, columns=["The paper's conclusion, in our words", "Our verdict"])
show.table(table, "tab-verdict", "The paper's conclusions, and what we find.")

# %% [markdown]
# The paper leaves some choices open and our data has gaps, so a difference in
# [Table 1](#tab-verdict) need not be its fault. [Chapter 5](conclusions.ipynb) gives
# the evidence.
#
# The paper stops at the optimiser's own estimate of profit. In [chapter 6](backtest.ipynb) we go
# on, and replay the bids against the day that really came.

# %% tags=["remove-input"]
# Say what the bids really earned.
gam = denmark.summary().loc["gam"]
planned = gam["planned_eur"] / denmark.summary().at["hindsight", "profit_eur"]
show.say(
    f"""On {len(denmark.by_day())} Danish days, the optimiser expected {percent(planned)} of
    hindsight's profit from the GAM's forecast, and earned {percent(gam["capture"])}, because a
    reserve bid above the price earns nothing. Our own strategy earned
    {percent(capture["best"])}, little more than the simple rule. The main caveat is that we take
    the published average of the accepted bids as the price to beat, which is hard on the GAM. And
    in Finland the order was reversed: on {len(finland.by_day())} days the GAM earned
    {percent(finnish["gam"])}, and our strategy {percent(finnish["best"])}."""
)

# %% [markdown]
# ## How to read this book
#
# We write for a reader who knows regression and linear programming, and nothing about power
# markets. Each chapter builds its model in code that you can edit, and ends with exercises. The
# book has four parts, and each says at its start who can skip it.
#
# 1. [The paper and the verdict](markets.ipynb) teaches the markets, the forecast and the optimiser.
# 2. [What its bids really earn](backtest.ipynb) settles the bids, and has you write a strategy.
# 3. [Today's market](current_rules.ipynb) adds the new rules and reserves, bids at two gates, and
#    values a battery.
# 4. [Your own battery](own_bids.ipynb) turns your own price files into tomorrow's bids.
#
# ## How to cite
#
# Please cite the paper, and this book as below. Add the address and the commit of the copy that you
# ran, since the results follow the data and the code. The project's `CITATION.cff` holds the same
# for a reference manager.
#
# > The bessmm developers (2026). *bessmm: battery bidding in the Nordic markets, an executable
# > paper.*
