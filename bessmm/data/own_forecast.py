"""Read a user's own forecast, which has the form of a prices file."""

from pathlib import Path

from bessmm.data.importer.hints import Hints
from bessmm.data.importer.importing import read_table
from bessmm.data.importer.report import announce
from bessmm.data.importer.steps import with_quarters_kept
from bessmm.data.market_data import MarketData, hour_differences
from bessmm.data.notes import Notes
from bessmm.errors import notices
from bessmm.markets import price_columns


def read_forecast(path: str | None, zone: str) -> MarketData | None:
    if path is None:
        return None
    notes = Notes()
    read = read_table([Path(path)], Hints(zone), notes, price_columns())
    # Only its mean can show a column that was mistaken, or a currency that the file does not name.
    means = ", ".join(f"{column} {eur:,.2f}" for column, eur in read.table.mean().items())
    notices.info(f"The forecast {path} has these mean prices in EUR: {means}.")
    announce(read.table, with_quarters_kept(notes))
    return MarketData(read.table, None, zone, within_hour=hour_differences(read.quarters))
