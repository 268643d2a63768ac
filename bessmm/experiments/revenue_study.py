"""The paper's forecasting study: each revenue series is forecast a week ahead, week after week.

By default the study is the paper's: spot and FCR-N in three zones, for 2019 to 2021, with a window
of two weeks. A series is named by its market and its zone.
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

ZONES, YEARS = PAPER_ZONES, (2019, 2020, 2021)
NORWEGIAN_YEARS = (2024, 2025)  # the only ones for which we have Norwegian FCR-N
MARKETS = ("spot", "fcr_n")
SERIES = [(market, zone) for market in MARKETS for zone in ZONES]

# The data has no volume for these. DK2's is its share in 2021; Finland's is assumed, a fifth of
# the Nordic 600 MW.
FCR_N_VOLUME_MW = {"DK2": 18.0, "FI": 120.0}
FEWEST_SCORED_HOURS = 126  # three quarters of a week, as for the training window
FEWEST_WEEKS = 10  # every fifth week must still leave two, for an interval
LARGEST_LOG_ERROR = 3  # a forecast that is usually off by a factor of e³ = 20 is in another unit
MAPE_RANGES = {"0-5 %": 5, "5-10 %": 10, "10-15 %": 15, "over 15 %": np.inf}  # upper ends

ALIKE = 0.9  # two smoothers are alike from this correlation on
MIDDAY, MIDWEEK = slice(10, 14), slice(1, 4)  # 10:00 to 14:00; Tuesday to Thursday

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
    """The weeks of one series that could be fitted and scored."""

    weekly: pd.DataFrame  # the scores, by Monday
    hourly: pd.DataFrame  # actual, forecast and last_week, in EUR
    profiles: np.ndarray  # fitted log revenue by [week, hour, weekday]

    def smoothers(self) -> dict[str, np.ndarray]:
        return smoothers(self.profiles)


Study = dict[tuple[str, str], SeriesResult]  # by market and zone. Left out, it is the paper's model
Supplied = dict[tuple[str, str], pd.Series]  # hourly revenue in EUR that replaces ours


def smoothers(profiles: np.ndarray) -> dict[str, np.ndarray]:
    """Profiles by [week, hour, weekday], split into the three terms of eq. 7."""
    centred = profiles - profiles.mean(axis=(1, 2), keepdims=True)
    hour, weekday = centred.mean(axis=2), centred.mean(axis=1)
    interaction = centred - hour[:, :, None] - weekday[:, None, :]
    terms = {"hour": hour, "weekday": weekday, "interaction": interaction}
    return {name: values.round(9) for name, values in terms.items()}  # a term left out is 0


def revenue_eur(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.Series:
    """Return price times volume in each hour, which is what eqs. 4 and 5 take the log of.

    If the data has no volume for these years, this is the price alone: see `is_price_only`.
    """
    if supplied and (market, zone) in supplied:
        return supplied[market, zone]
    price, volume = _price_and_volume(market, zone, years)
    return (price if volume is None else price * volume).dropna().rename(f"{zone} {market} revenue")


def is_price_only(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> bool:
    """Whether a series is forecast by its price, because we have no volume for these years."""
    is_ours = (market, zone) not in (supplied or {})
    return is_ours and _price_and_volume(market, zone, years)[1] is None


def _price_and_volume(
    market: str, zone: str, years: Collection[int]
) -> tuple[pd.Series, pd.Series | float | None]:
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
    return hours_of(weeks[0], 7).append([hours_of(monday, 7) for monday in weeks[1:]])


def log_revenue(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.Series:
    """Eqs. 4 and 5, without the hours that have no log."""
    revenue = revenue_eur(market, zone, supplied, years)
    return np.log(revenue[revenue > 0])


def is_another_period(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> bool:
    """Whether this is our Norwegian FCR-N, standing in for years that we have no prices for."""
    is_ours = market == "fcr_n" and zone.startswith("NO") and (market, zone) not in (supplied or {})
    return is_ours and set(as_years(years)).isdisjoint(NORWEGIAN_YEARS)


def mondays(
    market: str, zone: str, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> list[date]:
    """Return the Monday of every week that lies wholly in the series' years."""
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
    """The training window of every week that has enough hours to be fitted and scored."""
    y, found = log_revenue(market, zone, supplied, years), {}
    for monday in mondays(market, zone, supplied, years):
        if y.reindex(hours_of(monday, 7)).count() >= FEWEST_SCORED_HOURS:
            with suppress(MissingData):
                found[monday] = gam.training_window(y, monday, window_days)
    return found


def windows_by_series(
    zones: Iterable[str], supplied: Supplied, years: Collection[int], window_days: int
) -> dict[tuple[str, str], dict[date, pd.Series]]:
    """Return the `windows` of spot and FCR-N in each zone, by market and zone.

    A series with too few weeks is left out with a notice. A zone that has neither is refused.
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
    """Score each week's forecast against what happened, and against repeating the week before.

    `fits` gives, for each Monday, either a fit from `gam.fit` or any model's forecast of that
    week's log revenue, as a Series by hour. One long Series may stand for all weeks. `features`
    is the table that the fits were made with, if any. A Series has no R², so that is NaN.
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
        raise BessmmError(f"There is no week to score. One needs {FEWEST_SCORED_HOURS} forecasts.")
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
    """Return one week's errors, from its `actual`, `forecast` and `last_week` as logarithms."""
    euros = np.exp(logs)
    errors_eur = euros.dropna().sub(euros["actual"], axis=0).abs().mean()
    return {
        "log_mape_pct": mape_percent(logs["actual"], logs["forecast"]),
        "euro_mape_pct": mape_percent(euros["actual"], euros["forecast"]),
        "mae_eur": errors_eur["forecast"],
        "last_week_mae_eur": errors_eur["last_week"],
    }


def _valid_hours(forecast: pd.Series) -> pd.Series:
    if getattr(forecast.index, "tz", None) is None or forecast.index.has_duplicates:
        raise BessmmError("Index a forecast by its hours, once each and with a time zone.")
    return forecast.dropna()


def _split_into_weeks(forecast: pd.Series) -> dict[date, pd.Series]:
    """Split a long forecast into its weeks, leaving out those with too few hours."""
    local = _valid_hours(forecast).tz_convert(MARKET_TIME)
    weeks = local.groupby(lambda time: monday_of(time.date()))
    return {monday: week for monday, week in weeks if len(week) >= FEWEST_SCORED_HOURS}


def _weekly_profile(forecast: pd.Series) -> np.ndarray:
    """Arrange a week's forecast by [hour, weekday], as a fit's profile is."""
    table = forecast.groupby(list(gam.hour_and_weekday(forecast.index).T)).mean().unstack()
    return table.reindex(range(24), columns=range(7)).fillna(forecast.mean()).to_numpy()


@once_per_build
def roll(
    market: str, zone: str, years: tuple[int, ...] = YEARS, window_days: int = gam.WINDOW_DAYS
) -> SeriesResult:
    """Run the study with the paper's model: fit on a window, forecast a week, and move on."""
    weeks = windows(market, zone, None, years, window_days)
    fits = {monday: gam.fit(window) for monday, window in weeks.items()}
    return score(market, zone, fits, None, years)


def _study_or_default(rolled: Study | None) -> Study:
    return rolled or {key: roll(*key) for key in SERIES}


def coverage(
    rolled: Study | None = None, supplied: Supplied | None = None, years: Collection[int] = YEARS
) -> pd.DataFrame:
    """For each series: the weeks scored, and the hours of its period dropped for having no log."""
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
    """The naive forecast: the value at the same local clock time seven days before."""
    then = times.tz_convert(MARKET_TIME).tz_localize(None) - pd.Timedelta(days=7)
    then = then.tz_localize(MARKET_TIME, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
    return series.reindex(then).set_axis(times)


def weekly(rolled: Study | None = None) -> pd.DataFrame:
    """The scores of every week, by market, zone and Monday."""
    scores = {key: result.weekly for key, result in _study_or_default(rolled).items()}
    return pd.concat(scores, names=PAPER.index.names)


def _summarise(result: SeriesResult) -> dict[str, float]:
    """R² and the MAPEs are medians over weeks, since a few weeks would dominate a mean."""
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
    """One row for each series, by market and zone."""
    rows = {key: _summarise(result) for key, result in _study_or_default(rolled).items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(PAPER.index.names)


def mean_and_margin(
    by_week: np.ndarray, window_days: int = gam.WINDOW_DAYS
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean over weeks, and half its 95 % interval.

    Neighbouring windows overlap, so we count only as many as would fit side by side.
    """
    independent = len(by_week) * 7 / window_days
    return by_week.mean(axis=0), 1.96 * by_week.std(axis=0, ddof=1) / np.sqrt(independent)


def likeness(market: str, rolled: Study | None = None) -> pd.Series:
    """For each term in the model, the lowest correlation between two zones' mean smoothers."""
    study = _study_or_default(rolled)
    by_zone = [result.smoothers() for key, result in study.items() if key[0] == market]
    means = {term: [terms[term].mean(axis=0).ravel() for terms in by_zone] for term in by_zone[0]}
    return pd.Series({term: np.corrcoef(m).min() for term, m in means.items() if np.any(m)})


def dips(rolled: Study | None = None, window_days: int = gam.WINDOW_DAYS) -> pd.DataFrame:
    """FCR-N's mean smoother at midday and midweek. A dip has its whole interval below zero."""
    rows = {}
    for zone in [zone for market, zone in _study_or_default(rolled) if market == "fcr_n"]:
        terms = _study_or_default(rolled)["fcr_n", zone].smoothers()
        parts = {"midday": terms["hour"][:, MIDDAY], "midweek": terms["weekday"][:, MIDWEEK]}
        for when, values in parts.items():
            effect, margin = mean_and_margin(values.mean(axis=1), window_days)
            rows[zone, when] = {"effect": effect, "margin": margin, "dip": effect + margin < 0}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["zone", "when"])
