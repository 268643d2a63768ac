"""The bids worth considering.

Between two scenarios' prices a bid wins in the same scenarios, so only those prices need be
tried. In order of how easily they win, they form a ladder: each rung wins wherever the rung
before it does, and in some scenarios more.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bessmm.markets import wins
from bessmm.optimize.footprints import Footprint
from bessmm.optimize.objective import Model
from bessmm.rules import STEP_MW
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

BidPrices = dict[str, np.ndarray]  # by market: the prices to try, [candidate, hour]


@dataclass(frozen=True)
class Ladder:
    hour: int
    market: str
    lot_mw: float  # a size from the menu, or one step when stacking
    min_lots: int
    max_lots: int
    prices_eur: list[float]  # the rungs, hardest to win first
    first_win: list[int | None]  # by scenario: the first rung that wins there, if any


def ladders(
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
    bid_prices: BidPrices,
) -> list[Ladder]:
    result = []
    for market, footprint in footprints.items():
        candidates = bid_prices.get(market, footprint.price_eur)
        sizes = lots(market, scenarios.zone, settings)
        for hour in range(len(scenarios.hours)):
            prices = sorted(set(candidates[:, hour].tolist()), reverse=market != "spot_buy")
            won = wins(market, np.array(prices)[:, None], footprint.price_eur[:, hour])
            rungs = _undominated(market, hour, prices, won, footprint, scenarios, settings)
            if rungs:
                first = [row.index(True) if row[-1] else None for row in won[rungs].T.tolist()]
                kept = [prices[rung] for rung in rungs]
                result += [Ladder(hour, market, *lot, kept, first) for lot in sizes]
    return result


def lots(market: str, zone: str, settings: Settings) -> list[tuple[float, int, int]]:
    """The sizes that the rules allow for a bid on its own, as (lot, fewest, most)."""
    rules = settings.rules
    share = max(shares.get(market, 0) for shares in rules.power_shares)
    smallest_mw = rules.minimum_bid_mw(market, zone) - 1e-9
    largest_mw = settings.battery.power_mw / share + 1e-9
    if not rules.stacking:
        return [(mw, 1, 1) for mw in settings.sizes_mw(market) if smallest_mw <= mw <= largest_mw]
    fewest, most = max(1, int(np.ceil(smallest_mw / STEP_MW))), int(largest_mw / STEP_MW)
    return [(STEP_MW, fewest, most)] if fewest <= most else []


def _undominated(
    market: str,
    hour: int,
    prices: list[float],
    won: np.ndarray,
    footprint: Footprint,
    scenarios: Scenarios,
    settings: Settings,
) -> list[int]:
    """Of the rungs that do the same to the store in every scenario, keep the best paid."""
    useful = np.flatnonzero(won.any(axis=1)).tolist()
    if len(useful) < 2:
        return useful
    if settings.delivery == "slack" or settings.risk_weight or settings.rules.endurance:
        return useful  # here a win matters even where it moves no energy
    payment = np.array(prices)[:, None] * settings.rules.pay_as_bid(market)
    expected_eur = (won * (payment + footprint.profit_eur[:, hour])) @ scenarios.probability
    moves_energy = footprint.asked_mwh[:, hour].any(axis=1)
    effect = won[:, moves_energy].sum(axis=1)  # rungs are nested, so a count names the set
    best = {effect[rung]: rung for rung in sorted(useful, key=expected_eur.__getitem__)}
    return sorted(best.values())


def lots_at(m: Model, i: int, k: int) -> Any:
    """The lots of ladder i that are bid at exactly rung k."""
    return m.reach[i, k] - m.reach[i, k + 1] if (i, k + 1) in m.reach else m.reach[i, k]
