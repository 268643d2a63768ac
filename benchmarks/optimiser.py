"""Time the optimiser on 20 real DK2 days: `python benchmarks/optimiser.py ratios` or `scaling`.

Every time includes building the model. One scenario is the day itself; more are `recent` days.
"""

import gc
import multiprocessing
import resource
import sys
import time
from datetime import date, timedelta

import pandas as pd
import plain_hourly

from bessmm import BessmmError, Scenarios, Settings, load, optimize_bids
from bessmm.paper import printed_model
from bessmm.scenarios import columns_for, real_day, recent_days

DAYS = [date(2019, 3, 1) + timedelta(53 * n) for n in range(20)]
GAP, CAP_S = 0.01, 30
MODELS = {
    "tuned": lambda case, settings: optimize_bids(case, settings).expected_profit_eur,
    "minute": lambda case, settings: (
        printed_model.solve(printed_model.build(case, settings)).expected_profit_eur
    ),
    "plain": lambda case, settings: plain_hourly.solve(plain_hourly.build(case, settings)),
}
BASELINES = {1: "minute", 5: "minute", 10: "plain"}
COUNTS = 50, 20, 10, 5, 1  # of scenarios, with the slowest first
MODES = {"firm": {}, "multi": {"menu": "multi"}, "slack": {"delivery": "slack"}}
WARM_UP = Scenarios.from_prices(spot=[1, 9])  # takes the libraries' imports out of the timings


def cases(count: int) -> list[Scenarios]:
    data = load("DK2")
    if data.synthetic:
        sys.exit("This benchmark needs the study data, not the synthetic sample.")
    columns = columns_for(data, Settings().rules.markets)
    if count == 1:
        return [real_day(data, day, columns) for day in DAYS]
    return [recent_days(data, day, columns, count) for day in DAYS]


def race(case: Scenarios, baseline: str) -> dict:
    settings, row = Settings(gap=GAP, time_limit_s=CAP_S), {}
    for name, model in {"tuned": "tuned", "baseline": baseline}.items():
        MODELS[model](WARM_UP, settings)
        gc.collect()  # so that neither model pays for the other's garbage
        began = time.perf_counter()
        try:
            row[f"{name}_eur"] = MODELS[model](case, settings)
        except BessmmError:  # no plan within the cap
            row[f"{name}_eur"] = 0.0
        row[f"{name}_s"] = time.perf_counter() - began
        row[f"{name}_capped"] = row[f"{name}_s"] >= CAP_S
    row["baseline_s"] = min(row["baseline_s"], CAP_S)  # a capped tuned run counts in full
    return row


def ratios(*counts: str) -> None:
    """All three races, or those with the given numbers of scenarios."""
    for count in map(int, counts or BASELINES):
        baseline = BASELINES[count]
        with multiprocessing.get_context("spawn").Pool() as pool:
            runs = pd.DataFrame(pool.starmap(race, [(c, baseline) for c in cases(count)], 1))
        total, ratio = runs.sum(), runs["baseline_s"] / runs["tuned_s"]
        print(f"\n{count} scenario(s) against the {baseline} model, capped at {CAP_S} s")
        print(pd.DataFrame({"total": total, "median": runs.median()}).round(3))
        print(
            f"Speed-up: {total['baseline_s'] / total['tuned_s']:.1f} in total, "
            f"{ratio.median():.1f} on the median day, {ratio.min():.1f} on the worst",
            flush=True,
        )


def measure(days: list[Scenarios], mode: str) -> dict:
    settings, seconds, gaps = Settings(**MODES[mode]), [], []
    optimize_bids(WARM_UP, settings)
    for case in days:
        began = time.perf_counter()
        plan = optimize_bids(case, settings)
        seconds.append(time.perf_counter() - began)
        gaps.append(plan.gap)
    runs = pd.DataFrame({"s": seconds, "gap": gaps})
    row = {
        "mode": mode,
        "scenarios": len(days[0]),
        "median_s": runs["s"].median(),
        "worst_s": runs["s"].max(),
        "days_within_gap": (runs["gap"] <= GAP + 1e-5).sum(),
        "median_gap_pct": 100 * runs["gap"].median(),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    print(row, file=sys.stderr, flush=True)  # progress
    return row


def scaling(*modes: str) -> None:
    """Solve the days with more and more scenarios, within the default limit on work."""
    # A small server process forks a new worker for each row, so that peak memory is its own.
    with multiprocessing.get_context("forkserver").Pool(maxtasksperchild=1) as pool:
        tasks = [(cases(count), mode) for count in COUNTS for mode in modes or MODES]
        rows = pd.DataFrame(pool.starmap(measure, tasks, 1))
    print(rows.sort_values(["mode", "scenarios"]).round(2).to_string(index=False))


if __name__ == "__main__":
    {"ratios": ratios, "scaling": scaling}[sys.argv[1] if sys.argv[1:] else "ratios"](*sys.argv[2:])
