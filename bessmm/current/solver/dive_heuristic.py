"""Find a good bidding plan quickly, by solving the model with fractional sizes and rounding them.

A bid's size must be a whole number of *lots*, mostly of 0.1 MW, and branching on all of these is
slow. So `solving.py` first tries this diving heuristic. It solves the linear relaxation, in which
fractions of lots are allowed. It then fixes sizes at whole numbers, a few at a time, and solves
again after each step.

A lot is small beside a large battery, so rounding loses little. No plan can earn more than the
relaxation, so that also proves how little. The share by which a plan may fall short of the best is
its *gap*.

The code works on the matrix that the solver HiGHS is given, in which a column is a variable. It
therefore serves any Pyomo model `m` whose sizes are `m.lots[h, k]`, for a period `h` and a market
`k`.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from highspy import HighsVarType as Kind

from bessmm.current.solver.cuts import add_cuts
from bessmm.markets import TABLE
from bessmm.planning.highs import Matrix, Solution, Status, make_solver
from bessmm.planning.objective import Model

FRACTION = 1e-7  # a value this near to a whole number counts as whole
# If the nearer whole count loses less than this share of the profit, a quick pass tries no other.
SMALL_LOSS = 3e-4
STEPS_BACK = 8  # how many of the last roundings are chosen again after a dead end
QUICK_RESOLVES = {  # options for HiGHS that suit many solves of nearly the same problem
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


class DeadEnd(Exception):
    """Raised when the sizes fixed so far leave no feasible plan, or when the time is up."""


def solve_by_rounding(m: Model, matrix: Matrix, options: dict[str, Any]) -> Solution | None:
    """Return the best solution that rounding finds, or None if it finds no feasible one.

    A quick pass comes first. If its profit is further from the bound than the share
    `options["mip_rel_gap"]`, a careful pass follows. A solution within that share is marked as
    final. So is any solution for quarter-hours, unless the user has set `gap`. Otherwise HiGHS
    goes on from it.
    """
    best = None
    for is_quick in (True, False):
        with suppress(DeadEnd):
            found = Dive(m, matrix, options, is_quick).run()
            best = found if best is None or found.objective > best.objective else best
        if best and best.bound - best.objective <= options["mip_rel_gap"] * abs(best.objective):
            return best._replace(is_final=True)
    # With quarter-hours, HiGHS would need seconds to go on, so it does only if a gap is asked for.
    return best and best._replace(is_final=m.settings.gap is None and m.scenarios.period_h < 1)


class Dive:
    """One pass of rounding, from the model's fractional solution to one in whole lots.

    The sizes fall into three groups, which are rounded in this order: `coarse` reserves, whose lot
    or smallest bid is large; spot `trades`; and `fine` reserves. `switches` are the model's other
    integer variables. These four are lists of columns, while the arrays have a value for every
    column.

    If `is_quick`, the pass accepts small losses, and rounds the fine reserves of all periods at
    once.
    """

    def __init__(self, m: Model, matrix: Matrix, options: dict[str, Any], is_quick: bool) -> None:
        self.lp, self.is_quick = matrix.lp, is_quick
        self.values, self.profit_eur = np.zeros(matrix.lp.num_col_), 0.0  # the latest solution
        self.lower, self.upper = np.array(matrix.lp.col_lower_), np.array(matrix.lp.col_upper_)
        self.integers = [n for n, variable in enumerate(matrix.variables) if variable.is_integer()]
        self.solver = make_solver(matrix.lp, options | QUICK_RESOLVES)
        self._set_integrality(self.integers, Kind.kContinuous)

        column_of = {
            id(variable): n for n, variable in enumerate(matrix.variables) if variable.is_integer()
        }
        lots = {
            key: column_of[id(v)]
            for key, v in m.lots.items()
            if id(v) in column_of and key[1] in m.offers
        }
        self.switches = sorted(set(self.integers) - set(lots.values()))
        self.period, self.fewest = np.zeros((2, matrix.lp.num_col_), int)
        # For a sale, the column of its period's purchase, and the reverse. Otherwise it is -1.
        self.opposite = np.full(matrix.lp.num_col_, -1)
        self.coarse, self.trades, self.fine = list[int](), list[int](), list[int]()
        for (h, k), n in sorted(lots.items(), key=lambda item: item[0][0]):
            self.period[n], self.fewest[n] = h, m.offers[k].min_lots
            if not TABLE[k].is_reserve:
                self.trades.append(n)
                self.opposite[n] = lots.get((h, "spot_sell" if TABLE[k].buys else "spot_buy"), -1)
            elif TABLE[k].activation_price or self.fewest[n] > 1:
                self.coarse.append(n)  # mFRR, in whole MW, or a smallest bid of several lots
            else:
                self.fine.append(n)

    def run(self) -> Solution:
        """Return the rounded solution, with its objective and the relaxation's bound on it.

        Raises `DeadEnd` if it finds none.
        """
        add_cuts(self.solver, self.lp, self.coarse, self.period[self.coarse])
        bound_eur = self._solve()
        self._round_in_turn(self.coarse)
        self._round_in_turn(self.trades)
        if self.is_quick:
            self._round_down(self.fine)
        self._round_in_turn(self.fine)
        self._solve_as_integers([])  # only the switches are left, such as "buy or sell"
        return Solution(self.values, self.profit_eur, bound_eur, is_final=False)

    def _round_in_turn(self, group: list[int]) -> None:
        """Round and fix these columns one at a time, in the order of their periods.

        All earlier ones are fixed first, so that what rounding leaves over is always made up for
        later in the day.
        """
        columns = np.array(group, int)
        while (needs_rounding := self._needs_rounding(columns)).any():
            *earlier, column = columns[: needs_rounding.argmax() + 1]
            self._fix(earlier, self.values[earlier].round())
            try:
                self._round(column)
            except DeadEnd:  # neither up nor down is feasible, so choose the last steps again
                self._solve_as_integers([*earlier[-STEPS_BACK:], column])
        self._fix(columns, self.values[columns].round())

    def _round(self, column: int) -> None:
        """Fix one column at the whole count above or below its value, whichever leaves more profit.

        If its period both buys and sells, only fix the smaller of the two trades at 0. Raises
        `DeadEnd` if neither count is feasible.
        """
        value, before_eur = self.values[column], self.profit_eur
        if self._buys_and_sells(column):
            self._fix([min(column, self.opposite[column], key=lambda n: self.values[n])], [0])
            self._solve()
            return
        if self.opposite[column] >= 0:
            self._fix([self.opposite[column]], [0])
        below, above = self._allowed_floor(column), max(np.ceil(value), self.fewest[column])
        nearer, other = (below, above) if value - below < above - value else (above, below)
        nearer_eur = self._try_count(column, nearer)
        accepted_loss_eur = SMALL_LOSS * abs(before_eur) if self.is_quick else 0
        if nearer_eur >= before_eur - accepted_loss_eur - FRACTION:  # so the other is not tried
            return
        nearer_values = self.values
        if self._try_count(column, other) <= nearer_eur:
            if nearer_eur == -np.inf:
                raise DeadEnd
            self._fix([column], [nearer])
            self.values, self.profit_eur = nearer_values, nearer_eur

    def _round_down(self, group: list[int]) -> None:
        """Round these columns down in all periods at once, beginning with each period's largest.

        The model is solved again after each round, so that the other reserves can take up what was
        freed.
        """
        columns = np.array(group, int)
        while len(unrounded := columns[self._needs_rounding(columns)]):
            unrounded = unrounded[np.argsort(-self.values[unrounded], kind="stable")]
            largest = unrounded[np.unique(self.period[unrounded], return_index=True)[1]]
            self._fix(largest, self._allowed_floor(largest))
            self._solve()

    def _solve_as_integers(self, columns: list[int]) -> None:
        """Have HiGHS choose these few columns and the switches as integers, and fix the columns."""
        self._set_bounds(columns, self.lower[columns], self.upper[columns])
        self._set_integrality(self.switches + columns, Kind.kInteger)
        self.solver.setOptionValue("presolve", "on")
        self._solve()
        if self._needs_rounding(np.array(columns, int)).any():
            raise DeadEnd
        self._fix(columns, self.values[columns].round())
        self._set_integrality(self.integers, Kind.kContinuous)
        self.solver.setOptionValue("presolve", "off")

    def _needs_rounding(self, columns: np.ndarray) -> np.ndarray:
        """Return, by column, whether its size is not allowed, or it both buys and sells."""
        is_fractional = self.values[columns] - self._allowed_floor(columns) > FRACTION
        return is_fractional | self._buys_and_sells(columns)

    def _buys_and_sells(self, columns: Any) -> Any:
        """Return, for each column, whether it is a trade whose period both buys and sells."""
        both = np.minimum(self.values[columns], self.values[self.opposite[columns]])
        return (self.opposite[columns] >= 0) & (both > FRACTION)

    def _allowed_floor(self, columns: Any) -> Any:
        """Return each column's value rounded down to whole lots, or 0 below the smallest bid."""
        count = np.floor(self.values[columns] + FRACTION)
        return count * (count >= self.fewest[columns])

    def _try_count(self, column: int, count: float) -> float:
        """Fix a column at this count, solve, and return the profit, or -inf if that fails."""
        with suppress(DeadEnd):
            self._fix([column], [count])
            return self._solve()
        return -np.inf

    def _fix(self, columns: Any, counts: Any) -> None:
        """Fix the columns at these counts, or raise `DeadEnd` if one is out of its bounds."""
        if (counts < self.lower[columns]).any() or (counts > self.upper[columns]).any():
            raise DeadEnd
        self._set_bounds(columns, counts, counts)

    def _set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        """Set the lower and upper bounds of these columns in the solver."""
        self.solver.changeColsBounds(len(columns), np.array(columns, int), lower, upper)

    def _set_integrality(self, columns: list[int], kind: Kind) -> None:
        """Make these columns integer or continuous in the solver."""
        kinds = np.full(len(columns), kind)
        self.solver.changeColsIntegrality(len(columns), np.array(columns, int), kinds)

    def _solve(self) -> float:
        """Solve, keep the solution and return its profit in EUR, or raise `DeadEnd`."""
        self.solver.run()
        if self.solver.getModelStatus() != Status.kOptimal:
            raise DeadEnd
        self.values = np.array(self.solver.getSolution().col_value)
        self.profit_eur = self.solver.getObjectiveValue()
        return self.profit_eur
