"""A backtest's folder: its settings, one file for each finished day, and the final tables."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from bessmm.backtest.results import Backtest, DayResult, Run
from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.files import replacing, write_csv
from bessmm.optimize.plan import bids_table

FORMAT = 1
SETTINGS = "settings.json"
TABLES = ("summary.csv", "summary.png", "daily.csv", "skipped.csv")


@contextmanager
def opened(folder: Path, asked: dict[str, Any], data: MarketData) -> Iterator[Path]:
    """Hold the folder for one run, if it is new or was begun with the same settings and data."""
    record = {"format": FORMAT, **asked, "zone": data.zone, "data": _fingerprint(data)}
    record = json.loads(json.dumps(record, default=str))
    try:
        (folder / "days").mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "days" / ".lock").acquire(blocking=False)
    except Timeout:
        raise BessmmError(f"A backtest is running in {folder}. Choose another --out.") from None
    except OSError as error:
        raise BessmmError(
            f"Cannot write in {folder}: {error.strerror}. Choose another --out."
        ) from error
    with lock:
        _claim(folder, record)
        try:
            yield folder
        except BessmmError as error:
            # A run that got nowhere must not stand in the way of the corrected one.
            if isinstance(error, MissingData) or not any((folder / "days").glob("*.json")):
                for path in [*(folder / "days").glob("????-??-??.json"), folder / SETTINGS]:
                    path.unlink()
                with suppress(OSError):  # the folder may hold files of the user's
                    (folder / "days" / ".lock").unlink()
                    (folder / "days").rmdir()
                    folder.rmdir()
            raise


def _claim(folder: Path, record: dict[str, Any]) -> None:
    if not (folder / SETTINGS).exists():
        ours = [folder / name for name in (*TABLES, *record["strategies"])]
        for path in filter(Path.exists, [*ours, *(folder / "days").glob("*.json")]):
            raise BessmmError(f"{path} is in the way and is no backtest's. Choose another --out.")
        with replacing(folder / SETTINGS) as scratch:
            scratch.write_text(json.dumps(record, indent=2))
        return
    try:
        before = dict(json.loads((folder / SETTINGS).read_text()))
    except (ValueError, TypeError):
        raise BessmmError(f"{folder / SETTINGS} is no backtest's. Choose another --out.") from None
    old, new = (pd.json_normalize(one).iloc[0] for one in (before, record))
    changed = [
        "other prices or frequency" if key == "data" else f"{key} was {old.get(key)}, now {value}"
        for key, value in new.items()
        if old.get(key) != value
    ]
    if changed:
        raise BessmmError(
            f"{folder} holds a backtest with other settings ({'; '.join(changed)}). "
            "Repeat those settings to resume it, or choose another --out."
        )


def _fingerprint(data: MarketData) -> str:
    digest = hashlib.sha256(",".join(data.prices).encode())
    for table in (data.prices, data.frequency):
        digest.update(table.index.as_unit("s").asi8.tobytes())
        digest.update(table.fillna(-1e9).to_numpy(float).tobytes())
    return digest.hexdigest()


def save_day(folder: Path, one: DayResult) -> None:
    hours = hours_of(one.day)
    runs = {
        name: vars(run)
        | {
            "bids": run.bids.assign(time=hours.get_indexer(run.bids["time"])).to_numpy().tolist(),
            "ledger": run.ledger.to_dict("list"),
        }
        for name, run in one.runs.items()
    }
    with replacing(folder / "days" / f"{one.day}.json") as scratch:
        scratch.write_text(json.dumps(vars(one) | {"runs": runs}, default=str))


def finished_days(folder: Path, days: list[date]) -> dict[date, DayResult]:
    done = {}
    for day in days:
        try:
            stored = json.loads((folder / "days" / f"{day}.json").read_text())
        except (FileNotFoundError, ValueError):
            continue  # not run yet, or cut short by a power failure
        hours = hours_of(day)
        for name, run in stored["runs"].items():
            run["bids"] = bids_table(hours, run["bids"])
            run["ledger"] = pd.DataFrame(run["ledger"], index=hours)
            stored["runs"][name] = Run(**run)
        done[day] = DayResult(**stored | {"day": day})
    return done


def save_tables(folder: Path, result: Backtest) -> None:
    for name, ledger in result.ledgers.items():
        write_csv(result.bids[name], folder / name / "bids.csv")
        write_csv(ledger.round(6), folder / name / "ledger.csv")
    write_csv(result.summary().round(6).reset_index(), folder / "summary.csv")
    write_csv(result.daily.round(6), folder / "daily.csv")
    skipped = pd.DataFrame(result.skipped.items(), columns=["day", "reason"])
    write_csv(skipped, folder / "skipped.csv")
