"""Properties that hold at any site, checked on seeded random small sites and synthetic prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, Scenarios, Settings, optimize_bids, run_backtest, settle_bids
from bessmm.clock import MARKET_TIME
from bessmm.trading import replay

DAYS = "2021-06-09", "2021-06-11"
SEEDS = range(15)
OUTAGES = [None, "17:00/20:00", *(f"2021-06-{day:02}T00:00/24:00" for day in (9, 10, 11))]
EUR_SETTINGS = (
    *("export_fee_eur_per_mwh", "import_fee_eur_per_mwh"),
    *("activation_markup_eur", "intraday_spread_eur"),
)


def random_site(seed):
    """Settings under today's rules, in which each limit or cost is present about half the time."""
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    power_mw = one_of(2, 3, 5)
    energy_mwh = power_mw * one_of(1.5, 2, 4)
    battery = Battery(
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        min_soc_mwh=one_of(0, 0.1) * energy_mwh,
        start_soc_mwh=one_of(0.3, 0.5, 0.7) * energy_mwh,
        inverter_loss=one_of(0, 0.05, 0.15),
        wear_eur_per_mwh=one_of(0, 6),
    )
    return Settings(
        rules="current",
        battery=battery,
        markets=one_of("spot", ("spot", "fcr_n", "fcr_d_up", "fcr_d_down"), "all", "all"),
        step_minutes=one_of(15, 60),
        export_limit_mw=one_of(None, None, 0.6 * power_mw, 0.8 * power_mw),
        import_limit_mw=one_of(None, None, 0.5 * power_mw, 0.9 * power_mw),
        export_fee_eur_per_mwh=one_of(0, 3, -2),
        import_fee_eur_per_mwh=one_of(0, 7),
        cycles_per_day=one_of(None, 0.5),
        unavailable=OUTAGES[seed % len(OUTAGES)],
    )


@pytest.fixture(scope="module", params=SEEDS)
def backtest(request, by_quarter):
    """Gives a random site's settings, and the bids and the ledger of three days there."""
    settings, strategy = random_site(request.param), ["persistence", "simple"][request.param % 2]
    result = run_backtest(by_quarter, *DAYS, strategy, settings, workers=1, hindsight=False)
    return settings, result.bids[strategy], result.ledgers[strategy]


def test_the_ledger_adds_up(backtest):
    settings, _, ledger = backtest
    out_mwh, in_mwh = ledger["discharged_mwh"], ledger["charged_mwh"]
    parts_eur = ledger.filter(regex="_eur$").drop(columns="profit_eur")
    fees_eur = settings.export_fee_eur_per_mwh * out_mwh + settings.import_fee_eur_per_mwh * in_mwh
    wear_eur = settings.battery.wear_eur_per_mwh * (out_mwh + in_mwh)
    assert np.allclose(parts_eur.sum(axis=1), ledger["profit_eur"])
    assert np.allclose(ledger.get("fees_eur", 0), -fees_eur)
    assert np.allclose(ledger["wear_eur"], -wear_eur)


def test_the_energy_balances_and_stays_within_its_limits(backtest):
    settings, _, ledger = backtest
    battery, kept = settings.battery, 1 - settings.battery.inverter_loss
    change_mwh = kept * ledger["charged_mwh"] - ledger["discharged_mwh"] / kept
    assert np.allclose(battery.start_mwh + change_mwh.cumsum(), ledger["soc_mwh"])
    assert ledger["soc_mwh"].between(battery.min_soc_mwh - 1e-6, battery.energy_mwh + 1e-6).all()


def test_the_power_stays_within_its_limits(backtest):
    settings, _, ledger = backtest
    power_mw, local = settings.battery.power_mw, ledger.index.tz_convert(MARKET_TIME)
    out_mwh, in_mwh = ledger["discharged_mwh"], ledger["charged_mwh"]
    # The hours that the two flows need at full power must fit into the one hour.
    busy_h = out_mwh / (settings.export_limit_mw or power_mw)
    busy_h += in_mwh / (settings.import_limit_mw or power_mw)
    assert busy_h.max() <= 1 + 1e-6
    if settings.unavailable:
        [outage] = settings.unavailable
        is_daily = outage == "17:00/20:00"
        is_out = local.hour.isin([17, 18, 19]) if is_daily else local.day == int(outage[8:10])
        assert not busy_h[is_out].any()


def test_settling_a_backtests_bids_gives_its_profit(backtest, by_quarter):
    settings, bids, ledger = backtest
    settled_eur = settle_bids(bids, by_quarter, settings)["profit_eur"].sum()
    assert settled_eur == pytest.approx(ledger["profit_eur"].sum())


def random_day(seed, scale=1):
    """Six hours of known prices, all multiplied by `scale`, and a frequency that swings."""
    rng = np.random.default_rng(seed)
    spot = rng.choice([-40, 0, 20, 55, 90, 200], 6)
    reserves = "fcr_n", "fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down"
    prices = {name: rng.choice([0, 8, 15, 30, 48], 6) for name in reserves}
    prices["spot"] = spot
    prices["regulating_up"] = spot + rng.choice([0, 12, 600], 6)
    prices["regulating_down"] = spot - rng.choice([0, 9, 600], 6)
    hz = 50 + rng.normal(0, 0.05, (1, 6, 6)).repeat(10, axis=2)
    return Scenarios.from_prices(hz, **{name: scale * eur for name, eur in prices.items()})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_looser_limit_never_lowers_hindsights_plan_by_more_than_the_gap(seed):
    day, tight = random_day(seed), replace(random_site(seed), unavailable=("02:00/03:00",))
    tight = replace(tight, export_limit_mw=1.2, import_limit_mw=1.5, cycles_per_day=0.2)
    battery = tight.battery
    tight_eur = optimize_bids(day, tight).expected_profit_eur
    for change in (
        *({"export_limit_mw": 1.9}, {"import_limit_mw": None}),
        *({"cycles_per_day": 0.4}, {"unavailable": None}),
        {"battery": replace(battery, min_soc_mwh=0, energy_mwh=battery.energy_mwh + 1)},
    ):
        plan = optimize_bids(day, replace(tight, **change))
        assert plan.expected_profit_eur * (1 + plan.gap) >= tight_eur - 1e-4, change


@pytest.mark.parametrize("rules", ["current", "paper"])
@pytest.mark.parametrize("seed", SEEDS)
def test_doubling_all_prices_and_costs_doubles_the_profit(seed, rules):
    settings = replace(random_site(seed), gap=0)
    if rules == "paper":
        settings = Settings(battery=settings.battery, gap=0)
    battery = replace(settings.battery, wear_eur_per_mwh=2 * settings.battery.wear_eur_per_mwh)
    doubled = replace(
        settings, battery=battery, **{name: 2 * getattr(settings, name) for name in EUR_SETTINGS}
    )
    day, dear_day = random_day(seed), random_day(seed, scale=2)
    plan, dear_plan = optimize_bids(day, settings), optimize_bids(dear_day, doubled)
    assert dear_plan.expected_profit_eur == pytest.approx(2 * plan.expected_profit_eur)

    # Two plans may tie, so the same bids are replayed. The exchange caps what a trade may ask.
    is_trade = plan.bids["market"].str.startswith("spot") & (rules == "current")
    dear_bids = plan.bids.assign(price_eur=plan.bids["price_eur"] * np.where(is_trade, 1, 2))
    pd.testing.assert_frame_equal(
        replay(dear_bids, dear_day, doubled).filter(regex="_eur$"),
        2 * replay(plan.bids, day, settings).filter(regex="_eur$"),
    )
