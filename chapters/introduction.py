# %% [markdown]
# # Battery bidding in the Nordics: a replication

# %% tags=["parameters", "remove-input"]
QUICK = False  # True cuts the next cell from ten minutes to about one, but gives no verdict

# %% tags=["remove-input"]
# Run the experiments behind this page. The chapters show how each of them works.
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import load, plots, run_backtest
from bessmm.book import show
from bessmm.book.show import percent
from bessmm.experiments import income, runs, verdicts
from bessmm.experiments.income import LATEST_DAYS, ZONES
from bessmm.experiments.trading_weeks import Experiments
from bessmm.markets import FCR
from bessmm.settings import Settings

data = load("DK2")
show.begin(data, explains=income.EXPECTED_NOTICES)
history = income.history(income.MEASURED, QUICK)
has_verdict = not (data.synthetic or QUICK)
if has_verdict:
    trials = Experiments()
    sentences = verdicts.conclusions(trials, verdicts.Rule())
    denmark, finland = runs.headline(), runs.finland()

# %% tags=["remove-input"]
# Write the abstract.
PAPER = "[Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)"
NO_VERDICT = f"""This copy ran on {"synthetic data" if data.synthetic else "only a few days"}, so it
gives no verdict on the paper."""
if has_verdict:
    words = ["none", "one", "two", "three", "four", "five", "six", "seven"]
    labels = [sentence.label for sentence in sentences]
    whole, partly = labels.count(verdicts.CONFIRMED), labels.count(verdicts.PARTLY_CONFIRMED)
    gam = denmark.summary().loc["gam"]
    found = f"""**Of the paper's conclusions, we confirm {words[whole]} in full and {words[partly]}
    in part, and {words[len(labels) - whole - partly]} we cannot confirm.** The optimiser expects
    far more than its bids earn, because a bid that asks too much loses the auction. Over
    {gam["days"]} days in Denmark, they would have earned
    {percent(gam["profit_eur"] / gam["planned_eur"])} of the expected profit. The true share was
    probably higher, as our data makes us reject some bids that really won."""
else:
    found = f"**{NO_VERDICT}**"
show.say(
    f"""{PAPER} propose a way for a battery to bid in Nordic power markets: forecast the prices, and
    let an optimiser choose a market for each hour. The battery can trade tomorrow's electricity on
    the *spot market*, or be paid to stand ready as a *reserve* that keeps supply and demand in
    balance. The reserve **FCR-N** corrects small, everyday imbalances, and **FCR-D** steps in after
    a disturbance, such as the loss of a power station."""
)
show.say(
    f"""We rebuilt the method, tested it week by week on public data, and then checked what its bids
    would really have been paid. {found}"""
    if has_verdict
    else f"This book rebuilds the method, and tests it on public data. {found}"
)

# %% tags=["remove-cell", "readme"]
# Write the README's shorter version of the abstract.
show.say(
    f"""{PAPER} forecast prices and let an optimiser bid for a battery in the spot market and in two
    reserves that steady the grid: FCR-N for everyday imbalances, and FCR-D for disturbances. We
    rebuilt their method, and checked what its bids would have been paid. {found}"""
)

# %% tags=["remove-input", "readme"]
# Draw the method.
steps = {
    "History": "Two weeks of hourly prices",
    "Forecast": "A smooth curve for each\nmarket's coming week",
    "Scenarios": "One or several ways that\ntomorrow may turn out",
    "Optimiser": "Finds the most profitable\nplan that fits the battery",
    "Bids": "A market, a size and a\nprice for each hour",
    "Settlement": "What the real prices and\nfrequency would have paid",
}
fig, ax = plt.subplots(figsize=(4, 3.4))
for row, (step, meaning) in enumerate(steps.items()):
    colour = plots.BLACK if step == "Settlement" else plots.COLOURS["gam"]
    ax.barh(row, 0.36, 0.62, color=colour, linewidth=0)
    ax.text(0.18, row, step, color="white", weight="bold", size=11.5, ha="center", va="center")
    ax.text(0.40, row, meaning, color=plots.BLACK, size=11.5, va="center", linespacing=1.05)
    if row:
        arrow = {"arrowstyle": "-|>", "color": plots.BLACK, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (0.18, row - 0.31), (0.18, row - 0.69), arrowprops=arrow)
ax.set(xlim=(0, 1), ylim=(len(steps) - 0.55, -0.35))
ax.set_axis_off()
caption = "The method. The paper ends with the bids, and we add the last step."
drawn = pd.Series(steps, name="meaning").rename_axis("step").str.replace("\n", " ")
show.figure(fig, "fig-method", caption, drawn)

# %% [markdown]
# [Figure 1](#fig-method) shows the steps. Prices are forecast once a week, and the bids are made
# one day at a time. The paper studies the years 2019 to 2021, and a battery of about 1 MW. Its
# forecast is a generalised additive model (GAM), which is a regression on smooth curves, and the
# optimiser is a mixed-integer linear program. If you have the paper at hand, [the guide to the
# paper](paper_guide.md) leads from each of its figures, equations and results to ours.
#
# ## The verdict on the paper
#
# We test each sentence of the paper's Conclusions, which we put in our own words. The paper leaves
# some choices open and our data has gaps, so a difference need not be its fault. [Chapter
# 5](conclusions.ipynb) gives the rule by which we judge, and the evidence. Our plans come from
# the paper's model with [four corrections](assumptions.md#corrections), without which it would be
# paid for bids that lose and for energy that it does not deliver.

# %% tags=["remove-input"]
# List the verdicts.
if has_verdict:
    for sentence in sentences:
        findings = " ".join(part.summary for part in sentence.parts)
        show.say(f"**{sentence.number}. {sentence.gist}.** *{sentence.label}.* {findings}")
else:
    show.say(NO_VERDICT)

# %% [markdown]
# ## What the bids would have earned
#
# The paper stops at the optimiser's own estimate of profit. In [chapter 6](backtest.ipynb) we go
# on, and replay each day's bids against the day that really came. Our benchmark is **hindsight**, a
# bidder who knows the day in advance.

# %% tags=["remove-input"]
# Say what the bids would have earned, at the published price to beat and at a higher one.
if has_verdict:
    capture, days = denmark.summary()["capture"].map(percent), denmark.by_day().index
    raised = replace(data, prices=data.prices.assign(**1.2 * data.prices.filter(FCR)))
    ideal = run_backtest(raised, days[0], days[-1], "hindsight", hindsight=False).by_day()
    compared = {name: denmark.bids[name] for name in ("gam", "simple")}
    higher = (
        runs.resettle(compared, raised, days, Settings()).sum() / ideal["hindsight"][days].sum()
    )
    on_ai, ideal_for_ai = (trials.run(strategy) for strategy in ("ai", "hindsight"))
    show.say(
        f"""In Denmark, a winning reserve bid was paid what it asked, so a bidder had to guess the
        price. Over the {len(days)} days of 2020 and 2021, bids made on the GAM's forecast would
        have earned {capture["gam"]} of hindsight's profit. A simple rule, which bids a little below
        yesterday's price, would have earned {capture["simple"]}."""
    )
    show.say(
        f"""That comparison is hard on the paper. Only the average winning bid was published, and we
        reject every bid above it. If bids up to a fifth above the average had won, the GAM would
        have earned {percent(higher["gam"])} of hindsight's profit. The simple rule would have
        earned {percent(higher["simple"])}, a smaller share than before because hindsight gains
        more."""
    )
    ai_share = on_ai["profit_eur"].sum() / ideal_for_ai["profit_eur"][on_ai.index].sum()
    show.say(
        f"""The paper also has a second method, which plans for several possible prices at once. Our
        version of it bids more cautiously than the GAM, and would have earned {percent(ai_share)}
        of hindsight's profit at the published prices. That rests on other days, namely
        {on_ai["days"].sum()} from 2019 and 2021."""
    )
    show.say(
        f"""In Finland every winner is paid the market's price, so there is no need to guess it.
        There the GAM would have earned {percent(finland.summary().at["gam", "capture"])} of
        hindsight's profit, on {len(finland.by_day())} days. The simple rule gives no comparison
        there, because it relies on FCR-D, for which we have no Finnish prices."""
    )
else:
    show.say(NO_VERDICT)

# %% [markdown]
# ## What a battery would earn today
#
# The markets have changed since the paper's years. They have new rules and new reserves, among them
# mFRR, a slower reserve whose energy the grid operator calls for when it is needed. The later
# chapters follow a larger battery into these markets, with a strategy of our own.

# %% tags=["remove-input", "readme"]
# Say what the latest days would have paid.
battery = income.TODAY.battery
now, before = ([income.latest(days, n) for days in history.values()] for n in (0, 1))


def eur(keur):
    return f"{1000 * np.round(keur):,.0f}"


ranges = []
for days in history.values():
    low, high = income.latest_rates(days["income"]).agg(["min", "max"])
    ranges.append(f"{eur(low)} to {eur(high)}")
falls = [
    percent(1 - n["income"].mean() / b["income"].mean()) for n, b in zip(now, before, strict=True)
]
show.say(
    f"""At the end of {"the synthetic sample" if data.synthetic else "our data"}, a battery of
    {battery.power_mw:g} MW and {battery.energy_mwh:g} MWh would have earned at a rate of
    {ranges[0]} EUR per MW per year in East Denmark (to {now[0].index[-1]:%B %Y}), and {ranges[1]}
    in Stockholm (to {now[1].index[-1]:%B %Y}). Each range comes from averaging over the last 30 to
    180 days. That is before grid fees and wear, and assumes that the battery moves no price. The
    income has been falling fast: the last {LATEST_DAYS} days paid {falls[0]} and {falls[1]} less
    than the same days a year earlier."""
)

# %% tags=["remove-input"]
# Say what a simple rule would have paid, and what we assume.
less = [
    show.more_or_less(p["simple"].sum() / p["income"].sum() * 100 - 100, "{:.0f} %") for p in now
]
same_dates = history["DK2"][now[1].index[0] : now[1].index[-1]]
show.say(
    f"""On those {LATEST_DAYS} days, a fixed mix of reserves that needs no forecast would have
    earned {less[0]} than our strategy in East Denmark, and {less[1]} in Stockholm. The ranges end
    in different months, so they do not compare the zones. On Stockholm's last {LATEST_DAYS} days,
    the rate was {eur(same_dates["income"].mean())} in East Denmark and
    {eur(now[1]["income"].mean())} in Stockholm. All these figures also rest on our inference of
    when mFRR was activated."""
)

# %% tags=["remove-input"]
# Draw the income of each quarter.
quarters = {zone: days.resample("QS") for zone, days in history.items()}
means = {zone: part[income.PARTS].mean() for zone, part in quarters.items()}
fig, axes = plt.subplots(2, figsize=(4, 5), sharex=True, sharey=True)
for ax, (zone, mean) in zip(axes, means.items(), strict=True):
    at, above, below = mean.index.year + (mean.index.quarter - 0.5) / 4, 0, 0
    for k, keur in mean.fillna(0).items():
        start = np.where(keur > 0, above, below)
        ax.bar(at, keur, 0.21, start, color=plots.COLOURS[k], label=plots.LABELS[k], linewidth=0)
        above, below = above + keur.clip(lower=0), below + keur.clip(upper=0)
    empty = at[mean.isna().all(axis=1)] if zone == "DK2" else [2021.5]
    if len(empty):
        ax.text(np.mean(empty), 40, "no data", ha="center", rotation=90, color="#666666", size=10)
    ax.set(title=f"{ZONES[zone]} ({zone})", xticks=range(2019, 2027, 2))
axes[0].axvline(2022, color=plots.GREY, linestyle=":")
fig.supylabel("Income (kEUR per MW per year)", fontsize="medium")
handles, names = axes[0].get_legend_handles_labels()
close = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.8, "fontsize": 10}
fig.legend(handles, names, loc="outside upper center", ncols=3, **close)
caption = f"""Income in each quarter as a yearly rate, in thousands of euros, from
{sum(map(len, history.values())):,} days under the rules of their time. The bids are the simple
rule's until January 2024, and then our own strategy's. At the dotted line, the FCR prices change
publisher. Stockholm's last bar has only {show.count(quarters["SE3"].size().iloc[-1], "day")}."""
show.figure(fig, "fig-headline", caption, pd.concat(means, names=["zone", "quarter"]), 0)

# %% [markdown]
# In [Figure 2](#fig-headline) nearly all the income is from reserves, and it came in booms that did
# not last. An "up" reserve stands ready to supply power, a "down" reserve to absorb it, and "Other"
# is mostly the cost of restoring the battery's charge. The early bars show the simple rule, and not
# the paper's optimiser. That is why 2019 is all FCR-D: the rule avoids FCR-N, which could drain the
# battery. [Chapter 10](worth.ipynb) adds Oslo, tests these figures, and has [a
# calculator](worth.ipynb#the-calculator) for what an owner could pay.
#
# ## How to read this book
#
# We write for a reader who knows regression and linear programming, and nothing about power
# markets. Each chapter builds its model in code that you can edit, and ends with exercises. The
# book has three parts, and each says at its start who can skip it.
#
# 1. [The paper and the verdict](markets.ipynb) teaches the markets, the forecast and the optimiser.
#    To run it again and check its numbers, use [`make paper`](../docs/reproduce.md).
# 2. [What its bids really earn](backtest.ipynb) settles the bids, and has you write a strategy.
# 3. [Today's market](current_rules.ipynb) adds the new rules and reserves, and values a battery.
#
# The manual follows. It shows how to [turn your own price files into tomorrow's
# bids](own_bids.ipynb), and describes every command and function.
#
# ## How to cite
#
# Please cite the paper, and this book as below. Add the address of the copy that you read, and the
# commit at the foot of this page, since the results follow the data and the code. The project's
# `CITATION.cff` holds the same for a reference manager.
#
# > The bessmm developers (2026). *bessmm: battery bidding in the Nordic markets, an executable
# > paper.*
