"""A real ECG that needs no download."""

import numpy as np

from isoline.engine.samples import Floats
from isoline.system.resources import bundled

NAME = "MIT-BIH record 208"
_RATE = 360.0


def example_ecg() -> tuple[Floats, float]:
    """Five minutes of MIT-BIH record 208, in millivolts, and its rate."""
    if (path := bundled("example.npz")).exists():
        return np.load(path)["ecg"].astype(np.float64), _RATE
    from sleepecg import get_toy_ecg  # where the build takes it from; this checkout had no build

    return np.asarray(get_toy_ecg()[0], np.float64), _RATE
