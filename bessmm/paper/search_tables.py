"""A day's bidding problem as the arrays that `search.py` and `relaxation.py` work on.

In each hour the battery chooses an *option*, which is one bid or none. In each scenario, which is
one way that the day may turn out, the option leads to an *outcome*: the market and size that were
won, or nothing. The state of charge (SOC) is a share of the usable energy, from 0 to 1.

With firm delivery an outcome must be delivered in full, which moves the SOC by a known amount. With
slack it may instead fall short. A reserve then loses its payment, and a trade is settled in part at
the regulating price. In return the SOC may end the hour anywhere within a *window*, because the
battery delivers as much or as little of the energy as it likes.

The arrays restate the Pyomo model in `model.py`, which `solver.py` checks them against. All money
in them is multiplied by the scenario's probability, so a sum over the scenarios is an expectation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bessmm.battery import end_value_eur, reserved_mwh
from bessmm.markets import TABLE
from bessmm.paper.offers import Footprint, Ladder
from bessmm.scenarios import Scenarios
from bessmm.settings import Settings

Rung = tuple[int, int]  # the index of a ladder of bid prices, and of a price on it
IN_FULL, SHORT = 0, 1  # the positions on an axis that is named "delivery"
DOWN, UP = 0, 1  # and those on an axis that is named "direction"
ROUNDING = 1e-9


@dataclass(frozen=True)
class Windows:
    """How far an hour that falls short may move the SOC, and what that earns or costs.

    The arrays are by [direction, scenario, outcome]. The directions are down and then up.
    """

    furthest: np.ndarray  # the change in SOC at the window's edge, which is negative downward
    slope_eur: np.ndarray  # the profit of a change in SOC, divided by that change


@dataclass(frozen=True)
class Hour:
    """One hour's options, with what each earns and does to the SOC in every scenario.

    Option 0 is to place no bid, and outcome 0 is to win nothing. The axis "delivery" has the
    position `IN_FULL`, and with slack also `SHORT`. What is earned when `SHORT` is that of
    delivering no energy at all, to which the `windows` add the rest.
    """

    rungs: list[Rung]  # option `n` bids the rung at position `n - 1`
    outcome: np.ndarray  # [option, scenario]: the number of the outcome
    earned_eur: np.ndarray  # [delivery, option, scenario]
    change: np.ndarray  # [scenario, outcome]: the change in SOC, if delivered in full
    lowest: np.ndarray  # [scenario, outcome]: the least SOC from which that can be done
    highest: np.ndarray  # [scenario, outcome]: the greatest such SOC
    windows: Windows | None  # None if delivery is firm

    def by_option(self, value: np.ndarray) -> np.ndarray:
        """Turn an array by [..., scenario, outcome] into one by [..., option, scenario]."""
        return value[..., np.arange(len(self.change)), self.outcome]

    @cached_property
    def leads_to(self) -> np.ndarray:
        """Return whether an option has an outcome in a scenario, by [scenario, outcome, option]."""
        return self.outcome.T[:, None, :] == np.arange(self.change.shape[1])[:, None]


@dataclass(frozen=True)
class Day:
    """A day's bidding problem: its hours, and what the energy left at its end is worth."""

    hours: list[Hour]
    scenarios: Scenarios
    settings: Settings

    @property
    def start(self) -> float:
        """Return the SOC at the start of the day, as a share of the usable energy."""
        battery = self.settings.battery
        return (battery.start_mwh - battery.min_soc_mwh) / battery.usable_mwh

    def end_value_eur(self, soc: np.ndarray) -> np.ndarray:
        """Return the value of ending the day at each SOC, times the scenario's probability, in EUR.

        `soc` and the result are both by [scenario, any second axis]. A grid cannot hit a fixed
        last SOC, so that is valued instead. This only allows more plans, so a bound stays valid.
        """
        battery, probability = self.settings.battery, self.scenarios.probability[:, None]
        surplus_mwh = (soc - self.start) * battery.usable_mwh
        value_eur = end_value_eur(battery, surplus_mwh, self.scenarios.mean_spot_eur()[:, None])
        return (self.settings.end_soc != "free") * probability * value_eur


def tabulate(
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    scenarios: Scenarios,
    settings: Settings,
) -> Day:
    """Return the `Day` whose options are the rungs of these ladders of bid prices."""
    battery, shape = settings.battery, (len(scenarios.hours), len(scenarios))
    outcomes = sorted({(ladder.market, ladder.lot_mw) for ladder in ladders})
    # By [hour, scenario, outcome]: the change in SOC, and the energy and room needed at the start.
    change, energy, room = np.zeros((3, *shape, len(outcomes) + 1))
    furthest, slope_eur = np.zeros((2, 2, *change.shape))  # the same, after a direction
    for j, (market, size_mw) in enumerate(outcomes, start=1):
        path_mwh = size_mw * footprints[market].path_mwh.transpose(1, 0, 2)
        up_mwh, down_mwh = reserved_mwh(battery, {market: size_mw * settings.rules.endurance})
        change[..., j] = path_mwh[..., -1] / battery.usable_mwh
        energy[..., j] = np.maximum(-path_mwh.min(axis=2), up_mwh) / battery.usable_mwh
        room[..., j] = np.maximum(path_mwh.max(axis=2), down_mwh) / battery.usable_mwh
        per_mw, slope_eur[..., j] = _windows(market, footprints[market], scenarios, settings)
        furthest[..., j] = size_mw * per_mw

    hours, is_slack = [], settings.delivery == "slack"
    for h in range(len(scenarios.hours)):
        rungs, outcome, earned_eur = _options(h, ladders, footprints, outcomes, len(scenarios))
        hour = Hour(
            rungs,
            outcome,
            (earned_eur if is_slack else earned_eur[[IN_FULL]]) * scenarios.probability,
            change[h],
            lowest=energy[h] - ROUNDING,
            highest=1 - room[h] + ROUNDING,
            windows=Windows(furthest[:, h], slope_eur[:, h]) if is_slack else None,
        )
        hours.append(hour)
    return Day(hours, scenarios, settings)


def _options(
    hour: int,
    ladders: list[Ladder],
    footprints: dict[str, Footprint],
    outcomes: list[tuple[str, float]],
    count: int,
) -> tuple[list[Rung], np.ndarray, np.ndarray]:
    """Return an hour's rungs, each option's outcome in the `count` scenarios, and its earnings.

    These are the first three fields of `Hour`, except that the earnings are plain EUR, and are
    always given for both kinds of delivery. `outcomes` lists the (market, MW) of outcome 1 onward.
    """
    rungs, outcome, earned_eur = [], [np.zeros(count, int)], [np.zeros((2, count))]
    for i, ladder in enumerate(ladders):
        if ladder.hour != hour:
            continue
        per_mw = footprints[ladder.market]
        first = np.array([np.inf if rung is None else rung for rung in ladder.first_win])
        for k, price_eur in enumerate(ladder.prices_eur):
            won, payment_eur = first <= k, price_eur * per_mw.paid_for_bid
            in_full_eur = per_mw.profit_eur[:, hour] + payment_eur
            # Falling short forfeits the payment, but does not excuse one that is negative.
            short_eur = per_mw.undelivered_eur[:, hour] + min(payment_eur, 0)
            rungs.append((i, k))
            outcome.append(won * (outcomes.index((ladder.market, ladder.lot_mw)) + 1))
            earned_eur.append(ladder.lot_mw * won * np.array([in_full_eur, short_eur]))
    return rungs, np.array(outcome), np.stack(earned_eur, axis=1)


def _windows(
    market: str, per_mw: Footprint, scenarios: Scenarios, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two fields of `Windows` for one MW of a market, by [direction, hour, scenario].

    This restates `model.add_slack`. Each MWh of a trade that is delivered saves settling it at the
    regulating price. A failed reserve earns nothing for its energy, but pays what it would be
    charged. Both pay for wear.
    """
    battery, row = settings.battery, TABLE[market]
    # By [direction, hour, scenario]: what one MWh at the grid earns, discharged and then charged.
    price_eur = np.array([scenarios.regulating_eur("up").T, -scenarios.regulating_eur("down").T])
    if row.is_reserve:
        price_eur = price_eur.clip(max=0) * row.settles_energy
    earned_eur = (price_eur - battery.wear_eur_per_mwh) * scenarios.probability
    asked_mwh = np.array([per_mw.discharged_mwh.T, per_mw.charged_mwh.T])
    stored_per_mwh = np.reshape([-1 / battery.efficiency, battery.efficiency], (2, 1, 1))
    soc_per_mwh = stored_per_mwh / battery.usable_mwh
    return asked_mwh * soc_per_mwh, earned_eur / soc_per_mwh
