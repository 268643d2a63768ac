"""The how-to page, run as a reader would paste it."""

import os
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from bessmm import load, read_bids, write_csv
from bessmm.bids.table import without_lost_offers
from bessmm.clock import hours_of
from bessmm.data import sample
from bessmm.util.files import PROJECT

PAGE = (PROJECT / "docs" / "recipes.md").read_text("utf-8")


def blocks(language, text=PAGE):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    own = {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"}  # a few days do not repay starting workers
    result = subprocess.run(
        command, cwd=folder, env=os.environ | own, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_the_python_recipes_do_what_they_say(tmp_path):
    checks = """
assert ledger["profit_eur"].sum() > 0
assert result.bids["best"].query("market == 'fcr_n'")["size_mw"].max() <= 3
free = bessmm.run_backtest(data, *days, "best", settings)
assert free.bids["best"].query("market == 'fcr_n'")["size_mw"].max() > 3
assert "one_bid_an_hour" in open("day.lp").read()
assert abs(pyo.value(model.objective) - day_plan.expected_profit_eur) < 0.01
assert eur_per_mwh > 0
assert "ffr" in set(ffr_plan.bids["market"])
"""
    run([sys.executable, "-c", blocks("python") + checks], tmp_path)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs Bash")
def test_the_commands_for_analysts_run(tmp_path):
    (tmp_path / "exports").mkdir()
    sample.write_exports(tmp_path / "exports")
    commands = blocks("sh", PAGE.split("## For analysts")[1])
    # The sample's exports end with 2025, and two days of backtest will do.
    commands = commands.replace("day tomorrow", "day 2025-12-31").replace("02-01", "02-27")
    shutil.copytree(PROJECT / "examples", tmp_path, dirs_exist_ok=True)
    write_csv(
        pd.DataFrame({"spot": range(24)}, hours_of(date(2025, 12, 31))), tmp_path / "forecast.csv"
    )
    # The operator's answer comes between the two rounds.
    first, rest = commands.split("--out offers.csv\n")
    run(["bash", "-ec", first + "--out offers.csv"], tmp_path)
    offers, prices = read_bids(tmp_path / "offers.csv"), load("DK2", tmp_path / "prices.csv").prices
    without_lost_offers(offers, prices).drop(columns="price_eur").to_csv(
        tmp_path / "awards.csv", index=False
    )
    run(["bash", "-ec", rest], tmp_path)
    assert len(pd.read_csv(tmp_path / "ledger.csv")) == 24
    assert list(pd.read_csv(tmp_path / "february" / "summary.csv")["days"]) == [2]
