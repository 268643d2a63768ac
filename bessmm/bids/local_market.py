"""The bid sizes that a market takes from one battery in one zone, and what each MW requires.

These depend on the market's row in `markets.TABLE`, on the rules that are switched on, on the
bidding zone (the price area), and on the battery. `local_market` combines the four, so that the
optimisers, the strategies and the checks of bids need not.

A *lot* is the unit in which a bid's size is counted. Under the rule `stacking`, a bid is a whole
number of lots of the market's step, such as 0.1 MW. Without that rule, its size comes from a short
list in the settings, the *menu*. Upward means discharging, and downward means charging.
"""

import math
from dataclasses import dataclass

from bessmm.battery import reserved_mwh
from bessmm.markets import TABLE
from bessmm.settings import ROUNDING_MW, Settings


@dataclass(frozen=True)
class LocalMarket:
    """A market's limits and requirements, as they apply to one battery in one zone.

    Attributes
    ----------
    headroom_mw : (float, float)
        The battery power that each MW of a bid takes up, upward and downward.
    reserved_mwh : (float, float)
        The stored energy, and the room to charge, that each MW of a bid needs to be deliverable for
        as long as the market requires.
    minimum_bid_mw : float
        The smallest bid, or 0 if there is no minimum.
    maximum_bid_mw : float
        The largest single bid, or infinity. A larger offer is made as several bids.
    largest_offer_mw : float
        The most that the site's power allows in this market when nothing else is bid.
    lots : list of (float, int, int)
        The sizes that may be offered. Each entry is (MW in a lot, fewest lots, most lots). The list
        is empty if no size is possible, as when the battery is too small for the market.
    """

    headroom_mw: tuple[float, float]
    reserved_mwh: tuple[float, float]
    minimum_bid_mw: float
    maximum_bid_mw: float
    largest_offer_mw: float
    lots: list[tuple[float, int, int]]

    def split(self, size_mw: float) -> list[float]:
        """Return the MW of each bid when an offer is split into bids within the size limits."""
        sizes_mw = []
        while size_mw > self.maximum_bid_mw + ROUNDING_MW:
            # Leave enough for the last bid to reach the minimum.
            sizes_mw.append(min(self.maximum_bid_mw, size_mw - self.minimum_bid_mw))
            size_mw -= sizes_mw[-1]
        return [round(mw, 9) for mw in [*sizes_mw, size_mw]]


def local_market(market: str, zone: str, settings: Settings) -> LocalMarket:
    """Return the named market's `LocalMarket` in `zone`, for the settings' battery and rules."""
    rules, row = settings.rules, TABLE[market]
    headroom_mw = row.headroom_in(zone) if rules.headroom else row.power_mw
    minimum_mw, maximum_mw = rules.minimum_bid_mw(market, zone), rules.maximum_bid_mw(market, zone)
    directions = zip(settings.power_mw, headroom_mw, strict=True)
    largest_mw = min(power_mw / per_mw for power_mw, per_mw in directions if per_mw)
    low_mw, high_mw = minimum_mw - 1e-9, largest_mw + 1e-9
    if rules.stacking:
        fewest, most = max(1, math.ceil(low_mw / row.step_mw)), int(high_mw / row.step_mw)
        lots = [(row.step_mw, fewest, most)] if fewest <= most else []
    else:  # each size on the settings' menu is a lot of its own, which is bid once or not at all
        lots = [(mw, 1, 1) for mw in settings.sizes_mw(market) if low_mw <= mw <= high_mw]
    needed_mwh = reserved_mwh(settings.battery, {market: 1})
    return LocalMarket(headroom_mw, needed_mwh, minimum_mw, maximum_mw, largest_mw, lots)
