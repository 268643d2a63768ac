"""Save the replies of a web service on disk, so that an interrupted `fetch` can resume.

`bessmm.fetch` gets market data from the grid operators Energinet and Fingrid, which may take many
slow requests. It saves each JSON reply in a hidden folder, looks there before it makes a request,
and deletes the folder when it has finished.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from bessmm.data.services.clients import Reply
from bessmm.util.files import write


@dataclass(frozen=True)
class SavedReplies:
    """The saved replies for one dataset, as one JSON file in `folder` for each page.

    The folder may also hold CSV pages that an earlier release saved. Those are never read.
    """

    folder: Path
    dataset: str

    def get(self, page: int) -> Reply | None:
        """Return the saved reply for a page, or None if there is none or it cannot be read."""
        try:
            return json.loads(self._path(page).read_bytes())
        except (OSError, ValueError):
            return None

    def put(self, page: int, reply: Reply) -> None:
        """Save the reply for a page. The file is written whole or not at all."""
        write(json.dumps(reply), self._path(page))

    def clear(self) -> None:
        """Delete all the saved replies for this dataset."""
        for path in self.folder.glob(self._path("*").name):
            path.unlink()

    def _path(self, page: int | str) -> Path:
        """Return the path of the file for a page, or with "*" a pattern for all the pages."""
        return self.folder / f"{self.dataset}-{page}.json"
