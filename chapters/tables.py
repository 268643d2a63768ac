# %% [markdown]
# # Long tables
#
# These two tables are for looking things up.

# %% tags=["hide-input"]
# Import what this chapter needs.
import pandas as pd

from bessmm import load
from bessmm.book import show
from bessmm.data import cleaning_report
from bessmm.experiments import printed
from bessmm.experiments.trading_weeks import Experiments

# %% tags=["parameters", "remove-input"]
QUICK = False  # True plans two weeks of each year, in about a minute instead of six

# %% tags=["remove-input"]
# Load the data.
show.begin(load("DK2"), chapter=11, replication=True)

# %% [markdown]
# ## Gaps in the data
#
# [Table 11.1](#tab-cleaning) counts everything that we dropped or filled in the files that
# chapters 1 to 5 read. The same rules clean the later chapters' files, as [the
# manual](../docs/data.md#cleaning) describes.

# %% tags=["remove-input"]
# Tabulate the cleaning.
report = cleaning_report(paper=True)
report["count"] = report["count"].map("{:,}".format) + " " + report.pop("unit")
show.table(report.rename(columns=str.capitalize), "tab-cleaning", "What was dropped or filled.")

# %% [markdown]
# ## Every number in the paper
#
# [Table 11.2](#tab-printed) asks whether each number could have come from one of our weeks, by the
# rule of [the verdict](conclusions.ipynb). **Yes** means that it lies within the middle 90 % of one
# year's weeks, and **rarely** that it lies beyond that but within their range. Each end of a range
# gets its own answer. A share of weeks covers all three years, so we compare it with our 95 %
# interval. Profits and hours come from our corrected model. The accepted hours of each forecast
# appear twice, as the wins that it planned on and as those at the real prices. The AI model is our
# own, because the paper does not name one.


# %% tags=["remove-input"]
# Tabulate every printed number.
def theirs(number):
    ends = [f"{end:g}: **{number.could_draw(end)}**" for end in number.paper]
    return ends[0] if len(ends) == 1 else "from {}; to {}".format(*ends)


def ours(number):
    """For each year: the median week, the middle 90 %, and how many weeks there are."""
    if number.why_not:
        return number.why_not
    places = 2 if number.group == printed.FIT else 1 if number.group == printed.ERROR else 0
    places += number.label.startswith("Multi-bid")
    lines = []
    for year, values in number.weeks.items():
        low, median, high = (f"{x:z.{places}f}" for x in values.quantile([0.05, 0.5, 0.95]))
        figure = f"{median} ({low} to {high})"
        figure = f"{values.mean():.0f}" if number.group == printed.SHARE else figure
        lines.append(f"{year}: " * (len(number.weeks) > 1) + f"{figure}, n = {len(values)}")
    if number.group == printed.SHARE:
        lines.append(f"All: {show.mean(pd.concat(number.weeks.values()), 1)}")
    return "<br>".join(lines)


numbers, rows = printed.numbers(Experiments(quick=QUICK)), []
for group in dict.fromkeys(number.group for number in numbers):
    rows.append([f"**{group}**", ""])
    rows += [[f"{n.label}<br>{theirs(n)}", ours(n)] for n in numbers if n.group == group]
show.table(
    pd.DataFrame(rows, columns=["The paper: could it be ours?", "Our weeks"]),
    "tab-printed",
    "Each printed number. Ours is the median week, with the middle 90 % and the number of weeks n.",
)
