"""Find the best hourly bids for a small battery exactly, by dynamic programming.

Bids come in *lots* of 0.1 MW. If the battery holds only some ten lots of energy, their rounding
decides the whole plan, and the general solver HiGHS needs seconds. But the state of charge (SOC)
can then take only a few values, because it follows the spot trades alone. So `solving.py` uses this
shortcut, which goes through the day hour by hour. Its *state* is the number of lots sold and the
number bought so far, and it keeps only the best way to reach each state.

A *choice* is one hour's number of lots in every market. `m` is the Pyomo model from
`bessmm.current.model.milp`, `h` is an hour, and `k` a market. Only the model's inputs are read, and
never its constraints, so the caller must check the result against the model.
"""

from itertools import product
from math import prod

import numpy as np

from bessmm.current.model.offers import remainder_value_eur, soc_change_value_eur
from bessmm.markets import REMAINDER_MWH, TABLE, TRADES, reserve_markets
from bessmm.planning.objective import Model

# The work grows with the lots of power, squared, times the lots of energy. This is 1 MW with 4 MWh.
MOST_WORK = 4000
MOST_MIXES = 20_000  # the most combinations of the reserves' sizes, as all of them are listed
ROUNDING = 1e-9
SELL, BUY = TRADES


def is_small_enough(m: Model) -> bool:
    """Return whether the model is hourly, and small enough for `best_lots` to be quick."""
    battery, lot_mw = m.settings.battery, TABLE[SELL].step_mw
    work = (battery.power_mw / lot_mw) ** 2 * battery.usable_mwh / lot_mw
    mixes = prod(m.offers[k].max_lots + 1 for k in reserve_markets(m.M))
    return m.scenarios.period_h == 1 and work <= MOST_WORK + ROUNDING and mixes <= MOST_MIXES


def best_lots(m: Model) -> tuple[dict[tuple[int, str], int], float]:
    """Return the bid sizes with the highest expected profit, and that profit in EUR.

    The sizes are a dict from (hour, market) to a number of lots. The profit is minus infinity if no
    plan reaches the day's end SOC. Two of the model's constraints are ignored: the cap on cycles,
    and the extra energy that the reserve mFRR keeps after an hour of FCR-N.
    """
    battery, lot_mwh = m.settings.battery, TABLE[SELL].step_mw
    markets = [SELL, BUY, *reserve_markets(m.M)]
    lots, needs_mw, needs_mwh = _hourly_choices(m, markets)
    start_mwh, power_mw = m.limits.start_mwh, m.limits.power_mw()
    trades, trade_of = np.unique(lots[:, :2], axis=0, return_inverse=True)
    levels_mwh, level_of = zip(
        *(np.unique(n, return_inverse=True) for n in needs_mwh.T), strict=True
    )
    stored_mwh = lot_mwh * np.array([-1 / battery.efficiency, battery.efficiency])

    # For each state: the lots sold and bought so far, and the best profit with which it is reached.
    counts, value_eur, steps = np.zeros((1, 2), int), np.zeros(1), []
    for h in m.H:
        # Tabulate the most that this hour can earn, by [trade, spare energy, spare room].
        has_power = (needs_mw <= power_mw[h] + ROUNDING).all(axis=1)
        profit_eur = np.where(has_power, _choice_profits_eur(m, h, markets, lots), -np.inf)
        best_eur = np.full((len(trades), *map(len, levels_mwh)), -np.inf)
        np.maximum.at(best_eur, (trade_of, *level_of), profit_eur)
        best_eur = np.maximum.accumulate(np.maximum.accumulate(best_eur, axis=1), axis=2)

        # Extend every state by every trade that keeps the SOC within its limits.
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

    # Value the day's end, and then trace the best final state back through the hours.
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
    """Return every combination of bids that could fit in one hour, and what each needs.

    The three arrays are the lots by [choice, market], the upward and downward MW by [choice, 2],
    and the MWh of stored energy and of free room by [choice, 2]. `markets` must begin with the spot
    sale and the spot purchase, and no choice has both.
    """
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
    """Return the expected profit in EUR of each choice (each row of `lots`) in hour `h`.

    It is minus infinity for a choice that, in a market that is closed in that hour, holds anything
    other than what was already won.
    """
    offers = [m.offers.get(k) for k in markets]
    per_lot_eur = [
        TABLE[k].step_mw * m.scenarios.probability @ offer.profit_eur[:, h] if offer else 0
        for k, offer in zip(markets, offers, strict=True)
    ]
    won = [offer.won_lots[h] if offer else 0 for offer in offers]
    is_open = ((lots == won) | [bool(offer and offer.is_open[h]) for offer in offers]).all(axis=1)
    return np.where(is_open, lots @ per_lot_eur, -np.inf)


def _best_per_key(keys: np.ndarray, value_eur: np.ndarray) -> np.ndarray:
    """Return, for each distinct key, the index of its highest value, and the first of any ties.

    A key with no finite value is left out.
    """
    value_eur, best_eur = value_eur.round(7), np.full(keys.max() + 1, -np.inf)
    np.maximum.at(best_eur, keys, value_eur)
    tied = np.flatnonzero((value_eur == best_eur[keys]) & np.isfinite(value_eur))
    return tied[np.unique(keys[tied], return_index=True)[1]]
