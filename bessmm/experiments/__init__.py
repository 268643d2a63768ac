"""The experiments whose results the book's chapters report.

Some repeat the paper that bessmm replicates (Hameed and Træholt):

- `revenue_study` is its study of revenue forecasts, and `supplied_revenue` reads other data for it.
- `trading_weeks` repeats its bidding experiments for every week of a year.
- `printed` compares each number that it prints with ours, and `verdicts` judges its conclusions.

The others are our own backtests, and helpers for the chapters:

- `runs` runs backtests, and `income` follows one battery's earnings from 2019 on.
- `added_cost` charges a settled day for a cost that a reader has added to the optimiser.
- `build_cache` shares long results between chapters, and `progress` shows progress bars.
"""
