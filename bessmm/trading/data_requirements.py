"""What a day needs of the study data: which files it lacks, and where a series changes."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date

from bessmm.clock import midnight
from bessmm.data import MarketData
from bessmm.data.study.sources import describe_missing_files
from bessmm.errors import MissingData
from bessmm.markets import FCR, REGULATING, TABLE
from bessmm.notices import Kind, Notices, warn
from bessmm.scenarios.columns import needs_regulating

FCR_SOURCE_CHANGE = date(2022, 1, 14)  # DK2's FCR prices are Energinet's before this day


def series_needed(markets: Collection[str]) -> set[str]:
    """All that bidding in, or settling, these markets may read."""
    series = {"spot", *(TABLE[name].column for name in markets)}
    if any(map(needs_regulating, markets)):
        series |= set(REGULATING)
    if any(TABLE[name].droop_hz for name in markets):
        series.add("frequency")
    return series


@contextmanager
def requiring_data(
    data: MarketData, series: Collection[str], day: date, back: int, notices: Notices
) -> Iterator[None]:
    """Refuse a day that lacks a file. If it may go without, name the file in a note or an error."""
    data.check_downloaded(day, series, back)
    if lacking := data.lacking_for(series, day, back):
        notices.add_sentence(
            f"This result may differ on the whole study data. {describe_missing_files(lacking)}",
            Kind.FILE_LACKING,
        )
    try:
        yield
    except MissingData as error:
        if lacking:
            raise MissingData(f"{error} {describe_missing_files(lacking)}") from None
        raise


def warn_of_source_change(
    data: MarketData, series: Collection[str], first: date, last: date, back: int = 0
) -> None:
    """Say so if these days, with `back` days of history, have FCR prices from both publishers."""
    if (data.origin, data.zone) != ("study", "DK2"):
        return
    prices = data.between(midnight(first, -back), midnight(last, 1)).prices
    hours = prices.filter([name for name in FCR if name in series]).dropna(how="all").index
    if len(hours) and hours[0] < midnight(FCR_SOURCE_CHANGE) <= hours[-1]:
        warn(
            f"This result or its history spans {FCR_SOURCE_CHANGE}, where DK2's FCR prices change "
            "from Energinet's series to Svenska kraftnät's. For FCR-D up, that was 11-13 % higher "
            "in 2019-2021.",
            Kind.SOURCE_CHANGES,
        )
