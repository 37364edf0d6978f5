"""Says what state a live signal is in, and what to try when it is a bad one."""

from dataclasses import dataclass

import numpy as np

from isoline.engine.samples import Floats, Quality, Samples
from isoline.engine.stream import Cleaned
from isoline.engine.watch import Watch
from isoline.link.live import Update
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING
from isoline_firmware.settings import Settings

_WINDOW_S = 2
_CLIPPED_SHARE = 0.01
_FLAT_MV = 0.02  # from lowest to highest
_HUM_HZ = (45, 65)
_ECG_HZ = (1, 40)

ADVICE = {
    "lead off": "an electrode is off: press it on, or use a fresh one, and check its lead",
    "clipped": "the signal is clipped: keep still, let fresh electrodes settle for a minute, and "
    "move them closer together or lower the gain",
    "flat": "the signal is flat: check the front-end's power and its wire to the board",
    "hum": "mains hum swamps the lead: unplug the laptop's charger, check the leg electrode, twist "
    "the leads together and move away from power cords",
    "bad": "no heartbeat can be made out: keep still, and check that the electrodes stick",
    "gap": "samples were lost, and are marked as a gap: close busy programs, or lower --rate",
}


def _is_swamped(clean_mv: Floats, fs: float) -> bool:
    """Whether the hum that the chain leaves is taller than the beats."""
    spectrum, hertz = np.fft.rfft(clean_mv), np.fft.rfftfreq(len(clean_mv), 1 / fs)
    hum, ecg = (
        np.fft.irfft(spectrum * ((hertz >= low) & (hertz <= high)))
        for low, high in (_HUM_HZ, _ECG_HZ)
    )
    ringing = len(ecg) // 20  # at each end
    return bool(2 * np.median(np.abs(hum)) * np.sqrt(2) > np.ptp(ecg[ringing:-ringing]))


@dataclass
class Monitor:
    """`state` is `settling`, `good`, `noisy` or a key of ADVICE, for the last two seconds."""

    fs: float
    state: str = "settling"
    heart_rate: float | None = None

    def __post_init__(self) -> None:
        self._size = round(_WINDOW_S * self.fs)
        self._recent = Samples.join([])
        self._cleaned: list[Cleaned] = []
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
        clean = Cleaned.join([*self._cleaned, update.cleaned])
        self._cleaned = [clean.between(clean.stop - self._size)]
        self.state = self._fault() or self._verdict()
        if self.state in self._advised:
            return None
        self._advised.add(self.state)
        return ADVICE.get(self.state)

    def _verdict(self) -> str:
        (clean,) = self._cleaned
        if not len(clean) or clean.flags[-1] & SETTLING:
            return "settling"
        return "good" if clean.quality[-1] == Quality.GOOD else "noisy"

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
        if np.ptp(self._recent.primary) / 1000 < _FLAT_MV:
            return "flat"
        (clean,) = self._cleaned
        if len(clean) < self._size or clean.flags.any():
            return None
        if _is_swamped(clean.clean_mv, self.fs):
            return "hum"
        return "bad" if (clean.quality == Quality.BAD).all() else None
