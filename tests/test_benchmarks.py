"""Every script in benchmarks/ runs, on a tiny case. Nothing here is timed.

Each test copies the script, and sets its constants to small values just before its main block.
"""

import shutil
import subprocess
import sys

import pytest

from bessmm import Settings, optimize_bids
from bessmm.data import has_study_data
from bessmm.util.files import PACKAGE

BENCHMARKS = PACKAGE.parent / "benchmarks"
MAIN_BLOCK = 'if __name__ == "__main__":'
ONE_DAY = "date(2025, 3, 3), date(2025, 3, 3)"
TINY_CASES = {  # for each command: the small constants, and something that the output must hold
    "against_release . paper": (
        'CASES = {"paper": ("DK2", "2021-03-01", "2021-03-01", 1, {})}',
        "now (1.0000)",  # the package earns as much as itself
    ),
    "against_release . edited": (
        'CASES = {"edited": ("SE3", "2025-06-02", "2025-06-02", 1, LARGE)}',
        "edited, on 1 days",
    ),
    "assumptions recovery": ("MARKUPS_EUR = [200]", "last hour"),
    "assumptions markup": (
        "CHOOSING_DAYS, MARKUPS_EUR = [CHOOSING_DAYS[0]] * 2, [200]",
        "markup of 200",
    ),
    "assumptions frequency": (
        "RECORDED_YEARS, SHIFTS_WEEKS, EVERY = RECORDED_YEARS[:1], [2], 100",
        "shift_weeks",
    ),
    "choose_best": (
        "DAYS, FORECASTS, DESIGNS = DAYS[9:10], FORECASTS[:1], DESIGNS[:1]",
        "capture_pct",
    ),
    "choose_best_today": (f"DAYS, DESIGNS = ({ONE_DAY}), {{'one': Design()}}", "planned_share"),
    "choose_best_today mfrr": (f"MFRR_DAYS = {{'SE3': ({ONE_DAY})}}", "cap 28"),
    "choose_gates": ("FIRST_DAYS = {'SE3': LAST_DAY}", "with slivers"),
    "cycles": ('DAYS = "2025-06-02", "2025-06-02"', "2025-06"),
    "gam": ("revenue_study.SERIES, EVERY = list(revenue_study.SERIES)[:1], 100", "Speed-up"),
    "importing": ("YEARS, DAYS = [1], [1]", "The ratio is"),
    "outages": ("COUNTS = [2]", "2 outages"),
    "optimiser ratios 1": ("DAYS, CAP_S = DAYS[:1], 2", "Speed-up"),
    "optimiser scaling firm": ("DAYS, COUNTS = DAYS[:1], [2]", "median_gap_pct"),
    "slack . 5": ("DAYS = DAYS[:1]", "better on 0 days, and worse on 0"),  # against itself
    "peers": ('DAYS, CASES = ("2025-06-02", "2025-06-02"), CASES[2::3]', "theirs 173"),
}


def test_every_benchmark_has_a_tiny_case():
    scripts = {path.stem for path in BENCHMARKS.glob("*.py") if MAIN_BLOCK in path.read_text()}
    assert scripts == {command.split()[0] for command in TINY_CASES}


@pytest.mark.skipif(not has_study_data(), reason="needs the study data")
@pytest.mark.parametrize("command", TINY_CASES)
def test_a_benchmark_runs(command, tmp_path):
    name, *arguments = command.split()
    constants, expected = TINY_CASES[command]
    script, original = tmp_path / f"{name}.py", BENCHMARKS / f"{name}.py"
    code = original.read_text().replace("Path(__file__)", f"Path({str(original)!r})")
    script.write_text(code.replace(MAIN_BLOCK, f"{constants}\n{MAIN_BLOCK}"))
    shutil.copy(BENCHMARKS / "plain_hourly.py", tmp_path)
    result = subprocess.run(
        [sys.executable, script, *arguments], cwd=PACKAGE.parent, capture_output=True, text=True
    )
    if name == "gam" and not shutil.which("Rscript"):
        assert "needs Rscript" in result.stderr  # it got as far as it can without R
    else:
        assert expected in result.stdout, result.stderr


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_baseline_solves_the_same_problem(random_case, monkeypatch, seed):
    monkeypatch.syspath_prepend(BENCHMARKS)
    import plain_hourly

    case, settings = random_case(seed, 2, 4), Settings(gap=0)
    ours_eur = optimize_bids(case, settings).expected_profit_eur
    assert plain_hourly.solve(plain_hourly.build(case, settings)) == pytest.approx(ours_eur)
