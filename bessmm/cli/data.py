"""The commands that bring data in: download, import and fetch."""

from pathlib import Path
from typing import Annotated

import typer

from bessmm.errors import BessmmError


def download() -> None:
    """Get the study data (58 MB), checked by SHA-256, into $BESSMM_DATA or the default folder."""
    from bessmm import data

    print(f"The study data is complete in {data.download(progress=True)}.")


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV or Excel files, as downloaded.")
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
            help="What a column holds: a series such as spot or fcr_n, or time, date, minute, "
            "zone or skip. May be repeated.",
        ),
    ] = None,
) -> None:
    """Merge operators' exports into one hourly prices table, or one frequency table."""
    from bessmm import data
    from bessmm.files import write_csv

    columns = {}
    for pair in column or []:
        header, equals, name = pair.rpartition("=")
        if not equals:
            raise BessmmError(f"--column {pair!r} lacks '='. Write it like --column 'Price=spot'.")
        columns[header] = name.strip().lower()
    if out.resolve() in [file.resolve() for file in files]:
        raise BessmmError(f"--out {out} would overwrite a file being imported. Give another name.")
    table, report = data.import_files(
        files, zone, timezone, day_first=day_first, decimal=decimal, columns=columns
    )
    write_csv(table, out)
    print(f"{report}\nWrote {len(table):,} rows to {out}.")


def fetch(
    start: Annotated[str, typer.Option(metavar="DATE", help="The first delivery day.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last delivery day, included.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for prices.csv and frequency.csv.")
    ],
    zone: Annotated[str, typer.Option(help="DK2 or FI.")] = "DK2",
) -> None:
    """Get prices and frequency from Energinet and Fingrid.

    Fingrid (Finnish prices, and the frequency for both zones) needs a free key in the
    environment variable FINGRID_API_KEY. After an interruption, run the same command again.
    """
    from bessmm import data

    for path, report in data.fetch(zone, start, end, out, progress=True).items():
        print(f"{report}\nWrote {path}.")
