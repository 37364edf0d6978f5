"""What cleaning found in a recording."""

from array import array
from typing import Any

import numpy as np

from isoline.engine.runs import Runs
from isoline.engine.samples import Indices
from isoline.engine.stream import Cleaned
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF


class Tally:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._beats = array("q")
        self._mains: list[float] = []
        self.samples = 0
        self.runs = {"gaps": Runs(GAP), "lead_off": Runs(LEAD_OFF), "clipped": Runs(CLIPPED)}

    def add(self, cleaned: Cleaned) -> None:
        self.samples += len(cleaned)
        self._beats.extend(cleaned.beats.tolist())
        if cleaned.mains_hz:
            self._mains.append(cleaned.mains_hz)
        for runs in self.runs.values():
            runs.add(cleaned.start, cleaned.flags)

    @property
    def beats(self) -> Indices:
        return np.unique(np.array(self._beats, np.int64))

    def findings(self) -> dict[str, Any]:
        beats = self.beats
        return {
            "samples": self.samples,
            "seconds": self.samples / self._fs,
            "beats": len(beats),
            "heart_rate_bpm": (
                round(60 * self._fs / float(np.median(np.diff(beats))), 1)
                if beats[1:].size
                else None
            ),
            "mains_hz": sorted(self._mains)[len(self._mains) // 2] if self._mains else None,
            "gap_samples": self.runs["gaps"].total,
            "lead_off_samples": self.runs["lead_off"].total,
            "clipped_samples": self.runs["clipped"].total,
        }
