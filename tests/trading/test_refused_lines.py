"""A refused bid or award is named by its line in the file."""

import pytest

from bessmm import Battery, BessmmError, Settings, bid, settle_bids

SETTINGS = Settings(battery=Battery(power_mw=5, energy_mwh=16), rules="current", markets="all")
GOOD = "2021-03-10T20:00Z,fcr_d_up,3,0"


@pytest.mark.parametrize(
    ("row", "named"),
    [
        ("2021-03-10T10:00Z,fcr_n,9,0", "bids.csv, line 5:"),
        ("2021-03-10T10:07Z,fcr_n,1,0", "bids.csv, line 5:"),
        ("2021-03-10T20:00Z,spot_sell,4,0", "bids.csv, lines 2, 5:"),
    ],
)
def test_a_bid_is_named_despite_sorting_repeats_and_blank_lines(by_quarter, tmp_path, row, named):
    (path := tmp_path / "bids.csv").write_text(
        f"time,market,size_mw,price_eur\n{GOOD}\n{GOOD}\n\n{row}\n"
    )
    with pytest.raises(BessmmError, match=named):
        settle_bids(path, by_quarter, SETTINGS)


@pytest.mark.parametrize("award", ["2021-03-10T10:00Z,mfrr_up,9", "2021-03-11T10:00Z,mfrr_up,1"])
def test_so_is_an_award(by_quarter, tmp_path, award):
    (path := tmp_path / "won.csv").write_text(
        f"time,market,size_mw\n2021-03-10T20:00Z,mfrr_up,1\n{award}\n"
    )
    with pytest.raises(BessmmError, match=r"won\.csv, line 3"):
        bid(by_quarter, "2021-03-10", "simple", SETTINGS, won=path)
