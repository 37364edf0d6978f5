"""The mains tracker's constants, and the gains that follow from them at a given rate."""

from array import array

from ..design import fixed
from ..design.fixed import BITS, ONE, PI, divide
from ..settings import Settings

HARMONICS = (2, 3, 5)
LOWEST_ALIAS_HZ = 40
REACH_HZ = 3  # how far from nominal the mains is followed

FADE_PER_S = 25  # the error's envelope
FORGET_PER_S = 10  # its usual size
LEEWAY_MHZ = 1500
ALERT_MS = 2000
HASTE_MS = 800  # the loop is twice as wide for this long after it loses the hum

_STEADY_MHZ_PER_S = 50
_POLE_HZ = 55
_POLE_WIDTH_HZ = 70
_LOOP_CENTIRADIANS_PER_S = 325  # in the lowest gear
_LOOP_PERCENT = (260, 200, 110)  # s³ + 2.6·ω·s² + 2·ω²·s + 1.1·ω³
_AMPLITUDE_PER_S = 3
_HARMONIC_PER_S = 4
_NEAR_FUNDAMENTAL_PER_S = 2  # any faster, and it fights the loop
_NEAR_ANOTHER_PER_S = 9  # two tones that nearly coincide beat, and the beat must be followed


def candidates(settings: Settings) -> "tuple[int, ...]":
    return (50, 60) if settings.mains == "auto" else (int(settings.mains),)


def alias_mhz(settings: Settings, hertz: int) -> int:
    """Where a tone appears once sampled."""
    folded = 1000 * hertz % settings.rate_mhz
    return min(folded, settings.rate_mhz - folded)


def followed(settings: Settings, nominal: int) -> "list[int]":
    """The harmonics that do not alias into the ECG."""
    return [k for k in HARMONICS if alias_mhz(settings, k * nominal) >= 1000 * LOWEST_ALIAS_HZ]


def phase_step(settings: Settings, millihertz: int) -> int:
    return divide(millihertz << 28, settings.rate_mhz)


def per_sample(settings: Settings, per_second: int, bits: int) -> int:
    return divide(1000 * per_second << bits, settings.rate_mhz)


def steady_drift(settings: Settings) -> int:
    """The largest Q6 change in the phase step, per sample, that the lowest gear follows well."""
    return per_sample(settings, phase_step(settings, _STEADY_MHZ_PER_S), 6)


def write_cosines(words: "array[int]", first: int, per_turn: int, bits: int) -> None:
    """A turn and a quarter of cosines, so that −sin is a quarter of a turn further on."""
    before = step = fixed.cos_turns(1, per_turn)
    cosine = ONE
    for place in range(per_turn * 5 // 4):
        words[first + place] = fixed.to_q(cosine, bits)
        before, cosine = cosine, (2 * step * cosine >> BITS) - before


def poles(settings: Settings) -> "tuple[int, int]":
    """p and q, in Q12, of the high-pass (1 − z⁻¹)² / (1 − p·z⁻¹ + q·z⁻²)."""
    half_width = 500 * _POLE_WIDTH_HZ * PI // settings.rate_mhz
    radius = divide(ONE - half_width << BITS, ONE + half_width)
    cosine = fixed.cos_turns(1000 * _POLE_HZ, settings.rate_mhz)
    return fixed.to_q(2 * radius * cosine >> BITS, 12), fixed.to_q(radius * radius >> BITS, 12)


def _undo_high_pass(settings: Settings, hertz: int) -> "tuple[int, int]":
    """The high-pass's phase shift at `hertz` in 512ths of a turn, and 2 / its gain in Q40."""
    p, q = poles(settings)
    cosine = fixed.cos_turns(1000 * hertz, settings.rate_mhz)
    real = p * ONE - (4096 + q) * cosine >> 12
    imaginary = (4096 - q) * fixed.sin_turns(1000 * hertz, settings.rate_mhz) >> 12
    # The response is 2·(1 − cos ω) / (real − j·imaginary). Halve the way to that angle.
    lead = 0
    for bit in range(8, -1, -1):
        ahead = imaginary * fixed.cos_turns(lead, 512) > real * fixed.sin_turns(lead, 512)
        lead += (1 << bit >> 1) * (1 if ahead else -1)
    size = real * fixed.cos_turns(lead, 512) + imaginary * fixed.sin_turns(lead, 512)
    return lead, divide(size, ONE - cosine)


def _harmonic_per_second(settings: Settings, nominal: int, order: int) -> int:
    alias = alias_mhz(settings, order * nominal)
    if abs(alias - 1000 * nominal) < 1000 * REACH_HZ * (order + 1):
        return _NEAR_FUNDAMENTAL_PER_S
    others = [alias_mhz(settings, k * nominal) for k in HARMONICS if k != order]
    mirror = settings.rate_mhz - alias
    crowded = any(abs(alias - other) < 1000 * REACH_HZ for other in [mirror] + others)
    return _NEAR_ANOTHER_PER_S if crowded else _HARMONIC_PER_S


def lms(settings: Settings, nominal: int, order: int) -> "tuple[int, int]":
    """Where a tone meets its error, in places of the table, and its Q14 gain."""
    lead, undo = _undo_high_pass(settings, order * nominal)
    rate = _AMPLITUDE_PER_S
    if order > 1:
        rate = _harmonic_per_second(settings, nominal, order)
        lead -= phase_step(settings, 1000 * order * nominal) >> 19  # it learns a sample late
    return lead % 512, fixed.to_q(per_sample(settings, rate, BITS) * undo >> BITS, 14)


def loop_gains(settings: Settings, nominal: int) -> "list[int]":
    """What a Q12 radian of slip adds to the phase, to its step (Q6) and to the drift (Q14)."""
    omega = per_sample(settings, _LOOP_CENTIRADIANS_PER_S, BITS) // 100
    gain = divide(_undo_high_pass(settings, nominal)[1] << BITS + 16, 2 * PI)
    gains = []
    for percent, bits in zip(_LOOP_PERCENT, (0, 6, 14)):
        gain = gain * omega >> BITS
        gains.append(fixed.to_q(gain * percent // 100, bits))
    return gains
