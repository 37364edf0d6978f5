"""How far a canceller's mean squared error lies from the least that it should reach."""

from dataclasses import dataclass

import numpy as np

from isoline.engine.samples import Floats


@dataclass(frozen=True)
class SquaredError:
    """Powers in mV². A canceller's error is its output, so the least MSE is the truth's power.

    That assumes a reference unrelated to the truth. The excess is negative when a canceller has
    removed part of the truth as well.
    """

    minimum_mse: float
    mse: float
    excess_mse: float
    misadjustment: float


def squared_error(output: Floats, truth: Floats) -> SquaredError:
    minimum, mse = float(np.mean(np.square(truth))), float(np.mean(np.square(output)))
    excess = mse - minimum
    return SquaredError(minimum, mse, excess, excess / minimum if minimum else np.nan)
