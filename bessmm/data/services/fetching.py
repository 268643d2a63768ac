"""Get a period's prices and frequency from the web services of Energinet and Fingrid.

This is the code of `bessmm.fetch` and of the command `bessmm fetch`. Energinet, the Danish grid
operator, supplies the prices for the zone DK2 (East Denmark). Fingrid, the Finnish one, supplies
those for FI, and the Nordic grid's frequency for both. The replies are parsed by the same importer
as a user's own exports, and written as CSV files that `bessmm.load` can read.

A subject is one kind of data, such as the spot price, or the prices of the reserves FCR (frequency
containment reserve) or mFRR (manual frequency restoration reserve). Energinet has replaced some
datasets over the years, so one subject may need an old and a new dataset to cover a period.

Replies are saved in a hidden folder until all files are written, so a run that stops can resume.
"""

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
from bessmm.zones import zone_named


@dataclass(frozen=True)
class Dataset:
    """One dataset of Energinet or Fingrid, and the period for which it is published."""

    name: str  # Energinet's name, or Fingrid's number
    starts: str = f"{FIRST_YEAR}-01-01"  # in UTC, as is `ends`
    ends: str = f"{LAST_YEAR}-01-01"
    late_days: int = 0  # how many days after delivery it may be published
    optional: bool = False  # few bids need it, so the prices are written even if it is absent

    def window(self, start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the (start, end) of the part of a period that this dataset covers.

        If it covers none of the period, the start that is returned is not before the end.
        """
        starts, ends = pd.Timestamp(self.starts, tz="UTC"), pd.Timestamp(self.ends, tz="UTC")
        return max(start, starts), min(end, ends)

    def __str__(self) -> str:
        return (
            f"Fingrid's dataset {self.name}" if self.name.isdigit() else f"Energinet's {self.name}"
        )


FCR_BY_AUCTION = Dataset("FcrNdDK2", starts="2021-11-10")
FCR_TOTAL_ONLY = Dataset("FcrReservesDK2", ends="2023-07-01")
# By zone. Each inner list is one subject, with the newer dataset first, as it wins any overlap.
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
        [Dataset("316")],  # FCR-N volume
        [Dataset("318")],  # FCR-D up
        [Dataset("283", starts="2022-01-01")],  # FCR-D down
        [Dataset("329", optional=True)],  # mFRR capacity up
        [Dataset("330", optional=True)],  # mFRR capacity down
        [Dataset("244")],  # regulating up
        [Dataset("106")],  # regulating down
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
    """Get prices and frequency from Energinet and Fingrid, and write them as CSV files.

    Fingrid needs a free key in the environment variable FINGRID_API_KEY. It supplies the frequency
    for both zones, so without a key DK2 gets prices only. Fingrid has no spot prices, so for FI you
    must add those with `import_files`. If a run is interrupted, the same call carries on where it
    stopped.

    Parameters
    ----------
    zone : {"DK2", "FI"}
        The bidding zone: East Denmark or Finland.
    start, end : date or str
        The first and the last delivery day, both included, as dates or as YYYY-MM-DD.
    out : Path or str
        The folder in which to write `prices.csv` and `frequency.csv`. It is made if necessary.
    progress : bool, default False
        Whether to show a progress bar.
    auction : {"total", "early", "late"}, default "total"
        Which FCR price to take. DK2 buys each day's FCR in an early and a late auction, and "total"
        is their mean, weighted by volume. The other two exist only for DK2, from 10 November 2021.
    step_minutes : {60, 15}, default 60
        The length of a row of prices, in minutes. The frequency always has a row for each minute.

    Returns
    -------
    dict of Path to ImportReport
        Each file that was written, with a report on its sources, period, columns and gaps.

    Raises
    ------
    BessmmError
        If an argument is not valid, if FI is asked for without a key, or if a service fails,
        refuses, or has no data for a series that is needed.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bessmm
    >>> reports = bessmm.fetch("DK2", "2025-09-01", "2025-09-07", out="week")
    >>> report = reports[Path("week/prices.csv")]
    >>> "spot" in report.columns
    True

    A delivery day starts at midnight in Central European time, and the files are in UTC:

    >>> print(report.start)
    2025-08-31 22:00:00+00:00
    """
    zone, first, last, out = zone_named(zone), as_day(start), as_day(end), Path(out)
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
        assert table is not None  # a required dataset that is empty has raised an error by now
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
    """Return the report's line on a dataset: its series, their area, and how we know them."""
    area = f"the Nordic grid, which {zone} is part of" if "frequency" in table else zone
    evidence = "number" if dataset.name.isdigit() else "name and its fields"
    return f"{', '.join(table.columns)} for {area}, by the dataset's {evidence}"


def _fetch_subject(
    datasets: list[Dataset],
    start: pd.Timestamp,
    end: pd.Timestamp,
    read: Callable[..., pd.DataFrame],
) -> dict[Dataset, pd.DataFrame]:
    """Fetch the datasets of one subject, and return a dict of the table of each that has rows.

    `read(dataset, start, end)` fetches one table. An empty dataset is an error, unless another one
    covers its period, or it is optional, or it may not have been published yet. A refusal by the
    service is an error unless the subject is optional.
    """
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
    """Fetch one dataset, and return its series from `start` up to `end`, indexed by UTC time.

    The table is empty if the service has no values. Replies that an earlier run saved in the folder
    `replies` are used again. The rows go through a CSV file there, so that the importer can parse
    and check them as it would any export.
    """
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
    csv_path = replies / f"{dataset.name}.csv"  # all pages together, as one may end in mid-hour
    write_csv(pd.DataFrame(rows), csv_path)
    try:
        with suppress(NoValues):
            table = read_table([csv_path], hints, notices, step=step)[0]
            table = table[(table.index >= start) & (table.index < end)].dropna(how="all")
    finally:
        if table.empty:  # ask again next time, since these replies were of no use
            saved.clear()
    return table
