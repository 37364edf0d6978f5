"""The files of `--beats`, `--quality` and `--intervals`."""

from collections.abc import Callable
from pathlib import Path

from isoline.analysis.tally import Tally
from isoline.errors import InputError
from isoline.formats.write_csv import csv_rows, write_beats
from isoline.report.paths import check_report_path


def check_result_names(quality: Path | None, intervals: Path | None, report: Path | None) -> None:
    if report:
        check_report_path(report)
    if quality and quality.suffix.lower() != ".csv":
        raise InputError(f"{quality}: --quality writes CSV; end the name in .csv")
    if intervals and intervals.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{intervals}: --intervals writes .csv, or .txt for Kubios; name one")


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
        path.write_bytes(b"time_s,rr_ms,valid\n" + rows)


RESULT_WRITERS: dict[str, Callable[[Path, Tally], None]] = {
    "beats": lambda path, tally: write_beats(path, tally.beats, tally.fs),
    "quality": _write_quality,
    "intervals": _write_intervals,
}
