"""The bank: four running averages of the wearer's own beats, one for each shape of QRS.

As the detector finds a beat, the slopes around its QRS are laid against each shape's, at the shift
that fits best. With `a` and `b` for the two,

    unlikeness = Σ(a − b)² / (Σa² + Σb²)        0 for a copy, about 1 for an unrelated wave

The beat joins the likest shape, or replaces the rarest if none is alike. An established shape is
favoured. Noise would split one shape into many, so the lower the network's SNR the looser the
match, above all for a beat that is not early. The usual shape is the one that is common, narrow
and not early. The beat's fields say what was found.

LAG_MS behind the input, every beat that is near has been found, so each sample has one owner: a
beat takes over 38% of its interval before its R peak. EXPECTED is then that beat's shape as earlier
beats left it, or fades to 0 where no beat owns the sample. The shape learns from the difference:

    error = highpass(signal − EXPECTED)         so wander is not learnt, and no phase is lost
    shape += rate · error                       rate = doubt / (doubt + the error's recent size)

Each cell of 22 ms has its own doubt, which shrinks as it learns and grows by a sixteenth with each
beat. So a shape averages about thirty beats, and takes least from the noisy ones. A cell also keeps
its error over the last few beats, as RECENT_ERROR, which shows a real change sooner.

Scaling: the history and the shapes are Q2 µV in 16 bits. The history wraps, and its lowest bit
marks an unusable sample. A slope is under 2^13, and up to 36 squares are summed in sixteenths, so
under 2^29. The error is Q6 µV under 2^22, its size and a doubt Q5 under 2^16, and a rate Q10.
"""

from ..block import (
    BAD,
    BEAT,
    BEAT_AGE,
    BEAT_NOISE,
    BEAT_OWN_WIDTH,
    BEAT_SHAPE,
    BEAT_SHARE,
    BEAT_SHIFT,
    BEAT_SIZE,
    BEAT_UNLIKE_OWN,
    BEAT_UNLIKE_P,
    BEAT_UNLIKE_USUAL,
    BEAT_UNLIKE_WAVE,
    BEAT_USUAL_SHAPE,
    BEAT_USUAL_WIDTH,
    BEAT_WIDTH,
    CHANGE,
    EXPECTED,
    FLAGS,
    LEARNING_RATE,
    QUALITY,
    RECENT_ERROR,
    ROW_BYTES,
    SNR,
    UNUSABLE,
)
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr16, ptr32, uint
from .ring import ring_size

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

LAG_MS = const(900)
BEFORE_MS = const(290)  # of a shape, before its R peak

_SHAPES = const(4)
_ONE = const(1024)
_ZERO = const(1 << 15)  # of a 16-bit value, since viper reads them unsigned
_WRAP = const(0xFFFF)
_STEEPEST = const(8000)
_LARGEST_ERROR = const(1 << 21)
_ONE_BEAT = const(256)  # of a count, which loses a fiftieth with each beat
_ESTABLISHED = const(8 * _ONE_BEAT)
_ALIKE_UNDER = const(45)
_FAVOUR = const(25)  # how much more unlike an established shape may be
_CLEAN_SNR = const(400)  # Q8 bels: from here down to 0 dB, matching grows looser
_ON_TIME = const(1204)  # a beat is not early from 85% of a shape's interval
_QUIET = const(8 << 5)  # no error counts as smaller
_SLOWEST_RATE = const(_ONE // 32)

_NOW = const(0)  # a clock, which wraps
_LEVEL = const(1)
_MASK = const(2)
_SINCE = const(3)  # samples since the last beat's R peak
_OWNER = const(4)  # where that shape is in the state, in bytes
_PLACE = const(5)  # in it
_CELL_AT = const(6)  # in bytes too; 0 between beats
_CELL_SUM = const(7)
_RATE = const(8)  # _ONE where the shape is not yet known
_RECENT = const(9)
_EXPECTED = const(10)
_SEAM = const(11)  # what is left of the step from one owner to the next
_ERROR = const(12)
_ERROR_SIZE = const(13)
_TILT = const(14)  # holds the owner's PQ level near 0, which the high-pass leaves free
_TAKEN = const(15)  # the beats in the queue are from here to _QUEUED
_QUEUED = const(16)
_NOISE = const(17)  # the running Σ(a − b)² of beats from their likest shapes
_LIKEST = const(18)
_USUAL = const(19)
_LAG = const(20)  # from here on, numbers of samples
_BEFORE = const(21)
_LENGTH = const(22)
_CELL = const(23)
_FADE = const(24)
_HIGHPASS = const(25)
_SPAN = const(26)  # a slope is from this far back to this far ahead
_BLUR = const(27)
_STRIDE = const(28)
_POINTS = const(29)  # of a QRS, a stride apart
_QRS_BEFORE = const(30)
_SEARCH = const(31)
_LONGEST = const(32)  # of the intervals that are told apart
_HISTORY = const(33)  # from here on, places in the state, in bytes
_SLOPES = const(34)  # a shape's, and then the beat's at every shift
_FIRST_SHAPE = const(35)
_SHAPE_BYTES = const(36)
_SAMPLES = const(37)  # within a shape
_STRIDE_TIME = const(38)  # Q4 ms
_QUEUE = const(39)
_SLOTS = const(_QUEUE + 4 * 3)

_WAITING_SHAPE = const(0)  # for each beat in the queue
_ORIGIN = const(1)  # the time of its shape's first sample
_FIRST_PLACE = const(2)

_COUNT = const(0)  # for each shape; then its cells, each a doubt and an error; then its samples
_INTERVAL = const(1)  # before its beats, on average, in 1024ths of the longest
_WIDTH = const(2)
_SHIFT = const(3)  # from here on, of the latest beat against it
_DISTANCE = const(4)
_ENERGY = const(5)
_UNLIKE = const(6)
_NOISE_SHARE = const(7)
_SIZE = const(8)
_BEAT_WIDTH = const(9)
_CELLS_BYTES = const(4 * 10)


@micropython.viper
def beat_shapes(state: ptr32, ring: ptr32, row: ptr32, count: int):
    history = ptr16(uint(state) + state[_HISTORY])
    slopes = ptr16(uint(state) + state[_SLOPES])
    for _ in range(count):
        _remember(state, history, row)
        if row[BEAT]:
            beat = ptr32(uint(ring) + 4 * row[BEAT])
            beat[BEAT_SHAPE] = -1
            if row[QUALITY] != BAD:
                peak = state[_NOW] - beat[BEAT_AGE]
                index = -1  # the beat's own slopes go first
                while index < _SHAPES:
                    shape = ptr32(uint(state) + state[_FIRST_SHAPE])
                    if index > 0:
                        shape = ptr32(uint(shape) + index * state[_SHAPE_BYTES])
                    _take_slopes(state, history, slopes, shape, index, peak)
                    if index >= 0:
                        _align(state, slopes, shape)
                        _compare(state, slopes, shape)
                    index += 1
                _choose(state, beat, row)
                shape = ptr32(uint(state) + state[_LIKEST])
                if beat[BEAT_SHAPE] < 0:
                    _start_shape(state, history, shape, peak)
                _admit(state, shape, beat, peak)
                _describe(state, history, shape, beat, peak)
        _advance(state)
        _expect_and_learn(state, history, row)
        row = ptr32(uint(row) + ROW_BYTES)


@micropython.viper
def _remember(state: ptr32, history: ptr16, row: ptr32):
    change = row[CHANGE]
    change = _STEEPEST if change > _STEEPEST else -_STEEPEST if change < -_STEEPEST else change
    state[_LEVEL] = (state[_LEVEL] + (change << 2)) & _WRAP
    state[_NOW] = (state[_NOW] + 1) & _WRAP
    history[state[_NOW] & state[_MASK]] = state[_LEVEL] + (1 if row[FLAGS] & UNUSABLE else 0)
    if state[_SINCE] < _WRAP:
        state[_SINCE] += 1


@micropython.viper
def _take_slopes(state: ptr32, history: ptr16, slopes: ptr16, shape: ptr32, index: int, peak: int):
    samples = ptr16(uint(shape) + state[_SAMPLES])
    at = state[_BEFORE] - state[_QRS_BEFORE]
    mask = _WRAP
    stride = state[_STRIDE]
    first = 0
    end = state[_POINTS]
    if index < 0:
        samples = history
        at = peak - state[_QRS_BEFORE] - state[_SEARCH]
        mask = state[_MASK]
        first = end
        end += end * stride + 2 * state[_SEARCH]
        stride = 1
    for point in range(first, end):
        slope = 0
        for side in range(-1, 2):
            middle = at + side * state[_BLUR]
            rise = samples[(middle + state[_SPAN]) & mask] - samples[(middle - state[_SPAN]) & mask]
            slope += (rise + _ZERO) & _WRAP
        slopes[point] = (slope + 8) >> 4
        at += stride


@micropython.viper
def _align(state: ptr32, slopes: ptr16, shape: ptr32):
    shape[_DISTANCE] = (1 << 30) - 1
    for shift in range(2 * state[_SEARCH] + 1):
        at = state[_POINTS] + shift
        distance = 0
        for point in range(state[_POINTS]):
            apart = slopes[point] - slopes[at]
            distance += apart * apart >> 4
            at += state[_STRIDE]
        if distance < shape[_DISTANCE]:
            shape[_DISTANCE] = distance
            shape[_SHIFT] = shift - state[_SEARCH]


@micropython.viper
def _compare(state: ptr32, slopes: ptr16, shape: ptr32):
    """A width is the slopes' size over that of their changes."""
    total = energy = 1
    for side in range(2):
        at = state[_POINTS] + state[_SEARCH] + shape[_SHIFT] if side else 0
        energy = area = last = 0
        bends = 1
        for _point in range(state[_POINTS]):
            slope = slopes[at] - (3 * _ZERO >> 4)
            energy += slope * slope >> 4
            area += slope if slope > 0 else 0 - slope
            bends += slope - last if slope > last else last - slope
            last = slope
            at += state[_STRIDE] if side else 1
        shape[_BEAT_WIDTH if side else _WIDTH] = area * state[_STRIDE_TIME] // bends
        total += energy
    shape[_ENERGY] = total
    distance = shape[_DISTANCE]
    noise = state[_NOISE] if state[_NOISE] < total else total
    while total >> 19:
        total >>= 1
        distance >>= 1
        noise >>= 1
        energy >>= 1
    shape[_UNLIKE] = distance * _ONE // total
    shape[_NOISE_SHARE] = noise * _ONE // total
    shape[_SIZE] = energy * _ONE // total


@micropython.viper
def _choose(state: ptr32, beat: ptr32, row: ptr32):
    """Leaves in _LIKEST the shape to join, or the one to replace if BEAT_SHAPE is still −1."""
    least = fewest = 1 << 20
    likest = rarest = 0
    leeway = _CLEAN_SNR - row[SNR]
    leeway = 0 if leeway < 0 else leeway if leeway < _CLEAN_SNR else _CLEAN_SNR
    on_time = (state[_SINCE] - beat[BEAT_AGE]) * _ON_TIME // state[_LONGEST]
    for index in range(_SHAPES):
        at = state[_FIRST_SHAPE] + index * state[_SHAPE_BYTES]
        each = ptr32(uint(state) + at)
        if each[_COUNT] < fewest:
            fewest = each[_COUNT]
            rarest = at
        if each[_COUNT]:
            standing = each[_COUNT] if each[_COUNT] < _ESTABLISHED else _ESTABLISHED
            favour = 2 * each[_NOISE_SHARE] + _FAVOUR
            favour += leeway >> 1 if on_time > each[_INTERVAL] else 0
            excess = each[_UNLIKE] - each[_NOISE_SHARE] - (leeway >> 2)
            excess -= favour * standing // _ESTABLISHED
            if excess < least:
                least = excess
                likest = at
    beat[BEAT_UNLIKE_OWN] = _ONE
    if likest:
        each = ptr32(uint(state) + likest)
        most = 3 * state[_NOISE] + each[_ENERGY] // 50
        state[_NOISE] += (
            (each[_DISTANCE] if each[_DISTANCE] < most else most) - state[_NOISE]
        ) >> 2
        beat[BEAT_UNLIKE_OWN] = each[_UNLIKE]
    state[_LIKEST] = likest if least < _ALIKE_UNDER else rarest
    beat[BEAT_SHAPE] = 0 if least < _ALIKE_UNDER else -1


@micropython.viper
def _start_shape(state: ptr32, history: ptr16, shape: ptr32, peak: int):
    """Only its QRS, so that the next beat can be matched before this one has been learnt."""
    halves = ptr16(uint(shape) + 0)
    for at in range(_CELLS_BYTES // 2, state[_SHAPE_BYTES] >> 1):
        halves[at] = _ZERO if at & 1 or 2 * at >= state[_SAMPLES] else 0
    samples = ptr16(uint(shape) + state[_SAMPLES])
    first = 0 - state[_QRS_BEFORE] - state[_SPAN] - state[_BLUR]
    level = history[(peak + first) & state[_MASK]] - _ZERO
    for at in range(first, first + state[_POINTS] * state[_STRIDE] + 3 * state[_SPAN]):
        samples[state[_BEFORE] + at] = (history[(peak + at) & state[_MASK]] - level) & _WRAP
    shape[_COUNT] = shape[_SHIFT] = shape[_UNLIKE] = 0
    shape[_WIDTH] = shape[_BEAT_WIDTH]
    shape[_SIZE] = _ONE // 2


@micropython.viper
def _admit(state: ptr32, shape: ptr32, beat: ptr32, peak: int):
    """Counts the beat, queues it to be learnt, and settles which shape is the usual one."""
    interval = state[_SINCE] - beat[BEAT_AGE]
    interval = 1 if interval < 1 else interval if interval < state[_LONGEST] else state[_LONGEST]
    state[_SINCE] = beat[BEAT_AGE]
    waiting = ptr32(uint(state) + (4 * _QUEUE + 12 * state[_QUEUED]))
    state[_QUEUED] = (state[_QUEUED] + 1) & 3
    waiting[_WAITING_SHAPE] = state[_LIKEST]
    waiting[_ORIGIN] = peak + shape[_SHIFT] - state[_BEFORE]
    first = state[_BEFORE] - (97 * interval >> 8)
    waiting[_FIRST_PLACE] = first if first > 0 else 0

    interval = interval * _ONE // state[_LONGEST]
    shape[_INTERVAL] += (interval - shape[_INTERVAL]) // (4 if shape[_COUNT] else 1)
    shape[_COUNT] += _ONE_BEAT
    total = best = 0
    for index in range(_SHAPES):
        at = state[_FIRST_SHAPE] + index * state[_SHAPE_BYTES]
        each = ptr32(uint(state) + at)
        each[_COUNT] -= each[_COUNT] // 50
        total += each[_COUNT]
        merit = (each[_INTERVAL] << 7) // (each[_WIDTH] + 64)
        merit = (merit * merit >> 6) * (each[_COUNT] >> 6)
        if merit >= best and each[_COUNT]:
            best = merit
            state[_USUAL] = at
            beat[BEAT_USUAL_SHAPE] = index
        if at == state[_LIKEST]:
            beat[BEAT_SHAPE] = index
    beat[BEAT_SHARE] = shape[_COUNT] * _ONE // total


@micropython.viper
def _describe(state: ptr32, history: ptr16, shape: ptr32, beat: ptr32, peak: int):
    usual = ptr32(uint(state) + state[_USUAL])
    beat[BEAT_UNLIKE_USUAL] = usual[_UNLIKE]
    beat[BEAT_NOISE] = usual[_NOISE_SHARE]
    beat[BEAT_SIZE] = usual[_SIZE]
    beat[BEAT_SHIFT] = usual[_SHIFT]
    beat[BEAT_WIDTH] = shape[_BEAT_WIDTH]
    beat[BEAT_OWN_WIDTH] = shape[_WIDTH]
    beat[BEAT_USUAL_WIDTH] = usual[_WIDTH]

    samples = ptr16(uint(usual) + state[_SAMPLES])
    origin = peak + usual[_SHIFT] - state[_BEFORE]
    for is_wave in range(2):
        reach = (4 if is_wave else 2) * state[_SPAN]
        qrs = state[_BEFORE] - state[_QRS_BEFORE]
        at = qrs - 2 * state[_SPAN] if is_wave else state[_SPAN]
        end = state[_BEFORE] + 4 * state[_QRS_BEFORE] if is_wave else qrs + state[_SPAN]
        distance = 0
        total = 1
        while at + reach < end:
            own = (
                history[(origin + at + reach) & state[_MASK]]
                - history[(origin + at) & state[_MASK]]
            )
            own = (((own + _ZERO) & _WRAP) - _ZERO) >> 2
            other = (((samples[at + reach] - samples[at] + _ZERO) & _WRAP) - _ZERO) >> 2
            distance += (own - other) * (own - other) >> 5
            total += own * own + other * other >> 5
            at += state[_STRIDE]
        while total >> 19:
            total >>= 1
            distance >>= 1
        beat[BEAT_UNLIKE_WAVE if is_wave else BEAT_UNLIKE_P] = distance * _ONE // total


@micropython.viper
def _advance(state: ptr32):
    """To the next sample's owner and cell. A cell's rate is set on the way in."""
    if state[_PLACE] < state[_LENGTH]:
        state[_PLACE] += 1
    was_known = 1 if state[_RATE] < _ONE else 0
    handed_over = 0
    if state[_TAKEN] != state[_QUEUED]:
        waiting = ptr32(uint(state) + (4 * _QUEUE + 12 * state[_TAKEN]))
        place = ((state[_NOW] - state[_LAG] - waiting[_ORIGIN] + _ZERO) & _WRAP) - _ZERO
        if place >= waiting[_FIRST_PLACE]:
            state[_TAKEN] = (state[_TAKEN] + 1) & 3
            state[_OWNER] = waiting[_WAITING_SHAPE]
            state[_PLACE] = place
            handed_over = 1
    at = 0
    if state[_PLACE] < state[_LENGTH]:
        at = state[_OWNER] + _CELLS_BYTES + 4 * (state[_PLACE] // state[_CELL])
    if handed_over or at != state[_CELL_AT]:
        if state[_RATE] < _ONE:
            cell = ptr16(uint(state) + state[_CELL_AT])
            recent = (5 * state[_RECENT] + state[_CELL_SUM] // state[_CELL] + 3) // 6
            cell[1] = ((recent * (_ONE - state[_RATE]) + _ONE // 2) >> 10) + _ZERO
        state[_CELL_AT] = at
        state[_RATE] = _ONE
        state[_RECENT] = state[_CELL_SUM] = target = 0
        if at:
            cell = ptr16(uint(state) + at)
            size = (state[_ERROR_SIZE] >> 1) + _QUIET
            size = size if size < _WRAP else _WRAP
            if cell[0]:
                doubt = cell[0] + (cell[0] >> 4) + 1
                rate = doubt * _ONE // (doubt + size)
                state[_RATE] = rate if rate > _SLOWEST_RATE else _SLOWEST_RATE
                state[_RECENT] = cell[1] - _ZERO
                samples = ptr16(uint(state) + (state[_OWNER] + state[_SAMPLES]))
                target = samples[state[_PLACE]] - _ZERO
                state[_TILT] = (samples[state[_BEFORE] - state[_QRS_BEFORE]] - _ZERO) >> 2
            cell[0] = (size * state[_RATE] + _ONE // 2) >> 10
        if handed_over or was_known != (1 if state[_RATE] < _ONE else 0):
            state[_SEAM] = (state[_EXPECTED] - target) << 4


@micropython.viper
def _expect_and_learn(state: ptr32, history: ptr16, row: ptr32):
    samples = ptr16(uint(state) + (state[_OWNER] + state[_SAMPLES]))
    known = samples[state[_PLACE]] - _ZERO if state[_RATE] < _ONE else 0
    state[_SEAM] -= (state[_SEAM] + (state[_FADE] >> 1)) // state[_FADE]
    seam = (state[_SEAM] + 8) >> 4
    expected = known + seam
    expected = 0 - _ZERO if expected < -_ZERO else expected if expected < _ZERO else _ZERO

    at = state[_NOW] - state[_LAG]
    level = history[at & state[_MASK]]
    change = (((level & -2) - (history[(at - 1) & state[_MASK]] & -2) + _ZERO) & _WRAP) - _ZERO
    error = state[_ERROR] + ((change - expected + state[_EXPECTED]) << 4)
    error -= (error + (state[_HIGHPASS] >> 1)) // state[_HIGHPASS]
    if error > _LARGEST_ERROR or error < -_LARGEST_ERROR:
        error = 0
    state[_ERROR] = error
    state[_ERROR_SIZE] += ((error if error > 0 else 0 - error) - state[_ERROR_SIZE]) // state[
        _BEFORE
    ]
    state[_EXPECTED] = expected

    error = ((error + 8) >> 4) + seam
    error = 1 - _ZERO if error <= -_ZERO else error if error < _ZERO else _ZERO - 1
    if state[_RATE] == _ONE:
        if state[_CELL_AT]:
            samples[state[_PLACE]] = error + _ZERO
    elif not level & 1:
        state[_CELL_SUM] += error
        known += (((error - state[_TILT]) * state[_RATE] + _ONE // 2) >> 10) + _ZERO
        samples[state[_PLACE]] = 0 if known < 0 else known if known < _WRAP else _WRAP
    row[EXPECTED] = (expected + 2) >> 2
    row[RECENT_ERROR] = (state[_RECENT] + 2) >> 2
    row[LEARNING_RATE] = state[_RATE]


def shapes_step(settings: Settings) -> Step:
    samples = settings.samples
    length, cell, stride, search = samples(820), samples(22), samples(8), samples(44)
    points, history = samples(200) // stride, ring_size(samples(980))
    slopes = 4 * _SLOTS + 2 * history
    first_shape = slopes + (points * (stride + 1) + 2 * search + 1) // 2 * 4
    in_shape = _CELLS_BYTES + 4 * (length // cell + 1)
    shape_bytes = in_shape + (length + 1) // 2 * 4

    step = Step("beat_shapes", (first_shape + _SHAPES * shape_bytes) // 4, beats=True)
    # In the order of the slots, from _LAG to _SAMPLES.
    sizes = [samples(LAG_MS), samples(BEFORE_MS), length, cell, samples(44), samples(356)]
    sizes += [samples(19), samples(5), stride, points, samples(83), search, samples(1200)]
    for slot, size in enumerate(sizes + [4 * _SLOTS, slopes, first_shape, shape_bytes, in_shape]):
        step.state[_LAG + slot] = size
    step.state[_MASK] = history - 1
    step.state[_STRIDE_TIME] = stride * 16_000_000 // settings.rate_mhz
    step.state[_SINCE] = _WRAP
    step.state[_PLACE] = length
    step.state[_RATE] = _ONE
    return step


def usual_shape(state: "Sequence[int]") -> "list[int]":
    """In µV, a value for each sample from BEFORE_MS before its R peak. Empty before any beat."""
    first = (state[_USUAL] + state[_SAMPLES]) >> 2
    return [
        ((state[first + (at >> 1)] >> 16 * (at & 1) & _WRAP) - _ZERO + 2) >> 2
        for at in range(state[_LENGTH] if state[_USUAL] else 0)
    ]
