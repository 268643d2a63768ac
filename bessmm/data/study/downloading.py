"""Get the study files from their pinned addresses, or else from an archive, checked by SHA-256."""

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
MAX_FAILURES = 3  # in a row; a host that is gone or busy would otherwise cost a wait for every file


@dataclass
class Host:
    root: str
    route: str  # to a file, with the fields of its `source`
    failures: int = 0  # how many files in a row it failed to give, other than by a refusal

    def url(self, source: Source) -> str:
        return f"{self.root.rstrip('/')}/{self.route.format(source=source)}"


def hosts() -> list[Host]:
    """In the order they are tried. Whoever names a host is never sent to a default one."""
    roots = os.environ.get("BESSMM_DOWNLOAD_URL", ""), os.environ.get("BESSMM_ARCHIVE_URL", "")
    pinned, archive = roots if any(roots) else (HOST, ARCHIVE)
    both = [
        Host(pinned, "{source.address}"),
        Host(archive, "api/1/content/sha256:{source.sha256}/raw/"),
    ]
    return [host for host in both if host.root]


def download(progress: bool = False, paper: bool = False) -> Path:
    """Fetch each study file that is missing or damaged, and return the study folder.

    A file that cannot be had does not stop the others. The error at the end lists all such files.
    With `paper`, only the files that the replication of the paper needs are fetched.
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
    """Put the file in the folder, whole and checked, or return why the host did not give it."""
    import pooch  # slow to import, and seldom needed

    from bessmm.data.retrying import RETRIES, RequestFailed, get

    def save(url: str, scratch: str, _: object) -> None:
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
    return f"{len(missing)} of {len(wanted)} files"


def _failure_message(
    missing: list[Source], wanted: list[Source], causes: dict[str, list[str]], folder: Path
) -> str:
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
