"""Hand a Pyomo model to HiGHS as one matrix, which is quicker than Pyomo's own interface."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidExpressionError
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from bessmm.errors import BessmmError

Status = highspy.HighsModelStatus
INFEASIBLE = "No bids meet every constraint. Relax or remove the constraints that were added."
LIMIT_ADVICE = "Allow more time, ask for a gap, or use fewer scenarios."
SCALING_ADVICE = "Look for a number in it that is extremely large or small, and scale that."


class Infeasible(BessmmError):
    """No values of the variables meet the constraints."""


class Matrix(NamedTuple):
    lp: highspy.HighsLp  # which is maximised
    variables: list  # Pyomo's, one for each column


class Solution(NamedTuple):
    """A solution that was found without branching, and a bound that no other can beat."""

    values: np.ndarray
    objective: float
    bound: float
    is_final: bool  # or else only where HiGHS starts


Shortcut = Callable[[Matrix, dict[str, Any]], Solution | None]  # which also gets HiGHS's options


def compile_model(model: Any) -> Matrix:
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
    return Matrix(_to_highs_lp(form), form.columns)


def refresh_matrix(matrix: Matrix, objective: Any) -> None:
    """Follow a change in the variables' bounds and in the objective, but in no constraint."""
    terms = generate_standard_repn(objective.expr, quadratic=False)
    cost = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    matrix.lp.col_cost_ = np.array([cost.get(id(v), 0) for v in matrix.variables], float)
    matrix.lp.offset_ = terms.constant
    matrix.lp.col_lower_, matrix.lp.col_upper_ = _bounds(matrix.variables)


def solve_matrix(
    matrix: Matrix, options: dict[str, Any], shortcut: Shortcut | None = None
) -> tuple[float, float]:
    """Solve, load the solution into the model, and return the objective and its bound.

    Both are negated if the model minimises. Integer variables that already have a value are the
    warm start.
    """
    highspy.Highs.resetGlobalScheduler(True)  # an earlier solve may have set other threads
    lp, variables = matrix
    if found := shortcut(matrix, options) if shortcut else None:
        _load_values(variables, found.values.tolist())
        if found.is_final:
            return found.objective, found.bound
        options = options | {"objective_target": found.bound / (1 + options["mip_rel_gap"])}
    solver = make_solver(lp, options)
    start = {i: v.value for i, v in enumerate(variables) if v.is_integer() and v.value is not None}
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
        is_limit = status in (Status.kTimeLimit, Status.kSolutionLimit)
        cure = LIMIT_ADVICE if is_limit else SCALING_ADVICE
        raise BessmmError(
            f"The solver stopped ({solver.modelStatusToString(status).lower()}) before it found "
            f"any plan. {cure}"
        )
    _load_values(variables, solver.getSolution().col_value)
    is_mip = any(variable.is_integer() for variable in variables)
    objective = info.objective_function_value
    bound = info.mip_dual_bound if is_mip else objective
    return objective, min(bound, found.bound) if found else bound


def make_solver(lp: highspy.HighsLp, options: dict[str, Any]) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise BessmmError(f"HiGHS refuses the model. {SCALING_ADVICE}")
    return solver


def _load_values(variables: list, values: Sequence[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _to_highs_lp(form: Any) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_, lp.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    lp.col_lower_, lp.col_upper_ = _bounds(form.columns)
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


def _bounds(variables: list) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
