"""The break-even calculator, in Chromium, against the formula in the chapter's cell."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from chapter_outputs import BROWSER, published
from scipy.optimize import brentq

from bessmm import BessmmError
from bessmm.book import calculator, notebooks

pytestmark = pytest.mark.book
CHAPTER = published("worth")
PERCENT = ("reserve_decline", "spot_decline", "ageing", "trader_share", "discount_rate")
BATTERIES = pd.DataFrame(  # made up
    {"hours": [1, 2, 4], "income_keur": [150, 200, 260], "spot_keur": [30, 50, 80]},
    ["1 h", "2 h", "4 h"],
)
GIVEN = dict(zip(PERCENT, [0.2, 0.03, 0.02, 0.1, 0.08], strict=True))
GIVEN |= {"fixed_keur": 40, "lifetime_years": 15}
# With these, the 2-hour battery nets 160 kEUR per MW in each of two years.
FLAT = dict.fromkeys(PERCENT, 0) | {"fixed_keur": 40, "lifetime_years": 2}
# Like the book, this page puts a cell's output in a box that scrolls sideways.
PAGE = """<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<div class="cell_output" style="overflow-x: auto; margin-block: 100vh">{}</div>"""


@pytest.fixture(scope="module")
def break_even_keur():
    (cell,) = [cell for cell in CHAPTER.cells if "def break_even_keur" in cell.source]
    names = {"np": np}
    exec(cell.source, names)
    return names["break_even_keur"]


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def tab(browser):
    with browser.new_context(offline=True) as context:
        yield context.new_page()


@pytest.fixture
def show(tab, tmp_path, monkeypatch):
    """Give a function that opens the calculator in the tab, and returns its plain text."""
    shown = {}
    monkeypatch.setattr(calculator, "display", lambda bundle, raw: shown.update(bundle))

    def show(batteries=BATTERIES, assumptions=GIVEN, first="2 h", **cost):
        calculator.break_even(batteries, assumptions, first, **cost)
        (page := tmp_path / "page.html").write_text(PAGE.format(shown["text/html"]), "utf-8")
        tab.goto(page.as_uri())
        return shown["text/plain"]

    return show


def lines(tab):
    """The answer's sentences on the break-even cost, the rate of return and the battery's life."""
    return tab.locator(".answer > *").all_text_contents()


def numbers_in(text):
    text = text.replace(",", "").replace("\N{MINUS SIGN}", "-")
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text)]


def enter(tab, **values):
    for name, value in values.items():
        tab.fill(f"[name={name}]", str(value))


@pytest.fixture
def check(tab, break_even_keur):
    """Give a function that compares the answer with the cell's formula and with scipy's root."""

    def check(now):
        def keur_at(rate):
            given = now | {"discount_rate": rate}
            return break_even_keur(now["income_keur"], now["spot_keur"], given)

        keur, (worth, returned, _) = keur_at(now["discount_rate"]), lines(tab)
        assert numbers_in(worth) == pytest.approx([keur, keur / now["hours"]], abs=0.501)
        if keur and "cost_keur" in now:
            rate = brentq(lambda rate: keur_at(rate) - now["cost_keur"], -0.9999, 1000)
            assert numbers_in(returned) == pytest.approx([100 * rate], abs=0.0501)
            assert ("never earns its cost back" in returned) == (rate < 0)
        return keur

    return check


def test_the_cells_formula_on_a_case_solved_by_hand(break_even_keur):
    given = {"reserve_decline": 0.5, "spot_decline": 0.2, "trader_share": 0.1, "fixed_keur": 50}
    given |= {"discount_rate": 0.25, "lifetime_years": 3, "ageing": 0}
    # Reserves bring 100 in year 1, spot 64 in year 2, and its 51.2 in year 3 is below the costs.
    assert break_even_keur(200, 100, given) == pytest.approx(40 / 1.25 + 7.6 / 1.25**2)
    assert break_even_keur(200, 100, given | {"ageing": 0.1}) == pytest.approx(31 / 1.25)


def test_the_stored_numbers_follow_the_cells_formula(tab, show, check):
    (stored,) = [
        o.data for o in notebooks.outputs(CHAPTER) if "<script>" in o.data.get("text/html", "")
    ]
    numbers = json.loads(stored["text/plain"].removeprefix("calculator"))
    batteries = numbers.pop("batteries")
    assert show(pd.DataFrame.from_dict(batteries, "index"), **numbers) == stored["text/plain"]
    for name, battery in batteries.items():
        tab.select_option("select", name)
        assert check(battery | numbers | numbers["assumptions"]) > 0


def test_typed_values_follow_the_cells_formula(tab, show, check):
    show(cost_keur=433)
    now = BATTERIES.loc["2 h"].to_dict() | GIVEN | {"cost_keur": 433}
    ranges = dict.fromkeys(PERCENT, (0, 20)) | {"spot_decline": (-10, 20), "fixed_keur": (0, 60)}
    ranges |= {"income_keur": (100, 600), "spot_keur": (0, 200), "cost_keur": (50, 3000)}
    ranges |= {"lifetime_years": (1, 30)}
    assert tab.locator("input[type=number]").count() == len(ranges)
    random, seen = np.random.default_rng(0), set()
    for name in [*ranges] * 4:
        value = round(random.uniform(*ranges[name]), 0 if name == "lifetime_years" else 2)
        enter(tab, **{name: value})
        now[name] = value / 100 if name in PERCENT else value
        seen.add(round(check(now)))
    assert len(seen) > 20


def test_the_rate_of_return_on_cases_solved_by_hand(tab, show):
    show(assumptions=FLAT, cost_keur=160 / 1.25 + 160 / 1.25**2)
    assert numbers_in(lines(tab)[1]) == [25]
    enter(tab, cost_keur=160 + 160)
    assert numbers_in(lines(tab)[1]) == [0] and "never" not in lines(tab)[1]
    enter(tab, cost_keur=160 / 0.8 + 160 / 0.8**2)
    assert numbers_in(lines(tab)[1]) == [-20] and "is negative" in lines(tab)[1]
    enter(tab, fixed_keur=200)
    assert lines(tab)[1] == "It never earns its cost back, and has no rate of return."


def test_it_says_when_the_battery_closes(tab, show):
    show(assumptions=FLAT | {"reserve_decline": 0.5})
    assert "whole lifetime" in lines(tab)[2]
    enter(tab, lifetime_years=20, spot_keur=0)  # The income is 100, 50 and 25, and the costs 40.
    assert "closes after year 2," in lines(tab)[2]
    enter(tab, spot_keur=10, spot_decline=-20)  # Spot alone passes 40 in year 8.
    assert "stands idle" in lines(tab)[2]
    enter(tab, fixed_keur=1000)
    assert "closes at once" in lines(tab)[2]


def test_a_bad_value_gets_a_message_in_place_of_the_answer(tab, show):
    show(cost_keur=433)
    good = lines(tab)
    for field in tab.locator("input").all():
        start, name = field.input_value(), field.get_attribute("name")
        for text in ["1e", "-51", "1e9", *(["2.5"] if name == "lifetime_years" else [])]:
            field.clear()
            message = lines(tab)
            field.press_sequentially(text)
            assert lines(tab) == message
        if name == "cost_keur":
            assert message[::2] == good[::2] and "Type a number from 1 to" in message[1]
        else:
            assert message[0].startswith("Type a number from") and message[1:] == ["", ""]
        field.fill(start)
        assert lines(tab) == good


def test_without_a_cost_it_asks_for_one(tab, show, check):
    assert "cost_keur" not in show()
    check(BATTERIES.loc["2 h"].to_dict() | GIVEN)
    assert tab.input_value("[name=cost_keur]") == "" and "Cost to build" in lines(tab)[1]
    assert tab.get_by_label("after the system operator's fees").input_value() == "200"


@pytest.mark.parametrize("cost_keur", [0, -1, np.nan, np.inf, "433"])
def test_an_impossible_starting_cost_is_refused(cost_keur):
    with pytest.raises(BessmmError, match="cost_keur"):
        calculator.break_even(BATTERIES, GIVEN, "2 h", cost_keur=cost_keur)


def test_after_back_the_answer_agrees_with_the_fields(tab, show, check, tmp_path):
    show(cost_keur=433)
    tab.select_option("select", "4 h")
    enter(tab, income_keur=321, cost_keur=500)
    (other := tmp_path / "other.html").write_text("Another page")
    tab.goto(other.as_uri())
    tab.go_back()
    tab.wait_for_function("document.querySelector('[name=income_keur]').value === '321'")
    assert tab.input_value("select") == "4 h"
    check(GIVEN | {"hours": 4, "income_keur": 321, "spot_keur": 80, "cost_keur": 500})


@pytest.mark.parametrize("width", [390, 320])
def test_on_a_phone_the_answer_stays_in_sight(tab, show, width):
    tab.set_viewport_size({"width": width, "height": 664})
    show(cost_keur=433)
    for field in tab.locator("input, select").all():
        field.evaluate("field => field.scrollIntoView()")
        answer, box = tab.locator(".answer").bounding_box(), field.bounding_box()
        assert 0 <= answer["y"] < answer["y"] + answer["height"] <= box["y"] < 664 - box["height"]
        assert field.evaluate("field => parseFloat(getComputedStyle(field).fontSize)") >= 16
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_unusual_starting_numbers_are_kept_and_a_name_stays_text(tab, show, check):
    name = '"><b>my  own</b>'
    given = dict.fromkeys(PERCENT, 0.0725) | {"fixed_keur": 12.5, "lifetime_years": 40}
    battery = {"hours": 2, "income_keur": 900.4, "spot_keur": 80}
    show(pd.DataFrame(battery, [name]), given, name)
    assert tab.locator("option").text_content() == name
    assert tab.input_value("[name=ageing]") == "7.25"
    check(battery | given)
