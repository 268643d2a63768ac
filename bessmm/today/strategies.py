"""`best` and `simple` for today's market."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bessmm.battery import reserved_mwh, spare_mwh
from bessmm.bid_rules import lots
from bessmm.clock import hours_of, midnight
from bessmm.errors import MissingData
from bessmm.forecast.day_ahead import forecast_day
from bessmm.forecast.usual import usual_eur
from bessmm.markets import TABLE, called, price_column, reserves, wins
from bessmm.planning.plan import Plan
from bessmm.planning.request import Problem, Request
from bessmm.planning.strategies import all_day, yesterday
from bessmm.settings import Settings
from bessmm.today.margins import recent_margins
from bessmm.today.offers import at_cost_eur

TRIAL_DAYS = 28  # of `simple`
INTEGER, SEMI_INTEGER = 1, 3  # as SciPy numbers them. The second is 0, or within its bounds


@dataclass(frozen=True)
class Design:
    """Chosen on days before those that we report (benchmarks/choose_best_today.py), then frozen."""

    forecast_weight: float = 0.5  # on the day-ahead distribution; the rest is on the usual price
    memory_days: float = 7.0  # of the usual price
    # mFRR's spikes give its distribution a mean that is far too high. So no outcome may exceed the
    # highest price of so many days.
    mfrr_cap_days: int | None = 28


FROZEN = Design()


def prepare(problem: Problem, request: Request) -> Problem:
    """Whatever prices a strategy expects, the margins are those of the last weeks."""
    return replace(problem, margins=recent_margins(request.known, request.day, request.settings))


def best(request: Request, design: Design = FROZEN) -> Problem:
    """The plan for tomorrow's expected prices."""
    prices = {}
    for column in request.auctions:
        series = request.known.prices[column]
        outcomes_eur = forecast_day(series, request.day).scenarios(request.count)
        if column in map(price_column, called()) and design.mfrr_cap_days:
            cap_eur = series.loc[midnight(request.day, -design.mfrr_cap_days) :].max()
            outcomes_eur = outcomes_eur.clip(max=cap_eur)
        weight, usual = design.forecast_weight, usual_eur(series, request.day, design.memory_days)
        mean_eur = outcomes_eur.mean(axis=0, keepdims=True)
        prices[column] = weight * mean_eur + (1 - weight) * usual
        if request.settings.risk_weight:  # only the CVaR needs their spread around the mean
            prices[column] = prices[column] + outcomes_eur - mean_eur
    return Problem(request.completed(prices), request.settings)


def simple(request: Request) -> Plan:
    """The mix of reserves that would have earned most over the last four weeks.

    The controller makes any mix deliverable whose reservations the start SOC can hold.
    """
    if not (markets := reserves(request.markets)):
        raise request.lacking("simple", "a reserve", reserves())
    margins = recent_margins(request.known, request.day, request.settings)
    if not set(markets) <= set(margins):
        raise MissingData(
            f"Too little history for {request.day}: 'simple' needs a whole day of prices and "
            "frequency, two days before or earlier. Give more history."
        )
    lately = request.known.prices.loc[midnight(request.day, -TRIAL_DAYS) :]
    bid_eur, hours = {k: at_cost_eur(k, margins[k]) for k in markets}, len(hours_of(request.day))
    per_mw_eur, pay_eur = {}, {}  # in a day: all that a MW earns, and its pay for capacity
    for k in markets:
        price_eur = lately[price_column(k)].dropna().to_numpy()
        won = wins(k, bid_eur[k], price_eur)
        pay_eur[k] = hours * (won * price_eur).mean()
        per_mw_eur[k] = pay_eur[k] + hours * won.mean() * margins[k]
    mix_mw = best_mix_mw(per_mw_eur, request.known.zone, request.settings)
    profit_eur = float(sum(per_mw_eur[k] * mw for k, mw in mix_mw.items()))
    return all_day(request, mix_mw, bid_eur, profit_eur, pay_eur)


def best_mix_mw(per_mw_eur: dict[str, float], zone: str, settings: Settings) -> dict[str, float]:
    """The best paid mix of reserves that the power and the start SOC allow."""
    battery = settings.battery
    sizes = {k: lot for k, eur in per_mw_eur.items() if eur > 0 for lot in lots(k, zone, settings)}
    if not sizes:
        return {}
    lot_mw, fewest, most = np.array(list(sizes.values())).T
    needs = [[*TABLE[k].headroom_in(zone), *reserved_mwh(battery, {k: 1})] for k in sizes]
    in_hand = [battery.power_mw, battery.power_mw, *spare_mwh(battery, {}, battery.start_mwh)]
    counts = milp(
        -lot_mw * [per_mw_eur[k] for k in sizes],
        constraints=LinearConstraint(np.transpose(needs) * lot_mw, ub=in_hand),
        integrality=np.where(fewest > 1, SEMI_INTEGER, INTEGER),
        bounds=Bounds(fewest * (fewest > 1), most),
        options={"mip_rel_gap": 0},
    ).x
    return dict(zip(sizes, (lot_mw * counts.round()).tolist(), strict=True))


def _largest_mw(request: Request, market: str) -> float:
    return best_mix_mw({market: 1}, request.known.zone, request.settings)[market]


STRATEGIES = {
    "best": best,
    "simple": simple,
    "yesterday": partial(yesterday, largest_mw=_largest_mw),
}
