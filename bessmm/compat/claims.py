"""Judge whether our result reproduces a claim of the research paper that the book replicates.

This module is kept for the notebooks of earlier releases, which import it as `bessmm.book.claims`
for their scorecard, a table with one `Claim` in each row. Every function returns a verdict as a
string: "reproduced", "same direction", "not reproduced" or "not testable" with a reason.
"""

from dataclasses import dataclass

TOLERANCE = 0.2  # as a share of the paper's number
RANGE_TOLERANCE_PCT = 5.0  # percentage points beyond either end of the paper's range

REPRODUCED = "reproduced"
SAME_DIRECTION = "same direction"
NOT_REPRODUCED = "not reproduced"
NOT_TESTABLE = "not testable"


@dataclass(frozen=True)
class Claim:
    """One row of the scorecard, as text: the claim, the paper's result, ours and the verdict."""

    claim: str
    paper: str
    ours: str
    verdict: str


def statement(holds: bool) -> str:
    """Return "reproduced" if a claim without a number holds, and otherwise "not reproduced"."""
    return REPRODUCED if holds else NOT_REPRODUCED


def level(paper: float, ours: float) -> str:
    """Return "reproduced" if our number is within 20 % of the paper's, or else "not reproduced".

    This is for a number that has no direction, such as an R² or a forecast error.
    """
    return statement(abs(ours - paper) <= TOLERANCE * abs(paper))


def change(paper: float, ours: float) -> str:
    """Return the verdict on a rise or a fall, given the paper's change and ours.

    It is "reproduced" within 20 % of the paper's change, "same direction" if only the sign agrees,
    and otherwise "not reproduced".
    """
    verdict = level(paper, ours)
    return SAME_DIRECTION if verdict == NOT_REPRODUCED and paper * ours > 0 else verdict


def within(paper_low_pct: float, paper_high_pct: float, ours_pct: float) -> str:
    """Return "reproduced" if our percentage is in the paper's range, or else "not reproduced".

    The range is first widened by 5 percentage points at each end.
    """
    margin = RANGE_TOLERANCE_PCT
    return statement(paper_low_pct - margin <= ours_pct <= paper_high_pct + margin)


def not_testable(why: str) -> str:
    """Return the verdict "not testable", followed by the reason `why`."""
    return f"{NOT_TESTABLE}: {why}"
