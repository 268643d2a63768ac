"""Keep a backtest's results in a folder, so that an interrupted run can resume.

`run_backtest` uses this module when it is given a folder (`out`, or `--out` on the command line).
The folder holds:

- `settings.json`: the run's arguments, with digests (hashes) of its data and its code;
- `days/YYYY-MM-DD.json`: the result of each finished day;
- the final tables and the report, with a subfolder for each strategy's bids and hourly ledger;
- `superseded/N/`: earlier results that a change of code or data has made out of date.

Stored days must never be mixed with days that were computed differently. If the user has changed
the settings or their own data, the folder is refused. If the code or the package's data has
changed, the old results are moved to `superseded/`, and every day is run again. The package's data
is either the
*study data*, which `bessmm download` fetches, or the synthetic *sample*.

*Format 1* is the layout that the first release wrote. It does not record the code, so its days are
kept unless their settings are among those whose results have been corrected since.
"""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from bessmm.backtest import report
from bessmm.backtest.results import Backtest, DayResult, Run
from bessmm.clock import hours_of, quarters_of
from bessmm.data.study.sources import Source, describe_missing_files
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import CONTINENTAL
from bessmm.notices import Kind, warn
from bessmm.planning.plan import bids_table
from bessmm.settings import Settings
from bessmm.util.files import write, write_csv

FORMAT = 2  # the version of the folder's layout
SETTINGS, REPORT = "settings.json", "report.html"
RESULT_FILES = ("summary.csv", "summary.png", "daily.csv", "skipped.csv", "report.csv", REPORT)
FOLDERS = ("days", "superseded")  # no strategy may have these names, as each gets a subfolder


@contextmanager
def open_folder(
    folder: Path,
    wanted: dict[str, Any],
    code: str,
    format_1_digests: list[str],
    origin: str = "own",
    lacking: Sequence[Source] = (),
) -> Iterator[Path]:
    """Lock and prepare a backtest's folder for the length of a `with` block, and yield its path.

    `wanted` holds this run's settings and its data's digest, and `code` is the digest of its code.
    `format_1_digests` are the digests that format 1 may have recorded for the same data. `origin`
    is "study", "sample" or "own": the first two may have changed since the folder was begun, but a
    user's own data may not. `lacking` lists the missing study files that the period depends on.

    Raises `BessmmError` if the folder cannot be written, is in use, or holds another backtest. If
    the block raises `BessmmError` without a single usable day, the folder's record is removed
    again.
    """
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
        wanted = json.loads(json.dumps(wanted, default=str))  # in the form that is read back
        _reconcile_folder(folder, wanted, code, format_1_digests, origin, lacking)
        try:
            yield folder
        except BessmmError as error:
            # If no day could be run, leave no settings behind that would refuse a corrected run.
            if isinstance(error, MissingData) or not _day_files(folder):
                for path in [*_day_files(folder), folder / SETTINGS]:
                    path.unlink()
                with suppress(OSError):  # the folder may hold files of the user's
                    (folder / "days" / ".lock").unlink()
                    (folder / "days").rmdir()
                    folder.rmdir()
            raise


def _day_files(folder: Path) -> list[Path]:
    """Return the paths of the folder's stored days, in order of date."""
    return sorted(folder.glob("days/????-??-??.json"))


def _reconcile_folder(
    folder: Path,
    wanted: dict[str, Any],
    code: str,
    format_1_digests: list[str],
    origin: str,
    lacking: Sequence[Source],
) -> None:
    """Keep, move aside or refuse the folder's results, and then write this run's `settings.json`.

    The parameters are those of `open_folder`. A refusal raises `BessmmError` and changes nothing.
    """
    # Earlier releases wrote no report, so a report.html here may be the user's own file.
    if (page := folder / REPORT).exists() and not report.is_our_report(page):
        raise BessmmError(
            f"{page} is in the way and is no backtest's. Rename it, or choose another --out."
        )
    results = [folder / name for name in (*RESULT_FILES, *wanted["strategies"])]
    results, kept_days = list(filter(Path.exists, results + _day_files(folder))), []
    if (folder / SETTINGS).exists():
        recorded = _read_settings(folder)
        if recorded["format"] == 1 and recorded["data"] in format_1_digests:
            recorded["data"] = wanted["data"]
        # A folder that does not record its data's origin is taken to have this run's.
        is_package_data = origin != "own" and recorded.get("origin", origin) == origin
        # The package's data may differ without a refusal. That case is handled below.
        comparable = recorded | {"data": wanted["data"]} if is_package_data else recorded
        _refuse_other_settings(folder, comparable, wanted)
        if is_package_data and recorded["data"] != wanted["data"]:
            if results:
                _refuse_less_data(folder, recorded, lacking)
                data_name = "study data" if origin == "study" else "sample"
                _move_to_superseded(folder, results, f"on other data than today's {data_name}")
        elif recorded["format"] == 1 and not _corrected_since_format_1(recorded):
            kept_days = [path.stem for path in _day_files(folder)]
        elif recorded.get("code") == code:
            kept_days = recorded["days_of_format_1"]
        elif results:
            _move_to_superseded(folder, results, "by other code")
    elif results:
        raise BessmmError(f"{results[0]} is in the way and is no backtest's. Choose another --out.")

    if kept_days:
        warn(
            f"{len(kept_days)} days in {folder} were made by the code of an earlier version, and "
            "are kept. To have every day from today's code, choose another --out.",
            Kind.RESUMING,
        )
    record = {"format": FORMAT, **wanted, "origin": origin, "lacking": [s.file for s in lacking]}
    record |= {"code": code, "days_of_format_1": kept_days}
    write(json.dumps(record, indent=2), folder / SETTINGS)


def _read_settings(folder: Path) -> dict[str, Any]:
    """Return the content of `settings.json`, or raise if it is not ours or has a newer format."""
    try:
        recorded = json.loads((folder / SETTINGS).read_text())
        newer = recorded["format"] > FORMAT
    except (ValueError, TypeError, KeyError):
        raise BessmmError(f"{folder / SETTINGS} is no backtest's. Choose another --out.") from None
    if newer:
        raise BessmmError(f"{folder} is from a newer bessmm. Upgrade, or choose another --out.")
    return recorded


def _refuse_other_settings(folder: Path, recorded: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Raise `BessmmError`, listing the differences, if the recorded settings are not `wanted`."""
    # A setting that the folder does not know is newer than it, and so was at its default.
    default = asdict(Settings()) | {"extended": False, "hindsight": True}
    defaults, old, new = (pd.json_normalize(r).iloc[0] for r in (default, recorded, wanted))
    old = pd.concat([old, defaults.drop(old.index, errors="ignore")])
    if recorded["format"] == 1 and _had_other_frequency(recorded):
        new = new.drop("data")
    # In format 1, `current` meant all the rules of that time, which lacked energy management.
    if recorded["format"] == 1 and all(recorded["rules"].values()):
        new = new.drop("rules.energy_management")
    digest_meanings = {
        "data": "other prices or frequency",
        "forecast": "another forecast",
        "limits": "other limits by time",
    }
    changed = [
        digest_meanings.get(key, f"{key} was {old.get(key)}, now {value}")
        for key, value in new.items()
        if old.get(key) != value
    ]
    if changed:
        raise BessmmError(
            f"{folder} holds a backtest with other settings ({'; '.join(changed)}). "
            "Repeat those settings to resume it, or choose another --out."
        )


def _refuse_less_data(folder: Path, recorded: dict[str, Any], lacking: Sequence[Source]) -> None:
    """Raise `BessmmError` if a study file that the stored backtest had is missing now.

    Such a loss changes the data without correcting it, so it must not displace the stored result.
    """
    # A folder that does not list its missing files is taken to have lacked the optional ones.
    lacked = recorded.get("lacking", [source.file for source in lacking if source.optional])
    if lost := [source for source in lacking if source.file not in lacked]:
        raise BessmmError(
            f"{folder} holds a backtest that was made on more data. {describe_missing_files(lost)} "
            "Or choose another --out."
        )


def _corrected_since_format_1(settings: dict[str, Any]) -> bool:
    """Return whether format 1's days with these settings may hold a result known to be wrong."""
    return bool(
        settings["battery"]["wear_eur_per_mwh"]
        or settings["rules"]["marginal_pricing"]
        or settings["delivery"] == "slack"
        or settings["end_soc"] == "fixed"
        or settings["gap"] is not None
        or settings["time_limit_s"]
        or _had_other_frequency(settings)
    )


def _had_other_frequency(settings: dict[str, Any]) -> bool:
    """Return whether format 1 loaded other frequency data for this zone and period than we do.

    It loaded a frequency for DK1, which lies outside the Nordic grid. It loaded none after 2023 for
    Finland and Norway.
    """
    lacked_frequency = settings["zone"].startswith(("FI", "NO")) and settings["end"] >= "2024"
    return lacked_frequency or settings["zone"] in CONTINENTAL


def _move_to_superseded(folder: Path, results: list[Path], how_made: str) -> None:
    """Move the results and `settings.json` to the next free `superseded/N/`, and log a warning.

    `how_made` gives the reason. It completes the sentence "The days were made ...".
    """
    destination = next(p for n in count(1) if not (p := folder / "superseded" / str(n)).exists())
    (destination / "days").mkdir(parents=True)
    # The settings go last, so that the next run notices an interrupted move and moves the rest.
    for path in [*results, folder / SETTINGS]:
        path.rename(destination / path.relative_to(folder))
    warn(
        f"The days in {folder} were made {how_made}, so all are run again. "
        f"The earlier results are now in {destination}.",
        Kind.SET_ASIDE,
    )


def save_day(folder: Path, result: DayResult) -> None:
    """Write one day's result, with every strategy's bids and ledger, to `days/YYYY-MM-DD.json`."""
    runs = {}
    for name, run in result.runs.items():
        starts = _period_starts(result.day, by_quarter := "minutes" in run.bids)
        rows = run.bids.assign(time=starts.get_indexer(run.bids["time"])).to_numpy().tolist()
        runs[name] = vars(run) | {"bids": rows, "ledger": run.ledger.to_dict("list")}
        runs[name] |= {"by_quarter": True} if by_quarter else {}
    text = json.dumps(vars(result) | {"runs": runs}, default=str)
    write(text, folder / "days" / f"{result.day}.json")


def finished_days(folder: Path, days: list[date], names: Collection[str]) -> dict[date, DayResult]:
    """Return the stored results of these days for the strategies `names`, as a dict by day.

    A day is left out if it has no file. It is left out with a notice if its file holds something
    else, as after a power failure or a mistaken copy.
    """
    done, damaged = {}, []
    for day in days:
        try:
            done[day] = _read_day(folder, day, names)
        except FileNotFoundError:
            continue
        except (ValueError, LookupError, TypeError, AttributeError):
            damaged.append(day)
    if damaged:
        warn(
            f"Files in {folder / 'days'} that do not hold their day's result are made again "
            f"(files: {len(damaged)}). The first is {damaged[0]}.json.",
            Kind.SET_ASIDE,
        )
    return done


def _read_day(folder: Path, day: date, names: Collection[str]) -> DayResult:
    """Return a stored day, or raise an error unless its file has that day and these strategies."""
    stored = json.loads((folder / "days" / f"{day}.json").read_text())
    settled = {name for name, run in stored["runs"].items() if "profit_eur" in run["ledger"]}
    if stored["day"] != str(day) or not (stored["skipped"] or settled.issuperset(names)):
        raise ValueError("The file holds another day or other strategies.")
    for name, run in stored["runs"].items():
        by_quarter = run.pop("by_quarter", False)
        run["bids"] = bids_table(_period_starts(day, by_quarter), run["bids"])
        if by_quarter and run["bids"].empty:
            run["bids"]["minutes"] = 0
        run["ledger"] = pd.DataFrame(run["ledger"], index=hours_of(day))
        stored["runs"][name] = Run(**run)
    return DayResult(**stored | {"day": day})


def _period_starts(day: date, by_quarter: bool) -> pd.DatetimeIndex:
    """Return the UTC start of each hour of the day, or of each quarter-hour if `by_quarter`.

    A day's file stores a bid's time as its position in this index.
    """
    return quarters_of(hours_of(day)) if by_quarter else hours_of(day)


def save_tables(folder: Path, result: Backtest) -> None:
    """Write the CSV files: the summary, daily and skipped tables, and all bids and ledgers."""
    for name, ledger in result.ledgers.items():
        write_csv(result.bids[name], folder / name / "bids.csv")
        write_csv(ledger.round(6), folder / name / "ledger.csv")
    write_csv(result.summary().round(6).reset_index(), folder / "summary.csv")
    write_csv(result.daily.round(6), folder / "daily.csv")
    skipped = pd.DataFrame(result.skipped.items(), columns=["day", "reason"])
    write_csv(skipped, folder / "skipped.csv")
