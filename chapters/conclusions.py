# %% [markdown]
# # The verdict on the paper
#
# Do we reach the conclusions of [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)? Its
# bidding experiments report single weeks, and we have about a hundred, so we first set a rule. We
# then apply it to each sentence of the paper's Conclusions, and place the paper's numbers among our
# own weeks.
#
# A difference does not mean that the paper is wrong. We do not know its battery, weeks, scenarios
# or AI model, and our copy has no figures. [Assumptions and corrections](assumptions.md) lists what
# we had to choose, and [the guide to the paper](paper_guide.md) leads from each of its figures and
# equations to ours.

# %% tags=["hide-input"]
# Import what this chapter needs.
import matplotlib.pyplot as plt
import pandas as pd

from bessmm import Battery, Rules, Settings, load, plots
from bessmm.backtest.intervals import mean_interval
from bessmm.book import show
from bessmm.experiments import printed, revenue_study, verdicts
from bessmm.experiments.trading_weeks import Experiments

# %% tags=["parameters"]
QUICK = False  # True plans two weeks of each year: about a minute, but too few for a verdict
RULE = verdicts.Rule(slight=5, most=50, nearly_all=80)  # all in percent
SETTINGS = Settings(
    battery=Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10),
    rules="paper",
    delivery="slack",
    end_soc="free",
)
# The zones, the years and the forecast's window cannot be changed here, because the paper's claims
# are about its own. Chapters 2 and 4 run the same experiments on any others.

# %% tags=["remove-input"]
# Load the data.
show.begin(load("DK2"), chapter=5, replication=True)
trials = Experiments(settings=SETTINGS, quick=QUICK)
trials.check_all_apply()

# %% [markdown]
# ## The rule
#
# We turn each claim into a range for a figure over all weeks of the paper's years. The claim
# **holds** if our 95 % interval lies inside that range, and **does not hold** if it lies outside.
# Otherwise it is **unclear**, as it is when two years or two measures disagree. A claim that rests
# on data or a definition that we lack is **not testable**, and counts neither way.
#
# Our plans come from [the corrected model](optimisation.ipynb), which can support the paper but
# cannot refute it. So where they miss a claim, we say only that it is **not seen** in that model.

# %% tags=["remove-input"]
# State the thresholds.
show.say(
    f"""A change of less than {RULE.slight:g} percent or points is slight, as it is for the paper,
    and has no direction. "Most" means more than {RULE.most:g} %, and "nearly all" more than
    {RULE.nearly_all:g} %. Most sentences make several claims. We call a sentence *confirmed* only
    if all of them hold, and *partly confirmed* if some do. If none holds, it is *not confirmed*, or
    *undecided* if our data cannot tell."""
)

# %% [markdown]
# A number that the paper gives for a single week needs another test. It holds if it lies within the
# middle 90 % of our weeks. That is easy to pass, since weeks differ so much, but the authors claim
# no more.
#
# We set these rules after a first comparison with the paper, so we were not blind to the results.
# Here they are at work on one claim: that in Finland the GAM fits spot better than FCR-N in most
# weeks.

# %%
spot, fcr_n = (revenue_study.roll(market, "FI").weekly for market in ("spot", "fcr_n"))
lead = (spot["adjusted_r2"] - fcr_n["adjusted_r2"]).dropna()
ahead_pct = 100.0 * (lead > 0)  # 100 in a week in which spot is ahead, and otherwise 0

low, high = mean_interval(ahead_pct)
outcome = "holds" if low > RULE.most else "does not hold" if high <= RULE.most else "is unclear"
show.say(
    f"""Spot has the higher R² in {ahead_pct.mean():.0f} % of {len(lead)} weeks (95 % interval:
    {low:.0f} to {high:.0f}), so by this measure the claim {outcome}."""
)

# %% [markdown]
# ## The paper's conclusions
#
# The next cell judges every claim, in about three minutes on two cores. The sentences are in our
# words, and brackets hold 95 % intervals.

# %%
sentences = verdicts.conclusions(trials, RULE)

# %% tags=["remove-input"]
# List the verdicts.
for sentence in sentences:
    show.say(f"**{sentence.number}. {sentence.gist}.** *{sentence.label}.*")
    show.bullets([f"{part.finding} {part.evidence}" for part in sentence.parts])

# %% [markdown]
# ### Forecasts (sentences 1 and 2)
#
# What we lack here appears to be in the first author's data set, [Hameed
# (2022)](https://doi.org/10.17632/y2xymcjc3b.1), of which we have seen only the description. It has
# hourly FCR-N prices and volumes for all three countries in 2019-2021, which would make Norway and
# the Finnish MAPEs testable. [The forecasting chapter](forecasting.ipynb) takes it in one cell. By
# its abstract, [Hameed et al. (2023)](https://www.econ.cam.ac.uk/research/cwpe-abstracts?cwpe=2306)
# puts Denmark's predictability down to its fixed volumes. We had to fix Finland's volume too, so we
# compare the two countries' prices alone.
#
# The paper's R² for Danish FCR-N is typical of our weeks of 2019, and far above those of 2021. So
# its comparison with spot may well describe the earlier year. By the error in euros, FCR-N leads in
# most weeks.
#
# ### Acceptance (sentence 3)
#
# This is the paper's main claim about forecasts, and it can be read in two ways. The paper calls
# its profits estimates, so it may also have counted the accepted bids in the optimiser's own
# scenarios. That count can hardly fall, because a plan with one scenario bids exactly the price
# that it expects. An owner would count the bids that win at the real prices, and most of ours do
# not.
#
# The second reading is too hard on the paper in one respect. The published price is the average of
# the accepted bids, and we reject every bid above it, although some did win. [Chapter
# 6](backtest.ipynb#if-the-price-to-beat-was-higher) tries a higher price to beat.
#
# ### The end of the day (sentence 5)
#
# Do our corrections hide the shift into FCR-N? To check, we solve the printed model with only the
# correction that lets a bid lose, since without it every reserve bid wins at the maximum price.
# That model is slow, so it plans one day of each season, in about a minute.

# %%
is_papers_market = SETTINGS.rules == Rules()
as_printed = trials.with_printed_model() if is_papers_market else None

# %% tags=["remove-input"]
# Say what the printed model does.
if is_papers_market:
    hours = as_printed["fcr_n_hours"]
    show.say(
        f"""On these {len(hours)} days, the printed model gives FCR-N
        {show.percent(hours["free"].mean() / 24)} of the hours with a flexible end, and
        {show.percent(hours["fixed"].mean() / 24)} with a fixed one. Its plans are proved to be
        within {show.percent(as_printed["gap"].max(axis=None))} of the best."""
    )
else:
    show.say("> This check is left out, because the printed model knows only the paper's rules.")

# %% [markdown]
# The shift does not appear here either, but so few days cannot settle the matter. Nor need the
# printed model be the one that the authors ran. Their companion paper, [Hameed and Træholt
# (2025b)](https://arxiv.org/abs/2506.08472), is described as having penalties, degradation and
# representative days.
#
# ### Midday prices (sentence 6)
#
# The paper's own smoothers show a dip in Danish FCR-N at midday and midweek, and [so do
# ours](forecasting.ipynb). Its Conclusions may mean spikes in the weeks that it chose. Over the
# whole year, [the most expensive hours](markets.ipynb) came at night and at weekends.
#
# ## The paper's numbers
#
# The paper does not name its weeks, so we ask whether any of ours could have given each number. A
# printed range must pass at both ends. The cell takes about three minutes, for the AI's plans.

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
    pd.DataFrame(quantiles, ["5 %", "median", "95 %"]).T.rename_axis(["measure", "of", "year"]),
    2,
)

# %% [markdown]
# The bars of [Figure 5.1](#fig-printed) are long, so a single week can neither confirm nor refute
# much. Where the paper's mark crosses a bar, one of our weeks could have given it. [The
# appendix](tables.ipynb) has every number, and marks those that no week reaches.
#
# ### The AI experiment
#
# The paper's Conclusions do not mention its AI forecast, but its text gives the change in profit
# and in accepted hours that the forecast causes. We ran that experiment as the paper does, with
# several scenarios and `slack` delivery, on the same days as the GAM's. The AI model is our own,
# so a number that we miss says little against the paper.

# %% tags=["remove-input"]
# Say whether our weeks could have given the AI's numbers.
QUANTITIES = {
    "AI's estimate": "planned profit",
    "AI's planned wins": "accepted hours, counted in the plan's own scenarios",
    "AI's real wins": "accepted hours, counted at the real prices",
}
ANSWERS = {
    "yes": "That is within the middle 90 % of our weeks",
    "rarely": "Our weeks rarely go that far",
    "no": "None of our weeks goes that far",
}


def in_words(change_pct):
    """Return a change in percent as a phrase, such as "a fall of 11 %"."""
    size_pct = round(abs(change_pct))
    return f"a {'rise' if change_pct > 0 else 'fall'} of {size_pct} %" if size_pct else "no change"


findings = []
for label, quantity in QUANTITIES.items():
    for number in (n for n in numbers if n.label.startswith(label)):
        ((year, weeks),) = number.weeks.items()
        findings.append(
            f"In {year}, the paper finds {in_words(number.paper[0])} in {quantity}. "
            f"{ANSWERS[number.drawn]}. Our median week shows {in_words(weeks.median())}."
        )
show.bullets(findings)

# %% [markdown]
# The paper's loss of accepted hours is ordinary if we count at the real prices, but not if we count
# in the plan's own scenarios. That may mean that the authors counted at the real prices, or only
# that their scenarios lie further apart than ours.
#
# ### One week for all the forecast scores
#
# Numbers that pass one at a time need not pass together. So we also look for a week in which both
# R² and the MAPE lie within a fifth of the paper's.

# %%
matches = printed.matching_weeks(numbers, tolerance=0.2)

# %% tags=["remove-input"]
# Say whether one week matches.
most, series = matches.sum(axis=1).max(), len(matches.columns)
together = (
    f"All {series} match together in {show.count(matches.all(axis=1).sum(), 'week')}."
    if most == series
    else f"""**No single week matches them all**, and the closest matches {most}. The paper's
    figures may come from different weeks, or from data that differs from ours."""
)
show.say(
    f"""We can test {series} series, and each matches in between {matches.sum().min()} and
    {matches.sum().max()} of the {len(matches)} weeks. {together}"""
)

# %% [markdown]
# ## What this chapter showed
#
# - Much of what we can test agrees with the paper: that Finnish spot is easier to predict than
#   FCR-N, where the battery bids, that one bid size is enough, and that 2021 paid better.
# - Forecast errors cost few accepted hours only in the optimiser's own count. At the real prices,
#   most of the GAM's bids lose.
# - Some of our weeks give the paper's fall in profit with the AI in 2021, but none gives its gain
#   in 2019.
# - Danish FCR-N fits better than spot only in 2019. We found no shift into FCR-N with a fixed end
#   of day, and no midday peak in its price.
# - The paper reports planned profits. [The backtest](backtest.ipynb) goes on to what bids really
#   earn.
#
# ## Exercises
#
# **1. How much does the rule matter?** Judge the sentences again with "slight" at 1 and at 10
# percent. Which threshold would you defend to the authors?

# %% tags=["hide-cell"]
# Solution
found = []
for slight in (1, 10):
    again = verdicts.conclusions(trials, verdicts.Rule(slight=slight))
    pairs = zip(sentences, again, strict=True)
    moved = [f"{b.number} (to {b.label.lower()})" for a, b in pairs if a.label != b.label]
    what = f"the verdict changes for sentence{'s' * (len(moved) > 1)} {show.listed(moved)}"
    found.append(f"At {slight} %, {what if moved else 'no verdict changes'}.")
show.answer(
    f"""{" ".join(found)} The paper itself calls a change of 4 % slight, so a lower threshold would
    be unfair."""
)

# %% [markdown]
# **2. Why not count the matches?** Why would it mislead to score the paper by the share of its
# numbers that lie within 10 % of our median?

# %% tags=["hide-cell"]
# Solution
show.answer(
    """Most of its numbers come from single weeks, and weeks vary so much that even a perfect copy
    of the study would score badly. Many also describe the same week, which would be counted many
    times."""
)
