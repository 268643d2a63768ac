"""The end-of-day rule, which the hourly model and the printed one share."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bessmm.battery import end_value_eur
from bessmm.planning.objective import Model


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
    for s in m.S:  # the day is made good by a trade at its mean price
        surplus_eur, deficit_eur = end_value_eur(battery, np.array([1, -1]), mean_eur[s]).tolist()
        m.end_value_eur[s] = surplus_eur * m.surplus_mwh[s] + deficit_eur * m.deficit_mwh[s]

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


def read_profit_eur(m: Model) -> np.ndarray:
    """By scenario. An objective other than profit may leave a surplus and a deficit to cancel."""
    for s in m.S if hasattr(m, "surplus_mwh") else ():
        both_mwh = min(m.surplus_mwh[s].value or 0, m.deficit_mwh[s].value or 0)
        for variable in (m.surplus_mwh[s], m.deficit_mwh[s]):
            variable.set_value((variable.value or 0) - both_mwh, skip_validation=True)
    return np.array([pyo.value(m.profit[s]) for s in m.S], dtype=float)
