"""A good plan, quickly: solve with fractions of lots, and round them off.

A lot of 0.1 MW is small beside a large battery, so rounding loses little. The solution with
fractions bounds what any plan can earn, and so it proves how little. All this works on the matrix,
so it serves any model whose sizes are `lots[h, market]`.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from highspy import HighsVarType as Kind

from bessmm.current.solver.cuts import add_cuts
from bessmm.markets import TABLE
from bessmm.planning.highs import Matrix, Solution, Status, make_solver
from bessmm.planning.objective import Model

FRACTION = 1e-7
SMALL_LOSS = 3e-4  # of the profit. Where the nearer way loses less, the other is not tried
STEPS_BACK = 8
QUICK_RESOLVES = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


class DeadEnd(Exception):
    """What has been rounded leaves no feasible plan, or the time is up."""


def solve_by_rounding(m: Model, matrix: Matrix, options: dict[str, Any]) -> Solution | None:
    """First in haste, and then with care if that does not prove the gap."""
    best = None
    for is_quick in (True, False):
        with suppress(DeadEnd):
            found = Dive(m, matrix, options, is_quick).run()
            best = found if best is None or found.objective > best.objective else best
        if best and best.bound - best.objective <= options["mip_rel_gap"] * abs(best.objective):
            return best._replace(is_final=True)
    # Branching on quarter-hours takes seconds, so it waits until a gap is asked for.
    return best and best._replace(is_final=m.settings.gap is None and m.scenarios.period_h < 1)


class Dive:
    """Its arrays have a value for each column of the matrix."""

    def __init__(self, m: Model, matrix: Matrix, options: dict[str, Any], is_quick: bool) -> None:
        self.lp, self.is_quick = matrix.lp, is_quick
        self.values, self.profit_eur = np.zeros(matrix.lp.num_col_), 0.0  # of the latest solution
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
        self.opposite = np.full(matrix.lp.num_col_, -1)  # a sale's purchase, and the reverse
        self.coarse, self.trades, self.fine = list[int](), list[int](), list[int]()
        for (h, k), n in sorted(lots.items(), key=lambda item: item[0][0]):
            self.period[n], self.fewest[n] = h, m.offers[k].min_lots
            if not TABLE[k].is_reserve:
                self.trades.append(n)
                self.opposite[n] = lots.get((h, "spot_sell" if TABLE[k].buys else "spot_buy"), -1)
            elif TABLE[k].activation_price or self.fewest[n] > 1:
                self.coarse.append(n)  # sold in whole MW, or with a smallest bid of several lots
            else:
                self.fine.append(n)

    def run(self) -> Solution:
        add_cuts(self.solver, self.lp, self.coarse, self.period[self.coarse])
        bound_eur = self._solve()
        self._round_in_turn(self.coarse)
        self._round_in_turn(self.trades)
        if self.is_quick:
            self._round_down(self.fine)
        self._round_in_turn(self.fine)
        self._solve_as_integers([])
        return Solution(self.values, self.profit_eur, bound_eur, is_final=False)

    def _round_in_turn(self, group: list[int]) -> None:
        """The past is fixed, so that what rounding leaves over is always made good later."""
        columns = np.array(group, int)
        while (needs_rounding := self._needs_rounding(columns)).any():
            *earlier, column = columns[: needs_rounding.argmax() + 1]
            self._fix(earlier, self.values[earlier].round())
            try:
                self._round(column)
            except DeadEnd:  # neither way fits, so the last steps are chosen again
                self._solve_as_integers([*earlier[-STEPS_BACK:], column])
        self._fix(columns, self.values[columns].round())

    def _round(self, column: int) -> None:
        """Fix a column up or down, whichever leaves more profit."""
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
        if nearer_eur >= before_eur - self.is_quick * SMALL_LOSS * abs(before_eur) - FRACTION:
            return
        nearer_values = self.values
        if self._try_count(column, other) <= nearer_eur:
            if nearer_eur == -np.inf:
                raise DeadEnd
            self._fix([column], [nearer])
            self.values, self.profit_eur = nearer_values, nearer_eur

    def _round_down(self, group: list[int]) -> None:
        """In all hours at once, the largest reserve first. The others take what it leaves."""
        columns = np.array(group, int)
        while len(unrounded := columns[self._needs_rounding(columns)]):
            unrounded = unrounded[np.argsort(-self.values[unrounded], kind="stable")]
            largest = unrounded[np.unique(self.period[unrounded], return_index=True)[1]]
            self._fix(largest, self._allowed_floor(largest))
            self._solve()

    def _solve_as_integers(self, columns: list[int]) -> None:
        """Have HiGHS choose these few counts, and the switches, as whole numbers."""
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
        is_fractional = self.values[columns] - self._allowed_floor(columns) > FRACTION
        return is_fractional | self._buys_and_sells(columns)

    def _buys_and_sells(self, columns: Any) -> Any:
        both = np.minimum(self.values[columns], self.values[self.opposite[columns]])
        return (self.opposite[columns] >= 0) & (both > FRACTION)

    def _allowed_floor(self, columns: Any) -> Any:
        """The largest count of lots that may be bid, up to the present value."""
        count = np.floor(self.values[columns] + FRACTION)
        return count * (count >= self.fewest[columns])

    def _try_count(self, column: int, count: float) -> float:
        with suppress(DeadEnd):
            self._fix([column], [count])
            return self._solve()
        return -np.inf

    def _fix(self, columns: Any, counts: Any) -> None:
        if (counts < self.lower[columns]).any() or (counts > self.upper[columns]).any():
            raise DeadEnd
        self._set_bounds(columns, counts, counts)

    def _set_bounds(self, columns: Any, lower: Any, upper: Any) -> None:
        self.solver.changeColsBounds(len(columns), np.array(columns, int), lower, upper)

    def _set_integrality(self, columns: list[int], kind: Kind) -> None:
        kinds = np.full(len(columns), kind)
        self.solver.changeColsIntegrality(len(columns), np.array(columns, int), kinds)

    def _solve(self) -> float:
        self.solver.run()
        if self.solver.getModelStatus() != Status.kOptimal:
            raise DeadEnd
        self.values = np.array(self.solver.getSolution().col_value)
        self.profit_eur = self.solver.getObjectiveValue()
        return self.profit_eur
