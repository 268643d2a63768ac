"""The statistics of the real market data that the synthetic sample imitates.

The sample is the made-up data that bessmm uses when the real study data has not been downloaded.
`generator.py` draws each of its hourly series from a `Shape`, which says how the series varies, and
from one or more `Stretch` objects, which give its periods and its yearly means. The numbers here
are rounded statistics of the study data for Denmark, Finland and Norway. Those for Sweden, and for
East Denmark (DK2) from 2025, are in `recent_calibration.py`.

The series are the day-ahead price `spot` in EUR/MWh, and the prices of the frequency containment
reserves in EUR/MW for an hour: `fcr_n` for normal operation, and `fcr_d_up` and `fcr_d_down` for
disturbances. `consumption` and `fcr_n_volume` are in MW.

The regulating and imbalance prices, which are those of balancing energy, are
derived from spot, so only their periods are given.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shape:
    """How an hourly series varies about its yearly mean, as terms that are added to its logarithm.

    The first three fields are fixed patterns. The four that end in `_sd` are the standard
    deviations of random terms.
    """

    daily_percent: tuple[int, ...]  # -20 adds -0.2; at 00:00, 02:00, ... 22:00 CET/CEST
    weekend: float  # added on Saturdays and Sundays
    winter: float  # added in mid-January, and subtracted in mid-July
    slow_sd: float  # a drift that lasts for weeks
    day_sd: float  # a swing that lasts a day or two, as weather does
    habit_sd: float  # a drift over weeks that is separate for each four-hour block of the day
    hour_sd: float  # noise that lasts a few hours


@dataclass(frozen=True)
class Stretch:
    """A period in which the study data has a series, with the series' mean in each year of it."""

    first_day: str
    last_day: str
    means: tuple[float, ...]  # one for each calendar year, over the days of it in the period


# By country and series.
SHAPES = {
    ("DK", "spot"): Shape(
        (-20, -30, -30, -2, 20, 12, 5, -2, 5, 23, 16, 1), -0.22, 0, 0.2, 0.22, 0.06, 0.16
    ),
    ("FI", "spot"): Shape(
        (-30, -40, -37, 3, 24, 21, 16, 10, 14, 25, 3, -9), -0.28, 0, 0.22, 0.22, 0.1, 0.17
    ),
    ("NO", "spot"): Shape(
        (-6, -11, -11, -2, 8, 7, 3, 0, 3, 7, 3, -1), -0.1, 0.21, 0.35, 0.12, 0.04, 0.11
    ),
    ("DK", "fcr_n"): Shape(
        (32, 32, 31, 7, -6, -17, -19, -18, -17, -14, -12, 2), 0.05, -0.26, 0.35, 0.05, 0.17, 0.06
    ),
    ("FI", "fcr_n"): Shape(
        (0, 4, 0, 20, 12, 3, 3, -4, -1, 9, -24, -26), -0.16, -0.39, 0.38, 0.4, 0.25, 0.45
    ),
    ("NO", "fcr_n"): Shape(
        (-10, -4, -4, -6, 8, 9, 16, 16, 6, -4, -12, -15), 0.06, -0.21, 0.25, 0.3, 0.14, 0.27
    ),
    ("DK", "fcr_d_up"): Shape(
        (8, 7, 7, 4, -4, -10, -11, -12, -5, 3, 2, 12), -0.02, -0.36, 0.4, 0.06, 0.16, 0.09
    ),
    ("NO", "fcr_d_up"): Shape(
        (-1, -4, -4, -1, 9, 3, 4, 3, 2, -2, -2, -2), -0.14, 0, 0.22, 0.36, 0.04, 0.2
    ),
    ("DK", "fcr_d_down"): Shape(
        (20, 22, 22, 1, -8, -10, -9, -8, -11, -12, -8, 2), 0.16, -1.1, 0.5, 0.18, 0.12, 0.19
    ),
    ("DK", "consumption"): Shape(
        (-20, -27, -26, -10, 9, 15, 14, 12, 12, 18, 7, -5), -0.09, 0.13, 0.025, 0.025, 0.025, 0.03
    ),
    ("FI", "consumption"): Shape(
        (-8, -11, -9, 1, 4, 5, 4, 3, 4, 6, 1, 0), -0.06, 0.19, 0.04, 0.025, 0.018, 0.02
    ),
    ("NO", "consumption"): Shape(
        (-11, -18, -18, -6, 8, 10, 8, 7, 8, 8, 5, -1), -0.09, 0.42, 0.06, 0.04, 0.03, 0.035
    ),
    ("NO", "fcr_n_volume"): Shape(
        (1, 2, 2, 1, -1, 2, 2, 1, 0, -4, -3, -2), 0.03, 0.2, 0.3, 0.3, 0.05, 0.25
    ),
}


def _entsoe(*means: float) -> list[Stretch]:
    """Return the period of the files from ENTSO-E, 2018 to June 2023, with these yearly means."""
    return [Stretch("2018-01-01", "2023-06-30", means)]


def _norway(
    spot: list[Stretch], load: list[Stretch], volume_mw: tuple[float, float]
) -> dict[str, list[Stretch]]:
    """Return the stretches of each series of one Norwegian zone, keyed by the series' name.

    The FCR prices have the same means in all five zones. `load` is the consumption, and `volume_mw`
    is the mean volume of FCR-N in 2024 and in 2025.
    """
    return {
        "spot": spot,
        "fcr_n": [Stretch("2024-01-01", "2025-12-31", (20, 19))],
        "fcr_d_up": [
            Stretch("2024-05-07", "2024-08-31", (7,)),
            Stretch("2025-05-07", "2025-08-30", (6,)),
        ],
        "consumption": load,
        "fcr_n_volume": [Stretch("2024-01-01", "2025-12-31", volume_mw)],
    }


# By zone and series. The stretches of a series draw their random numbers in the order given, so
# put a new one last, and the others will keep their values.
LEVELS = {
    "DK1": {
        "spot": [Stretch("2018-01-01", "2024-03-31", (44, 38, 25, 88, 219, 87, 65))],
        "consumption": _entsoe(2320, 2330, 2410, 2580, 2420, 2420),
    },
    "DK2": {
        "spot": [Stretch("2018-01-01", "2024-03-31", (46, 40, 28, 88, 210, 81, 65))],
        "fcr_n": [
            Stretch("2018-01-01", "2022-01-13", (37, 30, 17, 37, 55)),
            Stretch("2023-01-01", "2023-12-31", (66,)),
            Stretch("2022-01-14", "2022-12-31", (65,)),
        ],
        "fcr_d_up": [
            Stretch("2018-01-01", "2022-01-13", (17, 20, 15, 40, 38)),
            Stretch("2023-01-01", "2023-12-31", (38,)),
            Stretch("2022-01-14", "2022-12-31", (63,)),
        ],
        "fcr_d_down": [
            Stretch("2023-01-01", "2023-12-31", (71,)),
            Stretch("2022-01-14", "2022-12-31", (32,)),
        ],
        "consumption": _entsoe(1520, 1500, 1470, 1570, 1490, 1510),
    },
    "FI": {
        "spot": _entsoe(47, 44, 28, 72, 154, 60),
        "fcr_n": [Stretch("2019-08-01", "2025-03-30", (16, 21, 14, 36, 47, 46, 26))],
        "consumption": _entsoe(9790, 9530, 8920, 9670, 9040, 9080),
    },
    "NO1": _norway(
        _entsoe(44, 39, 9, 75, 193, 91), _entsoe(4150, 4120, 3950, 4170, 3710, 4030), (11, 11)
    ),
    "NO2": _norway(
        _entsoe(43, 39, 9, 75, 211, 95), _entsoe(4190, 4070, 4140, 4410, 3990, 4100), (52, 40)
    ),
    "NO3": _norway(
        _entsoe(44, 39, 9, 41, 42, 46), _entsoe(3000, 3020, 3020, 3210, 3180, 3210), (35, 44)
    ),
    "NO4": _norway(
        _entsoe(44, 38, 9, 35, 24, 31), _entsoe(2230, 2220, 2130, 2120, 2270, 2440), (24, 25)
    ),
    "NO5": _norway(
        _entsoe(43, 39, 9, 75, 192, 92), _entsoe(1890, 1810, 1880, 1950, 1880, 1930), (40, 39)
    ),
}

# By zone: the first and the last day of each period that has regulating prices.
REGULATING_PERIODS = {
    "DK1": [("2022-12-08", "2024-10-28")],
    "DK2": [("2019-01-01", "2021-12-31"), ("2022-12-08", "2024-10-28")],
    "FI": [("2020-01-01", "2024-05-16")],
}
# By zone, for this file and for `recent_calibration.py`: no imbalance price is drawn before this.
FIRST_IMBALANCE_DAY = {"DK1": "2022-12-08", "DK2": "2022-12-08", "SE3": "2024-01-01"}
# By country: the shares of hours with a negative spot price, and with an FCR-N price of 0.
# The generator pushes its lowest prices down to meet them. A country that is not listed has none.
NEGATIVE_SPOT_SHARE = {"DK": 0.007, "FI": 0.0004, "NO": 0.0003}
ZERO_FCR_N_SHARE = {"FI": 0.015}
