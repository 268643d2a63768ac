"""Made-up values in the shapes that the operators export."""

import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError

GAP = -999
# Publisher, zone, text, and the columns expected from 2021-10-31 00:00 UTC, autumn's first 02:00.
EXPORTS = [
    (
        "Energinet",
        "dk2",
        """HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2021-10-31 01:00;2021-10-31 02:00;DK1;70,0;9,0
2021-10-31 01:00;2021-10-31 02:00;DK2;15,0;2,5
2021-10-31 00:00;2021-10-31 02:00;DK2;0,0;0,0""",
        {"spot": [0, 2.5]},
    ),
    (
        "Energinet",
        "DK2",
        """HourUTC,PriceArea,ProductName,AuctionType,PurchasedVolumeLocal,PriceTotalEUR
2021-10-31T01:00:00,DK2,FCR-N,D-1 early,3,99
2021-10-31T01:00:00,DK2,FCR-N,Total,5,1
2021-10-31T01:01:00,DK2,FCR-N,Total,6,2
2021-10-31T01:00:00,DK2,FCR-D ned,Total,,
2021-10-31T01:01:00,DK2,FCR-D ned,Total,8,4""",
        {"fcr_n": [1, 2], "fcr_d_down": [GAP, 4], "fcr_n_volume": [5, 6]},
    ),
    (
        "Mimer",
        None,
        """\ufeffDatum;FCR-N Pris (EUR/MW);Total;FCR-D upp Pris (EUR/MW);FCR-D ned Pris (EUR/MW)
2021-10-31 02:00:00;1,5;240;0;0
2021-10-31 02:01:00;2,5;240;4;0
Summa;4;480;4;0""",
        {"fcr_n": [1.5, 2.5], "fcr_d_up": [GAP, 4]},
    ),
    (
        "Statnett",
        "NO2",
        """Time(Local),Hournumber,Area,FCR-N Price NOK/MW,FCR-N Price EUR/MW,FCR-N Volume MW
31.10.2021 02:00:00 +02:00,3,NO1,,9,9
31.10.2021 02:00:00 +02:00,3,NO2,,1,10
31.10.2021 02:00:00 +01:00,3,NO2,,2,0""",
        {"fcr_n": [1, 2], "fcr_n_volume": [10, 0]},
    ),
    (
        "ENTSO-E",
        None,
        """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"
"31.10.2021 02:00 - 31.10.2021 03:00","1","EUR"
"31.10.2021 02:00 - 31.10.2021 03:00","2","EUR"
"31.10.2021 03:00 - 31.10.2021 04:00","n/e",""
""",
        {"spot": [1, 2]},
    ),
    (
        "ENTSO-E",
        "DK2",
        """Time (UTC),Actual Total Load [MW] - BZN|DK1,Actual Total Load [MW] - BZN|DK2
31/10/2021 00:00:00 - 31/10/2021 01:00:00,9,1200
31/10/2021 01:00:00 - 31/10/2021 02:00:00,9,0
31/10/2021 02:00:00 - 31/10/2021 03:00:00,9,1300""",
        {"consumption": [1200, GAP, 1300]},
    ),
    (
        "Fingrid",
        "FI",
        """Alkuaika UTC+02:00,Alkuaika UTC,"Taajuusohjattu käyttöreservi, tuntimarkkinahinnat"
2021-10-31 02:00:00,2021-10-31 00:00:00,0
2021-10-31 03:00:00,2021-10-31 01:00:00,2""",
        {"fcr_n": [0, 2]},
    ),
    (
        "Fingrid",
        None,
        """startTime;endTime;Up-regulating price in the Balancing energy market
2021-10-30T23:55:00.000Z;2021-10-31T00:55:00.000Z;1
2021-10-31T01:00:00.000Z;2021-10-31T02:00:00.000Z;9
2021-10-31T01:00:00.000Z;2021-10-31T01:30:00.000Z;2
2021-10-31T01:30:00.000Z;2021-10-31T02:00:00.000Z;3""",
        {"regulating_up": [1, 2.5]},
    ),
]


@pytest.mark.parametrize(("publisher", "zone", "text", "expected"), EXPORTS)
def test_exports(write, publisher, zone, text, expected):
    path = write(text)
    table, report = import_files(path, zone)
    assert report.sources[str(path)].startswith(publisher)
    assert report.start == pd.Timestamp("2021-10-31 00:00Z")
    assert table.fillna(GAP).to_dict("list") == expected


def test_zones_are_not_mixed(write):
    danish, finnish = write(EXPORTS[1][2], "dk.csv"), write(EXPORTS[-1][2], "fi.csv")
    with pytest.raises(BessmmError, match="fi.csv has no data for DK2, only for 'FI'"):
        import_files([danish, finnish], "DK2")
    with pytest.raises(BessmmError, match="several zones: DK2 in .*dk.csv, FI in .*fi.csv"):
        import_files([danish, finnish])


def test_energinet_day_of_zeros_is_missing_but_an_hour_is_a_price(write):
    hours = pd.date_range("2021-09-15", periods=28, freq="h", name="HourUTC")
    prices = pd.Series([0, 5] + [0] * 24 + [6, 7], hours, name="FCR_N_PriceEUR")
    table, _ = import_files(write(prices[::-1].to_csv(date_format="%m/%d/%Y %H:%M:%S")))
    assert table["fcr_n"].fillna(GAP).tolist() == [0, 5] + [GAP] * 24 + [6, 7]


@pytest.mark.parametrize(
    ("day", "rows", "expected"),
    [
        ("2019-03-31", {"01:00": 10, "02:00": 11, "03:00": 12}, [10, 12]),
        ("2021-10-31", {"01:00": 10, "02:00": 21, "02:01": 21, "03:00": 12}, [10, GAP, GAP, 12]),
    ],
)
def test_mimer_clock_change_faults(write, day, rows, expected):
    text = "Period;FCR-N Pris (EUR/MW)\n" + "".join(f"{day} {t};{v}\n" for t, v in rows.items())
    assert import_files(write(text))[0]["fcr_n"].fillna(GAP).tolist() == expected
