"""Looks for hum near 50 and 60 Hz, and tells the tracker (track.py) where it is.

Each band mixes the signal's second difference down and sums it over frames of 100 ms. Hum turns
the sum by the same angle from frame to frame; an ECG and noise do not. A band's `trust` follows
how well each turn was foreseen, and the turn gives the frequency. SCRATCH_A is the nominal
frequency found, or 0; SCRATCH_B the hum's phase step per sample; SCRATCH_C its amplitude in µV.
At the end of a frame MAINS, which the tracker then overwrites, holds its phase a sample earlier.

Scaling: the difference is saturated at 2^15 and the mixer is Q7, so 101 samples sum to under
2^29. Phases have 28 bits to a turn and a frame's angle 12. Trust is Q10.
"""

from ..design import fixed
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint
from .track_design import candidates, phase_step, write_cosines

_SIGNAL = const(0)
_FLAGS = const(2)
_MAINS = const(6)
_SCRATCH_A = const(7)
_SCRATCH_B = const(8)
_SCRATCH_C = const(9)
_ROW_BYTES = const(44)
_UNUSABLE = const(7)
_HEADROOM = const(32767)

_PHASE_MASK = const((1 << 28) - 1)
_ANGLE_MASK = const(4095)
_QUARTER = const(1024)
_HALF = const(2048)
_TRUST_TO_FIND = const(660)
_TRUST_TO_KEEP = const(200)
_SURE = const(896)
_LOUD = const(100)  # µV
_FRAME_MS = const(100)
_SLOW_FRAME_MS = const(144)  # parts 60 Hz from its mirror image, at the lowest rates
_SLOW_RATE_MHZ = const(130000)
_FAINTEST_UNASKED = const(20)  # µV
_FAINTEST_ASKED = const(6)

_BANDS = const(0)
_FRAME = const(1)
_FAINTEST = const(2)
_TO_GO = const(3)  # samples left in this frame
_X1 = const(4)
_X2 = const(5)
_SPOILT = const(6)  # differences still to come that touch an unusable sample
_FOUND = const(7)
_FOUND_STEP = const(8)
_FOUND_LEVEL = const(9)
_SLOTS = const(10)
_COSINES = const(_SLOTS)  # 64 to a turn, and a quarter more

_NOMINAL = const(0)
_STEP = const(1)
_PER_MICROVOLT = const(2)
_PHASE = const(3)
_REAL = const(4)
_IMAGINARY = const(5)
_ANGLE = const(6)
_TURN = const(7)
_TRUST = const(8)
_LEVEL = const(9)
_BAND_WORDS = const(10)


@micropython.viper
def search(state: ptr32, band: ptr32, row: ptr32, count: int):
    first_band = band
    for _ in range(count):
        bend = row[_SIGNAL] - (state[_X1] << 1) + state[_X2]
        state[_X2] = state[_X1]
        state[_X1] = row[_SIGNAL]
        if row[_FLAGS] & _UNUSABLE:
            state[_SPOILT] = 3
        if state[_SPOILT]:
            state[_SPOILT] -= 1
            bend = 0
        elif bend > _HEADROOM or bend < -_HEADROOM:
            bend = _HEADROOM if bend > 0 else -_HEADROOM
        state[_TO_GO] = (state[_TO_GO] if state[_TO_GO] else state[_FRAME]) - 1

        band = first_band
        for _band in range(state[_BANDS]):
            band[_PHASE] = (band[_PHASE] + band[_STEP]) & _PHASE_MASK
            place = _COSINES + (band[_PHASE] >> 22)
            band[_REAL] += state[place] * bend
            band[_IMAGINARY] += state[place + 16] * bend
            if not state[_TO_GO]:
                # In the first quadrant, polynomials in t = y / (x + y) give the angle to within
                # half a degree and the length to within 2%.
                x = band[_REAL]
                y = band[_IMAGINARY]
                band[_REAL] = band[_IMAGINARY] = angle = 0
                while x < 0 or y < 0:
                    place = x
                    x = y
                    y = 0 - place
                    angle += _QUARTER
                t = y // (((x + y) >> 10) + 1)
                bulge = t * (_QUARTER - t) >> 10
                angle += t - (29 * bulge * (_QUARTER - 2 * t) >> 16)
                level = (x + y - ((x + y) >> 10) * (75 * bulge >> 6)) // band[_PER_MICROVOLT]
                band[_LEVEL] += (level - band[_LEVEL]) >> 1

                miss = ((angle - band[_ANGLE] - band[_TURN] + _HALF) & _ANGLE_MASK) - _HALF
                band[_ANGLE] = angle
                turn = band[_TURN] + (miss if band[_TRUST] < _TRUST_TO_KEEP else miss >> 2)
                band[_TURN] = ((turn + _HALF) & _ANGLE_MASK) - _HALF
                score = 0
                if level >= state[_FAINTEST]:
                    score = _QUARTER - miss if miss > 0 else _QUARTER + miss
                pace = 128 if level > _LOUD and score > _SURE else 43
                band[_TRUST] += (score - band[_TRUST]) * pace >> 8

                if band[_TRUST] > _TRUST_TO_FIND and band[_LEVEL] > state[_FOUND_LEVEL]:
                    state[_FOUND] = band[_NOMINAL]
                if state[_FOUND] == band[_NOMINAL]:
                    state[_FOUND_STEP] = band[_STEP] + (band[_TURN] << 16) // state[_FRAME]
                    state[_FOUND_LEVEL] = band[_LEVEL]
                    # The angle is that of mid-frame, and a second difference inverts a tone.
                    row[_MAINS] = band[_PHASE] + (angle + (band[_TURN] >> 1) + _HALF << 16)
                    if band[_TRUST] < _TRUST_TO_KEEP:
                        state[_FOUND] = state[_FOUND_LEVEL] = 0
            band = ptr32(uint(band) + 4 * _BAND_WORDS)

        row[_SCRATCH_A] = state[_FOUND]
        row[_SCRATCH_B] = state[_FOUND_STEP]
        row[_SCRATCH_C] = state[_FOUND_LEVEL]
        row = ptr32(uint(row) + _ROW_BYTES)


def search_step(settings: Settings) -> Step:
    nominals = candidates(settings)
    step = Step("search", _SLOTS + 80, _BAND_WORDS * len(nominals))
    frame = settings.samples(_SLOW_FRAME_MS if settings.rate_mhz < _SLOW_RATE_MHZ else _FRAME_MS)
    step.state[_BANDS] = len(nominals)
    step.state[_FRAME] = frame
    step.state[_FAINTEST] = _FAINTEST_UNASKED if settings.mains == "auto" else _FAINTEST_ASKED
    step.state[_SPOILT] = 2
    write_cosines(step.state, _COSINES, 64, 7)
    for index, nominal in enumerate(nominals):
        band = _BAND_WORDS * index
        bend_gain = 2 * (fixed.ONE - fixed.cos_turns(1000 * nominal, settings.rate_mhz))
        step.memory[band + _NOMINAL] = nominal
        step.memory[band + _STEP] = phase_step(settings, 1000 * nominal)
        step.memory[band + _PER_MICROVOLT] = fixed.to_q(frame * bend_gain, 6)
    return step
