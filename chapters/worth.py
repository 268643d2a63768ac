# %% [markdown]
# # What is a battery worth now?
#
# This chapter asks what an owner could pay for a battery today, and still get the money back. We
# first follow a battery's income up to the end of our data, in East Denmark (DK2), Stockholm (SE3)
# and Oslo (NO1). We then [turn the latest income into a price](#what-could-an-owner-pay), and end
# with [a calculator](#the-calculator) for your own assumptions.
#
# The battery has 10 MW and 18 MWh. It trades on the spot market, and is paid to stand ready in two
# kinds of reserve. [FCR](current_rules.ipynb) follows the grid's frequency, and comes as FCR-N for
# everyday imbalances and FCR-D for disturbances. [mFRR](gates.ipynb) is activated by the operator,
# who then also pays for its energy. A reserve is called "up" if it makes the battery discharge.
#
# The bids are made by our forecast and optimiser, the strategy that we call `best`. Every income is
# in thousands of euros (kEUR) for each MW of the battery's power, and is scaled to a whole year.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, Settings, load, plots, run_backtest
from bessmm.book import calculator, show
from bessmm.book.show import percent
from bessmm.data import bought_mw
from bessmm.experiments import income, runs
from bessmm.experiments.income import ALL_ZONES, TEST_YEAR, ZONES
from bessmm.ledger import daily
from bessmm.markets import MFRR

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about two minutes
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
MARKUP_EUR = 200.0  # mFRR is activated when its price is this far from spot
SPREAD_EUR = 35.0  # buying the energy back costs this much more than spot

# %% tags=["remove-input"]
# Load the data.
data = {zone: load(zone) for zone in ALL_ZONES}
show.begin(data["SE3"], chapter=10, explains=income.EXPECTED_NOTICES)


def in_zones(words):
    """From a phrase for each of two zones to "this in East Denmark and that in Stockholm"."""
    pairs = zip(words, ZONES.values(), strict=True)
    return show.listed(f"{phrase} in {name}" for phrase, name in pairs)


def keur_per_mw(hourly_eur):
    return income.keur_per_mw(hourly_eur, BATTERY)


# %% [markdown]
# ## What the battery would have earned
#
# One year is a poor guide, so we run the battery through all our data, each day under the rules of
# its time. `income.PERIODS` lists the dates and their rules. In 2022 we run only every third day.
# The cell takes about five minutes.

# %%
today = replace(
    income.TODAY, battery=BATTERY, activation_markup_eur=MARKUP_EUR, intraday_spread_eur=SPREAD_EUR
)
history = income.history(today, QUICK, ALL_ZONES)  # a table for each zone, with a row for each day

# %% tags=["hide-input"]
# Draw the income of each quarter, and the price of mFRR.
LOOKS = {"DK2": "o-", "SE3": "s--", "NO1": "^:"}
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(5.6, 5.2), height_ratios=[5, 2])
drawn = {}
for zone, days in history.items():
    quarters = days["income"].resample("QS").agg(["mean", "count"])
    price_eur = data[zone].prices["mfrr_up"].tz_convert("CET").tz_localize(None)
    quarters["mfrr_up_eur"] = price_eur[: f"{days.index[-1]:%F}"].resample("QS").mean()
    at = quarters.index.year + (quarters.index.quarter - 0.5) / 4
    top.plot(at, quarters["mean"], LOOKS[zone], markersize=4, label=ALL_ZONES[zone])
    bottom.plot(at, quarters["mfrr_up_eur"], LOOKS[zone], markersize=4)
    drawn[zone] = quarters.rename(columns={"mean": "income_keur", "count": "days"})
top.set(ylabel="Income (kEUR per MW per year)", ylim=(0, None))
bottom.set(ylabel="mFRR up\n(EUR/MW)", ylim=(0, None))
plots.legend_above(fig)
n_days = show.listed(f"{len(days):,} in {ALL_ZONES[zone]}" for zone, days in history.items())
caption = f"""What the battery would have earned in each quarter, before fees and wear, and below it
the mean price of mFRR up. The days number {n_days}, and a zone's last quarter is incomplete."""
show.figure(fig, "fig-income", caption, pd.concat(drawn, names=["zone", "quarter"]), 0)

# %% [markdown]
# [Figure 10.1](#fig-income) shows **two booms, and both have ended.** The first, from 2022 to the
# middle of 2024, came from FCR-D, as [the first page's
# figure](introduction.ipynb#what-a-battery-would-earn-today) shows. The second came from mFRR in
# 2025, and the lower panel shows how its price rose and fell again. In Oslo mFRR rose much less,
# and so did the income.
#
# The years before February 2024 are the least certain. A winner in FCR was then paid only what it
# asked. For those days we use [a simple rule](backtest.ipynb) that asks a little less than
# yesterday's price, and a real bidder could have done better. In January 2022 the FCR prices also
# change publisher, and the new series was about a sixth higher for FCR-D up. Some income is missing
# too: the battery sells no mFRR before February 2024, or before June in Stockholm, and it is never
# activated in East Denmark from November 2024 to February 2025. In Oslo we leave out FCR-D, which
# Norway buys only in summer.
#
# ### The latest level
#
# Income varies so much from month to month that no single number is "the" latest level. So we
# average over the last 30, 60, 90 and 180 days of each zone, and give the range.

# %% tags=["remove-input"]
# Give the range in each zone.
latest = {zone: income.latest(days) for zone, days in history.items()}  # the last 90 days
rates = {zone: income.latest_rates(days["income"]) for zone, days in history.items()}
show.bullets(
    [
        f"In {ALL_ZONES[zone]}, up to {history[zone].index[-1]:%B %Y}, the battery would have "
        f"earned **{keur.min():.0f} to {keur.max():.0f} kEUR** per MW per year."
        for zone, keur in rates.items()
    ]
)
before = in_zones(f"{income.latest(history[z], 1)['income'].mean():.0f}" for z in ZONES)
now = in_zones(f"{latest[z]['income'].mean():.0f}" for z in ZONES)
show.say(
    f"""The fall is not seasonal. The last 90 days gave {now}, while the same dates a year earlier
    gave {before}."""
)

# %% [markdown]
# All three assume that the battery moves no price, which is least believable in Oslo's small
# market. The ranges also end in different months, so they do not say which zone pays best. For
# that, [Table 10.1](#tab-same-dates) puts the zones on the same dates. It also shows the *fixed
# mix*, which needs no forecast. That rule holds, all day, the mix of reserves that would have
# earned most over the last four weeks.

# %% tags=["remove-input"]
# Tabulate the zones on the same dates.
rows = {}
for first, last in sorted((part.index[0], part.index[-1]) for part in latest.values()):
    covering = {zone: days[first:last] for zone, days in history.items() if days.index[-1] >= last}
    rows[f"{first.day} {first:%b} to {last.day} {last:%b %Y}"] = {
        ALL_ZONES[zone]: f"{days['best'].mean():.0f} ({days['simple'].mean():.0f})"
        for zone, days in covering.items()
    }
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis("Dates"),
    "tab-same-dates",
    """Income on three spans of 90 days, in kEUR per MW per year. The first number is for `best`,
    and the one in brackets for the fixed mix. A dash means that the zone's data had ended.""",
)

# %% [markdown]
# ## How sure is that income?
#
# The pay for standing ready rests on published prices, but the rest depends on what we assume. So
# we take the last 90 days of the two zones with the newest data, and change one assumption at a
# time. The doubts are these, and chapters [8](current_rules.ipynb) and [9](gates.ipynb) say more.
#
# - We infer from the prices when mFRR was activated, and may be wrong.
# - Buying the energy back after an activation, which we call *recovery*, may cost more.
# - mFRR's highest prices might not have come about with our battery in the market.
# - FCR is sold in two auctions, and we use their mean price. The later one pays less for FCR-N.
# - FCR-N is also paid for its energy. That depends on the frequency, which we borrow from other
#   years.
# - Sweden may demand as much spare power (*headroom*) beside mFRR as Denmark does.
# - An activation can empty the battery, so that it *fails* to deliver. That may be fined.
# - A few lucky days may carry the average.
#
# The next cell runs the first six, and you can add a doubt of your own to `doubts`. The last two
# are worked out from the results, in the cell that draws the figure.

# %%
LATE_SHARE = 23.52 / 26.43  # of FCR-N's mean price, which its late auction paid in 2025
CAP_EUR = 100  # per MW, in case our own bid would have prevented mFRR's price peaks


def doubts(real, settings):
    """For each doubt, the market data and the settings with which to settle the same bids."""
    prices = real.prices
    late = prices.assign(fcr_n=LATE_SHARE * prices["fcr_n"])
    capped = prices.assign(**{k: prices[k].clip(upper=CAP_EUR) for k in MFRR})
    return {
        "mFRR is never activated": (real, replace(settings, activation_markup_eur=1e6)),
        "Recovery costs double": (real, replace(settings, intraday_spread_eur=2 * SPREAD_EUR)),
        "mFRR has no price peaks": (replace(real, prices=capped), settings),
        "FCR-N gets the late price": (replace(real, prices=late), settings),
        "FCR moves no energy": (replace(real, frequency=0 * real.frequency + 50), settings),
    }


EVERY, cases = runs.step(1, QUICK), {}
last_days = {zone: latest[zone].index[[0, -1]].date for zone in ZONES}
for zone in ZONES:
    bids = runs.bids(zone, *last_days[zone], "best", today, EVERY)
    cases[zone, "As assumed"] = bids, data[zone], today
    for label, changed in doubts(data[zone], today).items():
        cases[zone, label] = bids, *changed
    # Sweden might demand as much headroom for mFRR as Denmark does, and that takes new plans.
    if zone == "SE3":
        bids = runs.bids(zone, *last_days[zone], "best", today, EVERY, rules_of="DK2")
    cases[zone, "Denmark's headroom applies"] = bids, replace(data[zone], zone="DK2"), today
varied = runs.ledgers(cases)

# %% tags=["hide-input"]
# Add two doubts that need no new settlement, and draw them all.
PENALTY = 25  # times the hour's capacity pay, for a failed activation
varied_keur = {key: keur_per_mw(ledger["profit_eur"]) for key, ledger in varied.items()}
for zone in ZONES:
    ledger, prices = varied[zone, "As assumed"], data[zone].prices
    failed_mw = {k: ledger[f"{k}_mw"] * (ledger[f"{k}_activated_mwh"] > 0) for k in MFRR}
    fine_eur = sum(PENALTY * prices[k][ledger.index] * failed_mw[k] for k in MFRR)
    net_eur = ledger["profit_eur"] - fine_eur * ledger["failed"]
    varied_keur[zone, "Failures are fined"] = keur_per_mw(net_eur)
    days_eur = daily(ledger["profit_eur"]).sort_values()
    varied_keur[zone, "Without the two best days"] = keur_per_mw(days_eur.iloc[:-2] / 24)

drawn = pd.Series(varied_keur).unstack(0, sort=False)
fig, axes = plt.subplots(1, 2, figsize=(5.6, 3.9), sharex=True, sharey=True)
for ax, zone in zip(axes, ZONES, strict=True):
    colours = [plots.COLOURS["best"], *[plots.GREY] * (len(drawn) - 1)]
    ax.bar_label(ax.barh(drawn.index, drawn[zone], color=colours), fmt="{:.0f}", padding=3)
    ax.set(title=f"{ZONES[zone]},\nto {latest[zone].index[-1]:%B %Y}", xmargin=0.25)
    ax.grid(axis="y", visible=False)
axes[0].invert_yaxis()
fig.supxlabel("Income (kEUR per MW per year)", fontsize="medium")
caption = f"""The income of the last 90 days under each doubt. mFRR's peaks are cut off at {CAP_EUR}
EUR/MW. The fine is {PENALTY} times the hour's pay, as is reported for a failed activation in
Norway. Each run starts half full, so the top bars can differ slightly from the table above."""
show.figure(fig, "fig-doubts", caption, drawn.rename_axis("case"), 0)

worst = drawn.min() / drawn.loc["As assumed"] - 1
capacity = in_zones(percent(latest[z]["capacity"].sum() / latest[z]["income"].sum()) for z in ZONES)
show.say(
    f"""On these days, the share of the income that was pay for standing ready was {capacity}. The
    worst single doubt takes away {in_zones(percent(-worst[z]) for z in ZONES)}."""
)

# %% [markdown]
# [Figure 10.2](#fig-doubts) shows that the two zones have different weak points. East Denmark's
# latest income owes much to activations, which we only infer. They also empty the battery at times,
# so a fine would hurt there. Stockholm's battery had largely gone back to FCR-N, and so depends
# more on its price and on the energy that it moves.
#
# **One more doubt may be larger than all these, but we cannot test it.** Every figure takes the
# prices as given, and lets each of our bids win in full. That is fair only for a small seller.

# %% tags=["remove-input"]
# Set the battery beside the size of the markets, and beside another estimate.
market_mw = {zone: bought_mw(zone, *TEST_YEAR) for zone in ZONES}
oslo_mw = data["NO1"].prices["fcr_n_volume"].mean()
show.say(
    f"""In the average hour, the operators bought
    {in_zones(f"{market_mw[z]['mfrr_up']:,.0f} MW" for z in ZONES)} of mFRR up. Sweden and East
    Denmark together bought {market_mw["SE3"]["fcr_n"]:,.0f} MW of FCR-N, so a few dozen such
    batteries would fill either market. In Oslo's zone the operator bought only {oslo_mw:.0f} MW of
    FCR-N. Our battery, which must keep some power spare, could supply {BATTERY.power_mw / 1.34:.1f}
    of those, so **Oslo's income is surely too high for a battery of this size.**"""
)
INDEX_KEUR = 9.7 + 17.0 + 13.8  # per MW in January, February and March 2026
show.say(
    f"""The consultancy Clean Horizon simulates a two-hour battery in Stockholm, and reportedly lets
    it win only its share of each market, among all the batteries installed. For January to March
    2026 it gives a yearly rate of
    {INDEX_KEUR * 365 / 90:.0f} kEUR per MW ([as quoted by
    others](https://github.com/bjoerlow/BESS-market-revenues)), where we find
    {history["SE3"]["income"]["2026-01":"2026-03"].mean():.0f}."""
)

# %% [markdown]
# The manual also [compares our model with two public
# backtests](../docs/measurements.md#comparison-with-two-public-backtests).
#
# ## What could an owner pay?
#
# A battery breaks even if it costs what its future income is worth today. We start from the income
# $R$ of the last 90 days, and let it fall with the reserves' prices, by a share $d_R$ each year.
# The first year is already lower than $R$, since a battery takes time to build. The battery can
# always leave the reserves and earn $S$ from the spot market alone, and that income falls at its
# own rate $d_S$. Ageing takes a share $a$ of either, so year $t$ brings
#
# $$
# Y_t = (1 - a)^t \max\left(R\, (1 - d_R)^t,\; S\, (1 - d_S)^t\right).
# $$
#
# This is a little low where the two are close, since a battery would then mix the markets. A trader
# keeps a share $c$, and fixed costs take $F$ per year. With a discount rate $r$ and a life of $T$
# years, the break-even cost is
#
# $$
# I = \sum_{t=1}^{T} \frac{\max\left(0,\; (1 - c)\, Y_t - F\right)}{(1 + r)^t},
# $$
#
# where the maximum lets the owner close a battery that no longer covers its costs. **The numbers in
# the next cell are examples, not forecasts.**

# %%
EXAMPLE = {
    "reserve_decline": 0.20,
    "spot_decline": 0.03,
    "ageing": 0.02,
    "trader_share": 0.10,
    "fixed_keur": 40,  # per MW per year: the local grid's tariff, upkeep and insurance
    "discount_rate": 0.08,
    "lifetime_years": 15,
}


def net_keur(income_keur, spot_keur, given):
    """What is left in each year of the battery's life, after the trader and the fixed costs."""
    year = np.arange(1, given["lifetime_years"] + 1)
    gross_keur = (1 - given["ageing"]) ** year * np.maximum(
        income_keur * (1 - given["reserve_decline"]) ** year,
        spot_keur * (1 - given["spot_decline"]) ** year,
    )
    return ((1 - given["trader_share"]) * gross_keur - given["fixed_keur"]).clip(min=0)


def break_even_keur(income_keur, spot_keur, given):
    year = np.arange(1, given["lifetime_years"] + 1)
    return (net_keur(income_keur, spot_keur, given) / (1 + given["discount_rate"]) ** year).sum()


# %% [markdown]
# To find $R$ and $S$, we backtest batteries of the same power with one, two and four hours of
# energy. **Change `HOURS` to try other sizes.** Spot prices follow the seasons, so $S$ comes from
# every fifth day of a whole year.
#
# From here on, the battery also pays the system operator's fees on the energy that it moves, so
# its income is a little lower than above. Svenska kraftnät charges 2 EUR/MWh each way. In 2023
# Energinet charged about 15 EUR/MWh on charging and 1.3 on discharging, and we have no later
# figure. The local grid company's tariff comes on top, and belongs in $F$.

# %%
HOURS = [1, 2, 4]
FEES = {
    "DK2": {"import_fee_eur_per_mwh": 15, "export_fee_eur_per_mwh": 1.3},
    "SE3": {"import_fee_eur_per_mwh": 2, "export_fee_eur_per_mwh": 2},
}


def earned_keur(zone, days, settings, every):
    result = run_backtest(data[zone], *days, "best", settings, every=every, hindsight=False)
    return round(keur_per_mw(result.ledgers["best"]["profit_eur"]))


found = {}
for zone in ZONES:
    for hours in show.progress(HOURS, zone):
        battery = replace(BATTERY, energy_mwh=hours * BATTERY.power_mw)
        site = replace(today, battery=battery, **FEES[zone])
        spot_only = Settings(
            battery=battery, rules="current", markets="spot", step_minutes=15, **FEES[zone]
        )
        found[zone, hours] = {
            "income_keur": earned_keur(zone, last_days[zone], site, EVERY),
            "spot_keur": earned_keur(zone, TEST_YEAR, spot_only, runs.step(5, QUICK)),
        }

# %% [markdown]
# Nobody knows how fast the reserves' prices will fall, so we draw the break-even cost for every
# rate of decline. Beside it we put a real price. In February 2025, Merus Power agreed to build a
# one-hour battery of 30 MW in Finland for 13 million EUR
# ([Energy-Storage.news](https://www.energy-storage.news/eu-roundup-merus-order-in-finland-capacity-market-and-grant-wins-in-italy-and-portugal/)).
# That is the builder's price, so the owner's whole cost was higher still.

# %%
PRICE_KEUR = 13_000 / 30  # per MW
declines = np.arange(41) / 100
cost_keur = pd.DataFrame(
    {
        key: [break_even_keur(**earned, given=EXAMPLE | {"reserve_decline": d}) for d in declines]
        for key, earned in found.items()
    },
    declines,
)

# %% tags=["hide-input"]
# Draw the break-even cost.
fig, axes = plt.subplots(1, 2, figsize=(5.6, 4), sharex=True, sharey=True)
for ax, zone in zip(axes, ZONES, strict=True):
    for hours, shade in zip(HOURS, np.linspace(0.45, 1, len(HOURS)), strict=True):
        label = f"{hours:g} hour{'' if hours == 1 else 's'}"
        ax.plot(100 * declines, cost_keur[zone, hours], color=plt.cm.Purples(shade), label=label)
    ax.axhline(PRICE_KEUR, color=plots.BLACK, linestyle="--", label="Price of a 1-hour battery")
    ax.set(title=f"{ZONES[zone]},\nto {latest[zone].index[-1]:%B %Y}", xlim=(0, 40))
axes[0].set(ylabel="Break-even cost (kEUR per MW)", ylim=(0, None))
fig.supxlabel("Decline of the reserves' prices (% per year)", fontsize="medium")
plots.legend_above(fig)
caption = """The most that an owner could pay, by the battery's hours of energy. Each zone starts
from its own last 90 days, so the panels do not compare the zones."""
drawn = cost_keur.set_axis([f"{zone}, {hours:g} h" for zone, hours in cost_keur], axis="columns")
show.figure(fig, "fig-break-even", caption, drawn.rename_axis("decline"), 0)


def bearable(keur):
    """Say how fast prices may fall for a battery with these break-even costs to pay its price."""
    enough = keur.index[keur >= PRICE_KEUR]
    return percent(enough.max()) if len(enough) else "less than nothing"


smallest, middle = min(HOURS), sorted(HOURS)[len(HOURS) // 2]
example_keur = {key: break_even_keur(**earned, given=EXAMPLE) for key, earned in found.items()}
show.say(
    f"""**To repay {PRICE_KEUR:.0f} kEUR per MW, the {smallest:g}-hour battery can bear a yearly
    decline of at most {in_zones(bearable(cost_keur[z, smallest]) for z in ZONES)}.** At the
    example's decline of {percent(EXAMPLE["reserve_decline"])}, it is worth only
    {in_zones(f"{example_keur[z, smallest]:.0f} kEUR per MW" for z in ZONES)}."""
)

danish = found["DK2", middle]
years_open = np.count_nonzero(net_keur(**danish, given=EXAMPLE))
low, high = (
    break_even_keur(share * danish["income_keur"], danish["spot_keur"], EXAMPLE)
    for share in (rates["DK2"] / rates["DK2"][90]).agg(["min", "max"])
)
show.say(
    f"""Take the {middle:g}-hour battery in East Denmark. It starts from {danish["income_keur"]}
    kEUR per MW per year after fees, and could earn {danish["spot_keur"]} on the spot market alone.
    In the example it covers its fixed costs for {years_open} of its {EXAMPLE["lifetime_years"]}
    years, and is worth {example_keur["DK2", middle]:.0f} kEUR per MW. If its income started at the
    low or the high end of East Denmark's range instead, it would be worth {low:.0f} or
    {high:.0f}."""
)

# %% [markdown]
# The curves in [Figure 10.3](#fig-break-even) are steep, so **the rate of decline matters more than
# any doubt that we tested**, and no backtest can tell you what it will be. More hours of energy
# lift a curve, though in Stockholm hardly at all beyond two hours, and such a battery also has a
# higher price than the one shown. A longer battery keeps a larger share of its worth in a fast
# decline, because it earns more on the spot market.
#
# ### The calculator
#
# Choose a battery, and type in your own assumptions. For the cost, use a supplier's offer with the
# grid connection included. The calculator starts from the price of the one-hour battery above.

# %% tags=["remove-input"]
# Show the calculator. It takes the numbers above, but has its own copy of the formula.
choices = {f"{ZONES[z]}, {h:g} h": earned | {"hours": h} for (z, h), earned in found.items()}
batteries = pd.DataFrame.from_dict(choices, orient="index")
calculator.break_even(batteries, EXAMPLE, first=batteries.index[0], cost_keur=round(PRICE_KEUR))

# %% [markdown]
# ## What this chapter showed
#
# - A battery's income has come in booms, first from FCR-D and then from mFRR. In East Denmark and
#   Stockholm, it ended at less than half of what it had been a year before.
# - At that income, a battery at the price of 2025 repays its cost only if the reserves' prices
#   fall slowly from here.
# - All these figures assume that the battery moves no price, so they are more likely too high than
#   too low.
#
# ## Exercises
#
# **1. Is the larger battery worth it?** A supplier asks 150 EUR for each further kWh. With the
# example's numbers, would you go from the smallest battery to the middle one, and on to the
# largest?

# %% tags=["hide-cell"]
# Solution
sentences = []
for zone, name in ZONES.items():
    worth_keur = [example_keur[zone, hours] for hours in sorted(HOURS)]
    steps = [f"{eur:z,.0f}" for eur in np.diff(worth_keur) / np.diff(sorted(HOURS))]
    sentences.append(f"In {name} the steps are worth {show.listed(steps)} EUR per kWh.")
show.answer(
    f"""{" ".join(sentences)} Take a step only if it is worth more than the 150 EUR that it costs.
    The break-even cost divided by all the kWh would mislead you, since it includes the first
    hour's worth."""
)

# %% [markdown]
# **2. An investor in the boom.** A year before our data ends, an investor valued the smallest
# battery in East Denmark by the same method and the same example. Raise its starting income in the
# ratio by which the same 90 days paid more in that year. Would the investor have bought it at the
# price in the figure?

# %% tags=["hide-cell"]
# Solution
boom = income.latest(history["DK2"], years_before=1)["income"].mean() / rates["DK2"][90]
earned = found["DK2", smallest]
boom_keur = break_even_keur(boom * earned["income_keur"], earned["spot_keur"], EXAMPLE)
show.answer(
    f"""The income was then {boom:.1f} times as high, so the battery seemed worth {boom_keur:,.0f}
    kEUR per MW, against a price of {PRICE_KEUR:.0f}. But the example allows for a fall of
    {percent(EXAMPLE["reserve_decline"])} in a year, and the income changed by
    {percent(1 / boom - 1, "+")}."""
)
