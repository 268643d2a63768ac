"""Telling a default apart from the same number when a user gives it."""


class NotGiven(float):
    """A number that the user did not give. It compares and computes like any other float.

    For example, `Scenarios.from_prices` has a default frequency of `NotGiven(50.0)`. The package
    may replace that with the frequency of recent days, but it never replaces a user's own 50.0.
    """
