"""The quick fit and the pygam model, against each other and against mgcv's stored answers."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pygam import LinearGAM, s
from threadpoolctl import threadpool_limits

from bessmm import BessmmError
from bessmm.forecast import gam
from bessmm.forecast.gam.pygam_terms import cr, ps, ti
from bessmm.forecast.gam.splines import cubic_regression_spline, p_spline

FIXTURES = Path(__file__).parent / "mgcv"
WINDOWS = pd.read_csv(FIXTURES / "synthetic_windows.csv", index_col="time", parse_dates=True)
FITS = pd.read_csv(FIXTURES / "fits.csv", index_col="window")
MODELS = pd.read_csv(FIXTURES / "models.csv", index_col="window")
every_window = pytest.mark.parametrize("name", MODELS.index)
# For each hour of the week that has no value at all, mgcv drops a coefficient of the interaction.
# We keep it and let the penalty bridge the gap, so on such a window the two are only close.
GAP = "gap_in_both_weeks"
same_model = pytest.mark.parametrize("name", MODELS.index.drop(GAP))


def window_of(name):
    return WINDOWS[WINDOWS["window"] == name]


def features(table):
    return table[["hour", "weekday"]].to_numpy()


def pygam_fit(window, lambdas):
    model = LinearGAM(cr(0, k=24) + ps(1, k=7) + ti(cr(0, k=24), ps(1, k=7)), lam=lambdas)
    with threadpool_limits(1):
        return model.fit(features(window), window["y"])


@same_model
def test_pygam_model_equals_mgcv_at_the_same_smoothing(name):
    window, mgcv = window_of(name), FITS.loc[name]
    largest_roughness = [
        cubic_regression_spline(window["hour"].to_numpy(), 24).roughness.max(),
        p_spline(window["weekday"].to_numpy(), 7).roughness.max(),
    ]
    smoothing = MODELS.filter(like="smoothing").loc[name].to_numpy()
    model = pygam_fit(window, smoothing / [1, 1, *largest_roughness])

    week = features(mgcv)
    limit = 1e-3 if name == "noisy" else 2e-5  # there mgcv's penalties span 13 orders of magnitude
    np.testing.assert_allclose(model.predict(week), mgcv["fit"], atol=limit)
    np.testing.assert_allclose(model.partial_dependence(0, week), mgcv["by_hour"], atol=limit)
    np.testing.assert_allclose(model.partial_dependence(1, week), mgcv["by_weekday"], atol=limit)
    assert model.statistics_["edof"] == pytest.approx(MODELS.at[name, "edf"], abs=50 * limit)


@every_window
def test_quick_fit_equals_pygam_model(name):
    window = window_of(name)
    quick = gam.fit(window["y"])
    model = pygam_fit(window, quick.lambdas)
    week = features(FITS.loc[name])
    np.testing.assert_allclose(quick.profile[*week.T], model.predict(week), atol=1e-6)
    assert quick.edf == pytest.approx(model.statistics_["edof"], abs=1e-4)


@every_window
def test_search_ends_as_low_as_mgcv(name):
    gcv = gam.fit(window_of(name)["y"]).gcv
    assert gcv == pytest.approx(MODELS.at[name, "gcv"], rel=0.001)


@every_window
def test_forecast_matches_mgcv(name):
    window = window_of(name)
    forecast = gam.forecast_week(window["value"], date.fromisoformat(window["monday"].iloc[0]))
    ours = np.log(forecast) if (window["value"] > 0).all() else forecast
    mgcv = FITS.loc[name].sort_values(["weekday", "hour"])["fit"].to_numpy()
    assert np.sqrt(np.mean((ours - mgcv) ** 2)) < (0.02 if name == GAP else 0.001)


def test_adjusted_r2_matches_mgcv():
    fit = gam.fit(window_of("complete")["y"])
    assert fit.adjusted_r2 == pytest.approx(MODELS.at["complete", "adjusted_r2"], abs=1e-4)


OTHER_TERMS = {
    "smaller k": lambda: cr(0, k=8) + ps(1, k=5) + ti(cr(0, k=6), ps(1, k=4)),
    "no interaction": lambda: ps(1, k=7) + cr(0, k=24),
    "even k": lambda: cr(0, k=24) + ps(1, k=6) + ti(cr(0, k=10), ps(1, k=6)),
    "one curve": lambda: ps(0, k=10),
    "margins swapped": lambda: cr(0, k=12) + ti(cr(1, k=7), ps(0, k=5)),
}


@pytest.mark.parametrize("terms", OTHER_TERMS.values(), ids=OTHER_TERMS)
@pytest.mark.parametrize("name", ["complete", GAP])
def test_quick_fit_follows_the_terms_that_it_is_given(name, terms):
    window, week = window_of(name), features(FITS.loc[name])
    quick = gam.fit(window["y"], terms())
    with threadpool_limits(1):
        model = LinearGAM(terms(), lam=quick.lambdas).fit(features(window), window["y"])
    np.testing.assert_allclose(quick.profile[*week.T], model.predict(week), atol=1e-5)
    assert abs(quick.profile - gam.fit(window["y"]).profile).max() > 0.01


def test_eq_7_written_out_is_the_default():
    y, terms = window_of("complete")["y"], cr(0, k=24) + ps(1, k=7) + ti(cr(0, k=24), ps(1, k=7))
    assert (gam.fit(y, terms).profile == gam.fit(y).profile).all()


@pytest.mark.parametrize(
    "terms, cure",
    [
        (cr(0, k=30), "from 4 to 24"),
        (ps(1, k=9), "from 4 to 7"),
        (s(0), "sum of cr, ps and ti"),
        (cr(2, k=5), "sum of cr, ps and ti"),
        (cr(0, k=5) + ps(0, k=6), "at most one"),
        ("hour", "sum of cr, ps and ti"),
    ],
    ids=range(6),
)
def test_terms_that_cannot_be_fitted_are_refused(terms, cure):
    with pytest.raises(BessmmError, match=cure):
        gam.fit(window_of("complete")["y"], terms)
