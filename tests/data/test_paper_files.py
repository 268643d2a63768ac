"""The files that `download --paper` gets serve the replication as the whole study data does."""

from datetime import date

import pandas as pd
import pytest

from bessmm import bid, load
from bessmm.data import cleaning_report
from bessmm.data.study import sources
from bessmm.experiments import revenue_study

pytestmark = pytest.mark.skipif(
    bool(sources.missing(sources.study_files())), reason="needs all the study data"
)


def what_the_chapters_read():
    data = load("DK2")
    tables = [cleaning_report(paper=True), data.frequency["2018-07":"2021"].to_frame()]
    tables += [bid(data, day, "gam").bids for day in (date(2019, 1, 7), date(2021, 12, 26))]
    revenues = {key: revenue_study.revenue_eur(*key) for key in revenue_study.SERIES}
    return tables + [
        eur["2018-12" : "2025" if revenue_study.is_another_period(*key) else "2021"].to_frame()
        for key, eur in revenues.items()
    ]


def test_they_give_the_same_series_bids_and_table_of_cleaning(study_folder_of):
    whole = what_the_chapters_read()
    with study_folder_of(source.file for source in sources.paper_files()):
        for part, expected in zip(what_the_chapters_read(), whole, strict=True):
            pd.testing.assert_frame_equal(part, expected)
    assert set(whole[0]["zone"]) == {"DK2", "FI", "NO1", "all"}
