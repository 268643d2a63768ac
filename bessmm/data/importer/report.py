"""What an import tells the user: what it read, and what looks wrong but was left alone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.data.importer.local_time import HOUR, MINUTE
from bessmm.data.importer.quirks import in_a_day_of_zeros
from bessmm.markets import ENERGY_PRICES, FCR
from bessmm.notices import Kind, Notices, warn

SUSPECT_BIAS_HZ = 0.01
PER_KWH_BELOW = 2.0  # all but a few spikes, in EUR/kWh. Few whole days are that cheap in EUR/MWh
UNITS = dict.fromkeys(ENERGY_PRICES, "EUR/MWh")
UNITS |= {"consumption": "MW", "fcr_n_volume": "MW", "frequency": "Hz"}
ROW_NAMES = {1: "min", 15: "quarter-hours", 60: "h"}


@dataclass(frozen=True)
class ImportReport:
    """What was read. `print` it for a summary."""

    sources: dict[str, str]  # for each file: its publisher, clock, zone and series
    start: pd.Timestamp  # of the first row
    end: pd.Timestamp  # of the last row
    columns: list[str]
    gaps: pd.DataFrame  # one row a gap: column, start, end (the last row missing), rows
    ranges: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row a column: mean, min, max
    step_minutes: int = 60
    zone: str | None = None  # if a file or the user names it

    def __str__(self) -> str:
        lines = [f"{file}: {description}" for file, description in self.sources.items()]
        lines.append(f"Period: {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M} UTC")
        lines.append(f"Columns: {', '.join(self.columns)}")
        for column, values in self.ranges.iterrows():
            mean, lowest, highest = (f"{round(value, 4):z.6g}" for value in values)
            unit = UNITS.get(column, "EUR/MW")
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
    """What is missing at either end of a period that was `asked_for` counts as a gap too."""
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
    """Tell the user what was changed on the way, and what is suspect."""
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
    for name in table.columns.intersection([*ENERGY_PRICES, *FCR]):  # mFRR at 0 was not bought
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
