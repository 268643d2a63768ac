"""Generate the synthetic sample: made-up prices and grid frequency that resemble the real ones.

`bessmm.load` uses the sample when the study data, which is the real data behind the book, has not
been downloaded. The sample has the same zones and most of the periods, and imitates the statistics
in `calibration` and `recent_calibration`. Every series has a fixed seed, so it is the same on each
run.

A price is drawn as the exponential of a sum of daily, weekly and seasonal patterns and of random
terms, and is then scaled to its yearly means. The regulating prices, at which the grid operator
buys (up) and sells (down) balancing energy, are derived from the day-ahead price, spot. FCR and
mFRR are reserves, priced in EUR/MW for an hour. Energy prices are in EUR/MWh, and times in UTC.

The public functions cache their results, so copy a result before you change it.
"""

import zlib
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, hours_of, midnight
from bessmm.data.frequency_proxy import LAST_DAY, Recorded, complete_frequency
from bessmm.data.sample import calibration, recent_calibration
from bessmm.data.sample.calibration import Shape, Stretch
from bessmm.markets import PRICE_COLUMNS

Random = np.random.RandomState  # unlike Generator, its numbers are the same in every NumPy version
SLOW_MEMORY = 0.97  # the share of a drift that is left the next day
# An hour is regulated down if the need for power is below the first, and up if above the second.
REGULATING_PERCENTILES = (38, 76)
# How far the up and the down regulating price stray from spot, as multiples of spot's level.
SPREAD, RECENT_SPREAD = (1.0, 0.55), (2.7, 1.25)


@cache
def zone_prices(zone: str) -> pd.DataFrame:
    """Return all of a zone's synthetic series, with a row for each hour and NaN between periods."""
    parts = [_earlier_prices(zone)] if zone in calibration.LEVELS else []
    parts += [_recent_prices(zone)] if zone in recent_calibration.BY_ZONE else []
    prices = pd.concat(parts)
    if zone in calibration.FIRST_IMBALANCE_DAY:
        first = midnight(date.fromisoformat(calibration.FIRST_IMBALANCE_DAY[zone]))
        prices["imbalance"] = prices["imbalance"][first:]
    else:
        prices = prices.drop(columns="imbalance", errors="ignore")
    return prices[[name for name in PRICE_COLUMNS if name in prices]].asfreq("h").round(2)


def _earlier_prices(zone: str) -> pd.DataFrame:
    """Return the hourly table of the series that `calibration` describes for a zone."""
    country = zone[:2]
    columns = {}
    for name, stretches in calibration.LEVELS[zone].items():
        columns[name] = _draw(f"{zone} {name}", calibration.SHAPES[country, name], *stretches)
    prices = pd.DataFrame(columns).asfreq("h")
    if share := calibration.ZERO_FCR_N_SHARE.get(country):
        prices["fcr_n"] = _zero_lowest_prices(prices["fcr_n"], share)
    periods = calibration.REGULATING_PERIODS.get(zone, [])
    return _with_energy_prices(
        prices, calibration.NEGATIVE_SPOT_SHARE[country], periods, zone, SPREAD
    )


def _recent_prices(zone: str) -> pd.DataFrame:
    """Return the hourly table of the series that `recent_calibration` describes for SE3 or DK2."""
    zonal = {
        k: _draw(f"recent {zone} {k}", *v) for k, v in recent_calibration.BY_ZONE[zone].items()
    }
    joint = {k: _draw(f"recent {k}", *v) for k, v in recent_calibration.JOINT.items()}
    prices = pd.DataFrame(zonal | joint).asfreq("h")[zonal["spot"].index[0] :]
    prices["mfrr_down"] = _zero_lowest_prices(
        prices["mfrr_down"], recent_calibration.UNBOUGHT_MFRR_DOWN_SHARE[zone]
    )
    periods = [recent_calibration.REGULATING_PERIOD[zone]]
    return _with_energy_prices(
        prices,
        recent_calibration.NEGATIVE_SPOT_SHARE[zone],
        periods,
        f"recent {zone}",
        RECENT_SPREAD,
    )


def _zero_lowest_prices(price_eur: pd.Series, share: float) -> pd.Series:
    """Return the prices with the lowest `share` of them set to 0."""
    return price_eur.mask(price_eur < price_eur.quantile(share), 0.0)


def _with_energy_prices(
    prices: pd.DataFrame,
    negative_share: float,
    periods: list[tuple[str, str]],
    seed: str,
    spread: tuple[float, float],
) -> pd.DataFrame:
    """Return the table with some negative spot prices, and with regulating and imbalance prices.

    Spot turns negative in the `negative_share` of hours in which it is lowest relative to its mean
    over the last four weeks. The other prices are added only for `periods`, each of which is a
    first and a last day. `prices` itself is changed too.
    """
    level = prices["spot"].rolling(28 * 24, min_periods=1).mean()
    relative = prices["spot"] / level
    floor = relative.quantile(negative_share)
    prices["spot"] = prices["spot"].mask(relative < floor, 3 * level * (relative - floor))
    if not periods:
        return prices
    random = _seeded_random(f"{seed} regulating")
    parts = [
        _draw_regulating(random, prices["spot"], level, _hours(*period), spread)
        for period in periods
    ]
    return prices.join(pd.concat(parts), how="outer")


@cache
def recorded_frequency() -> Recorded:
    """Return a synthetic frequency for each day of 2021 and 2023, as a dict of Hz by the minute.

    As in the study data, a new reading comes every three minutes, and is held until the next.
    """
    random = _seeded_random("frequency")
    recorded: Recorded = {}
    for year in (2021, 2023):
        hours = _hours(f"{year}-01-01", f"{year}-12-31").tz_convert(MARKET_TIME)
        steps = 20 * len(hours)
        swing = _ar1(random, steps, 0.89)
        swing *= np.exp(0.15 * _ar1(random, steps, 0.99))  # calm spells and rough ones
        hz = 50 + 0.033 * swing + 0.012 * random.standard_normal(steps)
        hz += 0.005 * _ar1(random, steps, 0.995)
        day_starts = np.flatnonzero(hours.hour == 0)
        by_day = np.split(hz.round(3).repeat(3), 60 * day_starts[1:])
        recorded |= dict(zip(hours[day_starts].date, by_day, strict=True))
    return recorded


@cache
def frequency(last: date = LAST_DAY) -> pd.Series:
    """Return the synthetic frequency in Hz for every minute from 2018 to the end of the day `last`.

    Days outside 2021 and 2023 borrow a day from those years, as they do in the study data.
    """
    return complete_frequency(recorded_frequency(), last=last)


def _draw(seed: str, shape: Shape, *stretches: Stretch) -> pd.Series:
    """Return one random hourly series over all the `stretches`, seeded by the text `seed`."""
    random = _seeded_random(seed)
    return pd.concat(_draw_stretch(random, shape, stretch) for stretch in stretches).sort_index()


def _draw_stretch(random: Random, shape: Shape, stretch: Stretch) -> pd.Series:
    """Return a random, positive hourly series for one stretch, with that stretch's yearly means."""
    hours = _hours(stretch.first_day, stretch.last_day)
    local = hours.tz_convert(MARKET_TIME)
    hour, year = local.hour.to_numpy(), local.year.to_numpy() - local.year[0]
    day = np.cumsum(hour == 0) - 1
    days = day[-1] + 1
    habits = np.array([_ar1(random, days, SLOW_MEMORY) for _ in range(6)])  # by 4-hour block, day
    values = np.exp(
        np.interp(hour, range(0, 24, 2), shape.daily_percent, period=24) / 100
        + shape.weekend * (local.day_of_week.to_numpy() >= 5)
        + shape.winter * np.cos(2 * np.pi * (local.day_of_year.to_numpy() - 15) / 365)
        + shape.slow_sd * _ar1(random, days, SLOW_MEMORY)[day]
        + shape.day_sd * _ar1(random, days, 0.4)[day]
        + shape.habit_sd * habits[hour // 4, day]
        + shape.hour_sd * _ar1(random, len(hours), 0.75)
    )
    # Rescale smoothly until each year has its mean, so that there is no jump at New Year.
    sizes = np.bincount(year)
    middles = np.bincount(year, day) / sizes
    for _ in range(10):
        means = np.bincount(year, values) / sizes
        values *= np.exp(np.interp(day, middles, np.log(stretch.means / means)))
    return pd.Series(values, hours)


def _draw_regulating(
    random: Random,
    spot: pd.Series,
    level: pd.Series,
    hours: pd.DatetimeIndex,
    spread: tuple[float, float],
) -> pd.DataFrame:
    """Return a table of `regulating_up`, `regulating_down` and `imbalance` for these hours.

    A random need for power decides whether each hour is regulated up, down or not at all. The price
    for that direction moves away from spot, in proportion to `spread` (up, down) and to `level`,
    which is spot's recent mean. The other price stays at spot. The imbalance price follows the one
    that moved.
    """
    level = level.dropna().reindex(hours, method="ffill")
    spot = spot.reindex(hours).fillna(level)
    need = _ar1(random, len(hours), 0.83)
    low, high = np.percentile(need, REGULATING_PERCENTILES)
    up = spot + spread[0] * level * (need - high).clip(min=0)
    down = spot - spread[1] * level * (low - need).clip(min=0)
    return pd.DataFrame(
        {"regulating_up": up, "regulating_down": down, "imbalance": up.where(need > high, down)}
    )


def _ar1(random: Random, length: int, memory: float) -> np.ndarray:
    """Return `length` values of a first-order autoregressive process, with mean 0 and variance 1.

    `memory` is the correlation between one value and the next.
    """
    shocks = random.standard_normal(length)
    shocks[1:] *= np.sqrt((1 + memory) / (1 - memory))
    return pd.Series(shocks).ewm(alpha=1 - memory, adjust=False).mean().to_numpy(copy=True)


def _seeded_random(name: str) -> Random:
    """Return a random generator whose seed depends only on `name`."""
    return Random(zlib.crc32(name.encode()))


def _hours(first_day: str, last_day: str) -> pd.DatetimeIndex:
    """Return the UTC start of each hour of the days from `first_day` to `last_day`, inclusive."""
    first, last = date.fromisoformat(first_day), date.fromisoformat(last_day)
    return hours_of(first, (last - first).days + 1).as_unit("us")
