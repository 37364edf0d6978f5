import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from isoline.cli._findings import beats_and_quality, hrv_line, print_what_happened, result_options
from isoline.cli._sources import source_options
from isoline.cli._terminal import ending_signals, keyboard
from isoline.cli.console import note, print_json, warn
from isoline.cli.options import TIME, chain_options, force_option, json_option, typed_command
from isoline.errors import BoardError
from isoline.system.outputs import fresh_folder
from isoline_firmware.link.messages import MAX_ROWS

if TYPE_CHECKING:
    from isoline.engine.live import LiveStream, Update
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
            # The board's clock may be ahead of this one, so it is allowed a margin.
            due = max(live.received, elapsed.total_seconds() * live.settings.rate)
            last = due + 2 * live.buffer
        yield update


class _Status:
    """Shows how the stream is going: on one line of a terminal, or every few seconds in a log."""

    def __init__(self, live: "LiveStream") -> None:
        from isoline.engine.condition import Monitor

        self._monitor, self._fs = Monitor(), live.settings.rate
        self._live = live
        self._terminal = bool(sys.stderr and sys.stderr.isatty())
        self._shown = ""

    def add(self, update: "Update") -> None:
        piece = update.cleaned
        # The last piece has nothing ahead of it, and is flagged as settling for that alone.
        advice = self._monitor.add(piece) if piece.ahead else None
        for warning in filter(None, [*piece.warnings, advice]):
            self.erase()
            warn(warning)
        for marker in update.markers:
            self.erase()
            note(f"{self._clock(marker.sample)}  {marker.text}")
        heart_rate = f"{piece.heart_rate:3.0f}" if piece.heart_rate else " --"
        line = f"{self._clock(self._live.received)}  {heart_rate} bpm  {self._monitor.state}"
        key = line if self._terminal else str(update.start // (_LOG_EVERY_S * self._fs))
        if key != self._shown:
            self.erase()
            note(line, newline=not self._terminal)
            self._shown = key

    def erase(self) -> None:
        if self._terminal:
            note("\r\x1b[K", newline=False)
            self._shown = ""

    def _clock(self, sample: int) -> str:
        seconds = int(sample / self._fs)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _summary(live: "LiveStream", recorder: "Recorder") -> dict[str, Any]:
    found, runs = recorder.saver.findings(), recorder.saver.tally.runs
    return found | {
        "rate": live.settings.rate,
        "measured_rate": live.measured_rate,
        "lost": runs["gaps"].total,
        "gaps": runs["gaps"].spans,
        "lead_off": runs["lead_off"].total,
        "clipped": runs["clipped"].total,
        "busy_percent": live.busy,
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
    lsl: bool,
    force: bool,
    as_json: bool,
    **results: Any,
) -> None:
    """Record the raw and clean signals from a board's front-end, or with --plain any device.

    M or the space bar sets a marker. With no board at hand, try
    `isoline record --port virtual --seconds 10`.
    """
    # Everything slow is imported first: once the stream runs, the board waits only two seconds.
    from isoline.recording.recorder import Recorder, recording_outputs

    out = out or fresh_folder("record", force) / "live.hea"
    recording_outputs(out, force=force, **results).check(live=True)
    if results["report"]:
        import isoline.report.builder  # noqa: F401
    if lsl:
        from isoline.recording.lsl import Outlet

        outlet = Outlet(_LSL_NAME, fs=0)

    board, live = source(seconds=seconds, **chain)
    with ExitStack() as stack:
        for context in (board, live):
            stack.enter_context(context)
        asked, pressed = stack.enter_context(ending_signals()), stack.enter_context(keyboard())
        status = _Status(live)
        if lsl:
            outlet.fs = live.settings.rate
            stack.enter_context(outlet)
            live.listeners.append(lambda update: outlet.push(update.cleaned))
        recorder = Recorder(live, out, force, command=typed_command(), **results)
        stack.enter_context(recorder)
        keys = "M sets a marker, and Ctrl-C" if pressed else "Ctrl-C"
        note(f"Recording at {live.settings.rate:.7g} Hz to {recorder.path}. {keys} ends it.")
        try:
            for update in _until(asked, live):
                status.add(update)
                if pressed and live.is_open and set(pressed()) & set(_MARKER_KEYS):
                    live.mark(f"marker {len(live.markers) + 1}")
        except BoardError:
            status.erase()
            if recorder.samples:
                seconds = recorder.samples / live.settings.rate
                note(f"{recorder.path} holds the first {seconds:.1f} s.")
            raise
        status.erase()

    if not recorder.samples:
        raise click.Abort
    if results["report"]:
        note(f"Report: {results['report']}")
    summary = _summary(live, recorder)
    if as_json:
        print_json(summary)
        return
    click.echo(
        f"{recorder.path}: {summary['seconds']:.1f} s, {recorder.samples:,} samples, "
        f"{beats_and_quality(summary)}; {summary['lost']:,} samples lost, "
        f"{summary['lead_off']:,} with a lead off, {summary['clipped']:,} clipped."
    )
    print_what_happened(summary)
    if results["intervals"]:
        click.echo(hrv_line(summary))
