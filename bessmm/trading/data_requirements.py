"""Check that the study data covers a day, and warn where a price series changes its publisher.

The *study data* is the set of public price and frequency files that `bessmm download` fetches. A
user may have only some of them. Bidding, settlement and backtests use this module to find which
series they need, and to name the missing file when a day cannot be run.

A *series* is a price column, such as "spot" or "fcr_n", or the grid's "frequency". FCR stands for
the frequency containment reserves, and DK2 is the price zone of East Denmark. `back` is always a
number of days of history before the first day.
"""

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

# DK2's FCR prices come from Energinet before this day, and from Svenska kraftnät from then on.
FCR_SOURCE_CHANGE = date(2022, 1, 14)


def series_needed(markets: Collection[str]) -> set[str]:
    """Return the names of all the series that bidding in these markets, or settling them, may read.

    These are "spot" and each market's own price. The regulating prices (of balancing energy) and
    "frequency" are added if any of the markets depends on them.
    """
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
    """Guard a `with` block that needs these series on `day` and on the `back` days before it.

    If a required study file is missing, this raises `MissingData` before the block runs. If only
    optional files are missing, the block runs and `notices` gets a sentence that names them. Should
    the block then raise `MissingData` itself, their names are added to its message as a likely
    cause.
    """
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
    """Log a warning if a result mixes DK2's FCR prices from two publishers.

    That happens if `series` includes an FCR price, and the days from `back` days before `first` up
    to `last` have such prices on both sides of `FCR_SOURCE_CHANGE`. It concerns only the study
    data.
    """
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
