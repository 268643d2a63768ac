# %% [markdown]
# # The optimisation model
#
# A battery cannot simply take the best price in every hour, because each accepted bid changes the
# state of charge (SOC) for the next. So a day's 24 bids must be chosen together, before anyone
# knows which will win.
#
# Here you build the model with which [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837)
# make that choice. The cells are the model: edit one and run the rest again, and the plans follow.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm import (
    Battery,
    BessmmError,
    Rules,
    Scenarios,
    Settings,
    load,
    optimize_bids,
    plots,
    run_backtest,
)
from bessmm.book import show
from bessmm.experiments import runs
from bessmm.experiments.added_cost import added_cost_eur, changes_model
from bessmm.markets import FCR, energy_blocks_mwh, price_column
from bessmm.paper import printed_model
from bessmm.scenarios import columns_on_offer, real_day, recent_days
from bessmm.trading import replay

# %% tags=["parameters"]
ZONE = "DK2"  # or "FI", with a day of 2020 or 2021. Like the paper, we treat it as pay-as-bid
DAY = date(2021, 6, 16)
SCENARIOS = 3  # 2 is quicker, and 5 can take many minutes
SETTINGS = Settings(
    battery=Battery(power_mw=1.0, energy_mwh=1.0, inverter_loss=0.10),
    rules="paper",  # or "fcr-d-down", with a day from 2022 on
    delivery="firm",  # or "slack", which is far slower unless SCENARIOS is 1
    end_soc="free",  # or "fixed"
    gap=0,  # how far from the optimum the solver may stop, as a share
)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
show.begin(data, chapter=3, replication=True)

# %% [markdown]
# ## One hour by hand
#
# A **scenario** is one way that tomorrow may turn out. Suppose that the price of FCR-D in some hour
# will be 10, 24 or 26 EUR/MW, with equal chances. We name one bid for all three. It wins if it is
# at or below the price, and is then paid what it asked.
#
# A bid of 10 always wins, and earns 10 EUR per MW. A bid of 24 wins two times in three and earns 16
# on average, and a bid of 26 earns less than 9. The next cell tries every bid.

# %%
prices_eur = np.array([10, 24, 26])
tried_eur = np.arange(0, 3001) / 100
chance = (tried_eur[:, None] <= prices_eur).mean(axis=1)
expected_eur = pd.Series(
    tried_eur * chance, pd.Index(tried_eur, name="bid_eur"), name="expected_eur"
)

# %% tags=["hide-input"]
# Draw the price ladder.
colour = plots.COLOURS["fcr_d_up"]
fig, (left, right) = plt.subplots(1, 2, sharey=True)
left.hlines(prices_eur, -0.5, len(prices_eur) - 0.5, colour, linewidth=2)
for rung_eur in prices_eur:
    for s, price_eur in enumerate(prices_eur):
        won = rung_eur <= price_eur
        look = {"label": "Wins" if won else "Loses", "markerfacecolor": colour if won else "white"}
        left.plot(s, rung_eur, "o", color=colour, markersize=9, **look)
left.set_xticks(range(len(prices_eur)), prices_eur)
left.set(xlabel="The scenario's price", ylabel="Bid (EUR/MW)", yticks=[0, *prices_eur])
right.plot(expected_eur, tried_eur, color=colour)
right.set(xlabel="Expected pay (EUR/MW)")
plots.legend_above(fig)
caption = "The price ladder of a made-up hour: where each rung wins, and what every bid earns."
show.figure(fig, "fig-price-ladder", caption, expected_eur)

# %% [markdown]
# Between two prices in [Figure 3.1](#fig-price-ladder), a higher bid wins just as often and is paid
# more. So only the scenarios' prices are worth bidding. We call them the rungs of a **price
# ladder**, and here the best rung is 24.
#
# ## The model, equation by equation
#
# A whole day needs a **mixed-integer linear program** (MILP): a linear program in which some
# variables must be 0 or 1. We write it in Pyomo, by [Bynum et al. (2021)](https://doi.org/10.1007/978-3-030-68928-5).
# The symbols are the paper's, and so are the numbers, which we take from beside its equations. Its
# running text counts the last five differently: what stands as (30) to (34), it calls 33 to 37.
#
# We teach the model with four corrections. In those places the printed model allows something that
# the authors surely did not intend, and that their own code may well have prevented. A corrected
# equation has a number that ends in c. Below it you can unfold the form that the paper prints, with
# the reason for our change.
#
# ### Sets and data
#
# The indices are the scenario $s \in S$, the hour $h$, the minute $t \in T$, which lies in hour
# $h_t$, and the market $m$. The markets are FCR-N (N), FCR-D (D), a spot sale (S-DCH) and a spot
# purchase (S-CH). Each offers a short menu of sizes $p$, and $MP$ is the set of all pairs $(m, p)$.
# A purchase wins by bidding *above* the price, and every other bid by bidding *below* it.
#
# A scenario has a probability $p_s$, the market prices $P^{\max}_{shm}$, and the prices
# $C^{\text{up}}_{sh}$ and $C^{\text{down}}_{sh}$ of regulating energy. Its frequency fixes how much
# energy each bid would have to give or take in each minute:
#
# $$
# E^{\text{dch}}_{stmp},\quad E^{\text{ch}}_{stmp}. \tag{9}
# $$
#
# The inverter loses a share of the energy each way:
#
# $$
# ILF = 0.10. \tag{13}
# $$


# %% tags=["hide-input"]
# Declare the sets and the data, with eqs. 9 and 13.
def add_sets_and_data(model, scenarios, settings):
    not_modelled = {
        "other rules than the paper's": replace(settings.rules, fcr_d_down=False) != Rules(),
        "wear (exercise 2 adds it)": settings.battery.wear_eur_per_mwh,
        'the end of day "valued" (choose "free" or "fixed")': settings.end_soc == "valued",
        "a risk weight": settings.risk_weight,
    }
    if asked_for := [what for what, is_set in not_modelled.items() if is_set]:
        raise BessmmError(
            f"This chapter's model has no equations for {show.listed(asked_for)}. Change SETTINGS, "
            "or write those equations and delete this check. The package's optimize_bids has them."
        )
    markets = [m for m in settings.wanted_markets if scenarios.offers(m)]
    pairs = [(m, p) for m in markets for p in settings.sizes_mw(m)]
    model.S = pyo.Set(initialize=range(len(scenarios)))
    model.H = pyo.Set(initialize=range(len(scenarios.hours)))
    model.T = pyo.Set(initialize=range(60 * len(scenarios.hours)))
    model.M = pyo.Set(initialize=markets)
    model.MP = pyo.Set(initialize=pairs, dimen=2)
    model.MP_freq = pyo.Set(initialize=[(m, p) for m, p in pairs if m in FCR], dimen=2)
    model.MP_above = pyo.Set(initialize=[(m, p) for m, p in pairs if m == "spot_buy"], dimen=2)
    model.MP_below = model.MP - model.MP_above

    model.scenarios, model.settings, model.battery = scenarios, settings, settings.battery
    model.P = {m: scenarios.prices[price_column(m)] for m in markets}  # by [s, h]
    model.C_up, model.C_down = scenarios.regulating_eur("up"), scenarios.regulating_eur("down")
    hz = scenarios.frequency_hz.reshape(len(scenarios), -1)  # by [s, t]
    model.E_dch = {(m, p): energy_blocks_mwh(m, p, hz).clip(min=0) for m, p in pairs}  # eq. 9
    model.E_ch = {(m, p): -energy_blocks_mwh(m, p, hz).clip(max=0) for m, p in pairs}
    model.ILF = settings.battery.inverter_loss  # eq. 13


# %% [markdown]
# ### Variables
#
# The bids are made before the scenario is known, so they carry no index $s$. All other variables
# describe what happens once the scenario is known, so they do carry it. This is what makes the
# model a **two-stage stochastic program**.
#
# | Variable | Meaning |
# |:--|:--|
# | $x^{\text{bid}}_{hmp}$ | 1 if we bid size $p$ in market $m$ |
# | $x^{\text{price}}_h$ | the price of the hour's bid |
# | $x^{\text{bid,acc}}_{shmp}$ | 1 if the bid is accepted |
# | $z^{\text{dch}}_{stm}$, $z^{\text{ch}}_{stm}$ | the energy discharged and charged |
# | $s^{\text{dch}}_{stm}$, $s^{\text{ch}}_{stm}$ | the **slack**: energy owed but not delivered |
# | $z^{\pm}_{st}$ | the net energy that leaves the battery |
# | $z^{\text{SOC}}_{st}$ | the SOC as the minute starts |
# | $w^{\text{ok}}_{sh}$ | 1 if the hour is delivered in full |
# | the other $w$ | the payments for availability, spot trades and energy |
#
# The SOC and the bid price have bounds:
#
# $$
# E^{\min} \le z^{\text{SOC}}_{st} \le E^{\max}, \tag{10}
# $$
#
# $$
# bid_{\min} \le x^{\text{price}}_h \le bid_{\max}. \tag{19}
# $$
#
# Flows of energy and the pay for availability cannot be negative. The bid price and the other
# payments can, because the spot price sometimes falls below zero:
#
# $$
# \begin{gathered}
# x^{\text{bid}},\, x^{\text{bid,acc}},\, w^{\text{ok}} \in \{0, 1\}, \\
# z^{\text{SOC}},\, z^{\text{dch}},\, z^{\text{ch}},\, s^{\text{dch}},\, s^{\text{ch}},\,
#   w^{\text{avail}} \ge 0, \\
# x^{\text{price}},\, w^{\text{spot}},\, w^{\text{energy}} \in \mathbb{R}.
# \end{gathered}
# $$
#
# <details class="printed">
# <summary>The domains as printed, which allow no negative price</summary>
#
# The paper's domains have no number beside them, and its text calls them equation 38. In place of
# our last line, they have
#
# $$
# x^{\text{price}},\, w^{\text{spot}},\, w^{\text{energy}} \ge 0.
# $$
#
# At a negative price a battery is paid to charge, and this line forbids that trade.
#
# </details>
#
# The paper lets the battery fall short if that pays, a mode that we call `slack`. Below we use the
# mode `firm`, which fixes every $w^{\text{ok}}$ at 1, as an operator expects.


# %%
def add_variables(model):
    S, H, T, M, battery = model.S, model.H, model.T, model.M, model.battery
    prices = np.array(list(model.P.values()))
    bid_min, bid_max = min(0, prices.min()), max(0, prices.max())
    model.big_M = bid_max - bid_min + 1  # more than any gap between a bid and a price

    model.x_bid = pyo.Var(H, model.MP, domain=pyo.Binary)
    model.x_price = pyo.Var(H, bounds=(bid_min, bid_max))  # eq. 19
    model.x_acc = pyo.Var(S, H, model.MP, domain=pyo.Binary)
    model.z_dch, model.z_ch = (pyo.Var(S, T, M, bounds=(0, None)) for _ in range(2))
    model.s_dch, model.s_ch = (pyo.Var(S, T, M, bounds=(0, None)) for _ in range(2))
    model.z_net = pyo.Var(S, T)
    limits = battery.min_soc_mwh, battery.energy_mwh
    model.z_soc = pyo.Var(S, range(len(T) + 1), bounds=limits)  # eq. 10
    model.w_ok = pyo.Var(S, H, domain=pyo.Binary)
    model.w_avail = pyo.Var(S, H, model.MP_freq, bounds=(0, None))
    model.w_spot_dch, model.w_spot_ch, model.w_energy = (pyo.Var(S, H) for _ in range(3))
    if model.settings.delivery == "firm":
        model.w_ok.fix(1)


# %% [markdown]
# ### Bids
#
# The battery makes at most one bid an hour.
#
# $$
# \sum_{(m,p) \in MP} x^{\text{bid}}_{hmp} \le 1 \tag{15}
# $$
#
# Only a bid that was placed can be accepted.
#
# $$
# x^{\text{bid,acc}}_{shmp} \le x^{\text{bid}}_{hmp} \tag{16}
# $$


# %%
def one_bid_an_hour(model, h):
    return sum(model.x_bid[h, m, p] for m, p in model.MP) <= 1


def accept_only_bids(model, s, h, m, p):
    return model.x_acc[s, h, m, p] <= model.x_bid[h, m, p]


# %% [markdown]
# "A bid at or below the price is accepted" is an if-then rule, which a linear program writes as a
# **big-M constraint**. A large number $M$ multiplies a binary variable, so that the constraint
# binds for only one of that variable's values. The first inequality below forces a bid at or below
# the price to win, with a tiny $\epsilon$ to settle a tie. The second forces a bid above the price
# to lose.
#
# $$
# \begin{gathered}
# P^{\max}_{shm} + \epsilon - x^{\text{price}}_h \\
# \le M (x^{\text{bid,acc}}_{shmp} + 1 - x^{\text{bid}}_{hmp}), \\
# x^{\text{price}}_h - P^{\max}_{shm} \le M (1 - x^{\text{bid,acc}}_{shmp}).
# \end{gathered} \tag{17c}
# $$
#
# <details class="printed">
# <summary>Equation 17 as printed, which never rejects a bid</summary>
#
# $$
# \begin{gathered}
# P^{\max}_{shm}\, x^{\text{bid}}_{hmp} - (x^{\text{price}}_h + \epsilon) \\
# \le M x^{\text{bid,acc}}_{shmp}
# \end{gathered} \tag{17}
# $$
#
# This forces a good bid to win, but nothing forces a bad one to lose. The solver would bid the
# highest price allowed and declare itself the winner. We add the missing half, and let a tie win.
#
# </details>

# %%
EPSILON = 0.001  # a tenth of a cent


def accept_below(model, s, h, m, p):
    accepted, placed = model.x_acc[s, h, m, p], model.x_bid[h, m, p]
    return model.P[m][s, h] + EPSILON - model.x_price[h] <= model.big_M * (accepted + 1 - placed)


def reject_above(model, s, h, m, p):
    return model.x_price[h] - model.P[m][s, h] <= model.big_M * (1 - model.x_acc[s, h, m, p])


# %% [markdown]
# For a purchase the rule is mirrored: a bid at or above the price wins, and any other loses.
#
# $$
# \begin{gathered}
# x^{\text{price}}_h + \epsilon - P^{\max}_{shm} \\
# \le M (x^{\text{bid,acc}}_{shmp} + 1 - x^{\text{bid}}_{hmp}), \\
# P^{\max}_{shm} - x^{\text{price}}_h \le M (1 - x^{\text{bid,acc}}_{shmp})
# \end{gathered} \tag{18c}
# $$
#
# <details class="printed">
# <summary>Equation 18 as printed, which never rejects a purchase</summary>
#
# $$
# \begin{gathered}
# x^{\text{price}}_h - \epsilon - P^{\max}_{shm} \\
# \le M x^{\text{bid,acc}}_{shmp} + M (1 - x^{\text{bid}}_{hmp})
# \end{gathered} \tag{18}
# $$
#
# Like equation 17, it only ever forces a bid to win, and we correct it in the same way.
#
# </details>


# %%
def accept_above(model, s, h, m, p):
    accepted, placed = model.x_acc[s, h, m, p], model.x_bid[h, m, p]
    return model.x_price[h] + EPSILON - model.P[m][s, h] <= model.big_M * (accepted + 1 - placed)


def reject_below(model, s, h, m, p):
    return model.P[m][s, h] - model.x_price[h] <= model.big_M * (1 - model.x_acc[s, h, m, p])


# %% [markdown]
# ### Energy
#
# In every minute, what an accepted bid asks for is either delivered or left as slack. The paper
# leaves the sum over sizes implied.
#
# $$
# z^{\text{dch}}_{stm} + s^{\text{dch}}_{stm} = \sum_p E^{\text{dch}}_{stmp}\,
#   x^{\text{bid,acc}}_{s h_t m p} \tag{20}
# $$
#
# $$
# z^{\text{ch}}_{stm} + s^{\text{ch}}_{stm} = \sum_p E^{\text{ch}}_{stmp}\, x^{\text{bid,acc}}_{s
#   h_t m p} \tag{21}
# $$


# %%
def asked(model, E, s, t, m):
    return sum(E[k, p][s, t] * model.x_acc[s, t // 60, k, p] for k, p in E if k == m)


def discharge(model, s, t, m):
    return model.z_dch[s, t, m] + model.s_dch[s, t, m] == asked(model, model.E_dch, s, t, m)


def charge(model, s, t, m):
    return model.z_ch[s, t, m] + model.s_ch[s, t, m] == asked(model, model.E_ch, s, t, m)


# %% [markdown]
# The inverter's loss applies to the totals over the markets.
#
# $$
# z^{\pm}_{st} = \frac{z^{\text{dch}}_{st}}{1 - ILF} - (1 - ILF)\, z^{\text{ch}}_{st} \tag{22}
# $$
#
# No minute may take the SOC past its limits.
#
# $$
# E^{\min} \le z^{\text{SOC}}_{st} - z^{\pm}_{st} \le E^{\max} \tag{23}
# $$


# %%
def inverter_loss(model, s, t):
    out, into = (sum(z[s, t, m] for m in model.M) for z in (model.z_dch, model.z_ch))
    return model.z_net[s, t] == out / (1 - model.ILF) - (1 - model.ILF) * into


def soc_limits(model, s, t):
    lowest_mwh, highest_mwh = model.battery.min_soc_mwh, model.battery.energy_mwh
    return pyo.inequality(lowest_mwh, model.z_soc[s, t] - model.z_net[s, t], highest_mwh)


# %% [markdown]
# The day starts half full, and ends so too. The paper states this twice, with $T'$ for the end of
# the day.
#
# $$
# z^{\text{SOC}}_{s0} = 0.5 \text{ MWh} \tag{11}
# $$
#
# $$
# z^{\text{SOC}}_{sT'} = 0.5 \text{ MWh} \tag{12}
# $$
#
# $$
# z^{\text{SOC}}_{s0} = 0.5, \quad z^{\text{SOC}}_{sT'} = 0.5 \tag{24}
# $$
#
# We call that a `fixed` end. The paper's baseline, which we use here, has a `free` end instead.
#
# Each minute starts with what the last one left, which ties the hours together.
#
# $$
# z^{\text{SOC}}_{st} = z^{\text{SOC}}_{s,t-1} - z^{\pm}_{s,t-1} \tag{25}
# $$


# %%
def start_of_day(model, s):
    return model.z_soc[s, 0] == model.battery.start_mwh


def end_of_day(model, s):
    if model.settings.end_soc == "free":
        return pyo.Constraint.Skip
    return model.z_soc[s, len(model.T)] == model.battery.start_mwh


def soc_update(model, s, t):
    return model.z_soc[s, t + 1] == model.z_soc[s, t] - model.z_net[s, t]


# %% [markdown]
# An hour is fulfilled only if it has no slack. A small $M$ helps the solver, so each constraint has
# its own: here, an hour at full power.
#
# $$
# \sum_{t : h_t = h} (s^{\text{dch}}_{st} + s^{\text{ch}}_{st}) \le M (1 - w^{\text{ok}}_{sh})
#   \tag{26}
# $$


# %%
def in_hour(flow, s, h, m):
    """One market's flow, summed over the minutes of an hour."""
    return sum(flow[s, t, m] for t in range(60 * h, 60 * h + 60) if (s, t, m) in flow)


def fulfilled(model, s, h):
    slack = sum(in_hour(model.s_dch, s, h, m) + in_hour(model.s_ch, s, h, m) for m in model.M)
    return slack <= model.battery.power_mw * (1 - model.w_ok[s, h])


# %% [markdown]
# ### Payments
#
# A reserve is paid its size times its bid, if the bid is accepted and the hour is delivered in
# full. That is a product of variables, which we make linear with big-M constraints. Equations 27c
# and 29c pin the payment from above and from below when both conditions are met. Otherwise,
# equation 28c holds it at zero.
#
# $$
# w^{\text{avail}}_{shmp} \le p\, x^{\text{price}}_h + M (1 - x^{\text{bid,acc}}_{shmp}) \tag{27c}
# $$
#
# $$
# \begin{gathered}
# w^{\text{avail}}_{shmp} \le M x^{\text{bid,acc}}_{shmp}, \\
# w^{\text{avail}}_{shmp} \le M w^{\text{ok}}_{sh}
# \end{gathered} \tag{28c}
# $$
#
# $$
# \begin{gathered}
# w^{\text{avail}}_{shmp} \ge p\, x^{\text{price}}_h \\
# {} - M (2 - x^{\text{bid,acc}}_{shmp} - w^{\text{ok}}_{sh})
# \end{gathered} \tag{29c}
# $$
#
# <details class="printed">
# <summary>Equations 27 to 29 as printed, which pay for an undelivered reserve</summary>
#
# $$
# w^{\text{avail}}_{shmp} \le p\, x^{\text{price}}_h \tag{27}
# $$
#
# $$
# w^{\text{avail}}_{shmp} \le M x^{\text{bid,acc}}_{shmp} \tag{28}
# $$
#
# $$
# w^{\text{avail}}_{shmp} \ge p\, x^{\text{price}}_h - M (1 - x^{\text{bid,acc}}_{shmp}) \tag{29}
# $$
#
# None of these looks at $w^{\text{ok}}$, so a reserve would be paid whether or not it was
# delivered. We also relax equation 27 when the bid is not accepted, since the hour's price may now
# be a negative one for a spot bid.
#
# </details>


# %%
def at_most_the_bid(model, s, h, m, p):
    release = -model.x_price[h].lb * (1 - model.x_acc[s, h, m, p])
    return model.w_avail[s, h, m, p] <= p * (model.x_price[h] + release)


def only_if_accepted(model, s, h, m, p):
    most_eur = p * max(model.P[m][s, h], 0)  # an accepted bid is at most the price
    return model.w_avail[s, h, m, p] <= most_eur * model.x_acc[s, h, m, p]


def only_if_delivered(model, s, h, m, p):
    return model.w_avail[s, h, m, p] <= p * model.big_M * model.w_ok[s, h]


def at_least_the_bid(model, s, h, m, p):
    unpaid = 2 - model.x_acc[s, h, m, p] - model.w_ok[s, h]
    return model.w_avail[s, h, m, p] >= p * (model.x_price[h] - model.big_M * unpaid)


# %% [markdown]
# A spot trade is settled at the market's price. The battery has to buy back what it fails to
# deliver, at the up price, and it resells what it fails to take, at the down price. Here $m$ is
# first the sale, and then the purchase.
#
# $$
# \begin{gathered}
# w^{\text{spot,dch}}_{sh} = \sum_p p\, P^{\max}_{shm}\, x^{\text{bid,acc}}_{shmp} \\
# {} - C^{\text{up}}_{sh} \sum_{t : h_t = h} s^{\text{dch}}_{stm}
# \end{gathered} \tag{30c}
# $$
#
# $$
# \begin{gathered}
# w^{\text{spot,ch}}_{sh} = \sum_p p\, P^{\max}_{shm}\, x^{\text{bid,acc}}_{shmp} \\
# {} - C^{\text{down}}_{sh} \sum_{t : h_t = h} s^{\text{ch}}_{stm}
# \end{gathered} \tag{31c}
# $$
#
# <details class="printed">
# <summary>Equations 30 and 31 as printed, which pay for undelivered energy</summary>
#
# $$
# w^{\text{spot,dch}}_{sh} = \sum_p p\, P^{\max}_{shm}\, x^{\text{bid,acc}}_{shmp} \tag{30}
# $$
#
# $$
# w^{\text{spot,ch}}_{sh} = \sum_p p\, P^{\max}_{shm}\, x^{\text{bid,acc}}_{shmp} \tag{31}
# $$
#
# Slack costs nothing here, so an empty battery could go on selling. The paper's text calls these
# equations 33 and 34.
#
# </details>


# %%
def traded(model, s, h, m):
    return sum(p * model.P[m][s, h] * model.x_acc[s, h, m, p] for k, p in model.MP if k == m)


def spot_sale(model, s, h):
    bought_back = model.C_up[s, h] * in_hour(model.s_dch, s, h, "spot_sell")
    return model.w_spot_dch[s, h] == traded(model, s, h, "spot_sell") - bought_back


def spot_purchase(model, s, h):
    resold = model.C_down[s, h] * in_hour(model.s_ch, s, h, "spot_buy")
    return model.w_spot_ch[s, h] == traded(model, s, h, "spot_buy") - resold


# %% [markdown]
# FCR-N is also settled for its energy. In a fulfilled hour, the battery receives the up price for
# the hour's discharge $Z^{\text{dch}}_{sh}$, and pays the down price for its charge
# $Z^{\text{ch}}_{sh}$. A failed hour earns nothing, but still pays $O_{sh}$, the sum of whichever
# of those two terms are costs.
#
# $$
# w^{\text{energy}}_{sh} \le C^{\text{up}}_{sh} Z^{\text{dch}}_{sh} - C^{\text{down}}_{sh}
#   Z^{\text{ch}}_{sh} \tag{32c}
# $$
#
# $$
# w^{\text{energy}}_{sh} \le M w^{\text{ok}}_{sh} - O_{sh} \tag{33c}
# $$
#
# $$
# \begin{gathered}
# w^{\text{energy}}_{sh} \ge C^{\text{up}}_{sh} Z^{\text{dch}}_{sh} - C^{\text{down}}_{sh}
#   Z^{\text{ch}}_{sh} \\
# {} - M (1 - w^{\text{ok}}_{sh})
# \end{gathered} \tag{34c}
# $$
#
# <details class="printed">
# <summary>Equations 32 to 34 as printed, which count charging as income</summary>
#
# $$
# w^{\text{energy}}_{sh} \le C^{\text{up}}_{sh} Z^{\text{dch}}_{sh} + C^{\text{down}}_{sh}
#   Z^{\text{ch}}_{sh} \tag{32}
# $$
#
# $$
# w^{\text{energy}}_{sh} \le M w^{\text{ok}}_{sh} \tag{33}
# $$
#
# $$
# \begin{gathered}
# w^{\text{energy}}_{sh} \ge C^{\text{up}}_{sh} Z^{\text{dch}}_{sh} + C^{\text{down}}_{sh}
#   Z^{\text{ch}}_{sh} \\
# {} - M (1 - w^{\text{ok}}_{sh})
# \end{gathered} \tag{34}
# $$
#
# The plus sign pays the battery for down-regulation energy, which it should pay for. The paper's
# text calls these equations 35 to 37.
#
# </details>


# %%
def fcr_n_energy(model, s, h):
    """The value of the hour's FCR-N energy, the costs in it, and an M above both."""
    up, down = model.C_up[s, h], model.C_down[s, h]
    out, into = in_hour(model.z_dch, s, h, "fcr_n"), in_hour(model.z_ch, s, h, "fcr_n")
    owed = max(down, 0) * into - min(up, 0) * out
    return up * out - down * into, owed, model.battery.power_mw * (abs(up) + abs(down) + 1)


def at_most_the_energy(model, s, h):
    value, _, _ = fcr_n_energy(model, s, h)
    return model.w_energy[s, h] <= value


def only_if_fulfilled(model, s, h):
    _, owed, M = fcr_n_energy(model, s, h)
    return model.w_energy[s, h] <= M * model.w_ok[s, h] - owed


def at_least_the_energy(model, s, h):
    value, _, M = fcr_n_energy(model, s, h)
    return model.w_energy[s, h] >= value - M * (1 - model.w_ok[s, h])


# %% [markdown]
# ### The objective
#
# We maximise the day's profit, averaged over the scenarios.
#
# $$
# \begin{gathered}
# \max \sum_s p_s \sum_h \Bigl[ \sum_{m,p} w^{\text{avail}}_{shmp} + w^{\text{energy}}_{sh} \\
# {} + w^{\text{spot,dch}}_{sh} - w^{\text{spot,ch}}_{sh} \Bigr]
# \end{gathered} \tag{14}
# $$


# %%
def scenario_profit(model, s):
    available = sum(model.w_avail[s, h, m, p] for h in model.H for m, p in model.MP_freq)
    spot = sum(model.w_spot_dch[s, h] - model.w_spot_ch[s, h] for h in model.H)
    return available + spot + sum(model.w_energy[s, h] for h in model.H)


def expected_profit(model):
    return sum(model.scenarios.probability[s] * model.profit[s] for s in model.S)


# %% [markdown]
# ### A place for your own changes
#
# The package has a faster form of this model, which later chapters use. So that you need write a
# change only once, we give our model the same four names that the package's has:
#
# | Name | Meaning |
# |:--|:--|
# | `model.soc[s, h]` | the SOC in MWh as hour `h` starts. One more `h` gives the end of the day |
# | `model.bid_mw[h, m]` | the size that is bid in market `m`, such as `"fcr_n"` |
# | `model.failed[s, h]` | 1 if the hour is not delivered in full |
# | `model.profit[s]` | the scenario's profit. Subtract a cost from its `.expr` |
#
# Whatever you write in `extend` with these names applies to the real days below, and you can paste
# the same function into [chapter 4](results.ipynb#the-model-and-a-place-to-change-it). As
# published, it changes nothing.


# %%
def extend(model):
    """Add your own constraints or costs. Remove the # from the next line for an example."""
    # model.floor = pyo.Constraint(model.S, model.H, rule=lambda m, s, h: m.soc[s, h] >= 0.3)


# %% tags=["hide-input"]
# Give the model the package's names.
def add_shared_names(model):
    def bid_mw(model, h, m):
        return sum(p * model.x_bid[h, k, p] for k, p in model.MP if k == m)

    hours = range(len(model.H) + 1)
    model.soc = pyo.Reference({(s, h): model.z_soc[s, 60 * h] for s in model.S for h in hours})
    model.bid_mw = pyo.Expression(model.H, model.M, rule=bid_mw)
    model.failed = pyo.Expression(model.S, model.H, rule=lambda m, s, h: 1 - m.w_ok[s, h])


# %% [markdown]
# ### Putting it together
#
# `build` lists the constraints. One of your own that needs the paper's variables, such as the flows
# in each minute, is one more line here, and it then applies to this chapter alone. `solve` calls
# the solver HiGHS, which grew out of the work of [Huangfu and Hall
# (2018)](https://doi.org/10.1007/s12532-017-0130-5). We ask for a **gap** of zero, which means a
# proof that no plan is better.


# %%
def build(scenarios, settings, extend=None):
    model = pyo.ConcreteModel()
    add_sets_and_data(model, scenarios, settings)
    add_variables(model)
    S, H, T, M = model.S, model.H, model.T, model.M
    model.eq15 = pyo.Constraint(H, rule=one_bid_an_hour)
    model.eq16 = pyo.Constraint(S, H, model.MP, rule=accept_only_bids)
    model.eq17_accept = pyo.Constraint(S, H, model.MP_below, rule=accept_below)
    model.eq17_reject = pyo.Constraint(S, H, model.MP_below, rule=reject_above)
    model.eq18_accept = pyo.Constraint(S, H, model.MP_above, rule=accept_above)
    model.eq18_reject = pyo.Constraint(S, H, model.MP_above, rule=reject_below)
    model.eq20 = pyo.Constraint(S, T, M, rule=discharge)
    model.eq21 = pyo.Constraint(S, T, M, rule=charge)
    model.eq22 = pyo.Constraint(S, T, rule=inverter_loss)
    model.eq23 = pyo.Constraint(S, T, rule=soc_limits)
    model.eq24_start = pyo.Constraint(S, rule=start_of_day)
    model.eq24_end = pyo.Constraint(S, rule=end_of_day)
    model.eq25 = pyo.Constraint(S, T, rule=soc_update)
    model.eq26 = pyo.Constraint(S, H, rule=fulfilled)
    model.eq27 = pyo.Constraint(S, H, model.MP_freq, rule=at_most_the_bid)
    model.eq28_accepted = pyo.Constraint(S, H, model.MP_freq, rule=only_if_accepted)
    model.eq28_delivered = pyo.Constraint(S, H, model.MP_freq, rule=only_if_delivered)
    model.eq29 = pyo.Constraint(S, H, model.MP_freq, rule=at_least_the_bid)
    model.eq30 = pyo.Constraint(S, H, rule=spot_sale)
    model.eq31 = pyo.Constraint(S, H, rule=spot_purchase)
    model.eq32 = pyo.Constraint(S, H, rule=at_most_the_energy)
    model.eq33 = pyo.Constraint(S, H, rule=only_if_fulfilled)
    model.eq34 = pyo.Constraint(S, H, rule=at_least_the_energy)
    model.profit = pyo.Expression(S, rule=scenario_profit)
    model.objective = pyo.Objective(rule=expected_profit, sense=pyo.maximize)
    add_shared_names(model)
    if extend:
        extend(model)
    return model


# %% tags=["hide-input"]
# Solve a model, and read off its bids.
def solve(model, log=False):
    """The best bids, as a table, and their expected profit in EUR."""
    limits = {"mip_rel_gap": SETTINGS.gap or 0, "time_limit": SETTINGS.time_limit_s or np.inf}
    options = {"mip_feasibility_tolerance": 1e-7, "threads": 1, **limits}
    pyo.SolverFactory("highs").solve(model, options=options, tee=log)
    rows = []
    for (h, m, p), placed in model.x_bid.items():
        if placed.value > 0.5:
            # A solver is exact only to its tolerance, and a bid a hair beyond the price loses.
            margin_eur = 0.00001 if m == "spot_buy" else -0.00001
            rows.append((model.scenarios.hours[h], m, p, model.x_price[h].value + margin_eur))
    bids = pd.DataFrame(rows, columns=["time", "market", "size_mw", "price_eur"])
    return bids, pyo.value(model.objective)


# %% [markdown]
# In the hour that we solved by hand, 0.9 MW at the best rung should earn 0.9 × 16 = 14.4 EUR.

# %%
by_hand = replace(SETTINGS, rules="paper", markets=None)  # the made-up cases need their markets
one_hour = Scenarios.from_prices(fcr_d_up=prices_eur[:, None])
hour_bids, hour_eur = solve(build(one_hour, by_hand))

# %% tags=["remove-input"]
# Say what the model bids.
offers = (f"{bid.size_mw:g} MW at {bid.price_eur:g} EUR/MW" for bid in hour_bids.itertuples())
show.say(f"The model bids {show.listed(offers, 'nothing')}, and expects {hour_eur:.1f} EUR.")

# %% [markdown]
# ## One known day
#
# Next, a real day is the only scenario. We call the result **hindsight**, and no plan that delivers
# what it promises can earn more. We check every plan by a **replay**: separate code that decides
# which bids win, and steps through the day minute by minute.


# %%
def replayed(bids, scenarios):
    """Return each scenario's ledger, the mean profit, and the mean cost that `extend` adds."""
    ledgers, paid_eur, added_eur = [], 0, 0
    for s, probability in enumerate(scenarios.probability):
        ledger = replay(bids, scenarios.only(s), SETTINGS)
        paid_eur += probability * ledger["profit_eur"].sum()
        added_eur += probability * added_cost_eur(extend, bids, ledger, scenarios.only(s), SETTINGS)
        ledgers.append(ledger)
    return ledgers, paid_eur, added_eur


columns = columns_on_offer(data, DAY, SETTINGS)  # the prices that the day's markets need
known_day = real_day(data, DAY, columns)
known_model = build(known_day, SETTINGS, extend)
known_bids, known_eur = solve(known_model)


# %% tags=["hide-input"]
# Draw a plan and its replay.
def show_plan(model, bids, name, caption):
    scenarios = model.scenarios
    ledgers, replayed_eur, added_eur = replayed(bids, scenarios)
    fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(5.6, 4.8))
    for market, of_market in bids.groupby("market"):
        hours, colour = scenarios.hours.get_indexer(of_market["time"]), plots.COLOURS[market]
        label = plots.LABELS[market]
        top.hlines(of_market["price_eur"], hours, hours + 1, colour, label=label, linewidth=2.5)
        top.plot(hours + 0.5, model.P[market][:, hours].T, "o", color=colour, markersize=3)
    soc = pd.Series(model.z_soc.extract_values()).unstack(0)
    bottom.plot(soc.index / 60, soc, color=plots.COLOURS["soc"], linewidth=1)
    for ledger in ledgers:
        bottom.plot(range(1, len(ledger) + 1), ledger["soc_mwh"], ".", color=plots.BLACK, ms=4)
    top.set_ylabel("Price (EUR)")
    bottom.set(xlabel="Hour of the day", ylabel="SOC (MWh)", xticks=range(0, 25, 3))
    bottom.set_yticks(np.linspace(model.battery.min_soc_mwh, model.battery.energy_mwh, 5))
    plots.legend_above(fig)
    show.figure(fig, name, caption, soc.add_prefix("soc_mwh_in_scenario_").rename_axis("minute"), 2)

    hours = (
        f"{show.count(n, 'hour')} of {plots.LABELS[m]}"
        for m, n in bids["market"].value_counts().items()
    )
    failed = sum(ledger["failed"].sum() for ledger in ledgers)
    show.say(
        f"""The plan has {show.listed(hours, "no bids")}. The model expects
        {pyo.value(model.objective):,.2f} EUR. The replay pays {replayed_eur:,.2f} EUR, and finds
        {show.count(failed, "failed hour")}."""
    )
    if round(added_eur, 2):
        show.say(
            f"""The cost that you added comes to {added_eur:,.2f} EUR in the replay, which leaves
            {replayed_eur - added_eur:,.2f} EUR."""
        )


caption = f"""The plan for {DAY} with hindsight. Above are the bids (lines) and the prices of their
markets (dots). Below is the SOC in the model (line) and in the replay (dots)."""
show_plan(known_model, known_bids, "fig-known-day", caption)

# %% [markdown]
# In [Figure 3.2](#fig-known-day), every reserve bid sits exactly on its price. A spot bid does not
# set its own payment, so it may lie anywhere on the winning side. The model turns to FCR-D when
# that pays more, or when another hour of FCR-N would fill or empty the battery.
#
# ## An uncertain day
#
# A real bidder has only the past to go on, so we now take recent days as the scenarios. The cell
# takes about half a minute, or some seconds with `SCENARIOS = 2`.

# %%
days = recent_days(data, DAY, columns, SCENARIOS)
model = build(days, SETTINGS, extend)
bids, stochastic_eur = solve(model, log=show.watched())

# %% tags=["hide-input"]
# Draw the plan for the scenarios.
caption = f"""One set of bids for {show.count(len(days), "scenario")} of {DAY}. Each bid now faces
a price from every scenario, and every scenario has its own SOC."""
show_plan(model, bids, "fig-plan", caption)

# %% [markdown]
# In [Figure 3.3](#fig-plan), each reserve bid stands on a rung of its ladder. It is usually the
# lowest, because a bid that loses gives up more than a higher one can gain. Every scenario's SOC
# must stay within its limits, which caps the hours of FCR-N.
#
# ### Is this the package's optimum?
#
# Beyond a few scenarios our model is very slow, so later chapters use [the package's
# optimiser](../docs/optimiser.md), `optimize_bids`. It chooses among rungs, and so needs no big-M
# for acceptance. It also replaces an hour's minutes by their **footprint** on the SOC: the dip, the
# peak and the net change. The two models must reach the same profit.

# %% tags=["hide-input"]
# Compare the optima of our three cases with the package's.
with show.unless_edited():
    assert abs(hour_eur - optimize_bids(one_hour, by_hand).expected_profit_eur) < 0.001
    for case, ours_eur in [(known_day, known_eur), (days, stochastic_eur)]:
        plan = optimize_bids(case, SETTINGS, extend=extend if changes_model(extend) else None)
        assert abs(ours_eur - plan.expected_profit_eur) < 0.001
    _, paid_eur, added_eur = replayed(bids, days)
    assert abs(paid_eur - added_eur - stochastic_eur) < 0.001
    show.say("In all three cases, the two optima agree to a tenth of a cent.")

# %% [markdown]
# ### What uncertainty costs
#
# Following [Birge and Louveaux (2011)](https://doi.org/10.1007/978-1-4614-0237-4), we compare two
# other planners. One may *wait and see* which scenario comes true. The other plans for the *mean*
# scenario, and we replay its bids in each real one.

# %% tags=["hide-input"]
# Solve and tabulate the three planners, in about 20 seconds.
cases = [days.mean(), *(days.only(s) for s in range(len(days)))]
models = (build(case, SETTINGS, extend) for case in show.progress(cases, "Solving"))
on_the_mean, *in_each = map(solve, models)
wait_and_see_eur = days.probability @ [profit_eur for _, profit_eur in in_each]
_, paid_eur, added_eur = replayed(on_the_mean[0], days)
mean_plan_eur = paid_eur - added_eur
values = {
    "Wait and see": wait_and_see_eur,
    "Plan for the scenarios": stochastic_eur,
    "Plan for the mean": mean_plan_eur,
    "Value of perfect information": wait_and_see_eur - stochastic_eur,
    "Value of the stochastic solution": stochastic_eur - mean_plan_eur,
}
show.table(pd.DataFrame({"EUR": values}), "tab-values", f"Expected profit on {DAY}, three ways.")

# %% [markdown]
# The last two rows of [Table 3.1](#tab-values) are what a perfect forecast would add, and what the
# scenarios add. The mean price is a poor bid, because it loses in every scenario below the mean.
#
# ### What scenarios are worth over many days
#
# That was one day, and we judged each plan on the model's own scenarios. An owner wants to know
# what the bids earn on the day that really comes. So we now plan a sample of days with more and
# more scenarios, each of which is a recent day, and replay the bids against the real prices and
# frequency. The **planned** profit is what the model expects, and the **settled** profit is what
# the replay pays.
#
# We use the paper's own mode, `slack`. Twenty scenarios are far too many for the model in our
# cells, so this experiment runs on the package's optimiser, and an edit to the equations above does
# not reach it. It takes about a minute.

# %%
COUNTS = [1, 5, 20]  # of scenarios
SAMPLE = {"start": "2020-01-01", "end": "2021-12-31", "every": runs.step(17)}  # every 17th day
in_papers_mode = replace(SETTINGS, delivery="slack", end_soc="free", gap=None)


def backtest(strategy, count=None):
    """Return a table of the sample's days, with what was planned and settled on each."""
    options = {"scenarios": count, "hindsight": False, "progress": show.watched(), **SAMPLE}
    daily = run_backtest(data, strategies=strategy, settings=in_papers_mode, **options).daily
    return daily.set_index("day")


results = {count: backtest("recent", count) for count in COUNTS}
results |= {name: backtest(name) for name in ("hindsight", "simple")}

# %% tags=["hide-input"]
# Draw the planned and the settled profit.
if changes_model(extend):
    show.say("> This experiment leaves out your `extend`, with which it would take over an hour.")
by_day = pd.concat(results, axis=1, join="inner")
planned_eur, settled_eur = (
    by_day.xs(name, axis=1, level=1) for name in ("planned_eur", "profit_eur")
)
fig, ax = plt.subplots()
at, colour = range(len(COUNTS)), plots.COLOURS["recent"]
ax.bar(at, planned_eur[list(COUNTS)].mean(), 0.8, fill=False, edgecolor=colour, label="Planned")
ax.bar(at, settled_eur[list(COUNTS)].mean(), 0.5, color=colour, linewidth=0, label="Settled")
for name, label, style in [("hindsight", "Hindsight", "-"), ("simple", "Simple rule", "--")]:
    ax.axhline(settled_eur[name].mean(), color=plots.COLOURS[name], linestyle=style, label=label)
ax.set_xticks(at, COUNTS)
ax.set(xlabel="Number of scenarios", ylabel="Profit (EUR per day)")
ax.grid(axis="x", visible=False)
plots.legend_above(fig)
caption = f"""Planned and settled profit with more and more scenarios, in {ZONE}. The sample has
{len(by_day)} days, one in every {SAMPLE["every"]} from {by_day.index[0]} to {by_day.index[-1]}. The
two lines are settled profits on the same days."""
means_eur = pd.DataFrame({"planned_eur": planned_eur.mean(), "settled_eur": settled_eur.mean()})
show.figure(fig, "fig-scenarios", caption, means_eur.rename(str).rename_axis("plan"), 0)

# %% tags=["remove-input"]
# Say what the scenarios are worth.
totals_eur = settled_eur.sum()
captured = {name: show.percent(totals_eur[name] / totals_eur["hindsight"]) for name in results}
show.bullets(
    [
        f"With {show.count(count, 'scenario')}, the bids would have earned {captured[count]} of "
        f"hindsight's profit, and {show.percent(totals_eur[count] / planned_eur[count].sum())} of "
        "what the plan expected."
        for count in COUNTS
    ]
    + [f"The simple rule would have earned {captured['simple']} of hindsight's profit."]
)
for before, after in pairwise(COUNTS):
    show.say(
        f"""Going from {before} to {show.count(after, "scenario")} changes the settled profit by
        {show.mean(settled_eur[after] - settled_eur[before])} EUR a day, where the brackets hold a
        95 % interval."""
    )
show.say(
    f"""The optimiser does not always reach the optimum. With {show.count(COUNTS[-1], "scenario")},
    it proved on the median day that no plan could expect more than
    {100 * results[COUNTS[-1]]["gap"].median():.1f} % above its own."""
)

# %% [markdown]
# In [Figure 3.4](#fig-scenarios), a plan with one scenario expects about as much as hindsight
# earns, because it is sure of every price. Most of that never arrives. With five scenarios the
# model knows that a high bid may lose. It bids lower, expects less, and is paid more.
#
# Twenty scenarios lower the model's expectation further, but they do not raise the settled profit.
# One possible reason is that each further scenario is an older day, so that the bids rest on prices
# that are weeks out of date. The best number of scenarios depends on the forecast. To see that,
# replace `"recent"` by `"ai"`, the forecast of [the next chapter](results.ipynb), where more
# scenarios only describe the same forecast in finer steps.
#
# The dashed line is a warning. It is a simple rule with no optimiser, which bids a little below
# yesterday's price, and it beats all three plans. Scenarios are only as good as the forecast behind
# them, and [chapter 7](strategy.ipynb) builds a better one. All these settled profits are somewhat
# too low, because the published price is the average of the accepted bids, and we reject every bid
# above it.
#
# ## How much the corrections matter
#
# We switch the corrections off one at a time, each on two made-up hours, in the paper's mode
# `slack`.

# %% tags=["hide-input"]
# Solve and tabulate the four cases.
small_cases = {
    "rejection": Scenarios.from_prices(fcr_d_up=[20, 20]),
    "delivery": Scenarios.from_prices(spot=[50, 50], regulating_up=[80, 80]),
    "down_energy": Scenarios.from_prices(50.02, fcr_n=[20, 20], regulating_down=[40, 40]),
    "negative_prices": Scenarios.from_prices(spot=[-30, 0], regulating_up=[90, 90]),
}
with_slack = replace(by_hand, delivery="slack")
optima_eur = {}
for flaw, case in small_cases.items():
    flawed = printed_model.build(case, with_slack, set(small_cases) - {flaw}, bid_max_eur=100)
    optima_eur[flaw] = (
        printed_model.solve(flawed).expected_profit_eur,
        solve(build(case, with_slack))[1],
    )
names = pd.Index(["Rejection", "Delivery", "Down-regulation", "Negative prices"], name="Flaw")
flaws = pd.DataFrame(optima_eur.values(), names, ["With the flaw", "Corrected"])
show.table(flaws, "tab-flaws", "The optimum in EUR of each made-up case.")

# %% [markdown]
# In [Table 3.2](#tab-flaws), the model without rejection is paid 100 in a market whose price is 20.
# Without delivery, it sells the same energy twice. With the wrong sign, it is paid for energy that
# it should pay for. Without negative prices, it passes up being paid to charge.
#
# ## What this chapter showed
#
# - One set of bids has to work in every scenario, and the SOC ties the hours together.
# - With four corrections, the paper's model agrees with an independent replay and with the package.
# - Under pay-as-bid it is a mistake to bid the mean price.
# - Five scenarios would have earned more than one, but recent days alone do not beat a simple rule.
#
# [The next chapter](results.ipynb) runs the paper's experiments with the package's faster form of
# this model. An edit to the cells here does not reach it, but your `extend` can be pasted there.
#
# ## Exercises
#
# To see a change in the figures, put it into `extend`. If it needs the minutes, put it into
# `build`, and take your indices from `model.T` or `model.H`, since the made-up cases last only an
# hour or two.
#
# **1. Keep a reserve for the evening.** The owner wants the battery at least 60 % full from 17:00
# to 21:00, in case of a power cut. Write this as a constraint, and find what it costs on the known
# day. Can the cost ever be negative?


# %% tags=["hide-cell"]
# Solution
def evening_reserve(model, s, t):
    return model.z_soc[s, t] >= 0.6 * model.battery.energy_mwh


cautious = build(known_day, SETTINGS, extend)
cautious.evening = pyo.Constraint(cautious.S, range(17 * 60, 21 * 60 + 1), rule=evening_reserve)
cost_eur = known_eur - solve(cautious)[1]
show.answer(
    f"""It costs {cost_eur:z.2f} EUR on this day. The cost cannot be negative, because a further
    constraint only removes plans from the choice."""
)

# %% [markdown]
# **2. Charge for wear.** A battery ages with use. Subtract 40 EUR from the profit for every MWh
# that goes in or out. Before you solve, predict which market will lose hours. Then check your
# optimum against the package, whose `Battery` has a field `wear_eur_per_mwh`.

# %% tags=["hide-cell"]
# Solution
worn = build(known_day, SETTINGS, extend)
worn.profit[0].expr -= 40 * (sum(worn.z_dch.values()) + sum(worn.z_ch.values()))  # one scenario
worn_bids, worn_eur = solve(worn)
with_wear = replace(SETTINGS, battery=replace(SETTINGS.battery, wear_eur_per_mwh=40))
package_eur = optimize_bids(known_day, with_wear, extend=extend).expected_profit_eur
before, after = ((table["market"] == "fcr_n").sum() for table in (known_bids, worn_bids))
show.answer(
    f"""Wear falls on FCR-N and spot, which move energy. The plan has
    {show.count(after, "hour")} of FCR-N with wear, and {show.count(before, "hour")} without. Our
    optimum is {worn_eur:,.2f} EUR, and the package's is {package_eur:,.2f} EUR."""
)

# %% [markdown]
# **3. Unequal odds.** In the hour that we solved by hand, how likely must the price of 10 be before
# it pays to bid 10? Keep the other two prices equally likely, and use pen and paper.

# %% tags=["hide-cell"]
# Solution
show.answer(
    """Call the chance q. A bid of 10 earns 10 for certain, a bid of 24 earns 24 (1 − q), and a bid
    of 26 earns only 13 (1 − q). So the low bid is best when 10 > 24 (1 − q), that is, when q is
    above 7/12."""
)

# %% [markdown]
# **4. Why does the paper need slack?** Suppose that delivery is `firm` and the end of the day is
# `fixed`. Explain why the model would then almost never bid FCR-N, and why slack changes that.

# %% tags=["hide-cell"]
# Solution
show.answer(
    """With firm delivery, every accepted bid moves the SOC by an amount that the frequency
    dictates. There are only finitely many plans, and it would be a coincidence if one with FCR-N
    came back to exactly 0.5 MWh in every scenario. Slack is a continuous variable, so an hour that
    delivers only a part can land the SOC exactly on its target."""
)
