"""The commands that bring data in: download, import and fetch."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bessmm.errors import BessmmError

Auction = Annotated[
    str,
    typer.Option(help="FCR's auction: early, late, or total, which is their mean by volume."),
]
StepMinutes = Annotated[int, typer.Option(help="60, or 15 to keep quarter-hours.")]
ZONE_REMINDER = "The written prices name no zone, so give later commands --zone {}."


def download(
    paper: Annotated[
        bool, typer.Option("--paper", help="Get only the files that chapters 1 to 5 need.")
    ] = False,
) -> None:
    """Get the study data, checked by SHA-256, into $BESSMM_DATA or the default folder.

    A file that is not at its pinned address is sought in the Software Heritage archive. What is
    still missing is listed at the end. A complete folder is checked without using the network.
    """
    from bessmm import data
    from bessmm.data.study.sources import paper_files, study_files

    folder = data.download(progress=True, paper=paper)
    what, files = ("replication's", paper_files()) if paper else ("study", study_files())
    size_mb = sum(file.size_bytes for file in files) / 1e6
    print(f"The {what} data is complete in {folder}: {len(files)} files, {size_mb:.0f} MB.")


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV, Excel or JSON, also in zip or gzip.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write.")],
    zone: Annotated[
        str | None, typer.Option(help="The zone to take from files with several, such as DK2.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(help="For files that name none: UTC, Europe/Helsinki, UTC+01:00, ..."),
    ] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read 01/02/2024, if in doubt."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark, . or , if 1,234 is in doubt.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=NAME",
            help="What a column holds: a series such as spot or fcr_n, or time, date, "
            "hour_ending, minute, zone or skip. May be repeated.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=UNIT",
            help="A column's unit, such as EUR/kWh, if its header names none. May be repeated.",
        ),
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CURRENCY=NUMBER",
            help="What one euro buys of the file's currency, as in DKK=7.46. May be repeated.",
        ),
    ] = None,
    auction: Auction = "total",
    step_minutes: StepMinutes = 60,
) -> None:
    """Merge operators' exports into one prices table, or one frequency table."""
    from bessmm import data
    from bessmm.util.files import write_csv

    columns = {k: v.lower() for k, v in _parse_pairs(column, "--column", "HEADER=NAME").items()}
    if out.resolve() in [file.resolve() for file in files]:
        raise BessmmError(f"--out {out} would overwrite a file being imported. Give another name.")
    table, report = data.import_files(
        files,
        zone,
        timezone,
        day_first=day_first,
        decimal=decimal,
        columns=columns,
        units=_parse_pairs(unit, "--unit", "HEADER=UNIT"),
        rates=_parse_pairs(rate, "--rate", "CURRENCY=NUMBER"),
        auction=auction,
        step_minutes=step_minutes,
    )
    write_csv(table, out)
    print(f"{report}\nWrote {len(table):,} rows to {out}.")
    if "frequency" not in table:
        print(ZONE_REMINDER.format(report.zone or "ZONE"))


def fetch(
    start: Annotated[str, typer.Option(metavar="DATE", help="The first delivery day.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last delivery day, included.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for prices.csv and frequency.csv.")
    ],
    zone: Annotated[str, typer.Option(help="DK2 or FI.")] = "DK2",
    auction: Auction = "total",
    step_minutes: StepMinutes = 60,
) -> None:
    """Get prices and frequency from Energinet and Fingrid.

    Fingrid (Finnish prices, and the frequency for both zones) needs a free key in the
    environment variable FINGRID_API_KEY. After an interruption, run the same command again.
    """
    from bessmm import data

    reports = data.fetch(zone, start, end, out, True, auction=auction, step_minutes=step_minutes)
    for path, report in reports.items():
        print(f"{report}\nWrote {path}.")
    print(ZONE_REMINDER.format(zone.strip().upper()))


def _parse_pairs(given: list[str] | None, option: str, form: str) -> dict[str, Any]:
    pairs = {}
    for pair in given or []:
        name, equals, value = pair.rpartition("=")
        if not equals:
            raise BessmmError(f"{option} {pair!r} lacks '='. Write it as {option} '{form}'.")
        pairs[name] = value.strip()
    return pairs
