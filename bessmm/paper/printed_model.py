"""The paper's own optimisation model, minute by minute and equation by equation.

The model chooses at most one bid for each hour of tomorrow, so as to maximise a battery's expected
profit over a set of scenarios for the prices and the grid's frequency. The markets are two
frequency containment reserves (FCR-N and FCR-D up), and selling or buying in the spot market.

Read this file beside the paper. It is too slow for daily use, so the package solves the smaller
`model.py` instead, and tests that model against this one. To keep the test independent, the two
share no algebra besides the end-of-day rule and the objective. The book also uses this file to show
four flaws in the printed equations, whose `CORRECTIONS` can be switched on one at a time.

A constraint is named after the number printed beside its equation. The paper's running text calls
equations 30 to 34 by the numbers 33 to 37. A constraint without a number is our addition.

`m` is the Pyomo model, so a market is `k` where the paper writes m. The other indices are the
paper's: scenario `s`, hour `h`, minute `t` and bid size `p` in MW. `m.MP` holds the pairs (k, p),
and `m.P[k][s][h]` is the clearing price. The variables keep the paper's letters too: `x_` for bids,
`z_` for energy, `s_` for slack (energy that is not delivered) and `w_` for fulfilment and payments.
SOC is the state of charge, in MWh. Names that begin with `big` are the paper's M, a number so large
that adding it switches a constraint off.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bessmm.errors import BessmmError
from bessmm.markets import MINUTES_PER_HOUR, TABLE, energy_blocks_mwh, price_column
from bessmm.paper.end_of_day import add_end_of_day, read_profit_eur
from bessmm.paper.model import options_for
from bessmm.planning.objective import SKIP, Model, add_objective
from bessmm.planning.plan import Plan, bids_table, solve_model
from bessmm.rules import Rules
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

# Our corrections to the printed model, each with what holds once it is applied.
CORRECTIONS = {
    "rejection": "an uncompetitive bid is rejected, and a tie wins",
    "delivery": "only delivered service is paid for",
    "down_energy": "the provider pays for down-regulation energy, in a failed hour too",
    "negative_prices": "bid prices and spot payments may be negative",
}
MARKETS = ("fcr_n", "fcr_d_up", "spot_sell", "spot_buy")  # all that the paper's equations cover
EPSILON_EUR = 0.001  # the paper's epsilon, which decides ties; prices are in whole cents


def build(
    scenarios: Scenarios,
    settings: Settings,
    corrections: Collection[str] = tuple(CORRECTIONS),
    bid_max_eur: float | None = None,
) -> Model:
    """Return the paper's minute-by-minute model as an unsolved Pyomo model.

    Parameters
    ----------
    scenarios : Scenarios
        The ways that the day's prices and frequency may turn out, with hourly prices.
    settings : Settings
        The battery, the bid sizes and the options of the model. The rules must be the paper's. The
        paper itself has `delivery="slack"` and `end_soc="fixed"`.
    corrections : collection of str, default all four
        The corrections to apply, out of "rejection", "delivery", "down_energy" and
        "negative_prices". `CORRECTIONS` says what each does. With none, the equations are as
        printed.
    bid_max_eur : float or None, default None
        The highest price that may be bid (equation 19), in EUR per MW and hour for a reserve and in
        EUR/MWh for spot. None means the highest price in the scenarios, or 0 if all are negative.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, to be passed to `solve`.

    Raises
    ------
    BessmmError
        If the rules or the markets are not the paper's, the periods are not hours, or a correction
        is unknown.
    """
    markets = list(filter(scenarios.offers, settings.wanted_markets))
    if settings.rules != Rules() or scenarios.period_h != 1 or not set(markets) <= set(MARKETS):
        raise BessmmError("The minute model knows only the paper's market. Use the hourly model.")
    if unknown := set(corrections) - set(CORRECTIONS):
        raise BessmmError(f"No correction {unknown}. Choose from {', '.join(CORRECTIONS)}.")
    m = pyo.ConcreteModel()
    m.scenarios, m.settings, m.corrections = scenarios, settings, set(corrections)
    m.S = pyo.Set(initialize=range(len(scenarios)))
    m.H = pyo.Set(initialize=range(len(scenarios.hours)))
    m.T = pyo.Set(initialize=range(len(scenarios.hours) * MINUTES_PER_HOUR))
    m.M = pyo.Set(initialize=markets)
    m.MP = pyo.Set(dimen=2, initialize=[(k, p) for k in markets for p in settings.sizes_mw(k)])
    m.P = {k: scenarios.prices[price_column(k)].tolist() for k in markets}

    prices = np.array(list(m.P.values()))
    m.bid_min = min(0.0, float(prices.min())) if "negative_prices" in corrections else 0.0
    m.bid_max = max(0.0, float(prices.max())) if bid_max_eur is None else bid_max_eur
    m.big_price = float(max(m.bid_max, prices.max()) - min(m.bid_min, prices.min()) + 1)

    add_bids(m)
    add_energy_flows(m)
    add_end_of_day(m, {s: m.z_soc[s, len(m.T)] for s in m.S})  # eqs. 12 and 24
    add_objective(m, {s: eur + m.end_value_eur[s] for s, eur in add_payments(m).items()})  # eq. 14
    return m


def minutes_of(h: int) -> range:
    """Return the numbers of the minutes in hour `h`, counted from the start of the day."""
    return range(h * MINUTES_PER_HOUR, (h + 1) * MINUTES_PER_HOUR)


def add_bids(m: Model) -> None:
    """Add the bids, and the constraints that decide which are accepted (equations 15 to 19).

    `x_bid` is 1 if a bid is placed, and `x_price` is the price of the hour's bid. Neither has a
    scenario, because the battery bids before it knows which comes true. `x_acc` is 1 if the bid is
    accepted in a scenario.
    """
    m.x_bid = pyo.Var(m.H, m.MP, domain=pyo.Binary)
    m.x_acc = pyo.Var(m.S, m.H, m.MP, domain=pyo.Binary)
    m.x_price = pyo.Var(m.H, bounds=(m.bid_min, m.bid_max))  # eq. 19
    big, corrected = m.big_price, "rejection" in m.corrections

    @m.Constraint(m.H)
    def eq15_one_bid(m: Model, h: int) -> Any:
        return sum(m.x_bid[h, k, p] for k, p in m.MP) <= 1

    @m.Constraint(m.S, m.H, m.MP)
    def eq16_accept_only_bids(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.x_acc[s, h, k, p] <= m.x_bid[h, k, p]

    @m.Constraint(m.S, m.H, m.MP)
    def eq17_accept_below(m: Model, s: int, h: int, k: str, p: float) -> Any:
        """Force an offer to be accepted if it asks less than the clearing price."""
        bid, accepted, price = m.x_bid[h, k, p], m.x_acc[s, h, k, p], m.P[k][s][h]
        if TABLE[k].buys:
            return SKIP
        if corrected:
            return price + EPSILON_EUR - m.x_price[h] <= big * (accepted + 1 - bid)
        return price * bid - (m.x_price[h] + EPSILON_EUR) <= big * accepted

    @m.Constraint(m.S, m.H, m.MP)
    def eq18_accept_above(m: Model, s: int, h: int, k: str, p: float) -> Any:
        """Force a purchase to be accepted if it bids more than the clearing price."""
        if not TABLE[k].buys:
            return SKIP
        margin = m.x_price[h] - m.P[k][s][h] + (EPSILON_EUR if corrected else -EPSILON_EUR)
        return margin <= big * (m.x_acc[s, h, k, p] + 1 - m.x_bid[h, k, p])

    @m.Constraint(m.S, m.H, m.MP)
    def reject_uncompetitive(m: Model, s: int, h: int, k: str, p: float) -> Any:
        """Forbid the acceptance of a bid on the losing side of the clearing price.

        Equations 17 and 18 only ever force acceptance. Without this correction, the model may ask
        the highest price allowed and declare its own bid accepted.
        """
        if not corrected:
            return SKIP
        excess = (m.x_price[h] - m.P[k][s][h]) * (-1 if TABLE[k].buys else 1)
        return excess <= big * (1 - m.x_acc[s, h, k, p])

    @m.Constraint(m.H, [-1, 1])
    def price_limits(m: Model, h: int, side: int) -> Any:
        """Keep the price within the chosen market's lower (`side` -1) or upper (1) limit."""
        bounds = m.bid_min, m.bid_max
        limit = {
            k: float(np.clip(bounds[side > 0], *TABLE[k].limits_eur(m.scenarios.hours[0])))
            for k in m.M
        }
        tightening = sum((limit[k] - bounds[side > 0]) * m.x_bid[h, k, p] for k, p in m.MP)
        return side * m.x_price[h] <= side * (bounds[side > 0] + tightening)


def add_energy_flows(m: Model) -> None:
    """Add each minute's energy flows and state of charge (equations 9 to 11, 13 and 20 to 26).

    An accepted bid asks for a block of energy in each minute. The battery either delivers it, as
    the discharge `z_dch` or the charge `z_ch`, or leaves it to the slack `s_dch` or `s_ch`. `z_net`
    is the energy that leaves the battery once losses are counted, and `z_soc` is the SOC at the
    start of the minute. All are in MWh. `w_ok` can be 1 only if the hour has no slack. Under "firm"
    delivery, no slack is allowed at all.
    """
    battery = m.settings.battery
    hz = m.scenarios.frequency_hz.reshape(len(m.S), -1)
    blocks = {(k, p): energy_blocks_mwh(k, p, hz).tolist() for k, p in m.MP}  # eq. 9
    most_slack = 0 if m.settings.delivery == "firm" else None
    m.z_dch = pyo.Var(m.S, m.T, m.M, bounds=(0, None))
    m.z_ch = pyo.Var(m.S, m.T, m.M, bounds=(0, None))
    m.s_dch = pyo.Var(m.S, m.T, m.M, bounds=(0, most_slack))
    m.s_ch = pyo.Var(m.S, m.T, m.M, bounds=(0, most_slack))
    m.z_net = pyo.Var(m.S, m.T)
    m.w_ok = pyo.Var(m.S, m.H, domain=pyo.Binary, bounds=(int(most_slack == 0), 1))
    limits = (battery.min_soc_mwh, battery.energy_mwh)  # eq. 10
    m.z_soc = pyo.Var(m.S, range(len(m.T) + 1), bounds=limits)

    def asked_mwh(s: int, t: int, market: str, sign: int) -> Any:
        """Return the discharge (`sign` 1) or charge (-1) that a market asks for in a minute."""
        return sum(
            max(sign * blocks[k, p][s][t], 0) * m.x_acc[s, t // MINUTES_PER_HOUR, k, p]
            for k, p in blocks
            if k == market
        )

    @m.Constraint(m.S, m.T, m.M)
    def eq20_discharge(m: Model, s: int, t: int, k: str) -> Any:
        return m.z_dch[s, t, k] + m.s_dch[s, t, k] == asked_mwh(s, t, k, 1)

    @m.Constraint(m.S, m.T, m.M)
    def eq21_charge(m: Model, s: int, t: int, k: str) -> Any:
        return m.z_ch[s, t, k] + m.s_ch[s, t, k] == asked_mwh(s, t, k, -1)

    @m.Constraint(m.S, m.T)
    def eq22_inverter_loss(m: Model, s: int, t: int) -> Any:
        efficiency = battery.efficiency  # eq. 13
        flows = (m.z_dch[s, t, k] / efficiency - efficiency * m.z_ch[s, t, k] for k in m.M)
        return m.z_net[s, t] == sum(flows)

    @m.Constraint(m.S, m.T)
    def eq23_soc_limits(m: Model, s: int, t: int) -> Any:
        return limits[0], m.z_soc[s, t] - m.z_net[s, t], limits[1]

    @m.Constraint(m.S)
    def eq24_start_soc(m: Model, s: int) -> Any:
        return m.z_soc[s, 0] == battery.start_mwh  # also eq. 11

    @m.Constraint(m.S, m.T)
    def eq25_soc_update(m: Model, s: int, t: int) -> Any:
        return m.z_soc[s, t + 1] == m.z_soc[s, t] - m.z_net[s, t]

    @m.Constraint(m.S, m.H)
    def eq26_fulfilled(m: Model, s: int, h: int) -> Any:
        slack = sum(m.s_dch[s, t, k] + m.s_ch[s, t, k] for t in minutes_of(h) for k in m.M)
        return slack <= battery.power_mw * (1 - m.w_ok[s, h])


def add_payments(m: Model) -> dict[int, Any]:
    """Add the payments (equations 27 to 34), and return the day's earnings in each scenario.

    The result maps each scenario to a Pyomo expression in EUR, which is the bracket of equation 14
    with our corrections and less any wear.

    `w_avail` is a reserve's availability payment, which is its size times its own bid price if it
    is accepted. That is a product of variables, which equations 27 to 29 make linear. `w_spot_dch`
    is the income from a spot sale, and `w_spot_ch` the cost of a purchase. `w_energy` is the
    payment for FCR-N's energy at the regulating prices, which the operator pays to balance the
    grid.
    """
    battery, corrections = m.settings.battery, m.corrections
    up, down = (m.scenarios.regulating_eur(direction).tolist() for direction in ("up", "down"))
    big = battery.power_mw * m.big_price
    big_energy = battery.power_mw * float(np.abs([up, down]).max()) + 1
    signed = pyo.Reals if "negative_prices" in corrections else pyo.NonNegativeReals
    pays_down = "down_energy" in corrections
    m.MP_freq = pyo.Set(dimen=2, initialize=[(k, p) for k, p in m.MP if TABLE[k].is_reserve])
    m.w_avail = pyo.Var(m.S, m.H, m.MP_freq, domain=signed)
    m.w_spot_dch = pyo.Var(m.S, m.H, domain=signed)
    m.w_spot_ch = pyo.Var(m.S, m.H, domain=signed)
    m.w_energy = pyo.Var(m.S, m.H, domain=pyo.Reals if pays_down else pyo.NonNegativeReals)
    m.w_owed = pyo.Var(m.S, m.H, domain=pyo.NonNegativeReals)  # the cost of a failed hour's energy

    def in_hour(flow: Any, s: int, h: int, k: str) -> Any:
        """Return the sum of an energy flow over one hour, for market `k`."""
        return sum(flow[s, t, k] for t in minutes_of(h)) if k in m.M else 0

    def unpaid(s: int, h: int, k: str, p: float) -> Any:
        """Return an expression that is 0 if the availability payment is due, else 1 or more."""
        return 1 - m.x_acc[s, h, k, p] + (1 - m.w_ok[s, h] if "delivery" in corrections else 0)

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq27_at_most_the_bid(m: Model, s: int, h: int, k: str, p: float) -> Any:
        relief = -p * m.bid_min * unpaid(s, h, k, p)  # lets an unpaid bid's price be negative
        return m.w_avail[s, h, k, p] <= p * m.x_price[h] + relief

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq28_only_if_accepted(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.w_avail[s, h, k, p] <= big * m.x_acc[s, h, k, p]

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq29_at_least_the_bid(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.w_avail[s, h, k, p] >= p * m.x_price[h] - big * unpaid(s, h, k, p)

    @m.Constraint(m.S, m.H, m.MP_freq)
    def only_if_delivered(m: Model, s: int, h: int, k: str, p: float) -> Any:
        """Pay for availability only in a fulfilled hour (the correction "delivery")."""
        return m.w_avail[s, h, k, p] <= big * m.w_ok[s, h] if "delivery" in corrections else SKIP

    def traded_eur(s: int, h: int, market: str) -> Any:
        """Return the accepted size in a spot market times its clearing price."""
        return sum(p * m.P[k][s][h] * m.x_acc[s, h, k, p] for k, p in m.MP if k == market)

    @m.Constraint(m.S, m.H)
    def eq30_spot_sale(m: Model, s: int, h: int) -> Any:
        return m.w_spot_dch[s, h] == traded_eur(s, h, "spot_sell")

    @m.Constraint(m.S, m.H)
    def eq31_spot_purchase(m: Model, s: int, h: int) -> Any:
        return m.w_spot_ch[s, h] == traded_eur(s, h, "spot_buy")

    @m.Expression(m.S, m.H)
    def regulation(m: Model, s: int, h: int) -> Any:
        """Return the value of the hour's FCR-N energy. As printed, charging is paid too."""
        down_eur = down[s][h] * in_hour(m.z_ch, s, h, "fcr_n")
        return up[s][h] * in_hour(m.z_dch, s, h, "fcr_n") + (-down_eur if pays_down else down_eur)

    @m.Constraint(m.S, m.H)
    def eq32_at_most_the_energy(m: Model, s: int, h: int) -> Any:
        relief = big_energy * (1 - m.w_ok[s, h]) if pays_down else 0
        return m.w_energy[s, h] <= m.regulation[s, h] + relief

    @m.Constraint(m.S, m.H)
    def eq33_only_if_fulfilled(m: Model, s: int, h: int) -> Any:
        return m.w_energy[s, h] <= big_energy * m.w_ok[s, h]

    @m.Constraint(m.S, m.H)
    def eq34_at_least_the_energy(m: Model, s: int, h: int) -> Any:
        return m.w_energy[s, h] >= m.regulation[s, h] - big_energy * (1 - m.w_ok[s, h])

    @m.Constraint(m.S, m.H)
    def failed_hour_pays(m: Model, s: int, h: int) -> Any:
        """Charge a failed hour for its FCR-N energy (the correction "down_energy")."""
        owed = max(down[s][h], 0) * in_hour(m.z_ch, s, h, "fcr_n")
        owed -= min(up[s][h], 0) * in_hour(m.z_dch, s, h, "fcr_n")
        return m.w_owed[s, h] >= owed - big_energy * m.w_ok[s, h] if pays_down else SKIP

    def earnings(s: int, h: int) -> Any:
        """Return the expression for one hour's earnings in one scenario, in EUR."""
        total = sum(m.w_avail[s, h, k, p] for k, p in m.MP_freq)
        total += m.w_spot_dch[s, h] - m.w_spot_ch[s, h] + m.w_energy[s, h] - m.w_owed[s, h]
        if "delivery" in corrections:  # an undelivered trade is settled at the regulating price
            total += down[s][h] * in_hour(m.s_ch, s, h, "spot_buy")
            total -= up[s][h] * in_hour(m.s_dch, s, h, "spot_sell")
        if battery.wear_eur_per_mwh:
            throughput_mwh = sum(in_hour(flow, s, h, k) for flow in (m.z_dch, m.z_ch) for k in m.M)
            total -= battery.wear_eur_per_mwh * throughput_mwh
        return total

    return {s: sum(earnings(s, h) for h in m.H) for s in m.S}


def solve(m: Model) -> Plan:
    """Solve the paper's minute-by-minute model with the solver HiGHS, and return the best bids.

    Parameters
    ----------
    m : pyomo.environ.ConcreteModel
        A model from `build`. Its variables are set to the solution.

    Returns
    -------
    Plan
        The bids, with the profit that this model expects of them.

    Raises
    ------
    BessmmError
        If no bids meet the constraints, or the solver stops before it finds any.
    """
    return solve_model(m, _read_bids, read_profit_eur, options_for(m))


def _read_bids(m: Model) -> pd.DataFrame:
    """Return a solved model's bids, as a table of time, market, size_mw and price_eur."""
    placed = [(h, k, p) for (h, k, p), x in m.x_bid.items() if x.value]
    rows = [(h, k, p, round(m.x_price[h].value, 4)) for h, k, p in placed]
    return bids_table(m.scenarios.hours, rows)
