"""A real ECG that needs no download."""

import numpy as np

from isoline.engine.samples import Floats

NAME = "MIT-BIH record 208"


def example_ecg() -> tuple[Floats, float]:
    """Five minutes of MIT-BIH record 208, in millivolts, and its rate. SleepECG's wheel has it."""
    from sleepecg import get_toy_ecg

    signal, fs = get_toy_ecg()
    return np.asarray(signal, np.float64), float(fs)
