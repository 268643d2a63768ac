# %% [markdown]
# # Today's rules
#
# > **Part 3: Today's market (chapters 8 to 10).** Here we leave the paper, and find what a battery
# > has earned since and what it is worth. You can skip this part if you came to check the paper,
# > and an investor can go straight to [chapter 10](worth.ipynb).
#
# The paper describes the market of 2019 to 2021, and the rules have changed since. What have the
# changes done to a battery's income? We list them, and add them one by one to a backtest of 2025
# in Stockholm (SE3), which shares its reserve market with East Denmark. The battery has 10 MW and
# 18 MWh, which is closer to those that are built today.
#
# The change that most alters the bidder's problem is that a controller now looks after the state of
# charge. So you then write that controller, and the small optimisation model that it makes
# possible.

# %% tags=["hide-input"]
# Import what this chapter needs.
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm import Battery, Rules, Scenarios, Settings, load, optimize_bids, plots, run_backtest
from bessmm.book import show
from bessmm.experiments import runs
from bessmm.markets import FCR, MARKETS, droop
from bessmm.scenarios import real_day
from bessmm.trading import replay

# %% tags=["parameters"]
QUICK = False  # True runs every 36th day, and the whole chapter in about a minute
ZONE, DAY = "SE3", date(2025, 5, 13)  # we picked a day on which much happens
START, END = date(2025, 1, 1), date(2025, 12, 31)
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)

# %% tags=["remove-input"]
# Load the data.
data = load(ZONE)
expected = ["hourly_bids", "rules_ended", "market_closed"]
show.begin(data, chapter=8, explains=expected)

# %% [markdown]
# ## What has changed
#
# **Marginal pricing.** Since February 2024, every winner in DK2 and Sweden gets the market's price
# ([Energinet, in
# Danish](https://energinet.dk/el/systemydelser/nyheder-om-systemydelser/2024/01/19/information-om-overgangen-til-marginalprissaetning-i-fcr-markederne-i-dk2/)).
# The cliff of pay-as-bid is gone.
#
# **FCR-D down.** Since 2022 the operators have also bought a reserve against sudden surpluses. It
# mirrors FCR-D up, and charges the battery between 50.1 and 50.5 Hz
# ([Fingrid](https://www.fingrid.fi/en/electricity-market/reserves_and_balancing/frequency-containment-reserves/)).
#
# **Bid sizes.** In Finland a bid is 0.1 to 5 MW of FCR-N or 1 to 10 MW of FCR-D, and a larger offer
# is made as several bids
# ([Fingrid](https://www.fingrid.fi/en/electricity-market/reserves_and_balancing/frequency-containment-reserves/)).
# We could not confirm the minimum elsewhere and assume 0.1 MW, which never binds.
#
# **Stacking.** The paper allows one bid an hour, but a battery may hold several products at once.
# We let it do so in steps of 0.1 MW. This rule and the next three come from section 3.5 of the
# operators' joint *Technical Requirements for Frequency Containment Reserve Provision in the Nordic
# Synchronous Area*, in force since September 2023
# ([Fingrid](https://www.fingrid.fi/en/news/news/2023/new-technical-requirements-for-frequency-containment-reserves-released/)).
#
# **Headroom.** A battery must keep spare power, so that it can restore its state of charge while it
# delivers. Each MW of FCR-N takes up 1.34 MW in both directions. Each MW of FCR-D takes up 1 MW in
# its own direction, and 0.2 MW in the other.
#
# **Endurance.** A battery may sell only what it has the energy for. That is an hour of FCR-N in
# both directions, and twenty minutes of FCR-D in its own.
#
# **Energy management.** Once a reserve is sold, the frequency may use up that energy. A controller
# then draws on the spare power to bring the state of charge back.
#
# ## A lower ceiling, and a higher floor
#
# To see what the rules are worth, we keep the prices of 2025 and go from the paper's rules to
# today's, one step at a time. Headroom and endurance came together, and so share a step. We use
# every ninth day, which visits all weekdays in turn. The cell takes about a minute.
#
# We follow two bidders. `hindsight` knows the prices, and so marks the ceiling. `simple` is the
# package's name for a bidder with no model, whose rule depends on the market. Under the paper's
# rules it is [the shaded bid of chapter 6](backtest.ipynb). Once reserves can be stacked it is the
# *fixed mix*: it holds, all day, the mix that would have earned most over the last four weeks.

# %%
STEPS = {
    "The paper's": ["paper"],
    "+ marginal pricing": ["marginal_pricing"],
    "+ FCR-D down": ["fcr_d_down"],
    "+ stacking": ["stacking"],
    "+ headroom, endurance": ["headroom", "endurance"],
    "+ energy management": ["energy_management"],
}

steps, rules = {}, []
for label, added in STEPS.items():
    rules += added
    settings = Settings(battery=BATTERY, rules=Rules.named(*rules))
    steps[label] = runs.backtest(
        ZONE, START, END, ("hindsight", "simple"), settings, runs.step(9, QUICK)
    )


# %% tags=["hide-input"]
# Draw the profit under each set of rules.
def keur_per_mw(eur_per_day):
    return eur_per_day * 365 / BATTERY.power_mw / 1000


def by_market(result):
    """EUR a day, by strategy and market."""
    summary = result.summary()
    return plots.profit_by_market(summary).div(summary["days"], axis=0)


drawn = keur_per_mw(pd.concat({label: by_market(one) for label, one in steps.items()}).swaplevel())
fig, axes = plt.subplots(2, figsize=(5.6, 5.8), sharex=True)
for ax, name in zip(axes, ("hindsight", "simple"), strict=True):
    plots.market_bars(ax, drawn.loc[name], "Income (kEUR per MW per year)")
    ax.set_title("With hindsight" if name == "hindsight" else "With no model")
axes[0].set_xlabel("")
plots.legend_above(fig)
gap = max(one.daily["gap"].max() for one in steps.values())
show.figure(
    fig,
    "fig-steps",
    f"""What the battery would have earned from spot and FCR as the rules are added, on
    {len(steps[label].by_day())} days of {START.year}. "Other" is mostly the cost of restoring the
    state of charge. The solver may stop short of hindsight's optimum, by {show.percent(gap)} on the
    worst day.""",
    drawn.rename_axis(["strategy", "rules"]),
    0,
)

# %% [markdown]
# Read [Figure 8.1](#fig-steps) from the top down, since each row keeps the rules above it.
# **Today's rules have lowered what the best bidder can earn, and raised what a simple one can.**
# Hindsight gains from stacking, but loses more than that to headroom and endurance, which cut the
# FCR-N that the battery may sell.
#
# Under the paper's rules, the bidder with no model cannot hold FCR-N all day without failing, and
# is left with the cheap FCR-D. Stacking lets it choose a smaller size of FCR-N that it can keep up,
# and that brings a large gain. But only the controller lets it sell all the FCR-N that its power
# allows, and that brings it close to hindsight.
#
# The main caveat is the frequency. We have no recording for 2025, so each day borrows one from 2021
# or 2023, which has no link to that day's energy prices. In the years where we can check, that
# [flatters FCR-N somewhat](../docs/measurements.md#borrowed-frequency).
#
# ## The controller
#
# The controller measures the state of charge in minutes: for how long could the battery still
# deliver its whole reserve, upward and downward? For FCR-N it acts on two levels.
#
# With less than 30 minutes left, **normal state energy management (NEM)** switches on. It shifts
# the battery's power by 0.34 MW for each MW of reserve, in the direction that restores the battery,
# until it has 57.5 minutes again. It pauses while the frequency is outside 49.9 to 50.1 Hz, so
# that it does not work against a grid in trouble. Its signal is averaged over five minutes, which
# makes it start and stop gently.
#
# With less than 5 minutes left, **alert state energy management (AEM)** takes over and fades the
# response out. Only then does the battery count as unavailable, and we count the hour as failed.
# If the battery also holds FCR-D, FCR-N fades out sooner, because it must leave FCR-D its twenty
# minutes.
#
# The next cell is NEM for a battery that holds FCR-N all day. It holds the most that its power
# allows, and we run it twice, with NEM and without.


# %%
def hold_fcr_n(size_mw, frequency_hz, nem_share=0.34, on_min=30, off_min=57.5):
    """For each minute, the SOC at its end and NEM's power. Discharge is positive."""
    eta, soc_mwh = BATTERY.efficiency, BATTERY.start_mwh
    low, high, signals, rows = False, False, [], []
    for hz, share in zip(frequency_hz, droop("fcr_n", frequency_hz), strict=True):
        energy_min = 60 * (soc_mwh - BATTERY.min_soc_mwh) * eta / size_mw
        room_min = 60 * (BATTERY.energy_mwh - soc_mwh) / eta / size_mw
        low = energy_min < (off_min if low else on_min)
        high = room_min < (off_min if high else on_min)

        signals.append(int(high) - int(low) if 49.9 < hz < 50.1 else 0)
        nem_mw = nem_share * size_mw * sum(signals[-5:]) / 5

        power_mw = size_mw * share + nem_mw
        soc_mwh -= (power_mw / eta if power_mw > 0 else power_mw * eta) / 60
        soc_mwh = min(max(soc_mwh, BATTERY.min_soc_mwh), BATTERY.energy_mwh)
        rows.append((soc_mwh, nem_mw))
    return pd.DataFrame(rows, columns=["soc_mwh", "nem_mw"])


day = real_day(data, DAY, ["spot", *FCR])
frequency_hz = day.frequency_hz[0].ravel()
held_mw = np.floor(10 * BATTERY.power_mw / 1.34) / 10
managed, unmanaged = (hold_fcr_n(held_mw, frequency_hz, share) for share in (0.34, 0))

# %% tags=["hide-input"]
# Draw the frequency, the SOC and NEM's power.
hour = np.arange(len(frequency_hz)) / 60
fig, (top, middle, bottom) = plt.subplots(
    3, sharex=True, figsize=(5.6, 5.6), height_ratios=[2, 3, 1.5]
)
top.plot(hour, frequency_hz, color=plots.BLACK, linewidth=0.6)
top.set_ylabel("Frequency (Hz)")
middle.plot(hour, unmanaged["soc_mwh"], color=plots.GREY, label="Without NEM")
middle.plot(hour, managed["soc_mwh"], color=plots.COLOURS["soc"], label="With NEM")
on_mwh = [
    BATTERY.min_soc_mwh + held_mw / 2 / BATTERY.efficiency,
    BATTERY.energy_mwh - held_mw / 2 * BATTERY.efficiency,
]
middle.hlines(on_mwh, 0, hour[-1], plots.BLACK, ":", label="30 minutes left", linewidth=1)
middle.set(ylabel="SOC (MWh)", ylim=(-0.03 * BATTERY.energy_mwh, 1.03 * BATTERY.energy_mwh))
bottom.fill_between(hour, managed["nem_mw"], color=plots.COLOURS["soc"], linewidth=0)
bottom.set(ylabel="NEM (MW)", xlabel="Hour of the day", xticks=range(0, 25, 6))
plots.legend_above(fig)
show.figure(
    fig,
    "fig-controller",
    f"""The battery holds {held_mw:g} MW of FCR-N through {DAY}, on a borrowed frequency. NEM
    discharges where its power is positive.""",
    managed.assign(frequency_hz=frequency_hz, without_mwh=unmanaged["soc_mwh"]).rename_axis(
        "minute"
    ),
    2,
    market_data=["frequency_hz"],
)

# %% [markdown]
# In [Figure 8.2](#fig-controller), follow the brown line. Each time it crosses a dotted one, NEM
# starts and pulls the state of charge back towards the middle. The grey line shows the same battery
# left to drift, and wherever that lies at a limit the reserve is not delivered.
#
# The package has the whole controller, with AEM and for any mix of reserves, and its tests run the
# operators' own test sequence. On a day without AEM it should agree with ours. The energy that NEM
# moves was never traded, so it is settled afterwards at the *imbalance price*.

# %%
today = Settings(battery=BATTERY, rules=Rules.named("current"))
bids = pd.DataFrame({"time": day.hours, "market": "fcr_n", "size_mw": held_mw, "price_eur": 0.0})
ledger = replay(bids, day, today)

with show.unless_edited():
    assert np.allclose(ledger["soc_mwh"], managed["soc_mwh"][59::60])
    show.say(
        f"""The two agree at the end of every hour. NEM discharges
        {ledger["nem_discharged_mwh"].sum():.1f} MWh and charges
        {ledger["nem_charged_mwh"].sum():.1f} MWh, and the battery fails
        {show.count(ledger["failed"].sum(), "hour")}."""
    )

# %% [markdown]
# ## The plan
#
# [The paper's model](optimisation.ipynb) is hard for two reasons. It must guess a price for each
# bid, and it must follow the state of charge through every scenario's frequency. Today we can avoid
# both. A bid's price no longer sets the payment, so we price each bid to win. A reserve asks only
# what holding it costs, which is usually nothing, and a spot trade accepts any price that the
# exchange allows. And the controller takes care of the frequency, so the planned state of charge
# $e_h$ follows the spot trades alone.
#
# That holds while all bids are placed at once. Where one auction closes before another, a bid's
# price chooses between them, as [the next chapter](gates.ipynb) shows.
#
# Here that leaves only sizes to choose. In each hour $h$ the battery holds $N$ MW of FCR-N,
# $D^{\uparrow}$ of FCR-D up and $D^{\downarrow}$ of FCR-D down, and it sells $q^{\text{sell}}$ or
# buys $q^{\text{buy}}$. Its power $\bar p$ must cover both directions:
#
# $$
# \begin{aligned}
# 1.34\, N + D^{\uparrow} + 0.2\, D^{\downarrow} + q^{\text{sell}} &\le \bar p, \\
# 1.34\, N + D^{\downarrow} + 0.2\, D^{\uparrow} + q^{\text{buy}} &\le \bar p.
# \end{aligned}
# $$
#
# At both ends of the hour, the battery must have the energy and the room for what is sold. With an
# efficiency of $\eta$, that is
#
# $$
# \begin{aligned}
# e - E^{\min} &\ge (N + D^{\uparrow} / 3) / \eta, \\
# E^{\max} - e &\ge (N + D^{\downarrow} / 3)\, \eta.
# \end{aligned}
# $$
#
# The trades move the state of charge, and the day ends where it began:
#
# $$
# e_{h+1} = e_h + \eta\, q^{\text{buy}}_h - q^{\text{sell}}_h / \eta.
# $$
#
# Sizes come in lots of 0.1 MW, and with losses these seldom lead back to the very start. So the day
# may end up to 0.05 MWh away. That remainder is made good just before midnight, and here we value
# it at the day's mean price. The parts have the same names as in the package's model, where `s`
# counts the scenarios. Ours has only one.


# %%
def build(eur_per_mw, scenarios, settings):
    """`eur_per_mw` is what a MW earns, by market and hour."""
    battery, eta, end = settings.battery, settings.battery.efficiency, len(scenarios.hours)
    m = pyo.ConcreteModel()
    m.H, m.M, m.S = (pyo.Set(initialize=members) for members in (range(end), MARKETS, [0]))
    m.lots = pyo.Var(m.H, m.M, domain=pyo.NonNegativeIntegers)
    m.bid_mw = pyo.Expression(m.H, m.M, rule=lambda m, h, k: 0.1 * m.lots[h, k])
    m.soc = pyo.Var(m.S, range(end + 1))
    m.soc[0, 0].fix(battery.start_mwh)
    n, up, down, sell, buy = (
        [m.bid_mw[h, k] for h in m.H]
        for k in ("fcr_n", "fcr_d_up", "fcr_d_down", "spot_sell", "spot_buy")
    )

    @m.Constraint(m.H)
    def headroom_up(m, h):
        return 1.34 * n[h] + up[h] + 0.2 * down[h] + sell[h] <= battery.power_mw

    @m.Constraint(m.H)
    def headroom_down(m, h):
        return 1.34 * n[h] + down[h] + 0.2 * up[h] + buy[h] <= battery.power_mw

    @m.Constraint(m.H, [0, 1])
    def endurance_up(m, h, at_end):
        return m.soc[0, h + at_end] - battery.min_soc_mwh >= (n[h] + up[h] / 3) / eta

    @m.Constraint(m.H, [0, 1])
    def endurance_down(m, h, at_end):
        return battery.energy_mwh - m.soc[0, h + at_end] >= (n[h] + down[h] / 3) * eta

    @m.Constraint(m.H)
    def soc_balance(m, h):
        return m.soc[0, h + 1] == m.soc[0, h] + scenarios.period_h * (eta * buy[h] - sell[h] / eta)

    # Without this switch, a negative price would pay us to buy and sell at once.
    m.buys = pyo.Var(m.H, domain=pyo.Binary)

    @m.Constraint(m.H)
    def buy_only(m, h):
        return buy[h] <= battery.power_mw * m.buys[h]

    @m.Constraint(m.H)
    def sell_only(m, h):
        return sell[h] <= battery.power_mw * (1 - m.buys[h])

    left_mwh = m.soc[0, end] - battery.start_mwh
    m.end_where_it_began = pyo.Constraint(expr=(-0.05, left_mwh, 0.05))
    earned_eur = sum(eur_per_mw[k][h] * m.bid_mw[h, k] for h in m.H for k in m.M)
    m.profit = pyo.Expression(
        m.S, initialize=earned_eur + scenarios.prices["spot"].mean() * left_mwh
    )
    m.objective = pyo.Objective(expr=m.profit[0], sense=pyo.maximize)
    return m


# %% [markdown]
# The objective needs to know what a MW earns. For a reserve that is its price plus a *margin*,
# which stands for all that the plan no longer follows: FCR-N's energy, the cost of NEM, and wear.
# The package takes the margins from the last four weeks, and here we simply set them. The prices
# are the day's real ones, so this is a plan with hindsight.

# %%
MARGIN_EUR = {"fcr_n": 5.0, "fcr_d_up": 0.0, "fcr_d_down": 0.0}  # for each MW and hour
GAP = 0.002  # many plans are nearly equal, and proving the very best one can take very long

spot_eur, wear_eur = day.prices["spot"][0], BATTERY.wear_eur_per_mwh
eur_per_mw = {k: day.prices[k][0] + MARGIN_EUR[k] for k in FCR}
eur_per_mw |= {"spot_sell": spot_eur - wear_eur, "spot_buy": -spot_eur - wear_eur}

model = build(eur_per_mw, day, today)
pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": GAP, "threads": 1})
plan_mw = pd.Series({key: pyo.value(mw) for key, mw in model.bid_mw.items()}).unstack().round(1)

with show.unless_edited():
    theirs = optimize_bids(day, replace(today, gap=GAP), margins=MARGIN_EUR)
    assert np.isclose(pyo.value(model.objective), theirs.expected_profit_eur, rtol=GAP)
    show.say(
        f"""Our plan expects {pyo.value(model.objective):,.0f} EUR and the package's
        {theirs.expected_profit_eur:,.0f} EUR, so they agree within the gap."""
    )

# %% tags=["hide-input"]
# Draw the prices and the plan.
edges = np.arange(len(plan_mw) + 1)
fig, axes = plt.subplots(3, sharex=True, figsize=(5.6, 5.8), height_ratios=[2, 2, 3])
axes[0].stairs(spot_eur, edges, baseline=None, color=plots.COLOURS["spot"], linewidth=1.5)
for k in FCR:
    axes[1].stairs(day.prices[k][0], edges, baseline=None, color=plots.COLOURS[k], linewidth=1.5)
for sign, markets in {1: ["fcr_d_up", "spot_sell"], -1: ["fcr_d_down", "spot_buy"]}.items():
    below_mw = 0
    for k in ["fcr_n", *markets]:
        look = {"color": plots.COLOURS[k], "label": plots.LABELS[k], "align": "edge"}
        axes[2].bar(edges[:-1], sign * plan_mw[k], 1, below_mw, **look)
        below_mw += sign * plan_mw[k]
axes[0].set_ylabel("Spot\n(EUR/MWh)")
axes[1].set_ylabel("Reserves\n(EUR/MW)")
axes[2].set(ylabel="Bid (MW)\ndown | up", xlabel="Hour of the day", xticks=range(0, 25, 6))
plots.legend_above(fig)
caption = f"The prices of {DAY}, and our plan for them. FCR-N is drawn in both directions."
show.figure(fig, "fig-managed-plan", caption, plan_mw.rename_axis("hour"))

# %% [markdown]
# In [Figure 8.3](#fig-managed-plan), FCR-N fills most hours. The battery leaves it where a swing in
# the spot price, or a peak in FCR-D, pays more. A trade costs more than its own hour, because a
# battery that is far from half full can deliver less FCR-N until it has been traded back.
#
# ## Does the optimiser still pay?
#
# A real bidder does not know the prices. The model is linear in them, so all that it needs is their
# expected values. For those, `best` takes the mean of [our day-ahead forecast](strategy.ipynb), and
# averages it with the usual price at that hour in recent weeks. We chose its settings on 2024, and
# now run it against the fixed mix on every day of 2025.
#
# Each day is planned on its own, but the replay runs through the whole year with one state of
# charge. The cell uses the package's model, and takes about a minute.

# %%
year = runs.backtest(ZONE, START, END, ("best", "simple"), today, runs.step(1, QUICK))

# %% tags=["remove-input"]
# Compare the two strategies.
summary, year_keur = year.summary(), keur_per_mw(year.by_day().mean())
points = 100 * (summary.at["best", "capture"] - summary.at["simple", "capture"])
lead, interval = show.lead(points, year.capture_interval("best", minus="simple"))
plain = year.ledgers["simple"]
mix = [f"{mw:.1f} MW of {plots.LABELS[k]}" for k in FCR if (mw := plain[f"{k}_mw"].mean()) >= 0.05]
show.say(
    f"""On {len(year.by_day())} days, `best` would have earned {year_keur["best"]:.0f} kEUR per MW
    per year, and the fixed mix {year_keur["simple"]:.0f}. That is
    {show.percent(summary.at["best", "capture"])} of hindsight's profit for `best`, or {lead} than
    the fixed mix (95 % interval: {interval}). On average, the fixed mix held
    {show.listed(mix, "no reserve")}."""
)

# %% [markdown]
# So in these markets **our forecast and optimiser did not beat a constant bid.** FCR-N paid so much
# more than the others that even hindsight gained little by leaving it. A forecast misses the price
# peaks, and each time that it leaves FCR-N in vain, it loses that hour's pay.
#
# ## Backtest your own model
#
# `run_backtest` takes your `build` in place of the package's model. Each day it hands your function
# what a MW is expected to earn, and it replays the bids that come out. So any edit to that cell can
# be judged by what it would really have earned.
#
# A constraint can also stand in a function of its own, passed as `extend=`. Both models have the
# same names, so one such function serves either. Here an owner wants to sell no more than 5 MW of
# FCR-N, and never to trade the battery below 6 MWh. That binds only the plan's state of charge,
# which follows the spot trades, so the frequency can still take the real battery lower. For a floor
# that always holds, give the battery a `min_soc_mwh`. For a limit on cycles, see the last exercise.


# %%
def be_careful(m):
    m.fcr_n_cap = pyo.Constraint(m.H, rule=lambda m, h: m.bid_mw[h, "fcr_n"] <= 5)
    m.soc_floor = pyo.Constraint(m.S, m.H, rule=lambda m, s, h: m.soc[s, h] >= 6)


MONTH = date(2025, 5, 1), date(2025, 5, 31)
CHANGES = {
    "The package's model": {},
    "Ours": {"build": build},
    "The package's, careful": {"extend": be_careful},
    "Ours, careful": {"build": build, "extend": be_careful},
}
months = {
    label: run_backtest(data, *MONTH, "best", today, every=runs.step(1, QUICK), **change)
    for label, change in CHANGES.items()
}

# %% tags=["remove-input"]
# Tabulate the month.
totals = pd.DataFrame({label: one.summary().loc["best"] for label, one in months.items()}).T
columns = {
    "Profit (kEUR)": totals["profit_eur"] / 1000,
    "Capture (%)": 100 * totals["capture"],
    "Full cycles": totals["cycles"],
}
show.table(
    pd.DataFrame(columns).astype(float).rename_axis("Model"),
    "tab-own-model",
    f"""What `best` would have earned with each model, on
    {show.count(totals["days"].iloc[0], "day")} of {MONTH[0]:%B %Y}. Capture is against hindsight
    with the package's own model.""",
)

# %% [markdown]
# The two models in [Table 8.1](#tab-own-model) earn nearly the same. They differ only in the value
# of the remainder, and in which of many nearly equal plans the solver finds. The last two rows show
# what the owner's caution cost.
#
# ## What this chapter showed
#
# - The new rules lowered what hindsight can earn, and raised what a simple bidder can.
# - A controller keeps FCR-N deliverable, and marginal pricing removes the need to guess a price.
#   With all bids placed at once, the plan is then a small model that chooses sizes alone.
# - On the prices of 2025, our forecast and optimiser did not beat a constant bid of FCR-N.
#
# [The next chapter](gates.ipynb) adds the reserve that paid most in 2025, and with it a reason
# to choose a bid's price again.
#
# ## Exercises
#
# **1. When is FCR-N worth holding?** Both FCR-D products pay 10 EUR/MW. Use only the headroom rule,
# and allow any size of bid. How much must FCR-N earn before the battery prefers it?

# %% tags=["hide-cell"]
# Solution
show.answer(
    f"""With equal amounts D of both products, each line reads 1.2 D ≤ 1, so a MW of battery earns
    20 / 1.2 = {20 / 1.2:.1f} EUR. It can instead hold 1 / 1.34 MW of FCR-N. So FCR-N must earn more
    than 1.34 × 20 / 1.2 = {1.34 * 20 / 1.2:.1f} EUR/MW, with its margin."""
)

# %% [markdown]
# **2. Why two thresholds?** Make NEM stop as soon as the battery has 30 minutes again, with
# `off_min=30`. How often does it start on our day, and how much energy does it move?

# %% tags=["hide-cell"]
# Solution
found = []
for off_min in (57.5, 30):
    nem_mw = hold_fcr_n(held_mw, frequency_hz, off_min=off_min)["nem_mw"].abs()
    starts = ((nem_mw > 0) & (nem_mw.shift(fill_value=0) == 0)).sum()
    found.append(
        f"""If NEM stops at {off_min:g} minutes, it starts {show.count(starts, "time")} and moves
        {nem_mw.sum() / 60:.1f} MWh."""
    )
show.answer(
    f"""{" ".join(found)} A single threshold moves less energy, but it leaves the battery near its
    limit, with only half of the endurance that was sold."""
)

# %% [markdown]
# **3. Move a small battery to Finland.** It has 1 MW and 1 MWh, and in one made-up hour all three
# reserves pay 10 EUR/MW. Work out from the rules what it holds in DK2 and in Finland, and then
# check with the optimiser. What is the smallest power that lets it hold both FCR-D products in
# Finland?

# %% tags=["hide-cell"]
# Solution
one_hour = Scenarios.from_prices(spot=[0], fcr_n=[10], fcr_d_up=[10], fcr_d_down=[10])
small = Settings(rules=Rules.named("current"), gap=0)
total_mw = {
    zone: optimize_bids(replace(one_hour, zone=zone), small).bids["size_mw"].sum()
    for zone in ("DK2", "FI")
}
show.answer(
    f"""It holds {total_mw["DK2"]:g} MW of reserves in DK2, and {total_mw["FI"]:g} MW in Finland.
    The smallest FCR-D bid there is a whole MW, and the other direction takes another 0.2 MW of
    headroom. So both together need 1.2 MW."""
)

# %% [markdown]
# **4. What does one cycle a day cost?** A warranty allows one full cycle per day. First estimate by
# hand how much FCR-N that leaves, if each MW of it discharges 0.14 MWh per hour. Then run the year
# again with `cycles_per_day=1`, which caps `model.cycles`: the discharge of the trades, plus that
# which each reserve is expected to cause. Why would a limit on the trades alone not do?

# %% tags=["hide-cell"]
# Solution
warranty = replace(today, cycles_per_day=1)
capped = runs.profits(ZONE, START, END, ("best",), warranty, runs.step(1, QUICK))

before, after = (one.summary().loc["best"] for one in (year, capped))
lost_eur = before["profit_eur"] - after["profit_eur"]
cycle_mwh = BATTERY.usable_mwh * BATTERY.efficiency
total = year.ledgers["best"].sum()
show.answer(
    f"""One cycle gives the grid {cycle_mwh:.1f} MWh, which allows {cycle_mwh / 0.14 / 24:.1f} MW of
    FCR-N all day, where the power would allow {BATTERY.power_mw / 1.34:.1f}. So the limit binds,
    and the rest of the power must go to FCR-D, which pays less but hardly cycles.

    On {show.count(after["days"], "day")} of {START.year}, `best` went from
    {before["cycles"] / before["days"]:.2f} cycles per day to {after["cycles"] / after["days"]:.2f},
    and lost {show.percent(lost_eur / before["profit_eur"])} of its income. That is
    {lost_eur / (before["cycles"] - after["cycles"]):,.0f} EUR for each cycle that it gave up.

    Spot sales made up only {show.percent(total["spot_sell_mw"] / total["discharged_mwh"])} of what
    `best` discharged without the limit. A model that counted only those would call the warranty
    nearly free, and then break it."""
)
