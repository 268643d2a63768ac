"""Choose the settings of `best` under energy management, on SE3 2024 and nothing else.

With the argument `mfrr`, choose how it forecasts mFRR, on both zones up to 14 April 2025. There
the distribution's median, the usual price and their mean each did worse than all the designs here.

We took the design with the highest profit. A margin of 3 % on the SOC, and a usual price that
tells weekends from weekdays, each changed capture by under 0.1 point, so `best` has neither. After
`best` had fallen short of `simple` in 2025, we tried four more designs on 2024, which flatten the
spot forecast or favour FCR-N. None did better there, so the choice stands.
"""

import sys
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from bessmm import Battery, Settings, load, run_backtest
from bessmm.clock import midnight
from bessmm.current.strategies.best import Design, best
from bessmm.markets import TABLE
from bessmm.trading.strategy_dispatch import make_request

SETTINGS = Settings(
    battery=Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05), rules="current"
)
DAYS = date(2024, 2, 1), date(2024, 12, 31)
MFRR_DAYS = {
    "SE3": (date(2024, 7, 1), date(2025, 4, 14)),
    "DK2": (date(2025, 1, 10), date(2025, 4, 14)),
}
DESIGNS = {
    f"weight {100 * weight:.0f} memory {days}": Design(weight, days)
    for weight, days in [(1, 4), (0.7, 7), (0.5, 2), (0.5, 7), (0.5, 14), (0, 1), (0, 2), (0, 4)]
}
MFRR_DESIGNS = {f"cap {days}": Design(mfrr_cap_days=days) for days in (None, 7, 28)}


def designed(design, known, day, settings):
    request = make_request(known, day, "best", settings, None)
    return best(request, design).scenarios


def compare(designs, zone, first, last, settings):
    data = load(zone).between(midnight(date(2024, 1, 1)), midnight(last + timedelta(1)))
    strategies = {name: name for name in ("hindsight", "persistence", "simple")}
    strategies |= {name: partial(designed, design) for name, design in designs.items()}
    summary = run_backtest(data, first, last, strategies, settings, progress=True).summary()
    summary["failed_pct"] = 100 * summary["failed_hours"] / summary["accepted_hours"]
    summary["planned_share"] = summary["planned_eur"] / summary["profit_eur"]
    print(summary[["days", "profit_eur", "capture", "planned_share", "failed_pct"]].round(4))


def main() -> None:
    if "mfrr" in sys.argv:
        every_market = replace(SETTINGS, markets=tuple(TABLE))
        for zone, days in MFRR_DAYS.items():
            compare(MFRR_DESIGNS, zone, *days, every_market)
    else:
        compare(DESIGNS, "SE3", *DAYS, SETTINGS)


if __name__ == "__main__":
    main()
