"""The parts that markers divide a record into."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from isoline.analysis.hrv import Hrv, variability
from isoline.analysis.intervals import Intervals
from isoline.report.notes import Note


class Part(NamedTuple):
    name: str
    start_s: float
    stop_s: float
    is_marked: bool = True


def rate_and_hrv(intervals: Intervals, start_s: float, stop_s: float) -> Hrv:
    """A span too short or too irregular for HRV may still have a rate."""
    within = intervals.between(start_s, stop_s)
    hrv = variability(within)
    return replace(hrv, heart_rate_bpm=hrv.heart_rate_bpm or within.heart_rate_bpm)


def between_markers(notes: Iterable[Note], start_s: float, stop_s: float) -> list[Part]:
    """Each is named by the markers that open it. A record with no marker has no parts."""
    markers = (note for note in notes if note.kind == "marker" and start_s <= note.time < stop_s)
    names = {
        time: "; ".join(marker.text for marker in together)
        for time, together in groupby(markers, lambda marker: marker.time)
    }
    if not names:
        return []
    edges = [*names, stop_s]
    parts = [
        Part(name, time, end) for (time, name), end in zip(names.items(), edges[1:], strict=True)
    ]
    if edges[0] - start_s >= 1:  # an annotated record has its first marker at once
        parts.insert(0, Part("Before any marker", start_s, edges[0], False))
    return parts
