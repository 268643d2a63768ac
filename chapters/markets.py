# %% [markdown]
# # The markets
#
# > **Part 1: The paper and the verdict (chapters 1 to 5).** It explains the markets, rebuilds the
# > forecast and the optimiser of [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837), and
# > tests their claims. You can skip it if you know these markets and only want [a battery's worth
# > today](worth.ipynb).
#
# A power grid stores almost nothing, so production must match consumption at every moment. A
# battery can help in two ways, and it is paid for both. It can move energy from cheap hours to
# expensive ones, or it can stand ready to step in when the balance slips.

# %% tags=["hide-input"]
# Import what this chapter needs.
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator

from bessmm import Battery, Scenarios, Settings, load, plots
from bessmm.book import show
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.markets import droop
from bessmm.trading import replay

# %% tags=["parameters"]
ZONE = "DK2"  # or "FI"
DAY = date(2021, 3, 10)
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
show.begin(data, chapter=1, replication=True)

# %% [markdown]
# ## The battery
#
# Our battery's **power**, 1 MW, is how fast it can charge or discharge.
# Its **energy capacity**, 1 MWh, is how much it holds, so at full power it empties in about an
# hour. Its **inverter**, which connects it to the grid, loses 10 % of the energy on the way in and
# again on the way out. The energy in the battery at any moment is its **state of charge** (SOC).
#
# ## Selling energy
#
# Most electricity is traded on the **spot market**, an auction that closes at noon on the day
# before delivery. It sets one price for each hour in each **bidding zone**, which is a country or a
# part of one ([Nord Pool](https://nordpoolgroup.com/en/the-power-market/Day-ahead-market)). A
# seller names the lowest price that it will accept, and a buyer the highest that it will pay.
# Everyone who wins then trades at the market's price, whatever they bid. This rule is called
# **marginal pricing**, or pay-as-clear.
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
# 1,450 MW of FCR-D. It leaves out a faster reserve (FFR), a slower one (aFRR) and a manual one
# (mFRR). [Chapter 9](gates.ipynb) adds mFRR, and has an example of aFRR.
#
# A reserve is sold by the hour, and its price is in euros per MW that stands ready. In the
# paper's years, the joint auction of Sweden and DK2 was **pay-as-bid**: a winner got the price that
# it had asked, and no more. FCR-N is also settled for the energy that it moves. The battery
# receives the **up price** for what it discharges, and pays the **down price** for what it charges
# ([Svenska kraftnät](https://www.svk.se/aktorsportalen/systemdrift-elmarknad/information-om-stodtjanster/fcr-n/)).
# These two *regulating prices* are what the operator pays and charges for last-minute energy, and
# they usually lie near the spot price.
#
# Finland's hourly reserve market uses marginal pricing instead ([Fingrid](https://www.fingrid.fi/en/electricity-market/reserves_and_balancing/reserve-market-information/frequency-controlled-disturbance-reserve/)).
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
# We make up one hour and try many bid prices in it. The function `replay` works out what bids earn.

# %%
hour = Scenarios.from_prices(
    frequency_hz=49.98, spot=[40], fcr_n=[30], fcr_d_up=[20], regulating_up=[45]
)
settings = Settings(battery=BATTERY, end_soc="free")  # "free": the energy left over has no value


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
show.figure(fig, "fig-payments", caption, payments.rename_axis("bid_eur"))

# %% [markdown]
# In the spot market of [Figure 1.1](#fig-payments) the payment is a flat step, so the bid only
# decides whether you trade. In the reserve markets it climbs with the bid, and then falls off a
# cliff at the market's price. A reserve bidder has to guess that price, and a guess that is
# slightly too high earns nothing.
#
# ## From frequency to energy
#
# A reserve follows the frequency $f$ along a straight line, its **droop**. We count discharge as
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
# $E/\eta$ from the battery, and a charge adds $\eta |E|$. The next cell follows the SOC through one
# real day, as if the battery had no limits.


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
bottom.axhspan(*limits, color=plots.COLOURS["soc"], alpha=0.15, linewidth=0, label="Usable SOC")
bottom.set(xlabel="Hour of the day", ylabel="SOC (MWh)", xticks=range(0, 25, 6))
plots.legend_above(fig)
caption = f"The droop of each reserve, the frequency on {DAY}, and what it would do to the SOC."
drawn = paths.add_suffix("_soc_mwh").assign(frequency_hz=hz).rename_axis("minute")
show.figure(fig, "fig-droop", caption, drawn, 3, market_data=["frequency_hz"])

# %% tags=["remove-input"]
# Say how much energy each reserve moves.
moved_mwh = {market: np.abs(blocks).sum() for market, blocks in asked_mwh.items()}
show.say(
    f"""On this day, {size_mw:g} MW of FCR-N would have moved {moved_mwh["fcr_n"]:.1f} MWh through
    the battery, against {moved_mwh["fcr_d_up"]:.2f} MWh for FCR-D. Delivering FCR-N all day
    needed {np.ptp(paths["fcr_n"]):.1f} MWh of usable energy capacity, and our battery has
    {BATTERY.usable_mwh:g} MWh."""
)

# %% [markdown]
# In [Figure 1.2](#fig-droop), FCR-D hardly moves the SOC, because the frequency seldom falls below
# 49.9 Hz. FCR-N makes it wander, and outside the shaded band a real battery would have been full or
# empty. So choosing the highest price is not enough.
#
# ## The prices
#
# [Figure 1.3](#fig-prices) shows the paper's three years, and [Table 1.1](#tab-prices) gives their
# means. Prices stayed high or low for months. FCR-N paid more than FCR-D in 2019, but no longer in
# 2021.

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
# spike, for us, is an hour among the most expensive tenth of its week.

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
caption = f"When FCR-N was most expensive in {ZONE}, on {len(fcr_n) // 24} days of 2019."
drawn = pd.concat({"hour": by_hour_pct, "weekday": by_weekday_pct}, names=["by", "number"])
show.figure(fig, "fig-spikes", caption, drawn.rename("spikes_pct"))

# %% [markdown]
# If spikes came at random, every bar in [Figure 1.4](#fig-spikes) would stand at 10 %. In our
# Danish data they came at night and at weekends, and seldom at midday. [The
# verdict](conclusions.ipynb), in chapter 5, returns to this difference from the paper.
#
# ## The data and its gaps
#
# The prices come from the system operators and from ENTSO-E, their European association. [The
# appendix](tables.ipynb) counts what we dropped or filled. Two gaps matter throughout the book.
#
# - We have recorded frequency only for 2021 and 2023, at one reading every three minutes. Any other
#   day borrows the frequency of a recorded day of the same weekday and season, by
#   [a fixed rule](../docs/data.md#borrowed-frequency).
# - The published pay-as-bid price is the *average* of the accepted bids, and not the highest
#   ([Svenska kraftnät](https://www.svk.se/aktorsportalen/systemdrift-elmarknad/information-om-stodtjanster/fcr-n/)).
#   We have to use it as the price to beat, so our cliff stands lower than the real one did.
#
# ## Related work
#
# We have read only the abstracts or descriptions of these works.
#
# The paper has two companions. [Hameed et al. (2023)](https://www.econ.cam.ac.uk/research/cwpe-abstracts?cwpe=2306)
# find FCR-N less predictable than spot, except in Denmark, whose volumes are fixed. [Hameed
# (2022)](https://doi.org/10.17632/y2xymcjc3b.1) publishes the hourly data, which we could not
# obtain. A second preprint by [Hameed and Træholt (2025b)](https://arxiv.org/abs/2506.08472) has
# an optimiser with penalties, degradation and representative days.
#
# [Filippa et al. (2019)](https://orbit.dtu.dk/en/publications/economic-evaluation-of-frequency-reserve-provision-using-battery-)
# simulate a year of FCR-N in DK2, and find that it may pay in the future. [Astero and Evens
# (2020)](https://research.aalto.fi/en/publications/optimum-operation-of-battery-storage-system-in-frequency-containm)
# compare ways to restore the SOC of a battery in Helsinki. [Engelhardt et al. (2022)](https://eld.bl.uk/catalog/100172379853_0x000001)
# compare three such strategies, and find that capacity pay is what most decides the profit.
# [Mirzaei Alavijeh et al. (2024)](https://arxiv.org/abs/2406.07301) combine Sweden's three FCR
# markets, and report a potential profit of 708,000 EUR in 2022 for a battery of our size.
#
# ## What this chapter showed
#
# Under pay-as-bid, a higher bid earns more until it passes the price, and then nothing. FCR-N can
# fill or empty the battery. A bidder thus needs a plan for the SOC, and [a forecast of the
# prices](forecasting.ipynb).
#
# ## Exercises
#
# **1. How safe is one hour of FCR-N?** Start every hour of 2021 with the battery half full. In what
# share of the hours does it run full or empty? Would you rather start a little above half, or a
# little below?

# %% tags=["hide-cell"]
# Solution
soc = soc_mwh(blocks_mwh(size_mw, data.frequency["2021"].to_numpy().reshape(-1, 60))["fcr_n"])
empty, full = (soc < BATTERY.min_soc_mwh).any(axis=1), (soc > BATTERY.energy_mwh).any(axis=1)
show.answer(
    f"""It ran empty in {100 * empty.mean():.1f} % of the hours, and full in
    {100 * full.mean():.1f} %. Because of the inverter, a discharge takes out more than an equal
    charge puts in, so it is safer to start a little above half."""
)

# %% [markdown]
# **2. When does a spot trade pay?** The battery buys a MWh at the price $P_1$, and sells what is
# left of it at $P_2$. How much higher than $P_1$ must $P_2$ be? Then count the days of 2019 on
# which the most expensive hour beat the cheapest by that much.

# %% tags=["hide-cell"]
# Solution
round_trip = BATTERY.efficiency**2
daily = prices["spot"].tz_convert(MARKET_TIME).loc["2019"].resample("D").agg(["min", "max"])
gain_eur = round_trip * daily["max"] - daily["min"]
show.answer(
    f"""Only η² = {show.percent(round_trip)} of the energy comes back, so the selling price must be
    {show.percent(1 / round_trip - 1)} higher. That happened on {(gain_eur > 0).sum()} of
    {len(daily)} days. On the median day the trade gained {gain_eur.median():.0f} EUR."""
)

# %% [markdown]
# **3. What should you bid?** Standing ready costs you 3 EUR/MW, and you are sure only that the
# price will lie between 15 and 25. What do you bid under marginal pricing? What goes wrong if you
# bid the same under pay-as-bid?

# %% tags=["hide-cell"]
# Solution
show.answer(
    """Under marginal pricing you bid your cost of 3, so that you win whenever the price covers it.
    Under pay-as-bid that bid earns no profit. You should ask at least 15, and whether to ask more
    depends on how likely each price is."""
)
