# %% [markdown]
# # The paper's experiments
#
# With a forecast and a model in hand, [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)
# ask four questions. How much does it matter that the battery bids on a forecast and not on the
# real prices? Does it help to offer several bid sizes? What does it cost to end each day half full?
# And how does 2021 differ from 2019?
#
# You first turn a forecast into bids, and follow them through one week. The paper reports one week
# of each year without naming it, so we then repeat all four experiments for every week. They run
# with the settings and the two functions that you see in the cells, so every edit reaches them.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date, timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm import Battery, BessmmError, Scenarios, Settings, bid, load, plots, settle_bids
from bessmm.book import show
from bessmm.clock import hours_of
from bessmm.experiments import printed
from bessmm.experiments.added_cost import added_cost_eur, changes_model
from bessmm.experiments.trading_weeks import Experiments
from bessmm.experiments.verdicts import by_year
from bessmm.forecast import gam
from bessmm.forecast.gam.pygam_terms import cr, ps, ti
from bessmm.markets import MARKETS, price_column
from bessmm.scenarios import auctions_on_offer

# %% tags=["parameters"]
QUICK = False  # True runs only weeks 20 and 21, in about a minute. That is too few for intervals
ZONE = "DK2"  # or "FI", with years from 2020 to 2022 and the rule "marginal-pricing"
YEARS = [2019, 2021]  # one or several. DK2 has every price for 2019 to 2021, and for 2023
WEEK = 20  # of the worked examples
WINDOW_DAYS = 14  # how many days the GAM learns from
SETTINGS = Settings(
    battery=Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10),
    rules="paper",  # or such as ["marginal-pricing", "fcr-d-down"]
    delivery="slack",  # as in the paper, energy may go undelivered
    end_soc="free",  # and the day may end at any state of charge
)

# %% tags=["remove-input"]
# Load the data, check the parameters, and prepare the tables.
data = load(ZONE)
show.begin(data, chapter=4, replication=True)
trials = Experiments(ZONE, YEARS, settings=SETTINGS, quick=QUICK)
trials.check_all_apply()
years = trials.years
if WINDOW_DAYS > 168:
    raise BessmmError(
        "A strategy is shown only the last 180 days. Keep WINDOW_DAYS to 168 or less."
    )


def paper_pct(case, quantity, year):
    """The paper's percentage, or NaN if it gives none for this zone and year."""
    return printed.CHANGES_PCT[case, quantity].get(year, np.nan) if ZONE == "DK2" else np.nan


def change(new, old, year, decimals=0):
    """The change in a year's total in percent, with its interval, from two series by week."""
    both = pd.DataFrame({"new": new, "old": old}).dropna()
    if year not in both.index or both["old"][year].sum() <= 0:
        return np.nan
    new, old = (by_year(both[name])[f"in {year}"] for name in both)
    return show.ratio(new - old, old, decimals)


def panels(rows, height, **options):
    """A figure with a column of panels for each year."""
    fig, axes = plt.subplots(rows, len(years), figsize=(5.6, height), squeeze=False, **options)
    for ax, year in zip(axes[0], years, strict=True):
        ax.set_title(str(year))
        ax.locator_params("x", integer=True)
    return fig, axes


# %% [markdown]
# ## From a forecast to bids
#
# [Chapter 2](forecasting.ipynb) forecast a market's *revenue*, but a bid needs a *price*, and the
# paper does not say how it gets from one to the other. We fit the same GAM to each market's price.
# Where the volume is constant, as it is for Danish FCR-N, that is the same as dividing the forecast
# revenue by the volume.
#
# A **strategy** is a function that is given what was `known` on the day before delivery. Ours
# returns the forecast prices as the optimiser's only scenario.

# %%
TERMS = cr(0, k=24) + ps(1, k=7) + ti(cr(0, k=24), ps(1, k=7))  # eq. 7, as in chapter 2


def gam_forecast(known, day, settings):
    monday, hours = day - timedelta(days=day.weekday()), hours_of(day)
    prices = {}
    for market in auctions_on_offer(known, day, settings):  # such as spot, fcr_n and fcr_d_up
        window = gam.training_window(known.prices[market], monday, WINDOW_DAYS)
        if window.min() > 0:
            prices[market] = np.exp(gam.fit(np.log(window), TERMS).predict(hours))
        else:  # some prices have no logarithm, so we fit the prices themselves
            lowest = 0 if window.min() == 0 else None
            prices[market] = gam.fit(window, TERMS).predict(hours).clip(lower=lowest)
    return Scenarios.from_prices(**prices)


# %% [markdown]
# A scenario also needs a frequency and regulating prices, which the paper does not forecast. Since
# we return prices alone, the package adds the frequency of a recent day. It sets each regulating
# price to our spot forecast, plus the mean difference between the two over the last four weeks.
#
# ## The model, and a place to change it
#
# The bids come from the package's fast form of [the corrected model](optimisation.ipynb). It is
# handed to `extend` before each solve, and it has [the same four
# names](optimisation.ipynb#a-place-for-your-own-changes) as the model of chapter 3: `soc`,
# `bid_mw`, `failed` and `profit`. As published, `extend` changes nothing. Once it does, the package
# has to give up its shortcuts, so set `QUICK = True` while you experiment.


# %%
def extend(model):
    """Add your own constraints or costs. Remove the # from the next line for an example."""
    # model.floor = pyo.Constraint(model.S, model.H, rule=lambda m, s, h: m.soc[s, h] >= 0.3)


# %% [markdown]
# `bid` calls the strategy, and solves the model on the scenarios that it returns. `settle_bids`
# replays the bids against the real day, and returns a **ledger**, which is a table of what happened
# in each hour.

# %%
day = date.fromisocalendar(years[0], WEEK, 1)
plan = bid(data, day, gam_forecast, SETTINGS, extend=extend)
ledger = settle_bids(plan.bids, data, SETTINGS)

# %% tags=["remove-input"]
# Tabulate some of the day's bids.
rows = {}
for one in plan.bids[::4].itertuples():
    hour, column = ledger.index.get_loc(one.time), price_column(one.market)
    rows[hour] = {
        "Market": plots.LABELS[one.market],
        "Forecast": plan.scenarios.mean().prices[column][0, hour],
        "Bid": one.price_eur,
        "Real price": data.prices.at[one.time, column],
        "Paid": ledger["profit_eur"].iloc[hour],
    }
caption = f"Every fourth bid for {day}, from the mean forecast to the payment, all in EUR."
show.table(
    pd.DataFrame(rows.values(), pd.Index(map(str, rows), name="Hour")), "tab-one-day", caption, 2
)

# %% [markdown]
# In [Table 4.1](#tab-one-day), each reserve bid equals its forecast, because a model with one
# scenario is certain of the price. The bid is paid only where the real price turned out at least as
# high.
#
# ## One week in full
#
# The paper's first experiment plans each day twice. One plan is made on the forecast. The other is
# made with hindsight, on the real prices and frequency, and the paper calls it the *original*.
#
# A plan has two profits. The **planned** profit is the optimiser's own estimate, which is what the
# paper reports. The **settled** profit is what the bids would have earned on the real day.


# %%
def one_week(year, strategy):
    rows = []
    for weekday in range(1, 8):
        day = date.fromisocalendar(year, WEEK, weekday)
        plan = bid(data, day, strategy, SETTINGS, extend=extend)
        ledger = settle_bids(plan.bids, data, SETTINGS)
        row = {
            "Planned (EUR)": plan.expected_profit_eur,
            "Settled (EUR)": ledger["profit_eur"].sum(),
        }
        if changes_model(extend):  # the replay knows nothing of a cost that you add
            row["Added cost (EUR)"] = added_cost_eur(extend, plan.bids, ledger, data, SETTINGS)
        rows.append(row | {"Bids": len(plan.bids), "Won": ledger["accepted"].sum()})
    return pd.DataFrame(rows).sum(skipna=False)


example = {
    f"{label}, {year}": one_week(year, strategy)
    for year in show.progress(years, "Years")
    for label, strategy in {"Original": "hindsight", "GAM": gam_forecast}.items()
}
show.table(pd.DataFrame(example).T, "tab-one-week", f"Week {WEEK} of each year.", 0)

# %% [markdown]
# Read [Table 4.2](#tab-one-week) from left to right. The original wins its bids, and is paid about
# what it planned. The GAM's planned profit only reflects how high its forecast is, so it can lie on
# either side of the original's. Its settled profit depends on how many bids win.
#
# ## Forecasts against real prices, in every week
#
# Another week would give other numbers, so we need them all. `trials` holds the parameters from the
# top of this chapter, and its method `run` repeats the loop above for every week that has no gap in
# its prices.
#
# The paper has a third kind of plan, made on several price points from an "AI" model. This is where
# its model is really stochastic, because one set of bids must serve several scenarios. The paper
# does not name its AI, so we have to supply our own. We use gradient-boosted trees, the method of
# [Friedman (2001)](https://doi.org/10.1214/aos/1013203451), to forecast five levels of each price
# from low to high, and make each level a scenario.
#
# All three kinds of plan are made with the same settings, for the same days. The next cell takes
# about four minutes on two cores.

# %%
original = trials.run("hindsight", extend=extend)
on_gam = trials.run(gam_forecast, extend=extend)

if changes_model(extend):  # an AI plan then takes many seconds, so compare on every ninth day
    strategies = {"hindsight": "hindsight", "gam": gam_forecast, "ai": "ai"}
    plans = {name: trials.run(one, extend=extend, every=9) for name, one in strategies.items()}
else:
    plans = {"hindsight": original, "gam": on_gam, "ai": trials.run("ai")}
on_ai = plans["ai"]

# %% tags=["remove-input"]
# Compare the plans with and without your change to the model, if you have made one.
COMPARED = {
    "profit_eur": "Settled",
    "added_cost_eur": "Added cost",
    "after_cost_eur": "After that cost",
}
if changes_model(extend):
    totals = {}
    for label, strategy, changed in [
        ("Original", "hindsight", original),
        ("GAM", gam_forecast, on_gam),
    ]:
        totals[f"{label}, planned without extend"] = trials.run(strategy, cost_of=extend)
        totals[f"{label}, planned with it"] = changed
    table = pd.DataFrame({k: t[list(COMPARED)].sum(skipna=False) for k, t in totals.items()})
    caption = f"""What your change does over {len(original)} weeks, in EUR. Both plans are charged
    for any cost that you added, so the last column is the fair comparison. From here on, every
    profit is after that cost."""
    show.table(table.rename(COMPARED).T, "tab-your-change", caption, 0)

# %% tags=["hide-input"]
# Draw the profits and the accepted hours.
LABELS = {"hindsight": "Original", "gam": "GAM", "ai": "AI"}
shared = on_ai.index.intersection(plans["gam"].index).intersection(plans["hindsight"].index)
plans = {name: weeks.loc[shared] for name, weeks in plans.items()}
quantities = {"profit": ("planned_eur", "after_cost_eur"), "accepted": ("planned_wins", "accepted")}
fig, axes = panels(2, 5.4, sharex=True, sharey="row")
colours, drawn = [plots.COLOURS[name] for name in plans], {}
for row, (quantity, columns) in zip(axes, quantities.items(), strict=True):
    for ax, year in zip(row, years, strict=True):
        totals = pd.DataFrame({k: weeks.loc[year].sum(skipna=False) for k, weeks in plans.items()})
        planned, settled = (totals.loc[column] / totals.loc["days"] for column in columns)
        papers_pct = pd.Series({name: paper_pct(name, quantity, year) for name in ("gam", "ai")})
        in_paper = planned["hindsight"] * (1 + papers_pct.reindex(list(plans)) / 100)
        ax.bar(range(3), planned, 0.8, fill=False, edgecolor=colours, label="Planned")
        ax.bar(range(3), settled, 0.5, color=colours, linewidth=0, label="Settled")
        ax.plot(range(3), in_paper, "D", color=plots.BLACK, mfc="white", label="The paper")
        ax.set_xticks(range(3), LABELS.values())
        ax.grid(axis="x", visible=False)
        bars = {"planned": planned, "settled": settled, "paper": in_paper}
        drawn[quantity, year] = pd.DataFrame(bars)
axes[0, 0].set_ylabel("Profit (EUR per day)")
axes[1, 0].set(ylabel="Accepted hours per day", yticks=range(0, 25, 6))
plots.legend_above(fig)
caption = f"""Profit and accepted hours with the original prices and with each forecast (the paper's
figure 5), on the same {plans["ai"]["days"].sum()} days. A diamond applies the percentage in the
paper's text to our original."""
show.figure(
    fig, "fig-forecast-profit", caption, pd.concat(drawn, names=["per_day", "year", "plan"])
)

# %% tags=["remove-input"]
# Tabulate the changes, beside the paper's.
rows, before = {}, plans["hindsight"]
for quantity, (planned, settled) in quantities.items():
    for case in ("gam", "ai"):
        for year in years:
            what = "Profit" if quantity == "profit" else "Hours"
            rows[f"{what}, {LABELS[case]}, {year}"] = {
                "The paper": paper_pct(case, quantity, year),
                "Ours, planned": change(plans[case][planned], before[planned], year),
                "Ours, settled": change(plans[case][settled], before[settled], year),
            }
caption = """The change from the original in profit and in accepted hours, in percent. The paper's
figures are for one week, and ours for the year, with 95 % intervals."""
show.table(pd.DataFrame(rows.values(), list(rows)), "tab-forecast-profit", caption, 0)
show.say(
    f"""The solver does not always reach the optimum with several scenarios. On the average day, it
    proves that the AI's plan is within {100 * on_ai["gap"].mean():.1f} % of the best one."""
)

# %% [markdown]
# The hollow bars of [Figure 4.1](#fig-forecast-profit) are the ones to compare with the paper. Over
# a whole year the GAM planned on nearly as much as the original, although single weeks lie far to
# either side. It also expected every bid to win. The filled bars show that the same bids would have
# earned much less, because most of them lost.
#
# The AI's plans allow for several prices, so they bid lower and win about twice as often. They
# expect less than the GAM's, but would have earned clearly more. In the paper, the AI expected less
# than the GAM in 2019, and about the same in 2021. It also expected more than the original in 2019,
# which is not true of our year as a whole. The paper's figures are for one week, though, and its AI
# is not ours. [The next chapter](conclusions.ipynb#the-ai-experiment) looks for each of them among
# our single weeks.
#
# The settled figures are too hard on both forecasts. The published price is the average of the
# accepted bids, and we reject every bid above it, although some did win.
#
# The brackets in [Table 4.3](#tab-forecast-profit), and from here on, hold 95 % intervals. Prices
# stay high or low for weeks, so we treat only blocks of four weeks as independent. Frequency was
# not recorded for 2019, so each day borrows that of [a recorded
# day](../docs/data.md#borrowed-frequency).
#
# Does the forecast also change *where* the battery bids? In [Figure 4.2](#fig-choice), the three
# bars of each year are much alike, as the paper finds.

# %% tags=["hide-input"]
# Draw the choice of market.
choice = pd.DataFrame(
    {f"{LABELS[k]}, {y}": t.loc[y, list(MARKETS)].mean() for y in years for k, t in plans.items()}
).T
fig, ax = plt.subplots(figsize=(5.6, 1.4 + 0.8 * len(years)))
plots.market_bars(ax, choice, "Hours with a bid (%)")
plots.legend_above(fig)
show.figure(fig, "fig-choice", f"The choice of market, over {len(shared)} weeks.", choice)

# %% [markdown]
# ## Several bid sizes against one
#
# A smaller bid might fit where a large one would run the battery empty. So far it has had a
# `single` size in each market, 0.9 MW of FCR or 0.4 MWh of spot. The paper's `multi` menu offers
# 0.9, 0.6 or 0.3 MW, and 0.8, 0.6 or 0.4 MWh.
#
# The paper compares the two menus by profit and by cost, but does not define the cost. We take it
# to be **what the battery pays for its spot purchases**, since that is the only term that the
# paper's objective subtracts. The profit is what remains after it.
#
# Under `slack` the solver stops once it is within 1 % of the optimum, and that gap would hide the
# difference we are looking for. So we use `firm` delivery, which is solved exactly.

# %%
single = trials.run("hindsight", extend=extend, delivery="firm", menu="single")
multi = trials.run("hindsight", extend=extend, delivery="firm", menu="multi")

# %% tags=["hide-input"]
# Draw each week's differences.
measures = {"profit": "after_cost_eur", "cost": "cost_eur"}
difference_eur = (multi - single)[list(measures.values())]
fig, axes = panels(2, 4.2, sharex=True, sharey=True)
for row, (measure, column) in zip(axes, measures.items(), strict=True):
    colour = plots.COLOURS["hindsight" if measure == "profit" else "spot_buy"]
    for ax, year in zip(row, years, strict=True):
        weekly_eur = difference_eur[column][year]
        ax.bar(weekly_eur.index, weekly_eur, color=colour, linewidth=0)
        ax.plot(weekly_eur.index, 0 * weekly_eur, "_", color=colour, markersize=2.5)
    row[0].set_ylabel(f"Extra {measure} (EUR)")
fig.supxlabel("Week of the year", fontsize="medium")
caption = """What the larger menu adds to each week's profit and to its cost, compared with a single
size (the paper's figure 6)."""
show.figure(fig, "fig-menus", caption, difference_eur)

# %% tags=["remove-input"]
# Tabulate the totals, beside the paper's changes.
rows = {
    f"{measure.capitalize()}, {year}": {
        "Single (EUR)": single[column][year].mean(),
        "Multi (EUR)": multi[column][year].mean(),
        "Our change (%)": change(multi[column], single[column], year, int(measure == "profit")),
        "The paper's (%)": paper_pct("multi", measure, year),
    }
    for measure, column in measures.items()
    for year in years
}
caption = f"Profit and cost in the mean of {len(single)} weeks, with each menu."
decimals = {"Single (EUR)": 0, "Multi (EUR)": 0}
show.table(pd.DataFrame(rows.values(), list(rows)), "tab-menus", caption, decimals)

# %% [markdown]
# The larger menu adds about one percent to the profit in [Table 4.4](#tab-menus), or less, which
# bears out the paper's conclusion that one size is enough. Our cost changes by far more than the
# paper's in percent, but it is a very small amount beside the profit, because the battery seldom
# buys.
#
# Notice that no week loses profit in [Figure 4.3](#fig-menus). A menu that contains the smaller one
# cannot lower the optimum. The paper reports small losses, and these may come from its solver's
# gap, or from a single size that is not on the larger menu.
#
# ## A fixed against a flexible end of day
#
# An owner may want the battery half full again every midnight, so that each day starts alike.
# The paper finds that this moves the battery into FCR-N. This is the hardest case for the solver,
# and the cell takes about two minutes.

# %%
is_flexible = SETTINGS.end_soc == "free"
flexible = original if is_flexible else trials.run("hindsight", extend=extend, end_soc="free")
fixed = trials.run("hindsight", extend=extend, end_soc="fixed")
effects = {
    "FCR-N hours, flexible (%)": flexible["fcr_n"],
    "FCR-N hours, fixed (%)": fixed["fcr_n"],
    "Change (points)": fixed["fcr_n"] - flexible["fcr_n"],
    "Change in profit (%)": 100 * (fixed["planned_eur"] / flexible["planned_eur"] - 1),
}

# %% tags=["remove-input"]
# Tabulate the effects.
table = pd.DataFrame(
    {
        name: {year: show.mean(by_year(values)[f"in {year}"], 1) for year in years}
        for name, values in effects.items()
    }
).T.rename(columns=lambda year: f"{year} ({len(fixed.loc[year])} weeks)")
show.table(table, "tab-end-rules", "What fixing the end of the day does.")
show.say(
    f"""On the average day, the solver proves that its plan is within
    {100 * fixed["gap"].mean():.1f} % of the best one when the end is fixed, and within
    {100 * flexible["gap"].mean():.1f} % when it is flexible."""
)

# %% [markdown]
# Look at the third row of [Table 4.5](#tab-end-rules). The paper reports a rise of 12 points in
# 2019 and 13 in 2021, which our corrected model does not show. Two plans that earn almost the same
# need not use the same markets, so a change of a point or two has no direction.
#
# ## The years, week by week
#
# Finally, we look at where the original spent its hours, and compare each week's profit in the last
# year with that of the same week in the first.

# %%
first, last = years[0], years[-1]
ratio = (original["planned_eur"][last] / original["planned_eur"][first]).dropna()

# %% tags=["hide-input"]
# Draw each year.
used = [market for market in MARKETS if original[market].any()]
fig, axes = panels(2, 4.6, sharex=True, sharey="row")
for (top, bottom), year in zip(axes.T, years, strict=True):
    weeks, below = original.loc[year], 0
    for market in used:
        look = {"color": plots.COLOURS[market], "label": plots.LABELS[market], "linewidth": 0}
        top.bar(weeks.index, weeks[market], 1, below, **look)
        below = below + weeks[market]
    bottom.bar(weeks.index, weeks["planned_eur"] / 1000, color=plots.BLACK, linewidth=0)
axes[0, 0].set(ylabel="Hours (%)", ylim=(0, 100))
axes[1, 0].set_ylabel("Profit (kEUR)")
fig.supxlabel("Week of the year", fontsize="medium")
plots.legend_above(fig)
caption = "The original's hours by market, and its profit. An empty week has a gap in the prices."
show.figure(fig, "fig-seasons", caption, original[[*used, "planned_eur"]], 0)
if first != last:
    show.say(
        f"""The median week of {last} would have earned {ratio.median():.1f} times as much as the
        same week of {first}. Over {len(ratio)} weeks that ratio runs from {ratio.min():.1f} to
        {ratio.max():.1f}, so the choice of week decides the answer."""
    )

# %% [markdown]
# In [Figure 4.4](#fig-seasons), watch the colours trade places. The battery follows whichever
# reserve pays more, and stays with it for months. It is almost never idle, because FCR-D pays
# something in nearly every hour and hardly moves any energy.
#
# ## What this chapter showed
#
# - On the GAM's forecast, the optimiser chooses much the same markets and expects much the same
#   profit as with hindsight. Its bids would have earned far less than it expects.
# - Planning for several prices at once, as the AI does, expects less and would have earned more. It
#   still falls well short of what it expects.
# - More bid sizes add little, and a fixed end of day hardly changes the choice of market.
# - Income follows the reserve prices, and one week can earn several times as much as another.
#
# [The next chapter](conclusions.ipynb) turns these results into a verdict on the paper.
#
# ## Exercises
#
# **1. Is slack a fair promise?** Hindsight knows the day, so you might expect it never to fail an
# hour. Use the columns `failed`, `planned_eur` and `after_cost_eur` of `original` to find out, and
# explain what you see.

# %% tags=["hide-cell"]
# Solution
weeks = original.loc[first]
show.answer(
    f"""Over {len(weeks)} weeks of {first} it failed {weeks["failed"].mean():.1f} hours per week,
    and was paid {100 * weeks["after_cost_eur"].sum() / weeks["planned_eur"].sum():.1f} % of what it
    planned. A slack plan may give up an hour on purpose, and choose how much of it to deliver. The
    replay delivers all it can, so the state of charge leaves the planned path, and later hours may
    fail too."""
)

# %% [markdown]
# **2. Design an experiment.** What is the spot market worth to this battery? Run week 6 of the
# first year with hindsight and `firm` delivery, once with all markets and once with the reserves
# alone. `replace(trials, years=first, weeks=(6, 6))` runs that one week.

# %% tags=["hide-cell"]
# Solution
short = replace(trials, years=first, weeks=(6, 6))
offered = auctions_on_offer(data, date.fromisocalendar(first, 6, 1), SETTINGS)
if reserves := [market for market in offered if market != "spot"]:
    with_spot = short.run(extend=extend, delivery="firm").iloc[0]
    without = short.run(extend=extend, delivery="firm", markets=reserves).iloc[0]
    gain_eur = with_spot["planned_eur"] - without["planned_eur"]
    show.answer(
        f"""In this one week the spot market added {gain_eur:z,.0f} EUR, and FCR-N's share of the
        hours went from {without["fcr_n"]:.0f} % to {with_spot["fcr_n"]:.0f} %. A trade can pay by
        itself, or by moving the state of charge to where a better-paid reserve can be delivered."""
    )

# %% [markdown]
# **3. Charge for deep discharge.** A battery ages faster when it is nearly empty. Write an `extend`
# that charges 100 EUR for each MWh by which an hour starts below 30 % of the capacity, and run the
# same week with hindsight and `firm` delivery. The new plan settles for less than the old one. Is
# it worse?


# %% tags=["hide-cell"]
# Solution
def deep_discharge(model):
    floor_mwh = 0.3 * model.settings.battery.energy_mwh
    model.depth_mwh = pyo.Var(model.S, model.H, domain=pyo.NonNegativeReals)
    model.below_floor = pyo.Constraint(
        model.S, model.H, rule=lambda m, s, h: m.depth_mwh[s, h] >= floor_mwh - m.soc[s, h]
    )
    for s in model.S:
        model.profit[s].expr -= 100 * sum(model.depth_mwh[s, h] for h in model.H)


old = short.run(cost_of=deep_discharge, delivery="firm").iloc[0]
new = short.run(extend=deep_discharge, delivery="firm").iloc[0]
show.answer(
    f"""The old plan settles for {old["profit_eur"]:,.0f} EUR and the new one for
    {new["profit_eur"]:,.0f} EUR, but the replay knows nothing of our cost. `cost_of=` charges a
    plan for it all the same. After that cost, the old plan keeps {old["after_cost_eur"]:,.0f} EUR,
    and the new one {new["after_cost_eur"]:,.0f} EUR. If you put this function in the chapter's
    `extend`, a table makes the same comparison for every week."""
)
