"""The rules of the market, as a set of switches that the optimiser and the settlement both read.

With every switch off, the rules are those of the paper that this package reproduces. With every
switch on, they are those that the Nordic grid operators use today. The numbers that a rule needs,
such as each market's smallest bid, are in `markets.TABLE`.

A reserve is a market that pays the battery for standing ready to discharge (upward) or to charge
(downward). FCR, the frequency containment reserve, follows the grid's frequency, and comes as
FCR-N, FCR-D up and FCR-D down. mFRR is a reserve that the operator activates. A zone, such as DK2
or FI, is an area with one electricity price.
"""

import math
from dataclasses import dataclass, fields
from datetime import date

from bessmm.errors import BessmmError
from bessmm.markets import MARKETS, TABLE, default_markets

# The last day on which the real market paid FCR its bid price, as the paper's rules do.
LAST_PAY_AS_BID_DAY = date(2024, 1, 31)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The rules of the market, as seven switches.

    With every switch off, which is the default, these are the paper's rules: the battery makes one
    bid in each hour, and a reserve is paid the price that it asked for. With every switch on, they
    are today's rules. `Settings` also accepts the rules by name, as in `Settings(rules="current")`.

    Parameters
    ----------
    marginal_pricing : bool, default False
        Every winning bid for a reserve is paid the market's price, whatever it asked.
    fcr_d_down : bool, default False
        FCR-D down, the reserve that charges when the frequency is above 50.1 Hz, is a market.
    stacking : bool, default False
        The battery may bid in several markets in the same hour. Sizes rise in steps of 0.1 MW, or
        1 MW for mFRR.
    headroom : bool, default False
        A reserve takes up more of the battery's power than the size of its bid. For example, 1 MW
        of FCR-N takes up 1.34 MW in each direction.
    endurance : bool, default False
        At the start of an hour, the battery must have the energy and the room to deliver its
        reserves for a set time. That is an hour for FCR-N and mFRR, and 20 minutes for FCR-D.
    minimum_bids : bool, default False
        A bid must be at least as large as the zone's smallest allowed bid.
    energy_management : bool, default False
        A controller restores the state of charge while reserves are delivered, and the state of
        charge carries over from one day to the next. This rule opens the mFRR markets. It also
        switches on `marginal_pricing`, `stacking`, `headroom` and `endurance`.

    Examples
    --------
    >>> from bessmm import Rules
    >>> Rules().name
    'paper'
    >>> Rules(marginal_pricing=True, stacking=True).name
    'marginal-pricing,stacking'
    >>> Rules.named("current").energy_management
    True
    """

    marginal_pricing: bool = False
    fcr_d_down: bool = False
    stacking: bool = False
    headroom: bool = False
    endurance: bool = False
    minimum_bids: bool = False
    energy_management: bool = False

    def __post_init__(self) -> None:
        """Switch on the rules that energy management depends on, if it is on."""
        if self.energy_management:
            vars(self).update(marginal_pricing=True, stacking=True, headroom=True, endurance=True)

    @classmethod
    def named(cls, *names: str) -> "Rules":
        """Return the rules in which the named switches are on, and the others off.

        Parameters
        ----------
        *names : str
            Each is the name of a switch, with hyphens or underscores. "current" stands for all the
            switches, and "paper" for none.

        Returns
        -------
        Rules
            The rules.

        Raises
        ------
        BessmmError
            If a name is unknown.

        Examples
        --------
        >>> from bessmm import Rules
        >>> Rules.named("headroom", "stacking") == Rules(headroom=True, stacking=True)
        True
        """
        switches = [field.name for field in fields(cls)]
        sets = {"paper": [], "current": switches} | {name: [name] for name in switches}
        on: list[str] = []
        for name in names:
            key = str(name).strip().lower().replace("-", "_")
            if key not in sets:
                raise BessmmError(f"There are no rules '{name}'. Choose from {', '.join(sets)}.")
            on += sets[key]
        return cls(**dict.fromkeys(on, True))

    @property
    def name(self) -> str:
        """The value of `--rules` for these rules: "paper", "current", or a list with commas."""
        on = [name.replace("_", "-") for name, is_on in vars(self).items() if is_on]
        return "current" if len(on) == len(vars(self)) else ",".join(on) or "paper"

    @property
    def markets(self) -> list[str]:
        """The names of the markets that are bid by default under these rules: never mFRR."""
        return list(filter(self.opens, default_markets()))

    def opens(self, market: str) -> bool:
        """Return whether a market exists under these rules.

        Parameters
        ----------
        market : str
            The market's name, such as "fcr_d_down".

        Returns
        -------
        bool
            False if the market needs a switch that is off.
        """
        return not (rule := TABLE[market].rule) or getattr(self, rule)

    @property
    def power_shares(self) -> tuple[dict[str, float], dict[str, float]]:
        """The result of `power_shares_in` for just FCR and spot, which is alike in all zones."""
        up, down = ({k: mw[k] for k in mw if k in MARKETS} for mw in self.power_shares_in(""))
        return up, down

    def power_shares_in(self, zone: str) -> tuple[dict[str, float], dict[str, float]]:
        """Return how much of the battery's power each MW that is bid takes up, by market.

        Under the rule `headroom`, this includes the spare power that the operator requires.

        Parameters
        ----------
        zone : str
            The bidding zone, such as "DK2".

        Returns
        -------
        upward, downward : dict
            The MW of discharging power, and of charging power, by the market's name. A market is
            left out of a direction in which it takes up nothing.
        """
        pairs = {
            k: row.headroom_in(zone) if self.headroom else row.power_mw for k, row in TABLE.items()
        }
        up, down = (
            {k: mw[direction] for k, mw in pairs.items() if mw[direction]} for direction in (0, 1)
        )
        return up, down

    def pay_as_bid(self, market: str) -> bool:
        """Return whether a winning bid is paid its own price, and not the market's.

        Parameters
        ----------
        market : str
            The market's name, such as "fcr_n".

        Returns
        -------
        bool
            True for a reserve when `marginal_pricing` is off. It is always False for spot.
        """
        return TABLE[market].is_reserve and not self.marginal_pricing

    def minimum_bid_mw(self, market: str, zone: str) -> float:
        """Return the smallest bid that a market takes in a zone.

        Only Finland's minimums are confirmed. Elsewhere we assume that it is one step of the bid
        size.

        Parameters
        ----------
        market : str
            The market's name, such as "fcr_d_up".
        zone : str
            The bidding zone, such as "FI".

        Returns
        -------
        float
            The size in MW, which is 0 when `minimum_bids` is off.
        """
        row = TABLE[market]
        return row.minimum_mw.get(zone, row.step_mw) if self.minimum_bids else 0.0

    def maximum_bid_mw(self, market: str, zone: str) -> float:
        """Return the largest single bid that a market takes in a zone.

        A larger offer is made as several bids.

        Parameters
        ----------
        market : str
            The market's name, such as "fcr_n".
        zone : str
            The bidding zone, such as "FI".

        Returns
        -------
        float
            The size in MW. It is infinite if the zone has no limit, or if `energy_management` is
            off.
        """
        return TABLE[market].maximum_mw.get(zone, math.inf) if self.energy_management else math.inf
