"""A verdict on each sentence of the paper's Conclusions, from all weeks of its years.

A claim becomes a range for a figure over all weeks. It holds if our 95 % interval lies inside that
range, fails if the interval lies outside it, and is otherwise unclear. Our plans come from a
corrected model, which cannot refute the paper's: a claim that they miss is only "not seen".
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm.backtest.intervals import as_text, mean_interval, ratio_interval
from bessmm.clock import MARKET_TIME
from bessmm.data import load
from bessmm.experiments import revenue_study
from bessmm.experiments.trading_weeks import Experiments
from bessmm.markets import MARKETS

HOLDS, IN_PART, UNCLEAR = "holds", "holds in part", "is unclear"
NOT_SEEN, FAILS = "is not seen in our corrected model", "does not hold"
NOT_TESTABLE = "is not testable"
ORDER = (HOLDS, IN_PART, UNCLEAR, NOT_SEEN, FAILS, NOT_TESTABLE)
HOW_OFTEN = "% of the time"
PAPER_GAIN_PCT = 49  # of a week of 2021 over the same week of 2019


@dataclass(frozen=True)
class Rule:
    """What the paper's words mean in numbers: "slight", "most" and "nearly all", in percent."""

    slight: float = 5  # percent or points. The paper calls 3.5 negligible and 4 slight
    most: float = 50  # percent of weeks or hours
    nearly_all: float = 80  # the paper's "nearly exclusive" starts at 83


@dataclass(frozen=True)
class Part:
    """One claim of a sentence, with its outcome and the evidence in words."""

    claim: str
    outcome: str
    evidence: str
    topic: str = ""  # names the claim where it qualifies its sentence's verdict


@dataclass(frozen=True)
class Sentence:
    """A sentence of the paper's Conclusions, in our words, and the claims that it makes."""

    number: int  # its place in the Conclusions
    gist: str
    parts: list[Part]

    @property
    def verdict(self) -> str:
        """One of `ORDER`. What is not testable counts neither way."""
        outcomes = {part.outcome for part in self.parts} - {NOT_TESTABLE}
        if HOLDS in outcomes:
            return HOLDS if len(outcomes) == 1 else IN_PART
        return max(outcomes, key=ORDER.index, default=NOT_TESTABLE)

    @property
    def in_words(self) -> str:
        """The verdict, followed by the claims that keep it from being a plain "holds"."""
        untested = [part.topic for part in self.parts if part.outcome == NOT_TESTABLE]
        if self.verdict == HOLDS and untested:
            return f"holds where we can test it, which leaves out {' and '.join(untested)}"
        noted = [UNCLEAR, NOT_SEEN, FAILS] if self.verdict == IN_PART else []
        limits = [f"{part.topic} {part.outcome}" for part in self.parts if part.outcome in noted]
        return "; ".join([self.verdict, ", and ".join(limits)]) if limits else self.verdict


def judge(interval: tuple[float, float], above: float, below: float = np.inf) -> str:
    """Whether an interval lies in a range. With too few weeks it is NaN, which is unclear."""
    low, high = interval
    if above < low and high < below:
        return HOLDS
    return FAILS if high <= above or low >= below else UNCLEAR


def tested(
    claim: str,
    topic: str,
    evidence: str,
    samples: dict[str, pd.Series],
    above: float,
    below: float = np.inf,
    unit: str = "%",
    decimals: int = 0,
) -> Part:
    """A claim about the mean of each sample. `evidence` has a {} where their figures go."""
    intervals = {name: mean_interval(values) for name, values in samples.items()}
    outcomes = {judge(interval, above, below) for interval in intervals.values()}
    figures = [
        f"{values.mean():z.{decimals}f} {unit} {name}".strip()
        + f" ({as_text(intervals[name], decimals)})"
        for name, values in samples.items()
    ]
    weeks = len({monday for values in samples.values() for monday in values.index})
    outcome = outcomes.pop() if len(outcomes) == 1 else UNCLEAR
    words = f"Over {weeks} weeks, {evidence.format(' and '.join(figures))}."
    return Part(claim, outcome, words, topic)


def in_our_model(part: Part) -> Part:
    """For a claim about plans, which the paper made with another model than ours."""
    return replace(part, outcome=NOT_SEEN) if part.outcome == FAILS else part


def gain_between_years(earlier_eur: pd.Series, later_eur: pd.Series, rule: Rule) -> list[Part]:
    """Sentence 7's direction and size, from the profits of the same weeks, by Monday."""
    gain_eur = later_eur - earlier_eur
    low, high = (100 * end for end in ratio_interval(gain_eur, earlier_eur))
    gain_pct = 100 * gain_eur.sum() / earlier_eur.sum()
    near = PAPER_GAIN_PCT - rule.slight, PAPER_GAIN_PCT + rule.slight
    direction = Part(
        "The later year earns more",
        judge((low, high), above=rule.slight),
        f"Over the same {len(gain_eur)} weeks, it earned {abs(gain_pct):.0f} % "
        f"{'less' if gain_pct < 0 else 'more'} ({as_text((low, high))}).",
        "the gain",
    )
    size = Part(
        f"The gain is about {PAPER_GAIN_PCT} %",
        judge((low, high), *near),
        f"Our interval {'includes' if low <= PAPER_GAIN_PCT <= high else 'does not include'} that. "
        f"To confirm it, the interval must lie within {near[0]:g} to {near[1]:g} %.",
        "the size of the gain",
    )
    return [in_our_model(direction), in_our_model(size)]


def conclusions(trials: Experiments, rule: Rule) -> list[Sentence]:
    """The seven sentences in the paper's order, each with its `verdict` and its `parts`."""
    return [*_on_forecasts(rule), *_on_bids(trials, rule), *_on_years(trials, rule)]


def _on_forecasts(rule: Rule) -> list[Sentence]:
    def ahead(claim: str, topic: str, one: tuple[str, str], other: tuple[str, str]) -> Part:
        # The error in euros, unlike that on logs, does not depend on the volumes that we lack.
        lead = (revenue_study.roll(*one).weekly - revenue_study.roll(*other).weekly).dropna()
        by = {
            "by R²": lead["adjusted_r2"] > 0,
            "by the error in euros": lead["euro_mape_pct"] < 0,
        }
        samples = {name: 100.0 * wins for name, wins in by.items()}
        return tested(claim, topic, "it leads {}", samples, rule.most, unit=HOW_OFTEN)

    later, danish = "Our Norwegian FCR-N prices are from 2024-2025.", ("fcr_n", "DK2")
    return [
        Sentence(
            1,
            "In Finland and Norway, spot revenue is easier to predict than FCR-N revenue",
            [
                ahead("Spot leads in Finland", "Finland", ("spot", "FI"), ("fcr_n", "FI")),
                Part("Spot leads in Norway", NOT_TESTABLE, later, "Norway"),
            ],
        ),
        Sentence(
            2,
            "Danish FCR-N is easier to predict than the neighbours' FCR-N and Danish spot",
            [
                ahead("It leads Finnish FCR-N", "the lead over Finland", danish, ("fcr_n", "FI")),
                Part("It leads Norwegian FCR-N", NOT_TESTABLE, later, "Norway"),
                ahead("It leads Danish spot", "the lead over spot", danish, ("spot", "DK2")),
            ],
        ),
    ]


def _on_bids(trials: Experiments, rule: Rule) -> list[Sentence]:
    real, gam, fixed = trials.run(), trials.run("gam"), trials.run(end_soc="fixed")
    leads = [table[list(MARKETS)].idxmax(axis=1) for table in (real, gam.reindex(real.index))]
    acceptance = Part(
        "Acceptance falls only slightly",
        NOT_TESTABLE,
        "The paper seems to count wins in its own scenarios, which we do not know.",
        "acceptance",
    )
    choice = tested(
        "The leading market stays the same",
        "the choice of market",
        "the GAM agrees with hindsight {}",
        by_year(100.0 * (leads[0] == leads[1])),
        above=rule.most,
        unit=HOW_OFTEN,
    )
    profit = tested(
        "Profit hardly moves",
        "profit",
        "the larger menu adds {}",
        by_year(trials.menu_gain_pct()),
        above=-rule.slight,
        below=rule.slight,
        decimals=1,
    )
    cost = Part("Cost hardly moves", NOT_TESTABLE, "The paper does not define its cost.", "cost")
    shift = tested(
        "FCR-N gains hours",
        "the shift",
        "its share of the hours changes by {}",
        by_year(fixed["fcr_n"] - real["fcr_n"]),
        above=rule.slight,
        unit="points",
        decimals=1,
    )
    return [
        Sentence(
            3,
            "Forecast errors cost few accepted hours, and leave the choice of market alone",
            [acceptance, in_our_model(choice)],
        ),
        Sentence(4, "Several bid sizes are hardly better than one", [in_our_model(profit), cost]),
        Sentence(
            5,
            "Fixing the state of charge at midnight moves the battery into FCR-N",
            [in_our_model(shift)],
        ),
    ]


def _on_years(trials: Experiments, rule: Rule) -> list[Sentence]:
    real, (first, second) = trials.run(), trials.years
    price = load(trials.zone).prices["fcr_n"].tz_convert(MARKET_TIME)
    week = pd.MultiIndex.from_frame(price.index.isocalendar()[["year", "week"]].astype(int))
    middle = price.index.hour.isin(range(10, 14)) & price.index.day_of_week.isin([1, 2, 3])
    means = price.to_frame("all").assign(middle=price.where(middle)).groupby(week).mean()
    level_pct = 100 * (means["middle"] / means["all"]).reindex(real.index)

    def of(values: pd.Series, year: int) -> dict[str, pd.Series]:
        return {"": by_year(values)[f"in {year}"]}

    fcr_n = tested(
        f"FCR-N takes most hours in {first}",
        "FCR-N's share",
        "it takes {}",
        of(real["fcr_n"], first),
        above=rule.most,
    )
    peak = tested(
        f"FCR-N is expensive at midday and midweek in {first}",
        "the midday peak",
        "its price at 10:00-14:00, Tuesday to Thursday, is {}",
        of(level_pct, first),
        above=100 + rule.slight,
        unit="% of the week's mean",
    )
    fcr_d = tested(
        f"FCR-D takes nearly all hours in {second}",
        "FCR-D's share",
        "it takes {}",
        of(real["fcr_d_up"], second),
        above=rule.nearly_all,
    )
    idle = Part(
        "Idle hours fall",
        NOT_TESTABLE,
        f"The paper gives both 0 % and 10-19 % for {first}. We find "
        f"{real['idle'][first].mean():.1f} %, and the appendix compares that with each.",
        "idle time",
    )
    both = real["planned_eur"].unstack("year").dropna()
    both.index = pd.Index([date.fromisocalendar(second, week, 1) for week in both.index])
    return [
        Sentence(
            6,
            f"Prices lead the battery to FCR-N in {first} and to FCR-D in {second}",
            [in_our_model(fcr_n), peak, in_our_model(fcr_d), idle],
        ),
        Sentence(
            7,
            f"A week of {second} earns about {PAPER_GAIN_PCT} % more than in {first}",
            gain_between_years(both[first], both[second], rule),
        ),
    ]


def by_year(values: pd.Series) -> dict[str, pd.Series]:
    """From a series by year and week to one by Monday for each year."""
    return {
        f"in {year}": part.set_axis([date.fromisocalendar(y, week, 1) for y, week in part.index])
        for year, part in values.dropna().groupby(level=0)
    }
