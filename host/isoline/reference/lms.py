"""Widrow's least-mean-squares canceller: w ← w + μ·e·x."""

from isoline.reference.chain import Floats
from isoline.reference.descent import descend, under_taps

DEFAULT_STEP = 0.02


def lms(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    x = under_taps(reference, taps)
    return descend(primary, x, primary, x, (step or DEFAULT_STEP) * x)
