"""A good plan, quickly: solve with fractions of lots, and round them off in turn.

A lot of 0.1 MW is small beside a large battery, so rounding loses little. The solution with
fractions bounds what any plan can earn, and so it proves how little.
"""

from typing import Any

import highspy
import numpy as np

from bessmm.markets import TABLE, called
from bessmm.planning.highs import Found, Status, solver_for
from bessmm.planning.objective import Model

FRACTION = 1e-7
COARSE_SHARE = 0.25  # of the gap, which is left to the choice of whole MW
MOST_NODES = 200
QUICK_START = {  # for so small a model, these refinements cost more time than they save
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def suits(m: Model) -> bool:
    """Hours of FCR and spot are quick without it, and its plans for them fail more hours."""
    return m.scenarios.period_h < 1 or bool(called(m.M))


def dive(m: Model, lp: highspy.HighsLp, variables: list, gap: float) -> Found | None:
    """`variables` are the columns of `lp`. None if the rounding leads into a dead end."""
    whole = [n for n, variable in enumerate(variables) if variable.is_integer()]
    whole.sort(key=lambda n: _turn(variables[n]))
    # A whole MW, or a smallest bid of many lots, is too coarse to round.
    coarse = {k for k in m.M if TABLE[k].called_by or m.offers[k].min_lots > 1}
    kept = [n for n in whole if variables[n].index()[1] in coarse]

    solver = solver_for(
        lp, {"mip_rel_gap": COARSE_SHARE * gap, "mip_max_nodes": MOST_NODES} | QUICK_START
    )
    _allow_fractions(solver, sorted(set(whole) - set(kept)))
    if (bound_eur := _solve(solver)) == -np.inf:
        return None
    if kept:
        bound_eur = solver.getInfo().mip_dual_bound
        _fix(solver, kept, _values(solver))
        _allow_fractions(solver, kept)

    profit_eur = _solve(solver)
    while profit_eur > -np.inf:
        values = _values(solver)
        is_broken = np.abs(values - values.round())[whole] > FRACTION
        if not is_broken.any():
            return Found(values, profit_eur, bound_eur)
        # The past is fixed, so that what rounding leaves over is always made good later.
        *earlier, column = whole[: is_broken.argmax() + 1]
        _fix(solver, earlier, values)
        profit_eur = _round(solver, column, values[column], profit_eur)
    return None


def _turn(variable: Any) -> tuple:
    """Trades first, through the day. The reserves then take what those leave."""
    period, market = variable.index()
    return TABLE[market].is_reserve, period, not variable.is_binary()


def _round(solver: highspy.Highs, column: int, value: float, before_eur: float) -> float:
    """Fix a column up or down, whichever leaves more profit, and give that profit."""

    def fixed_at(count: float) -> float:
        solver.changeColBounds(column, count, count)
        return _solve(solver)

    up_eur = fixed_at(np.ceil(value))
    if up_eur >= before_eur - FRACTION:
        return up_eur
    down_eur = fixed_at(np.floor(value))
    return down_eur if down_eur >= up_eur else fixed_at(np.ceil(value))


def _fix(solver: highspy.Highs, columns: list[int], values: np.ndarray) -> None:
    counts = values[columns].round()
    solver.changeColsBounds(len(columns), np.array(columns, int), counts, counts)


def _allow_fractions(solver: highspy.Highs, columns: list[int]) -> None:
    kinds = np.full(len(columns), highspy.HighsVarType.kContinuous)
    solver.changeColsIntegrality(len(columns), np.array(columns, int), kinds)


def _solve(solver: highspy.Highs) -> float:
    solver.run()
    return solver.getObjectiveValue() if solver.getModelStatus() == Status.kOptimal else -np.inf


def _values(solver: highspy.Highs) -> np.ndarray:
    return np.array(solver.getSolution().col_value)
