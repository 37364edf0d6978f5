"""What each column of a table is for, from its name and its first values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from isoline.engine.samples import Floats
from isoline.formats.channels import is_named_ecg
from isoline.formats.text.cells import Numbers, is_gap, is_number, is_stamp
from isoline.formats.units import seconds_per, unit_named

_TIME_NAME = re.compile(
    r"t|ts|x?time.*|.*timestamp|elapsed|epoch|date|datum|millis|micros|.*zeit|zeitstempel|temps"
    r"|tiempo|tempo|tijd|tid|czas|aika|время|時間|时间|時刻"
)
_COUNTER_NAME = re.compile(r"index|idx|counter|n?seq|sequence|packet|frame|row|unnamed|nr|no|id")
_BEAT_NAME = re.compile(r"rri?|ibi|nn|hr|bpm|heart|pulse|beats?|peaks?|symbol|annotation")
_OTHER_NAME = re.compile(r"flags?|markers?|events?|label|status|battery")
_FEWEST_FOR_SHAPE = 8  # rows, before a column past the first is judged by its values alone


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()  # as a number
    STAMP = auto()  # as a clock time or a date
    COUNTER = auto()
    BEATS = auto()  # an interval, a heart rate or a label
    OTHER = auto()


@dataclass(frozen=True)
class Column:
    name: str
    role: Role
    unit: str | None = None
    seconds: float | None = None  # per unit, for a TIME
    is_idle: bool = False
    wraps_at: int = 0  # for a COUNTER
    is_named: bool = False  # whether the name, and not just the values, gave the role


def describe_columns(
    names: Sequence[str], units: Sequence[str], cells: Sequence[Sequence[str]]
) -> list[Column]:
    columns = [
        _describe(name or f"column {number + 1}", unit, values, number == 0)
        for number, (name, unit, values) in enumerate(zip(names, units, cells, strict=True))
    ]
    if not any(column.role in (Role.SIGNAL, Role.BEATS) for column in columns):
        # With nothing else to be the signal, a steady rise is one.
        for index, column in reversed(list(enumerate(columns))):
            if column.role in (Role.TIME, Role.COUNTER) and not column.is_named:
                columns[index] = replace(column, role=Role.SIGNAL)
                break
    return columns


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())


def _describe(name: str, unit_cell: str, cells: Sequence[str], is_first: bool) -> Column:
    filled = [cell for cell in cells if not is_gap(cell)]
    if sum(map(is_stamp, filled)) > len(filled) / 2:
        return Column(name, Role.STAMP)
    words = _words(name)

    def named(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words))

    if sum(map(is_number, filled)) < len(filled) / 2 and not is_named_ecg(name):
        return Column(name, Role.BEATS if named(_BEAT_NAME) else Role.OTHER)
    values = Numbers()(cells)
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)
    spellings = [
        unit_cell,
        *bracketed,
        *reversed(words[1:]),
        *(words if name.lower() != "v" else ()),
    ]
    unit = next(filter(None, map(unit_named, spellings)), None)
    seconds = next(filter(None, map(seconds_per, spellings)), None)
    seconds = seconds or {"millis": 1e-3, "micros": 1e-6}.get(name.lower().strip("()"))
    known = values[~np.isnan(values)]
    signal = Column(name, Role.SIGNAL, unit or _other_unit(name, unit_cell), None, _is_idle(known))

    if unit in ("V", "mV", "µV", "nV"):
        return signal
    if named(_BEAT_NAME) and not is_named_ecg(name):
        return Column(name, Role.BEATS)
    wraps_at = _counter_cycle(values)
    # "s" and "t" also name signals, so the values have to agree.
    if (seconds or named(_TIME_NAME)) and (len(name) > 2 or _never_falls(known)):
        counts_rows = not seconds and wraps_at is not None and known[0] <= 1
        role = Role.COUNTER if counts_rows else Role.TIME
        return Column(name, role, seconds=seconds, is_named=True)
    if is_named_ecg(name):
        return signal
    if wraps_at is not None and (is_first or len(known) >= _FEWEST_FOR_SHAPE):
        return Column(name, Role.COUNTER, wraps_at=wraps_at, is_named=named(_COUNTER_NAME))
    if named(_COUNTER_NAME) or named(_OTHER_NAME):
        return Column(name, Role.OTHER)
    if _rises_steadily(known) and (is_first or len(known) >= _FEWEST_FOR_SHAPE):
        return Column(name, Role.OTHER if "sample" in words else Role.TIME)
    return signal


def _other_unit(name: str, unit_cell: str) -> str | None:
    found = re.search(r"[(\[](g|mg|%|mmHg|m/s\S*|°C|[Oo]hms?)[)\]]", f"{name}({unit_cell})")
    return found[1] if found else None


def _is_idle(values: Floats) -> bool:
    return len(np.unique(values)) < 2 or bool(np.isin(values, (0, 1)).all())


def _never_falls(values: Floats) -> bool:
    return len(values) < 2 or bool(np.mean(values[1:] >= values[:-1]) > 0.95)


def _rises_steadily(values: Floats) -> bool:
    if len(values) < 3 or not _never_falls(values):
        return False
    # A signal that steps once, or idles and then pulses, never falls either.
    rises = int(np.sum(values[1:] > values[:-1]))
    quarters = values[np.linspace(0, len(values) - 1, min(5, len(values))).astype(int)]
    return rises >= 2 and bool(np.all(quarters[1:] > quarters[:-1]))


def _counter_cycle(values: Floats) -> int | None:
    """None if the values do not count rows; else where they wrap, or 0 if they are not seen to."""
    known = values[~np.isnan(values)]
    if len(known) < 3 or np.any(known != np.rint(known)) or np.abs(known).max() > 2**53:
        return None
    steps = np.diff(known)
    cycle = int(known.max()) + 1 if np.any(steps < 0) else 0
    return cycle if np.mean((steps == 1) | (steps == 1 - cycle)) > 0.8 and cycle != 2 else None
