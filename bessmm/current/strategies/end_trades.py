"""An end SOC that is not the start: how `simple` trades to it, and the error if nothing can."""

import numpy as np

from bessmm.battery import end_value_eur, soc_change_mwh, spare_mwh
from bessmm.clock import midnight
from bessmm.current.solver.solving import unreachable_end_error
from bessmm.markets import TABLE
from bessmm.planning.request import Request
from bessmm.settings import Settings


def trades_to_end_soc(request: Request) -> tuple[list[tuple], float]:
    """Trades at full power that lead to the end SOC, and the SOC at which the reserves are held.

    They come first or last in the day, so that this is the SOC nearer to the middle.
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
    """What the trades earn at one price, with the change in the SOC."""
    battery, net_sold_mwh = settings.battery, sold_mwh - bought_mwh
    eur = net_sold_mwh * spot_eur - battery.wear_eur_per_mwh * abs(net_sold_mwh)
    if settings.end_soc != "free":
        eur += end_value_eur(battery, soc_change_mwh(battery, net_sold_mwh), spot_eur)
    return float(eur - settings.fees_eur(sold_mwh, bought_mwh))
