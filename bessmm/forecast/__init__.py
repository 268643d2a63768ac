"""Price forecasts: the paper's GAM, boosted quantiles, and our day-ahead distribution."""
