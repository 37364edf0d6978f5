"""Says what state a live signal is in, and what to try when it is a bad one."""

from dataclasses import dataclass

import numpy as np

from isoline.engine.samples import Floats, Samples
from isoline.engine.watch import Watch
from isoline.link.live import Update
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING
from isoline_firmware.settings import Settings

_WINDOW_S = 2
_CLIPPED_SHARE = 0.01
_FLAT_MV = 0.02  # from lowest to highest
_HUM_HZ = (45, 65)
_ECG_HZ = (1, 40)
_SWAMPED_RATIO = 2  # of the hum's RMS to the ECG's

ADVICE = {
    "lead off": "an electrode is off: press it on, or use a fresh one, and check its lead",
    "clipped": "the signal is clipped: keep still, let fresh electrodes settle for a minute, and "
    "move them closer together or lower the gain",
    "flat": "the signal is flat: check the front-end's power and its wire to the board",
    "hum": "mains hum swamps the lead: unplug the laptop's charger, check the leg electrode, twist "
    "the leads together and move away from power cords",
    "gap": "samples were lost, and are marked as a gap: close busy programs, or lower --rate",
}


def _band_rms(spectrum: Floats, hertz: Floats, band: tuple[int, int]) -> float:
    return float(np.linalg.norm(spectrum[(hertz >= band[0]) & (hertz <= band[1])]))


@dataclass
class Monitor:
    """`state` is `settling`, `good` or a key of ADVICE, for the last two seconds."""

    fs: float
    state: str = "settling"
    heart_rate: float | None = None

    def __post_init__(self) -> None:
        self._size = round(_WINDOW_S * self.fs)
        self._recent = Samples.join([])
        self._settling = True
        self._watch = Watch()
        self._advised: set[str] = set()

    @property
    def warnings(self) -> list[str]:
        """One for each symptom seen so far."""
        return self._watch.warnings

    def add(self, update: Update, settings: Settings | None = None) -> str | None:
        """Take an update; return advice the first time that each bad state is seen.

        With the chain's `settings`, it looks for symptoms too.
        """
        if settings:
            self._watch.add(update.cleaned, settings)
        self._recent = Samples.join([self._recent, update.raw])[-self._size :]
        self.heart_rate = update.cleaned.heart_rate
        if len(update.cleaned):
            self._settling = bool(update.cleaned.flags[-1] & SETTLING)
        self.state = self._fault() or ("settling" if self._settling else "good")
        if self.state in self._advised:
            return None
        self._advised.add(self.state)
        return ADVICE.get(self.state)

    def _fault(self) -> str | None:
        flags = self._recent.flags
        if (flags[-1:] & LEAD_OFF).any():
            return "lead off"
        if (flags & GAP).any():
            return "gap"
        if (flags & LEAD_OFF).any():
            return "settling"  # an input at its rail while the electrode was off is no news
        if np.count_nonzero(flags & CLIPPED) > _CLIPPED_SHARE * self._size:
            return "clipped"
        if len(flags) < self._size:
            return None
        raw_mv = self._recent.primary / 1000
        if np.ptp(raw_mv) < _FLAT_MV:
            return "flat"
        spectrum = np.abs(np.fft.rfft((raw_mv - raw_mv.mean()) * np.hanning(self._size)))
        hertz = np.arange(len(spectrum), dtype=np.float64) * self.fs / self._size
        hum, ecg = (_band_rms(spectrum, hertz, band) for band in (_HUM_HZ, _ECG_HZ))
        return "hum" if hum > _SWAMPED_RATIO * ecg else None
