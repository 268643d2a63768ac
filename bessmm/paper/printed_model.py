"""The paper's own model, minute by minute and equation by equation.

It is the reference that the hourly form is tested against, so it shares no algebra with it
besides the end-of-day rule and the objective. Equations have the numbers printed beside them.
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

CORRECTIONS = {
    "rejection": "an uncompetitive bid is rejected, and a tie wins",
    "delivery": "only delivered service is paid for",
    "down_energy": "the provider pays for down-regulation energy, in a failed hour too",
    "negative_prices": "bid prices and spot payments may be negative",
}
MARKETS = ("fcr_n", "fcr_d_up", "spot_sell", "spot_buy")  # its equations name each of them
EPSILON_EUR = 0.001  # a tenth of the prices' resolution


def build(
    scenarios: Scenarios,
    settings: Settings,
    corrections: Collection[str] = tuple(CORRECTIONS),
    bid_max_eur: float | None = None,
) -> Model:
    """With no corrections, this is the model as printed. It bids up to the highest price."""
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
    return range(h * MINUTES_PER_HOUR, (h + 1) * MINUTES_PER_HOUR)


def add_bids(m: Model) -> None:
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
        bid, accepted, price = m.x_bid[h, k, p], m.x_acc[s, h, k, p], m.P[k][s][h]
        if TABLE[k].buys:
            return SKIP
        if corrected:
            return price + EPSILON_EUR - m.x_price[h] <= big * (accepted + 1 - bid)
        return price * bid - (m.x_price[h] + EPSILON_EUR) <= big * accepted

    @m.Constraint(m.S, m.H, m.MP)
    def eq18_accept_above(m: Model, s: int, h: int, k: str, p: float) -> Any:
        if not TABLE[k].buys:
            return SKIP
        margin = m.x_price[h] - m.P[k][s][h] + (EPSILON_EUR if corrected else -EPSILON_EUR)
        return margin <= big * (m.x_acc[s, h, k, p] + 1 - m.x_bid[h, k, p])

    @m.Constraint(m.S, m.H, m.MP)
    def reject_uncompetitive(m: Model, s: int, h: int, k: str, p: float) -> Any:
        if not corrected:
            return SKIP
        excess = (m.x_price[h] - m.P[k][s][h]) * (-1 if TABLE[k].buys else 1)
        return excess <= big * (1 - m.x_acc[s, h, k, p])

    @m.Constraint(m.H, [-1, 1])
    def price_limits(m: Model, h: int, side: int) -> Any:
        bounds = m.bid_min, m.bid_max
        limit = {
            k: float(np.clip(bounds[side > 0], *TABLE[k].limits_eur(m.scenarios.hours[0])))
            for k in m.M
        }
        tightening = sum((limit[k] - bounds[side > 0]) * m.x_bid[h, k, p] for k, p in m.MP)
        return side * m.x_price[h] <= side * (bounds[side > 0] + tightening)


def add_energy_flows(m: Model) -> None:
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
    """Returns each scenario's earnings."""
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
    m.w_owed = pyo.Var(m.S, m.H, domain=pyo.NonNegativeReals)  # for a failed hour's energy

    def in_hour(flow: Any, s: int, h: int, k: str) -> Any:
        return sum(flow[s, t, k] for t in minutes_of(h)) if k in m.M else 0

    def unpaid(s: int, h: int, k: str, p: float) -> Any:
        """Zero exactly when the availability payment is due."""
        return 1 - m.x_acc[s, h, k, p] + (1 - m.w_ok[s, h] if "delivery" in corrections else 0)

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq27_at_most_the_bid(m: Model, s: int, h: int, k: str, p: float) -> Any:
        relief = -p * m.bid_min * unpaid(s, h, k, p)  # an unpaid bid may be below zero
        return m.w_avail[s, h, k, p] <= p * m.x_price[h] + relief

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq28_only_if_accepted(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.w_avail[s, h, k, p] <= big * m.x_acc[s, h, k, p]

    @m.Constraint(m.S, m.H, m.MP_freq)
    def eq29_at_least_the_bid(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.w_avail[s, h, k, p] >= p * m.x_price[h] - big * unpaid(s, h, k, p)

    @m.Constraint(m.S, m.H, m.MP_freq)
    def only_if_delivered(m: Model, s: int, h: int, k: str, p: float) -> Any:
        return m.w_avail[s, h, k, p] <= big * m.w_ok[s, h] if "delivery" in corrections else SKIP

    def traded_eur(s: int, h: int, market: str) -> Any:
        return sum(p * m.P[k][s][h] * m.x_acc[s, h, k, p] for k, p in m.MP if k == market)

    @m.Constraint(m.S, m.H)
    def eq30_spot_sale(m: Model, s: int, h: int) -> Any:
        return m.w_spot_dch[s, h] == traded_eur(s, h, "spot_sell")

    @m.Constraint(m.S, m.H)
    def eq31_spot_purchase(m: Model, s: int, h: int) -> Any:
        return m.w_spot_ch[s, h] == traded_eur(s, h, "spot_buy")

    @m.Expression(m.S, m.H)
    def regulation(m: Model, s: int, h: int) -> Any:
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
        owed = max(down[s][h], 0) * in_hour(m.z_ch, s, h, "fcr_n")
        owed -= min(up[s][h], 0) * in_hour(m.z_dch, s, h, "fcr_n")
        return m.w_owed[s, h] >= owed - big_energy * m.w_ok[s, h] if pays_down else SKIP

    def earnings(s: int, h: int) -> Any:
        total = sum(m.w_avail[s, h, k, p] for k, p in m.MP_freq)
        total += m.w_spot_dch[s, h] - m.w_spot_ch[s, h] + m.w_energy[s, h] - m.w_owed[s, h]
        if "delivery" in corrections:
            total += down[s][h] * in_hour(m.s_ch, s, h, "spot_buy")
            total -= up[s][h] * in_hour(m.s_dch, s, h, "spot_sell")
        if battery.wear_eur_per_mwh:
            throughput_mwh = sum(in_hour(flow, s, h, k) for flow in (m.z_dch, m.z_ch) for k in m.M)
            total -= battery.wear_eur_per_mwh * throughput_mwh
        return total

    return {s: sum(earnings(s, h) for h in m.H) for s in m.S}


def solve(m: Model) -> Plan:
    return solve_model(m, _read_bids, read_profit_eur, options_for(m))


def _read_bids(m: Model) -> pd.DataFrame:
    placed = [(h, k, p) for (h, k, p), x in m.x_bid.items() if x.value]
    rows = [(h, k, p, round(m.x_price[h].value, 4)) for h, k, p in placed]
    return bids_table(m.scenarios.hours, rows)
