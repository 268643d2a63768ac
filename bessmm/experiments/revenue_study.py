"""Repeat the paper's forecasting study: forecast market revenue a week ahead, week after week.

The paper is the one that bessmm replicates (Hameed and Træholt). It forecasts two markets:
day-ahead energy (spot), and the frequency containment reserve for normal operation (FCR-N). A
market's revenue in an hour is its price times its volume. For each week, a generalised additive
model (GAM) is fitted to the log revenue of the two weeks before, and its forecast is scored against
what happened. The book's chapters on forecasting and on the paper's conclusions show the results.

A *series* is the revenue of one market in one bidding zone, and is keyed by (market, zone). By
default the study has the paper's six series, in Denmark, Finland and Norway, for 2019 to 2021. Our
Norwegian FCR-N is from 2024 and 2025 instead. A week is named by its Monday. A reader may replace
any series by their own, which `supplied_revenue.read_revenues` reads and the functions take as
`supplied`.

The GAM is a sum of three smooth terms, or *smoothers*: one for the hour, one for the weekday and
one for their interaction (the paper's eq. 7). Its fitted week is called a *profile*. The scores are
the fit's adjusted R², and the forecast's mean absolute percentage error (MAPE) and mean absolute
error (MAE).
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME, as_years, hours_of, monday_of
from bessmm.data import load
from bessmm.data.loading import PAPER_ZONES
from bessmm.data.study import tables
from bessmm.errors import BessmmError, MissingData, check_choice
from bessmm.experiments.build_cache import once_per_build
from bessmm.forecast import gam
from bessmm.forecast.scores import diebold_mariano, mape_percent, relative_mae
from bessmm.notices import Kind, warn

ZONES, YEARS = PAPER_ZONES, (2019, 2020, 2021)  # the paper's zones (DK2, FI, NO1) and years
NORWEGIAN_YEARS = (2024, 2025)  # the only ones for which we have Norwegian FCR-N
MARKETS = ("spot", "fcr_n")
SERIES = [(market, zone) for market in MARKETS for zone in ZONES]  # the paper's six series

# The data has no FCR-N volume for these zones, so we use constants. DK2's is its share of the
# reserve in 2021. Finland's is an assumption: a fifth of the Nordic 600 MW.
FCR_N_VOLUME_MW = {"DK2": 18.0, "FI": 120.0}
FEWEST_SCORED_HOURS = 126  # to score a week: three quarters of it, as for a training window
# The forecasting chapter has runs on every fifth week, and a confidence interval needs two weeks.
FEWEST_WEEKS = 10
LARGEST_LOG_ERROR = 3  # a forecast that is usually off by a factor of e³ = 20 is in another unit
# The bands in which weeks are counted by their MAPE, each with its upper end in percent.
MAPE_RANGES = {"0-5 %": 5, "5-10 %": 10, "10-15 %": 15, "over 15 %": np.inf}

ALIKE = 0.9  # a `likeness` of at least this counts as alike, in earlier releases' notebooks
MIDDAY, MIDWEEK = slice(10, 14), slice(1, 4)  # 10:00 to 14:00; Tuesday to Thursday

# The paper's results for each series: adjusted R², the MAPE of the logs in percent, and the
# percentage of weeks with a MAPE of up to 5 %.
PAPER = pd.DataFrame(
    {
        "adjusted_r2": [0.77, 0.67, 0.79, 0.92, 0.46, 0.06],
        "log_mape_pct": [0.91, 0.74, 0.94, 1.52, 2.26, 4.34],
        "0-5 %": [60.65, 85.16, 85.16, 87.1, 53.55, 7.1],
    },
    index=pd.MultiIndex.from_tuples(SERIES, names=["market", "zone"]),
)


@dataclass(frozen=True)
class SeriesResult:
    """The forecasts and scores of one revenue series, in all weeks that could be scored."""

    weekly: pd.DataFrame  # the scores, by Monday
    hourly: pd.DataFrame  # actual, forecast and last_week, in EUR
    profiles: np.ndarray  # fitted log revenue by [week, hour, weekday]

    def smoothers(self) -> dict[str, np.ndarray]:
        """Return every week's "hour", "weekday" and "interaction" terms, as `smoothers` does."""
        return smoothers(self.profiles)


Study = dict[tuple[str, str], SeriesResult]  # the results by (market, zone)
Supplied = dict[tuple[str, str], pd.Series]  # a user's hourly revenue in EUR, by (market, zone)


def smoothers(profiles: np.ndarray) -> dict[str, np.ndarray]:
    """Split fitted weekly profiles into the three terms of the paper's eq. 7.

    Parameters
    ----------
    profiles : ndarray
        Fitted log revenue, by [week, hour, weekday].

    Returns
    -------
    dict of str to ndarray
        "hour" by [week, hour], "weekday" by [week, weekday], and "interaction" by [week, hour,
        weekday]. Each has a mean of zero, and together they add up to the profile less its mean.
    """
    centred = profiles - profiles.mean(axis=(1, 2), keepdims=True)
    hour, weekday = centred.mean(axis=2), centred.mean(axis=1)
    interaction = centred - hour[:, :, None] - weekday[:, None, :]
    terms = {"hour": hour, "weekday": weekday, "interaction": interaction}
    return {
        name: values.round(9) for name, values in terms.items()
    }  # rounding makes an absent term exactly 0


def revenue_eur(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.Series:
    """Return a market's hourly revenue: price times volume, as inside the logs of eqs. 4 and 5.

    The volume of spot is the zone's consumption, and that of FCR-N is the capacity bought. For
    FCR-N in DK2 and Finland, we use the constants in `FCR_N_VOLUME_MW` instead. If there is no
    volume for these years, the result is the price alone: see `is_price_only`.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    Series
        The revenue in EUR, by UTC hour. It covers all the data, and not only `years`.

    Raises
    ------
    BessmmError
        If the study has no such market.
    MissingData
        If the zone has no price for the market, or its files have not been downloaded.
    """
    if supplied and (market, zone) in supplied:
        return supplied[market, zone]
    price, volume = _price_and_volume(market, zone, years)
    return (price if volume is None else price * volume).dropna().rename(f"{zone} {market} revenue")


def is_price_only(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> bool:
    """Return whether the study uses a series' price in place of its revenue, for lack of a volume.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    bool
        True if the data has no volume and we assume none, or if the volume is missing in over a
        tenth of the hours that have a price. It is always False for a supplied series.
    """
    is_ours = (market, zone) not in (supplied or {})
    return is_ours and _price_and_volume(market, zone, years)[1] is None


def _price_and_volume(
    market: str, zone: str, years: Collection[int]
) -> tuple[pd.Series, pd.Series | float | None]:
    """Return a market's hourly price in EUR, and its volume in MWh or MW.

    The volume is an hourly series, or an assumed constant, or None if the data has too little of it
    for these years.
    """
    check_choice("market in the study", market, MARKETS)
    data, volume_name = load(zone), "consumption" if market == "spot" else "fcr_n_volume"
    weeks = mondays(market, zone, None, years)
    data.check_downloaded(weeks[-1], [market, volume_name], (weeks[-1] - weeks[0]).days)
    if market not in data.prices:
        raise MissingData(f"{zone} has no '{market}' price. Choose another zone or market.")
    price = data.prices[market]
    if volume_name not in data.prices:
        return price, FCR_N_VOLUME_MW.get(zone) if market == "fcr_n" else None
    priced = price.reindex(_hours_of_weeks(weeks)).dropna().index
    is_lacking = data.prices[volume_name][priced].isna().mean() > 0.1
    return price, None if is_lacking else data.prices[volume_name]


def _hours_of_weeks(weeks: list[date]) -> pd.DatetimeIndex:
    """Return the UTC start of every hour in the weeks that begin on these Mondays."""
    return hours_of(weeks[0], 7).append([hours_of(monday, 7) for monday in weeks[1:]])


def log_revenue(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.Series:
    """Return the natural logarithm of a market's hourly revenue, as in the paper's eqs. 4 and 5.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    Series
        The log of `revenue_eur`, by UTC hour. Hours with zero or negative revenue are left out.

    Raises
    ------
    BessmmError
        If the study has no such market.
    MissingData
        If the zone has no price for the market, or its files have not been downloaded.
    """
    revenue = revenue_eur(market, zone, supplied, years)
    return np.log(revenue[revenue > 0])


def is_another_period(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> bool:
    """Return whether a series is studied in other years than those that were asked for.

    We have Norwegian FCR-N prices only for 2024 and 2025, so the study uses those years instead.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    bool
        True for Norwegian FCR-N, unless you supplied it or `years` includes 2024 or 2025.
    """
    is_ours = market == "fcr_n" and zone.startswith("NO") and (market, zone) not in (supplied or {})
    return is_ours and set(as_years(years)).isdisjoint(NORWEGIAN_YEARS)


def mondays(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> list[date]:
    """Return the Monday of every week that lies wholly within the years of a series' study.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    list of date
        The Mondays in order. They are from 2024 and 2025 if `is_another_period` is true.
    """
    years = NORWEGIAN_YEARS if is_another_period(market, zone, supplied, years) else as_years(years)
    days = pd.date_range(date(min(years), 1, 1), date(max(years), 12, 31), freq="W-MON").date
    return [day for day in days if day.year in years and (day + timedelta(6)).year in years]


def windows(
    market: str,
    zone: str,
    supplied: Supplied | None = None,
    years: Collection[int] = YEARS,
    window_days: int = gam.WINDOW_DAYS,
) -> dict[date, pd.Series]:
    """Return the log revenue that each week's model is fitted to, as a dict by the week's Monday.

    Each window is an hourly Series over the `window_days` days before that Monday. A week is left
    out if it has too few values to be scored, or its window has too few to be fitted.
    """
    y, found = log_revenue(market, zone, supplied, years), {}
    for monday in mondays(market, zone, supplied, years):
        if y.reindex(hours_of(monday, 7)).count() >= FEWEST_SCORED_HOURS:
            with suppress(MissingData):
                found[monday] = gam.training_window(y, monday, window_days)
    return found


def windows_by_series(
    zones: Iterable[str], supplied: Supplied, years: Collection[int], window_days: int
) -> dict[tuple[str, str], dict[date, pd.Series]]:
    """Return the training data for every week, for spot and FCR-N in each of these zones.

    A series with fewer than 10 usable weeks is left out, with a notice.

    Parameters
    ----------
    zones : list of str
        The bidding zones, such as `["DK2", "FI"]`.
    supplied : dict
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours. It may be empty.
    years : collection of int
        The years of the study.
    window_days : int
        The length in days of the window that each week's model is fitted to.

    Returns
    -------
    dict
        For each (market, zone), a dict from a week's Monday to the hourly log revenue in the window
        before that Monday.

    Raises
    ------
    BessmmError
        If `zones` is not a list of known zones, or the years or the window are out of range.
    MissingData
        If both markets of a zone are left out.
    """
    if isinstance(zones, str) or not (zones := list(zones)):
        raise BessmmError('Give the zones as a list, such as ["DK2"] or ["DK2", "FI"].')
    found, in_years = {}, ", ".join(map(str, as_years(years)))
    for market, zone in ((market, zone) for market in MARKETS for zone in zones):
        check_choice("zone", zone, tables.ZONES)
        has_prices = (market, zone) in supplied or market in load(zone).prices
        weeks = windows(market, zone, supplied, years, window_days) if has_prices else {}
        if len(weeks) >= FEWEST_WEEKS:
            found[market, zone] = weeks
        else:
            warn(
                f"{market} in {zone} is left out, as it has prices for only {len(weeks)} of the "
                f"weeks of {in_years}, and the study needs {FEWEST_WEEKS}.",
                Kind.EXPERIMENT,
            )
    if empty := set(zones) - {zone for _, zone in found}:
        priced = load(min(empty)).prices["spot"].dropna().index.tz_convert(MARKET_TIME)
        raise MissingData(
            f"{min(empty)} has too few prices in {in_years}. Its spot prices run from "
            f"{priced[0]:%B %Y} to {priced[-1]:%B %Y}. Choose other years, or another zone."
        )
    if unused := supplied.keys() - found.keys():
        warn(
            f"Your data for {min(unused)} is not used, as that series is not studied.",
            Kind.EXPERIMENT,
        )
    return found


def score(
    market: str,
    zone: str,
    fits: Mapping[date, Any] | pd.Series,
    supplied: Supplied | None = None,
    years: Collection[int] = YEARS,
    features: pd.DataFrame | None = None,
) -> SeriesResult:
    """Score each week's forecast against the real revenue, and against repeating the week before.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    fits : dict or Series
        For each Monday, either a fit from `gam.fit`, or any model's forecast of that week's log
        revenue as a Series by hour. One long Series may hold the forecasts of all weeks, and its
        weeks with fewer than 126 hours are then left out.
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.
    features : DataFrame, optional
        The further regressors that the fits were made with, if any.

    Returns
    -------
    SeriesResult
        Its table `weekly` is indexed by Monday. The columns are `adjusted_r2` (NaN for a forecast
        given as a Series), the MAPE of the logs and of the revenue itself (`log_mape_pct`,
        `euro_mape_pct`), and the MAE of the forecast and of repeating the week before (`mae_eur`,
        `last_week_mae_eur`). It also has the `hourly` values and the weekly `profiles`.

    Raises
    ------
    BessmmError
        If there is no week to score, if a week has no hour with both a forecast and a real value,
        if a forecast's index repeats a time or has no time zone, or if the forecasts are so far off
        that they cannot be of this log revenue.
    """
    y, r2_by_monday, hours, profiles = log_revenue(market, zone, supplied, years), {}, [], []
    for monday, fit in (_split_into_weeks(fits) if isinstance(fits, pd.Series) else fits).items():
        week, is_series = hours_of(monday, 7), isinstance(fit, pd.Series)
        forecast = _valid_hours(fit).reindex(week) if is_series else fit.predict(week, features)
        logs = pd.DataFrame({"actual": y.reindex(week), "forecast": forecast}).dropna()
        if logs.empty:
            raise BessmmError(
                f"No hour of the week from {monday} has both a forecast and a real value. Index "
                "the forecast, and any features, by the hours that are to be forecast."
            )
        profiles.append(_weekly_profile(forecast) if is_series else fit.profile)
        hours.append(logs.assign(last_week=a_week_earlier(y, logs.index)))
        r2_by_monday[monday] = np.nan if is_series else fit.adjusted_r2
    if not hours:
        raise BessmmError(
            f"There is no week to score, as none has {FEWEST_SCORED_HOURS} forecast hours."
        )
    if pd.concat(hours).eval("forecast - actual").abs().median() > LARGEST_LOG_ERROR:
        raise BessmmError(
            f"These forecasts are far from the log revenue of {market} in {zone}. Forecast the "
            "series that log_revenue() returns, which is a logarithm, and pass the same years."
        )
    rows = [
        {"adjusted_r2": r2} | _weekly_errors(logs)
        for r2, logs in zip(r2_by_monday.values(), hours, strict=True)
    ]
    weekly = pd.DataFrame(rows, pd.Index(list(r2_by_monday), name="monday"))
    return SeriesResult(weekly, np.exp(pd.concat(hours)), np.array(profiles))


def _weekly_errors(logs: pd.DataFrame) -> dict[str, float]:
    """Return one week's two MAPEs in percent and two MAEs in EUR, as a dict by column name.

    `logs` has the columns `actual`, `forecast` and `last_week`, all as log revenue. Both MAEs count
    only the hours that have all three.
    """
    euros = np.exp(logs)
    errors_eur = euros.dropna().sub(euros["actual"], axis=0).abs().mean()
    return {
        "log_mape_pct": mape_percent(logs["actual"], logs["forecast"]),
        "euro_mape_pct": mape_percent(euros["actual"], euros["forecast"]),
        "mae_eur": errors_eur["forecast"],
        "last_week_mae_eur": errors_eur["last_week"],
    }


def _valid_hours(forecast: pd.Series) -> pd.Series:
    """Return a forecast without its missing values. Refuse repeated times, or no time zone."""
    if getattr(forecast.index, "tz", None) is None or forecast.index.has_duplicates:
        raise BessmmError("Index a forecast by its hours, once each and with a time zone.")
    return forecast.dropna()


def _split_into_weeks(forecast: pd.Series) -> dict[date, pd.Series]:
    """Return a long forecast as a dict of weeks by Monday, without those with too few hours."""
    local = _valid_hours(forecast).tz_convert(MARKET_TIME)
    weeks = local.groupby(lambda time: monday_of(time.date()))
    return {monday: week for monday, week in weeks if len(week) >= FEWEST_SCORED_HOURS}


def _weekly_profile(forecast: pd.Series) -> np.ndarray:
    """Return a week's forecast as an array by [hour, weekday], with its mean in any gaps."""
    table = forecast.groupby(list(gam.hour_and_weekday(forecast.index).T)).mean().unstack()
    return table.reindex(range(24), columns=range(7)).fillna(forecast.mean()).to_numpy()


@once_per_build
def roll(
    market: str, zone: str, years: tuple[int, ...] = YEARS, window_days: int = gam.WINDOW_DAYS
) -> SeriesResult:
    """Run the rolling study on one series: fit the paper's GAM, forecast a week, and move on.

    The result is cached, so the chapters of one build of the book share it.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    zone : str
        The bidding zone, such as "DK2".
    years : tuple of int, default (2019, 2020, 2021)
        The years of the study.
    window_days : int, default 14
        The length in days of the window that each week's model is fitted to.

    Returns
    -------
    SeriesResult
        The `weekly` scores, `hourly` values and fitted `profiles`, as `score` describes them.
    """
    weeks = windows(market, zone, None, years, window_days)
    fits = {monday: gam.fit(window) for monday, window in weeks.items()}
    return score(market, zone, fits, None, years)


def _study_or_default(rolled: Study | None) -> Study:
    """Return the given results, or else those of the paper's model on the paper's six series."""
    return rolled or {key: roll(*key) for key in SERIES}


def coverage(
    rolled: Study | None = None, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.DataFrame:
    """Count how many of each series' weeks and hours the study could use.

    Parameters
    ----------
    rolled : dict, optional
        The results of `score` or `roll`, by (market, zone). By default, the paper's model is run on
        the paper's six series.
    supplied : dict, optional
        Your own hourly revenue in EUR by (market, zone), as `read_revenues` returns it. Each series
        in it replaces ours.
    years : collection of int, default (2019, 2020, 2021)
        The years of the study.

    Returns
    -------
    DataFrame
        Indexed by market and zone. `first_week` and `last_week` are the first and last Monday
        scored. `weeks` counts the weeks scored, and `weeks_skipped` the others. `hours` counts the
        hours of all weeks that have a revenue, and `hours_not_positive` those among them that were
        dropped because they have no logarithm.
    """
    rows = {}
    for (market, zone), result in _study_or_default(rolled).items():
        period, scored = mondays(market, zone, supplied, years), result.weekly.index
        revenue = revenue_eur(market, zone, supplied, years).reindex(_hours_of_weeks(period))
        rows[market, zone] = {
            "first_week": scored[0],
            "last_week": scored[-1],
            "weeks": len(scored),
            "weeks_skipped": len(period) - len(scored),
            "hours": int(revenue.count()),
            "hours_not_positive": int((revenue <= 0).sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(PAPER.index.names)


def a_week_earlier(series: pd.Series, times: pd.DatetimeIndex) -> pd.Series:
    """Return the naive forecast for `times`: the value at the same clock time seven days before.

    It is NaN where that value is missing, or where a change of the clocks skipped or repeated the
    hour.
    """
    then = times.tz_convert(MARKET_TIME).tz_localize(None) - pd.Timedelta(days=7)
    then = then.tz_localize(MARKET_TIME, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
    return series.reindex(then).set_axis(times)


def weekly(rolled: Study | None = None) -> pd.DataFrame:
    """Return the scores of every week in one table, indexed by market, zone and Monday."""
    scores = {key: result.weekly for key, result in _study_or_default(rolled).items()}
    return pd.concat(scores, names=PAPER.index.names)


def _summarise(result: SeriesResult) -> dict[str, float]:
    """Return one series' scores over all its weeks, as a dict of the columns of `summary`.

    R² and the MAPEs are medians over the weeks, because a few weeks would dominate a mean.
    """
    weeks, hours = result.weekly, result.hourly
    ranges = pd.cut(
        weeks["log_mape_pct"], [-np.inf, *MAPE_RANGES.values()], labels=list(MAPE_RANGES)
    )
    test = diebold_mariano(weeks["mae_eur"], weeks["last_week_mae_eur"])
    return {
        **weeks[["adjusted_r2", "log_mape_pct", "euro_mape_pct"]].median(),
        "mean_log_mape_pct": weeks["log_mape_pct"].mean(),
        "best_log_mape_pct": weeks["log_mape_pct"].min(),
        **100 * ranges.value_counts(normalize=True, sort=False),
        **weeks[["mae_eur", "last_week_mae_eur"]].mean(),
        "relative_mae": relative_mae(hours["actual"], hours["forecast"], hours["last_week"]),
        "dm_statistic": test.statistic,
        "dm_p_value": test.p_value,
    }


def summary(rolled: Study | None = None) -> pd.DataFrame:
    """Summarise the forecast scores of each series over all its weeks.

    Parameters
    ----------
    rolled : dict, optional
        The results of `score` or `roll`, by (market, zone). By default, the paper's model is run on
        the paper's six series.

    Returns
    -------
    DataFrame
        Indexed by market and zone, with these columns:

        - `adjusted_r2`, `log_mape_pct`, `euro_mape_pct`: the medians of the weekly scores.
        - `mean_log_mape_pct`, `best_log_mape_pct`: the mean and the lowest weekly MAPE of the logs.
        - One for each key of `MAPE_RANGES`: the percentage of weeks with that MAPE of the logs.
        - `mae_eur`, `last_week_mae_eur`: the mean weekly MAE of the forecast, and of repeating the
          week before.
        - `relative_mae`: the first MAE divided by the second, over all hours.
        - `dm_statistic`, `dm_p_value`: the Diebold-Mariano test of those two weekly MAEs. A
          negative statistic favours the forecast.
    """
    rows = {key: _summarise(result) for key, result in _study_or_default(rolled).items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(PAPER.index.names)


def mean_and_margin(
    by_week: np.ndarray, window_days: int = gam.WINDOW_DAYS
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of weekly estimates, and half the width of its 95 % confidence interval.

    The training windows of neighbouring weeks overlap, so the estimates are not independent. We
    count only as many of them as there are windows that would fit side by side.

    Parameters
    ----------
    by_week : ndarray
        The estimates, with the weeks along the first axis.
    window_days : int, default 14
        The length in days of the window that each week's model is fitted to.

    Returns
    -------
    mean, margin : ndarray
        Both have the unit and shape of one week's estimate. The interval is `mean ± margin`.
    """
    independent = len(by_week) * 7 / window_days
    return by_week.mean(axis=0), 1.96 * by_week.std(axis=0, ddof=1) / np.sqrt(independent)


def likeness(market: str, rolled: Study | None = None) -> pd.Series:
    """Measure how alike the zones' fitted smoothers are in one market.

    Parameters
    ----------
    market : {"spot", "fcr_n"}
        The market.
    rolled : dict, optional
        The results of `score` or `roll`, by (market, zone). By default, the paper's model is run on
        the paper's six series.

    Returns
    -------
    Series
        For each of "hour", "weekday" and "interaction", the lowest correlation between any two
        zones' smoothers, each averaged over the weeks. A term that the model lacks is left out.
    """
    study = _study_or_default(rolled)
    by_zone = [result.smoothers() for key, result in study.items() if key[0] == market]
    means = {term: [terms[term].mean(axis=0).ravel() for terms in by_zone] for term in by_zone[0]}
    return pd.Series({term: np.corrcoef(m).min() for term, m in means.items() if np.any(m)})


def dips(rolled: Study | None = None, window_days: int = gam.WINDOW_DAYS) -> pd.DataFrame:
    """Test whether FCR-N revenue dips at midday and midweek, as the paper finds for Denmark.

    Midday is 10:00 to 14:00, and midweek is Tuesday to Thursday.

    Parameters
    ----------
    rolled : dict, optional
        The results of `score` or `roll`, by (market, zone). By default, the paper's model is run on
        the paper's six series.
    window_days : int, default 14
        The length in days of the window that each week's model is fitted to.

    Returns
    -------
    DataFrame
        Indexed by `zone` and `when` ("midday" or "midweek"). `effect` is the mean of the smoother
        at those times, in log revenue, and `margin` is half the width of its 95 % confidence
        interval. `dip` is True if the whole interval lies below zero.
    """
    rows = {}
    for zone in [zone for market, zone in _study_or_default(rolled) if market == "fcr_n"]:
        terms = _study_or_default(rolled)["fcr_n", zone].smoothers()
        parts = {"midday": terms["hour"][:, MIDDAY], "midweek": terms["weekday"][:, MIDWEEK]}
        for when, values in parts.items():
            effect, margin = mean_and_margin(values.mean(axis=1), window_days)
            rows[zone, when] = {"effect": effect, "margin": margin, "dip": effect + margin < 0}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["zone", "when"])
