"""Solve the optimisation model of today's market, with the solver HiGHS and three shortcuts.

The shortcuts are there only for speed: HiGHS can solve the same model without them. Read the files
in this order:

- `solving` builds the model, chooses how to solve it, and reads the bids from the solution.
- `dive_heuristic` finds a good plan quickly, by solving with fractional bid sizes and rounding
  them.
- `cuts` adds constraints that bring that fractional solution nearer to whole sizes.
- `dynamic_program` finds the exact optimum for a small battery, where rounding would lose too much.
- `end_soc` is no shortcut. It tells whether whole lots can reach the day's end state of charge.
"""
