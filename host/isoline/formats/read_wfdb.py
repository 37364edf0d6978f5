"""WFDB records, through wfdb, with the checks and conversions that it leaves to its caller."""

import math
import os
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import wfdb
from wfdb.io._signal import BYTES_PER_SAMPLE

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.source import CHUNK, Channel, Source, Trace, gap, most_missing, spans, text_of
from isoline.formats.units import millivolts_per
from isoline.formats.wfdb_annotations import annotation_files, events_in

_DIFFERENCES = "8"  # a format that can only be read from its start
_NO_FILE = "~"
_LONGEST_HEADER = 1 << 24


def _read_header(path: Path) -> wfdb.Record | wfdb.MultiRecord:
    if not os.path.isfile(path):
        raise InputError(f"{path}: not found; a record needs all of its files in one folder")
    try:
        if path.stat().st_size > _LONGEST_HEADER:
            raise ValueError("far too long")
        header = wfdb.rdheader(str(path.with_suffix("")))
    except Exception as error:  # wfdb raises anything, Exception itself included
        raise InputError(f"{path}: is not a WFDB header ({error}); check the file") from error
    if not 0 < header.fs < math.inf:
        raise InputError(f"{path}: gives a sampling rate of {header.fs:g} Hz; mend it")
    if not header.n_sig:
        raise InputError(f"{path}: holds no signal; name a record that has one")
    return header


class _Segment:
    """A single-segment record."""

    def __init__(self, path: Path, header: wfdb.Record) -> None:
        self.path = path
        self.header = header
        if len(getattr(header, "file_name", None) or ()) != header.n_sig:
            raise InputError(f"{path}: does not describe its {header.n_sig} signals; mend it")
        self.channels = self._channels()
        names = [name for name in dict.fromkeys(header.file_name) if name != _NO_FILE]
        self.files = [path, *(path.parent / name for name in names)]
        held = [self._frames_in(name) for name in names]
        self.length = header.sig_len or min((n for n in held if n is not None), default=0)

    def _channels(self) -> list[Channel]:
        # wfdb drops bytes outside ASCII, which turns µV into V.
        lines = [line.split(None, 8) for line in text_of(self.path.read_bytes()).splitlines()]
        rows = [row for row in lines if row and not row[0].startswith("#")][1:]
        channels = []
        for number, (row, name) in enumerate(zip(rows, self.header.sig_name, strict=False)):
            units = row[2].partition("/")[2] if len(row) > 2 else ""
            name = row[8].strip() if len(row) > 8 else name
            channels.append(Channel(name or f"signal {number}", units or "mV"))
        return channels

    def _frames_in(self, name: str) -> int | None:
        """How many frames a data file holds; None if it is compressed."""
        header, data = self.header, self.path.parent / name
        stored = [index for index, each in enumerate(header.file_name) if each == name]
        if not os.path.isfile(data):
            raise InputError(f"{data}: not found; put it beside {self.path.name}")
        if (width := BYTES_PER_SAMPLE.get(header.fmt[stored[0]])) is None:
            raise InputError(f"{self.path}: format {header.fmt[stored[0]]} is unknown; mend it")
        frame_bytes = width * sum(header.samps_per_frame[index] for index in stored)
        if not frame_bytes:
            return None
        size = max(0, data.stat().st_size - (header.byte_offset[stored[0]] or 0))
        frames = math.floor(size / frame_bytes + 1e-6)
        if frames < (header.sig_len or 0):
            raise InputError(
                f"{data}: is cut short, with {frames:,} of the {header.sig_len:,} samples that "
                f"{self.path.name} declares; copy or download it again"
            )
        return frames

    def read(self, index: int) -> Iterator[Floats]:
        header = self.header
        if header.sig_len == 0:
            raise InputError(f"{self.path}: declares 0 samples; put {self.length} in its place")
        if header.sig_len is None or header.fmt[index] == _DIFFERENCES:
            yield self._read(index, 0, None)  # wfdb reads no part of these correctly
            return
        # wfdb unpacks every signal in the file to return one.
        frames = max(1, 2 * CHUNK // max(2, sum(header.samps_per_frame)))
        for start, stop in spans(self.length, frames):
            yield self._read(index, start, stop)

    def _read(self, index: int, start: int, stop: int | None) -> Floats:
        name = str(self.path.with_suffix(""))
        try:
            record = wfdb.rdrecord(name, start, stop, [index], smooth_frames=False)
        except Exception as error:
            data = self.path.parent / self.header.file_name[index]
            raise InputError(
                f"{data}: is damaged or cut short ({error}); copy or download it again"
            ) from error
        return record.e_p_signal[0]


class WfdbSource(Source):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        header = _read_header(path)
        self.started = header.base_datetime
        self._frame_rate = float(header.fs)
        self._parts: list[tuple[_Segment | None, int]]
        if isinstance(header, wfdb.MultiRecord):
            self._parts = [
                (self._segment(name, length), length)
                for name, length in zip(header.seg_name, header.seg_len, strict=True)
            ]
        else:
            segment = _Segment(path, header)
            self._parts = [(segment, segment.length)]
        segments = [segment for segment, _ in self._parts if segment]
        if not segments:
            raise InputError(f"{path}: holds no signal; name a record that has one")
        self._by_name = getattr(header, "layout", None) == "variable"
        self._layout = segments[0]
        self.channels = self._layout.channels
        self.files += [file for segment in segments for file in segment.files]

    def _segment(self, name: str, length: int) -> _Segment | None:
        if name == _NO_FILE:
            return None
        path = self.path.parent / f"{name}.hea"
        segment = _Segment(path, _read_header(path))
        if segment.length != length:
            raise InputError(
                f"{path}: has {segment.length:,} samples and {self.path.name} declares "
                f"{length:,}; copy or download the record again"
            )
        return segment

    def traces(self, indices: Sequence[int], fs: float | None) -> list[Trace]:
        frames = sum(length for _, length in self._parts)
        per_frame = self._layout.header.samps_per_frame
        for index in indices:
            held = sum(size for each, size in self._parts if self._place(index, each) is not None)
            missing, limit = (
                (frames - held) * per_frame[index],
                most_missing(held * per_frame[index]),
            )
            if missing > limit:
                raise InputError(
                    f"{self.path}: its segments leave gaps of {missing:,} samples in "
                    f"{self.channels[index].name}, and the limit is {limit:,}; clean each one alone"
                )
        return [
            Trace(self._frame_rate * per_frame[i], frames * per_frame[i], partial(self._read, i))
            for i in indices
        ]

    def markers(self, fs: float) -> list[tuple[int, str]]:
        return [(round(seconds * fs), text) for seconds, text in self._events]

    @cached_property
    def _events(self) -> list[tuple[float, str]]:
        events = []
        for path in annotation_files(self.path):
            if path not in self.files:
                try:
                    events += events_in(path, self._frame_rate)
                    self.files.append(path)
                except ValueError:
                    self.warn(f"{path.name} is no whole annotation file, and is left out")
        return events

    def _place(self, index: int, segment: _Segment | None) -> int | None:
        """Where a segment has that channel's samples, if it has them."""
        names = [each.name for each in segment.channels] if segment else []
        name = self.channels[index].name
        at = index if not self._by_name else names.index(name) if name in names else len(names)
        return (
            at if segment and at < len(names) and segment.header.file_name[at] != _NO_FILE else None
        )

    def _read(self, index: int) -> Iterator[Floats]:
        channel, per_frame = self.channels[index], self._layout.header.samps_per_frame[index]
        for segment, length in self._parts:
            if segment is None or not length or (at := self._place(index, segment)) is None:
                yield from gap(length * per_frame)
                continue
            if segment.header.samps_per_frame[at] != per_frame:
                raise InputError(
                    f"{segment.path}: changes the rate of {channel.name}; clean each segment alone"
                )
            # Each segment may have its own unit.
            own, common = millivolts_per(segment.channels[at].units), millivolts_per(channel.units)
            factor = own / common if own and common else 1.0
            yield from (factor * piece for piece in segment.read(at))
