"""Word the caveats and assumptions of a backtest, for the reader of its HTML report.

The report (`report.py`) may be sent to someone who has never used bessmm. This module writes its
plain-language parts: the warnings at the top, the list of assumptions, and the run's notices.
Each sentence appears only if it bears on this result.

FCR is the reserves that respond to the grid's frequency, and mFRR the reserve that the grid
operator activates. "hindsight" is the benchmark strategy, which knows each day's prices in advance.
In the functions below, `markets` are those in which some strategy had a bid accepted, and `every`
is the step between the days that were run: 1 for every day, 7 for one day a week.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bessmm.backtest.comparison import YEAR_DAYS
from bessmm.backtest.intervals import as_text, mean_interval
from bessmm.backtest.results import Backtest
from bessmm.data import MarketData
from bessmm.markets import (
    TABLE,
    early_markets,
    frequency_reserves,
    manual_reserves,
    reserve_markets,
)
from bessmm.notices import Kind
from bessmm.planning.plan import GAP_OTHERWISE
from bessmm.rules import LAST_PAY_AS_BID_DAY
from bessmm.settings import Settings
from bessmm.trading.data_requirements import FCR_SOURCE_CHANGE

FEWEST_DAYS_FOR_A_YEAR = 300  # fewer days than this leave out a season, or much of each
# The report omits these notices, as they only advise on the command or repeat an assumption.
KINDS_LEFT_OUT = (Kind.NO_EFFECT, Kind.RULES_ENDED)
# These notices end with a sentence on what to type, which is of no use to the report's reader.
KINDS_ENDING_IN_ADVICE = (Kind.HOURLY_BIDS, Kind.FILE_LACKING)


def main_caveat(result: Backtest, strategy: str) -> str:
    """Return the warning that matters most for this strategy's income."""
    if result.synthetic:
        return "The data is made up, so this says nothing about what a real battery would earn."
    if strategy == "hindsight":
        return "Nobody could have earned this, because it takes knowing each day's prices ahead."
    if result.rules_had_ended:
        return (
            "The real market did not follow these rules on all of these days, so a real battery "
            "would have been paid differently."
        )
    if Kind.LARGE_BID in map(_notice_kind, result.notes):
        return (
            "Some bids were large enough to lower the price, which is not counted. Where such a "
            "bid won, a real battery would probably have earned less."
        )
    if len(result.by_day()) < FEWEST_DAYS_FOR_A_YEAR:
        return (
            "Prices differ widely between seasons and between years, so these days are no forecast "
            "of a year's income."
        )
    return "It assumes that the battery moved no price, and past prices are no forecast."


def sample_warning(daily_eur_per_mw: pd.Series, every: int) -> str:
    """Return a warning on how uncertain a sample's yearly rate is, or "" if every day was run."""
    if every == 1:
        return ""
    interval_eur = mean_interval(YEAR_DAYS * daily_eur_per_mw)
    sentences = [f"Only one day in {every} was run, so the yearly rate is a rough estimate."]
    if pd.isna(interval_eur[0]):
        sentences.append("The days are too few, or too close together, to say how rough.")
    else:
        sentences.append(f"Its 95 % confidence interval is {as_text(interval_eur)} EUR per MW.")
    sentences.append(
        "A few days of extreme prices can bring much of a year's income. A sample may miss them "
        "all, and the true rate can then lie above any interval that is computed from it."
    )
    if every % 7 == 0:
        sentences.append(f"Every day in this sample is a {daily_eur_per_mw.index[0]:%A}.")
    return " ".join([*sentences, "Have every day run before you base a decision on this figure."])


def assumptions(
    result: Backtest, data: MarketData, settings: Settings, every: int
) -> list[tuple[str, str]]:
    """Return (heading, explanation) for each assumption that bears on this backtest's result."""
    markets = [
        market
        for market in TABLE
        if any(ledger.filter([f"{market}_mw"]).any(axis=None) for ledger in result.ledgers.values())
    ]
    return [
        *_data_assumptions(result, data, markets, every),
        *_market_assumptions(result, data, settings, markets),
        *_cost_assumptions(settings),
    ]


def _data_assumptions(
    result: Backtest, data: MarketData, markets: list[str], every: int
) -> Iterator[tuple[str, str]]:
    """Yield (heading, explanation) for each assumption about the data and the choice of days."""
    days = result.by_day().index
    if result.synthetic:
        yield (
            "The data is synthetic.",
            "The prices, the grid frequency or both were made up to show how the program works.",
        )
    elif frequency_reserves(markets) and data.recorded_days is None:
        yield (
            "The grid frequency was supplied for this backtest.",
            "It decides how much the battery is used in FCR, and is taken as given.",
        )
    elif frequency_reserves(markets) and (borrowed := set(days) - set(data.recorded_days or ())):
        yield (
            f"The grid frequency is borrowed on {len(borrowed)} of {len(days)} days.",
            "We have recordings only for the fault-free days of 2021 and 2023. Any other day "
            "takes a recorded day of the same weekday and season. The frequency decides how much "
            "the battery is used in FCR, so the cycles, the energy costs and the failed hours are "
            "typical of such days, and are not what happened on these.",
        )
    if (
        frequency_reserves(markets)
        and (data.origin, data.zone) == ("study", "DK2")
        and days[0] < FCR_SOURCE_CHANGE <= days[-1]
    ):
        yield (
            f"The FCR prices change their source on {FCR_SOURCE_CHANGE}.",
            "They are Energinet's before that day and Svenska kraftnät's from it, so the two "
            "periods do not quite compare.",
        )
    if every > 1:
        yield (
            f"Only one day in {every} was run.",
            "The totals count only those days, and each of them starts from the same charge.",
        )


def _market_assumptions(
    result: Backtest, data: MarketData, settings: Settings, markets: list[str]
) -> Iterator[tuple[str, str]]:
    """Yield (heading, explanation) for each assumption about the markets and the bidding."""
    if result.rules_had_ended:
        real = f"That ended after {LAST_PAY_AS_BID_DAY}, and all now get the market's price."
        yield (
            "The real market had other rules.",
            "Here each accepted reserve bid is paid its own price. "
            + ("Finland pays them all the market's price." if data.zone == "FI" else real),
        )
    elif settings.rules.energy_management and result.by_day().index[0] <= LAST_PAY_AS_BID_DAY:
        yield (
            "Today's rules are applied to earlier days.",
            f"Not all of them held until after {LAST_PAY_AS_BID_DAY}, and under them the prices "
            "would have been different.",
        )
    elif reserve_markets(markets) and not settings.rules.marginal_pricing:
        yield (
            "A reserve bid wins only at or below the published price.",
            "While bids were paid their own price, the published one was their average. A real "
            "bid somewhat above it would often have won.",
        )
    if manual_reserves(markets):
        yield (
            "The activation of mFRR is inferred from prices.",
            "We do not know when the grid operator would have activated this battery. It counts "
            "as activated, in full, in each quarter-hour whose balancing price was at least "
            f"{settings.activation_markup_eur:,g} EUR/MWh beyond the spot price. Energy that it "
            "could not deliver is charged at the imbalance price, with no further penalty.",
        )
        for row in (TABLE[market] for market in markets if TABLE[market].activation_columns):
            yield (
                f"The activation of {row.label} is read from the prices that were supplied.",
                "It is inferred like that of mFRR, but from the price of its own energy. The "
                "battery then delivers the recorded share of what it holds, if one was supplied.",
            )
        spread = f"{settings.intraday_spread_eur:,g} EUR/MWh worse than the spot price"
        yield (
            "The price of keeping the battery ready for mFRR is assumed.",
            "The trades that restore the charge before and after it are priced at "
            + (
                f"{spread}, in place of real intraday prices."
                if settings.recover_at == "intraday"
                else "the imbalance price."
            ),
        )
    if settings.limits:
        yield (
            "The limits of the grid connection vary with time.",
            f"They come from {Path(settings.limits).name}, and are taken as known when the bids "
            "were due.",
        )
    if settings.forecast and "best" in result.ledgers:
        yield (
            "The price forecast was supplied for this backtest.",
            "We cannot check that it was known when the bids were due. If it was made later, the "
            "income is overstated.",
        )
    yield (
        "The battery moves no price.",
        "Its bids are cleared at the prices that were set without it. A large battery, or many new "
        "ones, would earn less.",
    )
    if settings.gates and early_markets(markets):
        yield (
            "mFRR is offered first, and the other bids follow its result.",
            "By then only the later of FCR's two auctions is open. The mean price of both stands "
            "in for its price, so if the later one paid less, the income is overstated.",
        )
    elif reserve_markets(markets):
        yield (
            "All of a day's bids are placed at once, on the day before.",
            "The real auctions close at different times, so a trader could adjust the later bids "
            "to the earlier results.",
        )
    if settings.rules.energy_management:
        yield (
            f"Each day is planned from a charge of {settings.battery.start_mwh:g} MWh.",
            "The real charge drifts from that, so some of a plan may not be delivered.",
        )
    else:
        yield (
            "Every day starts from the same charge.",
            "What a day gains or loses in charge is "
            + ("not counted." if settings.end_soc == "free" else "valued at its mean spot price."),
        )


def _cost_assumptions(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield (heading, explanation) for each kind of cost that the income leaves out."""
    if not settings.has_fees:
        yield "No grid fees are counted.", "Tariffs on the energy would lower the income."
    if not settings.battery.wear_eur_per_mwh:
        yield "No wear is counted.", "The bids treat using the battery as free, but for its losses."
    yield (
        "The costs of owning the battery are not counted.",
        "The investment, maintenance, fixed grid charges, a trader's share and tax are left out.",
    )


def notices_for_a_reader(result: Backtest) -> list[str]:
    """Return the texts of the run's notices that bear on its figures, without advice on commands.

    A sentence is added if the solver stopped early on any day, and another if the benchmark may be
    more than 1 % short of the best plan.
    """
    texts = [
        text[: text.rindex(". ") + 1] if _notice_kind(text) in KINDS_ENDING_IN_ADVICE else text
        for text in result.notes
        if _notice_kind(text) not in KINDS_LEFT_OUT
    ]
    if len(early := result.daily[result.daily["status"] == "stopped early"]):
        texts.append(
            f"The search for the best bids stopped early in {len(early)} of {len(result.daily)} "
            f"plans, so better ones may expect up to {early['gap'].max():.1%} more."
        )
    if (gap := result.daily["hindsight_gap"].max()) > GAP_OTHERWISE:
        texts.append(f"On its worst day, hindsight may be up to {gap:.1%} short of the best plan.")
    return texts


def _notice_kind(text: str) -> Kind | None:
    """Return a notice's kind, or None for plain text that a user has put among the notices."""
    return getattr(text, "kind", None)
