"""What is on the emulated Pico's ADC pins."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isoline.emulation import patient
from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.signals.scenes import DEFAULT_SCENE

_MAX_CHANNELS = 4


@dataclass(frozen=True)
class Voltages:
    volts: Floats  # a row per instant; a column per pin, from GP26 on
    rate: float  # rows a second

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the file that js/adc.mjs reads, and return its description."""
        path = folder / "adc.f32"
        self.volts.astype(np.float32).tofile(path)
        return {"path": str(path), "rate": self.rate, "channels": self.volts.shape[1]}


def patient_voltages(scene: str = DEFAULT_SCENE) -> Voltages:
    return Voltages(patient.pin_volts(scene), patient.RATE)


def read_voltages(path: Path) -> Voltages:
    """A CSV file with a header: evenly spaced seconds, then a column of volts per pin."""
    remedy = f"write a header, then rows of time_s and 1 to {_MAX_CHANNELS} voltages"
    try:
        with warnings.catch_warnings(action="ignore"):  # of an empty file, refused below
            table = np.loadtxt(
                path, delimiter=",", skiprows=1, ndmin=2, encoding="latin-1", quotechar='"'
            )
    except ValueError as error:
        raise InputError(f"{path}: {str(error).partition(';')[0].rstrip('.')}; {remedy}") from error
    if len(table) < 2 or not 1 < table.shape[1] <= 1 + _MAX_CHANNELS:
        raise InputError(f"{path}: has too few rows or the wrong number of columns; {remedy}")
    if not np.isfinite(table).all():
        raise InputError(f"{path}: holds a value that is not a number; {remedy}")
    step = (table[-1, 0] - table[0, 0]) / (len(table) - 1)
    if not np.all(np.abs(np.diff(table[:, 0]) - step) < step / 2):
        raise InputError(f"{path}: its times do not rise evenly; resample it")
    return Voltages(table[:, 1:], 1 / step)
