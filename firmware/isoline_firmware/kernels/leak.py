"""Stops the robust canceller from subtracting a reference that holds the heart.

x is the reference, y is the canceller's fit to the primary and e is its error. All three come from
guide.py, and are summed to about 120 samples a second whatever the rate. Once a second, the 100 ms
in which e stands highest above y are taken for a QRS, and two things are asked.

Does x or y follow the QRS?  r = Σex / √(Σe²·Σx²) there, and the same for y. x shows a leak more
clearly, and y shows one that comes late. An honest reference gives r at random, so the answer is
yes when its sum over the last 8 or 128 seconds is too large for chance. A canceller that is still
learning also gives a large r, but in the rest of the second too, so that is taken off.

Has the QRS gone?  With little noise the canceller removes it all, and r says nothing. Then y has
bursts, and e has none of its own between them: for four seconds, or only lesser ones for twelve.
A reference that has long been seen beside a QRS is given twice as long.

The canceller then stops, until half a minute has passed with no such sign.

Scaling: e, x and y have 13 bits, and a second has at most 180 of each. Their products lose two
bits, so a second's sum is under 2^30. r and the harm are Q8, the variance of r is Q16, and a sum's
variance is a Q4 multiple of that.
"""

from ..block import GUIDE_FIT, GUIDE_PRIMARY, GUIDE_REFERENCE, LEAK_SLOTS, STOPPED_FOR, zeros
from ..design.fixed import divide
from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_RATE_MHZ = const(120000)
_LARGEST = const(4095)
_HOPS = const(20)  # in a second; two make the 100 ms
_FAINT = const(1024)  # for each stride of a hop: the power in 100 ms of the smallest QRS
_LEAST_VARIANCE = const(2621)  # 0.2²
_FIRST_VARIANCE = const(5898)  # 0.3²
_FIRST_WEIGHT = const(3)  # of that guess, in seconds
_LEAST_HARM = const(3)  # 1.2% of the QRS
_RECENT_LIMIT = const(110)  # 4·5.25², in variances
_LASTING_LIMIT = const(72)  # 4·4.25²
_STILL_LIMIT = const(36)  # 4·3², once it has stopped
_GONE_LIMIT = const(12)
_HOLD_S = const(30)

# In `state`: leaky sums of the primary, y and x.
_D = const(LEAK_SLOTS)
_Y = const(LEAK_SLOTS + 1)
_X = const(LEAK_SLOTS + 2)
_STRIDE_LEFT = const(LEAK_SLOTS + 3)
# The rest are in `memory`.
_STRIDE = const(0)  # samples from one look at those sums to the next
_HOP = const(1)  # strides
_HOP_LEFT = const(2)
_HOPS_LEFT = const(3)
_USUAL_YY = const(4)  # in 100 ms of the last second
_SECONDS = const(5)
_GONE = const(6)  # the evidence for that
_HARM = const(7)  # the mean of Σey / Σe² at the QRS, in Q12
_RECENT_VARIANCE = const(8)
_LASTING_VARIANCE = const(9)
_FOLLOWS = const(10)
# Five sums of products, for each of several spans of time.
_EE = const(0)
_YY = const(1)
_XX = const(2)
_EY = const(3)
_EX = const(4)
_PRODUCTS = const(5)
_NOW = const(11)  # this hop
# From here to the witnesses each second starts afresh, so that no sample counts in two.
_LAST_HOP = const(16)
_LAST_TWO = const(21)
_MOST_EE = const(26)
_MOST_YY = const(27)
_QUIET_MOST_EE = const(28)  # where y has half of its usual power or less
_QUIET_EE = const(29)
_QUIET_HOPS = const(30)
_QRS_SCORE = const(31)
_SECOND = const(32)
_QRS = const(37)
# Each witness to a leak: y, and then x.
_WITNESSES = const(42)
_R = const(0)  # at the QRS, and then in the rest of the second
_REST_R = const(1)
_LAST_R = const(2)
_VARIANCE = const(3)
_RECENT = const(4)
_LASTING = const(5)
_WITNESS = const(6)


@micropython.viper
def check_leak(state: ptr32, memory: ptr32):
    """Take in one sample, and once a second set STOPPED_FOR."""
    state[_D] += state[GUIDE_PRIMARY]
    state[_Y] += state[GUIDE_FIT]
    state[_X] += state[GUIDE_REFERENCE]
    left = state[_STRIDE_LEFT] - 1
    state[_STRIDE_LEFT] = left
    if not left:
        _multiply(state, memory)
        if not memory[_HOP_LEFT]:
            _end_hop(memory)
            if not memory[_HOPS_LEFT]:
                _correlate(memory)
                _weigh(state, memory)
                _decide(state, memory)


@micropython.viper
def _multiply(state: ptr32, memory: ptr32):
    """Add to this hop's products. 3/8 of each sum stays, which lets the QRS's band through."""
    y = state[_Y]
    e = state[_D] - y
    state[_D] = state[_D] * 3 + 4 >> 3
    state[_Y] = y * 3 + 4 >> 3
    if e > _LARGEST or e < -_LARGEST - 1:
        e = _LARGEST if e > 0 else -_LARGEST
    if y > _LARGEST or y < -_LARGEST - 1:
        y = _LARGEST if y > 0 else -_LARGEST
    memory[_NOW + _EE] += e * e
    memory[_NOW + _YY] += y * y
    memory[_NOW + _EY] += e * y
    x = state[_X]
    state[_X] = x * 3 + 4 >> 3
    if x > _LARGEST or x < -_LARGEST - 1:
        x = _LARGEST if x > 0 else -_LARGEST
    memory[_NOW + _XX] += x * x
    memory[_NOW + _EX] += e * x
    state[_STRIDE_LEFT] = memory[_STRIDE]
    memory[_HOP_LEFT] -= 1


@micropython.viper
def _end_hop(memory: ptr32):
    """Consider the last 100 ms for the QRS, and for a burst of y or of e alone."""
    memory[_HOP_LEFT] = memory[_HOP]
    memory[_HOPS_LEFT] -= 1
    sums = ptr32(uint(memory) + 4 * _NOW)
    for _product in range(_PRODUCTS):
        hop = sums[0] + 2 >> 2
        sums[0] = 0
        sums[_SECOND - _NOW] += hop
        sums[_LAST_TWO - _NOW] = sums[_LAST_HOP - _NOW] + hop
        sums[_LAST_HOP - _NOW] = hop
        sums = ptr32(uint(sums) + 4)
    ee = memory[_LAST_TWO + _EE]
    yy = memory[_LAST_TWO + _YY]
    score = ee
    if yy > memory[_USUAL_YY]:
        score -= yy - memory[_USUAL_YY] >> 1
    elif 2 * yy <= memory[_USUAL_YY]:
        memory[_QUIET_EE] += ee >> 2
        memory[_QUIET_HOPS] += 1
        if ee > memory[_QUIET_MOST_EE]:
            memory[_QUIET_MOST_EE] = ee
    if ee > memory[_MOST_EE]:
        memory[_MOST_EE] = ee
    if yy > memory[_MOST_YY]:
        memory[_MOST_YY] = yy
    if memory[_HOPS_LEFT] == _HOPS - 1 or score > memory[_QRS_SCORE]:
        memory[_QRS_SCORE] = score
        for at in range(_QRS, _QRS + _PRODUCTS):
            memory[at] = memory[at - (_QRS - _LAST_TWO)]


@micropython.viper
def _correlate(memory: ptr32):
    """Each r: at the QRS, where x and y count as no weaker than elsewhere, and in the rest."""
    for case in range(4):
        is_x = case >> 1
        is_rest = case & 1
        size = 1
        for factor in range(2):
            product = factor * (_YY + is_x)
            power = memory[_QRS + product]
            rest = memory[_SECOND + product] - power
            if is_rest:
                power = rest
            elif factor and power < rest // 9:
                power = rest // 9
            root = 0
            bit = 1 << 14
            while bit:
                if (root + bit) * (root + bit) <= power:
                    root += bit
                bit >>= 1
            size *= root + 1
        r = memory[_QRS + _EY + is_x]
        if is_rest:
            r = memory[_SECOND + _EY + is_x] - r
        if r > size or r < 0 - size:
            r = size if r > 0 else 0 - size
        r = r // (size >> 8) if size >> 22 else (r << 8) // size
        memory[_WITNESSES + _R + _WITNESS * is_x + is_rest] = r


@micropython.viper
def _weigh(state: ptr32, memory: ptr32):
    """Add this second's r to the sums, and see whether any is beyond chance."""
    seconds = memory[_SECONDS]
    memory[_SECONDS] = seconds + 1 if seconds < 64 else 64
    if seconds:  # in the first, the canceller has yet to learn
        harm = memory[_QRS + _EY] // ((memory[_QRS + _EE] >> 8) + 1)
        if harm > 63 or harm < -64:
            harm = 64 if harm > 0 else -64
        memory[_HARM] += ((harm << 4) - memory[_HARM]) // (seconds if seconds < 32 else 32)
        memory[_RECENT_VARIANCE] += 16 - (memory[_RECENT_VARIANCE] * 15 >> 6)
        memory[_LASTING_VARIANCE] += 16 - (memory[_LASTING_VARIANCE] >> 6)
        memory[_FOLLOWS] = 0
        witness = ptr32(uint(memory) + 4 * _WITNESSES)
        for _witness in range(2):
            r = witness[_R]
            if seconds > 1:
                change = (r - witness[_LAST_R]) * (r - witness[_LAST_R]) >> 1
                witness[_VARIANCE] += (change - witness[_VARIANCE]) // (seconds + _FIRST_WEIGHT)
            witness[_LAST_R] = r
            variance = witness[_VARIANCE]
            variance = variance if variance > _LEAST_VARIANCE else _LEAST_VARIANCE
            sign = 1 if r > 0 else -1
            size = sign * r - (sign * witness[_REST_R] if sign * witness[_REST_R] > 0 else 0)
            size = size if size > 0 else 0
            # One odd second must not decide, so r is held within three deviations.
            while size * size > 9 * variance:
                size -= 1
            witness[_RECENT] += sign * size - (witness[_RECENT] + 4 >> 3)
            witness[_LASTING] += sign * size - (witness[_LASTING] + 64 >> 7)
            variance >>= 6
            limit = _STILL_LIMIT if state[STOPPED_FOR] else _LASTING_LIMIT
            recent = witness[_RECENT]
            lasting = witness[_LASTING] >> 1
            if (
                recent * recent > _RECENT_LIMIT * variance * memory[_RECENT_VARIANCE]
                or lasting * lasting > limit * variance * memory[_LASTING_VARIANCE] >> 2
            ):
                memory[_FOLLOWS] = 1
            witness = ptr32(uint(witness) + 4 * _WITNESS)


@micropython.viper
def _decide(state: ptr32, memory: ptr32):
    """Stop cancelling, or come nearer to starting again. Then begin the next second."""
    faint = _FAINT * memory[_HOP]
    own = memory[_QUIET_MOST_EE]
    burst = memory[_MOST_YY]
    has_burst = burst > faint and burst > 2 * own and burst > memory[_SECOND + _YY] // 5 * 2
    has_qrs = own > faint and own // 12 * memory[_QUIET_HOPS] > memory[_QUIET_EE]
    gone = memory[_GONE]
    if has_burst and not (has_qrs and 2 * own >= memory[_MOST_EE]):
        gone += (1 if has_qrs else 3) if memory[_SECONDS] > 1 else 0
    elif has_qrs or memory[_MOST_EE] > memory[_SECOND + _EE] // 10 * 3:
        gone -= 3 if gone > 0 else 1 if gone > -_GONE_LIMIT else 0
    memory[_GONE] = gone if gone < 2 * _GONE_LIMIT else 2 * _GONE_LIMIT
    has_gone = gone >= (_GONE_LIMIT >> 1 if state[STOPPED_FOR] else _GONE_LIMIT)

    harms = (memory[_HARM] ^ memory[_HARM] >> 31) > _LEAST_HARM << 4
    if has_gone or (memory[_FOLLOWS] and harms and memory[_SECONDS] > 3):
        state[STOPPED_FOR] = _HOLD_S
    elif state[STOPPED_FOR]:
        state[STOPPED_FOR] -= 1

    memory[_USUAL_YY] = memory[_SECOND + _YY] // 10
    for slot in range(_LAST_HOP, _WITNESSES):
        memory[slot] = 0
    memory[_HOPS_LEFT] = _HOPS


def plan_leak(step: Step, settings: Settings) -> None:
    """Sets this file's slots, and gives the step its memory."""
    step.memory = memory = zeros(_WITNESSES + 2 * _WITNESS)
    stride = step.state[_STRIDE_LEFT] = memory[_STRIDE] = divide(settings.rate_mhz, _RATE_MHZ)
    memory[_HOP] = memory[_HOP_LEFT] = divide(settings.rate_mhz, 1000 * _HOPS * stride)
    memory[_HOPS_LEFT] = _HOPS
    memory[_WITNESSES + _VARIANCE] = memory[_WITNESSES + _WITNESS + _VARIANCE] = _FIRST_VARIANCE
