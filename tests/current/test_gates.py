"""Two gates: cases by hand, what any awards leave deliverable, and what each round may know."""

import json
from dataclasses import replace
from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from bessmm import (
    Battery,
    BessmmError,
    Scenarios,
    Settings,
    bid,
    read_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.bids.day_limits import day_limits
from bessmm.clock import hours_of, midnight, quarters_of
from bessmm.current.strategies.opportunity_cost import FcrAlternative, offer_steps
from bessmm.markets import FCR, MFRR
from bessmm.plots import plan_figure

LOSSLESS = Battery(power_mw=10, energy_mwh=20, inverter_loss=0)
LARGE = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
DAY = date(2021, 6, 10)
HOURS = hours_of(DAY)


def gates(battery=LARGE, **options):
    return Settings(rules="current", battery=battery, **{"markets": "all", "gates": True} | options)


def awards(*rows):
    table = pd.DataFrame(rows, columns=["time", "market", "size_mw"])
    return table.assign(time=HOURS[table["time"].to_numpy(int)])


def accepted(offers, data):
    price = [data.prices.at[t, k] for t, k in zip(offers["time"], offers["market"], strict=True)]
    return offers[(offers["price_eur"] <= price) & np.greater(price, 0)].drop(columns="price_eur")


def rows(bids):
    hour = HOURS.get_indexer(bids["time"]).tolist()
    return list(zip(hour, bids["market"], bids["size_mw"], bids["price_eur"], strict=True))


@pytest.fixture(scope="module")
def calm(by_quarter):
    """No activation and no drift, so that every margin is 0."""
    prices = by_quarter.prices.assign(spot=50.0, regulating_up=50.0, regulating_down=50.0)
    frequency = 0 * by_quarter.frequency + 50
    return type(by_quarter)(prices.assign(imbalance=50.0), frequency, "DK2", synthetic=True)


def test_two_hours_by_hand(calm):
    # FCR-N pays 13.4 and then 26.8, and takes 1.34 MW. So a MW of mFRR costs 10 and then 20.
    # mFRR is expected to pay 15 in both hours, but pays 5 and then 30.
    def expected(known, day, settings):
        return Scenarios.from_prices(spot=[50] * 24, fcr_n=[13.4, 26.8] * 12, mfrr_up=[15] * 24)

    prices = calm.prices.copy()
    prices.loc[HOURS[:2], ["fcr_n", "mfrr_up"]] = [[13.4, 5], [26.8, 30]]
    data = replace(calm, prices=prices)
    site = gates(LOSSLESS, markets=("fcr_n", "mfrr_up"), unavailable="02:00/24:00", gap=0)
    both, at_once = (
        run_backtest(data, DAY, DAY, expected, replace(site, gates=on)) for on in (True, False)
    )
    # In the hour before 10 MW of mFRR, FCR-N would leave too little in the store for its drift.
    assert rows(both.bids["expected"]) == [(0, "mfrr_up", 10, 10), (1, "mfrr_up", 10, 20)]
    assert both.by_day()["expected"].item() == pytest.approx(10 * 30)
    assert at_once.by_day()["expected"].item() == pytest.approx(10 * 5 + 7.4 * 26.8)

    roomy = replace(site, battery=replace(LOSSLESS, energy_mwh=40))
    result = run_backtest(data, DAY, DAY, expected, roomy)
    assert rows(result.bids["expected"])[0] == (0, "fcr_n", 7.4, 0)
    for column in ("profit_eur", "planned_eur"):
        assert result.summary().at["expected", column] == pytest.approx(7.4 * 13.4 + 10 * 30)


@pytest.mark.parametrize("seed", range(6))
def test_the_best_mix_is_that_of_a_linear_program(seed):
    rng, zone = np.random.default_rng(seed), ["SE3", "DK2"][seed % 2]
    eur = {k: rng.uniform(-3, 30, 12) for k in FCR}
    up, down = rng.integers(0, 6, (2, 12)).astype(float)
    cap, other_way = [None, 0.5, 1][seed % 3], 0.2 if zone == "SE3" else 1
    cycles = {"fcr_n": 0.2, "fcr_d_up": 0.01, "fcr_d_down": 0.0}
    limits = day_limits(gates(cycles_per_day=cap, export_limit_mw=9.99), zone, hours_of(DAY)[:12])
    alternative = FcrAlternative(eur, cycles, limits)
    for h, ours in enumerate(alternative.earns_eur({"mfrr_up": up, "mfrr_down": down})):
        limits = [  # the fourth variable is the SOC
            ([1.34, 1, 0.2, 0], 9.99 - up[h] - other_way * down[h]),
            ([1.34, 0.2, 1, 0], 10 - down[h] - other_way * up[h]),
            ([1 / 0.95, 1 / 3 / 0.95, 0, -1], -up[h] / 0.95),
            ([0.95, 0, 0.95 / 3, 1], 18 - 0.95 * down[h]),
            ([*cycles.values(), 0], cap or 99),
        ]
        best = linprog([*(-eur[k][h] for k in FCR), 0], *zip(*limits, strict=True))
        assert ours == pytest.approx(-(best.fun or 0), abs=1e-6)


def test_the_cost_is_averaged_over_whether_the_other_direction_wins():
    # Alone, 5 MW up cost 50 of FCR-N's 100. Beside 5 MW down they cost 10 of the 50 left, by
    # their downward headroom. And down beat the mean cost of 6 on one day in four.
    settings = gates(replace(LOSSLESS, energy_mwh=99))
    limits = day_limits(settings, "SE3", hours_of(DAY)[:1])
    alternative = FcrAlternative({"fcr_n": np.array([13.4])}, {"fcr_n": 0}, limits)
    offered = dict.fromkeys(MFRR, np.array([5.0]))
    past = dict.fromkeys(MFRR, np.array([[0], [3], [5.9], [6.1]]))
    sizes, cost = offer_steps("mfrr_up", offered, past, alternative)
    assert sizes.sum() == 5 and (sizes * cost).sum() == pytest.approx(0.75 * 50 + 0.25 * 10)
    assert cost[sizes > 0] == pytest.approx([8] * 5)


def check_backed(bids, settings, zone, day=DAY):
    """The reservations, written out again. The bids all count as won."""
    battery, quarters = settings.battery, quarters_of(hours_of(day))
    mw = pd.DataFrame(0.0, quarters, [*FCR, *MFRR, "spot_sell", "spot_buy"])
    for row in bids.itertuples():
        first = quarters.get_loc(row.time)
        mw.loc[quarters[first : first + int(getattr(row, "minutes", 60)) // 15], row.market] += (
            row.size_mw
        )
    n, d_up, d_down, up, down, sell, buy = mw.to_numpy().T
    other, eta = 1 if zone == "DK2" else 0.2, battery.efficiency
    assert (1.34 * n + d_up + 0.2 * d_down + up + other * down + sell).max() <= (
        settings.power_mw[0] + 1e-6
    )
    assert (1.34 * n + d_down + 0.2 * d_up + down + other * up + buy).max() <= (
        settings.power_mw[1] + 1e-6
    )
    soc = battery.start_mwh + np.append(0, np.cumsum(eta * buy - sell / eta) / 4)
    for at in (soc[:-1], soc[1:]):
        assert (at - (n + d_up / 3 + up) / eta).min() >= battery.min_soc_mwh - 1e-6
        assert (at + (n + d_down / 3 + down) * eta).max() <= battery.energy_mwh + 1e-6
    assert soc[-1] == pytest.approx(settings.end_mwh, abs=0.051)


SITES = [
    gates(),
    gates(step_minutes=15),
    gates(Battery(power_mw=1, energy_mwh=2.4, inverter_loss=0.05)),
    gates(Battery(power_mw=45, energy_mwh=50, min_soc_mwh=5), export_limit_mw=30),
    gates(replace(LARGE, start_soc_mwh=3), end_soc_mwh=9, unavailable="10:00/14:00"),
    gates(cycles_per_day=0.3),
    gates(markets=("fcr_n", *MFRR)),
]


@pytest.mark.parametrize(("site", "strategy"), list(product(range(len(SITES)), ["best", "simple"])))
def test_no_set_of_awards_oversells_the_battery(by_quarter, site, strategy):
    settings, rng = SITES[site], np.random.default_rng(site)
    day = [DAY, date(2021, 3, 28), date(2021, 10, 31)][site % 3]
    data = replace(by_quarter, zone=["SE3", "DK2"][site % 2])
    morning = bid(data, day, strategy, settings)
    offers = morning.bids
    assert len(offers) and set(offers["market"]) <= set(MFRR)
    check_backed(pd.concat([offers, morning.counts_on]), settings, data.zone, day)
    for share in (0, 0.5, 1):
        won = offers[rng.random(len(offers)) < share]
        later = bid(data, day, strategy, settings, won=won)
        assert not set(later.bids["market"]) & set(MFRR)
        check_backed(pd.concat([won, later.bids]), settings, data.zone, day)
        assert later.expected_cycles <= (settings.cycles_per_day or np.inf) + 1e-6


def scrambled(data, columns, since):
    prices, within = data.prices.copy(), data.within_hour.copy()
    prices.loc[since:, columns] = 3 * prices.loc[since:, columns][::-1].to_numpy() + 7
    within.loc[since:, within.columns.intersection(columns)] *= -2
    return replace(data, prices=prices, within_hour=within)


@pytest.mark.parametrize("strategy", ["best", "simple", "persistence"])
def test_neither_round_sees_a_later_price(by_quarter, strategy):
    def bids(data):
        result = run_backtest(data, DAY, DAY, strategy, gates(step_minutes=15)).bids[strategy]
        is_early = result["market"].isin(MFRR)
        return rows(result[is_early]), rows(result[~is_early])

    morning, later = bids(by_quarter)
    other = scrambled(by_quarter, ["spot", *FCR], midnight(DAY))
    other = scrambled(other, ["regulating_up", "regulating_down", "imbalance"], midnight(DAY, -1))
    other = scrambled(other, list(MFRR), midnight(DAY, 1))
    hz = other.frequency
    other = replace(other, frequency=hz.where(hz.index < midnight(DAY, -1), 100 - hz))
    assert bids(other) == (morning, later)
    again, changed = bids(scrambled(by_quarter, list(MFRR), midnight(DAY)))
    assert again == morning and changed != later


def test_a_strategy_of_ones_own_learns_only_the_days_mfrr_prices(by_quarter):
    seen, ask = [], by_quarter.prices.loc[HOURS, "mfrr_up"].median()

    def mine(known, day, settings):
        seen.append(new := known.prices[midnight(day) :].dropna(axis=1, how="all"))
        assert known.frequency.index[-1] < midnight(day, -1)
        if new.empty:
            return pd.DataFrame(
                {"time": HOURS, "market": "mfrr_up", "size_mw": 8.0, "price_eur": ask}
            )
        free = new.index[new["mfrr_up"] < ask]
        return pd.DataFrame({"time": free, "market": "fcr_n", "size_mw": 7.0, "price_eur": 0.0})

    ledger = run_backtest(by_quarter, DAY, DAY, mine, gates()).ledgers["mine"]
    assert seen[0].empty and seen[1].equals(by_quarter.prices.loc[HOURS, list(MFRR)])
    assert set(zip(ledger["mfrr_up_mw"], ledger["fcr_n_mw"], strict=True)) == {(8, 0), (0, 7)}

    def careless(known, day, settings):
        both = {"time": HOURS.repeat(2), "market": ["mfrr_up", "fcr_n"] * 24}
        return pd.DataFrame(both).assign(size_mw=7.0, price_eur=0.0)

    with pytest.raises(BessmmError, match="do not fit beside the mFRR that was won"):
        run_backtest(by_quarter, DAY, DAY, careless, gates())


def test_a_backtest_is_the_two_rounds_and_hindsight_is_unchanged(by_quarter):
    names, settings = ["best", "simple", "hindsight"], gates(step_minutes=15)
    result = run_backtest(by_quarter, DAY, DAY, names, settings)
    at_once = run_backtest(by_quarter, DAY, DAY, names, replace(settings, gates=False))
    assert result.bids["hindsight"].equals(at_once.bids["hindsight"])
    for name in names[:2]:
        offers = bid(by_quarter, DAY, name, settings).bids
        won = accepted(offers, by_quarter)
        assert 0 < len(won) < len(offers)
        later = bid(by_quarter, DAY, name, settings, won=won).bids
        without_gates = bid(by_quarter, DAY, name, replace(settings, gates=False), won=won).bids
        assert later.equals(without_gates)
        both = pd.concat([offers, later])
        assert sorted(rows(both)) == sorted(rows(result.bids[name]))
        assert settle_bids(both, by_quarter, settings).equals(result.ledgers[name])


def test_a_resumed_backtest_keeps_the_steps_in_their_order(by_quarter, tmp_path):
    def stepped(known, day, settings):
        offers = {"market": "mfrr_up", "size_mw": [5.0, 1.0], "price_eur": [1.0, 2.0]}
        return pd.DataFrame(offers).assign(time=HOURS[0])

    first, again = (
        run_backtest(by_quarter, DAY, DAY, [stepped, "best"], gates(), out=tmp_path).bids
        for _ in range(2)
    )
    assert again["stepped"]["price_eur"].tolist() == [1, 2]
    assert again["best"].equals(first["best"])


def test_simple_asks_what_its_fcr_earned_and_holds_that_in_the_rest(calm):
    data = replace(calm, prices=calm.prices.assign(fcr_n=20.0, mfrr_up=12.0))
    settings = gates(replace(LOSSLESS, energy_mwh=40), markets=("fcr_n", "mfrr_up"))
    offers = bid(data, DAY, "simple", settings)
    assert rows(offers.bids) == [(h, "mfrr_up", 10, 7.4 * 20 / 10) for h in range(24)]
    assert offers.expected_profit_eur == pytest.approx(24 * 7.4 * 20)  # they would never have won
    later = bid(data, DAY, "simple", settings, won=awards((0, "mfrr_up", 10), (1, "mfrr_up", 4)))
    assert rows(later.bids)[:2] == [(1, "fcr_n", 4.4, 0), (2, "fcr_n", 7.4, 0)]
    assert later.expected_profit_eur == pytest.approx((4.4 + 22 * 7.4) * 20)


def test_simple_with_no_mfrr_to_offer_does_not_say_that_it_holds_nothing(calm, noticed):
    data = replace(calm, prices=calm.prices.assign(fcr_n=20.0, mfrr_up=0.0))
    settings = gates(markets=("fcr_n", "mfrr_up"))
    assert bid(data, DAY, "simple", settings).bids.empty
    assert len(bid(data, DAY, "simple", settings, won=awards()).bids) == 24
    assert not noticed("simple_idle")


def test_settlement_takes_steps_and_refuses_what_does_not_fit_beside_the_awards(calm):
    prices = calm.prices.assign(fcr_n=20.0, mfrr_up=12.0)
    data, settings = replace(calm, prices=prices), gates(LOSSLESS, markets=None)

    def settled(*bids, settings=settings):
        table = pd.DataFrame(bids, columns=["market", "size_mw", "price_eur"]).assign(time=HOURS[0])
        return settle_bids(table, data, settings)["profit_eur"].sum()

    ladder = ("mfrr_up", 4, 10), ("mfrr_up", 6, 15)
    assert settled(*ladder, ("fcr_n", 4.4, 0)) == pytest.approx(4 * 12 + 4.4 * 20)
    with pytest.raises(BessmmError, match="mFRR that won, they need 10.03 MW.* --won file"):
        settled(*ladder, ("fcr_n", 4.5, 0))
    with pytest.raises(BessmmError, match="need 11 MW"):
        settled(*ladder, ("mfrr_up", 1, 99))
    with pytest.raises(BessmmError, match="give --gates"):
        settled(*ladder, settings=replace(settings, gates=False))


@pytest.mark.parametrize(
    ("market", "size_mw", "days_later", "message"),
    [
        ("fcr_n", 1, 365, "none for 2022-06-10. Check the day"),
        ("mfrr_up", 1, 365, "none for 2022-06-10. Check the day"),
        ("fcr_n", 0, 0, r"22:00 UTC \(00:00 CEST\).* Drop the row"),
        ("fcr_n", 7, 0, "downward .* import_limit_mw is 6"),
    ],
)
def test_a_refused_bid_gets_a_cure_that_works(by_quarter, market, size_mw, days_later, message):
    one = {"time": hours_of(DAY + timedelta(days_later))[:1], "market": market, "size_mw": size_mw}
    site = gates(export_limit_mw=7, import_limit_mw=6)
    with pytest.raises(BessmmError, match=message):
        settle_bids(pd.DataFrame(one).assign(price_eur=0.0), by_quarter, site)


def test_awards_are_held_though_mfrr_is_neither_named_nor_priced(made_up):
    won, settings = (
        awards((5, "mfrr_up", 10), (5, "mfrr_down", 0)),
        gates(markets=None, gates=False),
    )
    plan = bid(made_up, DAY, "best", settings, won=won)
    check_backed(pd.concat([won, plan.bids]), settings, "DK2")
    labels = plan_figure(plan, DAY, settings).legends[0].get_texts()
    assert "mFRR up (won)" in [label.get_text() for label in labels]


def test_a_changed_model_binds_both_rounds(by_quarter):
    def little(m):
        m.cap = pyo.Constraint(m.H, rule=lambda m, h: m.bid_mw[h, "mfrr_up"] <= 3)

    bids = run_backtest(by_quarter, DAY, DAY, "best", gates(), extend=little).bids["best"]
    assert bids.query("market == 'mfrr_up'").groupby("time")["size_mw"].sum().max() == 3


@pytest.mark.parametrize(
    ("won", "strategy", "message"),
    [
        (awards((3, "fcr_n", 1)), "best", "Keep only mfrr_up and mfrr_down"),
        (
            awards((3, "mfrr_up", 1.5)),
            "best",
            "03:00 CEST is 1.5 MW. Give 0 or more, in steps of 1",
        ),
        (awards((3, "mfrr_up", -1)), "best", "Give 0 or more"),
        (
            awards((3, "mfrr_up", 6), (3, "mfrr_up", 6)),
            "best",
            "03:00 CEST: .*12 MW.*has 10 MW. Check",
        ),
        (awards((0, "mfrr_up", 10)), "best", "from 10.53 to 18 MWh.* --start-soc-mwh"),
        (awards((23, "mfrr_down", 10)), "best", "from 0 to 8.5 MWh.* --end-soc-mwh"),
        (awards((0, "mfrr_down", 9), (0, "mfrr_up", 1), (1, "mfrr_up", 10)), "best", "No trades"),
        (awards((3, "mfrr_up", 1)).assign(minutes=15), "best", "one row for each hour"),
        (awards((9, "mfrr_up", 10)), "simple", "Use --strategy best"),
        (awards((9, "mfrr_up", 8)), "yesterday", "do not fit beside"),
        (awards((3, "mfrr_up", 1)).assign(time=HOURS[-1] + pd.Timedelta("1h")), "best", "not on"),
        (awards((3, "mfrr_up", 1)).drop(columns="size_mw"), "best", "need the columns"),
        ([1], "best", "cannot be a list"),
    ],
)
def test_bad_awards_are_refused(by_quarter, won, strategy, message):
    with pytest.raises(BessmmError, match=message):
        bid(by_quarter, DAY, strategy, gates(), won=won)


def test_gates_need_todays_market_and_mfrr(by_quarter, made_up, noticed):
    with pytest.raises(BessmmError, match="cannot use --gates. Add --rules current"):
        Settings(gates=True)
    with pytest.raises(BessmmError, match="cannot use --won. Add --rules current"):
        bid(by_quarter, DAY, won=awards())
    for data, markets, notice in [
        (by_quarter, None, ("no_effect", "--gates")),
        (made_up, "all", ("market_not_bid", "all bids 1")),
    ]:
        plans = [bid(data, DAY, "best", gates(markets=markets, gates=on)) for on in (True, False)]
        assert plans[0].bids.equals(plans[1].bids) and noticed(*notice)


def test_a_day_on_the_command_line(bessmm, by_quarter, tmp_path):
    write_csv(by_quarter.prices[:"2021-06-12"], tmp_path / "prices.csv")
    write_csv(by_quarter.frequency["2021-05-01":"2021-06-12"][::3], tmp_path / "hz.csv")
    (tmp_path / "site.toml").write_text(
        'zone = "SE3"\nprices = "prices.csv"\nfrequency = "hz.csv"\nrules = "current"\n'
        'market = "all"\ngates = true\npower_mw = 10\nenergy_mwh = 18\n'
    )
    code, out, _ = bessmm(f"bid --site site.toml --day {DAY} --out offers.csv --plot offers.png")
    offers = read_bids(tmp_path / "offers.csv")
    assert not code and "--won FILE" in out and f"{offers['price_eur'].max():.2f}" in out
    accepted(offers, by_quarter).to_csv(tmp_path / "won.csv", index=False, sep=";")
    code, out, _ = bessmm(f"bid --site site.toml --day {DAY} --won won.csv --out later.csv")
    assert not code and "mFRR up (won)" in out
    assert not bessmm(f"backtest --site site.toml --start {DAY} --end {DAY} --out day")[0]
    both = read_bids(tmp_path / "day" / "best" / "bids.csv")
    assert sorted(rows(both)) == sorted(rows(offers) + rows(read_bids(tmp_path / "later.csv")))
    assert "later of FCR" in (tmp_path / "day" / "report.html").read_text("utf-8")

    settled = json.loads(bessmm("settle day/best/bids.csv --site site.toml --json")[1])
    summary = pd.read_csv(tmp_path / "day" / "summary.csv")
    assert settled["profit_eur"] == pytest.approx(summary["profit_eur"].item())
    assert "--gates" in bessmm("settle day/best/bids.csv --site site.toml --no-gates")[0]
    (tmp_path / "none.csv").write_text("time,end,market,size_mw\n")
    code, _, said = bessmm(f"bid --site site.toml --day {DAY} --won none.csv --out later.csv")
    assert not code and "Not read: 'end'" in said and "no awards" in said
