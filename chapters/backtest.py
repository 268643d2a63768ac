# %% [markdown]
# # The backtest: what the bids really earn
#
# > **Part 2: What its bids really earn (chapters 6 and 7).** We pay the paper's bids at the real
# > prices of 2020 and 2021, and build a better forecast. You can skip it if you want only the
# > verdict on the paper, or only today's market.
#
# [The paper's experiments](results.ipynb) showed that bids made on a forecast earn much less than
# the optimiser expects. An owner lives on what is paid, so from here on we judge every strategy by
# that. In a **backtest** we walk through the past day by day, let a strategy bid on what was known
# at the time, and pay it what the real day would have paid.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, Rules, Settings, bid, load, plots, run_backtest, settle_bids
from bessmm.backtest.intervals import as_text, ratio_interval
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
show.begin(data, chapter=6)

# %% [markdown]
# ## One day at the cliff
#
# We let the GAM bid for one day, which we picked because it has both winning and losing bids.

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
# In [Figure 6.1](#fig-one-day), a dot above the line of its own colour earns nothing, and a dot
# below it earns only its own height. A model with one scenario cannot see that an error upwards
# costs everything, because it believes its forecast.
#
# ## The rules of the test
#
# A backtest is only fair if no strategy can peek. The deadline for a day's bids is called the
# **gate**, and it falls on the day before. So a bid for day $D$ may use the auction prices through
# $D-1$, which are already published, and the regulating prices and frequency through $D-2$.
#
# The bids are then replayed against the real day. A reserve hour that the battery cannot deliver in
# full is a **failed hour**, and loses its payment. Every day starts half full. To keep that from
# being a gift, the energy that a day gains or loses is valued at its mean spot price, less the
# inverter's loss. A strategy's **capture** is its settled profit as a share of what hindsight
# earns.
#
# | Strategy | What it bids on |
# |:--|:--|
# | `hindsight` | The real day, which no bidder knows. |
# | `gam` | The paper's forecast, as the optimiser's only scenario. |
# | `persistence` | Yesterday's prices, as the optimiser's only scenario. |
# | `yesterday` | No model. Each hour, it offers yesterday's best-paid reserve, 10 % cheaper. |
# | `simple` | No model. It offers one reserve all day, at 85 % of yesterday's price. |
# | `best` | Our own forecast of the spread of tomorrow's prices, in thirty scenarios. |
#
# `simple` takes the reserve that paid best over the last four weeks, among those that it could have
# delivered. [The next chapter](strategy.ipynb) opens up `best`. We fixed the settings of both on
# 2019, so that nothing is chosen on the days that we report.
#
# ## The strategies side by side
#
# The next cell runs all six on every day of two years, in about two minutes on two cores. Frequency
# was not recorded for 2020, so each day borrows that of [a recorded day](../docs/data.md).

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
Hindsight earned {hindsight_eur.mean():,.0f} EUR per day."""
show.table(scorecard(result), "tab-strategies", caption, {"Bids won": 0})

# %% tags=["remove-input"]
# Say what they earned.
years_eur, of_best = profit_eur.groupby(lambda day: day.year).sum(), result.by_day("status")["best"]
gam_bids = result.bids["gam"].query("market in @FCR")
real_eur = data.prices.stack()[pd.MultiIndex.from_frame(gam_bids[["time", "market"]])]
too_high = gam_bids["price_eur"] / real_eur.to_numpy() - 1


def yearly(name):
    return show.listed(f"{round(eur, -3):,.0f} EUR in {y}" for y, eur in years_eur[name].items())


gain_eur = profit_eur["best"] - profit_eur["simple"]
points = 100 * gain_eur.sum() / hindsight_eur.sum()
lead, interval = show.lead(points, ratio_interval(gain_eur, hindsight_eur))
show.say(
    f"""**With `best`, a battery of {BATTERY.power_mw:g} MW and {BATTERY.energy_mwh:g} MWh in {ZONE}
    earned {yearly("best")}.** With `simple` it earned {yearly("simple")}, so `best` captured
    {lead} (95 % interval: {interval}). Its solver stopped short of a 1 % gap on
    {show.count((of_best == "stopped early").sum(), "day")}."""
)
show.say(
    f"""The paper's GAM planned on {round(summary.at["gam", "planned_eur"], -3):,.0f} EUR in all,
    but earned {yearly("gam")}. Its median losing bid was {percent(too_high[too_high > 0].median())}
    too high."""
)

# %% [markdown]
# The surprise in [Table 6.1](#tab-strategies) is how well the two rules with no model did. **There
# is one main caveat.** The published FCR price is the average of the accepted bids, and we reject
# every bid above it, although some did win. That is hardest on strategies that bid near the price.

# %% tags=["hide-input"]
# Draw the profit by market.
by_market = plots.profit_by_market(summary).div(summary["days"], axis=0)
fig, ax = plt.subplots()
plots.market_bars(ax, by_market, "Settled profit (EUR per day)")
plots.legend_above(fig)
show.figure(fig, "fig-by-market", "Where each strategy earned its profit.", by_market)

# %% [markdown]
# [Figure 6.2](#fig-by-market) shows why `best` and `simple` end so close together: both live on
# FCR-D. Hindsight knows which hours of FCR-N the battery can deliver. `best` does not, so it takes
# few of them.
#
# ## From the GAM to hindsight, one change at a time
#
# `best` differs from the paper's method in several ways, so we make the changes one by one.
#
# A bid at the forecast loses about every second time. So the first change is to **shade** it, which
# means to bid a fixed share of the forecast. We try nine shares on 2019 and keep the one that
# earned most.


# %%
def shaded(bids, share):
    """The same bids, with each reserve's price multiplied by `share`."""
    lower_eur = (share * bids["price_eur"]).round(2)
    return bids.assign(price_eur=lower_eur.where(bids["market"].isin(FCR), bids["price_eur"]))


earlier = runs.profits(ZONE, "2019-01-01", "2019-12-31", ("gam", "persistence"), settings, every)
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

# %%
only_fcr_d = runs.profits(ZONE, START, END, ("best",), replace(settings, markets="fcr_d_up"), every)
steps = {
    "The paper's GAM": result.bids["gam"],
    "1 Shade the bid": shaded(result.bids["gam"], share["gam"]),
    "2 Fresher forecast": shaded(result.bids["persistence"], share["persistence"]),
    "3 Choose the market": result.bids["simple"],
    "4 Use a distribution": only_fcr_d.bids["best"],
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
drawn = pd.DataFrame({"capture_pct": capture, "interval_from": ends[0], "interval_to": ends[1]})
show.figure(fig, "fig-ladder", caption, drawn.rename_axis("step"))

# %% tags=["remove-input"]
# Tabulate each step's gain.
gains = {step: show.ratio(gain_eur, hindsight_eur, 1) for step, gain_eur in gains_eur.items()}
table = pd.DataFrame({"kEUR": steps_eur.sum() / 1000, "Gain (points)": gains}, capture.index)
show.table(table.rename_axis("Step"), "tab-ladder", "What each step adds to capture.", 0)

# %% [markdown]
# In [Figure 6.3](#fig-ladder), the two cheapest ideas do most of the work: bid lower, and use the
# latest prices. The intervals are wide because all strategies do well or badly in the same months.
# Those of [Table 6.2](#tab-ladder) compare the same days, so they are narrower. Its kEUR are
# thousands of euros. **Beyond `simple`, our forecast added little, and the optimiser nothing that
# we can show.**
#
# ## If the price to beat was higher
#
# Nobody published the highest accepted bid, so we can only ask how much our main caveat matters.
# Suppose that the real limit lay a fifth above the average. We settle the very same bids against
# those prices, and let hindsight bid them.

# %%
higher = {column: 1.2 * data.prices[column] for column in FCR if column in data.prices}
raised = replace(data, prices=data.prices.assign(**higher))
ideal = run_backtest(
    raised, START, END, "hindsight", settings, every=every, progress=show.watched()
)
ideal_eur = ideal.by_day()["hindsight"][days]
raised_eur = runs.resettle(steps, raised, days, settings)

# %% tags=["remove-input"]
# Tabulate the captures.
captures = {
    "Published price": {step: show.ratio(steps_eur[step], hindsight_eur) for step in steps},
    "A fifth higher": {step: show.ratio(raised_eur[step], ideal_eur) for step in steps},
}
caption = f"Capture (%) on the same {len(days)} days, with a higher price to beat."
show.table(pd.DataFrame(captures).rename_axis("Step"), "tab-higher", caption)
show.say(
    f"""The GAM won {percent((too_high <= 0).mean())} of its reserve bids at the published price,
    and would have won {percent((too_high <= 0.2).mean())} at the higher one."""
)

# %% [markdown]
# In [Table 6.3](#tab-higher) the unshaded GAM gains, although it stays behind, while the others now
# bid needlessly low. A bidder who knew of the higher limit would shade less, so the lower rows
# understate what could be earned.
#
# ## Without the reset at midnight
#
# A real battery does not start each day half full unless somebody trades for it. Here we replay the
# same bids with nobody doing so, and each day starts where the last one ended.


# %%
def without_reset(bids):
    """The totals of each day's ledger."""
    soc_mwh, totals = BATTERY.start_mwh, {}
    for day, of_day in bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date):
        carried = replace(settings, battery=replace(BATTERY, start_soc_mwh=soc_mwh), end_soc="free")
        real = real_day(data, day, columns_for(data, settings.rules.markets))
        ledger = replay(of_day, real, carried)
        soc_mwh, totals[day] = ledger["soc_mwh"].iloc[-1], ledger.sum()
    return pd.DataFrame(totals).T.reindex(days, fill_value=0)


compared = show.progress(["best", "simple", "gam"], "Replaying")
carried = {name: without_reset(result.bids[name]) for name in compared}

# %% tags=["remove-input"]
# Tabulate what the reset is worth.
rows = {
    name: {
        "Failed hours,<br>with reset": summary.at[name, "failed_hours"],
        "Failed hours,<br>without": totals["failed"].sum(),
        "Profit lost<br>(EUR)": profit_eur[name].sum() - totals["profit_eur"].sum(),
    }
    for name, totals in carried.items()
}
table = pd.DataFrame(rows).T.rename_axis("Strategy")
show.table(table, "tab-carried", f"With and without the reset, over {len(days)} days.", 0)
reset_eur = profit_eur["best"] - carried["best"]["profit_eur"]
interval = as_text(ratio_interval(reset_eur, profit_eur["best"]), 1, 100)
show.say(
    f"""To `best`, the reset was worth {round(365 * reset_eur.mean(), -2):,.0f} EUR per year, or
    {100 * reset_eur.sum() / profit_eur["best"].sum():.1f} % of its profit (95 % interval:
    {interval})."""
)

# %% [markdown]
# [Table 6.4](#tab-carried) shows that the low failure rates depend on the reset. Even `simple`
# fails without it, because FCR-D only ever discharges, and so slowly empties the battery. The loss
# is small, but only because a failed hour costs no more than its own payment.
#
# ## Another country
#
# Finland has marginal pricing, so there is no cliff to fall off. A low bid wins and is paid the
# market's price, and the optimiser's strategies simply bid their cost. Our data has no Finnish
# FCR-D, so the battery chooses between FCR-N and spot. We run every thirteenth day.

# %%
marginal = replace(settings, rules=Rules(marginal_pricing=True))
finland = runs.backtest("FI", START, END, strategies, marginal, runs.step(13, QUICK))

# %% tags=["remove-input"]
# Tabulate the strategies in Finland.
caption = f"""Finland on {len(finland.by_day())} days, all in percent. Hindsight earned
{finland.by_day()["hindsight"].mean():,.0f} EUR per day."""
show.table(scorecard(finland), "tab-finland", caption, {"Bids won": 0})

# %% [markdown]
# [Table 6.5](#tab-finland) shows the limit of `best`, which here earned less than the paper's GAM.
# With no FCR-D to fall back on, a one-hour battery that promises to deliver in all thirty scenarios
# must stand idle for most of the day. `simple` finds no reserve that it could hold all day, and
# does not bid at all.
#
# But a failed hour costs only its own payment here, so the strategies that fail often come out
# ahead. A real operator would not keep such a provider. The cure is to restore the state of charge
# during the day, as [today's rules](current_rules.ipynb) allow.
#
# ## What this chapter showed

# %% tags=["remove-input"]
# Sum up.
danish, finnish = summary["capture"].map(percent), finland.summary()["capture"].map(percent)
at_higher = (raised_eur.sum() / ideal_eur.sum()).map(percent)
gam_higher, simple_higher = at_higher[["The paper's GAM", "3 Choose the market"]]
show.bullets(
    [
        f"Under Denmark's pay-as-bid, the paper's GAM captured {danish['gam']} of hindsight's "
        f"profit on {len(days)} days, `simple` {danish['simple']} and `best` {danish['best']}. "
        f"With a price to beat that is a fifth higher, the GAM's {gam_higher} comes much closer to "
        f"the {simple_higher} of `simple`.",
        f"Under Finland's marginal pricing, the GAM captured {finnish['gam']} on "
        f"{len(finland.by_day())} days and `best` {finnish['best']}, though the GAM failed in "
        f"{scorecard(finland).at['gam', 'Hours failed']:.0f} % of its hours.",
    ]
)

# %% [markdown]
# So `best` is not best everywhere, and in Denmark we cannot show that the optimiser added anything.
# These results rest on one battery, an average as the price to beat, and two years in which FCR-D
# paid well.
#
# ## Exercises
#
# **1. Why 85 %?** Ignore the state of charge, and bid a fixed share of yesterday's FCR-D price in
# DK2. Which share would have earned most in 2019? Would you rather miss that share by ten points
# upwards, or downwards?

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
    f"""Over {len(today_eur) // 24} days, a share of {top} % earned most, namely
    {percent(earned[top])} of the price. Ten points higher it earned {percent(earned[top + 10])},
    and ten points lower {percent(earned[top - 10])}. Bidding too low costs only the difference,
    while bidding too high costs whole hours."""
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
        f"""The GAM earned {lead_eur:,.0f} EUR more, and failed {extra_failures:,.0f} more hours. So
        the two draw level at a fine of {lead_eur / extra_failures:,.0f} EUR per hour."""
    )
else:
    show.answer("On these days the GAM does not owe a lead to failing more, so no fine is needed.")
