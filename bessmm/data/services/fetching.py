"""Get a period's prices and frequency from Energinet and Fingrid, resuming where a run stopped."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from bessmm.clock import as_day, midnight
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.importing import MAX_YEARS, read_table
from bessmm.data.importer.reader import NoValues
from bessmm.data.importer.report import ImportReport, announce_findings, make_report
from bessmm.data.importer.resampling import checked_step
from bessmm.data.importer.timestamps import FIRST_YEAR, LAST_YEAR
from bessmm.data.services import clients, paging
from bessmm.data.services.replies import SavedReplies
from bessmm.errors import BessmmError
from bessmm.markets import PRICE_COLUMNS
from bessmm.notices import Kind, Notices, warn
from bessmm.util.files import write_csv


@dataclass(frozen=True)
class Dataset:
    name: str  # Energinet's name, or Fingrid's number
    starts: str = f"{FIRST_YEAR}-01-01"  # UTC
    ends: str = f"{LAST_YEAR}-01-01"
    late_days: int = 0  # how long it may take to be published
    optional: bool = False  # few bids need it, so the others are written without it

    def window(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
        starts, ends = pd.Timestamp(self.starts, tz="UTC"), pd.Timestamp(self.ends, tz="UTC")
        return max(start, starts), min(end, ends)

    def __str__(self) -> str:
        return (
            f"Fingrid's dataset {self.name}" if self.name.isdigit() else f"Energinet's {self.name}"
        )


FCR_BY_AUCTION = Dataset("FcrNdDK2", starts="2021-11-10")
FCR_TOTAL_ONLY = Dataset("FcrReservesDK2", ends="2023-07-01")
# Each list is one subject. A successor comes before the dataset it retired, and wins overlaps.
PRICES = {
    "DK2": [
        [
            Dataset("DayAheadPrices", starts="2025-09-30 22:00"),
            Dataset("Elspotprices", ends="2025-09-30 22:00"),
        ],
        [FCR_BY_AUCTION, FCR_TOTAL_ONLY],
        [Dataset("MfrrCapacityMarket", starts="2023-06-01", optional=True)],
        [
            Dataset("ImbalancePrice", starts="2025-03-04 11:15"),
            Dataset("RegulatingBalancePowerdata", ends="2025-03-05"),
        ],
        [Dataset("ProductionConsumptionSettlement", late_days=16)],
    ],
    "FI": [
        [Dataset("317")],  # FCR-N
        [Dataset("316")],  # its volume
        [Dataset("318")],  # FCR-D up
        [Dataset("283", starts="2022-01-01")],  # FCR-D down
        [Dataset("329", optional=True)],  # mFRR capacity up
        [Dataset("330", optional=True)],  # and down
        [Dataset("244")],  # regulating up
        [Dataset("106")],  # and down
        [Dataset("319", optional=True)],  # imbalance
        [Dataset("124")],  # consumption
    ],
}
FREQUENCY = [[Dataset("177")]]


def fetch(
    zone: str,
    start: date | str,
    end: date | str,
    out: Path | str,
    progress: bool = False,
    *,
    auction: str = "total",
    step_minutes: int = 60,
) -> dict[Path, ImportReport]:
    """Write prices.csv and frequency.csv for the delivery days `start` to `end`, both included.

    Fingrid needs a key in the environment variable FINGRID_API_KEY. Without one, DK2 gets
    prices only. `auction` and `step_minutes` are as in `import_files`. Returns each file written,
    with a report on it.
    """
    zone, first, last, out = zone.strip().upper(), as_day(start), as_day(end), Path(out)
    if zone not in PRICES:
        raise BessmmError(
            f"Zone {zone!r} cannot be fetched. Choose {' or '.join(PRICES)}, or download an "
            "export by hand and use `bessmm import`."
        )
    if last < first:
        raise BessmmError(f"The end, {last}, is before the start, {first}. Swap them.")
    if first.year < FIRST_YEAR or last.year >= min(LAST_YEAR, first.year + MAX_YEARS):
        raise BessmmError(
            f"{first} to {last} is out of range. Give at most {MAX_YEARS} years between "
            f"{FIRST_YEAR} and {LAST_YEAR}."
        )
    hints, step = Hints(zone, auction=auction), checked_step(step_minutes)
    if hints.auction != "total" and (zone != "DK2" or str(first) < FCR_BY_AUCTION.starts):
        raise BessmmError(
            f"Only DK2 has a price for each FCR auction, from {FCR_BY_AUCTION.starts} on. "
            "Leave out --auction, or choose such a period."
        )
    has_key = bool(clients.fingrid_key())
    if zone == "FI" and not has_key:
        raise BessmmError(f"Finnish data comes from Fingrid, which needs a key. {clients.KEY_HINT}")

    replies = out / f".fetch-{zone}-{first}-{last}"
    tables = {"prices.csv": PRICES[zone]} | ({"frequency.csv": FREQUENCY} if has_key else {})
    reports = {}
    for file, subjects in tables.items():
        notices, sources, table = Notices(), dict[str, str](), None
        for subject in tqdm(subjects, desc=file, unit="series", disable=not progress):
            read = partial(_fetch_dataset, hints=hints, step=step, replies=replies, notices=notices)
            datasets = [d for d in subject if d != FCR_TOTAL_ONLY or hints.auction == "total"]
            found = _fetch_subject(datasets, midnight(first), midnight(last, 1), read)
            for dataset, part in found.items():
                sources[str(dataset)] = _describe_dataset(dataset, part, zone)
                table = part if table is None else table.combine_first(part)
        assert table is not None  # spot or FCR cannot be absent without an error
        table = table[[name for name in (*PRICE_COLUMNS, "frequency") if name in table]]
        announce_findings(table, notices)
        write_csv(table, out / file)
        reports[out / file] = make_report(
            table, sources, step, (midnight(first), midnight(last, 1))
        )
    shutil.rmtree(replies, ignore_errors=True)

    if not has_key:
        warn(
            f"The frequency was not fetched: it comes from Fingrid. {clients.KEY_HINT}",
            Kind.INPUT_IGNORED,
        )
    if zone == "FI":
        warn(
            "Fingrid has no spot price. Add an ENTSO-E export of day-ahead prices: "
            f"bessmm import {out / 'prices.csv'} EXPORT --zone FI --step-minutes {step_minutes} "
            "--out merged.csv",
            Kind.PRICE_ABSENT,
        )
    return reports


def _describe_dataset(dataset: Dataset, table: pd.DataFrame, zone: str) -> str:
    area = f"the Nordic grid, which {zone} is part of" if "frequency" in table else zone
    evidence = "number" if dataset.name.isdigit() else "name and its fields"
    return f"{', '.join(table.columns)} for {area}, by the dataset's {evidence}"


def _fetch_subject(
    datasets: list[Dataset],
    start: pd.Timestamp,
    end: pd.Timestamp,
    read: Callable[..., pd.DataFrame],
) -> dict[Dataset, pd.DataFrame]:
    """The table of each dataset. One may be empty only if another has its period, or it is late."""
    windows = {dataset: dataset.window(start, end) for dataset in datasets}
    windows = {dataset: window for dataset, window in windows.items() if window[0] < window[1]}
    try:
        tables = {dataset: read(dataset, *window) for dataset, window in windows.items()}
    except clients.Refused as refusal:
        if not all(dataset.optional for dataset in windows):
            raise
        warn(f"{datasets[0]} is left out. {refusal}", Kind.INPUT_IGNORED)
        return {}
    found = {dataset: table for dataset, table in tables.items() if len(table)}
    for dataset, (first, last) in windows.items():
        if any(other.window(first, last) == (first, last) for other in found):
            continue
        if dataset.optional:
            warn(f"{dataset} is left out: it has no data for the period.", Kind.INPUT_IGNORED)
            continue
        if dataset.late_days and (pd.Timestamp.now("UTC") - first).days < dataset.late_days:
            warn(
                f"{dataset} is left out: it comes up to {dataset.late_days} days late.",
                Kind.INPUT_IGNORED,
            )
            continue
        raise BessmmError(
            f"{dataset} has no data from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC: "
            f"the reply was empty. Check --start and --end. {clients.RESUME}"
        )
    return found


def _fetch_dataset(
    dataset: Dataset,
    start: pd.Timestamp,
    end: pd.Timestamp,
    hints: Hints,
    step: pd.Timedelta,
    replies: Path,
    notices: Notices,
) -> pd.DataFrame:
    """The rows go through a CSV file, so that they meet the usual readers."""
    saved = SavedReplies(replies, dataset.name)
    if dataset.name.isdigit():
        request_page = partial(clients.fingrid, dataset.name, start, end)
        rows = paging.all_rows(str(dataset), request_page, saved, start, end)
    else:
        reply = saved.get(1) or clients.energinet(dataset.name, start, end)
        if rows := reply["records"]:
            saved.put(1, reply)
    table = pd.DataFrame()
    if not rows:
        return table
    csv_path = replies / f"{dataset.name}.csv"  # a page may end in the middle of an hour
    write_csv(pd.DataFrame(rows), csv_path)
    try:
        with suppress(NoValues):
            table = read_table([csv_path], hints, notices, step=step)[0]
            table = table[(table.index >= start) & (table.index < end)].dropna(how="all")
    finally:
        if table.empty:  # ask again next time, since these replies were of no use
            saved.clear()
    return table
