"""What dated outages on other days add to one day of a backtest, as a ratio of processor time.

    python benchmarks/outages.py

The ratio should stay near 1, however many outages there are. One of the outages is always on the
day itself, so every count but 0 poses the same problem.
"""

import logging
import time
from datetime import date, timedelta

import bessmm

DAY = date(2026, 2, 10)
COUNTS = 0, 36, 365, 3650


def time_day_s(data: bessmm.MarketData, count: int) -> float:
    """Return the processor seconds of the quickest of three backtests with this many outages."""
    days = [DAY - timedelta(n) for n in range(count)]
    settings = bessmm.Settings(rules="current", unavailable=[f"{day}T10:00/11:00" for day in days])
    took_s = []
    for _ in range(3):
        began = time.process_time()
        bessmm.run_backtest(data, DAY, DAY, "simple", settings, workers=1)
        took_s.append(time.process_time() - began)
    return min(took_s)


if __name__ == "__main__":
    logging.getLogger("bessmm").setLevel("ERROR")
    data = bessmm.load("SE3")
    one_s = time_day_s(data, 1)
    for count in COUNTS:
        took_s = time_day_s(data, count)
        print(f"{count} outages: {took_s:.3f} s, {took_s / one_s:.1f} times as long as with one")
