"""A zone is the same zone however it is spelt, and an unknown one gets a notice."""

import pandas as pd
import pytest

from bessmm import MarketData, Scenarios, add_market, import_files, load, load_site
from bessmm.markets import TABLE

pytestmark = pytest.mark.usefixtures("no_study_data")
TIME = "2024-03-01T00:00Z"
PRICES = pd.DataFrame({"spot": [60.0]}, pd.DatetimeIndex([TIME]))
SPELLINGS = dict.fromkeys(["DK-2", "DK 2", "dk2", " dk_2 ", "DK–2", "East Denmark"], "DK2")
SPELLINGS |= {"Finland": "FI", "fin": "FI", "SN3": "SE3", "BZN|SE3": "SE3", "no 1": "NO1"}


@pytest.mark.parametrize(("given", "zone"), SPELLINGS.items())
def test_a_spelling_is_read_as_its_zone_everywhere(write, noticed, given, zone):
    path = write(f"time,spot\n{TIME},60\n")
    site = write(f'zone = "{given}"\nprices = "{path.name}"\n', "site.toml")
    assert load(given, path).zone == load_site(site)[0].zone == zone
    assert import_files(path, given)[1].zone == zone
    assert MarketData(PRICES, None, given).zone == zone
    assert Scenarios.from_prices(spot=[60], zone=given).zone == zone
    assert not noticed("input_doubtful")


def test_a_spelling_finds_the_packages_own_prices():
    assert load("Finland").zone == "FI"


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (f"time,spot DK1,spot DK2\n{TIME},1,60", "DK-2"),
        (f"time,zone,spot\n{TIME},Estonia,1\n{TIME},Finland,60", "FI"),
        (f"time,spot Estonia,spot Finland\n{TIME},1,60", "Finland"),
        (f"time,spot NO 2,spot NO 1\n{TIME},1,60", "NO 1"),
    ],
)
def test_a_spelling_chooses_among_a_files_zones(write, text, given):
    assert import_files(write(text), given)[0]["spot"].tolist() == [60]


def test_a_header_may_need_the_zones_name(write):
    path = write(f"startTime,Electricity consumption in Finland\n{TIME},9000")
    assert import_files(path, "FI")[0]["consumption"].tolist() == [9000]


@pytest.mark.parametrize("given", ["EE", "Denmark", "DK3"])
def test_an_unknown_zone_runs_with_a_notice(write, noticed, given):
    assert load(given, write(f"time,spot\n{TIME},60\n")).zone == given.upper()
    assert len(noticed("input_doubtful")) == 1
    MarketData(PRICES, None, given)
    Scenarios.from_prices(spot=[60], zone=given)
    assert len(noticed("input_doubtful")) == 3


def test_an_added_market_takes_the_same_spellings():
    try:
        add_market("local", like="fcr_n", minimum_mw={"Finland": 2}, closed_in=("dk-2",))
        assert (TABLE["local"].minimum_mw, TABLE["local"].closed_in) == ({"FI": 2}, ("DK2",))
    finally:
        TABLE.pop("local")
