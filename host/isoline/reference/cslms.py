"""Constrained-stability LMS: w += µ·δe·δx / (p + ‖δx‖²), where δ is the change since n − 1.

Both errors in δe are taken with the current weights.
"""

import numpy as np

from isoline.reference.chain import Floats
from isoline.reference.descent import descend, energy, under_taps

DEFAULT_STEP = 0.05
FLOOR_MV2 = 0.02  # p


def cslms(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    x = under_taps(reference, taps)
    delta_d, delta_x = np.diff(primary, prepend=0), np.diff(x, axis=0, prepend=x[:1])
    gain = (step or DEFAULT_STEP) * delta_x / (FLOOR_MV2 + energy(delta_x))
    return descend(primary, x, delta_d, delta_x, gain)
