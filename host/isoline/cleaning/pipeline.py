"""A recording through the chain, and back to the rate of its file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from isoline.engine.samples import Floats
from isoline.engine.stream import Cleaned
from isoline.formats import Recording
from isoline.formats.resample import Resampler
from isoline.recording.replay import ChangingCleaner
from isoline_firmware.block import GAP
from isoline_firmware.settings import Settings

Changes = Sequence[tuple[int, Settings]]


def through_chain(
    recording: Recording, settings: Settings, changes: Changes = ()
) -> Iterator[Cleaned]:
    """Pieces at the chain's rate. At each change, a new chain takes over."""
    cleaner = ChangingCleaner(settings, list(changes))
    for signal, reference, marks in recording.flagged_chunks():
        yield cleaner.push(signal, reference, marks)
    yield cleaner.finish()


def at_file_rate(recording: Recording, pieces: Iterable[Cleaned]) -> Iterator[Cleaned]:
    """The chain's pieces with one sample for each of the file's, and beats that index those."""
    if recording.ratio == 1:
        yield from pieces
        return
    restorer = _Restorer(recording)
    for piece in pieces:
        yield restorer.push(piece)
    yield restorer.finish(piece)


class _Restorer:
    def __init__(self, recording: Recording) -> None:
        self._ratio = recording.ratio
        self._length = recording.signal.length
        self._resampler = Resampler(1 / self._ratio)
        self._chunks = recording.signal.chunks()
        self._raw = np.empty(0)
        self._flags = np.empty(0, np.uint8)  # the chain's, from its sample `_flags_start` on
        self._flags_start = self._start = 0

    def push(self, piece: Cleaned) -> Cleaned:
        self._flags = np.concatenate([self._flags, piece.flags])
        return self._pair(self._resampler.push(piece.clean_mv), piece)

    def finish(self, last: Cleaned) -> Cleaned:
        return self._pair(self._resampler.finish(), replace(last, beats=last.beats[:0]))

    def _pair(self, clean_mv: Floats, piece: Cleaned) -> Cleaned:
        start, count = self._start, min(len(clean_mv), self._length - self._start)
        while len(self._raw) < count:
            self._raw = np.concatenate([self._raw, next(self._chunks)])
        raw_mv, self._raw = self._raw[:count].round(3), self._raw[count:]
        clean_mv = clean_mv[:count].round(3)
        gaps = np.isnan(raw_mv) | np.isnan(clean_mv)
        raw_mv[gaps] = clean_mv[gaps] = np.nan

        up, down = self._ratio.as_integer_ratio()
        rows = np.arange(start, start + count + 1) * up // down - self._flags_start
        flags = self._flags[rows[:-1]] | gaps * np.uint8(GAP)
        self._flags, self._flags_start = self._flags[rows[-1] :], self._flags_start + rows[-1]
        self._start += count
        beats = np.minimum((piece.beats * down + up // 2) // up, self._length - 1)
        return Cleaned(start, raw_mv, clean_mv, flags, beats, piece.heart_rate, piece.mains_hz)
