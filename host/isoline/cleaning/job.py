"""Cleans one lead of one file, and writes all of its outputs or none."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isoline.cleaning.pipeline import Changes, at_file_rate, through_chain
from isoline.cleaning.tally import Tally
from isoline.engine.advice import settings_warnings
from isoline.engine.stream import Cleaned
from isoline.errors import InputError
from isoline.formats import Recording, open_recording
from isoline.formats.sidecar import read_sidecar, sidecar_path, write_sidecar
from isoline.formats.source import WARNING
from isoline.formats.write_csv import write_beats
from isoline.formats.writer import Description
from isoline.formats.writers import writer_for
from isoline.recording.replay import saved_changes
from isoline.system.outputs import check_writable, staged
from isoline_firmware.design.chain import plan_chain
from isoline_firmware.settings import Settings, SettingsError
from isoline_firmware.version import KERNELS

if TYPE_CHECKING:
    from isoline.report import ReportBuilder


@dataclass(frozen=True)
class Job:
    """`reading` is for open_recording. `chain` is for Settings, on top of any `settings_file`."""

    source: str | os.PathLike[str]
    out: Path
    beats: Path | None = None
    report: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    chain: dict[str, Any] = field(default_factory=dict)
    settings_file: Path | None = None
    force: bool = False
    command: Sequence[str] = ()  # for the report

    def outputs(self) -> list[Path]:
        extras = [self.beats, self.beats and sidecar_path(self.beats), self.report]
        signals = writer_for(self.out).files(self.out)
        return [*signals, sidecar_path(self.out), *filter(None, extras)]


@dataclass(frozen=True)
class Task:
    """A job whose input is open and whose outputs are free."""

    job: Job
    recording: Recording
    settings: Settings
    changes: Changes

    def run(self, advance: Callable[[int], None] = lambda _samples: None) -> dict[str, Any]:
        """Write the outputs, and return what was found. `advance` gets counts of samples."""
        job, recording, fs = self.job, self.recording, self.recording.file_fs
        tally, report = Tally(fs), self._report()

        def observed(pieces: Iterable[Cleaned]) -> Iterator[Cleaned]:
            for piece in pieces:
                if report:
                    report.add(piece)
                advance(len(piece))
                yield piece

        with ExitStack() as stack:

            def draft(path: Path) -> Path:
                return stack.enter_context(staged(path.parent)) / path.name

            out = draft(job.out)
            about = Description(fs, self.settings, recording.channel, recording.started)
            writer = writer_for(out)(out, about)
            pieces = through_chain(recording, self.settings, self.changes)
            for piece in at_file_rate(recording, observed(pieces)):
                writer.add(piece.raw_mv, piece.clean_mv)
                tally.add(piece)
            writer.finish(tally.beats)
            self._write_sidecar(out, tally)
            if job.beats:
                write_beats(beats := draft(job.beats), tally.beats, fs)
                self._write_sidecar(beats, tally)
            if job.report and report:
                report.write(draft(job.report))
        return {
            "input": str(recording.files[0]),
            "channel": recording.channel,
            "fs": fs,
            **tally.findings(),
            "settings": self.settings.to_dict(),
            "out": str(job.out),
            "files": list(map(str, job.outputs())),
            "notes": recording.notes,
        }

    def _report(self) -> "ReportBuilder | None":
        if not self.job.report:
            return None
        from isoline.report import ReportBuilder

        title = f"{self.recording.name}, {self.recording.channel}"
        return ReportBuilder(title, self.settings, self.job.command)

    def _write_sidecar(self, output: Path, tally: Tally) -> None:
        recording = self.recording
        write_sidecar(
            output,
            self.settings,
            fs=recording.file_fs,
            input=recording.files[0].name,
            channel=recording.channel,
            reference_channel=recording.reference_channel,
            samples=tally.samples,
            changes=[{"sample": at, "settings": each.to_dict()} for at, each in self.changes],
            **{name: runs.spans for name, runs in tally.runs.items()},
        )


def prepare(job: Job, protected: Iterable[Path] = ()) -> Task:
    """Refuse what cannot be done, before anything is written. `protected` are others' inputs."""
    outputs = job.outputs()
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{job.out}: --out, --beats and --report overlap; give each its own name")
    _refuse_replacing(outputs, [Path(job.source), *protected])
    check_writable(outputs, job.force)
    task = _with_saved_settings(job, job.settings_file) if job.settings_file else _fresh(job)
    _refuse_replacing(outputs, task.recording.files)
    return _warned(task, *_cautions(task))


def _refuse_replacing(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    existing = [path for path in outputs if path.exists()]
    for source in inputs if existing else ():
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(
                    f"{path}: is an input, which is never replaced; name another output"
                )


def _settings(recording: Recording, options: dict[str, Any]) -> Settings:
    try:
        facts: dict[str, Any] = {"rate": recording.fs, "reference": recording.has_reference}
        return Settings(**options | facts)
    except SettingsError as error:
        raise InputError(f"{recording.files[0]}: {error}") from error


def _fresh(job: Job) -> Task:
    recording = open_recording(job.source, **job.reading)
    return Task(job, recording, _settings(recording, job.chain), ())


def _with_saved_settings(job: Job, path: Path) -> Task:
    saved = read_sidecar(path)
    recording = open_recording(job.source, **job.reading)
    if recording.saved_reference and saved.settings.reference and not recording.has_reference:
        recording = open_recording(job.source, **job.reading, reference=recording.saved_reference)
    # Changes are tied to samples, so they belong to the recording that they were saved with.
    is_its_own = recording.is_own_output and recording.saved in (None, saved)
    changes = [
        (sample, _settings(recording, settings.to_dict() | job.chain))
        for sample, settings in (saved_changes(saved, path) if is_its_own else ())
    ]
    task = Task(job, recording, _settings(recording, saved.settings.to_dict() | job.chain), changes)
    if saved.kernels != KERNELS:
        return _warned(
            task, f"{path} is from other kernels, so the samples may differ from its own"
        )
    return task


def _cautions(task: Task) -> list[str]:
    cautions = settings_warnings(task.settings)
    recording = task.recording
    delay = sum(step.delay for step in plan_chain(task.settings))
    if recording.length <= delay:
        cautions.append(
            f"{recording.files[0]}: is shorter than the filters' delay of "
            f"{delay / recording.fs:.2f} s, so they never settle"
        )
    return cautions


def _warned(task: Task, *warnings: str) -> Task:
    notes = [*task.recording.notes, *(WARNING + text for text in warnings)]
    return replace(task, recording=replace(task.recording, notes=notes))
