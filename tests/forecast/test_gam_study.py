"""The rolling study, on made-up markets whose answers are known."""

import inspect
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bessmm.clock import hours_of
from bessmm.compat import revenue_study as released
from bessmm.compat.claims import NOT_REPRODUCED, NOT_TESTABLE, REPRODUCED
from bessmm.data import MarketData
from bessmm.errors import BessmmError, MissingData
from bessmm.experiments import revenue_study as study
from bessmm.forecast import gam
from bessmm.forecast.gam import forecast_week, hour_and_weekday

MONDAYS = [date(2021, 1, 18) + timedelta(weeks=week) for week in range(6)]
TIMES = hours_of(date(2021, 1, 4), 8 * 7)


def made_up_market(zone):
    """Spot has one shape everywhere. FCR-N dips at midday and midweek in DK2, and peaks in FI."""
    hour, weekday = hour_and_weekday(TIMES).T
    noise = np.random.default_rng(0).normal(size=(2, len(TIMES)))
    bump = np.exp(-(((hour - 12) / 4) ** 2)) + np.exp(-(((weekday - 2) / 2) ** 2))
    prices = pd.DataFrame(
        {
            "spot": 40 * np.exp(np.sin(hour / 4) * (1 - weekday / 10) + 0.05 * noise[0]),
            "consumption": 1000.0 + 10 * weekday,
            "fcr_n": 20 * np.exp((-bump if zone == "DK2" else bump) + 0.3 * noise[1]),
        },
        index=TIMES,
    )
    if zone == "NO1":
        prices["fcr_n_volume"] = 30.0
    if zone == "FI":
        prices.loc[TIMES[-60:], "fcr_n"] = 0.0  # too much of the last week
        prices.loc[TIMES[400:403], "spot"] = -1.0
    if zone == "DK1":
        del prices["fcr_n"]
    return MarketData(prices, pd.Series(dtype=float), zone)


@pytest.fixture(autouse=True)
def made_up_study(monkeypatch):
    monkeypatch.setattr(study, "load", made_up_market)
    monkeypatch.setattr(study, "mondays", lambda *_: MONDAYS)
    # Bypass the caches, which must not keep these results.
    monkeypatch.setattr(study, "roll", cache(inspect.unwrap(study.roll)))


def test_the_period_has_the_papers_155_weeks(monkeypatch):
    monkeypatch.undo()
    assert len(study.mondays("spot", "NO1")) == 155
    assert {monday.year for monday in study.mondays("fcr_n", "NO1")} == {2024, 2025}


def test_revenue_is_price_times_volume():
    prices = made_up_market("NO1").prices
    np.testing.assert_allclose(study.revenue_eur("spot", "NO1"), prices.eval("spot * consumption"))
    np.testing.assert_allclose(study.revenue_eur("fcr_n", "NO1"), prices["fcr_n"] * 30)
    danish = made_up_market("DK2").prices["fcr_n"]
    np.testing.assert_allclose(study.revenue_eur("fcr_n", "DK2"), danish * 18)
    with pytest.raises(MissingData, match="DK1 has no 'fcr_n'"):
        study.revenue_eur("fcr_n", "DK1")


def test_a_week_is_scored_on_the_forecast_that_a_user_would_get():
    revenue, week = study.revenue_eur("spot", "DK2"), hours_of(MONDAYS[2], 7)
    actual, forecast = revenue[week], forecast_week(revenue, MONDAYS[2])
    scores = study.weekly().loc["spot", "DK2", MONDAYS[2]]
    assert scores["mae_eur"] == pytest.approx((actual - forecast).abs().mean())
    assert scores["last_week_mae_eur"] == pytest.approx(revenue.diff(168)[week].abs().mean())
    assert scores["euro_mape_pct"] == pytest.approx(100 * (1 - forecast / actual).abs().mean())
    log_errors = (1 - np.log(forecast) / np.log(actual)).abs()
    assert scores["log_mape_pct"] == pytest.approx(100 * log_errors.mean())


def test_last_week_follows_the_local_clock():
    times = hours_of(date(2021, 3, 22), 14)
    hour = pd.Series(hour_and_weekday(times)[:, 0], times)
    earlier = study.a_week_earlier(hour, times[-168:])
    assert earlier.isna().sum() == 1  # last Sunday had no 02:00
    assert (earlier == hour[-168:]).sum() == 167


def test_dropped_hours_and_skipped_weeks_are_counted():
    finland = study.coverage().xs("FI", level="zone")
    assert finland["hours_not_positive"].to_dict() == {"spot": 3, "fcr_n": 60}
    assert finland["weeks_skipped"].to_dict() == {"spot": 0, "fcr_n": 1}


def test_summary_sees_that_smoothing_beats_repeating_noise():
    spot = study.summary().loc["spot", "DK2"]
    assert spot[list(study.MAPE_RANGES)].tolist() == [100, 0, 0, 0]
    assert spot["relative_mae"] < 0.85
    assert spot["dm_statistic"] < 0 and spot["dm_p_value"] < 0.01


def test_the_released_scorecard_still_follows_the_data():
    verdicts = {claim.claim: claim.verdict for claim in released.claims()}
    assert verdicts["Spot smoothers in the three countries"] == REPRODUCED
    assert verdicts["FCR-N smoothers, DK: a dip both at midday and midweek"] == REPRODUCED
    assert verdicts["FCR-N smoothers, FI: a dip both at midday and midweek"] == REPRODUCED
    assert verdicts["Predictability, FI: higher R² and lower MAPE"] == REPRODUCED
    assert verdicts["Predictability, DK: higher R² and lower MAPE"] == NOT_REPRODUCED
    assert verdicts["Spot GAM, DK: adjusted R²"] == NOT_REPRODUCED
    assert verdicts["FCR-N GAM, NO: MAPE"].startswith(NOT_TESTABLE)


def test_any_series_is_scored_as_a_fit_is():
    fits = {monday: gam.fit(window) for monday, window in study.windows("spot", "DK2").items()}
    weeks = {monday: fit.predict(hours_of(monday, 7)) for monday, fit in fits.items()}
    expected = study.score("spot", "DK2", fits)
    for forecast in (weeks, pd.concat(weeks.values())):
        scored = study.score("spot", "DK2", forecast)
        pd.testing.assert_frame_equal(scored.weekly, expected.weekly.assign(adjusted_r2=np.nan))
        np.testing.assert_allclose(scored.profiles, expected.profiles)
    with pytest.raises(BessmmError, match="which is a logarithm"):
        study.score("spot", "DK2", np.exp(pd.concat(weeks.values())))


def test_another_window_is_not_served_from_the_cache():
    two, three = (study.roll("spot", "DK2", study.YEARS, days).weekly for days in (14, 21))
    assert list(three.index) == MONDAYS[1:]
    assert (three["mae_eur"] != two["mae_eur"][1:]).all()
