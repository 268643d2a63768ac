"""The limits on a battery's bids, which the code for bidding and for settlement both use.

- `local_market` gives the bid sizes that one market takes from a battery in a given zone.
- `day_limits` gathers all the limits that apply on one day, such as the power in each quarter-hour.
- `table` works out facts about a table of bids, such as the MW that they hold at each time.
- `checks` refuses the bids that a real market would not take.
"""
