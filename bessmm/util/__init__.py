"""General helpers, which know nothing of batteries or markets.

`files` writes files safely and locates the package's own. `cache` keeps a slow result on disk.
`parallel` runs independent tasks on several cores or on a Dask cluster.
"""
