"""Download the study data, which is the set of real market files behind the book.

This is the code of `bessmm.download` and of the command `bessmm download`. The files lie in other
people's GitHub repositories, and `data/sources.csv` pins each to a commit and a SHA-256 checksum.
A file that GitHub does not deliver is sought by its checksum in the Software Heritage archive. A
copy with the wrong checksum is never kept.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent

from tqdm import tqdm

from bessmm.data.study import sources
from bessmm.data.study.sources import Source
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

HOST = "https://raw.githubusercontent.com"
ARCHIVE = "https://archive.softwareheritage.org"
TIMEOUT_S = 30
# A host is given up after this many failed files in a row, or we would wait for it on every file.
MAX_FAILURES = 3


@dataclass
class Host:
    """A server that may have the study files, with a count of its latest failures."""

    root: str  # the scheme and the host's name
    route: str  # the path to a file, as a format string that is filled in from its `source`
    failures: int = 0  # files in a row for which it was silent or busy; a refusal resets this

    def url(self, source: Source) -> str:
        """Return the address of a study file on this host."""
        return f"{self.root.rstrip('/')}/{self.route.format(source=source)}"


def hosts() -> list[Host]:
    """Return the hosts to download from, in the order in which to try them.

    These are GitHub and then the archive. If the user sets BESSMM_DOWNLOAD_URL or
    BESSMM_ARCHIVE_URL, only the hosts that they name are returned, so that no request goes to a
    default one.
    """
    roots = os.environ.get("BESSMM_DOWNLOAD_URL", ""), os.environ.get("BESSMM_ARCHIVE_URL", "")
    pinned, archive = roots if any(roots) else (HOST, ARCHIVE)
    both = [
        Host(pinned, "{source.address}"),
        Host(archive, "api/1/content/sha256:{source.sha256}/raw/"),
    ]
    return [host for host in both if host.root]


def download(progress: bool = False, paper: bool = False) -> Path:
    """Download the study data, which is the real market data behind the book.

    Only the files that are missing or damaged are downloaded, and each is checked against its
    SHA-256 checksum. A file that cannot be had does not stop the others.

    The files go to the folder that the environment variable BESSMM_DATA names. Without that, they
    go to `data/raw` in a clone of the repository, or else to `raw` in bessmm's cache folder.

    Parameters
    ----------
    progress : bool, default False
        Whether to show a progress bar.
    paper : bool, default False
        If true, get only the files that the replication of the paper needs.

    Returns
    -------
    Path
        The folder that holds the files.

    Raises
    ------
    BessmmError
        If the folder cannot be written, or if any file is still missing at the end. The message
        then lists each such file, with the reason and with where its publisher offers the data.

    Examples
    --------
    >>> import bessmm
    >>> folder = bessmm.download()
    >>> folder.is_dir()
    True

    A second call only checks the files, and needs no network if they are intact:

    >>> bessmm.download() == folder
    True
    """
    folder = sources.study_folder()
    wanted = sources.paper_files() if paper else sources.study_files()
    causes: dict[str, list[str]] = {}
    try:
        missing = [s for s in wanted if not s.matches(folder / s.file)]
        for host in hosts():
            if causes and missing:
                warn(
                    f"Trying {host.root} for what is missing: {_count_text(missing, wanted)}.",
                    Kind.NETWORK,
                )
            for source in tqdm(list(missing), unit="file", disable=not (progress and missing)):
                if cause := _download_file(source, host, folder):
                    causes.setdefault(source.file, []).append(f"{host.root}: {cause}")
                else:
                    missing.remove(source)
    except OSError as error:
        raise BessmmError(
            f"Cannot write the study data to {folder}: {error.strerror or error}. "
            "Set BESSMM_DATA to a folder that you can read and write, and that has room."
        ) from None
    if missing:
        raise BessmmError(_failure_message(missing, wanted, causes, folder))
    return folder


def _download_file(source: Source, host: Host, folder: Path) -> str | None:
    """Download one file into `folder`, and return None, or else the reason why that failed.

    The file is kept only if it is whole and has the right checksum. The host's count of failures is
    updated, and a host that has failed too often in a row is not asked.
    """
    import pooch  # slow to import, and seldom needed

    from bessmm.data.retrying import RETRIES, RequestFailed, get

    def save(url: str, scratch: str, _: object) -> None:
        """Write the file at `url` to the path `scratch`. pooch calls this to download."""
        # A host that does not answer is not asked again, or being offline would take an hour.
        retries = RETRIES.new(connect=0, read=False, other=0)
        Path(scratch).write_bytes(get(url, lambda reply: reply.content, retries, timeout=TIMEOUT_S))

    if host.failures >= MAX_FAILURES:
        return f"not tried, after it failed for {MAX_FAILURES} files in a row"
    failures, host.failures = host.failures, 0
    pooch.get_logger().setLevel("WARNING")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        pooch.retrieve(host.url(source), source.sha256, source.file, folder, downloader=save)
    except RequestFailed as error:
        host.failures = 0 if error.refusal else failures + 1
        return str(error)
    except ValueError:
        return "the copy had the wrong SHA-256 checksum, and was discarded"
    (folder / source.file).chmod(0o644)  # pooch leaves it readable by its owner only
    return None


def _count_text(missing: list[Source], wanted: list[Source]) -> str:
    """Return how many of the wanted files are missing, as a text such as "2 of 44 files"."""
    return f"{len(missing)} of {len(wanted)} files"


def _failure_message(
    missing: list[Source], wanted: list[Source], causes: dict[str, list[str]], folder: Path
) -> str:
    """Return the error message that lists the missing files, and says what the user can do.

    `causes` holds, by file name, one line for each host on why it did not deliver that file.
    """
    lines = [f"The study data in {folder} lacks {_count_text(missing, wanted)}:"]
    for source in missing:
        is_damaged = (folder / source.file).exists()
        advice = " (the copy in the folder is damaged: move it out)" if is_damaged else ""
        lines.append(f"  {source.file}{advice}")
        lines.append(indent("\n".join(causes[source.file]), "    "))
        lines.append(
            f"    Its publisher, {source.publisher}, offers the data at {source.offered_at}"
        )
    return "\n".join(lines) + (
        "\nWhatever has all its files works, and what lacks one says which. Check the network, or "
        "wait if a host answered 429, and run `bessmm download` again; it keeps the files it has. "
        "Or copy the files from someone who has them.\nA fresh export from the publisher has "
        "another checksum, so it cannot take a file's place in the book. For the other commands, "
        "merge it with the zone's other files in `bessmm import`, and give the result as --prices "
        "or --frequency."
    )
