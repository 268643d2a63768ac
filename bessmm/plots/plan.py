"""A day's plan: the prices that it expects, its bids, and where it takes the store."""

from datetime import date
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bessmm.bids.day_limits import day_limits
from bessmm.bids.table import by_quarter_mw
from bessmm.clock import MARKET_TIME, as_day, hours_of, quarters_of
from bessmm.markets import QUARTERS, TABLE, reserve_markets
from bessmm.planning.plan import Plan
from bessmm.plots.style import COLOURS, LABELS, STYLE, legend_above
from bessmm.settings import Settings
from bessmm.trading import replay
from bessmm.trading.market_designs import current_market, market_design


def plan_figure(plan: Plan, day: date | str, settings: Settings, synthetic: bool = False) -> Figure:
    """A plan that was made without the optimiser has no expected prices to draw."""
    hours = hours_of(as_day(day))
    other_bids = plan.bids[:0] if plan.counts_on is None else plan.counts_on
    bid_mw = by_quarter_mw(pd.concat([plan.bids, other_bids]), quarters_of(hours))
    prices, soc_mwh = _expected_prices(plan, settings), _soc_paths(plan, bid_mw, hours, settings)

    with mpl.rc_context(STYLE):
        heights = [1.2] * len(prices) + [2] + ([1.2] if soc_mwh else [])
        fig = Figure(figsize=(5.6, 1.4 + sum(heights)))
        axes = fig.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        for ax, (label, by_market) in zip(axes, prices.items(), strict=False):
            for market, eur in by_market.items():
                edges = np.linspace(0, len(hours), len(eur) + 1)
                name = {} if market == "spot" else {"label": LABELS[market]}
                ax.stairs(eur, edges, baseline=None, color=COLOURS[market], linewidth=1.5, **name)
            ax.set_ylabel(label)
        _draw_bids(axes[len(prices)], bid_mw, set(other_bids["market"]), settings.battery.power_mw)
        if soc_mwh:
            _draw_soc(axes[-1], soc_mwh, len(hours), settings)
        source = ", synthetic data" if synthetic else ""
        _label_hours(axes[-1], hours, f"{as_day(day)} (CET/CEST){source}")
        if any(ax.get_legend_handles_labels()[0] for ax in axes):
            legend_above(fig)
    return fig


def _expected_prices(plan: Plan, settings: Settings) -> dict[str, dict[str, np.ndarray]]:
    """By panel and market."""
    if plan.scenarios is None:
        return {}
    mean_eur = {column: eur[0] for column, eur in plan.scenarios.mean().prices.items()}
    reserves = [k for k in reserve_markets(settings.wanted_markets) if k in mean_eur]
    panels = {"Spot\n(EUR/MWh)": {"spot"} & set(mean_eur), "Reserves\n(EUR/MW)": reserves}
    return {label: {k: mean_eur[k] for k in names} for label, names in panels.items() if names}


def _soc_paths(
    plan: Plan, bid_mw: dict[str, np.ndarray], hours: pd.DatetimeIndex, settings: Settings
) -> list[np.ndarray]:
    """The planned path or, without energy management, that of each scenario."""
    battery, scenarios = settings.battery, plan.scenarios
    if market_design(settings).carries_soc:
        limits = day_limits(settings, "", hours)  # the state of charge is the same in any zone
        recovery = current_market().recovery
        return [recovery.planned_soc_mwh(bid_mw, limits, recovery.remainder_mw(bid_mw, limits))]
    if scenarios is None:
        return []
    ledgers = (replay(plan.bids, scenarios.only(s), settings) for s in range(len(scenarios)))
    return [np.append(battery.start_mwh, ledger["soc_mwh"]) for ledger in ledgers]


def _draw_bids(ax: Axes, bid_mw: dict[str, np.ndarray], hatched: set[str], power_mw: float) -> None:
    """The markets `beside` belong to the other of two gates, and are hatched."""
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


def _draw_soc(ax: Axes, paths_mwh: list[np.ndarray], hours: int, settings: Settings) -> None:
    style = {"color": COLOURS["soc"], "alpha": max(len(paths_mwh) ** -0.5, 0.25)}
    for soc_mwh in paths_mwh:
        ax.plot(np.linspace(0, hours, len(soc_mwh)), soc_mwh, **style)
    full_mwh = settings.battery.energy_mwh
    ax.set(ylabel="Planned SOC\n(MWh)", ylim=(-0.05 * full_mwh, 1.05 * full_mwh))


def _label_hours(ax: Axes, hours: pd.DatetimeIndex, title: str) -> None:
    """By the clock, which a day of 23 or 25 hours does not follow evenly."""
    clock = [*hours.tz_convert(MARKET_TIME).hour, 24]
    ticks = [at for at, hour in enumerate(clock) if hour % 6 == 0]
    ax.set_xticks(ticks, [f"{clock[at]:02}:00" for at in ticks])
    ax.set(xlabel=title, xlim=(0, len(hours)))
