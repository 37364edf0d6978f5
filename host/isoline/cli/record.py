import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from isoline.cli._findings import beats_and_quality, hrv_line, result_options
from isoline.cli._sources import source_options
from isoline.cli._terminal import ending_signals, keyboard
from isoline.cli.console import note, print_json, warn
from isoline.cli.options import TIME, chain_options, force_option, json_option, typed_command
from isoline.errors import BoardError, InputError
from isoline.system.outputs import check_writable, fresh_folder, staged
from isoline_firmware.link.messages import MAX_ROWS

if TYPE_CHECKING:
    from isoline.analysis.tally import Tally
    from isoline.link.live import LiveStream, Update
    from isoline.recording import Recorder

_LSL_NAME = "Isoline"
_LOG_EVERY_S = 5  # where stderr is no terminal
_MARKER_KEYS = "mM \r\n"


def _until(asked: Event, live: "LiveStream") -> Iterator["Update"]:
    """The stream's updates. Once asked to end, it first reads what the board is holding."""
    last = None
    for update in live.updates():
        if last is not None and (len(update.raw) < MAX_ROWS or live.received >= last):
            live.stop()
        if last is None and asked.is_set():
            elapsed = datetime.now().astimezone() - live.started
            last = elapsed.total_seconds() * live.settings.rate
        yield update


class _Status:
    """Shows how the stream is going: on one line of a terminal, or every few seconds in a log."""

    def __init__(self, live: "LiveStream") -> None:
        from isoline.recording.monitor import Monitor

        self.monitor = Monitor(live.settings.rate)
        self._live = live
        self._terminal = bool(sys.stderr and sys.stderr.isatty())
        self._shown = ""
        self._of_source: list[str] = []  # a plain device's warnings, as first worded

    @property
    def warnings(self) -> list[str]:
        return [*self._of_source, *self.monitor.warnings]

    def add(self, update: "Update") -> None:
        monitor, known = self.monitor, len(self.monitor.warnings)
        advice = monitor.add(update, self._live.settings)
        fresh = getattr(self._live, "warnings", [])[len(self._of_source) :]
        self._of_source += fresh
        for warning in filter(None, [*fresh, advice, *monitor.warnings[known:]]):
            self.erase()
            warn(warning)
        for marker in update.markers:
            self.erase()
            note(f"{self._clock(marker.sample)}  {marker.text}")
        heart_rate = f"{monitor.heart_rate:3.0f}" if monitor.heart_rate else " --"
        line = f"{self._clock(self._live.received)}  {heart_rate} bpm  {monitor.state}"
        news = line if self._terminal else str(update.start // (_LOG_EVERY_S * monitor.fs))
        if news != self._shown:
            self.erase()
            note(line, newline=not self._terminal)
            self._shown = news

    def erase(self) -> None:
        if self._terminal:
            note("\r\x1b[K", newline=False)
            self._shown = ""

    def _clock(self, sample: int) -> str:
        seconds = int(sample / self.monitor.fs)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _summary(live: "LiveStream", recorder: "Recorder", tally: "Tally") -> dict[str, Any]:
    found = tally.findings()
    return {
        "files": recorder.files,
        "samples": recorder.samples,
        "seconds": recorder.samples / live.settings.rate,
        "rate": live.settings.rate,
        "measured_rate": getattr(live, "measured_rate", None),
        "beats": recorder.beats,
        **{name: found[name] for name in ("heart_rate_bpm", "usable_percent", "hrv")},
        "markers": [marker._asdict() for marker in recorder.markers],
        "lost": recorder.gaps.total,
        "gaps": recorder.gaps.spans,
        "lead_off": recorder.lead_off.total,
        "clipped": recorder.clipped.total,
        "busy_percent": live.busy if live.board.info.get("micropython") else None,
        "settings": live.settings.to_dict(),
    }


@click.command("record")
@source_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="A .hea file for WFDB, or a .csv or .edf file.  [default: out/record/live.hea]",
)
@click.option("--seconds", type=TIME, help="How long to record.  [default: until Ctrl-C]")
@chain_options
@result_options
@click.option("--lsl", is_flag=True, help="Also publish the stream on Lab Streaming Layer.")
@force_option
@json_option
def command(
    source: Callable[..., tuple[Any, "LiveStream"]],
    out: Path | None,
    seconds: float | None,
    chain: dict[str, Any],
    quality: Path | None,
    intervals: Path | None,
    report: Path | None,
    lsl: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Record the raw and clean signals from a board's front-end, or with --plain any device.

    M or the space bar sets a marker. With no board at hand, try
    `isoline record --port virtual --seconds 10`.
    """
    # Everything slow is imported first: once the stream runs, the board waits only two seconds.
    from isoline.analysis.tally import Tally
    from isoline.cleaning.results import RESULT_WRITERS, check_result_names
    from isoline.engine.advice import settings_warnings
    from isoline.engine.stream import Cleaned
    from isoline.formats.sidecar import sidecar_path, write_sidecar
    from isoline.recording import Recorder, recording_files

    out = out or fresh_folder("record", force) / "live.hea"
    files = recording_files(out)
    results = {
        name: path for name, path in [("quality", quality), ("intervals", intervals)] if path
    }
    check_result_names(quality, intervals, report)
    for path in filter(None, [report, *results.values(), *map(sidecar_path, results.values())]):
        if path.resolve() in [file.resolve() for file in files]:
            raise InputError(f"{path}: is one of the recording's files; name another")
        files.append(path)
    check_writable(files, force)
    if report:
        from isoline.report import ReportBuilder
    if lsl:
        from isoline.recording.lsl import Outlet

        outlet = Outlet(_LSL_NAME, fs=0)

    board, live = source(seconds=seconds, **chain)
    with ExitStack() as stack:
        for context in (board, live):
            stack.enter_context(context)
        asked, pressed = stack.enter_context(ending_signals()), stack.enter_context(keyboard())
        tally, status = Tally(live.settings.rate), _Status(live)
        sinks: list[Callable[[Cleaned], None]] = [tally.add]
        if lsl:
            outlet.fs, outlet.delay = live.settings.rate, live.delay
            sinks.append(stack.enter_context(outlet).push)
        if report:
            builder = ReportBuilder(out.stem, live.settings, typed_command())
            sinks.append(builder.add)
        recorder = stack.enter_context(Recorder(live, out, force))
        for warning in settings_warnings(live.settings):
            warn(warning)
        keys = "M sets a marker, and Ctrl-C" if pressed else "Ctrl-C"
        note(f"Recording at {live.settings.rate:.7g} Hz to {recorder.path}. {keys} ends it.")
        try:
            for update in _until(asked, live):
                for sink in sinks:
                    sink(update.cleaned)
                status.add(update)
                if pressed and live.is_open and set(pressed()) & set(_MARKER_KEYS):
                    live.mark(f"marker {len(live.markers) + 1}")
        except BoardError:
            status.erase()
            if recorder.samples:
                note(f"{recorder.path} holds the first {recorder.samples / tally.fs:.1f} s.")
            raise
        status.erase()

    if not recorder.samples:
        raise click.Abort
    for name, path in results.items():
        with staged(path.parent) as staging:
            RESULT_WRITERS[name](staging / path.name, tally)
            write_sidecar(staging / path.name, live.settings, started=recorder.started)
    if report:
        builder.write(report, markers=recorder.markers, warnings=status.warnings)
        note(f"Report: {report}")
    summary = _summary(live, recorder, tally) | {"warnings": status.warnings}
    if as_json:
        print_json(summary)
        return
    click.echo(
        f"{recorder.path}: {summary['seconds']:.1f} s, {recorder.samples:,} samples, "
        f"{beats_and_quality(summary)}; {summary['lost']:,} samples lost, "
        f"{summary['lead_off']:,} with a lead off, {summary['clipped']:,} clipped."
    )
    if intervals:
        click.echo(hrv_line(summary))
