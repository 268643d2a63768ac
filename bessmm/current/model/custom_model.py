"""Complete a user's own Pyomo model, so that it can replace the package's model of today's market.

A user may pass a function as `build=` to `bid`, `optimize_bids` or `run_backtest`. It returns a
model that chooses the size of each bid, `bid_mw[h, market]`. The solver
(`bessmm.current.solver.solving`) calls that function through this file, which adds the limits that
the markets and the site impose, so that the user need not write them.

In the code, `m` is the model, `k` is a market, and `h` is a period: an hour, or a quarter-hour with
quarter-hour bids. Direction 0 is upward (discharging) and 1 is downward (charging). A lot is the
step in a bid's size, and SOC is the battery's state of charge.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bessmm.bids.day_limits import DayLimits
from bessmm.current.model.offers import Offer, expected_cycles
from bessmm.errors import BessmmError
from bessmm.markets import TABLE
from bessmm.notices import Kind, Notices
from bessmm.planning.objective import SKIP, Model
from bessmm.planning.request import Build
from bessmm.scenarios import Scenarios


def build_custom_model(
    build: Build,
    scenarios: Scenarios,
    limits: DayLimits,
    offers: dict[str, Offer],
    notices: Notices,
) -> Model:
    """Return the model that the user's `build` makes, with the markets' and site's limits added.

    `build` is called with `(eur_per_mw, scenarios, settings)`, where `eur_per_mw[market][h]` is
    what one MW is expected to earn in period `h`. `offers` describes, for each market that can be
    bid in, when it is open and what was already won in it.

    The added constraints keep the bids within the open periods, the grid connection and any cap on
    cycles. They do not constrain the SOC. Markets and settings that the user's model ignores are
    reported in `notices`.

    Raises `BessmmError` if the model has `bid_mw` for none of the markets in `offers`, or lacks it
    for a market in which something was already won.
    """
    periods, settings = range(len(scenarios.hours)), limits.settings
    eur_per_mw = {k: np.zeros(len(periods)) for k in TABLE}
    eur_per_mw |= {k: scenarios.probability @ offer.profit_eur for k, offer in offers.items()}
    m = build(eur_per_mw, scenarios, settings)
    markets = [k for k in TABLE if all((h, k) in getattr(m, "bid_mw", ()) for h in periods)]
    if not set(markets) & set(offers):
        raise BessmmError(
            "build= must return a Pyomo model with bid_mw[h, market], for each period h from 0 to "
            f"{periods[-1]} and any of the markets {', '.join(offers)}."
        )
    for market in (k for k in offers if k not in markets):
        if offers[market].won_lots.any():
            raise BessmmError(f"The model of build= has no bid_mw for the {market} won. Add it.")
        notices.add(
            market,
            "not bid, as the model of build= has no bid_mw for it",
            1,
            "days",
            Kind.MARKET_NOT_BID,
        )
    if settings.risk_weight:
        notices.add_sentence(
            "The risk weight has no effect on the objective that build= gives its model.",
            Kind.NO_EFFECT,
        )
    m.scenarios, m.settings, m.limits = scenarios, settings, limits
    m.offers = {k: offer for k, offer in offers.items() if k in markets}

    @m.Constraint(periods, markets)
    def market_takes_the_bid(m: Model, h: int, k: str) -> Any:
        """Hold what was won, bid nothing in a closed period, and keep one size through a bid."""
        if k in offers and offers[k].won_lots[h]:
            return m.bid_mw[h, k] == TABLE[k].step_mw * int(offers[k].won_lots[h])
        if k not in offers or not offers[k].is_open[h]:
            return m.bid_mw[h, k] <= 0
        first = h - h % offers[k].periods
        return m.bid_mw[h, k] == m.bid_mw[first, k] if h > first else SKIP

    power_mw = limits.power_mw(scenarios.period_h)

    @m.Constraint(list(map(tuple, np.argwhere(power_mw < settings.battery.power_mw).tolist())))
    def connection_takes_the_bids(m: Model, h: int, direction: int) -> Any:
        """Fit the bids in the site's power, wherever that is below the battery's own."""
        needed = [limits.markets[k].headroom_mw[direction] * m.bid_mw[h, k] for k in m.offers]
        return sum(needed) <= float(power_mw[h, direction])

    cycles = expected_cycles(m.offers, m.bid_mw, settings.battery)
    if not hasattr(m, "cycles"):
        m.cycles = pyo.Expression(expr=cycles)
    if limits.most_cycles < np.inf:
        m.warranty_takes_the_bids = pyo.Constraint(expr=cycles <= limits.most_cycles)
    if settings.changes_soc:
        notices.add_sentence(
            "--end-soc-mwh has no effect, unless the model of build= reads it itself.",
            Kind.NO_EFFECT,
        )
    return m
