"""`simple` for today's market: one mix of reserves all day, with no forecast."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bessmm.battery import (
    end_value_eur,
    full_cycles,
    reserved_mwh,
    spare_mwh,
    stored_mwh,
)
from bessmm.bid_rules import lots
from bessmm.clock import hours_of, midnight
from bessmm.errors import MissingData
from bessmm.markets import MINUTES_PER_HOUR, TABLE, TRADES, price_column, reserves, wins
from bessmm.outages import touched
from bessmm.planning.highs import Infeasible
from bessmm.planning.plan import Plan
from bessmm.planning.request import Request
from bessmm.planning.strategies import all_day
from bessmm.settings import Settings
from bessmm.today.margins import recent_effects
from bessmm.today.offers import at_cost_eur

TRIAL_DAYS = 28
INTEGER, SEMI_INTEGER = 1, 3  # as SciPy numbers them. The second is 0, or within its bounds


def simple(request: Request) -> Plan:
    """The mix of reserves that would have earned most over the last four weeks.

    The controller makes any mix deliverable whose reservations the SOC can hold.
    """
    settings, battery = request.settings, request.settings.battery
    if not (markets := reserves(request.markets)):
        raise request.lacking("simple", "a reserve", reserves())
    margins, throughput = recent_effects(request.known, request.day, settings)
    if not set(markets) <= set(margins):
        raise MissingData(
            f"Too little history for {request.day}: 'simple' needs a whole day of prices and "
            "frequency, two days before or earlier. Give more history."
        )
    is_out = touched(settings.unavailable, hours_of(request.day), MINUTES_PER_HOUR)
    trades, soc_mwh = _way_to_the_end(request, np.flatnonzero(~is_out).tolist())
    is_out[[hour for hour, *_ in trades]] = True

    lately = request.known.prices.loc[midnight(request.day, -TRIAL_DAYS) :]
    bid_eur, hours = {k: at_cost_eur(k, margins[k]) for k in markets}, int((~is_out).sum())
    per_hour = MINUTES_PER_HOUR // int(settings.step_minutes)
    # In a day: all that a MW earns, its pay for capacity, and its cycles.
    per_mw_eur, pay_eur, cycles = {}, {}, {}
    for k in markets:
        price_eur = lately[price_column(k)].dropna().to_numpy()
        won = wins(k, bid_eur[k], price_eur)
        pay_eur[k] = hours * (won * price_eur).mean()
        per_mw_eur[k] = pay_eur[k] + hours * won.mean() * margins[k]
        by_period_mwh = np.broadcast_to(throughput[k], (1, len(is_out) * per_hour))
        held_mwh = by_period_mwh[0, ::per_hour][~is_out].sum()
        cycles[k] = full_cycles(battery, won.mean() * held_mwh)

    sold_mwh, bought_mwh = (sum(mw for _, k, mw, _ in trades if k == way) for way in TRADES)
    traded_cycles = full_cycles(battery, sold_mwh)
    if (most_cycles := (settings.cycles_per_day or np.inf) - traded_cycles) < 0:
        raise Infeasible(settings.out_of_reach)
    held = replace(settings, battery=replace(battery, start_soc_mwh=soc_mwh))
    mix_mw = best_mix_mw(per_mw_eur, request.known.zone, held, cycles, most_cycles)
    profit_eur = float(sum(per_mw_eur[k] * mw for k, mw in mix_mw.items()))
    if trades:
        profit_eur += _traded_eur(sold_mwh, bought_mwh, lately["spot"].mean(), settings)
    plan = all_day(request, mix_mw, bid_eur, profit_eur, pay_eur, np.flatnonzero(is_out), trades)
    held_cycles = sum(cycles[k] * mw for k, mw in mix_mw.items())
    return replace(plan, expected_cycles=float(traded_cycles + held_cycles))


def _way_to_the_end(request: Request, open_hours: list[int]) -> tuple[list[tuple], float]:
    """Trades at full power that lead to the end SOC, and the SOC at which the reserves are held.

    They come first or last in the day, so that this is the SOC nearer to the middle.
    """
    settings, battery = request.settings, request.settings.battery
    if not settings.changes_soc:
        return [], battery.start_mwh
    change_mwh = settings.end_mwh - battery.start_mwh
    market = "spot_buy" if change_mwh > 0 else "spot_sell"
    if market not in request.markets or not (sizes := lots(market, request.known.zone, settings)):
        raise Infeasible(settings.out_of_reach)
    [(lot_mw, _, most)] = sizes
    lot_mwh = float(stored_mwh(battery, -np.sign(change_mwh) * lot_mw))
    count = round(change_mwh / lot_mwh)
    count -= min(spare_mwh(battery, {}, battery.start_mwh + count * lot_mwh)) < -1e-9
    if count > most * len(open_hours):
        raise Infeasible(settings.out_of_reach)

    ends_mwh = battery.start_mwh, round(battery.start_mwh + count * lot_mwh, 9)
    soc_mwh = max(ends_mwh, key=lambda mwh: min(spare_mwh(battery, {}, mwh)))
    hours = open_hours[::-1] if soc_mwh == battery.start_mwh else open_hours
    limit_eur = TABLE[market].winning_eur(midnight(request.day))
    counts = [min(most, left) for left in range(count, 0, -most)]
    return [
        (h, market, round(n * lot_mw, 9), limit_eur) for h, n in zip(hours, counts, strict=False)
    ], soc_mwh


def _traded_eur(sold_mwh: float, bought_mwh: float, spot_eur: float, settings: Settings) -> float:
    """What the trades earn at one price, with the change in the SOC."""
    battery, given = settings.battery, sold_mwh - bought_mwh
    eur = given * spot_eur - battery.wear_eur_per_mwh * abs(given)
    if settings.end_soc != "free":
        eur += end_value_eur(battery, stored_mwh(battery, given), spot_eur)
    return float(eur - settings.fees_eur(sold_mwh, bought_mwh))


def best_mix_mw(
    per_mw_eur: dict[str, float],
    zone: str,
    settings: Settings,
    cycles: Mapping[str, float] | None = None,
    most_cycles: float = np.inf,
) -> dict[str, float]:
    """The best paid mix of reserves that the power, the start SOC and their `cycles` allow."""
    battery = settings.battery
    sizes = {k: lot for k, eur in per_mw_eur.items() if eur > 0 for lot in lots(k, zone, settings)}
    if not sizes:
        return {}
    lot_mw, fewest, most = np.array(list(sizes.values())).T
    needs = [[*TABLE[k].headroom_in(zone), *reserved_mwh(battery, {k: 1})] for k in sizes]
    in_hand = [*settings.power_mw, *spare_mwh(battery, {}, battery.start_mwh)]
    limits = [LinearConstraint(np.transpose(needs) * lot_mw, ub=in_hand)]
    if cycles and most_cycles < np.inf:
        limits.append(LinearConstraint(lot_mw * [cycles[k] for k in sizes], ub=most_cycles))
    counts = milp(
        -lot_mw * [per_mw_eur[k] for k in sizes],
        constraints=limits,
        integrality=np.where(fewest > 1, SEMI_INTEGER, INTEGER),
        bounds=Bounds(fewest * (fewest > 1), most),
        # Presolve can call this infeasible, where the cycles of FCR-N dwarf those of FCR-D.
        options={"mip_rel_gap": 0, "presolve": False},
    ).x
    return dict(zip(sizes, (lot_mw * counts.round()).tolist(), strict=True))
