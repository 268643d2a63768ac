"""A mix of reserves that is held at the start SOC, with no trades to make room for it."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bessmm.bids.day_limits import ByHour, DayLimits, times_that_fit

INTEGER, SEMI_INTEGER = 1, 3  # as SciPy numbers them. The second is 0, or within its bounds


def best_mix_mw(
    per_mw_eur: dict[str, float], limits: DayLimits, cycles: Mapping[str, float] | None = None
) -> dict[str, float]:
    """The best paid mix of reserves that the full power, the start SOC and their `cycles` allow."""
    sizes = {k: lot for k, eur in per_mw_eur.items() if eur > 0 for lot in limits.markets[k].lots}
    if not sizes:
        return {}
    lot_mw, fewest, most = np.array(list(sizes.values())).T
    per_mw = np.transpose([limits.capacity_needed({k: 1}) for k in sizes])
    rows = [LinearConstraint(per_mw * lot_mw, ub=full_capacity(limits))]
    if cycles and limits.most_cycles < np.inf:
        rows.append(LinearConstraint(lot_mw * [cycles[k] for k in sizes], ub=limits.most_cycles))
    counts = milp(
        -lot_mw * [per_mw_eur[k] for k in sizes],
        constraints=rows,
        integrality=np.where(fewest > 1, SEMI_INTEGER, INTEGER),
        bounds=Bounds(fewest * (fewest > 1), most),
        # Presolve can call this infeasible, where the cycles of FCR-N dwarf those of FCR-D.
        options={"mip_rel_gap": 0, "presolve": False},
    ).x
    return dict(zip(sizes, (lot_mw * counts.round()).tolist(), strict=True))


def full_capacity(limits: DayLimits) -> np.ndarray:
    """Return the power and energy that reserves may take up in an hour with no special limit."""
    return limits.capacity(limits.settings.power_mw, limits.start_mwh)


def free_capacity(limits: DayLimits) -> np.ndarray:
    """Return, for each hour, the power and energy that its limits and any awards leave unused."""
    capacity = limits.capacity(limits.power_mw(), limits.start_mwh)
    return capacity - limits.capacity_needed(limits.won_mw or {})


def fit_mix_mw(mix_mw: dict[str, float], free: np.ndarray, limits: DayLimits) -> ByHour:
    """Return, for each hour, as much of the mix as fits in the free capacity, in whole lots."""
    if not any(mix_mw.values()):
        return {}
    share = times_that_fit(limits.capacity_needed(mix_mw), free).clip(max=1)
    result = {}
    for market, mw in mix_mw.items():
        [(lot_mw, fewest, _)] = limits.markets[market].lots
        count = np.floor(share * round(mw / lot_mw))
        result[market] = lot_mw * count * (count >= fewest)
    return result
