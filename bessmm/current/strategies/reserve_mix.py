"""Choose a mix of reserves that a battery can hold without any trades to make room for it.

The strategies `simple` and `yesterday` use no optimisation model of the day, and size their bids
with this file. A *mix* is the MW held of each reserve at the same time. The battery is assumed to
stay at its start state of charge (SOC), and `DayLimits` describes what it may do on the day.

A *capacity* is four numbers on an array's last axis: upward (discharging) MW, downward (charging)
MW, MWh of stored energy, and MWh of free room. A *lot* is the step in a bid's size. *Awards* are
reserves that were already won in an earlier auction. In the code, `k` is a market's name.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bessmm.bids.day_limits import ByHour, DayLimits, times_that_fit

# SciPy's codes for kinds of variable. A semi-integer is either 0, or an integer within its bounds.
INTEGER, SEMI_INTEGER = 1, 3


def best_mix_mw(
    per_mw_eur: dict[str, float], limits: DayLimits, cycles: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Return the MW by market, in whole lots, of the best paid mix that the battery can hold.

    `per_mw_eur` is what one MW of each reserve earns. The mix must fit the site's full power and
    the start SOC. If `cycles` gives the full cycles that one MW of each causes in a day, it must
    also keep to the cap on cycles.

    A market that earns nothing, or whose smallest bid exceeds the site's power, is left out, so the
    dict may be empty.
    """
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
        # Presolve can wrongly find this infeasible, when FCR-N's cycles dwarf those of FCR-D.
        options={"mip_rel_gap": 0, "presolve": False},
    ).x
    return dict(zip(sizes, (lot_mw * counts.round()).tolist(), strict=True))


def full_capacity(limits: DayLimits) -> np.ndarray:
    """Return the capacity (MW up, MW down, MWh stored, MWh of room) with no outage or awards."""
    return limits.capacity(limits.settings.power_mw, limits.start_mwh)


def free_capacity(limits: DayLimits) -> np.ndarray:
    """Return the capacity that each hour's power limits and any awards leave, by [hour, 4]."""
    capacity = limits.capacity(limits.power_mw(), limits.start_mwh)
    return capacity - limits.capacity_needed(limits.won_mw or {})


def fit_mix_mw(mix_mw: dict[str, float], free: np.ndarray, limits: DayLimits) -> ByHour:
    """Return, by market, the MW of a mix that fit in each hour's `free` capacity.

    Where the whole mix does not fit, all its reserves are scaled down by the same share, and then
    rounded down to sizes that may be bid. The dict is empty if the mix holds nothing.
    """
    if not any(mix_mw.values()):
        return {}
    share = times_that_fit(limits.capacity_needed(mix_mw), free).clip(max=1)
    result = {}
    for market, mw in mix_mw.items():
        [(lot_mw, fewest, _)] = limits.markets[market].lots
        count = np.floor(share * round(mw / lot_mw))
        result[market] = lot_mw * count * (count >= fewest)
    return result
