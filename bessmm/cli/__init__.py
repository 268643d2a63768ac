"""The command line. Commands import what they need when they run, so --help answers at once."""

import io
import logging
import sys
from typing import Annotated

import typer

from bessmm.cli import book, data, trading
from bessmm.cli.output import NoticePrinter
from bessmm.errors import BessmmError
from bessmm.notices import logger

app = typer.Typer(
    help="Forecast, bid and settle a battery in the Nordic FCR and spot markets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("book")(book.book)
app.command("download")(data.download)
app.command("import")(data.import_files)
app.command("fetch")(data.fetch)
app.command("forecast")(trading.forecast)
app.command("bid")(trading.bid)
app.command("settle")(trading.settle)
app.command("backtest")(trading.backtest)


def print_version(requested: bool) -> None:
    if requested:
        from importlib.metadata import version

        print(f"bessmm {version('bessmm')}")
        raise typer.Exit


@app.callback()
def options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Reports quote users' files, whose letters a terminal's encoding may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger.addHandler(NoticePrinter())
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        app(prog_name="bessmm")
    except BessmmError as error:
        sys.exit(f"Error: {error}")
