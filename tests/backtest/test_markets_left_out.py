"""A result says which markets it left out for lack of data."""

import numpy as np
import pytest

from bessmm import write_csv

OPTIONS = "--prices p.csv --frequency f.csv --zone SE3 --rules current --strategy simple"


@pytest.fixture(autouse=True)
def files(made_up, tmp_path):
    prices = made_up.prices[:"2021-03-12"].drop(columns="fcr_d_down")
    prices.loc[:"2021-03-09 22:00", "fcr_n"] = np.nan
    write_csv(prices, tmp_path / "p.csv")
    write_csv(made_up.frequency["2021-03-01":"2021-03-12"][::3], tmp_path / "f.csv")


def test_a_backtest_and_its_report_name_them(bessmm, tmp_path):
    _, out, _ = bessmm(
        f"backtest {OPTIONS} --start 2021-03-09 --end 2021-03-12 --workers 1 --out o"
    )
    sentence = "Left out for lack of data: FCR-N (on 1 of 3 days), FCR-D down."
    assert out.splitlines()[1] == sentence
    assert sentence in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")


def test_a_days_plan_names_only_those_that_were_wanted(bessmm):
    line = f"bid {OPTIONS} --day 2021-03-09 --out b.csv"
    assert bessmm(line)[1].splitlines()[1] == "Left out for lack of data: FCR-N, FCR-D down."
    assert "Left out" not in bessmm(f"{line} --market fcr_d_up")[1]
