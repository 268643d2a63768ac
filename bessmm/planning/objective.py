"""The objective that every bidding model maximises: expected profit, with an option to weight risk.

A model plans for several scenarios, each a way that the day may turn out, with its probability. The
paper maximises the expected profit over them (its equation 14). A cautious owner can also put
weight on the conditional value at risk (CVaR), which is the mean profit of the worst outcomes. With
`risk_tail=0.1`, those are the worst 10 % by probability.

The models in `bessmm.paper` and `bessmm.current` all call `add_objective`. `m` is the Pyomo model,
which carries its `settings` and `scenarios`, and `s` is a scenario in the set `m.S`.
"""

from typing import Any

import pyomo.environ as pyo

Model = Any  # a Pyomo ConcreteModel, whose components are added at run time
SKIP = pyo.Constraint.Skip  # what a rule returns for an index that needs no constraint


def add_objective(m: Model, profit_eur: dict[int, Any]) -> None:
    """Add `m.profit[s]` and the objective `m.objective` to a model.

    `profit_eur` maps each scenario to the expression for its profit. With the setting `risk_weight`
    as w, the objective is (1 - w) times the expected profit plus w times the CVaR, in EUR.
    """
    weight, probability = m.settings.risk_weight, m.scenarios.probability.tolist()
    m.profit = pyo.Expression(m.S, rule=lambda m, s: profit_eur[s])
    goal = sum(probability[s] * m.profit[s] for s in m.S)
    if weight:
        # This is Rockafellar and Uryasev's linear form of the CVaR. At the optimum, the threshold
        # is the value at risk: the profit below which the worst outcomes lie.
        m.threshold_eur = pyo.Var()
        m.below_eur = pyo.Var(m.S, domain=pyo.NonNegativeReals)

        @m.Constraint(m.S)
        def tail_loss(m: Model, s: int) -> Any:
            """Make `below_eur` at least the amount by which the profit misses the threshold."""
            return m.below_eur[s] >= m.threshold_eur - m.profit[s]

        tail = sum(probability[s] * m.below_eur[s] for s in m.S) / m.settings.risk_tail
        goal = (1 - weight) * goal + weight * (m.threshold_eur - tail)
    m.objective = pyo.Objective(expr=goal, sense=pyo.maximize)
