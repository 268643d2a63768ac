"""A field of an added market is either usable or refused at once, and never fails later."""

import numpy as np
import pandas as pd
import pytest

from bessmm import BessmmError, Rules, add_market
from bessmm.custom_markets import added_markets, set_added_markets
from bessmm.markets import TABLE


@pytest.fixture(autouse=True)
def no_added_markets():
    yield
    set_added_markets({})


@pytest.mark.parametrize("like", ["fcr_n", "mfrr_up"])
@pytest.mark.parametrize("rule", ["energy-management", "energy_management"])
def test_a_rule_is_spelt_as_in_the_settings(like, rule):
    add_market("x", like=like, rule=rule)
    assert Rules.named(rule).opens("x") and not Rules().opens("x")


def test_the_values_in_a_dict_are_read_like_single_ones():
    add_market(
        "x", "fcr_n", minimum_mw={"FI": np.int64(2)}, later_limits_eur={"2021-06-10": [0, 9]}
    )
    assert TABLE["x"].minimum_mw == {"FI": 2}
    assert TABLE["x"].limits_eur(pd.Timestamp("2021-06-10T12:00Z")) == (0, 9)


@pytest.mark.parametrize(
    "fields",
    [
        {"rule": "energy"},
        {"rule": "name"},
        {"rule": True},
        {"minimum_mw": {"FI": "1 MW"}},
        {"maximum_mw": {"FI": 0}},
        {"bought_mw": {"FI": None}},
        {"headroom_by_zone": {"FI": 1.2}},
        {"later_limits_eur": {"June": (0, 9)}},
        {"endurance_h": (1, (2, 3))},
    ],
    ids=str,
)
def test_a_field_that_could_not_be_used_is_refused(fields):
    with pytest.raises(BessmmError):
        add_market("x", like="fcr_n", **fields)
    assert not added_markets()
