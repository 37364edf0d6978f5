"""Cleans one lead of one file, and writes all of its outputs or none."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isoline.analysis.tally import Tally
from isoline.cleaning.road import Cleaning, open_cleaning
from isoline.errors import InputError
from isoline.formats import Recording
from isoline.formats.sidecar import listed_changes, sidecar_path, write_sidecar
from isoline.formats.source import WARNING
from isoline.formats.write_csv import write_beats
from isoline.formats.writer import Description
from isoline.formats.writers import writer_for
from isoline.system.outputs import check_writable, staged
from isoline_firmware.settings import Settings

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
    cleaning: Cleaning

    @property
    def recording(self) -> Recording:
        return self.cleaning.recording

    @property
    def settings(self) -> Settings:
        return self.cleaning.settings

    def run(self, advance: Callable[[int], None] = lambda _samples: None) -> dict[str, Any]:
        """Write the outputs, and return what was found. `advance` gets counts of samples."""
        job, recording, fs = self.job, self.recording, self.recording.file_fs
        tally, report = Tally(fs), self._report()
        with ExitStack() as stack:

            def draft(path: Path) -> Path:
                return stack.enter_context(staged(path.parent)) / path.name

            out = draft(job.out)
            about = Description(fs, self.settings, recording.channel, recording.started)
            writer = stack.enter_context(writer_for(out)(out, about))
            for piece in self.cleaning.pieces(file_rate=True):
                writer.add(piece.raw_mv, piece.clean_mv)
                advance(round(len(piece) * recording.ratio))
                if report and recording.ratio == 1:
                    report.add(piece)
                tally.add(piece)
            writer.finish(tally.beats)
            self._write_sidecar(out, tally)
            if job.beats:
                write_beats(beats := draft(job.beats), tally.beats, fs)
                self._write_sidecar(beats, tally)
            if job.report and report:
                for piece in self.cleaning.pieces() if recording.ratio != 1 else ():
                    report.add(piece)  # a report is drawn at the chain's rate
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
            changes=listed_changes(self.cleaning.changes),
            **{name: runs.spans for name, runs in tally.runs.items()},
        )


def prepare(job: Job, protected: Iterable[Path] = ()) -> Task:
    """Refuse what cannot be done, before anything is written. `protected` are others' inputs."""
    outputs = job.outputs()
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{job.out}: --out, --beats and --report overlap; give each its own name")
    _refuse_replacing(outputs, [Path(job.source), *protected])
    check_writable(outputs, job.force)
    cleaning = open_cleaning(job.source, job.reading, job.chain, job.settings_file)
    _refuse_replacing(outputs, cleaning.recording.files)
    cleaning.recording.notes.extend(WARNING + text for text in cleaning.cautions)
    return Task(job, cleaning)


def _refuse_replacing(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    existing = [path for path in outputs if path.exists()]
    for source in inputs if existing else ():
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(
                    f"{path}: is an input, which is never replaced; name another output"
                )
