format: jb-book
root: chapters/introduction
parts:
  - caption: The paper and the verdict
    numbered: 1
    chapters:
      - file: chapters/markets
      - file: chapters/forecasting
      - file: chapters/optimisation
      - file: chapters/results
      - file: chapters/conclusions
  - caption: What its bids really earn
    numbered: 1
    chapters:
      - file: chapters/backtest
      - file: chapters/strategy
  - caption: Today's market
    numbered: 1
    chapters:
      - file: chapters/current_rules
      - file: chapters/gates
      - file: chapters/worth
  - caption: Appendix
    numbered: 1
    chapters:
      - file: chapters/tables
      - file: chapters/paper_guide
      - file: chapters/assumptions
      - file: chapters/notation
      - file: chapters/bibliography
  - caption: Manual
    chapters:
      - file: docs/recipes
      - file: chapters/own_bids
      - file: docs/reproduce
      - file: docs/reproduction
      - file: docs/commands
      - file: docs/rules
      - file: docs/strategies
      - file: docs/settlement
      - file: docs/backtests
      - file: docs/files
      - file: docs/own-data
      - file: docs/data
      - file: docs/python
      - file: docs/architecture
      - file: docs/optimiser
      - file: docs/notebooks
      - file: docs/measurements
