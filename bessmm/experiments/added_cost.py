"""Work out what a cost that a user added to the optimiser comes to on a day as it really went.

A reader of the book can pass a function as `extend=`, which changes the Pyomo model before it is
solved, for example to charge for time spent at a high state of charge (SOC). The bids are then
settled by a replay of the real day, whose result is a *ledger*: a table of energy and money by
hour. The replay knows nothing of the added cost, so a plan that avoids the cost would seem to earn
less than one that ignores it.

To compare the two fairly, we hand the reader's function a small model in which the SOC and the bids
are fixed at what really happened, and read off how much it takes from the profit. The optimisation
chapters and `trading_weeks` use this. In the model, `s` is the scenario, `h` the hour and `k` the
market.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from bessmm.clock import MARKET_TIME
from bessmm.data import MarketData
from bessmm.notices import Kind, Notices, warn
from bessmm.planning import highs
from bessmm.planning.objective import Model
from bessmm.planning.request import Extension, markets_to_bid
from bessmm.scenarios import Scenarios
from bessmm.scenarios.columns import columns_on_offer
from bessmm.scenarios.real import observe_day
from bessmm.settings import Settings

ROUNDING_EUR = 1e-6  # a smaller amount is only a rounding error
UNKNOWN = "What extend= costs on the settled days is unknown, so it is left blank."


class _ModelAccessed(BaseException):
    """Raised when a function first uses the dummy model, `_ModelProbe`.

    It is not an `Exception`, so that an `except Exception` in the reader's function cannot catch
    it.
    """


class _ModelProbe:
    """A dummy model that stops a function as soon as it reads or sets any attribute."""

    def __getattribute__(self, *arguments: Any) -> Any:
        """Raise `_ModelAccessed`, whichever attribute was asked for."""
        raise _ModelAccessed

    __setattr__ = __getattribute__


def changes_model(extend: Extension | None) -> bool:
    """Return whether an `extend=` function reads or changes the model that it is given.

    The chapters define such a function with an empty body, for the reader to fill in. While it does
    nothing it can be left out, which lets the optimiser use its fast search.

    Parameters
    ----------
    extend : function or None
        A function of the Pyomo model. It is called once, on a dummy.

    Returns
    -------
    bool
        False for None, and for a function that never uses its argument. True otherwise, and also if
        the call raises a `TypeError`.
    """
    try:
        if extend is not None:
            extend(_ModelProbe())
    except (_ModelAccessed, TypeError):  # the optimiser explains what is wrong with such a function
        return True
    return False


def added_cost_eur(
    extend: Extension | None,
    bids: pd.DataFrame,
    ledger: pd.DataFrame,
    data: MarketData | Scenarios,
    settings: Settings,
) -> float:
    """Return how much the cost that `extend` adds takes from one settled day's profit.

    A constraint that `extend` adds costs nothing here, even if the day broke it. Any variables that
    it adds take their most profitable values.

    Parameters
    ----------
    extend : function or None
        The function that changes the Pyomo model, as passed to `bid`.
    bids : DataFrame
        The day's bids, with the columns `time`, `market` and `size_mw`.
    ledger : DataFrame
        The hourly result of settling those bids.
    data : MarketData or Scenarios
        The market data that the bids were settled on, or the one scenario that they were replayed
        in.
    settings : Settings
        The battery and the market rules that the bids were settled with.

    Returns
    -------
    float
        The cost in EUR, which is 0 if `extend` does nothing. It is NaN, with a notice, if the cost
        cannot be worked out. That happens under rules with energy management, if `extend` reads a
        part of the model that a ledger has no values for, or if the variables that it adds cannot
        meet its constraints on this day.
    """
    if extend is None or not changes_model(extend):
        return 0.0
    if settings.rules.energy_management:
        warn(
            f"{UNKNOWN} It can be worked out only under the paper's market design.", Kind.EXPERIMENT
        )
        return np.nan
    if isinstance(data, MarketData):
        day = ledger.index[0].tz_convert(MARKET_TIME).date()
        data = observe_day(
            data, day, columns_on_offer(data, day, settings, Notices()), Notices()
        ).scenarios
    model = _settled_model(bids, ledger, data, settings)
    settled = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    try:
        extend(model)
        for variable, value in settled:  # undo any change that the function made to these values
            variable.fix(value, skip_validation=True)
        cost_eur = float(ledger["profit_eur"].sum() - _best_objective_eur(model))
        _warn_of_pitfalls(model, cost_eur)
        return cost_eur
    except AttributeError as error:
        warn(f"{UNKNOWN} A ledger has no values for model.{error.name}.", Kind.EXPERIMENT)
    except highs.Infeasible:
        warn(
            f"{UNKNOWN} On some days, what happened does not fit its constraints.", Kind.EXPERIMENT
        )
    return np.nan


def _warn_of_pitfalls(model: Model, cost_eur: float) -> None:
    """Give a notice for each way in which the planned and the settled cost may not be comparable.

    One is a cost that was taken from the objective but not from the profit. The other is slack
    delivery, under which a plan may leave energy undelivered.
    """
    if abs(pyo.value(model.objective - model.profit[0])) > ROUNDING_EUR:
        warn(
            "extend= changes the objective and not the profit, so every planned profit is before "
            "your cost. To have it counted, subtract it from model.profit[s].expr instead.",
            Kind.EXPERIMENT,
        )
    if model.settings.delivery == "slack" and abs(cost_eur) > ROUNDING_EUR:
        warn(
            "Under slack delivery, a plan can avoid your cost by leaving energy undelivered. The "
            "replay delivers all it can, so the cost may come out far higher than planned. If it "
            'does, try delivery="firm".',
            Kind.EXPERIMENT,
        )


def _settled_model(
    bids: pd.DataFrame, ledger: pd.DataFrame, real: Scenarios, settings: Settings
) -> Model:
    """Return a Pyomo model of the settled day, with the parts that an `extend=` function may use.

    Its only scenario is the real day. The state of charge, the bid sizes, the failed hours and the
    profit have the values in `bids` and `ledger`.
    """
    size_mw = bids.groupby(["time", "market"])["size_mw"].sum().to_dict()
    soc_mwh = [settings.battery.start_mwh, *ledger["soc_mwh"]]

    m = pyo.ConcreteModel()
    m.scenarios, m.settings = real, settings
    m.S = pyo.Set(initialize=[0])
    m.H = pyo.Set(initialize=range(len(ledger)))
    m.M = pyo.Set(initialize=markets_to_bid(real, settings))
    m.soc = pyo.Var(m.S, range(len(soc_mwh)), initialize=lambda m, s, h: soc_mwh[h])
    m.bid_mw = pyo.Var(m.H, m.M, initialize=lambda m, h, k: size_mw.get((real.hours[h], k), 0))
    m.failed = pyo.Var(m.S, m.H, initialize=lambda m, s, h: float(ledger["failed"].iloc[h]))
    m.profit = pyo.Expression(m.S, initialize=float(ledger["profit_eur"].sum()))
    m.objective = pyo.Objective(expr=m.profit[0], sense=pyo.maximize)
    return m


def _best_objective_eur(model: Model) -> float:
    """Return the model's objective in EUR, with any variables that are not fixed at their best."""
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()
    model.objective.activate()
    if not _has_free_variables(model.objective.expr):
        return pyo.value(model.objective)
    for constraint in model.component_data_objects(pyo.Constraint):
        if not _has_free_variables(constraint.body):
            constraint.deactivate()
    highs.solve_matrix(highs.compile_model(model), {"mip_rel_gap": 0})
    return pyo.value(model.objective)


def _has_free_variables(expression: Any) -> bool:
    """Return whether a Pyomo expression contains a variable that is not fixed."""
    return bool(list(identify_variables(expression, include_fixed=False)))
