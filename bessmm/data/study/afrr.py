"""Read West Denmark's aFRR from the study data, for the book's example of an added market.

aFRR is the automatic frequency restoration reserve, which the grid operator activates in part and
by a signal. It is not built into the package, so `load` does not read it. The study data is the set
of real market files behind the book. It has aFRR only for the zone DK1, as published by Energinet,
the Danish operator.
"""

import pandas as pd

from bessmm.data.importer.resampling import repeat_by_quarter
from bessmm.data.study import sources


def dk1_afrr() -> pd.DataFrame:
    """Return the capacity prices, energy prices and activated shares of aFRR in DK1.

    The capacity prices begin on 1 January 2025, and the other series on 4 March 2025. A share is
    the activated MW divided by the MW that were bought, and is at most 1. We read Energinet's
    record of activation as MW, as its name says. One public client of Energinet's service takes it
    to be MWh in each quarter-hour, which would make the shares four times as large.

    Returns
    -------
    pandas.DataFrame
        Indexed by the UTC start of each quarter-hour. `afrr_up` and `afrr_down` are the capacity
        prices in EUR/MW for an hour, and are 0 where nothing was bought. `afrr_up_price` and
        `afrr_down_price` are the mean prices of the activated energy in EUR/MWh, and are NaN where
        nothing was activated. `afrr_up_share` and `afrr_down_share` are the activated shares, from
        0 to 1, and are 0 where nothing was bought.

    Raises
    ------
    MissingData
        If its files are missing. The synthetic sample has no aFRR.
    BessmmError
        If one of the files is damaged.
    """
    folder, files = sources.study_folder(), sources.files_with(["afrr"])
    sources.check_intact(folder, files)
    tables = [pd.read_csv(folder / s.file, index_col="TimeUTC", parse_dates=True) for s in files]
    capacity = repeat_by_quarter(pd.concat(table for table in tables if "UpProcuredMW" in table))
    energy = pd.concat(table for table in tables if "aFRRUpMW" in table).reindex(capacity.index)
    series = {}
    for market, direction in (("afrr_up", "Up"), ("afrr_down", "Down")):
        bought_mw = capacity[f"{direction}ProcuredMW"]
        activated_mw = energy[f"aFRR{direction}MW"].abs()  # downward activation is negative
        series[market] = capacity[f"{direction}PriceEUR"].where(bought_mw > 0, 0)
        series[f"{market}_price"] = energy[f"aFRRVWA{direction}EUR"].where(activated_mw > 0)
        series[f"{market}_share"] = (activated_mw / bought_mw).clip(0, 1).where(bought_mw > 0, 0)
    time = pd.DatetimeIndex(capacity.index, tz="UTC", name="time").as_unit("us")
    return pd.DataFrame(series).set_axis(time)
