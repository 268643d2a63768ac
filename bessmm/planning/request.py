"""The input of a bidding strategy (`Request`), and the input of the optimiser (`Problem`).

`bessmm.trading` asks a strategy for one day's bids by giving it a `Request`. Most strategies
forecast the prices and answer with a `Problem`, which a market design's solver turns into bids. A
problem holds scenarios, the ways that the day's prices and grid frequency may turn out.

A gate is the deadline for bids. Usually there is one. With two gates, the manual reserve mFRR is
offered in the morning, and the other markets are bid once its awards (the accepted offers) are
known. A column is the name of a price series, such as "spot" or "fcr_n". The regulating prices are
those at which the operator settles balancing energy, and nobody bids against them. A period is an
hour, or a quarter-hour if bids are made by the quarter.
"""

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

# By market: the bid prices to try, by [candidate, period]. NaN stands for no candidate.
BidPrices = dict[str, np.ndarray]
# By reserve: what it earns besides its price, in EUR per MW and hour. Each is one number, or an
# array by [scenario, period].
Margins = dict[str, np.ndarray]
Extension = Callable[[Model], object]  # a user's function that changes the Pyomo model
# A user's function of (eur_per_mw, scenarios, settings), whose model takes the place of ours.
Build = Callable[[dict[str, np.ndarray], Scenarios, Settings], Model]


@dataclass(frozen=True)
class Request:
    """All that a strategy is given to make one day's bids: the day, the settings and the data."""

    known: MarketData  # the data known at the gate; only the strategy `hindsight` gets more
    day: date  # of delivery
    columns: list[str]  # the price columns that the available markets need
    settings: Settings
    count: int = 1  # the number of scenarios to make
    notices: Notices = field(default_factory=Notices)  # collects messages for the user
    forecast: MarketData | None = None  # the user's own price forecast
    awards: pd.DataFrame | None = None  # the accepted mFRR bids, once their gate has closed

    @cached_property
    def limits(self) -> DayLimits:
        """Return the limits on the battery's bids for the day, including any mFRR already won."""
        hours, won_mw = hours_of(self.day), None
        if self.awards is not None:
            mw = by_quarter_mw(self.awards, quarters_of(hours))
            won_mw = {k: mw[k][::QUARTERS] for k in early_markets()}
        return day_limits(self.settings, self.known.zone, hours, won_mw)

    @property
    def is_morning(self) -> bool:
        """Return whether this is the first of two gates, at which only mFRR is bid."""
        return self.settings.gates and self.awards is None and bool(early_markets(self.markets))

    @property
    def auctions(self) -> list[str]:
        """Return the price columns that are bid against, which are all but the regulating ones."""
        return [column for column in self.columns if column not in REGULATING]

    @property
    def markets(self) -> list[str]:
        """Return the names of the markets that the settings ask for and that have prices."""
        return [k for k in self.settings.wanted_markets if price_column(k) in self.columns]

    def no_market_error(self, strategy: str, what: str, markets: Sequence[str]) -> BessmmError:
        """Return the error to raise when a strategy needs one of these markets and has none.

        `what` names the need in words, such as "a reserve". If the data have a price column for one
        of the markets, the error is a `MissingData`, so that a backtest goes on to its other days.
        """
        on_other_days = any(price_column(market) in self.known.prices for market in markets)
        return (MissingData if on_other_days else BessmmError)(
            f"The strategy '{strategy}' needs {what}, with prices just before {self.day}. "
            "Choose another strategy."
        )

    def yesterday_eur(self, column: str) -> np.ndarray:
        """Return yesterday's price at the same clock time, in EUR for each hour of the day.

        A missing price is taken from the few days before. If they lack it too, `MissingData` is
        raised.
        """
        latest = by_day_and_hour(self.known.prices[column], self.day, STALEST_DAYS).ffill()
        prices_eur = latest.to_numpy()[-1, clock_hours(self.day)]
        if np.isnan(prices_eur).any():
            raise MissingData(
                f"The {column} price has a gap just before {self.day}. Give prices up to its eve."
            )
        return prices_eur

    def make_scenarios(
        self,
        prices: dict[str, np.ndarray],
        memory_days: float = MEMORY_DAYS,
        quarter_deviation_eur: np.ndarray | None = None,
    ) -> Scenarios:
        """Return equally likely `Scenarios` made of these prices and all else that a model needs.

        `prices` maps each column to its forecast, by [scenario, hour]. Each scenario is given the
        frequency of a recent day. A regulating price that is needed but absent becomes the spot
        price plus its mean premium over spot in the last four weeks.

        For quarter-hour bids, `quarter_deviation_eur` says how far the spot price in each quarter
        of the day is from its hour's mean. By default this is averaged over past days, with a
        weight that halves every `memory_days`. With a memory of 0, only the latest day counts.
        """
        past = self.known.prices.loc[midnight(self.day, -REGULATING_DAYS) :]
        spot_eur = prices.get("spot", np.zeros_like(next(iter(prices.values()))))
        for column in (column for column in self.columns if column in REGULATING):
            premium_eur = (past[column] - (past["spot"] if "spot" in prices else 0)).mean()
            prices = prices | {column: prices.get(column, spot_eur + np.nan_to_num(premium_eur))}
        hourly = with_recent_frequency(self.known, self.day, prices)
        if not (self.settings.by_quarter and "spot" in prices):
            return hourly
        if quarter_deviation_eur is None:
            quarter_deviation_eur = baseline_quarter_deviation_eur(
                self.known, "spot", self.day, memory_days=memory_days
            )
        return hourly.in_quarters(dict.fromkeys(["spot", *REGULATING], quarter_deviation_eur))


@dataclass(frozen=True)
class Problem:
    """One day's optimisation problem: the scenarios, the settings and any changes to the model.

    The first six fields are the arguments of `bessmm.optimize_bids`.
    """

    scenarios: Scenarios
    settings: Settings
    bid_prices: BidPrices = field(default_factory=dict)
    margins: Margins = field(default_factory=dict)
    extend: Extension | None = None
    build: Build | None = None
    is_certain: bool = False  # true if the scenario is the real day instead of a forecast
    notices: Notices = field(default_factory=Notices)  # collects the solver's messages
    throughput: Margins = field(default_factory=dict)  # by reserve: MWh discharged per MW and hour
    won_mw: ByHour | None = None  # the mFRR won, by market and hour, once its gate has closed

    @cached_property
    def limits(self) -> DayLimits:
        """Return the limits on the battery's bids in the hours that the scenarios cover."""
        hours = self.scenarios.hours[:: round(1 / self.scenarios.period_h)]
        return day_limits(self.settings, self.scenarios.zone, hours, self.won_mw)


def markets_to_bid(scenarios: Scenarios, settings: Settings) -> list[str]:
    """Return the names of the markets that the settings ask for and the scenarios have prices for.

    Raises `BessmmError` if there are none.
    """
    if not (markets := list(filter(scenarios.offers, settings.wanted_markets))):
        wanted = ", ".join(dict.fromkeys(map(price_column, settings.wanted_markets)))
        raise BessmmError(f"The prices hold no market to bid in. Give any of {wanted}.")
    return markets
