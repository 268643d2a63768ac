# %% [markdown]
# # What is a battery worth now?
#
# [The last chapter](current_rules.ipynb) kept to the paper's markets, but a Swedish or Danish
# battery has lately earned most of its money in another one, called mFRR. The spot market has
# changed too, and clears by the quarter-hour. In this chapter we add both, and you write the replay
# of what mFRR does to the store.
#
# We then run a battery through the last twelve months of our data, in Stockholm (SE3) and East
# Denmark (DK2). We ask where its income comes from and how sure that is, and we end with what an
# owner could pay for it.

# %%
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, Settings, load, plots, settle_bids
from bessmm.backtest.intervals import as_text
from bessmm.book import show
from bessmm.clock import MARKET_TIME, hours_of, quarters_of
from bessmm.data import bought_mw
from bessmm.experiments import runs
from bessmm.markets import FCR, MFRR
from bessmm.trading import by_day

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about a minute
ZONES = ("SE3", "DK2")
START, END = date(2025, 4, 15), date(2026, 4, 14)
DAY = date(2025, 7, 2)  # we picked a day with a long activation in the first zone
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
MARKUP_EUR = 500.0  # mFRR is activated when its price is this far from spot
SPREAD_EUR = 10.0  # a trade an hour ahead is this much worse than spot

# %% tags=["remove-input"]
# Load the data.
data = {zone: load(zone) for zone in ZONES}
show.begin(data[ZONES[0]], chapter=8)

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
# In the plan, mFRR is two more terms in the same constraints. Each MW takes up a MW of power and an
# hour of energy in its own direction. It also keeps power free the other way, so that the battery
# can recover. In Denmark that is a whole MW, by a second-hand account of the rules, and elsewhere
# we assume 0.2 MW. [Assumptions and corrections](assumptions.md) lists these choices.

# %%
today = Settings(
    battery=BATTERY,
    rules="current",
    markets=("spot", *FCR, *MFRR),
    step_minutes=15,
    activation_markup_eur=MARKUP_EUR,
    intraday_spread_eur=SPREAD_EUR,
)

# %% [markdown]
# ## What an activation does to the store
#
# No record tells when our battery would have been activated, so **we infer it from the prices.** We
# suppose that it offers its energy at the spot price plus a *markup*, and is activated whenever the
# regulating price gets that high. A high markup makes activations rare and well paid.
#
# The controller of the last chapter does not refill the store after an activation. The owner has to
# buy the energy back in the *intraday market*, and we let such a trade be made no later than an
# hour ahead. The next cell is that recovery, for a battery that holds nothing but mFRR up.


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


prices = data[ZONES[0]].quarter_hour_prices().loc[quarters_of(hours_of(DAY))]
is_activated = (prices["regulating_up"] >= prices["spot"] + MARKUP_EUR).to_numpy()
in_hand_mwh = (BATTERY.start_mwh - BATTERY.min_soc_mwh) * BATTERY.efficiency
held_mw = np.floor(min(in_hand_mwh, BATTERY.power_mw))
ours = hold_mfrr_up(held_mw, is_activated)

bids = pd.DataFrame(
    {"time": hours_of(DAY), "market": "mfrr_up", "size_mw": held_mw, "price_eur": 0}
)
ledger = settle_bids(bids, data[ZONES[0]], today)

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
bottom.plot(edges, [BATTERY.start_mwh, *ours["soc_mwh"]], color=plots.COLOURS["store"])
bottom.set(ylabel="SOC (MWh)", xlabel="Hour of the day", xticks=range(0, 25, 6))
bottom.set_ylim(-0.05 * BATTERY.energy_mwh, BATTERY.energy_mwh)
plots.legend_above(fig)
caption = f"The battery holds {held_mw:g} MW of mFRR up through {DAY} in {ZONES[0]}."
show.figure(fig, "fig-activation", caption, ours.assign(activated=1.0 * is_activated), 2)

total = ledger.sum()
with show.unless_edited():
    assert np.allclose(ledger["soc_mwh"], ours["soc_mwh"][3::4])
    show.say(
        f"""The package's replay agrees with ours at the end of every hour. It pays
        {total["mfrr_up_eur"]:,.0f} EUR for capacity and {total["mfrr_up_energy_eur"]:,.0f} EUR for
        activation. Recovery costs {-total["recovery_eur"]:z,.0f} EUR. The battery fails
        {show.count(total["failed"], "hour")}, and pays {-total["imbalance_eur"]:z,.0f} EUR for the
        energy that it did not deliver."""
    )

# %% [markdown]
# In [Figure 8.1](#fig-activation), the purchases follow the activations like a late echo. An hour
# of energy is all that the rules demand, and a longer activation can empty the store before the
# purchases catch up. That hour then fails: it loses its capacity pay, and the missing energy is
# charged at the imbalance price, which is very high just then.
#
# FCR-N moves the store too, and can leave it short when an hour of mFRR begins. So the package's
# owner also trades ahead of such an hour, and its plan keeps some more energy in hand after FCR-N.
# What is still missing is not paid for, unless an activation took it.
#
# ## The year
#
# Now the optimiser chooses among all the markets, on every day of the year. We chose how `best`
# forecasts mFRR on the days before 15 April 2025, and froze it before we ran these. The cell takes
# about two minutes.

# %%
STRATEGIES = ("hindsight", "best", "simple", "persistence")
years = {z: runs.backtest(z, START, END, STRATEGIES, today, runs.step(1, QUICK)) for z in ZONES}


def keur_per_mw(hourly_eur):
    """From one or more columns of a ledger, to thousands of euros for each MW and year."""
    return 8760 * hourly_eur.mean() / BATTERY.power_mw / 1000


# %% tags=["remove-input"]
# Tabulate the year.
rows, leads = {}, []
for zone, year in years.items():
    profit_eur = year.by_day()
    for name, eur in profit_eur.items():
        capture = show.ratio(eur, profit_eur["hindsight"], 1)
        rows[zone, f"`{name}`"] = {
            "kEUR a MW and year": keur_per_mw(year.ledgers[name]["profit_eur"]),
            "Capture (%)": "100" if name == "hindsight" else capture,
            "Failed hours (%)": 100 * year.ledgers[name]["failed"].mean(),
        }
    share = 100 * profit_eur.sum() / profit_eur["hindsight"].sum()
    against = [
        f"""{share["best"] - share[other]:+z.1f} points against `{other}`
        ({as_text(year.capture_interval("best", minus=other), 1, 100)})"""
        for other in ("persistence", "simple")
    ]
    leads.append(f"In {zone}, the capture of `best` stands at {show.listed(against)}.")
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Zone", "Strategy"]),
    "tab-worth",
    f"""Settled profit on {len(profit_eur)} days from {START} to {END}, with 95 % intervals, before
    wear and fees. Activation is inferred, and the frequency is a stand-in.""",
    {"kEUR a MW and year": 0},
)
show.say(" ".join(leads))

# %% [markdown]
# The income in [Table 8.1](#tab-worth) is nearly twice that of the last chapter. `best` is clearly
# ahead of yesterday's prices in both zones. But `simple`, which holds one mix of reserves all day,
# comes so close in SE3 that these days cannot tell the two apart. Here `hindsight` knows the prices
# of the auctions, but not when it will be activated, so it fails hours like the others.
#
# ## One market at a time
#
# We start with the spot market alone, and add the others in turn. To save time we plan only `best`,
# on every fifth day. Those days do not follow each other, so each starts half full. The cell takes
# about a minute.

# %%
EVERY = runs.step(5, QUICK)
STEPS = {
    "Spot by the hour": replace(today, markets=("spot",), step_minutes=60),
    "+ quarter-hours": replace(today, markets=("spot",)),
    "+ FCR-D": replace(today, markets=("spot", "fcr_d_up", "fcr_d_down")),
    "+ FCR-N": replace(today, markets=("spot", *FCR)),
    "+ mFRR up": replace(today, markets=("spot", *FCR, "mfrr_up")),
    "+ mFRR down": today,
}


def try_out(cases):
    """The ledger of `best` for each zone, under each of these settings."""
    planned = {}
    for zone in ZONES:
        for label, settings in cases.items():
            bids = runs.bids(zone, START, END, "best", settings, EVERY)
            planned[zone, label] = bids, data[zone], settings
    return runs.ledgers(planned)


steps = try_out(STEPS)


# %% tags=["hide-input"]
# Draw the profit as each market is added.
def draw(ledgers, name, caption, height):
    by_market = {key: keur_per_mw(plots.profit_by_market(one)) for key, one in ledgers.items()}
    drawn = pd.DataFrame(by_market).T.fillna(0)[[*FCR, *MFRR, "spot", "other"]]
    fig, axes = plt.subplots(len(ZONES), figsize=(5.6, height), sharex=True, squeeze=False)
    for ax, zone in zip(axes.flat, ZONES, strict=True):
        plots.market_bars(ax, drawn.loc[zone], "Profit (kEUR a MW and year)")
        for y, (_, keur) in enumerate(drawn.loc[zone].iterrows()):
            ax.text(keur.clip(lower=0).sum(), y, f" {keur.sum():,.0f}", va="center")
        ax.set(title=zone, xmargin=0.1)
    plots.legend_above(fig)
    days = len(range(0, (END - START).days + 1, EVERY))
    show.figure(fig, name, f"{caption}, on {days} days. The numbers are net of costs.", drawn, 0)


draw(steps, "fig-markets-added", "What `best` earns as each market is added", 6)
since = pd.Timestamp("2025-10-01", tz=MARKET_TIME)
spot_eur = {key: one["profit_eur"][since:].sum() for key, one in steps.items()}
gains = (
    f"""{show.percent(spot_eur[z, "+ quarter-hours"] / spot_eur[z, "Spot by the hour"] - 1, "+")}
    in {z}"""
    for z in ZONES
)
show.say(
    f"""On the days since October 2025, bidding quarter-hours changes the profit of spot alone by
    {show.listed(gains)}."""
)

# %% [markdown]
# In [Figure 8.2](#fig-markets-added), each new market mostly replaces the one before it, because
# they all compete for the same power. Quarter-hours add little, and they existed for only half of
# this year. mFRR up is the large step. The brown bars are mostly the cost of restoring the store.
#
# mFRR down pays in SE3, where a battery can sell nearly its full power both ways. In Denmark each
# MW down displaces a MW up, and there the step loses money. Nearly all of that loss comes from one
# day, on which `best` chose the wrong direction. Only a bidder who knows the prices is sure to gain
# from more choice.
#
# ## One, two or four hours?
#
# We keep the power and change the store. The cell takes about a minute.

# %%
HOURS = (1, 2, 4)
sized = {f"{h} h": replace(BATTERY, energy_mwh=h * BATTERY.power_mw) for h in HOURS}
stores = try_out({label: replace(today, battery=battery) for label, battery in sized.items()})

# %% tags=["hide-input"]
# Draw the profit of each store.
draw(stores, "fig-stores", "What `best` earns with each size of store", 4.4)

# %% [markdown]
# The second hour in [Figure 8.3](#fig-stores) is worth far more than the third and fourth. Selling
# mFRR both ways needs an hour of energy and an hour of room at once, so it matters most in SE3.
# Beyond two hours the power is the limit, and a larger store helps only the spot trades. That would
# change if the reserves' prices fell to the level of spot.
#
# ## Beside two public backtests
#
# Two unreviewed backtests give figures for 2025:
# [euroflex](https://github.com/bozliu/euroflex-bess-lab) and
# [akamaxe](https://github.com/akamaxe/nordic-bess-fcr). Both count the pay for capacity, and
# neither follows what activation does to the store. We take their losses and their cost of wear for
# our 10 MW, and bid on yesterday's prices, as euroflex does. Then we settle the same bids twice:
# once with no activation at all, and once with our replay. The cell takes about two minutes.

# %%
# They charge wear on each MWh discharged, and we on both ways, so ours is a little under half.
EUROFLEX = replace(BATTERY, wear_eur_per_mwh=8 / (1 + 0.95**-2))
AKAMAXE = replace(BATTERY, inverter_loss=1 - 0.9**0.5, wear_eur_per_mwh=10 / (1 + 1 / 0.9))
PEERS = [  # and what they report, in kEUR a MW and year
    ("euroflex: spot", EUROFLEX, ("spot",), {"SE3": "29", "DK2": "53"}),
    ("akamaxe: spot, FCR", AKAMAXE, ("spot", *FCR), {"SE3": "163 to 169"}),
    ("euroflex: all", EUROFLEX, today.markets, {"SE3": "498", "DK2": "389"}),
]
FIRST, LAST = date(2025, 1, 4), date(2025, 12, 31)  # the first three days serve as history
NEVER_EUR = 1e6  # a markup that no price reaches

cases = {}
for peer, battery, markets, theirs in PEERS:
    settings = replace(today, battery=battery, markets=markets)
    for zone in (zone for zone in ZONES if zone in theirs):
        bids = runs.bids(zone, FIRST, LAST, "persistence", settings, runs.step(1, QUICK))
        calm = replace(data[zone], frequency=0 * data[zone].frequency + 50)
        cases[peer, zone, "calm"] = bids, calm, replace(settings, activation_markup_eur=NEVER_EUR)
        cases[peer, zone, "replayed"] = bids, data[zone], settings
compared = runs.ledgers(cases)

# %% tags=["remove-input"]
# Tabulate their figures and ours.
rows = {
    peer.replace(":", f", {zone}:"): {
        "Theirs": theirs[zone],
        "No activation": keur_per_mw(compared[peer, zone, "calm"]["profit_eur"]),
        "Replayed": keur_per_mw(compared[peer, zone, "replayed"]["profit_eur"]),
        "Failed (%)": 100 * compared[peer, zone, "replayed"]["failed"].mean(),
    }
    for peer, _, _, theirs in PEERS
    for zone in ZONES
    if zone in theirs
}
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis("Peer"),
    "tab-peers",
    f"""The peers' profit in 2025, and that of `persistence` on {len(bids)} days, in kEUR a MW and
    year, with our share of failed hours. With "all", euroflex also bids in aFRR, which we lack.""",
    {"No activation": 0, "Replayed": 0},
)

# %% [markdown]
# Start with the first two columns of figures in [Table 8.2](#tab-peers). Without activation we
# agree with both peers on spot and FCR, and with euroflex on all markets in DK2. In SE3 we are well
# below it. We lack aFRR and we keep power free for recovery, but we cannot say how much of the gap
# is due to either.
#
# **The replay raises the income, and it shows the failures.** FCR-N is paid for its energy, and an
# mFRR activation pays more than its recovery and its failed hours cost. That our replayed figure
# for SE3 lands on euroflex's is chance, since the two count different things. DK2 has no regulating
# prices before 4 March 2025, so it has no mFRR activation until then.
#
# ## How sure is the income?
#
# Capacity pay rests on published prices. The income from activation rests on three assumptions of
# ours: the markup, the spread, and that the energy can be traded back at all. So we settle the
# year's bids of `best` again, with one assumption changed at a time. In the last case the owner
# does not trade, but restores the store at the imbalance price.

# %%
CASES = {
    "As above": {},
    "Markup 200": {"activation_markup_eur": 200},
    "Markup 1,000": {"activation_markup_eur": 1000},
    "Never activated": {"activation_markup_eur": NEVER_EUR},
    "Spread 0": {"intraday_spread_eur": 0},
    "Spread 50": {"intraday_spread_eur": 50},
    "Imbalance price": {"recover_at": "imbalance"},
}
varied = runs.ledgers(
    {
        (zone, label): (by_day(years[zone].bids["best"]), data[zone], replace(today, **change))
        for zone in ZONES
        for label, change in CASES.items()
    }
)


def by_source(ledger):
    capacity_eur = sum(ledger[f"{k}_eur"] for k in (*FCR, *MFRR))
    activation_eur = sum(ledger[f"{k}_energy_eur"] for k in MFRR) + ledger["recovery_eur"]
    parts = pd.DataFrame({"Capacity": capacity_eur, "Activation": activation_eur})
    return parts.assign(Rest=ledger["profit_eur"] - parts.sum(axis=1), Total=ledger["profit_eur"])


# %% tags=["remove-input"]
# Tabulate the income by its source.
rows = {
    ": ".join(key): {**keur_per_mw(by_source(one)), "Failed (%)": 100 * one["failed"].mean()}
    for key, one in varied.items()
}
table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Case")
show.table(
    table,
    "tab-sources",
    """What `best` earns, in kEUR a MW and year, and the share of hours that fail. Activation is
    mFRR's energy less its recovery. The rest is spot, FCR-N's energy and all imbalances.""",
    dict.fromkeys(table.columns[:-1], 0),
)

# %% [markdown]
# About four fifths of the income in [Table 8.3](#tab-sources) is capacity pay, and none of our
# assumptions moves it much. The markup matters most to the rest. A lower one earns more, but it
# fails over twice as many hours, and we charge no penalty for those beyond the lost pay and the
# imbalance. The spread hardly matters, because little energy is traded. The row "Never activated"
# is the figure to use if you distrust our inference altogether. Its small cost under "Activation"
# is that of the trades ahead of an hour of mFRR.
#
# ### Is it a few lucky days?

# %% tags=["hide-input"]
# Draw the profit of each month, and count the ten best days.
fig, axes = plt.subplots(len(ZONES), figsize=(5.6, 5), sharex=True, sharey=True, squeeze=False)
monthly, best_days, halves, lately_keur = {}, [], [], {}
for ax, zone in zip(axes.flat, ZONES, strict=True):
    ledger = years[zone].ledgers["best"].tz_convert(MARKET_TIME)
    monthly[zone] = plots.profit_by_market(ledger).resample("MS").apply(keur_per_mw).fillna(0)
    drawn = monthly[zone].rename(lambda month: f"{month:%b}"[0]).rename(columns=plots.LABELS)
    colours = [plots.COLOURS[k] for k in monthly[zone]]
    drawn.plot.bar(ax=ax, stacked=True, color=colours, width=0.8, legend=False, linewidth=0, rot=0)
    ax.set(title=zone, ylabel="kEUR a MW and year", xlabel=f"{START:%B %Y} to {END:%B %Y}")
    ax.grid(axis="x", visible=False)

    daily = by_source(ledger).groupby(ledger.index.date).sum()
    top = daily.nlargest(10, "Total").sum() / daily.sum()
    best_days.append(
        f"""In {zone} the ten best days bring {show.percent(top["Total"])} of the profit, and
        {show.percent(top.fillna(0)["Activation"])} of the income from activation."""
    )
    first, second = map(keur_per_mw, np.split(daily["Total"].to_numpy() / 24, [len(daily) // 2]))
    lately_keur[zone] = second
    halves.append(f"from {first:,.0f} to {second:,.0f} in {zone}")
plots.legend_above(fig)
caption = "What `best` earns in each month, scaled to a year."
show.figure(fig, "fig-months", caption, pd.concat(monthly).reset_index(drop=True), 0)
show.say(
    f"""{" ".join(best_days)} Between the first half of the period and the second, the profit in
    kEUR a MW and year goes {show.listed(halves)}."""
)

# %% [markdown]
# So the profit does not hang on a few days, although the income from activation does. The greater
# risk is the trend in [Figure 8.4](#fig-months). **The income halved within the year.** mFRR down
# had all but gone by the autumn, and in the last months the battery in SE3 was mostly back in
# FCR-N. One year cannot tell how much of that fall is the season, and how much will last.
#
# ### Would we move the price?
#
# Every figure so far takes the prices as given. That is fair only for a seller that is small in its
# market.

# %% tags=["remove-input"]
# Set the battery's sales beside the market's size.
rows = {}
for zone in ZONES:
    ledger, market_mw = years[zone].ledgers["best"], bought_mw(zone, START, END)
    for k, mw in market_mw.items():
        ours_mw = ledger[f"{k}_mw"].mean()
        rows[zone, plots.LABELS[k]] = [mw, ours_mw, 100 * ours_mw / mw]
columns = ["Bought (MW)", "Ours (MW)", "Our share (%)"]
show.table(
    pd.DataFrame(rows, columns).T.rename_axis(["Zone", "Reserve"]),
    "tab-size",
    """What the operators bought in the mean hour, and what `best` sold. Sweden and DK2 buy FCR
    together, while mFRR is the zone's own.""",
    {"Bought (MW)": 0},
)

# %% [markdown]
# Our battery is a percent or two of the markets that it lives on, in [Table 8.4](#tab-size). That
# is small, but in an hour of scarcity even a few MW can set the price, and those are the hours that
# pay most. A few dozen such batteries would fill a zone's whole market for mFRR up, and two would
# fill DK2's for mFRR down. So do not multiply these figures by the size of a fleet.
#
# ## What could an owner pay?
#
# A battery breaks even if it costs what its future income is worth today. Let the last twelve
# months bring $R$, and let prices fall by a share $d$ each year. A trader keeps a share $c$, and
# fixed fees take $F$ a year. With a discount rate $r$ and a life of $T$ years, the break-even cost
# is
#
# $$
# I = \sum_{t=1}^{T} \frac{\max\left(0,\; (1 - c)\, R\, (1 - d)^t - F\right)}{(1 + r)^t}.
# $$
#
# The maximum lets the owner close the battery once it no longer covers its fees. **The five numbers
# in the next cell are examples, so put in your own.** The cell takes no time.

# %%
LIFETIME_YEARS = 15
DISCOUNT_RATE = 0.08
FEES_KEUR = 40  # for each MW and year: the grid, upkeep and insurance
TRADER_SHARE = 0.10
DECLINE = 0.20  # of all prices, each year


def break_even_keur(income_keur, decline):
    year = np.arange(1, LIFETIME_YEARS + 1)
    net_keur = (1 - TRADER_SHARE) * income_keur * (1 - decline) ** year - FEES_KEUR
    return (net_keur.clip(min=0) / (1 + DISCOUNT_RATE) ** year).sum()


# The stores ran on a sample of days. We scale them by what that sample misses for our own battery.
income_keur = {}
for (zone, label), ledger in stores.items():
    whole, sample = years[zone].ledgers["best"], steps[zone, "+ mFRR down"]
    scale = whole["profit_eur"].mean() / sample["profit_eur"].mean()
    income_keur[zone, label] = scale * keur_per_mw(ledger["profit_eur"])

# %% tags=["hide-input"]
# Tabulate the break-even cost, and draw it against the decline.
rows = {}
for (zone, label), keur in income_keur.items():
    cost_keur, hours = break_even_keur(keur, DECLINE), sized[label].energy_mwh / BATTERY.power_mw
    rows[zone, label] = [keur, cost_keur, cost_keur / hours]
columns = ["Income (kEUR a MW and year)", "Break-even (kEUR a MW)", "The same (EUR a kWh)"]
show.table(
    pd.DataFrame(rows, columns).T.rename_axis(["Zone", "Store"]),
    "tab-break-even",
    f"""The investment at which each battery breaks even over {LIFETIME_YEARS} years, if prices fall
    by {show.percent(DECLINE)} a year.""",
    0,
)
lately = []
for zone in ZONES:
    whole_keur = keur_per_mw(years[zone].ledgers["best"]["profit_eur"])
    costs = (break_even_keur(keur, DECLINE) for keur in (whole_keur, lately_keur[zone]))
    lately.append("from {:,.0f} to {:,.0f} kEUR a MW in {}".format(*costs, zone))
show.say(
    f"""If we start from the second half of the year and not from all of it, the break-even cost of
    our own battery goes {show.listed(lately)}."""
)

declines = np.arange(0, 51, 5)
curves = pd.DataFrame(
    {key: [break_even_keur(keur, d / 100) for d in declines] for key, keur in income_keur.items()},
    declines,
)
fig, axes = plt.subplots(1, len(ZONES), figsize=(5.6, 3.4), sharey=True, squeeze=False)
for ax, zone in zip(axes.flat, ZONES, strict=True):
    style = [":", "--", "-", "-."]
    curves[zone].plot(ax=ax, style=style, color=plots.COLOURS["store"], legend=False, title=zone)
    ax.set(xlabel="Yearly decline (%)", ylabel="Break-even (kEUR a MW)")
ax.set_ylim(bottom=0)
plots.legend_above(fig)
caption = "The break-even investment for other rates of decline."
show.figure(fig, "fig-break-even", caption, curves.set_axis(map(" ".join, curves), axis=1), 0)

# %% [markdown]
# Compare a supplier's offer, with its grid connection, to [Table 8.5](#tab-break-even). The first
# hour of store carries most of the value, so the worth of a kWh falls quickly with the size. In
# [Figure 8.5](#fig-break-even) the lines for two and four hours lie on each other, and all of them
# fall steeply. The rate of decline matters more than the zone, the store or the strategy, and no
# backtest can tell you what it will be. We have left out wear, taxes and the ageing of the cells.
#
# ## What this chapter showed
#
# - Most of a battery's income in this year came from standing ready for mFRR up. Quarter-hours
#   added little.
# - Activation can empty the store, but at a high markup it is rare, and it pays more than it costs.
#   That part of the income rests on our inference from the prices.
# - Two hours of store earned nearly as much as four.
# - The income halved within the year, so what a battery is worth depends above all on where the
#   prices go from here.
#
# ## Exercises
#
# **1. Trade sooner.** Suppose that a purchase could be delivered a quarter of an hour after it is
# ordered. How low does the store fall on our day, and how low with a lead of one and of two hours?

# %% tags=["hide-cell"]
# Solution
found = []
for lead in (1, 4, 8):
    soc_mwh = hold_mfrr_up(held_mw, is_activated, lead)["soc_mwh"]
    empty = show.count((soc_mwh <= BATTERY.min_soc_mwh).sum(), "quarter")
    found.append(
        f"With {15 * lead} minutes it falls to {soc_mwh.min():.1f} MWh, and is empty in {empty}."
    )
show.answer(
    f"""{" ".join(found)} The store has to bridge the time until the first purchase arrives, so a
    quicker market does the work of a larger store."""
)

# %% [markdown]
# **2. Is the larger store worth it?** A supplier asks 150 EUR for each further kWh of store. With
# the example's numbers, would you go from one hour to two, and from two to four?

# %% tags=["hide-cell"]
# Solution
found = []
for zone in ZONES:
    cost_keur = [break_even_keur(income_keur[zone, label], DECLINE) for label in sized]
    worth = [f"{eur:,.0f}" for eur in np.diff(cost_keur) / np.diff(HOURS)]
    found.append(f"In {zone} the steps are worth {show.listed(worth)} EUR a kWh.")
show.answer(
    f"""{" ".join(found)} Take a step only if it is worth more than the 150 EUR that it costs. The
    mean for each kWh in the table would mislead you, since it includes the first hour's worth."""
)
