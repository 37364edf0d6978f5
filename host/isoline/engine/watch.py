"""Looks for each symptom in a stream, and warns of it once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from isoline.engine import symptoms
from isoline.engine.stream import Changes, Cleaned
from isoline_firmware.settings import Settings

STRETCH_S = 8
_SHORTEST_S = 4  # at the end of a stream
_THOROUGH_S = 300  # after this, one stretch in _ONE_IN is enough to find what lasts
_ONE_IN = 8


class Watch:
    """Give `add` each piece of one lead in order. `warnings` has all so far."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._unseen = list(symptoms.SYMPTOMS)
        self._held: list[Cleaned] = []
        self._count = 0  # of stretches

    def add(self, cleaned: Cleaned, settings: Settings, last: bool = False) -> list[str]:
        """Return the warnings that are new. `last` says that the stream ends here."""
        known, size = len(self.warnings), round(STRETCH_S * settings.rate)
        self._held.append(cleaned)
        if last or cleaned.stop - self._held[0].start >= size:
            held = Cleaned.join(self._held)
            whole = held.stop - len(held) % size
            for start in range(held.start, whole, size):
                self._count += 1
                if self._count * STRETCH_S <= _THOROUGH_S or self._count % _ONE_IN == 0:
                    self._examine(held.between(start, start + size), settings)
            self._held = [held.between(whole)]
            if last and len(self._held[0]) >= _SHORTEST_S * settings.rate:
                self._examine(self._held[0], settings)
        return self.warnings[known:]

    def _examine(self, stretch: Cleaned, settings: Settings) -> None:
        for symptom in list(self._unseen):
            if warning := symptom(stretch, settings):
                self._unseen.remove(symptom)
                self.warnings.append(warning)


def watched(
    pieces: Iterable[Cleaned], settings: Settings, changes: Changes, length: int
) -> Iterator[Cleaned]:
    """The pieces of a stream of `length` samples, each with the warnings that it brought."""
    watch = Watch()
    for piece in pieces:
        current = [settings, *(each for at, each in changes if at <= piece.start)][-1]
        yield replace(piece, warnings=tuple(watch.add(piece, current, piece.stop >= length)))
