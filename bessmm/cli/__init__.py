"""The `bessmm` command line: a Typer application with one subcommand for each task.

This file registers the subcommands, and has the entry point `main`. They are defined in:

- `book.py`: `book` builds the Jupyter Book that presents the study.
- `data.py`: `download` gets the book's own data set, `import` reads a user's exported files, and
  `fetch` asks the grid operators' web services for any period.
- `trading.py`: `forecast`, `bid`, `settle` and `backtest`.

Each command imports NumPy, pandas and Pyomo only when it runs, so that `--help` answers at once.
"""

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
    help="Forecast prices, and make and settle a battery's bids in the Nordic power markets.",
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
    """Print the package's version and exit, if `--version` was given."""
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
    """Declare `--version`, the one option that comes before a subcommand."""


def main() -> None:
    """Run the command line, with the package's notices (its warnings) on standard error.

    A `BessmmError` ends the program with its message and a non-zero status, and no traceback.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Our output may quote a user's file, with characters that the terminal cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger.addHandler(NoticePrinter())
    logger.setLevel(logging.INFO)
    logger.propagate = False  # or another handler could print each notice again
    try:
        app(prog_name="bessmm")
    except BessmmError as error:
        sys.exit(f"Error: {error}")
