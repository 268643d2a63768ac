"""Compare each number that the paper prints with the same quantity in each of our weeks.

The paper that bessmm replicates (Hameed and Træholt) reports results for "representative" weeks,
which it does not name. We cannot repeat those weeks exactly. So we compute each quantity for every
week, and ask whether the paper's number could have come from one of ours. The book's conclusions
chapter and its appendix of tables show the answers.

The numbers come from the paper's two studies. The first forecasts market revenue with a generalised
additive model (GAM), and reports adjusted R² and the mean absolute percentage error (MAPE). The
second optimises a battery's bids, and reports profits and the share of hours in each market: spot
energy, and the frequency containment reserves FCR-N and FCR-D.
"""

from dataclasses import dataclass, field

import pandas as pd

from bessmm.backtest.intervals import mean_interval
from bessmm.experiments import revenue_study
from bessmm.experiments.trading_weeks import Experiments
from bessmm.plots import LABELS

USUAL_QUANTILES = (0.05, 0.95)  # the quantiles between which a week is not rare
ANSWERS = ("yes", "rarely", "no", "not testable")  # from best to worst
# The groups of numbers, named by their headings in the book: three on forecasts, three on bidding.
FIT, ERROR, SHARE = "Adjusted R²", "MAPE on logs (%)", "Weeks with a MAPE up to 5 % (%)"
PROFIT, HOURS, OTHER = "Change in profit (%)", "Share of hours (%)", "Other changes (%)"
# The changes in percent that the paper's text gives for its figures 5 and 6, by (case, quantity)
# and year. "gam" and "ai" compare bidding on that forecast with bidding on the real prices. "multi"
# compares a menu of several bid sizes with a single size.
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
    """A figure or range that the paper prints, with the same quantity in each of our weeks."""

    group: str
    label: str
    paper: tuple[float, ...]  # one figure, or the two ends of a range
    weeks: dict[int, pd.Series] = field(default_factory=dict)  # ours, by year
    why_not: str = ""  # why it cannot be tested, if it cannot

    @property
    def drawn(self) -> str:
        """Return whether our weeks could have given the paper's number, as one of `ANSWERS`.

        For a range, this is the worse of the answers that `could_draw` gives for its two ends.
        """
        return max(map(self.could_draw, self.paper), key=ANSWERS.index)

    def could_draw(self, figure: float) -> str:
        """Return "yes", "rarely", "no" or "not testable": could one of our weeks give `figure`?

        The answer is "yes" if the figure lies within the middle 90 % of the weeks of some year. It
        is "rarely" if it lies only between the lowest and the highest week of some year. A share of
        all weeks is instead compared with the 95 % confidence interval of our own share.
        """

        def within(low: float, high: float) -> bool:
            return low - 1e-9 <= figure <= high + 1e-9

        if self.why_not:
            return "not testable"
        if self.group == SHARE:  # one figure for all weeks, so use our confidence interval
            return "yes" if within(*mean_interval(pd.concat(self.weeks.values()))) else "no"
        if any(within(*values.quantile(USUAL_QUANTILES)) for values in self.weeks.values()):
            return "yes"
        return "rarely" if any(within(v.min(), v.max()) for v in self.weeks.values()) else "no"


def numbers(trials: Experiments) -> list[Number]:
    """Return the numbers that the paper prints, each with our weekly values of the same quantity.

    Parameters
    ----------
    trials : Experiments
        The bidding experiments to compare with. They must cover two years, which take the place of
        the paper's 2019 and 2021. The forecasting numbers do not depend on them.

    Returns
    -------
    list of Number
        The forecasting numbers, and then the bidding numbers. Each has a `group` such as `FIT`,
        `PROFIT` or `HOURS`, a `label`, the `paper`'s figure or range, and our `weeks` by year. Its
        `drawn` says whether our weeks could have given the paper's number.
    """
    return [*_forecast_numbers(), *_bidding_numbers(trials)]


def matching_weeks(found: list[Number], tolerance: float) -> pd.DataFrame:
    """Find the weeks in which our forecast's R² and MAPE are both close to the paper's.

    Parameters
    ----------
    found : list of Number
        The paper's numbers with our weeks, as `numbers` returns them.
    tolerance : float
        The largest difference that counts as close, as a share of the paper's figure.

    Returns
    -------
    DataFrame
        True for a match. It is indexed by each week's Monday, and has a column for each revenue
        series in which both scores can be tested.
    """
    near: dict[str, dict[str, pd.Series]] = {FIT: {}, ERROR: {}}
    for number in found:
        if number.group in near and not number.why_not:
            relative_difference = pd.concat(number.weeks.values()) / number.paper[0] - 1
            near[number.group][number.label] = relative_difference.abs() <= tolerance
    both = {label: near[FIT][label] & close for label, close in near[ERROR].items()}
    return pd.DataFrame(both).eq(True)  # a week that a series lacks is no match


def _forecast_numbers() -> list[Number]:
    """Return a `Number` for each of the paper's three forecast scores in each of its six series."""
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
    """Return a `Number` for each bidding result that the paper prints, such as a profit."""
    first, second = trials.years
    real = trials.run()
    flexible, fixed = trials.run(end_soc="free"), trials.run(end_soc="fixed")
    gam_pct, ai_pct = (100 * (trials.run(strategy) / real - 1) for strategy in ("gam", "ai"))

    def paper_changes(case: str, quantity: str) -> dict[int, tuple[float, ...]]:
        """Return the paper's change in percent, keyed by the year of ours that stands for it."""
        years = dict(zip(Experiments.years, trials.years, strict=True))
        return {years[year]: (pct,) for year, pct in CHANGES_PCT[case, quantity].items()}

    rows: list[tuple[str, str, pd.Series, dict[int, tuple[float, ...]]]] = [
        (PROFIT, "GAM's estimate", gam_pct["planned_eur"], paper_changes("gam", "profit")),
        (PROFIT, "AI's estimate", ai_pct["planned_eur"], paper_changes("ai", "profit")),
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
        (OTHER, "GAM's planned wins", gam_pct["planned_wins"], paper_changes("gam", "accepted")),
        (OTHER, "GAM's real wins", gam_pct["accepted"], paper_changes("gam", "accepted")),
        (OTHER, "AI's planned wins", ai_pct["planned_wins"], paper_changes("ai", "accepted")),
        (OTHER, "AI's real wins", ai_pct["accepted"], paper_changes("ai", "accepted")),
    ]
    found = [
        Number(group, f"{label} in {year}", paper, {year: values[year].dropna()})
        for group, label, values, by_year in rows
        for year, paper in by_year.items()
    ]
    why_not = "The paper does not define its cost"
    return found + [
        Number(OTHER, f"Multi-bid cost in {year}", paper, why_not=why_not)
        for year, paper in paper_changes("multi", "cost").items()
    ]
