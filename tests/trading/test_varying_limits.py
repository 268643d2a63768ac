"""Limits that vary with time: the file, the plan and the replay, on synthetic data."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    Scenarios,
    Settings,
    bid,
    import_files,
    load_site,
    optimize_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.clock import hours_of, quarters_of
from bessmm.current.settlement.controller import Controller
from bessmm.data.limits import load_limits
from bessmm.plots.plan import plan_figure

DAY, NEXT_DAY = "2021-06-09", "2021-06-10"
QUARTERS = quarters_of(hours_of(date(2021, 6, 9), 2))
INF = np.inf
# The MW up and down that one MW of each bid may be asked for, by the markets' definitions.
ASKED_MW = {
    "spot_sell": (1, 0),
    "spot_buy": (0, 1),
    "fcr_n": (1, 1),
    "fcr_d_up": (1, 0),
    "fcr_d_down": (0, 1),
    "mfrr_up": (1, 0),
    "mfrr_down": (0, 1),
}


@pytest.fixture
def site(tmp_path):
    """Gives a maker of settings for a battery of 4 MW, from its limits as lines or a table."""

    def make(limits, **more):
        path = tmp_path / "limits.csv"
        if isinstance(limits, pd.DataFrame):
            limits.rename_axis("time").to_csv(path)
        else:
            path.write_text("\n".join(limits))
        battery = Battery(power_mw=4, energy_mwh=8)
        return Settings(**{"rules": "current", "battery": battery, "limits": path} | more)

    return make


def first_hours_mw(settings):
    """The export and the import limit in the eight quarter-hours from midnight."""
    return load_limits(settings).grid_mw(QUARTERS[:8]).T.tolist()


@pytest.mark.parametrize(
    "lines",
    [
        ["time,export_limit_mw", "2021-06-08T22:00Z,0", "2021-06-08T23:00Z,1.5"],
        ["Time (CET);Export limit (MW)", "2021-06-09 00:00;0", "2021-06-09 01:00;1,5"],
        ["time UTC\texport_limit_kw", "2021-06-08 23:00\t1500", "2021-06-08 22:00\t0"],
    ],
)
def test_the_file_is_read_like_prices_and_zero_is_a_limit(site, lines):
    assert first_hours_mw(site(lines)) == [[0] * 4 + [1.5] * 4, [INF] * 8]


def test_a_workbook_is_read(site, tmp_path):
    table = pd.DataFrame({"time (CET)": [pd.Timestamp(DAY)], "import_limit_mw": [0]})
    table.to_excel(tmp_path / "limits.xlsx", index=False)
    settings = replace(site([]), limits=tmp_path / "limits.xlsx")
    assert first_hours_mw(settings) == [[INF] * 8, [0] * 4 + [INF] * 4]


def test_the_lowest_limit_applies_and_an_empty_cell_is_none(site):
    table = pd.DataFrame(
        {"export_limit_mw": [1, 5, None, 2], "import_limit_mw": None}, QUARTERS[:4]
    )
    table.iloc[0, 1] = 2
    settings = site(table, export_limit_mw=3, unavailable="01:45/02:00")
    assert first_hours_mw(settings) == [[1, 3, 3, 2, 3, 3, 3, 0], [2] + [INF] * 6 + [0]]


def test_a_row_may_have_an_end(site):
    lines = ["time,end,export_limit_mw", "2021-06-08T22:15Z,2021-06-08T23:30Z,1"]
    assert first_hours_mw(site(lines))[0] == [INF, 1, 1, 1, 1, 1, INF, INF]


def test_shorter_rows_give_their_lowest_value_and_never_their_mean(site):
    times = pd.date_range(QUARTERS[0], periods=6, freq="10min")
    settings = site(pd.DataFrame({"export_limit_mw": [4, 1, 4, 3, 4, 4]}, times))
    assert first_hours_mw(settings)[0][:4] == [1, 1, 3, 4]
    assert import_files(settings.limits)[0]["export_limit_mw"].tolist() == [1]


@pytest.mark.parametrize("rows", [[], ["2021-06-08T22:00Z,"]])
def test_a_file_without_values_limits_nothing(site, rows):
    assert first_hours_mw(site(["time,export_limit_mw", *rows])) == [[INF] * 8] * 2


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["time,import_limit_mw", "2021-06-09T00:00Z,-2"], "line 2: import_limit_mw is -2"),
        (["time,export_limit_mw", "2021-06-09T00:00Z,low"], "line 2: 'low' .* not a number"),
        (["time,export_limit_mw", "2021-06-09 00:00,1"], "line 2: the time has no time zone"),
        (["time,room", "2021-06-09T00:00Z,1"], "export_limit_mw or import_limit_mw or both"),
        (["time,spot", "2021-06-09T00:00Z,1"], "holds only spot"),
    ],
)
def test_a_bad_file_is_refused(site, made_up, lines, cause):
    with pytest.raises(BessmmError, match=cause):
        bid(made_up, DAY, "simple", site(lines))


def test_a_missing_file_and_the_papers_rules_are_refused(made_up, tmp_path):
    with pytest.raises(BessmmError, match="absent.csv"):
        bid(made_up, DAY, "simple", Settings(rules="current", limits=tmp_path / "absent.csv"))
    with pytest.raises(BessmmError, match="cannot use --limits"):
        Settings(limits="limits.csv")
    with pytest.raises(BessmmError, match="path of a limits file"):
        Settings(rules="current", limits=4)


def test_a_day_solved_by_hand(site):
    # The dearest hour has a quarter of 1 MW, so only 1 MWh is sold then, and the other 2 MWh that
    # the first hour lets in are sold at 60. Nothing may be bought in the last and cheapest hour.
    scenarios = Scenarios.from_prices(spot=[10, 100, 60, 5])
    export_mw, import_mw = np.full((2, 16), 4.0)
    export_mw[6], import_mw[:4], import_mw[8:] = 1, 3, 0
    table = pd.DataFrame({"export_limit_mw": export_mw, "import_limit_mw": import_mw})
    battery = Battery(power_mw=4, energy_mwh=8, inverter_loss=0)
    settings = site(table.set_axis(quarters_of(scenarios.hours)), battery=battery, gap=0)
    bids = optimize_bids(scenarios, replace(settings, end_soc="free")).bids
    assert bids[["market", "size_mw"]].round(6).to_numpy().tolist() == [
        ["spot_buy", 3],
        ["spot_sell", 1],
        ["spot_sell", 2],
    ]


def random_limits(seed):
    """Limits by the quarter-hour that often bind, are sometimes 0, and are sometimes absent."""
    rng = np.random.default_rng(seed)
    mw = rng.choice([0, 1.25, 2, 3, 3, 6, np.nan], (len(QUARTERS) // 8, 2)).repeat(8, axis=0)
    mw *= rng.choice([1, 0.5], mw.shape, p=[0.9, 0.1])
    return pd.DataFrame(mw, QUARTERS, ["export_limit_mw", "import_limit_mw"])


def assert_bids_fit(bids, table):
    needed_mw = np.zeros(table.shape)
    for row in bids.itertuples():
        first, quarters = QUARTERS.get_loc(row.time), getattr(row, "minutes", 60) // 15
        needed_mw[first : first + quarters] += np.multiply(ASKED_MW[row.market], row.size_mw)
    assert needed_mw.any() and (needed_mw <= table.fillna(INF).to_numpy() + 1e-6).all()


@pytest.fixture
def traces(monkeypatch):
    """Gives the list to which every run of the controller adds its minutes."""
    found, run = [], Controller.run
    monkeypatch.setattr(Controller, "run", lambda *a: found.append(run(*a)) or found[-1])
    return found


def test_neither_the_plan_nor_the_replay_exceeds_the_limits(site, by_quarter, traces):
    strategies = [
        "best",
        "simple",
        "persistence",
        "hindsight",
        "yesterday",
        "recent",
        "gam",
        "best",
    ]
    replays, mfrr_eur = [], 0
    for seed, strategy in enumerate(strategies):
        table = random_limits(seed)
        battery = Battery(power_mw=4, energy_mwh=[4, 8][seed % 2])
        step_minutes = [15, 60, 15][seed % 3]
        settings = site(table, battery=battery, markets="all", step_minutes=step_minutes, gap=0.05)
        result = run_backtest(
            by_quarter, DAY, NEXT_DAY, strategy, settings, workers=1, hindsight=False
        )
        assert_bids_fit(result.bids[strategy], table)
        replays.append(trace := traces[-1])
        export_mw, import_mw = table.fillna(INF).to_numpy().repeat(15, axis=0).T
        # The controller cuts off at the limit. What it is asked for must fit without that too.
        asked_mw = sum(trace.asked_mw.values()) + trace.nem_mw + trace.extra_mw
        assert ((-import_mw <= trace.delivered_mw) & (trace.delivered_mw <= export_mw)).all()
        assert np.allclose(asked_mw, asked_mw.clip(-import_mw, export_mw), atol=1e-6)
        mfrr_eur += result.ledgers[strategy].filter(regex="mfrr.*_eur").abs().sum().sum()
    assert any(trace.nem_mw.any() for trace in replays) and mfrr_eur > 0
    assert any(np.any(trace.asked_mw.get("mfrr_up", 0)) for trace in replays)
    assert max(np.abs(trace.extra_mw).max() for trace in replays) > 1  # a recovery trade


@pytest.mark.parametrize("strategy", ["best", "simple"])
def test_both_gates_keep_to_the_limits(site, by_quarter, strategy):
    table = random_limits(0)
    settings = site(table, markets="all", gates=True, gap=0.05)
    offers = bid(by_quarter, DAY, strategy, settings).bids
    assert_bids_fit(offers, table)
    won = offers[["time", "market", "size_mw"]][::2]
    later = bid(by_quarter, DAY, strategy, settings, won=won).bids
    assert_bids_fit(pd.concat([won, later]), table)
    with pytest.raises(BessmmError, match="limit"):
        bid(by_quarter, DAY, strategy, site(table.fillna(0) * 0, markets="all"), won=won)


def test_one_notice_counts_the_times_without_a_row(site, made_up, noticed):
    settings = site(pd.DataFrame({"export_limit_mw": 2.0}, QUARTERS[40:-8]))
    run_backtest(made_up, DAY, NEXT_DAY, ["simple", "yesterday"], settings, workers=1)
    [notice] = noticed("limit_not_applied")
    assert "export_limit_mw 48" in notice


def test_workers_use_the_limits_without_the_file(site, made_up):
    settings = load_limits(site(table := random_limits(1)))
    Path(settings.limits).unlink()
    result = run_backtest(made_up, DAY, NEXT_DAY, "simple", settings, workers=2, hindsight=False)
    assert_bids_fit(result.bids["simple"], table)


def test_a_backtest_resumes_only_with_the_same_limits(site, made_up, tmp_path, noticed):
    def run(table):
        more = {"workers": 1, "hindsight": False, "out": tmp_path / "out"}
        run_backtest(made_up, DAY, DAY, "simple", site(table), **more)

    run(table := pd.DataFrame({"export_limit_mw": 2.0}, QUARTERS))
    table.iloc[-1] = 0  # on the day after the backtest
    run(table)
    assert noticed("resuming")
    table.iloc[0] = 0
    with pytest.raises(BessmmError, match="other limits"):
        run(table)


def test_settlement_refuses_a_bid_above_the_limit_of_a_site_file(site, made_up, tmp_path):
    site(pd.DataFrame({"export_limit_mw": [1, 1, 0.5, 1]}, QUARTERS[:4]))
    write_csv(made_up.prices.loc["2021-06-08":NEXT_DAY], tmp_path / "prices.csv")
    lines = ['zone = "DK1"', 'rules = "current"', 'prices = "prices.csv"', 'limits = "limits.csv"']
    (tmp_path / "site.toml").write_text("\n".join(lines))
    data, settings = load_site(tmp_path / "site.toml")
    sale = {"time": QUARTERS[:1], "market": "spot_sell", "size_mw": 0.6, "price_eur": 0.0}
    with pytest.raises(BessmmError, match="export_limit_mw is 0.5 MW"):
        settle_bids(pd.DataFrame(sale), data, settings)


def test_settling_and_drawing_read_the_file_themselves(site, made_up, noticed):
    settings = site(pd.DataFrame({"export_limit_mw": 2.0}, QUARTERS[8:]))
    plan = bid(made_up, DAY, "simple", settings)
    assert settle_bids(plan.bids, made_up, settings)["profit_eur"].sum() > 0
    assert len(noticed("limit_not_applied", "export_limit_mw 8")) == 2
    assert plan_figure(plan, DAY, settings).axes
