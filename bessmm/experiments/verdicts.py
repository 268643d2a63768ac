"""Judge each sentence of the paper's Conclusions against our results for all weeks of its years.

The paper is the one that bessmm replicates (Hameed and Træholt). Its Conclusions have seven
sentences: two on forecasting market revenue, and five on how a battery bids. `conclusions` returns
a verdict on each, with the evidence in words, for the book's first page and conclusions chapter.

A `Sentence` makes one or more claims, each of which is a `Part`. We turn a claim into a range for
some figure over all weeks. The claim holds if our 95 % confidence interval lies inside that range,
fails if the interval lies outside it, and is otherwise unclear. Our bids come from a corrected
version of the paper's optimisation model, which cannot refute the original. So a claim about bids
that fails is reported only as "not seen".

The markets are day-ahead energy (spot), and the frequency containment reserves for normal operation
(FCR-N) and for disturbances (FCR-D). The GAM is the paper's forecast, a generalised additive model.
*Hindsight* is bidding with the real prices known in advance.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm.backtest.intervals import as_text, mean_interval, ratio_interval
from bessmm.clock import MARKET_TIME
from bessmm.data import load
from bessmm.errors import BessmmError
from bessmm.experiments import revenue_study
from bessmm.experiments.printed import USUAL_QUANTILES
from bessmm.experiments.trading_weeks import Experiments
from bessmm.markets import MARKETS
from bessmm.notices import Kind, warn

# The outcomes of a claim or a sentence, as the phrases that the book prints.
HOLDS, IN_PART, UNCLEAR = "holds", "holds in part", "is unclear"
NOT_SEEN, FAILS = "is not seen in our corrected model", "does not hold"
NOT_TESTABLE = "is not testable"
CONFIRMED, PARTLY_CONFIRMED = "Confirmed", "Partly confirmed"  # values of `Sentence.label`
ORDER = (HOLDS, IN_PART, UNCLEAR, NOT_SEEN, FAILS, NOT_TESTABLE)  # from best to worst
HOW_OFTEN = "% of the time"
PAPER_GAIN_PCT = 49  # the paper's gain in profit from a week of 2019 to the same week of 2021
FINDINGS = {
    HOLDS: "We confirm that {}.",
    UNCLEAR: "Our data does not settle whether {}.",
    NOT_SEEN: "In our corrected model, we do not find that {}.",
    FAILS: "Our data contradicts the claim that {}.",
    NOT_TESTABLE: "We cannot test whether {}.",
}


@dataclass(frozen=True)
class Rule:
    """The thresholds that turn the paper's words "slight", "most" and "nearly all" into numbers.

    Parameters
    ----------
    slight : float, default 5
        The largest change that counts as slight, in percent or percentage points. The paper calls a
        change of 3.5 % negligible, and one of 4 % slight.
    most : float, default 50
        The percentage of weeks or hours that "most" must exceed.
    nearly_all : float, default 80
        The percentage of hours that "nearly all" must exceed. What the paper calls nearly exclusive
        starts at 83 %.
    """

    slight: float = 5
    most: float = 50
    nearly_all: float = 80


@dataclass(frozen=True)
class Part:
    """One claim within a sentence of the paper's Conclusions, with its outcome and our evidence."""

    claim: str
    outcome: str
    evidence: str
    topic: str = ""  # a short name for the claim, for use within its sentence's verdict
    wording: str = ""  # if given, it replaces the standard `finding` as the `summary`

    @property
    def finding(self) -> str:
        """Return a sentence that states the claim and whether we confirm it."""
        is_name = self.claim.startswith(("FCR", "Danish"))
        clause = self.claim if is_name else self.claim[:1].lower() + self.claim[1:]
        return FINDINGS[self.outcome].format(clause)

    @property
    def summary(self) -> str:
        """Return what we found, in words for a reader who does not see the evidence."""
        return self.wording or self.finding

    def reword_if(self, outcome: str, wording: str) -> "Part":
        """Return this part, with `wording` as its summary if its outcome is `outcome`."""
        return replace(self, wording=wording) if self.outcome == outcome else self


@dataclass(frozen=True)
class Sentence:
    """A sentence of the paper's Conclusions, in our words, and the claims that it makes."""

    number: int  # its place in the Conclusions
    gist: str  # what the sentence says
    parts: list[Part]

    @property
    def verdict(self) -> str:
        """Return the sentence's overall outcome, which is one of the phrases in `ORDER`.

        It holds if all its testable claims hold, and holds in part if only some do. If none does,
        the verdict is the worst outcome among them. With no testable claim, it is not testable.
        """
        outcomes = {part.outcome for part in self.parts} - {NOT_TESTABLE}
        if HOLDS in outcomes:
            return HOLDS if len(outcomes) == 1 else IN_PART
        return max(outcomes, key=ORDER.index, default=NOT_TESTABLE)

    @property
    def label(self) -> str:
        """Return "Confirmed", "Partly confirmed", "Not confirmed" or "Undecided".

        A sentence is confirmed only if every claim holds, so a claim that cannot be tested makes it
        partly confirmed at best.
        """
        outcomes = {part.outcome for part in self.parts}
        if HOLDS in outcomes:
            return CONFIRMED if len(outcomes) == 1 else PARTLY_CONFIRMED
        return "Not confirmed" if outcomes & {NOT_SEEN, FAILS} else "Undecided"

    @property
    def in_words(self) -> str:
        """Return the verdict as a phrase, naming any claims that keep it from holding in full."""
        untested = [part.topic for part in self.parts if part.outcome == NOT_TESTABLE]
        if self.verdict == HOLDS and untested:
            return f"holds where we can test it, which leaves out {' and '.join(untested)}"
        noted = [UNCLEAR, NOT_SEEN, FAILS] if self.verdict == IN_PART else []
        limits = [f"{part.topic} {part.outcome}" for part in self.parts if part.outcome in noted]
        return "; ".join([self.verdict, ", and ".join(limits)]) if limits else self.verdict


def judge(interval: tuple[float, float], above: float, below: float = np.inf) -> str:
    """Return the outcome of the claim that a figure lies above `above` and below `below`.

    It is `HOLDS` if the figure's confidence interval lies inside that range, `FAILS` if it lies
    wholly outside, and otherwise `UNCLEAR`. An interval of NaN, from too few weeks, is unclear.
    """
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
    """Return the `Part` for a claim that each sample's mean lies between `above` and `below`.

    `samples` holds weekly values indexed by Monday, under labels such as "in 2019". If the samples
    give different outcomes, the claim is unclear. `evidence` is a phrase with a `{}`, which is
    filled with each sample's mean, `unit`, label and 95 % confidence interval.
    """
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


def _soften_failure(part: Part) -> Part:
    """Return the part with an outcome of `FAILS` changed to `NOT_SEEN`, and otherwise unchanged.

    This is for claims about bids, which the paper made with a different model from ours.
    """
    return replace(part, outcome=NOT_SEEN) if part.outcome == FAILS else part


def gain_between_years(earlier_eur: pd.Series, later_eur: pd.Series, rule: Rule) -> list[Part]:
    """Return two parts for sentence 7: that the later year earns more, and by the paper's 49 %.

    The two series hold the profits of the same weeks in the two years, and share an index of
    Mondays. The paper gives its gain for a single week, so that claim holds if the gain lies within
    the middle 90 % of our weeks.
    """
    gain_eur = later_eur - earlier_eur
    low, high = (100 * end for end in ratio_interval(gain_eur, earlier_eur))
    gain_pct = 100 * gain_eur.sum() / earlier_eur.sum()
    total_change = f"{abs(gain_pct):.0f} % {'less' if gain_pct < 0 else 'more'}"
    direction = Part(
        "The later year earns more",
        judge((low, high), above=rule.slight),
        f"Over the same {len(gain_eur)} weeks, it earned {total_change} ({as_text((low, high))}).",
        "the gain",
    ).reword_if(
        HOLDS,
        f"Over {len(gain_eur)} pairs of weeks, perfect bids earn {total_change} in the later year.",
    )
    lowest, highest, median = (100 * gain_eur / earlier_eur).quantile([*USUAL_QUANTILES, 0.5])
    is_ordinary = lowest <= PAPER_GAIN_PCT <= highest
    size = Part(
        f"A gain of {PAPER_GAIN_PCT} % is ordinary for a single week",
        UNCLEAR if np.isnan(low) else HOLDS if is_ordinary else FAILS,
        f"Our median week gained {median:z.0f} %, and the middle 90 % of our weeks gained between "
        f"{lowest:z.0f} and {highest:z.0f} %.",
        "the size of the gain",
    ).reword_if(HOLDS, "Single weeks vary widely, and the paper's figure lies within our range.")
    return [_soften_failure(direction), _soften_failure(size)]


def conclusions(trials: Experiments, rule: Rule) -> list[Sentence]:
    """Judge the seven sentences of the paper's Conclusions against our results.

    Parameters
    ----------
    trials : Experiments
        The bidding experiments, which must cover two years. Sentences 3 to 7 follow their zone and
        years, with a notice if those are not the paper's. Sentences 1 and 2 are about forecasts,
        and always use the paper's zones and years.
    rule : Rule
        The thresholds for words such as "slight" and "most".

    Returns
    -------
    list of Sentence
        The sentences in the paper's order. Each has its `gist`, its `verdict`, a short `label`, and
        its claims with their evidence as `parts`.

    Raises
    ------
    BessmmError
        If `trials` does not have exactly two years.
    """
    if len(trials.years) != 2:
        raise BessmmError(
            "The paper's conclusions compare two years. Give two, as in (2019, 2021)."
        )
    if (trials.zone, trials.years) != (Experiments.zone, Experiments.years):
        warn(
            "The paper's claims are about Denmark in 2019 and 2021, so this is no verdict on it. "
            "Sentences 3 to 7 follow your zone and years, while 1 and 2 keep the paper's.",
            Kind.EXPERIMENT,
        )
    return [*_on_forecasts(rule), *_on_bids(trials, rule), *_on_years(trials, rule)]


def _on_forecasts(rule: Rule) -> list[Sentence]:
    """Return sentences 1 and 2, judged. They say which revenues are the easier to predict."""
    spot, fcr_n = (
        {zone: revenue_study.roll(market, zone).weekly for zone in ("DK2", "FI")}
        for market in ("spot", "fcr_n")
    )
    in_finland = _easier_to_predict(
        "Spot is the easier to predict in Finland", "Finland", spot["FI"], fcr_n["FI"], rule
    )
    over_finland = _easier_to_predict(
        "Danish FCR-N is easier to predict than Finnish FCR-N",
        "the lead over Finland",
        fcr_n["DK2"],
        fcr_n["FI"],
        rule,
    )
    in_norway, over_norway = (
        Part(
            claim, NOT_TESTABLE, "Our Norwegian FCR-N prices are from 2024-2025.", "Norway"
        ).reword_if(
            NOT_TESTABLE, "We cannot test Norway, as we lack its FCR-N prices for these years."
        )
        for claim in ("Spot leads in Norway", "Danish FCR-N leads Norwegian FCR-N")
    )
    return [
        Sentence(
            1,
            "In Finland and Norway, spot revenue is easier to predict than FCR-N revenue",
            [in_finland.reword_if(HOLDS, "We confirm this for Finland."), in_norway],
        ),
        Sentence(
            2,
            "Danish FCR-N is easier to predict than Finnish or Norwegian FCR-N, or Danish spot",
            [over_finland, lead_over_spot(fcr_n["DK2"], spot["DK2"], rule), over_norway],
        ),
    ]


def _easier_to_predict(
    claim: str, topic: str, scores: pd.DataFrame, rival_scores: pd.DataFrame, rule: Rule
) -> Part:
    """Return the `Part` for a claim that one series is forecast better than another in most weeks.

    Both tables hold weekly forecast scores by Monday. The claim holds only if `scores` beats
    `rival_scores` both by adjusted R² and by the percentage error of the revenue in euros.
    """
    # The error in euros, unlike that on logs, does not depend on the volumes that we lack.
    lead = (scores - rival_scores).dropna()
    leads = {"by R²": lead["adjusted_r2"] > 0, "by the error in euros": lead["euro_mape_pct"] < 0}
    samples = {name: 100.0 * wins for name, wins in leads.items()}
    return tested(claim, topic, "it leads {}", samples, rule.most, unit=HOW_OFTEN)


def lead_over_spot(fcr_n: pd.DataFrame, spot: pd.DataFrame, rule: Rule) -> Part:
    """Return the `Part` for the claim that Danish FCR-N is easier to predict than Danish spot.

    Both tables hold weekly forecast scores by Monday. Each year is judged on its own, and the claim
    is unclear if the years disagree. Pooling them would hide a lead in one year that is reversed in
    another.
    """
    claim, topic = "Danish FCR-N is easier to predict than Danish spot", "the lead over spot"
    outcomes, evidence, fits_better = set(), [], {}
    for year, weeks in fcr_n.groupby(lambda monday: monday.year):
        part = _easier_to_predict(claim, topic, weeks, spot, rule)
        fcr_n_r2, spot_r2 = (
            scores["adjusted_r2"].reindex(weeks.index).median() for scores in (weeks, spot)
        )
        outcomes.add(part.outcome)
        evidence.append(f"In {year}, its median R² is {fcr_n_r2:.2f} against spot's {spot_r2:.2f}.")
        fits_better[year] = fcr_n_r2 > spot_r2
    evidence.append(_easier_to_predict(claim, topic, fcr_n, spot, rule).evidence)
    part = Part(claim, outcomes.pop() if len(outcomes) == 1 else UNCLEAR, " ".join(evidence), topic)
    better, worse = (
        " and ".join(str(year) for year in fits_better if fits_better[year] == wanted)
        for wanted in (True, False)
    )
    closer_pct = 100 * ((fcr_n - spot)["euro_mape_pct"].dropna() < 0).mean()
    reversal = (
        f"Against Danish spot it depends on the year: the model fits FCR-N better in {better}, "
        f"but worse in {worse}. Its forecast of FCR-N has the smaller error in {closer_pct:.0f} % "
        "of all weeks."
    )
    return part.reword_if(UNCLEAR, reversal if better and worse else "")


def acceptance(real: pd.DataFrame, gam: pd.DataFrame, rule: Rule) -> list[Part]:
    """Return two parts for sentence 3's claim that forecast errors lose few accepted hours.

    `real` and `gam` are the weekly results of bidding with hindsight and on the GAM's forecast. The
    paper may have counted accepted bids at the forecast prices or at the real prices, so there is a
    part for each reading, in that order.
    """
    readings = {"planned_wins": "in the plan's own forecast", "accepted": "at the real prices"}
    changes_pct = {column: 100 * (gam[column] / real[column] - 1) for column in readings}
    planned, settled = (
        tested(
            f"The accepted hours stay about the same {where}",
            f"acceptance {where}",
            "the GAM's accepted hours differ from hindsight's by {}",
            by_year(changes_pct[column]),
            above=-rule.slight,
        )
        for column, where in readings.items()
    )
    won_pct = 100 * gam["accepted"].sum() / gam["bids"].sum()
    planned_wording = "Judged against the forecast prices, nearly all bids do win."
    real_wording = f"At the real prices, however, only {won_pct:.0f} % of them would have won."
    return [
        _soften_failure(planned).reword_if(HOLDS, planned_wording),
        _soften_failure(settled).reword_if(NOT_SEEN, real_wording),
    ]


def _on_bids(trials: Experiments, rule: Rule) -> list[Sentence]:
    """Return sentences 3 to 5, judged: on forecast errors, bid sizes and a fixed final charge."""
    real, gam = trials.run(), trials.run("gam")
    flexible, fixed = trials.run(end_soc="free"), trials.run(end_soc="fixed")
    leads = [table[list(MARKETS)].idxmax(axis=1) for table in (real, gam.reindex(real.index))]
    choice = tested(
        "The battery still prefers the same market",
        "the choice of market",
        "the GAM agrees with hindsight {}",
        by_year(100.0 * (leads[0] == leads[1])),
        above=rule.most,
        unit=HOW_OFTEN,
    )
    profit = tested(
        "The profit hardly changes",
        "profit",
        "the larger menu adds to the average week {}",
        by_year(trials.menu_gain_pct()),
        above=-rule.slight,
        below=rule.slight,
        decimals=1,
    )
    cost = Part(
        "The cost hardly changes",
        NOT_TESTABLE,
        "Chapter 4 shows the cost by a definition of our own.",
        "cost",
        "We cannot test the cost, because the paper does not define it.",
    )
    shift = tested(
        "FCR-N gains hours",
        "the shift",
        "its share of the hours changes by {}",
        by_year(fixed["fcr_n"] - flexible["fcr_n"]),
        above=rule.slight,
        unit="points",
        decimals=1,
    )
    return [
        Sentence(
            3,
            "Despite forecast errors, nearly as many bids are accepted, in the same markets",
            [*acceptance(real, gam, rule), _soften_failure(choice)],
        ),
        Sentence(
            4,
            "Offering several bid sizes hardly changes profit or cost",
            [_soften_failure(profit), cost],
        ),
        Sentence(
            5,
            "Having to end each day half full moves the battery into FCR-N",
            [_soften_failure(shift)],
        ),
    ]


def _on_years(trials: Experiments, rule: Rule) -> list[Sentence]:
    """Return sentences 6 and 7, judged: on how markets and profit differ between the two years."""
    real, (first, second) = trials.run(), trials.years
    price = load(trials.zone).prices["fcr_n"].tz_convert(MARKET_TIME)
    week = pd.MultiIndex.from_frame(price.index.isocalendar()[["year", "week"]].astype(int))
    middle = price.index.hour.isin(range(10, 14)) & price.index.day_of_week.isin([1, 2, 3])
    means = price.to_frame("all").assign(middle=price.where(middle)).groupby(week).mean()
    level_pct = 100 * (means["middle"] / means["all"]).reindex(real.index)

    def sample_of_year(values: pd.Series, year: int) -> dict[str, pd.Series]:
        """Return one year's values by Monday, as the only sample for `tested`, with no label."""
        return {"": by_year(values)[f"in {year}"]}

    fcr_n = tested(
        f"FCR-N takes most hours in {first}",
        "FCR-N's share",
        "it takes {}",
        sample_of_year(real["fcr_n"], first),
        above=rule.most,
    )
    peak = tested(
        f"FCR-N is expensive at midday and midweek in {first}",
        "the midday peak",
        "its price at 10:00-14:00, Tuesday to Thursday, is {}",
        sample_of_year(level_pct, first),
        above=100 + rule.slight,
        unit="% of the week's mean",
    ).reword_if(FAILS, "But our FCR-N prices show no peak at midday and midweek.")
    fcr_d_pct = real["fcr_d_up"][second].mean()
    fcr_d = tested(
        f"FCR-D takes nearly all hours in {second}",
        "FCR-D's share",
        "it takes {}",
        sample_of_year(real["fcr_d_up"], second),
        above=rule.nearly_all,
    ).reword_if(
        UNCLEAR,
        f"In {second} FCR-D takes {fcr_d_pct:.0f} % of the hours, too few to confirm the claim.",
    )
    idle = Part(
        "Idle hours fall",
        NOT_TESTABLE,
        f"The paper gives both 0 % and 10-19 % for {first}. We find "
        f"{real['idle'][first].mean():.1f} %, and the appendix compares that with each.",
        "idle time",
        "We cannot test the idle hours, for which the paper gives conflicting figures.",
    )
    both = real["planned_eur"].unstack("year").dropna()
    both.index = pd.Index([date.fromisocalendar(second, week, 1) for week in both.index])
    return [
        Sentence(
            6,
            f"High prices at midday and midweek keep the battery in FCR-N in {first}, while in "
            f"{second} it is nearly always in FCR-D, and less often idle",
            [_soften_failure(fcr_n), peak, _soften_failure(fcr_d), idle],
        ),
        Sentence(
            7,
            f"A week of {second} earns about {PAPER_GAIN_PCT} % more than the same week of {first}",
            gain_between_years(both[first], both[second], rule),
        ),
    ]


def by_year(values: pd.Series) -> dict[str, pd.Series]:
    """Split weekly values into one series for each year, indexed by each week's Monday.

    Parameters
    ----------
    values : Series
        Indexed by year and ISO week, as a column from `Experiments.run` is.

    Returns
    -------
    dict of str to Series
        Each year's values under a label such as "in 2019". Missing values are left out.
    """
    return {
        f"in {year}": part.set_axis([date.fromisocalendar(y, week, 1) for y, week in part.index])
        for year, part in values.dropna().groupby(level=0)
    }
