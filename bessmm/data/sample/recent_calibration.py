"""The statistics of the recent market data that the synthetic sample imitates.

The sample is the made-up data that bessmm uses when the real study data has not been downloaded.
This file holds only constants, which `generator.py` reads. They are rounded statistics of the study
data for the bidding zones SE3 (Stockholm) from 2024 and DK2 (East Denmark) from 2025. Earlier years
and other zones are in `calibration.py`.

Each series is a tuple. First comes a `Shape`, which says how its logarithm varies: a pattern over
the day, a weekend and a winter effect, and the standard deviations of four random terms. Then comes
a `Stretch` for each period, with its first day, its last day and the mean in each calendar year.

`spot` is the day-ahead price in EUR/MWh. The prices of frequency containment reserve (FCR) and of
manual frequency restoration reserve (mFRR) are in EUR/MW for an hour, and `fcr_n_volume` is in MW.
"""

from bessmm.data.sample.calibration import Shape, Stretch

# Sweden and DK2 buy FCR together, so both zones get the same made-up prices.
JOINT = {
    "fcr_n": (
        Shape((-2, -3, -2, 1, 2, 1, 2, 3, 2, 0, -2, -1), -0.05, -0.23, 0.4, 0.33, 0.06, 0.17),
        Stretch("2024-01-01", "2026-04-14", (48, 27, 23)),
        Stretch("2026-04-15", "2026-08-03", (21,)),
    ),
    "fcr_d_up": (
        Shape((-28, -31, -25, 0, 11, 13, 18, 18, 17, 16, 10, -8), -0.17, 0, 0.4, 0.44, 0.08, 0.28),
        Stretch("2024-01-01", "2026-04-14", (10.5, 6.1, 5.9)),
        Stretch("2026-04-15", "2026-08-03", (4.5,)),
    ),
    "fcr_d_down": (
        Shape((6, 10, 13, 2, -5, -6, 1, 5, -1, -10, -8, -4), 0.14, -0.14, 0.5, 0.43, 0.08, 0.28),
        Stretch("2024-01-01", "2026-04-14", (27, 5.9, 2.7)),
        Stretch("2026-04-15", "2026-08-03", (3.7,)),
    ),
}
# The series that each zone has for itself.
BY_ZONE = {
    "SE3": {
        "spot": (
            Shape((-23, -34, -33, 5, 36, 6, -19, -22, 7, 44, 31, 2), -0.4, 0.5, 0.3, 0.5, 0.2, 0.3),
            Stretch("2024-01-01", "2026-04-14", (36, 46, 81)),
        ),
        "mfrr_up": (
            Shape((-27, -34, -32, 4, 25, 13, 1, 2, 14, 35, 23, -13), -0.5, 0, 0.6, 0.6, 0.15, 0.45),
            Stretch("2024-06-01", "2026-04-14", (13, 41, 14)),
        ),
        "mfrr_down": (
            Shape(
                (21, 19, 22, -8, -12, -5, 0, -1, -10, -24, -23, 7), 0.3, -0.6, 0.6, 0.5, 0.2, 0.4
            ),
            Stretch("2024-06-01", "2026-04-14", (15, 19, 2.2)),
        ),
        "fcr_n_volume": (
            Shape((0,) * 12, 0, 0, 0.05, 0.03, 0.01, 0.03),
            Stretch("2024-01-01", "2026-04-14", (251, 232, 227)),
        ),
    },
    "DK2": {
        "spot": (
            Shape(
                (6, -4, -7, 16, 25, -23, -55, -55, -17, 42, 49, 25), -0.3, 0.2, 0.2, 0.4, 0.2, 0.3
            ),
            Stretch("2025-01-01", "2026-06-27", (83, 101)),
        ),
        "mfrr_up": (
            Shape((-20, -28, -26, 4, 24, -4, -20, -18, 11, 46, 39, 4), -0.3, 0, 0.5, 0.5, 0.2, 0.5),
            Stretch("2025-01-01", "2026-06-27", (46, 20)),
        ),
        "mfrr_down": (
            Shape(
                (-15, -8, -1, -16, -7, 31, 58, 46, 5, -22, -30, -32), 0, -0.5, 0.8, 0.6, 0.3, 0.7
            ),
            Stretch("2025-01-01", "2026-06-27", (7.1, 0.5)),
        ),
    },
}
# The first and the last day that have regulating prices, which are those of balancing energy.
REGULATING_PERIOD = {"SE3": ("2024-01-01", "2026-04-14"), "DK2": ("2025-03-04", "2026-06-27")}
# The shares of hours with a negative spot price, and with no mFRR down bought (a price of 0).
NEGATIVE_SPOT_SHARE = {"SE3": 0.05, "DK2": 0.026}
UNBOUGHT_MFRR_DOWN_SHARE = {"SE3": 0.026, "DK2": 0.46}
