# %% [markdown]
# # The verdict on the paper
#
# We have now repeated every experiment of [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837),
# and can ask whether we reach the same conclusions. That takes some care, because the paper reports
# single weeks and we have hundreds. This chapter first sets a rule, and then applies it to each
# sentence of the paper's Conclusions. After that it places each number that the paper prints among
# our own weeks.
#
# A difference does not mean that the paper is wrong. Its battery, its weeks, its scenarios and its
# AI model are unknown to us, our copy of it has no figures, and we solve a corrected form of its
# model. [Assumptions and corrections](assumptions.md) lists what we had to choose.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, load, plots
from bessmm.backtest.intervals import mean_interval
from bessmm.book import show
from bessmm.experiments import printed, revenue_study, verdicts
from bessmm.experiments.trading_weeks import Experiments

# %% tags=["parameters"]
QUICK = False  # True plans two weeks of each year: about a minute, but too few for a verdict
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)
RULE = verdicts.Rule(slight=5, most=50, nearly_all=80)  # all in percent

# %% tags=["remove-input"]
# Load the data.
show.begin(load("DK2"), chapter=9)

# %% [markdown]
# ## The rule
#
# A claim in words cannot be tested until we say what would count against it. So we turn each claim
# into a range for a mean over all weeks of the paper's years. The claim **holds** if our 95 %
# interval lies inside that range. It **does not hold** if the interval lies outside, and it **is
# unclear** otherwise, or if two years or two measures disagree.
#
# Some claims rest on a model, a definition or a volume that we had to invent. Such a claim **is not
# testable**, and counts neither for the paper nor against it.

# %% tags=["remove-input"]
# State the thresholds.
show.say(
    f"""A change of less than {RULE.slight:g} percent or points is slight, as it is for the paper,
    and has no direction. "Most" means more than {RULE.most:g} %, and "nearly all" more than
    {RULE.nearly_all:g} %. A sentence holds if all its testable parts do, and holds in part if some
    do."""
)

# %% [markdown]
# We set this rule after a first comparison with the paper, so we were not blind to the results. The
# evidence stands beside each verdict, and the first exercise changes the rule.
#
# Here is the rule at work on one claim. The paper says that Finnish spot revenue is easier to
# predict than Finnish FCR-N revenue. We take that to mean that the GAM fits spot better in most
# weeks.

# %%
spot, fcr_n = (revenue_study.roll(market, "FI").weekly for market in ("spot", "fcr_n"))
lead = (spot["adjusted_r2"] - fcr_n["adjusted_r2"]).dropna()
ahead_pct = 100.0 * (lead > 0)  # 100 in a week in which spot is ahead, and otherwise 0

low, high = mean_interval(ahead_pct)
outcome = "holds" if low > RULE.most else "does not hold" if high <= RULE.most else "is unclear"
show.say(
    f"""Spot has the higher R² in {ahead_pct.mean():.0f} % of {len(lead)} weeks, with an interval
    from {low:.0f} to {high:.0f} %. So by this measure the claim {outcome}."""
)

# %% [markdown]
# ## The paper's conclusions
#
# The next cell does the same for every claim. It needs all the plans of [the
# experiments](results.ipynb), and takes about ten minutes on two cores, or one with
# `QUICK = True`. The sentences are in our words. Each keeps the number of its place in the paper,
# and those that hold come first.

# %%
trials = Experiments(battery=BATTERY, quick=QUICK)
sentences = verdicts.conclusions(trials, RULE)

# %% tags=["remove-input"]
# List the verdicts.
for sentence in sorted(sentences, key=lambda one: verdicts.ORDER.index(one.verdict)):
    show.say(f"**Sentence {sentence.number} {sentence.in_words}.** *{sentence.gist}.*")
    show.bullets([f"{p.claim}: this **{p.outcome}**. {p.evidence}" for p in sentence.parts])

# %% [markdown]
# Three of these need a word more.
#
# **Acceptance (sentence 3).** The paper appears to count the bids that win in the optimiser's own
# scenarios, which we cannot rebuild. We count those that win at the real price. That price is an
# average of accepted bids, which makes our test stricter than the real auction was, and [the
# backtest](backtest.ipynb) shows by how much.
#
# **The fixed end of day (sentence 5).** In the model as printed, undelivered energy is paid for and
# down-regulation earns money. Both make FCR-N a cheaper way to steer the charge than it is in our
# corrected model, which may be why the paper sees a shift that we do not. Our fixed-end plans are
# also [the least exactly solved](results.ipynb).
#
# **Midday prices (sentence 6).** The paper's own smoothers show a dip in Danish FCR-N at midday and
# midweek, and [so do ours](forecasting.ipynb). Its Conclusions speak of high prices at those times,
# and may mean spikes in the week that it chose. Over the whole year, [our dearest
# hours](markets.ipynb) come at night and at weekends.
#
# ## The paper's numbers
#
# The paper reports single weeks, or windows, without naming them. So we do not ask whether its
# number equals our average, but whether it is one that we could have drawn. The answer is **yes**
# if it lies within the middle 90 % of our weeks in one of its years, **rarely** if it lies beyond
# that but within their range, and **no** otherwise. For a printed range, an overlap is enough. The
# shares of weeks describe all three years at once, so we compare them with our 95 % interval.
#
# These numbers are the evidence behind the sentences above, and several describe the same weeks. We
# therefore do not add them up to a score.

# %%
numbers = printed.numbers(trials)

# %% tags=["hide-input"]
# Draw the paper's numbers among our weeks.
groups = (printed.FIT, printed.ERROR, printed.PROFIT, printed.HOURS)
panels = {group: [n for n in numbers if n.group == group and n.weeks] for group in groups}
markers = {2019: "o", 2020: "s", 2021: "D"}
heights = [sum(0.5 + 0.35 * len(n.weeks) for n in rows) + 0.6 for rows in panels.values()]
fig, axes = plt.subplots(len(panels), figsize=(5.6, 11), height_ratios=heights)
quantiles = {}
for ax, (group, rows) in zip(axes, panels.items(), strict=True):
    for y, number in enumerate(rows):
        for k, (year, values) in enumerate(number.weeks.items()):
            at, colour = y + 0.24 * (k - (len(number.weeks) - 1) / 2), plots.BLACK
            lowest, low, median, high, highest = values.quantile([0, 0.05, 0.5, 0.95, 1])
            ax.hlines(at, lowest, highest, colour, linewidth=0.7)
            ax.hlines(at, low, high, colour, linewidth=3)
            ax.plot(median, at, markers[year], color=colour, mfc="white", ms=5, label=str(year))
            quantiles[group, number.label, year] = [low, median, high]
        paper = {"color": plots.COLOURS["gam"], "zorder": 3}
        ax.vlines(number.paper, y - 0.42, y + 0.42, linewidth=2, **paper)
        ax.plot(number.paper, [y] * len(number.paper), linewidth=1.5, label="The paper", **paper)
    ax.set(xlabel=group, yticks=range(len(rows)), ylim=(len(rows) - 0.5, -0.5))
    ax.set_yticklabels([number.label for number in rows])
    ax.grid(axis="y", visible=False)
axes[1].set_xscale("log")
axes[1].set_xticks([0.3, 1, 3, 10, 30], ["0.3", "1", "3", "10", "30"])
axes[2].set_xscale("symlog", linthresh=50, linscale=1.5)
axes[2].set_xticks([-50, 0, 50, 200, 1000], ["−50", "0", "50", "200", "1000"])
handles, labels = axes[0].get_legend_handles_labels()
entries = dict(zip(labels, handles, strict=True))
fig.legend(entries.values(), entries, loc="outside upper center", ncols=4)
show.figure(
    fig,
    "fig-printed",
    "The paper's numbers among our weeks. A bar holds the middle 90 % of a year's weeks, its mark "
    "is the median, and its line reaches the extremes. The scale of the MAPE is logarithmic, as is "
    "that of profit beyond 50 %.",
    pd.DataFrame(quantiles).T,
    2,
)

# %% [markdown]
# In [Figure 9.1](#fig-printed), look first at how long the bars are. Weeks differ so much that a
# single one can neither confirm nor refute much. Where the paper's mark crosses a bar, its number
# is one that we could have drawn. [Table 9.1](#tab-printed) gives the figures, and adds those that
# the figure cannot show.


# %% tags=["remove-input"]
# Tabulate every printed number.
def ours(number):
    """For each year: the median week, the middle 90 %, and how many weeks there are."""
    if number.why_not:
        return number.why_not
    places = 2 if number.group == printed.FIT else 1 if number.group == printed.ERROR else 0
    places += number.label.startswith("Multi-bid")
    lines = []
    for year, values in number.weeks.items():
        low, median, high = (f"{x:z.{places}f}" for x in values.quantile([0.05, 0.5, 0.95]))
        figure = f"{median} ({low} to {high})"
        figure = f"{values.mean():.0f}" if number.group == printed.SHARE else figure
        lines.append(f"{year}: " * (len(number.weeks) > 1) + f"{figure}, n = {len(values)}")
    if number.group == printed.SHARE:
        lines.append(f"All: {show.mean(pd.concat(number.weeks.values()), 1)}")
    return "<br>".join(lines)


rows = []
for group in dict.fromkeys(number.group for number in numbers):
    rows.append([f"**{group}**", ""])
    for number in (number for number in numbers if number.group == group):
        figure = " to ".join(f"{x:g}" for x in number.paper)
        rows.append([f"{number.label}<br>{figure}: **{number.drawn}**", ours(number)])
show.table(
    pd.DataFrame(rows, columns=["The paper: could it be ours?", "Our weeks"]),
    "tab-printed",
    "Each printed number. Ours is the median week, with the middle 90 % and the number of weeks n.",
)

# %% tags=["remove-input"]
# List the numbers that we cannot reach.
if beyond := [f"{n.group}: {n.label}" for n in numbers if n.drawn == "no"]:
    show.say("These are the numbers that none of our weeks or intervals reaches:")
    show.bullets(beyond)

# %% [markdown]
# ## What the book showed
#
# We end with our own answers to the paper's three questions.
#
# **Can one model forecast spot and FCR-N revenue in all three countries?** It describes their daily
# and weekly shape well, but it knows nothing of next week's level.

# %% tags=["remove-input"]
# Sum up the forecasts.
forecasts = revenue_study.summary()
log, euro = forecasts["log_mape_pct"], forecasts["euro_mape_pct"]
clear, ahead = forecasts["dm_p_value"] < 0.05, forecasts["relative_mae"] < 1
show.say(
    f"""Its error in the median week is {log.min():.0f} to {log.max():.0f} % on log revenue, which
    is {euro.min():.0f} to {euro.max():.0f} % in euros. It is clearly better than repeating last
    week for {np.sum(clear & ahead) or "none"} of the six series, and clearly worse for
    {np.sum(clear & ~ahead) or "none"}."""
)

# %% [markdown]
# **Which market is easier to forecast?** That depends on the country, as the paper says. In Finland
# it is spot, while Danish FCR-N is easier than Finnish FCR-N. Sentences 1 and 2 give the evidence.
#
# **How much do bids depend on the forecast?** The choice of market depends on it little, and over a
# whole year so does the optimiser's own estimate of profit. What the bids earn under pay-as-bid
# depends on it a great deal, but less on the model than on bidding below the forecast and on using
# the latest prices. [The backtest](backtest.ipynb) measures each of these. Under [today's
# rules](current_rules.ipynb) no bid price has to be guessed, and in 2025 our forecast did not beat
# a constant bid. It did better [once mFRR was added](worth.ipynb), although clearly so in only one
# of two zones.
#
# ## Exercises
#
# **1. How much does the rule matter?** Judge the sentences again with "slight" at 1 and at 10
# percent. Which verdicts move, and which threshold would you defend to the authors?

# %% tags=["hide-cell"]
# Solution
found = []
for slight in (1, 10):
    again = verdicts.conclusions(trials, verdicts.Rule(slight=slight))
    pairs = zip(sentences, again, strict=True)
    moved = (f"sentence {b.number} {b.verdict}" for a, b in pairs if a.verdict != b.verdict)
    found.append(f"At {slight} %, {show.listed(moved, 'no verdict moves')}.")
show.answer(
    f"""{" ".join(found)} The paper itself calls a change of 4 % slight, so a threshold below that
    would judge it by a standard that it never claimed."""
)

# %% [markdown]
# **2. Why not count the matches?** A reviewer proposes to score the paper by the share of its
# printed numbers that lie within 10 % of our median. Give two reasons why that score would mislead.

# %% tags=["hide-cell"]
# Solution
show.answer(
    """First, the paper's numbers come from single weeks, and most of our own weeks lie further than
    that from our median. Even a perfect copy of the study would score badly. Second, many of the
    numbers describe the same weeks, so one lucky or unlucky choice would be counted many times."""
)
