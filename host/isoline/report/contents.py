"""What a report says about a stream. Only its beats and its stretches of quality grow with it."""

from dataclasses import replace

import numpy as np

from isoline.analysis.tally import Tally
from isoline.engine.piece import Cleaned, Cutter
from isoline.engine.runs import longest_run
from isoline.engine.samples import Quality
from isoline.report.notes import Note, notes_in
from isoline.report.spectra import Spectra
from isoline.report.style import FLAGS
from isoline.report.timeline import Timeline

STRIP_S = 7  # 175 mm at 25 mm/s, which fits A4 and Letter
_AT_ONCE = 16  # strips


class Contents:
    """Cuts a stream into strips, and keeps their totals and the two most worth showing.

    Of several leads, the first gives the spectra and what was removed.
    """

    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.fs = fs = tally.fs
        self.notes: list[Note] = []
        self._size = size = round(STRIP_S * fs)
        self.spectra = Spectra(fs, size)
        self.timeline = Timeline(["samples", "usable", "removed", *FLAGS], width=round(fs / 4))
        self.start = self.stop = 0  # the stream's indices
        self.opening: Cleaned | None = None  # the first strip with the most good samples
        self.noisiest: Cleaned | None = None  # the strip whose usable signal was changed most
        self._best_opening = (0, 0, 0)
        self._most_removed = 0.0
        self._cutter = Cutter(_AT_ONCE * size)

    def add(self, cleaned: Cleaned) -> None:
        for strips in self._cutter.add(cleaned):
            self._add_strips(strips, self._size)
        self.notes += notes_in(cleaned)

    def finish(self) -> None:
        for rest in self._cutter.finish():
            end = rest.stop - len(rest) % self._size
            for strips in filter(len, (rest.between(0, end), rest.between(end))):
                self._add_strips(strips, min(self._size, len(strips)))

    def _add_strips(self, strips: Cleaned, size: int) -> None:
        """Some whole strips of that `size`. Arrays here have a row for each."""

        def strip(index: int) -> Cleaned:
            return strips.between(strips.start + index * size, strips.start + (index + 1) * size)

        if not self.stop:
            self.start = strips.start
        self.stop, at, lead = strips.stop, strips.start - self.start, strips.each_lead[0]
        raw, clean = lead.raw_mv.reshape(-1, size), lead.clean_mv.reshape(-1, size)
        quality, best_quality, flags = (
            each.reshape(-1, size) for each in (lead.quality, strips.quality, strips.flags)
        )
        has_signal = np.isfinite(clean)  # which a log of beats has only in its strips
        usable = (quality != Quality.BAD) & has_signal
        self.timeline.add("samples", at, np.ones(len(strips), bool))
        self.timeline.add("usable", at, usable.ravel())
        for name, flag in FLAGS.items() if flags.any() else ():
            self.timeline.add(name, at, (strips.flags & flag) != 0)

        usable_counts = np.count_nonzero(usable, axis=1)
        self.spectra.add(raw[usable_counts == size], clean[usable_counts == size])
        for index in np.flatnonzero(usable_counts % size):
            run = longest_run(usable[index])
            self.spectra.add(raw[index, run], clean[index, run])

        good = np.count_nonzero((best_quality == Quality.GOOD) & (flags == 0) & has_signal, axis=1)
        known = np.count_nonzero(np.isfinite(strips.raw_mv).reshape(len(raw), -1), axis=1)
        openings = list(zip(good.tolist(), usable_counts.tolist(), known.tolist(), strict=True))
        if (best := max(openings)) > self._best_opening:
            self.opening, self._best_opening = strip(openings.index(best)), best

        removed = np.where(usable, raw - clean, 0)
        removed -= usable * (removed.sum(axis=1) / usable_counts.clip(1))[:, None]
        power = np.square(removed)
        self.timeline.add("removed", at, power.ravel())
        if (totals := power.sum(axis=1)).max() > self._most_removed:
            noisiest, self._most_removed = strip(int(totals.argmax())), float(totals.max())
            self.noisiest = replace(noisiest.each_lead[0], markers=noisiest.markers)

    def total(self, name: str) -> float:
        return len(self.tally.beats) if name == "beats" else float(self.timeline[name].sum())

    def spans_s(self, *qualities: Quality) -> list[tuple[float, float]]:
        """The start and the end of each stretch of those qualities."""
        stretches = self.tally.quality.stretches
        return [
            (start / self.fs, stop / self.fs)
            for start, stop, each in stretches
            if each in qualities
        ]

    @property
    def clock_shift_s(self) -> float | None:
        """The time of day at sample 0, if it is known."""
        at = self.tally.started
        return 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6 if at else None

    @property
    def mains_hz(self) -> float | None:
        return self.tally.mains_hz

    @property
    def heart_rate(self) -> float | None:
        """The mean, in beats per minute."""
        return self.tally.heart_rate_bpm
