"""A year of `best` under `current`, with hindsight and settlement: today against a release.

    git worktree add ../release 653699b
    python benchmarks/year_today.py ../release [EVERY]

Both get the same files, and all cores in turn. The release takes so long that it runs only every
EVERY-th day (default 19); its time is scaled up from those, without its start-up.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bessmm

DAYS = 365
BATTERY = "--rules current --power-mw 10 --energy-mwh 18 --inverter-loss 0.05"


def seconds(tree: str, folder: str, options: str) -> float:
    command = f"-m bessmm backtest --zone SE3 --prices prices.csv --frequency hz.csv {BATTERY}"
    command += f" --start 2025-01-01 {options} --out {tempfile.mkdtemp(dir=folder)}"
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *command.split()],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(tree).resolve())},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def compare(release: str, every: str = "19") -> None:
    data = bessmm.load("SE3")
    with tempfile.TemporaryDirectory() as folder:
        bessmm.write_csv(data.prices["2024-06":"2025"], f"{folder}/prices.csv")
        bessmm.write_csv(data.frequency["2024-06":"2025"][::3], f"{folder}/hz.csv")
        now_s = seconds(str(Path(__file__).parents[1]), folder, "--end 2025-12-31")
        start_up_s = seconds(release, folder, "--end 2025-01-01 --strategy yesterday")
        sample_s = seconds(release, folder, f"--end 2025-12-31 --every {every}")
    then_s = start_up_s + (sample_s - start_up_s) * DAYS / len(range(0, DAYS, int(every)))
    print(f"{then_s:,.0f} s then, {now_s:.0f} s now: {then_s / now_s:.0f} times as fast.")


if __name__ == "__main__":
    compare(*sys.argv[1:])
