"""How near a month's settled cycles come to a cap that binds every day. Needs the study data."""

import logging

import pandas as pd

from bessmm import Battery, Settings, load, run_backtest

BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
DAYS = "2025-05-01", "2026-03-31"  # the whole months after the estimate was chosen


def share_of_cap(market: str, cap: float) -> pd.Series:
    settings = Settings(battery=BATTERY, rules="current", markets=market, cycles_per_day=cap)
    cycles = run_backtest(load("SE3"), *DAYS, "best", settings).by_day("cycles")["best"]
    return cycles.groupby(lambda day: f"{day:%Y-%m}").mean() / cap


def main() -> None:
    logging.disable()
    shares = {(k, cap): share_of_cap(k, cap) for k in ("fcr_n", "spot") for cap in (0.25, 0.5, 1)}
    print((100 * pd.DataFrame(shares)).round(1).to_string())


if __name__ == "__main__":
    main()
