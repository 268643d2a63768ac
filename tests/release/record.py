"""Record what a release promises: its names, its flags, and synthetic files as it writes them.

With that release installed and checked out in CHECKOUT:

    python tests/release/record.py CHECKOUT tests/release/COMMIT

A recorded folder is never edited afterwards.
"""

import ast
import csv
import inspect
import json
import re
import subprocess
import sys
from datetime import date
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import bessmm
from bessmm.cli import app
from bessmm.clock import hours_of, quarters_of

OWN = "--prices prices.csv --frequency frequency.csv"
BACKTEST = (
    "backtest --start 2021-03-26 --end 2021-03-29 --strategy best --strategy yesterday "
    f"--scenarios 3 --workers 1 {OWN}"
)
COMMANDS = [
    f"bid --day 2021-03-28 --strategy hindsight --out bids.csv {OWN}",
    f"settle bids.csv --out ledger.csv {OWN}",
    f"{BACKTEST} --out finished",
    f"{BACKTEST} --out half-finished",
]
# Under energy management, which the first release did not have.
TODAY = (
    "--zone SE3 --prices quarters.csv --frequency frequency.csv --rules current --step-minutes 15 "
    "--market spot,fcr_n,fcr_d_up,mfrr_up --power-mw 4 --energy-mwh 8"
)
COMMANDS += [
    f"bid --day 2021-03-28 --out today/bids.csv {TODAY}",
    f"settle today/bids.csv --out today/ledger.csv {TODAY}",
    f"backtest --start 2021-03-27 --end 2021-03-28 --workers 1 --out today/finished {TODAY}",
]
# A site file, the two gates and a file of awards, which the third release added.
SITE_FILE = """zone = "SE3"
prices = "quarters.csv"
frequency = "frequency.csv"
rules = "current"
market = ["spot", "fcr_n", "fcr_d_up", "mfrr_up"]
step_minutes = 15
power_mw = 4
energy_mwh = 8
round_trip_efficiency = 0.88
export_limit_mw = 3
import_fee_eur_per_mwh = 2
cycles_per_day = 1.5
"""
AWARDS = "time,market,size_mw\n2021-03-28T17:00+02:00,mfrr_up,1\n"
COMMANDS += [
    "bid --site site.toml --day 2021-03-28 --gates --out gates/offers.csv",
    "bid --site site.toml --day 2021-03-28 --won awards.csv --out gates/later.csv",
    "backtest --site site.toml --start 2021-03-27 --end 2021-03-28 --gates --workers 1 "
    "--out gates/finished",
]


def find(path):
    """The object with this dotted name, reached as `from module import name` would."""
    module, _, name = path.rpartition(".")
    try:
        return import_module(path)
    except ImportError:
        return getattr(find(module), name)


def parameters(thing):
    """Each parameter's name, kind and default; None for what cannot be called."""
    try:
        taken = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else plain(p.default)]
        for p in taken
    ]


def plain(default):
    """Defaults that are objects may gain fields, so only their type is recorded."""
    simple = isinstance(default, str | int | float | tuple | None)
    return repr(default) if simple else type(default).__name__


def flags():
    """By command, each flag or argument and its default."""
    return {
        name: {
            flag: "required" if p.required else plain(p.default)
            for p in command.params
            for flag in p.opts + p.secondary_opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def make_targets(checkout):
    return re.findall(r"^([a-z]+):", (checkout / "Makefile").read_text(), re.MULTILINE)


def study_files(checkout):
    with (checkout / "data" / "sources.csv").open(encoding="utf-8") as file:
        return {row["file"]: row["sha256"] for row in csv.DictReader(file)}


def names_used_by(script):
    """What a chapter imports from the package, and what it reads off those modules."""
    nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
    imported = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bessmm")
        for alias in node.names
    }
    paths = imported | {"bessmm": "bessmm"}
    return set(imported.values()) | {
        f"{paths[node.value.id]}.{node.attr}"
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in paths
    }


def names(checkout):
    found = {f"bessmm.{name}" for name in bessmm.__all__}
    for script in checkout.glob("chapters/*.py"):
        found |= names_used_by(script)
    for path in [path for path in found if inspect.isclass(find(path))]:
        found |= {f"{path}.{name}" for name in vars(find(path)) if not name.startswith("_")}
    return {path: parameters(find(path)) for path in sorted(found)}


def write_synthetic_inputs(folder):
    rng, hours = np.random.default_rng(1), hours_of(date(2021, 3, 17), 13)
    levels = {"spot": 45, "fcr_n": 22, "fcr_d_up": 20}
    prices = pd.DataFrame({c: rng.normal(v, v / 6, len(hours)) for c, v in levels.items()}, hours)
    prices = prices.assign(regulating_up=prices["spot"] + 4, regulating_down=prices["spot"] - 3)
    bessmm.write_csv(prices.round(2), folder / "prices.csv")
    times = pd.date_range(hours[5 * 24], hours[-1] + pd.Timedelta("57min"), freq="3min")
    hz = pd.Series(rng.normal(50, 0.04, len(times)), times.rename("time"), name="frequency")
    bessmm.write_csv(hz.round(3), folder / "frequency.csv")
    quarters = prices.loc[hours.repeat(4)].set_axis(quarters_of(hours))
    quarters["spot"] += rng.normal(0, 15, len(quarters))
    quarters["regulating_up"] += rng.choice([0, 900], len(quarters), p=[0.97, 0.03])
    quarters["mfrr_up"] = rng.normal(25, 6, len(hours)).repeat(4)
    bessmm.write_csv(quarters.round(2), folder / "quarters.csv")
    (folder / "site.toml").write_text(SITE_FILE)
    (folder / "awards.csv").write_text(AWARDS)


if __name__ == "__main__":
    checkout, folder = map(Path, sys.argv[1:])
    folder.mkdir()
    promised = {
        "names": names(checkout),
        "flags": flags(),
        "make": dict.fromkeys(make_targets(checkout)),
        "study_files": study_files(checkout),
    }
    sections = [
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for title, rows in promised.items()
    ]
    (folder / "promised.json").write_text("{" + ",\n".join(sections) + "}\n")
    write_synthetic_inputs(folder)
    for line in COMMANDS:
        subprocess.run([sys.executable, "-m", "bessmm", *line.split()], cwd=folder, check=True)
    # As a run that is killed after two days leaves it.
    half = folder / "half-finished"
    kept = [half / "settings.json", *sorted(half.glob("days/*.json"))[:2]]
    for path in [*half.rglob("*"), *folder.rglob("*.png"), *folder.rglob(".lock")]:
        if path.is_file() and path not in kept:
            path.unlink()
