"""The commands that get market data: `bessmm download`, `bessmm import` and `bessmm fetch`.

`download` gets the study data, which is the fixed set of real prices and grid frequency that the
book uses. `import` converts files that the user has exported, and `fetch` calls the web services of
two grid operators. The work is done in `bessmm.data`. The commands write files, print a report and
return nothing, and Typer shows their docstrings as `--help`.

A *zone* is a bidding zone, an area with one electricity price, such as DK2 (East Denmark). FCR is
the frequency containment reserve, which Sweden and DK2 buy in an early and a late auction.
"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from bessmm.cli.options import check_csv_out
from bessmm.errors import BessmmError

Auction = Annotated[
    str,
    typer.Option(help="The FCR auction to use: early, late, or total (their mean by volume)."),
]
StepMinutes = Annotated[int, typer.Option(help="The time step of the prices: 60 or 15 minutes.")]
ZONE_REMINDER = "The written prices name no zone, so give later commands --zone {}."


def download(
    paper: Annotated[
        bool, typer.Option("--paper", help="Get only the files that chapters 1 to 5 need.")
    ] = False,
) -> None:
    """Download the real market data that the book uses (the study data).

    The files go to the folder that the environment variable BESSMM_DATA names. Without it, they go
    to data/raw in a clone of the project, or else to your cache folder.

    Each file is checked against its SHA-256 checksum. If it is not at its usual address, it is
    looked for in the Software Heritage archive. Any file that is still missing is listed at the
    end. A complete folder is checked without using the network.
    """
    from bessmm import data
    from bessmm.data.study.sources import paper_files, study_files

    folder = data.download(progress=True, paper=paper)
    what, files = ("replication's", paper_files()) if paper else ("study", study_files())
    size_mb = sum(file.size_bytes for file in files) / 1e6
    print(f"The {what} data is complete in {folder}: {len(files)} files, {size_mb:.0f} MB.")


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV, Excel or JSON files, or zip or gzip.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The CSV file to write.", callback=check_csv_out)
    ],
    zone: Annotated[
        str | None, typer.Option(help="The bidding zone, such as DK2, if files have several.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(help="The time zone of files that name none, such as UTC or Europe/Helsinki."),
    ] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read a date such as 01/02/2024."),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark (. or ,) if 1,234 is ambiguous.")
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
            help="The exchange rate, in currency per euro, as in DKK=7.46. May be repeated.",
        ),
    ] = None,
    auction: Auction = "total",
    step_minutes: StepMinutes = 60,
) -> None:
    """Merge files from grid operators or exchanges into one table.

    The result is a CSV file of either prices or grid frequency, which other commands take as
    --prices or --frequency. A report of what was read is printed.
    """
    from bessmm import data
    from bessmm.util.files import write_csv

    columns = {k: v.lower() for k, v in _parse_pairs(column, "--column", "HEADER=NAME").items()}
    if os.path.realpath(out) in map(os.path.realpath, files):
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
    start: Annotated[str, typer.Option(metavar="DATE", help="The first day, as YYYY-MM-DD.")],
    end: Annotated[str, typer.Option(metavar="DATE", help="The last day, which is included.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for prices.csv and frequency.csv.")
    ],
    zone: Annotated[str, typer.Option(help="The bidding zone: DK2 or FI.")] = "DK2",
    auction: Auction = "total",
    step_minutes: StepMinutes = 60,
) -> None:
    """Get prices and grid frequency from Energinet and Fingrid.

    These are the Danish and Finnish grid operators. Fingrid supplies the Finnish prices, and the
    frequency for both zones. It needs a free key in the environment variable FINGRID_API_KEY. After
    an interruption, run the same command again to continue.
    """
    from bessmm import data

    reports = data.fetch(zone, start, end, out, True, auction=auction, step_minutes=step_minutes)
    for path, report in reports.items():
        print(f"{report}\nWrote {path}.")
    print(ZONE_REMINDER.format(zone.strip().upper()))


def _parse_pairs(given: list[str] | None, option: str, form: str) -> dict[str, Any]:
    """Return the values of a repeated option, each written as KEY=VALUE, as a dict of strings.

    If one lacks the equals sign, raise `BessmmError` with the `option`'s name and its proper
    `form`.
    """
    pairs = {}
    for pair in given or []:
        name, equals, value = pair.rpartition("=")
        if not equals:
            raise BessmmError(f"{option} {pair!r} lacks '='. Write it as {option} '{form}'.")
        pairs[name] = value.strip()
    return pairs
