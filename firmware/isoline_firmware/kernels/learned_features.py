"""What the network sees: twelve bytes, ninety times a second, whatever the stream's rate.

The heart's changes, in CHANGE, are summed, resampled to 360 Hz and split by half-band low-passes
an octave apart. A hop is four of those samples. Its features are the sizes of the four fastest
bands, the values of bands 2 to 6, what lies below them, and the whole wave, each as
log2(1 + value / scale). The scale follows the QRS's bands over a few seconds, so the front-end's
gain drops out; its own logarithm is the twelfth feature.

The row on which a hop ends has HOP set, and four features in each of the three FEATURES columns.

Scaling: the level is Q8 µV within ±2^18 µV. From the resampler on, values are Q4 and under 2^24.
Logarithms are Q8, and Q16 while they are averaged. A feature is a signed Q4 logarithm.
"""

from ..block import CHANGE, FEATURES, HOP, ROW_BYTES
from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr8, ptr32, uint

HOP_RATE_MHZ = const(90000)
_RATE_MHZ = const(4 * HOP_RATE_MHZ)
_LARGEST_LEVEL = const(1 << 26)
_LEVELS = const(7)
_FAST_LEVELS = const(4)  # the others are needed only once a hop
_SHARP_LEVELS = const(5)  # −1, 0, 9, 16, 9, 0, −1; the others are 1, 2, 1
_RING_WORDS = const(8 + 16 + 32 + 64 + 32 + 32 + 64)
_SCALE_HOPS = const(256)

_VALUES = const(0)  # eleven features before their logarithm, and the size that sets the scale
_SLOW = const(9)
_WAVE = const(10)
_SIZE = const(11)
_SUMS = const(12)  # of four bands' sizes, over this hop so far
_LEVEL = const(16)
_LAST_LEVEL = const(17)
_BOX = const(19)  # how many samples are averaged against aliasing
_LAST_INPUT = const(20)
_DUE = const(21)  # the next resampled sample's time from now, where a row lasts _RATE_MHZ
_PERIOD = const(22)
_CLOCK = const(23)
_SLOW_WANDER = const(24)
_WAVE_WANDER = const(25)
_MEAN_SIZE = const(26)  # Q8 µV
_LOG_SCALE = const(27)
_HOPS = const(28)  # in the scale's mean
_SCALE = const(29)
_LOGS = const(30)  # of the values
_SLOTS = const(_LOGS + _SIZE + 1)


@micropython.viper
def learned_features(state: ptr32, rings: ptr32, row: ptr32, count: int):
    for _ in range(count):
        level = state[_LEVEL] + (row[CHANGE] << 8) - ((state[_LEVEL] + 8192) >> 14)
        if level > _LARGEST_LEVEL or level < -_LARGEST_LEVEL:
            level = state[_LEVEL]
        x = level >> 4
        if state[_BOX] == 2:
            x = (level + state[_LEVEL]) >> 5
        elif state[_BOX] == 3:
            x = ((level + state[_LEVEL] + state[_LAST_LEVEL]) >> 4) // 3
        state[_LAST_LEVEL] = state[_LEVEL]
        state[_LEVEL] = level

        row[HOP] = 0
        while state[_DUE] <= 0:
            low = x + ((x - state[_LAST_INPUT]) * ((state[_DUE] << 8) // _RATE_MHZ) >> 8)
            state[_DUE] += state[_PERIOD]
            now = state[_CLOCK]
            state[_CLOCK] = (now + 1) & 255
            hop_ends = (now & 3) // 3
            ring = ptr32(uint(rings) + 0)
            gap = 1
            for octave in range(_LEVELS):
                if octave >= _FAST_LEVELS and not hop_ends:
                    continue
                if octave == _FAST_LEVELS:
                    now >>= 2
                    gap >>= 2
                if octave < _SHARP_LEVELS:
                    mask = 8 * gap - 1
                    ring[now & mask] = low
                    middle = ring[(now - 3 * gap) & mask]
                    near = ring[(now - 2 * gap) & mask] + ring[(now - 4 * gap) & mask]
                    low = (9 * near + 16 * middle - low - ring[(now - 6 * gap) & mask] + 16) >> 5
                else:
                    mask = 4 * gap - 1
                    ring[now & mask] = low
                    middle = ring[(now - gap) & mask]
                    low = (2 * middle + low + ring[(now - 2 * gap) & mask] + 2) >> 2
                band = middle - low
                if octave < _FAST_LEVELS:
                    state[_SUMS + octave] += band if band > 0 else 0 - band
                if hop_ends:
                    if octave < _FAST_LEVELS:
                        state[_VALUES + octave] = state[_SUMS + octave] << 2
                        state[_SUMS + octave] = 0
                    if octave > 1:
                        state[_VALUES + 2 + octave] = band
                    else:
                        state[_WAVE] = low
                    state[_SLOW] = low
                ring = ptr32(uint(ring) + 4 * (mask + 1))
                gap <<= 1
            row[HOP] |= hop_ends
        state[_DUE] -= _RATE_MHZ
        state[_LAST_INPUT] = x

        if row[HOP]:
            _remove_wander(state)
            for turn in range(2):  # the size goes first, since it sets the scale of the others
                _take_logarithms(state, turn)
                if not turn:
                    _set_scale(state)
            _pack(state, row)
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _remove_wander(state: ptr32):
    state[_SLOW_WANDER] += (state[_SLOW] - state[_SLOW_WANDER] + 16) >> 5
    state[_WAVE_WANDER] += (state[_WAVE] - state[_WAVE_WANDER] + 16) >> 5
    state[_SLOW] -= state[_SLOW_WANDER]
    state[_WAVE] -= state[_WAVE_WANDER]
    size = 0
    for feature in range(4, 7):
        size += state[feature] if state[feature] > 0 else 0 - state[feature]
    state[_MEAN_SIZE] += ((size << 4) - state[_MEAN_SIZE] + 32) >> 6
    state[_SIZE] = state[_MEAN_SIZE] >> 4
    state[_SCALE] = 16


@micropython.viper
def _take_logarithms(state: ptr32, turn: int):
    scale = state[_SCALE]
    for feature in range(0 if turn else _SIZE, _SIZE if turn else _SIZE + 1):
        value = state[feature]
        ratio = value if value > 0 else 0 - value
        ratio = 256 + ((ratio if ratio < 1 << 22 else 1 << 22) << 8) // scale
        log = 0
        for halving in range(5):
            if ratio >> 8 + (16 >> halving):
                ratio >>= 16 >> halving
                log += 4096 >> halving
        state[_LOGS + feature] = log + ratio - 256 + (89 * (ratio - 256) * (512 - ratio) >> 16)


@micropython.viper
def _set_scale(state: ptr32):
    if state[_HOPS] < _SCALE_HOPS:
        state[_HOPS] += 1
    state[_LOG_SCALE] += ((state[_LOGS + _SIZE] << 8) - state[_LOG_SCALE] + 128) // state[_HOPS]
    log = state[_LOG_SCALE] >> 8
    part = log & 255
    state[_SCALE] = (256 + part - (88 * part * (256 - part) >> 16)) << (log >> 8) >> 4


@micropython.viper
def _pack(state: ptr32, row: ptr32):
    features = ptr8(uint(row) + 4 * FEATURES)
    for feature in range(_SIZE):
        log = ((state[_LOGS + feature] + 8) >> 4) - (48 if feature < _FAST_LEVELS else 0)
        log = log if log < 127 else 127
        features[feature] = (log if state[feature] >= 0 else 0 - log) & 255
    features[_SIZE] = ((state[_LOG_SCALE] >> 8) - 5 * 256 + 16) >> 5 & 255


def features_step(settings: Settings) -> Step:
    step = Step("learned_features", _SLOTS, _RING_WORDS)
    step.state[_BOX] = divide(settings.rate_mhz, _RATE_MHZ)
    step.state[_PERIOD] = settings.rate_mhz
    step.state[_MEAN_SIZE] = 32 << 8
    step.state[_LOG_SCALE] = 5 << 16
    step.state[_HOPS] = 8
    return step
