"""The files that a user can ask for beside a stream's signals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from isoline.analysis.summary import clock_text
from isoline.analysis.tally import Tally
from isoline.errors import InputError
from isoline.formats.sidecar import sidecar_path
from isoline.formats.write_csv import BEATS_HEADER, beat_rows, csv_rows
from isoline.formats.writer import NoWriter, Writer
from isoline.formats.writers import writer_for
from isoline.report.paths import check_report_path
from isoline.system.outputs import check_writable
from isoline_firmware.events import FAST_BPM, SLOW_BPM, check_limits


def _write_beats(path: Path, tally: Tally) -> None:
    path.write_bytes(BEATS_HEADER + beat_rows(tally.beat_table, tally.fs))


def _write_quality(path: Path, tally: Tally) -> None:
    fs, stretches = tally.fs, tally.quality.stretches
    rows = (f"{start / fs:.6f},{stop / fs:.6f},{quality}\n" for start, stop, quality in stretches)
    path.write_bytes(("start_s,end_s,quality\n" + "".join(rows)).encode())


def _write_intervals(path: Path, tally: Tally) -> None:
    """A .txt file has the valid intervals alone, one to a line and with no header."""
    found = tally.intervals()
    if path.suffix.lower() == ".txt":
        path.write_bytes(csv_rows([(found.rr_ms[found.valid], 2)]))
    else:
        rows = csv_rows([(found.time_s, 5), (found.rr_ms, 2), (found.valid.astype(float), 0)])
        lines = (
            b"%s,%s\n" % row for row in zip(rows.split(), found.reason.astype("S"), strict=True)
        )
        path.write_bytes(b"time_s,rr_ms,valid,reason\n" + b"".join(lines))


def _write_events(path: Path, tally: Tally) -> None:
    """With a last column for the clock, if the stream's start is known."""
    rows = [["start_s", "end_s", "event", "detail", "clock"]]
    for each in tally.events():
        clock = clock_text(tally.started, each.start_s) or ""
        rows.append([f"{each.start_s:.3f}", f"{each.end_s:.3f}", each.event, each.detail, clock])
    lines = (",".join(row if tally.started else row[:-1]) + "\n" for row in rows)
    path.write_bytes("".join(lines).encode())


RESULT_WRITERS: dict[str, Callable[[Path, Tally], None]] = {
    "beats": _write_beats,
    "quality": _write_quality,
    "intervals": _write_intervals,
    "events": _write_events,
}
# What follows an input's name, in a folder of each kind of output.
ENDINGS = {name: f"-{name}.csv" for name in RESULT_WRITERS} | {"report": ".html"}


@dataclass(frozen=True)
class Outputs:
    """The names to save a stream under. `out` takes its signals; `command` is for the report.

    `slow_bpm` and `fast_bpm` are the limits of those two events. If `out` `is_written` already,
    as a board's log is, only its JSON file is added.
    """

    out: Path
    beats: Path | None = None
    quality: Path | None = None
    intervals: Path | None = None
    report: Path | None = None
    force: bool = False
    command: Sequence[str] = ()
    events: Path | None = None
    slow_bpm: int = SLOW_BPM
    fast_bpm: int = FAST_BPM
    is_written: bool = False

    @property
    def writer(self) -> type[Writer]:
        return NoWriter if self.is_written else writer_for(self.out)

    def results(self) -> dict[str, Path]:
        return {name: path for name in RESULT_WRITERS if (path := getattr(self, name))}

    def files(self, live: bool = False, markers: bool = True) -> list[Path]:
        """`live` is for a recording from a board, whose layout has more files."""
        writer = self.writer
        paths = [*writer.files(self.out, live), sidecar_path(self.out)]
        for path in self.results().values():
            paths += [path, sidecar_path(path)]
        paths += [self.report] if self.report else []
        return paths + (writer.marker_files(self.out) if markers else [])

    def check(self, live: bool = False) -> None:
        """Refuse what cannot be written, before any work is done."""
        seen: set[Path] = set()
        for path in self.files(live):
            if path.resolve() in seen:
                raise InputError(f"{path}: the outputs' names overlap; give each its own")
            seen.add(path.resolve())
        check_writable(self.files(live), self.force)
        if self.report:
            check_report_path(self.report)
        check_limits(self.slow_bpm, self.fast_bpm)
        for name in ("quality", "events"):
            if (path := getattr(self, name)) and path.suffix.lower() != ".csv":
                raise InputError(f"{path}: --{name} writes CSV; end the name in .csv")
        if self.intervals and self.intervals.suffix.lower() not in (".csv", ".txt"):
            raise InputError(
                f"{self.intervals}: --intervals writes .csv, or .txt for Kubios; name one"
            )
