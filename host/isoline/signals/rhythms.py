"""The sinus rhythms that can be synthesised. The command line lists them without loading NumPy."""

from typing import NamedTuple


class Rhythm(NamedTuple):
    heart_rate: float  # beats per minute
    swing: float = 0.0  # the fraction by which each breath raises and lowers the rate


RHYTHMS = {
    "normal": Rhythm(72),
    "bradycardia": Rhythm(48),
    "tachycardia": Rhythm(120),
    "arrhythmia": Rhythm(72, swing=0.15),
}
