"""Faults that show in the signal itself.

A symptom is a function of a few seconds of one lead. It returns what it saw and what to do about
it, as one line, or None.
"""

from collections.abc import Callable

from isoline.engine.piece import Cleaned
from isoline.engine.symptoms import hum, reference, rhythm
from isoline_firmware.settings import Settings

Symptom = Callable[[Cleaned, Settings], str | None]

SYMPTOMS: tuple[Symptom, ...] = (
    hum.railway_hum,
    rhythm.too_fast_for_a_heart,
    rhythm.no_heart,
    reference.heart_in_reference,
)
STRETCH_S = 8
_SHORTEST_S = 4  # at the end of a stream
_THOROUGH_S = 300  # after this, one stretch in _ONE_IN is enough to find what lasts
_ONE_IN = 8


class SymptomFinder:
    """Looks for each symptom in one lead's stream, until it has seen it once."""

    def __init__(self, fs: float, start: int) -> None:
        self._unseen = list(SYMPTOMS)
        self._origin, self._size = start, round(STRETCH_S * fs)
        self._index = 0  # of the stretch that is being gathered
        self._parts: list[Cleaned] = []

    def add(self, piece: Cleaned, is_last: bool) -> list[str]:
        """Return the warnings that are new."""
        warnings = []
        while (start := self._origin + self._index * self._size) < piece.stop:
            self._parts.append(piece.between(start, start + self._size))
            if start + self._size > piece.stop:
                break
            warnings += self._examine()
            self._index += 1 if (self._index + 1) * STRETCH_S < _THOROUGH_S else _ONE_IN
        if is_last and sum(map(len, self._parts)) >= _SHORTEST_S * piece.fs:
            warnings += self._examine()
        return warnings

    def _examine(self) -> list[str]:
        stretch, self._parts = Cleaned.join(self._parts), []
        assert stretch.settings
        found = {symptom: symptom(stretch, stretch.settings) for symptom in self._unseen}
        self._unseen = [symptom for symptom in self._unseen if not found[symptom]]
        return list(filter(None, found.values()))
