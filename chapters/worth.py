# %% [markdown]
# # What is a battery worth now?
#
# In this chapter we follow a battery's income in East Denmark (DK2) and Stockholm (SE3), from 2019
# to now. We ask how sure that income is, and end with [a calculator](#the-calculator) for what an
# owner could pay for it.
#
# The battery sells on the spot market, and stands ready in two kinds of reserve:
# [FCR](current_rules.ipynb), which follows the frequency, and [mFRR](gates.ipynb), which the
# operator calls up. Wherever it sells mFRR it bids at two gates, which earned more than bidding all
# at once, though clearly so only in DK2. The strategy `best` is our forecast with the optimiser,
# `simple` is a rule with neither, `persistence` plans on yesterday's prices, and `hindsight` knows
# the real ones. The *test year* runs from 15 April 2025 to 14 April 2026. We chose our settings on
# the days before it, but it was prototypes on that year that suggested the two gates.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm import Battery, BessmmError, load
from bessmm.book import calculator, show
from bessmm.book.show import percent
from bessmm.clock import MARKET_TIME
from bessmm.data import activated_mfrr, bought_mw
from bessmm.experiments import income, runs
from bessmm.experiments.income import TEST_YEAR, ZONES
from bessmm.markets import FCR, MFRR
from bessmm.trading import by_day

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about two minutes
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
MARKUP_EUR = 500.0  # mFRR is activated when its price is this far from spot
SPREAD_EUR = 10.0  # a trade an hour ahead is this much worse than spot

# %% tags=["remove-input"]
# Load the data.
data = {zone: load(zone) for zone in ZONES}
show.begin(
    data["SE3"],
    chapter=10,
    explains=["large_bid", "never_activated", "source_changes"],
)


def in_zones(words):
    """From a phrase for each zone to "this in DK2 and that in SE3"."""
    return show.listed(f"{phrase} in {zone}" for zone, phrase in zip(ZONES, words, strict=True))


def keur_per_mw(hourly_eur):
    return income.keur_per_mw(hourly_eur, BATTERY)


# %% [markdown]
# ## From 2019 to now
#
# One year is a poor guide, so we run the same battery through all our data, each day under the
# rules of its time. This is the second figure on [the first
# page](introduction.ipynb#what-a-battery-would-earn-today). Up to 2021 we follow the paper's rules.
# From 2022 the battery may stack products and sell FCR-D down, from September 2023 it keeps
# headroom and endurance, and from February 2024 it is under today's rules. In 2022 we run only
# every third day. `income.PERIODS` lists the dates, and the cell takes about five minutes.

# %%
today = replace(
    income.TODAY, battery=BATTERY, activation_markup_eur=MARKUP_EUR, intraday_spread_eur=SPREAD_EUR
)
history = income.history(today, QUICK)  # by zone and day, in kEUR per MW per year
latest = {zone: income.latest(days) for zone, days in history.items()}

# %% tags=["remove-input"]
# Tabulate each year, and the latest days.
spans = {}
for zone, days in history.items():
    spans |= {(zone, str(year)): part for year, part in days.groupby(days.index.year)}
    spans[zone, f"**Last {income.LATEST_DAYS} days**"] = latest[zone]
    spans[zone, "The same days of 2025"] = income.latest(days, years_before=1)
    if zone == "DK2":
        spans[zone, "SE3's last days"] = days[latest["SE3"].index[0] : latest["SE3"].index[-1]]
columns = {"best": "`best`", "simple": "`simple`"}
rows = {
    key: {**part[list(columns)].mean(skipna=False).rename(columns), "Days": len(part)}
    for key, part in spans.items()
}
ends = in_zones(f"{part.index[-1].day} {part.index[-1]:%B %Y}" for part in latest.values())
show.table(
    pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Zone", "Period"]),
    "tab-years",
    f"""Income in kEUR per MW per year. The data ends on {ends}. `best` is shown where all the days
    were under today's rules, and its settings were chosen on the days up to 14 April 2025.""",
    0,
)


def mfrr_up_eur(zone, years_before):
    days = income.latest(history[zone], years_before).index
    eur = data[zone].prices["mfrr_up"].tz_convert(MARKET_TIME)
    return eur[f"{days[0]:%F}" : f"{days[-1]:%F}"].mean()


falls = in_zones(f"from {mfrr_up_eur(z, 1):.0f} to {mfrr_up_eur(z, 0):.0f} EUR/MW" for z in ZONES)
show.say(f"Against the same days a year before, the mean price of mFRR up went {falls}.")
if len(since := history["DK2"][history["DK2"].index.date > TEST_YEAR[1]]):
    rate = since.mean()
    show.say(
        f"""DK2 has {show.count(len(since), "day")} after the test year. On those, `best` earned
        {rate["best"]:.0f} kEUR per MW per year, `persistence` {rate["persistence"]:.0f} and
        `simple` {rate["simple"]:.0f}."""
    )

# %% [markdown]
# [Table 10.1](#tab-years) shows two booms that ended. By [the first page's
# figure of income](introduction.ipynb#what-a-battery-would-earn-today), FCR-D paid very well from
# 2022 to mid-2024, and mFRR in 2025. **The latest fall is not the season**, for the same days of
# the year before paid far more. On the same dates, DK2 paid much more than SE3, so the two latest
# figures are no comparison of the zones. After the test year, our forecast also did no better than
# yesterday's prices.
#
# The early years are the least certain. Under pay-as-bid we ran only `simple`, and the price to
# beat is an average, so a real bidder could have earned more. On the other hand, 10 MW would have
# moved the price when DK2's share of FCR-N was 18 MW. In January 2022 the FCR prices change from
# Energinet's series to Svenska kraftnät's, whose FCR-D up was then about a sixth higher. We also
# lack the prices of aFRR and FFR, and those of mFRR before June 2024 in SE3 and before 2025 in DK2.
# Until 4 March 2025 we have no regulating prices for DK2's mFRR, so it is never activated then.
#
# ## How sure is the income?
#
# ### Our assumptions
#
# We take the test year, and change one assumption at a time.
# The first three cases concern capacity pay. Stockholm might need Denmark's headroom, which takes
# new plans. The price peaks of mFRR might not survive our own bid, so we cap them. And a failed
# activation might cost 25 times the hour's capacity pay, as it reportedly does in Norway. The other
# cases concern activation, for which we have assumed a markup of 500 EUR/MWh, and recovery at 10
# EUR/MWh worse than spot.

# %%
NEVER_EUR = 1e6  # a markup that no price reaches
CAP_EUR, PENALTY = 100, 25
CHANGES = {
    "mFRR never activated": {"activation_markup_eur": NEVER_EUR},
    "A markup of 200 EUR": {"activation_markup_eur": 200},
    "Recovery 50 EUR worse than spot": {"intraday_spread_eur": 50},
    "Recovery at the imbalance price": {"recover_at": "imbalance"},
}

years = {z: income.backtest(income.Period(z, *TEST_YEAR), today, QUICK) for z in ZONES}
danish = runs.bids("SE3", *TEST_YEAR, "best", today, runs.step(1, QUICK), rules_of="DK2")
cases = {("SE3", "Denmark's headroom"): (danish, replace(data["SE3"], zone="DK2"), today)}
for zone in ZONES:
    bids, prices = by_day(years[zone].bids["best"]), data[zone].prices
    capped = prices.assign(**{k: prices[k].clip(upper=CAP_EUR) for k in MFRR})
    cases[zone, f"mFRR capped at {CAP_EUR} EUR"] = bids, replace(data[zone], prices=capped), today
    for label, change in CHANGES.items():
        cases[zone, label] = bids, data[zone], replace(today, **change)
varied = runs.ledgers(cases)


def with_penalty(ledger, prices):
    penalty_eur = sum(
        PENALTY * prices[k][ledger.index] * ledger[f"{k}_mw"] * (ledger[f"{k}_activated_mwh"] > 0)
        for k in MFRR
    )
    return ledger.assign(profit_eur=ledger["profit_eur"] - penalty_eur * ledger["failed"])


usual = {zone: year.ledgers["best"] for zone, year in years.items()}
varied |= {(z, "Norway's penalty"): with_penalty(usual[z], data[z].prices) for z in ZONES}

# %% tags=["remove-input"]
# Tabulate the income in each case.
varied |= {(zone, "As above"): ledger for zone, ledger in usual.items()}
order = ["As above", "Denmark's headroom", f"mFRR capped at {CAP_EUR} EUR", "Norway's penalty"]
table = pd.Series({key: keur_per_mw(one["profit_eur"]) for key, one in varied.items()}).unstack(0)
show.table(
    table.loc[[*order, *CHANGES]].rename_axis("Case"),
    "tab-sources",
    "What `best` earned in the test year, in kEUR per MW per year.",
    0,
)


def capacity_shares(tables):
    return in_zones(percent(days["capacity"].sum() / days["income"].sum()) for days in tables)


capacity = capacity_shares(days[slice(*map(str, TEST_YEAR))] for days in history.values())
days_eur = [year.by_day()["best"] for year in years.values()]
top = in_zones(percent(eur.nlargest(10).sum() / eur.sum()) for eur in days_eur)
low_markup = "A markup of 200 EUR"
more = in_zones(f"{100 * varied[z, low_markup]['failed'].mean():.1f} %" for z in ZONES)
show.say(
    f"""In the test year, capacity pay's share of the income was {capacity}. In the last
    {income.LATEST_DAYS} days, it was {capacity_shares(latest.values())}. The test year's ten best
    days brought {top}. With the lower markup, the share of failed hours was {more}."""
)

# %% [markdown]
# Capacity pay rests on published prices, but [Table 10.2](#tab-sources) shows that it is not safe.
# One rule on headroom, or the loss of the price peaks, can take about a seventh of the income,
# which is about as much as all activation brings. The penalty matters less, because few activations
# fail, and the price of recovery hardly matters, because little energy is traded. A lower markup
# earns more, but fails about twice as many hours.
#
# ### Did the activations happen?
#
# Energinet publishes mFRR's volumes by the quarter-hour. We read its "local" volume as the bids
# activated in DK2, though we have not seen that defined, and check our inference against it. The
# operators also repaired a fault on 25 November 2025, by which an extreme price could spread to
# zones whose cheaper bids had not been activated.

# %% tags=["hide-input"]
# Compare the inferred activations with Energinet's record.
try:
    record = activated_mfrr(*TEST_YEAR)
except BessmmError:
    show.say("This check needs Energinet's record, which `bessmm download` gets.")
else:
    prices = data["DK2"].quarter_hour_prices().reindex(record.index)
    inferred = record[(prices["regulating_up"] - prices["spot"]).round(6) >= MARKUP_EUR]
    show.say(
        f"""We infer an upward activation in {len(inferred):,} quarter-hours. In
        {(inferred["activated_up_mw"] >= BATTERY.power_mw).sum():,} of them, Energinet did activate
        at least our battery's {BATTERY.power_mw:g} MW in DK2. In
        {(inferred["demand_up_mw"] == 0).sum():,} it had no such need itself, so any energy went to
        other zones."""
    )
paid_eur = [usual[zone][[f"{k}_energy_eur" for k in MFRR]].sum(axis=1) for zone in ZONES]
early = in_zones(percent(eur[:"2025-11-24"].sum() / max(eur.sum(), 1)) for eur in paid_eur)
show.say(f"The share of the year's activation pay that came before the repair was {early}.")

# %% [markdown]
# On that reading the Danish activations were real, although we cannot tell whether our own bid
# would have been among them, and we have no such record for SE3. But their prices may not return,
# and "mFRR never activated" is the row to use if you doubt that they will.
#
# ### Is hindsight the ceiling?
#
# *Capture* is income as a share of hindsight's. Our hindsight knows the auctions' prices, but not
# when it will be activated. On every fifth day, we also let it know the activations and the
# frequency.

# %% tags=["hide-input"]
# Plan with full knowledge of each day, and compare.
EVERY = runs.step(5, QUICK)
sample_days = tuple(pd.date_range(*TEST_YEAR).date[::EVERY])
cases = {}
for zone, year in years.items():
    known = {name: by_day(year.bids[name]) for name in ("best", "hindsight")}
    known["all"] = runs.foreseeing_bids(zone, sample_days, replace(today, gates=False))
    none = year.bids["best"][:0]
    for name, bids in known.items():
        cases[zone, name] = {day: bids.get(day, none) for day in sample_days}, data[zone], today
eur = {key: ledger["profit_eur"].sum() for key, ledger in runs.ledgers(cases).items()}
before, after = (
    in_zones(percent(eur[z, "best"] / eur[z, ideal]) for z in ZONES)
    for ideal in ("hindsight", "all")
)
show.say(
    f"""On these {len(sample_days)} days, which each start half full, `best` captured {before}.
    Against the better informed hindsight, it captured {after}."""
)

# %% [markdown]
# ### Would we move the price?
#
# Every figure so far takes the prices as given, which is fair only for a small seller.

# %% tags=["remove-input"]
# Set the battery's sales beside the market's size.
market_mw = {zone: bought_mw(zone, *TEST_YEAR) for zone in ZONES}
sold = in_zones(
    f"{usual[z]['mfrr_up_mw'].mean():.1f} of {market_mw[z]['mfrr_up']:,.0f} MW" for z in ZONES
)
show.say(
    f"""Of the mFRR up that was bought in the average hour, `best` sold {sold}. Sweden and DK2
    together bought only {market_mw["SE3"]["fcr_n"]:,.0f} MW of FCR-N."""
)

# %% [markdown]
# FCR-N's late auction, in which we sell, is only a part of that. Our share of mFRR is small, but in
# an hour of scarcity even a few MW can set the price, and those hours pay most. A few dozen such
# batteries would fill either market, so do not multiply our figures by the size of a fleet.
#
# ### Do others find the same?
#
# Two unreviewed backtests give figures for 2025:
# [euroflex](https://github.com/bozliu/euroflex-bess-lab) and
# [akamaxe](https://github.com/akamaxe/nordic-bess-fcr). Neither follows what activation does to the
# battery. We take their losses and their cost of wear, bid at once on yesterday's prices, and
# settle the bids once with no activation at all and once with our replay. Clean Horizon's index
# simulates a two-hour battery, and we have its first months of 2026 [at second
# hand](https://github.com/bjoerlow/BESS-market-revenues). We set `best` beside those.

# %% tags=["hide-input"]
# Run the peers' cases.
# They charge wear on each MWh discharged, and we on both ways, so ours is a little under half.
EUROFLEX = replace(BATTERY, wear_eur_per_mwh=8 / (1 + 0.95**-2))
AKAMAXE = replace(BATTERY, inverter_loss=1 - 0.9**0.5, wear_eur_per_mwh=10 / (1 + 1 / 0.9))
PEERS = [  # and what they report, in kEUR per MW per year
    ("euroflex: spot", EUROFLEX, ("spot",), {"SE3": "29", "DK2": "53"}),
    ("akamaxe: spot, FCR", AKAMAXE, ("spot", *FCR), {"SE3": "163 to 169"}),
    ("euroflex: all", EUROFLEX, today.markets, {"SE3": "498", "DK2": "389"}),
]
FIRST, LAST = date(2025, 1, 4), date(2025, 12, 31)  # the first three days serve as history

cases = {}
for peer, battery, markets, theirs in PEERS:
    settings = replace(today, battery=battery, markets=markets, gates=False)
    for zone in theirs:
        bids = runs.bids(zone, FIRST, LAST, "persistence", settings, runs.step(1, QUICK))
        calm = replace(data[zone], frequency=0 * data[zone].frequency + 50)
        cases[peer, zone, "calm"] = bids, calm, replace(settings, activation_markup_eur=NEVER_EUR)
        cases[peer, zone, "replayed"] = bids, data[zone], settings
compared = runs.ledgers(cases)

# %% tags=["remove-input"]
# Tabulate their figures and ours.
rows = {
    peer.replace(":", f", {zone}:"): [
        figure,
        *(keur_per_mw(compared[peer, zone, how]["profit_eur"]) for how in ("calm", "replayed")),
    ]
    for peer, _, _, theirs in PEERS
    for zone, figure in theirs.items()
}
INDEX_KEUR = {"2026-01": 9.7, "2026-02": 17.0, "2026-03": 13.8}  # per MW in the month, in SE3
for text, keur in INDEX_KEUR.items():
    month = pd.Period(text)
    our_keur = history["SE3"]["best"].groupby(lambda day: f"{day:%Y-%m}").mean().get(text, np.nan)
    their_keur = keur * 365 / month.days_in_month
    rows[f"Index, SE3: {month.strftime('%b %Y')}"] = [f"{their_keur:.0f}", np.nan, our_keur]
show.table(
    pd.DataFrame(rows, ["Theirs", "Ours, no activation", "Ours, replayed"])
    .T.infer_objects()
    .rename_axis("Source"),
    "tab-peers",
    f"""Others' figures and ours, in kEUR per MW per year. The first five rows are for 2025, of
    which we ran {len(bids)} days. With "all", euroflex also bids in aFRR, which we lack.""",
    0,
)

# %% [markdown]
# Without activation, we agree with the peers in [Table 10.3](#tab-peers) on spot and FCR, and on
# all markets in DK2. In SE3 we are well below euroflex, perhaps because we lack aFRR and keep
# headroom for recovery. That our replayed figure lands on theirs is chance, since the two count
# different things. We are near the index in March, but **in January and February we are far above
# it.** Most of our income in January was from mFRR up. The index is described as sharing each
# market's volume among all the batteries installed, while we assume that our bids win in full. From
# April to September 2026, mostly after our data ends, it lay between 126 and 170.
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


def break_even_keur(income_keur, spot_keur, given):
    year = np.arange(1, given["lifetime_years"] + 1)
    gross_keur = (1 - given["ageing"]) ** year * np.maximum(
        income_keur * (1 - given["reserve_decline"]) ** year,
        spot_keur * (1 - given["spot_decline"]) ** year,
    )
    net_keur = (1 - given["trader_share"]) * gross_keur - given["fixed_keur"]
    return (net_keur.clip(min=0) / (1 + given["discount_rate"]) ** year).sum()


# %% [markdown]
# To find $R$ and $S$, we run `best` with our own battery, and with one and four hours of energy at
# the same power. Spot spreads follow the seasons, so $S$ comes from every fifth day of the test
# year.
#
# In this section the battery pays the system operator's fees on all the energy that it moves, and
# its plans allow for them. Svenska kraftnät charges 2 EUR/MWh each way. In 2023 Energinet charged
# 11.2 øre/kWh on consumption and about 1 on production, and we have no later figure. The local grid
# company's tariff comes on top, and belongs in $F$.

# %%
FEES = {
    "DK2": {"import_fee_eur_per_mwh": 15, "export_fee_eur_per_mwh": 1.3},
    "SE3": {"import_fee_eur_per_mwh": 2, "export_fee_eur_per_mwh": 2},
}

cases = {}
for zone in ZONES:
    last_days = latest[zone].index[0].date(), latest[zone].index[-1].date()
    for energy_mwh in (BATTERY.energy_mwh, BATTERY.power_mw, 4 * BATTERY.power_mw):
        key = zone, energy_mwh / BATTERY.power_mw
        site = replace(today, battery=replace(BATTERY, energy_mwh=energy_mwh), **FEES[zone])
        bids = runs.bids(zone, *last_days, "best", site, runs.step(1, QUICK))
        cases[*key, "income_keur"] = bids, data[zone], site
        spot = replace(site, markets=("spot",), gates=False)
        bids = runs.bids(zone, *TEST_YEAR, "best", spot, EVERY)
        cases[*key, "spot_keur"] = bids, data[zone], spot

valued = runs.ledgers(cases)
found = {key: keur_per_mw(ledger["profit_eur"]) for key, ledger in valued.items()}
batteries = pd.Series(found).unstack().round().rename_axis(["zone", "hours"])
cost_keur = batteries.apply(lambda row: break_even_keur(*row, EXAMPLE), axis=1)

# %% tags=["remove-input"]
# Tabulate the break-even cost.
hours = batteries.index.get_level_values("hours")
table = batteries.assign(mw=cost_keur, kwh=cost_keur / hours).rename(lambda h: f"{h:g}", level=1)
table.columns = ["Income now", "Spot alone", "Break-even (kEUR per MW)", "(EUR per kWh)"]
show.table(
    table.rename_axis(["Zone", "Hours"]),
    "tab-break-even",
    f"""The cost at which each battery breaks even, with the example's numbers. Incomes are in kEUR
    per MW per year after the operator's fees, and the first rests on {len(latest["SE3"])} days and
    the second on {len(sample_days)}.""",
    0,
)
HOURS = BATTERY.energy_mwh / BATTERY.power_mw
lately = {zone: valued[zone, HOURS, "income_keur"] for zone in ZONES}
paid = in_zones(
    f"{-keur_per_mw(one.filter(['fees_eur']).sum(axis=1)):z.0f}" for one in lately.values()
)
fell = in_zones(
    f"{latest[z]['best'].mean().round() - batteries.at[(z, HOURS), 'income_keur']:z.0f}"
    for z in ZONES
)
show.say(
    f"""In kEUR per MW per year, the {HOURS:g}-hour battery's fees lately came to {paid}. Its income
    fell by {fell}, which includes the effect of the other bids that the fees led it to make."""
)

# %% [markdown]
# In [Table 10.4](#tab-break-even), more hours of energy raise today's income, and also the floor
# that the spot market sets for when the reserves fade. But much hangs on the starting level, and 90
# days are few. So we start our battery from other levels.

# %% tags=["hide-input"]
# Start from other levels of income.
others = {}
for zone in ZONES:
    bids, _, site = cases[zone, HOURS, "income_keur"]
    others[zone, "Without mFRR's activation"] = (
        bids,
        data[zone],
        replace(site, **CHANGES["mFRR never activated"]),
    )
    calm = replace(data[zone], frequency=0 * data[zone].frequency + 50)
    others[zone, "Without FCR's energy"] = bids, calm, site
    hourly, at_once = data[zone].prices, replace(site, gates=False)
    cheaper = replace(data[zone], prices=hourly.assign(**{k: 0.8 * hourly[k] for k in FCR}))
    others[zone, "With FCR a fifth cheaper"] = bids, cheaper, site
    bids = runs.bids(
        zone, min(bids), latest[zone].index[-1].date(), "best", at_once, runs.step(1, QUICK)
    )
    others[zone, "With all bids at once"] = bids, data[zone], at_once
    others[zone, "The test year"] = by_day(years[zone].bids["best"]), data[zone], site
others = runs.ledgers(others)

rows = {}
for zone in ZONES:
    hourly_eur = lately[zone]["profit_eur"].tz_convert(MARKET_TIME)
    days_keur = hourly_eur.groupby(hourly_eur.index.date).apply(keur_per_mw).sort_values()
    levels_keur = {
        "The last days": keur_per_mw(hourly_eur),
        "Without their best two": days_keur.iloc[:-2].mean(),
    }
    for label in (label for of_zone, label in others if of_zone == zone):
        levels_keur[label] = keur_per_mw(others[zone, label]["profit_eur"])
    for label, keur in levels_keur.items():
        spot_keur = batteries.at[(zone, HOURS), "spot_keur"]
        rows[zone, label] = keur, break_even_keur(np.round(keur), spot_keur, EXAMPLE)
show.table(
    pd.DataFrame(rows, ["Income", "Break-even"]).T.rename_axis(["Zone", "Starting from"]),
    "tab-levels",
    f"""The {HOURS:g}-hour battery's income after fees in kEUR per MW per year, and its break-even
    cost in kEUR per MW. The test year's bids were planned without the fees.""",
    0,
)

# %% [markdown]
# By [Table 10.5](#tab-levels), the test year would about triple the break-even cost. Even the
# latest level may be too kind: in DK2 it owes much to two days and to activation, and in SE3 the
# income was still falling within those days. FCR's energy rests on a frequency that is borrowed
# from other years. And SE3 owes much to the two gates, and so to [our stand-in for FCR's late
# price](gates.ipynb#the-test-year).
#
# ### The calculator
#
# Choose a battery, put in your own assumptions, and compare the answer with a supplier's offer,
# grid connection included. The rate of decline matters most, and no backtest can tell you what it
# will be.

# %% tags=["remove-input"]
# Show the calculator. It takes the numbers above, but has its own copy of the formula.
choices = batteries.assign(hours=hours)
names = [f"{ZONES[zone]}, {h:g} h" for zone, h in choices.index]
calculator.break_even(choices.set_axis(names), EXAMPLE, first=f"{ZONES['DK2']}, {HOURS:g} h")

# %% [markdown]
# ## What this chapter showed
#
# - Most of a battery's income in 2025 came from standing ready for mFRR up, and most of that income
#   has since gone.
# - The rule on mFRR's headroom matters as much as our inference of its activation.
# - What a battery is worth depends above all on where the prices go from here.
#
# ## Exercises
#
# **1. Is the larger battery worth it?** A supplier asks 150 EUR for each further kWh. With the
# example's numbers, would you go from the smallest battery to the middle one, and on to the
# largest?

# %% tags=["hide-cell"]
# Solution
found = []
for zone in ZONES:
    worth = [f"{eur:z,.0f}" for eur in np.diff(cost_keur[zone]) / np.diff(cost_keur[zone].index)]
    found.append(f"In {zone} the two steps are worth {show.listed(worth)} EUR per kWh.")
show.answer(
    f"""{" ".join(found)} Take a step only if it is worth more than the 150 EUR that it costs. The
    table's figure per kWh would mislead you, since it includes the first hour's worth."""
)

# %% [markdown]
# **2. How fast may the prices fall?** A supplier asks 300 kEUR per MW for our battery in DK2. Keep
# the example's other numbers, and find the fastest decline of the reserves at which it breaks even.

# %% tags=["hide-cell"]
# Solution
levels_keur = batteries.loc["DK2", HOURS]
bearable = [
    decline
    for decline in np.arange(100) / 100
    if break_even_keur(*levels_keur, EXAMPLE | {"reserve_decline": decline}) >= 300
]
show.answer(
    f"""It breaks even if they fall by at most {percent(max(bearable))} per year. Compare that with
    the fall of the last year, in the first table of this chapter."""
    if bearable
    else "It does not break even, even if the prices stay where they are."
)
