"""The GAM with further regressors, on made-up series whose coefficients are known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pygam import LinearGAM, l, s

from bessmm import BessmmError
from bessmm.clock import hours_of
from bessmm.forecast import gam
from bessmm.forecast.gam.pygam_terms import cr, ps, ti

TIMES = hours_of(date(2021, 2, 1), 21)
PAST, WEEK = TIMES[:336], TIMES[336:]
RNG = np.random.default_rng(0)
WEATHER = pd.DataFrame(RNG.uniform(-1, 1, (len(TIMES), 2)), TIMES, ["wind", "cold"])
TRUTH = np.sin(TIMES.hour.to_numpy() / 4) - 2 * WEATHER["wind"] + WEATHER["cold"] ** 2
Y = (TRUTH + RNG.normal(0, 0.05, len(TIMES)))[PAST]
EQ_7 = cr(0, 24) + ps(1, 7) + ti(cr(0, 24), ps(1, 7))


def test_a_line_and_a_curve_in_further_features_are_recovered():
    fit = gam.fit(Y, EQ_7 + l(2) + s(3), features=WEATHER)
    assert (fit.predict(WEEK, features=WEATHER) - TRUTH[WEEK]).abs().mean() < 0.03
    assert fit.adjusted_r2 > 0.99 > 0.5 > gam.fit(Y).adjusted_r2
    shuffled = WEATHER[["cold", "wind"]].tz_convert("Europe/Oslo")[::-1]
    assert fit.predict(WEEK, shuffled).equals(fit.predict(WEEK, WEATHER))


def test_a_table_with_no_columns_keeps_the_fast_fit_which_is_pygams():
    fit = gam.fit(Y, EQ_7, WEATHER[[]])
    assert isinstance(fit, gam.WeeklyFit)
    hours = gam.hour_and_weekday(PAST)
    reference = LinearGAM(cr(0, 24) + ps(1, 7) + ti(cr(0, 24), ps(1, 7)), lam=fit.lambdas)
    assert reference.fit(hours, Y).predict(hours) == pytest.approx(fit.predict(PAST), abs=1e-3)


def test_an_hour_without_a_feature_is_left_out_and_has_no_forecast():
    holed = WEATHER[["wind"]].drop([PAST[5], WEEK[7]])
    forecast = gam.fit(Y, s(0) + l(2), holed).predict(WEEK, holed)
    assert list(forecast.index[forecast.isna()]) == [WEEK[7]]


@pytest.mark.parametrize(
    ("terms", "features", "words"),
    [
        (EQ_7 + l(2), WEATHER, "No term uses 'cold'"),
        (EQ_7, WEATHER, "No term uses 'wind'"),
        (None, WEATHER, "Give terms="),
        (EQ_7 + l(2), None, "features="),
        (EQ_7 + l(2) + l(3), WEATHER[["wind"]], "feature 3, which does not exist"),
        (l(2), WEATHER[["wind"]].tz_localize(None), "time zone"),
        (l(2), WEATHER[["wind"]].astype(str), "not numeric"),
        (l(2), WEATHER[["wind"]][300:], "cover only 36 of the 336"),
    ],
)
def test_features_and_terms_that_do_not_match_are_refused(terms, features, words):
    with pytest.raises(BessmmError, match=words):
        gam.fit(Y, terms, features)


def test_a_forecast_takes_the_features_of_its_fit_and_no_others():
    with pytest.raises(BessmmError, match="needs them too"):
        gam.fit(Y, l(2) + l(3), WEATHER).predict(WEEK)
    with pytest.raises(BessmmError, match="fitted without features"):
        gam.fit(Y).predict(WEEK, WEATHER)
