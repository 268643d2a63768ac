"""Show the interactive break-even calculator in the book's chapter on what a battery is worth.

The break-even cost is the most that a battery may cost to build and still pay for itself: its
discounted net income over its lifetime. The calculator also gives the rate of return at a cost that
the reader types, which is the discount rate at which the battery breaks even at that cost.

The fields and the formula are JavaScript in `calculator.html`, so they work in the page with no
Python and no network. This module only fills in the starting numbers.
"""

import html
import json
import math
from pathlib import Path

import pandas as pd
from IPython.display import display

from bessmm.errors import BessmmError, check_number

TEMPLATE = Path(__file__).with_suffix(".html")


def break_even(
    batteries: pd.DataFrame,
    assumptions: dict[str, float],
    first: str,
    *,
    cost_keur: float | None = None,
) -> None:
    """Display the break-even calculator as the output of the current notebook cell.

    Parameters
    ----------
    batteries : pandas.DataFrame
        One row for each battery that the reader can choose, indexed by the name to show. The
        columns are `hours` (its energy divided by its power), `income_keur` (its income from all
        markets) and `spot_keur` (its income from the day-ahead energy market alone). Both incomes
        are in kEUR per MW per year, after the system operator's fees.
    assumptions : dict of str to float
        The starting values of the fields that are the same for every battery. A share is a
        fraction, such as 0.05.

        - `reserve_decline`: the share by which the income from all markets falls each year, as the
          prices of the grid's reserves fall. It never goes below the income from spot alone.
        - `spot_decline`: the share by which that income from spot falls each year.
        - `ageing`: the share of either income that the battery's ageing takes each year.
        - `trader_share`: the share of the income that a trader keeps as a fee.
        - `fixed_keur`: the fixed costs, paid after that fee, in kEUR per MW per year.
        - `discount_rate`, `lifetime_years`: these turn the yearly net income into a present value.
    first : str
        The name of the battery that is selected at the start.
    cost_keur : float, optional
        The starting value of the cost to build, in kEUR per MW. It stays the same when the reader
        chooses another battery. By default the field starts empty, and the calculator gives the
        break-even cost and asks for a cost in place of the rate of return.

    Raises
    ------
    BessmmError
        If `cost_keur` is not a finite number above 0.
    """
    rows = batteries.to_dict("index")
    start: dict[str, object] = {"batteries": rows, "assumptions": assumptions, "first": first}
    if cost_keur is not None:
        check_number("cost_keur", cost_keur)
        if not 0 < cost_keur < math.inf:
            raise BessmmError(f"cost_keur is {cost_keur}. Give a finite cost above 0.")
        start["cost_keur"] = float(cost_keur)
    numbers = json.dumps(start)
    # The template holds the numbers in an HTML attribute. The plain text is what nbval compares.
    page = TEMPLATE.read_text(encoding="utf-8").replace("NUMBERS", html.escape(numbers))
    display({"text/html": page, "text/plain": f"calculator\n{numbers}"}, raw=True)
