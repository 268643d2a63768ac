"""A price or a quantity is converted, or refused. It is never read in the wrong unit."""

import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError

RATES = {"DKK": 7.5, "USD": 1.25, "TRY": 50}
TIME = "2024-01-15T00:00Z"


def spot(write, header, title="", **options):
    """What the number 150 becomes under this header. The file has 1.5, a possible price per kWh."""
    path = write(f'{title}\ntime,"{header}"\n{TIME},1.5\n')
    return 100 * import_files(path, columns={header: "spot"}, **options)[0]["spot"].item()


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("EUR/MWh", 150),
        ("€ / MW / h", 150),
        ("EUR/kWh", 150_000),
        ("euro per kWh", 150_000),
        ("eur_kwh", 150_000),
        ("c/kWh", 1500),
        ("snt/kWh", 1500),
        ("ct/kWh", 1500),
        ("EUR cents/kWh", 1500),
        ("cent/MWh", 1.5),
        ("kEUR/GWh", 150),
    ],
)
def test_euros_are_converted_wherever_the_file_says_so(write, unit, expected):
    assert spot(write, f"Price ({unit}) DK2") == expected
    assert spot(write, "Price", f"All prices in {unit}, from the exchange") == expected


@pytest.mark.parametrize(
    ("unit", "currency", "expected"),
    [
        ("DKK/MWh", "DKK", 20),
        ("dkk", "DKK", 20),
        ("kr./MWh", "kroner", 20),
        ("øre/kWh", "kroner", 200),
        ("DKK øre pr. kWh", "DKK", 200),
        ("$/MWh", "USD", 120),
        ("TRY/MWh", "TRY", 3),
    ],
)
def test_another_currency_needs_a_rate(write, unit, currency, expected):
    for header, title in [(f"Spot {unit} DK2", ""), ("Spot", f"Prices in {unit}")]:
        with pytest.raises(BessmmError, match=f"another currency, {currency}.*--rate"):
            spot(write, header, title)
        assert spot(write, header, title, rates=RATES) == expected


@pytest.mark.parametrize(
    "text",
    [
        f"time,spotpricedkk\n{TIME},150",
        f"time,SpotPriceDKK\n{TIME},150",
        f"time,spot\n,DKK/MWh\n{TIME},150",
        f"time,spot\n{TIME},150\nAll prices are in DKK",
        f"time,spot,DKK/MWh\n{TIME},150,",
        f"time,spot,Unit\n{TIME},150,DKK/MWh",
        f"time,spot,Valuta\n{TIME},150,dkk",
        f'{{"unit": "DKK/MWh", "data": [{{"time": "{TIME}", "spot": 150}}]}}',
    ],
)
def test_a_currency_counts_wherever_it_stands(write, text):
    with pytest.raises(BessmmError, match="another currency, DKK"):
        import_files(write(text))
    assert import_files(write(text), rates=RATES)[0]["spot"].item() == 20


@pytest.mark.parametrize(("cover", "tab"), [("Prices in DKK", "Data"), ("Prices", "2024 DKK")])
def test_a_currency_on_a_cover_sheet_or_a_tab(tmp_path, cover, tab):
    book = openpyxl.Workbook()
    book.active.append([cover])
    sheet = book.create_sheet(tab)
    sheet.append(["time", "spot"])
    sheet.append([TIME, 150])
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(BessmmError, match="another currency, DKK"):
        import_files(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("header", "title"),
    [
        ("Spot (EUR/MWh)", "Prices in DKK/MWh and EUR/MWh"),
        ("Spot", "Forecast for Europe, for a battery of 500 kWh at 90 per cent"),
        ("Spot Kr.sand", "Score: 5 c"),
        ("Spot (EUR/MWh) excl. VAT", ""),
    ],
)
def test_what_is_no_unit_of_this_price(write, header, title):
    assert spot(write, header, title) == 150


@pytest.mark.parametrize(
    ("header", "title"),
    [
        ("Spot per kWh", ""),
        ("Spot (cents)", ""),
        ("Spot", "Prices in DKK, converted from EUR"),
        ("Spot", "EUR/kWh for homes, EUR/MWh for firms"),
        ("Spot (EUR)", "Prices in c/kWh"),
    ],
)
def test_an_unclear_unit_needs_the_users_word(write, header, title):
    with pytest.raises(BessmmError, match="--unit 'HEADER=UNIT'"):
        spot(write, header, title, rates=RATES)
    unit, expected = ("c/kWh", 1500) if "cents" in header else ("EUR/kWh", 150_000)
    assert spot(write, header, title, units={header: unit}) == expected


@pytest.mark.parametrize("header", ["Price (EUR) incl. VAT", "Hinta sis. 24 % ALV", "EUR/MW/day"])
def test_what_is_not_the_markets_price_is_refused(write, header):
    with pytest.raises(BessmmError, match="not the market's price"):
        spot(write, header, units={header: "EUR/MWh"})


def test_a_price_without_a_currency_among_kroner(write, said):
    path = write(f"time,spot,fcr_n (DKK/MW)\n{TIME},150,75\n")
    with pytest.raises(BessmmError, match="'spot' names no currency, and stands beside DKK"):
        import_files(path, rates=RATES)
    table, _ = import_files(path, rates=RATES, units={"spot": "DKK/MWh"})
    assert table.values.tolist() == [[20, 10]]
    assert spot(write, "spot") == 150 and "mentions" not in " ".join(said)
    import_files(write(f"time,spot\n{TIME},150\n", "prices_dkk.csv"))
    assert "read as EUR, though the file mentions DKK" in said[-1]


def test_each_row_may_have_its_own_unit(write):
    text = f"time,spot,unit\n{TIME},150,EUR/MWh\n2024-01-15T01:00Z,15,c/kWh\n"
    assert import_files(write(text))[0]["spot"].tolist() == [150, 150]
    with pytest.raises(BessmmError, match="Move the unit to the column's header"):
        import_files(write(f"time,spot\n{TIME},150 kr\n"))


def test_an_imbalance_price_in_kroner_does_not_stop_the_others(write, said):
    table, _ = import_files(write(f"HourUTC,SpotPriceEUR,ImbalancePriceDKK\n{TIME},20,150\n"))
    assert list(table) == ["spot"] and "imbalance is left out" in said[0]


@pytest.mark.parametrize(
    ("unit", "megawatts"), [("kW", 0.4), ("GW", 400_000), ("MWh/h", 400), ("MWh", 1600)]
)
def test_consumption_by_the_quarter_hour_becomes_megawatts(write, unit, megawatts):
    rows = "".join(f"2024-01-15T00:{minute:02}Z,400\n" for minute in range(0, 60, 15))
    table, _ = import_files(write(f"Prices in DKK/kWh\ntime,Consumption ({unit})\n{rows}"))
    assert table["consumption"].item() == megawatts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": {"DKK": 0.134}}, "One euro does not buy 0.134 DKK"),
        ({"rates": {"DKK": 746}}, "One euro does not buy 746 DKK"),
        ({"rates": {"DKK": "seven"}}, "is not a rate"),
        ({"rates": 7.46}, "must be a dict"),
        ({"units": {"spot": "cheap"}}, "is not a unit"),
        ({"units": {"sopt": "EUR/kWh"}}, "no header of these files"),
    ],
)
def test_a_wrong_rate_or_unit_is_refused(write, options, message):
    with pytest.raises(BessmmError, match=message):
        spot(write, "spot", **options)


def test_the_command_tells_the_size_of_the_values_and_its_cures_work(write, tmp_path):
    path = write(f"time,spot\n{TIME},0.6\n2024-01-15T01:00Z,0.9\n")

    def run(*options):
        command = ["-m", "bessmm", "import", path, "--out", tmp_path / "out.csv", *options]
        return subprocess.run([sys.executable, *command], capture_output=True, text=True)

    first = run()
    assert "looks like a price per kWh" in first.stderr
    assert "spot: mean 0.75 EUR/MWh, range 0.6 to 0.9" in first.stdout
    second = run("--unit", "spot=DKK/kWh", "--rate", "dkk=7,5", "--step-minutes", "15")
    assert "per kWh" not in second.stderr and "at 7.5 to the euro" in second.stderr
    assert pd.read_csv(tmp_path / "out.csv")["spot"].tolist() == [80] * 4 + [120] * 4


@pytest.mark.parametrize(("zeros", "noticed"), [(24, True), (12, False)])
def test_a_whole_day_at_zero_is_noticed_and_kept(write, said, zeros, noticed):
    hours = pd.date_range("2025-02-08 23:00Z", periods=72, freq="h", name="time")
    prices = pd.Series([50] * 24 + [0] * zeros + [60] * (48 - zeros), hours, name="spot")
    assert import_files(write(prices.to_csv()))[0]["spot"].tolist() == prices.tolist()
    assert ("spot is 0 for the whole day on 2025-02-10." in " ".join(said)) == noticed
