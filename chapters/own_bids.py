# %% [markdown]
# # From your exports to tomorrow's bids
#
# This tutorial is for an analyst with prices and a battery of their own. It takes you from a system
# operator's price files through one real trading day: the offers at 07:30, the awards, and then the
# rest of the bids. [Your own data](../docs/own-data.md) lists the exports that the package
# recognises.

# %% tags=["hide-input"]
# Import what this page needs.
import tempfile
from pathlib import Path

import pandas as pd

import bessmm
from bessmm import plots
from bessmm.book import show
from bessmm.clock import MARKET_TIME, as_day, hours_of
from bessmm.data import example_exports
from bessmm.markets import FCR, MFRR

# %% tags=["parameters"]
EXPORTS = []  # your files, such as ["DayAheadPrices.csv", "FcrNdDK2.xlsx"]
FREQUENCY = None  # your frequency file; without one, recorded days are borrowed
ZONE = "DK2"
DAY = None  # such as "tomorrow"; None is the last day in your files
AWARDS = None  # your file of what you won; None works it out from the day's real prices
OUT = None  # the folder to write to; None is a temporary one

# %% tags=["hide-input"]
# Find some exports, if you named none.
scratch = tempfile.TemporaryDirectory()
folder = Path(OUT or scratch.name)
expected = ["quarters_kept", "frequency_borrowed", "fcr_mean_price"]
show.begin(bessmm.load("DK2"), explains=expected, figures_before=2)
is_made_up = False
if not EXPORTS:
    EXPORTS, is_made_up = example_exports(Path(scratch.name))
    DAY = DAY or "2025-11-21"  # we picked a day on which some offers win and some lose
    which = "**synthetic** exports" if is_made_up else "the study data's files for DK2 in 2025"
    show.say(f"No file is named above, so this page uses {which}.")

# %% [markdown]
# ## 1. Import
#
# Every operator lays out its files in its own way, with its own time zone and decimal mark. The
# importer works out the layout, merges your files into one table in UTC, and reports what it found.
# If a file could be read in two ways, it stops and names the option that settles the matter. Check
# in the report that the period, the columns and their means are those you expect, since only the
# means can reveal a unit that the file does not state. We ask for a row each quarter-hour, in which
# the hourly prices of the reserves are repeated.

# %%
prices, report = bessmm.import_files(EXPORTS, zone=ZONE, step_minutes=15)
bessmm.write_csv(prices, folder / "prices.csv")

# %% tags=["remove-input"]
# Print the report.
print(str(report).replace(f"{Path(EXPORTS[0]).parent}/", ""))

# %% [markdown]
# ## 2. Describe the site
#
# A *site file* names the prices and [the rules](current_rules.ipynb), and describes the battery,
# its grid connection and its warranty. Every command can read it, so you bid, settle and backtest
# for the same site without typing it out again. Its keys are the command line's options, which [the
# manual](../docs/commands.md#a-real-site) explains. A keyword of `load_site` adds or overrides one,
# as the zone does here.
#
# With `market = "all"`, the battery bids wherever your files have prices. The reserve mFRR needs
# the regulating prices too, since those decide when it is activated. With `gates = true`, we
# offer mFRR first and bid the rest once its result is known. The markup on mFRR's energy and the
# price of trading it back are [those of the
# book](../docs/measurements.md#the-assumptions-on-todays-market).

# %%
SITE = """
prices = "prices.csv"
rules = "current"
market = "all"
step_minutes = 15
gates = true
activation_markup_eur = 200
intraday_spread_eur = 35

power_mw = 5
energy_mwh = 15
round_trip_efficiency = 0.88
wear_eur_per_mwh = 5
cycles_per_day = 1.5

export_limit_mw = 4
import_limit_mw = 4
export_fee_eur_per_mwh = 1.3
import_fee_eur_per_mwh = 15
"""
site = folder / "site.toml"
site.write_text(SITE, "utf-8")
data, settings = bessmm.load_site(site, zone=ZONE, frequency=FREQUENCY)

# %% [markdown]
# ## 3. By 07:30, offer mFRR
#
# The strategy `best` forecasts the day from the prices up to its eve, and needs at least a week of
# them. It never sees a later price, even if your files hold one. Each offer asks for what the
# battery would lose in FCR by winning, which is its [opportunity cost](gates.ipynb).

# %%
is_priced = prices.filter(["spot", *FCR, *MFRR]).notna().all(axis="columns")
day = as_day(DAY or prices.index[is_priced][-1].tz_convert(MARKET_TIME).date())
offers = bessmm.bid(data, day, "best", settings).bids
offers = offers[offers["market"].isin(MFRR)]  # without prices for mFRR, there is nothing to offer
bessmm.write_csv(offers, folder / "offers.csv")
show.say(
    f"We wrote {show.count(len(offers), 'offer')} for {day} to `offers.csv`."
    if len(offers)
    else "**There is no mFRR to offer, so step 5 makes all the bids.** Two gates change nothing."
)

# %% [markdown]
# ## 4. By 08:10, read the awards
#
# The operator tells you what you won, and you save that with the columns `time`, `market` and
# `size_mw`. Our day is past, so we can work it out from the published price. An offer wins if it is
# at or below that, unless the price is 0, which means that nothing was bought.

# %%
cleared_eur = [data.prices[one.market].get(one.time) for one in offers.itertuples()]
results = offers.assign(cleared_eur=pd.Series(cleared_eur, offers.index, float))
if not AWARDS:
    if results["cleared_eur"].isna().any():
        raise ValueError("The files have no result for this day. Name your awards in AWARDS.")
    won = results.query("0 < cleared_eur >= price_eur")
    bessmm.write_csv(won[["time", "market", "size_mw"]], folder / "awards.csv")

# %% tags=["remove-input"]
# Show some offers beside their result.
first = results[results["time"].dt.tz_convert(MARKET_TIME).dt.hour % 4 == 0]
shown = pd.DataFrame(
    {
        "Time (CET/CEST)": first["time"].dt.tz_convert(MARKET_TIME).dt.strftime("%H:%M"),
        "Market": "`" + first["market"] + "`",
        "MW": first["size_mw"],
        "Asked (EUR/MW)": first["price_eur"],
        "Won": first.eval("0 < cleared_eur >= price_eur").map({True: "yes", False: "no"}),
    }
).reset_index(drop=True)
if first["cleared_eur"].isna().any():
    shown["Won"] = "see your file"
caption = f"""Every fourth hour's offers for {day}, and whether they won."""
show.table(shown, "tab-own-bids", caption, {"MW": 0, "Asked (EUR/MW)": 2})

# %% [markdown]
# In [Table 1](#tab-own-bids), the offers that lost leave their power free for the later
# markets. An award obliges you to offer its energy in each quarter-hour. We write no
# such bids, and the plan assumes that you ask the site's `activation_markup_eur` more than the spot
# price, or that much less for mFRR down.
#
# ## 5. By 12:00, bid the rest
#
# Now we plan spot and FCR around the awards. The spot bids are due at 12:00, and FCR's at 18:00.

# %%
plan = bessmm.bid(data, day, "best", settings, won=AWARDS or folder / "awards.csv")
bessmm.write_csv(plan.bids, folder / "bids.csv")

# %% tags=["remove-input"]
# Draw the plan.
fig = plots.plan_figure(plan, day, settings, synthetic=is_made_up)
caption = "The day's plan: the prices that it expects, its bids, and its state of charge."
show.figure(fig, "fig-own-plan", caption, plan.bids.groupby("market")["size_mw"].sum())
show.say(
    f"""The later bids expect {plan.expected_profit_eur:,.0f} EUR after fees and wear, on top of the
    pay for mFRR. The whole day is expected to take {plan.expected_cycles:.2f} full cycles."""
)

# %% [markdown]
# Look at [Figure 3](#fig-own-plan) before you send any bid. The hatched hours are the awards.
# Any purchases should sit in the troughs of the spot price and any sales on its peaks, and the
# state of charge should end where it began. Our day has no trades, as its spread was too small to
# beat the reserves after losses, fees and wear. No auction follows these, so they are priced to
# win: a reserve at what holding it is expected to cost, and a spot trade at the exchange's limit.
#
# ## The same in a terminal
#
# `import_files` and `load_site` set up your site, and `bid` is then called once at each gate. If
# you save the text of `SITE` as `site.toml`, you can do the same in a terminal. If your files have
# no mFRR, the first `bid` already writes all the bids. A backtest also writes a report of what the
# site would have earned:
#
# ```sh
# bessmm import exports/*.csv --zone DK2 --step-minutes 15 --out prices.csv
# bessmm bid --site site.toml --zone DK2 --day tomorrow --out offers.csv
# bessmm bid --site site.toml --zone DK2 --day tomorrow --won awards.csv --out bids.csv
# bessmm backtest --site site.toml --zone DK2 --start 2025-12-01 --end 2025-12-31 --out december
# ```
#
# ## Exercises
#
# **1. Check before you trust.** Backtest the last day in your files with two gates and without. Is
# the result enough to choose between them?

# %% tags=["hide-cell"]
# Solution
last = prices.index[is_priced][-1].tz_convert(MARKET_TIME).date()
_, at_once = bessmm.load_site(site, zone=ZONE, gates=False)
with_eur, without_eur = (
    bessmm.run_backtest(data, last, last, "best", one).by_day()["best"].sum()
    for one in (settings, at_once)
)
show.answer(
    f"""On that day, two gates earned {with_eur:,.0f} EUR, and bidding at once
    {without_eur:,.0f} EUR. One day decides nothing, so run several months before you choose."""
)

# %% [markdown]
# **2. Keep the battery free for maintenance.** An engineer needs it from 10:00 to 14:00 tomorrow.
# Plan all of that day's bids at once, with `unavailable`. Then suppose also that the battery will
# hold only 3 MWh tonight, and should be half full a day later. What does each cost, and why not
# just delete rows of bids?

# %% tags=["hide-cell"]
# Solution
pause = {"gates": False, "unavailable": f"{day}T10:00/14:00"}
_, paused = bessmm.load_site(site, zone=ZONE, **pause)
_, low = bessmm.load_site(site, zone=ZONE, **pause, start_soc_mwh=3, end_soc_mwh=7.5)
usual_eur = bessmm.bid(data, day, "best", at_once).expected_profit_eur
paused_eur = bessmm.bid(data, day, "best", paused).expected_profit_eur
low_eur = bessmm.bid(data, day, "best", low).expected_profit_eur
show.answer(
    f"""With the pause, the plan expects {paused_eur:,.0f} EUR in place of
    {usual_eur:,.0f}. From the low start it expects {low_eur:,.0f} EUR, counting the
    energy that it gains at the day's mean price.
    Later bids count on the energy that the earlier ones leave, so deleting rows can make them
    undeliverable. The optimiser plans around the pause."""
)

# %% [markdown]
# **3. Bid on your own forecast.** You expect tomorrow's spot price to be 50 EUR/MWh, but 600 from
# 18:00 to 19:00. Write that as a prices file, and name it as the site's `forecast`. With all bids
# placed at once, what does the battery do in that hour?

# %% tags=["hide-cell"]
# Solution
hours = hours_of(day).tz_convert(MARKET_TIME)
forecast = pd.DataFrame({"spot": 50.0}, hours)
forecast[hours.hour == 18] = 600.0
bessmm.write_csv(forecast, folder / "forecast.csv")

_, informed = bessmm.load_site(site, zone=ZONE, gates=False, forecast=folder / "forecast.csv")
bids = bessmm.bid(data, day, "best", informed).bids
sold = bids[
    (bids["market"] == "spot_sell") & (bids["time"].dt.tz_convert(MARKET_TIME).dt.hour == 18)
]
show.answer(
    f"""It sells {sold.eval("size_mw * minutes / 60").sum():.1f} MWh, where the connection allows
    {informed.export_limit_mw:g} MW. The file has only the spot price, so `best` still forecasts the
    reserves itself."""
)
