"""The rules that judge the paper, on made-up weeks."""

from datetime import date
from itertools import starmap
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bessmm import Scenarios, Settings, bid, settle_bids
from bessmm.experiments import printed, runs, trading_weeks, verdicts
from bessmm.experiments.verdicts import (
    FAILS,
    HOLDS,
    IN_PART,
    NOT_SEEN,
    NOT_TESTABLE,
    UNCLEAR,
    Part,
    Sentence,
)
from bessmm.markets import MARKETS
from bessmm.paper import printed_model

MONDAYS = pd.date_range("2021-01-04", periods=48, freq="7D").date


def weeks(mean, spread=1):
    return pd.Series(mean + spread * np.repeat([-1, 1] * 6, 4), MONDAYS)  # a level lasts a month


@pytest.mark.parametrize(
    "samples, outcome",
    [
        ([weeks(12)], HOLDS),
        ([weeks(2)], FAILS),  # the right sign, but too near zero to have a direction
        ([weeks(12, spread=20)], UNCLEAR),
        ([weeks(12), weeks(2)], UNCLEAR),
        ([weeks(12)[:4]], UNCLEAR),
    ],
)
def test_a_claim_needs_its_whole_interval(samples, outcome):
    named = {f"in {n}": sample for n, sample in enumerate(samples)}
    part = verdicts.tested("It rises", "the rise", "it rises by {}", named, above=5)
    assert part.outcome == outcome
    assert f"{len(samples[0])} weeks" in part.evidence


@pytest.mark.parametrize(
    "outcomes, verdict",
    [
        ([HOLDS, NOT_TESTABLE], HOLDS),
        ([HOLDS, FAILS], IN_PART),
        ([HOLDS, UNCLEAR], IN_PART),
        ([FAILS, UNCLEAR, NOT_TESTABLE], FAILS),
        ([HOLDS, NOT_SEEN], IN_PART),
        ([NOT_SEEN, NOT_TESTABLE], NOT_SEEN),
        ([UNCLEAR], UNCLEAR),
        ([NOT_TESTABLE], NOT_TESTABLE),
    ],
)
def test_what_is_not_testable_counts_neither_way(outcomes, verdict):
    assert Sentence(1, "", [Part("", outcome, "") for outcome in outcomes]).verdict == verdict


@pytest.mark.parametrize(
    "outcomes, words",
    [
        ([HOLDS, HOLDS], "holds"),
        ([HOLDS, NOT_TESTABLE], "holds where we can test it, which leaves out cost"),
        ([HOLDS, UNCLEAR], "holds in part; cost is unclear"),
        ([NOT_SEEN, NOT_TESTABLE], "is not seen in our corrected model"),
    ],
)
def test_a_verdict_carries_its_qualification(outcomes, words):
    parts = [Part("", *pair) for pair in zip(outcomes, "ab", ["profit", "cost"], strict=True)]
    assert Sentence(1, "", parts).in_words == words


@pytest.mark.parametrize(
    "later_eur, outcomes",
    [
        (weeks(149), [HOLDS, HOLDS]),
        (weeks(160, spread=30), [HOLDS, HOLDS]),  # the paper claims it only for one week
        (weeks(300, spread=60), [HOLDS, NOT_SEEN]),
        (weeks(149)[:4], [UNCLEAR, UNCLEAR]),
        (weeks(90), [NOT_SEEN, NOT_SEEN]),
    ],
)
def test_the_gain_between_the_years_can_miss_in_size_and_direction(later_eur, outcomes):
    parts = verdicts.gain_between_years(weeks(100, spread=0), later_eur, verdicts.Rule())
    assert [part.outcome for part in parts] == outcomes


def test_the_gain_is_that_of_the_totals():
    # Half the weeks triple and half stay, so the mean of the weeks' gains would be 100 %.
    earlier_eur, later_eur = weeks(100, spread=80), weeks(120, spread=60)
    direction, _ = verdicts.gain_between_years(earlier_eur, later_eur, verdicts.Rule())
    assert "earned 20 % more" in direction.evidence


def test_acceptance_is_judged_in_the_forecast_and_at_the_real_prices():
    index = pd.MultiIndex.from_product([[2021], range(2, 50)], names=["year", "week"])
    real = pd.DataFrame(168.0, index, ["bids", "accepted", "planned_wins"])
    parts = verdicts.acceptance(real, real.assign(accepted=42.0), verdicts.Rule())
    assert [part.outcome for part in parts] == [HOLDS, NOT_SEEN]
    assert "only 25 % of them" in parts[1].summary
    assert Sentence(3, "", parts).label == verdicts.PARTLY_CONFIRMED


def test_a_lead_that_turns_into_a_lag_is_not_pooled_away():
    mondays = pd.date_range("2019-01-07", "2021-12-20", freq="7D").date
    spot = pd.DataFrame({"adjusted_r2": 0.6, "euro_mape_pct": 30.0}, mondays)
    leads = np.array([monday < date(2021, 1, 1) for monday in mondays])
    fcr_n = spot + np.where(leads, 1, -1)[:, None] * [0.2, -10]
    part = verdicts.lead_over_spot(fcr_n, spot, verdicts.Rule())
    assert part.outcome == UNCLEAR
    assert "better in 2019 and 2020, but worse in 2021" in part.summary
    assert verdicts.lead_over_spot(fcr_n[leads], spot, verdicts.Rule()).outcome == HOLDS


def test_only_a_sentence_without_any_qualification_is_confirmed():
    held, untested = Part("", HOLDS, ""), Part("", NOT_TESTABLE, "")
    assert Sentence(1, "", [held, held]).label == verdicts.CONFIRMED
    assert Sentence(1, "", [held, untested]).label == verdicts.PARTLY_CONFIRMED


def test_our_plans_cannot_refute_the_paper(monkeypatch):
    """Plans that contradict every claim about plans, beside prices that have no midday peak."""

    class Contrary:
        zone, years = "DK2", (2019, 2021)
        index = pd.MultiIndex.from_product([years, range(2, 50)], names=["year", "week"])

        def run(self, strategy="hindsight", **changes):
            table = pd.DataFrame(0.0, self.index, [*MARKETS, "idle"]).assign(planned_eur=1.0)
            wins = 10.0 if strategy == "gam" else 100.0
            table = table.assign(bids=100.0, accepted=wins, planned_wins=wins)
            return table.assign(**{"spot_buy" if strategy == "gam" else "spot_sell": 100.0})

        def menu_gain_pct(self):
            return pd.Series(20.0, self.index)

    hours = pd.date_range("2019", "2022", freq="h", tz="UTC")
    flat = SimpleNamespace(prices=pd.DataFrame({"fcr_n": 10.0}, hours))
    monkeypatch.setattr(verdicts, "load", lambda zone: flat)
    monkeypatch.setattr(verdicts, "_on_forecasts", lambda rule: [])
    sentences = verdicts.conclusions(Contrary(), verdicts.Rule())
    assert [sentence.number for sentence in sentences] == [3, 4, 5, 6, 7]
    others = {p.topic: p.outcome for s in sentences for p in s.parts if p.outcome != NOT_SEEN}
    untestable = dict.fromkeys(["cost", "idle time"], NOT_TESTABLE)
    assert others == untestable | {"the midday peak": FAILS}


def test_a_week_must_match_the_fit_and_the_error_at_once():
    def number(group, label, paper, values):
        return printed.Number(group, label, (paper,), {2021: pd.Series(values, MONDAYS[:3])})

    found = [
        number(printed.FIT, "apart", 0.8, [0.8, 0.4, 0.4]),
        number(printed.ERROR, "apart", 1, [3, 1, 3]),
        number(printed.FIT, "together", 0.8, [0.8, 0.8, 0.7]),
        number(printed.ERROR, "together", 1, [3, 1.3, 1.1]),
        number(printed.FIT, "untestable", 0.8, [0.8, 0.8, 0.8]),
        printed.Number(printed.ERROR, "untestable", (1,), why_not="no volume"),
    ]
    matches = printed.matching_weeks(found, tolerance=0.2).to_dict("list")
    assert matches == {"apart": [False] * 3, "together": [False, False, True]}


@pytest.mark.parametrize(
    "paper, drawn",
    [
        ((50,), "yes"),
        ((250,), "yes"),
        ((98,), "rarely"),
        ((150,), "no"),
        ((20, 80), "yes"),
        ((80, 98), "rarely"),
        ((95, 150), "no"),  # touching our weeks at one end is not enough
    ],
)
def test_a_number_is_placed_among_one_years_weeks(paper, drawn):
    ours = {2019: pd.Series(range(101)), 2021: pd.Series(range(200, 301))}
    assert printed.Number(printed.PROFIT, "", paper, ours).drawn == drawn
    assert printed.Number(printed.PROFIT, "", paper, why_not="ours").drawn == "not testable"


def test_a_weeks_row_adds_up_its_days(made_up, monkeypatch):
    def backtest(zone, start, end, strategies, settings, every):
        return runs.run_backtest(made_up, start, end, strategies, settings, workers=1)

    monkeypatch.setattr(runs, "profits", backtest)
    monkeypatch.setattr(trading_weeks, "has_study_data", lambda: True)
    # The data ends on the Friday of week 45.
    table = trading_weeks.Experiments(years=(2021,), weeks=(44, 45)).run(delivery="firm")
    settings = Settings(end_soc="free")
    bids = pd.concat(
        bid(made_up, date(2021, 11, d), "hindsight", settings).bids for d in range(1, 8)
    )
    profit_eur = settle_bids(bids, made_up, settings)["profit_eur"].sum()
    assert list(table.index) == [(2021, 44)]
    assert table["profit_eur"].item() == pytest.approx(profit_eur)
    assert table["fcr_n"].item() == pytest.approx(100 * (bids["market"] == "fcr_n").sum() / 168)


def test_the_printed_models_day_has_both_ends(made_up, monkeypatch):
    built = []

    def build(scenarios, settings, corrections):  # on two hours, since a day takes many seconds
        built.append((settings.delivery, settings.end_soc, corrections))
        short = Scenarios.from_prices(fcr_n=[[30, 5]], fcr_d_up=[[10, 10]], spot=[[0, 0]])
        return real_build(short, settings, corrections)

    real_build = printed_model.build
    monkeypatch.setattr(printed_model, "build", build)
    monkeypatch.setattr(trading_weeks, "load", lambda zone: made_up)
    monkeypatch.setattr(trading_weeks, "as_finished", starmap)
    monkeypatch.delenv("BESSMM_BUILD_CACHE", raising=False)
    table = trading_weeks.Experiments(years=(2021,), quick=True).with_printed_model()
    assert built == [("slack", end, ("rejection",)) for end in ("free", "fixed")]
    assert table["fcr_n_hours"].to_dict("list") == {"fixed": [1], "free": [1]}


def test_resettling_is_settling(made_up):
    days = pd.Index([date(2021, 3, 17), date(2021, 3, 18)])
    bids = bid(made_up, days[1], "yesterday").bids
    totals = runs.resettle({"one day": bids}, made_up, days, Settings())["one day"]
    assert totals.tolist() == pytest.approx([0, settle_bids(bids, made_up)["profit_eur"].sum()])
