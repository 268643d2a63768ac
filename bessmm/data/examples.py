"""Exports to practise on."""

from pathlib import Path

from bessmm.data import sample
from bessmm.data.study import sources

EXAMPLE_FILES = ("dk2_spot", "se_dk2_fcr", "dk2_mfrr_capacity", "dk2_imbalance")


def example_exports(scratch: Path) -> tuple[list[Path], bool]:
    """DK2's files for 2025, and whether they are synthetic ones, written for lack of study data."""
    if not sources.has_study_data():
        return sample.write_exports(scratch), True
    wanted = [s for s in sources.study_files() if s.file.removesuffix("_2025.csv") in EXAMPLE_FILES]
    sources.check_intact(sources.study_folder(), wanted)
    return [sources.study_folder() / source.file for source in wanted], False
