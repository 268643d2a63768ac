"""Today's package against a release, on the same days: processor time, and what the bids earn.

    git worktree add ../release 3d62418
    python benchmarks/against_release.py ../release [CASE]...

Both run at once, a core each, so that they meet the same load. Both sets of bids are then settled
by today's replay, so that a correction to it is not taken for a change in the plans.
"""

import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo

import bessmm  # whichever PYTHONPATH names

TODAY = Path(__file__).parents[1]
MARKETS = "spot", "fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down"
QUARTERS = {"rules": "current", "step_minutes": 15}
LARGE = QUARTERS | {
    "battery": bessmm.Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05),
    "markets": MARKETS,
}
CASES = {  # zone, first and last day, every, settings
    "year": ("SE3", "2025-04-15", "2026-04-14", 1, LARGE),
    "small": ("SE3", "2025-10-05", "2026-04-14", 24, QUARTERS),
    "paper": ("DK2", "2020-01-01", "2021-12-31", 5, {}),
    # These two are set against today's unchanged model.
    "extended": ("SE3", "2025-04-15", "2026-04-14", 5, LARGE),
    "edited": ("SE3", "2025-04-15", "2026-04-14", 5, LARGE),
}
CAP = """
    m.cap = pyo.Constraint(expr=sum(m.bid_mw[h, "spot_sell"] for h in m.H) <= len(m.H))
"""


def run(case: str, is_changed: str, out: str) -> None:
    zone, first, last, every, settings = CASES[case]
    data, settings, names = (
        bessmm.load(zone),
        bessmm.Settings(**settings),
        {"cap": None, "pyo": pyo},
    )
    if case == "extended" and is_changed == "True":
        exec(f"def cap(m):{CAP}", names)
    options = {"workers": 1, "extend": names["cap"]}
    bessmm.run_backtest(data, first, first, "simple", settings)  # takes imports out of the timing
    began = time.process_time()
    result = bessmm.run_backtest(data, first, last, "best", settings, every=every, **options)
    took_s = (time.process_time() - began) / len(result.daily)
    Path(out).write_bytes(pickle.dumps((took_s, result.bids["best"], result.daily)))


def edited_copy(scratch: str) -> Path:
    tree = Path(scratch, "edited")
    model = shutil.copytree(TODAY / "bessmm", tree / "bessmm") / "current" / "model" / "milp.py"
    model.write_text(model.read_text().replace("    return m\n", f"{CAP}    return m\n", 1))
    (tree / "data").mkdir()
    shutil.copy(TODAY / "data" / "sources.csv", tree / "data")
    return tree


def compare(release: str, case: str, scratch: str) -> None:
    before = TODAY if case in ("extended", "edited") else Path(release).resolve()
    after = edited_copy(scratch) if case == "edited" else TODAY
    processes = [
        subprocess.Popen(
            [sys.executable, __file__, "--run", case, str(bool(n)), f"{scratch}/{n}"],
            env=os.environ
            | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
            | ({} if tree == TODAY else {"XDG_CACHE_HOME": f"{scratch}/cache"}),
        )
        for n, tree in enumerate((before, after))
    ]
    if sum(process.wait() != 0 for process in processes):
        sys.exit("A run failed.")
    zone, *_, settings = CASES[case]
    data, settings, rows = bessmm.load(zone), bessmm.Settings(**settings), []
    for n in range(2):
        took_s, bids, daily = pickle.loads(Path(scratch, str(n)).read_bytes())
        rows.append(
            {
                "seconds a day, with hindsight": took_s,
                "planned EUR": daily["planned_eur"].sum(),
                "settled EUR": bessmm.settle_bids(bids, data, settings)["profit_eur"].sum(),
                "mean gap (%)": 100 * daily["gap"].mean(),
            }
        )
    print(f"{case}, on {len(daily)} days")
    for name, old in rows[0].items():
        print(f"  {name}: {old:,.3f} then, {rows[1][name]:,.3f} now ({rows[1][name] / old:.4f})")


if __name__ == "__main__":
    logging.getLogger("bessmm").setLevel("ERROR")
    if sys.argv[1] == "--run":
        run(*sys.argv[2:])
    else:
        for name in sys.argv[2:] or CASES:
            with tempfile.TemporaryDirectory() as folder:
                compare(sys.argv[1], name, folder)
