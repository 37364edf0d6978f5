"""What `play` and `demo` share: run a trial, save it and give the verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from isoline.analysis.checks import Check
from isoline.cli.console import note, plain, print_columns, print_json, progress_bar, warn
from isoline.errors import BoardError, InputError, IsolineError
from isoline.link.board import Board
from isoline.play.files import FILES, PICTURE, SIGNALS, save_playback
from isoline.play.playback import NoisyRecord, Playback, play
from isoline.report.paths import check_report_path
from isoline.system.outputs import check_writable
from isoline.system.resources import manual
from isoline_firmware.block import CLIPPED

_MARKS = {True: ("PASS", "green"), False: ("FAIL", "red"), None: ("    ", None)}


@dataclass(frozen=True)
class Destination:
    folder: Path
    report: Path | None
    as_json: bool

    def check(self, force: bool, inputs: list[Path]) -> None:
        paths = [self.folder / name for name in FILES] + ([self.report] if self.report else [])
        taken = {path.resolve() for path in inputs}
        for path in paths:
            if path.resolve() in taken:
                raise InputError(f"{path}: is the input, or another output; choose another name")
            taken.add(path.resolve())
        if self.report:
            check_report_path(self.report)
        check_writable(paths, force)


def _summary(board: Board, playback: Playback) -> dict[str, Any]:
    cleaned = playback.cleaned
    return {
        "samples": len(cleaned),
        "mismatches": playback.mismatches.count,
        "first_mismatch": playback.mismatches.first,
        "float_model_agrees": playback.model_agrees,
        "reference_rms_uv": playback.reference_rms_uv,
        "snr_improvement_db": playback.snr_improvement_db,
        "reference_snr_improvement_db": playback.reference_snr_improvement_db,
        "clipped": int((cleaned.flags & CLIPPED != 0).sum()),
        "beats": len(cleaned.beats),
        "detector": playback.trial.settings.detector,
        "mains_hz": cleaned.mains_hz,
        "warnings": cleaned.warnings,
        "complete": playback.lost is None,
        "resent": board.connection.resent,
        "board": board.info,
    }


def _print_checks(checks: list[Check]) -> None:
    marks = {passed: click.style(mark, fg=colour) for passed, (mark, colour) in _MARKS.items()}
    print_columns((marks[check.passed], check.name, check.detail) for check in checks)


def _write_report(path: Path, title: str, playback: Playback, command: list[str]) -> None:
    from isoline.report import ReportBuilder

    report = ReportBuilder(title, playback.trial.settings, command)
    report.add(playback.cleaned)
    report.write(path, playback.checks)


def run_trial(
    name: str,
    trial: NoisyRecord,
    port: str,
    to: Destination,
    command: list[str],
    strict: bool = False,
    give_json: Callable[[dict[str, Any]], None] = print_json,
) -> None:
    with Board(port) as board:
        seconds = len(trial.record) / trial.settings.rate
        note(f"Playing {seconds:g} s of {name} to the board `{port}`")
        with progress_bar("Playing", len(trial.record)) as advance:
            playback = play(board, trial, advance)

    summary = _summary(board, playback)
    title = f"{name} on {board.info['machine']}"
    save_playback(to.folder, title, playback, {"command": command, "result": plain(summary)})
    if to.report:
        _write_report(to.report, title, playback, command)

    for warning in playback.cleaned.warnings:
        warn(warning)
    if summary["clipped"]:
        warn(f"{summary['clipped']:,} samples saturated: offsets reach ±300 mV and swings ±32 mV")
    if to.as_json:
        give_json(summary)
    else:
        _print_checks(playback.checks)
    note(f"Signals: {to.folder / SIGNALS}\nPicture: {to.folder / PICTURE}")
    if to.report:
        note(f"Report:  {to.report}")
    if playback.lost:
        raise playback.lost
    if playback.mismatches.count:
        raise BoardError(
            f"{port}: differs from the twin, first {playback.mismatches.first}; "
            "run `isoline flash` again"
        )
    if not playback.model_agrees:
        verdict = (
            "disagrees with the board" if playback.model_agrees is False else "was not compared"
        )
        doubt = (
            f"the float model {verdict}, so a kernel's formula may be wrong; see {manual('play')}"
        )
        if strict:
            raise IsolineError(doubt)
        warn(doubt)
