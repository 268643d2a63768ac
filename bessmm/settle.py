"""Settlement: replay fixed bids minute by minute, knowing nothing ahead.

This is the independent check on the optimiser, so it shares only definitions with it.
"""

from datetime import date

import numpy as np
import pandas as pd

from bessmm.battery import Battery
from bessmm.bid_rules import check_bids
from bessmm.clock import MARKET_TIME
from bessmm.data import MarketData
from bessmm.data.notes import Notes
from bessmm.errors import check_type
from bessmm.markets import MARKETS, RESERVES, TABLE, energy_blocks_mwh, price_column, wins
from bessmm.scenarios import Scenarios
from bessmm.scenarios.market_size import note_large_bids
from bessmm.scenarios.offered import priced_columns, priced_lately
from bessmm.scenarios.real import observe
from bessmm.settings import Settings, checked_settings

# These add up to profit_eur. Costs are negative.
MONEY_COLUMNS = [
    *(f"{market}_eur" for market in MARKETS),
    *(f"{market}_energy_eur" for market in MARKETS if TABLE[market].settles_energy),
    "imbalance_eur",
    "wear_eur",
    "end_value_eur",
]
LEDGER_COLUMNS = [
    "bids",
    "accepted",
    "failed",
    *(f"{market}_mw" for market in MARKETS),
    "discharged_mwh",
    "charged_mwh",
    "shortfall_mwh",
    "soc_mwh",
    *MONEY_COLUMNS,
    "profit_eur",
]
TOLERANCE = 1e-6  # of the battery's energy: a smaller shortfall is rounding


def settle_bids(
    bids: pd.DataFrame, data: MarketData, settings: Settings | None = None
) -> pd.DataFrame:
    """The hourly ledger of every delivery day that has a bid. Each starts at the start SOC."""
    check_type("The bids", bids, pd.DataFrame, "a table: plan.bids, or read_bids(path)")
    check_type("The data", data, MarketData, "MarketData, as load() returns it")
    settings, notes = checked_settings(settings), Notes()
    if bids.empty:
        no_hours = pd.DatetimeIndex([], tz="UTC", name="time")
        return pd.DataFrame(index=no_hours, columns=LEDGER_COLUMNS, dtype=float)
    check_bids(bids, settings, data.zone, list(data.prices))
    days = bids.groupby(bids["time"].dt.tz_convert(MARKET_TIME).dt.date)
    ledger = pd.concat(settle_day(of_day, data, day, settings, notes) for day, of_day in days)
    notes.announce()
    return ledger


def settle_day(
    bids: pd.DataFrame, data: MarketData, day: date, settings: Settings, notes: Notes
) -> pd.DataFrame:
    """One day's ledger. A gap in the data matters only where these bids need it."""
    data.check_downloaded(day)
    note_large_bids(bids, data, day, notes)
    columns = priced_columns(data, list(set(bids["market"])), priced_lately(data, day), notes)
    real = observe(data, day, columns, notes)
    hours = real.scenarios.hours.get_indexer(bids["time"])
    for hour, market, bid_eur in zip(hours, bids["market"], bids["price_eur"], strict=True):
        won = wins(market, bid_eur, real.scenarios.prices[price_column(market)][0, hour])
        if real.blocked(market)[hour]:
            real.require(real.needs(market) if won else [price_column(market)], hour)
    if "spot" in columns and settings.end_soc != "free" and len(bids):
        if real.gaps["spot"].all():
            real.require(["spot"])
        notes.add("spot", "missing, so left out of the day's mean", real.gaps["spot"].sum())
    return replay(bids, real.scenarios, settings)


def replay(bids: pd.DataFrame, day: Scenarios, settings: Settings) -> pd.DataFrame:
    """The hourly ledger of these bids in the first scenario of `day`."""
    battery = settings.battery
    by_hour: dict[pd.Timestamp, list] = {time: [] for time in day.hours}
    for bid in bids.itertuples():
        by_hour[bid.time].append(bid)

    rows, soc_mwh = [], battery.start_mwh
    for hour, time in enumerate(day.hours):
        rows.append(_settle_hour(by_hour[time], day, hour, soc_mwh, settings))
        soc_mwh = rows[-1]["soc_mwh"]

    # Under "fixed" a real day may still end elsewhere, and the difference must be made good.
    if settings.end_soc != "free":
        surplus_mwh = soc_mwh - battery.start_mwh
        at_grid_mwh = min(surplus_mwh * battery.efficiency, surplus_mwh / battery.efficiency)
        wear_eur = battery.wear_eur_per_mwh * abs(at_grid_mwh)
        rows[-1]["end_value_eur"] = at_grid_mwh * day.mean_spot_eur()[0] - wear_eur
    # Adding 0 leaves no negative zeros.
    columns = {name: np.array([row[name] for row in rows]) + 0 for name in LEDGER_COLUMNS}
    columns["profit_eur"] = sum(columns[name] for name in MONEY_COLUMNS)
    return pd.DataFrame(columns, index=day.hours, copy=False)


def _settle_hour(
    bids: list, day: Scenarios, hour: int, soc_mwh: float, settings: Settings
) -> dict[str, float]:
    battery, rules = settings.battery, settings.rules
    price = {bid.market: day.prices[price_column(bid.market)][0, hour] for bid in bids}
    won = [bid for bid in bids if wins(bid.market, bid.price_eur, price[bid.market])]
    row = dict.fromkeys(LEDGER_COLUMNS, 0.0)
    row.update(bids=len(bids), accepted=len(won), failed=0, soc_mwh=soc_mwh)
    if not won:
        return row

    # The inverter sees only the sum of what the accepted bids ask for.
    hz = day.frequency_hz[0, hour]
    asked = np.array([energy_blocks_mwh(bid.market, bid.size_mw, hz) for bid in won])
    net_asked = asked.sum(axis=0)
    net_delivered, row["soc_mwh"] = _deliver(net_asked, soc_mwh, battery)
    row["discharged_mwh"] = net_delivered.clip(min=0).sum()
    row["charged_mwh"] = -net_delivered.clip(max=0).sum()
    row["shortfall_mwh"] = np.abs(net_asked - net_delivered).sum()
    row["wear_eur"] = -battery.wear_eur_per_mwh * np.abs(net_delivered).sum()

    fell_short = row["shortfall_mwh"] > TOLERANCE * battery.energy_mwh
    breached = rules.endurance and not _endures(won, soc_mwh, battery)
    row["failed"] = int(any(bid.market in RESERVES for bid in won) and (fell_short or breached))

    # A minute's shortfall is shared by the bids that pulled in its direction.
    pull = np.abs(asked) * (asked * net_asked > 0)
    missed = (net_asked - net_delivered) * pull / np.maximum(pull.sum(axis=0), 1e-300)
    up_eur, down_eur = (day.regulating_eur(way)[0, hour] for way in ("up", "down"))

    def at_regulating_prices(energy_mwh: np.ndarray) -> float:
        return up_eur * energy_mwh.clip(min=0).sum() + down_eur * energy_mwh.clip(max=0).sum()

    for bid, asked_mwh, missed_mwh in zip(won, asked, missed, strict=True):
        row[f"{bid.market}_mw"] = bid.size_mw
        market = TABLE[bid.market]
        paid_eur = bid.price_eur if rules.pay_as_bid(bid.market) else price[bid.market]
        paid_eur *= bid.size_mw * day.period_h * (-1 if market.buys else 1)
        if market.kind == "trade":
            row["imbalance_eur"] -= at_regulating_prices(missed_mwh)
        if market.kind == "trade" or not row["failed"]:
            row[f"{bid.market}_eur"] = paid_eur
        if market.settles_energy:
            row[f"{bid.market}_energy_eur"] = at_regulating_prices(asked_mwh - missed_mwh)
    return row


def _deliver(asked_mwh: np.ndarray, soc_mwh: float, battery: Battery) -> tuple[np.ndarray, float]:
    """Give or take, each minute, as much as the store allows."""
    efficiency, delivered = battery.efficiency, []
    for energy_mwh in asked_mwh.tolist():
        if energy_mwh > 0:
            energy_mwh = min(energy_mwh, (soc_mwh - battery.min_soc_mwh) * efficiency)
            soc_mwh = max(soc_mwh - energy_mwh / efficiency, battery.min_soc_mwh)
        else:
            energy_mwh = max(energy_mwh, (soc_mwh - battery.energy_mwh) / efficiency)
            soc_mwh = min(soc_mwh - energy_mwh * efficiency, battery.energy_mwh)
        delivered.append(energy_mwh)
    return np.array(delivered), soc_mwh


def _endures(won: list, soc_mwh: float, battery: Battery) -> bool:
    up_mwh = sum(TABLE[bid.market].endurance_h[0] * bid.size_mw for bid in won)
    down_mwh = sum(TABLE[bid.market].endurance_h[1] * bid.size_mw for bid in won)
    spare_store_mwh = soc_mwh - battery.min_soc_mwh - up_mwh / battery.efficiency
    spare_room_mwh = battery.energy_mwh - soc_mwh - down_mwh * battery.efficiency
    return min(spare_store_mwh, spare_room_mwh) >= -TOLERANCE * battery.energy_mwh
