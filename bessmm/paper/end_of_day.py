"""What the optimisation model does about the energy left in the battery at the end of the day.

A model that plans one day would empty the battery by midnight, unless something stops it. The
setting `end_soc` chooses one of three rules for the last state of charge (SOC):

- "fixed": the day must end at the SOC at which it began. This is the paper's rule (equations 12
  and 24).
- "valued": the day may end anywhere. The profit then includes an imagined trade, at the day's mean
  spot price, that sells the surplus or buys back the deficit.
- "free": the day may end anywhere, and the energy that is left is worth nothing.

The hourly model (`model.py`) and the paper's minute model (`printed_model.py`) both use this file.
`m` is the Pyomo model, and `s` is one of its scenarios `m.S`, the ways that the day may turn out.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bessmm.battery import end_value_eur
from bessmm.planning.objective import Model


def add_end_of_day(m: Model, end_soc: dict[int, Any]) -> None:
    """Add the rule for the day's last SOC to the model, and define `m.end_value_eur[s]`.

    `end_soc` maps each scenario to the variable for its last SOC, in MWh. `m.end_value_eur[s]` is
    what the energy left in that scenario adds to the profit. It is 0 unless the rule is "valued".
    """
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
    for s in m.S:  # the value of 1 MWh of surplus, and of deficit, at the mean spot price
        surplus_eur, deficit_eur = end_value_eur(battery, np.array([1, -1]), mean_eur[s]).tolist()
        m.end_value_eur[s] = surplus_eur * m.surplus_mwh[s] + deficit_eur * m.deficit_mwh[s]

    @m.Constraint(m.S)
    def end_balance(m: Model, s: int) -> Any:
        """Split the change in SOC into a surplus and a deficit, which have different prices."""
        return end_soc[s] - battery.start_mwh == m.surplus_mwh[s] - m.deficit_mwh[s]

    # At a negative price it would pay to claim both a surplus and a deficit, so allow only one.
    m.negative = pyo.Set(initialize=[s for s in m.S if mean_eur[s] < 0])
    m.has_surplus = pyo.Var(m.negative, domain=pyo.Binary)

    @m.Constraint(m.negative)
    def surplus_only(m: Model, s: int) -> Any:
        """Allow a surplus only if `has_surplus` is 1."""
        return m.surplus_mwh[s] <= m.surplus_mwh[s].ub * m.has_surplus[s]

    @m.Constraint(m.negative)
    def deficit_only(m: Model, s: int) -> Any:
        """Allow a deficit only if `has_surplus` is 0."""
        return m.deficit_mwh[s] <= m.deficit_mwh[s].ub * (1 - m.has_surplus[s])


def read_profit_eur(m: Model) -> np.ndarray:
    """Return a solved model's profit in each scenario, in EUR.

    If a user's objective is something other than profit, the solver may report both a surplus and a
    deficit at the end of the day, which would understate the profit. So the part that they have in
    common is first taken off both variables.
    """
    for s in m.S if hasattr(m, "surplus_mwh") else ():
        both_mwh = min(m.surplus_mwh[s].value or 0, m.deficit_mwh[s].value or 0)
        for variable in (m.surplus_mwh[s], m.deficit_mwh[s]):
            variable.set_value((variable.value or 0) - both_mwh, skip_validation=True)
    return np.array([pyo.value(m.profit[s]) for s in m.S], dtype=float)
