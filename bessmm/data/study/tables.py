"""The study tables: which files make up each zone, and how they are cleaned."""

from datetime import date
from pathlib import Path

import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.data.importer.hints import Hints
from bessmm.data.importer.importing import read_table
from bessmm.data.importer.steps import QUARTER
from bessmm.data.market_data import hour_differences
from bessmm.data.notes import Notes
from bessmm.data.stand_in import FIRST_DAY, LAST_DAY, SHORT_FREQUENCY_GAP_MIN, Recorded
from bessmm.data.study.sources import has_recent_files
from bessmm.markets import FCR, PRICE_COLUMNS


def _yearly(first_year: int, *stems: str) -> list[str]:
    return [f"{stem}_{year}.csv" for stem in stems for year in range(first_year, 2027)]


NORWAY = ["no_fcr_2024.csv", "no_fcr_2025.csv"]
# Besides these, each zone has an ENTSO-E file. Where files overlap, the first listed is used.
ZONE_FILES = {
    "DK1": ["dk_spot_2021_2024.csv", "dk_regulating_2023_2024.xlsx"],
    "DK2": [
        "dk2_spot.csv",
        "dk_spot_2021_2024.csv",
        "dk2_fcr_prices.xlsx",
        "se_dk2_fcr_2023.csv",
        "dk2_regulating_2019_2020.csv",
        "dk2_regulating_2021.csv",
        "dk_regulating_2023_2024.xlsx",
    ],
    "FI": ["fi_fcr_n_price.csv", "fi_regulating_up.csv", "fi_regulating_down.csv"],
    **{f"NO{n}": NORWAY for n in range(1, 6)},
}
# The first day of each zone's recent files, and the files.
RECENT = {
    "DK2": (
        date(2025, 1, 1),
        _yearly(2025, "dk2_spot", "se_dk2_fcr", "dk2_imbalance", "dk2_mfrr_capacity"),
    ),
    "SE3": (
        date(2024, 1, 1),
        _yearly(2024, "se3_spot", "se_dk2_fcr", "se3_imbalance", "se_mfrr_capacity"),
    ),
}
ZONES = tuple(ZONE_FILES | RECENT)

# Mimer's FCR prices for 2023 are another series than Energinet's, so the two are kept apart.
ENERGINET_FCR_ENDS = midnight(date(2022, 1, 14))
SPIKE_RATIO = 1.3  # of an hour's load to the median of the five hours around it
SHORT_LOAD_GAP_H = 6
SHORT_REGULATING_GAP_H = 48
FROZEN_AFTER_MIN = 15


def zone_prices(folder: Path, zone: str) -> tuple[pd.DataFrame, Notes, pd.DataFrame]:
    """The hourly prices, their cleaning, and how the quarter-hours differ from their hours."""
    notes, quarters = Notes(), None
    parts = [_earlier_prices(folder, zone, notes)] if zone in ZONE_FILES else []
    if zone in RECENT and has_recent_files():
        quarters = _recent_quarters(folder, zone)
        parts.append(_by_hour(quarters, notes))
    prices = pd.concat(parts).asfreq("h")
    prices = prices[[name for name in PRICE_COLUMNS if name in prices]]

    for name in prices.columns.intersection(["regulating_up", "regulating_down"]):
        fill = _short_gaps(prices[name], SHORT_REGULATING_GAP_H) & prices["spot"].notna()
        prices[name] = prices[name].mask(fill, prices["spot"])
        notes.add(name, "short gaps filled with spot", fill.sum())
    return prices, notes, hour_differences(quarters)


def _recent_quarters(folder: Path, zone: str) -> pd.DataFrame:
    quarters = pd.DataFrame()
    for file in RECENT[zone][1]:
        table = read_table([folder / file], Hints(zone), Notes(), step=QUARTER)[0]
        quarters = table if quarters.empty else quarters.combine_first(table)
    if zone == "DK2":
        quarters = quarters.drop(columns="fcr_n_volume")  # of Sweden and DK2 together
    return quarters


def _by_hour(quarters: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Where a quarter-hour is missing, the other three make the mean."""
    by_hour = quarters.resample("h")
    prices, counts = by_hour.mean().round(9), by_hour.count()
    for name in quarters:
        notes.add(name, "mean of fewer than four quarter-hours", counts[name].between(1, 3).sum())
    for name in prices.columns.intersection([*FCR, "imbalance"]):
        notes.add(name, "missing, left as a gap", _short_gaps(prices[name], len(prices)).sum())
    return prices


def _earlier_prices(folder: Path, zone: str, notes: Notes) -> pd.DataFrame:
    prices = pd.DataFrame()
    for file in [*ZONE_FILES[zone], f"entsoe_{zone.lower()}.csv"]:
        table = read_table([folder / file], Hints(zone), Notes())[0][midnight(FIRST_DAY) :]
        if file == "dk2_fcr_prices.xlsx":
            table = table[table.index < ENERGINET_FCR_ENDS]
            for name in table:
                notes.add(name, "whole days of zeros dropped", table[name].isna().sum())
        elif file == "se_dk2_fcr_2023.csv":
            table = table.drop(columns="fcr_n_volume")  # of Sweden and DK2 together
        elif file == "dk2_regulating_2019_2020.csv":
            table = table.drop(columns="imbalance")  # there was no single imbalance price yet
        elif file.startswith("entsoe"):
            table = _clean_entsoe(table, prices, notes)
        elif file in NORWAY:
            hours = hours_of(date(table.index[-1].year, 1, 1), 366)
            hours = hours[hours.tz_convert(MARKET_TIME).year == table.index[-1].year]
            notes.add("fcr_n", "missing, left as a gap", len(hours) - table["fcr_n"].count())
        prices = table if prices.empty else prices.combine_first(table)
    return prices


def _clean_entsoe(table: pd.DataFrame, better: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    # These files give the two hours of autumn's clock change as one row, their mean.
    repeated = table.index.tz_convert(MARKET_TIME).tz_localize(None).duplicated()
    table = table.copy()
    table[repeated] = table.shift()[repeated]
    has_better_spot = table.index.isin(better["spot"].dropna().index if "spot" in better else [])
    action = "autumn's repeated hour given the mean of both"
    notes.add("spot", action, (repeated & ~has_better_spot).sum())
    notes.add("consumption", action, repeated.sum())

    load = table["consumption"]
    ratio = load / load.rolling(5, center=True, min_periods=1).median()
    load = load.mask((ratio > SPIKE_RATIO) | (ratio < 1 / SPIKE_RATIO))
    fill = _short_gaps(load, SHORT_LOAD_GAP_H)
    notes.add("consumption", "zeros and spikes interpolated", fill.sum())
    notes.add("consumption", "missing, left as a gap", (load.isna() & ~fill).sum())
    return table.assign(consumption=load.mask(fill, load.interpolate()))


def recorded_frequency(folder: Path) -> tuple[Recorded, Notes]:
    """The delivery days of 2021 and 2023 that have neither a long gap nor a frozen meter."""
    notes = Notes()
    recorded: Recorded = {}
    for year in (2021, 2023):
        path = folder / f"frequency_{year}.xlsx"
        hz = read_table([path], Hints(), Notes())[0]["frequency"]
        start, end = midnight(date(year, 1, 1)), midnight(date(year + 1, 1, 1))
        hz = hz.reindex(pd.date_range(start, end, freq="min", inclusive="left"))
        frozen = _run_lengths(hz) > FROZEN_AFTER_MIN
        bridged = _short_gaps(hz, SHORT_FREQUENCY_GAP_MIN)
        hz = hz.mask(bridged, hz.ffill()).mask(frozen)

        days = hz.index.tz_convert(MARKET_TIME).normalize()
        clean = hz.notna().groupby(days).transform("all")
        action = f"{year}: frozen or with a long gap, replaced by a stand-in"
        notes.add("frequency", action, days[~clean].nunique(), "days")
        notes.add("frequency", f"{year}: short gaps bridged", (bridged & clean).sum(), "minutes")
        if year == 2021:  # this recording reads low all year
            bias_hz = round(hz[clean].mean() - 50, 4)
            hz = (hz - bias_hz).round(6)
            action = f"{year}: re-centred on 50 Hz by {-1000 * bias_hz:+.1f} mHz"
            notes.add("frequency", action, days[clean].nunique(), "days")
        recorded |= {day.date(): part.to_numpy() for day, part in hz[clean].groupby(days[clean])}
    years = pd.date_range(FIRST_DAY, LAST_DAY).year
    action = "not recorded, given a stand-in (as are all after 2023)"
    notes.add("frequency", action, sum(~years.isin([2021, 2023])), "days")
    return recorded, notes


def _run_lengths(values: pd.Series) -> pd.Series:
    """For each row, how many rows in a row have its value."""
    return values.groupby((values != values.shift()).cumsum()).transform("size")


def _short_gaps(values: pd.Series, longest: int) -> pd.Series:
    inside = values.ffill().notna() & values.bfill().notna()
    return values.isna() & inside & (_run_lengths(values.isna()) <= longest)
