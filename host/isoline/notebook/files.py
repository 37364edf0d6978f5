"""Saves what `isoline.clean` returned."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any

from isoline.api import tallied
from isoline.cleaning.results import Outputs
from isoline.cleaning.saver import Saver
from isoline.engine.piece import Cleaned
from isoline.errors import InputError
from isoline.formats.writer import Description
from isoline.keywords import names_keywords
from isoline.system.outputs import check_writable
from isoline_firmware.events import FAST_BPM, SLOW_BPM
from isoline_firmware.settings import Settings

_Path = str | os.PathLike[str]


def _settings(cleaned: Cleaned) -> Settings:
    if not (isinstance(cleaned, Cleaned) and len(cleaned) and cleaned.settings):
        raise InputError(
            "there is nothing to save: pass what isoline.clean returns, or a part of it"
        )
    return cleaned.settings


@names_keywords
def save(
    cleaned: Cleaned,
    path: _Path,
    *,
    force: bool = False,
    slow_bpm: int = SLOW_BPM,
    fast_bpm: int = FAST_BPM,
    **results: _Path | None,
) -> list[Path]:
    """Write the files that `isoline clean --out path` would, all or none, and list them.

    `results` name any of its other outputs: beats, quality, intervals, events and report.
    """
    settings, names = _settings(cleaned), [lead.name for lead in cleaned.leads]
    paths: dict[str, Any] = {name: Path(each) for name, each in results.items() if each}
    outputs = Outputs(Path(path), force=force, slow_bpm=slow_bpm, fast_bpm=fast_bpm, **paths)
    outputs.check()
    about = Description(
        cleaned.fs,
        settings,
        cleaned.name,
        cleaned.started and cleaned.started + timedelta(seconds=cleaned.start / cleaned.fs),
        leads=names,
        first=cleaned.start,
        has_markers=bool(cleaned.markers),
    )
    return list(map(Path, Saver(outputs, about, {}).save(cleaned.blocks())["files"]))


@names_keywords
def write_report(
    cleaned: Cleaned,
    path: _Path,
    *,
    title: str = "",
    force: bool = False,
    slow_bpm: int = SLOW_BPM,
    fast_bpm: int = FAST_BPM,
) -> None:
    """Write the report that `isoline clean --report path` would."""
    from isoline.report.builder import ReportBuilder

    check_writable([Path(path)], force)
    settings, tally = _settings(cleaned), tallied(cleaned, slow_bpm=slow_bpm, fast_bpm=fast_bpm)
    report = ReportBuilder(title or Path(path).stem, settings, (), tally)
    for piece in cleaned.blocks():
        report.add(piece)
    report.write(Path(path))
