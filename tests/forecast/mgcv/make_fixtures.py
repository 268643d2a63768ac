"""Write synthetic two-week windows, and mgcv's answers for them. Needs R with mgcv.

    python tests/forecast/mgcv/make_fixtures.py

The stored answers come from mgcv 1.8-41 on R 4.2.2.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
MONDAYS = {
    "complete": "2021-02-15",
    "noisy": "2021-06-14",
    "missing_hours": "2021-09-13",
    "non_positive": "2021-05-10",
    "spring_clock_change": "2021-03-29",
    "autumn_clock_change": "2021-11-08",
    "gap_in_both_weeks": "2021-10-11",
}


def synthetic_window(name: str, monday: str, rng: np.random.Generator) -> pd.DataFrame:
    first = pd.Timestamp(monday) - pd.Timedelta(days=14)
    local = pd.date_range(first, monday, freq="h", tz="Europe/Copenhagen", inclusive="left")
    hour, weekday = local.hour.to_numpy(), local.day_of_week.to_numpy()
    peaks = np.exp(-(((hour - 8) / 2.5) ** 2)) + np.exp(-(((hour - 18) / 3) ** 2))
    shape = np.where(weekday < 5, 0.6 * peaks, 0.2 * peaks - 0.3)
    value = 40 * np.exp(shape + rng.normal(0, 0.4 if name == "noisy" else 0.1, len(local)))
    if name == "non_positive":
        value -= 32
    value = value.round(2)

    window = pd.DataFrame(
        {
            "window": name,
            "monday": monday,
            "time": local.tz_convert("UTC").strftime("%Y-%m-%dT%HZ"),
            "value": value,
            "hour": hour,
            "weekday": weekday,
            "y": np.log(value).round(7) if (value > 0).all() else value,
        }
    )
    if name == "missing_hours":  # a day and a half in the first week, and odd hours in the second
        return window.drop([*range(100, 136), *range(170, 260, 7)])
    if name == "gap_in_both_weeks":
        return window.drop([50, 51, 50 + 168, 51 + 168])
    return window


if __name__ == "__main__":
    rng = np.random.default_rng(7)
    windows, fits = HERE / "synthetic_windows.csv", HERE / "fits.csv"
    tables = [synthetic_window(name, monday, rng) for name, monday in MONDAYS.items()]
    pd.concat(tables).to_csv(windows, index=False)
    subprocess.run(["Rscript", HERE / "fit.R", windows, fits], check=True)

    answers = pd.read_csv(fits, index_col="window").drop(columns="cpu_seconds")
    hourly = ["weekday", "hour", "fit", "by_hour", "by_weekday"]
    answers[hourly].to_csv(fits)
    answers.drop(columns=hourly).groupby("window").first().to_csv(HERE / "models.csv")
