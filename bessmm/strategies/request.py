"""What a strategy is asked, and the problem that it may hand to the optimiser."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.errors import MissingData
from bessmm.forecast.day_ahead import STALEST_DAYS, by_day_and_hour
from bessmm.forecast.quarters import MEMORY_DAYS, usual_within_hour_eur
from bessmm.markets import REGULATING, RESERVES, droop, price_column
from bessmm.optimize.ladders import BidPrices
from bessmm.scenarios import Scenarios, with_recent_frequency
from bessmm.scenarios.margins import Margins, recent_margins
from bessmm.scenarios.offered import REGULATING_DAYS
from bessmm.settings import Settings


@dataclass(frozen=True)
class Request:
    known: MarketData  # what was known at the gate
    day: date
    columns: list[str]  # the prices that the markets on offer read
    settings: Settings
    count: int = 1  # of scenarios
    notes: Notes = field(default_factory=Notes)

    @property
    def auctions(self) -> list[str]:
        return [column for column in self.columns if column not in REGULATING]

    @cached_property
    def margins(self) -> Margins:
        """Under energy management, what each reserve has lately earned besides its price."""
        if not self.settings.rules.energy_management:
            return {}
        return recent_margins(self.known, self.day, self.settings)

    def offers(self, market: str) -> bool:
        return price_column(market) in self.columns

    def yesterday_eur(self, column: str) -> np.ndarray:
        """For each hour of the day, the latest price at that time by the clock."""
        latest = by_day_and_hour(self.known.prices[column], self.day, STALEST_DAYS).ffill()
        prices_eur = latest.to_numpy()[-1, hours_of(self.day).tz_convert(MARKET_TIME).hour]
        if np.isnan(prices_eur).any():
            raise MissingData(
                f"The {column} price has a gap just before {self.day}. Give prices up to its eve."
            )
        return prices_eur

    def completed(
        self, prices: dict[str, np.ndarray], memory_days: float = MEMORY_DAYS
    ) -> Scenarios:
        """Add frequency, and regulating prices as spot plus their mean premium of four weeks.

        For quarter-hour bids, add how spot has moved within its hours, remembered for so long.
        """
        lately = self.known.prices.loc[midnight(self.day, -REGULATING_DAYS) :]
        spot_eur = prices.get("spot", np.zeros_like(next(iter(prices.values()))))
        for column in (column for column in self.columns if column in REGULATING):
            premium_eur = (lately[column] - (lately["spot"] if "spot" in prices else 0)).mean()
            prices = prices | {column: spot_eur + np.nan_to_num(premium_eur)}
        hourly = with_recent_frequency(self.known, self.day, prices)
        if not (self.settings.by_quarter and "spot" in prices):
            return hourly
        apart_eur = usual_within_hour_eur(self.known, "spot", self.day, memory_days=memory_days)
        return hourly.in_quarters(dict.fromkeys(["spot", *REGULATING], apart_eur))


@dataclass(frozen=True)
class Problem:
    """The arguments of `optimize_bids`."""

    scenarios: Scenarios
    settings: Settings
    bid_prices: BidPrices


def on_forecast(scenarios: Scenarios, settings: Settings) -> Problem:
    """Try the scenarios' prices. But a reserve whose bid sets no payment is bid at its cost."""
    if settings.rules.energy_management:  # that plan prices its own bids
        return Problem(scenarios, settings, {})
    at_cost = {
        market: wear_eur(market, scenarios, settings)[None].round(2)
        for market in filter(scenarios.offers, settings.wanted_markets)
        if market in RESERVES and not settings.rules.pay_as_bid(market)
    }
    return Problem(scenarios, settings, at_cost)


def wear_eur(market: str, scenarios: Scenarios, settings: Settings) -> np.ndarray:
    """By hour: the expected cost of holding one MW."""
    moved_mwh = scenarios.probability @ np.abs(droop(market, scenarios.frequency_hz)).mean(axis=2)
    return settings.battery.wear_eur_per_mwh * moved_mwh
