"""Read a limits file, which gives a grid connection's limits as they vary with time.

`Settings.limits` is only the file's path, because the settings read no files. Each public function
that plans or settles therefore begins with `load_limits`. The file's rows then travel with the
settings, so all the days of a backtest use the same limits, and no worker process needs the file.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.importing import read_table
from bessmm.data.importer.reader import NoValues
from bessmm.data.importer.resampling import QUARTER
from bessmm.errors import BessmmError
from bessmm.notices import Notices
from bessmm.settings import LIMITS, LoadedLimits, Settings


def load_limits(settings: Settings) -> Settings:
    """Return the settings with the rows of their limits file, which is read unless it has been."""
    if settings.limits is None or isinstance(settings.limits, LoadedLimits):
        return settings
    limits, notices = LoadedLimits(settings.limits), Notices()
    try:
        limits.table = read_table([Path(limits)], Hints(), notices, LIMITS, QUARTER).table
    except NoValues:  # a flexible connection may have no restriction to announce
        limits.table = pd.DataFrame(columns=LIMITS, dtype=float)
    except BessmmError as error:
        raise BessmmError(
            f"{error} A limits file has the column time, and {' or '.join(LIMITS)} or both."
        ) from None
    notices.announce()
    return replace(settings, limits=limits)
