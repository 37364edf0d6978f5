"""What one cell can hold: a number, a time stamp, or a mark for a missing sample."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from statistics import median

import numpy as np
import pandas as pd

from isoline.engine.samples import Floats
from isoline.formats.source import finite
from isoline.formats.units import millivolts_per, seconds_per

PADDING = " \t\xa0\"'"
DAY_S = 86_400

_GAP_MARKS = {"", "!", "?", "-", "--", ".", "na", "n/a", "null", "none", "nil"}
_GAP_MARKS |= {sign + word for sign in ("", "+", "-") for word in ("nan", "inf", "infinity", "ovf")}
UNIT = r"[muµμn]?(?:V|s|sec)|(?:milli|micro)?seconds"  # as it may follow a number in a cell

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])")
_DIGITS = r"(?:\d+[.,]?\d*|[.,]\d+|\d{1,3}(?:[.,'’ ]\d{3})+(?:[.,]\d*)?)(?:[eE][-+]?\d+)?"
# (40) and 40- are an accountant's −40.
_NUMBER = re.compile(rf"(?:([-+]?{_DIGITS})|\(({_DIGITS})\)|({_DIGITS})-) ?({UNIT})?", re.ASCII)
_NO_PART = str.maketrans("", "", "'’ ")  # marks of thousands
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d{1,4}):)?(\d{1,4}):(\d\d?)(?:[.,:](\d+))?(?:\s?([ap])\.?m\b)?",
    re.ASCII | re.IGNORECASE,
)
_LONGEST = 64
_REMEMBERED = 8192  # cells, since those of the first rows are asked about several times
_TELLING = 50  # cells, from which a column is known to hold whole numbers


@lru_cache(_REMEMBERED)
def is_gap(cell: str) -> bool:
    cell = cell.strip(PADDING)
    return cell.lower() in _GAP_MARKS or _SPREADSHEET_ERROR.fullmatch(cell) is not None


@lru_cache(_REMEMBERED)
def is_number(cell: str) -> bool:
    return len(cell := cell.strip(PADDING)) <= _LONGEST and _NUMBER.fullmatch(cell) is not None


def is_stamp(cell: str) -> bool:
    return ":" in cell and len(cell.strip(PADDING)) <= _LONGEST and _CLOCK.search(cell) is not None


@lru_cache(_REMEMBERED)
def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


class Numbers:
    """Reads one column of numbers, in the `unit` that its first cells have, if they have one.

    A point or a comma is the decimal mark, unless the first cells that have one show that it
    groups thousands. `grouping` is then that mark; it is "" if none groups, and None until known.
    """

    def __init__(self, examples: Sequence[str]) -> None:
        found = [each for cell in examples if (each := _NUMBER.fullmatch(cell[: _LONGEST + 1]))]
        self.unit: str | None = next((each[4] for each in found if each[4]), None)
        self._examples = [each[1] or each[2] or each[3] for each in found]
        self.grouping = _grouping_mark(self._examples)
        text = "".join(self._examples)
        self.has_decimal_comma = "," in text and self.grouping != ","
        # In a column that has done without, a comma starts a column that was added.
        is_telling = len(found) >= _TELLING and len(set(self._examples)) > 2
        self._comma = "," if is_telling and "," not in text else "."

    def __call__(self, cells: Sequence[str]) -> Floats:
        """NaN where a cell is no finite number."""
        text = "\n".join(cells)
        if self.grouping is None and ("." in text or "," in text):
            bare = (cell.strip(PADDING) for cell in cells)
            self.grouping = _grouping_mark([*self._examples, *filter(is_number, bare)])
        plain = text.replace(self.grouping or "", "").replace(",", self._comma).split("\n")
        values = np.array(pd.to_numeric(np.array(plain, object), "coerce"), np.float64)
        for at in np.flatnonzero(np.isnan(values)).tolist():
            values[at] = self._unusual(plain[at].strip(PADDING))
        return finite(values[: len(cells)])

    def _unusual(self, cell: str) -> float:
        if len(cell) > _LONGEST or not (found := _NUMBER.fullmatch(cell)):
            return math.nan
        try:
            value = float((found[1] or f"-{found[2] or found[3]}").translate(_NO_PART))
        except ValueError:
            return math.nan
        return value * _size_of(found[4]) / _size_of(self.unit) if found[4] and self.unit else value


@cache
def _size_of(unit: str) -> float:
    return millivolts_per(unit) or seconds_per(unit) or 1.0


def _grouping_mark(numbers: Sequence[str]) -> str | None:
    if both := next((cell for cell in numbers if "." in cell and "," in cell), None):
        return min(".,", key=both.index)
    for mark in ".,":
        marked = [cell for cell in numbers if mark in cell]
        if marked and all(map(_GROUPED[mark].fullmatch, marked)):
            # 1.028 is a thousand and more beside 982, and about one beside 1.
            plain = [abs(int(cell)) for cell in numbers if cell.lstrip("+-").isdecimal()]
            if any(cell.count(mark) > 1 for cell in marked):
                return mark
            least = min(abs(int(cell.replace(mark, ""))) for cell in marked)
            if plain and median(plain) >= 20 and least / 100 < max(plain) < 1000:
                return mark
    return "" if any("." in cell or "," in cell for cell in numbers) else None


class Stamps:
    """Reads one column of clock times or dates, as seconds."""

    def __init__(self, examples: Sequence[str]) -> None:
        stamps = [cell for cell in examples if is_stamp(cell)]
        # Other dates are ambiguous (01/02), and the time of day is enough to place a sample.
        self._dated = np.isfinite(_iso_seconds(stamps)).sum() > len(stamps) / 2
        has_hours = any((found := _CLOCK.search(cell)) and found[1] for cell in stamps)
        self._cycle = DAY_S // 2 if has_hours else 3600
        self._last = math.nan

    def __call__(self, cells: Sequence[str]) -> Floats:
        if self._dated:
            return _iso_seconds(cells)
        seconds = np.fromiter(map(_clock_seconds, cells), np.float64, len(cells))
        if (known := ~np.isnan(seconds)).any():
            stamps = seconds[known]
            before = stamps[0] if math.isnan(self._last) else self._last
            # A clock that falls back by most of its cycle has passed noon or midnight.
            turns = np.maximum(0, np.floor(0.25 - np.diff(stamps, prepend=before) / self._cycle))
            seconds[known] = stamps + self._cycle * np.cumsum(turns)
            self._last = seconds[known][-1]
        return seconds


def _iso_seconds(cells: Sequence[str]) -> Floats:
    text = "\n".join(cells).replace(",", ".").replace("\xb7", "T")
    bare = [cell.strip(PADDING) for cell in text.split("\n")[: len(cells)]]
    moments = pd.to_datetime(bare, "coerce", utc=True, format="ISO8601").as_unit("us")
    return np.where(moments.isna(), np.nan, moments.asi8 / 1e6)


def _clock_seconds(cell: str) -> float:
    if len(cell) > 2 * _LONGEST or not (found := _CLOCK.search(cell)):
        return math.nan
    hours, minutes, seconds, fraction, half = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half in "pP")
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction}")
