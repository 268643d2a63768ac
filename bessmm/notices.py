"""Notices, which tell a user something about a result when nothing is wrong enough for an error.

Any part of the package can give a notice at once with `warn` or `inform`. Code that goes through
many files or days collects them in a `Notices` list instead, which merges the repeats.

Every notice has a text, which is for people, and a `Kind`, which is for code. The backtest's
report, the book's chapters and the tests choose notices by their kind, so a text can be reworded
freely. In the list of kinds, FCR and mFRR are reserve markets, and the study data is the real
market data that the book uses.

Notices go to the logger named "bessmm", and each log record has the attribute `kind`. The command
line prints them on standard error, and so does Python if nothing else is set up.
"""

import logging
from enum import StrEnum, auto
from typing import NamedTuple

logger = logging.getLogger("bessmm")


class Kind(StrEnum):
    """What a notice is about. Each member is a string: its own name in small letters."""

    # About the data
    SYNTHETIC_DATA = auto()  # the data is made up
    STUDY_INCOMPLETE = auto()  # some study files are absent, which may not matter
    FILE_LACKING = auto()  # this result may differ because a study file is absent
    INPUT_READ = auto()  # how an input was understood, or what was done to clean it
    INPUT_IGNORED = auto()  # a file, a column or a row was left out
    INPUT_DOUBTFUL = auto()  # an input is used as it is, but looks like a mistake
    QUARTERS_AVERAGED = auto()  # prices by the quarter-hour were averaged to the hour
    QUARTERS_KEPT = auto()  # such prices are kept beside their hourly means
    FCR_MEAN_PRICE = auto()  # the FCR prices are the mean of two auctions
    FREQUENCY_BORROWED = auto()  # the frequency is taken from other days, or assumed
    SOURCE_CHANGES = auto()  # a price series changes its publisher within the period
    GAP_HANDLED = auto()  # a small gap in the data was filled or avoided
    PRICE_ABSENT = auto()  # a whole price series is absent, so something is valued another way
    NETWORK = auto()  # a request is being repeated, or sent to another server
    # About the bids
    NO_EFFECT = auto()  # a setting was given that changes nothing here
    LIMIT_NOT_APPLIED = auto()  # a limit of the site does not bind these bids
    RULES_ENDED = auto()  # the real market did not follow the chosen rules on these days
    MARKET_CLOSED = auto()  # a market has prices, but the chosen rules do not include it
    MARKET_NOT_BID = auto()  # a wanted market gets no bids, for the reason given
    HOURLY_BIDS = auto()  # the bids are by the hour, though the prices are by the quarter-hour
    HOURLY_PRICES = auto()  # the bids are by the quarter-hour, though the prices are by the hour
    SIMPLE_IDLE = auto()  # the strategy `simple` found nothing worth bidding
    NEVER_ACTIVATED = auto()  # mFRR cannot be activated, as its energy has no price
    MFRR_UNPAID = auto()  # some mFRR went unpaid, as the battery could not have delivered it
    LARGE_BID = auto()  # a bid is large enough to move the price
    RULE_BROKEN = auto()  # the bids are replayed, though a real market would refuse them
    CYCLES_EXCEEDED = auto()  # the settled cycles came to more than their cap
    END_SOC = auto()  # the plan ends at another state of charge than it starts at
    STOPPED_EARLY = auto()  # the solver stopped before it had proved its plan good enough
    MODEL_EDITED = auto()  # the model's code was changed, so it is solved the slow way
    # About a backtest, a forecast or the book
    DAYS_SKIPPED = auto()  # some days were left out for lack of data
    NO_INTERVAL = auto()  # there are too few days for a confidence interval
    RESUMING = auto()  # whether a backtest goes on from the days that it has stored
    SET_ASIDE = auto()  # stored days are out of date, and are run again
    LEVEL_FITTED = auto()  # a series is not all positive, so it is forecast without logarithms
    EXPERIMENT = auto()  # a caveat on one of the book's experiments
    BOOK = auto()  # something about the chapters' files, or the build


# These come with any long run on real data. They are printed like the others, except in the
# chapters, whose text explains them.
ROUTINE = {
    *(Kind.SYNTHETIC_DATA, Kind.STUDY_INCOMPLETE, Kind.GAP_HANDLED, Kind.HOURLY_PRICES),
    *(Kind.SIMPLE_IDLE, Kind.STOPPED_EARLY, Kind.DAYS_SKIPPED, Kind.NO_INTERVAL),
}


def warn(text: str, kind: Kind, level: int = logging.WARNING) -> None:
    """Log a notice of this kind at once, by default as a warning."""
    logger.log(level, text, extra={"kind": kind})


def inform(text: str, kind: Kind) -> None:
    """Log a minor notice at level INFO, which the command line prints but a notebook does not."""
    warn(text, kind, logging.INFO)


class Notice(str):
    """The text of a notice, which also knows its `kind`."""

    kind: Kind


class Note(NamedTuple):
    """One entry in a `Notices` list, such as ("spot", "short gaps bridged", 3, "hours").

    It says that `action` applied to `number` `unit` of the data series named `series`. If `unit` is
    empty, nothing is counted, and `action` is a whole sentence.
    """

    series: str
    action: str
    number: int
    unit: str
    kind: Kind = Kind.INPUT_READ


class Notices(list[Note]):
    """Notices that are collected over many files or days, so that each is given only once."""

    def add(
        self,
        series: str,
        action: str,
        number: int,
        unit: str = "hours",
        kind: Kind = Kind.INPUT_READ,
    ) -> None:
        """Record that `action` applied to `number` `unit` of a series, unless the number is 0."""
        if number:
            self.append(Note(series, action, int(number), unit, kind))

    def add_sentence(self, sentence: str, kind: Kind = Kind.INPUT_READ) -> None:
        """Record a whole sentence, which is given once however often it is recorded."""
        self.append(Note("", sentence, 0, "", kind))

    def sentences(self) -> list[Notice]:
        """Return the collected notices as sentences, with one for each distinct action.

        Each series has its total, as in "Short gaps bridged (hours): spot 3, fcr_n 1."
        """
        totals: dict[tuple[str, str, Kind], dict[str, int]] = {}
        for series, action, number, unit, kind in self:
            by_series = totals.setdefault((action, unit, kind), {})
            by_series[series] = by_series.get(series, 0) + number
        result = []
        for (action, unit, kind), by_series in totals.items():
            counts = ", ".join(f"{series} {number:,}" for series, number in by_series.items())
            notice = Notice(
                f"{action[0].upper()}{action[1:]} ({unit}): {counts}." if unit else action
            )
            notice.kind = Kind(kind)
            result.append(notice)
        return result

    def announce(self) -> None:
        """Log all the collected notices as warnings."""
        for notice in self.sentences():
            warn(notice, notice.kind)
