"""Days that different code made are never mixed without a word."""

import json
import shutil
import subprocess
import sys
from functools import partial
from types import ModuleType

import pandas as pd
import pytest

from bessmm import BessmmError, files, load, run_backtest
from bessmm.backtest import provenance
from bessmm.clock import hours_of

PERIOD = "2021-03-17", "2021-03-18"
NOTEBOOK = """
import numpy as np
SHARE, HOURS = 0.5, {1, 2, "late"}
def helper(x):
    return np.round(SHARE * x, 2)
class Forecast:
    def __init__(self): self.level = 3
    @property
    def trend(self): return 7
    def __call__(self): return self.level + 1 + self.trend
forecast = Forecast()
def mine(known, day, settings, scale=2):
    return [helper(h) * scale + forecast() for h in range(24) if h in HOURS]
"""


def flat(price_eur, known, day, settings):
    row = {"market": "fcr_d_up", "size_mw": 1.0, "price_eur": price_eur}
    return pd.DataFrame({"time": hours_of(day), **row})


def test_an_edit_to_a_strategy_of_the_package_runs_every_day_again(
    own_files, edited_package, tmp_path
):
    folder, paths = tmp_path / "run", own_files[1::2]
    before = run_backtest(load("DK2", *paths), *PERIOD, "yesterday", out=folder, workers=1)
    stored = (folder / "yesterday/bids.csv").read_bytes()
    (folder / "days/2021-03-18.json").unlink()
    edited_package("planning/strategies.py", "SHARE = 0.9", "SHARE = 0.45")(
        f"run_backtest(load('DK2', *{paths}), *{PERIOD}, 'yesterday', out={str(folder)!r})"
    )
    after_eur = pd.read_csv(folder / "yesterday/bids.csv")["price_eur"]
    assert (2 * after_eur - before.bids["yesterday"]["price_eur"]).abs().max() < 0.02
    assert (folder / "superseded/1/yesterday/bids.csv").read_bytes() == stored


def test_so_does_an_edit_to_a_users_own(made_up, tmp_path, caplog, noticed):
    def profit_eur(price_eur):
        caplog.clear()
        mine = {"mine": partial(flat, price_eur)}
        result = run_backtest(made_up, *PERIOD, mine, out=tmp_path, workers=1)
        return result.ledgers["mine"]["fcr_d_up_eur"].tolist()

    assert profit_eur(1) == [1] * 48
    assert profit_eur(1) == [1] * 48 and "Resuming: 2 of 2" in caplog.text
    assert "cannot be ruled out" in caplog.text
    (tmp_path / "days/2021-03-18.json").unlink()
    assert profit_eur(2) == [2] * 48 and noticed("set_aside")


def digest_of(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    with pytest.MonkeyPatch.context() as patch:  # as in a notebook, which has no file
        patch.setitem(sys.modules, "__main__", ModuleType("__main__"))
        return provenance.of_code(namespace["mine"])


@pytest.mark.parametrize(
    "old, new",
    [("0.5", "0.6"), ("x, 2", "x, 1"), ("scale=2", "scale=3"), ("1, 2", "1, 3"),
     ("h in H", "h not in H"), ("level = 3", "level = 4"), ("level + 1", "level + 2"),
     ("return 7", "return 8")],
)  # fmt: skip
def test_the_digest_sees_helpers_and_values(old, new):
    assert old in NOTEBOOK
    assert digest_of(NOTEBOOK.replace(old, new)) != digest_of(NOTEBOOK)


@pytest.mark.parametrize(
    "body", ["import helpers; return helpers.price()", "from helpers import price; return price()"]
)
def test_the_digest_sees_a_helper_that_is_imported_inside_the_function(tmp_path, monkeypatch, body):
    digests = []
    for folder, price in enumerate([1, 1, 2]):
        (tmp_path / str(folder)).mkdir()
        (tmp_path / str(folder) / "helpers.py").write_text(f"def price(): return {price}")
        monkeypatch.syspath_prepend(tmp_path / str(folder))
        digests.append(digest_of(f"def mine(known, day, settings):\n    {body}"))
        del sys.modules["helpers"]
    assert digests[0] == digests[1] != digests[2]


def test_the_digest_ignores_a_variable_that_is_only_named_like_an_attribute():
    assert digest_of(NOTEBOOK + "level = 7") == digest_of(NOTEBOOK)


def test_the_digest_survives_a_restart_and_a_comment():
    code = f"# a comment\n{NOTEBOOK}\nfrom bessmm.backtest import provenance\n"
    command = [sys.executable, "-c", code + "print(provenance.of_code(mine))"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == digest_of(NOTEBOOK)


def test_code_that_changed_after_it_was_loaded_is_refused(made_up, monkeypatch):
    monkeypatch.setattr(provenance, "LOADED", "before the edit")
    with pytest.raises(BessmmError, match="Restart Python"):
        run_backtest(made_up, *PERIOD, "yesterday", workers=1)


def test_a_folder_of_a_newer_format_is_left_alone(made_up, tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(BessmmError, match="newer bessmm"):
        run_backtest(made_up, *PERIOD, "yesterday", out=tmp_path)
    assert json.loads((tmp_path / "settings.json").read_text()) == {"format": 99}


def test_our_changed_data_is_run_again_but_a_users_is_refused(tmp_path, caplog):
    def run(prices, **recorded):
        if recorded:
            settings = tmp_path / "settings.json"
            settings.write_text(json.dumps(json.loads(settings.read_text()) | recorded))
        run_backtest(prices, PERIOD[0], PERIOD[0], "yesterday", out=tmp_path)

    ours, edited = load("DK2"), load("DK2")
    edited.prices["spot"] += 1
    run(ours)
    with pytest.raises(BessmmError, match="other prices or frequency"):
        run(edited)
    run(ours, data="before a correction")
    assert "other data than today's" in caplog.text
    assert (tmp_path / "superseded/1/days/2021-03-17.json").exists()
    with pytest.raises(BessmmError, match="other prices or frequency"):
        run(ours, data="of a user's files", origin="own")


@pytest.mark.parametrize(
    "file, is_seen",
    [("moved/deeper/model.py", True), ("today/deeper/model.py", True), ("new.py", True),
     ("plots/new.py", False), ("today/.ipynb_checkpoints/model.py", False),
     ("_project/chapters/markets.py", False)],
)  # fmt: skip
def test_a_file_counts_wherever_it_is_put_unless_it_cannot_change_a_bid(
    tmp_path, monkeypatch, file, is_seen
):
    monkeypatch.setattr(files, "PACKAGE", shutil.copytree(files.PACKAGE, tmp_path / "bessmm"))
    assert provenance.of_package() == provenance.LOADED
    files.write("SHARE = 0.5", files.PACKAGE / file)
    assert (provenance.of_package() != provenance.LOADED) == is_seen


def test_a_pattern_that_matches_no_file_is_an_error():
    with pytest.raises(FileNotFoundError, match="moved"):
        files.code_digest("clock.py", "moved/*.py")
    with pytest.raises(FileNotFoundError, match="moved"):
        files.code_digest("**/*.py", without=["moved/*.py"])
