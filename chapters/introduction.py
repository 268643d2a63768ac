# %% [markdown]
# # What can a battery earn in the Nordic markets?
#
# A battery on the power grid can earn money in two ways. It can buy and sell energy on the *spot
# market*, or it can be paid to stand ready as a *reserve*, which steadies the grid's frequency. The
# Nordic reserves that we start with are called FCR-N and FCR-D. The battery must make its bids a
# day ahead, before it knows the prices or what the grid will ask of it.
#
# [Hameed and Træholt (2025)](https://arxiv.org/abs/2506.02837) forecast these markets with a
# generalised additive model (GAM), which is a regression on smooth curves, and let an optimiser
# turn the forecast into bids. This book rebuilds their study on public data, and then asks one
# thing more: **what do such bids earn once the real prices are known?**
#
# Here is that question for a single day in East Denmark. The function `bid` makes the day's bids
# from the GAM's forecast, and `settle_bids` works out what they were really paid.

# %% tags=["remove-input"]
# Import what the rest of this page needs.
from dataclasses import replace
from datetime import date

import matplotlib.pyplot as plt
import pandas as pd

from bessmm import Battery, Settings, plots
from bessmm.backtest.intervals import as_text
from bessmm.book import show
from bessmm.book.show import percent
from bessmm.experiments import runs, verdicts
from bessmm.experiments.trading_weeks import Experiments
from bessmm.markets import FCR, MFRR

# isort: split

# %%
import bessmm

data = bessmm.load("DK2")
plan = bessmm.bid(data, "2021-03-24", "gam")
ledger = bessmm.settle_bids(plan.bids, data)

# %% tags=["remove-input"]
# Say what the day earned.
show.begin(data)
show.say(
    f"""The optimiser expects {plan.expected_profit_eur:,.0f} EUR. Settled against the real day, its
    bids earn {ledger["profit_eur"].sum():,.0f} EUR."""
)

# %% [markdown]
# ## What we find
#
# One day proves nothing, so the findings below rest on whole years.

# %% tags=["parameters", "remove-input"]
QUICK = False  # True cuts the next cell from a quarter of an hour to a minute, but proves little

# %% tags=["remove-input"]
# Run the backtest and the paper's experiments. This takes a quarter of an hour on two cores.
result = runs.headline(QUICK)
summary, profit_eur = result.summary(), result.by_day()
years_eur = profit_eur.groupby(lambda day: day.year).sum()
sentences = verdicts.conclusions(Experiments(quick=QUICK), verdicts.Rule())

# The same bids, if the price to beat was really a fifth above the published one.
higher = data.prices.assign(**{c: 1.2 * data.prices[c] for c in ("fcr_n", "fcr_d_up")})
bids = {name: result.bids[name] for name in ("gam", "simple", "best")}
higher_eur = runs.resettle(bids, replace(data, prices=higher), profit_eur.index, Settings()).sum()

# %% tags=["remove-input", "readme"]
# State the findings.
found = {sentence.verdict for sentence in sentences}
extent = "in part" if found & {verdicts.HOLDS, verdicts.IN_PART} else "in nothing that we tested"
extent = "in all that we could test" if found == {verdicts.HOLDS} else extent
show.say(
    f"""**The paper is reproduced {extent}.** We tested each sentence of its Conclusions on all
    weeks of its years. Here they are, in our words:"""
)
ordered = sorted(sentences, key=lambda sentence: verdicts.ORDER.index(sentence.verdict))
lines = []
for sentence in ordered:
    line = f"{sentence.gist}. *This {sentence.in_words}.*"
    for part in sentence.parts if sentence.verdict == verdicts.IN_PART else ():
        claim = (
            part.claim if part.claim.startswith("FCR") else part.claim[0].lower() + part.claim[1:]
        )
        line += f" We do not find that {claim}." * (part.outcome == verdicts.FAILS)
    lines.append(line)
show.bullets(lines)


def by_year(name):
    return " and ".join(f"{round(eur, -3):,.0f} EUR in {y}" for y, eur in years_eur[name].items())


show.say(
    f"""**A battery of 1 MW and 1 MWh in East Denmark earns {by_year("best")}** with our `best`
    strategy, settled on the real prices of {len(profit_eur)} days. That is
    {percent(summary.at["best", "capture"])} of what perfect foresight would earn (95 % interval:
    {as_text(result.capture_interval("best"), scale=100)})."""
)
lead = summary.at["best", "capture"] - summary.at["simple", "capture"]
show.say(
    f"""**A rule with no model earns {by_year("simple")}.** This rule, `simple`, offers the same
    reserve in every hour at 85 % of yesterday's price, and earns
    {percent(summary.at["simple", "capture"])} of perfect foresight. Our forecast and our optimiser
    together change that by {100 * lead:+z.1f} points
    ({as_text(result.capture_interval("best", minus="simple"), 1, 100)})."""
)
show.say(
    f"""**Planned profit is not earned profit.** On the paper's GAM forecast, the optimiser expects
    {percent(summary.at["gam", "planned_eur"] / summary.at["hindsight", "profit_eur"])} of perfect
    foresight. Its bids earn {percent(summary.at["gam", "capture"])}
    ({as_text(result.capture_interval("gam"), scale=100)}), because a reserve bid above the price
    earns nothing, and only {percent(summary.at["gam", "acceptance"])} of them win."""
)
gain = higher_eur / profit_eur.sum() - 1
show.say(
    f"""**The main caveat is the price to beat.** The operator published the average of the accepted
    bids, not the highest, and we reject every bid above that average. If the real limit was a fifth
    higher, the same bids would earn {percent(gain["gam"])} more for the GAM,
    {percent(gain["simple"])} more for `simple` and {percent(gain["best"])} more for `best`."""
)

# %% tags=["remove-input", "readme"]
# Draw the earnings.
names = {
    "gam": "The paper's GAM",
    "simple": "A rule with no model",
    "best": "Our best strategy",
    "hindsight": "Perfect foresight",
}
drawn = years_eur[list(names)].T / 1000
fig, axes = plt.subplots(len(drawn.columns), sharex=True, figsize=(5.6, 4.2))
for ax, year in zip(axes, drawn, strict=True):
    bars = ax.barh(list(names.values()), drawn[year], color=[plots.COLOURS[n] for n in names])
    ax.bar_label(bars, fmt="{:,.0f}", padding=3)
    ax.set(title=str(year), xmargin=0.1)
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
ax.set_xlabel("Settled profit (thousand EUR)")
caption = f"What the bids of a 1 MW, 1 MWh battery earn in East Denmark, on {len(profit_eur)} days."
show.figure(fig, "fig-headline", caption, pd.DataFrame(drawn))

# %% [markdown]
# In [Figure 1](#fig-headline), the simple rule earns more than twice as much as the paper's GAM,
# and our best strategy only a little more than that rule. [The backtest](backtest.ipynb) takes
# these steps apart. Those are the paper's years and rules, and the market has changed since.

# %% tags=["remove-input", "readme"]
# Run a larger battery through the last twelve months, and state the result. As in chapter 8, so
# that one run serves both.
large = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
today = Settings(battery=large, rules="current", markets=("spot", *FCR, *MFRR), step_minutes=15)
compared = ("hindsight", "best", "simple", "persistence")
period = date(2025, 4, 15), date(2026, 4, 14)
se3, dk2 = (
    runs.backtest(zone, *period, compared, today, runs.step(1, QUICK)).by_day()
    for zone in ("SE3", "DK2")
)


def per_mw(name, days=slice(None)):
    return [
        f"{round(365 * one[name].iloc[days].mean() / large.power_mw, -3):,.0f}"
        for one in (se3, dk2)
    ]


best, simple, lately = per_mw("best"), per_mw("simple"), per_mw("best", slice(len(se3) // 2, None))
show.say(
    f"""**Under today's rules, a battery of 10 MW and 18 MWh earns {best[0]} EUR a MW and year in
    Stockholm, and {best[1]} in East Denmark,** with quarter-hour bids and the slower reserve mFRR.
    `simple` earns {show.listed(simple)}. This rests on {len(se3)} days up to April 2026, and in
    their second half `best` earns only {show.listed(lately)} a year. mFRR's activation is inferred
    from prices, and the frequency is a stand-in. We leave out grid fees and wear, and assume that
    the battery does not move the price."""
)

# %% [markdown]
# [Today's rules](current_rules.ipynb) follows a battery's income from 2019 to 2026. [What is a
# battery worth now?](worth.ipynb) takes the last figures apart, and turns them into a price that an
# owner could pay.
#
# ## The method

# %% tags=["remove-input"]
# Draw the method.
boxes = {
    "past": (1, 4, "Past prices and frequency", "chapter 1"),
    "forecast": (1, 3, "Forecast tomorrow", "chapters 2 and 6"),
    "bids": (1, 2, "Choose the bids", "chapter 3"),
    "planned": (3, 2, "Planned profit", "chapter 4"),
    "replay": (1, 0.6, "Replay the bids", "chapters 5, 7 and 8"),
    "real": (1, -0.4, "The real day", "prices and frequency"),
    "settled": (3, 0.6, "Settled profit", "what the owner is paid"),
}
arrows = ["past forecast", "forecast bids", "bids planned", "bids replay", "real replay"]
fig, ax = plt.subplots(figsize=(5.6, 4.4))
ax.set(xlim=(-0.05, 4), ylim=(-0.9, 4.5))
ax.axis("off")
frames = {}
for key, (x, y, what, where) in boxes.items():
    colour = plots.COLOURS["gam"] if y > 1.3 else plots.BLACK
    frame = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": colour}
    frames[key] = ax.text(x, y, f"{what}\n({where})", ha="center", va="center", bbox=frame)
for source, target in map(str.split, [*arrows, "replay settled"]):
    ends = {"patchA": frames[source].get_bbox_patch(), "patchB": frames[target].get_bbox_patch()}
    arrow = {"arrowstyle": "-|>", "color": plots.BLACK, **ends}
    ax.annotate("", boxes[target][:2], boxes[source][:2], arrowprops=arrow)
ax.axhline(1.3, color=plots.GREY, linestyle="--")
ax.text(4, 1.38, "The day before", ha="right", va="bottom", style="italic")
ax.text(4, 1.22, "The day itself", ha="right", va="top", style="italic")
caption = "The method. The paper covers the part above the line, and we add the part below."
show.figure(fig, "fig-method", caption, pd.Series({key: box[2] for key, box in boxes.items()}))

# %% [markdown]
# Follow [Figure 2](#fig-method) from the top. A forecast turns the past into possible days, and
# the optimiser chooses the bids that do best on them. Its own estimate of their profit is where the
# paper stops. We go on and replay the bids against the day that really came.
#
# Along the way we meet the paper's three questions. Can one model forecast spot and FCR-N revenue
# in Denmark, Finland and Norway? Which of the two markets is easier to forecast? And how much do a
# battery's bids depend on the forecast? The paper leaves some choices open and our data has gaps,
# so where [our verdict](conclusions.ipynb) differs, that need not be the paper's fault.
#
# ## How to read this book
#
# We write for a reader who knows regression and linear programming, and nothing about power
# markets. Each chapter explains its terms, builds its model in code that you can edit, and ends
# with exercises.
#
# | If you want to | Read |
# |:--|:--|
# | follow the paper | the first four chapters, from [the markets](markets.ipynb) on |
# | see what bids really earn | [The backtest](backtest.ipynb) |
# | write a strategy | [A strategy of your own](strategy.ipynb) |
# | know what a battery earns now | [What is a battery worth now?](worth.ipynb) |
# | use your own prices | [From your exports to tomorrow's bids](own_bids.ipynb) |
# | run and edit the chapters | [Working in the notebooks](../docs/notebooks.md) |
# | check our numbers | [Re-running the book](../docs/reproduce.md) |
