"""The parts of planning a day's bids that both market designs share.

A market design is a whole set of market rules: the paper's (`bessmm.paper`) or today's
(`bessmm.current`). Under either, a strategy is given a `Request`. It answers with its bids, as a
`Plan`, or with a `Problem` that the optimiser turns into a plan.

- `request` defines the `Request` and the `Problem`.
- `strategies` holds the strategies that work under any rules, including the paper's forecasts.
- `objective` adds the expected profit, and any weight on risk, to a Pyomo model.
- `highs` hands such a model to the solver HiGHS.
- `plan` defines the `Plan`, and makes one from a solved model or from a fixed rule.
- `model_fingerprint` detects that a user has edited a model, so that its shortcuts are not used.
"""
