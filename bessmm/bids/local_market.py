"""The bid sizes that a market takes from one battery in one zone."""

import math
from dataclasses import dataclass

from bessmm.battery import reserved_mwh
from bessmm.markets import TABLE
from bessmm.settings import ROUNDING_MW, Settings


@dataclass(frozen=True)
class LocalMarket:
    """A market as it applies to one battery in one zone. Pairs are (upward, downward)."""

    headroom_mw: tuple[float, float]  # of the battery's power, taken up by each MW that is bid
    reserved_mwh: tuple[float, float]  # the stored energy and the room that each MW needs
    minimum_bid_mw: float
    maximum_bid_mw: float  # a larger offer is made as several bids
    largest_offer_mw: float  # that the site's power allows, when nothing else is bid
    lots: list[tuple[float, int, int]]  # the sizes allowed, as (MW in a lot, fewest, most lots)

    def split(self, size_mw: float) -> list[float]:
        """Return the sizes of the bids that make up an offer, each within the zone's limits."""
        sizes_mw = []
        while size_mw > self.maximum_bid_mw + ROUNDING_MW:
            sizes_mw.append(min(self.maximum_bid_mw, size_mw - self.minimum_bid_mw))
            size_mw -= sizes_mw[-1]
        return [round(mw, 9) for mw in [*sizes_mw, size_mw]]


def local_market(market: str, zone: str, settings: Settings) -> LocalMarket:
    """Return what the chosen rules ask of this battery's bids in one market and zone."""
    rules, row = settings.rules, TABLE[market]
    headroom_mw = row.headroom_in(zone) if rules.headroom else row.power_mw
    minimum_mw, maximum_mw = rules.minimum_bid_mw(market, zone), rules.maximum_bid_mw(market, zone)
    directions = zip(settings.power_mw, headroom_mw, strict=True)
    largest_mw = min(power_mw / per_mw for power_mw, per_mw in directions if per_mw)
    low_mw, high_mw = minimum_mw - 1e-9, largest_mw + 1e-9
    if rules.stacking:
        fewest, most = max(1, math.ceil(low_mw / row.step_mw)), int(high_mw / row.step_mw)
        lots = [(row.step_mw, fewest, most)] if fewest <= most else []
    else:  # each size of the menu is one lot
        lots = [(mw, 1, 1) for mw in settings.sizes_mw(market) if low_mw <= mw <= high_mw]
    needed_mwh = reserved_mwh(settings.battery, {market: 1})
    return LocalMarket(headroom_mw, needed_mwh, minimum_mw, maximum_mw, largest_mw, lots)
