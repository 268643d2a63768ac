# %% [markdown]
# # Bids that earn on real prices
#
# The last chapter found that bids made on the paper's forecast earn much less than the optimiser
# expects. An owner lives on what is paid, so from here on we go beyond the paper and judge every
# strategy by that. The tool is a **backtest**: we walk through the past day by day, let a strategy
# bid on what was known at the time, and pay it what the real day would have paid.
#
# In this chapter you see why a single forecast loses so much, and win that loss back one change at
# a time. You also find out how little of the gain needs a forecast model or an optimiser.

# %%
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, Rules, Settings, bid, load, plots, run_backtest, settle_bids
from bessmm.backtest.intervals import ratio_interval
from bessmm.book import show
from bessmm.book.show import percent
from bessmm.clock import MARKET_TIME
from bessmm.experiments import runs
from bessmm.markets import FCR
from bessmm.scenarios import columns_for, real_day
from bessmm.trading import replay

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about a minute
ZONE = "DK2"
DAY = date(2021, 3, 24)  # of the first example
START, END = "2020-01-01", "2021-12-31"
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
show.begin(data, chapter=5)

# %% [markdown]
# ## One day at the cliff
#
# Start with a single day, which we picked because it has both winning and losing bids. We let the
# GAM bid, settle its bids, and look at which of them won.

# %%
settings = Settings(battery=BATTERY)
plan = bid(data, DAY, "gam", settings)
ledger = settle_bids(plan.bids, data, settings)

# %% tags=["hide-input"]
# Draw the bids against the real prices.
fig, ax = plt.subplots()
for market, bids in plan.bids.query("market in @FCR").groupby("market"):
    colour, real_eur = plots.COLOURS[market], data.prices[market].reindex(ledger.index)
    ax.stairs(real_eur, baseline=None, color=colour, label=f"{plots.LABELS[market]} price")
    hours, won = ledger.index.get_indexer(bids["time"]), ledger["accepted"][bids["time"]] > 0
    ax.scatter(
        hours + 0.5, bids["price_eur"], 30, np.where(won, colour, "white"), edgecolors=colour
    )
ax.set(xlabel="Hour of the day", ylabel="Price (EUR/MW)", xticks=range(0, 25, 3))
plots.legend_above(fig)
caption = f"The GAM's reserve bids for {DAY}. A filled dot won, and a hollow one lost."
show.figure(fig, "fig-one-day", caption, ledger[["accepted", "profit_eur"]])
show.say(
    f"""The plan expected {plan.expected_profit_eur:,.0f} EUR. It won {ledger["accepted"].sum():.0f}
    of its {show.count(len(plan.bids), "bid")}, and earned {ledger["profit_eur"].sum():,.0f} EUR."""
)

# %% [markdown]
# In [Figure 5.1](#fig-one-day), a dot above the line of its own colour earns nothing, and a dot
# below it earns only its own height. An error in either direction therefore costs money, but an
# error upwards costs everything. A model with one scenario cannot see that, because it believes its
# forecast.
#
# ## The rules of the test
#
# A backtest is only fair if no strategy can peek. The deadline for a day's bids is called the
# **gate**, and it falls on the day before. So a bid for day $D$ may use the auction prices through
# $D-1$, which are already published, and the regulating prices and frequency through $D-2$.
#
# The bids are then replayed against the real day. A reserve hour that the battery cannot deliver in
# full is a **failed hour**, and loses its payment. Every day starts half full. To keep that from
# being a gift, the charge that a day gains or loses is valued at its mean spot price, less the
# inverter's loss. A strategy's **capture** is its settled profit as a share of what hindsight
# earns.
#
# | Strategy | What it bids on |
# |:--|:--|
# | `hindsight` | The real day, which no bidder knows. |
# | `gam` | The paper's forecast, as the optimiser's only scenario. |
# | `persistence` | Yesterday's prices, as the optimiser's only scenario. |
# | `yesterday` | No model. Each hour, it offers yesterday's dearer reserve at 90 % of its price. |
# | `simple` | No model. It offers one reserve all day, at 85 % of yesterday's price. |
# | `best` | Our own forecast of the spread of tomorrow's prices, in thirty scenarios. |
#
# `simple` takes the reserve that paid best over the last four weeks, among those that it could have
# delivered. [The next chapter](strategy.ipynb) opens up `best`. We fixed the settings of both on
# 2019, so that nothing is chosen on the days that we report.
#
# ## The strategies side by side
#
# The next cell runs all six on every day of two years. It takes about six minutes on two cores, or
# some seconds with `QUICK = True`. Frequency was not recorded for 2020, so its days borrow
# [recorded ones](../docs/data.md).

# %%
strategies = ("hindsight", "best", "simple", "yesterday", "persistence", "gam")
every = runs.step(1, QUICK)
result = runs.backtest(ZONE, START, END, strategies, settings, every)

summary, profit_eur = result.summary(), result.by_day()
days, hindsight_eur = profit_eur.index, profit_eur["hindsight"]


# %% tags=["remove-input"]
# Tabulate the strategies.
def scorecard(result):
    summary, hindsight_eur = result.summary(), result.by_day("hindsight_eur")
    table = {
        "Capture": {n: show.ratio(v, hindsight_eur[n]) for n, v in result.by_day().items()},
        "Bids won": 100 * summary["acceptance"],
        "Hours failed": 100 * summary["failed_hours"] / summary["accepted_hours"],
    }
    table["Capture"]["hindsight"] = "100"
    return pd.DataFrame(table).rename_axis("Strategy")


caption = f"""The strategies on {len(days)} days, all in percent. The brackets hold 95 % intervals.
Hindsight earns {hindsight_eur.mean():,.0f} EUR a day."""
show.table(scorecard(result), "tab-strategies", caption, {"Bids won": 0})

# %% tags=["remove-input"]
# Say what they earn.
keur, of_best = summary["profit_eur"] / 1000, result.daily.query("strategy == 'best'")
gam_bids = result.bids["gam"].query("market in @FCR")
real_eur = data.prices.stack()[pd.MultiIndex.from_frame(gam_bids[["time", "market"]])]
too_high = gam_bids["price_eur"] / real_eur.to_numpy() - 1
show.say(
    f"""In thousands of euros (kEUR), `best` earns {keur["best"]:,.0f} and `simple` earns
    {keur["simple"]:,.0f}. The difference is
    {show.ratio(profit_eur["best"] - profit_eur["simple"], hindsight_eur, 1)} points of capture. The
    paper's GAM plans on {summary.at["gam", "planned_eur"] / 1000:,.0f} and earns
    {keur["gam"]:,.0f}, and its median losing bid is {percent(too_high[too_high > 0].median())} too
    high. For `best`, the solver reached its limit on work before proving a gap of 1 % on
    {show.count((of_best["status"] == "stopped early").sum(), "day")}."""
)

# %% [markdown]
# The surprise in [Table 5.1](#tab-strategies) is how well the two rules with no model do. **Read it
# with one caveat in mind.** The published FCR price is the average of the accepted bids, and we
# reject every bid above it, although some such bids did win. That is hardest on strategies that bid
# near the price, and a later section measures it.

# %% tags=["hide-input"]
# Draw the profit by market.
by_market = plots.profit_by_market(summary).div(summary["days"], axis=0)
fig, ax = plt.subplots()
plots.market_bars(ax, by_market, "Settled profit (EUR a day)")
plots.legend_above(fig)
show.figure(fig, "fig-by-market", "Where each strategy earns its profit.", by_market)

# %% [markdown]
# [Figure 5.2](#fig-by-market) shows why `best` and `simple` end so close together: both live on
# FCR-D. Hindsight knows which hours of FCR-N the store can carry. `best` does not, so it takes few
# of them.
#
# ## From the GAM to hindsight, one change at a time
#
# `best` differs from the paper's method in several ways at once. To learn which of them matters, we
# make the changes one by one.
#
# A bid at the forecast loses about every second time. So the first change is to **shade** it, which
# means to bid a fixed share of the forecast. We try nine shares on 2019 and keep the one that
# earned most. The cell takes about two minutes.


# %%
def shaded(bids, share):
    """The same bids, with each reserve's price multiplied by `share`."""
    lower_eur = (share * bids["price_eur"]).round(2)
    return bids.assign(price_eur=lower_eur.where(bids["market"].isin(FCR), bids["price_eur"]))


earlier = runs.backtest(ZONE, "2019-01-01", "2019-12-31", ("gam", "persistence"), settings, every)
shares = np.arange(60, 101, 5) / 100
tried = {(n, share): shaded(bids, share) for n, bids in earlier.bids.items() for share in shares}
earned_eur = runs.resettle(tried, data, earlier.by_day().index, settings).sum()
share = earned_eur.unstack().idxmax(axis=1)

# %% tags=["remove-input"]
# Say which shares won.
show.say(
    f"""On {len(earlier.by_day())} days of 2019, it paid best to bid {percent(share["gam"])} of the
    GAM's forecast, or {percent(share["persistence"])} of yesterday's price."""
)

# %% [markdown]
# Now we climb from the GAM to `best` in five steps. Each keeps what the steps before it changed.
#
# 1. **Shade the bid.** The GAM's plans stay as they are, and only their prices fall.
# 2. **Use a fresher forecast.** Yesterday's prices replace the GAM, whose data is up to a week old.
#    They get their own share from 2019.
# 3. **Choose the market.** A plan for one scenario takes FCR-N hours that the real frequency then
#    breaks. `simple` holds only the reserve that it could have delivered, and needs no optimiser.
# 4. **Use a distribution.** We let `best` bid, but only in FCR-D. One market leaves nothing to
#    schedule, so any gain is due to its forecast.
# 5. **Optimise over all markets.** The whole of `best` lets the optimiser add hours of FCR-N and
#    spot.
#
# Only step 4 needs a new backtest, and the cell takes about two minutes.

# %%
only_fcr_d = replace(settings, markets="fcr_d_up")
steps = {
    "The paper's GAM": result.bids["gam"],
    "1 Shade the bid": shaded(result.bids["gam"], share["gam"]),
    "2 Fresher forecast": shaded(result.bids["persistence"], share["persistence"]),
    "3 Choose the market": result.bids["simple"],
    "4 Use a distribution": runs.backtest(ZONE, START, END, ("best",), only_fcr_d, every).bids[
        "best"
    ],
    "5 Optimise": result.bids["best"],
}
steps_eur = runs.resettle(steps, data, days, settings).assign(Hindsight=hindsight_eur)
gains_eur = steps_eur.diff(axis=1).iloc[:, 1:]

# %% tags=["hide-input"]
# Draw the steps.
capture = 100 * steps_eur.sum() / hindsight_eur.sum()
ends = 100 * np.array([ratio_interval(v, hindsight_eur) for _, v in steps_eur.items()]).T
named = {"The paper's GAM": "gam", "3 Choose the market": "simple", "5 Optimise": "best"}
named |= {"Hindsight": "hindsight"}
colours = [plots.COLOURS[named[step]] if step in named else plots.GREY for step in capture.index]
labels = [f"{step}\n({named[step]})" if step[0] in "35" else step for step in capture.index]
fig, ax = plt.subplots(figsize=(5.6, 3.8))
ax.barh(labels, capture, xerr=abs(ends - capture.to_numpy()), color=colours, ecolor=plots.BLACK)
ax.set_xlabel("Capture (% of hindsight)")
ax.invert_yaxis()
ax.grid(axis="y", visible=False)
caption = f"""From the GAM to hindsight on {len(days)} days, with 95 % intervals. The grey bars are
steps on the way, which have no name of their own."""
show.figure(fig, "fig-ladder", caption, capture)

# %% tags=["remove-input"]
# Tabulate each step's gain.
gains = {step: show.ratio(gain_eur, hindsight_eur, 1) for step, gain_eur in gains_eur.items()}
table = pd.DataFrame({"kEUR": steps_eur.sum() / 1000, "Gain (points)": gains}, capture.index)
show.table(table.rename_axis("Step"), "tab-ladder", "What each step adds to capture.", 0)


def worth(step):
    low, high = ratio_interval(gains_eur[step], hindsight_eur)
    return f"{gains[step]} points" + ", which we cannot tell from zero" * (not low * high > 0)


show.say(
    f"""The first three steps lead to `simple`, and change capture by
    {show.ratio(gains_eur.iloc[:, :3].sum(axis=1), hindsight_eur)} points. **Our forecast model
    changes it by a further {worth("4 Use a distribution")}. The optimiser changes it by
    {worth("5 Optimise")}.**"""
)

# %% [markdown]
# In [Figure 5.3](#fig-ladder), the bars grow quickly at first and then level off. The two cheapest
# ideas, to bid lower and to use the latest prices, do most of the work. The bars have wide
# intervals because all strategies do well or badly in the same months. The gains in
# [Table 5.2](#tab-ladder) compare the same days with each other, so their intervals are narrower.
#
# ## If the price to beat was higher
#
# Nobody published the highest accepted bid, so we cannot remove our main caveat. We can ask how
# much it matters. Suppose that the real limit lay 10 or 20 % above the average. We settle the very
# same bids against those prices, and let hindsight bid them. The cell takes about three minutes.

# %%
captures = {"Published": {step: show.ratio(steps_eur[step], hindsight_eur) for step in steps}}
for rise in (0.1, 0.2):
    higher = {column: (1 + rise) * data.prices[column] for column in FCR if column in data.prices}
    raised = replace(data, prices=data.prices.assign(**higher))
    ideal = run_backtest(
        raised, START, END, "hindsight", settings, every=every, progress=show.watched()
    )
    ideal_eur = ideal.by_day()["hindsight"][days]
    settled_eur = runs.resettle(steps, raised, days, settings)
    captures[percent(rise, "+")] = {
        step: show.ratio(settled_eur[step], ideal_eur) for step in steps
    }

# %% tags=["remove-input"]
# Tabulate the captures.
caption = f"Capture (%) on the same {len(days)} days, with a higher price to beat."
show.table(pd.DataFrame(captures).rename_axis("Step"), "tab-higher", caption)
won = [percent((too_high <= rise).mean()) for rise in (0, 0.1, 0.2)]
show.say(
    f"""The GAM wins {won[0]} of its reserve bids at the published price, {won[1]} at 10 % above it,
    and {won[2]} at 20 % above it."""
)

# %% [markdown]
# From left to right in [Table 5.3](#tab-higher), the first row rises and the last rows fall. The
# unshaded GAM wins more often, while the others now bid needlessly low. So the paper's method is
# not as far behind as our headline makes it look, although it stays behind. A bidder who knew of
# the higher limit would shade less, so the lower rows understate what could be earned.
#
# ## If the charge is carried over midnight
#
# Our second simplification is that every day starts half full. A real battery has no such reset
# unless somebody trades for it. Here we replay the same bids with nobody doing so, and each day
# starts where the last one ended. This takes about half a minute.


# %%
def failed_when_carried(bids):
    """Failed and accepted hours by day."""
    soc_mwh, hours = BATTERY.start_mwh, {}
    for day, of_day in bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date):
        carried = replace(settings, battery=replace(BATTERY, start_soc_mwh=soc_mwh))
        real = real_day(data, day, columns_for(data, settings.rules.markets))
        ledger = replay(of_day, real, carried)
        soc_mwh, hours[day] = ledger["soc_mwh"].iloc[-1], ledger[["failed", "accepted"]].sum()
    return pd.DataFrame(hours).T


compared = show.progress(["best", "simple", "gam"], "Replaying")
carried = {name: failed_when_carried(result.bids[name]) for name in compared}

# %% tags=["remove-input"]
# Tabulate the failed hours.
rows = {}
for name, hours in carried.items():
    hourly = result.ledgers[name]
    reset = hourly.groupby(hourly.index.tz_convert(MARKET_TIME).date).sum()
    rows[name] = {
        title: f"{one['failed'].sum():,.0f}<br>{show.ratio(one['failed'], one['accepted'], 1)} %"
        for title, one in {"Reset": reset, "Carried": hours}.items()
    }
caption = f"Failed hours on {len(days)} days, and their share of accepted hours."
show.table(pd.DataFrame(rows).T.rename_axis("Strategy"), "tab-carried", caption)

# %% [markdown]
# [Table 5.4](#tab-carried) shows that the low failure rates depend on the reset. Even `simple`
# fails without it, because FCR-D only ever discharges, and so slowly empties the store. None of
# these strategies looks at the real charge, so this is what happens with no management at all.
#
# ## Another battery
#
# Do the results belong to this one battery? We try two others. Use ages a battery, so the first
# pays 40 EUR of **wear** for each MWh that goes in or out. The second has twice the energy. Both
# run on every ninth day, which takes about a minute.

# %%
batteries = {
    "With wear": replace(BATTERY, wear_eur_per_mwh=40),
    "Twice the energy": replace(BATTERY, energy_mwh=2 * BATTERY.energy_mwh),
}
ninth, three = runs.step(9, QUICK), ("hindsight", "best", "simple")
others_eur = {
    label: runs.backtest(ZONE, START, END, three, Settings(battery=battery), ninth).by_day()
    for label, battery in batteries.items()
}


# %% tags=["remove-input"]
# Tabulate the changes.
def change(other_eur):
    usual_eur = profit_eur[other_eur.name][other_eur.index]
    if abs(other_eur.sum() / usual_eur.sum() - 1) < 0.01:  # the solver's gap
        return "under 1"
    return show.ratio(other_eur - usual_eur, usual_eur, 1)


table = pd.DataFrame({label: days_eur.apply(change) for label, days_eur in others_eur.items()})
caption = f"The change in profit (%), on {len(others_eur['With wear'])} days."
show.table(table.rename_axis("Strategy"), "tab-batteries", caption)

# %% [markdown]
# Both changes in [Table 5.5](#tab-batteries) act through FCR-N and spot, which move energy. FCR-D
# pays for power and hardly touches the store, so `simple` notices neither.
#
# ## Another country
#
# Finland pays every winner the market's price, so there is no cliff to fall off. A low bid wins and
# is paid in full, and the optimiser's strategies simply bid their cost. Our data has no Finnish
# FCR-D, so the battery chooses between FCR-N and spot. We run every thirteenth day, which takes
# about a minute.

# %%
marginal = replace(settings, rules=Rules(marginal_pricing=True))
finland = runs.backtest("FI", START, END, strategies, marginal, runs.step(13, QUICK))

# %% tags=["remove-input"]
# Tabulate the strategies in Finland.
caption = f"""Finland on {len(finland.by_day())} days, all in percent. Hindsight earns
{finland.by_day()["hindsight"].mean():,.0f} EUR a day."""
show.table(scorecard(finland), "tab-finland", caption, {"Bids won": 0})

# %% [markdown]
# [Table 5.6](#tab-finland) shows the limit of `best`, which here earns less than the paper's GAM.
# With no FCR-D to fall back on, a one-hour battery that promises to deliver in all thirty scenarios
# must stand idle for most of the day. `simple` finds no reserve that it could hold all day, and
# does not bid at all.
#
# Now look at the last column. Our settlement charges a failed hour only its own payment, so the
# strategies that fail often come out ahead. A real operator would not keep such a provider. The
# cure is to restore the charge during the day, which the paper's rules do not allow for.
#
# ## What this chapter showed
#
# - Under pay-as-bid, an unshaded forecast loses most of what hindsight would earn.
# - Bidding lower and using yesterday's prices win back about half of that loss. Our forecast model
#   adds a little, and we cannot show that the optimiser adds anything.
# - These results rest on an average as the price to beat, on a reset at midnight, and on a market
#   in which FCR-D pays well.
#
# ## Exercises
#
# **1. Why 85 %?** Ignore the store, and bid a fixed share of yesterday's FCR-D price in DK2. Which
# share would have earned most in 2019? Would you rather miss that share by ten points upwards, or
# downwards?

# %% tags=["hide-cell"]
# Solution
price_eur = load("DK2").prices["fcr_d_up"]
today_eur = price_eur.tz_convert(MARKET_TIME).loc["2019"].dropna()
earned = {}
for pct in range(30, 121, 5):
    offer_eur = pct / 100 * price_eur.shift(24).reindex(today_eur.index)
    earned[pct] = offer_eur[offer_eur <= today_eur].sum() / today_eur.sum()
top = max(range(40, 111, 5), key=earned.get)
show.answer(
    f"""Over {len(today_eur) // 24} days, a share of {top} % earns most, namely
    {percent(earned[top])} of the price. Ten points higher it earns {percent(earned[top + 10])}, and
    ten points lower {percent(earned[top - 10])}. Bidding too low costs only the difference, while
    bidding too high costs whole hours."""
)

# %% [markdown]
# **2. What if failing were punished?** Suppose that the Finnish operator fined every failed hour.
# How large would the fine have to be for `best` to earn as much as the GAM? Use
# `finland.summary()`, and assume that the bids stay the same.

# %% tags=["hide-cell"]
# Solution
totals = finland.summary()[["profit_eur", "failed_hours"]]
lead_eur, extra_failures = totals.loc["gam"] - totals.loc["best"]
if lead_eur > 0 and extra_failures > 0:
    show.answer(
        f"""The GAM earns {lead_eur:,.0f} EUR more, and fails {extra_failures:,.0f} more hours. So
        the two draw level at a fine of {lead_eur / extra_failures:,.0f} EUR an hour. A ranking by
        profit always depends on what failure is assumed to cost."""
    )
else:
    show.answer("On these days the GAM does not owe a lead to failing more, so no fine is needed.")
