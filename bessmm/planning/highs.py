"""Hand a Pyomo model to HiGHS as one matrix, which is quicker than Pyomo's own interface."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidExpressionError
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from bessmm.errors import BessmmError

Status = highspy.HighsModelStatus
INFEASIBLE = "No bids meet every constraint. Relax or remove the constraints that were added."


class Infeasible(BessmmError):
    """No values of the variables meet the constraints."""


class Found(NamedTuple):
    """A solution that was found without branching, and a bound that no other can beat."""

    values: np.ndarray
    objective: float
    bound: float


Shortcut = Callable[[highspy.HighsLp, list, float], Found | None]  # of matrix, variables and gap


def run(
    model: Any, options: dict[str, Any], shortcut: Shortcut | None = None
) -> tuple[float, float]:
    """Solve, load the solution into the model, and return the objective and its bound.

    Both are negated if the model minimises. Integer variables that already have a value are the
    warm start. What a shortcut finds is final if it is within the gap, and otherwise a start too.
    """
    if (count := len(list(model.component_data_objects(pyo.Objective, active=True)))) != 1:
        raise BessmmError(
            f"The model has {count} objectives, and needs one. Change model.objective, or call "
            "model.objective.deactivate() and add your own."
        )
    try:
        form = LinearStandardFormCompiler().write(
            model, format="MIXED_STANDARD_FORM", set_sense=pyo.maximize
        )
    except InfeasibleConstraintException as error:
        raise Infeasible(INFEASIBLE) from error
    except (InvalidExpressionError, ValueError) as error:
        raise BessmmError(
            f"HiGHS cannot take this model: {error} Write what was added in linear form."
        ) from error
    highspy.Highs.resetGlobalScheduler(True)  # an earlier solve may have set other threads
    lp, gap = _as_highs(form), options.get("mip_rel_gap", 0)
    found = shortcut(lp, form.columns, gap) if shortcut else None
    if found:
        _load(form.columns, found.values.tolist())
        if found.bound - found.objective <= gap * abs(found.objective):
            return found.objective, found.bound
        options = options | {"objective_target": found.bound / (1 + gap)}
    solver = solver_for(lp, options)
    start = {
        i: v.value for i, v in enumerate(form.columns) if v.is_integer() and v.value is not None
    }
    if start:
        solver.setSolution(len(start), np.array(list(start)), np.array(list(start.values()), float))
    solver.run()

    status, info = solver.getModelStatus(), solver.getInfo()
    if status == Status.kInfeasible:
        raise Infeasible(INFEASIBLE)
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        raise Infeasible(
            "The model is unbounded or infeasible. Bound the variables that were added, or relax "
            "the constraints."
        )
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        raise BessmmError(
            f"The solver stopped ({solver.modelStatusToString(status).lower()}) before it found "
            "any plan. Allow more time, or use fewer scenarios."
        )
    _load(form.columns, solver.getSolution().col_value)
    is_mip = any(variable.is_integer() for variable in form.columns)
    objective = info.objective_function_value
    bound = info.mip_dual_bound if is_mip else objective
    return objective, min(bound, found.bound) if found else bound


def solver_for(lp: highspy.HighsLp, options: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    solver.passModel(lp)
    return solver


def _load(variables: list, values: Sequence[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _as_highs(form: Any) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_, lp.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    lp.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-np.inf)
    lp.col_upper_ = np.nan_to_num(bounds[:, 1], nan=np.inf)
    side = np.array([row.bound_type for row in form.rows])  # -1 for >=, 0 for ==, 1 for <=
    lp.row_lower_ = np.where(side <= 0, form.rhs, -np.inf)
    lp.row_upper_ = np.where(side >= 0, form.rhs, np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = form.A.indptr, form.A.indices
    lp.a_matrix_.value_ = form.A.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [
        kinds.kInteger if v.is_integer() else kinds.kContinuous for v in form.columns
    ]
    return lp
