"""Forecasts of electricity and reserve prices, from which the bidding strategies plan their bids.

- `day_ahead` forecasts a distribution of tomorrow's prices, for the default strategy, `best`.
- `gam` is the week-ahead generalised additive model (GAM) of the paper that bessmm replicates.
- `boosted` forecasts quantiles a week ahead by gradient boosting, for the strategy `ai`.
- `seasonal_baseline` gives the usual price at each hour, and the usual shape within the hour.
- `scale` is the log-like scale on which `day_ahead` and `boosted` work.
- `scores` measures a forecast's errors, and compares two forecasts.
"""
