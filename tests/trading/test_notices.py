"""A result that rests on a battery too large or too small, or on a void setting, says so."""

from dataclasses import replace

import pandas as pd
import pytest

from bessmm import Battery, Scenarios, Settings, bid, run_backtest, settle_bids
from bessmm.backtest.assumptions import main_caveat, notices_for_a_reader
from bessmm.clock import hours_of
from bessmm.notices import Kind, Notices
from bessmm.trading.diagnostics import note_unused_settings

DAY = "2021-03-10"


@pytest.mark.parametrize(
    ("power_mw", "volume_mw", "is_noticed"),
    [(1, 18, False), (5, 18, True), (5, 250, False), (5, None, False), (50, None, True)],
)
def test_a_large_bid_is_said_to_have_no_effect_on_the_price(
    made_up, noticed, power_mw, volume_mw, is_noticed
):
    prices = made_up.prices.assign(fcr_n_volume=volume_mw) if volume_mw else made_up.prices
    data = replace(made_up, prices=prices)
    settings = Settings(battery=Battery(power_mw=power_mw, energy_mwh=2 * power_mw))
    settle_bids(bid(data, DAY, "hindsight", settings).bids, data, settings)
    assert len(noticed("large_bid")) == 2 * is_noticed


def test_a_battery_below_the_smallest_bid_is_told_so(made_up, caplog, noticed):
    settings = Settings(rules="current")
    assert len(bid(made_up, DAY, "hindsight", settings).bids) and not caplog.text
    tiny = replace(settings, battery=Battery(power_mw=0.01, energy_mwh=0.0135))
    assert bid(made_up, DAY, "hindsight", tiny).bids.empty
    assert noticed("market_not_bid", "0.1 MW")


@pytest.mark.parametrize(
    "void",
    [{"menu": "multi"}, {"delivery": "slack"}, {"end_soc": "fixed"}, {"risk_tail": 0.2},
     {"activation_markup_eur": 9}, {"intraday_spread_eur": 9}, {"recover_at": "imbalance"}],
)  # fmt: skip
def test_a_setting_without_effect_is_named(made_up, noticed, void):
    [(name, value)] = void.items()
    bid(made_up, DAY, "simple", Settings(rules="current", **void))
    assert noticed("no_effect", f"--{name.replace('_', '-')} {value}")
    where_it_counts = {"rules": "current", "markets": "mfrr_up", "risk_weight": 0.5}
    is_the_papers = name in ("menu", "delivery", "end_soc")
    note_unused_settings(
        Settings(**{} if is_the_papers else where_it_counts, **void), notices := Notices()
    )
    assert not notices


@pytest.mark.parametrize(("strategy", "is_noticed"), [("persistence", True), ("recent", False)])
def test_a_number_of_scenarios_that_no_strategy_reads_is_named(
    made_up, noticed, strategy, is_noticed
):
    bid(made_up, DAY, strategy, scenarios=2)
    run_backtest(made_up, DAY, DAY, ["simple", strategy], scenarios=2)
    assert len(noticed("no_effect", "--scenarios")) == 2 * is_noticed


def test_a_backtest_notices_that_more_is_sold_than_the_store_backs(made_up, noticed):
    def greedy(known, day, settings):
        return pd.DataFrame(
            {"time": hours_of(day), "market": "fcr_n", "size_mw": 0.7, "price_eur": 0}
        )

    result = run_backtest(made_up, DAY, DAY, greedy, Settings(rules="current"))
    assert noticed("rule_broken", "reserves 24")
    result.capture_interval("greedy")
    assert noticed("no_interval")


def test_a_strategy_that_leaves_out_a_market_is_told(made_up, noticed):
    bid(made_up, DAY, lambda known, day, settings: Scenarios.from_prices(spot=[40] * 24))
    assert noticed("market_not_bid", "fcr_n 1, fcr_d_up 1")


@pytest.mark.parametrize(("rules", "ended"), [("paper", True), ("current", False)])
def test_a_result_says_that_its_rules_had_ended(made_up, noticed, rules, ended):
    shift = pd.Timedelta(days=4 * 364)
    later = replace(
        made_up,
        prices=made_up.prices.shift(freq=shift),
        frequency=made_up.frequency.shift(freq=shift),
    )
    result = run_backtest(later, "2025-03-10", "2025-03-10", "simple", Settings(rules=rules))
    assert result.summary().at["simple", "rules_had_ended"] == ended
    assert bool(noticed("rules_ended")) == ended


@pytest.mark.parametrize(
    ("kind", "shown", "is_main_caveat"),
    [
        (Kind.LARGE_BID, ["Any words. Any advice."], True),
        (Kind.HOURLY_BIDS, ["Any words."], False),
        (Kind.NO_EFFECT, [], False),
    ],
)
def test_the_report_goes_by_a_notices_kind_and_not_by_its_words(
    made_up, kind, shown, is_main_caveat
):
    notices = Notices()
    notices.add_sentence("Any words. Any advice.", kind)
    result = run_backtest(made_up, DAY, DAY, "simple")
    result = replace(result, synthetic=False, notes=tuple(notices.sentences()))
    assert notices_for_a_reader(result) == shown
    assert ("lower the price" in main_caveat(result, "simple")) == is_main_caveat


def test_a_stored_day_keeps_the_kinds_of_its_notices(made_up, tmp_path):
    large = Settings(battery=Battery(power_mw=50, energy_mwh=100))
    for _ in ("run", "resumed"):
        result = run_backtest(made_up, DAY, DAY, "yesterday", large, out=tmp_path)
        assert Kind.LARGE_BID in [notice.kind for notice in result.notes]
