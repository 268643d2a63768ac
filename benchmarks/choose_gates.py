"""Compare designs of the two gates on the days before 15 April 2025, and time them.

A rough version also tried offers from the start SOC with no plan, sizes chosen on past prices, a
fixed chance for the other direction, and costs scaled from 0.7 to 1.1. Of three readings of the
price that `simple` asks, we took the one that earned most. After the design had gained little in
DK2 in the spring of 2026, we tried markups on the offers, and a later forecast that learns from
mFRR's prices. None of these gained half a point in both zones here, so the choice stands.
"""

import time
from dataclasses import replace
from datetime import date

import pandas as pd
from joblib import Parallel, delayed

from bessmm import load, run_backtest
from bessmm.current.strategies import gates, opportunity_cost
from bessmm.experiments.income import TODAY
from bessmm.notices import logger

FIRST_DAYS, LAST_DAY = {"SE3": date(2024, 7, 1), "DK2": date(2025, 1, 11)}, date(2025, 4, 14)
DESIGNS = {
    "all at once": None,
    "two gates": [],
    "one step": [(opportunity_cost, "MOST_STEPS", 1)],
    "with slivers": [(gates, "SMALLEST_FCR_SHARE", 0)],
    "a week of past prices": [(gates, "PAST_DAYS", 7)],
}


def run(zone, design):
    logger.setLevel("ERROR")
    changes, data = DESIGNS[design], load(zone)
    before = [(module, name, getattr(module, name)) for module, name, _ in changes or ()]
    for change in changes or ():
        setattr(*change)
    settings, began = replace(TODAY, gates=changes is not None), time.process_time()
    result = run_backtest(data, FIRST_DAYS[zone], LAST_DAY, "best", settings, workers=1)
    for change in before:
        setattr(*change)
    capture, failed = result.summary().at["best", "capture"], result.ledgers["best"]["failed"]
    return 100 * capture, 100 * failed.mean(), time.process_time() - began


def main() -> None:
    cases = pd.MultiIndex.from_product([FIRST_DAYS, DESIGNS])
    rows = Parallel(-1)(delayed(run)(*case) for case in cases)
    table = pd.DataFrame(rows, cases, ["capture_pct", "failed_pct", "time"])
    table["time"] /= table["time"].groupby(level=0).transform("first")
    print(table.round(2))


if __name__ == "__main__":
    main()
