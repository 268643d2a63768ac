# %% [markdown]
# # The paper's experiments
#
# With a forecast and a model in hand, [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)
# ask four questions. How much does it matter that the battery bids on a forecast and not on the
# real prices? Does it help to offer several bid sizes? What does it cost to end each day half full?
# And how does 2021 differ from 2019?
#
# You write out the first experiment in full, for one week. The paper reports one week of each year
# without naming it, so we then repeat all four experiments for every week.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import pandas as pd

from bessmm import Battery, Settings, bid, load, plots, settle_bids
from bessmm.book import show
from bessmm.experiments import runs
from bessmm.experiments.trading_weeks import Experiments
from bessmm.experiments.verdicts import by_year
from bessmm.markets import MARKETS

# %% tags=["parameters"]
QUICK = False  # True runs two weeks of each year, and the whole chapter in about a minute
ZONE = "DK2"  # or "FI", with the years 2020 and 2021
YEARS = (2019, 2021)
WEEK = 20  # of the worked example
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data, and prepare the tables.
data = load(ZONE)
show.begin(data, chapter=4)


def means(columns, decimals=1):
    """For series by year and week: each year's mean with its interval, and the number of weeks."""
    cells = {
        name: {year[3:]: show.mean(part, decimals) for year, part in by_year(values).items()}
        for name, values in columns.items()
    }
    weeks = next(iter(columns.values())).dropna().groupby(level=0).size()
    return pd.DataFrame(cells).T.set_axis([f"{y} ({n} weeks)" for y, n in weeks.items()], axis=1)


# %% [markdown]
# ## One experiment in full
#
# The first experiment plans each day twice. One plan is made with hindsight, on the real prices and
# frequency, which the paper calls the *original*. The other has a forecast as its only scenario,
# for which we fit [the GAM](forecasting.ipynb) to each market's price over the two weeks before.
#
# A plan has two profits. The **planned** profit is the optimiser's own estimate, which is what the
# paper reports. The **settled** profit is what the bids earn when we replay them against the real
# day. We use the paper's own mode, in which energy may go undelivered (`slack`) and the day may end
# at any state of charge (`free`).
#
# `bid` makes a day's scenarios and solves [the corrected model](optimisation.ipynb). `settle_bids`
# replays the bids and returns a **ledger**, a table of what happened in each hour.

# %%
paper_mode = Settings(battery=BATTERY, delivery="slack", end_soc="free")


def one_week(year, strategy):
    rows = []
    for weekday in range(1, 8):
        day = date.fromisocalendar(year, WEEK, weekday)
        plan = bid(data, day, strategy, paper_mode)
        ledger = settle_bids(plan.bids, data, paper_mode)
        rows.append(
            {
                "Planned (EUR)": plan.expected_profit_eur,
                "Settled (EUR)": ledger["profit_eur"].sum(),
                "Bids": len(plan.bids),
                "Won": ledger["accepted"].sum(),
            }
        )
    return pd.DataFrame(rows).sum()


example = {
    f"{label}, {year}": one_week(year, strategy)
    for year in show.progress(YEARS, "Years")
    for label, strategy in {"Hindsight": "hindsight", "GAM": "gam"}.items()
}
show.table(pd.DataFrame(example).T, "tab-one-week", f"Week {WEEK} of each year.", 0)

# %% [markdown]
# Read [Table 4.1](#tab-one-week) from left to right. Hindsight wins its bids, and is paid about
# what it planned. The GAM's planned profit only reflects how high its forecast is, so it can lie on
# either side of hindsight's. Its settled profit depends on how many bids win, and a bid at the
# forecast loses whenever the real price is lower.
#
# ## Forecasts against real prices, in every week
#
# Another week would give other numbers, so we need them all. `Experiments` runs the same loop for
# every week of both years that has no gap in its prices.
#
# The paper has a third kind of plan, made on several price points from an "AI" model that it does
# not name. Ours can therefore illustrate the idea, but cannot test the paper's figures. We use
# gradient-boosted trees, the method of [Friedman (2001)](https://doi.org/10.1214/aos/1013203451),
# to forecast five levels of each price from low to high, and make each level a scenario. With five
# scenarios `slack` is too hard to solve, so these plans are `firm`, and we run them on every ninth
# day.
#
# The next cell takes a minute or two on two cores.

# %%
trials = Experiments(ZONE, YEARS, BATTERY, quick=QUICK)
hindsight, gam = trials.run("hindsight"), trials.run("gam")

firm, every = replace(paper_mode, delivery="firm"), runs.step(9, QUICK)
ai = {y: runs.backtest(ZONE, f"{y}-01-07", f"{y}-12-24", ("ai",), firm, every) for y in YEARS}

# %% tags=["hide-input"]
# Draw the planned and the settled profits.
pairs = {}  # by case and quantity: ours and hindsight's, by day or by Monday
for year in YEARS:
    for what, column in {"Planned": "planned_eur", "Settled": "profit_eur"}.items():
        weeks = (table[column].reindex(gam.index) for table in (gam, hindsight))
        pairs[f"GAM, {year}", what] = [by_year(values)[f"in {year}"] for values in weeks]
        pairs[f"AI, {year}", what] = [ai[year].by_day(c)["ai"] for c in (column, "hindsight_eur")]
shares = pd.Series({key: 100 * top.sum() / bottom.sum() for key, (top, bottom) in pairs.items()})
shares = shares.unstack(sort=False)
won = {f"GAM, {year}": gam["accepted"][year].sum() / gam["bids"][year].sum() for year in YEARS}
won |= {f"AI, {year}": ai[year].summary().at["ai", "acceptance"] for year in YEARS}
shares["Won"] = 100 * pd.Series(won)

colours = [plots.COLOURS[case.split(",")[0].lower()] for case in shares.index]
fig, (left, right) = plt.subplots(1, 2, figsize=(5.6, 2.9), sharey=True, width_ratios=[2, 1])
left.barh(shares.index, shares["Planned"], 0.7, fill=False, edgecolor=colours, label="Planned")
left.barh(shares.index, shares["Settled"], 0.4, color=colours, label="Settled")
right.barh(shares.index, shares["Won"], 0.4, color=colours)
left.set_xlabel("Profit (% of hindsight)")
right.set(xlabel="Bids won (%)", xlim=(0, 100))
left.invert_yaxis()
for ax in (left, right):
    ax.grid(axis="y", visible=False)
plots.legend_above(fig)
caption = "Profit and acceptance with each forecast (the paper's figure 5)."
show.figure(fig, "fig-forecast-profit", caption, shares)

# %% tags=["remove-input"]
# Tabulate them, with intervals.
table = pd.Series({key: show.ratio(*pair) for key, pair in pairs.items()}).unstack(sort=False)
days = {f"GAM, {year}": 7 * len(gam.loc[year]) for year in YEARS}
days |= {f"AI, {year}": len(ai[year].by_day()) for year in YEARS}
caption = "Profit as a percentage of hindsight's, with 95 % intervals."
show.table(table.assign(Days=days), "tab-forecast-profit", caption)

# %% [markdown]
# The hollow bars of [Figure 4.1](#fig-forecast-profit) are the ones to compare with the paper. Over
# a whole year the GAM planned on nearly as much as hindsight, although single weeks lie far to
# either side. The filled bars show that the same bids earned much less, because many of them lost.
# Our price to beat is the average accepted bid, so they would have lost less in the real auction.
#
# The brackets in [Table 4.2](#tab-forecast-profit), and from here on, hold 95 % intervals. Prices
# stay high or low for weeks, so we treat only blocks of four weeks as independent. Frequency was
# not recorded for 2019, so each day borrows that of [a recorded day](../docs/data.md).
#
# Does the forecast also change *where* the battery bids? In [Figure 4.2](#fig-choice), the two
# bars of each year are much alike, as the paper finds.

# %% tags=["hide-input"]
# Draw the choice of market.
tables = {"Hindsight": hindsight, "GAM": gam}
choice = pd.DataFrame(
    {f"{name}, {y}": t.loc[y, list(MARKETS)].mean() for y in YEARS for name, t in tables.items()}
).T
fig, ax = plt.subplots(figsize=(5.6, 2.6))
plots.market_bars(ax, choice, "Hours with a bid (%)")
plots.legend_above(fig)
show.figure(fig, "fig-choice", f"The choice of market, over {len(hindsight)} weeks.", choice)

# %% [markdown]
# ## Several bid sizes against one
#
# A smaller bid might fit where a large one would run the battery empty. So far it has had a
# `single` size in each market, 0.9 MW of FCR or 0.4 MWh of spot. The paper's `multi` menu offers
# 0.9, 0.6 or 0.3 MW, and 0.8, 0.6 or 0.4 MWh.
#
# Under `slack` the solver stops once it is within 1 % of the optimum, and that gap would hide the
# difference we are looking for. So we use `firm` delivery, which is solved exactly.

# %%
single = trials.run("hindsight", delivery="firm", menu="single")
multi = trials.run("hindsight", delivery="firm", menu="multi")
gain_pct = 100 * (multi["profit_eur"] / single["profit_eur"] - 1)

# %% tags=["hide-input"]
# Draw each week's gain.
fig, axes = plt.subplots(1, 2, figsize=(5.6, 2.7), sharex=True, sharey=True)
for ax, year in zip(axes, YEARS, strict=True):
    ax.plot(gain_pct[year], "o", color=plots.COLOURS["hindsight"], markersize=3)
    ax.set(title=str(year), xlabel="Week of the year")
axes[0].set_ylabel("Gain in profit (%)")
caption = "What the larger menu adds to each week (the paper's figure 6)."
show.figure(fig, "fig-menus", caption, gain_pct.unstack(0))
gains = [f"{values.mean():z.1f} % {year}" for year, values in by_year(gain_pct).items()]
show.say(f"Over {len(gain_pct)} weeks, the larger menu added {show.listed(gains)} on average.")

# %% [markdown]
# The gains in [Figure 4.3](#fig-menus) are a few percent at most, which bears out the paper's
# conclusion that one size is enough. Notice that no dot lies below zero. A menu that contains the
# smaller one cannot lower the optimum. The paper reports small losses, and these may come from its
# solver's gap, or from a single size that is not on the larger menu.
#
# ## A fixed against a flexible end of day
#
# An owner may want the battery half full again every midnight, so that each day starts alike.
# The paper finds that this moves the battery into FCR-N. This is the hardest case for the solver,
# and the cell takes about two minutes.

# %%
fixed = trials.run("hindsight", end_soc="fixed")
effects = {
    "FCR-N hours, flexible (%)": hindsight["fcr_n"],
    "FCR-N hours, fixed (%)": fixed["fcr_n"],
    "Change (points)": fixed["fcr_n"] - hindsight["fcr_n"],
    "Change in profit (%)": 100 * (fixed["planned_eur"] / hindsight["planned_eur"] - 1),
}

# %% tags=["remove-input"]
# Tabulate the effects.
show.table(means(effects), "tab-end-rules", "What fixing the end of the day does.")
show.say(
    f"""On the average day, the solver proves that its plan is within
    {100 * fixed["gap"].mean():.1f} % of the best one when the end is fixed, and within
    {100 * hindsight["gap"].mean():.1f} % when it is flexible."""
)

# %% [markdown]
# Look at the third row of [Table 4.3](#tab-end-rules). The paper reports a rise of 12 points in
# 2019 and 13 in 2021, which our corrected model does not show. Two plans that earn almost the same
# need not use the same markets, so a change of a point or two has no direction.
#
# ## Two years, week by week
#
# Finally, we look at where hindsight spent its hours, and compare each week's profit with that of
# the same week two years before.

# %%
first, second = YEARS
ratio = (hindsight["planned_eur"][second] / hindsight["planned_eur"][first]).dropna()

# %% tags=["hide-input"]
# Draw both years.
used = [market for market in MARKETS if hindsight[market].any()]
fig, axes = plt.subplots(3, sharex=True, figsize=(5.6, 6))
for ax, year, style in zip(axes, YEARS, ["--", "-"], strict=False):
    hours, bottom = hindsight.loc[year], 0
    for market in used:
        look = {"color": plots.COLOURS[market], "label": plots.LABELS[market], "linewidth": 0}
        ax.bar(hours.index, hours[market], 1, bottom, **look)
        bottom = bottom + hours[market]
    ax.set(title=str(year), ylabel="Hours (%)", ylim=(0, 100))
    weekly = hours["planned_eur"] / 1000
    axes[2].plot(weekly, style, color=plots.COLOURS["hindsight"])
    axes[2].annotate(year, (weekly.index[-1], weekly.iloc[-1]), (5, 0), textcoords="offset points")
axes[2].set(xlabel="Week of the year", ylabel="Profit (kEUR)", ylim=(0, None), xmargin=0.11)
plots.legend_above(fig)
caption = "Hindsight's hours by market, and its profit. An empty week has a gap in the prices."
show.figure(fig, "fig-seasons", caption, hindsight[[*used, "planned_eur"]], 0)
show.say(
    f"""The median week of {second} earned {ratio.median():.1f} times as much as the same week of
    {first}. Over {len(ratio)} weeks that ratio runs from {ratio.min():.1f} to {ratio.max():.1f}, so
    the choice of week decides the answer."""
)

# %% [markdown]
# In [Figure 4.4](#fig-seasons), watch the colours trade places. The battery follows whichever
# reserve pays more, and stays with it for months. It is almost never idle, because FCR-D pays
# something in nearly every hour and hardly moves any energy.
#
# ## What this chapter showed
#
# - On a forecast, the optimiser chooses much the same markets and expects much the same profit as
#   with hindsight. Its bids earn far less than it expects.
# - More bid sizes add little, and a fixed end of day hardly changes the choice of market.
# - Income follows the reserve prices, and one week can earn several times as much as another.
#
# [The next chapter](conclusions.ipynb) sets these results beside the paper's.
#
# ## Exercises
#
# **1. Is slack a fair promise?** Hindsight knows the day, so you might expect it never to fail an
# hour. Use the columns `failed`, `planned_eur` and `profit_eur` of `hindsight` to find out, and
# explain what you see.

# %% tags=["hide-cell"]
# Solution
year = hindsight.loc[first]
show.answer(
    f"""Over {len(year)} weeks of {first} it failed {year["failed"].mean():.1f} hours per week, and
    was paid {100 * year["profit_eur"].sum() / year["planned_eur"].sum():.1f} % of what it planned.
    A slack plan may give up an hour on purpose, and choose how much of it to deliver. The replay
    delivers all it can, so the state of charge leaves the planned path, and later hours may fail
    too."""
)

# %% [markdown]
# **2. Design an experiment.** What is the spot market worth to this battery? Write a loop over week
# 6 of 2019 that plans each day with hindsight, once with all markets and once with
# `markets=("fcr_n", "fcr_d_up")`. Compare the difference with the cash that the trades themselves
# bring in.

# %% tags=["hide-cell"]
# Solution
gain_eur = cash_eur = 0
for weekday in range(1, 8):
    day = date.fromisocalendar(first, 6, weekday)
    with_spot = bid(data, day, "hindsight", firm)
    without = bid(data, day, "hindsight", replace(firm, markets=("fcr_n", "fcr_d_up")))
    gain_eur += with_spot.expected_profit_eur - without.expected_profit_eur
    ledger = settle_bids(with_spot.bids, data, firm)
    cash_eur += (ledger["spot_sell_eur"] + ledger["spot_buy_eur"]).sum()
show.answer(
    f"""In this one week the spot market added {gain_eur:z,.0f} EUR, although its trades
    {"cost" if cash_eur < 0 else "brought in"} {abs(cash_eur):,.0f} EUR. A trade pays mainly by
    moving the state of charge to where more hours of FCR-N can be delivered."""
)
