"""Reads the lines that a device which is not ours prints, one sample to a line."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError

LEAD_OFF_LINE = "!"  # as SparkFun's sketch for the AD8232 prints

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?nan|-?inf|ovf"  # Arduino's overflow
_LABEL = r"[A-Za-z_][\w ()\[\]-]{0,40}?"
_FIELD = re.compile(rf"(?:>?({_LABEL})\s*[:=]\s*)?({_NUMBER})(?:[,;\s]+|$)")
_SEPARATOR = re.compile(r"[,;\s]+")

Fields = list[tuple[str, float]]


def fields_of(line: str) -> Fields | None:
    """Each number and its label, as in `512` or `t:20,ecg:512`. None for any other line."""
    found = list(_FIELD.finditer(line))
    if not found or sum(len(each[0]) for each in found) < len(line):
        return None
    return [(each[1] or "", float(each[2].replace("ovf", "nan"))) for each in found]


class Columns:
    """The shape of a device's lines, taken from its first ones. `start` is its first sample's."""

    def __init__(self, port: str, lines: Sequence[str]) -> None:
        self._port = port
        shapes = [tuple(name for name, _ in fields_of(line) or ()) for line in lines]
        self._labels = Counter(filter(None, shapes)).most_common(1)[0][0]
        self.start = next(at for at, shape in enumerate(shapes) if shape == self._labels)
        header = _SEPARATOR.split(lines[self.start - 1]) if self.start else []
        if len(header) != len(self._labels) or (self.start and shapes[self.start - 1]):
            header = [""] * len(self._labels)
        self.names = [label or name for label, name in zip(self._labels, header, strict=True)]
        rows, _ = self.rows(lines[self.start :])
        steps = np.diff(rows[np.isfinite(rows).all(axis=1)], axis=0)
        counts = (steps >= 0).all(axis=0) & (np.mean(steps > 0, axis=0) > 0.5)  # time, or a counter
        self._signals = np.flatnonzero(~counts).tolist() or [len(self.names) - 1]

    def find(self, wanted: str | int, option: str) -> int:
        """A column by its name, or by its number from 0 among those that are not times."""
        names = [name.casefold() for name in self.names]
        if wanted != "" and str(wanted).casefold() in names:
            return names.index(str(wanted).casefold())
        if str(wanted).isdecimal() and int(wanted) < len(self._signals):
            return self._signals[int(wanted)]
        choices = ", ".join(self.names[at] or str(n) for n, at in enumerate(self._signals))
        raise InputError(f"{self._port}: prints no column {wanted}; pass {option} {choices}")

    def rows(self, lines: Sequence[str]) -> tuple[Floats, np.ndarray]:
        """A row for each sample, and whether its lead was off.

        A sample that was garbled is NaN. A message is no sample.
        """
        rows, off = [], []
        for line in lines:
            fields = fields_of(line) or []
            if tuple(name for name, _ in fields) == self._labels:
                rows.append([value for _, value in fields])
            elif line == LEAD_OFF_LINE or self._is_garbled(line):
                rows.append([math.nan] * len(self._labels))
            else:
                continue
            off.append(line == LEAD_OFF_LINE)
        return np.reshape(rows, (-1, len(self._labels))), np.array(off, bool)

    def _is_garbled(self, line: str) -> bool:
        if self._labels[0]:
            return line.lstrip(">").startswith(self._labels[0])
        return bool(re.search(r"\d", line)) and not re.search(r"[A-Za-z]{2}", line)
