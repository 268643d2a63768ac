"""Market data: the only part of the package that reads market files or uses the network.

This file only gathers the names that the rest of the package imports. The main one is `load`. It
returns a `MarketData`, which holds one bidding zone's prices and the grid's frequency. That data
can come from four places, each with its own folder:

- `study`: the real data behind the book, which `download` gets;
- `sample`: synthetic data, which is used when the study data is absent;
- `importer`: a user's own exports, which `import_files` converts (`read_bids` reads their bids);
- `services`: the web services of the Danish and Finnish grid operators, which `fetch` calls.
"""

from bessmm.data.examples import example_exports
from bessmm.data.importer.bids import read_bids
from bessmm.data.importer.importing import import_files
from bessmm.data.importer.report import ImportReport
from bessmm.data.loading import cleaning_report, load
from bessmm.data.market_data import MarketData
from bessmm.data.services.fetching import fetch
from bessmm.data.study.afrr import dk1_afrr
from bessmm.data.study.downloading import download
from bessmm.data.study.sources import has_study_data
from bessmm.data.study.volumes import activated_mfrr, bought_mw

__all__ = [
    "ImportReport",
    "MarketData",
    "activated_mfrr",
    "bought_mw",
    "cleaning_report",
    "dk1_afrr",
    "download",
    "example_exports",
    "fetch",
    "has_study_data",
    "import_files",
    "load",
    "read_bids",
]
