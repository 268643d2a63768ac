"""The spot trades by which the strategy `simple` ends the day at another state of charge (SOC).

A day's plan normally ends at the SOC at which it began, but a user may ask for another with
`end_soc_mwh`. The optimiser handles that by itself. `simple` (in `simple.py`) uses no optimiser, so
it calls this file to buy or sell the difference in the spot market, the day-ahead auction for
energy, and to value those trades. A *lot* is the step in a trade's size, 0.1 MW.
"""

import numpy as np

from bessmm.battery import end_value_eur, soc_change_mwh, spare_mwh
from bessmm.clock import midnight
from bessmm.current.solver.solving import unreachable_end_error
from bessmm.markets import TABLE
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
    change_mwh = limits.end_mwh - limits.start_mwh
    market, direction = ("spot_buy", 1) if change_mwh > 0 else ("spot_sell", 0)
    if market not in request.markets:
        raise unreachable_end_error(settings)
    lot_mw = TABLE[market].step_mw
    lot_mwh = float(soc_change_mwh(battery, -np.sign(change_mwh) * lot_mw))
    count = round(change_mwh / lot_mwh)
    # Take one lot fewer if rounding would carry the SOC past one of its limits.
    count -= min(spare_mwh(battery, {}, limits.start_mwh + count * lot_mwh)) < -1e-9
    lots_by_hour = ((limits.power_mw()[:, direction] + 1e-9) / lot_mw).astype(int)
    most_lots = list(enumerate(lots_by_hour.tolist()))
    ends_mwh = limits.start_mwh, round(limits.start_mwh + count * lot_mwh, 9)
    soc_mwh = max(ends_mwh, key=lambda mwh: min(spare_mwh(battery, {}, mwh)))
    trades, limit_eur = [], TABLE[market].winning_eur(midnight(request.day))
    for hour, most in most_lots[::-1] if soc_mwh == limits.start_mwh else most_lots:
        if lots := min(most, count):
            trades.append((hour, market, round(lots * lot_mw, 9), limit_eur))
            count -= lots
    if count or not limits.markets[market].lots:
        raise unreachable_end_error(settings)
    return trades, soc_mwh


def end_trades_profit_eur(
    sold_mwh: float, bought_mwh: float, spot_eur: float, settings: Settings
) -> float:
    """Return the profit in EUR of selling and buying this much energy, all at one spot price.

    Wear and grid fees are deducted. The value of the resulting change in SOC is included, unless
    `settings.end_soc` is "free".
    """
    battery, net_sold_mwh = settings.battery, sold_mwh - bought_mwh
    eur = net_sold_mwh * spot_eur - battery.wear_eur_per_mwh * abs(net_sold_mwh)
    if settings.end_soc != "free":
        eur += end_value_eur(battery, soc_change_mwh(battery, net_sold_mwh), spot_eur)
    return float(eur - settings.fees_eur(sold_mwh, bought_mwh))
