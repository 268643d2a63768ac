"""The strategy `simple` under today's market rules: hold one mix of reserves all day.

It needs no forecast and no model of the day. It bids the mix of reserves that would have earned
most over the last four weeks, which makes it a benchmark for the strategies that optimise.
`bessmm.trading` calls `simple`, and gets a finished plan of bids.

FCR is the reserve that follows the frequency, and mFRR the one that the grid operator activates.
With *two gates*, mFRR is offered in a morning auction, and `simple` is called again for the other
bids once the *awards* of that auction are known.

A reserve earns *capacity pay* for standing ready, and a *margin*, which may be negative, on the
energy that it moves. SOC is the battery's state of charge, and `k` is a market's name.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bessmm.battery import full_cycles
from bessmm.bids.day_limits import DayLimits
from bessmm.clock import midnight
from bessmm.current.model.margins import recent_effects
from bessmm.current.model.offers import break_even_price_eur
from bessmm.current.solver.end_soc import unreachable_end_error
from bessmm.current.strategies.end_trades import end_trades_profit_eur, trades_to_end_soc
from bessmm.current.strategies.reserve_mix import (
    best_mix_mw,
    fit_mix_mw,
    free_capacity,
    full_capacity,
)
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import (
    MINUTES_PER_HOUR,
    TRADES,
    early_markets,
    price_column,
    reserve_markets,
    wins,
)
from bessmm.planning.plan import Plan
from bessmm.planning.request import Request
from bessmm.planning.strategies import all_day_plan
from bessmm.settings import ROUNDING_MW

TRIAL_DAYS = 28  # the days of past prices on which each reserve is judged


class TrackRecord:
    """What one MW of each reserve would have done on an average day of the last four weeks.

    It is bid at its break-even price, `bid_eur`, in the hours where `is_open` is true.
    `profit_eur`, `pay_eur` (the capacity pay alone) and `cycles` are totals for a day, and
    `margins` are for one hour. All five are dicts by market. Raises `MissingData` if there is too
    little history.
    """

    def __init__(self, request: Request, markets: list[str], is_open: np.ndarray) -> None:
        self.is_open, settings = is_open, request.settings
        self.margins, throughput = recent_effects(request.known, request.day, settings)
        if not set(markets) <= set(self.margins):
            raise MissingData(
                f"Too little history for {request.day}: 'simple' needs a whole day of prices and "
                "frequency, two days before or earlier. Give more history."
            )
        self.prices = request.known.prices.loc[midnight(request.day, -TRIAL_DAYS) :]
        self.bid_eur = {k: break_even_price_eur(k, self.margins[k]) for k in markets}
        self.hours, per_hour = int(is_open.sum()), MINUTES_PER_HOUR // int(settings.step_minutes)
        self.profit_eur, self.pay_eur, self.cycles = {}, {}, {}
        for k in markets:
            price_eur = self.prices[price_column(k)].dropna().to_numpy()
            won = wins(k, self.bid_eur[k], price_eur)
            self.pay_eur[k] = self.hours * (won * price_eur).mean()
            self.profit_eur[k] = self.pay_eur[k] + self.hours * won.mean() * self.margins[k]
            by_period_mwh = np.broadcast_to(throughput[k], (1, len(is_open) * per_hour))
            held_mwh = by_period_mwh[0, ::per_hour][is_open].sum()
            self.cycles[k] = full_cycles(settings.battery, won.mean() * held_mwh)

    def best_mix_mw(self, markets: list[str], limits: DayLimits) -> dict[str, float]:
        """Return the MW by market of the mix of these reserves that would have earned most."""
        return best_mix_mw({k: self.profit_eur[k] for k in markets}, limits, self.cycles)


def _mix_total(per_mw: Mapping[str, Any], mix_mw: Mapping[str, Any]) -> float:
    """Return the sum over a mix's markets of a quantity per MW, times the mean MW that is held."""
    return float(sum(per_mw.get(k, 0) * np.mean(mw) for k, mw in mix_mw.items() if np.size(mw)))


def simple(request: Request) -> Plan:
    """Return the plan that bids, all day, the best paid mix of reserves of the last four weeks.

    Any mix counts as deliverable if the SOC has the energy and the room that it reserves, because
    the battery's controller restores the SOC. If the day must end at another SOC, the first or last
    hours are used for spot trades instead.

    With two gates, the morning's plan offers mFRR at what the best mix of FCR has earned. The later
    plan holds as much of that mix as fits beside the awards.
    """
    settings, battery, limits = request.settings, request.settings.battery, request.limits
    if not (markets := reserve_markets(request.markets)):
        raise request.no_market_error("simple", "a reserve", reserve_markets())
    is_open = limits.is_available()
    trades, soc_mwh = trades_to_end_soc(request)
    is_open[[hour for hour, *_ in trades]] = False
    record = TrackRecord(request, markets, is_open)

    sold_mwh, bought_mwh = (sum(mw for _, k, mw, _ in trades if k == trade) for trade in TRADES)
    traded_cycles = full_cycles(battery, sold_mwh)
    if traded_cycles > limits.most_cycles:
        raise unreachable_end_error(limits, is_simple=True)
    limits = replace(limits, start_mwh=soc_mwh, most_cycles=limits.most_cycles - traded_cycles)
    make_plan = _morning_plan if request.is_morning else _best_mix_plan
    plan = make_plan(request, record, limits, trades)
    profit_eur = plan.expected_profit_eur
    if trades:
        profit_eur += end_trades_profit_eur(
            sold_mwh, bought_mwh, record.prices["spot"].mean(), settings
        )
    return replace(
        plan,
        expected_profit_eur=profit_eur,
        scenario_profit_eur=np.array([profit_eur]),
        expected_cycles=float(traded_cycles + plan.expected_cycles),
    )


def _morning_plan(request: Request, record: TrackRecord, limits: DayLimits, trades: list) -> Plan:
    """Return the plan for the first of two gates: the offers of mFRR, and the given trades.

    It offers the best mix of mFRR. The price is what the best mix of FCR earned per hour and per MW
    of the site's power, less mFRR's margin. The expected profit is what these offers, and the FCR
    that fitted beside them, would have earned per day over the last four weeks.
    """
    markets = list(record.bid_eur)
    fcr_mw = record.best_mix_mw([k for k in markets if k not in early_markets()], limits)
    offered_mw = record.best_mix_mw(early_markets(markets), limits)
    hourly_eur = _mix_total(record.profit_eur, fcr_mw) / max(record.hours, 1)
    asked_eur = hourly_eur / min(limits.settings.power_mw) if fcr_mw else 0  # a limit may be 0
    bid_eur = {k: break_even_price_eur(k, record.margins[k] - asked_eur) for k in offered_mw}
    price_eur = {k: record.prices[price_column(k)].fillna(0).to_numpy() for k in offered_mw}
    won_mw = {k: mw * wins(k, bid_eur[k], price_eur[k]) for k, mw in offered_mw.items()}
    beside_mw = fit_mix_mw(fcr_mw, full_capacity(limits) - limits.capacity_needed(won_mw), limits)
    pay_eur = float(record.hours * sum((mw * price_eur[k]).mean() for k, mw in won_mw.items()))
    profit_eur = pay_eur + record.hours * _mix_total(record.margins, won_mw)
    profit_eur += _mix_total(record.profit_eur, beside_mw)
    pay_eur += _mix_total(record.pay_eur, beside_mw)
    by_hour_mw = fit_mix_mw(offered_mw, free_capacity(limits), limits)
    skipped = np.flatnonzero(~record.is_open)
    plan = all_day_plan(request, by_hour_mw, bid_eur, profit_eur, pay_eur, skipped, trades)
    return replace(plan, expected_cycles=_mix_total(record.cycles, won_mw | beside_mw))


def _best_mix_plan(request: Request, record: TrackRecord, limits: DayLimits, trades: list) -> Plan:
    """Return the plan that bids the best mix, as far as each hour's limits and any awards allow.

    The given spot trades are among its bids, but not in its expected profit. Raises `BessmmError`
    if the battery cannot deliver the awards at the SOC that it holds.
    """
    free, won_mw = free_capacity(limits), limits.won_mw or {}
    if (free < -ROUNDING_MW).any():
        raise BessmmError(
            f"At {limits.start_mwh:g} MWh the battery cannot deliver the mFRR that was won, and "
            "'simple' makes no trades for that. Use --strategy best."
        )
    won_cycles = _mix_total(record.cycles, won_mw)
    limits = replace(limits, most_cycles=max(limits.most_cycles - won_cycles, 0))
    best_mw = record.best_mix_mw([k for k in record.bid_eur if k not in won_mw], limits)
    mix_mw = fit_mix_mw(best_mw, free, limits)
    open_mw = {k: mw[record.is_open] for k, mw in mix_mw.items()}
    expected_eur = _mix_total(record.profit_eur, open_mw), _mix_total(record.pay_eur, open_mw)
    skipped = np.flatnonzero(~record.is_open)
    plan = all_day_plan(request, mix_mw, record.bid_eur, *expected_eur, skipped, trades)
    return replace(plan, expected_cycles=_mix_total(record.cycles, open_mw) + won_cycles)
