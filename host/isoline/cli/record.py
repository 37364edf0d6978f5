import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isoline.cli.console import note, print_json, warn
from isoline.cli.live_options import live_options
from isoline.cli.options import chain_options, force_option, json_option
from isoline.errors import BoardError, InputError
from isoline.system.outputs import check_writable, fresh_folder

if TYPE_CHECKING:
    from isoline.engine.stream import Cleaned
    from isoline.link.live import LiveStream
    from isoline.recording import Recorder

_LSL_NAME = "Isoline"
_LOG_EVERY_S = 5  # where stderr is no terminal
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def _stopped_by_signals(live: "LiveStream") -> Iterator[None]:
    """The first Ctrl-C ends the stream in good order; a second one interrupts."""

    def stop(*_: object) -> None:
        live.stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    # Under nohup, a hang-up is meant to be ignored.
    wanted = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _follow(live: "LiveStream", sinks: list[Callable[["Cleaned"], None]]) -> None:
    """Read the stream to its end, and show how it is going."""
    from isoline.recording.monitor import Monitor

    monitor = Monitor(live.settings.rate)
    terminal = sys.stderr.isatty()
    erase = "\r\x1b[K" if terminal else ""
    shown = ""
    try:
        for update in live.updates():
            for sink in sinks:
                sink(update.cleaned)
            if advice := monitor.add(update):
                click.echo(erase, nl=False, err=True)
                warn(advice)
            seconds = int(live.received / live.settings.rate)
            heart_rate = f"{monitor.heart_rate:3.0f}" if monitor.heart_rate else " --"
            clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            line = f"{clock}  {heart_rate} bpm  {monitor.state}"
            news = line if terminal else str(seconds // _LOG_EVERY_S)
            if news != shown:
                click.echo(erase + line, nl=not terminal, err=True)
                shown = news
    finally:
        click.echo(erase, nl=False, err=True)


def _summary(live: "LiveStream", recorder: "Recorder") -> dict[str, Any]:
    return {
        "files": recorder.files,
        "samples": recorder.samples,
        "seconds": recorder.samples / live.settings.rate,
        "rate": live.settings.rate,
        "beats": recorder.beats,
        "lost": recorder.gaps.total,
        "gaps": recorder.gaps.spans,
        "lead_off": recorder.lead_off.total,
        "clipped": recorder.clipped.total,
        "busy_percent": live.busy if live.board.info["micropython"] else None,
        "settings": live.settings.to_dict(),
    }


@click.command("record")
@live_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="A .hea file for WFDB, or a .csv or .edf file.  [default: out/record/live.hea]",
)
@click.option("--seconds", type=float, help="How long to record.  [default: until Ctrl-C]")
@chain_options
@click.option("--report", type=click.Path(path_type=Path), help="Also write an HTML report here.")
@click.option("--lsl", is_flag=True, help="Also publish the stream on Lab Streaming Layer.")
@force_option
@json_option
def command(
    port: str,
    rate: float | None,
    reference: bool,
    out: Path | None,
    seconds: float | None,
    chain: dict[str, Any],
    report: Path | None,
    lsl: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Record the raw and clean signals from a board's front-end.

    With no board at hand, try `isoline record --port virtual --seconds 10`.
    """
    # Everything slow is imported first: once the stream runs, the board waits only two seconds.
    from isoline.engine.advice import settings_warnings
    from isoline.link.board import Board
    from isoline.recording import Recorder, recording_files

    out = out or fresh_folder("record", force) / "live.hea"
    files = recording_files(out)
    if report and report.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{report}: is one of the recording's files; name another for --report")
    check_writable([*files, *([report] if report else [])], force)
    if report:
        from isoline.report import ReportBuilder
    if lsl:
        from isoline.recording.lsl import Outlet

        outlet = Outlet(_LSL_NAME, fs=0)

    board = Board(port)
    live = board.live(rate, reference=reference, seconds=seconds, **chain)
    sinks: list[Callable[[Cleaned], None]] = []
    with ExitStack() as stack:
        for context in (board, live, _stopped_by_signals(live)):
            stack.enter_context(context)
        if lsl:
            outlet.fs, outlet.delay = live.settings.rate, live.delay
            sinks.append(stack.enter_context(outlet).push)
        if report:
            builder = ReportBuilder(out.stem, live.settings, sys.argv[1:])
            sinks.append(builder.add)
        recorder = stack.enter_context(Recorder(live, out, force))
        for warning in settings_warnings(live.settings):
            warn(warning)
        note(f"Recording at {live.settings.rate:.7g} Hz to {recorder.path}. Ctrl-C ends it.")
        try:
            _follow(live, sinks)
        except BoardError:
            if recorder.samples:
                saved_s = recorder.samples / live.settings.rate
                note(f"{recorder.path} holds the first {saved_s:.1f} s.")
            raise

    if not recorder.samples:
        raise click.Abort
    summary = _summary(live, recorder)
    if report:
        builder.write(report)
        note(f"Report: {report}")
    if as_json:
        print_json(summary)
    else:
        click.echo(
            f"{recorder.path}: {summary['seconds']:.1f} s, {recorder.samples:,} samples, "
            f"{recorder.beats:,} beats; {summary['lost']:,} samples lost, "
            f"{summary['lead_off']:,} with a lead off, {summary['clipped']:,} clipped."
        )
