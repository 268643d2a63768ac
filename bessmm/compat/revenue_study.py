"""Compare our results on forecasting with the claims of the paper that the book replicates.

This module is kept for the notebooks of earlier releases, which import it as
`bessmm.book.revenue_study`. It adds `claims`, the rows of their scorecard, and takes every other
name from `bessmm.experiments.revenue_study`.

The study forecasts the hourly log revenue of two markets, a week at a time, in East Denmark (DK2),
Finland (FI) and Oslo (NO1). The markets are spot, the day-ahead auction for energy, and FCR-N, the
frequency reserve for normal operation. The model is a generalised additive model (GAM), whose
*smoothers* are its fitted curves for the hour, the weekday and their interaction. MAPE is the mean
absolute percentage error. `ours` is the study's summary table, by market and zone.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bessmm.compat.claims import Claim, level, not_testable, statement
from bessmm.experiments import revenue_study
from bessmm.experiments.revenue_study import (
    ALIKE,
    PAPER,
    SERIES,
    ZONES,
    dips,
    is_another_period,
    likeness,
    summary,
)
from bessmm.plots import LABELS


def __getattr__(name: str) -> Any:
    """Return the attribute of this name from `bessmm.experiments.revenue_study`."""
    return getattr(revenue_study, name)


def claims() -> list[Claim]:
    """Run the study, and return a `Claim` with a verdict for each claim on forecasting."""
    ours = summary()
    return [*_accuracy_claims(ours), *_smoother_claims(), *_predictability_claims(ours)]


def _verdict(market: str, zone: str, if_testable: str) -> str:
    """Return the verdict `if_testable`, or "not testable" if our data is from other years."""
    if is_another_period(market, zone):
        return not_testable("our Norwegian FCR-N is from 2024-2025")
    return if_testable


def _accuracy_claims(ours: pd.DataFrame) -> Iterator[Claim]:
    """Yield three claims for each series: adjusted R², MAPE, and the weeks with MAPE up to 5 %."""
    figures = {
        "adjusted_r2": ("adjusted R²", "{:.2f}"),
        "log_mape_pct": ("MAPE", "{:.2f} %"),
        "0-5 %": ("weeks with MAPE at most 5 %", "{:.2f} %"),
    }
    for column, (what, form) in figures.items():
        for market, zone in SERIES:
            paper, our = PAPER.at[(market, zone), column], ours.at[(market, zone), column]
            yield Claim(
                f"{LABELS[market]} GAM, {zone[:2]}: {what}",
                form.format(paper),
                form.format(our),
                _verdict(market, zone, level(paper, our)),
            )


def _smoother_claims() -> Iterator[Claim]:
    """Yield the claims about the shapes of the smoothers.

    The first is that spot's are alike in the three countries. The others, one for each zone, are
    that FCR-N dips both at midday and midweek in Denmark, and not elsewhere.
    """
    lowest = likeness("spot")
    yield Claim(
        "Spot smoothers in the three countries",
        "alike",
        "lowest correlation: " + ", ".join(f"{term} {r:.2f}" for term, r in lowest.items()),
        statement(lowest.min() >= ALIKE),
    )
    found = dips()
    for zone in ZONES:
        in_paper, dipped = zone == "DK2", found.loc[zone, "dip"]
        yield Claim(
            f"FCR-N smoothers, {zone[:2]}: a dip both at midday and midweek",
            "yes" if in_paper else "no",
            ", ".join(f"{when} {'yes' if dip else 'no'}" for when, dip in dipped.items()),
            _verdict("fcr_n", zone, statement(dipped.all() == in_paper)),
        )


def _predictability_claims(ours: pd.DataFrame) -> Iterator[Claim]:
    """Yield for each zone the claim on which market is easier to forecast: FCR-N only in DK2."""
    for zone in ZONES:
        better, worse = ("fcr_n", "spot") if zone == "DK2" else ("spot", "fcr_n")
        r2, mape = (ours.xs(zone, level="zone")[c] for c in ("adjusted_r2", "log_mape_pct"))
        yield Claim(
            f"Predictability, {zone[:2]}: higher R² and lower MAPE",
            f"{LABELS[better]} above {LABELS[worse]}",
            f"R² {r2[better]:.3f} against {r2[worse]:.3f}, "
            f"MAPE {mape[better]:.2f} against {mape[worse]:.2f} %",
            _verdict(
                "fcr_n", zone, statement(r2[better] > r2[worse] and mape[better] < mape[worse])
            ),
        )
