"""The objective, which all the models share."""

from typing import Any

import pyomo.environ as pyo

Model = Any  # a Pyomo ConcreteModel, whose components are added at run time
SKIP = pyo.Constraint.Skip


def add_objective(m: Model, profit_eur: dict[int, Any]) -> None:
    """Eq. 14, the expected profit, blended with the CVaR if the risk weight is above zero."""
    weight, probability = m.settings.risk_weight, m.scenarios.probability.tolist()
    m.profit = pyo.Expression(m.S, rule=lambda m, s: profit_eur[s])
    goal = sum(probability[s] * m.profit[s] for s in m.S)
    if weight:
        # Rockafellar and Uryasev's form: at the optimum, the threshold is the value at risk.
        m.threshold_eur = pyo.Var()
        m.below_eur = pyo.Var(m.S, domain=pyo.NonNegativeReals)

        @m.Constraint(m.S)
        def tail_loss(m: Model, s: int) -> Any:
            return m.below_eur[s] >= m.threshold_eur - m.profit[s]

        tail = sum(probability[s] * m.below_eur[s] for s in m.S) / m.settings.risk_tail
        goal = (1 - weight) * goal + weight * (m.threshold_eur - tail)
    m.objective = pyo.Objective(expr=goal, sense=pyo.maximize)
