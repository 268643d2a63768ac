"""Forecast quantiles of a week's hourly prices with gradient-boosted trees.

Hameed and Træholt's paper, which bessmm replicates, compares its regression model with an "AI"
forecast that it does not describe. This model is our choice in its place. The strategy `ai` uses
each quantile as one price scenario, and the command `bessmm forecast` can show them.

The model learns from the last 13 weeks how each week followed from the one before it. Weeks run
from Monday to Sunday in market time (CET/CEST). It works on prices that `compress` has put on a
log-like scale, which `expand` undoes. `keep_sign` forecasts no negative price for a series that has
never had one.
"""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bessmm.clock import MARKET_TIME, hours_of
from bessmm.errors import BessmmError, MissingData
from bessmm.forecast.day_ahead import by_day_and_hour
from bessmm.forecast.scale import compress, expand, keep_sign

HISTORY_WEEKS = 13
FEWEST_HOURS = 250  # to train on. An hour counts only if its price a week earlier is known too


def forecast_week_quantiles(series: pd.Series, monday: date, levels: list[float]) -> pd.DataFrame:
    """Return price quantiles for every hour of the week that starts on `monday`.

    `series` holds hourly prices, indexed by UTC time. Nothing from `monday` on is read.
    `levels` are probabilities between 0 and 1, in rising order. The result is in the unit of
    `series`, with a row for each UTC hour and a column for each level.

    Raises `BessmmError` if the day is not a Monday, and `MissingData` if the history is too short
    or its last week is empty.
    """
    if monday.weekday():
        raise BessmmError(f"{monday} is not a Monday. Use {monday - timedelta(monday.weekday())}.")
    history = by_day_and_hour(series, monday, 7 * HISTORY_WEEKS).to_numpy()
    known = np.isfinite(history).reshape(HISTORY_WEEKS, -1)
    usable = (known[1:] & known[:-1]).sum()
    if usable < FEWEST_HOURS or not known[-1].any():
        raise MissingData(
            f"Too little history to forecast {series.name} for the week of {monday}: the boosted "
            "model needs the three weeks before it. Give more history."
        )
    by_clock = keep_sign(_fit_quantiles(history.tobytes(), tuple(levels)), history)
    hours = hours_of(monday, 7)
    local = hours.tz_convert(MARKET_TIME)
    return pd.DataFrame(by_clock[local.day_of_week * 24 + local.hour], index=hours, columns=levels)


@lru_cache(maxsize=16)  # the seven days of a week share one fit
def _fit_quantiles(history: bytes, levels: tuple[float, ...]) -> np.ndarray:
    """Fit a model for each level, and return next week's prices in EUR, by [hour of week, level].

    `history` is the prices by [day, clock hour], passed as bytes so that the result can be cached.
    A training row predicts one hour of a week from the week before it. The predictors are the hour,
    the weekday, and that earlier week's price in the same hour, its mean at that hour of the day,
    its mean on that weekday and its mean on Sunday.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor  # slow to import, and rarely needed

    weeks = compress(np.frombuffer(history)).reshape(HISTORY_WEEKS, 168)
    weekday, hour = np.divmod(np.arange(168), 24)
    rows, targets = [], []
    # The last week has no target. Its rows, and its mean, are those that the forecast starts from.
    for week, next_week in zip(weeks, [*weeks[1:], np.full(168, np.nan)], strict=True):
        if np.isnan(week).all():
            continue
        # Trees cannot extrapolate, so prices are taken relative to the earlier week's mean.
        week_mean = np.nanmean(week)
        days = pd.DataFrame(week.reshape(7, 24) - week_mean)
        profile, daily = days.mean().to_numpy(), days.mean(axis=1).to_numpy()
        columns = [hour, weekday, week - week_mean, profile[hour], daily[weekday], daily[-1]]
        rows.append(np.column_stack(np.broadcast_arrays(*columns)))
        targets.append(next_week - week_mean)
    # Rounding, and a single thread, make the trees the same on every machine.
    features, target = np.vstack(rows).round(9), np.concatenate(targets).round(9)
    usable = np.isfinite(target)

    forecasts = []
    with threadpool_limits(1):
        for quantile in levels:
            model = HistGradientBoostingRegressor(
                loss="quantile", quantile=quantile, max_iter=30, max_depth=3, random_state=0
            )
            forecasts.append(model.fit(features[usable], target[usable]).predict(features[-168:]))
    # Quantiles fitted one by one can cross; sorting mends that.
    return expand(week_mean + np.sort(np.column_stack(forecasts), axis=1))
