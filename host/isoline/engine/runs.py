"""Unbroken stretches of true values."""

import numpy as np
from numpy.typing import NDArray

from isoline.engine.samples import Indices


def runs(mask: NDArray[np.bool_]) -> Indices:
    """A row of start and stop for each stretch."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def longest_run(mask: NDArray[np.bool_]) -> slice:
    found = runs(mask)
    return slice(*found[np.argmax(np.diff(found))]) if len(found) else slice(0, 0)
