"""The spot trades by which the strategy `simple` ends the day at another state of charge (SOC).

A day's plan normally ends at the SOC at which it began, but a user may ask for another with
`end_soc_mwh`. The optimiser handles that by itself. `simple` (in `simple.py`) uses no optimiser, so
it calls this file to buy or sell the difference in the spot market, the day-ahead auction for
energy, and to value those trades. A *lot* is the step in a trade's size, 0.1 MW.
"""

from bessmm.battery import end_value_eur, soc_change_mwh, spare_mwh
from bessmm.clock import midnight
from bessmm.current.solver.end_soc import (
    ROUNDING_MWH,
    lot_change_mwh,
    lots_to_end_soc,
    unreachable_end_error,
)
from bessmm.markets import TABLE, TRADES
from bessmm.planning.request import Request
from bessmm.settings import Settings


def trades_to_end_soc(request: Request) -> tuple[list[tuple], float]:
    """Return the trades that lead to the day's end SOC, and the SOC in MWh for the rest of the day.

    Each trade is (hour of the day, market, MW, bid price in EUR/MWh), at a price that is sure to
    win. The list is empty if the day ends at its start SOC.

    The trades use full power, in either the first or the last hours of the day. They are placed so
    that the other hours, in which the reserves are held, are spent at whichever of the start and
    end SOC is nearer to half full.

    Raises `Infeasible` if no trades can reach the end SOC.
    """
    settings, battery, limits = request.settings, request.settings.battery, request.limits
    if not settings.changes_soc:
        return [], limits.start_mwh
    lots_left = lots_to_end_soc(limits)
    if not lots_left or any(lots and k not in request.markets for k, lots in lots_left.items()):
        raise unreachable_end_error(limits, is_simple=True)
    lot_mwh = {trade: lot_change_mwh(battery, trade) for trade in TRADES}
    reached_mwh = round(limits.start_mwh + sum(n * lot_mwh[k] for k, n in lots_left.items()), 9)
    held_mwh = max(limits.start_mwh, reached_mwh, key=lambda mwh: min(spare_mwh(battery, {}, mwh)))

    hours, soc_mwh = list(enumerate(limits.power_mw().tolist())), limits.start_mwh
    if held_mwh == limits.start_mwh:  # the trades come last, so plan them backwards from midnight
        hours, soc_mwh = hours[::-1], reached_mwh
        lot_mwh = {trade: -mwh for trade, mwh in lot_mwh.items()}
    trades = []
    for hour, power_mw in hours:
        energy_mwh, room_mwh = spare_mwh(battery, {}, soc_mwh)
        for trade, wanted in lots_left.items():
            row, free_mwh = TABLE[trade], room_mwh if lot_mwh[trade] > 0 else energy_mwh
            by_energy = (free_mwh + ROUNDING_MWH) / abs(lot_mwh[trade])
            by_power = (power_mw[TRADES.index(trade)] + ROUNDING_MWH) / row.step_mw
            if lots := int(min(wanted, by_energy, by_power)):
                price_eur = row.winning_eur(midnight(request.day))
                trades.append((hour, trade, round(lots * row.step_mw, 9), price_eur))
                lots_left[trade] -= lots
                soc_mwh += lots * lot_mwh[trade]
                break  # an hour has only one trade
    if any(lots_left.values()):
        raise unreachable_end_error(limits, is_simple=True)
    return trades, held_mwh


def end_trades_profit_eur(
    sold_mwh: float, bought_mwh: float, spot_eur: float, settings: Settings
) -> float:
    """Return the profit in EUR of selling and buying this much energy, all at one spot price.

    Wear and grid fees are deducted. The value of the resulting change in SOC is included, unless
    `settings.end_soc` is "free".
    """
    battery = settings.battery
    eur = (sold_mwh - bought_mwh) * spot_eur - battery.wear_eur_per_mwh * (sold_mwh + bought_mwh)
    if settings.end_soc != "free":
        change_mwh = soc_change_mwh(battery, sold_mwh) + soc_change_mwh(battery, -bought_mwh)
        eur += end_value_eur(battery, change_mwh, spot_eur)
    return float(eur - settings.fees_eur(sold_mwh, bought_mwh))
