# %% [markdown]
# # The backtest: what the bids really earn
#
# > **Part 2: What its bids really earn (chapters 6 and 7).** We pay the paper's bids at the real
# > prices of 2020 and 2021, and build a better forecast. You can skip it if you want only the
# > verdict on the paper, or only today's market.
#
# How much would the paper's method really have earned? [Its experiments](results.ipynb) report what
# the optimiser expects, but an owner lives on what is paid. So we run a **backtest**: we walk
# through the past day by day, let a strategy bid on what was known at the time, and pay it what the
# real day would have paid. The rest of the chapter explains why the answer is so low.

# %% tags=["hide-input"]
# Import what this chapter needs.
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

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about a minute
ZONE = "DK2"
DAY = date(2021, 3, 24)  # of the worked example
START, END = "2020-01-01", "2021-12-31"
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
show.begin(data, chapter=6)

# %% [markdown]
# ## Six bidders, on the same days
#
# We set the paper's method beside four other strategies, and beside a bidder who knows the day in
# advance. A strategy's **capture** is its profit as a share of what that bidder earns.
#
# | Strategy | How it bids |
# |:--|:--|
# | `hindsight` | It knows the real day, which no bidder does. |
# | `gam` | This is the paper's method. It gives the GAM's forecast to the optimiser. |
# | `persistence` | It gives yesterday's prices to the optimiser. |
# | `yesterday` | Each hour, it offers yesterday's best-paid reserve, 10 % cheaper. |
# | `simple` | The *shaded bid*: it offers one reserve all day, at 85 % of yesterday's price. |
# | `best` | It gives the optimiser thirty scenarios from [our own forecast](strategy.ipynb). |
#
# We run every day of 2020 and 2021 in East Denmark, and every thirteenth day in Finland. The two
# countries pay differently. In Denmark a winning reserve bid was paid what it asked (*pay-as-bid*),
# while in Finland every winner gets the market's price (*marginal pricing*). The cell takes about
# two minutes on two cores.

# %%
strategies = ("hindsight", "best", "simple", "yesterday", "persistence", "gam")
settings, every = Settings(battery=BATTERY), runs.step(1, QUICK)
result = runs.backtest(ZONE, START, END, strategies, settings, every)

marginal = replace(settings, rules=Rules(marginal_pricing=True))
finland = runs.backtest("FI", START, END, strategies, marginal, runs.step(13, QUICK))

summary, profit_eur = result.summary(), result.by_day()
days, hindsight_eur = profit_eur.index, profit_eur["hindsight"]


# %% tags=["hide-input"]
# Draw each strategy's capture.
def captures(earned_eur, ideal_eur):
    """For each column of daily profits, its capture in percent and the 95 % interval of that."""
    rows = {
        name: [eur.sum() / ideal_eur.sum(), *ratio_interval(eur, ideal_eur)]
        for name, eur in earned_eur.items()
    }
    return 100 * pd.DataFrame(rows, ["capture_pct", "interval_from", "interval_to"]).T


def draw_captures(ax, table, colours):
    errors = table[["interval_from", "interval_to"]].sub(table["capture_pct"], axis=0).abs().T
    ax.barh(table.index, table["capture_pct"], xerr=errors, color=colours, ecolor=plots.BLACK)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(0, 100))
    ax.grid(axis="y", visible=False)


fig, axes = plt.subplots(1, 2, figsize=(5.6, 3.4), sharey=True)
drawn = {}
for ax, (name, one) in zip(axes, {ZONE: result, "Finland": finland}.items(), strict=True):
    eur = one.by_day()
    drawn[name] = captures(eur.drop(columns="hindsight"), eur["hindsight"])
    draw_captures(ax, drawn[name], [plots.COLOURS[k] for k in drawn[name].index])
    ax.set_title(f"{name}, {len(eur)} days")
roles = {"best": "\n(ours)", "simple": "\n(shaded bid)", "gam": "\n(the paper's)"}
ax.set_yticks(drawn[name].index, [k + roles.get(k, "") for k in drawn[name].index])
fig.supxlabel("Capture (% of hindsight's profit)", fontsize="medium")
caption = f"""What each strategy would have earned, with its 95 % interval. Hindsight would have
earned {hindsight_eur.mean():,.0f} EUR per day in {ZONE}, and
{finland.by_day()["hindsight"].mean():,.0f} in Finland."""
show.figure(fig, "fig-captures", caption, pd.concat(drawn, names=["zone", "strategy"]))

# %% tags=["remove-input"]
# Say what they would have earned.
danish, finnish = summary["capture"].map(percent), finland.summary()["capture"].map(percent)
yearly_eur = (365 * profit_eur.mean()).round(-3)
show.say(
    f"""**In {ZONE}, the paper's method would have captured {danish["gam"]} of hindsight's profit,
    and the shaded bid, which needs no model, {danish["simple"]}.** For a battery of
    {BATTERY.power_mw:g} MW and {BATTERY.energy_mwh:g} MWh, that is {yearly_eur["gam"]:,.0f} against
    {yearly_eur["simple"]:,.0f} EUR per year. Our own strategy, `best`, would have captured
    {danish["best"]}."""
)

# %% [markdown]
# [Figure 6.1](#fig-captures) has one main caveat. The published Danish price is the average of the
# accepted bids, and we reject every bid above it, although some of those did win. That is hardest
# on the paper's method, and [we test it below](#if-the-price-to-beat-was-higher). Finland gives a
# very different ranking, in which `simple` does not even bid, and we also [come back to
# that](#why-finland-is-different).
#
# ## The rules of the test
#
# A backtest is only fair if no strategy can peek. The deadline for a day's bids is called the
# **gate**, and it falls on the day before. So a bid for day $D$ may use the auction prices through
# $D-1$, which are already published, and the frequency and the prices of activated energy through
# $D-2$. We fixed the settings of `simple` and `best` on 2019, so that nothing is chosen on the days
# that we report.
#
# The bids are then replayed against the real day. A reserve hour that the battery cannot deliver in
# full is a **failed hour**, and loses its payment. The frequency was not recorded for 2020, so each
# of those days borrows that of [a recorded day](../docs/data.md#borrowed-frequency).
#
# Every day starts half full, as if somebody traded for that at midnight. To keep this from being a
# gift, the energy that a day gains or loses is valued at its mean spot price, less the inverter's
# loss. Without such trades all strategies would fail more hours, since even FCR-D slowly empties
# the battery.
#
# ## Why the paper's bids lose
#
# Under pay-as-bid, a bid stands at the edge of a cliff. We let the GAM bid for one day, which we
# picked because it has both winning and losing bids.

# %%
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
    of its {show.count(len(plan.bids), "bid")}, and would have earned
    {ledger["profit_eur"].sum():,.0f} EUR."""
)

# %% [markdown]
# In [Figure 6.2](#fig-one-day), a bid above the real price earns nothing. A bid below it is paid
# only what it asked, for each of the MW that it offers. A model with one scenario cannot see that
# an error upwards costs everything, because it believes its forecast.

# %% tags=["remove-input"]
# Count the GAM's losing bids over the whole period.
gam_bids = result.bids["gam"].query("market in @FCR")
real_eur = data.prices.stack()[pd.MultiIndex.from_frame(gam_bids[["time", "market"]])]
too_high = gam_bids["price_eur"] / real_eur.to_numpy() - 1
show.say(
    f"""Over all {len(days)} days, {percent((too_high > 0).mean())} of the GAM's reserve bids lost.
    The typical losing bid was only {percent(too_high[too_high > 0].median())} too high."""
)

# %% [markdown]
# ## From the GAM to hindsight, one change at a time
#
# What would it take to do better? `best` differs from the paper's method in several ways, so we
# make the changes one by one.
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
# 3. **Choose the market.** The optimiser trusts its one forecast of the frequency, and so sells
#    FCR-N that the battery then cannot deliver. `simple` instead takes the reserve that paid best
#    over the last four weeks, among those that it could have delivered. That is nearly always
#    FCR-D, and needs no optimiser.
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
steps_eur = runs.resettle(steps, data, days, settings)

# %% [markdown]
# ### If the price to beat was higher
#
# Nobody published the highest accepted bid, so we can only ask how much our main caveat matters.
# Suppose that it lay a fifth above the published average, so that the *price to beat* was that much
# higher. We settle the very same bids against those prices too, and let hindsight bid them.

# %%
higher = {column: 1.2 * data.prices[column] for column in FCR if column in data.prices}
raised = replace(data, prices=data.prices.assign(**higher))
ideal = run_backtest(
    raised, START, END, "hindsight", settings, every=every, progress=show.watched()
)
ideal_eur = ideal.by_day()["hindsight"][days]
raised_eur = runs.resettle(steps, raised, days, settings)

# %% tags=["hide-input"]
# Draw the steps, at the published price and at the higher one.
drawn = captures(steps_eur, hindsight_eur)
drawn["at_higher_price_pct"] = at_higher = 100 * raised_eur.sum() / ideal_eur.sum()
colours = [plots.COLOURS.get(k, plots.GREY) for k in ("gam", "", "", "simple", "", "best")]
fig, ax = plt.subplots(figsize=(5.6, 3.6))
draw_captures(ax, drawn, colours)
ax.plot(at_higher, drawn.index, "D", mfc="white", mec="black", label="With a higher price to beat")
ax.set_xlabel("Capture (% of hindsight's profit)")
plots.legend_above(fig)
caption = f"""From the paper's method to ours on {len(days)} days, with 95 % intervals. Step 3 is
`simple`, and step 5 is `best`."""
show.figure(fig, "fig-ladder", caption, drawn.rename_axis("step"))

gains_eur = steps_eur.diff(axis=1).iloc[:, 1:]
gains = [show.ratio(gain_eur, hindsight_eur, 1) for _, gain_eur in gains_eur.items()]
show.say(
    f"""Comparing the same days gives each step's gain in percentage points, with its 95 % interval.
    Shading gained {gains[0]}, and the fresher forecast {gains[1]}. After the choice of market, our
    forecast added only {gains[3]}, and the optimiser {gains[4]}."""
)

# %% [markdown]
# In [Figure 6.3](#fig-ladder), the two cheapest ideas do most of the work: bid lower, and use the
# latest prices. **Beyond the shaded bid, our forecast added little, and the optimiser nothing that
# we can show.** The bars' own intervals are wide because all strategies do well or badly in the
# same months.
#
# The diamonds show the higher price to beat. There the paper's method gains much, although it stays
# behind. Hindsight gains too, so the others' share falls. They now bid needlessly low, and their
# diamonds understate what a bidder who knew of the higher limit could have earned.
#
# ## Why Finland is different
#
# Marginal pricing has no cliff. A low bid wins and is still paid the market's price, so the
# optimiser's strategies simply bid their cost, and a wrong forecast does little harm.

# %% tags=["remove-input"]
# Say how often the strategies failed in Finland.
failed = (finland.summary()["failed_hours"] / finland.summary()["accepted_hours"]).map(percent)
show.say(
    f"""In Finland the paper's method would have captured {finnish["gam"]}, but it failed to deliver
    in {failed["gam"]} of the hours that it won. `best` failed in only {failed["best"]}, and would
    have captured {finnish["best"]}."""
)

# %% [markdown]
# So `best` is not best everywhere. Our data has no Finnish FCR-D, which leaves FCR-N as the only
# reserve. A one-hour battery that promises to deliver FCR-N in all thirty scenarios must stand idle
# for most of the day. The shaded bid finds no reserve that it could hold all day, and does not bid
# at all.
#
# In our test a failed hour costs only its own payment, so it pays to promise more than the battery
# can deliver. A real operator would not keep such a provider. The cure is to restore the state of
# charge during the day, as [today's rules](current_rules.ipynb) allow.
#
# ## What this chapter showed

# %% tags=["remove-input"]
# Sum up.
show.bullets(
    [
        f"Under pay-as-bid, the paper's method would have captured {danish['gam']} of hindsight's "
        f"profit on {len(days)} days, and a shaded bid with no model {danish['simple']}. With a "
        f"price to beat that is a fifth higher, the two come closer, at {at_higher.iloc[0]:.0f} % "
        f"and {at_higher.iloc[3]:.0f} %.",
        "Most of the difference comes from bidding below the forecast, and from using the latest "
        "prices.",
        f"Under marginal pricing, the paper's method would have captured {finnish['gam']} on "
        f"{len(finland.by_day())} days, but often failed to deliver.",
    ]
)

# %% [markdown]
# These results rest on one battery, and on two years in which FCR-D paid well.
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
        f"""The GAM would have earned {lead_eur:,.0f} EUR more, and failed {extra_failures:,.0f}
        more hours. So
        the two draw level at a fine of {lead_eur / extra_failures:,.0f} EUR per hour."""
    )
else:
    show.answer("On these days the GAM does not owe a lead to failing more, so no fine is needed.")
