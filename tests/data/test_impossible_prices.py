"""A price that no market could have set is refused, in whichever file it is given."""

import pandas as pd
import pytest

from bessmm import MarketData, Scenarios, add_market, import_files, load
from bessmm.data.loading import read_forecast
from bessmm.errors import BessmmError
from bessmm.markets import TABLE

pytestmark = pytest.mark.usefixtures("no_study_data")
READERS = {
    "import": import_files,
    "prices": lambda path: load("SE3", path),
    "forecast": lambda path: read_forecast(path, "SE3"),
}


def two_quarters(column, price):
    return f"time,{column}\n2026-02-10T00:00Z,50\n2026-02-10T00:15Z,{price}\n"


def one_hour(column, price):
    return f"time,{column}\n2026-02-10T00:00Z,{price}\n"


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("column", "price", "limits"),
    [
        ("spot", -9999, "-600 to 4,000"),
        ("spot", 9999, "-600 to 4,000"),
        ("spot", -999, "-600 to 4,000"),  # the hour's mean would be possible
        ("fcr_n", -0.5, "0 or more"),
        ("mfrr_up", -1, "are 0 "),
        ("imbalance", -99999, "-15,000 to 15,000"),
    ],
)
def test_the_refusal_names_the_line_and_the_limits(write, reader, column, price, limits):
    with pytest.raises(BessmmError, match=f"line 3: {column}.*{limits}"):
        READERS[reader](write(two_quarters(column, price)))


@pytest.mark.parametrize("step", ["h", "15min"])
def test_an_experiment_in_python_may_pass_the_limits_with_a_notice(noticed, step):
    times = pd.date_range("2026-02-10", periods=4, freq=step, tz="UTC")
    MarketData(pd.DataFrame({"spot": [50, -999, None, 50]}, times), None)
    [notice] = noticed("input_doubtful")
    assert "-600 to 4,000" in notice


@pytest.mark.parametrize(
    ("column", "value", "count"),
    [("imbalance", -9999, 1), ("fcr_n", 99999, 1), ("consumption", 9999, 0)],
)
def test_a_likely_placeholder_within_the_limits_gets_a_notice(write, noticed, column, value, count):
    import_files(write(two_quarters(column, value)))
    assert len(noticed("input_doubtful")) == count


@pytest.mark.parametrize(
    ("column", "price"),
    [("spot", -600), ("spot", 4000), ("imbalance", -10000), ("regulating_up", 10000), ("fcr_n", 0)],
)
def test_real_extremes_pass(write, noticed, column, price):
    assert load("SE3", write(one_hour(column, price))).prices[column].item() == price
    assert not noticed("input_doubtful")


def test_the_limits_apply_in_euros_and_allow_for_the_exchange_rate(write, noticed):
    def spot(price_sek):
        return import_files(write(one_hour("spot SEK", price_sek)), rates={"SEK": 10})[0]["spot"]

    assert spot(30_000).item() == 3000 and not noticed("input_doubtful")
    assert spot(44_000).item() == 4400 and noticed("input_doubtful")
    with pytest.raises(BessmmError, match="line 2"):
        spot(99_999)


def test_another_zones_price_is_not_judged(write):
    path = write("time,zone,spot\n2026-02-10T00:00Z,SE3,50\n2026-02-10T00:00Z,SE4,-9999\n")
    assert import_files(path, "SE3")[0]["spot"].item() == 50


def test_an_added_market_has_its_own_limits(write):
    try:
        add_market("local", like="fcr_d_up", price_limits_eur=(-50, 100))
        assert import_files(write(one_hour("local", -50)))[0]["local"].item() == -50
        with pytest.raises(BessmmError, match="-50 to 100"):
            import_files(write(one_hour("local", 999)))
    finally:
        TABLE.pop("local")


def test_a_scenario_may_overshoot():
    assert len(Scenarios.from_prices(spot=[9999], fcr_d_up=[-3])) == 1
