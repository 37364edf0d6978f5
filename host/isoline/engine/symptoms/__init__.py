"""Faults that show in the signal itself. engine/watch.py looks for each.

A symptom is a function of a few seconds of one lead. It returns what it saw and what to do about
it, as one line, or None.
"""

from collections.abc import Callable

from isoline.engine.stream import Cleaned
from isoline.engine.symptoms import hum, reference, rhythm
from isoline_firmware.settings import Settings

Symptom = Callable[[Cleaned, Settings], str | None]

SYMPTOMS: tuple[Symptom, ...] = (
    hum.railway_hum,
    rhythm.too_fast_for_a_heart,
    rhythm.noise_with_no_heart,
    reference.heart_in_reference,
)
