"""Each number that the paper prints, placed among our own weeks.

The paper does not name its weeks, so we ask whether its number is one that we could have drawn.
"""

from dataclasses import dataclass, field

import pandas as pd

from bessmm.backtest.intervals import mean_interval
from bessmm.experiments import revenue_study
from bessmm.experiments.trading_weeks import Experiments
from bessmm.plots import LABELS

USUAL_QUANTILES = (0.05, 0.95)  # the quantiles between which a week is not rare
ANSWERS = ("yes", "rarely", "no", "not testable")
FIT, ERROR, SHARE = "Adjusted R²", "MAPE on logs (%)", "Weeks with a MAPE up to 5 % (%)"
PROFIT, HOURS, OTHER = "Change in profit (%)", "Share of hours (%)", "Other changes (%)"
# The percentages in the paper's text on its figures 5 and 6, by year. The forecasts' are changes
# from the original, and those of "multi" are changes from a single bid size.
CHANGES_PCT: dict[tuple[str, str], dict[int, float]] = {
    ("gam", "profit"): {2019: 30, 2021: -25},
    ("ai", "profit"): {2019: 17, 2021: -27},
    ("gam", "accepted"): {2019: -4, 2021: -4},
    ("ai", "accepted"): {2019: -11, 2021: -38},
    ("multi", "profit"): {2019: -2, 2021: -0.8},
    ("multi", "cost"): {2019: -3.5},
}


@dataclass(frozen=True)
class Number:
    """A figure or range that the paper prints, and the same quantity in each of our weeks."""

    group: str
    label: str
    paper: tuple[float, ...]  # one figure, or the two ends of a range
    weeks: dict[int, pd.Series] = field(default_factory=dict)  # ours, by year
    why_not: str = ""  # why it cannot be tested, if it cannot

    @property
    def drawn(self) -> str:
        """Whether we could have drawn it. A range is only as good as its worse end."""
        return max(map(self.could_draw, self.paper), key=ANSWERS.index)

    def could_draw(self, figure: float) -> str:
        """For one figure: yes, rarely, no, or not testable."""

        def within(low: float, high: float) -> bool:
            return low - 1e-9 <= figure <= high + 1e-9

        if self.why_not:
            return "not testable"
        if self.group == SHARE:  # a figure for all weeks together, so it has an interval instead
            return "yes" if within(*mean_interval(pd.concat(self.weeks.values()))) else "no"
        if any(within(*values.quantile(USUAL_QUANTILES)) for values in self.weeks.values()):
            return "yes"
        return "rarely" if any(within(v.min(), v.max()) for v in self.weeks.values()) else "no"


def numbers(trials: Experiments) -> list[Number]:
    """Every printed number with our weeks, in groups such as `FIT`, `PROFIT` and `HOURS`."""
    return [*_forecast_numbers(), *_bidding_numbers(trials)]


def matching_weeks(found: list[Number], tolerance: float) -> pd.DataFrame:
    """By Monday and testable series: whether R² and the MAPE are both near the paper's.

    `tolerance` is a share of the paper's figure.
    """
    near: dict[str, dict[str, pd.Series]] = {FIT: {}, ERROR: {}}
    for number in found:
        if number.group in near and not number.why_not:
            relative_difference = pd.concat(number.weeks.values()) / number.paper[0] - 1
            near[number.group][number.label] = relative_difference.abs() <= tolerance
    both = {label: near[FIT][label] & close for label, close in near[ERROR].items()}
    return pd.DataFrame(both).eq(True)  # a week that a series lacks is no match


def _forecast_numbers() -> list[Number]:
    found = []
    for group, column in {FIT: "adjusted_r2", ERROR: "log_mape_pct", SHARE: "0-5 %"}.items():
        for market, zone in revenue_study.SERIES:
            paper, why_not = revenue_study.PAPER.at[(market, zone), column], ""
            if revenue_study.is_another_period(market, zone):
                why_not = "Our prices are from other years"
            elif (market, zone) == ("fcr_n", "FI") and group != FIT:
                why_not = "It depends on a volume that we guessed"
            weekly = revenue_study.roll(market, zone).weekly
            values = 100.0 * (weekly["log_mape_pct"] <= 5) if group == SHARE else weekly[column]
            weeks = {} if why_not else dict(list(values.groupby(lambda monday: monday.year)))
            found.append(Number(group, f"{LABELS[market]}, {zone[:2]}", (paper,), weeks, why_not))
    return found


def _bidding_numbers(trials: Experiments) -> list[Number]:
    first, second = trials.years
    real, gam = trials.run(), trials.run("gam")
    flexible, fixed = trials.run(end_soc="free"), trials.run(end_soc="fixed")
    change_pct = 100 * (gam / real - 1)

    def paper_changes(case: str, quantity: str) -> dict[int, tuple[float, ...]]:
        years = dict(zip(Experiments.years, trials.years, strict=True))
        return {years[year]: (pct,) for year, pct in CHANGES_PCT[case, quantity].items()}

    rows: list[tuple[str, str, pd.Series, dict[int, tuple[float, ...]]]] = [
        (PROFIT, "GAM's estimate", change_pct["planned_eur"], paper_changes("gam", "profit")),
        (PROFIT, "Multi-bid", trials.menu_gain_pct(), paper_changes("multi", "profit")),
        (PROFIT, f"Gain over {first}", trials.year_gain_pct(), {second: (49,)}),
        (HOURS, "FCR-N (flexible)", flexible["fcr_n"], {first: (71,), second: (4,)}),
        (HOURS, "FCR-N (fixed)", fixed["fcr_n"], {first: (83,), second: (17,)}),
        (HOURS, "FCR-N (seasons)", real["fcr_n"], {first: (63, 83)}),
        (HOURS, "Spot sell", real["spot_sell"], {first: (0, 15)}),
        (HOURS, "Spot buy", real["spot_buy"], {first: (4, 7)}),
        (HOURS, "FCR-D", real["fcr_d_up"], {second: (83, 96)}),
        (HOURS, "Spot", real["spot_sell"] + real["spot_buy"], {second: (0,)}),
        (HOURS, "Idle", real["idle"], {first: (0,), second: (0, 1)}),
        (HOURS, "Idle (second figure)", real["idle"], {first: (10, 19)}),
        (OTHER, "GAM's planned wins", change_pct["planned_wins"], paper_changes("gam", "accepted")),
        (OTHER, "GAM's real wins", change_pct["accepted"], paper_changes("gam", "accepted")),
    ]
    found = [
        Number(group, f"{label} in {year}", paper, {year: values[year].dropna()})
        for group, label, values, by_year in rows
        for year, paper in by_year.items()
    ]
    untestable = [
        ("AI's estimate of profit", paper_changes("ai", "profit"), "The AI model is ours"),
        ("AI's accepted hours", paper_changes("ai", "accepted"), "The AI model is ours"),
        ("Multi-bid cost", paper_changes("multi", "cost"), "The paper does not define its cost"),
    ]
    return found + [
        Number(OTHER, f"{label} in {year}", paper, why_not=why)
        for label, by_year, why in untestable
        for year, paper in by_year.items()
    ]
