"""The replay under energy management: one SOC through consecutive days."""

import numpy as np
import pandas as pd

from bessmm.markets import MARKETS, MINUTES_PER_HOUR, RESERVES, TABLE, wins
from bessmm.scenarios import Scenarios
from bessmm.scenarios.energy import EnergyPrices
from bessmm.settings import Settings
from bessmm.settle.controller import Controller
from bessmm.settle.ledger import (
    LEDGER_COLUMNS,
    MANAGEMENT_COLUMNS,
    TOLERANCE,
    as_ledger,
    end_value_eur,
    shares_missed,
)


def replay_managed(
    bids: pd.DataFrame,
    day: Scenarios,
    settings: Settings,
    controller: Controller,
    energy: EnergyPrices,
    is_last: bool,
) -> pd.DataFrame:
    """One day's ledger, from the controller's SOC on. The last day also values what is left."""
    battery, hours = settings.battery, len(day.hours)
    columns = {name: np.zeros(hours) for name in LEDGER_COLUMNS + MANAGEMENT_COLUMNS}
    held_mw = _clear(bids, day, columns)
    trace = controller.run(held_mw, day.frequency_hz[0])

    def by_hour(mw: np.ndarray) -> np.ndarray:
        return mw.reshape(hours, -1).sum(axis=1) / MINUTES_PER_HOUR

    def paid_eur(mw: np.ndarray, given_eur: np.ndarray, taken_eur: np.ndarray) -> np.ndarray:
        given_eur, taken_eur = (eur.repeat(len(mw) // eur.size) for eur in (given_eur, taken_eur))
        return by_hour(mw * np.where(mw > 0, given_eur, taken_eur))

    asked_mw = np.array([*trace.asked_mw.values(), trace.nem_mw])
    *of_markets, of_nem = shares_missed(asked_mw, trace.delivered_mw)
    missed_mw, nem_mw = dict(zip(trace.asked_mw, of_markets, strict=True)), trace.nem_mw - of_nem

    columns["aem_minutes"] = trace.in_aem.reshape(hours, -1).sum(axis=1)
    short_mwh = by_hour(np.abs([missed_mw[k] for k in RESERVES if k in missed_mw]).sum(axis=0))
    failed = (columns["aem_minutes"] > 0) | (short_mwh > TOLERANCE * battery.energy_mwh)
    columns["failed"] = failed.astype(int)

    columns["imbalance_eur"] = paid_eur(nem_mw, energy.surplus_eur, energy.deficit_eur)
    for market, size_mw in held_mw.items():
        row = TABLE[market]
        pay_eur = day.prices[row.column][0] * size_mw * day.period_h * (-1 if row.buys else 1)
        columns[f"{market}_mw"] = size_mw
        columns[f"{market}_eur"] = pay_eur * ~failed if row.kind == "reserve" else pay_eur
        if row.kind == "trade":
            undelivered = -missed_mw[market]
            columns["imbalance_eur"] += paid_eur(
                undelivered, energy.surplus_eur, energy.deficit_eur
            )
        if row.settles_energy:
            delivered = trace.asked_mw[market] - missed_mw[market]
            columns[f"{market}_energy_eur"] = paid_eur(delivered, energy.up_eur, energy.down_eur)

    for prefix, mw in {"": trace.delivered_mw, "nem_": nem_mw}.items():
        columns[f"{prefix}discharged_mwh"] = by_hour(mw.clip(min=0))
        columns[f"{prefix}charged_mwh"] = by_hour(-mw.clip(max=0))
    columns["shortfall_mwh"] = by_hour(np.abs(asked_mw.sum(axis=0) - trace.delivered_mw)).round(12)
    columns["soc_mwh"] = trace.soc_mwh.reshape(hours, -1)[:, -1]
    columns["wear_eur"] = -battery.wear_eur_per_mwh * by_hour(np.abs(trace.delivered_mw))
    if is_last:
        mean_eur = day.mean_spot_eur()[0]
        columns["end_value_eur"][-1] = end_value_eur(controller.soc_mwh, mean_eur, settings)
    return as_ledger(columns, day.hours)


def _clear(
    bids: pd.DataFrame, day: Scenarios, columns: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The MW accepted, by market and hour. Counts the bids in `columns`."""
    hours, held_mw = len(day.hours), {}
    hour, names = day.hours.get_indexer(bids["time"]), bids["market"].to_numpy()
    size_mw, bid_eur = (bids[name].to_numpy(float) for name in ("size_mw", "price_eur"))
    won = np.zeros(len(bids), bool)
    for market in (k for k in MARKETS if k in names):
        own = names == market
        won[own] = wins(market, bid_eur[own], day.prices[TABLE[market].column][0, hour[own]])
        held_mw[market] = np.bincount(hour[own], (size_mw * won)[own], hours).round(9)
    columns["bids"] = np.bincount(hour, minlength=hours)
    columns["accepted"] = np.bincount(hour[won], minlength=hours)
    return held_mw
