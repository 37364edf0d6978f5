"""What a report says about a stream, gathered in memory that does not grow with it."""

import numpy as np
from numpy.typing import NDArray

from isoline.engine.runs import longest_run
from isoline.engine.samples import Indices
from isoline.engine.stream import Cleaned
from isoline.report.spectra import Spectra
from isoline.report.timeline import Timeline
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING, UNUSABLE

STRIP_S = 7  # 175 mm at 25 mm/s, which fits A4 and Letter
FLAGS = {"Gap": GAP, "Lead off": LEAD_OFF, "Clipped": CLIPPED, "Settling": SETTLING}
_LATEST_BEAT_S = 4  # how long after its sample a beat may be reported
_LONGEST_INTERVAL_S = 4


def _rows(cleaned: Cleaned, first: int, stop: int) -> Cleaned:
    """A copy of some rows, with the beats that lie in them."""
    rows, beats = slice(first, stop), cleaned.beats - cleaned.start
    return Cleaned(
        cleaned.start + first,
        cleaned.raw_mv[rows].copy(),
        cleaned.clean_mv[rows].copy(),
        cleaned.flags[rows].copy(),
        cleaned.beats[(beats >= first) & (beats < stop)],
    )


class Summary:
    """Cuts a stream into strips, and keeps their totals and the two most worth showing."""

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self._size = round(STRIP_S * fs)
        self.spectra = Spectra(fs, self._size)
        self.timeline = Timeline(
            ["samples", "usable", "removed", "beats", "intervals", "interval_s", *FLAGS],
            width=round(fs / 4),
        )
        self.mains_hz: float | None = None
        self.opening: Cleaned | None = None  # the first strip with the most unflagged samples
        self.noisiest: Cleaned | None = None  # the strip that cleaning changed most
        self._best_opening = (0, 0)
        self._most_removed = 0.0
        self._waiting: list[Cleaned] = []
        self._waiting_count = 0
        self._count = 0
        self._last_beat: int | None = None  # None when unusable samples have followed it

    def add(self, cleaned: Cleaned) -> None:
        self.mains_hz = cleaned.mains_hz or self.mains_hz
        self._waiting.append(cleaned)
        self._waiting_count += len(cleaned)
        ready = (self._waiting_count - round(_LATEST_BEAT_S * self.fs)) // self._size
        if ready > 0:
            self._take(ready * self._size)

    def finish(self) -> None:
        if self._waiting_count:
            self._take(self._waiting_count)

    def _take(self, count: int) -> None:
        joined = Cleaned.join(self._waiting)
        for first in range(0, count, self._size):
            self._add_strip(_rows(joined, first, first + self._size))
        self._waiting = [_rows(joined, count, len(joined) + self._size)]
        self._waiting_count -= count

    def _add_strip(self, strip: Cleaned) -> None:
        indices = self._count + np.arange(len(strip))
        present = np.isfinite(strip.raw_mv) & np.isfinite(strip.clean_mv)
        strip.flags[~present] |= GAP
        usable = (strip.flags & UNUSABLE) == 0
        self.timeline.add("samples", indices)
        self.timeline.add("usable", indices[usable])
        for name, flag in FLAGS.items():
            self.timeline.add(name, indices[(strip.flags & flag) != 0])
        self._add_beats(np.unique(strip.beats) - strip.start, usable)
        run = longest_run(usable)
        self.spectra.add(strip.raw_mv[run], strip.clean_mv[run])

        opening = (int(np.sum(strip.flags == 0)), int(present.sum()))
        if opening > self._best_opening:
            self.opening, self._best_opening = strip, opening
        if usable.any():
            removed = (strip.raw_mv - strip.clean_mv)[usable]
            power = np.square(removed - removed.mean())
            self.timeline.add("removed", indices[usable], power)
            if power.sum() > self._most_removed:
                self.noisiest, self._most_removed = strip, float(power.sum())
        self._count += len(strip)

    def _add_beats(self, rows: Indices, usable: NDArray[np.bool_]) -> None:
        """Count beats, and the intervals between them that no unusable sample interrupts."""
        beats = self._count + rows
        self.timeline.add("beats", beats)
        spoilt = np.cumsum(~usable)
        spoilt_before = spoilt[rows]
        if self._last_beat is not None:
            beats, spoilt_before = np.append(self._last_beat, beats), np.append(0, spoilt_before)
        seconds = np.diff(beats) / self.fs
        whole = (np.diff(spoilt_before) == 0) & (seconds <= _LONGEST_INTERVAL_S)
        self.timeline.add("intervals", beats[1:][whole])
        self.timeline.add("interval_s", beats[1:][whole], seconds[whole])
        unbroken = len(beats) and spoilt_before[-1] == spoilt[-1]
        self._last_beat = int(beats[-1]) if unbroken else None

    def total(self, name: str) -> float:
        return float(self.timeline[name].sum())

    @property
    def heart_rate(self) -> float | None:
        """The mean, in beats per minute."""
        seconds = self.total("interval_s")
        return 60 * self.total("intervals") / seconds if seconds else None
