"""Load a bidding zone's prices and the grid frequency into a `MarketData`.

`load` is where the commands, the chapters and a user's scripts get their data. Each of its two
tables, the prices and the frequency, comes from one of three places:

- a file that the user names;
- the study data, which is the real data behind the book, and which `bessmm download` gets;
- the synthetic sample, which is used when the study data is absent.

The frequency matters only for frequency containment reserve (FCR). The study data has it for 2021
and 2023, and other days borrow it from those years (see `frequency_proxy`).

The module also reads a user's own price forecast, and reports how the study data was cleaned. A
notice is a message to the user, through the logger "bessmm", about something short of an error.
"""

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
from bessmm.zones import zone_named

DEFAULT_ZONE = "DK2"
PAPER_ZONES = ("DK2", "FI", "NO1")  # the capital's zone in each of the paper's countries
PROXY_MARGIN = timedelta(days=8)  # so that the days just after the last price can be bid for


def load(
    zone: str | None = None, prices: Path | str | None = None, frequency: Path | str | None = None
) -> MarketData:
    """Load a bidding zone's prices and the grid frequency.

    A table for which you give no file comes from the study data. If that has not been downloaded,
    it comes from the synthetic sample, and a notice says so.

    Parameters
    ----------
    zone : str, optional
        The bidding zone. The study data has DK1, DK2, SE3, FI and NO1 to NO5. Spellings such as
        "dk-2" and "Finland" work too. With `prices` it may be any zone, and an unknown one gets a
        notice. By default it is the one zone that the prices file names, or else DK2, with a
        notice.
    prices : Path or str, optional
        A file of your own prices, which replaces all of the zone's study prices. It may be any file
        that `import_files` can read without options.
    frequency : Path or str, optional
        A file of your own frequency readings, in Hz. Without one, a day that the study data has not
        recorded borrows the frequency of a recorded day of the same weekday and season. DK1 lies
        outside the Nordic grid, so it gets no frequency, even if you give a file.

    Returns
    -------
    MarketData
        The prices by the hour and the frequency by the minute, both indexed by UTC time.

    Raises
    ------
    BessmmError
        If a file cannot be read or understood, or if a study file is damaged. Also if you give no
        `prices`, and the study data has none for the zone.

    Examples
    --------
    >>> import bessmm
    >>> data = bessmm.load("DK2")
    >>> data.prices.loc["2021-03-01", ["spot", "fcr_n"]].shape
    (24, 2)
    >>> len(data.frequency.loc["2021-03-01"])
    1440

    With prices of your own:

    >>> with open("prices.csv", "w") as file:
    ...     print("time,spot", file=file)
    ...     print("2024-03-01T00:00:00Z,60", file=file)
    ...     print("2024-03-01T01:00:00Z,55", file=file)
    >>> bessmm.load("SE3", prices="prices.csv").prices["spot"].tolist()
    [60.0, 55.0]
    """
    zone = None if zone is None else zone_named(zone)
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
    # The dataclass is frozen, and these three fields are not arguments of its constructor.
    vars(data)["lacking"] = tuple(lacking)
    if frequency is None and hz is not None and not synthetic:
        vars(data)["recorded_days"] = tuple(sorted(_study_recording()[0]))
    if prices is None and frequency is None:
        vars(data)["origin"] = "sample" if synthetic else "study"
    return data


def read_forecast(path: str | None, zone: str) -> MarketData | None:
    """Read a user's price forecast into a `MarketData` that has no frequency.

    The file has the form of a prices file. The result is None if `path` is None.
    """
    if path is None:
        return None
    prices, _, within_hour = _read_user_file(path, zone, tuple(price_columns()))
    # The means let the user notice a mistaken column, or a currency that the file does not name.
    means = ", ".join(f"{column} {eur:,.2f}" for column, eur in prices.mean().items())
    inform(f"The forecast {path} has these mean prices in EUR: {means}.", Kind.INPUT_READ)
    forecast = MarketData(prices, None, within_hour=within_hour)
    vars(forecast)["zone"] = zone  # set afterwards, so that an unknown zone gets no second notice
    return forecast


def origin_of(data: MarketData) -> str:
    """Return where the data came from: "study", "sample", or "own" for the user's own.

    This is `data.origin`, except that prices edited in place after loading count as "own".
    """
    if data.origin == "own":
        return "own"
    original = _default_prices(data.zone)[0].reindex(data.prices.index)
    return data.origin if data.prices.equals(original) else "own"


def lacking_files() -> list[Source]:
    """Return the study files of prices or frequency that are missing, for any zone.

    The list is empty if there is no study data at all, since the synthetic sample is then used.
    """
    needed = sources.files_with([*PRICE_COLUMNS, "frequency"])
    return sources.missing(needed) if has_study_data() else []


def cleaning_report(paper: bool = False) -> pd.DataFrame:
    """Return a table that counts what was dropped, filled or corrected in the study data.

    Files that are missing from the study folder are left out, with a notice.

    Parameters
    ----------
    paper : bool, default False
        If true, cover only the files that the replication of the paper needs, and its zones DK2, FI
        and NO1. Otherwise cover everything, with Norway's five zones added up as "NO1-NO5".

    Returns
    -------
    pandas.DataFrame
        One numbered row for each zone, series and cleaning step. The columns are `zone` ("all" for
        the frequency), `series`, `action` (what was done, in words), `count`, and `unit` (hours,
        minutes or days). Without the study data there is a single row, which counts the days on
        which the synthetic sample borrows its frequency.

    Raises
    ------
    BessmmError
        If a study file is damaged.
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
    """Read the `wanted` series from a user's file, and return (table, zone, deviations).

    The table has prices by the hour, or the frequency by the minute. The zone is the one given, or
    else the one that the file names, or else the default. The deviations say how far each
    quarter-hour's energy price is from its hour's mean, as in `MarketData.within_hour`.
    """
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
    """Return the default zone, and tell the user that it is being assumed."""
    warn(
        f"No zone was given, so {DEFAULT_ZONE} is assumed. Name yours with --zone.", Kind.INPUT_READ
    )
    return DEFAULT_ZONE


def _default_prices(zone: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a zone's (hourly prices, quarter-hour deviations), from the study data or sample.

    The deviations are as in `MarketData.within_hour`. Both tables are copies, so they may be
    edited.
    """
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
    """Return the first day of the earliest missing file that starts after the last price.

    Optional files do not count. The result is None if there is no such file.
    """
    later = [s for s in lacking if not s.optional and s.first_day > prices.index[-1].date()]
    return min((source.first_day for source in later), default=None)


def _default_frequency(prices: pd.DataFrame, synthetic: bool) -> pd.Series:
    """Return the frequency to go with the study's or the sample's prices, in Hz by the minute.

    It runs from 2018 to the end of 2023, or to the day of the last FCR price if that is later.
    """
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
    """Return a frequency to go with a user's own prices, in Hz by the minute, and give a notice.

    It is made of the recorded days of the study data, or of the sample if `synthetic` is true. It
    covers the period of the prices, and `PROXY_MARGIN` on either side.
    """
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
    """Return the zone's study price files that are present; with `paper`, the paper's only."""
    files = sources.present(sources.files_with(PRICE_COLUMNS, zone))
    return [source for source in files if source.paper or not paper]


def _frequency_files() -> list[Source]:
    """Return the study files that hold the frequency, whether they are present or not."""
    return sources.files_with(["frequency"])


def _study_prices(zone: str, paper: bool = False) -> tuple[pd.DataFrame, Notices, pd.DataFrame]:
    """Return a zone's (hourly prices, record of cleaning, quarter-hour deviations), cached.

    They are built from the study files that are present. With `paper`, only the files that the
    replication of the paper needs are used.
    """
    folder, files = study_folder(), _price_files(zone, paper)
    name = zone if files == _price_files(zone) else f"{zone}-paper"
    return cached(name, folder, partial(tables.zone_prices, folder, zone, files), files)


def _study_recording() -> tuple[Recorded, Notices]:
    """Return the study's (Hz by minute for each clean day, record of cleaning), cached."""
    folder = study_folder()
    build = partial(tables.recorded_frequency, folder)
    return cached("recorded", folder, build, _frequency_files())
