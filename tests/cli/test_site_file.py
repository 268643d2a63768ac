"""The site file, and the three everyday jobs that it serves, each as one command."""

import json
import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

from bessmm import BessmmError, load_site, read_bids, site_file, write_csv
from bessmm.cli import app
from bessmm.clock import MARKET_TIME, as_day, hours_of, midnight
from bessmm.util.files import PROJECT

EXAMPLES = PROJECT / "examples"
BID = "bid --site site.toml --day 2021-03-10 --strategy simple --out b.csv"


@pytest.fixture
def site(tmp_path, own_files):
    """Write a site file that names the made-up data and has these further lines."""

    def write(*lines, encoding="utf-8", newline="\n"):
        data = f"prices = '{own_files[1]}'", f"frequency = '{own_files[3]}'", "zone = 'DK2'"
        text = "\n".join([*data, 'rules = "current"  # på Sjælland', *lines])
        (tmp_path / "site.toml").write_text(text, encoding, newline=newline)
        return tmp_path / "site.toml"

    return write


def test_what_a_site_in_stockholm_would_have_earned_in_february(bessmm):
    line = "backtest --start 2026-02-01 --end 2026-02-28 --workers 1 --out february --site"
    code, out, _ = bessmm(line, str(EXAMPLES / "site.toml"))
    assert not code and "88 % round trip" in out and "Grid fees" in out
    ledger, daily = pd.read_csv("february/best/ledger.csv"), pd.read_csv("february/daily.csv")
    given_mwh, taken_mwh = ledger["discharged_mwh"].sum(), ledger["charged_mwh"].sum()

    assert len(ledger) == 28 * 24 and ledger["soc_mwh"].between(0.5, 9.5).all()
    assert ledger[["discharged_mwh", "charged_mwh"]].max(axis=None) <= 4 + 1e-6
    assert ledger.eval("1.34 * fcr_n_mw + fcr_d_up_mw + mfrr_up_mw").max() <= 4 + 1e-6
    stored_mwh = taken_mwh * 0.88**0.5 - given_mwh / 0.88**0.5
    assert ledger["soc_mwh"].iloc[-1] == pytest.approx(5 + stored_mwh, abs=1e-3)
    assert ledger["fees_eur"].sum() == pytest.approx(-2 * (given_mwh + taken_mwh))
    assert daily["cycles"].sum() == pytest.approx(given_mwh / 0.88**0.5 / 9)
    assert daily["cycles"].mean() <= 1.1 * 1.5
    with open("february/report.html", encoding="utf-8") as page:
        assert f"{ledger['profit_eur'].sum():,.0f}" in page.read()

    line = "settle february/best/bids.csv --json --site"
    settled = json.loads(bessmm(line, str(EXAMPLES / "site.toml"))[1])
    assert settled["profit_eur"] == pytest.approx(ledger["profit_eur"].sum())


@pytest.mark.parametrize("forecast", ["", "--forecast own.csv"])
def test_tomorrows_bids_around_maintenance(bessmm, by_quarter, tmp_path, forecast):
    tomorrow = as_day("tomorrow")
    prices = by_quarter.quarter_hour_prices().tail(96 * 30)
    write_csv(
        prices.shift(freq=midnight(tomorrow) - prices.index[-1] - timedelta(minutes=15)),
        "prices.csv",
    )
    hours = hours_of(tomorrow).tz_convert(MARKET_TIME)
    write_csv(pd.DataFrame({"spot": np.where(hours.hour == 7, 3000, 40)}, hours), "own.csv")
    shutil.copy(EXAMPLES / "tomorrow.toml", tmp_path)

    code, out, told = bessmm(f"bid --site tomorrow.toml --day tomorrow --out bids.csv {forecast}")
    assert not code and "10:00-14:00" in out
    assert ("own.csv has these mean prices in EUR: spot 1" in told) == bool(forecast)
    bids = read_bids("bids.csv").set_index("time").tz_convert(MARKET_TIME)
    assert set(bids.index.date) == {tomorrow} and bids.between_time("10:00", "13:59").empty
    mwh = (bids["size_mw"] * bids["minutes"] / 60).groupby(bids["market"]).sum()
    stored_mwh = mwh["spot_buy"] * 0.88**0.5 - mwh.get("spot_sell", 0) / 0.88**0.5
    assert 2 + stored_mwh == pytest.approx(5, abs=0.05 + 1e-6)
    at_seven = bids.between_time("07:00", "07:59").query("market == 'spot_sell'")
    assert (at_seven["size_mw"].tolist() == [5] * 4) == bool(forecast)


def test_every_option_is_a_key_but_those_for_one_runs_files():
    commands = get_command(app).commands
    options = {p.name for name in ("bid", "settle", "backtest") for p in commands[name].params}
    assert options - set(site_file.KEYS) == {
        "site",
        "bids",
        "won",
        "out",
        "plot",
        "as_json",
        "dask",
    }
    assert set(site_file.KEYS) <= options


def test_a_flag_overrides_the_file_and_python_reads_it_alike(bessmm, site):
    path = site("power_mw = 3", "energy-mwh = 6", "round_trip_efficiency = 0.81")
    assert "3 MW, SOC from 0 to 6 MWh, starting at 3, 81 % round trip" in bessmm(BID)[1]
    out = bessmm(f"{BID} --power-mw 2 --inverter-loss 0.1")[1]
    assert "2 MW, SOC from 0 to 6 MWh, starting at 3, 10 % loss each way" in out
    assert "Give only one" in bessmm(f"{BID} --inverter-loss 0.1 --round-trip-efficiency 0.9")[0]

    data, settings = load_site(path, power_mw=2, inverter_loss=0.2)
    assert (data.zone, settings.battery.power_mw, settings.battery.efficiency) == ("DK2", 2, 0.8)


def test_a_flag_lifts_a_limit_and_tells_of_an_outage_that_it_replaces(bessmm, site):
    site("cycles_per_day = 1", "unavailable = '10:00/14:00'")
    _, out, told = bessmm(BID)
    assert "cycles up to 1 per day" in out and "replaces" not in told
    _, out, told = bessmm(f"{BID} --cycles-per-day inf --unavailable 2021-03-09/2021-03-10")
    assert "cycles up to" not in out and "replaces the site file's 10:00/14:00" in told
    assert "To include that day, write 2021-03-10T24:00" in told


def test_it_may_name_the_days_and_finds_files_beside_it(bessmm, site, own_files, tmp_path):
    (folder := tmp_path / "plant").mkdir()
    shutil.copy(own_files[1], folder / "own.csv")
    site("day = 2021-03-10", "strategy = 'best'", "forecast = 'own.csv'").rename(folder / "s.toml")
    assert not bessmm("bid --site plant/s.toml --out b.csv")[0]
    assert "also an input file" in bessmm("bid --site plant/s.toml --out plant/own.csv")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_is_read_as_editors_save_it(site, encoding):
    clean = site_file.read_options(site("power_mw = 3"))
    assert site_file.read_options(site("power_mw = 3", encoding=encoding, newline="\r\n")) == clean


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("powr_mw = 5", "unknown key 'powr_mw'. Did you mean power_mw"),
        ("colour = 5", "unknown key 'colour'"),
        ("[battery]\npower_mw = 5", r"section \[battery\]"),
        ("power_mw = '5 MW'", "power_mw is '5 MW'. Give a number"),
        ("power_mw = true", "power_mw is True"),
        ("power_mw = 2,5", "not TOML, at 'power_mw = 2,5'"),
        ("step_minutes = 15.5", "Give a whole number"),
        ("market = [1]", "market is .* Give text in quotes, or a list"),
        ("round_trip_efficiency = 88", "for 88 %, give 0.88"),
        ("min_soc_mwh = 5", "must be above its min_soc_mwh"),
    ],
)
def test_a_mistake_is_named(bessmm, site, tmp_path, line, words):
    site(line)
    with pytest.raises(BessmmError, match=words) as error:
        load_site("site.toml")
    assert bessmm(BID)[0] == f"Error: {error.value}"
    assert not (tmp_path / "b.csv").exists()
