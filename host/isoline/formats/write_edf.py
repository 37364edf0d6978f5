"""EDF+, with beats and gaps as annotations.

The header needs each signal's range, so samples wait on disk until the end. edfio, which reads
these files, writes only from memory.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats, Indices
from isoline.formats.source import CHUNK, spans
from isoline.formats.spool import Spool
from isoline.formats.writer import SIGNAL_NAMES, Description, Writer, printable

BEAT_TEXT, GAP_TEXT, PADDING_TEXT = "Beat", "Gap", "Padding"

_LOWEST, _HIGHEST = -32768, 32767
_MOST_PER_RECORD = 8192  # samples; EDF advises records of under 60 kB
_UNKNOWN_START = datetime(1985, 1, 1)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass
class _Signal:
    spool: Spool
    low: float = math.inf
    high: float = -math.inf

    def physical_range(self) -> tuple[float, float]:
        """One step is exactly 1 µV wherever 16 bits, and the header's 8 characters, allow."""
        low, high = (self.low, self.high) if self.low <= self.high else (0, 0)
        for centre in (0, round((low + high) / 2)):
            least, most = centre + _LOWEST / 1000, centre + _HIGHEST / 1000
            if least <= low and high <= most and abs(centre) < 900:
                return round(least, 3), round(most, 3)
        return math.floor(low), math.floor(high) + 1

    def digital(self, start: int, stop: int) -> np.ndarray:
        """Gaps and padding, which EDF cannot hold, are the value nearest to 0 mV."""
        low, high = self.physical_range()
        values = np.nan_to_num(self.spool.read(start, stop))
        values = np.pad(values, (0, stop - start - len(values))).clip(low, high)
        return np.rint((values - low) / (high - low) * (_HIGHEST - _LOWEST) + _LOWEST).astype("<i2")


def _record_size(fs: float) -> tuple[int, float]:
    """Samples per data record, and its duration: about a second, as exact as 6 decimals allow."""
    aim = min(round(fs), _MOST_PER_RECORD)
    sizes = sorted(range(max(1, aim // 2), aim + aim // 2 + 1), key=lambda size: abs(size - aim))
    size = min(sizes, key=lambda size: round(abs(size / round(size / fs, 6) / fs - 1), 12))
    return size, round(size / fs, 6)


def _field(value: object, width: int) -> bytes:
    text = np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)
    return printable(text, width).ljust(width).encode()


class EdfWriter(Writer):
    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        self._signals = [_Signal(Spool(str(path.parent))) for _ in SIGNAL_NAMES]
        self._gap_edges: list[int] = []
        self._size, self._duration = _record_size(description.fs)

    def _write(self, raw_mv: Floats, clean_mv: Floats) -> None:
        for signal, values in zip(self._signals, (raw_mv, clean_mv), strict=True):
            signal.spool.append(values)
            signal.low = float(np.fmin.reduce(values, initial=signal.low))
            signal.high = float(np.fmax.reduce(values, initial=signal.high))
        in_gap = len(self._gap_edges) % 2 == 1
        edges = np.flatnonzero(np.diff(np.isnan(clean_mv), prepend=in_gap))
        self._gap_edges += (self.length + edges).tolist()

    def finish(self, beats: Indices) -> None:
        count = math.ceil(self.length / self._size)
        notes = self._annotations(beats, count * self._size)
        longest = len(self._onset(count)) + max(map(len, notes.values()), default=0)
        room = longest + longest % 2
        self._append(self._header(count, room // 2))
        for first, last in spans(count, max(1, CHUNK // self._size)):
            columns = [
                signal.digital(first * self._size, last * self._size).reshape(last - first, -1)
                for signal in self._signals
            ]
            text = b"".join(
                (self._onset(record) + notes.get(record, b"")).ljust(room, b"\0")
                for record in range(first, last)
            )
            columns.append(np.frombuffer(text, "<i2").reshape(last - first, -1))
            self._append(np.hstack(columns).tobytes())

    def _onset(self, record: int) -> bytes:
        return b"+%.6f\x14\x14\0" % (record * self._duration)

    def _annotations(self, beats: Indices, padded_length: int) -> dict[int, bytes]:
        """Each data record's annotations."""
        period = self._duration / self._size
        edges = self._gap_edges + [self.length] * (len(self._gap_edges) % 2)
        stretches = [(GAP_TEXT, edges[at], edges[at + 1]) for at in range(0, len(edges), 2)]
        if padded_length > self.length:
            stretches.append((PADDING_TEXT, self.length, padded_length))
        notes: dict[int, bytes] = defaultdict(bytes)
        for beat in beats.tolist():
            notes[beat // self._size] += f"+{beat * period:.6f}\x14{BEAT_TEXT}\x14\0".encode()
        for text, start, stop in stretches:
            note = f"+{start * period:.7f}\x15{(stop - start) * period:.7f}\x14{text}\x14\0"
            notes[start // self._size] += note.encode()
        return notes

    def _header(self, records: int, annotation_samples: int) -> bytes:
        about = self.description
        known = about.started if about.started and 1985 <= about.started.year <= 2084 else None
        start = known or _UNKNOWN_START
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if known else "X"
        chosen = about.settings
        filters = (
            f"baseline:{chosen.baseline} mains:{chosen.mains},{chosen.mains_filter} "
            f"canceller:{chosen.canceller} smooth:{chosen.smooth}"
        )
        signals = [
            (name, about.lead, "mV", *signal.physical_range(), _LOWEST, _HIGHEST, text, self._size)
            for name, signal, text in zip(SIGNAL_NAMES, self._signals, ("", filters), strict=True)
        ]
        signals.append(
            ("EDF Annotations", "", "", -1, 1, _LOWEST, _HIGHEST, "", annotation_samples)
        )
        fields = [
            (0, 8),
            ("X X X X", 80),
            (f"Startdate {date} X X {about.maker.replace(' ', '_')}", 80),
            (f"{start:%d.%m.%y%H.%M.%S}", 16),
            (256 * (1 + len(signals)), 8),
            ("EDF+C", 44),
            (records, 8),
            (self._duration, 8),
            (len(signals), 4),
        ]
        for at, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8)):
            fields += [(signal[at], width) for signal in signals]
        return b"".join(_field(*field) for field in [*fields, ("", 32 * len(signals))])
