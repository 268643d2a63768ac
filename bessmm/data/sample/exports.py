"""Write synthetic price files that look like the exports of Energinet, the Danish grid operator.

`example_exports` hands these to a reader who wants to practise importing files, but has not
downloaded the real data. The prices are those of the synthetic sample for the zone DK2 (East
Denmark). There is one file for each of four Energinet datasets: the day-ahead prices, the imbalance
prices, and the prices of the reserves mFRR and FCR.
"""

from datetime import date
from pathlib import Path

from bessmm.clock import hours_of, quarters_of
from bessmm.data.sample.generator import zone_prices

FIRST_DAY, DAYS = date(2025, 11, 1), 61
# Energinet's names for our FCR columns and, by dataset, for our other columns.
PRODUCTS = {"fcr_n": "FCR-N", "fcr_d_up": "FCR-D upp", "fcr_d_down": "FCR-D ned"}
HEADERS = {
    "DayAheadPrices": {"spot": "DayAheadPriceEUR"},
    "ImbalancePrice": {
        "imbalance": "ImbalancePriceEUR",
        "regulating_up": "mFRRMarginalPriceUpEUR",
        "regulating_down": "mFRRMarginalPriceDownEUR",
    },
    "MfrrCapacityMarket": {"mfrr_up": "UpPriceEUR", "mfrr_down": "DownPriceEUR"},
}


def write_exports(folder: Path) -> list[Path]:
    """Write the four CSV files, for November and December 2025, and return their paths.

    Like Energinet's own, they have semicolons, decimal commas and the newest row first. The reserve
    prices are by the hour, and the energy prices are interpolated to quarter-hours.
    """
    hourly = zone_prices("DK2").loc[hours_of(FIRST_DAY, DAYS)]
    quarters = hourly.reindex(quarters_of(hourly.index)).interpolate().round(2)
    tables = {}
    for name, headers in HEADERS.items():
        rows = hourly if name == "MfrrCapacityMarket" else quarters
        tables[name] = rows[list(headers)].rename(columns=headers).rename_axis("TimeUTC")
    fcr = hourly[list(PRODUCTS)].rename(columns=PRODUCTS).rename_axis("HourUTC")
    fcr = fcr.melt(var_name="ProductName", value_name="PriceTotalEUR", ignore_index=False)
    tables["FcrNdDK2"] = fcr.assign(AuctionType="Total")

    paths = [folder / f"{name}.csv" for name in tables]
    for path, table in zip(paths, tables.values(), strict=True):
        table = table.assign(PriceArea="DK2").tz_localize(None).sort_index(kind="stable")
        table[::-1].to_csv(path, sep=";", decimal=",")
    return paths
