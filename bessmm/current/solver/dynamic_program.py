"""The plan of a small battery, found exactly by dynamic programming.

With only some ten lots in the store, rounding decides the plan and HiGHS needs seconds. But the
SOC can then take few values: one for each count of lots bought and of lots sold so far.
"""

from itertools import product
from math import prod

import numpy as np

from bessmm.current.model.offers import remainder_value_eur, soc_change_value_eur
from bessmm.markets import REMAINDER_MWH, TABLE, TRADES, reserve_markets
from bessmm.planning.objective import Model

MOST_WORK = 4000  # lots of power, squared, times lots of store: 1 MW with 4 MWh
MOST_MIXES = 20_000  # of the reserves' sizes, all of which are listed
ROUNDING = 1e-9
SELL, BUY = TRADES


def is_small_enough(m: Model) -> bool:
    battery, lot_mw = m.settings.battery, TABLE[SELL].step_mw
    work = (battery.power_mw / lot_mw) ** 2 * battery.usable_mwh / lot_mw
    mixes = prod(m.offers[k].max_lots + 1 for k in reserve_markets(m.M))
    return m.scenarios.period_h == 1 and work <= MOST_WORK + ROUNDING and mixes <= MOST_MIXES


def best_lots(m: Model) -> tuple[dict[tuple[int, str], int], float]:
    """The lots by hour and market that have the highest expected profit, and that profit."""
    battery, lot_mwh = m.settings.battery, TABLE[SELL].step_mw
    markets = [SELL, BUY, *reserve_markets(m.M)]
    lots, needs_mw, needs_mwh = _hourly_choices(m, markets)
    start_mwh, power_mw = m.limits.start_mwh, m.limits.power_mw()
    trades, trade_of = np.unique(lots[:, :2], axis=0, return_inverse=True)
    levels_mwh, level_of = zip(
        *(np.unique(n, return_inverse=True) for n in needs_mwh.T), strict=True
    )
    stored_mwh = lot_mwh * np.array([-1 / battery.efficiency, battery.efficiency])

    counts, value_eur, steps = np.zeros((1, 2), int), np.zeros(1), []  # of each state
    for h in m.H:
        # By [trade, energy in hand, room in hand]: the most that a choice which fits can earn.
        has_power = (needs_mw <= power_mw[h] + ROUNDING).all(axis=1)
        profit_eur = np.where(has_power, _choice_profits_eur(m, h, markets, lots), -np.inf)
        best_eur = np.full((len(trades), *map(len, levels_mwh)), -np.inf)
        np.maximum.at(best_eur, (trade_of, *level_of), profit_eur)
        best_eur = np.maximum.accumulate(np.maximum.accumulate(best_eur, axis=1), axis=2)

        before_mwh = start_mwh + counts @ stored_mwh
        after_mwh = before_mwh[:, None] + trades @ stored_mwh
        energy_mwh = np.minimum(before_mwh[:, None], after_mwh) - battery.min_soc_mwh + ROUNDING
        room_mwh = battery.energy_mwh - np.maximum(before_mwh[:, None], after_mwh) + ROUNDING
        state, trade = np.nonzero((energy_mwh >= 0) & (room_mwh >= 0))
        spare_mwh = np.column_stack([energy_mwh[state, trade], room_mwh[state, trade]])
        up, down = (levels_mwh[w].searchsorted(spare_mwh[:, w], "right") - 1 for w in (0, 1))
        total_eur = value_eur[state] + best_eur[trade, up, down]
        reached = counts[state] + trades[trade]

        kept = _best_per_key(reached[:, 0] * (reached[:, 1].max() + 1) + reached[:, 1], total_eur)
        counts, value_eur = reached[kept], total_eur[kept]
        steps.append((state[kept], trade[kept], spare_mwh[kept], profit_eur))

    excess_mwh = counts @ stored_mwh - (m.limits.end_mwh - start_mwh)
    value_eur += m.scenarios.probability @ remainder_value_eur(m.scenarios, m.settings, excess_mwh)
    value_eur += m.scenarios.probability @ soc_change_value_eur(m.scenarios, m.limits)
    value_eur[np.abs(excess_mwh) > REMAINDER_MWH + ROUNDING] = -np.inf
    current, chosen = int(value_eur.round(7).argmax()), dict[tuple[int, str], int]()
    for h, (states, traded, spare_mwh, profit_eur) in reversed(list(enumerate(steps))):
        fits = (trade_of == traded[current]) & (needs_mwh <= spare_mwh[current]).all(axis=1)
        choice = lots[np.where(fits, profit_eur, -np.inf).round(7).argmax()]
        chosen |= {(h, k): n for k, n in zip(markets, choice.tolist(), strict=True)}
        current = states[current]
    return chosen, float(value_eur.max())


def _hourly_choices(m: Model, markets: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All that the full power allows: lots by [choice, market], and the MW and MWh they need."""
    battery = m.settings.battery
    sizes = [
        [0, *range(m.offers[k].min_lots, m.offers[k].max_lots + 1)] if k in m.M else [0]
        for k in markets
    ]
    trades = np.array([pair for pair in product(*sizes[:2]) if 0 in pair])
    mixes = np.array(list(product(*sizes[2:])), int)
    lots = np.hstack([trades.repeat(len(mixes), axis=0), np.tile(mixes, (len(trades), 1))])
    mw = {k: TABLE[k].step_mw * count for k, count in zip(markets, lots.T, strict=True)}
    needs_mw, needs_mwh = np.hsplit(m.limits.capacity_needed(mw).round(12), 2)
    allowed = (needs_mw <= np.add(m.settings.power_mw, ROUNDING)).all(axis=1)
    allowed &= needs_mwh.sum(axis=1) <= battery.usable_mwh + ROUNDING
    return lots[allowed], needs_mw[allowed], needs_mwh[allowed]


def _choice_profits_eur(m: Model, h: int, markets: list[str], lots: np.ndarray) -> np.ndarray:
    """Of each choice in this hour; minus infinity if it is not open then."""
    offers = [m.offers.get(k) for k in markets]
    per_lot_eur = [
        TABLE[k].step_mw * m.scenarios.probability @ offer.profit_eur[:, h] if offer else 0
        for k, offer in zip(markets, offers, strict=True)
    ]
    won = [offer.won_lots[h] if offer else 0 for offer in offers]
    is_open = ((lots == won) | [bool(offer and offer.is_open[h]) for offer in offers]).all(axis=1)
    return np.where(is_open, lots @ per_lot_eur, -np.inf)


def _best_per_key(keys: np.ndarray, value_eur: np.ndarray) -> np.ndarray:
    """For each key, the first position with its highest finite value."""
    value_eur, best_eur = value_eur.round(7), np.full(keys.max() + 1, -np.inf)
    np.maximum.at(best_eur, keys, value_eur)
    tied = np.flatnonzero((value_eur == best_eur[keys]) & np.isfinite(value_eur))
    return tied[np.unique(keys[tied], return_index=True)[1]]
