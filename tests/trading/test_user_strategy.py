"""A strategy that a user writes as a function."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pyomo.environ as pyo
import pytest

from bessmm import Battery, BessmmError, Scenarios, Settings, bid, load, plots, run_backtest
from bessmm.clock import hours_of, midnight

DAY = date(2021, 3, 17)


def flat(known, day, settings):
    times = hours_of(day).tz_convert("Europe/Helsinki")
    return pd.DataFrame({"time": times, "market": "fcr_d_up", "size_mw": 0.5, "price_eur": 2})


def as_yesterday(known, day, settings):
    return Scenarios.from_prices(fcr_d_up=known.prices["fcr_d_up"].iloc[-24:])


def test_it_is_given_only_what_was_known_at_the_gate(made_up):
    seen = []
    bid(made_up, DAY, lambda known, *rest: seen.append(known) or flat(known, *rest))
    assert seen[0].prices["spot"].last_valid_index() == midnight(DAY) - timedelta(hours=1)
    assert seen[0].prices["regulating_up"].last_valid_index() < midnight(DAY, -1)
    assert seen[0].frequency.index[-1] < midnight(DAY, -1)


def test_its_scenarios_are_optimised_for_the_day(made_up):
    def not_at_first(m):
        m.rest = pyo.Constraint(expr=m.bid_mw[0, "fcr_d_up"] == 0)

    bids = bid(made_up, DAY, as_yesterday, extend=not_at_first).bids
    assert bids["time"].tolist() == list(hours_of(DAY)[1:])
    yesterday = made_up.prices["fcr_d_up"][hours_of(DAY - timedelta(1))]
    assert bids["price_eur"].tolist() == yesterday[1:].tolist()
    marginal = bid(made_up, DAY, as_yesterday, Settings(rules="marginal-pricing"))
    assert set(marginal.bids["price_eur"]) == {0}


def test_it_is_backtested_beside_ours(made_up, tmp_path):
    strategies = {"flat": flat, "idle": lambda *_: pd.DataFrame(), "yesterday": "yesterday"}
    for _ in ("run", "read back"):
        result = run_backtest(made_up, "2021-03-27", "2021-03-28", strategies, out=tmp_path)
        assert result.summary()["fcr_d_up_eur"][:2].tolist() == [47 * 0.5 * 2, 0]
    assert len(pd.read_csv(tmp_path / "flat" / "bids.csv")) == 47
    assert plots.backtest_summary(result).axes[1].get_legend_handles_labels()[1] == list(strategies)
    assert list(run_backtest(made_up, DAY, DAY, [flat, "gam"]).ledgers) == ["flat", "gam"]


@pytest.mark.parametrize(
    "strategy, words",
    [
        (lambda known, day: None, "three arguments"),
        (lambda *given: None, "returned a NoneType"),
        (lambda *given: flat(*given).assign(size_mw=5), "battery's power"),
        (lambda *given: flat(*given).assign(price_eur="2"), "numbers for the size"),
        (lambda known, day, settings: flat(known, day + timedelta(1), settings), "was asked for"),
        (lambda *given: Scenarios.from_prices(spot=[1, 2]), "have 2 hours"),
        ({"../up": flat}, "cannot be named"),
        ({"=1+1": flat}, "cannot be named"),
        ({"Best": flat}, "cannot be named"),
        ({"days": flat}, "cannot be named"),
        ([lambda *given: flat(*given), lambda *given: None], "cannot be named 'own'"),
    ],
)
def test_a_mistake_in_it_is_named_and_leaves_nothing(made_up, tmp_path, strategy, words):
    with pytest.raises(BessmmError, match=words):
        run_backtest(made_up, DAY, DAY, strategy, out=tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


def gams_prices(data, settings, **options):
    """A strategy that returns the prices of `gam` alone, and the plan of `gam` itself."""
    plan = bid(data, DAY, "gam", settings)
    prices = {k: eur for k, eur in plan.scenarios.in_hours().prices.items() if "regul" not in k}
    return lambda *_: Scenarios.from_prices(**prices, **options), plan


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_prices_alone_get_the_frequency_and_regulating_prices_that_gam_gets(made_up, rules):
    settings = Settings(rules=rules)
    strategy, expected = gams_prices(made_up, settings)
    plan = bid(made_up, DAY, strategy, settings)
    assert (plan.scenarios.frequency_hz == expected.scenarios.frequency_hz).all()
    assert plan.scenarios.frequency_hz.std() > 0.01
    for column, eur in expected.scenarios.prices.items():
        assert plan.scenarios.prices[column] == pytest.approx(eur, abs=0.011)
    pd.testing.assert_frame_equal(plan.bids, expected.bids)


def test_what_a_strategy_gives_is_used_as_it_is(made_up):
    at_rest, _ = gams_prices(made_up, Settings(), frequency_hz=50.0)
    assert (bid(made_up, DAY, at_rest).scenarios.frequency_hz == 50).all()

    def two_prices(*_):
        prices = {"fcr_n": [[10] * 24, [30] * 24], "regulating_up": [77] * 24}
        return Scenarios.from_prices(probability=[0.1, 0.9], **prices).only(1)

    planned = bid(made_up, DAY, two_prices).scenarios
    assert (planned.prices["regulating_up"] == 77).all() and planned.frequency_hz.std() > 0.01


def test_prices_alone_keep_their_quarter_hours_and_their_odds(by_quarter):
    spot = [list(range(96)), [40] * 96]

    def alone(*_):
        return Scenarios.from_prices(
            probability=[0.25, 0.75], step_minutes=15, spot=spot, fcr_n=[20] * 96
        )

    settings = Settings(
        battery=Battery(power_mw=9, energy_mwh=18), rules="current", step_minutes=15
    )
    planned = bid(by_quarter, DAY, alone, settings).scenarios
    assert planned.prices["spot"].tolist() == spot and planned.probability.tolist() == [0.25, 0.75]
    assert planned.frequency_hz.std() > 0.01


def test_a_plan_for_the_whole_day_does_not_count_its_awards_twice():
    settings = Settings(battery=Battery(power_mw=5, energy_mwh=20), rules="current", gates=True)
    settings, data, day = replace(settings, markets=("spot", "mfrr_up")), load("SE3"), "2025-06-02"
    whole_day = bid(data, day, "persistence", replace(settings, gates=False))
    result = run_backtest(data, day, day, {"mine": lambda *_: whole_day}, settings, hindsight=False)
    assert result.ledgers["mine"]["mfrr_up_mw"].any() and result.daily["planned_eur"].isna().all()
