"""A mix of reserves that is held at the start SOC, with no trades to make room for it."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bessmm.battery import spare_mwh
from bessmm.bid_rules import lots, needs, times_that_fit
from bessmm.planning.request import ByHour
from bessmm.settings import Settings

INTEGER, SEMI_INTEGER = 1, 3  # as SciPy numbers them. The second is 0, or within its bounds


def best_mix_mw(
    per_mw_eur: dict[str, float],
    zone: str,
    settings: Settings,
    cycles: Mapping[str, float] | None = None,
    most_cycles: float = np.inf,
) -> dict[str, float]:
    """The best paid mix of reserves that the power, the start SOC and their `cycles` allow."""
    sizes = {k: lot for k, eur in per_mw_eur.items() if eur > 0 for lot in lots(k, zone, settings)}
    if not sizes:
        return {}
    lot_mw, fewest, most = np.array(list(sizes.values())).T
    per_mw = np.transpose([needs({k: 1}, zone, settings.battery) for k in sizes])
    limits = [LinearConstraint(per_mw * lot_mw, ub=_in_hand(settings))]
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


def left_beside(held_mw: ByHour, zone: str, settings: Settings) -> np.ndarray:
    """By hour, the four `needs` that these reserves leave."""
    return _in_hand(settings) - needs(held_mw, zone, settings.battery)


def shrunk_mw(mix_mw: dict[str, float], held_mw: ByHour, zone: str, settings: Settings) -> ByHour:
    """As much of the mix as fits beside these reserves, in whole lots."""
    if not any(mix_mw.values()):
        return {}
    needed = needs(mix_mw, zone, settings.battery)
    share = times_that_fit(needed, left_beside(held_mw, zone, settings)).clip(max=1)
    result = {}
    for market, mw in mix_mw.items():
        [(lot_mw, fewest, _)] = lots(market, zone, settings)
        count = np.floor(share * round(mw / lot_mw))
        result[market] = lot_mw * count * (count >= fewest)
    return result


def _in_hand(settings: Settings) -> np.ndarray:
    battery = settings.battery
    return np.array([*settings.power_mw, *spare_mwh(battery, {}, battery.start_mwh)])
