"""What happened at a moment of a record: a marker, or a change of the chain."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from isoline.engine.markers import Marker
from isoline.engine.stream import Changes
from isoline_firmware.settings import Settings

NoteKind = Literal["marker", "change"]


class Note(NamedTuple):
    time: float  # seconds
    text: str
    kind: NoteKind = "marker"


def difference(before: Settings, after: Settings) -> str:
    """The options that turn one chain into the other."""
    old = before.options()
    changed = (
        f"--{name.replace('_', '-')} {'its own' if value is None else value}"
        for name, value in after.options().items()
        if value != old[name]
    )
    return " ".join(changed) or "filters restarted"


def notes_of(
    settings: Settings, changes: Changes, markers: Iterable[Marker], fs: float
) -> list[Note]:
    """In order of time. `fs` is the rate at which their samples are counted."""
    notes = [Note(marker.sample / fs, marker.text) for marker in markers]
    for sample, changed in changes:
        notes.append(Note(sample / fs, difference(settings, changed), "change"))
        settings = changed
    return sorted(notes, key=lambda note: note.time)
