"""Our hindsight for 2025 beside that of two public backtests, with their batteries.

Neither peer replays activation in these figures, so here the frequency is held at 50 Hz and
mFRR is never called. Theirs are from bozliu/euroflex-bess-lab (reports/nordics.md) and
akamaxe/nordic-bess-fcr (results/).
"""

from dataclasses import replace

from bessmm import Battery, Settings, load, run_backtest
from bessmm.markets import TABLE

DAYS = "2025-01-01", "2025-12-31"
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


EUROFLEX, AKAMAXE = battery(10, 0.95, 8), battery(10, 0.9**0.5, 10)
CASES = [  # the step of the spot bids, and the peer's kEUR a MW and year
    ("euroflex", "SE3", EUROFLEX, "spot", 15, 45.8),
    ("euroflex", "DK2", EUROFLEX, "spot", 15, 71.6),
    ("euroflex", "SE3", EUROFLEX, tuple(TABLE), 15, 589),
    ("euroflex", "DK2", EUROFLEX, tuple(TABLE), 15, 510),
    ("akamaxe", "SE3", AKAMAXE, None, 60, 193),
    ("akamaxe", "SE3", AKAMAXE, "fcr_n", 60, 173),
    ("akamaxe", "SE3", AKAMAXE, FCR_D, 60, 84),
]


def main() -> None:
    for peer, zone, store, markets, step_minutes, theirs in CASES:
        data = load(zone)
        data = replace(data, frequency=0 * data.frequency + 50)
        settings = Settings(battery=store, rules="current", markets=markets)
        settings = replace(settings, step_minutes=step_minutes, activation_markup_eur=1e6)
        eur = run_backtest(data, *DAYS, ["hindsight"], settings).by_day()
        ours = 365 * eur["hindsight"].mean() / store.power_mw / 1000
        print(f"{peer}, {zone}, {markets or 'spot and FCR'}, {len(eur)} days: ", end="")
        print(f"theirs {theirs}, ours {ours:.1f} ({ours / theirs - 1:+.1%}).")


if __name__ == "__main__":
    main()
