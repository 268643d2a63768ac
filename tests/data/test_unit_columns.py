"""A column that states the unit is known by its cells, whatever its header is."""

import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError


def read(write, header, *rows, **options):
    lines = [f"2024-03-01T0{hour}:00Z,{row}" for hour, row in enumerate(rows)]
    table, _ = import_files(write("\n".join([f"time,{header}", *lines])), **options)
    return table.to_dict("list")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("spot,price_unit", ["550,SEK-MWh", "660,SEK-MWh"]),
        ("spot,", ["550,SEK", "660,SEK"]),
        ("spot,x", ["550,svenska kronor", "660,svenska kronor"]),
        ("spot,Currency", ["550,Swedish krona", "660,Swedish krona"]),
        ("spot,Currency", ["550,SEK", "660,"]),
        ("spot,unit,Currency", ["550,MWh,-", "660,MWh,SEK"]),
        ("spot,x", ["550,sek", "60,EUR"]),
        ("spot,x", ["550,SEK", "660,"]),
        ("spot,x", ["550,SEK (final)", "660,SEK"]),
        ("spot,x", ["550,?", "660,SEK"]),
        ("spot,x", ["550,SEK\0", "660,SEK"]),
        ("spot,x,y", ["0.55,SEK,kWh", "0.66,SEK,kWh"]),
        ("spot,x,volume,y", ["550,SEK/MWh,1,kW", "660,SEK/MWh,1,kW"]),
        ("spot,unit,ccy", ["550,MWh,SEK", "660,MWh,SEK"]),
    ],
)
def test_a_currency_in_any_column_counts(write, header, rows):
    assert read(write, header, *rows, rates={"SEK": 11}) == {"spot": [50, 60]}
    with pytest.raises(BessmmError, match="another currency, SEK"):
        read(write, header, *rows)


def test_a_rate_that_converts_nothing_gets_a_notice(write, noticed):
    read(write, "spot,x", "550,SEK", rates={"SEK": 11})
    assert not noticed("no_effect")
    read(write, "spot", "550", rates={"SEK": 11})
    assert noticed("no_effect")


def test_the_first_row_need_not_have_the_unit(write):
    assert read(write, "spot,x", ",", "660,SEK", rates={"SEK": 11}) == {"spot": [60]}


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("spot EUR,original", "50,SEK", {}),
        ("spot,volume,volume_unit", "50,3,kW", {}),
        ("spot,billed_in", "50,SEK", {"columns": {"billed_in": "skip"}}),
        ("spot,billed_in", "50,SEK", {"units": {"spot": "EUR/MWh"}}),
        ("spot,status", "50,P", {}),
    ],
)
def test_a_column_that_is_not_this_prices_unit(write, header, row, options):
    assert read(write, header, row, **options) == {"spot": [50]}


def test_each_series_takes_its_own_column(write):
    header, row = "spot,spot_unit,fcr_n,fcr_n_unit,consumption,x", "550,SEK/MWh,20,EUR/MW,9,GW"
    expected = {"spot": [50], "fcr_n": [20], "consumption": [9000]}
    assert read(write, header, row, rates={"SEK": 11}) == expected
