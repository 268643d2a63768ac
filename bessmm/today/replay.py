"""Settle bids minute by minute, knowing nothing ahead, with one SOC through consecutive days.

This is the independent check on the model, so it shares only definitions with it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bessmm.battery import end_value_eur
from bessmm.bid_rules import quarters_covered
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.ledger import (
    MANAGEMENT_COLUMNS,
    TOLERANCE,
    as_ledger,
    ledger_columns,
    mfrr_columns,
    shares_missed,
)
from bessmm.markets import (
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    QUARTERS,
    TABLE,
    TRADES,
    called,
    reserves,
    wins,
)
from bessmm.scenarios import Scenarios
from bessmm.scenarios.real import within_hour
from bessmm.settings import Settings
from bessmm.today.controller import Controller
from bessmm.today.energy import EnergyPrices, real_energy_prices
from bessmm.today.recovery import Recovery

Columns = dict[str, np.ndarray]


class Day(NamedTuple):
    """What happened, by the quarter-hour."""

    real: Scenarios
    energy: EnergyPrices


def as_it_was(day: Scenarios, data: MarketData | None, notes: Notes) -> Day:
    """The first scenario of `day`, with the finest prices that the data has for its hours."""
    if data is None:
        day = day.only(0).in_quarters()
        prices = {column: eur[0] for column, eur in day.prices.items()}
        return Day(day, EnergyPrices.of(prices, (len(day.hours),)))
    energy = real_energy_prices(data, day.hours, notes)
    return Day(day.in_quarters(within_hour(data, day.hours)), energy)


def replay(days: list[tuple[pd.DataFrame, Day]], settings: Settings) -> list[pd.DataFrame]:
    """The hourly ledger of each day's bids. The days follow each other."""
    run = Replay(settings)
    return [run.day(bids, *day, n == len(days)) for n, (bids, day) in enumerate(days, start=1)]


class Replay:
    """Consecutive days, from the start SOC. Each begins where the one before it ended."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.controller, self.recovery = Controller(settings.battery), Recovery(settings.battery)
        self.names = ledger_columns() + MANAGEMENT_COLUMNS
        self.names += mfrr_columns() if called(settings.wanted_markets) else []

    def day(
        self, bids: pd.DataFrame, day: Scenarios, energy: EnergyPrices, is_last: bool
    ) -> pd.DataFrame:
        """The hourly ledger of a day of quarter-hours. The last day also values what is left."""
        settings, battery, hours = self.settings, self.settings.battery, day.hours[::QUARTERS]
        columns = {name: np.zeros(len(hours)) for name in self.names}
        held_mw, columns["bids"], columns["accepted"] = _clear(bids, day)
        called_mw = {k: held_mw[k] * energy.called(k, settings) for k in called(held_mw)}
        is_called = sum(called_mw.values(), np.zeros(len(day.hours))) > 0
        self.recovery.begin_day(held_mw, is_called, day.zone)
        trace = self.controller.run(
            held_mw | called_mw, day.frequency_hz[0], self.recovery.trade_mw
        )

        asked_mw = trace.asked_mw | {"recovery": trace.recovery_mw, "nem": trace.nem_mw}
        parts_mw = np.array(list(asked_mw.values()))
        missed_mw = dict(zip(asked_mw, shares_missed(parts_mw, trace.delivered_mw), strict=True))
        columns["aem_minutes"] = trace.in_aem.reshape(len(hours), -1).sum(axis=1)
        short_mwh = _by_hour(
            np.abs([missed_mw[k] for k in reserves() if k in missed_mw]).sum(axis=0)
        )
        failed = (columns["aem_minutes"] > 0) | (short_mwh > TOLERANCE * battery.energy_mwh)
        columns["failed"] = failed.astype(int)

        columns |= _auction_pay(held_mw, day, failed)
        columns |= _energy_pay(asked_mw, missed_mw, energy, settings)
        for market in called_mw:
            columns[f"{market}_activated_mwh"] = _by_hour(np.abs(asked_mw[market]))
        for (given, taken), mw in {
            ("discharged_mwh", "charged_mwh"): trace.delivered_mw,
            ("nem_discharged_mwh", "nem_charged_mwh"): trace.nem_mw - missed_mw["nem"],
            ("recovery_sold_mwh", "recovery_bought_mwh"): trace.recovery_mw,
        }.items():
            columns[given], columns[taken] = _by_hour(mw.clip(min=0)), _by_hour(-mw.clip(max=0))
        short_mw = np.abs(parts_mw.sum(axis=0) - trace.delivered_mw)
        columns["shortfall_mwh"] = _by_hour(short_mw).round(12)
        columns["soc_mwh"] = trace.soc_mwh.reshape(len(hours), -1)[:, -1]
        columns["wear_eur"] = -battery.wear_eur_per_mwh * _by_hour(np.abs(trace.delivered_mw))
        if is_last and settings.end_soc != "free":
            surplus_mwh, mean_eur = trace.soc_mwh[-1] - battery.start_mwh, day.mean_spot_eur()[0]
            columns["end_value_eur"][-1] = end_value_eur(battery, surplus_mwh, mean_eur)
        return as_ledger({name: columns[name] for name in self.names}, hours)


def _clear(bids: pd.DataFrame, day: Scenarios) -> tuple[Columns, np.ndarray, np.ndarray]:
    """The MW accepted by market and quarter, and by hour how many bids were made and accepted."""
    covers, names = quarters_covered(bids, day.hours), bids["market"].to_numpy()
    size_mw, bid_eur = (bids[name].to_numpy(float) for name in ("size_mw", "price_eur"))
    won, held_mw = np.zeros(len(bids), bool), {}
    for market in (k for k in TABLE if k in names):
        own = names == market
        # A bid for an hour stands or falls whole, on the mean price of its quarters.
        price_eur = covers[own] @ day.prices[TABLE[market].column][0] / covers[own].sum(axis=1)
        won[own] = wins(market, bid_eur[own].round(6), price_eur.round(6))
        held_mw[market] = ((size_mw * won)[own] @ covers[own]).round(9)
    hour, hours = covers.argmax(axis=1) // QUARTERS, len(day.hours) // QUARTERS
    return held_mw, np.bincount(hour, minlength=hours), np.bincount(hour[won], minlength=hours)


def _auction_pay(held_mw: Columns, day: Scenarios, failed: np.ndarray) -> Columns:
    columns = {}
    for market, mw in held_mw.items():
        row = TABLE[market]
        pay_eur = day.prices[row.column][0] * mw * (-1 if row.buys else 1)
        pay_eur, mean_mw = (values.reshape(-1, QUARTERS).mean(axis=1) for values in (pay_eur, mw))
        columns[f"{market}_mw"] = mean_mw
        columns[f"{market}_eur"] = pay_eur * ~failed if row.is_reserve else pay_eur
    return columns


def _energy_pay(
    asked_mw: Columns, missed_mw: Columns, energy: EnergyPrices, settings: Settings
) -> Columns:
    """FCR-N is paid as delivered. A trade or an activation is paid whole, and then owed."""
    columns = {"recovery_eur": _paid_eur(asked_mw["recovery"], *energy.recovery_eur(settings))}
    unsold_mw = [asked_mw["nem"] - missed_mw["nem"], -missed_mw["recovery"]]
    for market in (k for k in TABLE if k in asked_mw):
        is_owed = bool(TABLE[market].called_by) or market in TRADES
        if is_owed:
            unsold_mw.append(-missed_mw[market])
        if TABLE[market].settles_energy:
            paid_mw = asked_mw[market] - (0 if is_owed else missed_mw[market])
            columns[f"{market}_energy_eur"] = _paid_eur(paid_mw, energy.up_eur, energy.down_eur)
    parts_eur = [_paid_eur(mw, energy.surplus_eur, energy.deficit_eur) for mw in unsold_mw]
    return columns | {"imbalance_eur": np.sum(parts_eur, axis=0)}


def _paid_eur(mw: np.ndarray, given_eur: np.ndarray, taken_eur: np.ndarray) -> np.ndarray:
    """By hour, for a power by minute at prices by quarter."""
    given_eur, taken_eur = given_eur.repeat(QUARTER_MIN), taken_eur.repeat(QUARTER_MIN)
    return _by_hour(mw * np.where(mw > 0, given_eur, taken_eur))


def _by_hour(by_minute: np.ndarray) -> np.ndarray:
    return by_minute.reshape(-1, MINUTES_PER_HOUR).mean(axis=1)
