"""Reading, cleaning and results for signals that fit in memory. See docs/python.md."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from isoline.analysis.events import Event
from isoline.analysis.hrv import Hrv, variability
from isoline.analysis.intervals import Intervals, given_intervals
from isoline.analysis.summary import Summariser, Summary
from isoline.analysis.tally import Tally
from isoline.analysis.waves import Waves
from isoline.cleaning.road import Cleaning, open_chosen
from isoline.engine.clipping import NO_RAILS, Rails
from isoline.engine.piece import Cleaned, Marker
from isoline.engine.result import Result
from isoline.engine.samples import Floats, as_numbers
from isoline.errors import InputError
from isoline.formats import Recording, opening
from isoline.formats.arrays import array_leads
from isoline.formats.scaling import given_scale
from isoline.formats.source import WARNING, Trace
from isoline.keywords import names_keywords, with_keywords
from isoline_firmware.block import CLIPPED
from isoline_firmware.events import FAST_BPM, SLOW_BPM

_OFTEN = 0.05  # of the samples
_Sink = TypeVar("_Sink", Tally, Summariser)


@dataclass(frozen=True)
class Ecg(Result):
    """Millivolts at the file's own rate, with NaN for gaps. Several `leads` have a column each.

    `notes` say what was taken from the file. `flags` are a board's, if it made the file, and
    `rails` are the front-end's, if it is known.
    """

    signal: Floats
    fs: float
    reference: Floats | None
    leads: tuple[str, ...]
    notes: list[str]
    markers: tuple[Marker, ...] = ()
    started: datetime | None = None
    flags: Floats | None = field(default=None, repr=False)
    rails: Rails = field(default=NO_RAILS, repr=False)

    @property
    def channel(self) -> str:
        return ", ".join(self.leads)


class Events(list[Event], Result):
    """A list, in order of time."""


def _warn(message: str) -> None:
    warnings.warn(with_keywords(message), stacklevel=4)  # at the user's own line


@names_keywords
def read(
    path: str | os.PathLike[str],
    *,
    channel: str | int | Sequence[str | int] | None = None,
    reference: str | int | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    front_end: str | None = None,
    started: datetime | None = None,
) -> Ecg:
    """Read any file that `isoline clean` takes. The arguments are that command's options.

    With `channel="all"` or a list of channels, the signal has a column for each lead.
    Raises InputError for a file that cannot be read, and warns of anything assumed.
    """
    given = {"fs": fs, "units": units, "gain": gain, "front_end": front_end, "started": started}
    first, *_ = leads = open_chosen(path, {"channel": channel, "reference": reference, **given})
    notes = list(dict.fromkeys(note for lead in leads for note in lead.notes))
    for note in notes:
        if note.startswith(WARNING):
            _warn(note.removeprefix(WARNING))
    signals = [lead.signal.whole() for lead in leads]
    has_columns = isinstance(channel, list | tuple) or str(channel).lower() == "all"
    return Ecg(
        np.column_stack(signals) if has_columns else signals[0],
        first.file_fs,
        first.reference.whole() if first.reference else None,
        tuple(lead.channel for lead in leads),
        list(map(with_keywords, notes)),
        first.markers,
        first.started,
        first.flags.whole() if first.flags else None,
        first.rails,
    )


@names_keywords
def open_recording(path: str | os.PathLike[str], **options: Any) -> Recording:
    """One lead of a file, which is read as its samples are asked for. `options` are `read`'s."""
    return opening.open_recording(path, **options)


def _leads_of(ecg: Ecg, reference: ArrayLike | None) -> list[Recording]:
    leads = array_leads(ecg.signal, ecg.fs, ecg.reference if reference is None else reference)
    flags = None if ecg.flags is None else Trace.of(ecg.flags, ecg.fs)
    shared = partial(
        replace, markers=ecg.markers, started=ecg.started, flags=flags, rails=ecg.rails
    )
    return [shared(lead, channel=name) for lead, name in zip(leads, ecg.leads, strict=True)]


@names_keywords
def clean(
    signal: Ecg | ArrayLike,
    fs: float | None = None,
    reference: ArrayLike | None = None,
    *,
    gain: float | None = None,
    **options: Any,
) -> Cleaned:
    """Clean what `read` gave, or a signal in millivolts, exactly as a board would.

    NaN or infinity marks a gap, and a 2-D signal has a column for each lead. `reference` holds the
    noise alone, for the canceller. With `gain`, both are ADC counts, that many to the millivolt.
    `options` are those of Settings. The result has one sample for each of `signal`, at any rate,
    and its beats index `signal`.
    """
    if isinstance(signal, Ecg):
        if fs not in (None, signal.fs) or gain is not None:
            raise InputError("an Ecg has its own rate and unit: pass fs and gain to isoline.read")
        leads, is_counts = _leads_of(signal, reference), False
    elif isinstance(signal, str | os.PathLike):
        raise InputError("a file is read first: pass isoline.read(path)")
    elif fs is None:
        raise InputError("an array does not give its sampling rate: pass fs")
    else:
        if scale := given_scale(None, gain, None):
            signal = scale.apply(as_numbers(signal))
            reference = None if reference is None else scale.apply(as_numbers(reference))
        leads, is_counts = array_leads(signal, fs, reference), np.asarray(signal).dtype.kind in "iu"
    cleaned = Cleaning.of(leads, **options).whole()
    for warning in cleaned.warnings:
        _warn(warning)
    clipped = np.count_nonzero(cleaned.flags & CLIPPED)
    if is_counts and clipped:
        _warn("the signal is whole numbers, taken as mV; for counts, pass gain=")
    elif clipped > _OFTEN * len(cleaned):
        _warn(f"{clipped:,} samples are clipped; is the signal in mV?")
    return cleaned


@names_keywords
def tallied(cleaned: Cleaned, fs: float | None = None, **options: Any) -> Tally:
    return _given(Tally, cleaned, fs, **options)


def _given(kind: type[_Sink], cleaned: Cleaned, fs: float | None = None, **options: Any) -> _Sink:
    if not isinstance(cleaned, Cleaned):
        raise InputError("results are found in a Cleaned: pass what isoline.clean returns")
    opening.check_rate(rate := cleaned.fs if fs is None else fs)
    options["started"] = options.get("started") or cleaned.started
    sink = kind(rate, **options)
    for piece in cleaned.blocks():
        sink.add(piece)
    return sink


@names_keywords
def summary(
    cleaned: Cleaned,
    *,
    slow_bpm: int = SLOW_BPM,
    fast_bpm: int = FAST_BPM,
    started: datetime | None = None,
) -> Summary:
    """The rates, kinds of beat and events of what `clean` returned, in all and by the hour."""
    summariser = _given(Summariser, cleaned, slow_bpm=slow_bpm, fast_bpm=fast_bpm, started=started)
    return summariser.summary()


@names_keywords
def events(cleaned: Cleaned, *, slow_bpm: int = SLOW_BPM, fast_bpm: int = FAST_BPM) -> Events:
    """Its pauses, runs and other events. Finding none does not show that a heart is healthy."""
    return Events(_given(Summariser, cleaned, slow_bpm=slow_bpm, fast_bpm=fast_bpm).events())


def waves(cleaned: Cleaned) -> Waves:
    """Its PR, QRS, QT, QTc and axis. For a part of it, pass `cleaned.between(start, stop)`."""
    return tallied(cleaned).waves()


def wave_trend(cleaned: Cleaned) -> list[Waves]:
    """Its `waves` minute by minute, or in longer steps if it lasts many hours."""
    return tallied(cleaned).wave_trend()


def intervals(cleaned: Cleaned, fs: float | None = None) -> Intervals:
    """The RR intervals of what `clean` returned. `fs` overrides its rate."""
    return tallied(cleaned, fs).intervals()


def hrv(
    source: Cleaned | Intervals | Ecg | ArrayLike | None = None,
    fs: float | None = None,
    *,
    rr_ms: ArrayLike | None = None,
) -> Hrv:
    """The heart rate variability of what `intervals`, `clean` or `read` gave, or of a signal.

    `rr_ms` takes intervals from elsewhere instead, in their order. Any that are out of rhythm are
    left out, as usual.
    """
    if rr_ms is not None and source is None:
        source = given_intervals(rr_ms)
    elif rr_ms is not None or source is None:
        raise InputError("HRV is of one thing: pass either a result, a signal, or rr_ms")
    elif isinstance(source, Ecg):
        source = clean(source)
    elif not isinstance(source, Cleaned | Intervals):
        if fs is None:
            raise InputError(
                "an array is taken as an ECG in millivolts, not as intervals or beats: pass its "
                "fs, or pass intervals as rr_ms"
            )
        source = clean(source, fs)
    return variability(source if isinstance(source, Intervals) else intervals(source, fs))
