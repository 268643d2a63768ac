# %% [markdown]
# # Forecasting revenue with a GAM
#
# Bids are made before the prices are known, so a bidder needs a forecast. Power markets follow the
# rhythm of daily life, with busy mornings, quiet nights and calmer weekends. [Hameed and Træholt
# (2025)](https://arxiv.org/abs/2506.02837) ask how far that rhythm alone can take you. They
# forecast next week from nothing but the hour and the weekday, with a **generalised additive
# model** (GAM).
#
# You will build that model, roll it through three years in six markets, and compare it with simply
# repeating last week.

# %% tags=["hide-input"]
# Import what this chapter needs.
from datetime import date

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from pygam import LinearGAM, l, s  # noqa: F401 (for your own terms)
from sklearn.linear_model import Lasso
from threadpoolctl import threadpool_limits

from bessmm import load, plots
from bessmm.backtest.intervals import as_text, ratio_interval
from bessmm.book import show
from bessmm.clock import MARKET_TIME, as_years, hours_of
from bessmm.experiments import revenue_study as study
from bessmm.experiments.supplied_revenue import read_revenues
from bessmm.forecast import gam
from bessmm.forecast.gam.pygam_terms import cr, ps, ti
from bessmm.forecast.gam.splines import cubic_regression_spline, p_spline
from bessmm.forecast.scores import diebold_mariano, mape_percent

# %% tags=["parameters"]
QUICK = False  # True rolls the study over every fifth week only
ZONES = ["DK2", "FI", "NO1"]  # any of DK1, DK2, FI and NO1 to NO5, or SE3 with years from 2024
YEARS = [2019, 2020, 2021]
WINDOW_DAYS = 14  # how many days the model learns from
MARKET = "spot"  # or "fcr_n". The worked example is this market in the first zone,
WEEK = 5  # and it forecasts this week of the last year

# %% tags=["remove-input"]
# Load the data, and name the series.
show.begin(load(ZONES if isinstance(ZONES, str) else ZONES[0]), chapter=2, replication=True)
threadpool_limits(1)  # pygam's small matrices are quicker on one thread
GAM_COLOUR = plots.COLOURS["gam"]


def name(market, zone):
    return f"{zone} {'spot' if market == 'spot' else plots.LABELS[market]}"


def by_series(frame, columns):
    """Pick and rename the columns of a table with a row for each series."""
    names = pd.Index([name(*key) for key in frame.index], name="Series")
    return frame[list(columns)].rename(columns=columns).set_axis(names)


def named(flags):
    return show.listed((name(*key) for key in flags.index[flags]), "none of the series")


# %% [markdown]
# ## What is forecast
#
# The paper forecasts *revenue*: the turnover of a whole market in an hour, not the income of one
# battery. Revenue swings more when it is high. Its logarithm has more even errors, so for each
# country $c$ and hour $h$ the paper models
#
# $$
# \begin{gathered}
# FCRNrev_h^c = \\
# \ln(FCRNprice_h^c \cdot FCRNvolume_h^c),
# \end{gathered} \tag{4}
# $$
#
# $$
# \begin{gathered}
# SPOTrev_h^c = \\
# \ln(SPOTprice_h^c \cdot Consumption_h^c).
# \end{gathered} \tag{5}
# $$
#
# An hour with a zero or negative price has no logarithm. The paper does not say how it treats such
# hours, and we leave them out.
#
# **If you have the authors' data** ([Hameed (2022)](https://doi.org/10.17632/y2xymcjc3b.1)), put it
# in `chapters/`, list it in the next cell and run the chapter again. The other chapters keep our
# data. We have not seen the files, so check the time zone, and whether the values are natural
# logarithms.

# %%
# For each series: a CSV or Excel file or a DataFrame, the column of each hour's start, and those of
# price and volume (or one of revenue). The markets are spot and fcr_n, the zones DK2, FI and NO1.
# Such as: {("fcr_n", "NO1"): ("norway.csv", "Time", ["Price", "Volume"])}
FILES = {}
supplied = read_revenues(FILES, time_zone="UTC", logged=True)

# %% tags=["remove-input"]
# Say which series are the reader's.
if supplied:
    show.say(
        """> **This page uses your data.** Every number follows it, but our comments on the figures
        may not fit it. Check that each mean is a plausible price times volume, since only that can
        reveal a missing column or another kind of logarithm."""
    )
    show.bullets(
        [
            f"{name(*key)} has {len(eur):,} of the hours from {eur.index[0]:%Y-%m-%d %H:%M} to "
            f"{eur.index[-1]:%Y-%m-%d %H:%M} UTC and lacks {len(eur.asfreq('h')) - len(eur):,}. "
            f"Its mean is {eur.mean():,.0f} EUR per hour."
            for key, eur in supplied.items()
        ]
    )

# %% [markdown]
# The model learns from a **window** of two weeks, which ends where the forecast begins. The next
# cell finds the window of every week that we will forecast, and picks one as a worked example.

# %%
windows = study.windows_by_series(ZONES, supplied, YEARS, WINDOW_DAYS)

example_zone = ZONES[0]
last_year = study.mondays(MARKET, example_zone, supplied, YEARS)[-1].year
example_monday = date.fromisocalendar(last_year, WEEK, 1)

revenue_eur = study.revenue_eur(MARKET, example_zone, supplied, YEARS)  # price times volume
log_revenue = np.log(revenue_eur[revenue_eur > 0])
y = gam.training_window(log_revenue, example_monday, WINDOW_DAYS)

# %% tags=["remove-input"]
# Say which series have no volume.
example_name = name(MARKET, example_zone)
if price_only := [name(*key) for key in windows if study.is_price_only(*key, supplied, YEARS)]:
    show.say(
        f"""> **We have no volume for {show.listed(price_only)} in these years, so we forecast the
        price alone.** Read "revenue" there as "price". The log of a price is a small number, so its
        MAPE on logs is far larger than that of a revenue, and the two cannot be compared."""
    )

# %% [markdown]
# ## A curve is a regression
#
# Revenue rises and falls twice a day, so a straight line will not do. A GAM is a linear regression
# in which each term is a curve $f_j$, called a **smoother**:
#
# $$
# g\bigl(E(Y)\bigr) = \beta_0 + \sum_{j=1}^{J} f_j(x_j). \tag{1}
# $$
#
# The *link* $g$ can transform the mean. Here it does nothing, since we have already taken logs. To
# estimate a curve, we write it as a weighted sum of $K$ fixed **basis functions** $b_{j,k}$:
#
# $$
# f_j(x_j) = \sum_{k=1}^{K} \beta_{j,k}\, b_{j,k}(x_j). \tag{2}
# $$
#
# The basis functions are just more columns in a regression, and the weights $\beta$ are its
# coefficients. The paper uses two families of *splines*, which are cubic pieces joined smoothly at
# points called knots. Let us fit one of each by ordinary least squares to the window's Mondays.

# %%
K = 7
local_y = y.tz_convert(MARKET_TIME)
mondays_y = local_y[local_y.index.day_of_week == 0]
monday_hour, monday_y = mondays_y.index.hour.to_numpy(), mondays_y.to_numpy()

bases = {
    "Cubic regression spline": cubic_regression_spline(monday_hour, K).basis,
    "B-splines": p_spline(monday_hour, K).basis,
}
weights = {
    family: np.linalg.lstsq(basis(monday_hour), monday_y - monday_y.mean())[0]
    for family, basis in bases.items()
}

# %% tags=["hide-input"]
# Draw the basis functions and their weighted sums.
fine = np.linspace(0, 23, 93)
fig, axes = plt.subplots(2, 2, figsize=(5.6, 4.6), sharex=True, sharey="row")
sums = {}
for (top, bottom), (family, basis) in zip(axes.T, bases.items(), strict=True):
    top.plot(fine, basis(fine), color=GAM_COLOUR, linewidth=0.8, alpha=0.45)
    top.plot(fine, basis(fine)[:, K // 2], color=GAM_COLOUR, linewidth=2)
    top.set_title(family)
    sums[family] = basis(fine) @ weights[family]
    bottom.plot(fine, basis(fine) * weights[family], color=GAM_COLOUR, linewidth=0.8, alpha=0.45)
    bottom.plot(monday_hour, monday_y - monday_y.mean(), ".", color=plots.BLACK, markersize=4)
    bottom.plot(fine, sums[family], color=GAM_COLOUR, linewidth=2)
    bottom.set(xlabel="Hour of the day", xticks=range(0, 24, 6))
axes[0, 0].set_ylabel("Basis function")
axes[1, 0].set_ylabel("Log revenue, less its mean")
caption = f"""Above are {K} basis functions of each family, with one picked out. Below, each is
scaled by its weight (thin lines), and their sum (thick line) is fitted to the Mondays (dots)."""
show.figure(fig, "fig-gam-basis", caption, pd.DataFrame(sums, pd.Index(fine, name="hour")), 2)

# %% [markdown]
# Each function in [Figure 2.1](#fig-gam-basis) is a bump that matters in one part of the day. Both
# families give a similar curve, and with so few bumps it is too stiff to follow the peaks.
#
# ## The penalty decides how wiggly
#
# More basis functions can follow the peaks, but they also follow the noise. A GAM takes plenty of
# them, and then charges for roughness. It maximises the log-likelihood $\mathcal{L}$ less a
# penalty:
#
# $$
# \mathcal{L}_p = \mathcal{L} - \lambda\, \boldsymbol\beta^T S\, \boldsymbol\beta. \tag{3}
# $$
#
# The matrix $S$ defines roughness. For the cubic regression spline, `cr`, it gives the integral of
# the squared second derivative. For B-splines it gives the squared second differences of
# neighbouring weights, which makes a P-spline, `ps`. The **smoothing parameter** $\lambda$ is the
# price of roughness. We try three prices with pygam, by [Servén and Brummitt
# (2018)](https://doi.org/10.5281/zenodo.1208723).

# %%
curves = {
    lam: LinearGAM(cr(0, k=24, lam=lam)).fit(monday_hour, monday_y) for lam in (0.001, 10, 100_000)
}

# %% tags=["hide-input"]
# Draw the three curves.
drawn = pd.DataFrame({lam: one.predict(fine) for lam, one in curves.items()})
fig, axes = plt.subplots(1, len(curves), figsize=(5.6, 2.9), sharey=True)
for ax, (lam, curve) in zip(axes, curves.items(), strict=True):
    ax.plot(monday_hour, monday_y, ".", color=plots.BLACK, markersize=4)
    ax.plot(fine, drawn[lam], color=GAM_COLOUR)
    ax.set(title=f"λ = {lam:,g}\n{curve.statistics_['edof']:.1f} edf", xticks=range(0, 24, 6))
axes[0].set_ylabel("Log revenue (ln EUR)")
fig.supxlabel("Hour of the day", fontsize="medium")
caption = "The same 24 basis functions and the same Mondays, under three penalties."
drawn = drawn.set_axis(pd.Index(fine, name="hour")).add_prefix("lambda ")
show.figure(fig, "fig-gam-lambda", caption, drawn, 2)

# %% [markdown]
# On the left of [Figure 2.2](#fig-gam-lambda), roughness is almost free and the curve passes
# through every hour's mean. On the right it is so expensive that only a straight line is left. The
# **effective degrees of freedom** (edf) count how many parameters a curve really uses.
#
# We want the $\lambda$ that predicts new data best. **Generalised cross-validation** (GCV)
# estimates that error from the residual sum of squares (RSS) of the $n$ hours, and charges for
# every degree of freedom. We take the $\lambda$ with the lowest score, as [Wood
# (2017)](https://doi.org/10.1201/9781315370279) explains:
#
# $$
# \text{GCV}(\lambda) = \frac{n \cdot \text{RSS}}{(n - \text{edf})^2}.
# $$
#
# ## The paper's model
#
# The full model has one curve over the hour and one over the weekday. On their own, these would
# give every day the same shape. An **interaction** lets the shape change through the week, so that
# Sunday morning can start later than Monday's. For either kind of log revenue $Y$, and with normal
# errors,
#
# $$
# \begin{aligned}
# Y_i = {} & f(hours_i) + f(days_i) \\
# & + f(hours_i \times days_i).
# \end{aligned} \tag{6}
# $$
#
# The paper spells this out in the notation of mgcv, the GAM package of R. There `s` is a smoother,
# `bs` is its family, `k` is its number of basis functions, and `ti` is an interaction whose basis
# functions are products of two others.
#
# $$
# \begin{aligned}
# & \texttt{s}(hours,\ bs = cr,\ k = 24) \\
# +\ & \texttt{s}(days,\ bs = ps,\ k = 7) \\
# +\ & \texttt{ti}(hours,\ days,\ k = (24, 7), \\
# & \qquad bs = (cr, ps))
# \end{aligned} \tag{7}
# $$
#
# **The rest of this chapter is fitted with the next cell.** Try a smaller `k`, or delete the
# interaction, and run the chapter again.
#
# The paper's model knows only the hour and the weekday, which are **features** 0 and 1. To give it
# more, add a column in `further_features`, and a term that uses it. The first column is feature 2,
# so `+ l(2)` adds a straight line in it, and `+ s(2)` a curve. Use only what would be known when
# the forecast is made: with yesterday's revenue as a feature, you forecast one day ahead and not a
# week.


# %%
def further_features(log_revenue):
    """Return a table by hour, with a column for each further feature. The paper has none."""
    hours = log_revenue.asfreq("h").index
    table = pd.DataFrame(index=hours)
    # table["yesterday"] = log_revenue.shift(freq="24h")
    return table


HOUR, WEEKDAY = 0, 1  # 0 to 23, and 0 (Monday) to 6 (Sunday)
TERMS = (
    cr(HOUR, k=24)  # the shape of the day
    + ps(WEEKDAY, k=7)  # the shape of the week
    + ti(cr(HOUR, k=24), ps(WEEKDAY, k=7))  # the interaction
)

# %% [markdown]
# Each curve has its own $\lambda$, and the interaction has two. `gam.fit` finds them by walking
# downhill on the GCV score. With further features it leaves the fit to pygam, which is about twenty
# times slower, so set `QUICK = True` while you experiment.

# %%
features = further_features(log_revenue)
fit = gam.fit(y, TERMS, features)

# %% tags=["remove-input"]
# Say how the fit went.
show.say(
    f"""The model has {1 + TERMS.n_coefs} coefficients. On these {len(y)} hours of {example_name}
    revenue, the penalty leaves it {fit.edf:.0f} effective degrees of freedom, and its adjusted R²
    is {fit.adjusted_r2:.2f}."""
)
if len(features.columns):
    show.say(
        f"""> **This model also uses {show.listed(map(str, features))}.** The figures of its terms
        split the whole fitted week by hour and weekday, so they include that effect."""
    )


# %% tags=["hide-input"]
# Draw the fitted terms.
def draw_terms(axes, terms, colour):
    """The hour, the weekday and the interaction. Each has the windows on its first axis."""
    for ax, (term, values) in zip(axes, terms.items(), strict=True):
        mean = values.mean(axis=0)
        ax.axhline(0, color=plots.GREY, linewidth=0.8)
        ax.set_xticks(range(0, 24, 6))
        if term == "weekday":
            ax.set_xticks(range(7), list("MTWTFSS"))
        if term == "interaction":
            ax.plot(mean[:, :5], color=colour, linewidth=0.7, label=["Monday to Friday"] * 5)
            ax.plot(mean[:, 5], "--", color=colour, label="Saturday")
            ax.plot(mean[:, 6], ":", color=colour, label="Sunday")
            continue
        ax.plot(mean, color=colour)
        if len(values) > 1:
            margin = study.mean_and_margin(values, WINDOW_DAYS)[1]
            band = range(len(mean)), mean - margin, mean + margin
            ax.fill_between(*band, color=colour, alpha=0.25, linewidth=0)


def means_of(terms):
    """Each term's mean over the windows, in a row for each hour and weekday."""
    hour, weekday, interaction = (values.mean(axis=0) for values in terms.values())
    effects = np.broadcast_arrays(hour[:, None], weekday, interaction)
    rows = pd.MultiIndex.from_product([range(24), range(7)], names=["hour", "weekday"])
    columns = [f"{term}_effect" for term in terms]
    return pd.DataFrame(np.reshape(effects, (3, -1)).T, rows, columns)


terms = study.smoothers(fit.profile[None])
fig, axes = plt.subplots(1, 3, figsize=(5.6, 3), sharey=True)
draw_terms(axes, terms, plots.COLOURS[MARKET])
for ax, title, label in zip(axes, terms, ["Hour", "Weekday", "Hour"], strict=True):
    ax.set(title=title.capitalize(), xlabel=label)
axes[0].set_ylabel("Effect on log revenue")
plots.legend_above(fig)
caption = f"The fitted terms for {example_name}. A term that is not in the model is flat."
show.figure(fig, "fig-gam-terms", caption, means_of(terms), 2)

# %% [markdown]
# Each term in [Figure 2.3](#fig-gam-terms) is a departure from the window's mean, and 0.1 is about
# a tenth more revenue. The morning and evening peaks show on the left. The weekday curve rests on
# only two of each day, so a few cheap days can bend it.
#
# ## One week's forecast
#
# Nothing in the model knows the date, so its forecast is simply the fitted week, played once more.
# The paper scores it by the **mean absolute percentage error** over the week's $H = 168$ hours,
# with actual values $A_h$ and forecasts $F_h$:
#
# $$
# MAPE = \frac{1}{H} \sum_{h=1}^{H} \left| \frac{A_h - F_h}{A_h} \right|. \tag{8}
# $$

# %%
week = hours_of(example_monday, days=7)
actual, forecast = log_revenue.reindex(week), fit.predict(week, features)

log_mape_pct = 100 * ((actual - forecast) / actual).abs().mean()
euro_mape_pct = 100 * (1 - np.exp(forecast) / np.exp(actual)).abs().mean()

# %% tags=["hide-input"]
# Draw the window and the forecast.
fitted = fit.predict(y.index, features)
lines = {"Actual": pd.concat([y, actual]), "Fitted": fitted, "Forecast": forecast}
lines = pd.DataFrame(lines).asfreq("h")
clock = lines.index.tz_convert(MARKET_TIME).tz_localize(None)
fig, ax = plt.subplots()
ax.plot(clock, lines["Actual"], color=plots.BLACK, linewidth=0.8, label="Actual")
ax.plot(clock, lines["Fitted"], color=GAM_COLOUR, alpha=0.45, label="Fitted")
ax.plot(clock, lines["Forecast"], color=GAM_COLOUR, linewidth=2, label="Forecast")
ax.axvline(pd.Timestamp(example_monday), color=plots.GREY, linestyle="--")
ax.xaxis.set_major_locator(mdates.WeekdayLocator(mdates.MO, interval=1 + WINDOW_DAYS // 42))
ax.xaxis.set_major_formatter(mdates.DateFormatter("%d %b"))
ax.set(ylabel="Log revenue (ln EUR)")
plots.legend_above(fig)
caption = (
    f"{example_name}: the window of {WINDOW_DAYS} days, and the forecast from {example_monday}."
)
show.figure(fig, "fig-gam-week", caption, lines, 2, market_data=["Actual"])

# %% tags=["remove-input"]
# Say how large the error is.
show.say(
    f"""This week's MAPE was {log_mape_pct:.1f} % on log revenue, but {euro_mape_pct:.0f} % in
    euros. We return to that difference below."""
)

# %% [markdown]
# The forecast in [Figure 2.4](#fig-gam-week) has the rhythm of the days about right. It cannot know
# whether the week will be cheaper or more expensive than the last two.
#
# ## Six series, week after week
#
# One week proves little, so we repeat this for every week of 2019 to 2021, in both markets and
# three countries. The paper names no zones, so we take the zone of each capital. The cell takes
# about half a minute, or a fifth of that with `QUICK = True`.

# %%
rolled = {}
for (market, zone), by_monday in show.progress(windows.items(), "Series"):
    table = further_features(study.log_revenue(market, zone, supplied, YEARS))
    forecasts = {}
    for monday, window in list(by_monday.items())[:: 5 if QUICK else 1]:
        # Any model will do here: give a fit, or a Series with the week's forecast of log revenue.
        # The rest of the chapter then describes your model, even where it says GAM.
        forecasts[monday] = gam.fit(window, TERMS, table)
    rolled[market, zone] = study.score(market, zone, forecasts, supplied, YEARS, table)

summary = study.summary(rolled)

# %% tags=["remove-input"]
# Tabulate what each series covers.
coverage = study.coverage(rolled, supplied, YEARS)
spans = [sorted({a.year, b.year}) for a, b in coverage[["first_week", "last_week"]].values]
coverage["years"] = ["-".join(map(str, span)) for span in spans]
columns = {"years": "Years", "weeks": "Weeks scored", "hours_not_positive": "Hours with no log"}
show.table(by_series(coverage, columns), "tab-gam-coverage", "What each series covers.")
limits = {
    ("fcr_n", "DK2"): f"""We lack Denmark's FCR-N volumes, and take DK2's share of 2021,
    {study.FCR_N_VOLUME_MW["DK2"]:.0f} MW.""",
    ("fcr_n", "FI"): f"""Our Finnish FCR-N prices begin in the summer of 2019. We guess their
    volume, {study.FCR_N_VOLUME_MW["FI"]:.0f} MW, so their MAPE cannot test the paper's.""",
}
if later := [key for key in rolled if study.is_another_period(*key, supplied, YEARS)]:
    limits[later[0]] = "Our Norwegian FCR-N is from 2024 and 2025, so it cannot test the paper."
show.say(
    f"""We score a week if it has at least {study.FEWEST_SCORED_HOURS} hours with a logarithm, and
    if three quarters of the hours in its window have one. """
    + " ".join(text for key, text in limits.items() if key in rolled and key not in supplied)
)

# %% [markdown]
# ### The shape of a week
#
# The paper does not say which window its smoothers come from, so we average over all the weeks of
# [Table 2.1](#tab-gam-coverage). The bands are 95 % intervals. Neighbouring windows overlap, so we
# count only as many as would fit side by side.


# %% tags=["hide-input"]
# Draw the mean smoothers of spot.
def zones_with(market):
    return [zone for of_market, zone in rolled if of_market == market]


def title(market, zone):
    return f"{zone}, 2024-25" if (market, zone) in later else zone


def show_smoothers(market, label, caption):
    terms = {zone: rolled[market, zone].smoothers() for zone in zones_with(market)}
    if not terms:
        return show.say(f"> None of these zones has {plots.LABELS[market]} prices to draw.")
    fig, axes = plt.subplots(3, len(terms), figsize=(5.6, 6), sharey="row", squeeze=False)
    for column, zone in zip(axes.T, terms, strict=True):
        column[0].set_title(title(market, zone))
        draw_terms(column, terms[zone], plots.COLOURS[market])
    for ax, term in zip(axes[:, 0], ["Hour", "Weekday", "Interaction, by hour"], strict=True):
        ax.set_ylabel(term)
    fig.supylabel("Effect on log revenue", fontsize="medium")
    plots.legend_above(fig)
    drawn = pd.concat({zone: means_of(of_zone) for zone, of_zone in terms.items()}, names=["zone"])
    show.figure(fig, label, caption, drawn, 2)


show_smoothers("spot", "fig-gam-spot-smoothers", "The spot smoothers (the paper's figure 2).")

# %% tags=["remove-input"]
# Say how alike they are.
if len(zones_with("spot")) > 1:
    lowest = study.likeness("spot", rolled).min()
    show.say(f"Between any two zones, each term has a correlation of {lowest:.2f} or more.")

# %% [markdown]
# In [Figure 2.5](#fig-gam-spot-smoothers), the three countries have the same two daily peaks and
# the same weekend, as the paper says. Only the size differs.

# %% tags=["hide-input"]
# Draw the mean smoothers of FCR-N.
show_smoothers("fcr_n", "fig-gam-fcr-smoothers", "The FCR-N smoothers (the paper's figure 3).")

# %% [markdown]
# The countries differ much more in [Figure 2.6](#fig-gam-fcr-smoothers), because each buys its
# reserves in its own way. The paper finds a dip at midday and midweek in Denmark alone. We count a
# dip when the mean effect from 10:00 to 14:00, or from Tuesday to Thursday, has its whole interval
# below zero.

# %% tags=["remove-input"]
# Say where the dips are.
if zones_with("fcr_n"):
    dips = study.dips(rolled, WINDOW_DAYS)["dip"].unstack()
    where = {when: show.listed(dips.index[dips[when]], "no zone") for when in dips}
    if dips["midday"].any() and dips["midday"].equals(dips["midweek"]):
        show.say(f"We find both dips in {where['midday']}, and neither anywhere else.")
    else:
        show.say(f"We find a midday dip in {where['midday']}, and midweek in {where['midweek']}.")

# %% [markdown]
# ### Fit and accuracy
#
# In [Table 2.2](#tab-gam-summary), adjusted R² measures how well the model fits its own window, and
# the MAPE how well it forecasts the week after. The paper does not say which week or average its
# numbers describe, so our medians need not agree with them. [The verdict](conclusions.ipynb)
# compares them with the whole spread of our weeks.

# %% tags=["remove-input"]
# Tabulate the fit and the errors.
is_papers_design = as_years(YEARS) == study.YEARS and WINDOW_DAYS == gam.WINDOW_DAYS
both = summary.join(study.PAPER.add_prefix("paper_"))
if not is_papers_design:
    show.say("> The paper's columns are for 2019 to 2021 and a window of 14 days, unlike yours.")
columns = {
    "paper_adjusted_r2": "R², paper",
    "adjusted_r2": "R², ours",
    "paper_log_mape_pct": "MAPE, paper",
    "log_mape_pct": "MAPE, ours",
}
caption = "Adjusted R², and the MAPE on logs in percent. Ours are those of the median week."
show.table(by_series(both, columns), "tab-gam-summary", caption, 2)

# %% [markdown]
# A median hides how much the weeks differ, so [Table 2.3](#tab-gam-shares) sorts them into the
# paper's ranges. Its shares are all multiples of 1/155, and its years have 155 whole weeks, so an
# exact match means the same count of weeks.

# %% tags=["remove-input"]
# Tabulate the shares of weeks.
columns = {"paper_0-5 %": "0-5, paper"} | {band: band[:-2] for band in study.MAPE_RANGES}
caption = "The share of weeks (%) in each range of the MAPE on logs (%)."
show.table(by_series(both, columns), "tab-gam-shares", caption)
untestable = [key for key in [("fcr_n", "NO1"), ("fcr_n", "FI")] if key not in supplied]
comparable = both.drop(untestable, errors="ignore").dropna(subset="paper_0-5 %")
can_compare = is_papers_design and not comparable.empty
if can_compare:
    share_gap = (comparable["0-5 %"] - comparable["paper_0-5 %"]).abs()
    show.say(
        f"""The share of weeks with a MAPE up to 5 % matches the paper's exactly for
        {named(share_gap < 0.01)}. Of the {len(comparable)} comparable series,
        {name(*share_gap.idxmax())} is furthest off, by {share_gap.max():.0f} points."""
    )

# %% [markdown]
# After any sharp rise or fall in [Figure 2.7](#fig-gam-fcr-forecast), the forecast arrives a week
# or two late, because it takes its level from the window.

# %% tags=["hide-input"]
# Draw the forecasts of FCR-N.
if zones := zones_with("fcr_n"):
    fig, axes = plt.subplots(len(zones), figsize=(5.6, 0.7 + 1.7 * len(zones)), squeeze=False)
    daily = {}
    for ax, zone in zip(axes.flat, zones, strict=True):
        hourly = rolled["fcr_n", zone].hourly[["actual", "forecast"]]
        daily[zone] = np.log(hourly).tz_convert(MARKET_TIME).resample("D").mean()
        ax.plot(daily[zone]["actual"], color=plots.BLACK, linewidth=0.6, label="Actual")
        ax.plot(daily[zone]["forecast"], color=GAM_COLOUR, linewidth=1.2, label="Forecast")
        ax.set_title(title("fcr_n", zone))
        ax.xaxis.set_major_locator(mdates.MonthLocator([1, 7]))
        ax.xaxis.set_major_formatter(mdates.DateFormatter("%b\n%Y"))
    fig.supylabel("Log revenue (ln EUR)", fontsize="medium")
    plots.legend_above(fig)
    caption = "FCR-N revenue and its forecast, as daily means of the logs (the paper's figure 4)."
    show.figure(fig, "fig-gam-fcr-forecast", caption, pd.concat(daily, names=["zone", "day"]), 2)

# %% [markdown]
# ## Reading the MAPE with care
#
# Errors of a few percent sound excellent, but they appear to be percentages of a *logarithm*. Take
# one made-up hour whose forecast is half as much again as the truth, and write the same money in
# three units.

# %%
truth_eur, guess_eur = pd.Series([60_000.0]), pd.Series([90_000.0])
units = {}
for unit, per_eur in {"Cents": 100, "Euros": 1, "Thousands of euros": 0.001}.items():
    truth, guess = truth_eur * per_eur, guess_eur * per_eur
    units[unit] = {
        "On the money": mape_percent(truth, guess),
        "On its log": mape_percent(np.log(truth), np.log(guess)),
    }
show.table(pd.DataFrame(units).T, "tab-gam-units", "The MAPE (%) of one error, in three units.")

# %% [markdown]
# In [Table 2.4](#tab-gam-units), a large miss shrinks to a small one, and how small depends on the
# unit, which adds a constant to every logarithm. For the same reason a large market looks more
# predictable than a small one. R² and the error in euros do not have this fault.
#
# The paper's headline MAPEs also cannot all be averages over its three years. Suppose that every
# week in its lowest range were perfect, and every other week only just above 5 %. Its own shares
# then put a floor under the mean.

# %%
floor_pct = 5 * (1 - study.PAPER["0-5 %"] / 100)

# %% tags=["remove-input"]
# Tabulate the floor.
columns = {
    "paper_log_mape_pct": "Paper",
    "floor": "Its floor",
    "mean_log_mape_pct": "Our mean",
    "best_log_mape_pct": "Our best week",
}
table = by_series(both.assign(floor=floor_pct), columns)
show.table(table, "tab-gam-floor", "The MAPE on logs (%), against the floor for a mean.", 2)
if can_compare:
    reached = comparable["best_log_mape_pct"] <= comparable["paper_log_mape_pct"]
    show.say(
        f"""The paper's MAPE is below that floor for
        {named(study.PAPER["log_mape_pct"] < floor_pct.round(2))}. Our best week was at least as
        good as the paper's MAPE in {"all" if reached.all() else f"{reached.sum()} of the"}
        {len(reached)} comparable series."""
    )

# %% [markdown]
# So the headline figures in [Table 2.5](#tab-gam-floor) may well describe a single window, and the
# shares of weeks are the fairer test of a reproduction.
#
# ## Is it better than repeating last week?
#
# As a benchmark for electricity prices, [Lago et al.
# (2021)](https://doi.org/10.1016/j.apenergy.2021.116983) recommend the same hour one week earlier.
# The **relative mean absolute error** is below 1 when the model beats that:
#
# $$
# \text{rMAE} = \frac{\sum_t |A_t - F_t|}{\sum_t |A_t - A_{t-168}|}.
# $$
#
# A small lead could be luck. The test of [Diebold and Mariano
# (1995)](https://doi.org/10.1080/07350015.1995.10524599) gives the chance of so large a difference
# if both forecasts were equally good, allowing for neighbouring weeks being alike. All errors are
# now in euros.

# %%
rows = {}
for series, result in rolled.items():
    hourly, weekly = result.hourly.dropna(), result.weekly
    errors_eur = hourly[["forecast", "last_week"]].sub(hourly["actual"], axis=0).abs().sum()
    rows[series] = {
        "rmae": errors_eur["forecast"] / errors_eur["last_week"],
        "p": diebold_mariano(weekly["mae_eur"], weekly["last_week_mae_eur"]).p_value,
    }
versus = summary.join(pd.DataFrame(rows).T.rename_axis(summary.index.names))

# %% tags=["remove-input"]
# Tabulate the comparison.
columns = {"euro_mape_pct": "MAPE in euros (%)", "rmae": "rMAE", "p": "p-value"}
caption = "The GAM's error in the median week, and its errors against repeating last week."
decimals = dict(zip(columns.values(), [0, 2, 3], strict=True))
show.table(by_series(versus, columns), "tab-gam-naive", caption, decimals)
clear, ahead = versus["p"] < 0.05, versus["rmae"] < 1
outcomes = {
    "The forecast beat repeating last week for {}.": clear & ahead,
    "It lost to repeating last week for {}.": clear & ~ahead,
    "For {}, the difference between the two was not significant at the 5 % level.": ~clear,
}
show.say(" ".join(text.format(named(flags)) for text, flags in outcomes.items() if flags.any()))

# %% [markdown]
# Smoothing helps where single hours are noisy ([Table 2.6](#tab-gam-naive)), but no function of the
# clock knows where prices go next.
#
# > The package's tests check its GAM against mgcv and pygam. Ours and mgcv's can differ when GCV
# > has several minima, or when an hour is missing from both weeks: mgcv then drops a coefficient,
# > while our penalty bridges the gap.
#
# ## What this chapter showed
#
# - The paper's three terms give a clear picture of the typical week.
# - As a forecast, the model is in the same class as repeating last week. Its errors are mostly
#   a few percent of a logarithm, but tens of percent in euros.
#
# Errors of that size matter under pay-as-bid, where a bid just above the price earns nothing. [The
# next chapter](optimisation.ipynb) turns prices into bids.
#
# ## Exercises
#
# **1. Is the interaction worth having?** Fit only the two curves to every window of the study's
# first series, and compare the result with that of the paper's three terms. Which of R² and the
# forecast error is the right test, and why?

# %% tags=["hide-cell"]
# Solution
first_series = next(iter(rolled))


def scores_with(terms):
    mondays = rolled[first_series].weekly.index
    fits = {monday: gam.fit(windows[first_series][monday], terms) for monday in mondays}
    return study.score(*first_series, fits, supplied, YEARS).weekly


two_curves = cr(HOUR, k=24) + ps(WEEKDAY, k=7)
before, after = (
    scores_with(two_curves + ti(cr(HOUR, k=24), ps(WEEKDAY, k=7))),
    scores_with(two_curves),
)
interval = as_text(ratio_interval(after["mae_eur"], before["mae_eur"]), 0, 100)
show.answer(
    f"""Over {len(after)} weeks, the median adjusted R² was {after["adjusted_r2"].median():.2f} with
    two curves, and {before["adjusted_r2"].median():.2f} with the interaction too. Without it, the
    error in euros was {show.percent(after["mae_eur"].sum() / before["mae_eur"].sum())} of that with
    it (95 % interval: {interval}). Only the error is a fair test, because it uses hours that the
    model has not seen."""
)

# %% [markdown]
# **2. How much does the volume matter?** Score the forecasts of one FCR-N series as if its volume
# were ten times smaller, or larger. Why is there no need to fit again?

# %% tags=["hide-cell"]
# Solution
reserve = next((key for key in rolled if key[0] == "fcr_n"), first_series)
scored = rolled[reserve].hourly
mapes = [
    mape_percent(np.log(scored["actual"] * factor), np.log(scored["forecast"] * factor))
    for factor in (0.1, 1, 10)
]
show.answer(
    f"""For {name(*reserve)}, the MAPE on logs is {mapes[0]:.1f} % with a tenth of the volume,
    {mapes[1]:.1f} % as it stands and {mapes[2]:.1f} % with ten times as much. A constant factor
    only moves the intercept, so the smoothers, R² and the MAPE in euros stay as they are."""
)

# %% [markdown]
# **3. Mend the level.** A bidder knows yesterday's prices. Scale each day's FCR-N forecast by
# the ratio of actual to forecast revenue on the day before, and find the new rMAE. Leave out
# Mondays, whose day before belongs to another fit.

# %% tags=["hide-cell"]
# Solution
hours = rolled[reserve].hourly.tz_convert(MARKET_TIME)
days = hours.resample("D").mean()
ratio_yesterday = (days["actual"] / days["forecast"]).shift(1)
hours = hours[hours.index.day_of_week > 0]
mended = hours["forecast"] * ratio_yesterday.reindex(hours.index, method="ffill")
guesses = hours[["forecast", "last_week"]].assign(mended=mended).dropna()
errors = guesses.sub(hours["actual"], axis=0).abs().dropna()
errors = errors.groupby(errors.index.date).sum()
before, after = (errors[one].sum() / errors["last_week"].sum() for one in ("forecast", "mended"))
interval = as_text(ratio_interval(errors["mended"], errors["last_week"]), 2)
show.answer(
    f"""Over {len(errors)} days of {name(*reserve)}, the rMAE went from {before:.2f} to {after:.2f}
    (95 % interval: {interval}). This is no longer a forecast a week ahead, but bids are placed only
    one day ahead."""
)

# %% [markdown]
# **4. Try another model.** `study.score` takes any forecast that is a Series by hour. Forecast the
# first series with a lasso, which is a linear regression that drops its weakest terms. Give it one
# indicator for each hour and one for each weekday. Does it differ significantly from the GAM?


# %% tags=["hide-cell"]
# Solution
def indicators(times):
    hour, weekday = gam.hour_and_weekday(times).T
    return np.column_stack([np.eye(24)[hour], np.eye(7)[weekday]])


of_gam, by_lasso = scores_with(None), {}  # None gives the terms of the paper
for monday in of_gam.index:
    window, week = windows[first_series][monday], hours_of(monday, days=7)
    lasso = Lasso(alpha=0.001).fit(indicators(window.index), window)
    by_lasso[monday] = pd.Series(lasso.predict(indicators(week)), week)
of_lasso = study.score(*first_series, by_lasso, supplied, YEARS).weekly
p_value = diebold_mariano(of_lasso["mae_eur"], of_gam["mae_eur"]).p_value
show.answer(
    f"""Over {len(of_lasso)} weeks of {name(*first_series)}, the lasso's error in euros was
    {show.percent(of_lasso["mae_eur"].sum() / of_gam["mae_eur"].sum())} of the GAM's. By the test
    of Diebold and Mariano, that difference is {"" if p_value < 0.05 else "not"} significant at the
    5 % level."""
)
