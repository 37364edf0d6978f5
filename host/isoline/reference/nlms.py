"""Normalised LMS: w += µ·e·x / (ψ + ‖x‖²)."""

from isoline.reference.chain import Floats
from isoline.reference.descent import descend, energy, under_taps

DEFAULT_STEP = 0.003
FLOOR_MV2 = 0.1  # ψ


def nlms(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    x = under_taps(reference, taps)
    return descend(primary, x, primary, x, (step or DEFAULT_STEP) * x / (FLOOR_MV2 + energy(x)))
