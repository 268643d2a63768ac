# %% [markdown]
# # From your exports to tomorrow's bids
#
# > **Part 4: Your own battery (chapter 10).** This part is for an analyst with prices and a battery
# > of their own, and needs none of the others. You can skip it if you only want the findings.
#
# This page takes you from a system operator's price files to tomorrow's bids, by
# the quarter-hour, in three steps. [Your own data](../docs/own-data.md) lists the exports that the
# package recognises.

# %% tags=["hide-input"]
# Import what this chapter needs.
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd

import bessmm
from bessmm import plots
from bessmm.book import show
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import sample
from bessmm.markets import FCR, MFRR

# %% tags=["parameters"]
EXPORTS = []  # your files, such as ["DayAheadPrices.csv", "FcrNdDK2.xlsx"]
FREQUENCY = None  # your frequency file; without one, recorded days are borrowed
ZONE = "DK2"
OUT = None  # the folder to write to; None is a temporary one

# %% tags=["hide-input"]
# Make up some exports, if you named none.
scratch = tempfile.TemporaryDirectory()
folder = Path(OUT or scratch.name)
show.begin(bessmm.load("DK2"), chapter=10)
if is_made_up := not EXPORTS:
    EXPORTS = sample.write_exports(Path(scratch.name))
    show.say("No file is named above, so this page uses **synthetic** exports in Energinet's form.")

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
print(str(report).replace(f"{scratch.name}/", ""))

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
# the regulating prices too, since those decide when it is activated.

# %%
SITE = """
prices = "prices.csv"
rules = "current"
market = "all"
step_minutes = 15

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
# ## 3. Bid
#
# The strategy `best` forecasts tomorrow from the latest prices, so it needs at least a week of
# them, up to the day before.

# %%
auctions = prices.filter(["spot", *FCR, *MFRR])
tomorrow = auctions.dropna().index[-1].tz_convert(MARKET_TIME).date() + timedelta(days=1)
plan = bessmm.bid(data, tomorrow, "best", settings)
bessmm.write_csv(plan.bids, folder / "bids.csv")

# %% tags=["remove-input"]
# Draw the plan, and show some bids.
fig = plots.plan_figure(plan, tomorrow, settings, synthetic=is_made_up)
caption = "Tomorrow's plan: the prices that it expects, its bids, and its state of charge."
show.figure(fig, "fig-own-plan", caption, plan.bids.groupby("market")["size_mw"].sum())

first = plan.bids.groupby("market").head(2)
shown = pd.DataFrame(
    {
        "Time (CET/CEST)": first["time"].dt.tz_convert(MARKET_TIME).dt.strftime("%d %b %H:%M"),
        "Market": "`" + first["market"] + "`",
        "MW": first["size_mw"],
        "EUR": first["price_eur"],
        "Minutes": first["minutes"],
    }
).reset_index(drop=True)
caption = f"The first two bids in each market. The plan has {show.count(len(plan.bids), 'bid')}."
show.table(shown, "tab-own-bids", caption, {"EUR": 2})
plain = bessmm.bid(data, tomorrow, "simple", settings)
show.say(
    f"""The plan for {tomorrow} expects {plan.expected_profit_eur:,.0f} EUR after fees and wear, and
    {plan.expected_cycles:.2f} full cycles. The strategy `simple`, which holds one mix of reserves
    all day, would have averaged {plain.expected_profit_eur:,.0f} EUR per day over the four weeks
    before. The first is a forecast and the second a record, so they are no fair comparison."""
)

# %% [markdown]
# Look at [Figure 10.1](#fig-own-plan) before you send any bid. The purchases should sit in the
# troughs of the spot price and the sales on its peaks, and the state of charge should end where it
# began.
#
# The reserve prices in [Table 10.1](#tab-own-bids) are low on purpose. Under marginal pricing a bid
# does not set the payment, so `best` asks only for what holding the reserve is expected to cost.
# For the same reason, a spot trade is bid at the exchange's limit, where it wins at any price.
#
# The file holds no bids for mFRR's energy. If you win mFRR, you must offer that energy in each
# quarter-hour, and the plan assumes that you ask 500 EUR/MWh more than spot, or less for down.
#
# ## What this chapter showed
#
# Three calls lead from your exports to a file of bids: `import_files`, `load_site` and `bid`. If
# you save the text of `SITE` as `site.toml`, you can do the same in a terminal. There a backtest
# also writes a report of what the site would have earned:
#
# ```sh
# bessmm import exports/*.csv --zone DK2 --step-minutes 15 --out prices.csv
# bessmm bid --site site.toml --zone DK2 --day tomorrow --out bids.csv --plot plan.png
# bessmm backtest --site site.toml --zone DK2 --start 2025-12-01 --end 2025-12-31 --out december
# ```
#
# ## Exercises
#
# **1. Check before you trust.** Bid for the last day in your file with `best` and with `simple`,
# and settle both. Is the result enough to choose between them?

# %% tags=["hide-cell"]
# Solution
found = []
for strategy in ("best", "simple"):
    trial = bessmm.bid(data, tomorrow - timedelta(days=1), strategy, settings)
    settled_eur = bessmm.settle_bids(trial.bids, data, settings)["profit_eur"].sum()
    found.append(f"`{strategy}` earned {settled_eur:,.0f} EUR")
show.answer(
    f"""On that day, {show.listed(found)}. One day decides nothing, so use `bessmm.run_backtest` on
    several months before you choose."""
)

# %% [markdown]
# **2. Keep the battery free for maintenance.** An engineer needs it from 10:00 to 14:00 tomorrow.
# Plan that day with `unavailable`. Then suppose also that the battery will hold only 3 MWh tonight,
# and should be half full a day later. What does each cost, and why not just delete rows of bids?

# %% tags=["hide-cell"]
# Solution
pause = {"unavailable": f"{tomorrow}T10:00/14:00"}
_, paused = bessmm.load_site(site, zone=ZONE, **pause)
_, low = bessmm.load_site(site, zone=ZONE, **pause, start_soc_mwh=3, end_soc_mwh=7.5)
paused_eur = bessmm.bid(data, tomorrow, "best", paused).expected_profit_eur
low_eur = bessmm.bid(data, tomorrow, "best", low).expected_profit_eur
show.answer(
    f"""With the pause, the plan expects {paused_eur:,.0f} EUR in place of
    {plan.expected_profit_eur:,.0f}. From the low start it expects {low_eur:,.0f} EUR, counting the
    energy that it gains at the day's mean price.
    Later bids count on the energy that the earlier ones leave, so deleting rows can make them
    undeliverable. The optimiser plans around the pause."""
)

# %% [markdown]
# **3. Bid on your own forecast.** You expect tomorrow's spot price to be 50 EUR/MWh, but 600 from
# 18:00 to 19:00. Write that as a prices file, and name it as the site's `forecast`. What does the
# battery do in that hour?

# %% tags=["hide-cell"]
# Solution
hours = hours_of(tomorrow).tz_convert(MARKET_TIME)
forecast = pd.DataFrame({"spot": 50.0}, hours)
forecast[hours.hour == 18] = 600.0
bessmm.write_csv(forecast, folder / "forecast.csv")

_, informed = bessmm.load_site(site, zone=ZONE, forecast=folder / "forecast.csv")
bids = bessmm.bid(data, tomorrow, "best", informed).bids
sold = bids[
    (bids["market"] == "spot_sell") & (bids["time"].dt.tz_convert(MARKET_TIME).dt.hour == 18)
]
show.answer(
    f"""It sells {sold.eval("size_mw * minutes / 60").sum():.1f} MWh, where the connection allows
    {informed.export_limit_mw:g} MW. The file has only the spot price, so `best` still forecasts the
    reserves itself."""
)
