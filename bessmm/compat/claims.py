"""The rule that turns the paper's figure and ours into a verdict."""

from dataclasses import dataclass

TOLERANCE = 0.2  # of the paper's figure
RANGE_TOLERANCE_PCT = 5.0  # percentage points beyond either end of the paper's range

REPRODUCED = "reproduced"
SAME_DIRECTION = "same direction"
NOT_REPRODUCED = "not reproduced"
NOT_TESTABLE = "not testable"


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    verdict: str


def statement(holds: bool) -> str:
    """For a claim without a figure, such as a ranking."""
    return REPRODUCED if holds else NOT_REPRODUCED


def level(paper: float, ours: float) -> str:
    """For a figure with no direction, such as an R² or a MAPE."""
    return statement(abs(ours - paper) <= TOLERANCE * abs(paper))


def change(paper: float, ours: float) -> str:
    """For a rise or a fall: the right sign at the wrong size is the same direction."""
    verdict = level(paper, ours)
    return SAME_DIRECTION if verdict == NOT_REPRODUCED and paper * ours > 0 else verdict


def within(paper_low_pct: float, paper_high_pct: float, ours_pct: float) -> str:
    """For a share that the paper gives as a range."""
    margin = RANGE_TOLERANCE_PCT
    return statement(paper_low_pct - margin <= ours_pct <= paper_high_pct + margin)


def not_testable(why: str) -> str:
    return f"{NOT_TESTABLE}: {why}"
