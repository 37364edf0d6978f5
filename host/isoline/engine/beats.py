"""The table of beats: a NumPy record for each beat, in order of time."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isoline_firmware.block import BEAT_AGE, REPORTED_FIELDS

BEAT = np.dtype([("sample", np.int64), ("kind", "U1")])
USUAL, EARLY, VENTRICULAR, UNKNOWN = KINDS = ("N", "S", "V", "Q")

Beats = NDArray[np.void]

_NO_BEATS = np.empty(0, BEAT)


def beat_table(samples: ArrayLike = (), kinds: ArrayLike = USUAL) -> Beats:
    table = np.zeros(np.size(samples), BEAT)
    table["sample"], table["kind"] = samples, kinds
    return table


def reported(rows: NDArray[np.integer], events: NDArray[np.integer]) -> Beats:
    """From the stream's `rows` on which a chain found beats, and a line of its ring for each."""
    table = beat_table(rows - events[:, BEAT_AGE])
    for index, name in enumerate(REPORTED_FIELDS, BEAT_AGE + 1):
        values = events[:, index].astype(np.int32)
        table[name] = values.view("U1") if BEAT[name].kind == "U" else values
    return table


def joined(tables: Iterable[Beats]) -> Beats:
    return np.concatenate([_NO_BEATS, *tables], dtype=BEAT)


def moved(table: Beats, samples: ArrayLike) -> Beats:
    """The same beats, at other samples."""
    table = table.copy()
    table["sample"] = samples
    return table


def within(table: Beats, start: float, stop: float) -> Beats:
    return table[(table["sample"] >= start) & (table["sample"] < stop)]
