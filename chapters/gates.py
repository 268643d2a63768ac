# %% [markdown]
# # mFRR and the two gates
#
# [The last chapter](current_rules.ipynb) kept to the paper's markets. But a Swedish or Danish
# battery has lately earned much of its money in another one, the **manual frequency restoration
# reserve (mFRR)**, which takes over from FCR when an imbalance lasts. How much does it add?
#
# We measure that in East Denmark (DK2) and Stockholm (SE3), and then explain the two things that
# are new about mFRR. Its activation can empty the battery. And its auction closes hours before the
# spot market's, which brings back the paper's own question of what price to bid.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import linprog

from bessmm import (
    Battery,
    MarketData,
    Settings,
    add_market,
    bid,
    load,
    plots,
    run_backtest,
    settle_bids,
)
from bessmm.book import show
from bessmm.clock import hours_of, quarters_of
from bessmm.current.model.margins import recent_effects
from bessmm.data import activated_mfrr, dk1_afrr
from bessmm.errors import MissingData
from bessmm.experiments import income, runs
from bessmm.experiments.income import AFTERWARDS, STRATEGIES, TEST_YEAR, ZONES
from bessmm.ledger import daily
from bessmm.markets import FCR, MFRR
from bessmm.trading import by_day

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about two minutes
ZONE, DAY = "SE3", date(2025, 7, 2)  # we picked a day with a long activation
GATE_DAY = date(2025, 11, 21)  # and one in DK2 on which some offers win and some lose
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
MARKUP_EUR = 200.0  # mFRR is activated when its price is this far from spot
SPREAD_EUR = 35.0  # buying the energy back costs this much more than spot

# %% tags=["remove-input"]
# Load the data.
data = {zone: load(zone) for zone in ZONES}
show.begin(data[ZONE], chapter=9, explains=["hourly_bids", "large_bid", "quarters_kept"])

# %% [markdown]
# ## mFRR would have doubled the income
#
# We start with the spot market alone, and add the reserves in turn. With mFRR, the battery can
# either place all its bids at once, or bid at **two gates**: it offers mFRR in the morning, and
# bids the rest once it knows what it has won. Spot is now traded by the quarter-hour, as it has
# been since October 2025.
#
# We run every day of the *test year*, from 15 April 2025 to 14 April 2026, having chosen our
# settings on earlier days. The cell takes about four minutes.

# %%
spot_alone = Settings(battery=BATTERY, rules="current", markets="spot", step_minutes=15)
at_once = replace(
    spot_alone,
    markets=("spot", *FCR, *MFRR),
    activation_markup_eur=MARKUP_EUR,
    intraday_spread_eur=SPREAD_EUR,
)
two_gates = replace(at_once, gates=True)
STEPS = {
    "Spot alone": spot_alone,
    "+ FCR": replace(spot_alone, markets=("spot", *FCR)),
    "+ mFRR, bid at once": at_once,
}

EVERY, steps, years = runs.step(1, QUICK), {}, {}
for zone in ZONES:
    years[zone] = runs.backtest(zone, *TEST_YEAR, STRATEGIES, two_gates, EVERY)
    for label, settings in STEPS.items():
        steps[zone, label] = runs.profits(zone, *TEST_YEAR, ("best",), settings, EVERY)
    steps[zone, "+ two gates"] = years[zone]

# %% tags=["hide-input"]
# Draw the income as each market is added.
by_market = {
    key: income.keur_per_mw(plots.profit_by_market(one.ledgers["best"]), BATTERY)
    for key, one in steps.items()
}
drawn = pd.DataFrame(by_market).T.fillna(0)[income.PARTS]
fig, axes = plt.subplots(len(ZONES), figsize=(5.6, 4.8), sharex=True)
for ax, (zone, name) in zip(axes, ZONES.items(), strict=True):
    plots.market_bars(ax, drawn.loc[zone], "")
    for y, (_, keur) in enumerate(drawn.loc[zone].iterrows()):
        ax.text(keur.clip(lower=0).sum(), y, f" {keur.sum():,.0f}", va="center")
    ax.set(title=name, xmargin=0.12)
axes[-1].set_xlabel("Income (kEUR per MW per year)")
plots.legend_above(fig)
caption = f"""What `best` would have earned on {len(years[ZONE].by_day())} days, before fees and
wear. "Other" is mostly the cost of restoring the state of charge, and the numbers are net of it."""
show.figure(fig, "fig-markets-added", caption, drawn.rename_axis(["zone", "markets"]), 0)


def less_than_best(strategy):
    """How this strategy's income with two gates compares with that of `best`, in each zone."""
    totals = {name: years[zone].by_day().sum() for zone, name in ZONES.items()}
    changes = {name: 100 * eur[strategy] / eur["best"] - 100 for name, eur in totals.items()}
    return show.listed(f"{show.more_or_less(x, '{:.0f} %')} in {n}" for n, x in changes.items())


show.say(
    f"""Simpler bidders get most of this too. With two gates, the last chapter's fixed mix, which
    now also offers mFRR at what its FCR has lately earned, would have earned
    {less_than_best("simple")}. The optimiser with yesterday's prices in place of our forecast would
    have earned {less_than_best("persistence")}."""
)

# %% [markdown]
# In [Figure 9.1](#fig-markets-added), each new market mostly replaces the one before it, because
# they all compete for the same power. mFRR down paid only in Stockholm, since in Denmark its price
# was lower. **The main caveat is that this year holds a boom,** which had faded by its end, as [the
# next chapter](worth.ipynb) shows. Part of the income also comes from activations that we can only
# infer.
#
# ## What an activation does to the battery
#
# The operator buys mFRR by the hour and in whole MW, upward and downward apart, and pays every
# winner the market's price. In return the battery must offer its energy in each quarter of that
# hour. If the operator *activates* it, it runs at full power for the quarter, and is paid the
# regulating price for that energy.
#
# So in the plan, each MW of mFRR takes up a MW of power and an hour of energy in its own direction.
# It also keeps headroom the other way, so that the battery can recover. In Denmark that is a whole
# MW, by a second-hand account of the rules, and elsewhere we assume 0.2 MW.
#
# No record tells when our battery would have been activated, so **we infer it from the prices.** We
# suppose that it offers its energy at the spot price plus a *markup*, and is activated whenever the
# regulating price gets that high. A low markup brings more activations, but also more hours in
# which the battery runs empty. We tried five markups on the six weeks before the test year, and
# `MARKUP_EUR` is [the one that earned most](../docs/measurements.md#the-markup-on-mfrrs-energy).
#
# The controller of the last chapter does not recharge the battery after an activation. The owner
# has to buy the energy back in the *intraday market*, at least an hour ahead. That is expensive
# just after an activation, and `SPREAD_EUR` is about [what we measured in
# Stockholm](../docs/measurements.md#the-price-of-recovery). The next cell is this *recovery*, for a
# battery that holds nothing but mFRR up.


# %%
def hold_mfrr_up(size_mw, is_activated, lead=4):
    """For each quarter-hour, the SOC at its end and the purchase. `lead` is in quarter-hours."""
    eta, soc_mwh = BATTERY.efficiency, BATTERY.start_mwh
    ordered_mw, rows = [0.0] * lead, []  # nothing has been ordered for the first quarters
    for quarter, activated in enumerate(is_activated):
        # Order what is missing now, less what is already on its way.
        coming_mwh = eta * sum(ordered_mw[quarter:]) / 4
        missing_mwh = max(BATTERY.start_mwh - soc_mwh - coming_mwh, 0)
        ordered_mw.append(min(4 * missing_mwh / eta, BATTERY.power_mw))

        power_mw = size_mw * activated - ordered_mw[quarter]
        soc_mwh -= (power_mw / eta if power_mw > 0 else power_mw * eta) / 4
        soc_mwh = max(soc_mwh, BATTERY.min_soc_mwh)
        rows.append((soc_mwh, ordered_mw[quarter]))
    return pd.DataFrame(rows, columns=["soc_mwh", "bought_mw"])


prices = data[ZONE].quarter_hour_prices().loc[quarters_of(hours_of(DAY))]
is_activated = (prices["regulating_up"] >= prices["spot"] + MARKUP_EUR).to_numpy()
deliverable_mwh = (BATTERY.start_mwh - BATTERY.min_soc_mwh) * BATTERY.efficiency
held_mw = np.floor(min(deliverable_mwh, BATTERY.power_mw))
assert held_mw >= 1, "mFRR needs a whole MW, with an hour of energy behind it. Enlarge BATTERY."
ours = hold_mfrr_up(held_mw, is_activated)

bids = pd.DataFrame(
    {"time": hours_of(DAY), "market": "mfrr_up", "size_mw": held_mw, "price_eur": 0}
)
ledger = settle_bids(bids, data[ZONE], at_once)

# %% tags=["hide-input"]
# Draw the prices, the power and the SOC, and compare with the package.
edges = np.arange(len(prices) + 1) / 4
fig, (top, middle, bottom) = plt.subplots(3, sharex=True, figsize=(5.6, 5.6))
top.stairs(
    prices["regulating_up"], edges, baseline=None, color=plots.BLACK, label="Regulating price"
)
offer = {"color": plots.COLOURS["spot"], "label": "Spot plus the markup", "linewidth": 1.5}
top.stairs(prices["spot"] + MARKUP_EUR, edges, baseline=None, **offer)
top.set_ylabel("Price (EUR/MWh)")
middle.stairs(
    held_mw * is_activated, edges, fill=True, fc=plots.COLOURS["mfrr_up"], label="Activated"
)
middle.stairs(
    -ours["bought_mw"], edges, fill=True, fc=plots.COLOURS["spot_buy"], label="Bought back"
)
middle.set_ylabel("Power (MW)")
bottom.plot(edges, [BATTERY.start_mwh, *ours["soc_mwh"]], color=plots.COLOURS["soc"])
bottom.set(ylabel="SOC (MWh)", xlabel="Hour of the day", xticks=range(0, 25, 6))
bottom.set_ylim(-0.05 * BATTERY.energy_mwh, BATTERY.energy_mwh)
plots.legend_above(fig)
caption = f"The battery holds {held_mw:g} MW of mFRR up through {DAY} in {ZONE}."
drawn = ours.assign(activated=1.0 * is_activated).rename_axis("quarter_hour")
show.figure(fig, "fig-activation", caption, drawn, 2)

total = ledger.sum()
with show.unless_edited():
    assert np.allclose(ledger["soc_mwh"], ours["soc_mwh"][3::4])
    show.say(
        f"""The package's replay agrees with ours at the end of every hour. The battery would have
        been paid
        {total["mfrr_up_eur"]:,.0f} EUR for capacity and {total["mfrr_up_energy_eur"]:,.0f} EUR for
        activation, and spent {-total["recovery_eur"]:z,.0f} EUR on recovery. It failed
        {show.count(total["failed"], "hour")}, and paid {-total["imbalance_eur"]:z,.0f} EUR for the
        energy that it did not deliver."""
    )

# %% [markdown]
# In [Figure 9.2](#fig-activation), the purchases follow the activations like a late echo. The rules
# demand only an hour of energy, so a longer activation can empty the battery before the purchases
# catch up. That hour then fails: it loses its capacity pay, and the missing energy is charged at
# the imbalance price, which is very high just then.
#
# FCR-N moves the state of charge too, so the package also trades ahead of an hour of mFRR. If an
# hour still begins with too little energy, the MW that the battery could not have delivered go
# unpaid.
#
# Did the activations that we infer really happen? For East Denmark we can check, because Energinet
# publishes a "local" volume of mFRR, which we read as the bids that it activated there.

# %% tags=["remove-input"]
# Compare the inferred activations with Energinet's record.
try:
    record = activated_mfrr(*TEST_YEAR)
except MissingData:
    show.say("This check needs Energinet's record, which `bessmm download` gets.")
else:
    real = data["DK2"].quarter_hour_prices().reindex(record.index)
    inferred = record[(real["regulating_up"] - real["spot"]).round(6) >= MARKUP_EUR]
    show.say(
        f"""In the test year we infer an upward activation in {len(inferred):,} quarter-hours. In
        {(inferred["activated_up_mw"] >= BATTERY.power_mw).sum():,} of them, Energinet did activate
        at least our battery's {BATTERY.power_mw:g} MW, although we cannot tell whether our own bid
        would have been among those."""
    )
paid_eur = sum(years[z].ledgers["best"][f"{k}_energy_eur"] for z in ZONES for k in MFRR)
total_eur = sum(years[zone].ledgers["best"]["profit_eur"].sum() for zone in ZONES)
show.say(
    f"""Before the cost of recovery, activation brought {show.percent(paid_eur.sum() / total_eur)}
    of the year's income in our two zones. Such prices may not return. Until 25 November 2025, a
    fault in the operators' system could give a zone an extreme price although it still had cheaper
    bids, and {show.percent(paid_eur[:"2025-11-24"].sum() / max(paid_eur.sum(), 1))} of that pay
    came before that was repaired."""
)

# %% [markdown]
# ## What should we ask for mFRR?
#
# An auction's deadline is called its *gate*. [Figure 9.3](#fig-gates) shows the gates on the day
# before delivery.

# %% tags=["remove-input"]
# Draw the gates.
GATES = {  # the hour, and the market whose colour it gets
    "FCR's early auction\n00:30": (0.5, "fcr_n"),
    "mFRR\n07:30": (7.5, "mfrr_up"),
    "Spot\n12:00": (12, "spot"),
    "FCR's late auction\n18:00": (18, "fcr_n"),
}
fig, ax = plt.subplots(figsize=(5.6, 1.7))
ax.annotate("", (24, 0), (-0.5, 0), arrowprops={"arrowstyle": "-|>", "color": plots.BLACK})
for label, (hour, market) in GATES.items():
    ax.plot(hour, 0, "o", markersize=11, color=plots.COLOURS[market])
    ax.text(hour, 0.25, label, ha="center", va="bottom")
for label, (first, last) in {"We offer\nmFRR": (6, 9), "We bid the rest": (11, 19)}.items():
    ax.plot([first, last], [-0.3, -0.3], color=plots.GREY, linewidth=3)
    ax.text((first + last) / 2, -0.45, label, ha="center", va="top")
ax.set(xlim=(-3.5, 24), ylim=(-1.2, 1))
ax.set_axis_off()
caption = "The gates in Central European time. The result of mFRR's auction comes by 08:10."
drawn = pd.Series({label.split("\n")[0]: hour for label, (hour, _) in GATES.items()}, name="hour")
show.figure(fig, "fig-gates", caption, drawn.rename_axis("gate"))

# %% [markdown]
# Whatever mFRR does not take can still be sold on the spot market, or in FCR's late auction. A
# bidder who places all bids at once, and prices each to win, throws that away. A wrong forecast
# then sells the battery to mFRR for little, or leaves it in FCR while mFRR peaks. It is better to
# ask for the *opportunity cost*, which is what we give up in the later auctions if the offer wins.
#
# Take one hour in DK2, in which we expect a MW of FCR-N to earn 20 EUR. With its headroom, our
# 10 MW can hold 10 / 1.34 = 7.46 MW of it, and earn 149 EUR. Each MW of mFRR takes a MW of power in
# both directions, and so displaces 1 / 1.34 MW of FCR-N. Its opportunity cost is
#
# $$
# c = 20 / 1.34 = 14.9 \text{ EUR/MW}.
# $$
#
# Suppose that mFRR will pay either 5 or 40 EUR, with equal chances, and that we offer 8 MW. The
# other 2 MW earn 30 EUR in FCR-N in any case.
#
# | Our 8 MW earn | if mFRR pays 5 | if it pays 40 | on average |
# |:--|--:|--:|--:|
# | in FCR-N, with no offer | 119 | 119 | 119 |
# | offered at 0, so as to win | 40 | 320 | 180 |
# | offered at 14.9 | 119 | 320 | 220 |
#
# The last bid wins exactly when mFRR pays more than FCR-N would. The payment does not depend on the
# bid, so no other price can do better, whatever the chances are. We need no forecast of mFRR's
# price to set it, only one of FCR's.
#
# ## The policy
#
# In general the battery would hold a mix of FCR. Let $V(u)$ be what the best mix earns beside $u$
# MW of mFRR up. It is a small linear program, with the last chapter's headroom and endurance. We do
# not fix the state of charge, so the two rules on endurance become one: the stored energy and the
# empty room that the reserves need must together fit in the battery. For the $u$-th MW we then ask
#
# $$
# c_u = V(u - 1) - V(u) - \mu,
# $$
#
# where the margin $\mu$ is what a MW of mFRR is expected to earn from activation. The cheapest FCR
# is given up first, so the prices can only rise with $u$. The offers must also fit the battery if
# all of them win. Here we make sure of that by offering only what the starting state of charge can
# deliver.


# %%
def fcr_eur(eur_per_mw, mfrr_mw):
    """V: what the best mix of FCR-N, FCR-D up and FCR-D down earns in an hour in DK2."""
    eta = BATTERY.efficiency
    needs = [[1.34, 1, 0.2], [1.34, 0.2, 1], [1 / eta + eta, 1 / eta / 3, eta / 3]]
    left_mw, left_mwh = BATTERY.power_mw - mfrr_mw, BATTERY.usable_mwh - mfrr_mw / eta
    return -linprog(np.negative(eur_per_mw), needs, [left_mw, left_mw, left_mwh]).fun


@cache  # we come back to the same days
def costs_eur(day):
    """By hour, what FCR loses to each MW that the battery can deliver. And mFRR's margin."""
    expected_eur = bid(danish, day, "best", up_only).scenarios.prices
    margin_eur = recent_effects(danish.known_at_gate(day, 30), day, up_only).margins
    lost_eur = {}
    for h, time in enumerate(hours_of(day)):
        eur_per_mw = [expected_eur[k][0, h] + margin_eur[k] for k in FCR]
        lost_eur[time] = -np.diff([fcr_eur(eur_per_mw, mw) for mw in range(int(held_mw) + 1)])
    return lost_eur, margin_eur["mfrr_up"]


def morning_offers(day, share=1.0):
    """An offer for each of those MW, at this share of its opportunity cost."""
    lost_eur, margin_eur = costs_eur(day)
    rows = []
    for time, of_hour_eur in lost_eur.items():
        asked_eur = (share * of_hour_eur - margin_eur).round(2).clip(min=0)
        rows += [{"time": time, "price_eur": eur, "size_mw": 1.0} for eur in asked_eur]
    steps = pd.DataFrame(rows).groupby(["time", "price_eur"], as_index=False).sum()
    return steps.assign(market="mfrr_up")


def both_rounds(day, offers):
    """Clear the offers at the real price, and plan spot and FCR around those that win."""
    price_eur = danish.prices["mfrr_up"][offers["time"]].to_numpy()
    won = offers[(offers["price_eur"] <= price_eur) & (price_eur > 0)]
    return pd.concat([offers, bid(danish, day, "best", up_only, won=won).bids])


danish = data["DK2"]
up_only = replace(two_gates, markets=("spot", *FCR, "mfrr_up"), step_minutes=60)
offers = morning_offers(GATE_DAY)
ledger = settle_bids(both_rounds(GATE_DAY, offers), danish, up_only)

# %% tags=["hide-input"]
# Draw the offers against the real price, and compare with the package.
asked = offers.groupby("time")["price_eur"].agg(["min", "max"])
real_eur, edges = danish.prices["mfrr_up"][asked.index], np.arange(len(asked) + 1)
fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(5.6, 4.8), height_ratios=[3, 2])
look = {"color": plots.COLOURS["mfrr_up"], "linewidth": 2.5, "label": "Our offers"}
top.stairs(asked["max"], edges, baseline=None, **look)
top.stairs(asked["max"], edges, baseline=asked["min"], fill=True, fc=look["color"])
top.stairs(real_eur, edges, baseline=None, color=plots.BLACK, linewidth=1.2, label="Real price")
top.set(ylabel="mFRR up (EUR/MW)", ylim=(0, None))
below_mw = 0
for k in ("mfrr_up", "fcr_n", "fcr_d_up", "spot_sell"):
    look = {"color": plots.COLOURS[k], "label": plots.LABELS[k], "align": "edge"}
    bottom.bar(edges[:-1], ledger[f"{k}_mw"], 1, below_mw, **look)
    below_mw += ledger[f"{k}_mw"]
bottom.set(ylabel="Sold upward (MW)", xlabel="Hour of the day", xticks=range(0, 25, 6))
plots.legend_above(fig)
caption = f"Our offers for {GATE_DAY} in DK2, the price that came, and what the battery then sold."
show.figure(fig, "fig-offers", caption, asked.assign(won=ledger["mfrr_up_mw"]))

theirs = bid(danish, GATE_DAY, "best", up_only).bids.groupby("time")["price_eur"].min()
with show.unless_edited():
    assert np.allclose(theirs, asked["min"][theirs.index], atol=0.011)
    show.say(
        f"""Our offers won in {show.count((ledger["mfrr_up_mw"] > 0).sum(), "hour")}. The package
        makes offers for {show.count(len(theirs), "hour")} of the day, and in each it asks the same
        price as we do for the first MW."""
    )

# %% [markdown]
# In [Figure 9.4](#fig-offers), the offers of one hour all have nearly the same price, since in DK2
# each MW displaces the same mix. The battery goes to mFRR wherever the black line rises above our
# offers, and FCR gets the other hours.
#
# The package differs in two ways. It offers mFRR down as well. If that offer wins, it has already
# displaced some FCR-N, and so an upward MW gives up less. The package therefore works out the cost
# both with and without a downward win, and weights the two by how often mFRR down has lately won.
# It also first plans the whole day, and offers what fits beside that plan's spot trades. So it can
# charge the battery to deliver all 10 MW, and it keeps the best hours for trading. The next cell
# shows what that planning was worth in one month.

# %%
MONTH, every = (date(2025, 11, 1), date(2025, 11, 30)), runs.step(3 if QUICK else 1)
days = pd.date_range(*MONTH).date[::every]


def month_eur(share=1.0):
    bids = pd.concat(both_rounds(day, morning_offers(day, share)) for day in days)
    return settle_bids(bids, danish, up_only)["profit_eur"].sum()


our_eur = month_eur()
with_eur, without_eur = (
    runs.profits("DK2", *MONTH, ("best",), settings, every).by_day()["best"].sum()
    for settings in (up_only, replace(up_only, gates=False))
)
show.say(
    f"""On {show.count(len(days), "day")} of {MONTH[0]:%B %Y}, our policy would have earned
    {our_eur:,.0f} EUR. The package would have earned {with_eur:,.0f} with two gates, and
    {without_eur:,.0f} with all its bids placed at once."""
)

# %% [markdown]
# ## How sure is the gain from two gates?
#
# There are two reasons for doubt. Rough prototypes on the test year suggested the two gates to us,
# so that year is not quite a fresh test. We therefore add the days that East Denmark has after it.
#
# The other reason is the price of FCR. With two gates we can sell only in FCR's late auction, but
# our data has just the mean price of both. In 2025, the late one [reportedly paid less for
# FCR-N](../docs/measurements.md#fcrs-late-auction), though more for FCR-D. So we settle the same
# bids again, with FCR-N's price lowered by that share.

# %%
LATE_SHARE = 23.52 / 26.43  # FCR-N's mean price in the late auction, over that in both

pairs = {(z, "The test year"): (steps[z, "+ mFRR, bid at once"], years[z]) for z in ZONES}
pairs["DK2", "After it"] = (
    runs.profits("DK2", *AFTERWARDS, ("best",), at_once, EVERY),
    runs.backtest("DK2", *AFTERWARDS, STRATEGIES, two_gates, EVERY),
)

cases = {}
for (zone, period), (_, with_gates) in pairs.items():
    hourly = data[zone].prices
    cheaper = replace(data[zone], prices=hourly.assign(fcr_n=LATE_SHARE * hourly["fcr_n"]))
    cases[zone, period] = by_day(with_gates.bids["best"]), cheaper, two_gates
late = runs.ledgers(cases)

# %% tags=["remove-input"]
# Tabulate the gain.
rows = {}
for (zone, period), (before, after) in pairs.items():
    base_eur, late_eur = before.by_day()["best"], daily(late[zone, period]["profit_eur"])
    rows[ZONES[zone], period] = {
        "Days": len(base_eur),
        "At the mean price": show.ratio(after.by_day()["best"] - base_eur, base_eur, 1),
        "At the late price": show.ratio(late_eur - base_eur, base_eur, 1),
    }
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Zone", "Period"]),
    "tab-gain",
    """How much more `best` would have earned with two gates than with all bids at once, in percent,
    with the 95 % interval. The last period is too short to give one.""",
)

# %% [markdown]
# By [Table 9.1](#tab-gain), **we cannot show that the two gates earned anything.** The gain in the
# test year was small and within its interval, and the late price takes it away. On the few days
# after the test year, they would have earned slightly less than bidding at once.
#
# So why does the reasoning above pay so little? In this year, mFRR with its activations was worth
# far more than FCR in most hours, and then it matters little what we ask. Our cost also looks at
# one hour alone, although an hour of mFRR ties down the state of charge around it. The next chapter
# keeps the two gates, which we had chosen before we saw this table.
#
# ## Another reserve: aFRR
#
# The **automatic frequency restoration reserve (aFRR)** is bought at the same gate as mFRR, but the
# operator activates it by a signal, and usually only in part. It is not built into the package, so
# it shows how to add a market of your own. `add_market` copies mFRR, and names two more columns of
# the prices: the price of the reserve's energy, and the share of it that was activated.
#
# We have these series only for West Denmark (DK1), and **their unit is disputed.** Energinet's
# column of activation is named as MW, but one public program that reads it says that it holds MWh
# per quarter-hour. The share would then be four times as large, so we run both readings, on every
# fifth day of the test year.

# %%
for direction in ("up", "down"):
    add_market(
        f"afrr_{direction}",
        like=f"mfrr_{direction}",
        label=f"aFRR {direction}",
        activation_price=f"afrr_{direction}_price",
        activation_share=f"afrr_{direction}_share",
    )


def with_and_without(afrr):
    """Backtests in DK1, from a table of aFRR's series by the quarter-hour."""
    prices = load("DK1").quarter_hour_prices().join(afrr, how="inner")
    fourfold = prices.assign(**(4 * prices.filter(like="_share")).clip(upper=1))
    only_mfrr = replace(two_gates, markets=("spot", *MFRR))
    both = replace(two_gates, markets=("spot", *MFRR, "afrr_up", "afrr_down"))
    cases = {
        "Without aFRR": (prices, only_mfrr),
        "aFRR read as MW": (prices, both),
        "aFRR read as MWh": (fourfold, both),
    }
    return {
        label: run_backtest(
            MarketData(table, None, "DK1"),
            *TEST_YEAR,
            ["best", "simple"],
            settings,
            every=runs.step(5, QUICK),
            hindsight=False,
        )
        for label, (table, settings) in cases.items()
    }


# %% tags=["hide-input"]
# Run the three cases, if the data is there, and draw them.
try:
    results = with_and_without(dk1_afrr())
except MissingData:
    show.say("This example needs West Denmark's aFRR, which `bessmm download` gets.")
else:
    drawn = pd.DataFrame.from_dict(
        {
            label: income.keur_per_mw(plots.profit_by_market(one.ledgers["best"]), BATTERY)
            for label, one in results.items()
        },
        orient="index",
    ).fillna(0)
    fig, ax = plt.subplots(figsize=(5.6, 2.6))
    plots.market_bars(ax, drawn, "Income (kEUR per MW per year)")
    plots.legend_above(fig)
    n_days = len(results["Without aFRR"].by_day())
    caption = f"What `best` would have earned in West Denmark, on {n_days} days."
    show.figure(fig, "fig-afrr", caption, drawn.rename_axis("case"), 0)

    best, simple = (
        [income.keur_per_mw(one.ledgers[name]["profit_eur"], BATTERY) for one in results.values()]
        for name in ("best", "simple")
    )
    show.say(
        f"""Without aFRR, the battery would have earned {best[0]:.0f} kEUR per MW per year. With it,
        that becomes {best[1]:.0f} if the column is in MW, and {best[2]:.0f} if it is in MWh. The
        fixed mix would have earned {simple[0]:.0f}, {simple[1]:.0f} and {simple[2]:.0f} in the same
        three cases."""
    )

# %% [markdown]
# aFRR would have paid well under either reading, but the unit decides how well. So this example
# enters none of the book's other figures. It also overstates what aFRR adds, because it leaves out
# West Denmark's own FCR, for which we have no prices. And the operator buys only about 100 MW of
# aFRR there, so a battery of 10 MW could well have moved the price.
#
# ## What this chapter showed
#
# - In the test year, mFRR would have about doubled a battery's income, and a bidder with no
#   forecast would have got most of that.
# - An activation can empty the battery, so the markup on its energy trades income against failed
#   hours.
# - In an early auction, the right price to ask is what the later ones would pay. But on our days,
#   bidding so gained too little to tell from chance.
#
# ## Exercises
#
# **1. Trade sooner.** Suppose that a purchase could be delivered a quarter of an hour after it is
# ordered. How long is the battery empty on our day, and how long with a lead of one and of two
# hours?

# %% tags=["hide-cell"]
# Solution
found = []
for lead in (1, 4, 8):
    soc_mwh = hold_mfrr_up(held_mw, is_activated, lead)["soc_mwh"]
    empty = (soc_mwh <= BATTERY.min_soc_mwh).sum()
    state = f"is empty for about {15 * empty} minutes" if empty else "never runs empty"
    found.append(f"With a lead of {15 * lead} minutes, the battery {state}.")
show.answer(
    f"""{" ".join(found)} It has to bridge the time until the first purchase arrives, so a quicker
    market does the work of a larger battery."""
)

# %% [markdown]
# **2. The same hour in Stockholm.** There a MW of mFRR up takes only 0.2 MW of headroom downward.
# FCR-N earns 20 EUR/MW as before, FCR-D down earns 5, and FCR-D up nothing. Is the opportunity cost
# higher or lower than in DK2? Use only the two lines on headroom.

# %% tags=["hide-cell"]
# Solution
needs = [[1.34, 0.2], [1.34, 1]]
without_eur, with_eur = (-linprog([-20, -5], needs, [10 - u, 10 - 0.2 * u]).fun for u in (0, 1))
show.answer(
    f"""It is lower. FCR-N must shrink to give mFRR a MW upward, and so it frees a MW downward too,
    of which mFRR takes only 0.2. With the rest, the battery can sell 1 MW of FCR-D down for 5 EUR.
    That takes another 0.2 MW upward, so FCR-N falls by 1.2 / 1.34 MW in all.
    The cost is 20 × 1.2 / 1.34 − 5 = {without_eur - with_eur:.1f} EUR/MW."""
)

# %% [markdown]
# **3. Ask for less, or for more.** Run the month again with `share=0`, which prices each offer to
# win, and with `share=2`. Which mistake costs more?

# %% tags=["hide-cell"]
# Solution
show.answer(
    f"""Priced to win, the policy would have earned {month_eur(0):,.0f} EUR, and at twice the cost
    {month_eur(2):,.0f}, against {our_eur:,.0f} at the cost. A low price sells hours
    that FCR would have paid more for, and a high one loses hours in which mFRR pays more. So the
    first mistake is the cheaper one whenever mFRR usually pays more than FCR."""
)
