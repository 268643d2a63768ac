"""Gradient-boosted quantile forecasts, a week ahead like the GAM's.

The paper does not name its "AI" model; this one is our choice.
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
FEWEST_HOURS = 250  # to train on, each with the week before it known


def forecast_week_quantiles(series: pd.Series, monday: date, levels: list[float]) -> pd.DataFrame:
    """One column a quantile, for the week from `monday`. Reads nothing from `monday` on."""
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
    from sklearn.ensemble import HistGradientBoostingRegressor  # slow to import, and rarely needed

    weeks = compress(np.frombuffer(history)).reshape(HISTORY_WEEKS, 168)
    weekday, hour = np.divmod(np.arange(168), 24)
    rows, targets = [], []
    for week, next_week in zip(weeks, [*weeks[1:], np.full(168, np.nan)], strict=True):
        if np.isnan(week).all():
            continue
        # Trees cannot extrapolate, so everything is relative to last week's level.
        level = np.nanmean(week)
        days = pd.DataFrame(week.reshape(7, 24) - level)
        profile, daily = days.mean().to_numpy(), days.mean(axis=1).to_numpy()
        columns = [hour, weekday, week - level, profile[hour], daily[weekday], daily[-1]]
        rows.append(np.column_stack(np.broadcast_arrays(*columns)))
        targets.append(next_week - level)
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
    return expand(level + np.sort(np.column_stack(forecasts), axis=1))
