"""The bids worth considering.

Between two scenarios' prices a bid wins in the same scenarios, so only those prices need be
tried. In order of how easily they win, they form a ladder: each rung wins wherever the rung
before it does, and in some scenarios more.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bessmm.errors import BessmmError, check_choice, check_type, notices
from bessmm.markets import TABLE, wins
from bessmm.optimize.objective import Model
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

BidPrices = dict[str, np.ndarray]  # by market: the prices to try, [candidate, hour]; NaN is none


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
    markets: list[str], scenarios: Scenarios, settings: Settings, bid_prices: BidPrices
) -> list[Ladder]:
    result = []
    for market in markets:
        price_eur = scenarios.prices[TABLE[market].column]
        candidates_eur = bid_prices.get(market, price_eur)
        sizes = lots(market, scenarios.zone, settings)
        for hour in range(len(scenarios.hours)):
            prices_eur, won = rungs(market, candidates_eur[:, hour], price_eur[:, hour])
            if len(prices_eur):
                first = [row.index(True) if row[-1] else None for row in won.T.tolist()]
                result += [Ladder(hour, market, *lot, prices_eur.tolist(), first) for lot in sizes]
    return result


def rungs(
    market: str, candidates_eur: np.ndarray, price_eur: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One hour's bid prices, hardest to win first, and whether they win by [rung, scenario].

    They are drawn inside the market's limits. One that wins in no scenario is no bid.
    """
    row = TABLE[market]
    prices_eur = np.unique(candidates_eur.clip(*row.price_limits_eur))[:: 1 if row.buys else -1]
    won = wins(market, prices_eur[:, None], price_eur)
    return prices_eur[won.any(axis=1)], won[won.any(axis=1)]


def lots(market: str, zone: str, settings: Settings) -> list[tuple[float, int, int]]:
    """The sizes that the rules allow for a bid on its own, as (lot, fewest, most)."""
    rules, step_mw = settings.rules, TABLE[market].step_mw
    share = max(shares.get(market, 0) for shares in rules.power_shares_in(zone))
    smallest_mw = rules.minimum_bid_mw(market, zone) - 1e-9
    largest_mw = settings.battery.power_mw / share + 1e-9
    if not rules.stacking:
        return [(mw, 1, 1) for mw in settings.sizes_mw(market) if smallest_mw <= mw <= largest_mw]
    fewest, most = max(1, int(np.ceil(smallest_mw / step_mw))), int(largest_mw / step_mw)
    return [(step_mw, fewest, most)] if fewest <= most else []


def lots_at(m: Model, i: int, k: int) -> Any:
    """The lots of ladder i that are bid at exactly rung k."""
    return m.reach[i, k] - m.reach[i, k + 1] if (i, k + 1) in m.reach else m.reach[i, k]


def checked_bid_prices(given: Any, scenarios: Scenarios, settings: Settings) -> BidPrices:
    """A user's prices to try, as arrays. One number, or one a candidate, serves for every hour."""
    check_type("bid_prices", given, Mapping, "a dict by market, such as {'fcr_n': [[10], [20]]}")
    result, hours = {}, len(scenarios.hours)
    for market, prices in given.items():
        check_choice("market", market, TABLE)
        try:
            prices = np.array(prices, float, ndmin=2)
            result[market] = np.broadcast_to(prices, (len(prices), hours))
        except (ValueError, TypeError):
            raise BessmmError(
                f"The bid_prices of {market} must be numbers by [candidate, hour], for {hours} "
                "hours. To try 10 and 20 in every hour, write [[10], [20]]."
            ) from None
        low_eur, high_eur = TABLE[market].price_limits_eur
        if market not in settings.wanted_markets or not scenarios.offers(market):
            notices.warning(f"{market} is not on offer, so its bid_prices are not used.")
        elif ((prices < low_eur) | (prices > high_eur)).any():
            notices.warning(f"Some bid_prices of {market} were drawn inside the market's limits.")
    return result
