# %% [markdown]
# # The markets
#
# A power grid stores almost nothing, so production must match consumption at every moment. A
# battery can help with that in two ways, and it is paid for both. It can move energy from cheap
# hours to dear ones, or it can stand ready to step in when the balance slips.
#
# This chapter explains the markets that [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)
# study, and assumes that you know nothing about them. You will see how each market pays, what it
# asks of the battery from minute to minute, and what the real prices looked like.

# %%
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator

from bessmm import Battery, Scenarios, Settings, load, plots
from bessmm.book import show
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import cleaning_report
from bessmm.markets import droop
from bessmm.trading import replay

# %% tags=["parameters"]
ZONE = "DK2"  # or "FI"
DAY = date(2021, 3, 10)
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
show.begin(data, chapter=1)

# %% [markdown]
# ## The battery
#
# Three numbers describe our battery. Its **power**, 1 MW, is how fast it can charge or discharge.
# Its **energy**, 1 MWh, is how much it holds, so at full power it goes from full to empty in about
# an hour. Its **inverter**, which connects it to the grid, loses 10 % of the energy on the way in
# and again on the way out. The energy in the store at any moment is called the **state of charge**
# (SOC).
#
# ## Selling energy
#
# Most electricity is traded on the **spot market**, an auction that closes at noon on the day
# before delivery. It sets one price for each hour in each **bidding zone**, which is a country or a
# part of one ([Nord Pool](https://nordpoolgroup.com/en/the-power-market/Day-ahead-market)). A
# seller names the lowest price that it will accept, and a buyer the highest that it will pay.
# Everyone who wins then trades at the market's price, whatever they bid. This rule is called
# **pay-as-clear**, or marginal pricing.
#
# ## Selling readiness
#
# The day never goes quite as it was traded. When consumption exceeds production, the generators
# slow down and the grid's frequency falls below 50 Hz, and a surplus makes it rise. Finland,
# Norway, Sweden and East Denmark are one such grid, with one frequency. West Denmark runs with
# continental Europe, so our Danish battery stands in the eastern zone, DK2.
#
# Each country has a **system operator** who must keep the frequency steady: Energinet, Fingrid,
# Statnett and Svenska kraftnät. They do so by buying **reserves**, which are promises to change
# power when the grid needs it. The paper studies the two **frequency containment reserves** (FCR),
# which respond automatically ([Fingrid](https://www.fingrid.fi/en/electricity-market/reserves_and_balancing/frequency-containment-reserves/)):
#
# - **FCR-N** is for *normal* operation, between 49.9 and 50.1 Hz. It discharges below 50 Hz and
#   charges above, so it is at work nearly all the time.
# - **FCR-D** is for *disturbances*, such as the sudden loss of a power station. It discharges
#   between 49.9 and 49.5 Hz, which is rare. Its full name is FCR-D up, because a downward twin has
#   since been added.
#
# These markets are small. For 2024, the paper gives the whole Nordic need as 600 MW of FCR-N and
# 1,450 MW of FCR-D. The operators also needed 300 MW of a faster reserve (FFR) and 300 MW of a
# slower one (aFRR), and they buy a manual reserve (mFRR) too. The paper's battery does not bid in
# those three, and ours does not until [the chapter on a battery's worth](worth.ipynb) adds mFRR.
#
# A reserve is sold by the hour, and its price is in euros for each MW that stands ready. In the
# paper's years, the joint auction of Sweden and DK2 was **pay-as-bid**: a winner got the price that
# it had asked, and no more. FCR-N is also settled for the energy that it moves. The battery
# receives the **up price** for what it discharges, and pays the **down price** for what it charges
# ([Svenska kraftnät](https://www.svk.se/aktorsportalen/systemdrift-elmarknad/information-om-stodtjanster/fcr-n/)).
# These two *regulating prices* are what the operator pays and charges for last-minute energy, and
# they usually lie near the spot price.
#
# Finland's hourly reserve market is pay-as-clear instead ([Fingrid](https://www.fingrid.fi/en/electricity-market/reserves_and_balancing/reserve-market-information/frequency-controlled-disturbance-reserve/)).
# The paper's model treats all FCR as pay-as-bid, and so do we until [the backtest](backtest.ipynb)
# reaches Finland.
#
# ## Four kinds of bid
#
# A bid names a market, a size $p$ and a price $b$. If the market's price turns out to be $P$, this
# is what happens:
#
# | Bid | Wins when | Is paid |
# |:--|:--|:--|
# | FCR-N | $b \le P$ | $pb$, and its energy |
# | FCR-D | $b \le P$ | $pb$ |
# | Spot sell | $b \le P$ | $pP$ |
# | Spot buy | $b \ge P$ | $-pP$ |
#
# To see what these rules mean, we make up one hour and try many bid prices in it. The function
# `replay` works out what a table of bids earns.

# %%
hour = Scenarios.from_prices(
    frequency_hz=49.98, spot=[40], fcr_n=[30], fcr_d_up=[20], regulating_up=[45]
)
settings = Settings(battery=BATTERY, end_soc="free")  # "free": the charge left over has no value


def payment_eur(market, bid_eur):
    size_mw = settings.sizes_mw(market)[0]
    bid = {"time": hour.hours, "market": market, "size_mw": size_mw, "price_eur": bid_eur}
    return replay(pd.DataFrame(bid), hour, settings)["profit_eur"].sum()


tried_eur = [0, 10, 20, 20.01, 30, 30.01, 39.99, 40, 40.01, 50]
payments = pd.DataFrame(
    {market: [payment_eur(market, b) for b in tried_eur] for market in settings.rules.markets},
    index=tried_eur,
)

# %% tags=["hide-input"]
# Draw the four payments.
fig, axes = plt.subplots(2, 2, figsize=(5.6, 4.2), sharex=True, sharey=True)
for ax, market in zip(axes.flat, payments, strict=True):
    ax.plot(payments[market], color=plots.COLOURS[market], linewidth=2)
    ax.set(title=plots.LABELS[market])
fig.supylabel("Payment (EUR)", fontsize="medium")
fig.supxlabel("Bid price (EUR/MW for FCR, EUR/MWh for spot)", fontsize="medium")
caption = """How each market pays (the paper's figure 1). In this made-up hour, the price is 30 EUR
for FCR-N, 20 for FCR-D and 40 for spot. The frequency is 49.98 Hz, so FCR-N also sells energy."""
show.figure(fig, "fig-payments", caption, payments)

# %% [markdown]
# Compare the two rows of [Figure 1.1](#fig-payments). In the spot market the payment is a flat
# step, so the bid only decides whether you trade. In the reserve markets the payment climbs with
# the bid, and then falls off a cliff at the market's price. A reserve bidder therefore has to guess
# that price, and a guess that is slightly too high earns nothing. Much of this book is about that
# cliff.
#
# ## From frequency to energy
#
# Winning a bid is only half of the matter, because the battery must then deliver. A reserve follows
# the frequency $f$ along a straight line, which is called its **droop**. We count discharge as
# positive, and write $\operatorname{clip}(x, a, b)$ for $x$ held between $a$ and $b$. In minute
# $t$, a bid of $p$ MW is then asked for this many MWh:
#
# $$
# \begin{aligned}
# E_t^{\text{N}} &= \frac{p}{60} \operatorname{clip}\Bigl(\frac{50 - f_t}{0.1}, -1, 1\Bigr), \\
# E_t^{\text{D}} &= \frac{p}{60} \operatorname{clip}\Bigl(\frac{49.9 - f_t}{0.4}, 0, 1\Bigr).
# \end{aligned}
# $$
#
# The paper calls these amounts *energy blocks*. A spot bid asks for $\pm p/60$ in every minute,
# whatever the frequency. With an inverter efficiency of $\eta = 0.9$, a discharge $E$ takes
# $E/\eta$ from the store, and a charge adds $\eta |E|$. The next cell follows the SOC through one
# real day, as if the store had no limits.


# %%
def blocks_mwh(size_mw, hz):
    return {
        "fcr_n": size_mw / 60 * np.clip((50 - hz) / 0.1, -1, 1),
        "fcr_d_up": size_mw / 60 * np.clip((49.9 - hz) / 0.4, 0, 1),
    }


def soc_mwh(blocks):
    taken = np.where(blocks > 0, blocks / BATTERY.efficiency, blocks * BATTERY.efficiency)
    return BATTERY.start_mwh - taken.cumsum(axis=-1)


hours, size_mw = hours_of(DAY), 0.9 * BATTERY.power_mw
hz = data.frequency[hours[0] :].to_numpy()[: 60 * len(hours)]
asked_mwh = blocks_mwh(size_mw, hz)
paths = pd.DataFrame({market: soc_mwh(blocks) for market, blocks in asked_mwh.items()})

# %% tags=["hide-input"]
# Draw the droop, the frequency and the SOC.
fig, (top, middle, bottom) = plt.subplots(3, figsize=(5.6, 6.4))
grid_hz, clock = np.linspace(49.4, 50.2, 81), np.arange(len(hz)) / 60
for market in paths:
    colour = plots.COLOURS[market]
    top.plot(grid_hz, 100 * droop(market, grid_hz), color=colour, label=plots.LABELS[market])
    bottom.plot(clock, paths[market], color=colour)
top.set(xlabel="Frequency (Hz)", ylabel="Discharge (% of bid)")
middle.plot(clock, hz, color=plots.BLACK, linewidth=0.6)
middle.set(ylabel="Frequency (Hz)", xticks=range(0, 25, 6))
limits = BATTERY.min_soc_mwh, BATTERY.energy_mwh
bottom.axhspan(*limits, color=plots.COLOURS["store"], alpha=0.15, linewidth=0, label="The store")
bottom.set(xlabel="Hour of the day", ylabel="SOC (MWh)", xticks=range(0, 25, 6))
plots.legend_above(fig)
caption = f"The droop of each reserve, the frequency on {DAY}, and what it would do to the SOC."
show.figure(fig, "fig-droop", caption, paths.assign(hz=hz), 3)

# %% tags=["remove-input"]
# Say how much energy each reserve moves.
moved_mwh = {market: np.abs(blocks).sum() for market, blocks in asked_mwh.items()}
show.say(
    f"""On this day, {size_mw:g} MW of FCR-N moves {moved_mwh["fcr_n"]:.1f} MWh through the battery,
    and the same amount of FCR-D moves {moved_mwh["fcr_d_up"]:.2f} MWh. To hold FCR-N all day, the
    store would have to span {np.ptp(paths["fcr_n"]):.1f} MWh. It has {BATTERY.usable_mwh:g}."""
)

# %% [markdown]
# Look at the lowest panel of [Figure 1.2](#fig-droop). FCR-D hardly touches the store, because the
# frequency seldom falls below 49.9 Hz. FCR-N makes the charge wander, and wherever its line leaves
# the shaded band, a real battery would have been full or empty. So it is not enough to choose the
# market with the highest price. The battery also has to plan its charge.
#
# ## The prices
#
# [Figure 1.3](#fig-prices) shows the paper's three years, and [Table 1.1](#tab-prices) gives their
# means. Notice that the prices stay high or low for months, and that FCR-N pays more than FCR-D in
# 2019 but no longer does in 2021. A forecast has to follow such shifts, and the best market moves
# with them.

# %%
prices = data.prices.loc["2019":"2021"].filter(["fcr_n", "fcr_d_up", "spot"])
weekly = prices.resample("W").mean()
yearly = prices.groupby(prices.index.year.astype(str).rename("Year")).mean()

# %% tags=["hide-input"]
# Draw the prices.
fig, ax = plt.subplots()
for column in weekly:
    ax.plot(weekly[column], color=plots.COLOURS[column], label=plots.LABELS[column])
ax.set_ylabel("Price (EUR/MW or EUR/MWh)")
ax.xaxis.set(major_locator=YearLocator(), major_formatter=DateFormatter("%Y"))
plots.legend_above(fig)
show.figure(fig, "fig-prices", f"Weekly mean prices in {ZONE}.", weekly)

# %% tags=["remove-input"]
# Tabulate the yearly means.
caption = f"Mean prices in {ZONE}, in EUR/MW for FCR and EUR/MWh for spot."
show.table(yearly.rename(columns=plots.LABELS), "tab-prices", caption)

# %% [markdown]
# The paper explains its results for 2019 by spikes in the price of FCR-N at midday and midweek. A
# mean can hide spikes, so we look for them directly. We call an hour a spike if it is among the
# dearest tenth of its own week.

# %%
fcr_n = prices["fcr_n"].tz_convert(MARKET_TIME).loc["2019"].dropna()
is_spike = fcr_n.groupby(fcr_n.index.isocalendar()["week"]).rank(pct=True) > 0.9
by_hour_pct = 100 * is_spike.groupby(is_spike.index.hour).mean()
by_weekday_pct = 100 * is_spike.groupby(is_spike.index.day_of_week).mean()

# %% tags=["hide-input"]
# Draw when the spikes come.
fig, (left, right) = plt.subplots(1, 2, figsize=(5.6, 2.7), sharey=True, width_ratios=[3, 2])
for ax, shares in [(left, by_hour_pct), (right, by_weekday_pct)]:
    ax.bar(shares.index, shares, color=plots.COLOURS["fcr_n"], linewidth=0)
    ax.grid(axis="x", visible=False)
left.set(xlabel="Hour of the day", ylabel="Spikes (% of hours)", xticks=range(0, 24, 6))
right.set_xticks(range(7), list("MTWTFSS"))
right.set_xlabel("Weekday")
caption = f"When FCR-N is dearest in {ZONE}, on {len(fcr_n) // 24} days of 2019."
show.figure(fig, "fig-spikes", caption, pd.concat([by_hour_pct, by_weekday_pct]))

# %% [markdown]
# If spikes came at random, every bar in [Figure 1.4](#fig-spikes) would stand at 10 %. In our
# Danish data they come at night and at weekends instead, and seldom at midday. [The
# verdict](conclusions.ipynb) returns to this difference from the paper.
#
# ## The data and its gaps
#
# The prices come from the system operators and from ENTSO-E, their European association. Real files
# have holes, and [Table 1.2](#tab-cleaning) counts all that we dropped or filled. Two gaps matter
# throughout the book.
#
# - We have recorded frequency only for 2021 and 2023, at one reading every three minutes. Any other
#   day borrows a recorded day of the same weekday and season, by [a fixed rule](../docs/data.md).
# - The published pay-as-bid price is the *average* of the accepted bids, and not the highest
#   ([Svenska kraftnät](https://www.svk.se/aktorsportalen/systemdrift-elmarknad/information-om-stodtjanster/fcr-n/)).
#   We have to use it as the price to beat, so our cliff stands lower than the real one did.

# %% tags=["remove-input"]
# Tabulate the cleaning.
report = cleaning_report()
report["count"] = report["count"].map("{:,}".format) + " " + report.pop("unit")
show.table(report.rename(columns=str.capitalize), "tab-cleaning", "What was dropped or filled.")

# %% [markdown]
# ## What this chapter showed
#
# - A battery can trade energy on the spot market, or be paid to stand ready as FCR-N or FCR-D.
# - Under pay-as-bid, a higher bid earns more until it passes the price, and then it earns nothing.
# - FCR-N moves a great deal of energy and can run the store full or empty, while FCR-D hardly moves
#   any.
#
# A bidder thus needs a forecast of the prices, and a plan for the charge. [The next
# chapter](forecasting.ipynb) makes the forecast.
#
# ## Exercises
#
# **1. How safe is one hour of FCR-N?** Start every hour of 2021 with the store half full. In what
# share of the hours does it run full or empty? Would you rather start a little above half, or a
# little below?

# %% tags=["hide-cell"]
# Solution
soc = soc_mwh(blocks_mwh(size_mw, data.frequency["2021"].to_numpy().reshape(-1, 60))["fcr_n"])
empty, full = (soc < BATTERY.min_soc_mwh).any(axis=1), (soc > BATTERY.energy_mwh).any(axis=1)
show.answer(
    f"""It runs empty in {100 * empty.mean():.1f} % of the hours, and full in
    {100 * full.mean():.1f} %. The inverter makes a discharge take more from the store than an equal
    charge puts in, so it is safer to start a little above half."""
)

# %% [markdown]
# **2. When does a spot trade pay?** The battery buys a MWh at the price $P_1$, and sells what is
# left of it at $P_2$. How much higher than $P_1$ must $P_2$ be? Then count the days of 2019 on
# which the dearest hour beat the cheapest by that much.

# %% tags=["hide-cell"]
# Solution
round_trip = BATTERY.efficiency**2
daily = prices["spot"].tz_convert(MARKET_TIME).loc["2019"].resample("D").agg(["min", "max"])
gain_eur = round_trip * daily["max"] - daily["min"]
show.answer(
    f"""Only a share η² = {round_trip:.2f} of the energy comes back, so the selling price must be
    {show.percent(1 / round_trip - 1)} higher. That was so on {(gain_eur > 0).sum()} of
    {len(daily)} days. On the median day the trade gained {gain_eur.median():.0f} EUR, which you can
    compare with what a reserve pays for a single hour."""
)

# %% [markdown]
# **3. What should you bid?** Standing ready costs you 3 EUR/MW, and you are sure only that the
# price will lie between 15 and 25. What do you bid under pay-as-clear? What goes wrong if you bid
# the same under pay-as-bid?

# %% tags=["hide-cell"]
# Solution
show.answer(
    """Under pay-as-clear you bid your cost of 3, since the bid does not change the payment and you
    want to win whenever the price covers your cost. Under pay-as-bid that bid earns no profit at
    all. You should ask at least 15, and whether to ask more depends on how likely each price is."""
)
