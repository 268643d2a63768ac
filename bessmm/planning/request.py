"""What a strategy is asked, and the problem that it may hand to the optimiser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bessmm.bids.day_limits import ByHour, DayLimits, day_limits
from bessmm.bids.table import by_quarter_mw
from bessmm.clock import clock_hours, hours_of, midnight, quarters_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.day_ahead import STALEST_DAYS, by_day_and_hour
from bessmm.forecast.seasonal_baseline import MEMORY_DAYS, baseline_quarter_deviation_eur
from bessmm.markets import QUARTERS, REGULATING, early_markets, price_column
from bessmm.notices import Notices
from bessmm.planning.objective import Model
from bessmm.scenarios import Scenarios, with_recent_frequency
from bessmm.scenarios.columns import REGULATING_DAYS
from bessmm.settings import Settings

BidPrices = dict[str, np.ndarray]  # by market: the prices to try, [candidate, period]; NaN is none
Margins = dict[str, np.ndarray]  # by reserve: EUR per MW and hour, by [scenario, period] or as one
Extension = Callable[[Model], object]
Build = Callable[[dict[str, np.ndarray], Scenarios, Settings], Model]


@dataclass(frozen=True)
class Request:
    known: MarketData  # what was known at the gate
    day: date
    columns: list[str]  # the prices that the markets on offer read
    settings: Settings
    count: int = 1  # of scenarios
    notices: Notices = field(default_factory=Notices)
    forecast: MarketData | None = None  # the user's own
    awards: pd.DataFrame | None = None  # of mFRR, as bids, once its gate has closed

    @cached_property
    def limits(self) -> DayLimits:
        """What the battery may do on the day, with any awards that it must honour."""
        hours, won_mw = hours_of(self.day), None
        if self.awards is not None:
            mw = by_quarter_mw(self.awards, quarters_of(hours))
            won_mw = {k: mw[k][::QUARTERS] for k in early_markets()}
        return day_limits(self.settings, self.known.zone, hours, won_mw)

    @property
    def is_morning(self) -> bool:
        """Whether this is the first of two gates, at which only mFRR is bid."""
        return self.settings.gates and self.awards is None and bool(early_markets(self.markets))

    @property
    def auctions(self) -> list[str]:
        return [column for column in self.columns if column not in REGULATING]

    @property
    def markets(self) -> list[str]:
        """Those that are wanted and have prices."""
        return [k for k in self.settings.wanted_markets if price_column(k) in self.columns]

    def lacking(self, strategy: str, what: str, markets: Sequence[str]) -> BessmmError:
        """For a strategy that needs one of these markets. A backtest goes on if some days have."""
        on_other_days = any(price_column(market) in self.known.prices for market in markets)
        return (MissingData if on_other_days else BessmmError)(
            f"The strategy '{strategy}' needs {what}, with prices just before {self.day}. "
            "Choose another strategy."
        )

    def yesterday_eur(self, column: str) -> np.ndarray:
        """For each hour of the day, the latest price at that time by the clock."""
        latest = by_day_and_hour(self.known.prices[column], self.day, STALEST_DAYS).ffill()
        prices_eur = latest.to_numpy()[-1, clock_hours(self.day)]
        if np.isnan(prices_eur).any():
            raise MissingData(
                f"The {column} price has a gap just before {self.day}. Give prices up to its eve."
            )
        return prices_eur

    def completed(
        self,
        prices: dict[str, np.ndarray],
        memory_days: float = MEMORY_DAYS,
        apart_eur: np.ndarray | None = None,
    ) -> Scenarios:
        """Add frequency, and any absent regulating price as spot plus its premium of four weeks.

        For quarter-hour bids, add how far spot is from each hour's mean: `apart_eur`, or else how
        it has moved within its hours, remembered for so long.
        """
        past = self.known.prices.loc[midnight(self.day, -REGULATING_DAYS) :]
        spot_eur = prices.get("spot", np.zeros_like(next(iter(prices.values()))))
        for column in (column for column in self.columns if column in REGULATING):
            premium_eur = (past[column] - (past["spot"] if "spot" in prices else 0)).mean()
            prices = prices | {column: prices.get(column, spot_eur + np.nan_to_num(premium_eur))}
        hourly = with_recent_frequency(self.known, self.day, prices)
        if not (self.settings.by_quarter and "spot" in prices):
            return hourly
        if apart_eur is None:
            apart_eur = baseline_quarter_deviation_eur(
                self.known, "spot", self.day, memory_days=memory_days
            )
        return hourly.in_quarters(dict.fromkeys(["spot", *REGULATING], apart_eur))


@dataclass(frozen=True)
class Problem:
    """The arguments of `optimize_bids`."""

    scenarios: Scenarios
    settings: Settings
    bid_prices: BidPrices = field(default_factory=dict)
    margins: Margins = field(default_factory=dict)
    extend: Extension | None = None
    build: Build | None = None
    is_certain: bool = False  # the scenario is the real day, and no forecast
    notices: Notices = field(default_factory=Notices)  # for what the solver has to tell
    throughput: Margins = field(default_factory=dict)  # as the margins, but in MWh discharged
    won_mw: ByHour | None = None  # of mFRR, once its gate has closed

    @cached_property
    def limits(self) -> DayLimits:
        """What the battery may do in the hours that the scenarios cover."""
        hours = self.scenarios.hours[:: round(1 / self.scenarios.period_h)]
        return day_limits(self.settings, self.scenarios.zone, hours, self.won_mw)


def markets_to_bid(scenarios: Scenarios, settings: Settings) -> list[str]:
    """The markets that a model bids in."""
    if not (markets := list(filter(scenarios.offers, settings.wanted_markets))):
        wanted = ", ".join(dict.fromkeys(map(price_column, settings.wanted_markets)))
        raise BessmmError(f"The prices hold no market to bid in. Give any of {wanted}.")
    return markets
