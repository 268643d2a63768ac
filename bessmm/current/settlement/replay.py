"""Settle bids under today's market rules, by replaying the real days minute by minute.

`bessmm.trading.settling` calls `prepare_day` for each day, and then `replay`. That finds which bids
won, simulates the battery with no knowledge of what lies ahead, and returns a *ledger* for each
day: a table with a row for each hour, of what was held, delivered and earned. The state of charge
(SOC) carries over from one day to the next. This is the independent check on the optimisation
model, so it shares only definitions with it.

The battery sells spot (day-ahead) energy and two kinds of reserve. FCR follows the frequency, and
mFRR is activated by the grid operator. Three things restore the SOC: the controller's normal state
energy management (NEM), recovery trades around mFRR, and the clearing of a small remainder at each
day's end. An hour *fails*, and loses the reserves' pay for standing ready, if a reserve falls short
or the controller enters alert state energy management (AEM), which fades FCR out.

Discharge is positive. Direction 0 is upward (discharging), and 1 is downward (charging). In the
code, `k` is a market's name.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bessmm.battery import Battery, end_value_eur, reserved_mwh, soc_change_mwh, spare_mwh
from bessmm.bids.day_limits import DayLimits, day_limits
from bessmm.bids.table import accepted_mw, quarters_covered
from bessmm.current.settlement.controller import Controller, Trace
from bessmm.current.settlement.energy_prices import EnergyPrices, real_energy_prices
from bessmm.current.settlement.recovery import Recovery, planned_soc_mwh, remainder_mw
from bessmm.data import MarketData
from bessmm.ledger import (
    FEES_COLUMN,
    MANAGEMENT_COLUMNS,
    TOLERANCE,
    as_ledger,
    ledger_columns,
    mfrr_columns,
    share_out_shortfall,
)
from bessmm.markets import (
    MINUTES_PER_HOUR,
    QUARTER_MIN,
    QUARTERS,
    TABLE,
    TRADES,
    manual_reserves,
    reserve_markets,
    wins,
)
from bessmm.notices import Notices
from bessmm.scenarios import Scenarios
from bessmm.scenarios.real import quarter_deviations_eur
from bessmm.settings import Settings

Columns = dict[str, np.ndarray]


class PreparedDay(NamedTuple):
    """One real day, by the quarter-hour: its auction prices, frequency and energy prices."""

    real: Scenarios
    energy: EnergyPrices


class JoinedDays(NamedTuple):
    """The accepted bids, prices and plan of consecutive days, as one row of quarter-hours."""

    held_mw: Columns  # the accepted MW, by market
    energy: EnergyPrices
    frequency_hz: np.ndarray  # [quarter, minute]
    planned_mwh: np.ndarray  # the SOC at each quarter's start, if only the trades moved it
    remainder_mw: np.ndarray  # the power that takes each day's trades exactly to its end SOC
    grid_mw: np.ndarray  # [quarter, direction]: the most that may pass the grid connection


def prepare_day(day: Scenarios, data: MarketData | None, notices: Notices) -> PreparedDay:
    """Return a real day in the form that `replay` needs, with its prices by the quarter-hour.

    `data` supplies the energy prices, and how prices varied within each hour. If it is None, all
    prices come from the first scenario of `day`. A price that needs a proxy is reported in
    `notices`.
    """
    if data is None:
        day = day.only(0).in_quarters()
        prices = {column: eur[0] for column, eur in day.prices.items()}
        return PreparedDay(day, EnergyPrices.of(prices, (len(day.hours),)))
    energy = real_energy_prices(data, day.hours, notices)
    return PreparedDay(day.in_quarters(quarter_deviations_eur(data, day.hours)), energy)


def replay(days: list[tuple[pd.DataFrame, PreparedDay]], settings: Settings) -> list[pd.DataFrame]:
    """Settle each day's bids, and return a list with the hourly ledger of each day.

    `days` holds a (bids, prepared day) pair for each of some consecutive days. The first begins at
    the battery's start SOC. The change in SOC over all the days is valued at the end of the last
    day in service, unless `settings.end_soc` is "free". `bessmm.ledger` lists the ledger's columns.
    """
    battery, zone = settings.battery, days[0][1].real.zone
    if len(days) > 1:
        settings.check_days_can_follow()
    hours = [day.real.hours[::QUARTERS] for _, day in days]
    limits = [day_limits(settings, zone, day_hours) for day_hours in hours]
    run, columns = _join_days(days, limits)
    activated_mw = {
        k: run.held_mw[k] * run.energy.activated_share(k, settings)
        for k in manual_reserves(run.held_mw)
    }
    is_activated = sum(activated_mw.values(), np.zeros(len(run.planned_mwh))) > 0
    recovery = Recovery(
        battery,
        limits[0].markets,
        run.held_mw,
        is_activated,
        run.planned_mwh,
        run.remainder_mw,
        run.grid_mw,
    )
    trace = Controller(battery).run(
        run.held_mw | activated_mw, run.frequency_hz, recovery.extra_mw, run.grid_mw
    )

    clearing_mw = run.remainder_mw.repeat(QUARTER_MIN)
    asked_mw = trace.asked_mw | {"nem": trace.nem_mw, "remainder": clearing_mw}
    asked_mw["recovery"] = trace.extra_mw - clearing_mw
    parts_mw = np.array(list(asked_mw.values()))
    missed_mw = dict(zip(asked_mw, share_out_shortfall(parts_mw, trace.delivered_mw), strict=True))
    columns |= _flow_columns(trace, asked_mw, missed_mw, battery)
    deliverable = _deliverable_shares(run, columns, battery)
    undeliverable_mw = ((1 - share) * columns[f"{k}_mw"] for k, share in deliverable.items())
    columns["mfrr_unbacked_mw"] = sum(undeliverable_mw, np.zeros(len(columns["bids"])))
    for market in reserve_markets(run.held_mw):
        columns[f"{market}_eur"] *= (1 - columns["failed"]) * deliverable.get(market, 1)
    columns |= _energy_pay_columns(asked_mw, missed_mw, run.energy, settings)

    names = ledger_columns() + MANAGEMENT_COLUMNS
    names += mfrr_columns() if manual_reserves(settings.wanted_markets) else []
    names += [FEES_COLUMN] if settings.has_fees else []
    columns[FEES_COLUMN] = -settings.fees_eur(columns["discharged_mwh"], columns["charged_mwh"])
    columns = {name: columns.get(name, np.zeros(len(columns["bids"]))) for name in names}
    if settings.end_soc != "free":
        # Later days of outage leave no trace in the bids, so they must not change the profit.
        last = max((n for n, day in enumerate(limits) if day.connection_mw.any()), default=0)
        surplus_mwh = trace.soc_mwh[-1] - battery.start_mwh
        value_eur = end_value_eur(battery, surplus_mwh, days[last][1].real.mean_spot_eur()[0])
        columns["end_value_eur"][sum(map(len, hours[: last + 1])) - 1] = value_eur
    ledger = as_ledger(columns, hours[0].append(hours[1:]))
    return [ledger.loc[day_hours[0] : day_hours[-1]] for day_hours in hours]


def _join_days(
    days: list[tuple[pd.DataFrame, PreparedDay]], by_day: list[DayLimits]
) -> tuple[JoinedDays, Columns]:
    """Clear each day's auctions, and return the joined days and the ledger's auction columns.

    The columns are a dict of arrays by hour, over all the days, as `_clear_auctions` gives them.
    """
    markets = [k for k in TABLE if any(k in bids["market"].to_numpy() for bids, _ in days)]
    parts = []
    for (bids, (day, energy)), limits in zip(days, by_day, strict=True):
        held_mw, columns = _clear_auctions(bids, day, markets)
        hz, grid_mw = day.frequency_hz[0], limits.connection_mw
        clearing_mw = remainder_mw(held_mw, limits)
        planned_mwh = planned_soc_mwh(held_mw, limits, clearing_mw)[:-1]
        parts.append((columns, held_mw, vars(energy), hz, planned_mwh, clearing_mw, grid_mw))
    columns, held_mw, energy_eur, *arrays = map(_concatenate_days, zip(*parts, strict=True))
    return JoinedDays(held_mw, EnergyPrices(**energy_eur), *arrays), columns


def _concatenate_days(by_day: Sequence) -> Any:
    """Return the days' arrays joined end to end, or for dicts of arrays, a dict of joined ones."""
    if isinstance(by_day[0], dict):
        return {name: _concatenate_days([day[name] for day in by_day]) for name in by_day[0]}
    return np.concatenate(by_day)


def _clear_auctions(
    bids: pd.DataFrame, day: Scenarios, markets: list[str]
) -> tuple[Columns, Columns]:
    """Decide which of a day's bids win, and return the accepted MW and their ledger columns.

    The first dict has, by market, the accepted MW in each quarter-hour. The second has arrays by
    hour: `bids` and `accepted` count the bids, and `<market>_mw` and `<market>_eur` are what is
    held and what the auction pays if all of it is delivered.
    """
    covers, names = quarters_covered(bids, day.hours), bids["market"].to_numpy()
    bid_eur = bids["price_eur"].to_numpy(float)
    won, held_mw, columns = np.zeros(len(bids), bool), {}, {}
    for market in markets:
        in_market, row = names == market, TABLE[market]
        price_eur = day.prices[row.column][0] if in_market.any() else np.zeros(len(day.hours))
        # A bid for an hour wins or loses as a whole, against the mean price of its quarters.
        mean_eur = covers[in_market] @ price_eur / covers[in_market].sum(axis=1)
        won[in_market] = wins(market, bid_eur[in_market].round(6), mean_eur.round(6))
        mw = held_mw[market] = (accepted_mw(bids, won)[in_market] @ covers[in_market]).round(9)
        columns[f"{market}_mw"] = _mean_of_quarters(mw)
        columns[f"{market}_eur"] = _mean_of_quarters(price_eur * mw * (-1 if row.buys else 1))
    hour, hours = covers.argmax(axis=1) // QUARTERS, len(day.hours) // QUARTERS
    columns["bids"], columns["accepted"] = (
        np.bincount(h, minlength=hours) for h in (hour, hour[accepted_mw(bids, won) > 0])
    )
    return held_mw, columns


def _flow_columns(trace: Trace, asked_mw: Columns, missed_mw: Columns, battery: Battery) -> Columns:
    """Return a dict of the ledger's hourly columns on energy flows, SOC, wear and failures.

    `asked_mw` is the power that each market, NEM, recovery and the remainder asked for, by minute.
    `missed_mw` is the part of it that was not delivered.
    """
    columns = {"aem_minutes": trace.in_aem.reshape(-1, MINUTES_PER_HOUR).sum(axis=1)}
    short_mwh = sum(_mwh_by_hour(np.abs(missed_mw[k])) for k in reserve_markets() if k in missed_mw)
    failed = (columns["aem_minutes"] > 0) | (short_mwh > TOLERANCE * battery.energy_mwh)
    columns["failed"] = failed.astype(int)
    for market in (k for k in manual_reserves() if k in asked_mw):
        columns[f"{market}_activated_mwh"] = _mwh_by_hour(np.abs(asked_mw[market]))
    for (discharged, charged), mw in {
        ("discharged_mwh", "charged_mwh"): trace.delivered_mw,
        ("nem_discharged_mwh", "nem_charged_mwh"): trace.nem_mw - missed_mw["nem"],
        ("recovery_sold_mwh", "recovery_bought_mwh"): asked_mw["recovery"],
    }.items():
        columns[discharged] = _mwh_by_hour(mw.clip(min=0))
        columns[charged] = _mwh_by_hour(-mw.clip(max=0))
    columns["shortfall_mwh"] = _mwh_by_hour(np.abs(sum(missed_mw.values()))).round(12)
    columns["soc_mwh"] = trace.soc_mwh[MINUTES_PER_HOUR - 1 :: MINUTES_PER_HOUR]
    columns["wear_eur"] = -battery.wear_eur_per_mwh * _mwh_by_hour(np.abs(trace.delivered_mw))
    return columns


def _deliverable_shares(run: JoinedDays, columns: Columns, battery: Battery) -> Columns:
    """Return, by mFRR market, the share of each hour's accepted MW that the SOC could deliver.

    Only this share is paid for standing ready. It is judged at the hour's start, and energy that an
    earlier activation took does not count as missing until it has been recovered. For example, 5 MW
    upward with 3 MWh stored have a share of 0.6. If an activation took 1 MWh of the 2 that are
    missing, the share is 0.8.
    """
    soc_mwh, shares = np.append(battery.start_mwh, columns["soc_mwh"][:-1]), Columns()
    below_plan_mwh = run.planned_mwh[::QUARTERS] - soc_mwh
    for direction, sign in enumerate((1, -1)):
        held_mw = {
            k: columns[f"{k}_mw"]
            for k in manual_reserves(run.held_mw)
            if TABLE[k].power_mw[direction]
        }
        if not held_mw:
            continue
        activated_mwh = sum(columns[f"{k}_activated_mwh"] for k in held_mw)
        taken_mwh = np.abs(soc_change_mwh(battery, sign * activated_mwh))
        used_mwh = [0.0]  # what activations have taken, and recovery has not yet restored
        for mwh, off_plan_mwh in zip(taken_mwh[:-1], sign * below_plan_mwh[1:], strict=True):
            used_mwh.append(max(min(used_mwh[-1] + mwh, off_plan_mwh), 0))
        short_mwh = -spare_mwh(battery, held_mw, soc_mwh)[direction] - used_mwh
        short_mwh *= short_mwh > TOLERANCE * battery.energy_mwh
        needed_mwh = np.maximum(reserved_mwh(battery, held_mw)[direction], 1e-9)
        shares |= dict.fromkeys(held_mw, 1 - short_mwh / needed_mwh)
    return shares


def _energy_pay_columns(
    asked_mw: Columns, missed_mw: Columns, energy: EnergyPrices, settings: Settings
) -> Columns:
    """Return the ledger's hourly columns on the pay for energy, in EUR, as a dict by name.

    They are `recovery_eur`, `imbalance_eur`, and `<market>_energy_eur` for each reserve whose
    energy is paid. FCR-N is paid for what it delivered. A trade or an mFRR activation is paid in
    full, and any part that was not delivered is settled as an imbalance. So is the energy of NEM
    and of the remainder.
    """
    columns = {"recovery_eur": _paid_eur(asked_mw["recovery"], *energy.recovery_eur(settings))}
    imbalances_mw = [asked_mw[k] - missed_mw[k] for k in ("nem", "remainder")]
    imbalances_mw.append(-missed_mw["recovery"])
    for market in (k for k in TABLE if k in asked_mw):
        is_owed = bool(TABLE[market].activation_price) or market in TRADES
        if is_owed:
            imbalances_mw.append(-missed_mw[market])
        if TABLE[market].settles_energy:
            paid_mw = asked_mw[market] - (0 if is_owed else missed_mw[market])
            prices_eur = energy.up_eur, energy.down_eur
            if market in energy.activation_eur:  # no energy is activated where its price is NaN
                prices_eur = (np.nan_to_num(energy.activation_eur[market]),) * 2
            columns[f"{market}_energy_eur"] = _paid_eur(paid_mw, *prices_eur)
    parts_eur = [_paid_eur(mw, energy.surplus_eur, energy.deficit_eur) for mw in imbalances_mw]
    return columns | {"imbalance_eur": np.sum(parts_eur, axis=0)}


def _paid_eur(mw: np.ndarray, discharge_eur: np.ndarray, charge_eur: np.ndarray) -> np.ndarray:
    """Return the EUR earned in each hour by a power that is given by minute.

    Discharge earns `discharge_eur`, and charge costs `charge_eur`. Both are in EUR/MWh, by
    quarter-hour.
    """
    discharge_eur, charge_eur = discharge_eur.repeat(QUARTER_MIN), charge_eur.repeat(QUARTER_MIN)
    return _mwh_by_hour(mw * np.where(mw > 0, discharge_eur, charge_eur))


def _mwh_by_hour(mw_by_minute: np.ndarray) -> np.ndarray:
    """Return the energy in MWh in each hour, from the power in MW in each minute."""
    return mw_by_minute.reshape(-1, MINUTES_PER_HOUR).mean(axis=1)


def _mean_of_quarters(by_quarter: np.ndarray) -> np.ndarray:
    """Return each hour's mean of an array that is by quarter-hour."""
    return by_quarter.reshape(-1, QUARTERS).mean(axis=1)
