"""Records a board's live stream."""

import os
from contextlib import suppress
from datetime import timedelta

from isoline.link.live import LiveStream, Update
from isoline.recording.writer import RecordingWriter, recording_files
from isoline.system.outputs import check_writable

_BOARD_FACTS = ("firmware", "machine", "micropython", "profile", "front_end")


class Recorder(RecordingWriter):
    """Records a live stream to `path`: WFDB for .hea, CSV for .csv, EDF+ for .edf.

        with board.live(seconds=60) as live, Recorder(live, "live.hea"):
            for cleaned in live:
                ...

    It starts when made and listens to the stream, so samples and changes of settings reach the
    files while anyone iterates; use it on the stream's thread. It can start and `close` at any
    point. Doing either mid-stream restarts the board's chain, which settles again, so that `replay`
    of the saved raw signal gives the saved clean one exactly.

    If the disk fails, the recorder closes and the stream's iterator raises IsolineError; the
    stream itself can go on.
    """

    def __init__(self, live: LiveStream, path: str | os.PathLike[str], force: bool = False) -> None:
        check_writable(recording_files(path), force)
        self._live = live
        if live.received:
            live.reconfigure()
        started = live.started + timedelta(seconds=live.received / live.settings.rate)
        details = {"board": {name: live.board.info.get(name) for name in _BOARD_FACTS}}
        super().__init__(path, live.settings, started, details, force, live.received)
        live.listeners.append(self)

    def updated(self, update: Update) -> None:
        self.add(update.raw, update.cleaned)

    def close(self) -> None:
        try:
            if self.is_open and self._live.is_open and len(self._waiting):
                self._live.reconfigure()  # which flushes the chain
                self.changes = [each for each in self.changes if each[0] < self.samples]
        finally:
            self._release()

    def _release(self) -> None:
        with suppress(ValueError):
            self._live.listeners.remove(self)
        super()._release()
