"""Find the public address of the project's git repository, and the commit that is being built.

The book's build uses them for the links and the footer of each page. No address is written in the
sources, so that the book of a fork links to that fork. The address comes from the environment of
GitHub Actions, or else from the git remote. Because it is published, any credentials are removed
from it.
"""

import os
import re
import subprocess
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlsplit

# Hosts that are known to serve each repository at the same path by https as by ssh.
FORGES = {"github.com", "gitlab.com", "bitbucket.org", "codeberg.org"}
NEW_ISSUE = {"github.com": "/issues/new", "gitlab.com": "/-/issues/new"}
BINDER = {"github.com": "gh", "gitlab.com": "gl"}  # the code for each host in a Binder URL


@dataclass(frozen=True)
class Repository:
    """A git repository that readers can clone, with the web addresses that follow from it."""

    address: str  # what `git clone` takes
    branch: str = ""  # empty for the repository's default

    @property
    def website(self) -> str | None:
        """Return the URL of the repository's web page, or None if it has only an ssh address."""
        return self.address.removesuffix(".git") if self.address.startswith("http") else None

    @property
    def new_issue(self) -> str | None:
        """Return the URL for opening an issue, or None unless the host is GitHub or GitLab."""
        path = NEW_ISSUE.get(urlsplit(self.website or "").netloc)
        return f"{self.website}{path}" if path else None

    def binder(self, notebook: str) -> str | None:
        """Return the URL that runs `notebook` on mybinder.org, or None if Binder lacks this host.

        `notebook` is a path within the repository.
        """
        url = urlsplit(self.website or "")
        if url.netloc not in BINDER:
            return None
        # Binder wants the slashes of a GitLab path escaped, as its groups can be nested.
        name = quote(url.path.strip("/"), safe="/" if url.netloc == "github.com" else "")
        source = f"{BINDER[url.netloc]}/{name}/{quote(self.branch or 'HEAD', safe='')}"
        return f"https://mybinder.org/v2/{source}?urlpath=lab/tree/{quote(notebook)}"


def find(folder: Path) -> Repository | None:
    """Return the remote repository that `folder` is a checkout of, or None if there is none.

    The folder must be the top of bessmm's own repository. `bessmm book DIR` can copy the book into
    a reader's own repository, and that gives None.
    """
    if not (folder / "bessmm" / "book").is_dir():
        return None
    return _from_github_actions(folder) or _from_git_remote(folder)


def _from_github_actions(folder: Path) -> Repository | None:
    """Return the repository that GitHub Actions has checked out in `folder`, or else None."""
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    workspace = Path(os.environ.get("GITHUB_WORKSPACE") or folder)
    if not (server and name and workspace.resolve() == folder.resolve()):
        return None
    # For a pull request, use the branch that it targets: its own branch may be in a fork.
    branch = os.environ.get("GITHUB_BASE_REF") or os.environ.get("GITHUB_REF_NAME", "")
    address = public_address(f"{server.rstrip('/')}/{name}")
    return Repository(address, branch) if address else None


def describe_commit(folder: Path) -> str:
    """Return a sentence that names the commit in `folder`, and mentions any uncommitted changes."""
    if not (commit := _git(folder, "log", "-1", "--format=%h of %cs", "--abbrev=10")):
        return "The commit that was built is not known."
    changed_files = _git(folder, "status", "--porcelain", "--untracked-files=no")
    changes = ", with changes that are not committed" if changed_files else ""
    return f"The book was built from commit {commit}{changes}."


def _git(folder: Path, *arguments: str) -> str:
    """Run git with these arguments in `folder`, and return its standard output as text.

    The text is empty if git fails or is not installed, or the folder is not a repository's top.
    """
    if not (folder / ".git").exists():  # git would otherwise search the parent folders
        return ""
    try:
        run = subprocess.run(["git", "-C", str(folder), *arguments], capture_output=True)
    except OSError:  # git is not installed
        return ""
    return run.stdout.decode(errors="replace").strip()


def _from_git_remote(folder: Path) -> Repository | None:
    """Return the repository and branch that the current branch tracks, or None if unusable.

    A branch that tracks nothing gives the default branch of the only remote, or else of "origin".
    """
    git = partial(_git, folder)
    local, remotes = git("branch", "--show-current"), git("remote").split()
    remote, branch = git("config", f"branch.{local}.remote"), git("config", f"branch.{local}.merge")
    if remote not in remotes:  # this branch was never pushed, so readers get the default one
        remote = remotes[0] if len(remotes) == 1 else "origin"
        branch = ""
    address = public_address(git("config", f"remote.{remote}.url"))
    return Repository(address, branch.removeprefix("refs/heads/")) if address else None


def public_address(remote: str) -> str | None:
    """Return a git remote's address in a form that can be published, without any credentials.

    An ssh address on a well-known host becomes https. The result is None for an address that
    readers could not use, such as a local path, an ssh alias or a personal ssh login.
    """
    scp = re.fullmatch(r"([^/:]+):(?!//)(.+)", remote)  # such as git@github.com:owner/name
    try:
        url = urlsplit(f"ssh://{scp[1]}/{scp[2]}" if scp else remote)
        host, port = url.hostname or "", f":{url.port}" if url.port else ""
    except ValueError:
        return None
    path = url.path.strip("/")
    # The host must be a domain name, and the path must be safe to show in a shell command.
    if not (re.fullmatch(r"([\w-]+\.)+[a-z]{2,}", host) and re.fullmatch(r"[\w.~%/-]+", path)):
        return None
    if url.scheme in ("http", "https"):
        return f"{url.scheme}://{host}{port}/{path}"
    # The big hosts also serve ssh under names such as ssh.github.com and altssh.gitlab.com.
    if url.scheme == "ssh" and (forge := re.sub(r"^(alt)?ssh\.", "", host)) in FORGES:
        return f"https://{forge}/{path}"
    if url.scheme == "ssh" and url.username == "git":
        return f"git@{host}:{scp[2]}" if scp else f"ssh://git@{host}{port}/{path}"
    return None
