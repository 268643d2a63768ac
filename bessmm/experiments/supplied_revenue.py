"""Read a user's own hourly revenue data, to use in the forecasting study in place of ours.

The study, in `revenue_study`, repeats that of the paper that bessmm replicates. It forecasts the
revenue, which is price times volume, of day-ahead energy ("spot") and of the frequency reserve
FCR-N ("fcr_n"), in three bidding zones. A reader who has other data, such as the authors' own, can
load it in the forecasting chapter with `read_revenues`.

The paper works with the logarithm of revenue, so a file may hold either euros or logarithms. The
user says which, and we refuse values whose size contradicts that.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bessmm.data.importer.named_columns import read_columns
from bessmm.errors import BessmmError, check_type
from bessmm.experiments.revenue_study import FEWEST_WEEKS, SERIES, Supplied, windows

Table: TypeAlias = str | Path | pd.DataFrame
Source = tuple[Table, str, str | Sequence[str]]  # the table, its times, and the revenue's factors

# These limits tell logarithms from plain values. No Nordic market turns over e^18 EUR (66 million)
# in a usual hour, or e^25 EUR in any hour. A plain price or volume, on the other hand, will exceed
# 18 at some time over many weeks.
USUAL_LOG, LARGEST_LOG = 18, 25


def read_revenues(
    sources: Mapping[tuple[str, str], Source], *, time_zone: str | None, logged: bool
) -> Supplied:
    """Read and check hourly revenue series, which the study's functions take as `supplied`.

    Parameters
    ----------
    sources : dict
        For each (market, zone) of the paper's study, a tuple of three parts: a file or a DataFrame,
        the name of the column with each hour's start, and the columns whose product is the revenue.
        These are a price and a volume, or the revenue alone. An example is `{("spot", "DK2"):
        ("a.csv", "Time", ["Price", "Volume"])}`.
    time_zone : str or None
        The time zone of any times that have no UTC offset.
    logged : bool
        Whether the values are natural logarithms.

    Returns
    -------
    dict of Series
        For each (market, zone), the revenue in EUR by UTC hour.

    Raises
    ------
    BessmmError
        If the study has no such series, if a table cannot be read or is not hourly, if the size of
        the values contradicts `logged`, or if fewer than 10 weeks of 2019 to 2021 can be fitted and
        scored.
    """
    supplied: Supplied = {}
    for key, source in sources.items():
        if key not in SERIES:
            raise BessmmError(f"The study has no series {key!r}. Choose from {SERIES}.")
        try:
            supplied[key] = _read_revenue_eur(source, time_zone, logged)
            if (weeks := len(windows(*key, supplied))) < FEWEST_WEEKS:
                raise BessmmError(
                    f"Only {weeks} of the weeks of 2019-2021 can be fitted and scored. "
                    f"Give at least {FEWEST_WEEKS + 2} weeks of hourly values from those years."
                )
        except BessmmError as error:
            raise BessmmError(f"{key}: {error}") from None
    return supplied


def _read_revenue_eur(source: Source, time_zone: str | None, logged: bool) -> pd.Series:
    """Return one source's revenue in EUR by UTC hour, sorted and without missing values."""
    check_type("logged", logged, bool, "True or False")
    if not isinstance(source, tuple | list) or len(source) != 3:
        raise BessmmError('Give a file and its columns, as ("a.csv", "Time", ["Price", "Volume"]).')
    table, time, factors = source
    if not isinstance(time, str):
        raise BessmmError("Name one column of times. Join a date and an hour into one first.")
    names = [factors] if isinstance(factors, str) else list(factors)
    if len(names) not in (1, 2):
        raise BessmmError("Name two columns, the price and the volume, or one, the revenue.")
    values = read_columns(table, time, names, time_zone)
    hours = pd.DatetimeIndex(values.index)
    if hours.has_duplicates:
        raise BessmmError(
            f"{hours[hours.duplicated()][0]} appears twice. Give one row per hour, for one "
            "country, with the date and the hour in one column, and check the time zone."
        )
    if len(off_the_hour := hours[hours != hours.floor("h")]):
        raise BessmmError(f"{off_the_hour[0]} is not the start of an hour. Give hourly values.")
    return _multiply_to_eur(values.replace(-np.inf, np.nan), logged).dropna().sort_index()


def _multiply_to_eur(values: pd.DataFrame, logged: bool) -> pd.Series:
    """Return the revenue in EUR for each row, as the product of the columns.

    If `logged`, the columns are the logarithms of the factors. Raises `BessmmError` if the values
    are too small to be plain amounts, or too large to be logarithms.
    """
    if not logged:
        if values.max().max() < USUAL_LOG:
            raise BessmmError(
                f"No value reaches {USUAL_LOG}, so these look like logarithms. Set logged=True."
            )
        return values.prod(axis=1, skipna=False)
    logs = values.sum(axis=1, skipna=False)
    if logs.median() > USUAL_LOG or logs.max() > LARGEST_LOG:
        raise BessmmError(
            f"A log revenue of {logs.max():,.0f} is too large, so these do not look like "
            "logarithms. Set logged=False, or take the log of every column."
        )
    return np.exp(logs)
