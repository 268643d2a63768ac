"""A battery's losses can be given in two ways, and a copy may change them in either."""

import copy
import json
import pickle
from dataclasses import asdict, replace

import pytest

from bessmm import Battery, BessmmError, Settings, run_backtest

BY_ROUND_TRIP = Battery(round_trip_efficiency=0.64)
ROUTES = {
    "as it is": lambda battery: battery,
    "resized": lambda battery: replace(battery, power_mw=3),
    "pickled": lambda battery: pickle.loads(pickle.dumps(battery)),
    "copied": copy.deepcopy,
    "stored": lambda battery: Battery(**json.loads(json.dumps(asdict(battery)))),
}


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("loss", [0.1, 0, Battery().inverter_loss])
def test_a_copy_has_the_loss_that_it_is_given(route, loss):
    assert route(BY_ROUND_TRIP).inverter_loss == 0.2
    changed = replace(route(BY_ROUND_TRIP), inverter_loss=loss)
    assert (changed.inverter_loss, changed.round_trip_efficiency) == (loss, None)


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("battery", [Battery(), Battery(inverter_loss=0.1), BY_ROUND_TRIP])
def test_a_copy_has_the_round_trip_that_it_is_given(route, battery):
    assert replace(route(battery), round_trip_efficiency=0.49).inverter_loss == 0.3


@pytest.mark.parametrize("loss", [0.1, Battery().inverter_loss, BY_ROUND_TRIP.inverter_loss])
def test_two_losses_that_disagree_are_refused(loss):
    with pytest.raises(BessmmError, match="Give only one"):
        Battery(inverter_loss=loss, round_trip_efficiency=0.88)
    with pytest.raises(BessmmError, match="Give only one"):
        replace(Battery(inverter_loss=0), inverter_loss=loss, round_trip_efficiency=0.88)


def test_a_stored_backtest_goes_by_the_losses_and_not_by_how_they_were_reached(made_up, tmp_path):
    def run(battery):
        day, settings = "2021-06-10", Settings(battery=battery, rules="current")
        run_backtest(made_up, day, day, "simple", settings, out=tmp_path, hindsight=False)

    run(Battery())
    run(replace(BY_ROUND_TRIP, inverter_loss=0.1))
    with pytest.raises(BessmmError, match="inverter_loss was 0.1, now 0.2"):
        run(BY_ROUND_TRIP)
