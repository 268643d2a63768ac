"""Our plans for 2025 beside two public backtests, with their batteries and no activation.

Neither peer replays activation in these figures, so the frequency here is held at 50 Hz. Theirs
are from bozliu/euroflex-bess-lab (reports/nordics.md) and akamaxe/nordic-bess-fcr (results/).
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from bessmm import Battery, Settings, load, run_backtest
from bessmm.clock import MARKET_TIME

FCR_D = ("fcr_d_up", "fcr_d_down")


def battery(power_mw: float, efficiency: float, eur_per_mwh_discharged: float) -> Battery:
    """Our wear counts both ways, and a MWh discharged was 1 / efficiency² MWh charged."""
    wear_eur = eur_per_mwh_discharged / (1 + efficiency**-2)
    return Battery(
        power_mw=power_mw,
        energy_mwh=1.8 * power_mw,
        inverter_loss=1 - efficiency,
        wear_eur_per_mwh=wear_eur,
    )


def plain_lp_keur(spot_eur: pd.Series, period_h: float) -> float:
    """The first peer's hindsight as we read it: any size of trade, and half full at midnight."""
    count, eur = len(spot_eur), spot_eur.to_numpy()
    one, before = sparse.eye(count), sparse.eye(count, k=-1)
    balance = sparse.hstack([period_h / 0.95 * one, -period_h * 0.95 * one, one - before])
    bounds = np.repeat([[0, 1], [0, 1], [0, 1.8]], count, axis=0)  # sale, purchase and SOC
    bounds[2 * count :][np.diff(spot_eur.index.day, append=0) != 0] = 0.9
    cost_eur = period_h * np.concatenate([8 - eur, eur, np.zeros(count)])
    start_mwh = 0.9 * (np.arange(count) == 0)
    return -linprog(cost_eur, A_eq=balance, b_eq=start_mwh, bounds=bounds).fun / 1000


def explain_spot(zone: str) -> None:
    data = load(zone)
    hours = data.prices["spot"].ffill().bfill().tz_convert(MARKET_TIME)["2025":"2025"]
    quarters = hours.reindex(pd.date_range(hours.index[0], periods=4 * len(hours), freq="15min"))
    quarters = quarters.ffill() + data.within_hour["spot"].reindex(quarters.index).fillna(0)
    by_hour, by_quarter = plain_lp_keur(hours, 1), plain_lp_keur(quarters, 0.25)
    print(f"{zone}, a plain LP: {by_hour:.1f} by the hour, {by_quarter:.1f} by the quarter-hour.")


EUROFLEX, AKAMAXE = battery(1, 0.95, 8), battery(10, 0.9**0.5, 10)
CASES = [  # the peer's kEUR a MW and year, by our nearest strategy
    ("euroflex", "SE3", EUROFLEX, "spot", {"persistence": 29.3, "hindsight": 45.8}),
    ("euroflex", "DK2", EUROFLEX, "spot", {"persistence": 52.6, "hindsight": 71.6}),
    ("euroflex", "SE3", battery(10, 0.95, 8), "spot", {"hindsight": 45.8}),  # finer lots
    ("euroflex", "DK2", battery(10, 0.95, 8), "spot", {"hindsight": 71.6}),
    ("akamaxe", "SE3", AKAMAXE, None, {"persistence": 163, "best": 169, "hindsight": 193}),
    ("akamaxe", "SE3", AKAMAXE, "fcr_n", {"hindsight": 173}),
    ("akamaxe", "SE3", AKAMAXE, FCR_D, {"hindsight": 84}),
]

if __name__ == "__main__":
    rows = []
    for peer, zone, store, markets, theirs in CASES:
        data = load(zone)
        data = replace(data, frequency=0 * data.frequency + 50)
        settings = Settings(battery=store, rules="current", markets=markets)
        result = run_backtest(data, "2025-01-01", "2025-12-31", list(theirs), settings)
        for name, eur in result.by_day().items():
            ours = 365 * eur.mean() / store.power_mw / 1000
            case = peer, zone, store.power_mw, markets or "all", name, len(eur)
            rows.append((*case, theirs[name], ours, 100 * (ours / theirs[name] - 1)))
    columns = ["peer", "zone", "MW", "markets", "strategy", "days", "theirs", "ours", "apart_pct"]
    print(pd.DataFrame(rows, columns=columns).round(1).to_string(index=False))
    explain_spot("SE3")
    explain_spot("DK2")
