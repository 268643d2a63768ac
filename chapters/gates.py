# %% [markdown]
# # mFRR and the two gates
#
# [The last chapter](current_rules.ipynb) kept to the paper's markets, but a Swedish or Danish
# battery has lately earned much of its money in another one, called mFRR. In this chapter we add
# it, and follow what its activation does to the battery. Its auction closes hours before the
# others, and so the paper's own question comes back: what price should we bid? You work that out
# for one hour, build the policy, and measure it in East Denmark (DK2) and Stockholm (SE3).

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import linprog

from bessmm import Battery, Settings, bid, load, plots, settle_bids
from bessmm.book import show
from bessmm.clock import hours_of, quarters_of
from bessmm.current.model.margins import recent_effects
from bessmm.experiments import income, runs
from bessmm.experiments.income import AFTERWARDS, STRATEGIES, TEST_YEAR, ZONES
from bessmm.ledger import daily
from bessmm.markets import FCR, MFRR
from bessmm.trading import by_day

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about two minutes
ZONE, DAY = "SE3", date(2025, 7, 2)  # we picked a day with a long activation
GATE_DAY = date(2025, 11, 14)  # and one in DK2 on which some offers win and some lose
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
MARKUP_EUR = 500.0  # mFRR is activated when its price is this far from spot
SPREAD_EUR = 10.0  # a trade an hour ahead is this much worse than spot

# %% tags=["remove-input"]
# Load the data.
data = {zone: load(zone) for zone in ZONES}
show.begin(data[ZONE], chapter=9, explains=["hourly_bids", "large_bid"])

# %% [markdown]
# ## Two more things to sell
#
# **Quarter-hours.** Since 1 October 2025 the spot market has had 96 prices a day. The model of the
# last chapter hardly changes: its period becomes a quarter of an hour, and a reserve must keep the
# same size through the four quarters of its hour.
#
# **The manual frequency restoration reserve (mFRR)** takes over from FCR when an imbalance lasts.
# The operator buys it by the hour and in whole MW, upward and downward apart, and pays every winner
# the market's price. In return the battery must offer its energy in each quarter of that hour. If
# the operator *activates* it, it runs at full power for the quarter and is paid the regulating
# price.
#
# In the plan, each MW of mFRR takes up a MW of power and an hour of energy in its own direction. It
# also keeps headroom the other way, so that the battery can recover. In Denmark that is a whole MW,
# by a second-hand account of the rules, and elsewhere we assume 0.2 MW.

# %%
at_once = Settings(
    battery=BATTERY,
    rules="current",
    markets=("spot", *FCR, *MFRR),
    step_minutes=15,
    activation_markup_eur=MARKUP_EUR,
    intraday_spread_eur=SPREAD_EUR,
)
two_gates = replace(at_once, gates=True)  # explained below

# %% [markdown]
# ## What an activation does to the battery
#
# No record tells when our battery would have been activated, so **we infer it from the prices.** We
# suppose that it offers its energy at the spot price plus a *markup*, and is activated whenever the
# regulating price gets that high. A high markup makes activations rare and well paid.
#
# The controller of the last chapter does not recharge the battery after an activation. The owner
# has to buy the energy back in the *intraday market*, at least an hour ahead. The next cell is that
# *recovery*, for a battery that holds nothing but mFRR up.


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
in_hand_mwh = (BATTERY.start_mwh - BATTERY.min_soc_mwh) * BATTERY.efficiency
held_mw = np.floor(min(in_hand_mwh, BATTERY.power_mw))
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
top.stairs(prices["regulating_up"], edges, baseline=None, color=plots.BLACK, label="Up price")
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
        f"""The package's replay agrees with ours at the end of every hour. The battery was paid
        {total["mfrr_up_eur"]:,.0f} EUR for capacity and {total["mfrr_up_energy_eur"]:,.0f} EUR for
        activation, and spent {-total["recovery_eur"]:z,.0f} EUR on recovery. It failed
        {show.count(total["failed"], "hour")}, and paid {-total["imbalance_eur"]:z,.0f} EUR for the
        energy that it did not deliver."""
    )

# %% [markdown]
# In [Figure 9.1](#fig-activation), the purchases follow the activations like a late echo. The rules
# demand only an hour of energy, so a longer activation can empty the battery before the purchases
# catch up. That hour then fails: it loses its capacity pay, and the missing energy is charged at
# the imbalance price, which is very high just then.
#
# FCR-N moves the state of charge too, so the package also trades ahead of an hour of mFRR, and
# keeps more energy in hand after FCR-N. If an hour still begins with too little energy, the MW that
# it cannot back go unpaid. Energy that the operator has just called up does not count as missing.
#
# ## What should we ask for mFRR?
#
# An auction's deadline is called its *gate*. That of mFRR is at 07:30 on the day before delivery,
# and the result comes by 08:10. The spot market closes at 12:00, and the later of FCR's two
# auctions at 18:00. So whatever mFRR does not take can still be sold there.
#
# So far we have placed all bids at once, and priced each to win. A wrong forecast then sells the
# battery to mFRR for little, or leaves it in FCR while mFRR peaks. It is better to ask for the
# *opportunity cost*, which is what we give up in the later auctions if the offer wins.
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
# MW of mFRR up. It is a small linear program, with the last chapter's headroom and endurance. We
# leave the state of charge free, so the energy and the room that are reserved need only fit the
# store together. For the $u$-th MW we then ask
#
# $$
# c_u = V(u - 1) - V(u) - \mu,
# $$
#
# where the margin $\mu$ is what a MW of mFRR is expected to earn from activation. The cheapest FCR
# is given up first, so the prices can only rise with $u$. The offers must also fit the battery if
# all of them win. Here we make sure of that by offering only what the starting state of charge can
# back.


# %%
def fcr_eur(eur_per_mw, mfrr_mw):
    """V: what the best mix of FCR-N, FCR-D up and FCR-D down earns in an hour in DK2."""
    eta = BATTERY.efficiency
    needs = [[1.34, 1, 0.2], [1.34, 0.2, 1], [1 / eta + eta, 1 / eta / 3, eta / 3]]
    left_mw, left_mwh = BATTERY.power_mw - mfrr_mw, BATTERY.usable_mwh - mfrr_mw / eta
    return -linprog(np.negative(eur_per_mw), needs, [left_mw, left_mw, left_mwh]).fun


@cache  # we come back to the same days
def costs_eur(day):
    """By hour, what FCR loses to each MW that the store can back. And mFRR's margin."""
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
        offers mFRR in {show.count(len(theirs), "hour")}, and in each its first step has our
        price."""
    )

# %% [markdown]
# In [Figure 9.2](#fig-offers), all steps of an hour have nearly the same price, since in DK2 each
# MW displaces the same mix. The battery goes to mFRR wherever the black line rises above our
# offers, and FCR and spot get the other hours.
#
# The package differs in two ways. It offers mFRR down as well. If that wins, FCR-N has lost its
# power already, and an upward MW costs less. So the package averages the two costs, by how often
# mFRR down has lately won. It also first plans the whole day, and offers what fits beside that
# plan's spot trades. So it can charge the battery to back all 10 MW, and it keeps the best hours
# for trading. The next cell shows what that planning was worth in one month.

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
    f"""On {show.count(len(days), "day")} of {MONTH[0]:%B %Y}, our policy earned {our_eur:,.0f} EUR.
    The package earned {with_eur:,.0f} with two gates, and {without_eur:,.0f} with all its bids
    placed at once."""
)

# %% [markdown]
# ## The test year
#
# We now run every day from 15 April 2025 to 14 April 2026, in all markets. With two gates, `simple`
# offers mFRR at what its best mix of FCR earned over four weeks, and holds that mix in the power
# that is left. We chose all settings on earlier days, and then froze them. But **rough prototypes
# on these same days suggested the two gates**, so the test is not quite a fresh one. The cell takes
# about three minutes.

# %%
EVERY = runs.step(1, QUICK)
years = {zone: runs.backtest(zone, *TEST_YEAR, STRATEGIES, two_gates, EVERY) for zone in ZONES}
# Hindsight is the same with and without gates, so it need not be planned again.
others = ("best", "simple", "persistence")
without = {zone: runs.profits(zone, *TEST_YEAR, others, at_once, EVERY) for zone in ZONES}

# %% tags=["remove-input"]
# Tabulate the year.
rows, leads = {}, []
for zone, year in years.items():
    eur = year.by_day()
    for name, ledger in year.ledgers.items():
        row = rows[zone, f"`{name}`"] = {"At once": "100", "Two gates": "100"}
        if name in others:
            row["At once"] = show.ratio(without[zone].by_day()[name], eur["hindsight"])
            row["Two gates"] = show.ratio(eur[name], eur["hindsight"])
        row["Income"] = income.keur_per_mw(ledger["profit_eur"], BATTERY)
        row["Failed hours (%)"] = 100 * ledger["failed"].mean()
    share = 100 * year.summary()["capture"]
    points = share["best"] - share["simple"]
    lead, interval = show.lead(points, year.capture_interval("best", minus="simple"))
    leads.append(f"{lead} than `simple` in {zone} (95 % interval: {interval})")
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Zone", "Strategy"]),
    "tab-worth",
    f"""Capture in percent on {len(eur)} days, with its 95 % interval. The last two columns are with
    two gates, and income is in kEUR per MW per year, before wear and fees. Activation is inferred,
    and the frequency is borrowed from other years.""",
    {"Income": 0},
)
show.say(f"With two gates for both, `best` captured {show.listed(leads)}.")

# %% [markdown]
# With mFRR, the income in [Table 9.1](#tab-worth) was about twice that of the last chapter. It has
# no interval, because it fell through the year, so that its months are not independent. The
# intervals of capture do treat blocks of four weeks as independent, and so may be too narrow.
# Hindsight does not know the activations, so on a few days a lucky strategy can capture more than
# 100 %.
#
# **The main caveat is the price of FCR.** By the time that mFRR's result is known, FCR's early
# auction has closed. We have only the mean price of the two auctions, and let it stand in for the
# late one, which is also a smaller market than the two together. So we settle the same bids again
# with FCR's prices a fifth lower, while the bids that are placed at once keep the mean. We also
# look at the second half of the year, and at the days that DK2 has after it.

# %%
LATE_SHARE, SECOND_HALF = 0.8, date(2025, 10, 15)

results = {(zone, "The test year"): (without[zone], years[zone]) for zone in ZONES}
results["DK2", "After it"] = spring = (
    runs.profits("DK2", *AFTERWARDS, ("best",), at_once, EVERY),
    runs.backtest("DK2", *AFTERWARDS, STRATEGIES, two_gates, EVERY),
)

cases = {}
for (zone, period), (_, result) in results.items():
    hourly = data[zone].prices
    cheaper = replace(data[zone], prices=hourly.assign(**{k: LATE_SHARE * hourly[k] for k in FCR}))
    cases[zone, period] = by_day(result.bids["best"]), cheaper, two_gates
late = runs.ledgers(cases)

# %% tags=["remove-input"]
# Tabulate the gain.
rows = {}
for (zone, period), (before, after) in results.items():
    eur = after.by_day().assign(late=daily(late[zone, period]["profit_eur"]))
    gains_eur = eur[["best", "late"]].sub(before.by_day()["best"], axis="index")
    spans = {period: eur} | ({"Its second half": eur[SECOND_HALF:]} if "year" in period else {})
    for label, part in spans.items():
        points = (show.ratio(gains_eur[c][part.index], part["hindsight"], 1) for c in gains_eur)
        rows[zone, label] = [*points, len(part)]
table = pd.DataFrame(rows, ["Gain", "With cheaper FCR", "Days"]).T
show.table(
    table.sort_index(level=0, sort_remaining=False).rename_axis(["Zone", "Period"]),
    "tab-gain",
    f"""What `best` gained from the two gates, in points of capture with the 95 % interval. In the
    second column of figures, only its bids with two gates get {100 * LATE_SHARE:.0f} % of FCR's
    price.""",
)
before, after = (plots.profit_by_market(one.ledgers["best"]).sum() for one in spring)
change_keur = after.sub(before, fill_value=0) / 1000
fcr_keur, mfrr_keur = (change_keur.filter(group).sum() for group in (FCR, MFRR))
in_words = partial(show.more_or_less, form="{:.0f} kEUR")
show.say(
    f"""After the test year, the two gates earned {in_words(fcr_keur)} in FCR, {in_words(mfrr_keur)}
    in mFRR, and {in_words(change_keur.sum() - fcr_keur - mfrr_keur)} from spot and from restoring
    the state of charge."""
)

# %% [markdown]
# By [Table 9.2](#tab-gain) the two gates earned more in every period, so the rest of the book uses
# them. The gain was largest in the second half of the year, when mFRR had fallen towards what FCR
# paid, but half a year is too short to be sure of it. Only DK2's whole year has an interval that
# excludes 0, and on [the earlier days that chose the
# design](../docs/measurements.md#how-the-settings-of-best-were-chosen), DK2 gained nothing. In SE3,
# `simple` did better without gates, and a late price that is a fifth lower takes all of the year's
# gain. That price need not be lower: [one other
# backtest](https://github.com/akamaxe/nordic-bess-fcr) earned more in the late auction than in the
# early one.
#
# **After the test year, the two gates gained next to nothing,** and with cheaper FCR they lost. A
# likely cause is that our cost looks at one hour alone. An hour of mFRR between hours of FCR-N also
# ties down the state of charge around it, and that takes trades which we did not count.
#
# ## One market at a time
#
# We start with the spot market alone, and add the others in turn, with all bids placed at once. To
# save time we plan only `best`, on every fifth day, and each such day starts half full.

# %%
fifth = runs.step(5, QUICK)
STEPS = {
    "Spot by the hour": replace(at_once, markets=("spot",), step_minutes=60),
    "+ quarter-hours": replace(at_once, markets=("spot",)),
    "+ FCR": replace(at_once, markets=("spot", *FCR)),
    "+ mFRR": at_once,
}
planned = {
    (zone, label): (runs.bids(zone, *TEST_YEAR, "best", settings, fifth), data[zone], settings)
    for zone in ZONES
    for label, settings in STEPS.items()
}
steps = runs.ledgers(planned)

# %% tags=["hide-input"]
# Draw the income as each market is added.
by_market = {
    key: income.keur_per_mw(plots.profit_by_market(one), BATTERY) for key, one in steps.items()
}
drawn = pd.DataFrame(by_market).T.fillna(0)[income.PARTS]
fig, axes = plt.subplots(len(ZONES), figsize=(5.6, 4.6), sharex=True)
for ax, zone in zip(axes, ZONES, strict=True):
    plots.market_bars(ax, drawn.loc[zone], "Income (kEUR per MW per year)")
    for y, (_, keur) in enumerate(drawn.loc[zone].iterrows()):
        ax.text(keur.clip(lower=0).sum(), y, f" {keur.sum():,.0f}", va="center")
    ax.set(title=zone, xmargin=0.1)
plots.legend_above(fig)
sample_days = planned[ZONE, "+ mFRR"][0]
caption = f"""What `best` earned as each market is added, on {len(sample_days)} days. "Other" is
mostly the cost of restoring the state of charge, and the numbers are net of it."""
show.figure(fig, "fig-markets-added", caption, drawn.rename_axis(["zone", "markets"]), 0)

# %% [markdown]
# In [Figure 9.3](#fig-markets-added), each new market mostly replaces the one before it, because
# they all compete for the same power. Quarter-hours added little, partly because they existed for
# only half of this year. mFRR down paid only in SE3, since in Denmark its price was lower, and each
# MW down displaces a MW up.
#
# ## What this chapter showed
#
# - Activation can empty the battery, but at a high markup it is rare.
# - Under marginal pricing a bid's price still chooses the market. In an early auction, the right
#   price is what the later ones would pay.
# - Bidding so gained a few points of capture over the test year, and next to nothing after it. Much
#   of the gain rests on the price of FCR's late auction, which we do not have.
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
    f"""Priced to win, the policy earned {month_eur(0):,.0f} EUR, and at twice the cost
    {month_eur(2):,.0f}, against {our_eur:,.0f} at the cost. A low price sells hours that FCR would
    have paid more for. A high one loses only the hours in which mFRR pays a little more than FCR,
    and still wins the peaks."""
)
