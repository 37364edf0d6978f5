"""Keeps a stream's clean signal aside, and picks the moments of it that are worth a strip."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from isoline.analysis.events import Event
from isoline.analysis.tally import Tally
from isoline.engine.beats import within
from isoline.engine.piece import Cleaned
from isoline.report.contents import STRIP_S
from isoline.report.wording import duration
from isoline.system.outputs import naming

_LEAD_IN_S = 2  # before an event that is too long to be centred
_MOST_TRIED = 500  # events of one kind, for a recording that has a trace only here and there
_LONGEST = {
    "pause": "The longest pause",
    "wide_run": "The longest run of wide beats",
    "early_run": "The longest run of early beats",
    "irregular": "The longest irregular stretch",
    "unreadable": "The longest unreadable stretch",
}


class CleanArchive:
    """Which moment is the slowest is known only at the end, so all go into a temporary file."""

    def __init__(self, first: Cleaned) -> None:
        self._first = first.between(first.start, first.start)
        small = [(name, "u1") for name in ("flags", "quality", "is_kept")]
        self._row = np.dtype([("mv", "f4", (len(first.each_lead),)), *small])
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._count = 0

    def add(self, piece: Cleaned) -> None:
        rows = np.zeros(len(piece), self._row)
        rows["mv"] = piece.clean_mv.reshape(rows["mv"].shape)
        rows["flags"], rows["quality"] = piece.flags, piece.quality
        rows["is_kept"] = True
        kept = np.flatnonzero(~np.isnan(rows["mv"]).all(axis=1))
        if len(kept):  # the rest stays a hole in the file, as most of a log of beats does
            with naming(tempfile.gettempdir()):
                self._file.seek((self._count + kept[0]) * self._row.itemsize)
                self._file.write(rows[kept[0] : kept[-1] + 1].tobytes())
        self._count += len(piece)

    def strip(self, start_s: float, tally: Tally) -> Cleaned | None:
        """On the lead that is most often good. None where there is no signal."""
        first, size = self._first, round(STRIP_S * self._first.fs)
        skipped = max(0, min(round(start_s * first.fs) - first.start, self._count - size))
        self._file.seek(skipped * self._row.itemsize)
        rows = np.frombuffer(self._file.read(size * self._row.itemsize), self._row)
        best = int(np.argmax([lead["good_percent"] for lead in tally.leads] or [0]))
        clean_mv = np.where(rows["is_kept"], rows["mv"][:, best].astype(np.float64), np.nan)
        start = first.start + skipped
        if not np.isfinite(clean_mv).sum() > min(size, self._count) / 2:
            return None
        beats = within(tally.beat_table, start, start + size)
        strip = Cleaned(start, first.fs, clean_mv, clean_mv, rows["flags"], rows["quality"], beats)
        name = first.leads[best].name if first.leads else ""
        strip = replace(strip, markers=tuple(tally.markers), name=name, started=tally.started)
        return strip.between(start, strip.stop)


def _size(event: Event) -> float:
    return event.beats or event.seconds


def _start_s(event: Event) -> float:
    return event.start_s - max(_LEAD_IN_S, (STRIP_S - event.seconds) / 2)


def telling_strips(
    archive: CleanArchive, tally: Tally, summary: dict[str, Any]
) -> Iterator[tuple[str, Cleaned]]:
    """Each with why it is shown."""
    events = tally.events()
    for name, why in _LONGEST.items():
        ranked = sorted((each for each in events if each.event == name), key=_size, reverse=True)
        for rank, event in enumerate(ranked[:_MOST_TRIED]):
            if strip := archive.strip(_start_s(event), tally):
                lasts = "" if event.detail.endswith(" s") else f", for {duration(event.seconds)}"
                yield f"{why}{' with a trace' * (rank > 0)}: {event.detail}{lasts}", strip
                break
    for which, why in (("lowest", "The slowest"), ("highest", "The fastest")):
        at_s = summary[f"{which}_at_s"]
        if at_s is not None and (strip := archive.strip(at_s - STRIP_S / 2, tally)):
            yield f"{why}: {summary[f'{which}_bpm']:.0f} bpm", strip
