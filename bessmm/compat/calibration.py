"""Score the day-ahead price forecasts that the bidding strategy `best` plans on.

This module is kept for the notebooks of earlier releases, which import it as
`bessmm.book.calibration`. The forecast gives quantiles for each hour of the next day. Its median is
compared with a naive forecast, which repeats yesterday's price at the same hour. MAE is the mean
absolute error.
"""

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
    """Forecast an hourly price `series` for each of the `days`, and return a table by hour.

    It has one column for each quantile in `LEVELS`, named by that number. The other columns are
    `actual` (the real price), `yesterday` (the naive forecast) and `day`. Days with too little
    history, and hours with a missing value, are left out.
    """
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
    """Return five scores of a table from `forecasts`, in a dict by their headings.

    They are the MAE of the median forecast, the MAE of the naive forecast, the ratio of the first
    to the second, the p-value of a Diebold-Mariano test on their daily errors, and the percentage
    of real prices between the 10 % and 90 % quantiles.
    """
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
