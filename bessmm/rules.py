"""Market rules as data. The optimiser and the settlement both read them."""

import math
from dataclasses import dataclass, fields
from datetime import date

from bessmm.errors import BessmmError
from bessmm.markets import MARKETS, TABLE, default_markets

LAST_PAY_AS_BID_DAY = date(2024, 1, 31)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The market's rules. Every switch off is the paper's market; every switch on is today's."""

    marginal_pricing: bool = False  # FCR is paid the market's price, not the bid's
    fcr_d_down: bool = False  # FCR-D down is a market
    stacking: bool = False  # several products in one hour, in steps of 0.1 MW
    headroom: bool = False  # FCR takes up more power than its size
    endurance: bool = False  # FCR needs energy and room in hand at the start of the hour
    minimum_bids: bool = False  # the zone's smallest bid applies
    energy_management: bool = False  # a controller restores the SOC, which carries over the days

    def __post_init__(self) -> None:
        if self.energy_management:  # it brings these with it
            vars(self).update(marginal_pricing=True, stacking=True, headroom=True, endurance=True)

    @classmethod
    def named(cls, *names: str) -> "Rules":
        """The rules with the named switches on. `paper` names none, `current` all."""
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
        """As `named` takes it: paper, current, or the switches that are on."""
        on = [name.replace("_", "-") for name, is_on in vars(self).items() if is_on]
        return "current" if len(on) == len(vars(self)) else ",".join(on) or "paper"

    @property
    def markets(self) -> list[str]:
        """Those that are offered without being named."""
        return list(filter(self.opens, default_markets()))

    def opens(self, market: str) -> bool:
        return not (rule := TABLE[market].rule) or getattr(self, rule)

    @property
    def power_shares(self) -> tuple[dict[str, float], dict[str, float]]:
        """As `power_shares_in`, for the markets that are the same in every zone."""
        up, down = ({k: mw[k] for k in mw if k in MARKETS} for mw in self.power_shares_in(""))
        return up, down

    def power_shares_in(self, zone: str) -> tuple[dict[str, float], dict[str, float]]:
        """Upward and downward: the MW of the battery's power that a MW of each market takes up."""
        pairs = {
            k: row.headroom_in(zone) if self.headroom else row.power_mw for k, row in TABLE.items()
        }
        up, down = (
            {k: mw[direction] for k, mw in pairs.items() if mw[direction]} for direction in (0, 1)
        )
        return up, down

    def pay_as_bid(self, market: str) -> bool:
        return TABLE[market].is_reserve and not self.marginal_pricing

    def minimum_bid_mw(self, market: str, zone: str) -> float:
        """Only Finland's are confirmed. Elsewhere we assume one step."""
        row = TABLE[market]
        return row.minimum_mw.get(zone, row.step_mw) if self.minimum_bids else 0.0

    def maximum_bid_mw(self, market: str, zone: str) -> float:
        """Of one bid. A larger offer is made as several bids."""
        return TABLE[market].maximum_mw.get(zone, math.inf) if self.energy_management else math.inf
