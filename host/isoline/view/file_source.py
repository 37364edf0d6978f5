"""A file, cleaned in the background, and again whenever the chain changes."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from isoline.engine.stream import Cleaned, Cleaner
from isoline.formats import Recording, open_recording
from isoline.formats.source import CHUNK
from isoline.link.live import chain_options
from isoline.view.history import History
from isoline.view.source import Source
from isoline_firmware.settings import Settings

_PIECE = 1 << 14  # samples cleaned between looks at the requests
_PREVIEW_CHUNKS = 3  # the one in view, and one on either side


class FileSource(Source):
    """Far into a long file, a preview shows the stretch in view until the cleaning gets there."""

    live = False

    def __init__(self, recording: Recording, **options: Any) -> None:
        super().__init__(f"{recording.name} · {recording.channel}")
        self.recording = recording
        self._looked_at = 0
        self._apply(Settings(recording.fs, recording.has_reference, **options))

    @property
    def extent(self) -> tuple[int, int]:
        return 0, self.recording.length

    def history_of(self, start: int, stop: int) -> History:
        self._looked_at = (start + stop) // 2
        preview = self._preview
        previewed = self.history.end < stop <= preview.end + _PIECE and start >= preview.first
        return preview if previewed and preview.end > self.history.end else self.history

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "cleaned": self.history.end / self.settings.rate}

    def _apply(self, settings: Settings) -> None:
        self._pieces = self._clean(Cleaner(settings))
        self.state = "cleaning"
        self.history, self._preview = History(), History()
        self._previewed: int | None = None
        self.settings = settings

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
        for cleaned in self._clean(Cleaner(self.settings), chunk - 1, chunk - 1 + _PREVIEW_CHUNKS):
            preview.append(cleaned)
            if self._closing.is_set() or not self._requests.empty():
                return
        self._preview, self._previewed = preview, chunk

    def _clean(
        self, cleaner: Cleaner, first: int = 0, stop: int | None = None
    ) -> Iterator[Cleaned]:
        """Those chunks of the file, a piece at a time."""
        for signal, reference, marks in islice(self.recording.flagged_chunks(), first, stop):
            for at in range(0, len(signal), _PIECE):
                rows = slice(at, at + _PIECE)
                others = (None if values is None else values[rows] for values in (reference, marks))
                yield cleaner.push(signal[rows], *others)
        yield cleaner.finish()


def open_file(path: str | Path, reading: dict[str, Any], chain: dict[str, Any]) -> FileSource:
    """Isoline's own output opens as it was cleaned, except where `chain` says otherwise."""
    recording = open_recording(path, **reading)
    if saved := recording.saved:
        if recording.saved_reference and saved.settings.reference and not recording.has_reference:
            recording = open_recording(path, **reading, reference=recording.saved_reference)
        options = chain_options(saved.settings)
        if recording.has_reference != saved.settings.reference:
            del options["canceller"]
        chain = options | chain
    return FileSource(recording, **chain)
