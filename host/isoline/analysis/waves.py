"""PR, QRS, QT and the axis, measured on an average beat. See docs/waves.md."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import groupby, pairwise
from math import ceil
from typing import Any

import numpy as np

from isoline.analysis.average_beat import BEFORE, LENGTH, SHAPE_FS, AverageBeat, Shapes, combined
from isoline.analysis.wave_marks import MARKS, chances
from isoline.engine.result import Result
from isoline.engine.samples import Floats

FEWEST_BEATS = 4
TIME_MS = (np.arange(LENGTH) - BEFORE) * 1000 / SHAPE_FS  # of `shape_mv`, from the R peak
INTERVALS = {
    "pr_ms": ("p_onset", "qrs_onset"),
    "qrs_ms": ("qrs_onset", "qrs_end"),
    "qt_ms": ("qrs_onset", "t_end"),
}

_NEAR_MS = 20
_SURE = 0.7  # the chance that a mark lies that near to where it is put
_MOST_TREND_POINTS = 150
_WIDE_MS = 120  # the usual bound of a narrow QRS
_NO_P = "no P wave was found"
_UNCLEAR = {
    "p_onset": "the start of the P wave is unclear",
    "qrs_onset": "the start of the QRS is unclear",
    "qrs_end": "the end of the QRS is unclear",
    "t_end": "the end of the T wave is unclear",
}

# Each limb lead as a share of the heart's leftward and downward parts, by Einthoven's triangle.
_SINE = np.sqrt(3) / 2
_LIMB_LEADS = {
    "i": (1, 0),
    "ii": (0.5, _SINE),
    "iii": (-0.5, _SINE),
    "avr": (-0.75, -_SINE / 2),
    "avl": (0.75, -_SINE / 2),
    "avf": (0, _SINE),
}
_LIMB_NAME = re.compile(r"(?:(?:ecg|ekg|lead|ml|d)[ _-]*)*(i{1,3}|av[rlf])(?:[ _(-]+mv\)?)?")
_LEAST_NET_HEIGHT = 0.15  # of the QRS's greatest; with less, R and S cancel in every lead


@dataclass(frozen=True)
class Waves(Result):
    """A figure that cannot be trusted is None, and `reason` then says why.

    They are of `lead`, in the average of `beats` beats from `start_s` to `end_s`, whose mean
    interval is `rr_ms`. `qtc_ms` is Fridericia's. `marks_ms` count from the R peak, as TIME_MS does
    for `shape_mv`.
    """

    pr_ms: int | None = None
    qrs_ms: int | None = None
    qt_ms: int | None = None
    qtc_ms: int | None = None
    qtc_bazett_ms: int | None = None
    axis_degrees: int | None = None
    reason: str | None = None
    lead: str = ""
    beats: int = 0
    rr_ms: int | None = None
    start_s: float | None = None
    end_s: float | None = None
    marks_ms: dict[str, float] = field(default_factory=dict)
    shape_mv: Shapes | None = field(default=None, repr=False, compare=False)

    @property
    def lacks_p(self) -> bool:
        """Whether the usual beat plainly has no P wave, which is more than having no PR."""
        return _NO_P in (self.reason or "")

    @property
    def may_be_paced(self) -> bool:
        """Whether the usual beat has no P wave, and a QRS that is not shown to be narrow."""
        return self.lacks_p and (self.qrs_ms or np.inf) >= _WIDE_MS

    def figures(self) -> dict[str, Any]:
        """All but the shape, for JSON."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}


def _limb_lead(name: str) -> str | None:
    known = _LIMB_NAME.fullmatch(name.strip().lower())
    return known[1] if known else None


def _marks(shape: Shapes) -> tuple[dict[str, float], list[str]]:
    """The time of each mark that the network is sure of, and why the others have none."""
    marks, reasons = {}, []
    for name, chance in zip(MARKS, chances(shape), strict=True):
        time_ms = np.interp(chance.sum() / 2, chance.cumsum() - chance / 2, TIME_MS)
        if chance[np.abs(TIME_MS - time_ms) <= _NEAR_MS].sum() >= _SURE:
            marks[name] = round(float(time_ms), 1)
        else:
            is_absent = name == "p_onset" and chance.sum() < 0.5
            reasons.append(_NO_P if is_absent else _UNCLEAR[name])
    return marks, reasons


def _at_one_scale(limbs: dict[str, Floats]) -> dict[str, Floats]:
    """Some files scale each lead to fill its range. Since II = I + III, that can be undone."""
    if {"i", "ii", "iii"} <= limbs.keys():
        sides, whole = np.array([limbs["i"], limbs["iii"]]), limbs["ii"]
        gains = np.linalg.lstsq(sides.T, whole, rcond=None)[0]
        fitted, as_given = (np.std(whole - each @ sides) for each in (gains, np.ones(2)))
        if gains.min() > 0 and fitted < as_given / 2:
            return {"i": gains[0] * sides[0], "iii": gains[1] * sides[1]}
    return limbs


def _axis(limbs: dict[str, Floats], onset_ms: float, end_ms: float) -> int | None:
    """From R less S in each of the six limb leads. 0° is to the wearer's left, and 90° is down."""
    inside = (onset_ms <= TIME_MS) & (end_ms >= TIME_MS)
    qrs = {name: lead[inside] - np.interp(onset_ms, TIME_MS, lead) for name, lead in limbs.items()}
    qrs, six = _at_one_scale(qrs), np.array([*_LIMB_LEADS.values()])
    loop = np.linalg.lstsq([_LIMB_LEADS[name] for name in qrs], [*qrs.values()], rcond=None)[0]
    heights = (six @ loop).max(axis=1) + (six @ loop).min(axis=1)
    left, down = np.linalg.lstsq(six, heights, rcond=None)[0]
    if np.hypot(left, down) < _LEAST_NET_HEIGHT * np.hypot(*loop).max():
        return None
    return round(np.degrees(np.arctan2(down, left)))


def _of_lead(beat: AverageBeat, names: Sequence[str], lead: int) -> Waves:
    marks, reasons = _marks(beat.shape_mv[lead])

    def length(interval: str, rate_power: float = 0) -> int | None:
        first, last = INTERVALS[interval]
        is_marked = first in marks and last in marks
        return round((marks[last] - marks[first]) / beat.rr_s**rate_power) if is_marked else None

    limbs = {
        limb: shape.astype(float)
        for name, shape, count in zip(names, beat.shape_mv, beat.beats, strict=True)
        if (limb := _limb_lead(name)) and count >= FEWEST_BEATS
    }
    axis = None
    if len(names) == 1:
        reasons.append("one lead gives no axis")
    elif len(limbs) < 2:
        reasons.append("the axis needs good signal in two limb leads")
    elif length("qrs_ms"):
        axis = _axis(limbs, marks["qrs_onset"], marks["qrs_end"])
        reasons += ["the QRS points no one way in the limb leads"] if axis is None else []
    return Waves(
        length("pr_ms"),
        length("qrs_ms"),
        length("qt_ms"),
        qtc_ms=length("qt_ms", 1 / 3),
        qtc_bazett_ms=length("qt_ms", 1 / 2),
        axis_degrees=axis,
        reason="; ".join(reasons) or None,
        lead=names[lead],
        beats=int(beat.beats[lead]),
        rr_ms=round(1000 * beat.rr_s),
        start_s=round(beat.start_s, 3),
        end_s=round(beat.end_s, 3),
        marks_ms=marks,
        shape_mv=beat.shape_mv[lead],
    )


def measure(parts: Sequence[AverageBeat], names: Sequence[str]) -> Waves:
    """On lead II if it shows every mark, and otherwise on the first lead that shows the most."""
    beat = combined(parts) if parts else None
    count = int(beat.beats.max()) if beat else 0
    if not beat or count < FEWEST_BEATS:
        reason = f"too few usual beats in good signal: {count} of the {FEWEST_BEATS} needed"
        return Waves(reason=reason, beats=count)
    usable = np.flatnonzero(beat.beats >= FEWEST_BEATS).tolist()
    found = []
    for lead in sorted(usable, key=lambda lead: _limb_lead(names[lead]) != "ii"):
        found.append(_of_lead(beat, names, lead))
        # One lead in twelve may well show a wave like a P where lead II plainly has none.
        if "unclear" not in (found[-1].reason or ""):
            return found[-1]
    return max(found, key=lambda waves: len(waves.marks_ms))


def between(
    parts: Sequence[AverageBeat], names: Sequence[str], edges_s: Sequence[float]
) -> list[Waves]:
    """From each of these times to the next."""
    cuts = np.searchsorted([(part.start_s + part.end_s) / 2 for part in parts], edges_s)
    return [
        replace(measure(parts[first:last], names), start_s=round(start, 3), end_s=round(end, 3))
        for (first, last), (start, end) in zip(pairwise(cuts), pairwise(edges_s), strict=True)
    ]


def trend(parts: Sequence[AverageBeat], names: Sequence[str]) -> list[Waves]:
    """For each minute, or in a long recording each five or more, that has good beats."""
    minutes = (parts[-1].end_s - parts[0].start_s) / 60 if parts else 0
    step_s = 60 * (
        1 if minutes <= _MOST_TREND_POINTS else 5 * ceil(minutes / _MOST_TREND_POINTS / 5)
    )
    groups = groupby(parts, lambda part: (part.start_s + part.end_s) / 2 // step_s)
    measured = (measure(list(group), names) for _, group in groups)
    return [waves for waves in measured if waves.shape_mv is not None]
