"""A dataset's replies, kept on disk so that an interrupted `fetch` need not ask again."""

import json
from dataclasses import dataclass
from pathlib import Path

from bessmm.data.services.clients import Reply
from bessmm.util.files import write


@dataclass(frozen=True)
class SavedReplies:
    """Earlier releases kept CSV files in the same folder. Those are never read."""

    folder: Path
    dataset: str

    def get(self, page: int) -> Reply | None:
        try:
            return json.loads(self._path(page).read_bytes())
        except (OSError, ValueError):
            return None

    def put(self, page: int, reply: Reply) -> None:
        write(json.dumps(reply), self._path(page))

    def clear(self) -> None:
        for path in self.folder.glob(self._path("*").name):
            path.unlink()

    def _path(self, page: int | str) -> Path:
        return self.folder / f"{self.dataset}-{page}.json"
