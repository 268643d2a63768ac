"""Solve a Pyomo model with HiGHS, the open-source solver for mixed-integer linear programs.

Every bidding model in the package is solved through this file. `compile_model` turns the Pyomo
model into one matrix, which is quicker than Pyomo's own interface to HiGHS. `solve_matrix` solves
it, writes the solution back into the Pyomo variables, and explains any failure to the user.

The matrix is always maximised. A bound is a value that the objective is proved not to exceed. A
shortcut is an optional function that tries to solve the matrix more quickly, before HiGHS starts.
"""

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
    """Raised when no values of the variables meet the constraints, or the model is unbounded."""


class Matrix(NamedTuple):
    """A model in the form that HiGHS takes, with the Pyomo variable behind each column."""

    lp: highspy.HighsLp  # the problem, which is maximised
    variables: list  # the Pyomo variables, one for each column


class Solution(NamedTuple):
    """The solution that a shortcut found, with its objective and a bound on the optimum."""

    values: np.ndarray  # one for each column of the matrix
    objective: float
    bound: float
    is_final: bool  # if false, HiGHS continues from this solution


# A shortcut is given the matrix and HiGHS's options, and returns None if it finds no solution.
Shortcut = Callable[[Matrix, dict[str, Any]], Solution | None]


def compile_model(model: Any) -> Matrix:
    """Return a Pyomo model as a `Matrix` for HiGHS.

    Raises `BessmmError` unless the model is linear and has exactly one active objective, and
    `Infeasible` if a constraint can already be seen to be impossible.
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
    return Matrix(_to_highs_lp(form), form.columns)


def refresh_matrix(matrix: Matrix, objective: Any) -> None:
    """Update a matrix in place with a new objective and the variables' present bounds.

    The constraints are not read again, so a matrix can be reused for a day on which they are the
    same.
    """
    terms = generate_standard_repn(objective.expr, quadratic=False)
    cost = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    matrix.lp.col_cost_ = np.array([cost.get(id(v), 0) for v in matrix.variables], float)
    matrix.lp.offset_ = terms.constant
    matrix.lp.col_lower_, matrix.lp.col_upper_ = _bounds(matrix.variables)


def solve_matrix(
    matrix: Matrix, options: dict[str, Any], shortcut: Shortcut | None = None
) -> tuple[float, float]:
    """Solve the matrix, set the Pyomo variables, and return the objective and its upper bound.

    Both numbers are negated if the Pyomo model minimises. `options` are passed to HiGHS by name.
    Integer variables that already have a value give HiGHS its first solution. A `shortcut` is tried
    first, and HiGHS is skipped if that returns a final solution.

    Raises `Infeasible` if there is no solution, and `BessmmError` if HiGHS stops before it finds
    one.
    """
    highspy.Highs.resetGlobalScheduler(True)  # an earlier solve may have used more threads
    lp, variables = matrix
    if found := shortcut(matrix, options) if shortcut else None:
        _load_values(variables, found.values.tolist())
        if found.is_final:
            return found.objective, found.bound
        # HiGHS may stop as soon as it is within the gap of the shortcut's bound.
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
    """Return a HiGHS solver that holds this problem, by default silent and on one thread."""
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise BessmmError(
                f"This version of HiGHS does not take the option {name} = {value!r}. Install the "
                "version of highspy that requirements.txt names."
            )
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise BessmmError(f"HiGHS refuses the model. {SCALING_ADVICE}")
    return solver


def _load_values(variables: list, values: Sequence[float]) -> None:
    """Set each Pyomo variable to its value, rounding those that are integers."""
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _to_highs_lp(form: Any) -> highspy.HighsLp:
    """Return Pyomo's compiled standard form as a HiGHS problem to be maximised."""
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
    """Return arrays of the variables' lower and upper bounds, infinite where there is none."""
    lower, upper = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
