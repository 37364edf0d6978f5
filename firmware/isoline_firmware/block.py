"""The block that every kernel filters in place: one row of int32 columns per sample.

Viper folds only constants from its own file, so a kernel repeats the ones it needs with a
leading underscore. A test keeps them equal to these.
"""

from array import array

SIGNAL = 0  # µV: the primary on the way in, the clean signal on the way out
REFERENCE = 1  # µV, or any unit; FULL_SCALE or beyond where it is missing
FLAGS = 2
OFFSET = 3  # µV taken out of SIGNAL for headroom
BEAT = 4  # 0, or 1 + the number of samples since the beat just found
HEART_RATE = 5  # tenths of a beat per minute; 0 when unknown
MAINS = 6  # hundredths of a hertz; 0 when none is found
SCRATCH_A = 7  # the scratch columns pass values between the kernels of one stage
SCRATCH_B = 8
SCRATCH_C = 9
QUALITY = 10  # GOOD, BEATS_ONLY or BAD, as the detector judges
COLUMNS = 11
ROW_BYTES = 44

CLIPPED = 1
LEAD_OFF = 2
GAP = 4
SETTLING = 8
UNUSABLE = 7  # nothing may be learnt from such a sample

# What became of a sample of the reference, in SCRATCH_C as far as the canceller.
DOUBTFUL = 1  # nothing may be learnt from it
HALVED = 2  # its gain, from this sample on
DOUBLED = 4
RESTARTED = 8  # it has become another signal

GOOD = 0  # the wave's shape can be read
BEATS_ONLY = 1  # only the rhythm can
BAD = 2

HEADROOM = 32767  # µV either side of the offset, from the offset stage to the mains filter
FULL_SCALE = 524287  # µV: the 20 bits that a sample has on the wire

LIVE_BLOCK_MS = 50  # how much a board gathers before it filters


def zeros(count: int) -> "array[int]":
    # Both Pythons take a bytes initialiser as raw memory.
    return array("i", bytes(4 * count))


def new_block(rows: int) -> "array[int]":
    return zeros(COLUMNS * rows)
