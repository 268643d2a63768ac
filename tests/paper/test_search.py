"""The search and the pruning: that they are in use, that they are right, and that it would show."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bessmm import Battery, BessmmError, Rules, Scenarios, Settings, optimize_bids
from bessmm.paper import model, relaxation, search, search_tables, solver
from bessmm.planning import highs
from bessmm.trading import replay
from bessmm.trading.market_designs import market_design

SLACK = {"delivery": "slack"}


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_the_shortcuts_are_for_this_model(rules):
    design = market_design(Settings(rules=rules))
    assert design.solver.MODEL_FINGERPRINT.model_is_as_shipped(), (
        "The model has changed, so its shortcuts are off. Once they know of the change, put "
        f"{design.solver.MODEL_FINGERPRINT.digest!r} in its fingerprint, and run these tests again."
    )


def best_rest_eur(day, first_hour, soc):
    """By trying everything: the most that the hours from `first_hour` on can earn."""
    best_eur, scenario = -np.inf, np.arange(len(soc))
    hours = day.hours[first_hour:]
    for options in product(*(range(len(hour.outcome)) for hour in hours)):
        now, earned_eur = soc, 0
        for hour, option in zip(hours, options, strict=True):
            won = scenario, hour.outcome[option]
            if (now < hour.lowest[won]).any() or (now > hour.highest[won]).any():
                break
            now, earned_eur = now + hour.change[won], earned_eur + hour.earned_eur[0, option].sum()
        else:
            best_eur = max(best_eur, earned_eur + day.end_value_eur(now[:, None]).sum())
    return best_eur


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_never_below_the_best_rest_of_the_day(random_case, monkeypatch, seed):
    monkeypatch.setattr(relaxation, "BOUND_CELLS", 15)  # coarse, so that every rounding shows
    case = random_case(1000 + seed, scenarios=1 + seed % 2, hours=3)
    settings = Settings(battery=Battery(wear_eur_per_mwh=[0, 0, 150][seed % 3]))
    m = model.build(case, settings)
    day = search_tables.tabulate(m.ladders, m.footprints, case, settings)
    tables = relaxation.bounds_eur(day, relaxation.tune_credits(day, 3))
    for hour, level in product(range(3), np.linspace(0.001, 0.999, 41)):
        bound_eur = tables[hour + 1][:, int(level * 15)].sum()
        assert bound_eur >= best_rest_eur(day, hour + 1, np.full(len(case), level)) - 1e-6


def slack_case(random_case, seed):
    """A small random case with slack, which varies all that the search has to know about."""
    case = random_case(1200 + seed, scenarios=1 + seed % 3, hours=3 + seed % 2, fcr_d_down=True)
    battery = Battery(
        energy_mwh=[1, 0.6][seed % 2],
        min_soc_mwh=[0, 0, 0.1][seed % 3],
        start_soc_mwh=[0.5, 0.1, 0.58, 0.2, 0.6][seed % 5],
        wear_eur_per_mwh=[0, 0, 0, 30][seed % 4],
    )
    rules = [["paper"], ["marginal_pricing", "fcr_d_down"], ["endurance"]][seed // 4 % 3]
    return case, Settings(
        battery=battery,
        rules=Rules.named(*rules),
        delivery="slack",
        end_soc=["free", "valued", "free", "fixed"][seed // 3 % 4],
        menu="single" if seed > 3 else "multi",
    )


@pytest.mark.parametrize("seed", range(36))
def test_with_slack_the_bound_is_never_below_the_proved_optimum(random_case, monkeypatch, seed):
    case, settings = slack_case(random_case, seed)
    m = model.build(case, replace(settings, gap=0))
    optimum = model.solve(m)  # by HiGHS alone
    assert optimum.status == "optimal"
    for cells in (7, 40, relaxation.BOUND_CELLS):  # on a coarse grid, every rounding shows
        monkeypatch.setattr(relaxation, "BOUND_CELLS", cells)
        day = search_tables.tabulate(m.ladders, m.footprints, case, settings)
        table = relaxation.bounds_eur(day, relaxation.tune_credits(day, 3))[0]
        bound_eur = table[:, min(int(day.start * cells), cells - 1)].sum()
        assert bound_eur >= optimum.expected_profit_eur - 1e-6
    plan = optimize_bids(case, settings)
    assert plan.expected_profit_eur <= optimum.expected_profit_eur + 1e-5
    reported_bound_eur = plan.expected_profit_eur + plan.gap * max(plan.expected_profit_eur, 1)
    assert reported_bound_eur >= optimum.expected_profit_eur - 1e-5
    assert plan.expected_profit_eur >= 0.98 * optimum.expected_profit_eur - 0.01


@pytest.mark.parametrize("seed", range(4))
def test_with_slack_the_whole_model_gives_the_bids_the_same_profit(random_case, seed):
    case = random_case(1300 + seed, scenarios=3, hours=8)
    settings = Settings(delivery="slack", end_soc=["valued", "free"][seed % 2], menu="multi")
    plan = optimize_bids(case, settings)
    m = model.build(case, replace(settings, gap=0))
    placed = {(case.hours.get_loc(b.time), b.market, b.size_mw): b for b in plan.bids.itertuples()}
    for (i, k), lots in m.reach.items():
        ladder = m.ladders[i]
        bid = placed.get((ladder.hour, ladder.market, ladder.lot_mw))
        lots.fix(int(bid is not None and k <= ladder.prices_eur.index(bid.price_eur)))
    assert plan.scenario_profit_eur == pytest.approx(model.solve(m).scenario_profit_eur, abs=1e-4)


def test_with_slack_a_rare_scenario_may_fail_for_the_sake_of_the_others():
    # At 49.5 Hz, 0.9 MW of FCR-D would draw 1 MWh from a battery that holds 0.5. So a firm plan
    # cannot bid. With slack it earns 0.9 MW x 20 EUR in the nine cases out of ten that are calm.
    hz = np.array([50, 49.5])[:, None, None] * np.ones((2, 1, 60))
    case = Scenarios.from_prices(hz, [0.9, 0.1], fcr_d_up=[[20], [20]])
    assert optimize_bids(case, Settings(end_soc="free")).bids.empty
    plan = optimize_bids(case, Settings(delivery="slack", end_soc="free"))
    assert plan.scenario_profit_eur == pytest.approx([18, 0])
    assert plan.status == "optimal"


def test_with_slack_highs_never_chooses_among_bids(random_case, monkeypatch):
    def compile_model(m, real=highs.compile_model):
        assert len(m.S) == 1
        assert all(lots.fixed for lots in m.reach.values())
        return real(m)

    monkeypatch.setattr(highs, "compile_model", compile_model)
    plan = optimize_bids(random_case(1400, scenarios=5, hours=24), Settings(delivery="slack"))
    assert len(plan.bids) > 12


@pytest.mark.parametrize("seed", range(4))
def test_a_whole_day_is_priced_as_the_model_prices_it(random_case, seed, monkeypatch):
    case = random_case(1100 + seed, scenarios=3, hours=24)
    settings = Settings(
        battery=Battery(wear_eur_per_mwh=seed), end_soc=["valued", "free"][seed % 2]
    )
    built = []
    monkeypatch.setattr(solver, "_solved", Counter())
    monkeypatch.setattr(solver, "_checked", lambda m, *_, **__: built.append(m))
    plans = [optimize_bids(case, settings) for _ in range(2)]
    assert len(built) == 1  # the first is a spot check, and the second needs no model
    for plan in plans:
        ledgers = [replay(plan.bids, case.only(s), settings) for s in range(3)]
        assert plan.scenario_profit_eur == pytest.approx([x["profit_eur"].sum() for x in ledgers])


def test_pruning_keeps_the_best_paid_of_the_prices_that_move_no_energy():
    case = Scenarios.from_prices(fcr_d_up=[[10], [24], [26]])
    kept = solver.prune_bid_prices(case, Settings(), {})["fcr_d_up"]
    assert kept[np.isfinite(kept)].tolist() == [24]
    for settings in (
        Settings(risk_weight=0.5),
        Settings(delivery="slack"),
        Settings(rules=Rules(endurance=True)),
    ):
        assert solver.prune_bid_prices(case, settings, {}) == {}


@pytest.mark.parametrize(
    "fault, settings, words",
    [
        (lambda found: {"profit_eur": found.profit_eur + 0.1}, {}, "values the bids at"),
        (lambda found: {"rungs": [(i, 0) for i in range(4)]}, {}, "forbids the search's bids"),
        (lambda found: {"bound_eur": found.profit_eur - 1}, {"risk_weight": 0.5}, "the bound"),
        (lambda found: {"profit_eur": found.profit_eur + 0.1}, SLACK, "values the bids at"),
        (lambda found: {"bound_eur": found.profit_eur - 1}, SLACK, "the bound"),
    ],
)
def test_a_search_that_disagrees_with_the_model_is_an_error(monkeypatch, fault, settings, words):
    def faulty(*arguments, real=search.search):
        found = real(*arguments)
        return replace(found, **fault(found))

    monkeypatch.setattr(search, "search", faulty)
    case = Scenarios.from_prices(spot=[0, 0], fcr_n=[20, 20], fcr_d_up=[15, 15])
    with pytest.raises(BessmmError, match=f"disagree.*{words}"):
        optimize_bids(case, Settings(**settings))
    # The cure that the message gives.
    plan = optimize_bids(case, Settings(**settings), extend=lambda model: None)
    assert plan.expected_profit_eur == pytest.approx(36)


def test_a_window_on_the_grid_covers_every_real_move():
    rng, cells = np.random.default_rng(0), 9
    furthest = rng.uniform(0, 0.5, (2, 1, 30)) * np.reshape([-1, 1], (2, 1, 1))
    windows = search_tables.Windows(furthest, np.zeros(furthest.shape))
    table = rng.uniform(0, 1, (1, cells))
    best = relaxation._best_in_window(table[:, None], windows, cells)[0]
    for outcome, soc in product(range(30), np.linspace(0.001, 0.999, 50)):
        reached = (soc + np.linspace(*furthest[:, 0, outcome], 50)).clip(0, 0.999)
        assert best[outcome, int(soc * cells)] >= table[0, (reached * cells).astype(int)].max()
