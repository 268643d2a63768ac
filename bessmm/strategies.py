"""Strategies: from what is known at the gate to one day's bids."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from bessmm.clock import MARKET_TIME, as_day, hours_of, midnight, monday_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast import day_ahead
from bessmm.forecast.boosted import forecast_week_quantiles
from bessmm.forecast.gam import forecast_week
from bessmm.markets import FCR, droop, price_column, wins
from bessmm.optimize import optimize_bids
from bessmm.optimize.ladders import lots
from bessmm.optimize.plan import Plan, bids_table
from bessmm.scenarios import (
    LOOK_BACK_DAYS,
    REGULATING,
    Scenarios,
    columns_for,
    real_day,
    recent_days,
    with_recent_frequency,
)
from bessmm.settings import Settings, check_choice

STRATEGIES = ("best", "gam", "ai", "recent", "yesterday", "hindsight")
SCENARIO_COUNTS = {"ai": 5, "recent": 10, "best": 30}
YESTERDAY_SHARE = 0.9


@dataclass(frozen=True)
class Design:
    """The settings of `best`: chosen on DK2 2019 alone (benchmarks/choose_best.py), then frozen."""

    price_points: int = 1  # tried for each pay-as-bid market and hour
    soc_margin: float = 0.05  # of the usable energy, kept clear at either limit


def bid(
    data: MarketData,
    day: date | str,
    strategy: str = "best",
    settings: Settings | None = None,
    *,
    scenarios: int | None = None,
) -> Plan:
    """One delivery day's bids. `scenarios` is how many `best`, `ai` or `recent` use."""
    day, settings = as_day(day), settings or Settings()
    check_strategy(strategy, scenarios)
    if strategy == "hindsight":
        return optimize_bids(real_day(data, day, _columns(data, day, settings)), settings)

    # No other strategy is handed anything from after the gate.
    count = scenarios or SCENARIO_COUNTS.get(strategy, 1)
    known = data.known_at_gate(day, history_days(count))
    columns = _columns(known, day, settings)
    if strategy == "best":
        return best(known, day, columns, settings, count, Design())
    if strategy == "yesterday":
        return yesterday(known, day, columns, settings)
    make = {"recent": recent_days, "gam": gam_scenario, "ai": ai_scenarios}[strategy]
    return optimize_bids(make(known, day, columns, count), settings)


def check_strategy(strategy: str, scenarios: int | None) -> None:
    check_choice("strategy", strategy, STRATEGIES)
    if scenarios is not None and not 1 <= scenarios <= 500:
        raise BessmmError(f"{scenarios} scenarios were asked for. Choose from 1 to 500.")


def history_days(scenarios: int) -> int:
    """How far back any strategy looks."""
    return max(day_ahead.HISTORY_DAYS, scenarios + LOOK_BACK_DAYS)


def _columns(data: MarketData, day: date, settings: Settings) -> list[str]:
    columns = columns_for(data, settings.rules.markets)
    # FCR-D down was first bought in 2022. Until it has a price it is no market, not a gap.
    lately = data.prices.loc[midnight(day, -LOOK_BACK_DAYS) : hours_of(day)[-1]]
    if "fcr_d_down" in columns and lately["fcr_d_down"].isna().all():
        columns.remove("fcr_d_down")
    if not _auctions(columns):
        raise BessmmError("The prices hold no market to bid in. Give spot, fcr_n or fcr_d_up.")
    return columns


def _auctions(columns: list[str]) -> list[str]:
    return [column for column in columns if column not in REGULATING]


def gam_scenario(known: MarketData, day: date, columns: list[str], count: int = 1) -> Scenarios:
    """The paper's one price point: this week's GAM forecast of each price, whatever `count` is."""
    prices = {
        column: forecast_week(known.prices[column], monday_of(day))[hours_of(day)].to_numpy()[None]
        for column in _auctions(columns)
    }
    return _complete(known, day, columns, prices)


def ai_scenarios(known: MarketData, day: date, columns: list[str], count: int) -> Scenarios:
    """The paper's multiple price points: one scenario for each of this week's boosted quantiles."""
    levels = ((np.arange(count) + 0.5) / count).tolist()
    weeks = {
        column: forecast_week_quantiles(known.prices[column], monday_of(day), levels)
        for column in _auctions(columns)
    }
    prices = {column: week.loc[hours_of(day)].to_numpy().T for column, week in weeks.items()}
    return _complete(known, day, columns, prices)


def _complete(
    known: MarketData, day: date, columns: list[str], prices: dict[str, np.ndarray]
) -> Scenarios:
    """Add the regulating prices, as spot plus their mean premium of four weeks, and frequency."""
    lately = known.prices.loc[midnight(day, -29) :]
    spot_eur = prices.get("spot", np.zeros_like(next(iter(prices.values()))))
    for column in (column for column in columns if column in REGULATING):
        premium_eur = (lately[column] - lately.get("spot", 0)).mean()
        if np.isnan(premium_eur):
            raise MissingData(
                f"There is no {column} price for {known.zone} in the four weeks before {day}. "
                "Choose another day, or give prices without that column, so that spot stands in."
            )
        prices = prices | {column: spot_eur + premium_eur}
    return with_recent_frequency(known, day, prices)


def best(
    known: MarketData, day: date, columns: list[str], settings: Settings, count: int, design: Design
) -> Plan:
    """Calibrated day-ahead scenarios, a few well-chosen bid prices, and a margin on the SOC."""
    forecasts = {c: day_ahead.forecast_day(known.prices[c], day) for c in _auctions(columns)}
    prices = {column: forecast.scenarios(count) for column, forecast in forecasts.items()}
    scenarios = _complete(known, day, columns, prices)
    bid_prices = {
        market: _bid_prices(market, forecasts[price_column(market)], scenarios, settings, design)
        for market in filter(scenarios.offers, settings.rules.markets)
    }
    narrowed = _with_margin(settings, design.soc_margin)
    return optimize_bids(scenarios, narrowed, bid_prices=bid_prices)


def _bid_prices(
    market: str,
    forecast: day_ahead.PriceDistribution,
    scenarios: Scenarios,
    settings: Settings,
    design: Design,
) -> np.ndarray:
    """The prices for the MILP to choose from, by [candidate, hour]."""
    count = len(scenarios)
    if market not in FCR:
        # The SOC plan counts on a spot bid, so it should lose only to a freak price.
        tail = min(0.005, 0.5 / count)
        return forecast.quantiles([1 - tail if market == "spot_buy" else tail]).round(2)

    moved_mwh = np.abs(droop(market, scenarios.frequency_hz)).mean(axis=(0, 2))
    wear_eur = settings.battery.wear_eur_per_mwh * moved_mwh
    if not settings.rules.pay_as_bid(market):
        return wear_eur[None].round(2)  # the bid sets no payment, so bid the cost

    # Between two scenarios' quantiles, so that the share that wins is the true chance.
    prices = forecast.quantiles(np.maximum(np.arange(count), 0.25) / count).round(2)
    chance = wins(market, prices[:, None], scenarios.prices[market]).mean(axis=1)
    ranked = np.argsort(-((prices - wear_eur) * chance).round(6), axis=0, kind="stable")
    chosen = ranked[: design.price_points]
    if settings.risk_weight:  # add two safer prices
        chosen = np.vstack([chosen, ranked[0] // 2, 0 * ranked[0]])
    return np.take_along_axis(prices, chosen, axis=0)


def _with_margin(settings: Settings, margin: float) -> Settings:
    """The same bid sizes, in a store whose limits are drawn in."""
    battery = settings.battery
    margin_mwh, start_mwh = margin * battery.usable_mwh, battery.start_mwh
    narrow = replace(
        battery,
        min_soc_mwh=min(battery.min_soc_mwh + margin_mwh, start_mwh),
        energy_mwh=max(battery.energy_mwh - margin_mwh, start_mwh),
        start_soc_mwh=start_mwh,
    )
    sizes_mwh = None if settings.rules.stacking else tuple(settings.sizes_mw("spot_sell"))
    return replace(settings, battery=narrow, spot_sizes_mwh=sizes_mwh)


def yesterday(known: MarketData, day: date, columns: list[str], settings: Settings) -> Plan:
    """A yardstick with no optimiser: each hour, 90 % of yesterday's higher FCR price."""
    allowed = {market: lots(market, known.zone, settings) for market in FCR if market in columns}
    size_mw = {market: round(s[-1][0] * s[-1][2], 9) for market, s in allowed.items() if s}
    if not size_mw:
        raise BessmmError("The strategy 'yesterday' needs an FCR market. Choose another strategy.")
    hours, markets = hours_of(day), list(size_mw)
    latest = [
        day_ahead.by_day_and_hour(known.prices[market], day, day_ahead.STALEST_DAYS)
        .ffill()
        .iloc[-1]
        for market in markets
    ]
    prices = np.array(latest)[:, hours.tz_convert(MARKET_TIME).hour]
    if np.isnan(prices).any():
        raise MissingData(f"There are no FCR prices just before {day}. Give prices up to its eve.")
    rows = [
        (hour, markets[i], size_mw[markets[i]], round(YESTERDAY_SHARE * prices[i, hour], 2))
        for hour, i in enumerate(prices.argmax(axis=0))
    ]
    hoped_eur = float(sum(size * price for _, _, size, price in rows))
    bids = bids_table(hours, rows)
    return Plan(bids, hoped_eur, np.array([hoped_eur]), float(len(rows)), np.nan, "not optimised")
