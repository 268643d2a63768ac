"""The streaming pass over fine frequency, against the mean of each minute taken by pandas."""

import numpy as np
import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.data.importer import file_runs, reader, sheets
from bessmm.data.importer.import_options import Hints
from bessmm.errors import BessmmError

# Four readings a second, from before the clocks go back until after.
TIMES = pd.date_range("2024-10-27 00:55Z", periods=2400, freq="250ms", name="time", unit="us")
HZ = pd.Series(np.random.default_rng(0).normal(50, 0.04, 2400).round(4), TIMES, name="frequency")
LOCAL = HZ.tz_convert("EET").rename_axis("time EET")
FORMS = {
    "ISO": HZ.to_csv(date_format="%Y-%m-%dT%H:%M:%S.%fZ"),
    "fractions only where needed": HZ.set_axis(TIMES.map(pd.Timestamp.isoformat)).to_csv(),
    "local and newest first": LOCAL[::-1].to_csv(date_format="%Y-%m-%d %H:%M:%S.%f"),
    "decimal commas": LOCAL.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S.%f"),
    "quoted": HZ.to_csv(quoting=1),
    "stamped to the second": HZ.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ"),
    "Unix time": HZ.set_axis(pd.Index(TIMES.asi8 // 1000, name="time")).to_csv(),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sheets, "CHUNK_CELLS", 700)  # so that blocks end in mid-minute


def assert_means(paths, hz=HZ):
    expected = hz.resample("min").mean().to_dict()
    assert import_files(paths)[0]["frequency"].to_dict() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_forms_are_averaged_as_they_are_read(write, form):
    path = write(FORMS[form])
    assert_means(path)
    [reading] = file_runs.read_files([path], Hints())
    assert len(reading.series["frequency"]) == 240 + 8 + 240  # the first and last minute stay


@pytest.mark.parametrize("form", [form for form in FORMS if form != "Unix time"])
def test_plain_forms_need_no_general_reader(write, monkeypatch, form):
    monkeypatch.delattr(reader, "parse")
    assert_means(write(FORMS[form]))


def test_shuffled_repeated_and_overlapping_readings_count_once(write):
    assert_means(write(HZ.sample(frac=1, random_state=0).to_csv()))
    assert_means(write(pd.concat([HZ[:1000], HZ[700:]]).to_csv()))
    for end, start in [(1000, 1000), (961, 960), (1300, 500)]:
        assert_means([write(HZ[:end].to_csv(), "a.csv"), write(HZ[start:].to_csv(), "b.csv")])


def test_blanks_and_zeros_are_left_out_of_the_mean(write):
    position = np.arange(len(HZ))
    holed = HZ.mask(position % 50 == 0).mask(position == 777, 0)
    assert_means(write(holed.to_csv()), holed.replace(0, np.nan))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-10-27T00:59:09.800Z,60", "line 1002: 60 is not a Nordic grid frequency"),
        ("2024-10-27T00:59:09.750Z,49.5", "line 1002: two values of frequency.*line 1001"),
        ("2024-10-27T00:59:09.800Z,49,95", "line 1002: 3 cells under a header of 2"),
        ("2024-10-27T00:59:69.800Z,50", "line 1002: .* is not a date and time"),
    ],
)
def test_a_fault_in_mid_file_is_found_on_its_line(write, row, message):
    lines = FORMS["ISO"].splitlines()
    with pytest.raises(BessmmError, match=message):
        import_files(write("\n".join([*lines[:1001], row, *lines[1001:]])))
