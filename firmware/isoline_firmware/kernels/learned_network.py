"""Runs the network in learned.bin, which tools/learned trains, on each hop's features.

A layer runs every `stride` hops and makes a frame of 32 channels:

    frame = mix · units + one tap of its source + the latest frame of the layer that it joins

Each unit is three taps on one channel of the source, `spacing` frames apart, plus a bias, held
between 0 and 16. In a layer with no source it is one feature, some hops before now or an echo.

learned.bin is little-endian words: the number of layers, and how many hops late the outputs are.
Then for each layer: stride, source, spacing, the tap kept and the layer joined (−1 for none); a
word for each unit, of three taps and a bias, or of a feature, its age and its echo; and 32
bytes for each unit, which weigh it into the channels. A weight's byte is its value plus 128.

On a hop's row, ADVICE gets nine fields of six bits, five to a column, in 64ths: the share of noise
in each of eight octaves from 90 Hz down, and then how unlikely a beat is.
BEAT_LOGIT and BAD_LOGIT get the log odds of a beat and of bad signal, and SNR the SNR in bels.

Scaling: channels, units and outputs are Q8; taps are Q6, biases Q5 and the mix Q7. A channel has
16 bits, several times what it uses, and a unit is at most 2^12. So three taps stay under 2^24, and
a sum under 2^25.
"""

import os
from array import array

from ..block import (
    ADVICE,
    BAD_LOGIT,
    BEAT_LOGIT,
    ECHO_FEATURES,
    ECHO_LAGS,
    FEATURES,
    HOP,
    ROW_BYTES,
    SNR,
)
from ..design.step import Step
from ..viper import const, micropython, ptr8, ptr16, ptr32, uint

UNROLLED_TAPS = (32,)

_WIDTH = const(32)
_FRAME_BYTES = const(2 * _WIDTH)
_CEILING = const(16 << 8)
_ZERO = const(1 << 15)  # of a channel, since viper reads 16 bits unsigned
_GAINS = const(9)
_HALF = const(64)  # each sum starts here, so that shifting it rounds
_FEATURE_HOPS = const(256)

_LAYERS = const(0)  # in the file
_LAG = const(1)
_FIRST_LAYER = const(2)
_STRIDE = const(0)  # in each of its layers
_SOURCE = const(1)
_SPACING = const(2)
_KEEPS = const(3)
_JOINS = const(4)
_UNIT_WORDS = const(5)
_MIX = const(_UNIT_WORDS + _WIDTH)
_LAYER_WORDS = const(_MIX + _WIDTH * _WIDTH // 4)

# The state starts with the 32 sums, which one instruction can then reach.
_UNITS = const(32)
_SILENCE = const(64)
_TAPS = const(80)  # _WIDTH, under the name by which the build knows a loop to write out
_HOP = const(81)
_EXCESS = const(82)  # what the weights' 128 adds to every sum
_KEPT = const(83)  # where the frame that passes on is, in bytes
_FEATURES = const(84)  # a ring of hops, and a word for the last one's echo features
_RINGS = const(_FEATURES + 3 * _FEATURE_HOPS + 1)
_START = const(0)  # of each layer's ring of frames, in bytes
_SIZE = const(1)
_NEWEST = const(2)
_RING_BYTES = const(12)


@micropython.viper
def learned_network(state: ptr32, network: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    units = ptr32(uint(state) + 4 * _UNITS)
    for _ in range(count):
        if row[HOP]:
            hop = state[_HOP]
            state[_HOP] = (hop + 1) & (_FEATURE_HOPS - 1)
            for column in range(3):
                state[_FEATURES + 3 * hop + column] = row[FEATURES + column]
            state[_FEATURES + 3 * hop + 3] = row[ECHO_FEATURES]  # over the oldest hop, now unread
            frame = ptr16(uint(state) + 4 * _SILENCE)
            for index in range(network[_LAYERS]):
                layer = ptr32(uint(network) + 4 * (_FIRST_LAYER + _LAYER_WORDS * index))
                if not hop & (layer[_STRIDE] - 1):
                    state[_KEPT] = 4 * _SILENCE
                    if layer[_SOURCE] < 0:
                        _read_features(state, layer, units, row, hop, taps)
                    else:
                        _tap_source(state, layer, units, taps)
                    ring = ptr32(uint(state) + (4 * _RINGS + _RING_BYTES * index))
                    at = ring[_NEWEST] + _FRAME_BYTES
                    ring[_NEWEST] = at if at < ring[_SIZE] else 0
                    frame = ptr16(uint(state) + (ring[_START] + ring[_NEWEST]))
                    _mix(state, layer, units, frame, taps)
            _report(frame, units, row)
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _read_features(state: ptr32, layer: ptr32, units: ptr32, row: ptr32, hop: int, taps: int):
    lags = row[ECHO_LAGS] << 8  # of the present, and of each echo
    words = ptr32(uint(layer) + 4 * _UNIT_WORDS)
    for unit in range(taps):
        word = words[unit]
        at = hop - (word >> 8 & 255) - (lags >> (word >> 16 << 3) & 255)
        units[unit] = 12 * (at & (_FEATURE_HOPS - 1)) + (word & 15)  # its feature's place
    features = ptr8(uint(state) + 4 * _FEATURES)
    excess = 0
    for unit in range(taps):
        units[unit] = value = ((features[units[unit]] ^ 128) - 128) << 3
        excess += value
    state[_EXCESS] = excess


@micropython.viper
def _tap_source(state: ptr32, layer: ptr32, units: ptr32, taps: int):
    source = ptr32(uint(state) + (4 * _RINGS + _RING_BYTES * layer[_SOURCE]))
    at = source[_NEWEST]
    newest = ptr16(uint(state) + (source[_START] + at))
    if layer[_KEEPS] == 0:
        state[_KEPT] = source[_START] + at
    at -= _FRAME_BYTES * layer[_SPACING]
    at += source[_SIZE] & at >> 31
    middle = ptr16(uint(state) + (source[_START] + at))
    if layer[_KEEPS] == 1:
        state[_KEPT] = source[_START] + at
    at -= _FRAME_BYTES * layer[_SPACING]
    at += source[_SIZE] & at >> 31
    oldest = ptr16(uint(state) + (source[_START] + at))
    words = ptr32(uint(layer) + 4 * _UNIT_WORDS)
    excess = 0
    for unit in range(taps):
        word = words[unit]
        value = (
            ((word & 255) - 128) * (newest[unit] - _ZERO)
            + ((word >> 8 & 255) - 128) * (middle[unit] - _ZERO)
            + ((word >> 16 & 255) - 128) * (oldest[unit] - _ZERO)
            + (((word >> 24 & 255) - 128) << 9)
        ) + 32 >> 6
        units[unit] = value = 0 if value < 0 else value if value < _CEILING else _CEILING
        excess += value
    state[_EXCESS] = excess


@micropython.viper
def _mix(state: ptr32, layer: ptr32, units: ptr32, frame: ptr16, taps: int):
    mix = ptr8(uint(layer) + 4 * _MIX)
    for unit in range(taps):
        value = units[unit]
        if value:
            for tap in range(taps):
                state[tap] += mix[tap] * value
        mix = ptr8(uint(mix) + _WIDTH)

    excess = state[_EXCESS] + _ZERO
    kept = ptr16(uint(state) + state[_KEPT])
    joined = ptr16(uint(state) + 4 * _SILENCE)
    if layer[_JOINS] >= 0:
        other = ptr32(uint(state) + (4 * _RINGS + _RING_BYTES * layer[_JOINS]))
        joined = ptr16(uint(state) + (other[_START] + other[_NEWEST]))
    for tap in range(taps):
        frame[tap] = (state[tap] >> 7) - excess + kept[tap] + joined[tap]
        state[tap] = _HALF


@micropython.viper
def _report(frame: ptr16, units: ptr32, row: ptr32):
    for field in range(_GAINS):
        drive = 2 * (frame[field + 1] - _ZERO) + (384 if field < _GAINS - 1 else -384)
        advice = (65 - 80 * drive // (256 + (drive if drive > 0 else 0 - drive))) >> 1
        units[field] = 0 if advice < 0 else advice if advice < 63 else 63
    row[ADVICE] = units[0] | units[1] << 6 | units[2] << 12 | units[3] << 18 | units[4] << 24
    row[ADVICE + 1] = units[5] | units[6] << 6 | units[7] << 12 | units[8] << 18
    row[BEAT_LOGIT] = 2 * (frame[_GAINS] - _ZERO) - 768
    row[SNR] = 2 * (frame[_GAINS + 1] - _ZERO)
    row[BAD_LOGIT] = 2 * (frame[_GAINS + 2] - _ZERO)


def read_weights(name: str, words: int = 0) -> "array[int]":
    """A file beside this one, or only its first `words`."""
    path = __file__[: __file__.rindex("learned_network")] + name + ".bin"
    # A range has a length, so the array is made at its size with no second copy on the heap.
    weights = array("i", range(words or os.stat(path)[6] // 4))
    with open(path, "rb") as file:
        file.readinto(weights)
    return weights


def lag_hops() -> int:
    """How long after a moment the network speaks of it."""
    return read_weights("learned", _FIRST_LAYER)[_LAG]


def network_step() -> Step:
    network = read_weights("learned")
    frames = [1] * network[_LAYERS]
    for layer in range(_FIRST_LAYER, len(network), _LAYER_WORDS):
        source = network[layer + _SOURCE]
        if source >= 0:
            frames[source] = max(frames[source], 2 * network[layer + _SPACING] + 1)

    start = 4 * _RINGS + _RING_BYTES * len(frames)
    step = Step("learned_network", (start + _FRAME_BYTES * sum(frames)) // 4, taps=_WIDTH)
    step.memory = network
    step.state[_TAPS] = _WIDTH
    for channel in range(_WIDTH):
        step.state[channel] = _HALF
    for first, end in ((_SILENCE, _TAPS), (start // 4, len(step.state))):
        for word in range(first, end):
            step.state[word] = _ZERO - (_ZERO << 16)
    for index, count in enumerate(frames):
        step.state[_RINGS + 3 * index + _START] = start
        step.state[_RINGS + 3 * index + _SIZE] = _FRAME_BYTES * count
        start += _FRAME_BYTES * count
    return step
