"""A file, cleaned in the background, and again whenever the chain changes."""

from pathlib import Path
from typing import Any

from isoline.cleaning.road import Cleaning, reopen
from isoline.formats import Recording
from isoline.formats.source import CHUNK
from isoline.view.history import History
from isoline.view.source import Source

_PREVIEW_CHUNKS = 3  # the one in view, and one on either side


class FileSource(Source):
    """Far into a long file, a preview shows the stretch in view until the cleaning gets there."""

    live = False

    def __init__(self, recording: Recording | Cleaning, **options: Any) -> None:
        if isinstance(recording, Recording):
            recording = Cleaning.of(recording, **options)
        self.recording = recording.recording
        super().__init__(f"{self.recording.name} · {self.recording.channel}")
        self._looked_at = 0
        self._begin(recording)

    @property
    def extent(self) -> tuple[int, int]:
        return 0, self.recording.length

    def history_of(self, start: int, stop: int) -> History:
        self._looked_at = (start + stop) // 2
        preview = self._preview
        previewed = self.history.end < stop and preview.first <= start < preview.end
        return preview if previewed and preview.end > self.history.end else self.history

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "cleaned": self.history.end / self.settings.rate}

    def _apply(self, options: dict[str, str]) -> None:
        self._begin(self.cleaning.with_options(**options))

    def _begin(self, cleaning: Cleaning) -> None:
        self.cleaning, self._pieces = cleaning, cleaning.pieces()
        self.state = "cleaning"
        self.history, self._preview = History(), History()
        self._previewed: int | None = None
        self.settings = cleaning.settings

    def _run(self) -> None:
        while not self._closing.is_set():
            if self.state == "cleaning":
                self._clean_more()
            self._serve_requests(wait=self.state == "ready")

    def _clean_more(self) -> None:
        chunk = min(self._looked_at, self.recording.length - 1) // CHUNK
        if chunk > self.history.end // CHUNK + _PREVIEW_CHUNKS and chunk != self._previewed:
            self._make_preview(chunk)
        elif (cleaned := next(self._pieces, None)) is not None:
            self.history.append(cleaned)
        else:
            self.state = "ready"
        self.on_change()

    def _make_preview(self, chunk: int) -> None:
        preview = History((chunk - 1) * CHUNK)
        for cleaned in self.cleaning.pieces(
            preview.first, preview.first + _PREVIEW_CHUNKS * CHUNK, 0
        ):
            preview.append(cleaned)
            if self._closing.is_set() or not self._requests.empty():
                return
        self._preview, self._previewed = preview, chunk


def open_file(path: str | Path, reading: dict[str, Any], chain: dict[str, Any]) -> FileSource:
    """Isoline's own output opens as it was saved, unless an option says otherwise."""
    return FileSource(reopen(path, reading, chain))
