"""Brings a board's logs back as ordinary recordings."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isoline.cleaning.beat_log import LoggedBeats
from isoline.cleaning.results import ENDINGS, Outputs
from isoline.cleaning.saver import Saver
from isoline.engine.piece import with_markers
from isoline.engine.stream import Cleaner
from isoline.errors import InputError
from isoline.flashing.files import Progress, no_progress
from isoline.formats.board_log import BoardLog
from isoline.formats.sidecar import sidecar_path
from isoline.formats.writer import Description
from isoline.link.logs import Logs
from isoline.recording.recorder import recording_files
from isoline.system.outputs import check_writable
from isoline_firmware.board.log_store import SUFFIX
from isoline_firmware.events import FAST_BPM, SLOW_BPM, check_limits

if TYPE_CHECKING:
    from isoline.link.board import Board

NO_CLOCK = "The board has no clock, so the time at which this began is not known."


@dataclass(frozen=True)
class Fetched:
    """One log. `copy` is the board's own bytes; `recording` is None if they cannot be read.

    It is `new` unless the recording was there already. `notes` say what is amiss. `summary` and
    `waves` are as in the JSON of `isoline clean`, for a recording that is new.
    """

    number: int
    copy: Path
    recording: Path | None
    new: bool
    erased: bool
    notes: list[str]
    seconds: float | None = None
    markers: int = 0
    ending: str | None = None
    summary: dict[str, Any] | None = None
    waves: dict[str, Any] | None = None
    results: tuple[Path, ...] = ()  # the report and the other files that were asked for


def write_recording(
    log: BoardLog,
    outputs: Outputs,
    progress: Progress = no_progress,
    started: datetime | None = None,
) -> dict[str, Any]:
    """Clean a log on the twin, with its board's settings. The files appear whole or not at all."""
    outputs.check(live=True)
    about = dict(log.about)
    details = {
        "clock": "The time at which this began was given with --started." if started else NO_CLOCK,
        "log": {"file": log.path.name, "kernels": about.pop("kernels", None), "ending": log.ending},
        "board": about,
    }
    settings = log.twin_settings
    description = Description(settings.rate, settings, started=started, live=True, board=about)
    if log.keeps_beats:
        description, pieces = replace(description, live=False), LoggedBeats(log).pieces(settings)
    else:
        pieces = Cleaner(settings).run(log.samples())
    pieces = with_markers(pieces, log.markers)
    with progress(f"Cleaning {outputs.out.stem}", log.length) as advance:
        return Saver(outputs, description, details).save(pieces, advance)


def _outputs(log: BoardLog, extension: str, results: dict[str, Any], is_only: bool) -> Outputs:
    """A result goes in a folder, or to a file whose name gains the log's if there are several.

    A log of beats is its own recording, since a file of its signal would be nearly all gaps.
    """
    recording = log.path if log.keeps_beats else log.path.with_suffix(extension)
    named: dict[str, Any] = {"beats": _beats_file(log.path)} if log.keeps_beats else {}
    for name, ending in ENDINGS.items():
        if path := results.get(name):
            if not path.suffix or path.is_dir():
                named[name] = path / f"{recording.stem}{ending}"
            elif not is_only:
                named[name] = path.with_stem(f"{path.stem}-{recording.stem}")
    return Outputs(recording, is_written=log.keeps_beats, **results | named)


def _beats_file(log: Path) -> Path:
    return log.with_name(log.stem + ENDINGS["beats"])


def _is_fetched(outputs: Outputs) -> bool:
    return (sidecar_path(outputs.out) if outputs.is_written else outputs.out).exists()


def _copy(logs: Logs, number: int, folder: Path, extension: str, progress: Progress) -> Path:
    """A verified copy, under a name that nothing else has: another board's logs may be here."""
    for attempt in count(1):
        path = folder / f"log-{number:04d}{f'-{attempt}' * (attempt > 1)}{SUFFIX}"
        if path.is_file() and logs.is_copy(number, path):
            break
        taken = [path, sidecar_path(path), *recording_files(path.with_suffix(extension))]
        if not any(map(Path.exists, [*taken, _beats_file(path)])):
            folder.mkdir(parents=True, exist_ok=True)
            with progress(f"Fetching log {number}", logs.sizes[number]) as advance:
                logs.copy(number, path, advance)
            break
    return path


def fetch(
    board: "Board",
    folder: str | os.PathLike[str],
    extension: str = ".hea",
    erase: bool = False,
    progress: Progress = no_progress,
    started: datetime | None = None,
    **results: Any,
) -> Iterator[Fetched]:
    """Copy each log into `folder`, and write its recording beside it. Nothing is overwritten.

    With `erase`, a log leaves the board once its copy is verified and its recording is written.
    `results` are further Outputs, for each recording that is new. `started` is the time at which
    the longest new one began.
    """
    folder = Path(folder)
    check_writable(recording_files(folder / f"log{extension}"), force=True)
    logs = Logs(board)
    check_limits(results.get("slow_bpm", SLOW_BPM), results.get("fast_bpm", FAST_BPM))
    # A board that is left alone starts a new log, so all are copied before any is cleaned.
    copies = {number: _copy(logs, number, folder, extension, progress) for number in logs.sizes}
    opened: dict[int, tuple[BoardLog, Outputs]] = {}
    for number, copy in copies.items():
        try:
            log = BoardLog(copy)
            opened[number] = log, _outputs(log, extension, results, len(copies) == 1)
        except InputError as error:
            yield Fetched(number, copy, None, True, False, [str(error).removeprefix(f"{copy}: ")])
    fresh = [log for log, outputs in opened.values() if not _is_fetched(outputs)]
    longest = max(fresh, key=lambda log: log.length / log.settings.rate, default=None)
    for number, (log, outputs) in opened.items():
        copy, recording, new, notes, found = log.path, outputs.out, log in fresh, log.notes, {}
        if new:
            found = write_recording(log, outputs, progress, started if log is longest else None)
        elif any(results.get(name) for name in ENDINGS) or (started and not fresh):
            command = f"isoline clean {recording}{' --started TIME' * bool(started)}"
            notes.append(f"it was fetched before; `{command}` gives its results")
        if erase:
            logs.erase(number)
        seconds = log.length / log.settings.rate
        yield Fetched(
            number,
            copy,
            recording,
            new,
            erase,
            notes,
            seconds,
            len(log.markers),
            log.ending,
            found.get("summary"),
            found.get("waves"),
            tuple(getattr(outputs, name) for name in ENDINGS if new and results.get(name)),
        )
