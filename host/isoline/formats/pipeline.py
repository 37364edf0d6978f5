"""A recording through the chain, and back to the rate of its file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isoline.engine.leads import combined
from isoline.engine.samples import Engine, Floats, Samples
from isoline.engine.stream import Changes, Cleaned, Cleaner
from isoline.engine.watch import watched
from isoline.errors import InputError
from isoline.formats.opening import check_rate
from isoline.formats.recording import Recording
from isoline.formats.resample import Resampler
from isoline.formats.source import CHUNK, Trace, spans
from isoline_firmware.block import BAD, GAP
from isoline_firmware.settings import ChainOptions, Settings

_PIECE = 1 << 15  # samples; short enough that the view answers between two
_MOST_LEADS = 256


def through_chain(
    recording: Recording,
    settings: Settings,
    changes: Changes = (),
    skipped: int = 0,
    engine: Engine | None = None,
    lead_out: Samples | None = None,
) -> Iterator[Cleaned]:
    """Pieces at the chain's rate, from `skipped` chunks in. `lead_out` followed the recording."""
    cleaner = Cleaner(settings, engine, changes, skipped * CHUNK)
    for chunk in islice(recording.flagged_chunks(), skipped, None):
        samples = Samples.from_millivolts(*chunk)
        for start, stop in spans(len(samples), _PIECE):
            yield cleaner.process(samples[start:stop])
    if lead_out:
        yield (last := cleaner.process(lead_out)).between(0, recording.length)
        if last.stop >= recording.length:
            return
    yield cleaner.finish().between(0, recording.length)


def as_numbers(values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the signal or its reference is not numbers ({error})") from error


def clean_array(
    signal: ArrayLike,
    fs: float,
    reference: ArrayLike | None,
    options: dict[str, Any],
    engine_for: Callable[[Settings], Engine] | None = None,
) -> Cleaned:
    """Millivolts at any rate, on the twin or on the engine that is made for each lead.

    A 2-D signal has a column for each lead.
    """
    check_rate(fs)
    primary, other = as_numbers(signal), None if reference is None else as_numbers(reference)

    def pieces(lead: Floats) -> list[Cleaned]:
        Samples.from_millivolts(lead, other)  # refuses shapes that do not fit
        noise = None if other is None else Trace.of(other, fs)
        recording = Recording("signal", [], "signal", fs, Trace.of(lead, fs), noise)
        settings = ChainOptions(**options).at(recording.fs, recording.has_reference)
        engine = engine_for(settings) if engine_for else None
        cleaned = through_chain(recording, settings, engine=engine)
        return list(at_file_rate(recording, watched(cleaned, settings, (), recording.length)))

    if primary.ndim != 2:
        return replace(Cleaned.join(pieces(primary)), fs=fs)
    if not 0 < primary.shape[1] <= min(_MOST_LEADS, len(primary) or _MOST_LEADS):
        raise InputError(
            f"the signal has shape {primary.shape}: give it a row for each sample and a column for "
            f"each of 1 to {_MOST_LEADS} leads, as `signal.T` may"
        )
    names = [f"lead {number}" for number in range(primary.shape[1])]
    return replace(Cleaned.join(list(combined(list(map(pieces, primary.T)), names, fs))), fs=fs)


class Cursor:
    """Hands out a signal's samples in whatever counts are asked for."""

    def __init__(self, chunks: Iterator[Floats]) -> None:
        self._chunks = chunks
        self._held = np.empty(0)

    def take(self, count: int) -> Floats:
        while len(self._held) < count:
            self._held = np.concatenate([self._held, next(self._chunks)])
        taken, self._held = self._held[:count], self._held[count:]
        return taken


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
        self._raw = Cursor(recording.signal.chunks())
        self._verdicts = np.empty((2, 0), np.uint8)  # the chain's flags and quality
        self._verdicts_start = self._start = 0

    def push(self, piece: Cleaned) -> Cleaned:
        self._verdicts = np.hstack([self._verdicts, [piece.flags, piece.quality]])
        return self._pair(self._resampler.push(piece.clean_mv), piece)

    def finish(self, last: Cleaned) -> Cleaned:
        return self._pair(
            self._resampler.finish(), replace(last, beats=last.beats[:0], warnings=())
        )

    def _pair(self, clean_mv: Floats, piece: Cleaned) -> Cleaned:
        start, count = self._start, min(len(clean_mv), self._length - self._start)
        raw_mv, clean_mv = self._raw.take(count).round(3), clean_mv[:count].round(3)
        gaps = np.isnan(raw_mv) | np.isnan(clean_mv)
        raw_mv[gaps] = clean_mv[gaps] = np.nan

        up, down = self._ratio.as_integer_ratio()
        rows = np.arange(start, start + count + 1) * up // down - self._verdicts_start
        flags, quality = self._verdicts[:, rows[:-1]]
        flags[gaps] |= GAP
        quality[gaps] = BAD
        self._verdicts = self._verdicts[:, rows[-1] :]
        self._verdicts_start += rows[-1]
        self._start += count
        beats = np.minimum((piece.beats * down + up // 2) // up, self._length - 1)
        status = (piece.heart_rate, piece.mains_hz)
        return Cleaned(
            start, raw_mv, clean_mv, flags, beats, *status, quality, warnings=piece.warnings
        )
