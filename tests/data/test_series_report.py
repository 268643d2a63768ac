"""Markets whose exports look alike, and what the report says it took each series for."""

import zipfile

import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError

RESERVE = "TimeUTC,PriceArea,UpProcuredMW,UpPriceEUR\n2025-01-01 00:00,DK2,9,5"
AUCTION = "Delivery Start (CET);Delivery End (CET);Price (EUR)\n20.01.2025 00:00;20.01.2025 01:00;7"
ENTSOE = "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"


@pytest.fixture
def save(tmp_path_factory):
    """In folders that say nothing of their own, as one named after a test might."""

    def in_folder(text, name):
        path = tmp_path_factory.mktemp("files") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    return in_folder


@pytest.mark.parametrize(
    ("text", "name", "column", "message"),
    [
        (RESERVE, "AfrrReservesNordic.csv", "UpPriceEUR=mfrr_up", "aFRR, as its name says"),
        (RESERVE, "aFRR/2025/dk.csv", "UpPriceEUR=mfrr_up", "aFRR, as its folder 'aFRR' says"),
        ("aFRR market\n" + RESERVE, "mfrr.csv", "UpPriceEUR=mfrr_up", "aFRR, as a title says"),
        (AUCTION, "SIDC_IntradayAuction2.csv", "Price (EUR)=spot", "an intraday auction"),
        (AUCTION, "DayAhead/Prices_IDA1.csv", "Price (EUR)=spot", "an intraday auction"),
        (AUCTION, "SystemPrice_DayAhead.csv", "Price (EUR)=spot", "the system price"),
        ("Day-ahead\n" + AUCTION, "SystemPrice.csv", "Price (EUR)=spot", "the system price"),
        (
            RESERVE.replace("EUR", " (EUR/MWh)"),
            "mfrr.csv",
            "UpPrice (EUR/MWh)=mfrr_up",
            "a price of energy, as its unit says",
        ),
        (
            "ISP (UTC),Reserve Type,Up price (EUR/MW)\n20/01/2025 00:00,mFRR,5",
            "reserves.csv",
            "Up price (EUR/MW)=regulating_up",
            "a price of capacity, as its unit says",
        ),
    ],
)
def test_another_market_is_refused_until_its_column_is_named(save, text, name, column, message):
    path, (header, series) = save(text, name), column.split("=")
    with pytest.raises(BessmmError, match=message) as refusal:
        import_files(path)
    assert f"--column '{column}'" in str(refusal.value)
    table, report = import_files(path, columns={header: series})
    assert list(table) == [series]
    assert "as --column says" in str(report)


def test_the_folder_counts_from_inside_it_and_in_an_archive(save, monkeypatch):
    path = save(RESERVE, "afrr/dk.csv")
    with zipfile.ZipFile(packed := path.parent.with_name("all.zip"), "w") as archive:
        archive.write(path, "afrr/dk.csv")
    monkeypatch.chdir(path.parent)
    for given in ("dk.csv", packed):
        with pytest.raises(BessmmError, match="is aFRR, as its folder 'afrr' says"):
            import_files(given)
    with zipfile.ZipFile(packed := path.with_name("all_afrr.zip"), "w") as archive:
        archive.write(path, "MfrrCapacityMarket.csv")
    assert list(import_files(packed)[0]) == ["mfrr_up"]


@pytest.mark.parametrize(
    ("text", "name", "evidence", "doubt"),
    [
        (RESERVE, "afrr/MfrrCapacityMarket.csv", "mFRR up capacity, as its name says", False),
        (RESERVE, "mfrr_afrr/dk.csv", "mFRR up capacity, assumed", True),
        (RESERVE, "dk.csv", "mFRR up capacity, assumed", True),
        (AUCTION, "day-ahead/se.csv", "as its folder 'day-ahead' says", False),
        (AUCTION, "ida/se.csv", "day-ahead price, assumed", True),
    ],
)
def test_the_nearest_word_counts_and_silence_gets_a_notice(save, said, text, name, evidence, doubt):
    assert evidence in str(import_files(save(text, name))[1])
    assert any("could also be" in notice for notice in said) == doubt


@pytest.mark.parametrize(
    ("text", "given", "zone", "evidence"),
    [
        (RESERVE, None, "DK2", "DK2, as the column 'PriceArea' says"),
        ("time,SE3 spot\n2025-01-01T00:00Z,5", None, "SE3", "SE3, as the header says"),
        ("time,spot\n2025-01-01T00:00Z,5", "no1", "NO1", "NO1, on the word of --zone alone"),
        ("time,spot\n2025-01-01T00:00Z,5", None, None, "not in the table"),
    ],
)
def test_the_report_gives_the_zone_and_its_evidence(save, text, given, zone, evidence):
    report = import_files(save(text, "prices.csv"), given)[1]
    assert report.zone == zone
    assert f"zone: {evidence}" in str(report)


@pytest.mark.parametrize(
    ("header", "name", "zone", "seems"),
    [
        ("time,spot", "se3_2025.csv", "DK2", "SE3"),
        ("time,spot", "SE4/prices.csv", "SE3", "SE4"),
        ("Prices in SE4\ntime,spot", "prices.csv", "SE3", "SE4"),
        ("time,spot", "se3_2025.csv", "SE3", None),
        ("time,fcr_n", "se3_2025.csv", "DK2", None),
        ("Datum,FCR-N Pris (EUR/MW)", "fcr.csv", "SE1", None),
        ("Datum,FCR-N Pris (EUR/MW)", "fcr.csv", "FI", "SE or DK2"),
    ],
)
def test_a_sign_of_another_zone_gets_a_notice(save, said, header, name, zone, seems):
    import_files(path := save(f"{header}\n2025-01-01T00:00Z,50", name), zone)
    assert said == [f"{path} is taken for {zone}, but seems to be of {seems}."] * bool(seems)


def test_a_file_without_a_zone_takes_that_of_the_others_with_a_notice(save, said):
    plain = save("time,spot\n2025-01-01T00:00Z,50", "a.csv")
    import_files([plain, save(RESERVE, "mfrr.csv")])
    assert said == [f"{plain} names no zone, so it is taken for DK2 too."]


def test_what_may_be_of_another_market_is_never_taken_or_dropped_in_silence(save, said):
    import_files(save("time,mFRR Up (EUR/MWh)\n2025-01-01T00:00Z,50", "a.csv"))
    assert said.pop() == "'mFRR Up (EUR/MWh)' is read as mfrr_up, but has the unit of energy."
    text = "datasetId,startTime,value\n317,2025-01-01T00:00Z,5\n52,2025-01-01T00:00Z,6"
    assert list(import_files(save(text, "b.csv"))[0]) == ["fcr_n"]
    assert said == ["Unknown products dropped (rows): all 1."]


def test_a_second_auction_is_left_out_or_refused(save, said):
    rows = [
        f"20/01/2025 0{hour}:00,BZN|DE-LU,Sequence {number},{price}\n"
        for hour, number, price in [(0, 1, 40), (0, 2, 70), (1, 2, 71)]
    ]
    assert import_files(save(ENTSOE + "".join(rows), "a.csv"))[0]["spot"].tolist() == [40]
    assert "'Sequence 2' are of another market, so those 2 are left out" in said[0]
    second = save(ENTSOE + "".join(rows[1:]), "b.csv")
    with pytest.raises(BessmmError, match="no others.*--column 'Sequence=skip'"):
        import_files(second)
    assert import_files(second, columns={"Sequence": "skip"})[0]["spot"].tolist() == [70, 71]


def test_volumes_are_refused_as_what_they_are(save):
    text = "ISP (UTC),Area,Regulation Up - Accepted (MW)\n20/01/2025 00:00,MBA|NO2,mFRR"
    with pytest.raises(BessmmError, match="line 1: .*volumes, not prices"):
        import_files(save(text, "a.csv"))


@pytest.mark.parametrize(("series", "told"), [("imbalance", True), ("mfrr_up", False)])
def test_days_of_zeros_get_a_notice_unless_nothing_was_bought(save, said, series, told):
    hours = pd.date_range("2025-01-01", periods=24 * 40, freq="h", tz="CET", name="time")
    prices = pd.Series(0.0, hours, name=series).mask(hours.day_of_year == 1, 45.0)
    import_files(save(prices.to_csv(), "a.csv"))
    assert len(said) == told  # and the zeros do not make it a price per kWh
    assert all("2025-01-02 and on 38 more, 936 hours" in notice for notice in said)
