"""A stored day that is not what its name says is run again."""

import json

import pytest

from bessmm import run_backtest

DAMAGE = {
    "another day": lambda stored: stored | {"day": "2021-03-09"},
    "another strategy": lambda stored: stored | {"runs": {"mine": stored["runs"]["yesterday"]}},
    "no ledger": lambda stored: (
        stored | {"runs": {"yesterday": stored["runs"]["yesterday"] | {"ledger": {}}}}
    ),
    "no runs": lambda stored: stored | {"runs": None},
    "empty": lambda stored: {},
    "a list": lambda stored: [],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_day_is_run_again(made_up, tmp_path, noticed, damage):
    def run():
        days = "2021-03-09", "2021-03-10"
        return run_backtest(made_up, *days, "yesterday", out=tmp_path, workers=1).summary()

    expected, path = run(), tmp_path / "days" / "2021-03-10.json"
    text = path.read_text()
    path.write_text(json.dumps(DAMAGE[damage](json.loads(text))))
    assert run().equals(expected) and path.read_text() == text
    assert "2021-03-10" in noticed("set_aside")[0]
