"""Cleans one file, and writes all of its outputs or none."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import timedelta
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isoline.analysis.tally import Tally
from isoline.cleaning.results import RESULT_WRITERS, check_result_names
from isoline.cleaning.road import Cleaning, open_cleaning
from isoline.engine.markers import Marker
from isoline.engine.stream import Changes
from isoline.errors import InputError
from isoline.formats import Recording
from isoline.formats.sidecar import (
    listed_changes,
    listed_markers,
    listed_quality,
    sidecar_path,
    write_sidecar,
)
from isoline.formats.source import WARNING
from isoline.formats.writer import SIGNAL_NAMES, Description
from isoline.formats.writers import writer_for
from isoline.system.outputs import check_writable, staged
from isoline_firmware.settings import Settings

if TYPE_CHECKING:
    from isoline.report import ReportBuilder

_LONGEST_LEAD = 10  # with "_clean", what an EDF label holds


@dataclass(frozen=True)
class Job:
    """`reading`, `chain` and `settings_file` are for open_cleaning.

    `start` and `seconds` choose a part of the input.
    """

    source: str | os.PathLike[str]
    out: Path
    beats: Path | None = None
    report: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    chain: dict[str, Any] = field(default_factory=dict)
    settings_file: Path | None = None
    force: bool = False
    command: Sequence[str] = ()  # for the report
    quality: Path | None = None
    intervals: Path | None = None
    start: float = 0
    seconds: float | None = None

    def results(self) -> dict[str, Path]:
        return {name: path for name in RESULT_WRITERS if (path := getattr(self, name))}

    def outputs(self) -> list[Path]:
        paths = [*writer_for(self.out).files(self.out), sidecar_path(self.out)]
        for path in self.results().values():
            paths += [path, sidecar_path(path)]
        return paths + ([self.report] if self.report else [])

    def marker_files(self) -> list[Path]:
        return writer_for(self.out).marker_files(self.out)


@dataclass(frozen=True)
class Task:
    """A job whose input is open and whose outputs are free. `part` is at the file's rate."""

    job: Job
    cleaning: Cleaning
    part: range

    @property
    def recording(self) -> Recording:
        return self.cleaning.recording

    @property
    def settings(self) -> Settings:
        return self.cleaning.settings

    @property
    def changes(self) -> Changes:
        return self.cleaning.changes

    @property
    def notes(self) -> list[str]:
        """What was taken from the file, and the warnings that are known before it is cleaned."""
        notes = [note for lead in self.cleaning.leads for note in lead.notes]
        return [*dict.fromkeys(notes), *(WARNING + text for text in self.cleaning.cautions)]

    def run(self, advance: Callable[[int], None] = lambda _samples: None) -> dict[str, Any]:
        """Write the outputs, and return what was found. `advance` gets counts of samples."""
        job, recording, part = self.job, self.recording, self.part
        tally, report, markers = Tally(recording.file_fs), self._report(), self._markers()
        with ExitStack() as stack:

            def draft(path: Path) -> Path:
                return stack.enter_context(staged(path.parent)) / path.name

            out, about = draft(job.out), self._description()
            writer = stack.enter_context(writer_for(out)(out, about))
            for marker in markers:
                writer.mark(marker)
            for piece in self.cleaning.pieces(part.start, part.stop, file_rate=True):
                leads = piece.leads or [piece]
                writer.add(*(each for lead in leads for each in (lead.raw_mv, lead.clean_mv)))
                tally.add(piece)
                if report and recording.ratio == 1:
                    report.add(piece)
                advance(len(piece))
            writer.finish(tally.beats - part.start)
            details = self._details(tally, about)
            write_sidecar(out, self.settings, **details)
            for name, path in job.results().items():
                RESULT_WRITERS[name](result := draft(path), tally)
                write_sidecar(result, self.settings, **details)
            if job.report and report:
                self._write_report(report, draft(job.report))
        for stale in () if markers else job.marker_files():
            stale.unlink(missing_ok=True)
        return {
            "input": str(recording.files[0]),
            "channel": about.lead,
            "fs": tally.fs,
            **tally.findings(),
            "start_s": part.start / tally.fs,
            "markers": [{"sample": at + part.start, "text": text} for at, text in markers],
            "settings": self.settings.to_dict(),
            "out": str(job.out),
            "files": list(map(str, job.outputs() + (job.marker_files() if markers else []))),
            "notes": self.notes,
        }

    def _markers(self) -> list[Marker]:
        """Those in the part, counted from its start."""
        inside = [each for each in self.recording.markers if each.sample in self.part]
        return [Marker(at - self.part.start, text) for at, text in inside]

    def _description(self) -> Description:
        recording, first = self.recording, self.part.start
        started = recording.started
        if started:
            started += timedelta(seconds=first / recording.file_fs)
        lead, signals = recording.channel, list(SIGNAL_NAMES)
        if self.cleaning.others:
            names = self.cleaning.lead_names
            lead = ", ".join(names)
            signals = [f"{label}_{name}" for label in _labels(names) for name in SIGNAL_NAMES]
        return Description(recording.file_fs, self.settings, lead, started, signals, first=first)

    def _details(self, tally: Tally, about: Description) -> dict[str, Any]:
        first, changes = self.part.start, self.changes
        return {
            "fs": about.fs,
            "started": about.started,
            "input": self.recording.files[0].name,
            "channel": about.lead,
            **({"leads": self.cleaning.lead_names} if self.cleaning.others else {}),
            "reference_channel": self.recording.reference_channel,
            "first_sample": first,
            "samples": tally.samples,
            "changes": listed_changes([(max(0, at - first), each) for at, each in changes]),
            "markers": listed_markers(self._markers()),
            "quality": listed_quality(tally.quality, first),
            **{name: runs.spans for name, runs in tally.runs.items()},
        }

    def _report(self) -> "ReportBuilder | None":
        if not self.job.report:
            return None
        from isoline.report import ReportBuilder
        from isoline.report.excerpt import title_of

        title = title_of(self.recording.name, self.cleaning.lead_names)
        return ReportBuilder(title, self.settings, self.job.command)

    def _write_report(self, report: "ReportBuilder", path: Path) -> None:
        if (ratio := self.recording.ratio) != 1:  # a report is drawn at the chain's rate
            for piece in self.cleaning.pieces(
                int(self.part.start * ratio), ceil(self.part.stop * ratio)
            ):
                report.add(piece)
        cleaning = self.cleaning
        report.write(
            path,
            markers=cleaning.markers,
            changes=cleaning.changes,
            warnings=cleaning.cautions,
            lead_names=cleaning.lead_names,
        )


def _labels(names: Sequence[str]) -> list[str]:
    """Names that every format holds, and that no spreadsheet takes for a formula."""
    labels = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:_LONGEST_LEAD] for name in names]
    is_usable = all(labels) and len(set(map(str.lower, labels))) == len(labels)
    return labels if is_usable else [f"lead{number}" for number in range(len(names))]


def prepare(job: Job, protected: Iterable[Path] = ()) -> Task:
    """Refuse what cannot be done, before anything is written. `protected` are others' inputs."""
    outputs = job.outputs() + job.marker_files()
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{job.out}: the outputs' names overlap; give each its own")
    _refuse_replacing(outputs, [Path(job.source), *protected])
    check_writable(outputs, job.force)
    check_result_names(job.quality, job.intervals, job.report)
    cleaning = open_cleaning(job.source, job.reading, job.chain, job.settings_file)
    _refuse_replacing(outputs, cleaning.recording.files)
    return Task(job, cleaning, _part(cleaning.recording, job.start, job.seconds))


def _part(recording: Recording, start: float, seconds: float | None) -> range:
    fs, length = recording.file_fs, recording.signal.length
    first = round(min(start * fs, length))
    if not 0 <= first < length:
        raise InputError(
            f"{recording.files[0]}: is {length / fs:,.1f} s long, so --start {start:g} is outside "
            "it; pass an earlier time"
        )
    count = length if seconds is None else round(min(seconds * fs, length))
    if count <= 0:
        raise InputError(f"--seconds {seconds:g} selects nothing: pass a longer time")
    return range(first, min(first + count, length))


def _refuse_replacing(outputs: Sequence[Path], inputs: Iterable[Path]) -> None:
    existing = [path for path in outputs if path.exists()]
    for source in inputs if existing else ():
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(
                    f"{path}: is an input, which is never replaced; name another output"
                )
