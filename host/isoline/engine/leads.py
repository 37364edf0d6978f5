"""Makes one stream of several leads, with one list of beats."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from isoline.engine.samples import Indices, last_known
from isoline.engine.stream import LATEST_BEAT_S, Cleaned

_SAME_BEAT_S = 0.09  # leads peak at different moments of one QRS complex
_REFRACTORY_S = 0.18
_VOTES = np.array([100, 50, 1])  # of a lead, by its Quality there


def _agreed_beats(leads: Sequence[Cleaned], fs: float) -> Indices:
    """Each beat that has half of the votes or more, at the median of its best leads' places."""
    found = np.unique(np.concatenate([lead.beats for lead in leads]))
    if not (len(found) and len(leads[0])):
        return found[:0]
    rows = (found - leads[0].start).clip(0, len(leads[0]) - 1)
    votes = np.array([_VOTES[lead.quality[rows]] for lead in leads])
    nearest = np.array([_nearest(lead.beats, found) for lead in leads])
    agree = np.abs(nearest - found) <= _SAME_BEAT_S * fs
    given = votes * agree
    shares, surest = given.sum(axis=0) / votes.sum(axis=0), given == given.max(axis=0)
    places = np.rint(np.nanmedian(np.where(surest, nearest, np.nan), axis=0)).astype(np.int64)
    beats = []
    while shares[best := np.argmax(shares)] >= 0.5:
        beats.append(places[best])
        shares[np.abs(places - places[best]) < _REFRACTORY_S * fs] = 0
    return np.sort(np.array(beats, np.int64))


def _nearest(beats: Indices, places: Indices) -> np.ndarray:
    candidates = np.append(beats, np.inf)
    return candidates[np.abs(candidates - places[:, None]).argmin(axis=1)]


def _merged(leads: Sequence[Cleaned], beats: Indices) -> Cleaned:
    rates = [lead.heart_rate for lead in leads if lead.heart_rate]
    return replace(
        leads[0],
        raw_mv=np.column_stack([lead.raw_mv for lead in leads]),
        clean_mv=np.column_stack([lead.clean_mv for lead in leads]),
        flags=np.bitwise_and.reduce([lead.flags for lead in leads]),
        quality=np.min([lead.quality for lead in leads], axis=0),
        beats=beats,
        heart_rate=float(np.median(rates)) if rates else None,
        mains_hz=last_known(lead.mains_hz for lead in leads),
        leads=tuple(leads),
    )


def combined(
    streams: Sequence[Iterable[Cleaned]], names: Sequence[str], fs: float
) -> Iterator[Cleaned]:
    """The streams must be cut alike. A piece is held back until all of its beats are in."""
    margin = round(LATEST_BEAT_S * fs)
    held: list[Cleaned] = []
    done = 0
    for parts in zip(*streams, strict=True):
        named = zip(names, parts, strict=True)
        warnings = tuple(f"{name}: {text}" for name, part in named for text in part.warnings)
        fresh = [replace(part, warnings=()) for part in parts]
        held = [Cleaned.join(pair) for pair in zip(held, fresh, strict=True)] if held else fresh
        ready = max(done, held[0].start, held[0].stop - margin)
        whole = _merged(held, _agreed_beats(held, fs))
        yield replace(whole.between(done, ready), warnings=warnings)
        held, done = [lead.between(ready - margin) for lead in held], ready
    yield _merged(held, _agreed_beats(held, fs)).between(done)
