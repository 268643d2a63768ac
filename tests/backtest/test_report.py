"""A backtest's report.html, and the tables on the terminal."""

import json
import re
import shutil
from copy import copy
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from bs4 import BeautifulSoup

from bessmm import Battery, BessmmError, Settings, load, run_backtest
from bessmm.backtest import report
from bessmm.cli.output import plan_table, split_by_market
from bessmm.clock import MARKET_TIME, hours_of
from bessmm.data import sample
from bessmm.errors import MissingData
from bessmm.ledger import profit_by_market
from bessmm.markets import TABLE

PERIOD = "2021-03-30", "2021-04-02"
BATTERY = Battery(power_mw=4, energy_mwh=8, wear_eur_per_mwh=3)
TODAY = Settings(rules="current", battery=BATTERY, markets="all")
PAPER = Settings(battery=BATTERY)


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def opened(folder):
    return parsed((folder / "report.html").read_text("utf-8"))


def words(part):
    return " ".join(part.get_text().split())


def table(page, name):
    head, *rows = (
        [words(cell) for cell in row("td") + row("th")] for row in page.find(id=name)("tr")
    )
    cells = {
        row[-1]: [cell.replace(",", "").replace("−", "-") for cell in row[:-1]] for row in rows
    }
    return pd.DataFrame(cells, head[1:]).T.replace("–", "nan").astype(float)


@pytest.fixture(scope="module", params=[TODAY, PAPER], ids=["today", "paper"])
def case(request, by_quarter, tmp_path_factory):
    """The settings, a run of one strategy with its folder, and a run that asks for all three."""
    folder, names = tmp_path_factory.mktemp("run"), ["persistence", "simple", "hindsight"]
    alone = run_backtest(by_quarter, *PERIOD, names[0], request.param, out=folder, workers=1)
    return (
        request.param,
        alone,
        folder,
        run_backtest(by_quarter, *PERIOD, names, request.param, workers=1),
    )


@pytest.fixture(scope="module")
def result(by_quarter):
    return run_backtest(by_quarter, *PERIOD, "persistence", TODAY, workers=1)


def test_the_figures_are_those_of_the_ledgers(case):
    _, _, folder, three = case
    page = opened(folder)
    assert list(table(page, "result")) == list(three.ledgers)
    for name, ledger in three.ledgers.items():
        total, month = ledger.sum(), ledger.index.tz_convert(MARKET_TIME).strftime("%b %Y")
        eur, cycles = total["profit_eur"], total["discharged_mwh"] / 0.9 / 8
        shown, markets = table(page, "result")[name], table(page, "markets")[name]
        expected = {
            "Income (EUR)": eur,
            "EUR per MW": eur / 4,
            "EUR per MW per year": eur / 4 / 4 * 365,
            "Share of hindsight (%)": 100 * eur / three.ledgers["hindsight"]["profit_eur"].sum(),
            "Cost of wear (EUR)": 3 * (total["charged_mwh"] + total["discharged_mwh"]),
            "Failed hours": total["failed"],
        }
        assert shown[list(expected)].to_dict() == pytest.approx(expected, abs=0.51)
        assert shown["Full cycles"] == pytest.approx(cycles, abs=0.051)
        assert shown["Full cycles per day"] == pytest.approx(cycles / 4, abs=0.0051)
        for label, market in {"FCR-N": "fcr_n", "mFRR up": "mfrr_up"}.items():
            assert markets.get(label, 0) == round(total.filter(regex=f"^{market}_.*eur").sum() / 4)
        assert markets.drop("Income").sum() == pytest.approx(eur / 4, abs=len(markets) / 2)
        by_month = (ledger["profit_eur"].groupby(month).sum() / 4).round()
        assert table(page, "months")[name].to_dict() == by_month.to_dict()
    months = table(page, "months")
    assert list(months["Days"].items()) == [("Mar 2021", 2), ("Apr 2021", 2)]
    in_parts = table(page, "month-markets").sum(axis="columns")
    assert in_parts.tolist() == pytest.approx(months["persistence"].tolist(), abs=4)
    eur = three.summary().at["persistence", "profit_eur"]
    assert f"Over 4 days, the strategy “persistence” would have earned {eur:,.0f} EUR" in words(
        page
    )


def test_the_references_change_no_result(case, by_quarter):
    settings, alone, folder, _ = case
    plain = run_backtest(by_quarter, *PERIOD, "persistence", settings, workers=1)
    assert "simple" in alone.references and "simple" not in plain.references
    assert alone.daily.equals(plain.daily) and alone.summary().equals(plain.summary())
    assert alone.notes == plain.notes
    assert {path.name for path in folder.iterdir() if path.is_dir()} == {"days", "persistence"}


def test_daily_has_each_days_cycles(case):
    _, alone, folder, _ = case
    mwh = alone.ledgers["persistence"]["discharged_mwh"].to_numpy().reshape(4, 24).sum(axis=1)
    assert mwh.all()
    assert pd.read_csv(folder / "daily.csv")["cycles"].tolist() == pytest.approx(
        mwh / 7.2, abs=1e-6
    )


def test_a_resumed_run_writes_the_same_page(case, by_quarter, tmp_path):
    settings, _, folder, _ = case
    again = shutil.copytree(folder, tmp_path / "run")
    (again / "days/2021-03-31.json").unlink()
    run_backtest(by_quarter, *PERIOD, "persistence", settings, out=again, workers=1)
    pages = [(path / "report.html").read_text("utf-8") for path in (again, folder)]
    assert len({re.sub("written on .* by", "", page) for page in pages}) == 1  # midnight may pass


def test_the_page_needs_nothing_else(case):
    html = (case[2] / "report.html").read_text("utf-8")
    assert not re.search(r"<script|<link|src=|href=|url\(|@import|https?:", html)


def test_only_the_assumptions_that_bear_on_the_result_are_listed(case):
    settings, _, folder, _ = case
    said = words(opened(folder).find(id="assumptions"))
    assert ("mFRR is inferred" in said) == ("ready for mFRR" in said) == (settings is TODAY)
    assert "synthetic" in said and "No grid fees" in said and "No wear" not in said
    assert "synthetic" in words(opened(folder).find(class_="synthetic"))


def test_a_borrowed_frequency_is_counted_where_fcr_was_held(result, by_quarter):
    def said(result, recorded_days):
        data = copy(by_quarter)
        vars(data)["recorded_days"] = recorded_days
        return words(parsed(report.render_report(replace(result, synthetic=False), data, TODAY)))

    days = tuple(result.by_day().index)
    assert "borrowed on 3 of 4 days" in said(result, days[:1])
    assert "borrowed" not in said(result, days) + said(result, None)
    assert "synthetic" not in said(result, days)
    spot = run_backtest(
        by_quarter, *PERIOD, "persistence", replace(TODAY, markets="spot"), workers=1
    )
    assert "borrowed" not in said(spot, days[:1])


def test_a_large_bid_is_the_main_caveat(result, by_quarter):
    def caveat(result, settings):
        html = report.render_report(replace(result, synthetic=False), by_quarter, settings)
        return words(parsed(html).find(class_="caveat"))

    large = replace(TODAY, battery=Battery(power_mw=50, energy_mwh=100))
    of_large = run_backtest(by_quarter, PERIOD[0], PERIOD[0], "simple", large)
    assert "lower the price" in caveat(of_large, large)
    assert "no forecast of a year's income" in caveat(result, TODAY)


def test_load_knows_which_days_of_our_frequency_are_recorded(own_files, monkeypatch):
    recorded = sample.recorded_frequency()  # it plays the study data here
    monkeypatch.setattr("bessmm.data.loading.has_study_data", lambda: True)
    monkeypatch.setattr("bessmm.data.loading._frequency_files", list)
    monkeypatch.setattr("bessmm.data.loading._study_recording", lambda: (recorded, []))
    assert set(load("DK2", own_files[1]).recorded_days) == set(recorded)
    assert load("DK2", *own_files[1::2]).recorded_days is None


def test_a_sites_settings_and_fees_are_shown(result, by_quarter):
    site = replace(
        TODAY,
        export_limit_mw=3,
        import_fee_eur_per_mwh=7,
        cycles_per_day=float(result.daily["cycles"].median()),
        unavailable="10:00/12:00",
        forecast="/home/some one/prices.csv",
    )
    ledger = result.ledgers["persistence"].eval("fees_eur = -7 * charged_mwh")
    ledger["profit_eur"] += ledger["fees_eur"]
    notices = (f"{site.forecast} lacks a day.", "See /srv/desk/more.csv, in EUR/MWh/h.")
    result = replace(result, ledgers={"persistence": ledger}, notes=notices)
    page, fees_eur = (
        parsed(report.render_report(result, by_quarter, site)),
        ledger["fees_eur"].sum(),
    )
    assert table(page, "result").at["Grid fees paid (EUR)", "persistence"] == round(-fees_eur) > 0
    assert table(page, "markets").at["Grid fees", "persistence"] == round(fees_eur / 4)
    for part in (
        *("Export is limited to 3 MW", "7 EUR on each MWh taken", "above the cap on 2 of 4 days"),
        *("every day from 10:00 to 12:00", "from prices.csv", "See more.csv, in EUR/MWh/h"),
    ):
        assert part in words(page)
    assert not re.search("No grid fees|Import is limited|some one|/srv", words(page))
    summary = result.summary()
    assert summary["fees_eur"].item() == pytest.approx(fees_eur)
    assert profit_by_market(summary).sum(axis=None) == pytest.approx(ledger["profit_eur"].sum())
    assert re.search(f"Grid fees +{fees_eur:,.2f}", split_by_market(summary))


def test_a_users_text_stays_text(result, by_quarter, monkeypatch):
    text = '<U ID="X">&AMP;{{7*7}}'
    monkeypatch.setitem(TABLE, "fcr_n", replace(TABLE["fcr_n"], label=f"label{text}"))
    result = replace(
        result,
        ledgers={f"name{text}": result.ledgers["persistence"]},
        daily=result.daily.assign(strategy=f"name{text}"),
        skipped={date(2021, 3, 29): f"reason{text}"},
        notes=(f"note{text}",),
    )
    data, settings = replace(by_quarter, zone=f"ZONE{text}"), replace(TODAY, forecast=f"file{text}")
    page = parsed(report.render_report(result, data, settings))
    assert not page("u")
    for kind in ("label", "name", "reason", "note", "ZONE", "file"):
        assert kind + text in words(page)


def test_days_left_out_are_listed_in_runs(made_up, tmp_path):
    def fussy(known, day, settings):
        if day.day not in (10, 13):
            raise MissingData(f"Not on {day}. Choose another day.")
        row = {"market": "fcr_d_up", "size_mw": 0.5, "price_eur": 999.0}
        return pd.DataFrame({"time": hours_of(day), **row})

    run_backtest(made_up, "2021-03-10", "2021-03-14", fussy, out=tmp_path, workers=1)
    assert list(map(words, opened(tmp_path).find(id="skipped")("li"))) == [
        "11 March 2021 to 12 March 2021. For the first of these 2 days: Not on 2021-03-11.",
        "14 March 2021. Not on 2021-03-14.",
    ]


@pytest.mark.parametrize("settings", [TODAY, PAPER], ids=["today", "paper"])
def test_without_reserves_the_page_says_why_simple_is_absent(made_up, tmp_path, caplog, settings):
    settings = replace(settings, markets="spot")
    result = run_backtest(made_up, *PERIOD, "persistence", settings, out=tmp_path, workers=1)
    assert not result.skipped and "simple" not in caplog.text
    assert list(table(opened(tmp_path), "result")) == ["persistence", "hindsight"]
    assert "no column for “simple”. It sells only reserves" in words(opened(tmp_path))


@pytest.mark.parametrize("settings", [TODAY, PAPER], ids=["today", "paper"])
def test_simple_on_fewer_days_is_compared_on_those(made_up, tmp_path, settings):
    made_up, settings = replace(made_up, synthetic=False), replace(settings, markets=None)
    period = "2021-02-01", "2021-02-06"  # the data begins here, so only hindsight can bid at first
    result = run_backtest(made_up, *period, "hindsight", settings, out=tmp_path, workers=1)
    simple = run_backtest(made_up, *period, "simple", settings, workers=1)
    days, said = simple.by_day().index, words(opened(tmp_path))
    assert not result.skipped and simple.skipped
    assert result.references["simple"].equals(simple.ledgers["simple"])
    assert f"“simple” covers only {len(days)} of the 6 days" in said
    hindsight_eur = result.by_day()["hindsight"][days].sum()
    assert f"“hindsight” would have earned {hindsight_eur:,.0f} EUR. The first" in said
    assert "A simple rule would" not in said and "Nobody could have earned this" in said


def test_a_changed_model_does_not_reach_the_references(made_up, tmp_path):
    def idle(model):
        model.idle = pyo.Constraint(expr=sum(model.bid_mw.values()) <= 0)

    settings = replace(TODAY, markets=None)
    run_backtest(made_up, *PERIOD, "hindsight", settings, extend=idle, out=tmp_path, workers=1)
    income_eur = table(opened(tmp_path), "result").loc["Income (EUR)"]
    assert (income_eur > 0).to_dict() == {
        "hindsight (as asked)": False,
        "simple": True,
        "hindsight": True,
    }
    assert "The planning model was changed" in words(opened(tmp_path))


@pytest.mark.parametrize(
    ("state", "said"), [("half-finished", "covers only 2 of the 4 days"), ("finished", "no column")]
)
def test_days_of_the_first_release_lack_the_references(tmp_path, state, said):
    release = Path(__file__).parents[1] / "release" / "653699b"
    folder = shutil.copytree(release / state, tmp_path / "run")
    data = load("DK2", release / "prices.csv", release / "frequency.csv")

    def resume():
        names = json.loads((folder / "settings.json").read_text())["strategies"]
        run_backtest(data, "2021-03-26", "2021-03-29", names, scenarios=3, workers=1, out=folder)

    (folder / "report.html").write_text("mine")
    with pytest.raises(BessmmError, match="report.html is in the way"):
        resume()
    assert (folder / "report.html").read_text() == "mine"
    (folder / "report.html").unlink()
    resume()
    assert words(opened(folder)).count(said) == 2


def test_a_users_report_in_a_new_folder_is_kept(made_up, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(BessmmError, match="in the way"):
        run_backtest(made_up, *PERIOD, out=tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def plan(day, rows, zone="SE3"):
    bids = pd.DataFrame(rows, columns=["time", "market", "size_mw", "minutes"])
    bids["time"] = pd.to_datetime(bids["time"], utc=True)
    lines = plan_table(bids, date.fromisoformat(day), zone).splitlines()
    return [" ".join(line.split()) for line in lines]


def test_the_plan_adds_split_bids_and_merges_equal_periods():
    rows = [(hour, "fcr_n", mw, 60) for hour in hours_of(date(2021, 7, 1))[:6] for mw in (5, 0.3)]
    rows += [("2021-07-01T03:45Z", "spot_buy", 1.5, 15), ("2021-07-01T04:00Z", "spot_buy", 1.5, 15)]
    assert plan("2021-07-01", rows)[1:] == [
        "Local time (CEST) FCR-N Spot buy",
        "00:00-05:45 5.3 -",
        "05:45-06:00 5.3 1.5",
        "06:00-06:15 - 1.5",
        "06:15-24:00 - -",
    ]


@pytest.mark.parametrize(
    ("day", "time", "span"),
    [
        ("2021-03-28", "00:00", "01:00 CET-03:00 CEST"),
        ("2021-10-31", "00:00", "02:00 CEST-02:00 CET"),
        ("2021-10-31", "01:00", "02:00 CET-03:00 CET"),
    ],
)
def test_the_plan_names_the_clock_on_the_day_that_it_changes(day, time, span):
    assert plan(day, [(f"{day}T{time}Z", "fcr_n", 1, 60)])[3] == f"{span} 1"


def test_a_finnish_plan_has_both_clocks():
    assert plan("2021-01-05", [("2021-01-05T22:00Z", "fcr_n", 1, 60)], "FI")[1:] == [
        "Market time (CET) Finnish time (EET) FCR-N",
        "00:00-23:00 01:00-24:00 -",
        "23:00-24:00 00:00-01:00 1",
    ]


def test_a_plan_without_bids_says_so():
    assert plan("2021-01-05", []) == ["The plan for 2021-01-05 has no bids."]
