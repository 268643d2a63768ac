"""Our plans for 2025 beside two public backtests, with their batteries and no activation.

Neither peer replays activation in these figures, so the frequency here is held at 50 Hz. Theirs
are from bozliu/euroflex-bess-lab (reports/nordics.md) and akamaxe/nordic-bess-fcr (results/).
"""

from dataclasses import replace

import pandas as pd

from bessmm import Battery, Settings, load, run_backtest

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


# Scaled to 10 MW, because that peer's bids have no step, and ours of 0.1 MW is coarse for 1 MW.
EUROFLEX, AKAMAXE = battery(10, 0.95, 8), battery(10, 0.9**0.5, 10)
CASES = [  # the peer's kEUR a MW and year, by our nearest strategy
    ("euroflex", "SE3", battery(1, 0.95, 8), "spot", {"persistence": 29.3, "hindsight": 45.8}),
    ("euroflex", "DK2", battery(1, 0.95, 8), "spot", {"persistence": 52.6, "hindsight": 71.6}),
    ("euroflex", "SE3", EUROFLEX, "spot", {"persistence": 29.3, "hindsight": 45.8}),
    ("euroflex", "DK2", EUROFLEX, "spot", {"persistence": 52.6, "hindsight": 71.6}),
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
