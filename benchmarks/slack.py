"""Compare how today's package and a release solve the paper's model with `slack` delivery.

    git worktree add ../release 51c1311
    python benchmarks/slack.py ../release [CASE]...

Both solve the same scenarios for days of 2019 and 2021 in DK2, at the same time and on a core each.
Only the optimiser is timed, and not the forecast. The solver's rounds were chosen on other days.
"""

import logging
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

import bessmm  # whichever PYTHONPATH names
from bessmm.errors import MissingData

TODAY = Path(__file__).parents[1]
DAYS = [date(year, 3, 5) + timedelta(3 * n) for year in (2019, 2021) for n in range(100)]
CASES = {  # the strategy that makes the scenarios, their number, the step in DAYS, more settings
    "1": ("hindsight", None, 1, {}),
    "1-fixed": ("hindsight", None, 1, {"end_soc": "fixed"}),
    "5": ("ai", 5, 4, {}),
    "50": ("recent", 50, 17, {"time_limit_s": 40}),
}
FIELDS = "hours", "prices", "frequency_hz", "probability", "zone"  # what a release needs of a day


def solve(task_file: str, out_file: str) -> None:
    """Solve every day of a case with the package on the path, and store a row for each."""
    days, changes = pickle.loads(Path(task_file).read_bytes())
    settings, rows = bessmm.Settings(**{"delivery": "slack", "end_soc": "free", **changes}), []
    bessmm.optimize_bids(bessmm.Scenarios.from_prices(spot=[1, 9]), settings)  # the imports
    for fields in days:
        began = time.process_time()
        plan = bessmm.optimize_bids(bessmm.Scenarios(**fields), settings)
        took_s = time.process_time() - began
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append({"s": took_s, "eur": plan.expected_profit_eur, "gap": plan.gap, "mb": peak_mb})
    pd.DataFrame(rows).to_pickle(out_file)


def prepare(case: str, task_file: str) -> None:
    """Store a case's scenarios as plain arrays, which any release can read."""
    strategy, count, step, changes = CASES[case]
    data, hurried = bessmm.load("DK2"), bessmm.Settings(gap=0.9)  # only the scenarios are kept
    if data.synthetic:
        sys.exit("This benchmark needs the study data, not the synthetic sample.")
    days = []
    for day in DAYS[::step]:
        with suppress(MissingData):  # a day with a gap in its prices is left out
            plan = bessmm.bid(data, day, strategy, hurried, scenarios=count)
            days.append({name: getattr(plan.scenarios, name) for name in FIELDS})
    Path(task_file).write_bytes(pickle.dumps((days, changes)))


def compare(release: str, case: str, scratch: str) -> None:
    task = f"{scratch}/task"
    # In a process of its own, since a child starts from its parent's peak memory.
    subprocess.run([sys.executable, __file__, "--prepare", case, task], check=True)
    trees = {"then": Path(release).resolve(), "now": TODAY}
    processes = [
        subprocess.Popen(
            [sys.executable, __file__, "--solve", task, f"{scratch}/{name}"],
            env=os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"},
        )
        for name, tree in trees.items()
    ]
    if sum(process.wait() != 0 for process in processes):
        sys.exit("A run failed.")
    runs = {name: pd.read_pickle(f"{scratch}/{name}") for name in trees}
    table = pd.DataFrame({name: summary(days) for name, days in runs.items()})
    table["ratio"] = table["now"] / table["then"]
    change_pct = 100 * (runs["now"]["eur"] / runs["then"]["eur"] - 1)
    print(f"\nCase {case}, on {len(change_pct)} days\n{table.round(4)}")
    print(
        f"The plan is better on {(change_pct > 0.001).sum()} days, and worse on "
        f"{(change_pct < -0.001).sum()}. The lowest change is {change_pct.min():.2f} %.",
        flush=True,
    )


def summary(days: pd.DataFrame) -> dict[str, float]:
    return {
        "processor time per day (s)": days["s"].mean(),
        "expected profit per day (EUR)": days["eur"].mean(),
        "median gap (%)": 100 * days["gap"].median(),
        "largest gap (%)": 100 * days["gap"].max(),
        "days within a gap of 1 %": (days["gap"] <= 0.01 + 1e-5).sum(),
        "peak memory (MB)": days["mb"].max(),
    }


if __name__ == "__main__":
    logging.getLogger("bessmm").setLevel("ERROR")
    if step := {"--prepare": prepare, "--solve": solve}.get(sys.argv[1]):
        step(*sys.argv[2:])
    else:
        for name in sys.argv[2:] or CASES:
            with tempfile.TemporaryDirectory() as folder:
                compare(sys.argv[1], name, folder)
