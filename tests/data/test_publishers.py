"""Made-up values in the shapes that the operators export."""

import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.data.importer.publishers import PUBLISHERS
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
    (
        "Energinet",
        None,
        """TimeUTC,PriceArea,UpProcuredMW,UpPriceEUR,UpPriceDKK,DownPriceEUR
2021-10-31 00:00:00,DK2,206,5.5,41,0""",
        {"mfrr_up": [5.5], "mfrr_down": [0]},
    ),
    (
        "Energinet",
        None,
        """ts,"HourUTC | HourUTC | 1","ImbalanceMWh | 2","ImbalancePriceEUR | ImbalancePriceEUR | 3"
"2021-10-31 00:00:00","2021-10-31 00:00:00",-300,"41,5"
""",
        {"imbalance": [41.5]},
    ),
    (
        "Mimer",
        "SE3",
        """Period;Elområde;mFRR Upp Pris (EUR/MW);mFRR Upp Volym (MW);mFRR Ned Pris (EUR/MW)
2021-10-31 02:00;SN2;9;90;9
2021-10-31 02:00;SN3;1,5;80;0
2021-10-31 02:01;SN3;2,5;80;3""",
        {"mfrr_up": [1.5, 2.5], "mfrr_down": [0, 3]},
    ),
    (
        "Nord Pool",
        "NO2",
        """Elspot Prices in EUR/MWh;;;;
Data was last updated 02-03-2022;;;;
;Hours;SYS;Oslo;Kr.sand
31-10-2021;02\xa0-\xa003;9,00;9,00;1,50
31-10-2021;02\xa0-\xa003;9,00;9,00;2,50""",
        {"spot": [1.5, 2.5]},
    ),
    (
        "Nord Pool",
        "se3",
        """Delivery Start (CET);Delivery End (CET);SE2 Price (EUR);SE3 Price (EUR)
31.10.2021 02:00:00;31.10.2021 02:30:00;9.0;1.0
31.10.2021 02:30:00;31.10.2021 02:00:00;9.0;2.0
31.10.2021 02:00:00;31.10.2021 02:30:00;9.0;3.0
31.10.2021 02:30:00;31.10.2021 03:00:00;9.0;4.0""",
        {"spot": [1.5, 3.5]},
    ),
    (
        "eSett",
        "SE3",
        """Date/Time CET/CEST;MBA;Imbalance Sales Price [EUR/MWh];Up Regulation Price [EUR/MWh]
31.10.2021/02:00;SE3;1,5;3
31.10.2021/02:00;SE3;-2,5;4""",
        {"regulating_up": [3, 4], "imbalance": [1.5, -2.5]},
    ),
    (
        "Ember",
        "FI",
        """Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)
Sweden,SWE,2021-10-31 00:00:00,2021-10-31 02:00:00,9
Finland,FIN,2021-10-31 00:00:00,2021-10-31 03:00:00,3.5""",
        {"spot": [3.5]},
    ),
    (
        "Open Power System Data",
        "DK2",
        """utc_timestamp,DK_1_price_day_ahead,DK_2_load_actual_entsoe_transparency,DK_2_price_day_ahead
2021-10-31T00:00:00Z,9,1200.5,3.5""",
        {"spot": [3.5], "consumption": [1200.5]},
    ),
    (
        "elprisetjustnu.se",
        None,
        """time_start,time_end,SEK_per_kWh,EUR_per_kWh,EXR
2021-10-31T02:00:00+02:00,2021-10-31T03:00:00+01:00,0.33,0.02956,11.1""",
        {"spot": [29.56]},
    ),
    (
        "Mimer, as JSON lines",
        "DK2",
        "\n".join(
            f'{{"area":"SE","product":"{product}","mechanism":"cap",'
            f'"period_start":"2021-10-31T00:00:00Z","price":9.0,"price_eur":{price}}}'
            for product, price in [("FCR-N", 1.234), ("FCR-D-down", 2.5)]
        ),
        {"fcr_n": [1.234], "fcr_d_down": [2.5]},
    ),
    (
        "Energinet",
        None,
        """HourUTC;PriceArea;mFRR_DownPriceEUR;mFRR_UpPurchased;mFRR_UpPriceDKK;mFRR_UpPriceEUR
2021-10-31 00:00:00;DK2;2,5;300;52,2;7,0""",
        {"mfrr_up": [7], "mfrr_down": [2.5]},
    ),
    (
        "Energinet",
        None,
        """TimeUTC,PriceArea,mFRRSAUpReqMW,mFRRSAUpEUR,mFRRSADownEUR,mFRRDAUpEUR
2021-10-31 00:00:00,DK2,15,80,30,999""",
        {"regulating_up": [80], "regulating_down": [30]},
    ),
    (
        "Fingrid",
        "FI",
        """startTime;"Balancing Capacity (mFRR), down, hourly market, price"
2021-10-31T00:00:00.000Z;3.25""",
        {"mfrr_down": [3.25]},
    ),
    (
        "Fingrid",
        None,
        """[{"datasetId": 329, "startTime": "2021-10-31T00:00:00Z", "value": 6},
{"datasetId": 319, "startTime": "2021-10-31T00:00:00Z", "value": -2}]""",
        {"mfrr_up": [6], "imbalance": [-2]},
    ),
    (
        "Mimer",
        "SE3",
        """Period;Elområde;mFRR Upp Pris (EUR/MWh);mFRR Ned Pris (EUR/MWh)
2021-10-31 01:00+01:00;SN3;70;20""",
        {"regulating_up": [70], "regulating_down": [20]},
    ),
    (
        "Mimer",
        "SE3",
        "Period;Elområde;mFRR Upp Pris (EUR/MW/h)\n2021-10-31 02:00;SN3;70",
        {"mfrr_up": [70]},
    ),
    (
        "ENTSO-E",
        None,
        '''"Time Interval,""Reserve Type"",""Up price"",""Down Price"",""Currency"""
"31.10.2021 02:00 - 31.10.2021 03:00 (CET/CEST),aFRR,""99"",""9"",""EUR"""
"31.10.2021 02:00 - 31.10.2021 03:00 (CET/CEST),mFRR,""60"",""25"",""EUR"""
''',
        {"regulating_up": [60], "regulating_down": [25]},
    ),
    (
        "Nord Pool",
        "NO1",
        """Delivery Start (CET);NO1 Down Price (EUR);NO1 Imbalance Price (EUR);NO1 Up Price (EUR)
31.10.2021 02:00:00;20;21;22""",
        {"regulating_up": [22], "regulating_down": [20], "imbalance": [21]},
    ),
    (
        "Nord Pool",
        "SE4",
        """{"market": "DayAhead", "multiAreaEntries": [{"deliveryStart": "2021-10-31T00:00:00Z",
"deliveryEnd": "2021-10-31T01:00:00Z", "entryPerArea": {"SE3": 9.5, "SE4": 1.234}}]}""",
        {"spot": [1.234]},
    ),
    (
        "Fingrid, 10 Hz",
        None,
        "Time,Value\n2021-10-31 00:00:00.000Z,49.5\n2021-10-31 00:00:00.100Z,50",
        {"frequency": [49.75]},
    ),
]
LOOK_ALIKES = {  # a file's name and text, which a row of the table must not take for its own
    "volumes.csv": "Elspot volumes in MWh\n;Hours;DK2\n15-01-2020;00 - 01;1500",
    "bought.csv": 'startTime;"Balancing Capacity (mFRR), up, hourly market, procured volume"\n'
    "2025-01-01T00:00Z;80",
    "yearly.csv": "startTime;Frequency Containment Reserve for Normal operation, yearly price\n"
    "2025-01-01T00:00Z;20",
    "load.csv": "Time,Value\n2025-01-01T00:00Z,9000",
    "sold.csv": "time,FCR-N (MW)\n2025-01-01T00:00Z,5",
}


@pytest.mark.parametrize(("publisher", "zone", "text", "expected"), EXPORTS)
def test_exports(write, publisher, zone, text, expected):
    path = write(text)
    table, report = import_files(path, zone)
    assert report.sources[str(path)].startswith(publisher)
    assert report.start == pd.Timestamp("2021-10-31 00:00Z")
    assert table.fillna(GAP).to_dict("list") == expected


def test_every_publisher_has_a_case():
    assert {one.name for one in PUBLISHERS} == {publisher for publisher, *_ in EXPORTS}


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_look_alikes_are_not_recognised(write, name):
    with pytest.raises(BessmmError, match="no known series"):
        import_files(write(LOOK_ALIKES[name], name))


def test_nord_pool_has_the_day_first(write):
    text = "Elspot Prices in EUR/MWh\n;Hours;DK2\n02-01-2020;00 - 01;30,5"
    assert import_files(write(text))[1].start == pd.Timestamp("2020-01-01 23:00Z")


def test_an_auction_is_chosen_or_refused(write, said):
    energinet, mimer = write(EXPORTS[1][2], "dk.csv"), write(EXPORTS[2][2], "se.csv")
    assert import_files(energinet, auction="early")[0]["fcr_n"].tolist() == [99]
    with pytest.raises(BessmmError, match="no rows of the late auction.*--auction early or total"):
        import_files(energinet, auction="late")
    with pytest.raises(BessmmError, match="se.csv does not list FCR's auctions apart"):
        import_files([energinet, mimer], auction="early")
    assert "mean of the early" not in " ".join(said)
    import_files(energinet)
    assert "mean of the early and the late auction" in " ".join(said)


def test_zones_are_not_mixed(write):
    danish, finnish = write(EXPORTS[1][2], "dk.csv"), write(EXPORTS[7][2], "fi.csv")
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
