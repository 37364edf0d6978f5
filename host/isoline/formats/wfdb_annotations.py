"""The markers in a WFDB record's annotation files."""

import os
import re
import time
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
from wfdb.io.annotation import ann_labels, proc_ann_bytes

from isoline.formats.source import text_of

_EVENTS = {each.label_store: each.description for each in ann_labels if each.symbol in '"+~sT[]'}
_STANDARD = {label.label_store for label in ann_labels}
_OTHER_FILES = re.compile(r"hea|dat|mat|[eb]df|rec|wav|npy|csv|tsv|txt|json|html|xws|png|pdf|zip")
_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(?:\.\d+)?)")
_LARGEST = 1 << 24  # bytes
_END = b"\0\0"
_SETTLED_S = 2  # the coarsest clock of a file system


def annotation_files(header: Path) -> list[Path]:
    """An annotator may have any name, so its file is known by the mark at its end."""
    folder = header.absolute().parent
    changed = folder.stat().st_mtime
    listing = _extensions if time.time() - changed > _SETTLED_S else _extensions.__wrapped__
    paths = [header.with_suffix(f".{end}") for end in listing(folder, changed).get(header.stem, ())]
    paths = [path for path in paths if os.access(path, os.R_OK) and path.is_file()]
    paths = [path for path in paths if path.stat().st_size < _LARGEST]
    return [path for path in paths if path.read_bytes().endswith(_END)]


@lru_cache(1)
def _extensions(folder: Path, _changed: float) -> dict[str, list[str]]:
    """By record. It is kept, or a batch would list its folder once for every record."""
    found = defaultdict(list)
    for name in sorted(os.listdir(folder)):
        record, _, extension = name.rpartition(".")
        if extension.isalnum() and not _OTHER_FILES.fullmatch(extension.lower()):
            found[record].append(extension)
    return found


def events_in(path: Path, frame_rate: float) -> list[tuple[float, str]]:
    """The seconds and text of each annotation that is no beat or wave. ValueError if damaged."""
    # wfdb.rdann never returns from a file that starts with a "## " note which it does not know.
    pairs = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, 2)
    try:
        ticks, codes, *_, notes = proc_ann_bytes(pairs, None)
    except Exception as error:  # its class is private, and differs between wfdb's releases
        raise ValueError("it is cut short") from error
    events = []
    for tick, code, note in zip(ticks, codes, notes, strict=True):
        if tick == 0 and (stated := _RESOLUTION.match(note)):
            frame_rate = float(stated[1]) or frame_rate
        elif (code in _EVENTS or code not in _STANDARD) and not note.startswith("## "):
            text = text_of(note.encode("latin-1")).strip("\0 ")
            events.append((int(tick) / frame_rate, text or _EVENTS.get(code, f"Code {code}")))
    return events
