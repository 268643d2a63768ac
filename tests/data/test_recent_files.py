"""The study files for Oslo, West Denmark and 2024, against a plain reading of the same files."""

import pandas as pd
import pytest

from bessmm import load
from bessmm.data.study import sources

pytestmark = pytest.mark.skipif(
    bool(sources.missing(sources.study_files())), reason="needs all the study data"
)


def test_oslos_mfrr_has_a_price_only_where_the_zone_sold_some():
    path = sources.study_folder() / "no1_mfrr_capacity_2024_2025.csv"
    rows, prices = pd.read_csv(path, index_col="ts", parse_dates=True).dropna(), load("NO1").prices
    for direction in ("up", "down"):
        ours = prices[f"mfrr_{direction}"][rows.index].to_numpy()
        is_sold = rows[f"{direction}_quantity"] > 0
        assert ours[is_sold] == pytest.approx(rows[f"{direction}_price"][is_sold].to_numpy())
        assert not is_sold.all() and not ours[~is_sold].any()


@pytest.mark.parametrize(
    "zone, series, mean_eur",
    [("DK2", "spot", 70.87), ("DK2", "mfrr_up", 15.6), ("NO1", "spot", 42.04)],
)
def test_2024_is_whole_and_has_the_publishers_mean(zone, series, mean_eur):
    eur = load(zone).prices[series].tz_convert("CET")["2024"]
    assert eur.count() == 366 * 24 and eur.mean() == pytest.approx(mean_eur, abs=0.03)


def test_east_denmark_has_the_joint_fcr_prices_of_2024():
    danish, swedish = (
        load(z).prices.filter(regex="fcr.*(n|p)$").loc["2024"] for z in ("DK2", "SE3")
    )
    pd.testing.assert_frame_equal(danish, swedish)
