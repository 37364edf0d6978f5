"""Records a board's live stream."""

import math
import os
import sys
from contextlib import suppress
from datetime import timedelta

from isoline.engine.samples import Samples
from isoline.errors import InputError
from isoline.formats.seams import Seams
from isoline.link.live import LiveStream, Update
from isoline.recording.writer import RecordingWriter, recording_files
from isoline_firmware.settings import Settings

__all__ = ["Recorder", "recording_files"]

_BOARD_FACTS = ("firmware", "machine", "micropython", "profile", "front_end")


class Recorder(RecordingWriter):
    """Records a live stream to `path`: WFDB for .hea, CSV for .csv, EDF+ for .edf.

        with board.live(seconds=60) as live, Recorder(live, "live.hea"):
            for cleaned in live:
                ...

    It starts when made and listens to the stream, so samples and changes of settings reach the
    files while anyone iterates; use it on the stream's thread. It can start and `close` at any
    point. Starting leaves the board's chain as it is, and so does ending by `stop` or `seconds`.
    `replay` of the saved raw signal gives the saved clean one exactly.

    If the disk fails, the recorder closes and the stream's iterator raises IsolineError; the
    stream itself can go on.
    """

    def __init__(
        self,
        live: LiveStream,
        path: str | os.PathLike[str],
        force: bool = False,
        seconds: float | None = None,
    ) -> None:
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"a length of {seconds:g} s is out of range: use a number above 0")
        self._live, settings, first = live, live.settings, live.received
        self._end = first + max(1, round(seconds * settings.rate)) if seconds else sys.maxsize
        self._lead_out = Samples.join([])
        self._markers_seen = len(live.markers)
        details = {"board": {name: live.board.info.get(name) for name in _BOARD_FACTS}}
        details |= Seams(live.chain_state() if first else b"").details(settings)
        started = live.started + timedelta(seconds=first / settings.rate)
        super().__init__(path, settings, started, details, force, first)
        live.listeners.append(self)

    def updated(self, update: Update) -> None:
        wanted = max(0, self._end - update.start)
        self._lead_out = Samples.join([self._lead_out, update.raw[wanted:]])
        self.add(update.raw[:wanted], update.cleaned.between(self._first, self._end))
        self._take_markers()
        if update.cleaned.stop >= self._end:
            self._release()

    def stop(self) -> None:
        """End at the samples received so far. It closes itself once their clean ones are out."""
        self._end = min(self._end, self._live.received)

    def close(self) -> None:
        """End now. Mid-stream, that flushes the board's chain, which then settles again."""
        try:
            if self.is_open and self.samples:
                self._take_markers()
            if self.is_open and self._live.is_open and len(self._waiting):
                self.stop()
                self._live.reconfigure()
        finally:
            self._release()

    def restarted(self, start: int, settings: Settings) -> None:
        if self.is_open:
            super().restarted(start, settings)

    def _take_markers(self) -> None:
        fresh = self._live.markers[self._markers_seen :]
        self._markers_seen += len(fresh)
        for marker in fresh:
            if marker.sample < self._end:
                self.mark(marker._replace(sample=max(marker.sample, self._first)))

    def _release(self) -> None:
        with suppress(ValueError):
            self._live.listeners.remove(self)
        self.details |= Seams(lead_out=self._lead_out).details(self.settings)
        super()._release()
