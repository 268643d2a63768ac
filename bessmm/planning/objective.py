"""The end-of-day rule and the objective, which all the models share."""

from typing import Any

import pyomo.environ as pyo

Model = Any  # a Pyomo ConcreteModel, whose components are added at run time
SKIP = pyo.Constraint.Skip


def add_end_of_day(m: Model, end_soc: dict[int, Any]) -> None:
    """Defines `m.end_value_eur` by scenario."""
    battery, rule = m.settings.battery, m.settings.end_soc
    m.end_value_eur = dict.fromkeys(m.S, 0)
    if rule == "fixed":
        m.end_where_it_began = pyo.Constraint(
            m.S, rule=lambda m, s: end_soc[s] == battery.start_mwh
        )
    if rule != "valued":
        return

    mean_eur = m.scenarios.mean_spot_eur().tolist()
    m.surplus_mwh = pyo.Var(m.S, bounds=(0, battery.energy_mwh - battery.start_mwh))
    m.deficit_mwh = pyo.Var(m.S, bounds=(0, battery.start_mwh - battery.min_soc_mwh))
    for s in m.S:
        # The day is made good by a trade at its mean price, which wears the battery like any other.
        sold_mwh = m.surplus_mwh[s] * battery.efficiency
        bought_mwh = m.deficit_mwh[s] / battery.efficiency
        m.end_value_eur[s] = (mean_eur[s] - battery.wear_eur_per_mwh) * sold_mwh
        m.end_value_eur[s] -= (mean_eur[s] + battery.wear_eur_per_mwh) * bought_mwh

    @m.Constraint(m.S)
    def end_balance(m: Model, s: int) -> Any:
        return end_soc[s] - battery.start_mwh == m.surplus_mwh[s] - m.deficit_mwh[s]

    # At a negative price it would pay to claim a surplus and a deficit at once.
    m.negative = pyo.Set(initialize=[s for s in m.S if mean_eur[s] < 0])
    m.has_surplus = pyo.Var(m.negative, domain=pyo.Binary)

    @m.Constraint(m.negative)
    def surplus_only(m: Model, s: int) -> Any:
        return m.surplus_mwh[s] <= m.surplus_mwh[s].ub * m.has_surplus[s]

    @m.Constraint(m.negative)
    def deficit_only(m: Model, s: int) -> Any:
        return m.deficit_mwh[s] <= m.deficit_mwh[s].ub * (1 - m.has_surplus[s])


def add_objective(m: Model, earnings_eur: dict[int, Any]) -> None:
    """Eq. 14, the expected profit, blended with the CVaR if the risk weight is above zero."""
    weight, probability = m.settings.risk_weight, m.scenarios.probability.tolist()
    m.profit = pyo.Expression(m.S, rule=lambda m, s: earnings_eur[s] + m.end_value_eur[s])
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


def net_end_of_day(m: Model) -> None:
    """Cancel a surplus against a deficit, which an objective other than profit may leave."""
    for s in m.S if hasattr(m, "surplus_mwh") else ():
        both_mwh = min(m.surplus_mwh[s].value or 0, m.deficit_mwh[s].value or 0)
        for variable in (m.surplus_mwh[s], m.deficit_mwh[s]):
            variable.set_value((variable.value or 0) - both_mwh, skip_validation=True)
