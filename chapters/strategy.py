# %% [markdown]
# # A forecast for tomorrow, and a strategy of your own
#
# What should a battery ask for a reserve, when it does not know tomorrow's price? [The
# backtest](backtest.ipynb) showed that under pay-as-bid, a bid at the forecast loses every second
# time. To do better we need to know each bid's chance of winning, so the forecast has to be a whole
# distribution.
#
# We first look at the answer for one day. You then build the forecast behind it in three steps,
# check whether its chances are honest, and turn it into a strategy of your own.

# %% tags=["hide-input"]
# Import what this chapter needs.
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bessmm import Battery, Settings, load, plots, run_backtest
from bessmm.backtest.intervals import as_text, mean_interval, ratio_interval
from bessmm.book import show
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.experiments import runs
from bessmm.forecast.day_ahead import by_day_and_hour, forecast_day

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in half a minute
MARKET = "fcr_d_up"  # or "fcr_n"
DAY = date(2021, 3, 10)  # of the worked example
START, END = "2020-01-01", "2021-12-31"
BATTERY = Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10)

# %% tags=["remove-input"]
# Load the data.
data = load("DK2")
show.begin(data, chapter=7)

# %% [markdown]
# ## Bid near the bottom of what is likely
#
# The next cell draws the package's forecast for one day, which is the one that `best` uses. For
# each hour, it also marks the bid that earns most on average.

# %% tags=["hide-input"]
# Draw the package's forecast, and the best bids.
LEVELS = np.arange(1, 100) / 100
fan = pd.DataFrame(forecast_day(data.prices[MARKET], DAY).quantiles(LEVELS), index=LEVELS)
best_eur = [fan.at[level, hour] for hour, level in fan.mul(1 - LEVELS, axis=0).idxmax().items()]

colour, real_eur = plots.COLOURS[MARKET], data.prices[MARKET].reindex(hours_of(DAY)).to_numpy()
fig, ax = plt.subplots()
for low, high, alpha in [(0.05, 0.95, 0.2), (0.25, 0.75, 0.45)]:
    band = fan.columns, fan.loc[low], fan.loc[high]
    label = f"Middle {100 * (high - low):.0f} %"
    ax.fill_between(*band, color=colour, alpha=alpha, linewidth=0, label=label)
ax.plot(fan.loc[0.5], color=colour, label="Median")
ax.plot(best_eur, "--", color=plots.COLOURS["best"], label="The best bid")
ax.plot(real_eur, ".", color=plots.BLACK, label="Real price")
ax.set(xlabel="Hour of the day", ylabel="Price (EUR/MW)", xticks=range(0, 24, 3))
plots.legend_above(fig)
caption = (
    f"The forecast of the {plots.LABELS[MARKET]} price for {DAY}, the best bids, and what came."
)
drawn = fan.loc[[0.05, 0.25, 0.5, 0.75, 0.95]].T.add_prefix("quantile ").rename_axis("hour")
show.figure(fig, "fig-fan", caption, drawn.assign(best_bid=best_eur))

# %% [markdown]
# [Figure 7.1](#fig-fan) is a *fan chart*. Over many days, half of the real prices should fall in
# the dark band, and nine in ten within the light one. **The best bid lies well below the median,**
# near the lower edge of the fan, where it gives up a little pay to be nearly sure of winning.
#
# ## The forecast
#
# ### Step 1: a scale, and the predictors
#
# We want a scale on which errors have an even size, and which allows prices of zero or less. So we
# use the inverse hyperbolic sine, which is straight near zero and like a logarithm above some
# 10 EUR. For the price $P_{dh}$ in hour $h$ of day $d$,
#
# $$
# y_{dh} = \operatorname{asinh}(P_{dh} / 10).
# $$
#
# Yesterday's price is hard to beat, so we start from it and forecast only the change, as a linear
# function of some predictors $x_{dh}$:
#
# $$
# y_{dh} = y_{d-1,h} + x_{dh}^T \beta + e_{dh}.
# $$
#
# Three predictors measure how far yesterday lay from something that the price may return to: the
# day before it, this weekday last week, and the mean of the last seven days. A fourth is the usual
# step into this weekday, such as the rise from Friday to Saturday. Each counts twice, once for the
# hour itself and once as its mean over the day. The last two say how unusual yesterday's final hour
# was, which tells most about the hours just after it.


# %%
def mean_of(tables):
    """Cell by cell, of those tables that have a value there."""
    return pd.concat(tables).groupby(level=0).mean()


def predictors(yesterday):
    """Each table has a row for every day and a column for every hour, so a shift is a day."""
    weekday_step = yesterday.shift(6) - yesterday.shift(7)
    by_hour = [
        yesterday.shift(1) - yesterday,
        yesterday.shift(6) - yesterday,
        mean_of(yesterday.shift(back) for back in range(7)) - yesterday,
        mean_of(weekday_step.shift(7 * back) for back in range(4)),
    ]
    by_day = [table.mean(axis=1).to_numpy()[:, None] for table in by_hour]
    last_hour = -by_hour[2][[23]].to_numpy()
    columns = [*by_hour, *by_day, last_hour, last_hour * np.exp(-np.arange(24) / 4)]
    return np.nan_to_num(np.dstack(np.broadcast_arrays(*columns)))  # by [day, hour, predictor]


# %% [markdown]
# ### Step 2: the median
#
# Least squares would chase every spike in the price. We minimise absolute errors instead, which
# estimates the median and not the mean:
#
# $$
# \min_\beta \sum_{d,h} |e_{dh}|.
# $$
#
# This is a linear program, but there is a quicker way. Since $|e| = e^2 / |e|$, we can run weighted
# least squares again and again, and each time weight an hour by one over its last error. A small
# ridge term keeps the equations solvable.

# %%
SMALLEST = 0.002  # keeps us from dividing by an error of zero


def median_regression(x, change):
    weight = np.ones(len(change))
    for _ in range(15):
        weighted = x.T * weight
        beta = np.linalg.solve(weighted @ x + np.eye(x.shape[1]), weighted @ change)
        weight = 1 / np.maximum(np.abs(change - x @ beta), SMALLEST)
    return beta


# %% [markdown]
# ### Step 3: the spread
#
# Calm days tend to follow calm days, so we judge tomorrow's uncertainty by recent errors. Let
# $a_{dh}$ be the mean absolute error of hour $h$ before day $d$, with weights that halve every
# seven days. One hour's errors are a small sample, so the spread is half its own and half the mean
# $\bar a_d$ of all hours:
#
# $$
# \sigma_{dh} = (a_{dh} + \bar a_d) / 2.
# $$
#
# We do not assume that the errors are normal. We divide each past error by its own spread, and use
# the distribution that results. The **quantile** at level $\tau$ is the value that a share $\tau$
# of the outcomes falls below. If $q_\tau$ is that quantile of the scaled errors $e / \sigma$, the
# same quantile of tomorrow's price is
#
# $$
# Q_{dh}(\tau) = 10 \sinh\bigl(y_{d-1,h} + x_{dh}^T \beta + \sigma_{dh}\, q_\tau\bigr).
# $$


# %%
def quantiles_eur(prices, day, levels):
    """The price of `day` by [level, hour], learnt from the 180 days before it."""
    y = np.arcsinh(by_day_and_hour(prices, day, 180) / 10).reset_index(drop=True)
    y = y.reindex(range(len(y) + 1))  # an empty last row stands for the day to forecast
    yesterday = y.ffill().shift(1)
    x, change = predictors(yesterday), (y - yesterday).to_numpy()

    seen = np.isfinite(change)
    median = yesterday + x @ median_regression(x[seen], change[seen])
    error = y - median

    recent = error.abs().ewm(halflife=7).mean().shift(1)
    spread = (recent.add(recent.mean(axis=1), axis=0) / 2).clip(lower=SMALLEST)
    q = np.nanquantile(error / spread, levels)

    tomorrow = median.to_numpy()[-1] + np.outer(q, spread.to_numpy()[-1])
    clock_hours = hours_of(day).tz_convert(MARKET_TIME).hour  # 23 or 25 when the clocks change
    return (10 * np.sinh(tomorrow[:, clock_hours])).clip(min=0)  # no reserve price is negative


forecast = pd.DataFrame(quantiles_eur(data.prices[MARKET], DAY, LEVELS), index=LEVELS)

with show.unless_edited():  # this is the package's forecast, which we drew above
    assert np.allclose(forecast, fan)

# %% [markdown]
# ## From a distribution to a bid
#
# From here on we use your own `forecast`, so every figure and table follows your edits.
#
# A bid at the quantile $Q(\tau)$ loses with probability $\tau$, and is otherwise paid what it
# asked. So for each hour we choose the level that solves
#
# $$
# \max_\tau \; (1 - \tau)\, Q(\tau).
# $$

# %%
bid_eur = forecast[12]  # the hour from noon, by level
expected_eur = (1 - LEVELS) * bid_eur
best_level = expected_eur.idxmax()

# %% tags=["hide-input"]
# Draw the choice of bid.
fig, (left, right) = plt.subplots(1, 2, figsize=(5.6, 3))
for ax, values in [(left, pd.Series(100 * (1 - LEVELS), LEVELS)), (right, expected_eur)]:
    ax.plot(bid_eur, values, color=colour)
    ax.plot(bid_eur[best_level], values[best_level], "o", color=colour, label="The best bid")
    ax.plot(bid_eur[0.5], values[0.5], "D", color=colour, mfc="white", label="The median")
    ax.set_xlabel("Bid (EUR/MW)")
left.set_ylabel("Chance of winning (%)")
right.set_ylabel("Expected pay (EUR/MW)")
plots.legend_above(fig)
drawn = pd.DataFrame({"bid": bid_eur, "expected": expected_eur}).rename_axis("level")
show.figure(fig, "fig-bid-price", f"Choosing a bid for noon on {DAY}.", drawn)
show.say(
    f"""A bid at the median, {bid_eur[0.5]:.1f} EUR/MW, earns {expected_eur[0.5]:.1f} on average. A
    bid of {bid_eur[best_level]:.1f} wins {show.percent(1 - best_level)} of the time, and earns
    {expected_eur[best_level]:.1f}."""
)

# %% [markdown]
# On the left of [Figure 7.2](#fig-bid-price), a small step down from the median buys a much better
# chance of winning. So the peak on the right lies well below the median. This is shading again, but
# the forecast now chooses how much, and it shades less when prices have been calm.
#
# ## Are the chances honest?
#
# A forecast is **calibrated** if the real price falls below its 30 % quantile in 30 % of the hours,
# and likewise at every other level. We check that on every third day of two years.

# %%
levels, tables = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95], {}
for day in show.progress(pd.date_range(START, END).date[:: runs.step(3, QUICK)], "Days"):
    hours = hours_of(day)
    table = pd.DataFrame(quantiles_eur(data.prices[MARKET], day, levels).T, hours, levels)
    real = data.prices[MARKET]
    tables[day] = table.assign(real=real.reindex(hours), yesterday=real.shift(24).reindex(hours))
checked = pd.concat(tables).dropna()

below_pct = 100 * checked[levels].gt(checked["real"], axis=0).groupby(level=0).mean()
errors_eur = checked[[0.5, "yesterday"]].sub(checked["real"], axis=0).abs().groupby(level=0).mean()

# %% tags=["hide-input"]
# Draw the calibration.
fig, ax = plt.subplots(figsize=(5.6, 3.6))
ax.plot([0, 100], [0, 100], color=plots.GREY, linewidth=1, label="Ideal")
ax.plot(100 * np.array(levels), below_pct.mean(), "o-", color=colour, label=plots.LABELS[MARKET])
ax.set(xlabel="Level of the quantile (%)", ylabel="Price below it (% of hours)")
plots.legend_above(fig)
drawn = below_pct.mean().rename("below_pct").rename_axis("level")
show.figure(fig, "fig-calibration", f"Calibration on {len(below_pct)} days.", drawn)
inside_pct, error_eur = below_pct[0.9] - below_pct[0.1], errors_eur.mean()
show.say(
    f"""The band that should hold 80 % of the prices held {inside_pct.mean():.0f} % (95 % interval:
    {as_text(mean_interval(inside_pct))}). The median missed by {error_eur[0.5]:.1f} EUR/MW on
    average, and yesterday's price by {error_eur["yesterday"]:.1f}."""
)

# %% [markdown]
# The closer the dots of [Figure 7.3](#fig-calibration) lie to the diagonal, the more we can trust
# the chances, and we bid in the lower left corner. The median is not much better than yesterday's
# price, so this forecast mainly adds its spread.
#
# ## A strategy of your own
#
# A strategy is a function of three arguments: the data that was `known` at the gate, the `day` to
# bid for, and the `settings`. It returns a table of bids. This one offers the same reserve in every
# hour, at the price with the highest expected pay.


# %%
def mine(known, day, settings):
    candidates_eur = quantiles_eur(known.prices[MARKET], day, LEVELS)
    best = ((1 - LEVELS[:, None]) * candidates_eur).argmax(axis=0)
    price_eur = candidates_eur[best, range(len(best))].round(2)
    size_mw = 0.9 * settings.battery.power_mw
    return pd.DataFrame(
        {"time": hours_of(day), "market": MARKET, "size_mw": size_mw, "price_eur": price_eur}
    )


# %% [markdown]
# `run_backtest` takes the function in place of a name. It hands over only what was known at each
# gate, so a strategy that reads nothing but `known` cannot peek. We run every ninth day, in about
# half a minute, beside `best` and the last chapter's shaded bid, `simple`. **Edit `mine`, and see
# whether you can do better.**


# %%
def backtest(*strategies):
    settings, every = Settings(battery=BATTERY), runs.step(9, QUICK)
    return run_backtest(
        data, START, END, strategies, settings, every=every, progress=show.watched()
    )


result = backtest(mine, "simple", "best")
profit_eur, hindsight_eur = result.by_day(), result.by_day("hindsight_eur")["simple"]

# %% tags=["remove-input"]
# Tabulate the three strategies.
rows = {
    name: {
        "Capture (%)": show.ratio(earned_eur, hindsight_eur),
        "Lead over simple (points)": show.ratio(
            earned_eur - profit_eur["simple"], hindsight_eur, 1
        ),
        "Failed hours": result.summary().at[name, "failed_hours"],
    }
    for name, earned_eur in profit_eur.items()
}
rows["simple"]["Lead over simple (points)"] = "–"
caption = f"Your strategy and ours on {len(profit_eur)} days, with 95 % intervals."
show.table(pd.DataFrame(rows).T.rename_axis("Strategy"), "tab-mine", caption)

# %% [markdown]
# Judge your strategy by the lead in [Table 7.1](#tab-mine), which compares the same days. If its
# interval includes zero, these days cannot tell the two apart. Beware also of trying many ideas and
# keeping the winner, since one of them will win by luck. Choose on 2019, as we did, and only then
# run these years.
#
# ## What `best` adds
#
# `mine` ignores the state of charge and knows only one market. `best` makes the same forecast for
# every market, and lets [the optimiser](optimisation.ipynb) choose among them over thirty
# scenarios. Each scenario has the frequency of another recent day, and the plan must be deliverable
# in all of them with 5 % of the usable energy to spare at either limit.
#
# In every hour, the thirty prices are evenly spaced quantiles. If one scenario took the lowest all
# day, the hours would move together far more than real ones do. So we deal them out in the
# order of the last thirty days' errors, a method from weather forecasting that [Clark et al.
# (2004)](https://doi.org/10.1175/1525-7541%282004%29005%3C0243:TSSAMF%3E2.0.CO;2) call the Schaake
# shuffle.
#
# An owner may also fear bad days. The **conditional value at risk** (CVaR) is the mean profit in
# the worst tenth of the scenarios, and [Rockafellar and Uryasev
# (2000)](https://doi.org/10.21314/JOR.2000.038) showed how to put it into a linear program. With a
# risk weight $w$, the optimiser maximises
#
# $$
# (1 - w)\, E[\text{profit}] + w\, \text{CVaR}.
# $$
#
# `Settings(risk_weight=w)` sets it. The main risk is that of losing the auction, so a wary owner
# bids lower. Our backtests give risk no weight, because two years hold too few independent bad days
# to judge it by.
#
# ## What this chapter showed
#
# - A useful forecast for pay-as-bid starts from yesterday's price, and takes its spread from its
#   own recent errors.
# - The best bid weighs the price against the chance of winning, and lies well below the median.
# - The test of a strategy is its lead over the simplest rule, on the same days.
#
# ## Exercises
#
# **1. A rule with no forecast.** Write a strategy that offers FCR-D at 95 % of the lowest price
# that each hour had in the last three days, and backtest it. In what way does this rule adapt to
# uncertainty?


# %% tags=["hide-cell"]
# Solution
def cautious(known, day, settings):
    lowest_eur, hours = by_day_and_hour(known.prices["fcr_d_up"], day, 3).min(), hours_of(day)
    price_eur = (0.95 * lowest_eur[hours.tz_convert(MARKET_TIME).hour]).round(2).to_numpy()
    size_mw = 0.9 * settings.battery.power_mw
    return pd.DataFrame(
        {"time": hours, "market": "fcr_d_up", "size_mw": size_mw, "price_eur": price_eur}
    )


lead_eur = (backtest(cautious).by_day()["cautious"] - profit_eur["simple"]).dropna()
ideal_eur = hindsight_eur[lead_eur.index]
points = 100 * lead_eur.sum() / ideal_eur.sum()
lead, interval = show.lead(points, ratio_interval(lead_eur, ideal_eur))
show.answer(
    f"""On {len(lead_eur)} days it would have captured {lead} than `simple` (95 % interval:
    {interval}). The lowest of three prices lies further below their mean when they vary more, so
    the rule shades most in uncertain times."""
)

# %% [markdown]
# **2. A bid by hand.** You believe that the price is equally likely to lie anywhere between $a$ and
# $b$. Find the best bid. When is it best to bid so low that you always win?

# %% tags=["hide-cell"]
# Solution
show.answer(
    """A bid x between a and b wins with chance (b − x) / (b − a). Its expected pay is therefore
    proportional to x (b − x), which peaks at b / 2. So the best bid is the larger of a and b / 2.
    Unless the highest price is more than twice the lowest, you should bid a and always win."""
)
