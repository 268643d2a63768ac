"""Settlement under the paper's market design: what a day's bids earn on the real day.

The replay decides which bids win at the real prices. It then follows the battery minute by minute,
knowing nothing ahead, and delivers as much as its state of charge (SOC) allows. Each day begins at
the battery's start SOC. `bessmm.trading.settling` calls it when the rules have no energy
management. The result is a ledger, a table with a row of energy and money for each hour.

A reserve is paid for standing ready, and loses that payment in an hour in which the battery falls
short. A spot trade is always paid, but its undelivered energy is settled at the regulating prices,
at which the operator balances the grid. So is the energy that the reserve FCR-N delivers.

The real day arrives as a `Scenarios` object, of which only the first scenario is read. Energy is
measured at the grid, and discharge is positive. This file is the independent check on the
optimisation model, so it shares only definitions with it.
"""

import numpy as np
import pandas as pd

from bessmm.battery import Battery, end_value_eur, spare_mwh
from bessmm.data import MarketData
from bessmm.ledger import TOLERANCE, as_ledger, ledger_columns, share_out_shortfall
from bessmm.markets import TABLE, energy_blocks_mwh, price_column, reserve_markets, wins
from bessmm.notices import Notices
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings


def prepare_day(day: Scenarios, data: MarketData | None, notices: Notices) -> Scenarios:
    """Return the day unchanged, since this replay needs only its prices and frequency.

    The function exists because the other market design's replay needs `data` and `notices` as well.
    """
    return day


def replay(days: list[tuple[pd.DataFrame, Scenarios]], settings: Settings) -> list[pd.DataFrame]:
    """Settle each day's bids, and return one hourly ledger for each day.

    `days` holds pairs of a table of bids and the real day. A ledger is indexed by the start of the
    hour, and has the columns of `bessmm.ledger.ledger_columns`.
    """
    return [_settle_day(bids, day, settings) for bids, day in days]


def _settle_day(bids: pd.DataFrame, day: Scenarios, settings: Settings) -> pd.DataFrame:
    """Return the hourly ledger of one day's bids.

    Unless `end_soc` is "free", the last row includes the value of the day's change in SOC, at the
    mean spot price.
    """
    battery, empty = settings.battery, dict.fromkeys(ledger_columns(), 0.0)
    by_hour: dict[pd.Timestamp, list] = {time: [] for time in day.hours}
    for bid in bids.itertuples():
        by_hour[bid.time].append(bid)

    rows, soc_mwh = [], battery.start_mwh
    for hour, time in enumerate(day.hours):
        rows.append(empty | _settle_hour(by_hour[time], day, hour, soc_mwh, settings))
        soc_mwh = rows[-1]["soc_mwh"]

    if settings.end_soc != "free":  # even a plan with a "fixed" end may miss it on the real day
        surplus_mwh = soc_mwh - battery.start_mwh
        rows[-1]["end_value_eur"] = end_value_eur(battery, surplus_mwh, day.mean_spot_eur()[0])
    columns = {name: np.array([row[name] for row in rows]) for name in empty}
    return as_ledger(columns, day.hours)


def _settle_hour(
    bids: list, day: Scenarios, hour: int, soc_mwh: float, settings: Settings
) -> dict[str, float]:
    """Return one hour's row of the ledger, as a dict by column.

    The argument `soc_mwh` is the SOC at the start of the hour, and the entry "soc_mwh" is that at
    its end. Columns that do not apply to the hour are left out.
    """
    battery, rules = settings.battery, settings.rules
    price = {bid.market: day.prices[price_column(bid.market)][0, hour] for bid in bids}
    won = [bid for bid in bids if wins(bid.market, bid.price_eur, price[bid.market])]
    row = {"bids": len(bids), "accepted": len(won), "failed": 0, "soc_mwh": soc_mwh}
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

    rounding_mwh, held_mw = TOLERANCE * battery.energy_mwh, {b.market: b.size_mw for b in won}
    fell_short = row["shortfall_mwh"] > rounding_mwh
    # The endurance rule also fails a reserve that starts its hour with too little energy or room.
    breached = rules.endurance and min(spare_mwh(battery, held_mw, soc_mwh)) < -rounding_mwh
    row["failed"] = int(bool(reserve_markets(held_mw)) and (fell_short or breached))
    row["imbalance_eur"] = 0.0

    # By [bid, minute]: the energy that each accepted bid failed to deliver.
    missed = share_out_shortfall(asked, net_delivered)
    up_eur, down_eur = (day.regulating_eur(direction)[0, hour] for direction in ("up", "down"))

    def at_regulating_prices(energy_mwh: np.ndarray) -> float:
        """Return the value in EUR: discharge at the up price, less charge at the down price."""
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
    """Return the MWh delivered in each minute, and the SOC in MWh after the last minute.

    The battery gives or takes all that is asked, until it is empty or full.
    """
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
