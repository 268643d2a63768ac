"""Put a zone's prices and the frequency together, from the study data, the sample or own files."""

from datetime import date, timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from bessmm.data import sample
from bessmm.data.frequency_proxy import FIRST_DAY, LAST_DAY, Recorded, complete_frequency
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.importing import read_table
from bessmm.data.importer.reader import SeveralZones
from bessmm.data.importer.report import announce_findings
from bessmm.data.importer.resampling import with_quarters_kept
from bessmm.data.market_data import MarketData, hour_differences
from bessmm.data.study import sources, tables
from bessmm.data.study.cache import cached
from bessmm.data.study.sources import Source, has_study_data, study_folder
from bessmm.errors import BessmmError, MissingData
from bessmm.markets import CONTINENTAL, FCR, PRICE_COLUMNS, price_columns
from bessmm.notices import Kind, Notices, inform, warn

DEFAULT_ZONE = "DK2"
PAPER_ZONES = ("DK2", "FI", "NO1")  # each of its countries is represented by its capital's zone
PROXY_MARGIN = timedelta(days=8)  # so that the days just after the last price can be bid for


def load(
    zone: str | None = None, prices: Path | str | None = None, frequency: Path | str | None = None
) -> MarketData:
    """A zone's market data. A table without a path is the study data's, or else the sample's.

    Without a zone, it is the one zone that the prices file names, or else DK2.
    """
    zone = None if zone is None else str(zone).strip().upper()
    lacking: list[Source] = []
    if prices is not None:
        price_table, zone, within_hour = _read_user_file(prices, zone, tuple(price_columns()))
        synthetic = False
    else:
        zone = zone or _assumed_zone()
        (price_table, within_hour), synthetic = _default_prices(zone), not has_study_data()
        if not synthetic:
            lacking += sources.missing(sources.files_with(PRICE_COLUMNS, zone))
    not_downloaded_from = _first_day_not_downloaded(price_table, lacking)

    if zone in CONTINENTAL:
        hz = None
        if frequency is not None:
            warn(
                f"{zone} lies outside the Nordic grid, so {frequency} is not used.",
                Kind.INPUT_IGNORED,
            )
    elif frequency is not None:
        hz = _read_user_file(frequency, zone, ("frequency",))[0]["frequency"]
    elif has_study_data() and (no_frequency := sources.missing(_frequency_files())):
        hz = None
        lacking += no_frequency
    else:
        synthetic = not has_study_data()
        hz = (_default_frequency if prices is None else _proxy_frequency)(price_table, synthetic)

    if synthetic and prices is None:
        warn(
            f"The study data is absent, so {'the prices are' if frequency else 'this runs on'} "
            "synthetic data, which says nothing about the real markets. "
            "Get the real data with `bessmm download`.",
            Kind.SYNTHETIC_DATA,
        )
    if lacking:
        warn(
            f"{zone}'s data is incomplete. {sources.describe_missing_files(lacking)}",
            Kind.STUDY_INCOMPLETE,
        )
    data = MarketData(price_table, hz, zone, synthetic, not_downloaded_from, within_hour)
    vars(data)["lacking"] = tuple(lacking)
    if frequency is None and hz is not None and not synthetic:
        vars(data)["recorded_days"] = tuple(sorted(_study_recording()[0]))
    if prices is None and frequency is None:
        vars(data)["origin"] = "sample" if synthetic else "study"
    return data


def read_forecast(path: str | None, zone: str) -> MarketData | None:
    """A user's own forecast, which has the form of a prices file."""
    if path is None:
        return None
    prices, _, within_hour = _read_user_file(path, zone, tuple(price_columns()))
    # Only its mean can show a column that was mistaken, or a currency that the file does not name.
    means = ", ".join(f"{column} {eur:,.2f}" for column, eur in prices.mean().items())
    inform(f"The forecast {path} has these mean prices in EUR: {means}.", Kind.INPUT_READ)
    return MarketData(prices, None, zone, within_hour=within_hour)


def origin_of(data: MarketData) -> str:
    """`data.origin`, unless the prices were edited in place after loading."""
    if data.origin == "own":
        return "own"
    original = _default_prices(data.zone)[0].reindex(data.prices.index)
    return data.origin if data.prices.equals(original) else "own"


def lacking_files() -> list[Source]:
    """The files that some zone's tables lack. The sample lacks none."""
    needed = sources.files_with([*PRICE_COLUMNS, "frequency"])
    return sources.missing(needed) if has_study_data() else []


def cleaning_report(paper: bool = False) -> pd.DataFrame:
    """What was dropped or filled in the study data: zone, series, action, count, unit.

    With `paper`, it covers only the files and zones of the paper's replication.
    """
    columns = ["zone", "series", "action", "count", "unit"]
    if not has_study_data():
        days = (LAST_DAY - FIRST_DAY).days + 1 - len(sample.recorded_frequency())
        row = ["all", "frequency", "synthetic: not generated, borrowed", days, "days"]
        return pd.DataFrame([row], columns=columns)
    rows = [
        ("NO1-NO5" if zone.startswith("NO") and not paper else zone, *notice[:4])
        for zone in (PAPER_ZONES if paper else tables.ZONES)
        if _price_files(zone, paper)
        for notice in _study_prices(zone, paper)[1]
    ]
    if not sources.missing(_frequency_files()):
        rows += [("all", *notice[:4]) for notice in _study_recording()[1]]
    if lacking := [source for source in lacking_files() if source.paper or not paper]:
        warn(
            f"The report is incomplete. {sources.describe_missing_files(lacking)}",
            Kind.FILE_LACKING,
        )
    report = pd.DataFrame(rows, columns=columns)
    summed = report.groupby(["zone", "series", "action", "unit"], sort=False, as_index=False).sum()
    return summed[columns]


def _read_user_file(
    path: Path | str, zone: str | None, wanted: tuple[str, ...]
) -> tuple[pd.DataFrame, str, pd.DataFrame]:
    notices = Notices()
    try:
        read = read_table([Path(path)], Hints(zone), notices, wanted)
    except SeveralZones:
        return _read_user_file(path, _assumed_zone(), wanted)
    table, named, quarters = read.table, read.zone, read.quarters
    announce_findings(table, with_quarters_kept(notices))
    if named and not zone:
        inform(f"The zone is {named}, as {path} says.", Kind.INPUT_READ)
    return table, zone or named or _assumed_zone(), hour_differences(quarters)


def _assumed_zone() -> str:
    warn(
        f"No zone was given, so {DEFAULT_ZONE} is assumed. Name yours with --zone.", Kind.INPUT_READ
    )
    return DEFAULT_ZONE


def _default_prices(zone: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if zone not in tables.ZONES:
        raise BessmmError(
            f"There is no study data for zone {zone!r}. Choose from {', '.join(tables.ZONES)}, "
            "or give your own file with --prices."
        )
    if not has_study_data():
        return sample.zone_prices(zone).copy(), hour_differences(None)
    if not _price_files(zone):
        problem = sources.describe_missing_files(sources.files_with(PRICE_COLUMNS, zone))
        raise MissingData(f"There are no prices for {zone}. {problem}")
    prices, _, within_hour = _study_prices(zone)
    return prices.copy(), within_hour.copy()


def _first_day_not_downloaded(prices: pd.DataFrame, lacking: list[Source]) -> date | None:
    """Where the lacking files would take up, if the prices end before them."""
    later = [s for s in lacking if not s.optional and s.first_day > prices.index[-1].date()]
    return min((source.first_day for source in later), default=None)


def _default_frequency(prices: pd.DataFrame, synthetic: bool) -> pd.Series:
    """The study years, and on to the zone's last FCR price."""
    priced = prices.filter(FCR).dropna(how="all").index
    last = max([LAST_DAY, *priced[-1:].date])
    if synthetic:
        return sample.frequency(last)
    return cached(
        f"frequency-{last}",
        study_folder(),
        lambda: complete_frequency(_study_recording()[0], last=last),
        _frequency_files(),
    )


def _proxy_frequency(prices: pd.DataFrame, synthetic: bool) -> pd.Series:
    origin = (
        "synthetic (`bessmm download` gets recorded days)"
        if synthetic
        else "the study data's clean days of 2021 and 2023, matched by weekday and season"
    )
    warn(
        f"The frequency is borrowed: {origin}. Give your own with --frequency.",
        Kind.FREQUENCY_BORROWED,
    )
    first, last = prices.index[0].date(), prices.index[-1].date()
    recorded = sample.recorded_frequency() if synthetic else _study_recording()[0]
    return complete_frequency(recorded, first - PROXY_MARGIN, last + PROXY_MARGIN)


def _price_files(zone: str, paper: bool = False) -> list[Source]:
    files = sources.present(sources.files_with(PRICE_COLUMNS, zone))
    return [source for source in files if source.paper or not paper]


def _frequency_files() -> list[Source]:
    return sources.files_with(["frequency"])


def _study_prices(zone: str, paper: bool = False) -> tuple[pd.DataFrame, Notices, pd.DataFrame]:
    folder, files = study_folder(), _price_files(zone, paper)
    name = zone if files == _price_files(zone) else f"{zone}-paper"
    return cached(name, folder, partial(tables.zone_prices, folder, zone, files), files)


def _study_recording() -> tuple[Recorded, Notices]:
    folder = study_folder()
    build = partial(tables.recorded_frequency, folder)
    return cached("recorded", folder, build, _frequency_files())
