"""A period that reaches beyond the data."""

import pytest

from bessmm import bid, run_backtest


@pytest.mark.parametrize(
    ("start", "end", "skipped"),
    [("2021-11-11", "2022-01-11", 60), ("2020-12-01", "2021-02-03", 63)],
)
def test_days_beyond_the_data_are_skipped_unrun(made_up, tmp_path, noticed, start, end, skipped):
    said_before_the_first_day = []

    def watching(known, day, settings):
        said_before_the_first_day.append(noticed("days_skipped"))
        return bid(made_up, day, "yesterday").bids

    result = run_backtest(made_up, start, end, watching, out=tmp_path, workers=1)
    assert "2021-02-01 to 2021-11-12" in said_before_the_first_day[0][0]
    assert (len(result.daily), len(result.skipped)) == (2, skipped)
    assert len(list(tmp_path.glob("days/*.json"))) <= 3
