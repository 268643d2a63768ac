"""The optimisation model of today's market. Read `margins`, `offers` and then `milp`."""
