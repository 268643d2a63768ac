"""Tell the user what an import has read, and what looks wrong but was left as it is.

`import_files` and `fetch` end here, once they have a finished table of prices or grid frequency.
`make_report` builds the `ImportReport` that they return. `announce_findings` gives the notices,
which are logged warnings, and `load` calls it too.

The table is indexed by time in UTC, and has a column for each series, such as `spot` (the day-ahead
price), `fcr_n` (the price of the reserve FCR-N) or `frequency`.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.data.importer.quirks import in_a_day_of_zeros
from bessmm.markets import ENERGY_PRICES, FCR, activation_columns, share_columns
from bessmm.notices import Kind, Notices, warn
from bessmm.settings import LIMITS

SUSPECT_BIAS_HZ = 0.01
# In EUR/kWh, all prices but a few spikes are below this. In EUR/MWh, few whole days are.
PER_KWH_BELOW = 2.0
UNITS = dict.fromkeys(ENERGY_PRICES, "EUR/MWh") | dict.fromkeys(LIMITS, "MW")
UNITS |= {"consumption": "MW", "fcr_n_volume": "MW", "frequency": "Hz"}
ROW_NAMES = {1: "min", 15: "quarter-hours", 60: "h"}  # by the step in minutes


@dataclass(frozen=True)
class ImportReport:
    """A summary of what an import has read. Print it to see it as text.

    Attributes
    ----------
    sources : dict of str to str
        For each file or worksheet, its publisher, time zone, bidding zone and series, in words.
    start : pandas.Timestamp
        The time of the table's first row, in UTC.
    end : pandas.Timestamp
        The time of its last row, in UTC.
    columns : list of str
        The series that were read.
    gaps : pandas.DataFrame
        A row for each gap, with its `column`, its `start` and `end` (the first and the last time
        that is missing), and the number of missing `rows`.
    ranges : pandas.DataFrame
        A row for each series, with its `mean`, `min` and `max`.
    step_minutes : int, default 60
        The length of a row of the table: 60, 15 or 1.
    zone : str or None, default None
        The bidding zone, if a file or the user names it.
    """

    sources: dict[str, str]
    start: pd.Timestamp
    end: pd.Timestamp
    columns: list[str]
    gaps: pd.DataFrame
    ranges: pd.DataFrame = field(default_factory=pd.DataFrame)
    step_minutes: int = 60
    zone: str | None = None

    def __str__(self) -> str:
        """Return the report as text: the sources, the period, each series' range, and the gaps."""
        lines = [f"{file}: {description}" for file, description in self.sources.items()]
        lines.append(f"Period: {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M} UTC")
        lines.append(f"Columns: {', '.join(self.columns)}")
        units = UNITS | dict.fromkeys(activation_columns(), "EUR/MWh")
        units |= dict.fromkeys(share_columns(), "of the capacity")
        for column, values in self.ranges.iterrows():
            mean, lowest, highest = (f"{round(value, 4):z.6g}" for value in values)
            unit = units.get(column, "EUR/MW")
            lines.append(f"  {column}: mean {mean} {unit}, range {lowest} to {highest}")
        for column, gaps in self.gaps.groupby("column", sort=False):
            longest = gaps.loc[gaps["rows"].idxmax()]
            lines.append(
                f"Gaps in {column}: {len(gaps):,}, {gaps['rows'].sum():,} "
                f"{ROW_NAMES[self.step_minutes]} in all; the longest is "
                f"{longest['start']:%Y-%m-%d %H:%M} to {longest['end']:%Y-%m-%d %H:%M} UTC"
            )
        return "\n".join(lines if len(self.gaps) else [*lines, "Gaps: none"])


def make_report(
    table: pd.DataFrame,
    sources: dict[str, str],
    step: pd.Timedelta = HOUR,
    asked_for: tuple[pd.Timestamp, pd.Timestamp] | None = None,
    zone: str | None = None,
) -> ImportReport:
    """Return the `ImportReport` of a table that should have a row every `step`.

    A table of frequency is always judged by the minute. `asked_for` is the period that the user
    requested, as (start, exclusive end). If it is given, what the table lacks at either end of that
    period counts as a gap too.
    """
    step = MINUTE if "frequency" in table else step
    start, end = table.index[0], table.index[-1]
    since, until = asked_for or (start, end + step)
    gaps = []
    for column in table:
        known = table[column].dropna().index.union([since - step, until])
        for before in np.flatnonzero(known[1:] - known[:-1] > step):
            first, last = known[before] + step, known[before + 1] - step
            gaps.append((column, first, last, (last - first) // step + 1))
    listed = pd.DataFrame(gaps, columns=["column", "start", "end", "rows"])
    ranges = table.agg(["mean", "min", "max"]).T
    return ImportReport(sources, start, end, list(table), listed, ranges, step // MINUTE, zone)


def announce_findings(table: pd.DataFrame, notices: Notices) -> None:
    """Give the notices that were collected during an import, and warn of suspect values.

    Three things are suspect: a week or more of frequency whose mean is over 10 mHz from 50 Hz,
    prices so low that they may be per kWh, and prices that are 0 for a whole day. The table is not
    changed.
    """
    notices.announce()
    if "frequency" in table and len(table) >= 7 * 24 * 60:
        bias_hz = table["frequency"].mean() - 50
        if abs(bias_hz) > SUSPECT_BIAS_HZ:
            warn(
                f"The frequency averages {1000 * bias_hz:+.0f} mHz from 50 Hz, which suggests a "
                "biased meter and skews FCR-N energy. It is used as it is.",
                Kind.INPUT_DOUBTFUL,
            )
    for name in table.columns.intersection([*ENERGY_PRICES, "fcr_n"]):
        if table[name].abs().replace(0, np.nan).quantile(0.95) < PER_KWH_BELOW:
            warn(
                f"{name} averages only {table[name].mean():.3g}, which looks like a price per kWh, "
                "but is read as EUR/MWh. If it is per kWh, say so with its currency: "
                "bessmm import FILE --unit 'HEADER=CURRENCY/kWh'.",
                Kind.INPUT_DOUBTFUL,
            )
    # The reserve mFRR is left out, because its price is 0 whenever none was bought.
    for name in table.columns.intersection([*ENERGY_PRICES, *FCR]):
        zero = in_a_day_of_zeros(table[name].abs().resample("h").max().tz_convert(MARKET_TIME))
        hours = zero.groupby(zero.index.normalize()).sum()
        if len(days := hours.index[hours >= 12]):
            total = f" and on {len(days) - 1:,} more, {zero.sum():,} hours in all"
            more = total if len(days) > 1 else ""
            warn(
                f"{name} is 0 for the whole day on {days[0]:%Y-%m-%d}{more}. That often stands "
                "for missing data, but is used as a price. If it is missing, empty those cells.",
                Kind.INPUT_DOUBTFUL,
            )
