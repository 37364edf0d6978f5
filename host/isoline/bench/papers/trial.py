"""One noisy signal, put through a canceller alone, in floats or in the firmware's integers."""

from dataclasses import dataclass

import numpy as np

from isoline.analysis.metrics import snr_improvement_db
from isoline.engine.samples import Floats
from isoline.engine.stream import clean_whole
from isoline.reference.chain import method
from isoline_firmware.block import HEADROOM
from isoline_firmware.settings import DEFAULT_TAPS, Settings

LABELS = {"lms": "LMS", "nlms": "NLMS", "cslms": "CSLMS", "dct-lms": "DCT-LMS"}
COLOURS = {"lms": "tab:orange", "nlms": "tab:green", "cslms": "tab:blue", "dct-lms": "tab:blue"}
ARITHMETICS = ("float", "fixed")


def cancelled(
    canceller: str,
    arithmetic: str,
    primary: Floats,
    reference: Floats,
    fs: float,
    taps: int = DEFAULT_TAPS,
    step: float | None = None,
) -> Floats:
    if arithmetic == "float":
        return method(canceller)(primary, reference, fs, taps, step)
    settings = Settings(fs, True, "off", "off", canceller=canceller, taps=taps, step=step)
    return clean_whole(settings, primary, reference).clean_mv


@dataclass(frozen=True)
class CancellerTrial:
    """Signals in millivolts, and the length of the canceller to try on them."""

    fs: float
    truth: Floats
    primary: Floats
    reference: Floats
    taps: int

    def output(self, canceller: str, step: float, arithmetic: str = "float") -> Floats:
        """All NaN if the canceller diverged, which is to say reached the end of the headroom."""
        output = cancelled(
            canceller, arithmetic, self.primary, self.reference, self.fs, self.taps, step
        )
        return output if np.all(np.abs(output) < HEADROOM / 1000) else np.full_like(output, np.nan)

    def gain_db(self, canceller: str, step: float, arithmetic: str = "float") -> float:
        """The SNR improvement over the whole run; NaN if the canceller diverged."""
        output = self.output(canceller, step, arithmetic)
        if np.isnan(output[0]):
            return np.nan
        return snr_improvement_db(self.primary - self.truth, output, self.truth)


Trial = CancellerTrial  # its name in release 0.1.0


def mean_gain_db(
    trials: list[CancellerTrial], canceller: str, step: float, arithmetic: str = "float"
) -> float:
    return float(np.mean([trial.gain_db(canceller, step, arithmetic) for trial in trials]))


def at_best_step(
    trials: list[CancellerTrial], canceller: str, steps: tuple[float, ...]
) -> dict[str, float]:
    """The step that does best in floats, and the mean gain that it gives in each arithmetic."""
    step = steps[np.nanargmax([mean_gain_db(trials, canceller, each) for each in steps])]
    return {"step": step} | {
        f"{arithmetic}_db": mean_gain_db(trials, canceller, step, arithmetic)
        for arithmetic in ARITHMETICS
    }


def cell(value: float, decimals: int = 2) -> str:
    return "diverges" if np.isnan(value) else f"{value:.{decimals}f}"
