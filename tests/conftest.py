import gc
import logging
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import date

import numpy as np
import pandas as pd
import pytest
from chapter_outputs import CHAPTERS

from bessmm import MarketData, Scenarios, write_csv
from bessmm.book.reproduction import NOT_CHECKED
from bessmm.cli import main
from bessmm.clock import hours_of
from bessmm.data.study import cache, sources
from bessmm.notices import Kind, logger
from bessmm.util.cache import load_or_build
from bessmm.util.files import PACKAGE, digest


def pytest_collection_finish():
    gc.freeze()  # the libraries are no garbage, and scanning them again and again takes long


def pytest_terminal_summary(terminalreporter, config):
    """End with what was and was not checked of the book."""
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    verdicts = [text for one in reports for key, text in one.user_properties if key == "verdict"]
    if not verdicts:
        return
    if not sources.has_study_data():
        verdicts = [f"{NOT_CHECKED} Run `bessmm download` to get the real data."]
    edited = [name for name, chapter in CHAPTERS.items() if chapter.edited_files()]
    if edited and not config.option.with_edits:
        verdicts.append(
            f"You have edited {', '.join(edited)}. This run tested the published version. To see "
            f"what your edits change, run `make test CHAPTER={edited[0]}`."
        )
    terminalreporter.write_line("\n".join(verdicts))


@pytest.fixture(autouse=True)
def audible_notices(caplog):
    caplog.set_level("WARNING", "bessmm")


@pytest.fixture
def noticed(caplog):
    """Gives the texts of the notices so far that are of one kind, such as "large_bid".

    Any further arguments are facts that a text must state, such as a count or the name of a file.
    """

    def texts(kind, *facts):
        found = [r.getMessage() for r in caplog.records if getattr(r, "kind", None) == Kind(kind)]
        return [text for text in found if all(fact in text for fact in facts)]

    return texts


@pytest.fixture(scope="session")
def random_case():
    """A maker of small synthetic cases, rich in ties, zeros and negative prices."""

    def make(seed, scenarios, hours, fcr_d_down=False):
        rng = np.random.default_rng(seed)
        shape = (scenarios, hours)
        spot = rng.choice([-40, -5, 0, 20, 20, 55, 90], shape) - rng.choice([0, 0, 50])
        prices = {
            "spot": spot,
            "fcr_n": rng.choice([-3, 0, 15, 30, 30, 48], shape),
            "fcr_d_up": rng.choice([0, 8, 15, 15, 27], shape),
            "regulating_up": spot + rng.choice([0, 0, 12], shape),
            "regulating_down": spot - rng.choice([0, 0, 9], shape),
        }
        if fcr_d_down:
            prices["fcr_d_down"] = rng.choice([0, 10, 10, 35], shape)
        swings = rng.normal(0, 0.05, (*shape, 6)).repeat(10, axis=2)
        frequency_hz = 50 + rng.normal(0, 0.05, (*shape, 1)) + swings
        weights = rng.integers(1, 5, scenarios)
        return Scenarios.from_prices(frequency_hz, weights / weights.sum(), **prices)

    return make


@pytest.fixture(scope="session")
def made_up():
    """Synthetic data from February to November 2021, with both clock changes."""
    rng = np.random.default_rng(0)
    hours = hours_of(date(2021, 2, 1), 285)
    shape = np.sin(np.arange(len(hours)) * np.pi / 12)

    def series(level_eur):
        drift = np.interp(np.arange(len(hours)) / 24, range(286), rng.normal(0, 0.04, 286).cumsum())
        return (level_eur * np.exp(drift + 0.2 * shape + rng.normal(0, 0.1, len(hours)))).round(2)

    levels = {"spot": 45, "fcr_n": 22, "fcr_d_up": 20, "fcr_d_down": 12}
    prices = pd.DataFrame({column: series(level) for column, level in levels.items()}, hours)
    prices = prices.assign(regulating_up=prices["spot"] + 4, regulating_down=prices["spot"] - 3)
    minutes = pd.date_range(hours[0], periods=60 * len(hours), freq="min", name="time")
    hz = 50 + rng.normal(0, 0.04, 4 * len(hours)).repeat(15).round(3)
    return MarketData(prices, pd.Series(hz, minutes, name="frequency"), synthetic=True)


@pytest.fixture(scope="session")
def by_quarter(made_up):
    """The made-up data with quarter-hour prices, mFRR, and spikes that activate it."""
    rng, prices = np.random.default_rng(1), made_up.quarter_hour_prices()
    slope = np.cos(np.arange(len(prices)) * np.pi / 48)
    spot = prices["spot"] + np.tile([-24, -8, 8, 24], len(prices) // 4) * slope
    spike = rng.choice([0, 900, -900], len(prices), p=[0.98, 0.01, 0.01])
    prices = prices.assign(
        spot=spot,
        regulating_up=spot + 4 + spike.clip(min=0),
        regulating_down=spot - 3 + spike.clip(max=0),
        imbalance=spot + spike,
        mfrr_up=1.2 * prices["fcr_d_up"],
        mfrr_down=prices["fcr_d_down"].mask(prices["fcr_d_down"] < 11, 0),
    )
    return MarketData(prices.round(2), made_up.frequency, "SE3", synthetic=True)


@pytest.fixture(scope="session")
def own_files(made_up, tmp_path_factory):
    """The options that point a command at the made-up data's first two months."""
    folder = tmp_path_factory.mktemp("own")
    write_csv(made_up.prices[:"2021-04-05"], folder / "prices.csv")
    write_csv(made_up.frequency[:"2021-04-05"][::3], folder / "frequency.csv")
    return ["--prices", str(folder / "prices.csv"), "--frequency", str(folder / "frequency.csv")]


@pytest.fixture
def study_folder_of(tmp_path_factory):
    """A context in which the study folder has only the files named."""

    def kept(path, version, build):  # so that these tables do not push out the user's
        name = f"tables-{digest(path.name + version)}"
        return load_or_build(tmp_path_factory.getbasetemp() / name, version, build)

    @contextmanager
    def having(files):
        folder = tmp_path_factory.mktemp("raw")
        for name in files:
            (folder / name).symlink_to(sources.study_folder().resolve() / name)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("BESSMM_DATA", str(folder))
            patch.setattr(cache, "_in_memory", dict(cache._in_memory))
            patch.setattr(cache, "load_or_build", kept)
            yield folder

    return having


@pytest.fixture
def edited_package(tmp_path):
    """Change one file in a copy of the package. Gives a function that runs code against it."""
    copy = shutil.copytree(PACKAGE, tmp_path / "edited" / "bessmm")
    (copy.parent / "data").mkdir()
    shutil.copy(PACKAGE.parent / "data" / "sources.csv", copy.parent / "data")

    def run(code):
        command = [sys.executable, "-c", f"from bessmm import *\n{code}"]
        result = subprocess.run(command, cwd=copy.parent, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def edit(file, old, new):
        text = (copy / file).read_text(encoding="utf-8")
        assert old in text
        (copy / file).write_text(text.replace(old, new), encoding="utf-8")
        return run

    return edit


@pytest.fixture
def bessmm(monkeypatch, capsys, tmp_path):
    """Run a command line in this process; gives its exit value, output and notices."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logger, "propagate", True)

    def run(line, *more):
        monkeypatch.setattr(logger, "handlers", [])
        monkeypatch.setattr(sys, "argv", ["bessmm", *line.split(), *more])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    yield run
    logger.setLevel(logging.NOTSET)
