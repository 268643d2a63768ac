"""Choose the settings of the `best` strategy, on DK2 2019 and nothing else.

The forecast settings differ by little, so we took the longer history and the middle memory.
Among the bidding designs that fail in at most 0.75 % of accepted hours (the aim is 1 %, and a
sample is noisy), several tie on capture. We took 30 scenarios, one price point and a 5 % margin:
the quickest of them that stays clear of that limit.
"""

from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd

from bessmm.clock import hours_of, midnight
from bessmm.data import MarketData, load
from bessmm.errors import MissingData
from bessmm.forecast.day_ahead import forecast_day
from bessmm.paper.strategies import Design, best
from bessmm.scenarios import columns_for, real_day
from bessmm.settings import Settings
from bessmm.trading import bid, optimize_bids, replay
from bessmm.trading.strategy_dispatch import make_request
from bessmm.util.parallel import as_finished

DAYS = [date(2019, 2, 1) + timedelta(n) for n in range(0, 334, 4)]
LEVELS = np.arange(1, 10) / 10
FORECASTS = list(product([60, 180], [3.0, 7.0, 14.0]))
DESIGNS = [
    (10, 2, 0.1), (10, 2, 0.2), (20, 2, 0.0), (20, 2, 0.05), (20, 2, 0.1), (20, 1, 0.05),
    (20, 4, 0.05), (30, 2, 0.0), (30, 2, 0.05), (30, 2, 0.1),
    (20, 1, 0.1), (30, 1, 0.025), (30, 1, 0.05), (40, 1, 0.025),
]  # fmt: skip


def score_forecast(history_days: int, memory_days: float) -> dict:
    prices, losses, covered = load("DK2").prices, [], []
    for day, column in product(DAYS, ["fcr_n", "fcr_d_up"]):
        quantiles = forecast_day(prices[column], day, history_days, memory_days).quantiles(LEVELS)
        error = prices[column].reindex(hours_of(day)).to_numpy() - quantiles
        if np.isfinite(error).all():
            losses.append(np.maximum(LEVELS * error.T, (LEVELS - 1) * error.T).mean())
            covered.append(((error[0] >= 0) & (error[-1] <= 0)).mean())
    scores = {"pinball_eur": np.mean(losses), "coverage": np.mean(covered)}
    return {"history_days": history_days, "memory_days": memory_days, **scores}


def score_designs(data: MarketData, day: date) -> list[dict]:
    settings = Settings()
    columns = columns_for(data, settings.rules.markets)
    try:
        real = real_day(data, day, columns)
    except MissingData:
        return []
    hindsight_eur = bid(data, day, "hindsight").expected_profit_eur
    rows = []
    for count, points, margin in DESIGNS:
        request = make_request(data, day, "best", settings, count)
        problem = best(request, Design(points, margin))
        plan = optimize_bids(problem.scenarios, problem.settings, bid_prices=problem.bid_prices)
        totals = replay(plan.bids, real, settings)[["profit_eur", "failed", "accepted"]].sum()
        design = {"scenarios": count, "price_points": points, "soc_margin": margin}
        rows.append({**design, **totals, "hindsight_eur": hindsight_eur})
    return rows


def main() -> None:
    data = load("DK2").between(midnight(date(2018, 1, 1)), midnight(date(2020, 1, 1)))
    print(pd.DataFrame(as_finished(score_forecast, FORECASTS)).sort_values("pinball_eur").round(3))
    days = as_finished(score_designs, ((data, day) for day in DAYS))
    rows = pd.DataFrame(row for rows in days for row in rows)
    table = rows.groupby(["scenarios", "price_points", "soc_margin"]).sum()
    table["capture_pct"] = 100 * table["profit_eur"] / table["hindsight_eur"]
    table["failed_pct"] = 100 * table["failed"] / table["accepted"]
    print(table[["capture_pct", "failed_pct"]].round(2))


if __name__ == "__main__":
    main()
