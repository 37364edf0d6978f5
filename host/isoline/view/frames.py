"""Everything that a tab needs to draw one stretch of a source. static/link.js decodes it."""

import json
import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import periodogram

from isoline.engine.runs import longest_run, runs
from isoline.view.history import Envelope, History
from isoline.view.source import Source
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING, UNUSABLE

_FLAGS = {"lead_off": LEAD_OFF, "clipped": CLIPPED, "gap": GAP, "settling": SETTLING}
_MOST_PIXELS = 16384
_LONGEST_S = 1e8
_MARGIN = 0.4  # of the span, on either side, so that a drag has something to show at once
_LIVE_WARNING_S = 2  # how long a live warning outlasts its cause
_RATE_S = 10  # the least time that a heart rate is averaged over
_LONGEST_INTERVAL_S = 4
_MARKED_PIXELS = 16  # with fewer to a second, beats go unmarked
_SPECTRUM_S = 4
_SPECTRUM_FLOOR = 1e-12  # mV²/Hz


@dataclass(frozen=True)
class Look:
    """`span` seconds across `pixels`, from second `left` on, or else ending at the newest."""

    left: float | None
    span: float
    pixels: int

    def __post_init__(self) -> None:
        left = 0 if self.left is None else self.left
        times_valid = abs(left) < _LONGEST_S and 0 < self.span < _LONGEST_S
        if not (times_valid and 1 <= self.pixels <= _MOST_PIXELS):
            raise ValueError(f"{self} is out of range")


def _flagged(envelope: Envelope, fs: float) -> list[dict[str, Any]]:
    return [
        {"flag": name, "start": start, "stop": stop}
        for name, flag in _FLAGS.items()
        for bins in [runs((envelope.flags & flag) != 0)]
        for start, stop in ((envelope.start + bins * envelope.step) / fs).tolist()
    ]


def _heart_rate(history: History, start: int, stop: int, step: int, fs: float) -> float | None:
    """The mean over the intervals that no unusable sample interrupts."""
    extra = max(0, round(_RATE_S * fs) - (stop - start)) // 2
    beats = history.beats(start - extra, stop + extra)
    around = history.read(start - extra, stop + extra, step)
    spoilt = around.start + around.step * np.flatnonzero(around.flags & UNUSABLE)
    seconds = np.diff(beats) / fs
    whole = (np.diff(np.searchsorted(spoilt, beats)) == 0) & (seconds <= _LONGEST_INTERVAL_S)
    return 60 / seconds[whole].mean() if whole.any() else None


def _spectrum(history: History, stop: int, fs: float) -> dict[str, Any]:
    size = round(_SPECTRUM_S * fs)
    samples = history.read(stop - size, stop)
    traces = samples.low[:, longest_run((samples.flags & GAP) == 0)].astype(np.float64)
    if traces.shape[1] < size // 8:
        return {"step": 0, "raw": [], "clean": []}
    density = periodogram(traces, fs, "hann", size)[1][:, 1:]
    # Averaging neighbours steadies the picture, and leaves a point every hertz.
    points = density.shape[1] // _SPECTRUM_S
    density = density[:, : points * _SPECTRUM_S].reshape(2, points, _SPECTRUM_S).mean(axis=2)
    raw, clean = np.round(10 * np.log10(np.maximum(density, _SPECTRUM_FLOOR)), 1).tolist()
    return {"step": _SPECTRUM_S * fs / size, "raw": raw, "clean": clean}


def make_frame(source: Source, look: Look, with_spectrum: bool = True) -> bytes:
    description = source.describe()
    fs = source.settings.rate
    first, last = source.extent
    span = math.ceil(look.span * fs)
    following = look.left is None and source.live
    start = last - span if following else math.floor((look.left or 0) * fs)
    stop = start + span
    history = source.history_of(start, stop)

    # Two points draw a bin, so bins of fewer than five samples would save little.
    step = span // look.pixels if span >= 5 * look.pixels else 1
    margin = round(fs / 2 if following else _MARGIN * span)
    envelope = history.read(start - margin, stop + margin, step)
    traces = envelope.low
    if envelope.step > 1:
        traces = np.stack([envelope.low, envelope.high], axis=2).reshape(2, -1)
    marked = look.span * _MARKED_PIXELS <= look.pixels
    beats = history.beats(start - margin, stop + margin) / fs if marked else np.empty(0)
    flagged = _flagged(envelope, fs)
    warn_from = stop / fs - _LIVE_WARNING_S if following else start / fs
    warnings = {
        run["flag"] for run in flagged if run["stop"] > warn_from and run["start"] < stop / fs
    }
    middle = (max(start, first) + min(stop, last)) // 2
    spectrum_end = last if following else min(last, middle + round(_SPECTRUM_S * fs / 2))

    header = {
        "source": description,
        "fs": fs,
        "first": first / fs,
        "last": last / fs,
        "start": envelope.start / fs,
        "step": (envelope.step / 2 if envelope.step > 1 else 1) / fs,
        "beats": beats.tolist(),
        "flagged": flagged,
        "warnings": sorted(warnings - {"settling"}),
        "heart_rate": (
            source.heart_rate if following else _heart_rate(history, start, stop, step, fs)
        ),
        "mains_hz": history.mains_hz(last if following else middle),
        "spectrum": _spectrum(history, spectrum_end, fs) if with_spectrum else None,
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)  # a Float32Array must start at a multiple of four
    return struct.pack("<I", len(text)) + text + traces.astype("<f4").tobytes()
