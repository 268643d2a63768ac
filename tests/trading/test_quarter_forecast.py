"""The notice that all four quarters are bid alike comes only where it is true."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm import Scenarios, Settings, bid, run_backtest, write_csv
from bessmm.clock import hours_of, quarters_of

DAY = date(2021, 3, 10)
SETTINGS = Settings(rules="current", markets="spot", step_minutes=15)
DEVIATION_EUR = np.r_[-40.0, 0, 0, 40, np.zeros(92)]


def test_a_forecast_by_the_quarter_hour_gets_no_notice(made_up, tmp_path, noticed):
    forecast = pd.DataFrame({"spot": 50 + DEVIATION_EUR}, quarters_of(hours_of(DAY)))
    write_csv(forecast.rename_axis("time"), tmp_path / "forecast.csv")
    settings = replace(SETTINGS, forecast=tmp_path / "forecast.csv")
    bid(made_up, DAY, "best", settings, scenarios=2)
    run_backtest(made_up, DAY, DAY, "best", settings, scenarios=2)
    assert not noticed("hourly_prices")
    bid(made_up, DAY, "best", SETTINGS, scenarios=2)
    assert noticed("hourly_prices")


def test_nor_do_a_users_scenarios_by_the_quarter_hour(made_up, noticed):
    def mine(known, day, settings):
        hourly = Scenarios.from_prices(frequency_hz=50.0, spot=[50.0] * 24)
        return replace(hourly, hours=hours_of(day)).in_quarters({"spot": DEVIATION_EUR})

    bid(made_up, DAY, mine, SETTINGS)
    assert not noticed("hourly_prices")
