"""The break-even calculator, in Chromium, against the formula in the chapter's cell."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from chapter_outputs import BROWSER, published

from bessmm.book import calculator, notebooks

pytestmark = pytest.mark.book
CHAPTER = published("worth")
PERCENT = ("reserve_decline", "spot_decline", "ageing", "trader_share", "discount_rate")


@pytest.fixture(scope="module")
def break_even_keur():
    (cell,) = [cell for cell in CHAPTER.cells if "def break_even_keur" in cell.source]
    names = {"np": np}
    exec(cell.source, names)
    return names["break_even_keur"]


@pytest.fixture
def tab():
    if not BROWSER:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER).new_page(offline=True)


def answer(tab):
    text = tab.locator(".break-even .answer").inner_text()
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*", text)]


def test_the_cells_formula_on_a_case_solved_by_hand(break_even_keur):
    given = {"reserve_decline": 0.5, "spot_decline": 0.2, "trader_share": 0.1, "fixed_keur": 50}
    given |= {"discount_rate": 0.25, "lifetime_years": 3, "ageing": 0}
    # Reserves bring 100 in year 1, spot 64 in year 2, and its 51.2 in year 3 is below the costs.
    assert break_even_keur(200, 100, given) == pytest.approx(40 / 1.25 + 7.6 / 1.25**2)
    assert break_even_keur(200, 100, given | {"ageing": 0.1}) == pytest.approx(31 / 1.25)


def test_the_stored_calculator_follows_the_cells_formula(tab, break_even_keur):
    (shown,) = [
        o.data for o in notebooks.outputs(CHAPTER) if "<script>" in o.data.get("text/html", "")
    ]
    numbers = json.loads(shown["text/plain"].removeprefix("calculator"))
    tab.set_content(shown["text/html"])

    def check(now):
        keur = break_even_keur(now["income_keur"], now["spot_keur"], now)
        assert answer(tab) == pytest.approx([keur, keur / now["hours"]], abs=0.501)
        return keur

    for name, battery in numbers["batteries"].items():
        tab.select_option("select", name)
        assert check(now := battery | numbers["assumptions"]) > 0

    sliders, random, seen = tab.locator("input[type=range]").all(), np.random.default_rng(0), set()
    assert {slider.get_attribute("name") for slider in sliders} == set(now) - {"hours"}
    for slider in sliders * 5:
        name, low, high = map(slider.get_attribute, ("name", "min", "max"))
        slider.fill(str(value := random.integers(int(low), int(high) + 1)))
        now[name] = value / 100 if name in PERCENT else value
        seen.add(round(check(now)))
    assert len(seen) > 20


def test_numbers_off_the_sliders_are_kept_and_a_name_stays_text(tab, break_even_keur, monkeypatch):
    shown, name = {}, '"><b>mine</b>'
    monkeypatch.setattr(calculator, "display", lambda bundle, raw: shown.update(bundle))
    given = dict.fromkeys(PERCENT, 0.0725) | {"fixed_keur": 12.5, "lifetime_years": 40}
    battery = {"hours": 2, "income_keur": 900.4, "spot_keur": 80}
    calculator.break_even(pd.DataFrame(battery, [name]), given, first=name)
    tab.set_content(shown["text/html"])

    assert tab.locator("option").text_content() == name
    assert answer(tab)[0] == round(break_even_keur(900.4, 80, given))
