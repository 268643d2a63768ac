"""Read from the study data how much reserve the grid operators bought and activated.

The book's chapter on what a battery is worth uses these volumes to check its assumptions against
the real markets. Bidding and settlement do not read them.

The study data is the set of real market files behind the book. FCR is frequency containment
reserve, which Sweden and East Denmark (DK2) buy in one joint market. mFRR is manual frequency
restoration reserve, which is bought by zone. A reserve is activated when the operator asks for its
energy. SE3 is the zone around Stockholm, and Energinet is the Danish operator.
"""

from datetime import date
from pathlib import Path

import pandas as pd

from bessmm.clock import MARKET_TIME, as_day, midnight
from bessmm.data.study import sources
from bessmm.errors import MissingData, check_choice
from bessmm.markets import FCR, MFRR
from bessmm.notices import Kind, warn

# The publishers' names for the volumes, and our names for them.
VOLUME_HEADERS = {
    **{f"{market}_volume_mw": market for market in FCR},
    "mfrr_cm_up_volume_mw": "mfrr_up",
    "mfrr_cm_down_volume_mw": "mfrr_down",
    "UpProcuredMW": "mfrr_up",
    "DownProcuredMW": "mfrr_down",
}
PRODUCTS = {"FCR-N": "fcr_n", "FCR-D-up": "fcr_d_up", "FCR-D-down": "fcr_d_down"}
ACTIVATION_HEADERS = {
    "mFRRLocalUpMW": "activated_up_mw",
    "mFRRLocalDownMW": "activated_down_mw",
    "TotalmFRRUpMW": "demand_up_mw",
    "TotalmFRRDownMW": "demand_down_mw",
}
SYNTHETIC_MW = 200.0  # the volume of every reserve when there is no study data


def bought_mw(zone: str, start: date, end: date) -> pd.Series:
    """Return the mean volume of each reserve that the operators bought in a period, in MW.

    The volumes begin in 2024 for SE3, and in 2025 for DK2.

    Parameters
    ----------
    zone : {"DK2", "SE3"}
        The bidding zone. It selects the volume of mFRR, whereas that of FCR is always for the joint
        market of Sweden and DK2.
    start, end : date or str
        The first and the last delivery day, both included.

    Returns
    -------
    pandas.Series
        MW, indexed by `fcr_n`, `fcr_d_up`, `fcr_d_down`, `mfrr_up` and `mfrr_down`. A reserve with
        no data in the period has NaN. Without the study data, every value is a made-up 200 MW.

    Raises
    ------
    BessmmError
        If the zone is another one, or if a study file that is needed is missing or damaged.
    """
    check_choice("zone with volumes", zone, ("DK2", "SE3"))
    start, end, reserves = as_day(start), as_day(end), [*FCR, *MFRR]
    if not sources.has_study_data():
        return pd.Series(SYNTHETIC_MW, reserves)
    # Leave out the hourly files, which are those before 2024. We use only their prices.
    files = [s for s in sources.files_with(reserves, zone) if s.step_minutes == 15]
    files = [source for source in files if source.holds(reserves, start, end)]
    if lacking := [source for source in sources.missing(files) if source.optional]:
        warn(
            f"The volumes are incomplete. {sources.describe_missing_files(lacking)}",
            Kind.FILE_LACKING,
        )
        files = [source for source in files if source not in lacking]
    sources.check_intact(sources.study_folder(), files)
    parts = [pd.DataFrame(columns=reserves, dtype=float)]
    for source in files:
        volumes = _volumes_by_day(sources.study_folder() / source.file, zone)
        first, last = max(start, source.first_day), min(end, source.last_day)
        parts.append(volumes[(volumes.index >= str(first)) & (volumes.index <= str(last))])
    return pd.concat(parts).mean()


def _volumes_by_day(path: Path, zone: str) -> pd.DataFrame:
    """Return the MW bought in each period of one file, with a column for each reserve in it.

    The index is the period's delivery day as YYYY-MM-DD text, so many rows share each label.
    """
    if ".ndjson" in path.suffixes:
        rows = pd.read_json(path, lines=True)
        table = rows.pivot(index="period_start", columns="product", values="volume")
        day = pd.to_datetime(table.index).tz_convert(MARKET_TIME).strftime("%Y-%m-%d")
        return table.rename(columns=PRODUCTS).set_axis(day)
    rows = pd.read_csv(path)
    if "zone" in rows:
        rows = rows[rows["zone"] == zone.replace("SE", "SN")]  # the Swedish files call SE3 SN3
    day = rows["TimeDK" if "TimeDK" in rows else "time_start"].str[:10]  # both are local time
    return rows.filter(VOLUME_HEADERS).rename(columns=VOLUME_HEADERS).set_axis(day)


def activated_mfrr(start: date | str, end: date | str) -> pd.DataFrame:
    """Return Energinet's record of the mFRR that was activated in DK2, by the quarter-hour.

    The record begins on 4 March 2025. Days that it does not cover are left out, with a notice.

    Parameters
    ----------
    start, end : date or str
        The first and the last delivery day, both included.

    Returns
    -------
    pandas.DataFrame
        MW, indexed by the UTC start of each quarter-hour. `activated_up_mw` and `activated_down_mw`
        are what was activated in DK2. `demand_up_mw` and `demand_down_mw` are what DK2 needed. The
        two differ, since bids in one zone may meet the demand of another.

    Raises
    ------
    BessmmError
        If the record covers none of the days, or if its files are missing or damaged. The synthetic
        sample has no such record.
    """
    start, end, series = as_day(start), as_day(end), ["mfrr_activation"]
    listed = sources.files_with(series)
    period = f"Activated mFRR is recorded from {listed[0].first_day} to {listed[-1].last_day}."
    if not (files := [source for source in listed if source.holds(series, start, end)]):
        raise MissingData(f"{period} Choose days in that period.")
    if start < listed[0].first_day or end > listed[-1].last_day:
        warn(f"{period} The other days are left out.", Kind.INPUT_IGNORED)
    sources.check_intact(sources.study_folder(), files)
    rows = pd.concat(pd.read_csv(sources.study_folder() / source.file) for source in files)
    time = pd.DatetimeIndex(rows["TimeUTC"], tz="UTC", name="time").as_unit("us")
    table = rows[list(ACTIVATION_HEADERS)].rename(columns=ACTIVATION_HEADERS).set_axis(time)
    table = table[(time >= midnight(start)) & (time < midnight(end, 1))]
    return table.fillna(0).astype(float)  # a quarter-hour without activation is left blank
