"""What cleaning found in a stream."""

from array import array
from dataclasses import asdict
from typing import Any

import numpy as np

from isoline.analysis.hrv import variability
from isoline.analysis.intervals import Intervals, judge
from isoline.analysis.timing import BeatTimer
from isoline.engine.runs import QualityRuns, Runs
from isoline.engine.samples import Indices, Quality, median_known
from isoline.engine.stream import Cleaned
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF


class Tally:
    """Give `add` each piece in order, and read it at any time.

    Beats, `quality` and intervals keep the stream's indices. `runs` count from the first piece.
    """

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self.samples = self._stop = 0
        self.quality = QualityRuns()
        self.warnings: list[str] = []
        self.runs = {"gaps": Runs(GAP), "lead_off": Runs(LEAD_OFF), "clipped": Runs(CLIPPED)}
        self._beats = array("q")
        self._mains = array("d")
        self._timer = BeatTimer(fs)
        self._intervals: Intervals | None = None

    def add(self, cleaned: Cleaned) -> None:
        flags = np.bitwise_or.reduce([lead.flags for lead in cleaned.leads or [cleaned]])
        for runs in self.runs.values():
            runs.add(self.samples, flags)
        self.samples += len(cleaned)
        self._stop = cleaned.stop if len(cleaned) else self._stop
        self.quality.add(cleaned.start, cleaned.quality)
        self.warnings += cleaned.warnings
        self._beats.extend(cleaned.beats.tolist())
        if cleaned.mains_hz:
            self._mains.append(cleaned.mains_hz)
        self._timer.add(cleaned)
        self._intervals = None

    @property
    def beats(self) -> Indices:
        return np.unique(np.array(self._beats, np.int64))

    @property
    def mains_hz(self) -> float | None:
        return median_known(self._mains)

    @property
    def usable_percent(self) -> float:
        """The share of the samples that is not bad."""
        return 100 * (1 - int(np.diff(self._bad()).sum()) / self.samples) if self.samples else 0.0

    @property
    def heart_rate_bpm(self) -> float | None:
        """Frequent gaps leave no run of beats, but may leave enough valid intervals."""
        return self.intervals().heart_rate_bpm or variability(self.intervals()).heart_rate_bpm

    def intervals(self) -> Intervals:
        if self._intervals is None:
            span_s = ((self._stop - self.samples) / self.fs, self._stop / self.fs)
            self._intervals = judge(self._timer.pairs(), self._bad(), self.fs, span_s)
        return self._intervals

    def findings(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "seconds": self.samples / self.fs,
            "beats": len(self.beats),
            "heart_rate_bpm": self.heart_rate_bpm,
            "usable_percent": round(self.usable_percent, 2),
            "hrv": asdict(variability(self.intervals())),
            "mains_hz": self.mains_hz,
            "gap_samples": self.runs["gaps"].total,
            "lead_off_samples": self.runs["lead_off"].total,
            "clipped_samples": self.runs["clipped"].total,
            "warnings": self.warnings,
        }

    def _bad(self) -> np.ndarray:
        bad = [(a, b) for a, b, quality in self.quality.stretches if quality == Quality.BAD]
        return np.reshape(bad, (-1, 2))
