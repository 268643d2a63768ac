"""What a reader's own cost, added to the model with `extend=`, comes to on the day as settled.

The replay knows nothing of such a cost, so a plan that avoids it would seem to earn less than one
that ignores it. To compare them fairly, we hand the reader's function a small model whose state of
charge and bids are fixed at what really happened, and read off what it takes from the profit.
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

ROUNDING_EUR = 1e-6
UNKNOWN = "What extend= costs on the settled days is unknown, so it is left blank."


class _ModelAccessed(BaseException):
    """Raised by `_Tripwire`. It is no `Exception`, so that a reader's `try` does not catch it."""


class _ModelProbe:
    """Stands in for the model, and stops a function as soon as it reads or changes anything."""

    def __getattribute__(self, *arguments: Any) -> Any:
        raise _ModelAccessed

    __setattr__ = __getattribute__


def changes_model(extend: Extension | None) -> bool:
    """Whether `extend` does anything with the model. If not, the fast search can still be used."""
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
    """Return what `extend` takes from one day's profit, given that day's bids and ledger.

    `data` is the market data that the bids were settled on, or the one scenario that they were
    replayed in. A constraint costs nothing here, even if the day broke it. The result is NaN, with
    a notice, if `extend` reads parts of the model that a ledger has no values for.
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
        for variable, value in settled:  # whatever the function has done to them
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
    """Build a model with the optimiser's documented parts, whose only scenario is the real day."""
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
    """Return the objective, with any variables that the reader added at their best values."""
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
    return bool(list(identify_variables(expression, include_fixed=False)))
