"""Assignments that a student might be given: each edit must change the result as it should.

The chapters' own cells are run, on the study data if it is there and otherwise on the sample.
"""

import io
import re

import matplotlib
import pandas as pd
import pytest
from chapter_outputs import published

from bessmm import BessmmError, bid
from bessmm.book import show
from bessmm.notices import logger

pytestmark = pytest.mark.book
QUICK = "QUICK = False", "QUICK = True"
ONE_ZONE = '["DK2", "FI", "NO1"]', '["DK2"]'
ONE_YEAR = "[2019, 2020, 2021]", "[2021]"
INTERACTION = "+ ti(cr(HOUR, k=24), ps(WEEKDAY, k=7))"
EXAMPLE_FEATURE = '# table["yesterday"] = log_revenue.shift(freq="24h")'
EXAMPLE_EXTENSION = re.compile(r"# model\.floor = .*")
DEEP_DISCHARGE = """model.depth = pyo.Var(model.S, model.H, domain=pyo.NonNegativeReals)
    model.deep = pyo.Constraint(
        model.S, model.H, rule=lambda m, s, h: m.depth[s, h] >= 0.4 - m.soc[s, h]
    )
    for s in model.S:
        model.profit[s].expr -= 100 * sum(model.depth[s, h] for h in model.H)"""


class Page(dict):
    """The variables that a chapter left behind, and the `texts` that it showed."""

    def says(self, words):
        return [text for text in self.texts if words in text]

    def table(self, name):
        (text,) = self.says(f"{name}\n")
        return pd.read_csv(io.StringIO(text), skiprows=1, index_col=0, thousands=",")


@pytest.fixture
def run(monkeypatch):
    """A function that edits a chapter's code, and runs it up to the heading `until`."""
    matplotlib.use("agg")
    monkeypatch.setattr(logger, "handlers", [show._NoticesInPage()])

    def run_chapter(name, *edits, until="\0"):
        cells = published(name).cells
        for old, new in edits:
            pattern = old if isinstance(old, re.Pattern) else re.compile(re.escape(old))
            cell = next(c for c in cells if c.cell_type == "code" and pattern.search(c.source))
            cell.source = pattern.sub(new, cell.source, count=1)
        texts, variables = [], {"__name__": "__main__"}
        monkeypatch.setattr(
            show, "display", lambda out, **_: texts.append(out.get("text/plain", ""))
        )
        with matplotlib.rc_context():
            for cell in cells:
                if cell.cell_type == "code":
                    exec(cell.source, variables)
                elif until in cell.source:
                    break
        page = Page(variables)
        page.texts = texts
        return page

    return run_chapter


def worked_example(run, *edits):
    return run("forecasting", ONE_ZONE, ONE_YEAR, *edits, until="## Six series")


def test_holidays_as_sundays_change_the_forecast_of_the_holiday(run):
    easter_week = "WEEK = 5", "WEEK = 13"
    day_type = """local = hours.tz_convert(MARKET_TIME)
    is_holiday = local.strftime("%F").isin(["2021-04-01", "2021-04-02"])
    table["day_type"] = np.where(is_holiday, 6, local.day_of_week)"""
    terms = ("+ ps(WEEKDAY, k=7) ", "+ ps(2, k=7) "), (INTERACTION, "+ ti(cr(0, 24), ps(2, 7))")
    before = worked_example(run, easter_week)["forecast"].to_numpy().reshape(7, 24)
    after = worked_example(run, easter_week, (EXAMPLE_FEATURE, day_type), *terms)["forecast"]
    after = after.to_numpy().reshape(7, 24)
    assert after[4] == pytest.approx(after[6]) and before[4] != pytest.approx(before[6], abs=0.01)


def test_yesterdays_revenue_as_a_term_reaches_the_rolling_study(run):
    feature = EXAMPLE_FEATURE, EXAMPLE_FEATURE[2:]
    with pytest.raises(BessmmError, match="No term uses 'yesterday'"):
        worked_example(run, feature)
    small, until = (QUICK, ONE_ZONE, ONE_YEAR), "### The shape of a week"
    before = run("forecasting", *small, until=until)["summary"]
    page = run("forecasting", *small, feature, (INTERACTION, f"{INTERACTION} + l(2)"), until=until)
    assert page.says("also uses yesterday")
    assert (page["summary"]["mae_eur"] != before["mae_eur"]).all()
    assert page["summary"]["mae_eur"]["fcr_n", "DK2"] < before["mae_eur"]["fcr_n", "DK2"]


def test_a_longer_window_and_another_zone_govern_the_whole_forecasting_chapter(run):
    zones, window = (ONE_ZONE[0], '["NO2", "DK1"]'), ("WINDOW_DAYS = 14", "WINDOW_DAYS = 28")
    page = run("forecasting", QUICK, zones, ONE_YEAR, window)
    assert list(page.table("tab-gam-naive").index) == ["NO2 spot", "DK1 spot", "NO2 FCR-N"]
    assert page.says("fcr_n in DK1 is left out") and page.says("unlike yours")
    hours = [len(window) for weeks in page["windows"].values() for window in weeks.values()]
    assert min(hours) > 14 * 24 and len(page["y"]) > 14 * 24
    assert page.says("the lasso's error")


def test_a_zone_without_a_volume_is_forecast_by_its_price_or_refused_for_its_years(run):
    zone = ONE_ZONE[0], '["SE3"]'
    with pytest.raises(BessmmError, match="SE3 has too few prices in 2019, 2020, 2021"):
        run("forecasting", zone)
    page = run("forecasting", QUICK, zone, (ONE_YEAR[0], "[2025]"))
    assert page.says("no volume for SE3 spot")
    actual = page["rolled"]["spot", "SE3"].hourly["actual"]
    assert list(actual) == pytest.approx(list(page["load"]("SE3").prices["spot"][actual.index]))


def test_a_cost_that_is_written_once_serves_both_models_of_chapter_3(run):
    page = run("optimisation", (EXAMPLE_EXTENSION, DEEP_DISCHARGE), until="## An uncertain day")
    day, settings = page["known_day"], page["SETTINGS"]
    package_eur = page["optimize_bids"](day, settings, extend=page["extend"]).expected_profit_eur
    assert page["known_eur"] == pytest.approx(package_eur, abs=0.001)
    assert package_eur < page["optimize_bids"](day, settings).expected_profit_eur - 0.01
    _, paid_eur, added_eur = page["replayed"](page["known_bids"], day)
    assert paid_eur - added_eur == pytest.approx(package_eur, abs=0.01)


@pytest.mark.parametrize(
    ("chapter", "edit", "reason"),
    [
        ("optimisation", ('rules="paper"', 'rules="marginal-pricing"'), "no equations for other"),
        ("optimisation", ("loss=0.10", "loss=0.10, wear_eur_per_mwh=9"), "no equations for wear"),
        ("results", ('rules="paper"', 'rules="current"'), "no such menu"),
        ("results", ("WINDOW_DAYS = 14", "WINDOW_DAYS = 200"), "last 180 days"),
        ("results", ("WINDOW_DAYS = 14", "WINDOW_DAYS = 7"), "each hour of the week twice"),
        ("conclusions", ('rules="paper"', 'rules="stacking"'), "no such menu"),
    ],
)
def test_what_a_chapter_cannot_follow_is_refused_with_the_reason(run, chapter, edit, reason):
    with pytest.raises(BessmmError, match=reason):
        run(chapter, edit)


def test_the_forecast_in_chapter_4_is_the_one_that_the_verdict_judges(run):
    page = run("results", until="## One week in full")
    ours = bid(page["data"], page["day"], "gam", page["SETTINGS"])
    pd.testing.assert_frame_equal(page["plan"].bids, ours.bids)
    assert page["plan"].expected_profit_eur == pytest.approx(ours.expected_profit_eur)
    assert not page.says(show.NOTICE)


def test_a_forecast_and_a_cost_of_ones_own_reach_the_experiments(run):
    edits = [QUICK, ("[2019, 2021]", "[2019]"), (EXAMPLE_EXTENSION, DEEP_DISCHARGE)]
    edits += [("from_prices(**prices)", "from_prices(**{k: p / 2 for k, p in prices.items()})")]
    page = run("results", *edits, until="## Several bid sizes")
    without, with_it = (row for _, row in page.table("tab-your-change")[:2].iterrows())
    assert with_it["Added cost"] < without["Added cost"]
    assert with_it["After that cost"] > without["After that cost"]
    assert "Added cost (EUR)" in page.table("tab-one-week")

    halved, plain = page["on_gam"].sum(), page["trials"].run("gam").sum()
    assert halved["accepted"] > plain["accepted"] and halved["planned_eur"] < plain["planned_eur"]


def test_one_year_under_other_rules_governs_the_whole_of_chapter_4(run):
    year, rules = ("[2019, 2021]", "[2023]"), 'rules=["marginal-pricing", "fcr-d-down"]'
    assert run("results", year, until="## One week").says("FCR-D down has prices on these days")

    page = run("results", QUICK, year, ('rules="paper"', rules))
    assert not page.says(show.NOTICE)
    for name in ("original", "on_gam", "on_ai", "single", "multi", "fixed"):
        weeks = page[name]
        assert set(weeks.index.get_level_values("year")) == {2023}, name
    assert page["original"]["fcr_d_down"].sum() > 0 and page["fixed"]["fcr_d_down"].sum() > 0
    # Under marginal pricing a reserve is bid at its cost, so the forecast's bids hardly lose.
    assert page["on_gam"]["accepted"].sum() > 0.9 * page["on_gam"]["bids"].sum()
