"""The learned smoother: moves the trace toward the wearer's own beat, as far as noise warrants.

    error = signal − EXPECTED
    clean = signal − trust · (Σ aₖ·bandₖ(error) + Σ bₖ·bandₖ(EXPECTED) − c·RECENT_ERROR)

The eight bands are the differences between triangular means, an octave apart from 90 Hz down.
With every a at 1 the trace is the expected beat; with every a and b at 1 it is flat; and with no
trust it is the signal, bit for bit. A small network sets a and b from 0 to 1, and c from −1 to 1,
on each hop. It reads the logarithms of the bands' sizes, the running means of the error's, the
detector's network's ADVICE and the bank's LEARNING_RATE. It looks ahead, so the bands are taken
twice from one history: early for the network, and late for the trace.

What the network never saw stays out of the bands, and so passes whole: drift, whatever is flagged,
and the part of a pacemaker's spike that is steeper than any heart.

learned_smoother.bin starts with eight bytes: the width, the number of layers, and the hops between
each layer's taps. Then come 24 weights for each feature. Each layer then has three taps and a bias
for each channel, and 24 weights for each unit. Layers and bytes are as in learned_network.py.

Scaling: the history is µV within ±16,000, so a triangle up to 356 samples wide sums within 2^31.
Bands are Q4 and under 2^20, and a size is under 2^28. Logarithms, features, channels and gains are
Q8; a sum of them is Q15, and under 2^27. The line holds µV above seven bits of flags.
"""

from ..block import (
    ADVICE,
    CLIPPED,
    EXPECTED,
    FLAGS,
    FULL_SCALE,
    HOP,
    LEARNING_RATE,
    RECENT_ERROR,
    ROW_BYTES,
    SETTLING,
    SIGNAL,
    TRUST,
    UNUSABLE,
)
from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr8, ptr16, ptr32, uint
from .learned_features import HOP_RATE_MHZ
from .learned_network import read_weights

UNROLLED_TAPS = (24,)

_BANDS = const(8)
_GAINS = const(2 * _BANDS + 1)
_SIZES = const(3 + 3 * _BANDS)  # of three mixes of the recent error, then of the three splits
_MEANS = const(2 * (3 + _BANDS))  # over 32 hops and over 512
_ADVICES = const(9)
_FEATURES = const(_SIZES + _MEANS + _ADVICES + 2)
_WIDTH = const(24)
_CEILING = const(16 << 8)
_LARGEST_INPUT = const(16000 << 10)
_ZERO = const(1 << 15)  # of a 16-bit value, since viper reads them unsigned
_STEEPEST_UV = const(2000)  # a sample, from 360 Hz up
_FLAG_BITS = const(7)
_FLAG_MASK = const((1 << _FLAG_BITS) - 1)
_SCALE_HOPS = const(256)

# Each of five rings has its start in bytes, its length and its newest place.
_LINE = const(0)  # the signal and its flags
_WAITING = const(3)  # EXPECTED, until the signal has caught up
_HISTORY = const(6)  # the error and EXPECTED, 16 bits each
_HOPS = const(9)  # ADVICE with the trust, and then the bank's recent error and rate
_FRAMES = const(12)  # the network's, all layers' in a row
_LENGTH = const(1)
_NEWEST = const(2)

_WAIT = const(15)  # samples in the line before the history
_WAS_FLAGGED = const(16)
_STEEPEST = const(17)
_DRIFT_SAMPLES = const(18)
_FOLLOWED = const(19)  # two of each of these: the error's, then EXPECTED's
_STEADY = const(21)  # Q10 µV, without drift
_AGES = const(23)  # of the early bands and the late ones
_SAMPLES = const(25)  # in this hop so far
_PACE = const(26)  # a sample's share of a hop, Q8
_SCALE = const(27)  # Q10 µV: the mean size of the signal's middle bands
_SCALE_COUNT = const(28)
_ADVICE_BACK = const(29)  # hops
_BANK_BACK = const(30)
_AHEAD = const(31)
_TAPS = const(32)  # _WIDTH, under the name by which the build knows a loop to write out
_SUMS = const(33)
_UNITS = const(_SUMS + _WIDTH)  # first the features
_EARLY = const(_UNITS + _FEATURES)  # the bands of the error, of EXPECTED and of the signal
_LATE = const(_EARLY + 3 * _BANDS)  # those of the first two, and then 1 µV
_BAND_SUMS = const(_LATE + _GAINS)
_LAST_BANDS = const(_BAND_SUMS + 3 * _BANDS)
_RUNNING_MEANS = const(_LAST_BANDS + 3 * _BANDS)  # times their hops
_OLD_GAINS = const(_RUNNING_MEANS + _MEANS)
_NEW_GAINS = const(_OLD_GAINS + _GAINS)
_TRIANGLES = const(_NEW_GAINS + _GAINS)

_REACH = const(0)  # for each triangle
_SHIFT = const(1)  # this and the next divide its sum by its area
_FACTOR = const(2)
_RUNNING = const(3)  # a slope and a sum, for each age and signal
_TRIANGLE_WORDS = const(_RUNNING + 8)
_SLOTS = const(_TRIANGLES + (_BANDS - 1) * _TRIANGLE_WORDS)


@micropython.viper
def learned_smoother(state: ptr32, weights: ptr32, row: ptr32, count: int):
    taps = state[_TAPS]
    line = ptr32(uint(state) + state[_LINE])
    history = ptr16(uint(state) + state[_HISTORY])
    hops = ptr32(uint(state) + state[_HOPS])
    for _ in range(count):
        for ring in range(_LINE, _FRAMES + 3 if row[HOP] else _HOPS, 3):
            state[ring + _NEWEST] = (state[ring + _NEWEST] or state[ring + _LENGTH]) - 1
        _take_in(state, line, history, row)
        _split(state, history)
        if row[HOP]:
            _measure(state, hops, row)
            _take_features(state, hops)
            _run_network(state, weights, taps)
            _set_gains(state, hops)
        _give_out(state, line, row)
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _take_in(state: ptr32, line: ptr32, history: ptr16, row: ptr32):
    line[state[_LINE + _NEWEST]] = row[SIGNAL] << _FLAG_BITS | row[FLAGS]
    waited = line[(state[_LINE + _NEWEST] + state[_WAIT]) % state[_LINE + _LENGTH]]
    waiting = ptr16(uint(state) + state[_WAITING])
    waiting[state[_WAITING + _NEWEST]] = row[EXPECTED] + _ZERO
    expected = waiting[(state[_WAITING + _NEWEST] or state[_WAITING + _LENGTH]) - 1] - _ZERO
    flagged = waited & (UNUSABLE | SETTLING)
    for side in range(2):
        change = (expected if side else (waited >> _FLAG_BITS) - expected) - state[_FOLLOWED + side]
        step = change if change < state[_STEEPEST] else state[_STEEPEST]
        step = step if step + state[_STEEPEST] > 0 else 0 - state[_STEEPEST]
        steady = state[_STEADY + side] + (step << 10)
        if flagged | state[_WAS_FLAGGED] or steady > _LARGEST_INPUT or steady < -_LARGEST_INPUT:
            step = change
            steady = state[_STEADY + side]
        state[_FOLLOWED + side] += step
        state[_STEADY + side] = steady = steady - steady // state[_DRIFT_SAMPLES]
        history[2 * state[_HISTORY + _NEWEST] + side] = (steady + 512 >> 10) + _ZERO
    state[_WAS_FLAGGED] = flagged


@micropython.viper
def _split(state: ptr32, history: ptr16):
    """A triangle's sum has a second difference of only three samples."""
    length = 2 * state[_HISTORY + _LENGTH]
    for turn in range(4):
        bands = ptr32(uint(state) + 4 * ((_LATE if turn >> 1 else _EARLY) + _BANDS * (turn & 1)))
        at = 2 * (state[_HISTORY + _NEWEST] + state[_AGES + (turn >> 1)]) + (turn & 1) - length
        above = history[at + (length & at >> 31)] - _ZERO << 4
        at += 2 + (length & at + 2 >> 31)
        twice = 2 * history[at]
        triangle = ptr32(uint(state) + 4 * _TRIANGLES)
        for band in range(_BANDS - 1):
            newer = at - triangle[_REACH]
            older = at + triangle[_REACH] - length
            running = ptr32(uint(triangle) + (4 * _RUNNING + 8 * turn))
            running[0] += history[newer + (length & newer >> 31)] - twice
            running[0] += history[older + (length & older >> 31)]
            running[1] += running[0]
            low = (running[1] >> triangle[_SHIFT]) * triangle[_FACTOR] + 2048 >> 12
            bands[band] = above - low
            above = low
            triangle = ptr32(uint(triangle) + 4 * _TRIANGLE_WORDS)
        bands[_BANDS - 1] = above

    for band in range(3 * _BANDS):
        if band >= 2 * _BANDS:
            state[_EARLY + band] = state[_EARLY - _BANDS + band] + state[_EARLY - 2 * _BANDS + band]
        value = state[_EARLY + band]
        state[_BAND_SUMS + band] += value if value > 0 else 0 - value
    state[_SAMPLES] += 1


@micropython.viper
def _measure(state: ptr32, hops: ptr32, row: ptr32):
    """Leaves the sizes among the units. A band's change stands in for it as it crosses zero."""
    hop = ptr32(uint(hops) + 12 * state[_HOPS + _NEWEST])
    hop[0] = row[ADVICE]
    hop[1] = row[ADVICE + 1] | row[TRUST] << 24
    hop[2] = row[RECENT_ERROR] << 11 | row[LEARNING_RATE]

    at = state[_HOPS + _NEWEST] + state[_BANK_BACK]
    recent = hops[3 * (at % state[_HOPS + _LENGTH]) + 2] >> 11
    recent = recent + (hops[3 * ((at + 1) % state[_HOPS + _LENGTH]) + 2] >> 11) << 3
    slow = middle = 0
    for band in range(3 * _BANDS):
        value = state[_EARLY + band]
        change = value - state[_LAST_BANDS + band]
        size = (change if change > 0 else 0 - change) << (band & 7) >> 3
        size += state[_BAND_SUMS + band] // state[_SAMPLES]
        state[_UNITS + 3 + band] = size
        state[_LAST_BANDS + band] = value
        state[_BAND_SUMS + band] = 0
        if band >= 3 and band < _BANDS:
            slow += value
        if band >= 2 * _BANDS + 2 and band < 2 * _BANDS + 6:
            middle += size
    state[_UNITS] = recent
    state[_UNITS + 1] = slow - recent
    state[_UNITS + 2] = slow + recent
    state[_SAMPLES] = 0

    if middle >= 16:
        if state[_SCALE_COUNT] < _SCALE_HOPS:
            state[_SCALE_COUNT] += 1
        middle = middle if middle < 1 << 20 else 1 << 20
        state[_SCALE] += ((middle << 6) - state[_SCALE]) // state[_SCALE_COUNT]


@micropython.viper
def _take_features(state: ptr32, hops: ptr32):
    """A logarithm runs in straight lines between the powers of two, and is 768 at 1024."""
    units = ptr32(uint(state) + 4 * _UNITS)
    at = (state[_HOPS + _NEWEST] + state[_BANK_BACK]) % state[_HOPS + _LENGTH]
    units[_SIZES] = hops[3 * at + 2] & 2047 or 1024
    units[_SIZES + 1] = (state[_SCALE] >> 6) + 1
    for index in range(_SIZES + 2):
        value = units[index] if units[index] > 0 else 0 - units[index]
        if index < _SIZES:
            value += (state[_SCALE] >> 13) + 1
        power = 0
        while value >> 9:
            value >>= 1
            power += 256
        while value < 256:
            value <<= 1
            power -= 256
        units[index] = power + value

    units[_FEATURES - 2] = (units[_SIZES] >> 1) - 128
    units[_FEATURES - 1] = 256
    scale = units[_SIZES + 1]
    for index in range(_SIZES):
        units[index] = (units[index] - scale >> 1) + 384
    for index in range(_MEANS):
        bits = 5 if index < _MEANS // 2 else 9
        mean = state[_RUNNING_MEANS + index]
        mean += units[index if bits == 5 else index - _MEANS // 2] - (mean >> bits)
        state[_RUNNING_MEANS + index] = mean
        units[_SIZES + index] = mean >> bits
    at = 3 * ((state[_HOPS + _NEWEST] + state[_ADVICE_BACK]) % state[_HOPS + _LENGTH])
    for index in range(_ADVICES):
        word = (index + 3) >> 3  # five to a word
        units[_SIZES + _MEANS + index] = (
            (hops[at + word] >> 6 * (index - 5 * word) & 63) << 3
        ) - 256


@micropython.viper
def _run_network(state: ptr32, weights: ptr32, taps: int):
    sums = ptr32(uint(state) + 4 * _SUMS)
    units = ptr32(uint(state) + 4 * _UNITS)
    header = ptr8(uint(weights) + 0)
    mix = ptr8(uint(weights) + 8)
    place = state[_FRAMES + _NEWEST]
    for layer in range(header[1] + 1):
        if layer:
            newest = ptr16(uint(state) + (state[_FRAMES] + 2 * _WIDTH * place))
            place = (place + header[1 + layer]) % state[_FRAMES + _LENGTH]
            middle = ptr16(uint(state) + (state[_FRAMES] + 2 * _WIDTH * place))
            place = (place + header[1 + layer]) % state[_FRAMES + _LENGTH]
            oldest = ptr16(uint(state) + (state[_FRAMES] + 2 * _WIDTH * place))
            for channel in range(_WIDTH):
                newest[channel] = ((sums[channel] + 64 >> 7) + _ZERO) & 0xFFFF
                value = (mix[0] - 128) * (newest[channel] - _ZERO) + (mix[3] - 128 << 9)
                value += (mix[1] - 128) * (middle[channel] - _ZERO)
                value = value + (mix[2] - 128) * (oldest[channel] - _ZERO) + 32 >> 6
                units[channel] = 0 if value < 0 else value if value < _CEILING else _CEILING
                sums[channel] = middle[channel] - _ZERO << 7
                mix = ptr8(uint(mix) + 4)
        else:
            for channel in range(_WIDTH):
                sums[channel] = 0
        excess = 0  # what the weights' 128 adds to every sum
        for unit in range(_WIDTH if layer else _FEATURES):
            value = units[unit]
            excess += value << 7
            if value:
                for tap in range(taps):
                    sums[tap] += mix[tap] * value
            mix = ptr8(uint(mix) + _WIDTH)
        for channel in range(_WIDTH):
            sums[channel] -= excess


@micropython.viper
def _set_gains(state: ptr32, hops: ptr32):
    at = state[_HOPS + _NEWEST] + state[_AHEAD]
    trust = 65 * (hops[3 * ((at + state[_ADVICE_BACK]) % state[_HOPS + _LENGTH]) + 1] >> 24)
    at += state[_BANK_BACK]
    recent = hops[3 * (at % state[_HOPS + _LENGTH]) + 2] >> 11
    recent += hops[3 * ((at + 1) % state[_HOPS + _LENGTH]) + 2] >> 11
    for index in range(_GAINS):
        drive = state[_SUMS + index] + 64 >> 7
        gain = 128 + 160 * drive // (128 + (drive if drive > 0 else 0 - drive))
        gain = 0 if gain < 0 else gain if gain < 256 else 256
        if index == _GAINS - 1:
            gain = ((128 - gain) * trust + 2048 >> 12) * recent
        else:
            gain = gain * trust + 2048 >> 12
        state[_OLD_GAINS + index] = state[_NEW_GAINS + index]
        state[_NEW_GAINS + index] = gain


@micropython.viper
def _give_out(state: ptr32, line: ptr32, row: ptr32):
    oldest = line[(state[_LINE + _NEWEST] or state[_LINE + _LENGTH]) - 1]
    taken = 128
    if not oldest & UNUSABLE:
        share = (state[_SAMPLES] + 1) * state[_PACE]
        share = share if share < 256 else 256
        for index in range(_GAINS):
            gain = state[_OLD_GAINS + index]
            gain += (state[_NEW_GAINS + index] - gain) * share + 128 >> 8
            taken += gain * state[_LATE + index] >> 4
    y = (oldest >> _FLAG_BITS) - (taken >> 8)
    row[FLAGS] = oldest & _FLAG_MASK
    if y > FULL_SCALE or y < -FULL_SCALE:
        y = FULL_SCALE if y > 0 else -FULL_SCALE
        row[FLAGS] |= CLIPPED
    row[SIGNAL] = y


def smoother_step(settings: Settings, lag: int, bank_lag: int, lag_hops: int) -> Step:
    """SIGNAL is `lag` samples behind the detector's input, the bank's columns are `bank_lag`
    behind, and ADVICE `lag_hops`."""
    rate, weights = settings.rate_mhz, read_weights("learned_smoother")
    header = bytes(weights[:2])
    ahead = sum(header[2:])
    reaches = [max(divide(rate << band, 4 * HOP_RATE_MHZ), 1) for band in range(1, _BANDS)]
    wait, early = max(bank_lag - lag, 0), reaches[-1]
    late = early + divide((2 * ahead + 3) * rate - 3 * HOP_RATE_MHZ, 2 * HOP_RATE_MHZ)
    advice_back = divide((lag + wait + early) * 5 * HOP_RATE_MHZ - 2 * rate, 5 * rate) - lag_hops

    # The length of each ring, and the bytes in one of its places.
    rings = [(wait + late + 1, 4), (lag + wait - bank_lag + 1, 2), (late + early + 2, 4)]
    rings += [(advice_back + ahead + 1, 12), (2 * ahead + 1, 2 * _WIDTH)]
    step = Step(
        "learned_smoother",
        _SLOTS + sum((length * size + 3) // 4 for length, size in rings),
        delay=wait + late,
        taps=_WIDTH,
    )
    state, step.memory, word = step.state, weights, _SLOTS
    for ring, (length, size) in enumerate(rings):
        state[3 * ring], state[3 * ring + _LENGTH] = 4 * word, length
        empty = SETTLING if 3 * ring == _LINE else 0 if 3 * ring == _HOPS else _ZERO - (_ZERO << 16)
        for _ in range((length * size + 3) // 4):
            state[word] = empty
            word += 1
    state[_TAPS] = _WIDTH
    state[_WAIT] = wait
    state[_WAS_FLAGGED] = 1
    state[_STEEPEST] = max(_STEEPEST_UV, divide(_STEEPEST_UV * 4 * HOP_RATE_MHZ, rate))
    state[_DRIFT_SAMPLES] = divide(512 * rate, HOP_RATE_MHZ)
    state[_AGES], state[_AGES + 1] = early, late
    state[_PACE] = divide(HOP_RATE_MHZ << 8, rate)
    state[_SCALE] = 1 << 10
    state[_ADVICE_BACK] = advice_back
    state[_BANK_BACK] = divide((lag + wait + early - bank_lag) * HOP_RATE_MHZ, rate)
    state[_AHEAD] = ahead
    state[_LATE + _GAINS - 1] = 16
    for band, reach in enumerate(reaches):
        triangle, shift = _TRIANGLES + band * _TRIANGLE_WORDS, 0
        while reach * reach >> shift >= 32:
            shift += 1
        state[triangle + _REACH] = 2 * reach
        state[triangle + _SHIFT] = shift
        state[triangle + _FACTOR] = divide(1 << 16 + shift, reach * reach)
    return step
