"""Join and clean the study files, to give a bidding zone's prices and the recorded frequency.

The study data is the set of real market files behind the book. `bessmm.load` calls `zone_prices`
and `recorded_frequency`, and caches what they return. The files are parsed by the same importer as
a user's own, and this module then mends their known faults. Each repair is counted in a `Notices`
list, from which `cleaning_report` makes its table.

All tables are indexed by UTC time. A delivery day is a calendar day in Central European time.
Spot is the day-ahead energy price, FCR is frequency containment reserve, and the regulating prices
are those of balancing energy. Load means a zone's consumption. ENTSO-E, the association of Europe's
grid operators, and Statnett, the Norwegian operator, are two of the publishers.
"""

from datetime import date
from functools import reduce
from pathlib import Path

import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.data.frequency_proxy import FIRST_DAY, LAST_DAY, SHORT_FREQUENCY_GAP_MIN, Recorded
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.importing import read_table
from bessmm.data.importer.named_columns import read_columns
from bessmm.data.market_data import hour_differences
from bessmm.data.study.sources import Source, study_files
from bessmm.markets import FCR, MFRR, PRICE_COLUMNS
from bessmm.notices import Notices

ZONES = tuple(sorted({zone for source in study_files() for zone in source.zones}))
# A load is a spike if it differs by more than this factor from the median of five hours around it.
SPIKE_RATIO = 1.3
SHORT_LOAD_GAP_H = 6  # a gap up to this long is interpolated
SHORT_REGULATING_GAP_H = 48  # a gap up to this long is filled with the spot price
FROZEN_AFTER_MIN = 15  # a frequency that stays the same for longer comes from a frozen meter


def zone_prices(
    folder: Path, zone: str, files: list[Source]
) -> tuple[pd.DataFrame, Notices, pd.DataFrame]:
    """Return a zone's (hourly prices, record of cleaning, quarter-hour deviations) from `files`.

    The prices have a row for every hour, with NaN in the gaps. A short gap in a regulating price is
    filled with spot, as in an hour without regulation. The deviations say how far each
    quarter-hour's energy price is from its hour's mean, as in `MarketData.within_hour`.
    """
    notices, parts, quarters = Notices(), [], None
    if hourly := [source for source in files if source.step_minutes == 60]:
        parts.append(_join_files(folder, zone, hourly, notices))
    if finer := [source for source in files if source not in hourly]:
        quarters = _join_files(folder, zone, finer, notices)
        parts.append(_hourly_means(quarters, notices))
    prices = reduce(pd.DataFrame.combine_first, parts).asfreq("h")
    prices = prices[[name for name in PRICE_COLUMNS if name in prices]]

    spot = prices.reindex(columns=["spot"])["spot"]  # all NaN if the spot files are missing
    for name in prices.columns.intersection(["regulating_up", "regulating_down"]):
        fill = _short_gaps(prices[name], SHORT_REGULATING_GAP_H) & spot.notna()
        prices[name] = prices[name].mask(fill, spot)
        notices.add(name, "short gaps filled with spot", fill.sum())
    return prices, notices, hour_differences(quarters)


def _hourly_means(quarters: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return the hourly means of a quarter-hourly table, and count its gaps in `notices`.

    An hour that lacks some of its quarters gets the mean of the others.
    """
    by_hour = quarters.resample("h")
    prices, counts = by_hour.mean().round(9), by_hour.count()
    for name in quarters:
        notices.add(name, "mean of fewer than four quarter-hours", counts[name].between(1, 3).sum())
    for name in prices.columns.intersection([*FCR, "imbalance"]):
        notices.add(name, "missing, left as a gap", _short_gaps(prices[name], len(prices)).sum())
    return prices


def _join_files(folder: Path, zone: str, files: list[Source], notices: Notices) -> pd.DataFrame:
    """Return one table of the zone's series from these files, which all have the same time step.

    Each file gives only the series and days that are listed for it, and the earlier file wins where
    two overlap. What was dropped or is missing is counted in `notices`.
    """
    prices = pd.DataFrame()
    for source in files:
        step = pd.Timedelta(minutes=source.step_minutes)
        table = read_table([folder / source.file], Hints(zone), Notices(), step=step).table
        table = table[midnight(source.first_day) : midnight(source.last_day, 1) - step]
        table = table.filter(source.series)
        if zone == "DK2":  # the volume is that of Sweden and DK2 together
            table = table.drop(columns="fcr_n_volume", errors="ignore")
        if source.file == "dk2_fcr_prices.xlsx":
            for name in table:
                notices.add(name, "whole days of zeros dropped", table[name].isna().sum())
        elif source.file == "no1_mfrr_capacity_2024_2025.csv":
            table = _zero_where_unbought(table, folder / source.file, notices)
        elif source.publisher == "ENTSO-E":
            table = _clean_entsoe(table, prices, notices)
        elif source.publisher == "Statnett":
            hours = hours_of(date(table.index[-1].year, 1, 1), 366)
            hours = hours[hours.tz_convert(MARKET_TIME).year == table.index[-1].year]
            notices.add("fcr_n", "missing, left as a gap", len(hours) - table["fcr_n"].count())
        prices = table if prices.empty else prices.combine_first(table)
    return prices


def _zero_where_unbought(table: pd.DataFrame, path: Path, notices: Notices) -> pd.DataFrame:
    """Return Oslo's hourly mFRR prices, with 0 in the hours in which the zone sold nothing.

    The file gives a price even then, although no bid in the zone won. Everywhere else in bessmm, a
    price of 0 is what says that nothing was bought.
    """
    bought_mw = read_columns(path, "ts", ["up_quantity", "down_quantity"], None)
    is_unbought = (bought_mw.set_axis(MFRR, axis="columns") == 0).reindex_like(table).eq(True)
    for name in table:
        notices.add(name, "price set to 0 where nothing was bought", is_unbought[name].sum())
        notices.add(name, "missing, left as a gap", table[name].isna().sum())
    return table.mask(is_unbought, 0.0)


def _clean_entsoe(table: pd.DataFrame, better: pd.DataFrame, notices: Notices) -> pd.DataFrame:
    """Return an hourly ENTSO-E table with autumn's repeated hour and its consumption mended.

    Spikes in the consumption are removed, and its short gaps are interpolated. `better` holds the
    prices from files that take precedence. It serves only to avoid counting a repair to a spot
    price that will not be used.
    """
    # These files give the two hours of autumn's clock change as one row, their mean.
    repeated = table.index.tz_convert(MARKET_TIME).tz_localize(None).duplicated()
    table = table.copy()
    table[repeated] = table.shift()[repeated]
    has_better_spot = table.index.isin(better["spot"].dropna().index if "spot" in better else [])
    action = "autumn's repeated hour given the mean of both"
    if "spot" in table:
        notices.add("spot", action, (repeated & ~has_better_spot).sum())
    notices.add("consumption", action, repeated.sum())

    load = table["consumption"]
    ratio = load / load.rolling(5, center=True, min_periods=1).median()
    load = load.mask((ratio > SPIKE_RATIO) | (ratio < 1 / SPIKE_RATIO))
    fill = _short_gaps(load, SHORT_LOAD_GAP_H)
    notices.add("consumption", "zeros and spikes interpolated", fill.sum())
    notices.add("consumption", "missing, left as a gap", (load.isna() & ~fill).sum())
    return table.assign(consumption=load.mask(fill, load.interpolate()))


def recorded_frequency(folder: Path) -> tuple[Recorded, Notices]:
    """Return (the frequency of each clean day of 2021 and 2023, record of cleaning).

    The first is a dict from the delivery day to an array of Hz by the minute. Short gaps are
    bridged by the last reading. A day is clean unless it has a longer gap, or its meter froze on
    one value. The readings of 2021 are too low, so they are shifted to a mean of 50 Hz.
    """
    notices = Notices()
    recorded: Recorded = {}
    for year in (2021, 2023):
        path = folder / f"frequency_{year}.xlsx"
        hz = read_table([path], Hints(), Notices()).table["frequency"]
        start, end = midnight(date(year, 1, 1)), midnight(date(year + 1, 1, 1))
        hz = hz.reindex(pd.date_range(start, end, freq="min", inclusive="left"))
        frozen = _run_lengths(hz) > FROZEN_AFTER_MIN
        bridged = _short_gaps(hz, SHORT_FREQUENCY_GAP_MIN)
        hz = hz.mask(bridged, hz.ffill()).mask(frozen)

        days = hz.index.tz_convert(MARKET_TIME).normalize()
        clean = hz.notna().groupby(days).transform("all")
        action = f"{year}: frozen or with a long gap, so a recorded day is borrowed"
        notices.add("frequency", action, days[~clean].nunique(), "days")
        notices.add("frequency", f"{year}: short gaps bridged", (bridged & clean).sum(), "minutes")
        if year == 2021:  # this recording reads low all year
            bias_hz = round(hz[clean].mean() - 50, 4)
            hz = (hz - bias_hz).round(6)
            action = f"{year}: re-centred on 50 Hz by {-1000 * bias_hz:+.1f} mHz"
            notices.add("frequency", action, days[clean].nunique(), "days")
        recorded |= {day.date(): part.to_numpy() for day, part in hz[clean].groupby(days[clean])}
    years = pd.date_range(FIRST_DAY, LAST_DAY).year
    action = "not recorded, so borrowed (as are all after 2023)"
    notices.add("frequency", action, sum(~years.isin([2021, 2023])), "days")
    return recorded, notices


def _run_lengths(values: pd.Series) -> pd.Series:
    """Return, for each row, the length of the run of equal values that the row belongs to."""
    return values.groupby((values != values.shift()).cumsum()).transform("size")


def _short_gaps(values: pd.Series, longest: int) -> pd.Series:
    """Return a boolean series that is true in each gap of at most `longest` rows.

    Missing values before the first known value, or after the last, do not count as a gap.
    """
    inside = values.ffill().notna() & values.bfill().notna()
    return values.isna() & inside & (_run_lengths(values.isna()) <= longest)
