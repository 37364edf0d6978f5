"""One lead of a file, and perhaps its reference, ready for the chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from itertools import islice, repeat
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.resample import ratio_for_chain, resampled
from isoline.formats.sidecar import Sidecar
from isoline.formats.source import CHUNK, Trace


@dataclass(frozen=True)
class Recording:
    """Samples in millivolts, with NaN for gaps, read from the file as they are asked for.

    `fs` and `length` are the chain's: where the file's own rate is out of its range, the samples
    are resampled by `ratio`. `signal` and `reference` are at the file's rate. `notes` say what was
    taken from the file, one line each.
    """

    name: str
    files: list[Path]
    channel: str
    file_fs: float
    signal: Trace
    reference: Trace | None = None
    reference_channel: str | None = None
    notes: list[str] = field(default_factory=list)
    started: datetime | None = None
    # What a file that Isoline wrote may bring: its sidecar, a reference and a front-end's flags.
    is_own_output: bool = False
    saved: Sidecar | None = None
    saved_reference: str | None = None
    flags: Trace | None = None

    @property
    def ratio(self) -> Fraction:
        return ratio_for_chain(self.file_fs)

    @property
    def fs(self) -> float:
        return float(self.file_fs * self.ratio)

    @property
    def length(self) -> int:
        return math.ceil(self.signal.length * self.ratio)

    @property
    def has_reference(self) -> bool:
        return self.reference is not None

    def chunks(self) -> Iterator[tuple[Floats, Floats | None]]:
        """The signal and its reference, a piece at a time."""
        signal = self._for_chain(self.signal)
        if self.reference is None:
            return ((chunk, None) for chunk in signal)
        return zip(signal, self._for_chain(self.reference), strict=True)

    def flagged_chunks(self) -> Iterator[tuple[Floats, Floats | None, Floats | None]]:
        """`chunks` with the file's flags, unless it is resampled. A value that is no byte is 0."""
        flags: Iterator[Floats | None] = repeat(None)
        if self.flags and self.ratio == 1:
            flags = (np.where((each >= 0) & (each < 256), each, 0) for each in self.flags.chunks())
        for (signal, reference), marks in zip(self.chunks(), flags, strict=False):
            yield signal, reference, marks

    def _for_chain(self, trace: Trace) -> Iterator[Floats]:
        if self.ratio == 1:
            return trace.chunks()
        # From whole microvolts, as they are saved, so that an output cleans to itself again.
        return resampled(trace.map(lambda values: values.round(3)), self.ratio).chunks()

    def load(self, seconds: float | None = None) -> tuple[Floats, Floats | None]:
        """The signal and its reference: all of them, or their first `seconds`."""
        if seconds is not None and not seconds > 0:
            raise InputError(f"--seconds {seconds:g} selects nothing: pass a time above 0")
        count = max(1, round(min(self.length, (seconds or math.inf) * self.fs)))
        signal, reference = zip(*islice(self.chunks(), math.ceil(count / CHUNK)), strict=True)
        return (
            np.concatenate(signal)[:count],
            np.concatenate(reference)[:count] if self.has_reference else None,
        )
