"""Put a zone's prices and the frequency together, from the study data, the sample or own files."""

from datetime import timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from bessmm.data import sample, study
from bessmm.data.cache import cached
from bessmm.data.importing import announce, read_table
from bessmm.data.market_data import PRICE_COLUMNS, MarketData
from bessmm.data.notes import Notes
from bessmm.data.reader import Hints
from bessmm.data.sources import has_study_data, study_folder
from bessmm.data.stand_in import FIRST_DAY, LAST_DAY, Recorded, complete_frequency
from bessmm.errors import BessmmError, notices

STAND_IN_MARGIN = timedelta(days=8)  # so that the days just after the last price can be bid for


def load(
    zone: str = "DK2", prices: Path | str | None = None, frequency: Path | str | None = None
) -> MarketData:
    """A zone's market data. A table without a path is the study data's, or else the sample's."""
    zone = zone.strip().upper()
    if prices is None and zone not in study.ZONES:
        raise BessmmError(
            f"There is no study data for zone {zone!r}. Choose from {', '.join(study.ZONES)}, "
            "or give your own file with --prices."
        )
    synthetic = (prices is None or frequency is None) and not has_study_data()

    if prices is not None:
        price_table = _read_own(prices, zone, PRICE_COLUMNS)
    else:
        price_table = sample.zone_prices(zone) if synthetic else _study_prices(zone)[0]

    if frequency is not None:
        hz = _read_own(frequency, zone, ("frequency",))["frequency"]
    elif prices is not None:
        first, last = price_table.index[0].date(), price_table.index[-1].date()
        recorded = sample.recorded_frequency() if synthetic else _study_recording()[0]
        hz = complete_frequency(recorded, first - STAND_IN_MARGIN, last + STAND_IN_MARGIN)
        origin = (
            "synthetic (`bessmm download` gets recorded days)"
            if synthetic
            else "the study data's clean days of 2021 and 2023, matched by weekday and season"
        )
        notices.warning(f"The frequency is a stand-in: {origin}. Give your own with --frequency.")
    elif synthetic:
        hz = sample.frequency()
    else:
        hz = cached("frequency", study_folder(), lambda: complete_frequency(_study_recording()[0]))

    if synthetic and prices is None:
        notices.warning(
            f"The study data is absent, so {'the prices are' if frequency else 'this runs on'} "
            "synthetic data, which says nothing about the real markets. "
            "Get the real data with `bessmm download`."
        )
    # The copies keep a caller's changes out of the caches.
    return MarketData(price_table.copy(), hz.copy(deep=False), zone, synthetic)


def cleaning_report() -> pd.DataFrame:
    """What was dropped or filled in the study data: zone, series, action, count, unit."""
    columns = ["zone", "series", "action", "count", "unit"]
    if not has_study_data():
        days = (LAST_DAY - FIRST_DAY).days + 1 - len(sample.recorded_frequency())
        row = ["all", "frequency", "synthetic: not generated, given a stand-in", days, "days"]
        return pd.DataFrame([row], columns=columns)
    rows = [
        ("NO1-NO5" if zone.startswith("NO") else zone, *note)
        for zone in study.ZONES
        for note in _study_prices(zone)[1]
    ]
    rows += [("all", *note) for note in _study_recording()[1]]
    report = pd.DataFrame(rows, columns=columns)
    summed = report.groupby(["zone", "series", "action", "unit"], sort=False, as_index=False).sum()
    return summed[columns]


def _read_own(path: Path | str, zone: str, wanted: tuple[str, ...]) -> pd.DataFrame:
    notes = Notes()
    table = read_table([Path(path)], Hints(zone), notes, wanted)[0]
    announce(table, notes)
    return table


def _study_prices(zone: str) -> tuple[pd.DataFrame, Notes]:
    return cached(zone, study_folder(), partial(study.zone_prices, study_folder(), zone))


def _study_recording() -> tuple[Recorded, Notes]:
    return cached("recorded", study_folder(), partial(study.recorded_frequency, study_folder()))
