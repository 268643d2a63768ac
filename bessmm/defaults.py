"""A marker that tells a default value apart from the same number given by a user.

It is for a parameter whose signature should show a real number as its default, while the code
must still know whether the user chose that number. `Battery.inverter_loss` is one.
"""


class NotGiven(float):
    """A number that the user did not give. It compares and computes like any other float.

    For example, `Scenarios.from_prices` has a default frequency of `NotGiven(50.0)`. The package
    may replace that with the frequency of recent days, but it never replaces a user's own 50.0.
    """
