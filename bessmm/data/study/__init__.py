"""The study data: the real prices, consumption and grid frequency behind the book.

The project does not hold these files. `sources` lists the exact version of each, and `downloading`
gets them. `tables` joins and cleans them for `bessmm.load`, and `cache` keeps the result.
`volumes` reads how much reserve the grid operators bought and activated.
"""
