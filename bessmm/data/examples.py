"""Provide example market files, on which a reader can practise importing data.

The book's chapter on making your own bids imports these files when the reader has none of their
own. They are exports for the bidding zone DK2 (East Denmark), with the prices of the spot market,
of the reserves FCR and mFRR, and of imbalances. They are taken from the study data, which is the
real data behind the book, or made up if that has not been downloaded.
"""

from pathlib import Path

from bessmm.data import sample
from bessmm.data.study import sources

EXAMPLE_FILES = ("dk2_spot", "se_dk2_fcr", "dk2_mfrr_capacity", "dk2_imbalance")


def example_exports(scratch: Path) -> tuple[list[Path], bool]:
    """Return the paths of four example price files for DK2, and whether they are synthetic.

    With the study data, these are its files for 2025. Without it, synthetic files for November and
    December 2025 are written to `scratch`.

    Parameters
    ----------
    scratch : Path
        An existing folder for the synthetic files. It is not used if the study data is present.

    Returns
    -------
    paths : list of Path
        The files of spot, FCR, mFRR capacity and imbalance prices, in no set order.
    is_synthetic : bool
        True if the files are made up.

    Raises
    ------
    BessmmError
        If there is study data, but one of the four files is missing from it or damaged.
    """
    if not sources.has_study_data():
        return sample.write_exports(scratch), True
    wanted = [s for s in sources.study_files() if s.file.removesuffix("_2025.csv") in EXAMPLE_FILES]
    sources.check_intact(sources.study_folder(), wanted)
    return [sources.study_folder() / source.file for source in wanted], False
