"""The study tables, the sample, and what stands in for missing frequency."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bessmm import bid, import_files, run_backtest
from bessmm.clock import MARKET_TIME, hours_of, midnight, quarters_of
from bessmm.data import (
    activated_mfrr,
    bought_mw,
    cleaning_report,
    frequency_proxy,
    has_study_data,
    load,
    sample,
)
from bessmm.data.study import sources
from bessmm.data.study.sources import missing, study_files, study_folder
from bessmm.data.study.tables import ZONES
from bessmm.errors import BessmmError

needs_study_data = pytest.mark.skipif(not has_study_data(), reason="needs the study data")
needs_recent_files = pytest.mark.skipif(
    bool(missing(study_files())), reason="needs all the study data"
)


def yearly_means(values):
    return values.groupby(values.index.tz_convert(MARKET_TIME).year).mean()


@needs_study_data
@pytest.mark.parametrize(
    ("zone", "name", "published"),
    [
        ("DK2", "spot", [39.84, 28.41, 87.91]),
        ("FI", "spot", [44.04, 28.02, 72.34]),
        ("NO1", "spot", [39.29, 9.29, 74.68]),
        ("DK2", "fcr_n", [30.35, 17.01, 37.07]),
        ("DK2", "fcr_d_up", [20.09, 14.58, 39.61]),
    ],
)
def test_means_match_the_raw_files(zone, name, published):
    means = yearly_means(load(zone).prices[name].fillna(0))  # those means count days of zeros
    assert means.loc[2019:2021].tolist() == pytest.approx(published, abs=0.011)


@needs_recent_files
def test_recent_means_match_the_raw_files():
    se3, dk2 = (load(zone).prices.loc[hours_of(date(2025, 1, 1), 365)] for zone in ("SE3", "DK2"))
    published = {"spot": 46.24, "fcr_n": 26.89, "fcr_d_up": 6.07, "fcr_d_down": 5.92}
    assert se3[list(published)].mean().to_dict() == pytest.approx(published, abs=0.011)
    capacity = [se3["mfrr_up"].mean(), se3["mfrr_down"].mean(), dk2["mfrr_up"].mean()]
    assert capacity == pytest.approx([40.8, 19.4, 46.4], abs=0.05)
    assert se3.notna().all(axis=None) and dk2["fcr_n"].equals(se3["fcr_n"])
    assert load("SE3").prices.loc[hours_of(date(2026, 3, 29))].notna().all(axis=None)


@needs_recent_files
@pytest.mark.parametrize(("zone", "mfrr_mw"), [("SE3", [485.5, 190.1]), ("DK2", [373.3, 54.0])])
def test_volumes_match_the_raw_files(zone, mfrr_mw):
    june_mw = bought_mw(zone, date(2025, 6, 1), date(2025, 6, 30))
    assert june_mw.tolist() == pytest.approx([228.3, 566.8, 562.5, *mfrr_mw], abs=0.1)


@needs_recent_files
def test_dk2_has_2022_and_every_market_to_mid_2026():
    dk2, se3 = load("DK2").prices, load("SE3").prices
    fcr = ["fcr_n", "fcr_d_up", "fcr_d_down"]
    of_2022 = dk2.loc[hours_of(date(2022, 1, 14), 352), fcr]
    raw = pd.read_csv(study_folder() / "se_dk2_fcr_2022.csv").filter(like="price")
    assert np.allclose(of_2022, raw[13 * 24 :])
    assert dk2.loc[hours_of(date(2022, 1, 13)), "fcr_d_down"].isna().all()
    for prices in (dk2, se3):
        summer = prices.loc[hours_of(date(2026, 4, 15), 111), fcr]
        assert summer.mean(skipna=False).tolist() == pytest.approx([21.48, 4.46, 3.73], abs=0.006)
    recent = dk2[midnight(date(2025, 3, 5)) : midnight(date(2026, 6, 27))]
    assert recent.drop(columns="consumption").notna().all(axis=None)


@needs_recent_files
def test_a_result_that_spans_both_of_dk2s_fcr_series_says_so(said):
    data, spanning = load("DK2"), []
    for day in ("2022-01-13", "2022-02-01", "2022-09-01"):
        said.clear()
        bid(data, day, "yesterday")
        spanning.append("spans 2022-01-14" in " ".join(said))
    assert spanning == [False, True, False]
    run_backtest(data, "2021-06-01", "2023-06-01", "yesterday", every=730, workers=1)
    assert "spans 2022-01-14" in " ".join(said)


@needs_recent_files
def test_volumes_go_on_after_mimers_own_export_ends():
    before, after, both = (
        bought_mw("DK2", date(2026, 4, first), date(2026, 4, last))
        for first, last in [(13, 14), (15, 16), (13, 16)]
    )
    assert after.tolist()[:3] == pytest.approx(before.tolist()[:3], rel=0.1)
    assert both.tolist() == pytest.approx(((before + after) / 2).tolist())


@needs_recent_files
def test_activated_mfrr_is_the_zones_own_and_not_its_demand():
    table = activated_mfrr("2025-01-01", "2026-06-26")
    assert table.index.equals(quarters_of(hours_of(date(2025, 3, 4), 480)))
    assert table.loc["2026-01-01 00:00Z"].to_dict() == {
        "activated_up_mw": 0,
        "activated_down_mw": 11,
        "demand_up_mw": 0,
        "demand_down_mw": 284,
    }
    with pytest.raises(BessmmError, match="recorded from 2025-03-04 to 2026-06-27"):
        activated_mfrr("2024-01-01", "2024-12-31")


def test_the_samples_exports_are_read_as_energinets(tmp_path):
    table, report = import_files(sample.write_exports(tmp_path), zone="DK2", step_minutes=15)
    assert all("Energinet" in source for source in report.sources.values())
    assert len(table) == 61 * 96 and table.shape[1] == 9 and table.notna().all(axis=None)
    made = sample.zone_prices("DK2").loc[table.index[::4], table.columns]
    assert np.allclose(table[::4], made, atol=0.006)


@needs_study_data
def test_study_cleaning():
    dk2, fi = load("dk2").prices, load("FI").prices
    assert dk2.loc[hours_of(date(2021, 9, 16)), ["fcr_n", "fcr_d_up"]].isna().all(axis=None)
    of_2023 = dk2.loc[hours_of(date(2023, 1, 1), 365)]
    assert of_2023.drop(columns=["consumption", "mfrr_up", "mfrr_down"]).notna().all(axis=None)
    paper = dk2.loc[hours_of(date(2019, 1, 1), 1096)]
    assert paper[["spot", "regulating_up", "regulating_down", "consumption"]].notna().all(axis=None)
    assert paper["consumption"].max() < 3000
    assert "fcr_n_volume" not in dk2 and "fcr_d_up" not in fi
    assert (fi["fcr_n"] == 0).any() and fi["regulating_up"][:"2019-12-30"].isna().all()
    assert abs(yearly_means(load().frequency)[2021] - 50) < 0.001
    counts = cleaning_report().set_index(["zone", "series", "action"])["count"]
    assert counts["DK2", "fcr_n", "whole days of zeros dropped"] == paper["fcr_n"].isna().sum() + 48


@needs_recent_files
@pytest.mark.parametrize("zone", ZONES)
def test_sample_resembles_the_study_data(zone, study_folder_of):
    not_imitated = (
        "dk1_",
        "no1_",
        "dk2_spot_2024",
        "dk2_mfrr_capacity_2023",
        "dk2_mfrr_capacity_2024",
    )
    files = sources.present(sources.study_files())
    with study_folder_of(s.file for s in files if not s.file.startswith(not_imitated)):
        real, made = load(zone).prices, sample.zone_prices(zone)
    assert list(made) == list(real)
    for name in real:
        for edge in ("first_valid_index", "last_valid_index"):
            apart = getattr(made[name], edge)() - getattr(real[name], edge)()
            assert abs(apart) <= pd.Timedelta(hours=14)
        assert made[name].mean() == pytest.approx(real[name].mean(), rel=0.12)


def test_frequency_is_complete_and_no_day_returns_within_eight_weeks():
    assert load().frequency.index[-1] >= load().prices["fcr_n"].last_valid_index()
    hz = load().frequency[: midnight(date(2024, 1, 1)) - pd.Timedelta(minutes=1)]
    assert len(hz) == 60 * len(hours_of(date(2018, 1, 1), 2191)) and hz.notna().all()
    assert hz.index[0] == midnight(date(2018, 1, 1))
    assert 0.03 < hz.std() < 0.04 and 0.2 < hz.resample("h").mean().autocorr() < 0.4
    last_seen = {}
    for number, (_, day) in enumerate(hz.tz_convert(MARKET_TIME).resample("D")):
        evening = day.to_numpy()[-600:].tobytes()
        assert number - last_seen.get(evening, -99) > 56
        last_seen[evening] = number


def test_stand_ins_keep_weekday_and_season_whatever_the_period():
    recorded = {d: hz for d, hz in sample.recorded_frequency().items() if d.toordinal() % 9}
    chosen = frequency_proxy.choose_days(recorded, date(2016, 6, 1), date(2026, 6, 1))
    assert chosen[date(2019, 5, 14)] == date(2021, 5, 11)
    for day, source in chosen.items():
        assert source == day if day in recorded else source.weekday() == day.weekday()
        assert (day - source + timedelta(36)).days % 365.25 < 72
    later = frequency_proxy.choose_days(recorded, date(2025, 1, 1), date(2025, 2, 1))
    assert later.items() <= chosen.items()


@pytest.mark.parametrize("day", [date(2019, 3, 31), date(2019, 10, 27)])
def test_stand_ins_follow_the_clock_on_short_and_long_days(day):
    recorded = dict.fromkeys(pd.date_range("2021-01-01", "2021-03-20").date, np.arange(1440.0))
    hz = frequency_proxy.complete_frequency(recorded, day, day).tz_convert(MARKET_TIME)
    assert hz.tolist() == (60 * hz.index.hour + hz.index.minute).tolist()


def test_the_sample_says_that_it_is_synthetic(no_study_data, said):
    data = load("dk2")
    assert data.synthetic and "synthetic" in said[0] and "bessmm download" in said[0]
    assert (data.prices["spot"] < 0).any()
    assert list(cleaning_report()) == ["zone", "series", "action", "count", "unit"]
    data.prices.iloc[:] = 0
    data.frequency.iloc[:] = 0
    assert load().prices["spot"].any() and load().frequency.all()


def test_own_files(no_study_data, write, said):
    prices = write("time,spot,fcrn_typo\n2026-05-01T00:00Z,1,1\n2026-05-01T02:00Z,3,1\n")
    data = load("se3", prices=prices)
    assert data.zone == "SE3" and data.prices["spot"].isna().tolist() == [False, True, False]
    assert "fcrn_typo" in said[0]
    assert data.synthetic and "borrowed: synthetic" in said[1]
    assert (
        len(data.between(midnight(date(2026, 5, 2)), midnight(date(2026, 5, 3))).frequency) == 1440
    )

    frequency = write("time,frequency\n2026-05-01T00:00Z,49.95\n", "hz.csv")
    assert not load("SE3", prices, frequency).synthetic
    assert load(frequency=frequency).frequency.tolist() == [49.95]
    with pytest.raises(BessmmError, match="holds only frequency. Give it as --frequency"):
        load(prices=frequency)
    with pytest.raises(BessmmError, match="no study data for zone 'SE4'"):
        load("SE4")
