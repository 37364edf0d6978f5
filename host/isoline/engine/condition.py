"""The one word for what state a lead is in, and what to try when it is a bad one.

The chain has judged the quality already. This only says why a stretch is as it was judged.
"""

from dataclasses import replace

import numpy as np

from isoline.engine.piece import Cleaned
from isoline.engine.samples import Floats
from isoline_firmware.block import BAD, CLIPPED, GAP, GOOD, LEAD_OFF, SETTLING

_WINDOW_S = 2
_FEW = 0.01  # of the samples
_FLAT_MV = 0.02  # from lowest to highest
_HUM_HZ = (45, 65)

ADVICE = {
    "lead off": "an electrode is off: press it on, or use a fresh one, and check its lead",
    "clipped": "the signal is clipped: keep still, let fresh electrodes settle for a minute, and "
    "move them closer together or lower the gain",
    "flat": "the signal is flat: check the front-end's power and its wire to the board",
    "hum": "mains hum swamps the lead: unplug the laptop's charger, check the leg electrode, twist "
    "the wires together and move away from power cords",
    "hum left in": "the mains filter is off, so hum is left in: switch it on with --mains auto, or "
    "under Filters in the view",
    "bad": "no heartbeat can be made out: keep still, and check that the electrodes stick",
    "gap": "samples were lost, and are marked as a gap: close busy programs, or lower --rate",
}


def is_flat(stretch: Cleaned) -> bool:
    known = stretch.raw_mv[~np.isnan(stretch.raw_mv)]
    return len(known) > 0 and bool(np.ptp(known) < _FLAT_MV)


def is_on_a_rail(stretch: Cleaned) -> bool:
    """Clipped so that it cannot be read, unlike the tip of an R wave."""
    return bool(np.mean((stretch.flags & CLIPPED != 0) & (stretch.quality == BAD)) > _FEW)


def hum_mv(signal: Floats, fs: float) -> float:
    """The amplitude of what lies near 50 and 60 Hz."""
    window = np.hanning(len(signal))
    spectrum = np.fft.rfft(np.nan_to_num(signal - np.nanmean(signal)) * window)
    hertz = np.fft.rfftfreq(len(signal), 1 / fs)
    band = spectrum[(hertz >= _HUM_HZ[0]) & (hertz <= _HUM_HZ[1])]
    return float(2 * np.linalg.norm(band) / np.sqrt(len(signal) * window @ window))


def condition(stretch: Cleaned) -> str:
    """`settling`, `good`, `noisy` or a key of ADVICE, for the end of a stretch."""
    flags = stretch.flags
    if not len(stretch):
        return "settling"
    if flags[-1] & LEAD_OFF:
        return "lead off"
    if (flags & GAP).any():
        return "gap"
    if (flags & LEAD_OFF).any():
        return "settling"  # an input at its rail while the electrode was off says nothing new
    if is_on_a_rail(stretch):
        return "clipped"
    if len(stretch) >= round(_WINDOW_S * stretch.fs):
        if is_flat(stretch):
            return "flat"
        # Hum that is as tall as the beats makes up half of the trace's height.
        if not flags.any() and 4 * hum_mv(stretch.clean_mv, stretch.fs) > np.ptp(stretch.clean_mv):
            return "hum left in" if stretch.settings and stretch.settings.mains == "off" else "hum"
        if not flags.any() and (stretch.quality == BAD).all():
            return "bad"
    if flags[-1] & SETTLING:
        return "settling"
    return "good" if stretch.quality[-1] == GOOD else "noisy"


class Monitor:
    """Follows the `state` of a live stream: its condition over the last two seconds."""

    def __init__(self) -> None:
        self.state = "settling"
        self._recent: list[Cleaned] = []
        self._advised: set[str] = set()

    def add(self, piece: Cleaned) -> str | None:
        """Return advice the first time that each bad state is seen."""
        recent = Cleaned.join([*self._recent, replace(piece, warnings=())])
        recent = replace(recent, settings=piece.settings, changes=())
        self._recent = [recent.between(recent.stop - round(_WINDOW_S * piece.fs))]
        self.state = condition(self._recent[0])
        is_new = self.state not in self._advised
        self._advised.add(self.state)
        return ADVICE.get(self.state) if is_new else None
