"""The errors that a user can put right, and the channel for notices."""

import logging

# The command line prints these on standard error; Python's default handler does the same.
notices = logging.getLogger("bessmm")


class BessmmError(ValueError):
    """A mistake in the input. The message names the cause and the cure."""


class MissingData(BessmmError):
    """A gap, or too little history, for the day asked for. A backtest skips such a day."""
