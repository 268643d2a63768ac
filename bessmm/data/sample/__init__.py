"""The synthetic sample: made-up prices and grid frequency, for use without a download.

`bessmm.load` falls back on the sample when the study data, which is the real data behind the book,
is absent. The sample has the same zones and most of the periods, but its results say nothing about
the real markets. `generator` draws it from the statistics in `calibration` and
`recent_calibration`. `exports` writes some of it as files on which to practise importing.
"""

from bessmm.data.sample.exports import write_exports
from bessmm.data.sample.generator import frequency, recorded_frequency, zone_prices

__all__ = ["frequency", "recorded_frequency", "write_exports", "zone_prices"]
