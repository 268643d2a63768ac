"""Market rules as data. The optimiser and the settlement both read them."""

from dataclasses import dataclass, fields
from datetime import date

from bessmm.errors import BessmmError
from bessmm.markets import FCR, MARKETS

STEP_MW = 0.1
LAST_PAY_AS_BID_DAY = date(2024, 1, 31)

# MW of the battery's power that one MW of a bid takes up, upward and downward.
PLAIN_POWER = (
    {"fcr_n": 1.0, "fcr_d_up": 1.0, "spot_sell": 1.0},
    {"fcr_n": 1.0, "fcr_d_down": 1.0, "spot_buy": 1.0},
)
# A spot bid the other way frees nothing, because it may be rejected.
HEADROOM_POWER = (
    {"fcr_n": 1.34, "fcr_d_up": 1.0, "fcr_d_down": 0.2, "spot_sell": 1.0},
    {"fcr_n": 1.34, "fcr_d_down": 1.0, "fcr_d_up": 0.2, "spot_buy": 1.0},
)
# Hours of full activation that the store (upward) and its free room (downward) must cover.
ENDURANCE_UP_H = {"fcr_n": 1.0, "fcr_d_up": 1 / 3}
ENDURANCE_DOWN_H = {"fcr_n": 1.0, "fcr_d_down": 1 / 3}
# Only Finland's are confirmed. Elsewhere we assume one step.
MINIMUM_BID_MW = {"FI": {"fcr_n": 0.1, "fcr_d_up": 1.0, "fcr_d_down": 1.0}}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Every switch off is the paper's market; every switch on is today's."""

    marginal_pricing: bool = False  # FCR is paid the market's price, not the bid's
    fcr_d_down: bool = False  # FCR-D down is a market
    stacking: bool = False  # several products in one hour, in steps of 0.1 MW
    headroom: bool = False  # FCR takes up more power than its size
    endurance: bool = False  # FCR needs energy and room in hand at the start of the hour
    minimum_bids: bool = False  # the zone's smallest bid applies

    @classmethod
    def named(cls, *names: str) -> "Rules":
        """The rules with the named switches on. `paper` names none, `current` all."""
        switches = [field.name for field in fields(cls)]
        sets = {"paper": [], "current": switches} | {name: [name] for name in switches}
        on: list[str] = []
        for name in names:
            key = name.strip().lower().replace("-", "_")
            if key not in sets:
                raise BessmmError(f"There are no rules '{name}'. Choose from {', '.join(sets)}.")
            on += sets[key]
        return cls(**dict.fromkeys(on, True))

    @property
    def markets(self) -> list[str]:
        return [market for market in MARKETS if market != "fcr_d_down" or self.fcr_d_down]

    @property
    def power_shares(self) -> tuple[dict[str, float], dict[str, float]]:
        return HEADROOM_POWER if self.headroom else PLAIN_POWER

    def pay_as_bid(self, market: str) -> bool:
        return market in FCR and not self.marginal_pricing

    def minimum_bid_mw(self, market: str, zone: str) -> float:
        return MINIMUM_BID_MW.get(zone, {}).get(market, STEP_MW) if self.minimum_bids else 0.0
