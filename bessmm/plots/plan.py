"""Draw a battery's plan for one day: the expected prices, the bids and the state of charge.

`bessmm bid --plot` and the book's chapters call `plan_figure`. The bids are for the spot market
(the day-ahead auction for energy) and for reserves, in which the battery is paid to stand ready.
*Up* means giving power to the grid, and *down* means taking it. SOC is the state of charge, in MWh.
A *scenario* is one way that the day may turn out.

A day may be bid in two rounds: first the manually activated reserve, mFRR, and then the rest. A
plan then covers one round, and `plan.counts_on` holds the other round's bids that it relies on.
The morning's offers get two more panels, for the prices that they ask and their chance to win. In
the code, `k` is a market's name, and `bid_mw` maps each market to its MW in each quarter-hour. The
x-axis counts hours from the start of the day.
"""

from datetime import date
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bessmm.bids.day_limits import day_limits
from bessmm.bids.table import by_quarter_mw, is_early_bid
from bessmm.clock import MARKET_TIME, as_day, hours_of, quarters_of
from bessmm.data import MarketData
from bessmm.data.limits import load_limits
from bessmm.forecast.day_ahead import by_day_and_hour
from bessmm.markets import QUARTERS, TABLE, price_column, reserve_markets, wins
from bessmm.planning.plan import Plan
from bessmm.plots.style import BLACK, COLOURS, LABELS, STYLE, legend_above
from bessmm.settings import Settings
from bessmm.trading import replay
from bessmm.trading.market_designs import current_market, market_design

CHANCE_DAYS = 28  # the past days from which an offer's chance to win is estimated


def plan_figure(
    plan: Plan,
    day: date | str,
    settings: Settings,
    synthetic: bool = False,
    *,
    data: MarketData | None = None,
    is_forecast: bool = True,
) -> Figure:
    """Return a figure of one day's plan, with panels for expected prices, bids and state of charge.

    A plan that was made without the optimiser has no expected prices, so it lacks those panels.
    Without the rule of energy management, it lacks the state of charge too. The morning's offers of
    mFRR, in the first of two rounds, get a panel for the price that each asks.

    Parameters
    ----------
    plan : Plan
        The plan, as `bessmm.bid` returns it.
    day : datetime.date or str
        The delivery day that the plan is for, such as "2021-03-01".
    settings : Settings
        The battery and the rules that the plan was made with.
    synthetic : bool, default False
        Whether to say below the figure that the data is synthetic.
    data : MarketData, optional
        The data that the plan was made from. With it, a further panel estimates the chance that
        each of the morning's offers wins. That is the share of the last 28 days on which its price
        would have won in the same hour. Only what was known at the gate is read.
    is_forecast : bool, default True
        Whether to label the prices as forecasts. Pass False for a plan of `"hindsight"`.

    Returns
    -------
    matplotlib.figure.Figure
        The panels, one above the other on a shared time axis.
    """
    hours = hours_of(as_day(day))
    other_bids = plan.bids[:0] if plan.counts_on is None else plan.counts_on
    bid_mw = by_quarter_mw(pd.concat([plan.bids, other_bids]), quarters_of(hours))
    prices = _expected_prices(plan, settings, "forecast" if is_forecast else "price")
    soc_mwh = _soc_paths(plan, bid_mw, hours, settings)
    offers = plan.bids[is_early_bid(plan.bids) & (plan.counts_on is not None)]
    offer_panels = 0 if offers.empty else 1 if data is None else 2

    with mpl.rc_context(STYLE):
        heights = [1.2] * len(prices) + [2] + [1.5] * offer_panels + ([1.2] if soc_mwh else [])
        fig = Figure(figsize=(5.6, 1.4 + sum(heights)))
        axes = fig.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        for ax, (label, by_market) in zip(axes, prices.items(), strict=False):
            for market, eur in by_market.items():
                edges = np.linspace(0, len(hours), len(eur) + 1)
                name = {} if market == "spot" else {"label": LABELS[market]}
                ax.stairs(eur, edges, baseline=None, color=COLOURS[market], linewidth=1.5, **name)
            ax.set_ylabel(label)
        _draw_bids(axes[len(prices)], bid_mw, set(other_bids["market"]), settings.battery.power_mw)
        if offer_panels:
            _draw_prices_asked(axes[len(prices) + 1], offers, hours)
        if offer_panels and data is not None:
            _draw_chances(axes[len(prices) + 2], offers, as_day(day), data)
        if soc_mwh:
            _draw_soc(axes[-1], soc_mwh, len(hours), settings)
        fig.align_ylabels()
        source = ", synthetic data" if synthetic else ""
        _label_hours(axes[-1], hours, f"{as_day(day)} (CET/CEST){source}")
        if any(ax.get_legend_handles_labels()[0] for ax in axes):
            legend_above(fig)
    return fig


def _expected_prices(plan: Plan, settings: Settings, kind: str) -> dict[str, dict[str, np.ndarray]]:
    """Return the mean prices over the scenarios, as `{axis label: {market: price by period}}`.

    Spot is in EUR/MWh and reserves in EUR/MW, and `kind` is the labels' word for these prices. The
    dict is empty if the plan has no scenarios.
    """
    if plan.scenarios is None:
        return {}
    mean_eur = {column: eur[0] for column, eur in plan.scenarios.mean().prices.items()}
    reserves = [k for k in reserve_markets(settings.wanted_markets) if k in mean_eur]
    panels = {
        f"Spot\n{kind}\n(EUR/MWh)": {"spot"} & set(mean_eur),
        f"Reserve\n{kind}s\n(EUR/MW)": reserves,
    }
    return {label: {k: mean_eur[k] for k in names} for label, names in panels.items() if names}


def _chance_to_win_pct(offer: pd.Series, day: date, known: MarketData) -> float:
    """Return the percentage of recent days on which an offer would have won in its hour."""
    market, hour = offer["market"], offer["time"].tz_convert(MARKET_TIME).hour
    past_eur = by_day_and_hour(known.prices[price_column(market)], day, CHANCE_DAYS)[hour].dropna()
    return 100 * pd.Series(wins(market, offer["price_eur"], past_eur)).mean()


def _soc_paths(
    plan: Plan, bid_mw: dict[str, np.ndarray], hours: pd.DatetimeIndex, settings: Settings
) -> list[np.ndarray]:
    """Return a list of SOC curves in MWh, each at even steps from the day's start to its end.

    Under energy management, where a controller restores the SOC, there is one curve: the path that
    the spot trades alone lead to. Otherwise the bids are replayed in each of the plan's scenarios,
    which gives one curve for each, or none if the plan has no scenarios.
    """
    battery, scenarios = settings.battery, plan.scenarios
    if market_design(settings).carries_soc:
        limits = day_limits(load_limits(settings), "", hours)  # the SOC is the same in any zone
        recovery = current_market().recovery
        return [recovery.planned_soc_mwh(bid_mw, limits, recovery.remainder_mw(bid_mw, limits))]
    if scenarios is None:
        return []
    ledgers = (replay(plan.bids, scenarios.only(s), settings) for s in range(len(scenarios)))
    return [np.append(battery.start_mwh, ledger["soc_mwh"]) for ledger in ledgers]


def _draw_bids(ax: Axes, bid_mw: dict[str, np.ndarray], hatched: set[str], power_mw: float) -> None:
    """Draw the bids on `ax` as stacked areas in MW, with up above zero and down below it.

    `hatched` names the markets that belong to the other round of bidding. The battery's `power_mw`
    sets the range of the axis.
    """
    for direction, sign in enumerate((1, -1)):
        below_mw = np.zeros(len(bid_mw["spot_sell"]))
        edges = np.arange(len(below_mw) + 1) / QUARTERS
        for market in sorted(TABLE, key=lambda k: not TABLE[k].is_reserve):
            if TABLE[market].power_mw[direction] and bid_mw[market].any():
                top_mw = below_mw + sign * bid_mw[market]
                style: dict[str, Any] = {"fc": COLOURS[market], "label": LABELS[market]}
                if market in hatched:
                    when = "won" if TABLE[market].is_reserve else "later"
                    style |= {"hatch": "////", "ec": "white", "label": f"{LABELS[market]} ({when})"}
                ax.stairs(top_mw, edges, baseline=below_mw, fill=True, **style)
                below_mw = top_mw
    ax.set(ylabel="Bid (MW)\ndown | up", ylim=(-1.05 * power_mw, 1.05 * power_mw))


def _draw_offers(ax: Axes, offers: pd.DataFrame, values: list, hours: pd.DatetimeIndex) -> None:
    """Draw a value for each offer on `ax`, as a dot in its hour whose area shows the offer's MW."""
    ax.scatter(
        hours.searchsorted(offers["time"]) + 0.5,
        values,
        s=60 * offers["size_mw"] / offers["size_mw"].max(),
        c=[COLOURS[market] for market in offers["market"]],
        edgecolors=BLACK,
        linewidths=0.4,
        alpha=0.8,
        clip_on=False,
    )


def _draw_prices_asked(ax: Axes, offers: pd.DataFrame, hours: pd.DatetimeIndex) -> None:
    """Draw the price that each of the morning's offers asks on `ax`."""
    _draw_offers(ax, offers, offers["price_eur"].tolist(), hours)
    ax.set(ylabel="Price asked\n(EUR/MW)", ylim=(0, 1.15 * max(offers["price_eur"].max(), 1)))
    ax.set_title("Each dot is one offer, and a larger dot is more MW.", size="small")


def _draw_chances(ax: Axes, offers: pd.DataFrame, day: date, data: MarketData) -> None:
    """Draw each offer's chance to win on `ax`, as estimated from the prices known at the gate."""
    known = data.known_at_gate(day, CHANCE_DAYS)
    chances_pct = [_chance_to_win_pct(offer, day, known) for _, offer in offers.iterrows()]
    _draw_offers(ax, offers, chances_pct, hours_of(day))
    ax.set(ylabel="Estimated\nchance to win\n(%)", ylim=(0, 100))
    ax.set_title(f"How often that price won in the last {CHANCE_DAYS} days.", size="small")


def _draw_soc(ax: Axes, paths_mwh: list[np.ndarray], hours: int, settings: Settings) -> None:
    """Draw the SOC curves on `ax` across a day of `hours` hours, fainter the more there are."""
    style = {"color": COLOURS["soc"], "alpha": max(len(paths_mwh) ** -0.5, 0.25)}
    for soc_mwh in paths_mwh:
        ax.plot(np.linspace(0, hours, len(soc_mwh)), soc_mwh, **style)
    full_mwh = settings.battery.energy_mwh
    ax.set(ylabel="Planned SOC\n(MWh)", ylim=(-0.05 * full_mwh, 1.05 * full_mwh))


def _label_hours(ax: Axes, hours: pd.DatetimeIndex, title: str) -> None:
    """Label the x-axis every six hours of Central European time, also on days of 23 or 25 hours."""
    clock = [*hours.tz_convert(MARKET_TIME).hour, 24]
    ticks = [at for at, hour in enumerate(clock) if hour % 6 == 0]
    ax.set_xticks(ticks, [f"{clock[at]:02}:00" for at in ticks])
    ax.set(xlabel=title, xlim=(0, len(hours)))
