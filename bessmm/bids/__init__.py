"""Which bids a market takes: their sizes, the limits of a day, and the checks of a table."""
