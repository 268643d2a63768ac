"""`simple`: one mix of reserves in every hour, with no forecast model and no optimiser."""

import numpy as np

from bessmm.clock import hours_of, midnight
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import RESERVES, TABLE, price_column, wins
from bessmm.optimize.footprints import footprint
from bessmm.optimize.offers import at_cost_eur, split
from bessmm.optimize.plan import Plan, bids_table, in_steps
from bessmm.scenarios import Scenarios, recent_days
from bessmm.settings import Settings
from bessmm.strategies.mixes import fullest_mixes, holdable_mixes, start_limits_mwh
from bessmm.strategies.request import Request, wear_eur

SHARE = 0.85  # of yesterday's price, under pay-as-bid; chosen on DK2 2019
TRIAL_DAYS = 28
DELIVERED_SHARE = 0.95  # of those days, in full: one disturbance does not rule a mix out


def simple(request: Request) -> Plan:
    """The deliverable mix that would have earned most over the last four weeks."""
    settings = request.settings
    markets = [k for k in settings.wanted_markets if k in RESERVES and request.offers(k)]
    if not markets:
        lately = any(price_column(market) in request.known.prices for market in RESERVES)
        raise (MissingData if lately else BessmmError)(
            f"The strategy 'simple' needs a reserve, with prices just before {request.day}. "
            "Choose another strategy."
        )
    if settings.rules.energy_management:
        return _managed(request, markets)
    # Newest first. The oldest day only gives the next one its bids.
    past = recent_days(request.known, request.day, request.columns, TRIAL_DAYS + 1, fewest=2)
    bids_eur, earned_eur, paths_mwh = [], [], []
    for market in markets:
        one = footprint(market, past, settings)
        day_before_eur = np.vstack([request.yesterday_eur(price_column(market)), one.price_eur])
        bid_eur = SHARE * day_before_eur if one.paid_for_bid else wear_eur(market, past, settings)
        bid_eur = np.broadcast_to(bid_eur, day_before_eur.shape).round(2)
        bid_eur = bid_eur.clip(*TABLE[market].price_limits_eur)
        won = wins(market, bid_eur[2:], one.price_eur[:-1])
        moved_mwh = won * one.path_mwh[:-1, :, -1]
        before_mwh = moved_mwh.cumsum(axis=1) - moved_mwh
        bids_eur.append(bid_eur[0])
        earned_eur.append((won * (one.profit_eur[:-1] + one.paid_for_bid * bid_eur[2:])).sum(1))
        paths_mwh.append(before_mwh[..., None] + won[..., None] * one.path_mwh[:-1])

    per_mw_eur, best_eur, best_mw = np.array(earned_eur), 0.0, np.zeros(len(markets))
    for mix_mw in _mixes(markets, per_mw_eur.mean(axis=1), past.zone, settings):
        soc_mwh = settings.battery.start_mwh + np.tensordot(mix_mw, paths_mwh, 1)
        if _delivered(mix_mw, soc_mwh, markets, settings).mean() >= DELIVERED_SHARE:
            mean_eur = (mix_mw @ per_mw_eur + _end_value_eur(soc_mwh, past, settings)).mean()
            if mean_eur > best_eur + 1e-9:
                best_eur, best_mw = float(mean_eur), mix_mw
    return _all_day(request, markets, best_mw, bids_eur, best_eur)


def _managed(request: Request, markets: list[str]) -> Plan:
    """The controller makes any mix deliverable whose reservations the start SOC can hold."""
    if not set(markets) <= set(margins := request.margins):
        raise MissingData(
            f"Too little history for {request.day}: 'simple' needs a whole day of prices and "
            "frequency, two days before or earlier. Give more history."
        )
    lately = request.known.prices.loc[midnight(request.day, -TRIAL_DAYS) :]
    hours = hours_of(request.day)
    bids_eur, per_mw_eur = [], []
    for market in markets:
        bid_eur = at_cost_eur(market, margins[market])
        price_eur = lately[price_column(market)].dropna()
        bids_eur.append(np.full(len(hours), bid_eur))
        per_mw_eur.append((wins(market, bid_eur, price_eur) * (price_eur + margins[market])).mean())
    mixes = fullest_mixes(tuple(markets), request.known.zone, request.settings)
    earned_eur = len(hours) * (mixes @ per_mw_eur).round(9)
    return _all_day(request, markets, mixes[earned_eur.argmax()], bids_eur, float(earned_eur.max()))


def _all_day(
    request: Request, markets: list[str], mix_mw: np.ndarray, bids_eur: list, profit_eur: float
) -> Plan:
    if not mix_mw.any():
        request.notes.add(
            "simple", "no bid, as no reserve could be held all day at a profit", 1, "days"
        )
    hours = hours_of(request.day)
    rows = [
        (hour, market, size_mw, float(bid_eur[hour]))
        for market, held_mw, bid_eur in zip(markets, mix_mw.tolist(), bids_eur, strict=True)
        for size_mw in split(market, held_mw, request.known.zone, request.settings)
        for hour in range(len(hours) if size_mw else 0)
    ]
    bids = in_steps(bids_table(hours, rows), request.settings)
    return Plan(bids, profit_eur, np.array([profit_eur]), float(len(rows)), np.nan, "not optimised")


def _mixes(markets: list[str], per_mw_eur: np.ndarray, zone: str, settings: Settings) -> np.ndarray:
    """MW by [mix, market]: for each size of each reserve, the best paid mix that holds it."""
    mixes = holdable_mixes(markets, zone, settings)
    mixes = mixes[np.argsort(-(mixes @ per_mw_eur).round(9), kind="stable")]
    firsts = [np.unique(column, return_index=True)[1] for column in mixes.T]
    return mixes[np.unique(np.concatenate(firsts))]


def _delivered(
    mix_mw: np.ndarray, soc_mwh: np.ndarray, markets: list[str], settings: Settings
) -> np.ndarray:
    """For each day, whether the SOC by [day, hour, minute] stays where the rules want it."""
    battery, starts_mwh = settings.battery, soc_mwh[:, :-1, -1]
    lowest_mwh, highest_mwh = start_limits_mwh(mix_mw, markets, settings)
    inside = (battery.min_soc_mwh - 1e-9 <= soc_mwh) & (soc_mwh <= battery.energy_mwh + 1e-9)
    endures = (lowest_mwh <= starts_mwh) & (starts_mwh <= highest_mwh)
    return np.all(inside, axis=(1, 2)) & np.all(endures, axis=1)


def _end_value_eur(soc_mwh: np.ndarray, past: Scenarios, settings: Settings) -> np.ndarray:
    battery = settings.battery
    surplus_mwh = (soc_mwh[:, -1, -1] - battery.start_mwh) * (settings.end_soc != "free")
    at_grid_mwh = np.minimum(surplus_mwh * battery.efficiency, surplus_mwh / battery.efficiency)
    return at_grid_mwh * past.mean_spot_eur()[:-1] - battery.wear_eur_per_mwh * np.abs(at_grid_mwh)
