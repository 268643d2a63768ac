# %% [markdown]
# # From your export to tomorrow's bids
#
# The chapters so far ran on our data and our battery. You may have a price file from a system
# operator, and a battery of your own. This page takes you from that file to a file of bids, in
# three steps. [Your own data](../docs/own-data.md) lists the exports that the package recognises.

# %%
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd

import bessmm
from bessmm.book import show
from bessmm.clock import MARKET_TIME
from bessmm.data import sample

# %% tags=["parameters"]
EXPORTS = []  # your files, such as ["Elspotprices.csv", "FcrNdDK2.xlsx"]
FREQUENCY = None  # your frequency file; without one, stand-in days are used
ZONE = "DK2"
BATTERY = bessmm.Battery(power_mw=2.0, energy_mwh=4.0, inverter_loss=0.06, wear_eur_per_mwh=10)
OUT = None  # the folder to write to; None is a temporary one

# %% tags=["hide-input"]
# Make up an export, if you named none.
scratch = tempfile.TemporaryDirectory()
folder = Path(OUT or scratch.name)
show.begin(bessmm.load("DK2"))
if not EXPORTS:
    # Stand-in for a download: semicolons, decimal commas and the newest row first.
    headers = {"spot": "SpotPriceEUR", "fcr_n": "FCR_N_PriceEUR", "fcr_d_up": "FCR_D_UpPriceEUR"}
    made_up = sample.zone_prices("DK2").loc["2021-03-01":"2021-05-31 21:00", list(headers)]
    made_up = made_up.rename(columns=headers).tz_localize(None).rename_axis("HourUTC")
    EXPORTS = [Path(scratch.name) / "export.csv"]
    made_up[::-1].to_csv(EXPORTS[0], sep=";", decimal=",")
    show.say(
        "No file is named above, so this page uses a **synthetic** export in Energinet's form."
    )

# %% [markdown]
# ## 1. Import
#
# Every operator lays out its files in its own way, with its own time zone and decimal mark. The
# importer works out the layout, merges your files into one table in UTC, and reports what it found.
# If a file could be read in two ways, it stops and names the option that settles the matter. Check
# in the report that the period, the columns and their means are those you expect, since only the
# means can reveal a unit that the file does not state.

# %%
prices, report = bessmm.import_files(EXPORTS, zone=ZONE)
bessmm.write_csv(prices, folder / "prices.csv")

# %% tags=["remove-input"]
# Print the report.
print(str(report).replace(f"{scratch.name}/", ""))

# %% [markdown]
# ## 2. Describe the battery and the market
#
# The settings hold everything that a plan depends on, apart from the data. Here they name your
# battery and [today's rules](current_rules.ipynb). Only markets with a column of prices are
# offered. Where the regulating and imbalance prices are absent, as in this example, the spot price
# stands in for them.

# %%
data = bessmm.load(ZONE, prices=folder / "prices.csv", frequency=FREQUENCY)
settings = bessmm.Settings(battery=BATTERY, rules=bessmm.Rules.named("current"))

# %% [markdown]
# ## 3. Bid
#
# The strategy `best` forecasts tomorrow from the latest prices, so it needs at least a week of
# them, up to the day before.

# %%
tomorrow = prices.index[-1].tz_convert(MARKET_TIME).date() + timedelta(days=1)
plan = bessmm.bid(data, tomorrow, "best", settings)
bessmm.write_csv(plan.bids, folder / "bids.csv")

# %% tags=["remove-input"]
# Show the first bids.
first = plan.bids.head(8)
shown = pd.DataFrame(
    {
        "Time (UTC)": first["time"].dt.strftime("%d %b %H:%M"),
        "Market": "`" + first["market"] + "`",
        "MW": first["size_mw"],
        "EUR": first["price_eur"],
    }
)
caption = f"The start of the plan, which has {show.count(len(plan.bids), 'bid')}."
show.table(shown, "tab-own-bids", caption, {"EUR": 2})
plain = bessmm.bid(data, tomorrow, "simple", settings)
show.say(
    f"""The plan for {tomorrow} expects {plan.expected_profit_eur:,.0f} EUR. The strategy `simple`,
    which holds one mix of reserves all day, would have averaged {plain.expected_profit_eur:,.0f}
    EUR a day over the four weeks before."""
)

# %% [markdown]
# The reserve prices in [Table 1](#tab-own-bids) are low on purpose. Under marginal pricing a bid
# does not set the payment, so `best` asks only for what holding the reserve is expected to cost.
# For the same reason, a spot trade is bid at the exchange's limit, where it wins at any price.
#
# ## What this page showed
#
# Three calls lead from an export to a file of bids: `import_files`, `load` and `bid`. You can do
# the same in a terminal:
#
# ```sh
# bessmm import export.csv --zone DK2 --out prices.csv
# bessmm bid --day 2021-06-01 --prices prices.csv --rules current \
#     --power-mw 2 --energy-mwh 4 --inverter-loss 0.06 --wear-eur-per-mwh 10 \
#     --out bids.csv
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
# Pass `bid` a function as `extend=`. It is given the package's Pyomo model, in which
# `model.bid_mw[h, market]` is the size that is bid. Why is this better than deleting those rows
# from the bids file?

# %% tags=["hide-cell"]
# Solution
import pyomo.environ as pyo


def maintenance(model):
    offered_mw = sum(model.bid_mw[h, market] for h in range(10, 14) for market in model.M)
    model.maintenance = pyo.Constraint(expr=offered_mw == 0)


paused = bessmm.bid(data, tomorrow, "best", settings, extend=maintenance)
show.answer(
    f"""The plan then expects {paused.expected_profit_eur:,.0f} EUR in place of
    {plan.expected_profit_eur:,.0f}. Later bids count on the charge that the earlier ones leave, so
    deleting rows can make them undeliverable. The optimiser plans around the pause."""
)
