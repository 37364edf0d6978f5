"""What cleaning found in a stream."""

from array import array
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from isoline.analysis.average_beat import BeatAverager
from isoline.analysis.events import Event
from isoline.analysis.hrv import variability
from isoline.analysis.intervals import IRREGULAR, Intervals, judge
from isoline.analysis.summary import Summariser, Summary
from isoline.analysis.timing import BeatTimer
from isoline.analysis.waves import Waves, between, measure, trend
from isoline.engine.beats import BEAT, Beats
from isoline.engine.piece import Change, Cleaned, Marker
from isoline.engine.runs import RUN_FLAGS, QualityRuns, Runs
from isoline.engine.samples import Indices, Quality, median_known
from isoline_firmware.events import FAST_BPM, SLOW_BPM

_DEAD_PERCENT = 5  # a lead with less that is usable is dead


class Tally:
    """Give `add` each piece in order, and read it at any time.

    Beats, `quality` and intervals keep the stream's indices. `runs` count from the first piece.
    `started` is the time of the stream's sample 0.
    """

    def __init__(
        self,
        fs: float,
        slow_bpm: int = SLOW_BPM,
        fast_bpm: int = FAST_BPM,
        started: datetime | None = None,
    ) -> None:
        self.fs, self.started = fs, started
        self.samples = self._stop = 0
        self.quality = QualityRuns()
        self.lead_quality: dict[str, QualityRuns] = {}  # by name, if there are several leads
        self.markers: list[Marker] = []
        self.changes: list[Change] = []
        self.runs = {name: Runs(flag) for name, flag in RUN_FLAGS.items()}
        self.signal_warnings: list[str] = []
        self._beats = bytearray()
        self._mains = array("d")
        self._timer = BeatTimer(fs)
        self._summariser = Summariser(fs, slow_bpm, fast_bpm, started)
        self._averager = BeatAverager(fs)
        self._intervals: Intervals | None = None  # these two are kept until the next piece
        self._waves: dict[tuple[float, float], Waves] = {}

    def add(self, cleaned: Cleaned) -> None:
        flags = np.bitwise_or.reduce([lead.flags for lead in cleaned.each_lead])
        for runs in self.runs.values():
            runs.add(self.samples, flags)
        self.samples += len(cleaned)
        self._stop = cleaned.stop if len(cleaned) else self._stop
        self.quality.add(cleaned.start, cleaned.quality)
        for lead in cleaned.leads:
            self.lead_quality.setdefault(lead.name, QualityRuns()).add(lead.start, lead.quality)
        self.markers += cleaned.markers
        self.changes += cleaned.changes
        self.signal_warnings += cleaned.warnings
        self._beats += cleaned.beat_table.tobytes()
        if cleaned.mains_hz:
            self._mains.append(cleaned.mains_hz)
        self._timer.add(cleaned)
        self._summariser.add(cleaned)
        self._averager.add(cleaned)
        self._intervals, self._waves = None, {}

    @property
    def beat_table(self) -> Beats:
        return np.frombuffer(bytes(self._beats), BEAT)

    @property
    def beats(self) -> Indices:
        return self.beat_table["sample"]

    @property
    def leads(self) -> list[dict[str, Any]]:
        """The quality of each of several leads."""
        return [
            {
                "name": name,
                "usable_percent": round(usable := 100 - runs.percent(Quality.BAD), 2),
                "good_percent": round(runs.percent(Quality.GOOD), 2),
                "dead": usable < _DEAD_PERCENT,
            }
            for name, runs in self.lead_quality.items()
        ]

    @property
    def warnings(self) -> list[str]:
        dead = [lead["name"] for lead in self.leads if lead["dead"]]
        named = f"no usable signal in {len(dead)} of {len(self.leads)} leads: {', '.join(dead)}"
        clipped = self.runs["clipped"].total
        return [
            *[f"{clipped:,} samples are clipped; check the units and the gain"] * bool(clipped),
            *dict.fromkeys(self.signal_warnings),
            *[named] * bool(dead),
        ]

    @property
    def mains_hz(self) -> float | None:
        return median_known(self._mains)

    @property
    def usable_percent(self) -> float:
        """The share of the samples that is not bad."""
        return self.quality.percent(Quality.GOOD, Quality.BEATS)

    @property
    def heart_rate_bpm(self) -> float | None:
        """The mean over all readable beats."""
        return self._summariser.mean_bpm

    def summary(self) -> Summary:
        return self._summariser.summary()

    def events(self) -> list[Event]:
        return self._summariser.events()

    def waves(self, start_s: float = 0, end_s: float = np.inf) -> Waves:
        """Over the minutes, and the stretches between markers, whose middles lie in that time."""
        if (span_s := (start_s, end_s)) not in self._waves:
            self._waves[span_s] = measure(self._averager.parts(*span_s), self._averager.names)
        return self._waves[span_s]

    def waves_between_markers(self) -> list[Waves]:
        """Before the first marker, and after each. The list is empty if there are none."""
        edges = {self._stop - self.samples, *(at for at, _ in self.markers), self._stop}
        edges_s = [sample / self.fs for sample in sorted(edges)] if self.markers else []
        return between(self._averager.parts(), self._averager.names, edges_s)

    def wave_trend(self) -> list[Waves]:
        return trend(self._averager.parts(), self._averager.names)

    def intervals(self) -> Intervals:
        if self._intervals is None:
            span_s = ((self._stop - self.samples) / self.fs, self._stop / self.fs)
            self._intervals = judge(
                self._timer.pairs(),
                self.beat_table["kind"],
                self._bad(),
                self.fs,
                span_s,
                self.waves(),
                [(each.start_s, each.end_s) for each in self.events() if each.event == IRREGULAR],
                self.quality.at(self.beats) == Quality.BEATS,
            )
        return self._intervals

    def findings(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "seconds": self.samples / self.fs,
            "beats": len(self.beats),
            "heart_rate_bpm": self.heart_rate_bpm,
            "usable_percent": round(self.usable_percent, 2),
            "hrv": asdict(variability(self.intervals())),
            "summary": asdict(self.summary()),
            "waves": self.waves().figures()
            | {
                "between_markers": [each.figures() for each in self.waves_between_markers()],
                "trend": [each.figures() for each in self.wave_trend()],
            },
            "mains_hz": self.mains_hz,
            "gap_samples": self.runs["gaps"].total,
            "lead_off_samples": self.runs["lead_off"].total,
            "clipped_samples": self.runs["clipped"].total,
            **({"leads": self.leads} if self.lead_quality else {}),
            "markers": [marker._asdict() for marker in self.markers],
            "warnings": self.warnings,
        }

    def _bad(self) -> np.ndarray:
        bad = [(a, b) for a, b, quality in self.quality.stretches if quality == Quality.BAD]
        return np.reshape(bad, (-1, 2))
