"""How clean a signal is. Samples that are NaN are left out."""

import numpy as np

from isoline.engine.samples import Floats


def rms(signal: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(signal))))


def ratio_db(larger: Floats, smaller: Floats) -> float:
    """The first signal's power over the second's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(20 * np.log10(np.float64(rms(larger)) / rms(smaller)))


def snr_improvement_db(noise: Floats, output: Floats, truth: Floats) -> float:
    """The added noise's energy over that of the error left in the output."""
    return ratio_db(noise, output - truth)
