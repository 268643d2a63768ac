"""Score the day-ahead forecasts behind the `best` strategy."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of
from bessmm.errors import MissingData
from bessmm.forecast.day_ahead import by_day_and_hour, forecast_day
from bessmm.forecast.scores import diebold_mariano, relative_mae

LEVELS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]


def forecasts(series: pd.Series, days: Sequence[date]) -> pd.DataFrame:
    """For each hour: a column a quantile, and `actual`, `yesterday` and `day`."""
    tables = []
    for day in days:
        hours = hours_of(day)
        try:
            quantiles = forecast_day(series, day).quantiles(LEVELS)
        except MissingData:
            continue
        yesterday = by_day_and_hour(series, day, 1).to_numpy()[
            0, hours.tz_convert(MARKET_TIME).hour
        ]
        table = pd.DataFrame(quantiles.T, hours, LEVELS)
        tables.append(table.assign(actual=series.reindex(hours), yesterday=yesterday, day=day))
    return pd.concat(tables).dropna()


def scores(table: pd.DataFrame) -> dict[str, float]:
    actual = table["actual"]
    errors = np.abs(table[[0.5, "yesterday"]].sub(actual, axis=0))
    daily = errors.groupby(table["day"]).mean()
    return {
        "MAE (EUR)": errors[0.5].mean(),
        "Yesterday's MAE (EUR)": errors["yesterday"].mean(),
        "Ratio": relative_mae(actual, table[0.5], table["yesterday"]),
        "p-value": diebold_mariano(daily[0.5], daily["yesterday"]).p_value,
        "In the 80 % interval (%)": 100 * actual.between(table[0.1], table[0.9]).mean(),
    }
