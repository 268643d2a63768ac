"""Whatever has all its study files works, and whatever lacks one says which."""

from datetime import date

import pandas as pd
import pytest
from typer.testing import CliRunner

from bessmm import BessmmError, Settings, bid, load, run_backtest, settle_bids
from bessmm.book import show
from bessmm.book.build import build
from bessmm.cli import app
from bessmm.data import activated_mfrr, bought_mw
from bessmm.data.study import sources
from bessmm.experiments.revenue_study import revenue_eur

pytestmark = pytest.mark.skipif(
    bool(sources.missing(sources.study_files())), reason="needs all the study data"
)


@pytest.fixture
def without(study_folder_of):
    return lambda *files: study_folder_of({s.file for s in sources.study_files()} - set(files))


def test_a_day_is_refused_only_if_it_or_its_history_rests_on_the_file(without, said):
    whole = load("SE3")
    with without("se3_spot_2024.csv", "se_mfrr_capacity_2025.csv", "dk2_spot.csv"):
        part = load("SE3")
    (notice,) = said
    assert "lacks se3_spot_2024.csv, se_mfrr_capacity_2025.csv. Run `bessmm download`" in notice
    assert bid(part, "2025-09-10", "gam").bids.equals(bid(whole, "2025-09-10", "gam").bids)
    with pytest.raises(BessmmError, match="lacks se3_spot_2024.csv. Run"):
        bid(part, "2025-02-01", "gam")
    with pytest.raises(BessmmError, match="lacks se_mfrr_capacity_2025.csv. Run"):
        bid(part, "2025-09-10", "simple", Settings(rules="current", markets=("mfrr_up",)))
    bids = bid(whole, "2025-02-01", "gam").bids
    assert settle_bids(bids, part).equals(settle_bids(bids, whole))
    result = run_backtest(part, "2025-02-01", "2025-09-10", "yesterday", every=221, workers=1)
    assert list(result.by_day().index) == [date(2025, 9, 10)]
    assert "se3_spot_2024.csv" in result.skipped[date(2025, 2, 1)]


def test_only_fcr_needs_the_frequency_and_a_forecast_only_its_series(without, tmp_path):
    def forecast(series):
        options = ["--zone", "FI", "--week", "2021-03-01", "--series", series]
        return CliRunner().invoke(app, ["forecast", *options, "--out", str(tmp_path / "week.csv")])

    with without("frequency_2023.xlsx", "fi_fcr_n_price.csv"):
        data = load("FI")
        assert forecast("spot").exit_code == 0
        refused = forecast("fcr_n")
        assert refused.exit_code and "FI on 2021-03-01" in f"{refused.output}{refused.exception}"
        assert len(revenue_eur("spot", "FI")) > 40_000
        with pytest.raises(BessmmError, match="lacks fi_fcr_n_price.csv. Run"):
            revenue_eur("fcr_n", "FI")
    assert len(bid(data, "2021-03-01", "best", Settings(markets=("spot",))).bids)
    with pytest.raises(BessmmError, match="lacks fi_fcr_n_price.csv, frequency_2023.xlsx. Run"):
        bid(data, "2021-03-01")


def test_damage_stops_only_the_zones_that_use_the_file(without):
    with without("fi_regulating_up.csv") as folder:
        (folder / "fi_regulating_up.csv").write_text("edited")
        assert load("DK1").origin == "study"
        with pytest.raises(BessmmError, match="damaged.*fi_regulating_up.csv"):
            load("FI")


def test_volumes_need_only_the_files_of_their_days(without):
    with without("dk2_mfrr_activation_2025.csv", "dk2_mfrr_capacity_2025.csv"):
        for read in (activated_mfrr, lambda *days: bought_mw("DK2", *days)):
            assert pd.notna(read("2026-02-01", "2026-02-02").to_numpy()).all()
            with pytest.raises(BessmmError, match="lacks dk2_mfrr_.*_2025.csv. Run"):
                read("2025-12-31", "2026-02-02")


def test_the_book_names_the_file_before_it_runs_anything(without, tmp_path, monkeypatch):
    monkeypatch.setattr(show, "say", (banners := []).append)
    monkeypatch.setattr(show.plt, "rcParams", {})
    data = load("DK1")
    with without("dk2_mfrr_activation_2025.csv"):  # no chapter reads it
        show.begin(data)
    with without("entsoe_no3.csv"):
        show.begin(data)
        for only, save in [([], False), (["markets"], True)]:
            with pytest.raises(BessmmError, match="lacks entsoe_no3.csv. Run"):
                build(tmp_path / "book", execute=True, only=only, save=save)
    (banner,) = banners
    assert "lacks entsoe_no3.csv" in banner and not (tmp_path / "book").exists()
