"""Changes a stream's rate by a ratio of whole numbers, with no delay and in flat memory."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from isoline.engine.samples import Floats
from isoline.formats.source import CHUNK, Trace, regroup, spans
from isoline_firmware.settings import MAX_RATE, MIN_RATE

_REACH = 16  # the filter's half-length, in samples of the slower rate
_KAISER_BETA = 8.0  # 80 dB


def ratio_for_chain(fs: float) -> Fraction:
    """The smallest whole factor, up or down, that brings `fs` into the chain's range."""
    if fs < 0.99 * MIN_RATE:
        return Fraction(math.ceil(MIN_RATE / fs))
    return Fraction(1, math.ceil(fs / MAX_RATE)) if fs > 1.01 * MAX_RATE else Fraction(1)


class Resampler:
    """Output k lies at input k / ratio, and is a gap if all the input from there to the next is."""

    def __init__(self, ratio: Fraction) -> None:
        from scipy.signal import firwin

        self._up, self._down = ratio.numerator, ratio.denominator
        slower = max(self._up, self._down)
        self._taps = firwin(2 * _REACH * slower + 1, 1 / slower, window=("kaiser", _KAISER_BETA))
        for phase in range(self._up):  # else a 300 mV offset would come out with a ripple
            self._taps[phase :: self._up] /= self._up * self._taps[phase :: self._up].sum()
        self._margin = self._down * math.ceil(_REACH * slower / (self._up * self._down))
        self._held = np.empty(0)  # a margin of samples already done, then those still to do

    def push(self, values: Floats) -> Floats:
        if not len(self._held) and len(values):
            self._held = np.full(self._margin, values[0])
        self._held = np.concatenate([self._held, values])
        ready = len(self._held) - 2 * self._margin
        return self._take(ready - ready % self._down)

    def finish(self) -> Floats:
        remaining = len(self._held) - self._margin
        self._held = np.concatenate([self._held, self._held[-1:].repeat(self._margin)])
        return self._take(remaining)

    def _take(self, count: int) -> Floats:
        from scipy.signal import resample_poly

        if count <= 0:
            return np.empty(0)
        block, self._held = self._held[: count + 2 * self._margin], self._held[count:]
        first = self._margin * self._up // self._down
        rows = first + np.arange(-(-count * self._up // self._down))
        missing = np.isnan(block)
        if missing.all():
            return np.full(len(rows), np.nan)
        if missing.any():
            block = np.interp(np.arange(len(block)), np.flatnonzero(~missing), block[~missing])
        result = resample_poly(block, self._up, self._down, window=self._taps)[rows]
        inputs = rows * self._down // self._up
        result[np.logical_and.reduceat(missing[: self._margin + count], inputs)] = np.nan
        return result


def resampled(trace: Trace, ratio: Fraction) -> Trace:
    if ratio == 1:
        return trace

    def pieces() -> Iterator[Floats]:
        resampler = Resampler(ratio)
        yield from map(
            resampler.push, regroup(trace.pieces(), math.ceil(CHUNK / max(1, float(ratio))))
        )
        yield resampler.finish()

    return Trace(trace.fs and float(trace.fs * ratio), math.ceil(trace.length * ratio), pieces)


def fitted(trace: Trace, length: int) -> Trace:
    """`trace` cut to `length`, or padded to it with a gap."""

    def pieces() -> Iterator[Floats]:
        chunks = trace.chunks()
        for start, stop in spans(length):
            chunk = next(chunks, np.empty(0))[: stop - start]
            yield np.pad(chunk, (0, stop - start - len(chunk)), constant_values=np.nan)

    return trace if trace.length == length else Trace(trace.fs, length, pieces)
