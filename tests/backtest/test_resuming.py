"""Days that different code made are never mixed without a word."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from importlib import import_module
from types import ModuleType

import cloudpickle
import pandas as pd
import pytest

from bessmm import BessmmError, load, run_backtest
from bessmm.backtest import provenance
from bessmm.clock import hours_of
from bessmm.util import files

PERIOD = "2021-03-17", "2021-03-18"
NOTEBOOK = """
import numpy as np
SHARE, HOURS = 0.5, {1, 2, "late"}
def helper(x):
    return np.round(SHARE * x, 2)
def forecaster(level):
    return lambda: level + 1 + trend()
def trend(): return 7
forecast = forecaster(level = 3)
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
    assert profit_eur(1) == [1] * 48 and noticed("resuming", "2 of 2")
    assert len(noticed("resuming")) == 2  # the second is the caveat on a user's own code
    (tmp_path / "days/2021-03-18.json").unlink()
    assert profit_eur(2) == [2] * 48 and noticed("set_aside")


def digest_of(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    with pytest.MonkeyPatch.context() as patch:  # as in a notebook, which has no file
        patch.setitem(sys.modules, "__main__", ModuleType("__main__"))
        return provenance.user_code_digest(namespace["mine"])


@pytest.mark.parametrize(
    "old, new",
    [("0.5", "0.6"), ("x, 2", "x, 1"), ("scale=2", "scale=3"), ("1, 2", "1, 3"),
     ("h in H", "h not in H"), ("level = 3", "level = 4"), ("level + 1", "level + 2"),
     ("return 7", "return 8")],
)  # fmt: skip
def test_the_digest_sees_helpers_and_values(old, new):
    assert old in NOTEBOOK
    assert digest_of(NOTEBOOK.replace(old, new)) != digest_of(NOTEBOOK) == digest_of(NOTEBOOK)


@pytest.mark.parametrize(
    "source",
    [
        "import functools\n@functools.cache\ndef price(): return 1.5\ndef mine(): return price()",
        "from sklearn.preprocessing import FunctionTransformer\ndef price(x): return 1.5\n"
        "step = FunctionTransformer(price)\ndef mine(): return step.transform(0)",
        "from collections import defaultdict\nprices = defaultdict(lambda: 1.5)\n"
        "def mine(): return prices[0]",
        "from types import SimpleNamespace\nmodel = SimpleNamespace(price=lambda: 1.5)\n"
        "def mine(): return model.price()",
    ],
    ids=["cached", "in a library's object", "as a default", "as an attribute"],
)
def test_the_digest_sees_a_helper_that_something_else_holds(source):
    assert digest_of(source) == digest_of(source) != digest_of(source.replace("1.5", "2.5"))


def test_the_digest_sees_an_edit_to_a_class_within_one_process():
    namespace = {"__name__": "__main__"}
    exec("class Forecast:\n    level = 3\ndef mine(): return Forecast.level", namespace)
    before = provenance.user_code_digest(namespace["mine"])
    assert provenance.user_code_digest(namespace["mine"]) == before
    namespace["Forecast"].level = 4
    assert provenance.user_code_digest(namespace["mine"]) != before


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """A folder with the module `helpers`, which takes its price from the module `tariff`."""
    (tmp_path / "helpers.py").write_text("import tariff\ndef price(): return tariff.PRICE")
    (tmp_path / "tariff.py").write_text("PRICE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("helpers", "tariff"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "body", ["import helpers; return helpers.price()", "from helpers import price; return price()"]
)
def test_the_digest_sees_a_helper_that_is_imported_inside_the_function(own_folder, body):
    source = f"def mine(known, day, settings):\n    {body}"
    before = digest_of(source)
    import_module("helpers")  # as running the function does
    assert digest_of(source) == before
    (own_folder / "tariff.py").write_text("PRICE = 2")
    assert digest_of(source) != before


@pytest.mark.parametrize("source", ["from helpers import price as mine", "import helpers as mine"])
def test_the_digest_sees_a_module_that_differs_from_its_file(own_folder, source):
    before = digest_of(source)
    assert digest_of(source) == before
    sys.modules["tariff"].PRICE = 2
    assert digest_of(source) != before
    assert not cloudpickle.list_registry_pickle_by_value()


def test_of_a_named_folder_the_digest_reads_only_what_can_be_imported_and_is_named(own_folder):
    source = "def mine():\n    import stuff.used"
    counts = {"__init__.py": True, "used.py": True, "other.py": False, "site-lib/used.py": False}
    for name, is_read in counts.items():
        before = digest_of(source)
        (path := own_folder / "stuff" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("x = 1")
        assert (digest_of(source) != before) == is_read, name


def test_what_cannot_be_pickled_is_never_taken_for_the_same(noticed):
    source = "prices = (price for price in [1, 2])\ndef mine(): return next(prices)"
    assert digest_of(source) != digest_of(source) and noticed("resuming")


STUDY = f"""
import numpy as np, pandas as pd
from sklearn.linear_model import Ridge
from bessmm import load, run_backtest
from bessmm.clock import hours_of
import helpers

data = load("DK2").between(pd.Timestamp("2021-03-01T00Z"), pd.Timestamp("2021-03-20T00Z"))
fit = Ridge().fit([[1], [2]], [1, 2])
MARKETS = {{"fcr_n", "fcr_d_up", "spot"}}
def mine(known, day, settings):
    price_eur = helpers.price() + np.round(fit.predict([[0]])[0])
    row = dict(market=min(MARKETS), size_mw=1.0, price_eur=price_eur)
    return pd.DataFrame(dict(time=hours_of(day), **row))

for _ in range(2):
    run_backtest(data, *{PERIOD}, mine, out="run", workers=1, hindsight=False)
"""


def test_the_same_call_resumes_in_one_process_and_after_a_restart_and_a_comment(own_folder):
    for comment, resumed in [("", 1), ("# a comment", 2)]:
        (own_folder / "study.py").write_text(comment + "\n" * resumed + STUDY)
        environment = os.environ | {"PYTHONHASHSEED": str(resumed)}
        command = [sys.executable, "study.py"]
        run = subprocess.run(command, cwd=own_folder, env=environment, capture_output=True)
        assert run.stderr.count(b"Resuming: 2 of 2") == resumed, run.stderr


def test_code_that_changed_after_it_was_loaded_is_refused(made_up, monkeypatch):
    monkeypatch.setattr(provenance, "LOADED", "before the edit")
    with pytest.raises(BessmmError, match="Restart Python"):
        run_backtest(made_up, *PERIOD, "yesterday", workers=1)


def test_a_folder_of_a_newer_format_is_left_alone(made_up, tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(BessmmError, match="newer bessmm"):
        run_backtest(made_up, *PERIOD, "yesterday", out=tmp_path)
    assert json.loads((tmp_path / "settings.json").read_text()) == {"format": 99}


def test_our_changed_data_is_run_again_but_a_users_is_refused(tmp_path, noticed):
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
    assert noticed("set_aside", "data")
    assert (tmp_path / "superseded/1/days/2021-03-17.json").exists()
    with pytest.raises(BessmmError, match="other prices or frequency"):
        run(ours, data="of a user's files", origin="own")


@pytest.mark.parametrize(
    "file, is_seen",
    [("moved/deeper/model.py", True), ("current/deeper/model.py", True), ("new.py", True),
     ("plots/new.py", False), ("current/.ipynb_checkpoints/model.py", False),
     ("_project/chapters/markets.py", False)],
)  # fmt: skip
def test_a_file_counts_wherever_it_is_put_unless_it_cannot_change_a_bid(
    tmp_path, monkeypatch, file, is_seen
):
    monkeypatch.setattr(files, "PACKAGE", shutil.copytree(files.PACKAGE, tmp_path / "bessmm"))
    assert provenance.package_digest() == provenance.LOADED
    files.write("SHARE = 0.5", files.PACKAGE / file)
    assert (provenance.package_digest() != provenance.LOADED) == is_seen


def test_a_pattern_that_matches_no_file_is_an_error():
    with pytest.raises(FileNotFoundError, match="moved"):
        files.code_digest("clock.py", "moved/*.py")
    with pytest.raises(FileNotFoundError, match="moved"):
        files.code_digest("**/*.py", without=["moved/*.py"])
