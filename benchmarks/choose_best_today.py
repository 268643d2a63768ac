"""Choose the settings of `best` under energy management, on SE3 2024 and nothing else.

We took the design with the highest capture. A margin of 3 % on the SOC, and a usual price that
tells weekends from weekdays, each changed capture by under 0.1 point, so `best` has neither. After
`best` had fallen short of `simple` in 2025, we tried four more designs on 2024, which flatten the
spot forecast or favour FCR-N. None did better there, so the choice stands.
"""

from datetime import date
from functools import partial

from bessmm import Battery, Settings, load, optimize_bids, run_backtest
from bessmm.clock import midnight
from bessmm.strategies import request_for
from bessmm.strategies.expecting import Design, best

SETTINGS = Settings(
    battery=Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05), rules="current"
)
DESIGNS = [
    Design(1, 4), Design(0.7, 7), Design(0.5, 2), Design(0.5, 7), Design(0.5, 14), Design(0, 1),
    Design(0, 2), Design(0, 4),
]  # fmt: skip


def designed(design, known, day, settings):
    request = request_for(known, day, "best", settings, None)
    return optimize_bids(**vars(best(request, design)), margins=request.margins)


if __name__ == "__main__":
    data = load("SE3").between(midnight(date(2024, 1, 1)), midnight(date(2025, 1, 1)))
    strategies = {name: name for name in ("hindsight", "persistence", "simple")}
    for design in DESIGNS:
        name = "w{forecast_weight} m{memory_days}".format(**vars(design))
        strategies[name.replace(".", "_")] = partial(designed, design)
    result = run_backtest(data, "2024-02-01", "2024-12-31", strategies, SETTINGS, progress=True)
    summary = result.summary()
    summary["failed_pct"] = 100 * summary["failed_hours"] / summary["accepted_hours"]
    print(summary[["days", "capture", "failed_pct"]].round(4))
