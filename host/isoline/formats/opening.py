"""Settles a recording's channel, rate and units from its file and the user's options."""

import os
from dataclasses import replace
from fractions import Fraction

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.formats.channels import find_channel, is_own_output, leads, own_channel
from isoline.formats.locating import open_source
from isoline.formats.recording import Recording
from isoline.formats.resample import fitted, resampled
from isoline.formats.scaling import (
    Scale,
    check_counts,
    checked_scale,
    first_values,
    given_scale,
    stated_scale,
)
from isoline.formats.sidecar import Sidecar, read_sidecar, sidecar_path
from isoline.formats.source import Channel, Source, Trace

_BELIEVABLE_HZ = (50, 200_000)
_TYPICAL_HZ = 500
_POSSIBLE_HZ = (1, 1_000_000)


def open_recording(
    path: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    reference: str | int | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    front_end: str | None = None,
) -> Recording:
    """Open one lead of a file. What is not given here must be in the file.

    A channel is a name, or a number from 0. `gain` is in ADC counts per millivolt.
    """
    given = given_scale(units, gain, front_end)
    if fs is not None:
        check_rate(fs)
    source = open_source(path)
    indices = _chosen(source, channel, reference)
    channels = [source.channels[index] for index in indices]
    saved, flags = _saved_settings(source), own_channel(source, "flags")
    known_rate = fs or (saved.fs if saved else None)
    traces = source.traces(indices if flags is None else [*indices, flags], known_rate)
    if not len(values := first_values(traces[0])):
        raise InputError(
            f"{source.path}: {channels[0].name} holds no samples; check the file, or pass another "
            "--channel"
        )
    rate, scale = _rate_and_scale(source, channels[0], values, traces[0].fs, known_rate, given)
    signal, other = traces[0].map(scale.apply), None
    if reference is not None:
        other = traces[1].map(_reference_scale(source, channels[1], scale, given).apply)
        other = _at_rate_of(signal, other, source)
    saved_reference = own_channel(source, "reference")
    recording = Recording(
        name=source.path.stem,
        files=source.files,
        channel=channels[0].name,
        file_fs=rate,
        signal=signal,
        reference=other,
        reference_channel=channels[1].name if other else None,
        started=source.started,
        is_own_output=is_own_output(source),
        saved=saved,
        saved_reference=None if saved_reference is None else source.channels[saved_reference].name,
        flags=None if flags is None else traces[-1],
    )
    return replace(recording, notes=[*_describe(recording, source, scale), *source.notes])


def check_rate(fs: float) -> None:
    if not _POSSIBLE_HZ[0] <= fs <= _POSSIBLE_HZ[1]:
        raise InputError(f"--fs {fs:g} is out of range: pass 1 to 1,000,000 samples per second")


def _chosen(source: Source, channel: str | int | None, reference: str | int | None) -> list[int]:
    others = [] if reference is None else [find_channel(source, reference, "--reference")]
    wanted = leads(source) if channel is None else [find_channel(source, channel, "--channel")]
    if not (usable := [index for index in wanted if index not in others]):
        raise InputError(
            f"{source.path}: {source.channels[wanted[0]].name} cannot be its own reference; "
            "pass another --channel or --reference"
        )
    return [usable[0], *others]


def _saved_settings(source: Source) -> Sidecar | None:
    path = sidecar_path(source.path)
    if not (is_own_output(source) and path.is_file()):
        return None
    source.files.append(path)
    saved = read_sidecar(path)
    if not _POSSIBLE_HZ[0] <= saved.fs <= _POSSIBLE_HZ[1]:
        raise InputError(f"{path}: gives a sampling rate of {saved.fs:g} Hz; mend or remove it")
    return saved


def _rate_and_scale(
    source: Source,
    channel: Channel,
    values: Floats,
    file_rate: float | None,
    known_rate: float | None,
    given: Scale | None,
) -> tuple[float, Scale]:
    """Where both are wanting, one message names both options."""
    rate, problems = known_rate or file_rate or 0, []
    if known_rate is None and file_rate is None:
        problems.append("does not give its sampling rate; pass --fs HZ")
    elif known_rate is None and not _BELIEVABLE_HZ[0] <= rate <= _BELIEVABLE_HZ[1]:
        problems.append(f"gives a sampling rate of {rate:g} Hz, which no ECG has; pass --fs HZ")
    try:
        scale = _scale(source, channel, values, _TYPICAL_HZ if problems else rate, given)
    except InputError as error:
        problems.append(str(error))
    if problems:
        raise InputError(f"{source.path}: {'. Also, '.join(problems)}")
    return rate, scale


def _scale(
    source: Source, channel: Channel, values: Floats, fs: float, given: Scale | None
) -> Scale:
    if given:
        check_counts(channel, given, values)
        return given
    if is_own_output(source) and (stated := stated_scale(channel.units)):
        return stated
    scale = checked_scale(channel, values, fs)
    if scale.assumed:
        source.warn(f"{channel.name} has no unit and is the size of mV; pass --units if it is not")
    return scale


def _reference_scale(
    source: Source, channel: Channel, of_signal: Scale, given: Scale | None
) -> Scale:
    if scale := given or stated_scale(channel.units):
        return scale
    if not channel.units:
        return of_signal
    source.warn(f"the reference is in {channel.units}; 1 {channel.units} is taken as 1 mV")
    return Scale(channel.units, 1.0)


def _at_rate_of(signal: Trace, reference: Trace, source: Source) -> Trace:
    if signal.fs and reference.fs and signal.fs != reference.fs:
        source.notes.append(f"The reference is resampled from {reference.fs:g} Hz.")
        reference = resampled(reference, Fraction(signal.fs / reference.fs).limit_denominator(4096))
    return fitted(reference, signal.length)


def _describe(recording: Recording, source: Source, scale: Scale) -> list[str]:
    fs, length = recording.file_fs, recording.signal.length
    reference = f", reference {recording.reference_channel}" if recording.has_reference else ""
    notes = [
        f"{source.path}: channel {recording.channel}{reference}, in {scale.description}, "
        f"at {fs:.7g} Hz; {length:,} samples ({length / fs:,.1f} s)."
    ]
    if recording.ratio != 1:
        notes.append(
            f"{fs:.7g} Hz is outside the chain's range, so it is resampled to "
            f"{recording.fs:.7g} Hz for cleaning."
        )
    return notes
