"""Transform-domain LMS on z, the orthonormal DCT-II of the last N reference samples.

    σ² = β·σ² + (1 − β)·z²,    w += (step / N)·e·z / max(ε + σ², step·z²)

Dividing by N makes a step mean what it does in NLMS, whatever the number of taps. The second
term of the max is not in the paper. It stops a step above 1 − β from diverging while σ² catches up
with a reference that has just begun.
"""

import numpy as np
from scipy.fft import dct
from scipy.signal import lfilter

from isoline.reference.chain import Floats
from isoline.reference.descent import descend, under_taps

DEFAULT_STEP = 0.002
MEMORY = 0.99  # β
FLOOR_MV2 = 0.001  # ε


def dct_lms(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    step = step or DEFAULT_STEP
    z = dct(under_taps(reference, taps), norm="ortho")
    power = lfilter([1 - MEMORY], [1, -MEMORY], z**2, axis=0)
    gain = step / taps * z / np.maximum(FLOOR_MV2 + power, step * z**2)
    return descend(primary, z, primary, z, gain)
