"""Whether spot trades can end the day at the state of charge (SOC) that the user asked for.

Trades come in *lots* of 0.1 MW, so they can only come near a given SOC. A plan may miss it by
`REMAINDER_MWH`. The strategy `simple` uses this file to find its trades, and both `simple` and the
optimiser use it to say why an end SOC cannot be reached.
"""

from bessmm.battery import Battery, soc_change_mwh, spare_mwh
from bessmm.bids.day_limits import DayLimits
from bessmm.markets import REMAINDER_MWH, TABLE, TRADES
from bessmm.planning.highs import Infeasible
from bessmm.settings import LIMITS, as_flag

MOST_LOTS_BACK = 100  # the search tries up to this many lots in the opposite direction
ROUNDING_MWH = 1e-9


def lot_change_mwh(battery: Battery, trade: str) -> float:
    """Return how much one lot of "spot_buy" or "spot_sell" changes the SOC in an hour."""
    row = TABLE[trade]
    return float(soc_change_mwh(battery, -row.step_mw if row.buys else row.step_mw))


def lots_to_end_soc(limits: DayLimits) -> dict[str, int]:
    """Return, by trade, the fewest hourly lots that lead to the end SOC, or {} if none are found.

    The trade that moves the SOC towards the end comes first. Because of the losses, a lot that is
    sold takes out more than a lot that is bought puts in. So if one direction alone cannot come
    near enough, a few lots in the other direction often can.
    """
    battery = limits.settings.battery
    forward, back = TRADES[::-1] if limits.end_mwh > limits.start_mwh else TRADES
    forward_mwh, back_mwh = lot_change_mwh(battery, forward), lot_change_mwh(battery, back)
    for back_lots in range(MOST_LOTS_BACK + 1):
        soc_mwh = limits.start_mwh + back_lots * back_mwh
        nearest = round((limits.end_mwh - soc_mwh) / forward_mwh)
        for lots in (nearest, max(nearest - 1, 0)):  # the nearest may pass a limit of the battery
            reached_mwh = soc_mwh + lots * forward_mwh
            is_near = abs(reached_mwh - limits.end_mwh) <= REMAINDER_MWH + ROUNDING_MWH
            if is_near and min(spare_mwh(battery, {}, reached_mwh)) >= -ROUNDING_MWH:
                return {forward: lots, back: back_lots}
    return {}


def unreachable_end_error(limits: DayLimits, is_simple: bool = False) -> Infeasible:
    """Return the error that says that no trades can reach the end SOC, and what to change.

    `is_simple` says that only the strategy `simple` has tried, which trades by the whole hour.
    """
    settings, names = limits.settings, (*LIMITS, "cycles_per_day", "unavailable")
    given = " or ".join(as_flag(name) for name in names if getattr(settings, name) is not None)
    if not set(TRADES) & set(settings.wanted_markets):
        cure = "Add spot to the markets"
    elif is_simple and settings.by_quarter:
        cure = "The strategy simple tries only whole hours, so give --strategy best, or another end"
    elif not (settings.by_quarter or lots_to_end_soc(limits)):
        cure = (
            f"Trades come in lots of {TABLE[TRADES[0]].step_mw:g} MW, and no number of lots comes "
            f"within {REMAINDER_MWH:g} MWh of that end. Move the start or the end a little"
        )
    else:
        cure = "Choose a nearer end" + (f", loosen {given}" if given else "")
        cure += ", or check that spot has prices"
    return Infeasible(
        f"No spot trades lead from {settings.battery.start_mwh:g} MWh to the end_soc_mwh of "
        f"{limits.end_mwh:g} in this day. {cure}."
    )
