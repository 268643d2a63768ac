"""`replay` takes only bids for the day that it is given."""

import pandas as pd
import pytest

from bessmm import BessmmError, Scenarios, Settings
from bessmm.trading import replay

DAY = Scenarios.from_prices(frequency_hz=50.0, spot=[40, 40], fcr_d_up=[30, 30])


@pytest.mark.parametrize("rules", ["paper", "current"])
@pytest.mark.parametrize("shift", ["1000D", "-1h", "2h", "7min"])
def test_a_bid_for_another_time_is_refused(rules, shift):
    bid = {"time": DAY.hours[:1], "market": "fcr_d_up", "size_mw": 0.5, "price_eur": 30.0}
    bids, settings = pd.DataFrame(bid), Settings(rules=rules)
    assert replay(bids, DAY, settings)["fcr_d_up_eur"].sum() == 15
    with pytest.raises(BessmmError, match="no period of the day"):
        replay(bids.assign(time=bids["time"] + pd.Timedelta(shift)), DAY, settings)
